"""Proper scores of a forecast's joint paths. Lower is better."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array
from bayesdens.evaluation.aligned import Horizons
from bayesdens.evaluation.outturns import Outturns, outturns_for
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.numbers import as_numbers

#: The mean distance between more paths than this is estimated within parts of at most this many.
_MOST_PAIRED = 10_000
_BLOCK = 256


def _pair_distances(paths: Array, weights: Array) -> float:
    """Return the sum over all ordered pairs of paths of their distance times both weights."""
    paths = paths - np.median(paths, axis=0)
    squares, total = np.vecdot(paths, paths), 0.0
    for start in range(0, len(paths), _BLOCK):
        rows = slice(start, start + _BLOCK)
        distances = (-2 * paths[rows]) @ paths[start:].T
        distances += squares[rows, None]
        distances += squares[start:]
        np.sqrt(np.maximum(distances, 0.0, out=distances), out=distances)
        np.fill_diagonal(distances, 0.0)
        terms = (weights[rows] @ distances) * weights[start:]
        total += 2 * terms.sum() - terms[:_BLOCK].sum()
    return total


def _energy(paths: Array, weights: Array, outturn: Array) -> float:
    paths, weights = paths[weights > 0], weights[weights > 0]
    miss = weights @ np.linalg.norm(paths - outturn, axis=1)
    if len(paths) <= _MOST_PAIRED:
        return float(miss - _pair_distances(paths, weights) / 2)
    order = np.random.default_rng(0).permutation(len(paths))
    parts = np.array_split(order, -(-5 * len(paths) // _MOST_PAIRED))
    distances = sum(_pair_distances(paths[part], weights[part]) for part in parts)
    paired = sum(weights[part].sum() ** 2 for part in parts)
    alone = weights @ weights
    return float(miss - distances * (1 - alone) / (paired - alone) / 2)


def _variogram(
    paths: Array, weights: Array, outturn: Array, order: float, pairs: Array | None
) -> float:
    count, total = len(outturn), 0.0
    if count < 2:
        raise InputError("The variogram score needs two or more targets from each origin.")
    if pairs is not None and pairs.shape != (count, count):
        raise InputError(
            f"An origin has {count} targets, so weights must be {count} by {count}, not "
            f"{pairs.shape}."
        )
    for i in range(count - 1):
        expected = weights @ np.abs(paths[:, i + 1 :] - paths[:, [i]]) ** order
        misses = (expected - np.abs(outturn[i + 1 :] - outturn[i]) ** order) ** 2
        total += np.sum(misses * (2.0 if pairs is None else pairs[i, i + 1 :] + pairs[i + 1 :, i]))
    return float(total)


def _by_origin(
    forecast: Forecast,
    outturns: Outturns,
    horizon: Horizons,
    release: Release | None,
    score: Callable[[Array, Array, Array], float],
) -> pd.Series:
    values = outturns_for(forecast, outturns, release)
    if horizon is not None:
        chosen = forecast.select(horizon=horizon)
        forecast, values = chosen, values[np.isin(forecast.horizons, chosen.horizons)]
    scores, parts = [], forecast.by_origin()
    for one, outturn in zip(parts, np.split(values, np.cumsum([*map(len, parts)])), strict=False):
        # A forecast that can have no score is refused, even if no outturn is known.
        if np.isnan(outturn).any() and one.has_paths and not one.censoring:
            scores.append(np.nan)
        else:
            paths, weights = one.paths()
            scores.append(score(paths.to_numpy(), weights, outturn))
    return pd.Series(scores, forecast.origins.unique())


def energy_score(
    forecast: Forecast,
    outturns: Outturns,
    *,
    horizon: Horizons = None,
    release: Release | None = None,
) -> pd.Series:
    """Return the energy score of each origin's paths, which extends the CRPS to several targets.

    It is ``E|X - y| - E|X - X'| / 2``, where X and X' are paths, y is the path of the outturns,
    and distances are Euclidean (Gneiting & Raftery 2007, section 4.3). It is exact for up to
    10,000 weighted paths, a path paired with itself included. With more, the second term is
    estimated from some of the pairs. The score mostly judges where the paths lie and how widely
    they spread: use `variogram_score` to judge how the targets move together.

    Parameters
    ----------
    forecast
        An uncensored forecast with joint paths.
    outturns, release
        As in `pit`.
    horizon
        The horizons that make up a path; by default all. Scores compare only on the same ones.

    Returns
    -------
    Series
        By origin, in the units of the outturns. It is NaN if any outturn of the path is unknown.

    Examples
    --------
    >>> forecast = bd.Forecast.from_draws([[0, 0], [3, 4]], "2024Q4")
    >>> bd.evaluation.energy_score(forecast, [0, 0]).item()
    1.25
    """
    return _by_origin(forecast, outturns, horizon, release, _energy).rename("energy_score")


def variogram_score(
    forecast: Forecast,
    outturns: Outturns,
    *,
    order: float = 0.5,
    weights: ArrayLike | None = None,
    horizon: Horizons = None,
    release: Release | None = None,
) -> pd.Series:
    """Return the variogram score of each origin's paths, which judges their dependence.

    It is the sum over all ordered pairs of targets i and j of
    ``w[i, j] (|y[i] - y[j]|**order - E|X[i] - X[j]|**order)**2``, where X is a path and y that of
    the outturns (Scheuerer & Hamill 2015). A bias that all targets share does not change it.

    Parameters
    ----------
    forecast, outturns, horizon, release
        As in `energy_score`.
    order
        The power of the differences; 0.5 by default, which wild outturns disturb least.
    weights
        A square matrix with the weight of each pair of targets; by default all ones.

    Returns
    -------
    Series
        By origin. It is NaN if any outturn of the path is unknown.

    Examples
    --------
    >>> forecast = bd.Forecast.from_draws([[0, 0], [0, 4]], "2024Q4")
    >>> bd.evaluation.variogram_score(forecast, [1, 1]).item()
    2.0
    """
    if not 0 < order < np.inf:
        raise InputError(f"order must be a positive number, not {order!r}.")
    pairs = None if weights is None else as_numbers(weights, "weights")
    if pairs is not None and not np.all((pairs >= 0) & np.isfinite(pairs)):
        raise InputError("The weights must be finite and not negative.")
    score = partial(_variogram, order=order, pairs=pairs)
    return _by_origin(forecast, outturns, horizon, release, score).rename("variogram_score")
