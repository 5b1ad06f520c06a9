import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import InputError
from bayesdens.forecast import Draws, Forecast

ORIGINS = pd.period_range("1950Q1", periods=300, freq="Q")
Z = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
RNG = np.random.default_rng(0)
MEANS, SHOCKS = RNG.normal(0, 0.3, 300), RNG.standard_normal(300)


def forecast_of(densities):
    return Forecast(ORIGINS[: len(densities)], ORIGINS[: len(densities)] + 1, densities)


def pvalues(forecast, outturns, **options):
    return bd.evaluate(forecast, outturns, **options).filter(like="p_").iloc[0]


@pytest.mark.parametrize("alpha", [0, 0.1])
@pytest.mark.slow
def test_a_right_forecast_with_a_floor_is_accepted(alpha):
    forecast = forecast_of([Draws(np.maximum(m + 0.5 * Z, 0)) for m in MEANS]).censored(alpha)
    y = np.maximum(MEANS + 0.5 * SHOCKS, 0)
    pits = ev.pit(forecast, y)[y == 0]
    np.testing.assert_allclose(pits["high"], stats.norm.cdf(0, MEANS[y == 0], 0.5), atol=1e-3)
    assert (pits["pit"].between(pits["low"], pits["high"]) & (pits["low"] == 0)).all()
    assert (pvalues(forecast, y) > 0.01).all()
    assert (pvalues(forecast, np.maximum(MEANS + SHOCKS, 0)) < 0.01).any()


@pytest.mark.slow
def test_rounded_outturns_are_the_intervals_that_round_to_them():
    forecast, y = forecast_of([normal(4, 0.1)] * 300), np.round(4 + 0.1 * SHOCKS, 1)
    pits = ev.pit(forecast, y)
    edges = stats.norm.cdf(y[:, None] + [-0.05, 0.05], 4, 0.1)
    np.testing.assert_allclose(pits[["low", "high"]], edges, atol=1e-5)
    assert (pvalues(forecast, y) > 0.01).all()
    assert pvalues(forecast, y, rounding=0)["p_ks"] < 0.001
    # The 50% band, 3.93 to 4.07, holds only what rounds to 4.0.
    assert "should hold 38%" in bd.evaluate(forecast, y).attrs["notes"][0]


def test_rounding_that_is_slight_or_may_be_chance_is_ignored():
    for y, sd in ((np.round(3 * SHOCKS, 1), 3), (np.array([0.0, 1.0, 2.0, 1.0]), 1)):
        forecast = forecast_of([normal(0, sd)] * len(y))
        np.testing.assert_allclose(ev.pit(forecast, y)["pit"], stats.norm.cdf(y, 0, sd))
        np.testing.assert_allclose(ev.log_score(forecast, y), -stats.norm.logpdf(y, 0, sd))


def test_a_fan_narrower_than_the_rounding_is_scored_by_its_probability():
    y = 0.25 * np.round(MEANS / 0.25)
    forecast = forecast_of([normal(m, 0.02) for m in MEANS])
    mass = stats.norm.cdf(y + 0.125, MEANS, 0.02) - stats.norm.cdf(y - 0.125, MEANS, 0.02)
    np.testing.assert_allclose(ev.log_score(forecast, y), -np.log(mass / 0.25), atol=1e-4)
    assert ev.log_score(forecast, y, rounding=0).mean() > 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("round_outturns", [False, True])
@pytest.mark.slow
def test_a_rounded_copy_gives_the_same_answers_within_the_rounding(seed, round_outturns):
    rng = np.random.default_rng(seed)
    sd, unit = rng.uniform(0.15, 0.4), rng.choice([0.1, 0.25])
    means, y = MEANS[:100], MEANS[:100] + sd * rng.standard_normal(100)
    exact = forecast_of([Draws(m + sd * Z) for m in means])
    copy = forecast_of([Draws(unit * np.round((m + sd * Z) / unit)) for m in means])
    seen = unit * np.round(y / unit) if round_outturns else y
    truth, found = ev.pit(exact, y)["pit"], ev.pit(copy, seen)
    assert truth.between(found["low"] - 1e-3, found["high"] + 1e-3).all()
    table = bd.evaluate({"exact": exact, "copy": copy}, seen)
    assert np.ptp(table["crps"]) < unit / 10
    assert np.ptp(table["log_score"]) < 0.1


def test_randomised_pits_do_not_depend_on_dates_or_on_other_horizons():
    origins, floored = ORIGINS[:20].repeat(2), [Draws(np.maximum(Z, 0))] * 40
    both = Forecast(origins, origins + np.tile([1, 2], 20), floored)
    later = Forecast(both.origins + 5, both.targets + 5, floored).select(horizon=2)
    assert ev.pit(both, 0.0)["pit"].tolist()[1::2] == ev.pit(later, 0.0)["pit"].tolist()


def test_a_probability_is_not_compared_with_a_density():
    floored = forecast_of([Draws(np.maximum(Z, 0))] * 30)
    y, plain = np.maximum(SHOCKS[:30], 0), forecast_of([normal()] * 30)
    np.testing.assert_allclose(ev.log_score(floored, y)[y == 0], np.log(2))
    np.testing.assert_allclose(ev.brier_score(floored, y, below=0), 0.25)
    table = bd.evaluate({"floored": floored, "plain": plain}, y, score="log_score")
    assert table[["difference", "p_equal"]].isna().all(axis=None)
    assert any("cannot be compared" in note for note in table.attrs["notes"])


def test_a_step_that_is_already_known_is_right_or_wrong():
    values = np.round(MEANS[:20], 3)
    known = forecast_of([Draws([value]) for value in values])
    row = bd.evaluate(known, values + 1e-16).iloc[0]
    assert (row["crps"], row["coverage_90"], row["p_coverage"]) == pytest.approx((0, 1, 1))
    assert pvalues(known, values + 0.01)["p_coverage"] < 0.001


@pytest.mark.parametrize("rounding", [-1, "yes", None, np.nan])
def test_a_bad_rounding_is_refused(rounding):
    with pytest.raises(InputError, match="rounding is 'auto', 0 or a unit"):
        ev.pit(forecast_of([normal()]), 0.0, rounding=rounding)


@pytest.mark.parametrize("scale", [1e-7, 0.01, 100, 1 / 3])
def test_the_rounding_is_found_in_any_units(scale):
    y = 0.25 * np.round((2 + SHOCKS) / 0.25)
    for outturns in (y, 2 + SHOCKS):
        usual = ev.pit(forecast_of([normal(2, 1)] * 300), outturns)
        scaled = ev.pit(forecast_of([normal(2 * scale, scale)] * 300), scale * outturns)
        assert (usual["high"] > usual["low"]).all() == (outturns is y)
        pd.testing.assert_frame_equal(scaled, usual, atol=1e-6)
