"""What goes into the groups of `Fit.idata` that are computed on demand."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from bayesdens.distributions.base import Array
from bayesdens.models.inference.deferred import (
    PREDICTED,
    PRIOR_DRAWS,
    computed,
    with_deferred,
)

if TYPE_CHECKING:
    import pymc as pm

    from bayesdens.forecast.core import Forecast
    from bayesdens.models.base import BayesianModel
    from bayesdens.models.fit import Fit

#: The x axis of a fan for ArviZ's `plot_lm`, which wants a variable and not a coordinate.
STEPS = "steps_ahead"
_TAKEN = ("chain", "draw", "target", "horizon", "origin", STEPS)


def _forecasts(fit: Fit) -> dict[str, Forecast]:
    """Return the fit's default forecasts, under names that a netCDF file can hold."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `forecast` gives them when the user calls it.
        result = fit.forecast()
    named = result if isinstance(result, Mapping) else {result.name or "forecast": result}
    found: dict[str, Forecast] = {}
    for name, forecast in named.items():
        key = re.sub(r"[/\\]", "_", str(name))
        while key in _TAKEN or key in found or not key.strip("."):
            key += "_"
        found[key] = forecast
    return found


def with_predictions[F: Fit](fit: F) -> F:
    """Return the fit with the group "predictions", if it can forecast without further arguments."""
    try:
        forecasts = _forecasts(fit)
        axes = {
            name: {"target": [one.label(t) for t in one.targets], "horizon": one.horizons.tolist()}
            for name, one in forecasts.items()
        }
    except Exception:
        # The draws must not be lost over it. `forecast` says what is wrong when it is called.
        return fit
    shared = all(axis == next(iter(axes.values())) for axis in axes.values())
    known = xr.Dataset()
    layout: dict[str, tuple[str, ...]] = {}
    for name, axis in axes.items():
        own = "" if shared else f"_{name}"
        dim = f"target{own}"
        known.coords[dim] = np.array(axis["target"], dtype=str)
        known.coords[f"horizon{own}"] = dim, axis["horizon"]
        known[STEPS + own] = dim, axis["horizon"]
        layout[name] = (dim,)
    tree = fit.idata.copy()
    tree[PREDICTED] = known
    if shared and "observed_data" in tree.children:
        # `plot_lm` also places each past observation on this axis, where none belongs.
        past = next(iter(tree["observed_data"].data_vars.values()))
        data = tree["constant_data"].to_dataset() if "constant_data" in tree else xr.Dataset()
        tree["constant_data"] = data.assign({STEPS: xr.full_like(past, np.nan, dtype=float)})
    return replace(fit, idata=tree, deferred=fit.deferred | {"predictions": layout})


def _predictions(fit: Fit) -> dict[str, Array]:
    sizes = fit.idata["posterior"].sizes
    seed = int(fit.sampling.rng("predictions").integers(2**32))
    # One seed keeps joint paths together.
    return {
        name: forecast.uncensored()
        .to_xarray(chains=sizes["chain"], draws=sizes["draw"], seed=seed + i * (not forecast.joint))
        .to_numpy()
        for i, (name, forecast) in enumerate(_forecasts(fit).items())
    }


def _prior(model: BayesianModel, fit: Fit, graph: pm.Model | None) -> dict[str, Array]:
    seed = int(fit.sampling.rng("prior").integers(2**32))
    if graph is None:
        tree = model.sample_prior(fit.data, draws=PRIOR_DRAWS, seed=seed)
    else:
        from bayesdens.models.inference.posteriors import prior_draws

        tree = prior_draws(graph, type(fit.sampling)(seed=seed, chains=1, draws=PRIOR_DRAWS))
    return {str(name): one.to_numpy() for name, one in tree["posterior"].data_vars.items()}


def compute_group(group: str, fit: Fit, graph: pm.Model | None = None) -> Mapping[str, Array]:
    """Return the arrays of one of the fit's `deferred` groups, from `graph` or else `build`."""
    if group == "predictions":
        return _predictions(fit)
    model = cast("BayesianModel", fit.model)
    if group == "prior":
        return _prior(model, fit, graph)
    rng, pointwise = fit.sampling.rng("predictive"), group == "log_likelihood"
    if graph is None and not model.edited:
        arrays = model.log_likelihood(fit) if pointwise else model.posterior_predictive(fit, rng)
        if arrays is not None:
            return arrays

    from bayesdens.models.inference import posteriors

    graph = model._conditioned(fit.data, fit.sampling.powers) if graph is None else graph
    posterior = fit.idata["posterior"].to_dataset()
    if pointwise:
        return posteriors.pointwise_log_likelihood(graph, posterior)
    return posteriors.predictive_draws(graph, posterior, int(rng.integers(2**32)))


def completed_from[F: Fit](graph: pm.Model, fit: F) -> F:
    """Return the fit with every group computed, for a graph that `build` cannot make again."""
    tree = with_deferred(fit.idata, fit.deferred, lambda group: compute_group(group, fit, graph))
    return replace(fit, idata=computed(tree), deferred={})
