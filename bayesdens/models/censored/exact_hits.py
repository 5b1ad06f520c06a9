"""The density of an outturn that often equals its forecast exactly, as a rate on hold does."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density


@dataclass(frozen=True, eq=False)
class WithExactHits(Density):
    """The value `point` with probability `share`, and otherwise a draw from `misses`."""

    misses: Density
    point: float
    share: float

    @property
    def atoms(self) -> Array:
        return np.array([self.point])

    def logpdf(self, x: ArrayLike) -> Array:
        return np.log1p(-self.share) + self.misses.logpdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        return (1 - self.share) * self.misses.cdf(x) + self.share * (np.asarray(x) >= self.point)

    def cdf_below(self, x: ArrayLike) -> Array:
        return (1 - self.share) * self.misses.cdf(x) + self.share * (np.asarray(x) > self.point)

    def _quantiles(self, p: ArrayLike, method: str) -> Array:
        p, start = np.asarray(p, dtype=float), self.cdf_below(self.point)
        among_misses = np.where(p > start, p - self.share, p) / (1 - self.share)
        hit = (p > start) & (p <= start + self.share)
        found = getattr(self.misses, method)(np.where(hit, 0.5, among_misses))
        return np.where(hit, self.point, found)[()]

    def ppf(self, p: ArrayLike) -> Array:
        return self._quantiles(p, "ppf")

    def many_quantiles(self, p: ArrayLike) -> Array:
        return self._quantiles(p, "many_quantiles")

    def knots(self) -> Array:
        return np.union1d(self.misses.knots(), self.atoms)

    def mode(self) -> float:
        return self.point

    def shortest(self, level: float) -> Array:
        hit = np.full((1, 2), self.point)
        if level <= self.share:
            return hit
        # One unbroken band, which reaches over to the point if the misses lie to one side.
        lower, upper = self.misses.interval((level - self.share) / (1 - self.share))
        if self.point < lower:
            return np.array([[self.point, self.ppf(self.cdf_below(self.point) + level)]])
        if self.point > upper:
            return np.array([[self.ppf(self.cdf(self.point) - level), self.point]])
        return np.array([[lower, upper]])

    def mean(self) -> float:
        return float((1 - self.share) * self.misses.mean() + self.share * self.point)

    def var(self) -> float:
        gap = self.misses.mean() - self.point
        return float((1 - self.share) * (self.misses.var() + self.share * gap**2))

    def skewness(self) -> float:
        gap, var = self.misses.mean() - self.mean(), self.misses.var()
        third = self.misses.skewness() * var**1.5 + 3 * gap * var + gap**3
        third = (1 - self.share) * third + self.share * (self.point - self.mean()) ** 3
        return float(third / self.var() ** 1.5)

    def reweighted(self, weights: ArrayLike) -> Density:
        return replace(self, misses=self.misses.reweighted(weights))
