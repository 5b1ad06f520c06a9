"""The PyMC model of a pool's weights."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdens.distributions.base import Array
from bayesdens.models.inference import label, temper
from bayesdens.models.pooling.evidence import Evidence
from bayesdens.models.pooling.model import as_observed
from bayesdens.models.priors import Prior

if TYPE_CHECKING:
    from bayesdens.models.pooling.model import BayesianPool


def build_graph(model: BayesianPool, evidence: Evidence, powers: Array) -> pm.Model:
    """Return the model with a point of the simplex for each horizon."""
    coords = {
        "horizon": evidence.horizons,
        "part": evidence.members.names,
        "case": [evidence.members.place(row) for row in evidence.rows],
    }
    with pm.Model(coords=coords) as graph:
        dims, prior = ("horizon", "part"), model.all_priors()["weight"]
        if prior.family == "Dirichlet":
            # Gammas divided by their sum are Dirichlet, and compile several times as fast.
            prior = Prior("Gamma", alpha=prior.parameters["a"], beta=1)
        strength = prior.variable("strength", lower=0, prior="weight", dims=dims)
        weight = pm.Deterministic(
            "weight", strength / strength.sum(axis=1, keepdims=True), dims=dims
        )
        own = pm.Data("horizon_of_case", np.eye(len(powers))[evidence.groups]) @ weight

        # The forecasts hold no parameters, so their densities are evaluated once, as data.
        if model.method == "linear":
            top = evidence.scores.max(axis=1)
            heights = pm.Data("relative_density", np.exp(evidence.scores - top[:, None]))
            pointwise = pt.log((own * heights).sum(axis=1)) + pm.Data("best_log_score", top)
        else:
            log_weights, logs = evidence.nodes
            ratios = pm.Data("log_density_ratio", logs - evidence.scores[:, None, :])
            at_nodes = (ratios * own[:, None, :]).sum(axis=2)
            pointwise = -pt.logsumexp(at_nodes + pm.Data("log_node_weight", log_weights), axis=1)

        def replicate(shares: Array, _: Array, rng: np.random.Generator, size: object) -> Array:
            shares = np.broadcast_to(shares, (*(size or shares.shape[:-1]), shares.shape[-1]))  # type: ignore[misc]
            by_horizon = np.zeros((*shares.shape[:-2], len(powers), shares.shape[-1]))
            by_horizon[..., evidence.groups, :] = shares
            return as_observed(evidence, evidence.simulate(by_horizon, rng))

        outturns = as_observed(evidence, evidence.members.realised[evidence.rows])
        observed = pm.CustomDist(
            "outturn",
            own,
            pointwise,
            logp=lambda value, own, pointwise: pointwise,
            random=replicate,
            signature="(p),()->()",
            observed=pm.Data("outturns", outturns, dims="case"),
            dims="case",
        )
        first, rows = evidence.members.first, evidence.rows
        dates = {"origin": first.origins[rows], "target": first.targets[rows]}
        label(observed, "case", horizon=first.horizons[rows], **dates)
        temper(observed, pm.Data("power", powers[evidence.groups], dims="case"))
    return graph
