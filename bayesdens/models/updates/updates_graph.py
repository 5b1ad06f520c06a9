"""The model of forecast updates in PyMC. Variables that begin with "std_" are unit-free."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesdens.models.inference import label, mark_prior
from bayesdens.models.updates.news import Updates
from bayesdens.models.volatility_graph import shock_family, volatility_paths


def updates_model(updates: Updates, priors: dict[str, Any], concentration: float) -> pm.Model:
    """Return the model, with the known updates as one flat list of observations."""
    labels, count = updates.labels, len(updates.labels)
    times, columns = np.nonzero(np.isfinite(updates.values))
    later, earlier = np.tril_indices(count, -1)
    coords = updates.coords | {
        "observation": [
            f"{labels[j]} in {updates.rounds[t]}" for t, j in zip(times, columns, strict=True)
        ],
    }
    with pm.Model(coords={name: values for name, values in coords.items() if len(values)}) as model:
        scale = pm.Data("scale", updates.scale, dims="update")
        known = pm.Data(
            "std_updates", np.nan_to_num(updates.values) / updates.scale, dims=("time", "update")
        )
        place = pm.Data("place", times * count + columns, dims="observation")
        column = pm.Data("column", columns, dims="observation")
        mean, factor = pt.zeros_like(known), None
        if count > 1:
            pairs = pm.Data("later", later, dims="pair"), pm.Data("earlier", earlier, dims="pair")
            blank = pt.zeros((scale.shape[0], scale.shape[0]))
            impact = priors["impact"].variable("std_impact", prior="impact", dims="pair")
            pm.Deterministic("impact", impact * scale[pairs[0]] / scale[pairs[1]], dims="pair")
            mean = known @ blank[pairs].set(impact).T
            factor = _correlation_factor(blank, pairs, count, concentration)

        volatility = scale * volatility_paths(priors, "update", factor)
        mark_prior(model["waves"], None)
        pm.Deterministic("volatility", volatility, dims=("time", "update"))
        pm.Deterministic("latest_volatility", volatility[-1], dims="update")
        observed = shock_family(priors, "update", column)(
            "updates",
            mu=(scale * mean).ravel()[place],
            sigma=volatility.ravel()[place],
            observed=pm.Data("values", updates.values[times, columns], dims="observation"),
            dims="observation",
        )
        label(observed, "observation", **updates.observation_labels)
    return model


def _freedom(concentration: float, count: int) -> np.ndarray:
    return 2.0 * concentration + np.arange(count)[::-1]


def set_concentration(model: pm.Model, concentration: float) -> None:
    """Give the model's LKJ prior another concentration."""
    if "bartlett_freedom" in model:
        model.set_data("bartlett_freedom", _freedom(concentration, len(model.coords["update"])))


def _correlation_factor(
    blank: TensorVariable, pairs: tuple[TensorVariable, ...], count: int, concentration: float
) -> TensorVariable:
    """Add the Cholesky factor of an LKJ correlation matrix.

    That is the correlation of a Wishart matrix with 2 * concentration + count - 1 degrees of
    freedom, so the rows of Bartlett's factor are scaled to unit length. Unlike PyMC's own, this
    form compiles once for any number of horizons.
    """
    freedom = pm.Data("bartlett_freedom", _freedom(concentration, count), dims="update")
    squares = mark_prior(pm.Gamma("bartlett_diagonal", freedom / 2, 0.5, dims="update"), None)
    below = mark_prior(pm.Normal("bartlett_below", dims="pair"), None)
    rows = blank[pairs].set(below) + pm.Data("identity", np.eye(count)) * pt.sqrt(squares)
    factor = rows / pt.sqrt((rows**2).sum(axis=1, keepdims=True))
    return pm.Deterministic("volatility_factor", factor, dims=("update", "other_update"))
