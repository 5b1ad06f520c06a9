"""Exogenous series, periods left out, the priors for levels, and data with a ragged edge."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning, InputError

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore:.*are explosive"),
]

US = bd.datasets.us_macro().loc["1985Q1":"2006Q4"]
DATA = US[["gdp", "inflation"]]
LEVELS = 100 + DATA.cumsum() / 4
QUICK = {"seed": 1, "chains": 1, "tune": 100, "draws": 400}
CONSTANT = bd.BVAR(lags=2, volatility="constant")
BOTH = ["constant", pytest.param("stochastic", marks=pytest.mark.slow)]


def test_a_loose_prior_gives_least_squares_on_the_periods_that_remain():
    options = {"exogenous": "interest_rate", "exogenous_lags": 1, "variables": list(DATA)}
    model = CONSTANT.replace(tightness=1e3, leave_out=[1990, "2001Q1 to 2001Q3"], **options)
    fit = model.fit(US, seed=1)
    rate = US["interest_rate"]
    x = pd.concat([rate**0, rate, rate.shift(), DATA.shift(), DATA.shift(2)], axis=1).dropna()
    x = x.drop(
        [
            *pd.period_range("1990Q1", "1991Q2", freq="Q"),
            *pd.period_range("2001Q1", "2002Q1", freq="Q"),
        ]
    )
    assert pd.unique(fit.idata["observed_data"]["time"].to_numpy()).tolist() == list(
        x.index.astype(str)
    )
    blocks = [fit.draws(name) for name in ("intercept", "exogenous", "coefficients")]
    draws = np.concatenate([one.reshape(4000, 2, -1) for one in blocks], axis=2)
    gaps = draws.mean(axis=0) - np.linalg.lstsq(x, DATA.loc[x.index])[0].T
    assert np.abs(gaps / draws.std(axis=0)).max() < 4 / 4000**0.5


@pytest.mark.parametrize("volatility", BOTH)
@pytest.mark.slow
def test_values_that_are_left_out_play_no_part(volatility):
    model = bd.BVAR(
        lags=2, volatility=volatility, leave_out="1995Q2 to 1995Q3", differences=["gdp"]
    )
    wild = DATA.copy()
    wild.loc["1995Q2":"1995Q3"] = [[-35, np.nan], [32, 90]]
    plain, other = (model.fit(one, **QUICK).forecast(4)["gdp"] for one in (DATA, wild))
    np.testing.assert_allclose(other.median(), plain.median())


@pytest.mark.parametrize("volatility", BOTH)
def test_an_exogenous_series_moves_the_forecast_by_its_effect(volatility):
    dates = pd.period_range("1985Q1", "2007Q1", freq="Q")
    z = pd.Series(np.random.default_rng(0).normal(50, 10, len(dates)), dates)
    data = {"gdp": DATA["gdp"], "inflation": DATA["inflation"] + 0.5 * z, "z": z}
    model = bd.BVAR(lags=1, volatility=volatility, exogenous="z", exogenous_lags=1)
    fit = model.fit(data, **QUICK)
    effect = fit.idata["posterior"]["exogenous"].sel(term="z").mean(["chain", "draw"]).to_numpy()
    np.testing.assert_allclose(effect, [0, 0.5], atol=0.05)
    known, higher = fit.forecast(1), fit.forecast(1, exogenous={"z": z + 10})
    shifts = [(higher[name].mean() - known[name].mean()).item() for name in ("gdp", "inflation")]
    np.testing.assert_allclose(shifts, 10 * effect)


@pytest.mark.slow
def test_a_backtest_never_reads_an_exogenous_path_from_the_future():
    model, options = CONSTANT.replace(exogenous="interest_rate"), {"start": "2006Q2", "steps": 1}
    with pytest.raises(InputError, match="interest_rate has no path"):
        bd.backtest(model, US, workers=1, **options, seed=1)
    given = {"exogenous": US[["interest_rate"]]}
    past = bd.backtest(
        model, US, end="2006Q3", forecast_options=given, workers=1, **options, seed=1
    )
    assert list(past["gdp"].targets.astype(str)) == ["2006Q3", "2006Q4"]


@pytest.mark.parametrize("volatility", BOTH)
@pytest.mark.slow
def test_tight_priors_for_levels_become_their_restrictions(volatility):
    model = bd.BVAR(lags=2, volatility=volatility, tightness=0.3)
    sums = model.replace(sum_of_coefficients=1e-3).fit(LEVELS, **QUICK).draws("coefficients")
    assert np.abs(sums.sum(axis=2) - np.eye(2)).max() < 1e-3
    fit, first = model.replace(initial_observation=1e-3).fit(LEVELS, **QUICK), LEVELS[:2].mean()
    steady = fit.draws("intercept") + fit.draws("coefficients").sum(axis=2) @ first.to_numpy()
    assert np.abs(steady - first.to_numpy()).max() < 0.01


@pytest.mark.slow
def test_the_priors_for_levels_give_the_textbook_evidence_and_mean():
    """In the data's own units, the dummy observations update the Minnesota prior."""
    model = CONSTANT.replace(tightness=0.3, persistence=1.0)
    fit = model.replace(sum_of_coefficients=0.7, initial_observation=1.5).fit(LEVELS, seed=1)
    centre, scale, first = fit.design.centre, fit.design.scale, LEVELS[:2].mean().to_numpy()
    y = LEVELS.to_numpy()
    x = np.column_stack([np.ones(len(y) - 2), y[1:-1], y[:-2]])
    dummy_y = np.vstack([np.diag(first) / 0.7, first / 1.5])
    dummy_x = np.column_stack([[0, 0, 1 / 1.5], dummy_y, dummy_y])
    # The intercept's prior is that of the centred series.
    shift = np.eye(5)
    shift[0, 1:] = -np.tile(centre, 2)
    sd = np.r_[10, 0.3 / scale, 0.15 / scale]
    before = np.linalg.inv(shift @ np.diag(sd**2) @ shift.T)
    precision, linear = (
        before + dummy_x.T @ dummy_x,
        before @ np.eye(5, 2, -1) + dummy_x.T @ dummy_y,
    )
    rows = np.eye(len(x)) + x @ np.linalg.solve(precision, x.T)
    density = stats.matrix_t(x @ np.linalg.solve(precision, linear), rows, np.diag(scale**2), df=3)
    assert fit.log_marginal_likelihood() == pytest.approx(density.logpdf(y[2:]))
    mean = np.linalg.solve(precision + x.T @ x, linear + x.T @ y[2:])[1:].T
    draws = fit.draws("coefficients").reshape(4000, 2, 4)
    assert np.abs((draws.mean(axis=0) - mean) / draws.std(axis=0)).max() < 4 / 4000**0.5


@pytest.mark.slow
def test_late_values_are_used_or_reported():
    rng, months = np.random.default_rng(1), pd.period_range("1995-01", "2025-03", freq="M")
    x = pd.Series(rng.normal(size=len(months)), months)
    y = (2 * bd.data.to_quarterly(x) + rng.normal(0, 0.3, len(months) // 3)).loc[:"2024Q4"]
    x.loc["2025-01":] = 1.5
    nowcast = CONSTANT.fit({"y": y, "x": x}, **QUICK).forecast(2)["y"]
    assert nowcast.mean()["2025Q1"] == pytest.approx(3, abs=0.25)
    with pytest.warns(DataWarning, match="x after 2024Q4 are left out, since y ends"):
        CONSTANT.replace(ragged_edge=False).fit({"y": y, "x": x}, **QUICK)
    with pytest.warns(DataWarning, match="x after 2024-12 are left out"):
        CONSTANT.fit({"y": y, "x": x.iloc[:-1]}, **QUICK)


@pytest.mark.slow
def test_fiscal_years_keep_their_labels():
    labels = [f"{year}-{(year + 1) % 100:02d}" for year in range(1937, 2025)]
    panel = bd.Panel(DATA.set_axis(labels), freq="Y-MAR")
    fit = CONSTANT.replace(leave_out="2008-09").fit(panel, **QUICK)
    forecast = fit.forecast(2, conditions={"gdp": {"2026-27": 2.0}})["gdp"]
    assert [forecast.label(one) for one in forecast.targets] == ["2025-26", "2026-27"]
    assert forecast.std().iloc[1] == pytest.approx(0)
    assert pd.Period("2009", "Y-MAR") not in fit.design.dates


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"exogenous": "z"}, DATA, "Unknown series 'z'"),
        ({"exogenous": "z"}, DATA.assign(z=1.0), "exogenous series z is constant"),
        (
            {"exogenous": ["z", "w"]},
            US.assign(z=US["gdp"] ** 2, w=lambda t: 2 * t["z"]),
            "collinear",
        ),
        ({"exogenous": list(DATA)}, DATA, "nothing to explain"),
        ({"exogenous_lags": 1}, DATA, "needs exogenous series"),
        ({"leave_out": "covid"}, DATA, "leave_out: 'covid' is not a period"),
        ({"leave_out": "1986 to 2006"}, DATA, "too short .* without those in leave_out"),
        ({"sum_of_coefficients": 1, "differences": True}, DATA, "for series in levels"),
        ({"sum_of_coefficients": {"gpd": 1}}, DATA, "did you mean 'gdp'"),
    ],
)
def test_bad_designs_are_named(options, data, message):
    with pytest.raises(InputError, match=message):
        CONSTANT.replace(**options).fit(data, **QUICK)
