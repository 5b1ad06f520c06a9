"""Monotone functions, floors and ceilings, against SciPy's own distributions."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.distributions import normal, two_piece_t
from bayesdens.exceptions import CensoredTailError
from bayesdens.forecast import Copula, ForecastSet, Mixture

HISTORY = pd.Series([0.1, 0.2], pd.period_range(end="2024Q4", periods=2, freq="Q"))
TARGETS, LEVELS = ["2025Q1", "2025Q2"], [0.01, 0.2, 0.5, 0.8, 0.99]
FAN = bd.Forecast(
    "2024Q4", TARGETS, [normal(0.3, 0.5), normal(0.4, 0.8)], point=[0.3, 0.4], history=HISTORY
)
SKEWED = bd.Forecast("2024Q4", TARGETS, [two_piece_t(0, 1, 1.5, 5), normal(1, 2)]).censored(0.1)
PATHS = np.random.default_rng(0).normal(0.2, 1, (2000, 3)).cumsum(axis=1)
DRAWN = bd.Forecast.from_draws(PATHS, history=HISTORY)


@pytest.mark.parametrize("function", [np.exp, math.exp, "exp"])
def test_the_exponential_of_a_normal_is_the_lognormal(function):
    fan, right = FAN.transform(function, units="index"), stats.lognorm(0.8, scale=np.exp(0.4))
    x, last = right.ppf(LEVELS), fan.take([1])
    np.testing.assert_allclose(last.quantiles(LEVELS).iloc[0], x, rtol=1e-6)
    np.testing.assert_allclose(last.cdf(x).iloc[0], LEVELS, atol=1e-6)
    np.testing.assert_allclose(last.pdf(x).iloc[0], right.pdf(x), rtol=1e-4)
    moments = [last.mean().item(), last.var().item(), last.skewness().item()]
    np.testing.assert_allclose(moments, right.stats("mvs"), rtol=2e-3)
    assert last.mode().item() == pytest.approx(np.exp(0.4 - 0.64), rel=1e-3)
    edges = last.bands(0.9)[["lower", "upper"]].iloc[0]
    assert np.diff(right.cdf(edges)).item() == pytest.approx(0.9, abs=1e-5)
    assert right.pdf(edges.iloc[0]) == pytest.approx(right.pdf(edges.iloc[1]), rel=1e-2)
    np.testing.assert_allclose([*fan.point, *fan.history], np.exp([0.3, 0.4, 0.1, 0.2]))
    assert fan.units == "index"


def test_a_change_of_units_scales_the_scores():
    outturns = pd.Series([1.0, -0.5], FAN.targets)
    fan, scaled = FAN.transform(lambda x: 7 - 100 * x), 7 - 100 * outturns
    np.testing.assert_allclose(ev.crps(fan, scaled), 100 * ev.crps(FAN, outturns), rtol=1e-4)
    shift = ev.log_score(fan, scaled) - ev.log_score(FAN, outturns)
    np.testing.assert_allclose(shift, np.log(100))


@pytest.mark.parametrize("function", [np.sinh, lambda x: np.exp(-x / 4), lambda x: -x])
@pytest.mark.parametrize("region", ["shortest", "central"])
def test_a_censored_fan_speaks_for_the_same_outcomes_afterwards(function, region):
    before = SKEWED.uncensored().censored(0.1, region)
    after, rising = before.transform(function), function(1) > function(0)
    images = np.sort(function(before.limits[["lower", "upper"]].to_numpy()), axis=1)
    np.testing.assert_allclose(after.limits[["lower", "upper"]], images, rtol=1e-5)
    for x in (-6, 0.5):
        found = after.probability(**{"below" if rising else "above": function(x)})
        np.testing.assert_allclose(found, before.probability(below=x), atol=1e-6)


def test_paths_keep_their_order_weights_and_baseline():
    tilted = bd.tilt(DRAWN, mean={3: 1.0})
    after = tilted.transform(lambda x: -np.exp(x))
    np.testing.assert_allclose(after.paths()[0], -np.exp(PATHS))
    np.testing.assert_allclose(after.paths()[1], tilted.paths()[1])
    np.testing.assert_allclose(after.baseline.mean(), -np.exp(PATHS).mean(axis=0))


def test_a_falling_function_keeps_the_dependence_of_a_copula():
    fan = bd.Forecast("2024Q4", TARGETS, FAN.densities, copula=Copula([[1, 0.8], [0.8, 1]]))
    paths = fan.transform(lambda x: -3 * x).paths()[0]
    assert paths.corr().iloc[0, 1] == pytest.approx(0.8, abs=0.015)


def test_credible_limits_are_carried_with_central_bands():
    rng = np.random.default_rng(1)
    fan = bd.Forecast(0, [1], [Mixture(normal(rng.normal(0, 0.1, 200), 0.5))])
    before, after = (
        one.bands(0.9, region="central").loc[0, "lower":].to_numpy(float)
        for one in (fan, fan.transform(np.exp))
    )
    np.testing.assert_allclose(after, np.exp(before), rtol=1e-6)


def test_a_floor_and_a_ceiling_hold_the_probability_beyond_them():
    fan, right = FAN.clip(0, 1).take([1]), stats.norm(0.4, 0.8)
    (density,), low, high = fan.densities, right.cdf(0), right.sf(1)
    np.testing.assert_allclose(density.mass([0, 0.5, 1]), [low, 0, high])
    assert fan.probability(below=0).iloc[0].tolist() == [0, 0]
    assert fan.probability(below=0, inclusive=True)["low"].item() == pytest.approx(low)
    assert fan.probability(above=0, below=1)["low"].item() == pytest.approx(1 - low - high)
    np.testing.assert_allclose(fan.quantiles(LEVELS).iloc[0], np.clip(right.ppf(LEVELS), 0, 1))
    mean = high + right.expect(lambda x: x, lb=0, ub=1)
    assert fan.mean().item() == pytest.approx(mean, rel=1e-5)
    assert fan.percentiles(0).iloc[0].tolist() == pytest.approx([50 * low, 0, 100 * low])
    for y, likelihood in ((0, low), (0.3, right.pdf(0.3)), (1, high)):
        assert ev.log_score(fan, [y]).item() == pytest.approx(-np.log(likelihood))
    x = np.linspace(0, 1, 20_001)
    crps = np.trapezoid((right.cdf(x) - (x >= 0.3)) ** 2, x)
    assert ev.crps(fan, [0.3]).item() == pytest.approx(crps, rel=1e-3)


@pytest.mark.parametrize("fan", [FAN, DRAWN], ids=["formula", "draws"])
@pytest.mark.parametrize("region", ["shortest", "central"])
def test_bands_stop_at_a_floor_and_hold_their_probability(fan, region):
    floored = fan.clip(lower=0)
    for band in floored.bands([0.2, 0.5, 0.9], region=region).itertuples():
        one = floored.select(target=band.target)
        held = one.probability(above=band.lower, below=band.upper, inclusive=True)["low"].item()
        assert band.lower >= 0
        assert held >= band.level - 1e-9
        assert band.lower == 0 or held == pytest.approx(band.level, abs=1e-3)


def test_a_floor_by_target_and_by_variable_leaves_the_rest_alone():
    both = ForecastSet({"rate": DRAWN, "gdp": DRAWN}).clip(lower={"rate": {"2025Q2": 0}})
    np.testing.assert_array_equal(both["rate"].paths()[0], np.maximum(PATHS, [-np.inf, 0, -np.inf]))
    assert both["gdp"] is DRAWN


def test_a_floor_holds_in_a_censored_tail():
    floored = SKEWED.clip(lower=-4)
    assert floored.probability(below=-4).iloc[0].tolist() == [0, 0]
    assert floored.probability(below=-3.5).iloc[0].tolist() == pytest.approx([0, 0.9 / 13])
    with pytest.raises(CensoredTailError, match="beyond all that this censored forecast"):
        SKEWED.clip(lower=2)


def test_a_floor_survives_a_transform_a_pool_a_tilt_and_a_file(tmp_path):
    share, floored = stats.norm.cdf(-0.6), FAN.clip(lower=0).take([0])
    floored.transform(lambda x: np.exp(x) + 1).save(tmp_path / "fan.nc")
    assert bd.load(tmp_path / "fan.nc").densities[0].mass(2) == pytest.approx(share)
    assert bd.pool([floored, FAN.take([0])]).densities[0].mass(0) == pytest.approx(share / 2)
    tilted = bd.tilt(floored, mean=0.6)
    assert tilted.mean().item() == pytest.approx(0.6, abs=1e-4)
    assert tilted.probability(below=0)["high"].item() == 0
    assert 0 < tilted.densities[0].mass(0) < share


@pytest.mark.parametrize("fan", [FAN, DRAWN], ids=["formula", "draws"])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fan: fan.transform(np.square), "2025Q1. The function must rise throughout"),
        (lambda fan: fan.transform(np.log), "2025Q1. The function has no value"),
        (lambda fan: fan.transform("exponential"), "Unknown function 'exponential'"),
        (lambda fan: fan.transform(100), "Give a function"),
        (lambda fan: fan.clip(), "Give a floor"),
        (lambda fan: fan.clip(2, 1), "floor 2 must be below the ceiling 1"),
        (lambda fan: fan.clip({"2030Q1": 0}), "no value for any|targets"),
    ],
)
def test_mistakes_are_named(fan, call, message):
    with pytest.raises(bd.InputError, match=message):
        call(fan)


def test_the_quick_quantiles_and_the_band_of_a_pool_with_a_floor_are_right():
    (density,) = bd.pool([FAN.take([0]).clip(lower=0), FAN.take([0]).transform(np.sinh)]).densities
    p = np.linspace(0.001, 0.999, 999)
    np.testing.assert_allclose(density.many_quantiles(p), density.ppf(p), atol=2e-3)
    left = np.linspace(0, 0.4, 2001)
    narrowest = np.min(density.ppf(left + 0.6) - density.ppf(left))
    assert np.diff(density.shortest(0.6)).item() == pytest.approx(narrowest, abs=1e-3)
