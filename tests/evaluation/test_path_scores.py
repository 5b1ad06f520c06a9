import numpy as np
import pandas as pd
import pytest
import scoringrules as sr
from scipy.special import gamma

from bayesdens import evaluation as ev
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import InputError
from bayesdens.forecast import Forecast
from bayesdens.forecast.copula import Copula

RNG = np.random.default_rng(0)
PATHS, Y = 100 + RNG.standard_normal((300, 4)).cumsum(axis=1), 100 + RNG.standard_normal(4)
FORECAST = Forecast.from_draws(PATHS, "2020Q4")


@pytest.mark.parametrize("weights", [None, RNG.dirichlet(np.ones(300))])
def test_the_scores_match_scoringrules(weights):
    forecast, peer = Forecast.from_draws(PATHS, "2020Q4", weights=weights), {"ens_w": weights}
    peer["backend"], pairs = "numpy", np.arange(16.0).reshape(4, 4)
    energy = sr.es_ensemble(Y, PATHS, estimator="nrg", **peer)
    assert ev.energy_score(forecast, Y).item() == pytest.approx(energy)
    for order, w in ((0.5, None), (1.0, pairs)):
        variogram = sr.vs_ensemble(Y, PATHS, w=w, p=order, estimator="nrg", **peer)
        ours = ev.variogram_score(forecast, Y, order=order, weights=w)
        assert ours.item() == pytest.approx(variogram)


def test_the_energy_score_of_one_target_is_the_crps():
    assert ev.energy_score(FORECAST, Y, horizon=3).item() == pytest.approx(
        ev.crps(FORECAST, Y).iloc[2]
    )


def test_the_energy_score_of_very_many_paths_is_near_its_closed_form():
    forecast = Forecast.from_draws(np.random.default_rng(1).standard_normal((30_000, 3)), "2020Q4")
    mean_length = np.sqrt(2) * gamma(2) / gamma(1.5)
    expected = mean_length * (1 - np.sqrt(0.5))
    assert ev.energy_score(forecast, 0.0).item() == pytest.approx(expected, abs=0.005)


def test_the_variogram_score_prefers_the_right_dependence():
    origins = pd.period_range("1990Q1", periods=90, freq="Q")[::3].repeat(3)
    targets, right = origins + np.tile([1, 2, 3], 30), 0.9 + 0.1 * np.eye(3)
    y = np.random.default_rng(2).multivariate_normal(np.zeros(3), right, 30).ravel()
    y[-1] = np.nan
    scores = [
        ev.variogram_score(
            Forecast(origins, targets, [normal()] * 90, copula=(Copula(one, size=500),) * 30), y
        )
        for one in (right, np.eye(3))
    ]
    assert scores[0].isna().tolist() == [False] * 29 + [True]
    assert ev.diebold_mariano(*scores, overlap=0, alternative="less").pvalue < 0.01


@pytest.mark.parametrize(
    ("forecast", "options", "message"),
    [
        (Forecast("2020Q4", FORECAST.targets, [normal()] * 4), {}, "no joint paths"),
        (FORECAST.censored(0.1), {}, "uncensored"),
        (FORECAST, {"horizon": 1}, "two or more targets"),
        (FORECAST, {"weights": np.ones((3, 3))}, "4 by 4"),
        (FORECAST, {"order": 0}, "positive"),
    ],
)
def test_mistakes_are_named(forecast, options, message):
    with pytest.raises(InputError, match=message):
        ev.variogram_score(forecast, Y, **options)
