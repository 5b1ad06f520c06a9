"""Quantiles and shortest regions of densities that have no formula for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from bayesdens.distributions.base import Array, Density


def invert_cdf(density: Density, p: ArrayLike, *, start: ArrayLike, scale: ArrayLike) -> Array:
    """Solve ``density.cdf(x) = p`` by Newton's method, kept inside a bracket.

    `start` is a first guess and `scale` a typical spread. The density may be a batch.
    """
    p, x, scale = np.broadcast_arrays(np.asarray(p, dtype=float), start, scale)
    inside = (p > 0) & (p < 1)
    target = np.where(inside, p, 0.5)
    x, reach = np.where(np.isfinite(x), x, 0.0), scale
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    last, done = high, np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(2000):
            gap = density.cdf(x) - target
            low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
            step = np.clip(np.where(gap == 0, 0.0, -gap / density.pdf(x)), -reach, reach)
            reach = np.where(np.abs(step) >= reach, 4 * reach, reach)
            tolerance = 1e-9 * scale + 4e-16 * np.abs(x)
            slow = (x + step <= low) | (x + step >= high) | (np.abs(step) > 0.5 * last)
            bisect = slow & np.isfinite(high - low) & (np.abs(step) > tolerance)
            step = np.where(done, 0.0, np.where(bisect, (low + high) / 2 - x, step))
            x, last = x + step, np.abs(step)
            done = ~(last > tolerance)
            if done.all():
                break
    return np.select([inside, p == 0, p == 1], [x, -np.inf, np.inf], np.nan)[()]


def quantile_table(density: Density, centre: float, spread: float) -> Callable[[Array], Array]:
    """Return a quick quantile function for a costly density, good to about 2e-5 in probability.

    It integrates the pdf, which is far cheaper than the cdf, at points that thin out in the tails.
    Where a check against the cdf fails, it interpolates between exact quantiles instead.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator
    from scipy.special import ndtr, ndtri

    checks = np.array([-6.0, -0.7, 0.5, 6.0])
    exact = density.cdf(centre + spread * np.sinh(checks))
    for count in () if len(density.atoms) else (161, 641):
        u = np.linspace(-6, 6, count)
        height = density.pdf(centre + spread * np.sinh(u)) * spread * np.cosh(u)
        area = CubicSpline(u, height).antiderivative()
        if np.abs(exact[0] + area(checks) - exact).max() < 2e-5:
            fine = np.linspace(-6, 6, 4001)
            # Scaling to the exact total keeps the upper tail as precise as the lower.
            below = exact[0] + (exact[-1] - exact[0]) * area(fine) / area(6.0)
            z = ndtri(np.clip(np.maximum.accumulate(below), 1e-15, 1 - 1e-15))
            return lambda p: centre + spread * np.sinh(np.interp(ndtri(p), z, fine))
    z = np.linspace(-5, 5, 401)
    curve = PchipInterpolator(z, density.ppf(ndtr(z)))
    return lambda p: curve(np.clip(ndtri(p), -5, 5))


def bisect_cdf(density: Density, p: ArrayLike, low: Array, high: Array) -> Array:
    """Return the least value between `low` and `high` at which a cdf with steps reaches `p`."""
    p, least = np.asarray(p, dtype=float), low
    with np.errstate(invalid="ignore"):
        for _ in range(50):
            middle = (low + high) / 2
            short = density.cdf(middle) < p
            low, high = np.where(short, middle, low), np.where(short, high, middle)
    for atom in density.atoms:
        high = np.where((density.cdf_below(atom) < p) & (p <= density.cdf(atom)), atom, high)
    return np.where(p == 0, least, high)[()]


def _crossings(x: Array, height: Array, threshold: float) -> Array:
    """Return where the broken line through (x, height) crosses `threshold`, in pairs."""
    above = height > threshold
    i = np.flatnonzero(above[1:] != above[:-1])
    share = (threshold - height[i]) / (height[i + 1] - height[i])
    return x[i] + share * (x[i + 1] - x[i])


def _mass_above(x: Array, height: Array, threshold: float) -> float:
    """Return the area under the broken line where it is above `threshold`."""
    top, bottom = np.maximum(height[1:], height[:-1]), np.minimum(height[1:], height[:-1])
    floor = np.clip(threshold, bottom, top)
    share = np.divide(top - floor, top - bottom, out=1.0 * (top > threshold), where=top > bottom)
    return float(np.sum(np.diff(x) * share * (top + floor)) / 2)


def highest_density_region(density: Density, level: float) -> Array:
    """Return the pieces of the set where the density is highest, which holds `level`.

    The outline gives a threshold and its crossings. Each round evaluates the density and the cdf
    there, which refines the outline and corrects its error in the mass.
    """
    from scipy.optimize import brentq

    x, height = density.outline
    thin = (1 - level) / 50
    if density.cdf(x[0]) > thin or density.sf(x[-1]) > thin:
        tails = np.geomspace(thin / 50, 0.02, 12)
        x = np.union1d(x, density.ppf(np.concatenate([tails, 1 - tails])))
        height = density.pdf(x)
    x, height = np.r_[x[0], x, x[-1]], np.r_[0.0, height, 0.0]

    def excess(share: float, wanted: float) -> float:
        return _mass_above(x, height, share * height.max()) - wanted

    correction, misses = 0.0, [np.inf] * 3
    for _ in range(60):
        wanted = min(max(level - correction, 1e-300), _mass_above(x, height, 0.0))
        threshold = brentq(excess, 0, 1, args=(wanted,), xtol=1e-15) * height.max()
        edges = _crossings(x, height, threshold)
        mass = float(np.sum(np.diff(density.cdf(edges))[::2]))
        at_edges = density.pdf(edges)
        if abs(mass - level) < 1e-10 and np.allclose(at_edges, threshold, rtol=1e-7, atol=0):
            return edges.reshape(-1, 2)
        misses.append(abs(mass - level))
        if misses[-1] > max(0.9 * max(misses[-4:-1]), 1e-6):
            break
        fresh = ~np.isin(edges, x)
        place = np.searchsorted(x, edges[fresh])
        x, height = np.insert(x, place, edges[fresh]), np.insert(height, place, at_edges[fresh])
        area = np.r_[0.0, np.cumsum(np.diff(x) * (height[1:] + height[:-1]) / 2)]
        correction = mass - float(np.sum(np.diff(np.interp(edges, x, area))[::2]))
        if abs(mass - level) < 1e-10 and not fresh.all():
            return edges.reshape(-1, 2)  # An edge lies at a jump, where heights need not agree.
    if abs(mass - level) < 1e-6:
        return edges.reshape(-1, 2)
    # A flat stretch at the threshold leaves the region undetermined, so take an unbroken one.
    return np.array([narrowest_interval(density, level)])


def narrowest_interval(density: Density, level: float) -> tuple[float, float]:
    """Return the shortest unbroken interval with probability `level`."""
    low, high = 0.0, 1 - level
    ppf = density.many_quantiles if len(density.atoms) else density.ppf
    for _ in range(6):
        left = np.linspace(low, high, 21)
        lower, upper = ppf(left), ppf(np.minimum(left + level, 1.0))
        width = upper - lower
        ties = np.flatnonzero(width <= width.min() * (1 + 1e-12))
        best = ties[len(ties) // 2]
        low, high = left[max(best - 1, 0)], left[min(best + 1, 20)]
    start, end = density.ppf([left[best], min(left[best] + level, 1.0)])
    return float(start), float(end)
