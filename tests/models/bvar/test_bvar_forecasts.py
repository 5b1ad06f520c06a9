"""Forecasts from fixed parameters, whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import InputError
from tests.models.bvar.known_vars import fixed

PATHS = 200_000


def test_lags_are_shifted():
    forecast = fixed([1.4, -0.6], 0.0).forecast(4)["a"]
    np.testing.assert_allclose(forecast.mean(), [1.4, 1.36, 1.064, 0.6736])


def test_the_fan_is_dated_and_joins_the_history():
    forecast = fixed([1.4, -0.6], 2.0).forecast(8)["a"]
    assert forecast.targets.equals(pd.period_range("2025Q1", "2026Q4", freq="Q"))
    assert (str(forecast.origin), forecast.history["2024Q4"]) == ("2024Q4", 1.0)


def test_shocks_are_scaled_by_the_sd_inside_the_recursion():
    forecast = fixed([0.9, 0.0], 2.0).forecast(3, paths=PATHS)["a"]
    np.testing.assert_allclose(forecast.var(), [4, 7.24, 9.8644], rtol=0.012)


@pytest.mark.parametrize("sd", [1.0, 3.0])
def test_a_one_point_posterior_still_has_future_shocks(sd):
    forecast = fixed([0.0, 0.5], sd).forecast(1, paths=PATHS)["a"]
    np.testing.assert_allclose(forecast.quantiles([0.05, 0.95]) / sd, [[-1.645, 1.645]], atol=0.02)


@pytest.mark.slow
def test_paths_are_joint_also_after_saving_and_tilting(tmp_path):
    fixed([1.0, 0.0], 2.0).forecast(2, paths=PATHS).save(tmp_path / "f.nc")
    forecast = bd.load(tmp_path / "f.nc")["a"]
    tilted = bd.tilt(forecast, mean=[2.0, None])
    np.testing.assert_allclose(tilted.mean(), [2, 2], atol=0.03)
    for one in (forecast, tilted):
        assert one.draws(PATHS, seed=1).corr().iloc[0, 1] == pytest.approx(0.707, abs=0.01)


def test_volatility_starts_from_its_last_level():
    forecast = fixed([0.5, 0.2], np.exp(2 / 2), volatility_step=0.0).forecast(1, paths=PATHS)["a"]
    assert forecast.std().iloc[0] == pytest.approx(np.e, rel=0.006)


def test_volatility_keeps_walking():
    forecast = fixed([0.0, 0.0], 2.0, volatility_step=0.5).forecast(3, paths=PATHS)["a"]
    np.testing.assert_allclose(forecast.var(), 4 * np.exp(0.25 * np.arange(1, 4) / 2), rtol=0.025)


def test_t_shocks_have_t_quantiles():
    forecast = fixed([0.0, 0.0], 2.0, nu=3.0).forecast(1, paths=PATHS)["a"]
    assert forecast.quantiles(0.99).iloc[0, 0] == pytest.approx(2 * stats.t.ppf(0.99, 3), rel=0.04)


@pytest.mark.slow
def test_two_series_match_statsmodels():
    from statsmodels.tsa.vector_ar.var_model import forecast, forecast_cov, ma_rep

    by_lag = np.array([[[0.5, 0.3], [-0.2, 0.4]], [[0.1, -0.3], [0.25, 0.2]]])
    ending, intercept = np.array([[1.0, -2.0], [3.0, 0.5]]), np.array([1.0, -1.0])
    fit = fixed(by_lag.swapaxes(0, 1), [2.0, 0.5], ending, intercept=intercept, impact=0.7)
    covariance = np.array([[4, 2.8], [2.8, 0.49 * 4 + 0.25]])
    paths = np.stack([f.paths()[0] for f in fit.forecast(4, paths=PATHS).values()], axis=2)
    means = forecast(ending, by_lag, intercept[None], 4, np.ones((4, 1)))
    np.testing.assert_allclose(paths.mean(0), means, atol=0.025)
    np.testing.assert_allclose(
        [np.cov(paths[:, i].T) for i in range(4)],
        forecast_cov(ma_rep(by_lag, 4), covariance, 4),
        rtol=0.02,
    )


def test_differences_are_added_up_again():
    forecast = fixed([1.4, -0.6], 0.0, ending=(5.0, 5.0, 6.0), differences=True).forecast(3)["a"]
    np.testing.assert_allclose(forecast.mean(), [7.4, 8.76, 9.824])


def test_roots_are_those_of_the_lag_polynomial():
    assert fixed([1.4, -0.6], 1.0).largest_roots() == pytest.approx(0.6**0.5)
    assert fixed([0.9, 0.3], 1.0).forecast()["a"].notes["explosive_share"] == 1


@pytest.mark.parametrize(
    ("steps", "message"), [(0, "1 or more"), (2.5, "whole"), (400, "overflow")]
)
def test_impossible_steps_are_refused(steps, message):
    with pytest.raises(InputError, match=message):
        fixed([9.0, 0.0], 1.0).forecast(steps, paths=10)
