"""P-values from statistics that are simulated for right forecasts with the same overlap.

The tests' limiting distributions need many independent errors, and 60 forecasts made two years
ahead hold about eight. Each function here takes a row for each sample and a column for each
forecast, and returns a statistic and a p-value for each row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri, stdtr

from bayesdens.distributions.base import Array
from bayesdens.evaluation.dependence import DRAWS, Overlap, share_at_least

#: Score differences are simulated as lognormal, with one of these log standard deviations.
_SKEWS = np.arange(8) / 5
_SLIGHT_SKEW = 0.3  # Up to this, Student's test of independent differences keeps its size.
_KEPT = 1_000_000  # Up to this many simulated PITs are kept for the next statistic.


class Outcomes(NamedTuple):
    """A test's statistic and p-value for each sample."""

    statistic: Array
    pvalue: Array


@dataclass(frozen=True)
class PitRange:
    """For each forecast, the PITs from `lower` to `upper`: its uncensored region, or a band."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @classmethod
    def of(cls, lower: Array, upper: Array) -> Self:
        """Return the range, widened by a hair so that equal ones share a simulation."""
        lower, upper = np.round(lower, 10) - 1e-10, np.round(upper, 10) + 1e-10
        return cls(tuple(np.maximum(lower, 0.0).tolist()), tuple(np.minimum(upper, 1.0).tolist()))

    @property
    def mass(self) -> Array:
        """The probability of each range."""
        return np.subtract(self.upper, self.lower)

    def holds(self, pits: Array) -> Array:
        """Say which PITs are inside."""
        return (pits >= self.lower) & (pits <= self.upper)


def count_inside(pits: Array, band: PitRange) -> Array:
    """Return the number of each row's PITs that are inside the band."""
    return band.holds(pits).sum(axis=1)


def moment_gaps(pits: Array, seen: PitRange, moments: int, separate_tails: bool) -> Array:
    """Return sums that have mean zero for right forecasts: Mitchell & Weale (2022), eq. 17 to 21.

    The first `moments` columns are the powers of the uncensored PITs, and the rest count the
    outturns in the censored tails.
    """
    inside = seen.holds(pits)
    centred = ((pits - seen.lower) * (2 / seen.mass) - 1) * inside
    count, power, columns = inside.sum(axis=1), np.ones_like(centred), []
    for order in range(1, moments + 1):
        power *= centred
        columns.append(power.sum(axis=1) - count * (order % 2 == 0) / (order + 1))
    columns.append(count - seen.mass.sum())
    if separate_tails:
        columns.append(np.sum(pits < seen.lower, axis=1) - np.sum(seen.lower))
    return np.column_stack(columns)


def _independent_covariance(seen: PitRange, moments: int, separate_tails: bool) -> Array:
    """Return the covariance that the `moment_gaps` of right forecasts have without overlap."""
    orders, lower, outside = np.arange(1, moments + 1), np.array(seen.lower), 1 - seen.mass
    means, products = ((k % 2 == 0) / (k + 1) for k in (orders, orders + orders[:, None]))
    both = -seen.mass @ lower
    tails = np.array([[seen.mass @ outside, both], [both, lower @ (1 - lower)]])
    kept = slice(1 + separate_tails)
    return block_diag(seen.mass.sum() * (products - np.outer(means, means)), tails[kept, kept])


def cdf_gaps(pits: Array, seen: PitRange, excused: float = 0.0) -> Array:
    """Return the Kolmogorov-Smirnov and Cramér-von Mises statistics of each row, as two columns.

    They cover the probabilities that no forecast censors. The gaps are measured from the diagonal,
    bent by the share `excused` of the shift that the row's mean implies.
    """
    count, start, end = pits.shape[1], max(seen.lower), min(seen.upper)
    inner = np.clip(np.sort(pits), start, end)
    edges = np.pad(inner, ((0, 0), (1, 1)), constant_values=(start, end))
    if excused:
        # Errors that are shifted by m standard deviations have a mean PIT of Phi(m / sqrt(2)).
        drift = inner.mean(axis=1, keepdims=True) - (end - (end**2 - start**2) / 2)
        shift = np.sqrt(2) * ndtri(np.clip(0.5 + drift, 0.01, 0.99))
        edges = ndtr(ndtri(edges) - excused * shift)
    heights = np.arange(count + 1) / count
    before, after = heights - edges[:, :-1], heights - edges[:, 1:]
    largest = (np.maximum(before, -after) * (before > after)).max(axis=1)
    squares = (np.vecdot(before * before, before) - np.vecdot(after * after, after)) / 3
    return np.column_stack([np.sqrt(count) * largest, count * squares])


@lru_cache(maxsize=2)
def _right_pits(overlap: Overlap, seed: int | None, draws: int) -> Array:
    return overlap.simulate(ndtr, seed, draws)


@lru_cache(maxsize=128)
def _null(
    overlap: Overlap,
    seed: int | None,
    draws: int,
    statistic: Callable[..., Array],
    *options: object,
) -> Array:
    if len(overlap) * draws <= _KEPT:
        return statistic(_right_pits(overlap, seed, draws), *options)
    return overlap.simulate(lambda errors: statistic(ndtr(errors), *options), seed, draws)


def _by_dependence(
    overlap: Overlap, samples: Array, test: Callable[[Overlap, Array], tuple[Array, Array]]
) -> Outcomes:
    """Apply `test` to the rows that call for each degree of dependence."""
    found = Outcomes(np.empty(len(samples)), np.empty(len(samples)))
    for dependence, rows in overlap.fitted(samples):
        found.statistic[rows], found.pvalue[rows] = test(dependence, rows)
    return found


def coverage_outcomes(
    counts: Array, band: PitRange, overlap: Overlap, pits: Array | None, seed: int | None
) -> Outcomes:
    """Test the `counts` of outturns inside a band, on both sides. The statistic is a z score.

    Without `pits` to show how dependent the errors are, they are taken to be as dependent as the
    overlap allows.
    """

    def test(dependence: Overlap, rows: Array) -> tuple[Array, Array]:
        null, seen = _null(dependence, seed, DRAWS, count_inside, band), counts[rows]
        tail = np.minimum(share_at_least(null, seen), share_at_least(-null, -seen))
        return (seen - band.mass.sum()) / max(null.std(), 1e-9), np.minimum(2 * tail, 1.0)

    if pits is None:
        return Outcomes(*test(overlap, np.ones(len(counts), dtype=bool)))
    return _by_dependence(overlap, pits, test)


def moment_outcomes(
    pits: Array,
    seen: PitRange,
    overlap: Overlap,
    seed: int | None,
    moments: int = 4,
    separate_tails: bool = False,
    part: slice = slice(None),
) -> Outcomes:
    """Test a `part` of the `moment_gaps` together, as Neyman's smooth test does."""
    options = seen, moments, separate_tails
    gaps = moment_gaps(pits, *options)[:, part]
    # The covariance under overlap would favour the high moments, whose dependence is least sure.
    covariance = _independent_covariance(*options)[part, part]
    weights = np.linalg.pinv(covariance, rcond=1e-12, hermitian=True)

    def test(dependence: Overlap, rows: Array) -> tuple[Array, Array]:
        null = _null(dependence, seed, DRAWS, moment_gaps, *options)[:, part]
        observed, simulated = (np.vecdot(x @ weights, x) for x in (gaps[rows], null))
        return observed, share_at_least(simulated, observed)

    return _by_dependence(overlap, pits, test)


def uniformity_outcomes(
    pits: Array, seen: PitRange, overlap: Overlap, seed: int | None, draws: int = DRAWS
) -> tuple[Outcomes, Outcomes]:
    """Test the `cdf_gaps`: first Kolmogorov and Smirnov's, then Cramér and von Mises's."""

    def test(column: int, dependence: Overlap, rows: Array) -> tuple[Array, Array]:
        # Overlap makes errors run to one side, which would drown any other fault. Excusing part of
        # that shift doubles the power against a wrong width, and costs almost none against bias.
        excused = 1 - (dependence.effective_size / len(dependence)) ** 0.25
        gaps = cdf_gaps(pits[rows], seen, excused)[:, column]
        null = _null(dependence, seed, draws, cdf_gaps, seen, excused)[:, column]
        return gaps, share_at_least(null, gaps)

    ks, cvm = (_by_dependence(overlap, pits, partial(test, column)) for column in (0, 1))
    return ks, cvm


def _count_below(pits: Array, points: tuple[float, ...]) -> Array:
    """Return the number of each row's PITs at or below each of the sorted `points`."""
    cells = np.searchsorted(points, pits) + (len(points) + 1) * np.arange(len(pits))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(pits) * (len(points) + 1))
    return np.cumsum(counts.reshape(len(pits), -1)[:, :-1], axis=1)


def cdf_envelope(points: Array, level: float, dependence: Overlap, seed: int | None) -> Array:
    """Return two rows that hold the PITs' cdf at all `points` at once, with probability `level`.

    It is the rank envelope of Myllymäki and others (2017): the most extreme of the simulated
    curves are set aside, and it holds the rest.
    """
    counts = _null(dependence, seed, DRAWS, _count_below, tuple(points.tolist()))
    ordered, depth = np.sort(counts, axis=0), np.full(DRAWS, DRAWS)
    for column, known in zip(counts.T, ordered.T, strict=True):
        # Each curve is ranked among the others, as a curve of real PITs would be.
        below, above = (np.searchsorted(known, column, side) for side in ("right", "left"))
        depth = np.minimum(depth, np.minimum(below, DRAWS - above) - 1)
    kept = max(int(np.quantile(depth, 1 - level, method="lower")), 1)
    return ordered[[kept - 1, -kept]] / len(dependence)


def bin_envelope(edges: Array, level: float, dependence: Overlap, seed: int | None) -> Array:
    """Return two rows that hold the share of PITs in each bin, alone, with probability `level`."""
    counts = np.diff(_null(dependence, seed, DRAWS, _count_below, tuple(edges.tolist())))
    tails = [(1 - level) / 2, (1 + level) / 2]
    return np.quantile(counts, tails, axis=0, method="inverted_cdf") / len(dependence)


def long_run_sd(samples: Array, overlap: Overlap) -> Array:
    """Return each row's long-run standard deviation, with the overlap as the kernel."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    return np.sqrt(overlap.shared_squares(centred) / (samples.shape[1] - 1))


def ratio(total: Array, spread: Array | float) -> Array:
    """Return `total` over `spread`: zero or infinite where there is no spread."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total == 0, 0.0, np.divide(total, spread))


def _t_ratio(gaps: Array, kernel: Overlap) -> Array:
    return ratio(np.sqrt(gaps.shape[1]) * gaps.mean(axis=1), long_run_sd(gaps, kernel))


def _lognormal(errors: Array, skew: float) -> Array:
    """Return score differences with mean zero, made from standard normal errors."""
    return np.expm1(skew * errors - skew**2 / 2) if skew else errors


def _skew_allowed(gaps: Array, side: Array | float) -> Array:
    """Return the log standard deviation of the lognormal that stands for each row.

    A forecast that usually wins a little and now and then loses a lot looks better than it is in
    a sample that misses the losses. So the null is skewed if the row is skewed away from the `side`
    that the evidence is on. A lognormal's skewness is about three times its log standard deviation,
    and a short sample shows about half of it.
    """
    centred = gaps - gaps.mean(axis=1, keepdims=True)
    skewness = ratio(np.mean(centred**3, axis=1), centred.std(axis=1) ** 3)
    wanted = 0.1 - 0.7 * skewness * side
    return np.asarray(_SKEWS[np.abs(wanted[:, None] - _SKEWS).argmin(axis=1)])


@lru_cache(maxsize=256)
def _null_t_ratios(dependence: Overlap, skew: float, seed: int | None) -> Array:
    kernel = dependence.undecayed
    return np.abs(dependence.simulate(lambda z: _t_ratio(_lognormal(z, skew), kernel), seed))


def mean_outcomes(gaps: Array, overlap: Overlap, seed: int | None) -> Outcomes:
    """Test that score differences have mean zero, on both sides.

    The statistic is Diebold and Mariano's, and its distribution allows for the noise and the bias
    of the estimated variance, as Kiefer & Vogelsang's (2005) does. Without overlap or marked
    skew it is Student's.
    """

    def test(dependence: Overlap, rows: Array) -> tuple[Array, Array]:
        t = _t_ratio(gaps[rows], dependence.undecayed)
        skews = _skew_allowed(gaps[rows], np.sign(t))
        pvalues = 2 * stdtr(gaps.shape[1] - 1, -np.abs(t))
        for skew in np.unique(skews).tolist():
            if dependence.lags or skew > _SLIGHT_SKEW:
                null = _null_t_ratios(dependence, skew, seed)
                pvalues[skews == skew] = share_at_least(null, np.abs(t[skews == skew]))
        return t, pvalues

    return _by_dependence(overlap, gaps, test)


def window_ratios(gaps: Array, window: int, kernel: Overlap) -> Array:
    """Return the t ratio of each run of `window` score differences, with the whole row's spread."""
    running = np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1)
    sums = running[:, window:] - running[:, :-window]
    return ratio(sums / np.sqrt(window), long_run_sd(gaps, kernel)[:, None])


def window_extremes(gaps: Array, window: int, dependence: Overlap, seed: int | None) -> Array:
    """Simulate the highest and the lowest `window_ratios` of samples like `gaps`: two columns."""
    skew = max(_skew_allowed(gaps[None], side).item() for side in (-1, 1))

    def extremes(errors: Array) -> Array:
        paths = window_ratios(_lognormal(errors, skew), window, dependence.undecayed)
        return np.column_stack([paths.max(axis=1), paths.min(axis=1)])

    drawn = dependence.simulate(extremes, seed)
    return np.vstack([drawn, -drawn[:, ::-1]])  # The skew may be to either side.
