"""The likelihood of a censored model's PyMC graph, with the data that `bounds` fills in."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from bayesdens.censoring.likelihood import LOWER, UPPER
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.censored.design import Design
from bayesdens.models.censored.overlap import directions_of
from bayesdens.models.inference.marks import LIKELIHOOD, label, mark_prior, temper, unrecorded
from bayesdens.ops.censored_two_piece import CensoredTwoPiece
from bayesdens.ops.region import central_region, shortest_region

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

#: What the search for the bounds leaves for the fit, with the number of axes of each.
_RESULTS = {
    "fan_at_mode": 2,
    "errors_at_mode": 2,
    "bounds_converged": 0,
    "posterior_mode": 1,
    "posterior_root": 2,
}


def fingerprint[T: (Array, TensorVariable)](errors: T) -> T:
    """Return a number that changes when the errors do."""
    return (abs(errors) + errors / 3).sum()


def at_their_bounds(errors: Array, edges: Array, cell: Array, exact: Array) -> Array:
    """Return the errors as the model draws them: a censored one is at its bound."""
    unit = np.where(cell > 0, cell, 1.0)
    lower = np.where(cell > 0, np.floor(edges[:, LOWER] / unit - 0.5) * unit, edges[:, LOWER])
    upper = np.where(cell > 0, np.ceil(edges[:, UPPER] / unit + 0.5) * unit, edges[:, UPPER])
    return np.where((exact > 0) & (errors == 0), 0.0, errors.clip(lower, upper))


def _by_direction(model: CensoredErrors, design: Design) -> bool:
    regular = design.span == 1 and not design.pooled
    if model.tempering == "horizon" and not regular:
        raise InputError(
            "tempering='horizon' needs one record whose rounds have the same horizons."
        )
    return model.tempering == "direction" or (
        model.tempering == "auto" and (model.adapts or not regular)
    )


def _give_back(design: Design, errors: TensorVariable, *density: TensorVariable) -> None:
    """Add the normal term that `overlap` describes. It lapses if the errors are replaced."""
    (mu, log_sigma, gamma, nu), directions = density, directions_of(design)
    precision = pm.Data("overlap_precision", np.ones(design.count))
    summaries = [
        pm.Data("overlap_mode_basis", directions.mode_basis) @ (mu * precision),
        pt.log(gamma).mean()[None],
        pm.Data("overlap_scale_basis", directions.scale_basis) @ log_sigma,
        (1 / nu).mean()[None],
    ]
    if design.pooled:
        blank = pt.zeros(pm.modelcontext(None).dim_lengths["record"])
        record = pm.Data("overlap_record", directions.record)
        for name, row in zip(("level", "slope"), directions.own_basis, strict=True):
            summaries.append(blank[record].inc(pm.Data(f"overlap_{name}", row) * log_sigma))
    root = pm.Data("overlap_root", np.zeros((directions.size,) * 2))
    misses = root @ pt.concatenate(summaries) - pm.Data("overlap_target", np.zeros(directions.size))
    found_for = pm.Data("overlap_errors", np.array(-1.0))
    same = abs(fingerprint(errors) - found_for) < 1e-10 * found_for
    lost = pm.Data("overlap_lost", np.array(0.0)) * log_sigma.mean()
    mark_prior(pm.Potential("overlap", same * (lost - misses @ misses / 2)), LIKELIHOOD)


def observe(model: CensoredErrors, design: Design, *density: TensorLike) -> None:
    """Add the past errors to the current model, given mu, log sigma, gamma and nu.

    Each of the four is one value for all errors, or has an entry for each row of the design.
    """
    past = design.past
    errors = pm.Data("errors", past["error"].to_numpy(), dims="observation")
    parts = [pt.as_tensor(value).astype("float64") for value in density]
    parts = [part[: errors.shape[0]] if part.ndim else part for part in parts]
    mu, log_sigma = (part if part.ndim else pt.full(errors.shape, part) for part in parts[:2])
    known = (
        pm.Data("bounds", np.tile([-np.inf, -np.inf, np.inf, np.inf], (design.count, 1))),
        pm.Data("rounding", past["cell"].to_numpy(), dims="observation"),
        pm.Data("exact_share", past["exact"].to_numpy(), dims="observation"),
        pm.Data("joint_tails", np.array(float(model.likelihood == "B"))),
    )
    error = CensoredTwoPiece(
        "error", mu, log_sigma, *parts[2:], *known, observed=errors, dims="observation"
    )
    dates = {
        "origin": past["origin"].astype(str),
        "target": past["label"],
        "horizon": past["horizon"],
    }
    label(error, "observation", **dates, **({"record": past["record"]} if design.pooled else {}))
    temper(error, pm.Data("likelihood_power", np.ones(design.count), dims="observation"))
    if _by_direction(model, design):
        _give_back(design, errors, mu, log_sigma, *parts[2:])
    for name, axes in _RESULTS.items():
        pm.Data(name, np.zeros((1,) * axes))


def keep_widening(design: Design, terms: TensorVariable) -> None:
    """Note in the current model what to add to the fan's `terms`, so that they never fall.

    A forecaster knows less of a later target, so a scale that falls with the horizon is chance.
    Each forecast takes the mean of the most up to its horizon and the least from it on.
    """
    record, own = design.record[design.count :], np.arange(len(design.fan))[:, None]
    first, end = (np.searchsorted(record, record, side)[:, None] for side in ("left", "right"))
    steps, terms = np.arange((end - first).max()), terms[-pm.Data("fan_size", np.array(len(own))) :]
    most = terms[pm.Data("fan_earlier", np.maximum(own - steps, first))].max(axis=1)
    least = terms[pm.Data("fan_later", np.minimum(own + steps, end - 1))].min(axis=1)
    unrecorded(pm.Deterministic("widening", (most + least) / 2 - terms))


def describe_fan(model: CensoredErrors, design: Design, *density: TensorLike) -> None:
    """Name the fan's `mu` and `sigma` in the current model, and its region `lower` to `upper`."""
    graph = pm.modelcontext(None)
    parts = [pt.as_tensor(value).astype("float64") for value in density]
    mu, log_sigma, gamma, nu = (p[graph["errors"].shape[0] :] if p.ndim else p for p in parts)
    named = {"sigma": pt.exp(log_sigma + graph.named_vars.get("widening", 0.0))}
    if model.mode == "estimated" or model.edited:
        named = {"mu": mu + pt.zeros_like(log_sigma)} | named
    if model.alpha:
        region = shortest_region if model.region == "shortest" else central_region
        alpha = pm.Data("alpha", np.array(model.alpha))
        named["lower"], named["upper"] = region(mu, named["sigma"], gamma, nu, alpha)
    for name, value in named.items():
        if name not in graph.named_vars:
            pm.Deterministic(name, value, dims=design.fan_dim)
