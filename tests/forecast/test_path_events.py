"""Events along paths, against counts that are made one path at a time."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.forecast import Copula, ForecastSet

RNG = np.random.default_rng(0)
GROWTH = RNG.normal(0.1, 0.5, (300, 5)).cumsum(axis=1).round(1)
INFLATION = (2.5 - GROWTH + RNG.normal(0, 0.5, GROWTH.shape)).round(1)
WEIGHTS = RNG.dirichlet(np.ones(len(GROWTH)))
HISTORY = pd.Series([0.5, -0.2], pd.period_range(end="2024Q4", periods=2, freq="Q"))


def fan(paths, weights=WEIGHTS, history=HISTORY):
    return bd.Forecast.from_draws(paths, history=history, weights=weights)


BOTH = ForecastSet({"gdp": fan(GROWTH), "inflation": fan(INFLATION)})


def happens(held, periods):
    longest = max((len(list(run)) for value, run in groupby(held) if value), default=0)
    return longest >= {"all": len(held), "any": 1}.get(periods, periods)


def count(held, periods):
    return sum(w for row, w in zip(held, WEIGHTS, strict=True) if happens(row, periods))


@pytest.mark.parametrize("periods", ["all", "any", 2, 3, 5])
@pytest.mark.parametrize(
    ("event", "held"),
    [
        ({"below": 0}, GROWTH < 0),
        ({"below": 0, "inclusive": True}, GROWTH <= 0),
        ({"above": -0.5, "below": 1}, (GROWTH > -0.5) & (GROWTH < 1)),
        (
            {"above": -0.5, "below": 1, "inclusive": True, "outside": True},
            abs(GROWTH - 0.25) > 0.76,
        ),
        ({"above": [0, 0.1, 0.2, 0.3, 0.4]}, np.greater(GROWTH, [0, 0.1, 0.2, 0.3, 0.4])),
    ],
)
@pytest.mark.slow
def test_one_variable_matches_a_count(event, held, periods):
    found = bd.path_probability(BOTH["gdp"], periods=periods, **event)
    assert found.iloc[0].tolist() == pytest.approx([count(held, periods)] * 2)


@pytest.mark.parametrize("periods", ["all", "any", 2])
def test_several_variables_must_meet_their_conditions_in_the_same_period(periods):
    event, held = {"above": {"inflation": 3}, "below": {"gdp": 0}}, (INFLATION > 3) & (GROWTH < 0)
    found = bd.path_probability(BOTH, periods=periods, **event)["low"].item()
    assert found == pytest.approx(count(held, periods))
    found = bd.path_probability(BOTH, periods=periods, horizon=[2, 3, 4], **event)["low"].item()
    assert found == pytest.approx(count(held[:, 1:4], periods))


@pytest.mark.parametrize("run", [2, 3])
def test_a_run_may_have_begun_already(run):
    held = np.column_stack([np.tile(HISTORY, (len(GROWTH), 1)), GROWTH]) < 0
    found = bd.path_probability(BOTH["gdp"], below=0, periods=run, from_history=True)
    assert found["low"].item() == pytest.approx(count(held, run))


@pytest.mark.parametrize("periods", ["all", "any", 2])
@pytest.mark.parametrize(("above", "below"), [(-1.2, 0.05), (0.05, 9), (1.0, 9), (-9, -1.3)])
@pytest.mark.slow
def test_under_censoring_the_range_spans_all_that_the_tails_could_be(periods, above, below):
    paths = GROWTH[:, :3] + RNG.uniform(-0.01, 0.01, (len(GROWTH), 3))
    censored = fan(paths).censored(0.2, "central")
    bounds, outcomes = censored.limits[["lower", "upper"]].to_numpy(), []
    trials = np.array([-99, above - 1e-6, above + 1e-6, below - 1e-6, below + 1e-6, 99])
    for path in paths:
        choices = [
            [*trials[trials < low], low - 1e-9] if x < low
            else [*trials[trials > high], high + 1e-9] if x > high
            else [x]
            for x, (low, high) in zip(path, bounds, strict=True)
        ]  # fmt: skip
        found = [happens([above < x < below for x in one], periods) for one in product(*choices)]
        outcomes.append([all(found), any(found)])
    found = bd.path_probability(censored, above=above, below=below, periods=periods)
    assert found.iloc[0].tolist() == pytest.approx(list(WEIGHTS @ outcomes))


def test_a_copula_s_paths_give_the_normal_orthant():
    correlation = 0.7 ** np.abs(np.subtract.outer(range(3), range(3)))
    forecast = bd.Forecast(0, [1, 2, 3], [normal(2.5, 1)] * 3, copula=Copula(correlation))
    right = stats.multivariate_normal(cov=correlation, seed=0).cdf([0.5] * 3)
    assert bd.path_probability(forecast, above=2)["low"].item() == pytest.approx(right, abs=0.015)


def test_each_origin_has_its_own_row_and_a_floor_counts_only_if_inclusive():
    later = bd.Forecast.from_draws(INFLATION - 2, "2025Q1", weights=WEIGHTS)
    floored = bd.Forecast.concat([BOTH["gdp"], later]).clip(lower=0)
    found = bd.path_probability(floored, below=0, inclusive=True, periods=2)["low"]
    assert found.index.astype(str).tolist() == ["2024Q4", "2025Q1"]
    assert found.tolist() == pytest.approx([count(GROWTH <= 0, 2), count(INFLATION <= 2, 2)])
    assert bd.path_probability(floored, below=0, periods="any")["high"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("forecast", "options", "message"),
    [
        (replace(BOTH["gdp"], joint=False), {"below": 0}, "no joint paths"),
        (BOTH["gdp"], {}, "Name the event"),
        (BOTH["gdp"], {"below": 0, "periods": 6}, "only 5 periods for a run of 6"),
        (BOTH["gdp"], {"below": 0, "periods": "every"}, "Unknown value of periods"),
        (BOTH["gdp"], {"below": 0, "periods": 2, "horizon": [1, 3]}, "skip a period"),
        (BOTH["gdp"], {"below": 0, "target": ["2025Q1", "2030Q1"]}, "target 2030Q1"),
        (BOTH["gdp"], {"below": 0, "periods": 4, "from_history": True}, "no outturn for 2024Q2"),
        (BOTH, {"below": 0}, "several variables"),
        (BOTH, {"below": {"gpd": 0}}, "Unknown variable 'gpd'"),
        (
            ForecastSet({"a": BOTH["gdp"], "b": fan(INFLATION, None)}),
            {"below": {"a": 0, "b": 0}},
            "do not share one set of weighted paths",
        ),
    ],
)
def test_mistakes_are_named(forecast, options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.path_probability(forecast, **options)
