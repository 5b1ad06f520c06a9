"""The PyMC model of the weights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdens.distributions.base import Array
from bayesdens.models.inference import LIKELIHOOD, label, mark_prior, temper
from bayesdens.models.survey.losses import TINY, at_outturns, mix
from bayesdens.models.survey.rounds import Rounds
from bayesdens.models.survey.year_weights import ALMON, QUARTERS

if TYPE_CHECKING:
    from bayesdens.models.survey.model import SurveyCombination


def _anderson_darling(below: Any, above: Any, groups: Array, pit_range: Any) -> Any:
    """Return `losses.anderson_darling`, summed over groups of rounds that are ranked apart."""
    sizes = np.unique(groups, return_counts=True)[1]
    ranks = pm.Data("rank", np.concatenate([(2 * np.arange(n) + 1) / n for n in sizes]))
    # The log odds stay within 700 of zero, so the offset keeps the groups apart.
    order = pt.argsort(pm.Data("group_offset", 1e4 * groups) + pt.log(below) - pt.log(above))
    ends = np.array(pit_range)
    low, high = (pm.Data(f"pit_{end}", ends[:, i]) for i, end in enumerate(("low", "high")))
    inside = ranks * pt.log(pt.clip(below[order], low[:, None], high[:, None]))
    outside = (2 - ranks) * pt.log(pt.clip(above[order], 1 - high[:, None], 1 - low[:, None]))
    return ranks.size * pt.sum(pt.log(high * (1 - low)) - (high - low)) - pt.sum(inside + outside)


def build_graph(model: SurveyCombination, data: Rounds, rows: Array, power: float) -> pm.Model:
    """Return the model of the outturns of the rounds `rows`."""
    priors, outturns = model.all_priors(), data.realised[rows]

    def pair(method: str, floor: float) -> Any:
        values = [at_outturns(year, method, outturns) for year in data.years(rows)]
        return pm.Data(f"{method}_at_outturn", np.maximum(values, floor))

    with pm.Model(coords={"quarter": QUARTERS, "round": data.origins[rows].astype(str)}) as graph:
        unit = {"lower": 0, "upper": 1}
        if model.weights == "free":
            weight = priors["weight"].variable("weight", dims="quarter", **unit)
        else:
            first, decay = (priors[k].variable(k, **unit) for k in ("first_weight", "decay"))
            weight = pm.Deterministic(
                "weight", first ** ALMON[0] * decay ** ALMON[1], dims="quarter"
            )
        own = weight[pm.Data("quarter_index", data.quarters[rows] - 1, dims="round")]
        eta = pm.Data("power", power)

        if model.likelihood == "anderson_darling":
            groups = data.quarters[rows] * (model.weights == "free")
            below, above = mix(own, pair("cdf", TINY)), mix(own, pair("sf", TINY))
            loss = _anderson_darling(below, above, groups, model.pit_range)
            mark_prior(pm.Potential("loss", -eta * loss), LIKELIHOOD)
            return graph

        # The two years' densities hold no parameters, so they are evaluated once, as data.
        logs = pair("logpdf", -1e6)
        observed = pm.CustomDist(
            "outturn",
            own,
            logs[0],
            logs[1],
            logp=lambda _, w, a, b: pt.logaddexp(pt.log(w) + a, pt.log1p(-w) + b),
            random=lambda w, *_, rng, size: data.simulate(rows, np.broadcast_to(w, size), rng),
            observed=pm.Data("outturns", outturns, dims="round"),
            dims="round",
        )
        temper(label(observed, "round", **data.labels(rows)), eta)
    return graph
