"""The Minnesota BVAR with constant volatility, in closed form.

The covariance is inverse Wishart with n + 2 degrees of freedom and mean I. In triangular form,
equation i has an inverse gamma variance d_i and impacts that are N(0, d_i). That form stays
conjugate when that prior or the likelihood is raised to a power.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from bayesdens.distributions.base import Array
from bayesdens.models.base import LIKELIHOOD, Sampling
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.priors import Prior

#: The range in which the marginal likelihood is maximised.
TIGHTNESS_RANGE = (0.01, 5.0)
_BLOCK = 250


def prior_shapes(count: int) -> Array:
    """Return the inverse gamma shape of each equation's variance. The scale is 1/2."""
    return (np.arange(count) + 3) / 2


class Conjugate:
    """The posterior as a function of the tightness.

    One generalised eigendecomposition makes the coefficients' precision diagonal at every
    tightness, so nothing is factorised again.
    """

    def __init__(self, design: Regression, powers: Mapping[str, float] | None = None) -> None:
        from scipy.linalg import eigh

        data, covariance = ((powers or {}).get(name, 1.0) for name in (LIKELIHOOD, "covariance"))
        x, (size, count) = design.x, design.y.shape
        self.prior = minnesota = design.prior
        self.mean, fixed = minnesota.mean.T, np.arange(minnesota.fixed)
        x = np.vstack([data**0.5 * x, minnesota.dummy_x])
        y = np.vstack([data**0.5 * design.y, minnesota.dummy_y]) - x @ self.mean
        shrunk = np.diag(np.r_[np.zeros(len(fixed)), 1 / minnesota.lag_sd[0] ** 2])
        total = x.T @ x + shrunk
        total[fixed, fixed] += 1 / minnesota.fixed_sd**2
        shares, self.basis = eigh(shrunk, total)
        self.shares = np.clip(shares, 0.0, 1.0)
        self.projected = self.basis.T @ x.T @ y
        self.squares = y.T @ y + covariance * np.eye(count)
        before, prior = np.arange(count) / 2, prior_shapes(count)
        self.shapes = data * size / 2 + covariance * (prior + 1 + before) - (1 + before)
        spread = np.eye(len(fixed)) + minnesota.fixed_sd**2 * (
            minnesota.dummy_x[:, fixed].T @ minnesota.dummy_x[:, fixed]
        )
        self.constant = (
            np.sum(gammaln(self.shapes) - gammaln(prior))
            - size * count / 2 * np.log(np.pi)
            - count / 2 * (np.linalg.slogdet(total)[1] - np.linalg.slogdet(spread)[1])
            - count * np.log(minnesota.sd(1.0)[0]).sum()
            - size * np.log(design.scale).sum()
        )

    def _given(self, tightness: Array) -> tuple[Array, Array]:
        """Return the diagonal precision, and the Cholesky factor of the posterior's scale."""
        precision = 1 - self.shares + self.shares / tightness[:, None] ** 2
        explained = self.projected.T / precision[:, None] @ self.projected
        # The dummy observations shape the coefficients' prior, and say nothing of the covariance.
        spreads, gaps, _ = self.prior.surprises
        explained += gaps / (1 + tightness[:, None, None] ** 2 * spreads[0]) @ gaps.T
        return precision, np.linalg.cholesky(self.squares - explained)

    def log_marginal(self, tightness: ArrayLike) -> Array:
        """Return the log marginal likelihood at each tightness; up to a constant, under powers."""
        tightness = np.atleast_1d(tightness)
        (precision, root), spreads = self._given(tightness), self.prior.surprises[0][0]
        count, logs = len(self.shapes), np.log(np.diagonal(root, axis1=1, axis2=2))
        return (
            self.constant
            - self.prior.lag_sd.size * np.log(tightness)
            + count / 2 * np.log1p(np.outer(tightness**2, spreads)).sum(axis=1)
            - count / 2 * np.log(precision).sum(axis=1)
            - logs @ (2 * self.shapes + np.arange(count)[::-1])
        )

    def draw(self, tightness: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Return one independent draw for each tightness."""
        precision, root = self._given(tightness)
        size, count = len(tightness), len(self.shapes)
        # Bartlett's decomposition: the rows of `whiten` turn residuals into unit shocks.
        bartlett = np.tril(rng.standard_normal((size, count, count)), -1)
        bartlett[:, range(count), range(count)] = np.sqrt(
            2 * rng.gamma(self.shapes, size=(size, count))
        )
        whiten = bartlett @ np.linalg.inv(root)
        sd = 1 / np.diagonal(whiten, axis1=1, axis2=2)
        noise = rng.standard_normal((size, *self.mean.shape)) @ np.linalg.inv(whiten).mT
        rotated = self.projected / precision[..., None] + noise / np.sqrt(precision)[..., None]
        return {
            "beta": (self.mean + self.basis @ rotated).mT,
            "impact": -(whiten * sd[..., None])[:, *np.tril_indices(count, -1)],
            "volatility": sd[:, None],
        }


def best_tightness(design: Regression) -> float:
    """Return the tightness with the highest marginal likelihood."""
    from scipy.optimize import minimize_scalar

    posterior, grid = Conjugate(design), np.geomspace(*TIGHTNESS_RANGE, 60)
    best = int(np.argmax(posterior.log_marginal(grid)))
    bounds = grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]]
    found = minimize_scalar(
        lambda t: -posterior.log_marginal(t)[0], bounds=bounds, options={"xatol": 1e-7}
    )
    return float(found.x)


def _draw_tightness(
    posterior: Conjugate, prior: Prior, power: float, size: int, rng: np.random.Generator
) -> Array:
    """Invert the marginal posterior's cdf, on a grid that closes in on where its mass is."""
    low, high = prior.limits("tightness", lower=1e-5, upper=1e3)
    edges = np.linspace(np.log(low), np.log(high), 501)
    for _ in range(3):
        used, middles = edges, np.exp((edges[1:] + edges[:-1]) / 2)
        logs = posterior.log_marginal(middles) + power * prior.logpdf(middles, lower=0)
        logs += np.log(middles)
        mass = np.flatnonzero(logs > logs.max() - 25)
        edges = np.linspace(edges[max(mass[0] - 1, 0)], edges[min(mass[-1] + 2, 500)], 501)
    cdf = np.r_[0.0, np.cumsum(np.exp(logs - logs.max()))]
    return np.exp(np.interp(rng.random(size), cdf / cdf[-1], used))


def sample(
    design: Regression, priors: Mapping[str, Prior], tightness: float | None, sampling: Sampling
) -> dict[str, Array]:
    """Return independent draws, named as `posterior.to_tree` expects."""
    posterior, rng = Conjugate(design, sampling.powers), sampling.rng("conjugate")
    size = sampling.chains * sampling.draws
    if tightness is None:
        power = sampling.powers.get("tightness", 1.0)
        values = _draw_tightness(posterior, priors["tightness"], power, size, rng)
    else:
        values = np.full(size, tightness)
    blocks = [posterior.draw(values[i : i + _BLOCK], rng) for i in range(0, size, _BLOCK)]
    draws = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return draws | ({"tightness": values} if tightness is None else {})
