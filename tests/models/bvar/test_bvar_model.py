"""The BVAR as a user meets it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.bvar import gibbs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
]

US = bd.datasets.us_macro()
DATA = US.loc["1985Q1":"2006Q4", ["gdp", "inflation"]]
QUICK = {"seed": 1, "chains": 1, "tune": 100, "draws": 300}


@pytest.fixture(scope="module")
def fit():
    return bd.BVAR(lags=2).fit(US[["gdp", "inflation"]], seed=1, chains=2, tune=100, draws=400)


def test_it_finds_the_great_moderation(fit):
    sd = fit.volatility().set_index(["variable", "date"]).loc["gdp"]
    assert sd.loc["1980Q2", "low"] > 1.3 * sd.loc["1995Q2", "high"]


def test_replicated_data_follow_the_likelihood(fit):
    scale = fit.draws("volatility")
    observed = fit.idata["observed_data"]["y"].to_numpy().reshape(scale.shape[1:])
    gaps = (
        fit.idata["posterior_predictive"]["y"].to_numpy().reshape(scale.shape) - observed
    ) / scale
    squares = -2 * (
        fit.idata["log_likelihood"]["y"].to_numpy().reshape(scale.shape) + np.log(scale)
    )
    assert np.mean(gaps**2) == pytest.approx(1 + np.mean(squares) - np.log(2 * np.pi), rel=0.01)


def test_a_sensitivity_study_runs(fit):
    study = bd.prior_sensitivity(
        fit, refit=False, powers=[0.9, 1.1], transform=lambda f: f["gdp"], workers=1
    )
    assert "volatility_step" in repr(study)


def test_figures_have_a_panel_for_each_series(fit):
    fans, paths = bd.plot_fans(fit.forecast(), levels=[0.5, 0.9]), bd.plot_volatility(fit)
    for figure in (fans, paths):
        assert [ax.get_title("left") for ax in figure.axes] == ["GDP", "Inflation"]
        assert figure.axes[0].get_ylabel() == "per cent, annual rate"
    assert "90% shortest band" in [text.get_text() for text in fans.legends[0].texts]
    np.testing.assert_allclose(paths.axes[1].lines[0].get_ydata(), fit.volatility()["median"][200:])
    with pytest.raises(InputError, match="did you mean 'gdp'"):
        bd.plot_volatility(fit, variables=["gpd"])


@pytest.mark.parametrize("volatility", ["constant", "stochastic"])
def test_the_fan_follows_the_units(volatility):
    model, factors = bd.BVAR(lags=2, volatility=volatility), {"gdp": 1000, "inflation": 0.001}
    plain = model.fit(DATA, **QUICK).forecast(4)
    scaled = model.fit((DATA + 50) * pd.Series(factors), **QUICK).forecast(4)
    for name, factor in factors.items():
        edges = [one[name].quantiles([0.1, 0.9]) for one in (plain, scaled)]
        np.testing.assert_allclose(edges[1] / factor - 50, edges[0], atol=1e-3)


def test_t_shocks_keep_a_fan_usable_after_a_pandemic():
    data = DATA.copy()
    data.loc["2006Q1":"2006Q2", "gdp"] = [-35, 32]

    def width(table, shocks):
        forecast = bd.BVAR(lags=2, shocks=shocks).fit(table, **QUICK).forecast(4)["gdp"]
        return np.ptp(forecast.quantiles([0.15, 0.85]).iloc[-1])

    assert width(data, "t") < 2 * width(DATA, "t")
    assert width(data, "normal") > 4 * width(DATA, "normal")


def test_t_shocks_on_the_real_2020(data_dir):
    names = ["GDPC1", "GDPCTPI", "UNRATE"]
    data = bd.data.read_fred_qd(data_dir / "us/2026-02-QD.csv", variables=names)
    data[names[:2]] = bd.data.from_levels(data[names[:2]], "log_annualised")
    fit = bd.BVAR(lags=2, shocks="t").fit(data.loc["1985":"2020"], **QUICK)
    assert np.ptp(fit.forecast(4)["GDPC1"].quantiles([0.05, 0.95]).iloc[-1]) < 15


def test_a_saved_fit_forecasts_alike_in_a_new_process(tmp_path):
    model = bd.BVAR(
        lags=3,
        shocks="t",
        variables=["unemployment", "gdp"],
        differences=["unemployment"],
        tightness="prior",
        cross_tightness=0.3,
        decay=2,
        persistence={"gdp": 0.1},
        priors={"nu": "Uniform(3, 9)", "volatility_step": "LogNormal(-2, 0.5)"},
    )
    fit = model.fit(bd.Panel(US.iloc[-70:], publication_lags=1), **QUICK)
    assert 3 < fit.draws("nu").min() < fit.draws("nu").max() < 9
    fit.save(tmp_path / "fit.nc")
    code = "import sys, bayesdens as bd; f = bd.load(sys.argv[1]); print(f.model, f.forecast())"
    result = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "fit.nc"], capture_output=True, text=True
    )
    assert result.stdout == f"{model} {fit.forecast()}\n", result.stderr


def test_a_backtest_on_vintages_starts_at_the_nowcast_and_never_looks_ahead():
    def past(last_revision):
        editions = {origin: DATA["gdp"].loc[: origin - 1] for origin in DATA.index[-3:]}
        editions[DATA.index[-1]] = editions[DATA.index[-1]] + last_revision
        data = {"gdp": bd.Vintages(pd.DataFrame(editions)), "inflation": DATA["inflation"]}
        model = bd.BVAR(lags=2, volatility="constant")
        return bd.backtest(model, data, window=40, steps=1, workers=1, seed=1, chains=1)["gdp"]

    plain, revised = past(0.0), past(10.0)
    assert plain.horizons.tolist() == [0, 1] * 3
    np.testing.assert_allclose(revised.mean() - plain.mean(), [0, 0, 0, 0, 10, 10], atol=1e-4)


def test_explosive_draws_are_reported():
    walk = np.random.default_rng(0).normal(0.3, 1, 30).cumsum()
    series = pd.Series(walk, pd.period_range("2000Q1", periods=30, freq="Q"))
    with pytest.warns(EstimationWarning, match=r"\d+% of the draws of the BVAR are explosive"):
        fit = bd.BVAR(lags=4).fit(series, **QUICK)
    assert fit.explosive_share == np.mean(fit.largest_roots() > 1) > 0.05
    assert f"{fit.explosive_share:.1%} of draws are explosive" in repr(fit)


def test_a_series_that_stays_put_is_reported():
    data = DATA.copy()
    data.loc["1995Q1":"1998Q4", "inflation"] = 2.0
    with pytest.warns(EstimationWarning, match="inflation is unchanged from 1995Q1 to 1998Q4"):
        bd.BVAR(lags=2).fit(data, **QUICK)


def test_an_interrupted_fit_returns_nothing(monkeypatch):
    def interrupt(self, sweeps):
        raise KeyboardInterrupt

    monkeypatch.setattr(gibbs.Chain, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        bd.BVAR().fit(DATA)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(z=DATA["gdp"] - 2 * DATA["inflation"]), "z is collinear with gdp, inflation"),
        (DATA.assign(z=DATA["gdp"].shift()), "z is collinear with lagged gdp:"),
        (DATA.assign(z=2.5), "z is constant from 1985Q1 to 2006Q4"),
        (DATA.assign(z=np.arange(88.0)), "z follows its own past exactly"),
        (DATA.drop(DATA.index[40]), "gap in gdp: it has no value at 1995Q1"),
        (DATA.iloc[:12], "too short .* 12 periods .* at least 17"),
    ],
)
def test_unusable_data_are_named(data, message):
    with pytest.raises(InputError, match=message):
        bd.BVAR().fit(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "constant", "shocks": "t"}, "t shocks need"),
        ({"volatility": "constant", "cross_tightness": 0.1}, "no cross_tightness"),
        ({"tightness": "marginal_likelihood"}, "only constant volatility"),
        ({"tightness": 0.1, "priors": {"tightness": "Gamma(2, 2)"}}, "Unknown prior 'tightness'"),
        ({"priors": {"intercept": "Normal(0, 1)"}}, r"\* scale"),
        ({"priors": {"impact": "Laplace(0, 1) * scale"}}, "Use sampler='nuts'"),
        ({"shocks": "t", "priors": {"nu": "Flat"}}, "flat prior on nu"),
        ({"variables": ["gpd"]}, "did you mean 'gdp'"),
        ({"differences": ["gpd"]}, "did you mean 'gdp'"),
        ({"persistence": {"gpd": 1}}, "did you mean 'gdp'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        bd.BVAR(**options).fit(DATA, sampler="gibbs")
