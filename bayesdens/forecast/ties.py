"""Why values tie: they were rounded, or they sit on an atom such as a floor."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array

#: Values this close, relative to their size, are one number: 0.1 stored in single precision is 0.1.
_SAME = 2e-7
#: On a coarser lattice than this many values, a floor is simply the fullest of a few intervals.
_FINE_LATTICE = 25
#: Repeated draws of a Markov chain tie as well, but none holds this share of the probability.
_LEAST_ATOM = 0.01


def noise_in(values: Array) -> float:
    """Return the gap below which two of these values differ only by a computer's arithmetic."""
    low, high = np.min(values), np.max(values)
    size = max(abs(low), abs(high))
    return float(min(_SAME * size, 1e-6 * (high - low) + 1e-13 * size if high > low else np.inf))


def rounding_unit(values: ArrayLike) -> float:
    """Return the unit to which these values were rounded, or 0 if they were not.

    Values count as rounded if some of them tie and all are whole units apart. Missing values are
    passed over.

    Examples
    --------
    >>> from bayesdens.forecast.ties import rounding_unit
    >>> rounding_unit([4.25, 4.5, 4.5, 5.25]), rounding_unit([0.0, 0.0, 0.31729, 1.20412])
    (0.25, 0.0)
    """
    x = np.sort(np.asarray(values, dtype=float), axis=None)
    x = x[np.isfinite(x)]
    if len(x) < 3:
        return 0.0
    gaps, noise = np.diff(x), noise_in(x)
    steps = gaps[gaps > noise]
    if not 0 < len(steps) < len(gaps):
        return 0.0
    # The nearest two values may be several units apart.
    for parts in (1, 2, 3, 4, 5):
        unit = steps.min() / parts
        counts = np.rint(steps / unit)
        exact, plain = steps.sum() / counts.sum(), float(f"{unit:.3g}")
        if abs(plain - exact) < 1e-5 * exact:
            unit = plain
        elif len(steps) > 4:
            unit = float(exact)
        else:
            continue
        if unit > 50 * noise and np.abs(steps / unit - counts).max() < 1e-3:
            return unit
    return 0.0


class Ties(NamedTuple):
    """The distinct values among some draws.

    Attributes
    ----------
    values, masses
        The values in order, and the probability of each.
    atom
        Whether each is an atom, as against a rounded value or a draw that was merely repeated.
    unit
        The unit of rounding, or 0.
    noise
        The gap within which values count as equal; 0 if no draws tie.
    """

    values: Array
    masses: Array
    atom: Array
    unit: float
    noise: float


def untied(values: Array, weights: Array) -> Ties:
    """Return sorted draws as if each were a distinct value."""
    return Ties(values, weights, np.zeros(len(values), dtype=bool), 0.0, 0.0)


def ties_in(values: Array, weights: Array) -> Ties:
    """Return the ties among sorted draws. An atom has far more draws than the values beside it."""
    gaps, noise = np.diff(values), noise_in(values)
    # Among thousands of draws, a few lie within the noise of each other by chance.
    if len(gaps) and not np.any(gaps <= 1e-7 * noise):
        return untied(values, weights)
    unit = rounding_unit(values)
    starts = np.flatnonzero(np.r_[True, gaps > (noise if unit else 1e-7 * noise)])
    counts = np.diff(np.r_[starts, len(values)])
    atom = np.full(len(starts), len(starts) == 1)
    if len(starts) > 1 and not (unit and len(starts) < _FINE_LATTICE):
        beside = sliding_window_view(np.pad(counts, 3, constant_values=1), 7)
        beside = np.delete(beside, 3, axis=1).max(axis=1)
        atom = (counts >= 3 * beside + 4 * np.sqrt(beside)) & (counts >= _LEAST_ATOM * len(values))
        if np.all((counts == 1)[1:-1] | atom[1:-1]) and len(starts) > 10:
            atom |= counts > 1
    return Ties(values[starts], np.add.reduceat(weights, starts), atom, unit, noise)
