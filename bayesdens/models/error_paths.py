"""How a round's errors move together across its targets, learnt from a track record.

There are two estimates of each correlation. The plain one correlates the normal scores of past
rounds' errors. It assumes nothing, but overlapping errors leave it very unsure. The other uses that
an error is the sum of the revisions still to come: if one round's revisions do not foretell the
next's, the errors' covariance is the sum of the revisions' (Clark, McCracken & Mertens, 2020), and
every round adds a fresh observation. The result moves from the second toward the first as far as
they differ by more than chance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.copula import Copula
from bayesdens.models.lead_times import ScaleCurve

#: Neighbouring targets have this correlation in advance, with the weight of this many targets.
_PRIOR, _PRIOR_TARGETS = 0.5, 2.0
#: The estimates differ by more than chance once their squared gaps are on average this many times
#: their variances, or one pair is this many standard errors apart.
_CHANCE = 4.0
#: A round's revisions count for at most this many times the median round's.
_WILD = 2.5
_MAX_ROUNDS = 600


def error_copula(
    record: TrackRecord | pd.Series,
    horizons: ArrayLike,
    *,
    standardised: ArrayLike | None = None,
    pits: ArrayLike | None = None,
    seed: int = 0,
) -> Copula | None:
    """Return the normal copula of one round's errors at `horizons`.

    Parameters
    ----------
    record
        The track record. Bare errors have one horizon, and give None.
    horizons
        The horizons of a projection, nearest first. Where rounds move between months, past rounds
        count for more the nearer their lead times are to these. One horizon gives None.
    standardised, pits
        For each row of ``record.errors()``, the error on the scale of its own fan, or its PIT; NaN
        leaves a row out. Only their order matters. By default the errors themselves are used.
    seed
        Fixes the copula's paths.
    """
    horizons = np.asarray(horizons)
    if not isinstance(record, TrackRecord) or len(horizons) < 2:
        return None
    given = pits if standardised is None else standardised
    rounds = _Rounds.of(record, horizons, None if given is None else np.asarray(given, float))
    known = np.isfinite(rounds.errors)
    both = known[:, :, None] & known[:, None, :]
    weights = both * rounds.nearness[:, None, None]

    scores = _normal_scores(rounds.errors)
    plain, plain_influence = _correlation(scores[:, :, None] * scores[:, None, :], weights)
    by_news, news_influence = _correlation(rounds.news_products, weights)
    gap = np.nan_to_num(plain - by_news)
    noise = _long_run_variance(plain_influence - news_influence, rounds.overlap)
    surprise = (gap**2 / np.maximum(noise, 1e-12))[np.triu_indices(len(horizons), 1)]
    evidence = max(surprise.mean() / _CHANCE, surprise.max() / _CHANCE**2, 1.0)
    trust = 1 - evidence**-2.0
    estimate = np.where(np.isnan(by_news), plain, by_news + trust * gap)

    counts = weights.sum(axis=0) ** 2 / np.maximum((weights**2).sum(axis=0), 1e-300)
    steps = np.diff(horizons) / record.periods_per_target
    return Copula(_positive_definite(_shrunk(estimate, counts, steps)), seed=seed)


@dataclass(frozen=True)
class _Rounds:
    """Past rounds, each lined up with the horizons wanted.

    Attributes
    ----------
    errors
        By (round, horizon); NaN where there is none.
    news_products
        By (round, horizon, horizon): the products of two targets' revisions, summed over the
        later rounds.
    nearness
        Each round's weight.
    overlap
        The most rounds that revise one forecast.
    """

    errors: Array
    news_products: Array
    nearness: Array
    overlap: int

    @classmethod
    def of(cls, record: TrackRecord, horizons: Array, given: Array | None) -> "_Rounds":
        table, span = record.table, record.periods_per_target
        forecast, outturn = table["forecast"].to_numpy(), table["outturn"].to_numpy()
        horizon, origin = table["horizon"].to_numpy(), table["origin"].array.asi8
        known = np.flatnonzero(~np.isnan(outturn))
        if given is not None and given.shape != known.shape:
            raise InputError(f"There are {given.size} values for the {known.size} known errors.")
        recent = origin[known] >= np.unique(origin)[-_MAX_ROUNDS:][0]
        rows = known[recent]
        if not len(rows):
            size = len(horizons)
            return cls(np.full((1, size), np.nan), np.zeros((1, size, size)), np.ones(1), 1)
        horizon, errors = horizon[rows], (outturn - forecast)[rows]
        origins, round_of = np.unique(origin[rows], return_inverse=True)
        ends, target_of = np.unique(origin[rows] + horizon, return_inverse=True)

        # A round's lead times are the wanted ones plus an offset of at most half a target.
        offsets = (ends[0] - origins - horizons[0] + span // 2) % span - span // 2
        wanted = (origins + offsets)[:, None] + horizons
        columns = np.minimum(np.searchsorted(ends, wanted), len(ends) - 1)
        sizes = ScaleCurve.of(record)(horizon)
        values = np.full((len(origins), len(ends)), np.nan)
        own = errors / sizes if given is None else given[recent]
        values[round_of, target_of] = own
        lined_up = np.where(ends[columns] == wanted, np.take_along_axis(values, columns, 1), np.nan)

        wait = int(np.median((record.known_at()[recent] - origin[rows])[horizon == horizon.min()]))
        news = _news(errors, sizes, round_of, target_of, min(wait, 8) if span == 1 else 1)
        reach = len(news) - len(origins) - 1
        later = np.arange(len(origins))[:, None, None] + 1 + np.arange(reach)[:, None]
        ahead = news[later, columns[:, None, :]]
        nearness = np.exp(-0.5 * (4 * offsets / span) ** 2)
        return cls(lined_up, ahead.mT @ ahead, nearness, reach)


def _news(errors: Array, sizes: Array, round_of: Array, target_of: Array, wait: int) -> Array:
    """Return what each round learnt of each target, with rows to spare after the last round.

    A revision is the fall in the error from one forecast of a target to the next. The error of its
    last forecast is learnt in the next round, or over `wait` rounds if the outturn takes so long.
    """
    order = np.lexsort([round_of, target_of])
    errors, sizes, round_of, target_of = (a[order] for a in (errors, sizes, round_of, target_of))
    last = np.append(np.diff(target_of) != 0, True)
    revision = errors - np.where(last, 0.0, np.roll(errors, -1))
    learnt = np.where(last, round_of + 1, np.roll(round_of, -1))
    wait = max(wait, 1)
    reach = (learnt[last][target_of] - round_of).max() + wait - 1
    news = np.zeros((round_of.max() + reach + 2, target_of[-1] + 1))
    weight = np.ones(len(news))
    weight[learnt] = _tamed(revision / sizes, learnt)
    news[learnt, target_of] = revision

    # No forecast shows what the rounds of waiting learnt, so it is inferred from the revision that
    # each made to its nearest target.
    nearest = np.full(len(news), np.nan)
    final = np.roll(last, -1) & ~last
    nearest[learnt[final]] = revision[final]
    waiting = learnt[last][:, None] + np.arange(wait)
    usable = np.isfinite(nearest[waiting]).all(axis=1)
    if wait > 1 and usable.sum() >= 4 * wait:
        waiting, targets = waiting[usable], target_of[last][usable]
        care = weight[waiting].min(axis=1)
        slopes = np.linalg.lstsq(nearest[waiting] * care[:, None], revision[last][usable] * care)[0]
        deferred = (nearest[waiting] * slopes)[:, 1:]
        news[waiting[:, 1:], targets[:, None]] += deferred
        news[waiting[:, 0], targets] -= deferred.sum(axis=1)
    return news * weight[:, None]


def _tamed(revisions: Array, rounds: Array) -> Array:
    """Return each revision's weight: the same within a round, and below one in a wild round."""
    size = np.sqrt(np.bincount(rounds, revisions**2) / np.maximum(np.bincount(rounds), 1))
    if not size.any():
        return np.ones(len(rounds))
    limit = _WILD * np.median(size[size > 0])
    return (limit / np.maximum(size, limit))[rounds]


def _normal_scores(errors: Array) -> Array:
    """Return each column's ranks as normal quantiles, with ties averaged and 0 for NaN."""
    ranks = pd.DataFrame(errors).rank().to_numpy()
    return np.nan_to_num(ndtri(ranks / (np.isfinite(errors).sum(axis=0) + 1)))


def _correlation(products: Array, weights: Array) -> tuple[Array, Array]:
    """Return each pair's correlation over the rounds that have both, and each round's influence."""
    squares = np.einsum("kii->ki", products)[:, :, None] * weights
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = squares / squares.sum(axis=0)
        terms = products * weights / np.sqrt(squares.sum(axis=0) * squares.sum(axis=0).T)
    correlation = terms.sum(axis=0)
    return correlation, np.nan_to_num(terms - correlation * (shares + shares.mT) / 2)


def _long_run_variance(influence: Array, overlap: int) -> Array:
    """Return the variance of the rounds' total influence on each pair, by moving blocks."""
    count = len(influence)
    length = max(min(2 * overlap, count // 3), 1)
    padded = np.pad(influence, ((length, length - 1), (0, 0), (0, 0))).cumsum(axis=0)
    blocks = padded[length:] - padded[:-length]
    # The influences sum to zero, which takes this share off the blocks' variance.
    return (blocks**2).sum(axis=0) / length / max(1 - length / count, 0.5)


def _shrunk(estimate: Array, counts: Array, steps: Array) -> Array:
    """Shrink neighbours toward the prior, and other pairs toward the product of those between."""
    counts = np.where(np.isnan(estimate), 0.0, np.maximum(counts - 1, 0.0))
    weight, estimate = counts / (counts + _PRIOR_TARGETS), np.nan_to_num(estimate)
    own = np.diagonal(weight, 1)
    links = own * np.diagonal(estimate, 1) + (1 - own) * _PRIOR**steps
    chain = np.eye(len(estimate))
    for i in range(len(links)):
        chain[i, i + 1 :] = chain[i + 1 :, i] = np.cumprod(links[i:])
    result = weight * estimate + (1 - weight) * chain
    np.fill_diagonal(result, 1.0)
    near = np.arange(len(links))
    result[near, near + 1] = result[near + 1, near] = links
    return result


def _positive_definite(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    spread = np.sqrt(np.diag(matrix))
    matrix /= np.outer(spread, spread)
    return (matrix + matrix.T) / 2
