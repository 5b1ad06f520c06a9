"""Densities that find their mean, variance and skewness by one rule of integration."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bayesdens.distributions.base import Array, Density


class Integrated(Density):
    """A density that can integrate a power of the distance from any point."""

    @abstractmethod
    def _moment(self, order: int, about: float) -> float:
        """Return the expectation of ``(x - about) ** order``."""

    def mean(self) -> float:
        return self._moment(1, 0.0)

    def var(self) -> float:
        return self._moment(2, self.mean())

    def skewness(self) -> float:
        var = self.var()
        return self._moment(3, self.mean()) / var**1.5 if 0 < var < np.inf else np.nan


class ByQuantiles(Integrated):
    """A density whose moments are averages over its quantiles, which counts atoms as well."""

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """Quantiles at normal scores that are close in the middle, and the weight of each."""
        steps = np.linspace(-3.9, 3.9, 3001)
        z = steps + (steps / 3.9) ** 61 * 3.1
        weights = np.gradient(z) * np.exp(-(z**2) / 2)
        return self.many_quantiles(ndtr(z)), weights / weights.sum()

    def _moment(self, order: int, about: float) -> float:
        """Return a moment, or infinity or NaN if the farthest quantiles still add to it."""
        x, weights = self._nodes
        with np.errstate(over="ignore", invalid="ignore"):
            terms = (x - about) ** order * weights
            if not np.abs(terms[[0, 1, -2, -1]]).sum() <= 0.02 * np.abs(terms).sum() < np.inf:
                return np.inf if order == 2 else np.nan
        return float(terms.sum())
