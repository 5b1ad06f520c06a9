"""How much overlapping errors say, direction by direction.

Errors share shocks: those of one target, those of one round, and those of countries in one year.
What they have in common, such as the level of the scale, they repeat many times over. How they
differ, such as how much narrower the nowcast is, they hardly repeat at all.

So the likelihood is raised to the power that the most repeated direction needs, and a normal term
gives the other directions their information back. Together they have the precision of the sandwich
estimator, H J^-1 H, where H is the information that independent errors would hold and J is the
long-run covariance of the scores. The directions are the columns of the design, and not the model's
parameters, so they hold for any edit to the model.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesdens.censoring.likelihood import Terms
from bayesdens.distributions.base import Array
from bayesdens.models.censored.design import Design
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS
from bayesdens.models.tempering import bartlett_weights, neighbouring, smoothed

#: The overlap of a random walk's errors counts as this many targets beside the record's own.
_PRIOR_TARGETS = 10
#: A record cannot show swings that are as long as itself, and the fit takes up some of the rest.
#: So the measured overlap is multiplied by this, as benchmarks/censored_coverage.py requires.
_UNSEEN = 2.4
#: For the same reason overlapping errors look too small, as if this many were lost to the fit.
_LOST = 3.0
#: That rule holds only where many errors remain, so it raises the log scale by at most this much.
_MOST_WIDENING = 0.05
#: With more than this share of the errors on one side of zero, the bias is about one scale or more.
_ONE_SIDED = 0.8


class Shapes(NamedTuple):
    """The density of each error, or whether that part of it is estimated."""

    mu: Array
    log_sigma: Array
    gamma: Array
    tau: Array


class Weighing(NamedTuple):
    """The information in the errors. The normal term is -|root @ summaries - target|^2 / 2."""

    power: float  # The power of the likelihood.
    root: Array
    reach: Array  # Takes the scores in each direction to the part of `target` that they explain.
    horizon_powers: Array  # For each forecast of the fan, what an error is worth to it.
    lost: float  # The degrees of freedom to give back to the scale, as a variance's n - 1 does.

    def with_one_power(self) -> "Weighing":
        """Return the weighing that gives every direction the errors' average worth."""
        power = float(self.horizon_powers.mean())
        even = np.full_like(self.horizon_powers, power)
        return Weighing(power, 0 * self.root, 0 * self.reach, even, self.lost)


@dataclass(frozen=True)
class _Block:
    """The directions of the mode and the skew, or those of the scale and the tails."""

    columns: Array  # Orthonormal over the past errors, with a row for the fan's forecasts too.
    walk: Array  # Their long-run covariance, if the errors were a random walk's.

    @classmethod
    def of(cls, columns: list[Array], design: Design) -> "_Block":
        matrix, count = np.column_stack(columns), design.count
        matrix = matrix / np.maximum(np.abs(matrix[:count]).max(axis=0), 1e-300)
        sizes, axes = np.linalg.eigh(matrix[:count].T @ matrix[:count])
        real = sizes > 1e-9 * sizes[-1]
        basis = matrix @ (axes * np.where(real, 1 / np.sqrt(np.abs(sizes) + 1e-300), 0.0))
        basis = np.column_stack([basis, np.full(len(matrix), count**-0.5)])
        # An error is the sum of equal shocks, one in each period from its origin to its target.
        start, end = (design.past[name].to_numpy() for name in ("start", "end"))
        first, length = start.min(), end.max() - start.min() + 2
        offset = design.record[:count] * length - first
        shocks = np.zeros((len(design.names) * length, basis.shape[1]))
        share = basis[:count] / np.sqrt(end - start + 1)[:, None]
        np.add.at(shocks, offset + start, share)
        np.add.at(shocks, offset + end + 1, -share)
        shocks = shocks.cumsum(axis=0)
        return cls(basis, shocks.T @ shocks)


def _with_unseen(ratios: Array) -> Array:
    """Return how often errors repeat themselves, given how often they seem to."""
    return 1 + _UNSEEN * np.maximum(ratios - 1, 0)


class Directions:
    """The directions in which a design's errors are weighed."""

    def __init__(self, design: Design) -> None:
        self.count = count = design.count
        one, covariates = np.ones(len(design.rows)), design.covariates.to_numpy()

        def drivers(names: dict[str, str]) -> Array:
            return design.drivers.filter(list(names)).to_numpy()

        slope, bends = design.slope, design.bends.to_numpy()
        odd, errors = [one, slope, drivers(MODE_DRIVERS), covariates], design.past["error"]
        # A bias grows with the scale. If it is as large as the scale, then a scale that overshoots
        # enlarges the misses, which ask for a larger scale still, unless the mode has its say too.
        if max((errors > 0).mean(), (errors < 0).mean()) > _ONE_SIDED:
            odd += [bends, drivers(SCALE_DRIVERS)]
        self._odd = _Block.of(odd, design)
        self._even = _Block.of([one, slope, bends, drivers(SCALE_DRIVERS), covariates], design)
        self._times = neighbouring(design.past["end"].to_numpy() // design.span)
        self.mode_basis = self._odd.columns[:count, :-1].T.copy()
        self.scale_basis = self._even.columns[:count, :-1].T.copy()

        # Each of several records has a level and a slope of its own.
        self.record = design.record[:count]
        self._records = len(design.names) if design.pooled else 0
        self.own_basis = np.zeros((2, count if design.pooled else 0))
        if design.pooled:
            tilt = slope[:count].copy()
            tilt -= (self._by_record(tilt) / np.maximum(self._by_record(one[:count]), 1))[
                self.record
            ]
            for k, column in enumerate((one[:count], tilt)):
                size = np.sqrt(self._by_record(column**2))
                self.own_basis[k] = column / np.where(size > 1e-9, size, np.inf)[self.record]
        self._shared = len(self.mode_basis) + len(self.scale_basis) + 2
        self.size = self._shared + 2 * self._records

    def _by_record(self, values: Array) -> Array:
        return np.bincount(self.record, values, self._records)

    def _along(self, mode: Array, skew: float, scale: Array, tails: float) -> Array:
        own = [self._by_record(row * scale) for row in self.own_basis] if self._records else []
        return np.concatenate(
            [self.mode_basis @ mode, [skew], self.scale_basis @ scale, [tails], *own]
        )

    def summaries(self, shapes: Shapes) -> Array:
        """Return where these densities lie along each direction, as the graph computes it."""
        skew, tails = np.log(shapes.gamma).mean(), shapes.tau.mean()
        return self._along(shapes.mu / np.exp(shapes.log_sigma), skew, shapes.log_sigma, tails)

    def scores(self, shapes: Shapes, terms: Terms) -> Array:
        """Return the slope of the log likelihood along each direction."""
        by_mode = terms.by_mu * np.exp(shapes.log_sigma)
        return self._along(
            by_mode, terms.by_log_gamma.sum(), terms.by_log_sigma, terms.by_tau.sum()
        )

    def _totals(self, scores: Array) -> Array:
        length = self._times.max() + 1
        return np.column_stack([np.bincount(self._times, one, length) for one in scores.T])

    def _sandwich(
        self, block: _Block, scores: Array, free: list[bool], kernel: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return a root of H and its inverse, in axes where J is diagonal, with J's ratios to H."""
        columns = block.columns[: self.count]
        kind = np.r_[np.zeros(columns.shape[1] - 1, dtype=int), 1]
        used = np.flatnonzero(np.array(free)[kind] & columns.any(axis=0))
        information = np.cov(scores.T, bias=True) * [[1, 0.999], [0.999, 1]] + 1e-12 * np.eye(2)
        information = information[np.ix_(kind[used], kind[used])]
        basis, columns = columns[:, :-1], columns[:, used]
        left = np.column_stack([scores[:, 0] - basis @ (basis.T @ scores[:, 0]), scores[:, 1]])
        totals = (
            self._totals(columns * (left - left.mean(axis=0))[:, kind[used]])
            if len(used)
            else np.zeros((1, 0))
        )
        own = totals.T @ smoothed(totals, kernel)
        share = len(totals) / (len(totals) + _PRIOR_TARGETS)
        long_run = share * own + (1 - share) * information * block.walk[np.ix_(used, used)]
        lower = np.linalg.cholesky(information * (columns.T @ columns))
        inverse = np.linalg.inv(lower)
        ratios, axes = np.linalg.eigh(inverse @ long_run @ inverse.T)
        root, reach = np.zeros((2, len(used), len(kind)))
        root[:, used], reach[:, used] = axes.T @ lower.T, axes.T @ inverse
        ratios = _with_unseen(ratios)
        # How much less sure of each forecast's own value the overlap makes the errors.
        first = kind[used] == 0
        fan = block.columns[self.count :, used[first]]
        repeats = np.sum(fan @ (long_run / information)[np.ix_(first, first)] * fan, axis=1)
        repeats /= np.maximum((fan**2).sum(axis=1), 1e-300)
        return root, reach, ratios, _with_unseen(repeats)

    def _own_ratios(self, rest: Array) -> list[float]:
        """Return how often the errors of a record repeat its own level, and its own slope."""
        length, ratios = self._times.max() + 1, []
        for row in self.own_basis:
            scores = row * (rest - row * self._by_record(row * rest)[self.record])
            cells = self._times * self._records + self.record
            totals = np.bincount(cells, scores, length * self._records).reshape(length, -1)
            repeated = float(np.sum(totals * smoothed(totals, bartlett_weights(totals))))
            ratios.append(max(repeated / max(float(scores @ scores), 1e-300), 1.0))
        return ratios

    def weigh(self, shapes: Shapes, terms: Terms, free: Shapes) -> Weighing:
        """Return the information in the errors at these densities, whose `free` parts vary."""
        odd = np.column_stack([terms.by_mu * np.exp(shapes.log_sigma), terms.by_log_gamma])
        even = np.column_stack([terms.by_log_sigma, terms.by_tau])
        main = np.column_stack([odd[:, 0], even[:, 0]])
        kernel = bartlett_weights(
            self._totals((main - main.mean(axis=0)) / (main.std(axis=0) + 1e-12))
        )
        blocks = [
            self._sandwich(self._odd, odd, [bool(free.mu), bool(free.gamma)], kernel),
            self._sandwich(self._even, even, [bool(free.log_sigma), bool(free.tau)], kernel),
        ]
        rest = even[:, 0] - self.scale_basis.T @ (self.scale_basis @ even[:, 0])
        own = self._own_ratios(rest) if self._records else []
        power = 1 / max([1.0, *own, *(ratio for _, _, ratios, _ in blocks for ratio in ratios)])

        root, reach, start = np.zeros((self.size,) * 2), np.zeros((self.size,) * 2), 0
        for block_root, block_reach, ratios, _ in blocks:
            extra, (used, width) = (
                np.sqrt(np.maximum(1 / ratios - power, 0))[:, None],
                block_root.shape,
            )
            # The skew and the tails are summarised by their means, and not by a unit column.
            unit = np.r_[np.ones(width - 1), np.sqrt(self.count)]
            place = slice(start, start + used), slice(start, start + width)
            root[place], reach[place] = extra * block_root * unit, extra * block_reach / unit
            start += width
        shared = slice(len(self.mode_basis) + 1, self._shared - 1)
        for row, ratio in zip(self.own_basis, own, strict=False):
            # Only what the shared directions leave of a record's own is weighed as its own.
            rows = slice(start, start + self._records)
            apart = np.zeros((self._records, self.size))
            apart[:, rows] = np.eye(self._records)
            apart[:, shared] = -np.column_stack(
                [self._by_record(row * b) for b in self.scale_basis]
            )
            extra = np.sqrt(max(1 / ratio - power, 0))
            root[rows], reach[rows] = extra * rest.std() * apart, extra / rest.std() * apart
            start += self._records
        repeats = [found for (*_, found), on in zip(blocks, free[:2], strict=True) if on]
        worth = 1 / np.mean(repeats or [np.ones(1)], axis=0)
        scale_root, _, ratios, _ = blocks[1]
        on_level = np.sum((scale_root[:, :-1] @ self.scale_basis.sum(axis=1)) ** 2 / ratios)
        lost = min(_LOST * (1 - worth.mean()), _MOST_WIDENING * on_level)
        # Among many records, the fit cannot take up much of any one's errors.
        return Weighing(power, root, reach, worth, 0.0 if self._records else float(lost))


@lru_cache(maxsize=1)
def directions_of(design: Design) -> Directions:
    """Return the directions of a design, which both its graph and its bounds need."""
    return Directions(design)
