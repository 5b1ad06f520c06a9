"""A density known through a few of its quantiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bayesdens.distributions.base import OUTLINE, Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.integration import Integrated
from bayesdens.forecast.ties import noise_in, rounding_unit

#: Tied quantiles are an atom if those beside them imply that they span more rounding units.
_WIDEST_TIE = 1.5


def _atom_runs(z: Array, x: Array, unit: float) -> list[tuple[int, int]]:
    """Return the first and last position of each tie that rounding cannot explain."""
    starts = np.flatnonzero(np.diff(x, prepend=-np.inf) > noise_in(x))
    runs = []
    for first, last in zip(starts, np.r_[starts[1:], len(x)] - 1, strict=True):
        beside = [(i, i + 1) for i in (first - 1, last) if 0 <= i < len(x) - 1]
        if first == 0 < len(x) - 1 - last and x[0] == 0:
            beside.append((last, len(x) - 1))  # Zero is often a floor, so less evidence will do.
        slopes = [(x[j] - x[i] - unit) / (z[j] - z[i]) for i, j in beside]
        span = z[last] - z[first]
        if span and (not unit or max(slopes, default=np.inf) * span > _WIDEST_TIE * unit):
            runs.append((int(first), int(last)))
    return runs


def _unrounded(z: Array, x: Array, unit: float, fixed: Array) -> Array:
    """Return the straightest line through values that round to `x`, other than those `fixed`."""
    from scipy.optimize import lsq_linear

    slopes = np.diff(np.eye(len(z)), axis=0) / np.diff(z)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(z[2:] - z[:-2])[:, None]
    bends = bends[~(fixed[:-2] | fixed[1:-1] | fixed[2:])]
    # Each move is in rounding units. The small pull to the printed value settles what is left free.
    system = np.vstack([bends, 0.03 * np.eye(len(z))])[:, ~fixed]
    wanted = np.r_[-bends @ x / unit, np.zeros(len(z))]
    result = x.copy()
    # Quantiles that stop at zero may be those of a rate that cannot fall below it.
    least = np.where((x == 0) & (x[0] == 0), 0.0, -0.499)[~fixed]
    result[~fixed] += unit * lsq_linear(system, wanted, (least, 0.499), "bvls").x
    # Each tie is spread at least a little, so that it has a density.
    for i in np.flatnonzero(~fixed[1:]) + 1:
        result[i] = max(result[i], result[i - 1] + 1e-3 * unit / len(z))
    return result


def _with_atom_ends(z: Array, x: Array, runs: list[tuple[int, int]]) -> tuple[Array, Array]:
    """Add the corners at which the lines on either side of each atom would reach it."""
    corners = []
    for first, last in runs:
        for end, near, far in ((first, first - 1, first - 2), (last, last + 1, last + 2)):
            if 0 <= far < len(x) and x[far] != x[near]:
                reach = z[near] + (x[end] - x[near]) * (z[far] - z[near]) / (x[far] - x[near])
                if min(z[end], z[near]) + 1e-9 < reach < max(z[end], z[near]) - 1e-9:
                    corners.append((reach, x[end]))
    points = np.array(sorted([*zip(z, x, strict=True), *corners]))
    return points[:, 0], points[:, 1]


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Integrated):
    """The distribution that has the quantiles `values` at `probabilities`.

    Between two of them it is the piece of a normal that fits both, and the outermost pieces
    carry on into the tails. So the quantiles of a normal give back that normal.

    Quantiles that tie through rounding are drawn apart, each within its own rounding interval. A
    tie that is too wide for that is an atom, and at either end it is a floor or a ceiling.

    Parameters
    ----------
    probabilities, values
        The probabilities in rising order, and the quantile at each.
    unit
        The unit to which the values were rounded. By default it is read from the values.
    """

    probabilities: Array
    values: Array
    unit: float | None = None

    def __post_init__(self) -> None:
        p, x = np.asarray(self.probabilities, dtype=float), np.asarray(self.values, dtype=float)
        if p.ndim != 1 or p.shape != x.shape or len(p) < 2:
            raise InputError("A density needs two or more quantiles, and the probability of each.")
        if not np.all(np.diff(np.r_[0.0, p, 1.0]) > 0):
            raise InputError("The probabilities of quantiles must rise, between 0 and 1.")
        if not np.isfinite(x).all():
            raise InputError("Quantiles must be finite.")
        if (crossed := np.diff(x) < 0).any():
            i = int(np.argmax(crossed))
            raise InputError(
                f"The quantiles cross: {x[i]:g} at {p[i]:g} is above {x[i + 1]:g} at {p[i + 1]:g}."
            )
        object.__setattr__(self, "probabilities", p)
        object.__setattr__(self, "values", x)

    def __repr__(self) -> str:
        return f"Quantiles({len(self.values)} from {self.values[0]:.4g} to {self.values[-1]:.4g})"

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        """The normal scores and the values of a broken line, which is flat only at atoms."""
        z, x = ndtri(self.probabilities), self.values.copy()
        tied = np.diff(x) <= self.tie_margin
        if not tied.any():
            return z, x
        runs, fixed = _atom_runs(z, x, self._unit), np.zeros(len(x), dtype=bool)
        for first, last in runs:
            x[first : last + 1], fixed[first : last + 1] = x[first], True
        if (tied & ~fixed[1:]).any():
            x = _unrounded(z, x, self._unit, fixed)
        return _with_atom_ends(z, x, runs)

    @cached_property
    def _unit(self) -> float:
        return rounding_unit(self.values) if self.unit is None else self.unit

    @property
    def resolution(self) -> float:
        return self._unit

    @cached_property
    def tie_margin(self) -> float:
        noise = noise_in(self.values)
        return noise if np.any(np.diff(self.values) <= noise) else 0.0

    @property
    def atoms(self) -> Array:
        x = self._corners[1]
        return np.unique(x[1:][np.diff(x) == 0])

    def _score(self, x: ArrayLike, side: Literal["left", "right"] = "right") -> tuple[Array, Array]:
        """Return the normal score of the cdf at `x`, and its slope."""
        (zs, xs), x = self._corners, np.asarray(x, dtype=float)
        for atom in self.atoms:
            x = np.where(np.abs(x - atom) <= self.tie_margin, atom, x)
        place = np.searchsorted(xs, x, side=side)
        i = np.clip(place - 1, 0, len(xs) - 2)
        flat = xs[i + 1] == xs[i]  # Only beyond a floor or a ceiling.
        slope = (zs[i + 1] - zs[i]) / np.where(flat, 1.0, xs[i + 1] - xs[i])
        beyond = np.where(np.isnan(x), np.nan, np.where(place == 0, -np.inf, np.inf))
        return np.where(flat, beyond, zs[i] + slope * (x - xs[i]))[()], slope

    def logpdf(self, x: ArrayLike) -> Array:
        z, slope = self._score(x)
        return np.log(slope / np.sqrt(2 * np.pi)) - z**2 / 2

    def cdf(self, x: ArrayLike) -> Array:
        return ndtr(self._score(x)[0])

    def cdf_below(self, x: ArrayLike) -> Array:
        return ndtr(self._score(x, "left")[0])

    def sf(self, x: ArrayLike) -> Array:
        return ndtr(-self._score(x)[0])

    def _at_score(self, z: Array) -> Array:
        """Return the broken line at the normal scores `z`, carried on at both ends."""
        zs, xs = self._corners
        i = np.clip(np.searchsorted(zs, z, side="right") - 1, 0, len(zs) - 2)
        slope = (xs[i + 1] - xs[i]) / (zs[i + 1] - zs[i])
        return xs[i] + slope * np.where((slope == 0) & np.isinf(z), 0.0, z - zs[i])

    def ppf(self, p: ArrayLike) -> Array:
        return self._at_score(ndtri(p))

    def knots(self) -> Array:
        corners = self._corners[1]
        return np.unique(np.r_[self.ppf(OUTLINE), corners, np.nextafter(corners, -np.inf)])

    def _moment(self, order: int, about: float) -> float:
        edges = np.union1d(self._corners[0], np.arange(-10.0, 10.5, 0.5))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges)[:, None] / 2
        z = edges[:-1, None] + half * (1 + nodes)
        mass = half * weights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return float(np.sum(mass * (self._at_score(z) - about) ** order))
