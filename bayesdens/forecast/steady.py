"""Placing the shortest band of draws so that it does not wobble from one sample to the next.

A band's width hardly changes as it slides about its best place, so noise decides where the
narrowest window of draws lies. Here the place comes from smooth quantile functions, which are
fitted to the logs of the gaps between the draws' quantiles. Those are independent with known
variances, so each candidate has a likelihood, and a chi-squared test can reject them all.

The candidates are two-piece t distributions, and curves whose log slope against the normal score is
a polynomial: a line for a lognormal, and higher degrees for anything else. Their places for the
band are averaged by posterior probability, so the choice among them causes no jumps either.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import chdtri, expit, ndtr, ndtri, softmax, stdtrit

from bayesdens.distributions.base import Array
from bayesdens.forecast.ties import Ties

_BINS, _FEWEST_IN_A_BIN = 40, 8
_DEGREES = np.arange(1, 8)
#: The price of each coefficient in chi-squared, between those of the AIC and the BIC.
_PRICE = 5.0
#: Two-piece t's, by the probability below the mode and the degrees of freedom.
_BELOW_MODE = expit(np.linspace(-2, 2, 81))
_FREEDOM = (2.5, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 30.0, 1e6)
#: Half of the prior probability is on symmetry, which most simulated forecasts have.
_PRIOR = np.where(_BELOW_MODE == 0.5, 0.5, 0.5 / 80).repeat(len(_FREEDOM)) / len(_FREEDOM)
_DEEPEST_DIP = 0.1
_Z = np.linspace(-5, 5, 4001)


class SmoothQuantiles(NamedTuple):
    """The candidates that fit.

    The two-piece t's have `weights[0]` between them, and on average `below_mode` of their
    probability below the mode. The other weights are those of the `curves`, which are quantile
    functions at the normal scores `_Z`.
    """

    below_mode: float
    curves: list[Array]
    weights: Array

    def left_tail(self, level: float) -> float:
        """Return the probability below the narrowest interval that holds `level`."""
        left, places = np.linspace(0, 1 - level, 2001), [self.below_mode * (1 - level)]
        lower, upper = ndtri(left), ndtri(np.minimum(left + level, 1))
        for curve in self.curves:
            width = np.interp(upper, _Z, curve) - np.interp(lower, _Z, curve)
            best = np.flatnonzero(width <= width.min() * (1 + 1e-12))
            places.append(left[best[len(best) // 2]])
        return float(np.average(places, weights=self.weights))


@lru_cache(maxsize=64)
def _scores(reach: float, bins: int) -> tuple[Array, Array]:
    """Return the normal scores between bins, and the log of each two-piece t's gaps there."""
    z = np.linspace(-reach, reach, bins + 1)
    p, share = ndtr(z), _BELOW_MODE[:, None, None]
    side = np.where(p < share, share, 1 - share)
    tail = np.where(p < share, p, 1 - p) / (2 * side)
    x = np.sign(share - p) * side * stdtrit(np.array(_FREEDOM)[:, None], tail)
    return z, np.log(np.diff(x)).reshape(-1, bins)


def _curve(fit: legendre.Legendre, ends: Array, atoms: Array) -> Array | None:
    """Return the quantile function of a fit, or None if its density dips between two peaks."""
    inside = np.clip(_Z, *ends)
    slopes = np.exp(fit(inside) + fit.deriv()(inside) * (_Z - inside))
    height = (np.exp(-(_Z**2) / 2) / slopes)[inside == _Z]
    peaks = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
    if not len(atoms) and np.max(peaks - height) > _DEEPEST_DIP * height.max():
        return None
    for start, end in ndtri(np.clip(atoms, 0, 1)):
        slopes[(start <= _Z) & (end >= _Z)] = 0.0
    return np.cumsum(slopes) - slopes / 2


def smooth_quantiles(ties: Ties, squares: Array) -> SmoothQuantiles | None:
    """Return the fit, or None if the draws are too few or too lumpy for one.

    `squares` has for each distinct value the sum of its draws' squared weights.
    """
    size = 1 / squares.sum()
    if size < 8**2:
        return None
    above = np.cumsum(ties.masses)
    below = above - ties.masses
    reach = round(-ndtri(_FEWEST_IN_A_BIN / size), 1)
    z, shapes = _scores(reach, int(min(_BINS, np.sqrt(size) + 1e-6)))
    p = ndtr(z)
    if ties.unit:
        cells = ties.values[:, None] + ties.unit * np.array([-0.5, 0.5])
        quantiles = np.interp(p, np.c_[below, above - 1e-12 * ties.masses].ravel(), cells.ravel())
    else:
        quantiles = np.interp(p, (below + above) / 2, ties.values)
    if ties.noise and not ties.unit:
        squares = np.where(ties.atom, squares, ties.masses**2)
    counts = np.diff(p) ** 2 / np.diff(np.interp(p, np.r_[0, above], np.r_[0, np.cumsum(squares)]))
    atoms = np.c_[below, above][ties.atom]
    clear = ~((p[1:, None] > atoms[:, 0]) & (p[:-1, None] < atoms[:, 1])).any(axis=1)
    used = clear & (np.diff(quantiles) > 0) & (counts > 2)
    if used.sum() < len(_DEGREES) + 3:
        return None

    middle, counts = ((z[1:] + z[:-1]) / 2)[used], counts[used]
    # The log of a sum of exponential gaps falls short of the log of its mean by this last term.
    logs = np.log(np.diff(quantiles)[used]) + 0.5 / counts
    fits = [legendre.Legendre.fit(middle, logs, d, w=np.sqrt(counts)) for d in _DEGREES]
    misfits = np.array([counts @ (fit(middle) - logs) ** 2 for fit in fits])
    if np.all(misfits > 1.5 * chdtri(len(middle) - _DEGREES - 1, 1e-3)):
        return None
    gaps = logs - shapes[:, used]
    gaps -= np.average(gaps, axis=1, weights=counts)[:, None]
    evidence = np.log(_PRIOR) - gaps**2 @ counts / 2
    together = -np.inf if len(atoms) else np.logaddexp.reduce(evidence)
    weights = softmax(np.r_[together, -(misfits + _PRICE * _DEGREES) / 2])
    kept = np.flatnonzero(weights[1:] > 0.01)
    curves = [_curve(fits[i], middle[[0, -1]], atoms) for i in kept]
    peaked = np.array([curve is not None for curve in curves], dtype=bool)
    if weights[1 + kept[~peaked]].sum() > 0.5:
        return None
    return SmoothQuantiles(
        float(softmax(evidence) @ _BELOW_MODE.repeat(len(_FREEDOM))),
        [curve for curve in curves if curve is not None],
        weights[np.r_[0, 1 + kept[peaked]]],
    )
