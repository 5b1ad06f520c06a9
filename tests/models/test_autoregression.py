from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning, InputError

GDP = bd.datasets.us_macro()["gdp"]


@pytest.fixture(scope="module")
def fit():
    return bd.Autoregression().fit(GDP, seed=1)


def test_estimates_and_their_spread_match_statsmodels(fit):
    from statsmodels.tsa.ar_model import AutoReg

    reference, table = AutoReg(GDP.to_numpy(), 2).fit(), fit.summary()
    np.testing.assert_allclose(table["estimate"][:3], reference.params)
    np.testing.assert_allclose(table["sd"][:3], reference.bse, rtol=0.08)
    assert table["estimate"].iloc[3] ** 2 == pytest.approx(reference.sigma2 * 200 / 197)


def with_parameters(fit, coefficients, sigma):
    tree = fit.idata.copy(deep=True)
    for name, value in {"intercept": 0, "coefficients": coefficients, "sigma": sigma}.items():
        tree["posterior"][name].values[:] = value
    series = GDP.copy()
    series.iloc[-2:] = [0, 1]
    return replace(fit, idata=tree, data=bd.Panel(series))


def test_paths_from_fixed_parameters(fit):
    exact = with_parameters(fit, [1.4, -0.6], 0).forecast(4)["gdp"]
    np.testing.assert_allclose(exact.mean(), [1.4, 1.36, 1.064, 0.6736])
    noisy = with_parameters(fit, [0.9, 0], 2).forecast(3, paths=200_000)["gdp"]
    np.testing.assert_allclose(noisy.var(), [4, 7.24, 9.8644], rtol=0.015)


def test_the_fan_includes_parameter_uncertainty():
    series = GDP.iloc[:40].copy()
    series.iloc[-1] = 25  # Far from the mean, an uncertain slope matters.
    fit = bd.Autoregression(lags=1).fit(series, seed=1)
    centres = fit.draws("intercept")[:, 0] + 25 * fit.draws("coefficients")[:, 0, 0]
    shocks = np.mean(fit.draws("sigma") ** 2)
    assert centres.var() > 0.2 * shocks
    variance = fit.forecast(1, paths=100_000)["gdp"].var().iloc[0]
    assert variance == pytest.approx(centres.var() + shocks, rel=0.03)


@pytest.mark.slow
def test_units_and_saving(fit, tmp_path):
    bd.Autoregression().fit(GDP * 1000, seed=1).save(tmp_path / "fit.nc")
    scaled = bd.load(tmp_path / "fit.nc").forecast()["gdp"]
    np.testing.assert_allclose(scaled.std(), 1000 * fit.forecast()["gdp"].std())


def test_a_backtest_starts_when_there_are_enough_data():
    past = bd.backtest(bd.Autoregression(), GDP.iloc[:15], steps=2, workers=1, seed=1, draws=50)
    assert past["gdp"].origins.unique().equals(GDP.index[12:15])


def test_bad_series_are_reported():
    growing = pd.Series(1.1 ** np.arange(30) + 0.1 * GDP.to_numpy()[:30], GDP.index[:30])
    with pytest.warns(EstimationWarning, match="of the draws of series are explosive"):
        bd.Autoregression().fit(growing, seed=1, draws=100)
    with pytest.raises(InputError, match="gdp is constant"):
        bd.Autoregression().fit(GDP * 0)
