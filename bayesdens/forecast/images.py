"""A density carried through a monotone function, or held at a floor and a ceiling."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density
from bayesdens.forecast.integration import ByQuantiles

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


@dataclass(frozen=True, eq=False, repr=False)
class Image(ByQuantiles):
    """The distribution of a monotone function of a variable whose distribution is `base`.

    If `carried`, its shortest bands are the images of those of `base`. A censored forecast needs
    that, since a function cannot change which outcomes the forecast speaks for.
    """

    base: Density
    carried: bool

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.base!r})"

    @abstractmethod
    def forward(self, x: ArrayLike) -> Array:
        """Return the function at `x`."""

    @property
    def rising(self) -> bool:
        """Whether the function rises."""
        return True

    def ppf(self, p: ArrayLike) -> Array:
        return self.forward(self.base.ppf(p if self.rising else np.subtract(1, p)))

    def many_quantiles(self, p: ArrayLike) -> Array:
        return self.forward(self.base.many_quantiles(p if self.rising else np.subtract(1, p)))

    def knots(self) -> Array:
        return np.union1d(self.forward(self.base.knots()), self.atoms)

    def carry(self, pieces: ArrayLike) -> Array:
        """Return the image of a region, given as (lower, upper) rows."""
        return np.unique(np.sort(self.forward(pieces), axis=1), axis=0)

    def shortest(self, level: float) -> Array:
        return self.carry(self.base.shortest(level)) if self.carried else super().shortest(level)

    def interval(self, level: float, region: str = "shortest") -> tuple[float, float]:
        if not self.carried:
            return super().interval(level, region)
        lower, upper = self.carry([self.base.interval(level, region)])[0]
        return lower, upper

    def _draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.forward(self.base.rvs(size, rng))

    def reweighted(self, weights: ArrayLike) -> Density:
        return replace(self, base=self.base.reweighted(weights))


@dataclass(frozen=True, eq=False, repr=False)
class Clipped(Image):
    """A density whose probability below `lower` sits at `lower`, and above `upper` at `upper`."""

    lower: float = -np.inf
    upper: float = np.inf

    def forward(self, x: ArrayLike) -> Array:
        return np.clip(x, self.lower, self.upper)

    @cached_property
    def atoms(self) -> Array:
        held = [self.base.cdf(self.lower) > 0, self.base.sf(self.upper) > 0]
        bounds = np.array([self.lower, self.upper])
        return np.union1d(bounds[held & np.isfinite(bounds)], self.forward(self.base.atoms))

    @property
    def resolution(self) -> float:
        return self.base.resolution

    @cached_property
    def tie_margin(self) -> float:
        return max(self.base.tie_margin, 1e-12 * np.abs(self.atoms).max(initial=0.0))

    def logpdf(self, x: ArrayLike) -> Array:
        outside = np.less(x, self.lower) | np.greater(x, self.upper)
        return np.where(outside, -np.inf, self.base.logpdf(x))[()]

    def _sides(self, x: ArrayLike) -> list[Array]:
        return [
            np.less(x, self.lower - self.tie_margin),
            np.greater_equal(x, self.upper - self.tie_margin),
        ]

    def cdf(self, x: ArrayLike) -> Array:
        return np.select(self._sides(x), [0.0, 1.0], self.base.cdf(x))[()]

    def sf(self, x: ArrayLike) -> Array:
        return np.select(self._sides(x), [1.0, 0.0], self.base.sf(x))[()]

    def cdf_below(self, x: ArrayLike) -> Array:
        sides = [
            np.less_equal(x, self.lower + self.tie_margin),
            np.greater(x, self.upper + self.tie_margin),
        ]
        return np.select(sides, [0.0, 1.0], self.base.cdf_below(x))[()]

    def shortest(self, level: float) -> Array:
        """Return the shorter of the image of the base's band and a band that ends at a bound."""
        own = self.carry(self.base.shortest(level))
        if self.carried:
            return own
        bands = [own]
        if self.is_atom(self.lower):
            bands.append(np.array([[self.lower, self.ppf(level)]]))
        if self.is_atom(self.upper):
            bands.append(np.array([[self.ppf(1 - level), self.upper]]))
        return min(bands, key=lambda band: np.diff(band).sum())


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Image):
    """A density carried through a strictly monotone function.

    A saved file cannot hold a function, so it is kept as a cubic through its values `y` and its
    `slopes` at the rising points `x`. These reach so far out that no probability of note lies
    beyond them.
    """

    x: Array
    y: Array
    slopes: Array

    @property
    def rising(self) -> bool:
        return bool(self.y[-1] > self.y[0])

    @cached_property
    def _curve(self) -> "PPoly":
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(self.x, self.y, self.slopes)

    def forward(self, x: ArrayLike) -> Array:
        return self._curve(np.clip(x, self.x[0], self.x[-1]))[()]

    def _backward(self, y: ArrayLike) -> Array:
        """Return the inverse, by Newton's method within a cell; infinite beyond the ends."""
        sign = 1.0 if self.rising else -1.0
        y, ys = sign * np.asarray(y, dtype=float), sign * self.y
        inside = np.clip(y, ys[0], ys[-1])
        cell = np.clip(np.searchsorted(ys, inside) - 1, 0, len(ys) - 2)
        x = np.interp(inside, ys, self.x)
        for _ in range(5):
            slope = self._curve(x, 1)
            step = (self._curve(x) - sign * inside) / np.where(slope == 0, np.inf, slope)
            x = np.clip(x - step, self.x[cell], self.x[cell + 1])
        for atom in self.base.atoms:
            x = np.where(np.abs(sign * y - self.forward(atom)) <= self.tie_margin, atom, x)
        beyond = [y < ys[0] - self.tie_margin, y > ys[-1] + self.tie_margin]
        return np.select(beyond, [-np.inf, np.inf], x)[()]

    @cached_property
    def atoms(self) -> Array:
        return np.sort(self.forward(self.base.atoms))

    @cached_property
    def tie_margin(self) -> float:
        return 1e-9 * float(np.abs(self.atoms).max(initial=0.0))

    def logpdf(self, x: ArrayLike) -> Array:
        before = self._backward(x)
        inside = np.clip(before, self.x[0], self.x[-1])
        slope = np.maximum(np.abs(self._curve(inside, 1)), 1e-300)
        return np.where(np.isinf(before), -np.inf, self.base.logpdf(inside) - np.log(slope))[()]

    def cdf(self, x: ArrayLike) -> Array:
        before = self._backward(x)
        return self.base.cdf(before) if self.rising else 1 - self.base.cdf_below(before)

    def cdf_below(self, x: ArrayLike) -> Array:
        before = self._backward(x)
        return self.base.cdf_below(before) if self.rising else self.base.sf(before)

    def sf(self, x: ArrayLike) -> Array:
        before = self._backward(x)
        return self.base.sf(before) if self.rising else self.base.cdf_below(before)
