"""Densities fitted to histograms by least squares on the cumulative probabilities.

The criterion is that of Ganics, Rossi & Sekhposyan (2019), eq. 18. The skew t's are searched by
their mean, their standard deviation and two bounded shapes, because their own location and scale
run off together as the tails become thin.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.special import ndtri

from bayesdens.data.histogram import Histogram
from bayesdens.distributions.azzalini_t import Azzalini
from bayesdens.distributions.base import Array, Density, Family
from bayesdens.distributions.beta import GeneralizedBeta
from bayesdens.distributions.gaussian import Gaussian
from bayesdens.distributions.jones_faddy_t import JonesFaddy
from bayesdens.exceptions import EstimationWarning, InputError, unknown_name
from bayesdens.forecast.grid import Grid
from bayesdens.models.survey.least_squares import solve_batch

FamilyName = Literal["normal", "jones_faddy", "azzalini", "beta"]

#: The cap on a, b and nu, at which a tail is as good as normal, and that on the slant.
_THIN, _SLANT = 1000.0, 50.0
#: How far the mean and the log sd may go from the midpoint moments, in units of the midpoint sd.
_REACH = (30.0, 4.0)


def _placed(standard: Any, mean: Array, log_sd: Array) -> Family:
    sigma = np.exp(log_sd) / standard.std()
    return replace(standard, mu=mean - sigma * standard.mean(), sigma=sigma)


def _normal(mean: Array, log_sd: Array) -> Family:
    return Gaussian(mean, np.exp(log_sd))


def _jones_faddy(mean: Array, log_sd: Array, left: Array, right: Array) -> Family:
    return _placed(JonesFaddy(0, 1, left**-2, right**-2), mean, log_sd)


def _azzalini(mean: Array, log_sd: Array, slant: Array, tail: Array) -> Family:
    return _placed(Azzalini(0, 1, np.tan(slant), 1 / tail), mean, log_sd)


def _beta(lower: Array, upper: Array, log_a: Array, log_b: Array) -> Family:
    return GeneralizedBeta(np.exp(log_a), np.exp(log_b), lower, upper)


class _FamilySearch(NamedTuple):
    """A family in search coordinates, with starts and bounds for the shapes among them."""

    make: Callable[..., Family]
    starts: Sequence[Sequence[float]]
    lower: Sequence[float]
    upper: Sequence[float]


_SEARCHES = {
    "normal": _FamilySearch(_normal, [()], (), ()),
    "jones_faddy": _FamilySearch(
        _jones_faddy, [(0.5, 0.2), (0.2, 0.5)], [_THIN**-0.5] * 2, [2**-0.5] * 2
    ),
    "azzalini": _FamilySearch(
        _azzalini,
        [(-0.9, 0.12), (0.9, 0.12)],
        [-np.arctan(_SLANT), 1 / _THIN],
        [np.arctan(_SLANT), 1 / 4],
    ),
    "beta": _FamilySearch(_beta, [(0.7, 0.7), (2.5, 2.5)], [0.0] * 2, [np.log(_THIN)] * 2),
}


def _occupied(histogram: Histogram) -> tuple[int, int]:
    filled = np.flatnonzero(histogram.probabilities)
    return int(filled[0]), int(filled[-1])


def _narrow(histogram: Histogram, family: str) -> Density:
    """Return the density of one bin or two adjoining ones, where least squares has no minimum.

    It rests on the isosceles triangle of Engelberg, Manski & Williams (2009): over the whole of
    the likelier bin, and as much of the other as its probability needs.
    """
    first, last = _occupied(histogram)
    edges, share = histogram.closed_edges(), histogram.probabilities[first]
    low, middle, high = edges[first], edges[first + 1], edges[last + 1]
    if first < last:
        # A corner of the triangle that holds the probability p spans sqrt(p / 2) of its base.
        corner = np.sqrt(min(share, 1 - share) / 2)
        overhang = corner / (1 - corner)
        if share < 0.5 or (share == 0.5 and high - middle <= middle - low):
            low = middle - overhang * (high - middle)
        else:
            high = middle + overhang * (middle - low)
        # Beside a much narrower bin the triangle would spill over, so it shrinks about the edge.
        shrink = min(1, (middle - edges[first]) / (middle - low))
        shrink = min(shrink, (edges[last + 1] - middle) / (high - middle))
        low, high = middle - shrink * (middle - low), middle + shrink * (high - middle)
    if family == "beta":
        return Grid([low, (low + high) / 2, high], [0.0, 1.0, 0.0])
    sd = (high - low) / np.sqrt(24)
    if first == last:
        return Gaussian((low + high) / 2, sd)
    # A sliver of probability over the edge must not push the mean past the middle of the bin.
    score = float(ndtri(np.clip(share, 1e-12, 1 - 1e-12)))
    sd = min(sd, (high - low) / 2 / max(abs(score), 1e-12))
    return Gaussian(middle - sd * score, sd)


def _beta_ends(histogram: Histogram) -> Array:
    """Return rows of starts, least and greatest values for the two ends of a beta's support."""
    first, last = _occupied(histogram)
    ends = np.tile(histogram.closed_edges()[[first, last + 1]], (3, 1))
    finite = histogram.cumulative()[0]
    span = finite[-1] - finite[0]
    if np.isinf(histogram.edges[first]):
        ends[1:, 0] = finite[0] - span, finite[0] - 1e-3 * span
    if np.isinf(histogram.edges[last + 1]):
        ends[1:, 1] = finite[-1] + 1e-3 * span, finite[-1] + span
    return ends


def _least_squares(histograms: Sequence[Histogram], family: str) -> list[Density]:
    search, count = _SEARCHES[family], len(histograms)
    width = max(len(one.edges) for one in histograms)
    edges, below, used = np.zeros((3, count, width))
    centre, spread = np.zeros((2, count))
    for i, one in enumerate(histograms):
        centre[i], variance, _ = one.moments()
        spread[i] = max(np.sqrt(variance), np.diff(one.closed_edges()).min() / 4)
        x, p = one.cumulative()
        edges[i, : len(x)], below[i, : len(x)] = (x - centre[i]) / spread[i], p
        used[i, : len(x)] = 1

    # Rows of starts, least and greatest values for the two coordinates that place the density.
    place = np.tile([(0.0, 0.0), np.negative(_REACH), _REACH], (count, 1, 1))
    if family == "beta":
        ends = np.array([_beta_ends(one) for one in histograms])
        place = (ends - centre[:, None, None]) / spread[:, None, None]
    owner = np.tile(np.arange(count), len(search.starts))

    def joined(row: int, shapes: Any) -> Array:
        return np.hstack([place[owner, row], np.repeat(shapes, len(owner) // len(shapes), axis=0)])

    def residuals(points: Array, rows: Array) -> Array:
        own = owner[rows]
        fitted = search.make(*np.moveaxis(points, -1, 0)[..., None])
        return (fitted.cdf(edges[own]) - below[own]) * used[own]

    points, costs = solve_batch(
        residuals, joined(0, search.starts), joined(1, [search.lower]), joined(2, [search.upper])
    )
    best = points[costs.reshape(-1, count).argmin(axis=0) * count + np.arange(count)]
    best[:, 0] = centre + spread * best[:, 0]
    best[:, 1] = centre + spread * best[:, 1] if family == "beta" else best[:, 1] + np.log(spread)
    batch = search.make(*best.T)
    return [batch.take(i) for i in range(count)]


def fit_histograms(histograms: Sequence[Histogram], family: str = "normal") -> list[Density]:
    """Fit a density of one `family` to each of many `histograms` at once. See `fit_histogram`."""
    if family not in get_args(FamilyName):
        raise unknown_name("family", family, get_args(FamilyName))
    for one in histograms:
        if not isinstance(one, Histogram):
            raise InputError(f"Expected a Histogram, not a {type(one).__name__}.")
    narrow = [np.ptp(_occupied(one)) < 2 for one in histograms]
    wide = [one for one, few in zip(histograms, narrow, strict=True) if not few]
    solved = iter(_least_squares(wide, family) if wide else [])
    # With under a tenth of the probability between the finite edges, or no third bin to show the
    # spread, a fit says more about the family than about the survey.
    vague = [
        one.label
        for one, few in zip(histograms, narrow, strict=True)
        if one.probabilities[np.isinf(np.diff(one.edges))].sum() > (0.5 if few else 0.9)
    ]
    if vague:
        others = f" and {len(vague) - 1} more" if len(vague) > 1 else ""
        warnings.warn(
            f"Most of the probability of {vague[0]}{others} lies in an open bin, so the fitted "
            "location and spread rest on assumption.",
            EstimationWarning,
            stacklevel=3,
        )
    return [
        _narrow(one, family) if few else next(solved)
        for one, few in zip(histograms, narrow, strict=True)
    ]


def fit_histogram(histogram: Histogram, family: str = "normal") -> Density:
    """Return the density whose cdf is nearest to the histogram's at its finite edges.

    Parameters
    ----------
    histogram
        One reply, or the mean reply, as `Survey.histogram` returns it.
    family
        "normal", the default; "jones_faddy" (a, b from 2 to 1000); "azzalini" (nu from 4 to 1000);
        or "beta" (a, b from 1 to 1000). The beta spans the occupied bins. Where one of those is
        open, that end is fitted too, no further out than the finite bins are wide in all.

    Notes
    -----
    If all the probability lies in one bin or two adjoining ones, "beta" gives an isosceles
    triangle, and the other families a normal with the triangle's variance. Both keep the
    probability on each side of the shared edge. An open bin then counts as wide as its neighbour.
    """
    return fit_histograms([histogram], family)[0]
