"""The point estimators of the weights, and the rounds that they learn from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.survey import losses
from bayesdens.models.survey.fit import SurveyEstimate
from bayesdens.models.survey.rounds import Rounds
from bayesdens.models.survey.year_weights import (
    AD_HOC,
    ALMON,
    QUARTERS,
    almon_theta,
    almon_weights,
    best_almon,
    global_minimum,
)
from bayesdens.models.tempering import likelihood_powers

if TYPE_CHECKING:
    from bayesdens.models.survey.model import SurveyCombination

#: Two years of rounds: the fewest that say anything about every quarter.
MIN_ROUNDS = 8


def _references(data: Rounds, loss: str) -> list[Any]:
    """Return the density that each round should imitate, or None where it is not yet known."""
    if loss == "match_fixed_horizon":
        return list(data.rolling)
    years = data.origins.year
    last = {years[i]: data.current[i] for i in np.flatnonzero(data.quarters == 4)}
    return [last.get(year) for year in years]


def training_rows(data: Rounds, loss: str = "log_score") -> Array:
    """Return the positions of the rounds in the window that this loss can use."""
    fewest, need = MIN_ROUNDS, "a known outturn"
    if loss.startswith("match"):
        usable = np.array([one is not None for one in _references(data, loss)])
        fewest, need = 1, "their year's fourth-quarter round"
        if loss == "match_fixed_horizon":
            need = f"a histogram for the quarter at horizon {data.horizon}"
    else:
        usable = ~np.isnan(data.realised)
    rows = np.flatnonzero(usable)[-(data.window or 0) :]
    if len(rows) < fewest:
        raise InputError(
            f"At round {data.origins[-1]}, {len(rows)} rounds have {need}; "
            f"the weights need {fewest}."
        )
    return rows


def _loss(data: Rounds, rows: Array, name: str, pit_range: losses.PitRange) -> losses.Loss:
    if not name.startswith("match"):
        return losses.outturn_loss(name, data.years(rows), data.realised[rows], pit_range)
    references = _references(data, name)
    chosen = [references[i] for i in rows]
    return losses.matching_loss(data.years(rows), chosen, data.quarters[rows], pit_range)


def _free_weight(loss: losses.Loss, count: int) -> tuple[float, float]:
    point, value = global_minimum(lambda w: loss(np.repeat(w, count, axis=1)), 1)
    return float(point[0]), value


def estimate_weights(model: SurveyCombination, data: Rounds, loss: str) -> SurveyEstimate:
    """Return the weights that minimise `loss`, under the model's other options."""
    if model.weights == "ad_hoc":
        return SurveyEstimate(model, data, AD_HOC, {}, np.nan, data.origins[:0])
    rows = training_rows(data, loss)
    quarters = data.quarters[rows]
    if model.weights == "almon":
        if len(set(quarters)) < 2:
            raise InputError(
                f"At round {data.origins[-1]}, every usable round is from quarter {quarters[0]}, "
                "which cannot settle the other quarters' weights: use weights='free'."
            )
        first, decay, value = best_almon(_loss(data, rows, loss, model.pit_range), quarters)
        params = dict(zip(("theta_1", "theta_2"), almon_theta(first, decay), strict=True))
        params |= {"first_weight": first, "decay": decay}
        weights = almon_weights(np.array(first), np.array(decay))
        return SurveyEstimate(model, data, weights, params, value, data.origins[rows])
    weights, values = np.full((2, len(QUARTERS)), np.nan)
    for quarter in np.unique(quarters):
        own = rows[quarters == quarter]
        found = _free_weight(_loss(data, own, loss, model.pit_range), len(own))
        weights[quarter - 1], values[quarter - 1] = found
    return SurveyEstimate(model, data, weights, {}, float(np.nansum(values)), data.origins[rows])


def overlap_power(model: SurveyCombination, data: Rounds, weights: Array) -> float:
    """Return the power that offsets the overlap of successive targets, judged at `weights`.

    The scores are those of the mixture likelihood. The Anderson-Darling loss has none, round by
    round, so the first two Legendre polynomials of the PITs, which dominate it, stand in.
    """
    rows = training_rows(data)
    quarters, outturns = data.quarters[rows], data.realised[rows]
    weight = np.clip(weights[quarters - 1], 0.01, 0.99)

    def pair(method: str) -> Array:
        return np.array([losses.at_outturns(year, method, outturns) for year in data.years(rows)])

    if model.likelihood == "mixture":
        heights = np.maximum(pair("pdf"), losses.TINY)
        scores = ((heights[0] - heights[1]) / losses.mix(weight, heights))[:, None]
    else:
        centred = losses.mix(weight, pair("cdf")) - 0.5
        scores = np.column_stack([centred, centred**2])
    if model.weights == "free":
        # A quarter's weight learns from one round a year, and those barely overlap.
        powers = [
            likelihood_powers([scores[own]], [data.origins.year.to_numpy()[rows][own]])[0]
            for own in (quarters == quarter for quarter in QUARTERS)
            if own.sum() >= MIN_ROUNDS
        ]
        return float(np.mean(powers or 1.0))
    # Two parameters leave each quarter a mean score of its own, which is misfit and not noise.
    for quarter in np.unique(quarters):
        scores[quarters == quarter] -= scores[quarters == quarter].mean(axis=0)
    if model.likelihood == "mixture":
        scores = scores * weight[:, None] * ALMON.T[quarters - 1]
    return float(likelihood_powers([scores], [data.origins.asi8[rows]])[0])
