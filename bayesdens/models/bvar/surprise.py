"""Conditions beside the forecast that lacks them: how unusual they are, and how they co-vary."""

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.forecast.draws import Draws
from bayesdens.models.bvar.conditions import Condition, Timeline
from bayesdens.models.bvar.restrictions import restriction_of
from bayesdens.models.bvar.simulation import Simulation
from bayesdens.models.bvar.smoother import Restriction


def _shape(sums: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return the sums' gaps from their medians, in units of their size, and their covariance.

    Stochastic volatility gives a few paths most of the variance. Tyler's (1987) estimate looks only
    at each path's direction, so it is steady. It gives the covariance up to a factor.
    """
    gaps = sums - np.median(sums, axis=0)
    size = np.median(np.abs(gaps), axis=0)
    gaps = gaps / np.where(size > 1e-9 * np.abs(np.median(sums, axis=0)), size, np.inf)
    covariance, shares = np.eye(gaps.shape[1]), 1.0 if weights is None else weights
    for _ in range(8):
        factors = shares / np.maximum(_distances(gaps, covariance), 1e-300)
        covariance = (gaps.T * factors) @ gaps
        covariance /= np.trace(covariance) or 1.0
    return gaps, covariance


def _distances(gaps: Array, covariance: Array) -> Array:
    """Return squared Mahalanobis distances. Sums that repeat others add nothing."""
    return np.vecdot(gaps @ np.linalg.pinv(covariance, rtol=1e-10, hermitian=True), gaps)


def spread_factor(
    restrictions: list[Restriction], soft: dict[Restriction, Condition], baseline: Simulation
) -> Array | None:
    """Return a factor of the covariance of the restrictions' values, with a row for each.

    Those with a spread are correlated as they are in the baseline, given the exact ones.
    """
    if not soft:
        return None
    places = [i for i, one in enumerate(restrictions) if one in soft]
    factor = np.eye(len(restrictions))[:, places]
    linked = [k for k, i in enumerate(places) if not soft[restrictions[i]].independent]
    if len(linked) > 1:
        rows = [places[k] for k in linked]
        exact = [one for one in restrictions if not (one.sd or one.is_range)]
        sums = [one.of(baseline.values) for one in [*(restrictions[i] for i in rows), *exact]]
        covariance, count = _shape(np.column_stack(sums), baseline.weights)[1], len(rows)
        cross, given = covariance[:count, count:], covariance[count:, count:]
        left = covariance[:count, :count] - cross @ np.linalg.pinv(given, rtol=1e-10) @ cross.T
        variances, axes = np.linalg.eigh(left)
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        factor[np.ix_(rows, linked)] = root / np.linalg.norm(root, axis=1, keepdims=True)
    return factor * np.array([one.sd for one in restrictions])[:, None]


def surprise(
    conditions: list[Condition],
    history: pd.DataFrame,
    timeline: Timeline,
    conditional: Simulation,
    baseline: Simulation,
) -> tuple[pd.DataFrame, float]:
    """Return each condition's place in the baseline, and the share of its paths further out.

    A range stands for the mean within it that the conditional forecast has.
    """
    rows, sums, centres = [], [], []
    for one in conditions:
        restriction, known = restriction_of(one, history, timeline)
        usual, centre = Draws(restriction.of(baseline.values), baseline.weights), restriction.lower
        if restriction.is_range:
            centre = np.average(restriction.of(conditional.values), weights=conditional.weights)
        ranks = (usual.values < centre) / 2 + (usual.values <= centre) / 2
        median, percentile = known + usual.median(), 100 * usual.weights @ ranks
        rows.append((one.series, timeline.label(one.period), one.text, median, percentile))
        sums.append(usual.values)
        centres.append(centre)
    table = pd.DataFrame(
        rows, columns=["series", "period", "condition", "baseline_median", "percentile"]
    )
    # The conditions join the paths as one more, of no weight, so that they get the same units.
    weights = np.r_[usual.weights, 0.0]
    distances = _distances(*_shape(np.vstack([np.column_stack(sums), centres]), weights))
    return table, min(1.0, float(weights @ (distances >= distances[-1])))
