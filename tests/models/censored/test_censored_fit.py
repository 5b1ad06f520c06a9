import subprocess
import sys
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import SamplingWarning
from benchmarks.simulated_errors import overlapping, track_record, with_outliers
from tests.examples import UNUSUAL

ERRORS = with_outliers(np.random.default_rng(0), 84)
QUICK = {"seed": 1, "chains": 2, "draws": 100, "tune": 100}
#: Each form of graph takes long to compile, so tests share these.
STEADY = bd.CensoredErrors(adaptive=False)
FLAT_NORMAL = bd.CensoredErrors(
    alpha=0, family="normal", adaptive=False, priors={"mu": "Flat", "sigma": "Flat"}
)
pytestmark = pytest.mark.slow
short_chains = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")


def test_the_uk_fans_are_cleanly_sampled(uk_fit):
    cpi = bd.CensoredErrors().fit(bd.datasets.uk_cpi(), seed=1, posterior_only=True)
    for fit in (uk_fit, cpi):
        assert fit.table["converged"].tolist() == [True] * 13
        assert fit.health.r_hat <= 1.01
        assert fit.health.ess_bulk >= 400
        assert fit.health.divergences == 0


def test_the_uk_fan_is_dated_and_censors_the_pandemic(uk_fit):
    forecast = uk_fit.forecast()
    band = forecast.bands(0.9)
    assert forecast.targets.equals(pd.period_range("2025Q4", "2028Q4", freq="Q"))
    assert (band["lower_low"] < band["lower"]).all()
    assert (band["lower"] < band["lower_high"]).all()
    assert (np.diff(band["upper"] - band["lower"]) > 0).all()
    pandemic = uk_fit.censored[uk_fit.censored["target"] == "2020Q2"]
    assert pandemic.query("horizon > 0")["tail"].tolist() == ["lower"] * 12
    assert "generalised posterior" in repr(uk_fit)


def test_a_normal_posterior_matches_its_closed_form():
    errors = ERRORS[:15]
    fit = FLAT_NORMAL.replace(tempering=1).fit(errors, seed=1)
    # Under flat priors on mu and sigma, the predictive is a t with n - 2 degrees of freedom.
    scale = np.sqrt(errors.var() * 15 / 13 * (1 + 1 / 15))
    expected = stats.t(13, errors.mean(), scale).ppf([0.05, 0.5, 0.95])
    assert fit.forecast().quantiles([0.05, 0.5, 0.95]).iloc[0].tolist() == pytest.approx(
        expected, abs=0.04 * scale
    )


@pytest.mark.extended
def test_under_flat_priors_the_mode_is_the_penalised_estimate():
    priors = {"mu": "Flat", "sigma": "Flat", "nu": "Uniform(1, 1000)"}
    model = bd.CensoredErrors(penalty=3, tempering=1, priors=priors)
    mode, point = model.build(ERRORS)["fan_at_mode"].get_value(), model.estimate(ERRORS, penalty=3)
    assert mode[0, :4] == pytest.approx(list(point.params.values()), rel=1e-5, abs=1e-6)


@short_chains
def test_moving_censored_errors_further_out_changes_no_draw():
    fit = bd.CensoredErrors().fit(ERRORS, **QUICK)
    moved = bd.CensoredErrors().fit(np.where(fit.errors["censored"], 50 * ERRORS, ERRORS), **QUICK)
    assert len(fit.censored) >= 5
    assert fit.idata["posterior"].equals(moved.idata["posterior"])


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_fan_follows_the_units(factor):
    plain, scaled = (
        bd.CensoredErrors().fit(f * ERRORS, seed=1, posterior_only=True) for f in (1, factor)
    )
    assert (scaled.bounds / factor).to_numpy() == pytest.approx(plain.bounds.to_numpy(), rel=1e-5)
    edges = [fit.forecast().bands(0.9)[["lower", "upper"]].to_numpy() for fit in (plain, scaled)]
    assert edges[1] / factor == pytest.approx(edges[0], rel=0.03)


@short_chains
def test_tempering_measures_the_overlap():
    rng, model = np.random.default_rng(2), FLAT_NORMAL
    # For a normal MA(3), the long-run variance is 4 times the variance in location, 2.75 in scale.
    assert model.fit(overlapping(rng, 5000), **QUICK).table["eta"].item() == pytest.approx(
        1 / 3.375, rel=0.15
    )
    assert model.fit(rng.normal(size=5000), **QUICK).table["eta"].item() > 0.9


@short_chains
def test_copies_of_one_horizon_count_as_one():
    targets = pd.period_range("2000Q1", periods=len(ERRORS) + 3, freq="Q")
    outturns = np.r_[ERRORS, [np.nan] * 3]
    rows = [
        (t - h, t, 0.0, y)
        for t, y in zip(targets, outturns, strict=True)
        for h in range(3)
        if t - h <= targets[-3]
    ]
    record = pd.DataFrame(rows, columns=["origin", "target", "forecast", "outturn"])
    table = bd.CensoredErrors(adaptive=False).fit(record, **QUICK).table
    assert table["effective_n"].sum() == pytest.approx(len(ERRORS), rel=0.15)


@short_chains
@pytest.mark.parametrize("model", [STEADY, pytest.param(UNUSUAL, marks=pytest.mark.extended)])
def test_a_known_term_structure_is_recovered(model):
    record, sds = track_record(np.random.default_rng(3), 600, 5)
    fit = model.fit(record, **QUICK, posterior_only=True)
    band = fit.forecast().bands(0.9)
    assert ((band["upper"] - band["lower"]) / 2).tolist() == pytest.approx(1.645 * sds, rel=0.15)


@short_chains
def test_a_large_bias_overrules_the_shrinkage():
    fit = bd.CensoredErrors().fit(np.random.default_rng(4).normal(5, 1, 100), **QUICK)
    assert fit.forecast().median().item() == pytest.approx(5, abs=0.3)


def test_predictive_draws_are_censored_like_the_errors(uk_fit):
    draws = uk_fit.idata["posterior_predictive"]["error"].to_numpy()
    lower, upper = uk_fit.errors["lower"].to_numpy(), uk_fit.errors["upper"].to_numpy()
    assert ((lower <= draws) & (draws <= upper)).all()
    assert ((draws == lower) | (draws == upper)).mean() == pytest.approx(0.1, abs=0.02)


def test_prior_draws_follow_the_priors(uk_fit):
    prior = replace(uk_fit, idata=uk_fit.model.sample_prior(uk_fit.data, draws=1000, seed=1))
    level = np.log(prior.draws("sigma_level") / uk_fit.model.design(uk_fit.data).scale)
    assert stats.kstest(level / 0.5, "norm").pvalue > 0.01
    assert stats.kstest((prior.draws("scale_drivers").ravel() - 0.5) / 0.17, "norm").pvalue > 0.01
    assert prior.draws("nu").min() > 1


@short_chains
def test_another_projection_moves_a_fan_that_does_not_adapt():
    fit = bd.CensoredErrors(adaptive=False).fit(bd.datasets.uk_gdp(), **QUICK)
    projection = pd.Series([1.0, 2.0], ["2026Q2", "2026Q3"])
    fan = fit.forecast(projection=projection, origin="2026Q1")
    assert fan.horizons.tolist() == [1, 2]
    assert fan.median().iloc[1] == pytest.approx(2 + fit.error_density(2).median())
    with pytest.raises(bd.InputError, match="reaches horizon 13"):
        fit.forecast(projection=pd.Series([1.0], ["2029Q1"]), origin="2025Q4")


def test_short_chains_are_warned_about():
    with pytest.warns(SamplingWarning, match="raise draws"):
        bd.CensoredErrors().fit(ERRORS, **QUICK)


@short_chains
@pytest.mark.filterwarnings("ignore:.*fixed points")
@pytest.mark.extended
def test_every_option_survives_saving_into_a_new_process(tmp_path):
    options = {"alpha": 0.2, "likelihood": "B", "penalty": 3, "tempering": 0.5}
    model = UNUSUAL.replace(**options, horizons=(1, 4), scale=2)
    fit = model.fit(bd.datasets.uk_cpi(), **QUICK)
    fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayesdens as bd; fit = bd.load(sys.argv[1]); "
        "print(repr(fit.model), fit.forecast().uncensored().draws(3, seed=1).to_json()); "
        "assert 'pymc' not in sys.modules"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "fit.nc"], text=True
    )
    assert printed.strip() == f"{model!r} {fit.forecast().uncensored().draws(3, seed=1).to_json()}"
    assert az.from_netcdf(tmp_path / "fit.nc")["posterior"].equals(fit.idata["posterior"])


def without_history():
    table = track_record(np.random.default_rng(0), 30, 3)[0].table
    return table[(table["horizon"] < 2) | (table["origin"] == table["origin"].max())]


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, ERRORS[:5], "Too few forecast errors: 5"),
        ({}, [], "Too few forecast errors: 0"),
        ({"alpha": 0.9}, ERRORS[:20], "at least 50"),
        ({}, np.ones(30), "constant"),
        ({}, np.r_[ERRORS, np.inf], "error at 84 is infinite"),
        ({}, np.ones((30, 2)), "flat list"),
        ({}, without_history(), "Horizon 2 has no history"),
        ({"alpha": 1}, ERRORS, "alpha should be less than 1, not 1"),
        ({"alpha": -0.1}, ERRORS, "alpha should be greater than or equal to 0"),
        ({"alpah": 0.1}, ERRORS, "did you mean 'alpha'"),
        ({"tempering": 2}, ERRORS, "tempering should be 'auto' or less than or equal to 1"),
        ({"family": "t", "priors": {"gamma": "Normal(1, 1)"}}, ERRORS, "Unknown prior 'gamma'"),
        ({"priors": {"sigma": "Uniform(-2, -1)"}}, ERRORS, "rules out every sigma"),
        ({"priors": {"nu": "Flat"}}, ERRORS, "improper"),
        ({"penalty": 2, "priors": {"gamma": "Normal(1, 1)"}}, ERRORS, "one or the other"),
    ],
)
def test_bad_input_gets_one_clear_line(options, data, message):
    with pytest.raises(bd.InputError, match=message) as raised:
        bd.CensoredErrors(**options).fit(data)
    assert "\n" not in str(raised.value)
