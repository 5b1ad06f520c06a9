"""How forecasts overlap, and the dependence that this allows between right forecasts.

A forecast's error is the sum of the shocks that were still unknown at its origin, up to its
target. Two forecasts overlap if they share a shock, whether they come from one round, have one
target, or neither. Errors are most alike when all shocks weigh the same, and less so when older
ones have faded. A test takes the most dependence that the sample does not rule out, and simulates
its statistic under it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.limits import check_count

#: A test needs this many forecasts, which must be worth `FEWEST_INDEPENDENT` independent ones.
FEWEST_FORECASTS, FEWEST_INDEPENDENT = 10, 3
#: The number of samples that are simulated for a p-value.
DRAWS = 4000

_HELD = 500_000  # Simulated errors held at once.
_GAUGE_DRAWS = 400
_RUNGS = 8
#: A degree of dependence is ruled out if the sample is less persistent than this share of its own.
_RULED_OUT = 0.04
#: The same for dependence beyond the overlap, for which the sample alone must make the case.
_UNSUPPORTED = 0.25
#: The overlap is too short if the sample is more persistent than this share of its samples.
_EXCEEDED = 0.99
_LONGER, _LEFT_AFTER_LENGTHENING = 4, 6


@dataclass(frozen=True)
class Overlap:
    """The shocks, numbered in time order, that make up the error of each of several forecasts.

    Attributes
    ----------
    first, last
        For each forecast, the first shock that was unknown at its origin, and its target's.
    decay
        The weight of a shock, relative to that of the next one.
    """

    first: tuple[int, ...]
    last: tuple[int, ...]
    decay: float = 1.0

    @classmethod
    def regular(cls, count: int, lags: int) -> Self:
        """Return the overlap of `count` forecasts, each of which overlaps the next `lags`."""
        return cls(tuple(range(count)), tuple(range(lags, count + lags)))

    @classmethod
    def between(cls, known: Array, ends: Array) -> Self:
        """Return the overlap of forecasts from the last date `known` to each, and its target's end.

        There is a shock for each date of the coarsest calendar that holds all the targets, so
        annual targets have one a year, however often the rounds are held.
        """
        step = int(np.gcd.reduce(ends - ends.min())) or 1
        last = (ends - ends.min()) // step
        first = np.minimum((known - ends.min()) // step + 1, last)
        return cls(tuple(first.tolist()), tuple(last.tolist()))

    def __len__(self) -> int:
        return len(self.last)

    def take(self, rows: Array) -> Self:
        """Return the overlap among the forecasts at these positions, or where a mask is true."""
        first, last = (tuple(np.array(ends)[rows].tolist()) for ends in (self.first, self.last))
        return replace(self, first=first, last=last)

    @property
    def undecayed(self) -> Self:
        """The same overlap, with equal weights on all shocks."""
        return self if self.decay == 1 else replace(self, decay=1.0)

    @cached_property
    def loadings(self) -> csr_array:
        """The weight of each shock (a column) in each error (a row), which has variance one."""
        last = np.array(self.last)
        lengths = last - self.first + 1
        rows = np.repeat(np.arange(len(self)), lengths)
        age = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
        weights = self.decay ** age.astype(float)
        weights /= np.sqrt(np.bincount(rows, weights**2))[rows]
        return csr_array((weights, (rows, np.unique(last[rows] - age, return_inverse=True)[1])))

    @property
    def lags(self) -> int:
        """The most later forecasts that any one overlaps, in the order in which they are given."""
        earliest_after = np.minimum.accumulate(self.first[::-1])[::-1]
        reach = np.searchsorted(earliest_after, self.last, side="right") - 1
        return int(np.max(reach - np.arange(len(self))))

    @cached_property
    def effective_size(self) -> float:
        """The number of independent errors whose mean would be as precise as that of these."""
        return len(self) ** 2 / float(self.shared_squares(np.ones((1, len(self))))[0])

    @property
    def testable(self) -> bool:
        """Whether there are enough forecasts, far enough apart, for a test to have power."""
        return len(self) >= FEWEST_FORECASTS and self.effective_size >= FEWEST_INDEPENDENT

    @property
    def note(self) -> str:
        """How a simulated p-value was found, and whether it can say much."""
        note = f"The p-value is simulated, for an overlap of {self.lags}."
        return note if self.testable else f"{note} So few forecasts give the test almost no power."

    def shared_squares(self, samples: Array) -> Array:
        """Return each row's sum of products of all pairs, weighted by their errors' correlation.

        With a regular overlap and equal weights, this is n times Newey & West's variance.
        """
        return np.sum((self.loadings.T @ samples.T) ** 2, axis=0)

    def simulate(
        self, statistic: Callable[[Array], Array], seed: int | None, draws: int = DRAWS
    ) -> Array:
        """Return `statistic` of `draws` samples of standard normal errors, a row a sample."""
        rng, batch = np.random.default_rng(seed), max(_HELD // max(self.loadings.shape), 1)
        sizes = np.diff(np.r_[0:draws:batch, draws])
        shocks = (rng.standard_normal((self.loadings.shape[1], size)) for size in sizes)
        return np.concatenate([statistic((self.loadings @ one).T.copy()) for one in shocks])

    def fitted(self, samples: Array) -> Iterator[tuple["Overlap", Array]]:
        """Yield each degree of dependence that some rows of `samples` call for, and those rows.

        Only the ranks within a row count, so bias or a wrong width cannot pass for dependence.
        """
        ranks, longer = _centred_ranks(samples), _lengthened(self)
        beyond = np.zeros(len(samples), dtype=bool)
        if longer is not None:
            # Data revisions, for one, are shared by forecasts that otherwise would not overlap.
            beyond = _persistence(ranks, longer) > _gauge(self, longer, _EXCEEDED)
        for widest, left, share in ((self, ~beyond, _RULED_OUT), (longer, beyond, _UNSUPPORTED)):
            if widest is None or not left.any():
                continue
            ladder, persistence = _ladder(widest), _persistence(ranks, widest)
            for rung in ladder:
                rows = left.copy()
                if rung is not ladder[-1]:
                    rows &= persistence >= _gauge(rung, widest, share)
                if rows.any():
                    yield rung, rows
                if not (left := left & ~rows).any():
                    break

    def fitted_to(self, sample: Array) -> "Overlap":
        """Return the degree of dependence that one sample calls for."""
        return next(self.fitted(sample[None]))[0]


def as_overlap(overlap: "int | Overlap", known: Array) -> Overlap:
    """Return the overlap among the forecasts where `known` is true, given that among all."""
    if not isinstance(overlap, Overlap):
        lags = check_count("overlap", overlap, least=0)
        if lags >= len(known):
            raise InputError(f"The overlap must be less than the {len(known)} forecasts: {lags}.")
        overlap = Overlap.regular(len(known), lags)
    if len(overlap) != len(known):
        raise InputError(f"The overlap is that of {len(overlap)} forecasts, not {len(known)}.")
    return overlap.take(known)


def as_seed(seed: Seed) -> int | None:
    """Return a seed as a number, under which simulations can be kept for the next test."""
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return None if seed is None else check_count("seed", seed, least=0)


def share_at_least(simulated: Array, observed: Array) -> Array:
    """Return the Monte Carlo p-value of each observed statistic, large values being evidence."""
    smaller = np.searchsorted(np.sort(simulated), observed * (1 - 1e-9 * np.sign(observed)))
    return (1 + len(simulated) - smaller) / (1 + len(simulated))


def _centred_ranks(samples: Array) -> Array:
    """Return twice the ranks within each row, less their mean. Ties share a rank."""
    # Differences in quantile score are equal beyond the outer quantiles, but for the last digits.
    samples = samples.astype(np.float32)
    up, down = (np.argsort(np.argsort(x, kind="stable")) for x in (samples, samples[:, ::-1]))
    return up + down[:, ::-1] + 1.0 - samples.shape[1]


def _persistence(ranks: Array, overlap: Overlap) -> Array:
    return overlap.shared_squares(ranks) / np.maximum(np.vecdot(ranks, ranks), 1.0)


@lru_cache(maxsize=512)
def _gauge(truth: Overlap, measured_by: Overlap, share: float) -> float:
    """Return a quantile of the persistence of samples from `truth`."""

    def persistence(errors: Array) -> Array:
        return _persistence(np.argsort(np.argsort(errors)) - (len(truth) - 1) / 2, measured_by)

    return float(np.quantile(truth.simulate(persistence, 0, _GAUGE_DRAWS), share))


@lru_cache(maxsize=128)
def _ladder(overlap: Overlap) -> tuple[Overlap, ...]:
    """Return degrees of dependence, from the most to the least, in even proportional steps."""
    longest = int(np.max(np.subtract(overlap.last, overlap.first))) + 1
    # Shocks that fade at this rate, without end, multiply the variance of a mean by `factor`.
    factor = np.geomspace(1, longest, _RUNGS if longest > 1 else 1)
    rungs = [replace(overlap, decay=float(d)) for d in (factor - 1) / (factor + 1)]
    rungs += [overlap] if longest > 1 else []
    return tuple(sorted(rungs, key=lambda rung: rung.effective_size))


@lru_cache(maxsize=128)
def _lengthened(overlap: Overlap) -> Overlap | None:
    """Return an overlap several times as long, or None if too few forecasts would stay apart."""
    longest = int(np.max(np.subtract(overlap.last, overlap.first))) + 1
    for extra in (_LONGER * longest, 2 * longest, longest):
        longer = replace(overlap, first=tuple(first - extra for first in overlap.first))
        if longer.effective_size >= _LEFT_AFTER_LENGTHENING:
            return longer
    return None
