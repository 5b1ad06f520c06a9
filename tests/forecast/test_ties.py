"""Floored, rounded and known values give right probabilities, scores, bands and pools."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.forecast import Draws, Quantiles

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])


def alone(density):
    return bd.Forecast(0, [1], [density])


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize(("bound", "sign"), [(0, 1), (0.1, 1), (-0.5, -1)])
def test_draws_at_a_bound_are_an_atom(kind, bound, sign):
    forecast = alone(Draws((bound + sign * np.maximum(0.2 + NORMAL, 0)).astype(kind)))
    beyond, share = {"below" if sign > 0 else "above": bound}, stats.norm.cdf(-0.2)
    assert forecast.probability(**beyond)["high"].item() == 0
    found = forecast.probability(**beyond, inclusive=True)["low"].item()
    assert found == pytest.approx(share, abs=1e-3)
    assert ev.log_score(forecast, [bound]).item() == pytest.approx(-np.log(share), abs=2e-3)
    # The atom must not leak into the density beside it.
    for gap in (0.05, 1.0):
        score = ev.log_score(forecast, [bound + sign * gap]).item()
        assert score == pytest.approx(-stats.norm.logpdf(gap - 0.2), abs=0.04)
    assert forecast.bands(0.3).loc[0, ["lower", "upper"]].tolist() == pytest.approx([bound] * 2)


@pytest.mark.parametrize("unit", [0.1, 0.25])
def test_rounded_draws_are_no_spikes(unit):
    forecast = alone(Draws(unit * np.round((4 + 0.5 * NORMAL) / unit)))
    assert len(forecast.densities[0].atoms) == 0
    for y in (4.0, 4.5):
        right = -stats.norm.logpdf(y, 4, 0.5)
        assert ev.log_score(forecast, [y]).item() == pytest.approx(right, abs=0.06)
    edges = forecast.bands(0.9).loc[0, ["lower", "upper"]].tolist()
    assert edges == pytest.approx(stats.norm.interval(0.9, 4, 0.5), abs=unit)
    strict = forecast.probability(above=4.5)["low"].item()
    assert strict == pytest.approx(stats.norm.sf(4.5 + unit / 2, 4, 0.5), abs=1e-3)


def test_repeated_draws_of_a_chain_are_no_atoms():
    rng = np.random.default_rng(0)
    draws = Draws(np.repeat(rng.normal(size=1500), rng.geometric(0.4, 1500)))
    assert len(draws.atoms) == 0
    assert draws.pdf(0) == pytest.approx(stats.norm.pdf(0), rel=0.1)


def quantile_forecast(means, sd, unit):
    origins = pd.period_range("2015Q1", periods=len(means), freq="Q").astype(str)
    values = unit * np.round(stats.norm.ppf(LEVELS, means[:, None], sd) / unit)
    table = pd.DataFrame(values.round(8), columns=[f"q{100 * p:02.0f}" for p in LEVELS])
    return bd.read_forecast(table.assign(origin=origins, horizon=1))


@pytest.mark.parametrize(("sd", "unit"), [(0.2, 0.1), (0.4, 0.25)])
@pytest.mark.slow
def test_rounded_quantiles_score_and_pool_like_exact_ones(sd, unit):
    rng = np.random.default_rng(1)
    means = rng.normal(2, 0.5, 40)
    both = {
        "rounded": quantile_forecast(means, sd, unit),
        "exact": quantile_forecast(means, sd, 1e-8),
    }
    outturns = pd.Series(unit * np.round(rng.normal(means, sd) / unit), both["exact"].targets)
    scores = bd.evaluate(both, outturns)["censored_log_score"]
    assert scores.iloc[0] == pytest.approx(scores.iloc[1], abs=0.1)
    best = ev.log_score(both["rounded"].uncensored(), outturns).min()
    assert best > -stats.norm.logpdf(0, 0, sd) - 0.7


def test_quantiles_that_stop_at_a_floor_keep_it():
    density = Quantiles(LEVELS, np.maximum(stats.norm.ppf(LEVELS, 0.2, 1), 0).round(2))
    assert density.floor_and_ceiling[0] == 0
    assert density.mass(0) == pytest.approx(stats.norm.cdf(-0.2), abs=0.01)
    assert density.cdf(1) == pytest.approx(stats.norm.cdf(0.8), abs=0.005)


def known_first(seed):
    paths = np.random.default_rng(seed).normal(size=(500, 2))
    return bd.Forecast.from_draws(np.column_stack([np.full(500, 0.3), paths[:, 1]]), "2024Q4")


TABLE = {"origin": "2024Q4", "horizon": [1, 2], "q05": [0.3, -1], "q50": [0.3, 0], "q95": [0.3, 1]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: known_first(0),
        lambda: bd.pool([known_first(0), known_first(1)]),
        lambda: bd.pool([known_first(0), known_first(1)], method="log"),
        lambda: bd.read_forecast(pd.DataFrame(TABLE)),
        lambda: bd.published_fan([0.3, 1], [0, 1], [0, 0], origin="2025Q1"),
        lambda: bd.tilt(known_first(0), mean={"2025Q2": 0.2}),
        lambda: known_first(0).censored(0.1).transform(lambda x: x**3 + x - 0.027).clip(-9),
    ],
    ids=["draws", "pool", "log pool", "quantiles", "published", "tilt", "transform"],
)
@pytest.mark.slow
def test_a_step_that_is_already_known_has_bands_of_no_width(make):
    forecast = make()
    first = forecast.select(target="2025Q1")
    np.testing.assert_allclose(first.bands([0.3, 0.8])[["lower", "upper"]], 0.3)
    assert first.probability(above=0.2)["low"].item() == 1
    assert first.probability(above=0.3)["high"].item() == 0
    assert ev.crps(first.uncensored(), [0.5]).item() == pytest.approx(0.2)
    assert np.isfinite(bd.plot_fan(forecast, [0.3, 0.8]).get_ylim()).all()


def test_the_bands_of_draws_wobble_no_more_than_their_quantiles():
    samples = np.random.default_rng(0).standard_t(6, (30, 2000))
    shortest = np.array([Draws(one).shortest(0.3)[0] for one in samples])
    central = np.quantile(samples, [0.35, 0.65], axis=1).T
    assert np.all(shortest.std(axis=0) < 1.5 * central.std(axis=0))
    np.testing.assert_allclose(shortest.mean(axis=0), stats.t.interval(0.3, 6), atol=0.02)


def test_steady_bands_still_follow_a_skew():
    right = stats.gamma(3)
    left = np.linspace(0, 0.4, 4001)
    best = left[np.argmin(right.ppf(left + 0.6) - right.ppf(left))]
    found = Draws(right.ppf(stats.norm.cdf(NORMAL))).shortest(0.6)[0]
    np.testing.assert_allclose(found, right.ppf([best, best + 0.6]), atol=0.06)


def test_draws_from_a_file_of_the_first_release_keep_its_bands():
    x = stats.gamma(3).ppf((np.arange(400) + 0.5) / 400)
    samples = x, np.maximum(x, 2), np.repeat(x, 1 + np.arange(400) % 3)
    saved = [Draws.from_saved({"values": one, "weights": None}) for one in samples]
    from_0_1_0 = [[1.108246, 3.622688], [2.0, 3.315866], [1.083332, 3.594341]]
    np.testing.assert_allclose([one.shortest(0.6)[0] for one in saved], from_0_1_0, atol=1e-6)
