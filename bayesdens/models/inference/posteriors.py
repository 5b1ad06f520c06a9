"""From a PyMC model to an ArviZ tree, with our sampler's draws or with anyone's."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data
from pytensor.graph.replace import clone_replace

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.inference.compiled_model import compile_model, role_of
from bayesdens.models.inference.marks import LIKELIHOOD, LIKELIHOOD_POWER, TOTAL_LIKELIHOOD
from bayesdens.models.inference.nuts import NutsSettings, run_nuts
from bayesdens.models.inference.tree import make_tree
from bayesdens.models.priors import Prior

if TYPE_CHECKING:
    from bayesdens.models.sampling import Sampling


def _tree(graph: pm.Model, groups: Mapping[str, Mapping[str, Array]]) -> xr.DataTree:
    labels: dict[str, dict[str, Array]] = {}
    for variable in graph.named_vars.values():
        for dim, found in getattr(variable.tag, "labels", {}).items():
            labels[dim] = labels.get(dim, {}) | found
    return make_tree(groups, dims=graph.named_vars_to_dims, coords=graph.coords, labels=labels)


def _constants(graph: pm.Model) -> dict[str, Array]:
    """Return the `pm.Data` that are not observations, and the power that `temper` applied."""
    observations = {graph.rvs_to_values[rv] for rv in graph.observed_RVs}
    kept = [
        v for v in graph.data_vars if v not in observations and not hasattr(v.tag, "unrecorded")
    ]
    constants = {variable.name: variable.get_value() for variable in kept}
    powers = [part.tag.tempers[1] for part in graph.potentials if hasattr(part.tag, "tempers")]
    if len(powers) == len(graph.observed_RVs) == 1:
        (power,) = powers
        if hasattr(power, "get_value"):
            constants.setdefault(LIKELIHOOD_POWER, power.get_value())
        elif not hasattr(power, "owner"):
            constants.setdefault(LIKELIHOOD_POWER, np.asarray(power, dtype=float))
    return constants


def observed_values(graph: pm.Model) -> dict[str, Array]:
    """Return the values of each observed variable."""
    return {rv.name: extract_obs_data(graph.rvs_to_values[rv]) for rv in graph.observed_RVs}


def posterior_tree(graph: pm.Model, positions: Array, stats: Mapping[str, Array]) -> xr.DataTree:
    """Return the tree of draws at these positions, with the sampler's statistics."""
    posterior, totals = compile_model(graph).record(positions)
    groups = {
        "posterior": posterior,
        "sample_stats": {**stats, TOTAL_LIKELIHOOD: totals.pop(LIKELIHOOD)},
        "log_prior": totals,
        "observed_data": observed_values(graph),
        "constant_data": _constants(graph),
    }
    return _tree(graph, groups)


def sample_graph(
    graph: pm.Model, sampling: Sampling, settings: NutsSettings | None = None
) -> xr.DataTree:
    """Sample a PyMC model with NUTS.

    Parameters
    ----------
    graph
        Any PyMC model whose free variables are continuous.
    sampling
        The seed, the numbers of chains and draws, and the powers.
    settings
        Where the chains start; by default near PyMC's initial point.

    Returns
    -------
    DataTree
        The groups posterior, sample_stats, log_prior, observed_data and constant_data.
    """
    if graph.discrete_value_vars:
        raise InputError(
            f"NUTS cannot sample the discrete variable {graph.discrete_value_vars[0].name}. "
            "Sample the model with pm.sample, and pass the draws to from_idata."
        )
    compiled, settings = compile_model(graph), settings or NutsSettings()
    if not len(compiled.start):
        return posterior_tree(graph, np.empty((sampling.chains, sampling.draws, 0)), {})
    start = compiled.start if settings.start is None else settings.start
    positions, stats = run_nuts(
        compiled.density(sampling.powers),
        start,
        sampling,
        jitter=settings.jitter,
        basis=settings.basis,
        **settings.nutpie,
    )
    return posterior_tree(graph, positions, stats)


def prior_names(graph: pm.Model) -> list[str]:
    """Return the names of the priors in a graph, which a user's own variables are among."""
    roles = (role_of(part, graph) for part in [*graph.free_RVs, *graph.potentials])
    return [role for role in dict.fromkeys(roles) if role and role != LIKELIHOOD]


def describe_priors(graph: pm.Model, known: Collection[str]) -> dict[str, str]:
    """Return in words each prior of a graph that is not among those `known`."""
    words = {}
    for name in prior_names(graph):
        if name in known:
            continue
        variable = graph.named_vars.get(name)
        words[name] = "a Potential in build" if variable in graph.potentials else "set in build"
        if variable in graph.free_RVs:
            with suppress(InputError):
                words[name] = str(Prior.of(variable))
    return words


def _aligned(draws: xr.DataArray, like: xr.DataArray) -> Array:
    """Return draws with the axes and labels of `like` after (chain, draw), or say what is wrong."""
    name = like.name
    if not {"chain", "draw"} <= set(draws.dims):
        raise InputError(f"The draws of {name} need the dims chain and draw, not {draws.dims}.")
    draws = draws.transpose("chain", "draw", ...)
    if set(draws.dims[2:]) == set(like.dims):
        draws = draws.transpose("chain", "draw", *like.dims)
    if draws.shape[2:] != like.shape:
        raise InputError(
            f"Each draw of {name} has the shape {draws.shape[2:]}, where the model of these data "
            f"needs {like.shape}."
        )
    for dim in set(like.dims) & set(draws.indexes):
        theirs, ours = draws.indexes[dim], like.indexes[dim]
        numbered = np.array_equal(theirs, np.arange(len(theirs)))
        if theirs.astype(str).equals(ours.astype(str)):
            continue
        if theirs.is_unique and set(theirs.astype(str)) == set(ours.astype(str)):
            draws = draws.isel({dim: theirs.astype(str).get_indexer(ours.astype(str))})
        elif not numbered:
            raise InputError(
                f"The draws of {name} have other labels along {dim} ({theirs[0]} to {theirs[-1]}) "
                f"than the model of these data ({ours[0]} to {ours[-1]})."
            )
    return draws.to_numpy()


def draws_of(graph: pm.Model, posterior: xr.Dataset) -> dict[str, Array]:
    """Return the draws of every variable of the graph that `posterior` has."""
    compiled = compile_model(graph)
    for name in compiled.slices:
        if name not in posterior:
            raise InputError(
                f"The draws lack the model's variable {name}. They have "
                f"{', '.join(map(str, posterior.data_vars)) or 'none'}."
            )
    like = _tree(graph, {"constant_data": compiled.at_start})["constant_data"].to_dataset()
    return {n: _aligned(posterior[n], like[n]) for n in compiled.recorded if n in posterior}


def positions_of(graph: pm.Model, posterior: xr.Dataset) -> Array:
    """Return the draws as positions, shaped (chain, draw, coordinate)."""
    draws = draws_of(graph, posterior)
    return compile_model(graph).positions(draws, [posterior.sizes[d] for d in ("chain", "draw")])


def pointwise_log_likelihood(graph: pm.Model, posterior: xr.Dataset) -> dict[str, Array]:
    """Return each observed variable's untempered log likelihood at every draw."""
    compiled = compile_model(graph)
    values = compiled.evaluator(*compiled.log_likelihood.values())(positions_of(graph, posterior))
    return dict(zip(compiled.log_likelihood, values, strict=True))


def predictive_draws(graph: pm.Model, posterior: xr.Dataset, seed: int) -> dict[str, Array]:
    """Return a replicate of each observed variable at every draw."""
    free = {rv.name: rv.type() for rv in graph.free_RVs}
    given = {rv: free[rv.name] for rv in graph.free_RVs}
    outputs = clone_replace(graph.observed_RVs, given)
    with warnings.catch_warnings():
        # A distribution may draw through a Python function, which is no fault.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        draw = pm.compile(list(free.values()), outputs, random_seed=seed, on_unused_input="ignore")
    draws, size = draws_of(graph, posterior), (posterior.sizes["chain"], posterior.sizes["draw"])
    replicates = {
        name: np.empty(size + values.shape) for name, values in observed_values(graph).items()
    }
    for place in np.ndindex(size):
        drawn = draw(*(draws[name][place] for name in free))
        for result, values in zip(replicates.values(), drawn, strict=True):
            result[place] = values
    return replicates


def prior_draws(graph: pm.Model, sampling: Sampling) -> xr.DataTree:
    """Return draws from a graph's prior, in a group named "posterior" with one chain."""
    names = compile_model(graph).recorded
    if any(role_of(potential, graph) != LIKELIHOOD for potential in graph.potentials):
        # Forward simulation would ignore a Potential.
        compiled = compile_model(graph)
        positions, _ = run_nuts(compiled.density({LIKELIHOOD: 0.0}), compiled.start, sampling)
        return _tree(graph, {"posterior": compiled.record(positions)[0]})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The effect of Potentials")
        try:
            values = pm.draw(
                [graph[name] for name in names], sampling.draws, sampling.seed, mode="FAST_COMPILE"
            )
        except NotImplementedError as error:
            raise InputError(
                "A flat prior is improper, so nothing can be drawn from it."
            ) from error
    return _tree(graph, {"posterior": {n: v[None] for n, v in zip(names, values, strict=True)}})
