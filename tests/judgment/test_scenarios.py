from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.exceptions import CensoredTailError, DataWarning, InputError
from bayesdens.judgment import scenario_paths

TARGETS = pd.period_range("2025Q1", periods=4, freq="Q")
SDS = np.array([0.4, 0.6, 0.8, 1.0])
CENTRE = np.full(4, 2.0)
PATHS = {"Oil": CENTRE + np.array([0.5, 1.5, 2.5, 3]), "Slump": CENTRE - np.array([1, 2, 3, 4.0])}
WEIGHTS = [0.6, 0.25, 0.15]


def around(path, **options):
    densities = [normal(m, s) for m, s in zip(path, SDS, strict=True)]
    return bd.Forecast("2024Q4", TARGETS, densities, **options)


@pytest.fixture(scope="module")
def fan():
    return replace(bd.pool([around(p) for p in (CENTRE, *PATHS.values())], WEIGHTS), point=CENTRE)


def weights(*args, **options):
    return bd.weigh_scenarios(*args, **options).summary["weight"].to_numpy()


@pytest.mark.parametrize(
    "options", [{}, {"baseline": around(CENTRE)}, {"baseline": around(CENTRE), "move": "mean"}]
)
@pytest.mark.filterwarnings("ignore:The tilt of .* rests on the far tail")
@pytest.mark.slow
def test_a_known_mixture_is_recovered(fan, options):
    result = bd.weigh_scenarios(fan, PATHS, penalty=0, **options)
    assert result.summary["weight"].tolist() == pytest.approx(WEIGHTS, abs=1e-3)
    assert result.uncovered < 1e-3
    assert result.forecasts["Oil"].std().tolist() == pytest.approx(SDS, rel=2e-3)
    np.testing.assert_allclose(result.synthesis.cdf([0, 2, 4]), fan.cdf([0, 2, 4]), atol=1e-3)
    assert weights(fan, PATHS, **options) == pytest.approx(WEIGHTS, abs=0.01)


@pytest.mark.slow
def test_a_mixture_of_tilted_medians_is_recovered():
    base = around(CENTRE)
    tilted = [bd.tilt(base, quantiles={0.5: CENTRE + k * SDS}) for k in (1, -1.5)]
    paths = {"up": CENTRE + SDS, "down": CENTRE - 1.5 * SDS}
    mixed = bd.pool([base, *tilted], WEIGHTS)
    assert weights(mixed, paths, baseline=base, move="median") == pytest.approx(WEIGHTS, abs=0.02)
    own = dict(zip(paths, tilted, strict=True))
    assert weights(mixed, own, baseline=base, penalty=0) == pytest.approx(WEIGHTS, abs=2e-3)


@pytest.mark.slow
def test_the_mixture_is_recovered_from_draws_a_floor_and_a_censored_fan(fan):
    drawn = bd.Forecast.from_draws(fan.draws(8000, seed=1))
    assert weights(drawn, PATHS, baseline=CENTRE) == pytest.approx(WEIGHTS, abs=0.02)
    assert weights(fan.censored(0.1, "central"), PATHS) == pytest.approx(WEIGHTS, abs=0.01)
    result = bd.weigh_scenarios(fan.clip(lower=0), PATHS)
    assert result.summary["weight"].tolist() == pytest.approx(WEIGHTS, abs=0.01)
    assert result.synthesis.probability(below=0)["high"].max() == 0


def test_the_measures_match_quadrature_and_a_missing_scenario_is_uncovered(fan):
    result = bd.weigh_scenarios(fan, {"Oil": PATHS["Oil"]}, baseline=around(CENTRE), horizon=4)
    x = np.linspace(-12, 14, 5201)
    parts = stats.norm.pdf(x, np.array([[2], [5], [-2]]))
    p = WEIGHTS @ parts

    def rate(f):
        return integrate.trapezoid(f * p / (f + p), x)

    tried = np.linspace(0.01, 0.99, 981)
    best = tried[np.argmax([rate(w * parts[0] + (1 - w) * parts[1]) for w in tried])]
    assert result.summary.loc["baseline", "weight"] == pytest.approx(best, abs=0.005)
    assert result.summary.loc["Oil", "support"] == pytest.approx(2 * rate(parts[1]), abs=0.002)
    ess = 1 / integrate.trapezoid(parts[1] ** 2 / p, x)
    assert result.summary.loc["Oil", "ess_share"] == pytest.approx(ess, abs=0.002)
    missed = np.maximum(p - best * parts[0] - (1 - best) * parts[1], 0)
    assert result.uncovered == pytest.approx(integrate.trapezoid(missed, x), abs=0.002)
    assert result.uncovered == pytest.approx(WEIGHTS[2], abs=0.015)


def test_a_backstop_spans_the_scenarios_and_the_baseline_can_be_kept_first(fan):
    options = {"baseline": around(PATHS["Oil"]), "horizon": 4}
    paths = {"Calm": CENTRE}
    plain, more = (bd.weigh_scenarios(fan, paths, backstop=b, **options) for b in (False, True))
    edges = more.forecasts["backstop"].quantiles([0.15, 0.85]).iloc[0]
    assert edges.tolist() == pytest.approx(stats.norm.ppf([0.15, 0.85], [2, 5]))
    assert plain.summary["weight"].idxmax() == "Calm"
    assert weights(fan, paths, modal_baseline=True, **options) == pytest.approx([0.5, 0.5])


def test_percentiles_are_ranges_in_a_censored_tail():
    path = pd.Series([2 + 0.8, 2 - 3.0], ["2025Q3", "2025Q4"])
    table = bd.weigh_scenarios(around(CENTRE).censored(0.1), {"Odd": path}).table
    assert table["target"].astype(str).tolist() == ["2025Q3", "2025Q4"]
    expected = [[100 * stats.norm.cdf(1)] * 3, [np.nan, 0, 5]]
    np.testing.assert_allclose(table.filter(like="percentile"), expected, atol=1e-6)


@pytest.mark.slow
def test_the_answer_does_not_depend_on_units_order_or_saving(fan, tmp_path):
    result = bd.weigh_scenarios(fan, PATHS, spread=0.5)
    turned = pd.DataFrame(PATHS, TARGETS.to_timestamp()).iloc[::-1, ::-1]
    other = bd.weigh_scenarios(fan.transform(lambda x: 1e4 * x), 1e4 * turned, spread=0.5)
    pd.testing.assert_frame_equal(other.summary, result.summary, check_like=True, atol=1e-4)
    bd.storage.save(result, tmp_path / "scenarios.nc")
    pd.testing.assert_frame_equal(bd.load(tmp_path / "scenarios.nc").table, result.table)


def test_several_variables_share_one_set_of_weights(fan):
    # The oil scenario leaves growth alone, so growth by itself cannot weigh it.
    growth = replace(bd.pool([around(CENTRE), around(PATHS["Slump"])], [0.85, 0.15]), point=CENTRE)
    paths = {
        "Oil": {"inflation": PATHS["Oil"]},
        "Slump": {"inflation": PATHS["Slump"], "growth": PATHS["Slump"]},
    }
    both = bd.ForecastSet({"inflation": fan, "growth": growth})
    result = bd.weigh_scenarios(both, paths)
    assert result.summary["weight"].tolist() == pytest.approx(WEIGHTS, abs=0.01)
    assert result.table.groupby("variable").size().to_dict() == {"growth": 4, "inflation": 8}
    assert scenario_paths(growth, paths, "growth").count().to_dict() == {"Oil": 0, "Slump": 4}
    with pytest.raises(InputError, match="name those of the scenario"):
        bd.weigh_scenarios(both, PATHS)
    with pytest.raises(InputError, match="inflaton"):
        bd.weigh_scenarios(both, {"Oil": {"inflaton": CENTRE}})


def test_fiscal_labels_a_known_step_and_a_scenario_named_baseline():
    years = pd.period_range("2025", periods=2, freq="Y-MAR")
    parts = [bd.forecast.Mixture([normal(0, 1), normal(4, 1)], [0.8, 0.2])]
    densities = [bd.forecast.Draws([3.0]), *parts]
    fan = bd.Forecast("2024-10", years, densities, target_style="{first}-{last2}")
    paths = {"Baseline": {"2025-26": 0}, "High": {"2024-25": 3, "2025-26": 4}}
    result = bd.weigh_scenarios(fan, paths)
    assert result.table["target"].tolist() == ["2024-25", "2025-26"]
    assert result.summary["weight"].tolist() == pytest.approx([0.8, 0.2], abs=0.01)


def test_a_scenario_far_from_the_fan_gets_no_weight():
    result = bd.weigh_scenarios(around(CENTRE), {"Fantasy": CENTRE + 500})
    assert result.summary.loc["Fantasy", ["support", "weight"]].max() < 0.01


def test_dates_beyond_the_forecast_are_left_out_with_a_warning(fan):
    path = pd.Series(3.0, pd.period_range("2025Q3", periods=4, freq="Q"))
    with pytest.warns(DataWarning, match="2 of the 4 values of the scenario 'Long'"):
        assert scenario_paths(fan, {"Long": path})["Long"].count() == 2


@pytest.mark.parametrize(
    ("scenarios", "options", "error", "message"),
    [
        ({}, {}, InputError, "dict of paths by name"),
        ({"A": [1, 2]}, {}, InputError, "one number or 4 as the values of the scenario 'A'"),
        ({"A": {"2030Q1": 1}}, {}, InputError, "'A' runs from 2030Q1.*2025Q1 to 2025Q4"),
        ({"A": pd.Series([1.0], pd.PeriodIndex(["2025"], freq="Y"))}, {}, InputError, "annual"),
        ({"A": {"2025": 1.0}}, {}, InputError, "2025"),
        ({"A": [np.nan] * 4}, {}, InputError, "'A' gives no value"),
        ({"A": [np.inf] * 4}, {}, InputError, "finite"),
        ({"baseline": CENTRE}, {}, InputError, "besides the baseline"),
        ({"baseline": CENTRE} | PATHS, {"baseline": CENTRE}, InputError, "two baselines"),
        (PATHS, {"baseline": around(CENTRE).censored(0.1)}, CensoredTailError, "uncensored"),
        (PATHS, {"baseline": around(CENTRE).clip(0)}, InputError, "move='mean'"),
        (PATHS, {"baseline": around(CENTRE).take([0])}, InputError, "no density for 2025Q2"),
        (PATHS, {"spread": 0}, InputError, "spread"),
        (PATHS, {"move": "mode"}, InputError, "median"),
    ],
)
def test_bad_scenarios_are_refused(fan, scenarios, options, error, message):
    with pytest.raises(error, match=message):
        bd.weigh_scenarios(fan, scenarios, **options)
