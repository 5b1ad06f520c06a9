"""The normal prior of the standardised coefficients: Minnesota, with any dummy observations.

A dummy observation is a made-up row of data whose shock has the size of an ordinary one. The prior
is what the Minnesota prior becomes after seeing those rows. Under constant volatility, the rows of
coefficients also share the covariance of the shocks.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesdens.distributions.base import Array

#: The prior sd of an intercept or an exogenous term's coefficient, in standardised units.
FIXED_SD = 10.0


@dataclass(frozen=True)
class Minnesota:
    """The prior of each equation's coefficients, as a function of the tightness.

    Attributes
    ----------
    lag_mean, lag_sd
        Of the lags' coefficients at a tightness of 1, with a row for each equation.
    dummy_x, dummy_y
        The regressors and the series of the dummy observations.
    fixed_sd
        The sd of the coefficients that the tightness leaves alone, where this prior covers them.
    """

    lag_mean: Array
    lag_sd: Array
    dummy_x: Array
    dummy_y: Array
    fixed_sd: float = FIXED_SD

    @property
    def fixed(self) -> int:
        """The number of regressors before the lags."""
        return self.dummy_x.shape[1] - self.lag_mean.shape[1]

    @property
    def has_dummies(self) -> bool:
        return len(self.dummy_x) > 0

    @property
    def mean(self) -> Array:
        """The mean of all coefficients before the dummy observations."""
        return np.pad(self.lag_mean, ((0, 0), (self.fixed, 0)))

    def sd(self, tightness: float | Array) -> Array:
        """Return the sd of all coefficients before the dummy observations, at each tightness."""
        lags = np.multiply.outer(tightness, self.lag_sd)
        return np.concatenate([np.full((*lags.shape[:-1], self.fixed), self.fixed_sd), lags], -1)

    def raised(self, power: float) -> Self:
        """Return the prior with its variances divided by `power`.

        A power on the density itself would also reward a small tightness without limit, and leave
        the posterior improper.
        """
        root = power**0.5
        fixed_sd = self.fixed_sd / root if self.has_dummies else self.fixed_sd
        dummies = {"dummy_x": self.dummy_x * root, "dummy_y": self.dummy_y * root}
        return replace(self, lag_sd=self.lag_sd / root, fixed_sd=fixed_sd, **dummies)

    @cached_property
    def surprises(self) -> tuple[Array, Array, Array]:
        """How far the dummy observations lie from `mean`, along independent directions.

        Equation i's gaps along direction k have the variance 1 + tightness² spread[i, k]. The
        parts are the spreads, the gaps, and the matrices that turn residuals into gaps.
        """
        fixed, lags = np.split(self.dummy_x, [self.fixed], axis=1)
        root = np.linalg.cholesky(np.eye(len(lags)) + self.fixed_sd**2 * fixed @ fixed.T)
        whitened = np.linalg.solve(root, lags) * self.lag_sd[:, None]
        # With one prior for all equations, they get the very same directions.
        directions, sizes, _ = np.linalg.svd(whitened)
        spreads = np.pad(sizes**2, ((0, 0), (0, len(lags) - sizes.shape[1])))
        rotation = directions.mT @ np.linalg.inv(root)
        return spreads, np.matvec(rotation, self.dummy_y.T - self.mean @ self.dummy_x.T), rotation

    def _pull(self, beta: Array, tightness: Array, noise: Array | float = 0.0) -> Array:
        """Return how far the dummy observations, less `noise`, move the coefficients."""
        residuals = self.dummy_y.T - beta @ self.dummy_x.T - noise
        spreads, _, rotation = self.surprises
        squared = tightness[:, None, None] ** 2
        pull = np.matvec(rotation.mT, np.matvec(rotation, residuals) / (1 + squared * spreads))
        return self.sd(tightness) ** 2 * (pull @ self.dummy_x)

    def draw(self, tightness: Array, rng: np.random.Generator, root: Array | None = None) -> Array:
        """Return coefficients for each tightness. `root` is a factor of the shocks' covariance."""
        size, (count, width) = len(tightness), self.mean.shape
        noise = rng.standard_normal((size, count, width + len(self.dummy_x)))
        noise = noise if root is None else root @ noise
        beta = self.mean + self.sd(tightness) * noise[..., :width]
        return beta + self._pull(beta, tightness, noise[..., width:])

    def exponent(self, beta: Array, tightness: Array, whiten: Array | None = None) -> Array:
        """Return the part of each draw's log density that `raised` multiplies by its power.

        `whiten` is the inverse of a factor of the shocks' covariance, where the prior has it.
        """
        gaps = beta - self.mean
        if self.has_dummies:
            gaps -= self._pull(self.mean, tightness)
        gaps = gaps if whiten is None else whiten @ gaps
        parts = [gaps[..., self.fixed :] / self.lag_sd / tightness[:, None, None]]
        if self.has_dummies:
            parts += [gaps[..., : self.fixed] / self.fixed_sd, gaps @ self.dummy_x.T]
        return -0.5 * np.sum([np.sum(part**2, axis=(1, 2)) for part in parts], axis=0)
