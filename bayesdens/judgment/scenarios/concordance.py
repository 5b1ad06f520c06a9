"""How closely a mixture of densities matches a reference, and the weights that match it best.

The measure is the expected misclassification rate (EMR) of Adrian, Giannone, Luciani & West (2025),
the integral of f p / (f + p). It is the chance of assigning an outcome to the wrong one of two
densities: a half if they are the same, and zero if they do not overlap. It is summed over cells of
outcomes, which serves alike for densities, atoms and censored tails. Arrays of probabilities have
the cells on their last axis and the targets before that, and measures are averages over targets.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.smoothing import smoothed

#: Edges at even normal scores, and as many again at even distances, which show gaps between modes.
_EDGES = 41
_OUTERMOST = 5e-4
_LEAST_WEIGHT = 1e-7


class Cells(NamedTuple):
    """The edges between cells, and the reference's probability in each cell."""

    edges: Array
    reference: Array


def _edges(density: Density, first: float, last: float) -> tuple[Array, Array]:
    """Return edges between the probabilities `first` and `last`, and the cdf there."""
    low, high = ndtri(np.clip([first, last], _OUTERMOST, 1 - _OUTERMOST))
    p = ndtr(np.linspace(low, high, 20 * (_EDGES - 1) + 1))
    x = density.many_quantiles(p)
    even = np.minimum(np.searchsorted(x, np.linspace(x[0], x[-1], _EDGES)), len(x) - 1)
    chosen = np.sort(np.r_[np.arange(0, len(x), 20), even])
    if not len(density.atoms):
        return x[chosen], p[chosen]
    # An atom gets a cell of its own, and a floor's cell takes in all that lies below it.
    x, atoms, margin = x[chosen], density.atoms, 1e-5 * np.ptp(x) + 2 * density.tie_margin
    x = np.r_[x, atoms, atoms - margin]
    p = density.cdf(x)
    x = np.sort(x[(p > max(first - 1e-9, 0)) & (p < min(last + 1e-9, 1 - 1e-12))])
    return x, density.cdf(x)


def cells_of(densities: Sequence[Density], known: Array) -> Cells:
    """Divide up the outcomes. Each tail beyond a row of `known` probabilities is one cell."""
    found = [_edges(smoothed(one), *ends) for one, ends in zip(densities, known, strict=True)]
    count = max(len(x) for x, _ in found)
    edges, below = (
        np.array([np.pad(row, (0, count - len(row)), "edge") for row in rows])
        for rows in zip(*found, strict=True)
    )
    return Cells(edges, _between(below))


def _between(below: Array, total: float = 1.0) -> Array:
    return np.diff(below, prepend=0.0, append=total, axis=-1)


def probabilities(densities: Sequence[Density], cells: Cells) -> Array:
    """Return the probability that each target's density gives to each of its cells."""
    below = [smoothed(one).cdf(edges) for one, edges in zip(densities, cells.edges, strict=True)]
    return np.maximum(_between(np.array(below)), 0.0)


def misclassification(masses: Array, reference: Array) -> Array:
    """Return the EMR."""
    overlap = masses * reference / np.maximum(masses + reference, 1e-300)
    return overlap.sum(axis=-1).mean(axis=-1)


def effective_share(masses: Array, reference: Array) -> Array:
    """Return the effective size of a sample of the reference, weighted to these probabilities."""
    squares = np.divide(masses**2, reference, out=np.zeros_like(masses), where=reference > 0)
    return np.minimum(1 / np.maximum(squares.sum(axis=-1), 1e-300), 1.0).mean(axis=-1)


def shortfall(masses: Array, reference: Array) -> float:
    """Return the share of the reference's probability that lies above `masses`."""
    return float(np.maximum(reference - masses, 0.0).sum(axis=-1).mean())


class Criterion(NamedTuple):
    """The log of the EMR, plus a weak Dirichlet prior that keeps the best weights unique.

    With `modal`, no weight may exceed the first.
    """

    reference: Array
    penalty: float
    modal: bool

    def _loss(self, weights: Array, masses: Array) -> tuple[float, Array, Array]:
        """Return the loss, and its slopes in the weights and in the mixture's probabilities."""
        mixed, pull = np.tensordot(weights, masses, 1), self.penalty / len(weights)
        rate = max(float(misclassification(mixed, self.reference)), 1e-300)
        slopes = -((self.reference / np.maximum(mixed + self.reference, 1e-300)) ** 2)
        slopes /= rate * len(mixed)
        loss = -np.log(rate) - pull * np.log(weights).sum()
        return loss, np.tensordot(masses, slopes, 2) - pull / weights, slopes

    def _minimise(
        self, loss: Callable[[Array], tuple[float, Array]], count: int, others: Array
    ) -> tuple[float, Array]:
        """Search over `count` weights, followed by logs that begin at `others`."""
        from scipy.optimize import LinearConstraint, minimize

        rows = np.eye(count, count + len(others))
        constraints = [LinearConstraint(rows.sum(axis=0), 1, 1)]
        if self.modal and count > 1:
            constraints.append(LinearConstraint(rows[0] - rows[1:], 0, np.inf))
        result = minimize(
            loss,
            np.r_[np.full(count, 1 / count), others],
            jac=True,
            method="SLSQP",
            bounds=[(_LEAST_WEIGHT, 1.0)] * count + [(-4.0, 1.0)] * len(others),
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 2000},
        )
        if not (np.isfinite(result.fun) and abs(result.x[:count].sum() - 1) < 1e-6):
            raise InputError(f"The scenarios' weights could not be found: {result.message}.")
        return result.fun, result.x

    def best_weights(self, masses: Array) -> Array:
        """Return the weights on the densities along the first axis. The loss is convex in them."""
        _, weights = self._minimise(lambda w: self._loss(w, masses)[:2], len(masses), np.empty(0))
        return weights / weights.sum()

    def best_spreads(self, edges: Array, centres: Array, guess: Array) -> Array:
        """Return each target's best standard deviation for normals at `centres`: (part, target)."""
        count = len(centres)
        gaps = (edges - centres[:, :, None]) / guess[:, None]

        def loss(point: Array) -> tuple[float, Array]:
            weights, z = point[:count], gaps * np.exp(-point[count:, None])
            value, by_weight, slopes = self._loss(weights, _between(ndtr(z)))
            moves = _between(-z * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), total=0.0)
            return value, np.r_[by_weight, np.sum(slopes * np.tensordot(weights, moves, 1), axis=1)]

        # One wide normal and several narrow ones can each be a local optimum.
        tries = [self._minimise(loss, count, np.full(len(guess), start)) for start in (0.0, -1.0)]
        return guess * np.exp(min(tries, key=lambda found: found[0])[1][count:])
