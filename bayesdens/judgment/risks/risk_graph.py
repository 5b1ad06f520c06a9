"""The PyMC model of the inputs: their past errors, and the doubt about each judged risk."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdens.distributions.base import Array
from bayesdens.judgment.risks.risk_layout import Layout
from bayesdens.models.inference import label, mark_prior, temper
from bayesdens.models.tempering import likelihood_powers
from bayesdens.ops.correlated_normal import correlated_normal


def likelihood_power(layout: Layout) -> float:
    """Return the power that discounts the overlap between successive rounds."""
    if layout.model.tempering != "auto":
        return float(layout.model.tempering)
    errors = layout.past.to_numpy()[:, layout.observed]
    rows, columns = layout.pairs
    # The scores of the variances and covariances are these products, up to a linear map.
    scores = np.hstack([errors**2, errors[:, rows] * errors[:, columns]])
    return float(likelihood_powers([scores], [layout.past.index.asi8])[0])


def _log_density(errors: Any, sd: Any, partial: Any, places: Any) -> Any:
    return correlated_normal(errors, sd.ravel(), partial.ravel(), places.ravel())[0]


def _draw(sd: Array, partial: Array, places: Array, rng: Any = None, size: Any = None) -> Array:
    count = sd.shape[-1]
    share = np.zeros((count, count))
    share.flat[places.ravel()] = partial.ravel()
    left = np.sqrt(1 - share**2)
    root = (share + np.eye(count)) * np.cumprod(left, axis=1) / left
    return rng.standard_normal((*(size or ()), count)) @ root.T * sd.ravel()


def build(layout: Layout) -> pm.Model:
    """Return the model. Its parts are there only if there are past errors, or doubts."""
    priors, labels = layout.model.all_priors(), layout.labels
    seen, unsure = labels[layout.observed], np.flatnonzero(layout.doubt)
    rows, columns = layout.pairs
    coords = {
        "element": seen,
        "round": layout.past.index.astype(str),
        "pair": [f"{seen[j]}, {seen[i]}" for i, j in zip(rows, columns, strict=True)],
        "risk": labels[unsure],
    }
    with pm.Model(coords={dim: list(v) for dim, v in coords.items() if len(v)}) as model:
        if len(unsure):
            centre = layout.stated("mode_quantile")[unsure]
            count = centre * (1 - centre) / layout.doubt[unsure] ** 2 - 1
            alpha, beta = pm.Data("alpha", count * centre), pm.Data("beta", count * (1 - centre))
            mark_prior(pm.Beta("mode_quantile", alpha, beta, dims="risk"), "mode_quantile")
        if len(seen):
            past = layout.past.to_numpy()[:, layout.observed]
            sd = priors["sd"].variable(
                "sd", scale=np.sqrt(np.mean(past**2, axis=0)), lower=0, dims="element"
            )
            observed = pm.Data("past_errors", past)
            places, partial = pm.Data("places", rows * len(seen) + columns), pt.zeros(0)
            if len(rows):
                share = priors["correlation"].variable(
                    "partial", lower=0, upper=1, prior="correlation", dims="pair"
                )
                partial = 2 * share - 1
                correlation = correlated_normal(observed, sd, partial, places)[1]
                pm.Deterministic("correlation", correlation, dims="pair")
            errors = pm.CustomDist(
                "errors",
                sd,
                partial,
                places,
                logp=_log_density,
                random=_draw,
                signature="(n),(p),(p)->(n)",
                observed=observed,
                dims=("round", "element"),
            )
            label(errors, "round", origin=coords["round"])
            label(errors, "element", horizon=layout.horizons[layout.observed])
            temper(errors, pm.Data("power", likelihood_power(layout)))
    return model
