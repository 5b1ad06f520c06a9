"""The CRPS of one density or of arrays of draws, with or without a weight on the outcomes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bayesdens.distributions.base import Array, Density
from bayesdens.distributions.gaussian import Gaussian
from bayesdens.exceptions import InputError
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.grid import Grid
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.numbers import as_numbers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_THREE_NODES, _THREE_WEIGHTS = np.polynomial.legendre.leggauss(3)
#: A rule of degree three on the middle and outer nodes. Its distance from Gauss's gauges the error.
_ROUGH = np.array([1, 0, 6 * _NODES[0] ** 2 - 2, 0, 1]) / (3 * _NODES[0] ** 2)
#: The ends of the panels beyond the knots, in units of their range. Each is half as long again.
_OUTWARDS = 1e-3 * 1.5 ** np.arange(80)
_MOST_HALVINGS = 12
_CACHED = 16_000  # Weighted draws are scored in blocks that stay in the processor's cache.


def _normal_pdf(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _weighted_crps(gaps: Array, weights: Array) -> Array:
    """Return the CRPS of each row of draws less their outturn."""
    # One flat index gathers several times as fast as take_along_axis.
    order = np.argsort(gaps, axis=1)
    order += np.arange(0, gaps.size, gaps.shape[1])[:, None]
    gaps, weights = gaps.take(order), weights.take(order)
    gaps *= weights
    running = np.cumsum(weights, axis=1)
    pairs, total = 2 * np.vecdot(gaps, running) - np.vecdot(gaps, weights), running[:, -1]
    return (2 * np.maximum(gaps, 0.0, out=gaps).sum(axis=1) - pairs / total) / total


def crps_draws(draws: ArrayLike, outturns: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
    """Return the CRPS of the empirical cdf of `draws`, exactly, in O(n log n).

    This is ``E|X - y| - E|X - X'| / 2`` over all pairs of draws, a draw with itself included. It
    is not the "fair" estimator, which leaves those pairs out. See Gneiting & Raftery (2007,
    section 4.2).

    Parameters
    ----------
    draws
        The last axis runs over draws, and the others broadcast with `outturns`.
    outturns
        A missing one scores NaN.
    weights
        One for each draw. They need not sum to one, and are equal by default.

    Examples
    --------
    >>> round(float(bd.evaluation.crps_draws([-1, 0, 1], 0)), 4)
    0.2222
    """
    values, outturns = as_numbers(draws, "draws"), as_numbers(outturns, "outturns")
    if values.ndim == 0 or values.shape[-1] == 0:
        raise InputError("There are no draws to score.")
    try:
        gaps = values - outturns[..., None]
        shares = (
            None if weights is None else np.broadcast_to(as_numbers(weights, "weights"), gaps.shape)
        )
    except ValueError as error:
        raise InputError(
            f"Draws shaped {values.shape}, with the draws last, do not match the outturns "
            f"{outturns.shape} or the weights."
        ) from error
    if not np.isfinite(values).all() or np.isinf(outturns).any():
        raise InputError("Draws must be finite, and outturns finite or missing.")
    count = gaps.shape[-1]
    if shares is None:
        gaps.sort(axis=-1)
        spread = gaps @ ((2 * np.arange(count) + 1 - count) / count**2)
        return np.abs(gaps, out=gaps).mean(axis=-1) - spread
    total = shares.sum(axis=-1)
    if not (np.all((total > 0) & np.isfinite(total)) and shares.min(initial=0.0) >= 0):
        raise InputError("Weights must be finite and not negative, and some must be positive.")
    gaps, shares, scores = gaps.reshape(-1, count), shares.reshape(-1, count), np.empty(total.size)
    step = max(_CACHED // count, 1)
    for first in range(0, len(gaps), step):
        rows = slice(first, first + step)
        scores[rows] = _weighted_crps(gaps[rows], shares[rows])
    return scores.reshape(total.shape)[()]


@dataclass(frozen=True)
class Emphasis:
    """A weight of one between two thresholds, or outside them, with edges of sd `softness`."""

    lower: float
    upper: float
    outside: bool = False
    softness: float = 0.0

    def weight(self, x: Array) -> Array:
        if self.softness:
            between = ndtr((x - self.lower) / self.softness) - ndtr(
                (x - self.upper) / self.softness
            )
        else:
            between = 1.0 * ((x > self.lower) & (x < self.upper))
        return 1 - between if self.outside else between

    def chain(self, x: Array) -> Array:
        """Return an antiderivative of the weight (Allen, Ginsbourger & Ziegel 2023)."""
        between = np.clip(x, self.lower, self.upper)
        for edge, sign in ((self.lower, 1), (self.upper, -1)):
            if self.softness and np.isfinite(edge):
                z = -np.abs(x - edge) / self.softness
                between = between + sign * self.softness * (z * ndtr(z) + _normal_pdf(z))
        return x - between if self.outside else between

    def breaks(self) -> Array:
        """Return points between which the weight is nearly a low polynomial."""
        edges = np.array([edge for edge in (self.lower, self.upper) if np.isfinite(edge)])
        return np.ravel(edges[:, None] + self.softness * np.linspace(-8, 8, 33))


def _breaks(density: Density) -> Array:
    """Return points between which the cdf is smooth."""
    if isinstance(density, Draws):
        return density.values
    if isinstance(density, Mixture) and not density.over_draws:
        return np.concatenate([_breaks(one) for one in density.components])
    return np.append(density.knots(), density.atoms)


def _by_quadrature(density: Density, outturn: float, emphasis: Emphasis | None) -> float:
    knots = _breaks(density)
    first, last = knots.min(), knots.max()
    reach = (last - first) * _OUTWARDS
    marks = np.r_[outturn, [] if emphasis is None else emphasis.breaks()]
    edges = np.unique(np.r_[first - reach, knots, last + reach, marks])
    if emphasis and not (emphasis.outside or emphasis.softness):
        edges = edges[(edges >= emphasis.lower) & (edges <= emphasis.upper)]

    def integrate(starts: Array, ends: Array) -> tuple[Array, Array]:
        half = (ends - starts)[:, None] / 2
        x = starts[:, None] + half * (1 + _NODES)
        squares = (density.cdf(x) - (starts[:, None] >= outturn)) ** 2
        terms = half * squares * (emphasis.weight(x) if emphasis else 1.0)
        return terms @ _WEIGHTS, np.abs(terms @ (_WEIGHTS - _ROUGH))

    starts, ends = edges[:-1], edges[1:]
    panels, errors = integrate(starts, ends)
    areas, total, tolerance = panels, 0.0, 1e-7 * panels.sum()
    for _ in range(_MOST_HALVINGS):
        if not (rough := errors > tolerance).any():
            break
        total += areas[~rough].sum()
        middles = (starts[rough] + ends[rough]) / 2
        starts, ends = np.r_[starts[rough], middles], np.r_[middles, ends[rough]]
        areas, errors = integrate(starts, ends)
    total += areas.sum()
    # Under a power-law tail the outermost panels fall geometrically, or the integral diverges.
    for end, limit in ((0, first - reach[-1]), (-1, last + reach[-1])):
        if len(panels) > 1 and last > first and edges[end] == limit and panels[end] > 1e-9 * total:
            ratio = panels[end] / panels[-2 if end else 1]
            total += panels[end] * ratio / (1 - ratio) if ratio < 0.999 else np.inf
    return float(total)


def _of_grid(grid: Grid, outturn: float, lower: float, upper: float) -> float:
    """Return the integral from `lower` to `upper`. Three nodes are exact for a squared parabola."""
    edges = np.sort(np.append(grid.x, outturn))
    edges = np.minimum(np.maximum(edges, lower), upper)
    cells = np.flatnonzero(edges[1:] > edges[:-1])
    starts, half = edges[cells], (edges[cells + 1] - edges[cells]) / 2
    gaps = grid.cdf(starts + half * (1 + _THREE_NODES[:, None])) - (starts >= outturn)
    return float(_THREE_WEIGHTS @ gaps**2 @ half)


def crps_of(density: Density, outturn: float, emphasis: Emphasis | None = None) -> float:
    """Return the integral of the weight times the squared gap between the cdf and the outturn's."""
    if np.isnan(outturn):
        return np.nan
    if isinstance(density, Draws):
        points = np.r_[density.values, outturn]
        points = emphasis.chain(points) if emphasis else points
        weights = density.weights if np.ptp(density.weights) else None
        return float(crps_draws(points[:-1], points[-1], weights=weights))
    if isinstance(density, Gaussian) and emphasis is None:
        # Gneiting & Raftery (2007), section 4.2.
        z = (outturn - density.mu) / density.sigma
        return float(density.sigma * (z * (2 * ndtr(z) - 1) + 2 * _normal_pdf(z) - np.pi**-0.5))
    sharp = emphasis or Emphasis(-np.inf, np.inf)
    if isinstance(density, Grid) and not (sharp.outside or sharp.softness):
        return _of_grid(density, outturn, sharp.lower, sharp.upper)
    return _by_quadrature(density, outturn, emphasis)
