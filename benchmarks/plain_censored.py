"""The censored two-piece t written plainly, as a yardstick for speed and for correctness."""

from typing import Any

import numpy as np
from scipy import optimize, stats

RAMP = 0.01


def region(theta: np.ndarray, alpha: float) -> np.ndarray:
    """Return the shortest region's lower bound, the inner ends of its ramps, and upper bound."""
    mu, (sigma, gamma, nu) = theta[0], np.exp(theta[1:])
    reach = sigma * stats.t.isf(alpha / 2, nu)
    return mu + reach * np.array([-gamma, -gamma * (1 - RAMP), (1 - RAMP) / gamma, 1 / gamma])


def log_likelihood(
    theta: np.ndarray, errors: np.ndarray, edges: np.ndarray, joint: bool = False
) -> float:
    """Return L_A, or L_B if `joint`, at (mu, log sigma, log gamma, log nu)."""
    mu, (sigma, gamma, nu) = theta[0], np.exp(theta[1:])
    left = gamma**2 / (1 + gamma**2)

    def standard(x: np.ndarray) -> np.ndarray:
        return (x - mu) / (sigma * np.where(x < mu, gamma, 1 / gamma))

    z = standard(edges[[0, 3]])
    cdf = np.where(z < 0, 2 * left * stats.t.cdf(z, nu), 1 - 2 * (1 - left) * stats.t.sf(z, nu))
    tails = np.array([cdf[0], 1 - cdf[1]])
    tails = np.log(np.maximum(np.full(2, tails.sum()) if joint else tails, 1e-300))
    below, above = np.interp(errors, edges[:2], [1, 0]), np.interp(errors, edges[2:], [0, 1])
    inside = stats.t.logpdf(standard(errors), nu) + np.log(2 / (sigma * (gamma + 1 / gamma)))
    return float(np.sum(below * tails[0] + above * tails[1] + (1 - below - above) * inside))


def estimate(
    errors: np.ndarray, alpha: float = 0.1, tolerance: float = 1e-4
) -> tuple[np.ndarray, bool]:
    """Return the bounds from the damped alternation with scipy.optimize, and if they settled."""
    theta = np.array([np.median(errors), np.log(stats.iqr(errors) / 1.349), 0.0, np.log(5)])
    box = [(None, None), (None, None), np.log([0.01, 100]), np.log([0.5, 1000])]
    edges, pace, last = region(theta, alpha), np.ones(4), np.zeros(4)
    for _ in range(80):
        theta = optimize.minimize(
            lambda x, edges: -log_likelihood(x, errors, edges),
            theta,
            (edges,),
            bounds=box,
            tol=1e-10,
        ).x
        move = region(theta, alpha) - edges
        if np.abs(move).max() < tolerance * (edges[3] - edges[0]):
            return edges[[0, 3]], True
        pace = np.where(
            np.repeat((move * last)[[0, 3]] < 0, 2), pace / 2, np.minimum(1.2 * pace, 1)
        )
        edges, last = edges + pace * move, move
    return edges[[0, 3]], False


def pymc_model(data: dict[str, np.ndarray]) -> Any:
    """Return the default model at given bounds and overlap, with nothing but PyMC's own parts.

    `data` holds a fit's constant data and its errors, with their spread as "scale".
    """
    import pymc as pm
    import pytensor.tensor as pt

    y, scale = data["errors"], float(data["scale"])
    lower, upper, past = data["bounds"][:, 0], data["bounds"][:, 3], slice(len(y))
    below, above = np.flatnonzero(y <= lower), np.flatnonzero(y >= upper)
    inside = np.flatnonzero((lower < y) & (y < upper))

    def effects(name: str, mean: float, sd: float) -> Any:
        columns = np.atleast_2d(data[f"{name}_values"])[:, past]
        return pm.Normal(name, mean, sd, shape=len(columns)) @ columns

    with pm.Model() as model:
        level = pm.LogNormal("sigma", np.log(scale), 0.5)
        log_sigma = pt.log(level) + effects("sigma_slope", 0, 1) + effects("sigma_bend", 0, 0.5)
        log_sigma += effects("scale_drivers", 0.5, 0.17)
        bias = pm.StudentT("mu", nu=3, sigma=0.04 * scale, shape=2) / level
        lean = bias[0] + bias[1] * data["mu_slope_values"][past]
        sigma = pt.exp(log_sigma)
        mu = sigma * (lean + effects("mode_drivers", 0.12, 0.08))
        gamma = pm.Truncated("gamma", pm.Laplace.dist(1, 0.04), lower=0)
        nu = pm.Truncated("nu", pm.Gamma.dist(2, 0.05), lower=1)

        t, left, z = pm.StudentT.dist(nu), gamma**2 / (1 + gamma**2), (y - mu) / sigma
        middle = pm.logp(t, z[inside] * pt.where(z[inside] < 0, 1 / gamma, gamma))
        middle += pt.log(2 / (gamma + 1 / gamma)) - log_sigma[inside]
        low = pt.log(2 * left) + pm.logcdf(t, z[below] / gamma)
        high = pt.log(2 * (1 - left)) + pm.logcdf(t, -z[above] * gamma)
        power = data["likelihood_power"][0]
        pm.Potential("likelihood", power * (middle.sum() + low.sum() + high.sum()))
        summaries = [
            data["overlap_mode_basis"] @ (mu * data["overlap_precision"]),
            [pt.log(gamma)],
            data["overlap_scale_basis"] @ log_sigma,
            [1 / nu],
        ]
        misses = data["overlap_root"] @ pt.concatenate(summaries) - data["overlap_target"]
        pm.Potential("overlap", data["overlap_lost"] * log_sigma.mean() - misses @ misses / 2)
    return model
