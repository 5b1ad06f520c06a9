"""What a record said at each origin about the errors to come.

Every driver is a weighted mean of things that were known by then, measured against the record's
usual size of error. Each thing is clipped first, so a wild error counts only as a large one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdens.distributions.base import Array

#: The share of its weight that an error keeps for a quarter, in the memory and in the bias.
MEMORY, BIAS = 0.98, 0.95
#: The share of its weight that a round's news keeps until the next, and its nowcast error.
NEWS, NOWCAST = 0.5, 0.75
#: The clips, in multiples of the usual size: of a direction, of a size, and of a round's news.
SIGNED_CLIP, SIZE_CLIP, NEWS_CLIP = 2.0, 3.0, 5.0
#: The long run counts as this many recent targets.
_LONG_RUN = 4.0
#: Errors at horizons this far apart, on the log scale, tell about one another.
_REACH = 0.4
#: News is trusted in full if the next round's correlates with it this much.
_PERSISTENT = 0.3
_PRIOR_ROUNDS = 10
#: The weights of errors and of revisions in the memory, and of momentum: one prior then suits all.
_ERROR_WEIGHT, _REVISION_WEIGHT, _MOMENTUM_WEIGHT = 1.1, 0.8, 2.0

#: Each driver's name in the model, and in words.
SCALE_DRIVERS: dict[str, str] = {
    "memory": "Size of errors and revisions in recent years",
    "news": "Size of recent news",
}
MODE_DRIVERS: dict[str, str] = {
    "bias": "Recent bias",
    "nowcast_bias": "Latest nowcast errors",
    "momentum": "Direction of recent revisions",
}


class Drivers(NamedTuple):
    """The drivers at each forecast's origin. Zero is neutral for each of them."""

    memory: Array
    news: Array
    bias: Array
    nowcast_bias: Array
    momentum: Array


@dataclass(frozen=True)
class Forecasts:
    """A record as arrays, in order of origin and horizon. Dates count the origins' periods."""

    origin: Array
    end: Array  # The target's last period.
    forecast: Array
    error: Array  # NaN where there is no outturn.
    known: Array  # The first origin at which the error was known.
    distance: Array  # The log of the lead time.
    curves: Array  # Smooth functions of the distance, as columns.
    quarters: float  # The length of one of the origins' periods.
    rounds: int  # How many rounds are the record's own. A later one does not move the others.


def usual_size(errors: Array, curves: Array) -> Array:
    """Return the clipped mean absolute error of each row, as a smooth function of the horizon."""
    seen, columns = ~np.isnan(errors), np.column_stack([np.ones(len(errors)), curves])
    sizes, basis = np.abs(errors[seen]), columns[seen]
    ridge = np.diag([0.0, 1.0, 25.0, 25.0, 25.0][: basis.shape[1]])
    inverse, coefficients = np.linalg.inv(basis.T @ basis + ridge), np.zeros(basis.shape[1])
    coefficients[0] = np.log(np.median(sizes[sizes > 0]))
    for _ in range(15):
        excess = np.minimum(sizes / np.exp(basis @ coefficients), SIZE_CLIP) - 1
        coefficients += inverse @ (basis.T @ excess - ridge @ coefficients)
    return np.exp(columns @ coefficients)


def _mean_by(groups: Array, values: Array, count: int) -> Array:
    used = ~np.isnan(values) & (groups < count)
    with np.errstate(invalid="ignore"):
        return np.bincount(groups[used], values[used], count) / np.bincount(
            groups[used], None, count
        )


def _fading(values: Array, keep: Array, start: float) -> Array:
    """Return the running mean that keeps the share `keep` of itself at each value it is given."""
    means = np.empty(len(values))
    for i, (value, share) in enumerate(zip(values.tolist(), keep.tolist(), strict=True)):
        means[i] = start = start if np.isnan(value) else share * start + (1 - share) * value
    return means


def _trust(values: Array, means: Array, expected: float) -> float:
    """Return from 0 to 1 how well the running `means` have foretold the next of the `values`.

    An efficient forecaster's revisions do not persist, and nor does their size in steady times.
    Following them would then only add noise.
    """
    seen = ~np.isnan(values[1:])
    now, before = values[1:][seen], means[:-1][seen]
    count = len(now) if len(now) > 2 and np.ptp(now) > 0 and np.ptp(before) > 0 else 0
    correlation = np.corrcoef(now, before)[0, 1] if count else 0.0
    shrunk = (count * correlation + _PRIOR_ROUNDS * expected) / (count + _PRIOR_ROUNDS)
    return float(np.clip(shrunk / _PERSISTENT, 0, 1))


def _revisions(record: Forecasts, usual: Array) -> tuple[Array, Array]:
    """Return each forecast's revision per root period, and whether it is its target's last."""
    order = np.lexsort([record.origin, record.end])
    same = np.diff(record.end[order]) == 0
    revised, before = order[1:][same], order[:-1][same]
    revisions, last = np.full(len(order), np.nan), np.ones(len(order), dtype=bool)
    change = record.forecast[revised] - record.forecast[before]
    revisions[revised] = change / np.sqrt(record.origin[revised] - record.origin[before])
    last[before] = False
    return revisions / usual, last


def _against_their_past(sizes: Array, keep: Array, rounds: int) -> Array:
    """Return the slowly moving unit of each round's revisions, from the rounds before it."""
    moved = sizes[:rounds][sizes[:rounds] > 0]
    if not len(moved):
        return np.full(len(sizes), np.nan)
    # 1.2 times the median is about the mean, and rounds without a revision count too.
    usual = 1.2 * np.median(moved) * len(moved) / np.sum(~np.isnan(sizes[:rounds]))
    units, total, weight = np.empty(len(sizes)), 0.0, 0.0
    for i, size in enumerate(sizes.tolist()):
        total, weight = total * keep[i], weight * keep[i]
        units[i] = (_LONG_RUN * usual + total) / (_LONG_RUN + weight)
        if not np.isnan(size):
            total, weight = total + min(size, SIZE_CLIP * units[i]), weight + 1
    return units


def drivers_of(record: Forecasts) -> Drivers:
    """Return the drivers of every forecast in the record."""
    seen = ~np.isnan(record.error)
    if not np.any(record.error[seen]):
        return Drivers(*np.zeros((len(Drivers._fields), len(seen))))
    usual = usual_size(record.error, record.curves)
    errors, (revisions, last) = record.error / usual, _revisions(record, usual)
    origins, at = np.unique(record.origin, return_inverse=True)
    distances, place = np.unique(record.distance, return_inverse=True)
    gaps = np.diff(origins, prepend=origins[0] - 1) * record.quarters
    # A forecast made after its outturn was published tells the next round about it.
    arrives = np.searchsorted(origins, np.maximum(record.known, record.origin + 1))
    arrives[~seen] = len(origins)

    # The errors of one target count as one between them, at any horizon.
    near = np.exp(-0.5 * (np.subtract.outer(distances, distances) / _REACH) ** 2)
    near /= np.maximum(near[:, place[seen]].sum(axis=1) / len(set(record.end[seen])), 1)[:, None]
    slow, bias = np.ones((len(origins), len(distances))), np.zeros((len(origins), len(distances)))
    sizes, size_weight, signs, sign_weight = np.zeros((4, len(distances)))
    surprise, order = np.full(len(errors), np.nan), np.argsort(arrives, kind="stable")
    batches = np.split(order, np.searchsorted(arrives[order], np.arange(1, len(origins) + 1)))
    for i, (new, gap) in enumerate(zip(batches, gaps, strict=False)):
        expected, weights = slow[max(i - 1, 0), place[new]], near[:, place[new]]
        surprise[new] = found = errors[new] / expected
        clipped = np.minimum(np.abs(found), SIZE_CLIP) * expected
        sizes = MEMORY**gap * sizes + weights @ clipped
        signs = BIAS**gap * signs + weights @ found.clip(-SIGNED_CLIP, SIGNED_CLIP)
        added = weights.sum(axis=1)
        size_weight, sign_weight = (
            MEMORY**gap * size_weight + added,
            BIAS**gap * sign_weight + added,
        )
        slow[i] = (_LONG_RUN + sizes) / (_LONG_RUN + size_weight)
        bias[i] = signs / (_LONG_RUN + sign_weight)

    count, own = len(origins), slice(record.rounds)
    nowcast = _mean_by(arrives, np.where(last, surprise, np.nan), count)
    revised = _mean_by(at, np.abs(revisions), count)
    unit = _against_their_past(revised, MEMORY**gaps, record.rounds)
    both = np.minimum([np.abs(nowcast), revised / unit], NEWS_CLIP).ravel()
    news = _mean_by(np.tile(np.arange(count), 2), both, count)
    direction = (_mean_by(at, revisions, count) / unit).clip(-SIGNED_CLIP, SIGNED_CLIP)

    # Rounds less than a quarter apart share the weight of one.
    steps = np.minimum(gaps, 1)
    loudness, momentum = _fading(news, NEWS**steps, 1.0), _fading(direction, NEWS**steps, 0.0)
    # Revisions are known at once, so they show a calm or rough spell before long errors can.
    unrest = np.nan_to_num(np.log(unit / unit[0]))
    return Drivers(
        memory=_ERROR_WEIGHT * np.log(slow[at, place]) + _REVISION_WEIGHT * unrest[at],
        news=_trust(news[own], loudness[own], 0.3) * np.log(np.maximum(loudness, 0.05))[at],
        bias=bias[at, place],
        nowcast_bias=_fading(nowcast.clip(-SIGNED_CLIP, SIGNED_CLIP), NOWCAST**steps, 0.0)[at],
        momentum=_MOMENTUM_WEIGHT * _trust(direction[own], momentum[own], 0.2) * momentum[at],
    )
