import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesdens import Forecast
from bayesdens.distributions import normal, two_piece_normal
from bayesdens.evaluation import equiprobable_bands, forecast_pvalues, leaving_probability
from bayesdens.exceptions import InputError

TARGETS = pd.period_range("2012-03", periods=2, freq="M")
FAN = Forecast(TARGETS[0] - 1, TARGETS, [normal(2, 1), normal(3, 2)], point=[2, 2])


def test_seven_bands_of_equal_probability():
    bands = equiprobable_bands(FAN).query("horizon == 2")
    assert bands["band"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert_allclose(np.diff(stats.norm(3, 2).cdf(bands[["lower", "upper"]])), 1 / 7)


def test_leaving_a_band():
    table = leaving_probability(FAN, 1, 3)
    assert_allclose(table, [[0.158655, 0.158655, 0.317311], [0.158655, 0.5, 0.658655]], atol=1e-6)
    censored = leaving_probability(FAN.censored(0.1), 1, 5).iloc[0]
    assert_allclose(censored[["below", "above", "outside"]], [0.158655, np.nan, np.nan], atol=1e-6)
    assert_allclose(censored[["outside_low", "outside_high"]], [0.158655, 0.208655], atol=1e-6)
    with pytest.raises(InputError, match="must be below"):
        leaving_probability(FAN, 3, 1)


def test_pvalues_of_a_normal_are_two_sided():
    assert_allclose(forecast_pvalues(FAN, pd.Series([3.0, 3.0], TARGETS)), [0.317311, 1], atol=1e-6)
    assert_allclose(
        forecast_pvalues(FAN, [np.nan, 3], centre="point"), [np.nan, 0.723105], atol=1e-6
    )
    assert forecast_pvalues(FAN.censored(0.1), [9, 3], centre="median").isna().tolist() == [
        True,
        False,
    ]


def test_pvalues_of_a_right_skewed_density_are_uniform():
    density = two_piece_normal(0, 1, 2)
    forecast = Forecast(0, range(1, 401), [density] * 400)
    outturns = density.ppf((np.arange(400) + 0.5) / 400)
    assert stats.kstest(forecast_pvalues(forecast, outturns), "uniform").statistic < 0.01
