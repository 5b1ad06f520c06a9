"""Conditional forecasts of known VARs, against dense algebra and against rejection sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning, InputError
from tests.models.bvar.known_vars import (
    ENDING,
    PARAMETERS,
    fit_of,
    given,
    joint_paths,
    stacked,
    table,
)

PATHS = 20_000
FIT = fit_of([PARAMETERS], table())
A, B = np.eye(16)[0::2], np.eye(16)[1::2]  # They pick a series' eight steps.


def assert_moments(forecasts, mean, covariance):
    """Every mean and covariance is within 4.5 Monte Carlo errors."""
    values, weights = joint_paths(forecasts)
    sd, error = np.sqrt(np.abs(np.diag(covariance))), 4.5 * np.sqrt(np.sum(weights**2))
    assert np.all(np.abs(weights @ values - mean) <= error * sd + 1e-9)
    gaps = np.abs(np.cov(values.T, aweights=weights) - covariance)
    assert np.all(gaps <= error * np.sqrt(np.outer(sd, sd) ** 2 + covariance**2) + 1e-9)


@pytest.mark.parametrize(
    ("conditions", "rows", "values"),
    [
        ({"b": [1, 2, 3]}, B[:3], [1, 2, 3]),
        ({"b": 1.5}, B, [1.5] * 8),
        ({"a": {"2026Q3": -2}, "b": [None, 1]}, [A[6], B[1]], [-2, 1]),
        ({"a": [5], "b": [1]}, [A[0], B[0]], [5, 1]),
        ({"a": {2026: 4}}, [A[4:].mean(0)], [4]),
        ({"a": {"2025": 4, "2025Q4": 3, "2025Q2": 5}}, [A[:4].mean(0), A[3], A[1]], [4, 3, 5]),
        ({"a": {"2025Q1 to 2025Q4": 2, 2025: 2}}, A[:4], [2] * 4),
    ],
)
@pytest.mark.slow
def test_exact_conditions_match_the_closed_form(conditions, rows, values):
    forecasts = FIT.forecast(8, conditions=conditions, paths=PATHS)
    assert_moments(forecasts, *given(*stacked(8), np.array(rows), values))


def test_a_year_that_has_begun_counts_its_known_quarters():
    fit = fit_of([PARAMETERS], table(end="2024Q2"))
    forecasts = fit.forecast(8, conditions={"a": {2024: 2.5}}, paths=PATHS)
    assert_moments(forecasts, *given(*stacked(8), A[:2].sum(0)[None], [4 * 2.5 - 1 - 3]))
    assert bd.annual_average(forecasts["a"]).mean().iloc[0] == pytest.approx(2.5)


@pytest.mark.slow
def test_conditions_on_a_differenced_series_are_of_its_level():
    levels = table(np.column_stack([ENDING[:, 0], 10 + ENDING[:, 1].cumsum()]))
    fit = fit_of([PARAMETERS], levels, differences=["b"])
    (mean, covariance), summed = stacked(8), A.T @ A + B.T @ np.tri(8) @ B
    mean, covariance = summed @ mean + 9.5 * B.sum(0), summed @ covariance @ summed.T
    forecasts = fit.forecast(8, conditions={"b": {"2025Q2": 8, 2026: 5}}, paths=PATHS)
    assert_moments(forecasts, *given(mean, covariance, np.array([B[1], B[4:].mean(0)]), [8, 5]))


@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.slow
def test_a_spread_is_the_spread_of_the_series(independent):
    soft = {"value": [1, 2, 3], "sd": [0.5, 1, 4], "independent": independent}
    forecasts = FIT.forecast(8, conditions={"b": soft}, paths=PATHS)
    mean, covariance = stacked(8)
    own = B[:3] @ covariance @ B[:3].T
    factors = [0.5, 1, 4] / np.sqrt(np.diag(own))
    spread = (np.diag(np.diag(own)) if independent else own) * np.outer(factors, factors)
    assert_moments(forecasts, *given(mean, covariance, B[:3], [1, 2, 3], spread))


@pytest.mark.parametrize(("lower", "upper"), [(0, 1), (-2, np.inf), (-np.inf, -5)])
@pytest.mark.slow
def test_a_range_gives_a_truncated_normal(lower, upper):
    (mean, covariance), row = stacked(8), B[:4].mean(0)
    centre, sd = row @ mean, np.sqrt(row @ covariance @ row)
    cut = stats.truncnorm((lower - centre) / sd, (upper - centre) / sd, centre, sd)
    forecasts = FIT.forecast(8, conditions={"b": {2025: (lower, upper)}}, paths=PATHS)
    assert_moments(forecasts, *given(mean, covariance, row[None], [cut.mean()], cut.var()))


CALM = PARAMETERS | {"intercept": [2.0, 0.0], "latest_volatility": [1.0, 0.5]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "shocks",
    [{}, {"volatility_step": [0.8, 0.5]}, {"volatility_step": [0.4, 0.4], "nu": [3, 4]}],
    ids=["constant", "stochastic", "t"],
)
@pytest.mark.parametrize("exact", [False, True], ids=["ranges", "exact"])
def test_conditions_match_rejection_sampling_with_parameters_and_volatility(shocks, exact):
    fit = fit_of([PARAMETERS | shocks, CALM | shocks], table())
    free = joint_paths(fit.forecast(4, paths=400_000, seed=2))[0]
    if exact:
        conditions = {"b": [None, 0.5], "a": [{"lower": 3}]}
        kept = (np.abs(free[:, 3] - 0.5) < 0.1) & (free[:, 0] > 3)
    else:
        conditions = {"b": [(-1, 1), None, {"lower": 0}], "a": {2025: {"upper": 5}}}
        kept = (np.abs(free[:, 1]) < 1) & (free[:, 5] > 0) & (free[:, ::2].mean(1) < 5)
    values, weights = joint_paths(fit.forecast(4, conditions=conditions, paths=10_000))
    error = np.sqrt(1 / kept.sum() + np.sum(weights**2))
    assert error < 0.025
    assert weights[1::2].sum() == pytest.approx(kept[1::2].sum() / kept.sum(), abs=2 * error)
    for column in set(range(8)) - {3} if exact else range(8):
        shares = np.array([0.03, 0.25, 0.5, 0.75, 0.97])
        found = weights @ (values[:, [column]] < np.quantile(free[kept, column], shares))
        assert np.all(np.abs(found - shares) < 4 * error * np.sqrt(shares * (1 - shares)))


def test_the_parameters_are_weighed_by_the_conditions_or_held():
    fit, conditions = fit_of([PARAMETERS, CALM], table()), {"a": [8.0]}
    centre = stacked(1)[0][0]
    densities = stats.norm.pdf(8, [centre, centre + 1], [2, 1])
    for update, share in ((True, densities[1] / densities.sum()), (False, 0.5)):
        weights = fit.forecast(1, conditions=conditions, update_parameters=update)["b"].paths()[1]
        assert weights[1::2].sum() == pytest.approx(share)


@pytest.mark.slow
def test_surprise_matches_the_chi_squared():
    (mean, covariance), values = stacked(8), np.array([2.0, -1.0, 3.0])
    forecasts = FIT.forecast(8, conditions={"b": values}, paths=PATHS)
    gaps, own = values - B[:3] @ mean, B[:3] @ covariance @ B[:3].T
    notes = forecasts["a"].notes
    wanted = stats.chi2.sf(gaps @ np.linalg.solve(own, gaps), 3)
    assert notes["surprise"] == pytest.approx(wanted, abs=0.01)
    percentiles = 100 * stats.norm.cdf(gaps / np.sqrt(np.diag(own)))
    np.testing.assert_allclose(notes["conditions"]["percentile"], percentiles, atol=1.2)
    assert forecasts["a"].baseline.median().equals(FIT.forecast(8, paths=PATHS)["a"].median())


def test_conditions_in_the_wrong_units_give_one_warning():
    draws = [PARAMETERS | {"latest_volatility": [2.0, sd]} for sd in np.linspace(0.3, 0.7, 200)]
    with pytest.warns(EstimationWarning, match="check their units.* a weight of only") as caught:
        forecasts = fit_of(draws, table()).forecast(2, conditions={"b": [250]})
    assert len(caught) == 1
    assert forecasts["b"].median().iloc[0] == 250
    assert forecasts["a"].notes["parameter_weight"] < 0.1


def test_a_conditional_forecast_is_saved_whole(tmp_path):
    forecasts = fit_of([PARAMETERS, CALM], table()).forecast(4, conditions={"b": [1, (0, 2)]})
    forecasts.save(tmp_path / "f.nc")
    one, again = forecasts["a"], bd.load(tmp_path / "f.nc")["a"]
    assert again.median().equals(one.median())
    assert again.baseline.median().equals(one.baseline.median())
    assert again.notes["conditions"].values.tolist() == one.notes["conditions"].values.tolist()


QUARTERS = pd.period_range("2025Q2", periods=2, freq="Q")


@pytest.mark.parametrize(
    "path",
    [
        pd.Series([1.0, 2.0], QUARTERS),
        pd.Series([2.0, 1.0], QUARTERS[::-1].to_timestamp(how="end")),
        pd.Series([1.0, 2.0], QUARTERS.to_timestamp().tz_localize("Asia/Tokyo")),
        pd.Series([1.0, 2.0], QUARTERS.asfreq("Q-MAR")),
        pd.Series([np.nan, 1.0, 2.0]),
        {"Q2 2025": 1, "2025-Q3": {"value": 2}},
        {"lower": [None, 1, 2], "upper": {"2025Q2": 1, "2025Q3": 2}},
    ],
)
@pytest.mark.slow
def test_the_labels_of_a_path_are_followed(path):
    forecast = FIT.forecast(4, conditions={"b": path}, paths=50)["b"]
    assert forecast.median()[QUARTERS].tolist() == [1, 2]
    assert (forecast.std() > 1e-9).tolist() == [True, False, False, True]


def test_a_year_is_the_models_own():
    fiscal = fit_of([PARAMETERS], table(end="2024Q4", freq="Q-MAR"))
    paths = fiscal.forecast(5, conditions={"a": {2025: 3}}, paths=50)["a"].paths()[0]
    np.testing.assert_allclose(paths.iloc[:, :4].mean(axis=1), 3)
    monthly = fit_of([PARAMETERS], table(end="2024-12", freq="M"))
    paths = monthly.forecast(6, conditions={"a": {"2025Q2": 3}}, paths=50)["a"].paths()[0]
    np.testing.assert_allclose(paths.iloc[:, 3:].mean(axis=1), 3)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"a": {"2025Q1 to 2025Q4": 1, 2025: 2}}, "contradict .* 1 in 2025Q4 and 2 in 2025 on av"),
        ({"a": {"2025Q1 to 2025Q4": (0, 1), 2025: {"lower": 2}}}, "conditions on a contradict"),
        ({"a": pd.Series([1, 2], ["2025Q1", "2025Q1"])}, "cannot be 1 in 2025Q1 and 2 in 2025Q1"),
        ({"a": [(2, 1)]}, "lower 2 is above upper 1"),
        ({"a": {"2027Q1": 1}}, "2027Q1 reaches outside .* 2025Q1 to 2026Q4: raise steps"),
        ({"a": {"2024Q4": 1}}, "2024Q4 reaches outside the forecast"),
        ({"a": [1] * 9}, "2027Q1 reaches outside"),
        ({"aa": 1}, "Unknown series in conditions 'aa'"),
        ({"a": {"2025-02": 1}}, "not made of whole periods"),
        ({"a": {"soon": 1}}, "'soon' is not a period"),
        ({"a": {"value": 1, "spread": 1}}, "Unknown key .* 'spread'"),
        ({"a": {"value": 1, "sd": -1}}, "negative sd"),
        ({"a": {"value": 1, "lower": 0}}, "needs a value, a value with an sd, or a range"),
        ({"a": ["1,5"]}, "needs a finite number"),
        ({"a": [np.nan]}, "all blank"),
        (pd.Series([1.0]), "by the name of each series"),
    ],
)
@pytest.mark.slow
def test_bad_conditions_are_named(conditions, message):
    with pytest.raises(InputError, match=message):
        FIT.forecast(8, conditions=conditions, paths=10)


RAGGED = table([*ENDING, [np.nan, 2.0], [np.nan, 1.0]], end="2025Q2")


@pytest.mark.slow
def test_a_ragged_edge_is_a_condition():
    fit, moments = fit_of([PARAMETERS], RAGGED), stacked(8)
    forecasts = fit.forecast(8, paths=PATHS)
    assert_moments(forecasts, *given(*moments, B[:2], [2, 1]))
    assert forecasts["a"].baseline is None
    # Data beyond the last step count too.
    mean, covariance = given(*moments, B[:2], [2, 1])
    assert_moments(fit.forecast(1, paths=PATHS), mean[:2], covariance[:2, :2])
    assert_moments(fit_of([PARAMETERS], RAGGED, ragged_edge=False).forecast(8), *moments)


@pytest.mark.slow
def test_conditions_join_a_ragged_edge():
    fit = fit_of([PARAMETERS], RAGGED)
    forecasts = fit.forecast(8, conditions={"b": 0}, paths=PATHS)
    assert_moments(forecasts, *given(*stacked(8), B, [2, 1, 0, 0, 0, 0, 0, 0]))
    assert forecasts["b"].baseline.median().iloc[0] == 2
    with pytest.raises(InputError, match="cannot be 2 in 2025Q1 in the data and 0 in 2025Q1"):
        fit.forecast(8, conditions={"b": [0]})


EFFECTS = np.array([[2.0, 0.5], [-1.0, 0.0]])  # Of z now and one period ago.
WITH_Z = fit_of(
    [PARAMETERS | {"exogenous": EFFECTS}],
    table().assign(z=[0, 0, 0, 4.0]),
    exogenous="z",
    exogenous_lags=1,
)


@pytest.mark.slow
def test_exogenous_paths_shift_the_forecast():
    z = np.array([4.0, 1, 2, 3, 0, 0, -1, 5, 2])
    moments = stacked(8, drift=(np.column_stack([z[1:], z[:-1]]) @ EFFECTS.T).ravel())
    path = pd.Series(z, pd.period_range("2024Q4", periods=9, freq="Q"))
    assert_moments(WITH_Z.forecast(8, exogenous={"z": path}, paths=PATHS), *moments)
    both = WITH_Z.forecast(8, exogenous={"z": z[1:]}, conditions={"b": [1, 2]}, paths=PATHS)
    assert_moments(both, *given(*moments, B[:2], [1, 2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "z has no path for 2025Q1 to 2025Q4: give one as exogenous="),
        ({"exogenous": {"z": [1, 2, 3]}}, "z has no path for 2025Q4:"),
        ({"exogenous": {"zz": 1}}, "did you mean 'z'"),
        ({"exogenous": {"z": {2025: 1}}}, "one exact value for each period"),
        ({"conditions": {"z": 1}}, "z is exogenous, so it takes no condition"),
    ],
)
def test_bad_exogenous_paths_are_named(options, message):
    with pytest.raises(InputError, match=message):
        WITH_Z.forecast(4, **options)


@pytest.mark.filterwarnings("ignore:The conditions are further out")  # As 1 in 200 will be.
@pytest.mark.slow
@pytest.mark.parametrize(
    "shocks",
    [{}, {"volatility_step": [0.8, 0.5], "nu": [4, 5]}],
    ids=["constant", "stochastic"],
)
@pytest.mark.extended
def test_conditioning_on_a_simulated_future_leaves_the_other_pits_uniform(shocks):
    fit = fit_of([PARAMETERS | shocks, CALM | shocks] * 10, table())
    futures, pits = joint_paths(fit.forecast(3, paths=200, seed=0))[0], []
    for seed, future in enumerate(futures):
        given_b = fit.forecast(3, conditions={"b": future[1::2]}, paths=200, seed=seed)
        values, weights = given_b["a"].paths()
        pits.append(weights @ (values < future[::2]))
    for step in np.transpose(pits):
        assert stats.kstest(step, "uniform").pvalue > 0.001
        assert np.mean(np.abs(step - 0.5) < 0.4) == pytest.approx(
            0.8, abs=3.3 * (0.16 / 200) ** 0.5
        )
