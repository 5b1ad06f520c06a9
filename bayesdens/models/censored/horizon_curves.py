"""The term structure of the censored model: smooth functions of the horizon."""

from dataclasses import dataclass

import numpy as np

from bayesdens.distributions.base import Array

_BENDS = 3


@dataclass(frozen=True)
class HorizonCurves:
    """A slope and up to three bends, as smooth functions of the horizon.

    They are Legendre polynomials in the log of the lead time, in which a random walk's log scale
    is a straight line. The k-th bend is divided by k squared, so that one prior makes wiggles
    smaller the faster they are. Past the fitted `horizons` the slope goes on; before, nothing.
    """

    horizons: Array
    span: int = 1  # How many of the origins' periods a target is long.

    def distance(self, horizons: Array) -> Array:
        """Return the log lead time. Within a long target, it is counted in quarters of that."""
        lead = (horizons - self.horizons[0]) * (4 / self.span if self.span > 1 else 1)
        return np.sign(lead) * np.log1p(np.abs(lead))

    def _raw(self, horizons: Array) -> Array:
        degree = min(1 + _BENDS, len(self.horizons) - 1)
        place = 2 * self.distance(horizons) / (self.distance(self.horizons)[-1] or 1) - 1
        curves = np.polynomial.legendre.legvander(place.clip(-1, 1), degree)[:, 1:]
        curves[:, :1] = np.maximum(place, -1)[:, None]
        return curves / np.maximum(np.arange(degree), 1) ** 2

    def __call__(self, horizons: Array) -> Array:
        """Return the curves as columns, each centred over the fitted horizons."""
        return self._raw(horizons) - self._raw(self.horizons).mean(axis=0)
