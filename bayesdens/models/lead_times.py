"""Carrying errors from the lead times that a record has to one that it lacks.

A forecaster of years whose rounds move between months has few errors at any one horizon, and none
at some. As in Krüger & Plett (2024), the size of an error is taken to be a smooth function of the
time left until its target ends. An error made at a nearby lead time, rescaled along that curve,
then stands for one made at the lead time wanted.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array

#: An error counts for at most this many times the mean size at its lead time.
_WILD = 4.0
#: The sd of the change in the curve's slope at each knot, and of its mean slope about a half.
_BEND, _SLOPE = 0.35, 0.5


@dataclass(frozen=True)
class ScaleCurve:
    """The mean absolute error as a function of the horizon, which never falls as that grows.

    Its log is a broken line in the log of the time left, with penalised bends, and is carried on
    straight beyond the record's lead times.
    """

    floor: float
    knots: Array
    heights: Array

    @classmethod
    def of(cls, record: TrackRecord) -> Self:
        """Fit the curve to a record's errors by quasi-likelihood, which allows errors of zero."""
        rows, span = record.errors(), record.periods_per_target
        horizons, sizes = rows["horizon"].to_numpy(), np.abs(rows["error"].to_numpy())
        # Half a target's length stands for what is still unknown when the target ends.
        floor = min(horizons.min(), 0) - span / 2
        x = np.log(horizons - floor)
        width = max(np.ptp(x), 0.5)
        knots = np.linspace(x.min(), x.min() + width, int(np.ceil(width / 0.35)) + 1)
        if not sizes.any():
            return cls(floor, knots, np.zeros(len(knots)))
        basis = np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])
        slopes = np.diff(np.eye(len(knots)), axis=0) / (knots[1] - knots[0])
        prior = np.vstack([np.diff(slopes, axis=0) / _BEND, slopes.mean(axis=0) / _SLOPE])
        expected = np.append(np.zeros(len(knots) - 2), 0.5 / _SLOPE)
        information = basis.T @ basis + prior.T @ prior
        heights = np.log(np.median(sizes[sizes > 0])) + 0.5 * (knots - x.mean())
        for _ in range(100):
            surprise = np.minimum(sizes * np.exp(-basis @ heights), _WILD) - 1
            score = basis.T @ surprise - prior.T @ (prior @ heights - expected)
            step = np.linalg.solve(information, score)
            heights += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-6:
                break
        return cls(floor, knots, rising(heights, basis.sum(axis=0) + 1e-3))

    def __call__(self, horizons: ArrayLike) -> Array:
        """Return the size of errors at these horizons."""
        x = np.log(np.maximum(np.asarray(horizons) - self.floor, 0.5))
        slopes = np.diff(self.heights)[[0, -1]] / (self.knots[1] - self.knots[0])
        before, after = np.minimum(x - self.knots[0], 0), np.maximum(x - self.knots[-1], 0)
        inside = np.interp(x, self.knots, self.heights)
        return np.exp(inside + slopes[0] * before + slopes[1] * after)


def rising(values: Array, weights: Array) -> Array:
    """Return the nearest sequence that never falls, by pooling neighbours that are out of order."""
    from scipy.optimize import isotonic_regression

    return isotonic_regression(values, weights=weights).x


def neighbours(targets: Array, horizons: Array, horizon: int, span: int) -> Array:
    """Return the weight of each error in standing for one at `horizon`.

    Each target has a total weight of one, shared between its forecasts just before and just after
    that lead time by their nearness. Forecasts `span` or more periods away get none.
    """
    gaps = horizons - horizon
    _, group = np.unique(targets, return_inverse=True)
    weights = np.zeros(len(gaps))
    for side in (gaps <= 0, gaps > 0):
        nearest = np.full(len(gaps), span)
        np.minimum.at(nearest, group[side], np.abs(gaps[side]))
        rows = side & (np.abs(gaps) == nearest[group]) & (np.abs(gaps) < span)
        weights[rows] = 1 / np.maximum(np.abs(gaps[rows]), 1e-300)
    weights[(np.bincount(group, gaps == 0)[group] > 0) & (gaps != 0)] = 0.0
    return weights / np.maximum(np.bincount(group, weights), 1e-300)[group]


def nearest_fitted(data: object, fitted: ArrayLike, horizons: ArrayLike) -> list[tuple[int, float]]:
    """Return, for each horizon, the nearest fitted one and the factor that rescales its errors."""
    fitted, horizons = np.asarray(fitted), np.asarray(horizons)
    nearest = fitted[np.abs(horizons[:, None] - fitted).argmin(axis=1)]
    factors = np.ones(len(horizons))
    if isinstance(data, TrackRecord) and (nearest != horizons).any():
        curve = ScaleCurve.of(data)
        factors = curve(horizons) / curve(nearest)
    return list(zip(nearest.tolist(), factors.tolist(), strict=True))
