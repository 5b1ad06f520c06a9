"""Fits whose parameters are known, and their forecasts by dense algebra."""

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.models.base import Sampling
from bayesdens.models.bvar import BVARFit
from bayesdens.models.inference.tree import make_tree

#: Shaped (equation, lag, series).
SLOPES = np.array([[[0.5, 0.3], [0.1, -0.3]], [[-0.2, 0.6], [0.25, 0.2]]])
ENDING = np.array([[0.5, 1.0], [-1.0, 0.0], [1.0, -2.0], [3.0, 0.5]])
PARAMETERS = {
    "coefficients": SLOPES,
    "intercept": [1.0, -1.0],
    "latest_volatility": [2.0, 0.5],
    "impact": [0.7],
}


def fit_of(draws, data, **options):
    """Return a fit with these posterior draws, each a mapping of the parameters."""
    posterior = {
        name: np.array([np.atleast_1d(one[name]) for one in draws], dtype=float)[None]
        for name in draws[0]
    }
    return BVARFit(
        model=bd.BVAR(lags=posterior["coefficients"].shape[3], **options),
        data=bd.Panel.of(data),
        sampling=Sampling(seed=1),
        idata=make_tree({"posterior": posterior}, dims={}, coords={}),
    )


def table(rows=ENDING, end="2024Q4", freq="Q"):
    """Return the series a and b, or a alone, with the last row in `end`."""
    frame = pd.DataFrame(list(rows), pd.period_range(end=end, periods=len(rows), freq=freq))
    return frame.set_axis(list("ab")[: frame.shape[1]], axis=1)


def fixed(coefficients, sd, ending=(0.0, 1.0), differences=False, **others):
    """Return a fit whose posterior is one point. `coefficients` is (equation, lag, series)."""
    coefficients = np.array(coefficients, dtype=float)
    coefficients = coefficients[None, :, None] if coefficients.ndim == 1 else coefficients
    draw = {"coefficients": coefficients, "intercept": np.zeros(len(coefficients))}
    return fit_of(
        [draw | {"latest_volatility": sd} | others], table(ending), differences=differences
    )


def stacked(steps, ending=ENDING, drift=0.0):
    """Return the mean and covariance of (a₁, b₁, a₂, b₂, ...) under `PARAMETERS`."""
    lagged = np.eye(2 * steps + 4)
    for lag in (1, 2):
        lagged -= np.kron(np.eye(steps + 2, k=-lag), SLOPES[:, lag - 1])
    constants = (
        np.tile(PARAMETERS["intercept"], steps) + drift - lagged[4:, :4] @ ending[-2:].ravel()
    )
    response = np.linalg.inv(lagged[4:, 4:])
    shocks = np.kron(np.eye(steps), [[4, 2.8], [2.8, 0.49 * 4 + 0.25]])
    return response @ constants, response @ shocks @ response.T


def given(mean, covariance, rows, values, spread=0.0):
    """Return the moments when ``rows @ x`` has the mean `values` and the covariance `spread`."""
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T)
    left = covariance - gain @ rows @ covariance + np.dot(gain, spread) @ gain.T
    return mean + gain @ (values - rows @ mean), left


def joint_paths(forecasts):
    """Return paths in the order of `stacked`, and their weights."""
    values = np.stack([one.paths()[0] for one in forecasts.values()], axis=2)
    return values.reshape(len(values), -1), forecasts["a"].paths()[1]
