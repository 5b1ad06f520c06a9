"""Quick stand-ins for mixtures over many posterior draws.

A mixture's cdf costs an incomplete beta function for each draw, and bands, quantiles and the CRPS
need it at hundreds of points. Its pdf is far cheaper and very smooth, so some eighty values of it
give a `Grid` that answers all those questions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.grid import Grid
from bayesdens.forecast.mixture import Mixture

#: A stand-in is refined until its cdf errs by less than this, and is used only if its area does.
TOLERANCE = 5e-5
_MANY = 32
_HALF = np.array([0.2, 0.4, 0.65, 0.9, 1.2, 1.5, 1.85, 2.2, 2.6, 3.0, 4.0, 5.5, 8.0, 12.0, 18.0])
_START = np.r_[-_HALF[::-1], 0.0, _HALF]
_MOST_NODES = 400
_CACHED = 50_000  # Densities are taken in blocks that stay in the processor's cache.


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Grid):
    """A grid so fine that the shortest band of a single hump can be read from it directly."""

    @cached_property
    def _below(self) -> Array:
        areas = (self.x[1:] - self.x[:-1]) * (self.height[1:] + self.height[:-1]) / 2
        return np.append(0.0, np.cumsum(areas))

    def cdf(self, x: ArrayLike) -> Array:
        inside = np.minimum(np.maximum(x, self.x[0]), self.x[-1])
        i = self.x.searchsorted(inside, "right") - 1
        rest = (inside - self.x[i]) * (self.height[i] + np.interp(inside, self.x, self.height)) / 2
        return np.minimum(self._below[i] + rest, 1.0)

    def shortest(self, level: float) -> Array:
        top = int(np.argmax(self.height))
        rising, falling = self.height[: top + 1], self.height[top:][::-1]
        if top == 0 or (rising[1:] < rising[:-1]).any() or (falling[1:] < falling[:-1]).any():
            return super().shortest(level)
        ends = np.interp(rising, falling, self.x[top:][::-1])
        masses = np.interp(ends, self.x, self._below) - self._below[: top + 1]
        left = np.interp(-level, -masses, self._below[: top + 1])
        return self.ppf([[left, min(left + level, 1.0)]])


class _StandardPdf(NamedTuple):
    """A mixture's density at points that count `spread`s from a rough `centre`."""

    centre: float
    spread: float
    heights: Callable[[Array], Array]


_known: WeakKeyDictionary[Density, Grid | None] = WeakKeyDictionary()


def _standard_pdf(mixture: Mixture) -> _StandardPdf:
    """Return the mixture's own density, placed by a few of the draws."""
    few = np.searchsorted(np.cumsum(mixture.weights), (np.arange(8) + 0.5) / 8)
    if type(mixture.components) is TwoPiece:
        return _two_piece_pdf(mixture.components, mixture.weights, few)
    low, high = mixture.components.take(few).ppf(np.array([[0.2], [0.8]]))
    middle = (low + high) / 2
    centre, spread = middle.mean(), np.hypot(np.median(high - low) / 2, middle.std())
    return _StandardPdf(centre, spread, lambda z: spread * mixture.pdf(centre + spread * z))


def _log1p(x: Array) -> Array:
    """Return ``log(1 + x)``, overwriting `x`. NumPy's own is not vectorised on most processors."""
    total = x + 1
    x -= total - 1  # What the sum lost to rounding.
    x /= total
    x += np.log(total, out=total)
    return x


def _two_piece_pdf(family: TwoPiece, weights: Array, few: Array) -> _StandardPdf:
    """Return the density in single precision, in which NumPy finds it eight times as fast."""
    # With ten million degrees of freedom, the t is the normal to single precision.
    mu, sigma, gamma, nu, _ = np.broadcast_arrays(
        family.mu, family.sigma, family.gamma, np.minimum(family.nu, 1e7), weights
    )
    centre = mu[few].sum() / len(few)
    spread = np.sort(np.hypot(sigma[few] * (gamma[few] + 1 / gamma[few]) / 2, mu[few] - centre))[4]
    slope = spread / (sigma * np.sqrt(nu))
    mode, left, right = np.array(
        [(mu - centre) / spread, -slope / gamma, slope * gamma], np.float32
    )
    power, peak = np.array([-(nu + 1) / 2, spread * weights * family.pdf(mu)], np.float32)

    def block(points: Array) -> Array:
        gaps = points[:, None] - mode
        terms = np.maximum(gaps * left, np.multiply(gaps, right, out=gaps), out=gaps)
        logs = _log1p(np.square(terms, out=terms))
        return np.vecdot(np.exp(np.multiply(logs, power, out=logs), out=logs), peak)

    @np.errstate(all="ignore")
    def heights(points: Array) -> Array:
        points, step = points.astype(np.float32), max(_CACHED // len(weights), 1)
        found = [block(points[i : i + step]) for i in range(0, len(points), step)]
        return np.concatenate(found).astype(float)

    return _StandardPdf(centre, spread, heights)


def _cubic(x: Array, y: Array, at: Array) -> Array:
    """Interpolate by the cubic through the four nearest points, cheaper to set up than a spline."""
    first = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
    second = (first[1:] - first[:-1]) / (x[2:] - x[:-2])
    third = (second[1:] - second[:-1]) / (x[3:] - x[:-3])
    i = np.minimum(np.maximum(np.searchsorted(x, at) - 2, 0), len(x) - 4)
    inner = second[i] + (at - x[i + 2]) * third[i]
    return y[i] + (at - x[i]) * (first[i] + (at - x[i + 1]) * inner)


def _tabulate(mixture: Mixture) -> Grid | None:
    centre, spread, pdf = _standard_pdf(mixture)

    # With x = sinh(u), log(top - log pdf) is nearly straight in both normal and power-law tails.
    heights = pdf(np.sinh(_START))
    u, heights = _START[heights > 1e-24], heights[heights > 1e-24]
    if len(u) < 5:
        return None
    top, doubtful = np.log(heights.max()) + 5, np.arange(len(u) - 1)

    def between(points: Array) -> Array:
        return np.exp(top - np.exp(_cubic(u, np.log(top - np.log(heights)), points)))

    while True:
        if len(u) > _MOST_NODES or not np.all((heights > 0) & (heights < np.exp(top - 1))):
            return None
        widths = np.diff(np.sinh(u))
        masses = widths * np.maximum(heights[1:], heights[:-1])
        doubtful = doubtful[masses[doubtful] > TOLERANCE / 10]
        if not doubtful.size:
            break
        middle = (u[doubtful] + u[doubtful + 1]) / 2
        found = pdf(np.sinh(middle))
        missed = np.abs(between(middle) - found) * widths[doubtful]
        # Halving a cell cuts a cubic's error sixteenfold, so most new cells need no check.
        left = (doubtful + np.arange(len(doubtful)))[missed > 2 * TOLERANCE]
        u, heights = np.append(u, middle), np.append(heights, found)
        order = u.argsort()
        u, heights = u[order], heights[order]
        doubtful = np.sort(np.concatenate([left, left + 1]))

    # Straight lines err least where their ends are spaced by the cube root of the curvature.
    trial = np.interp(np.arange(0, len(u) - 1, 1 / 8), np.arange(len(u)), u)
    x = np.sinh(trial)
    widths = np.diff(x)
    bend = 2 * np.abs(np.diff(np.diff(between(trial)) / widths)) / (widths[1:] + widths[:-1])
    bend = np.maximum(np.append(bend, 0.0), np.append(0.0, bend))
    along = np.append(0.0, np.cumsum(np.cbrt(bend) * widths + 2e-4))
    fine = np.interp(np.linspace(0, along[-1], 1001), along, trial)
    x, curve = np.sinh(fine), between(fine)
    # A spike between the nodes, or a tail beyond them, would be missing from the area.
    if not abs(np.trapezoid(curve, x) - 1) < TOLERANCE:
        return None
    return Tabulated(centre + spread * x, curve)


def quick(density: Density) -> Density:
    """Return a stand-in for a mixture over many draws, or else the density itself."""
    if not (isinstance(density, Mixture) and density.over_draws and len(density.weights) > _MANY):
        return density
    if density not in _known:
        _known[density] = _tabulate(density)
    return _known[density] or density


def tabulated(forecast: Forecast) -> Forecast:
    """Return the forecast with `quick` densities. Far tails must come from the original."""
    densities = [quick(density) for density in forecast.densities]
    if all(new is old for new, old in zip(densities, forecast.densities, strict=True)):
        return forecast
    return replace(forecast, densities=densities, plug_in=None)
