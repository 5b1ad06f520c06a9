"""Checking draws that another sampler made, and giving them the form of our own."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.models.inference.compiled_model import compile_model
from bayesdens.models.inference.posteriors import (
    draws_of,
    observed_values,
    positions_of,
    posterior_tree,
)
from bayesdens.models.inference.tree import make_tree

#: The draws at which `is_of` compares the two log densities.
_CHECKED = 12


def posterior_of(idata: xr.DataTree | xr.Dataset | Mapping[str, Array]) -> xr.Dataset:
    """Return the draws in a tree, a dataset, or arrays by name that lead with (chain, draw)."""
    if isinstance(idata, xr.DataTree):
        if idata.children and "posterior" not in idata.children:
            raise unknown_name("group", "posterior", list(idata.children))
        idata = (idata["posterior"] if idata.children else idata).to_dataset()
    elif isinstance(idata, Mapping) and not isinstance(idata, xr.Dataset) and idata:
        leading = np.shape(next(iter(idata.values())))[:2]
        for name, values in idata.items():
            if np.ndim(values) < 2 or np.shape(values)[:2] != leading:
                raise InputError(
                    f"The draws of {name} have the shape {np.shape(values)}. Every variable's must "
                    "begin with the same (chain, draw)."
                )
        idata = make_tree({"posterior": idata}, dims={}, coords={})["posterior"].to_dataset()
    if not isinstance(idata, xr.Dataset) or not {"chain", "draw"} <= set(idata.dims):
        raise InputError("The draws must be an ArviZ tree or a dataset with dims chain and draw.")
    return idata


def adopt_draws(
    graph: pm.Model, posterior: xr.Dataset, source: xr.DataTree | None = None
) -> xr.DataTree:
    """Return what `sample_graph` would, from draws that were made elsewhere.

    `source` is the tree that they came in, if any. Draws of another model are refused.
    """
    groups = {} if source is None else source.children
    other = "Pass the data that were sampled, and an edited PyMC model as graph=."
    for name, values in observed_values(graph).items():
        if "observed_data" in groups and name in groups["observed_data"]:
            theirs = groups["observed_data"][name].to_numpy()
            if theirs.size != values.size or not np.allclose(
                theirs.ravel(), values.ravel(), equal_nan=True
            ):
                raise InputError(f"The draws were made with other values of {name}. {other}")
    given, positions = draws_of(graph, posterior), positions_of(graph, posterior)
    for name, part in compile_model(graph).slices.items():
        if np.isnan(positions[..., part]).any():
            raise InputError(f"Some draws of {name} are missing, or outside what its prior allows.")
    stats = groups["sample_stats"].data_vars if "sample_stats" in groups else {}
    kept = {
        str(name): values.transpose("chain", "draw").to_numpy()
        for name, values in stats.items()
        if set(values.dims) == {"chain", "draw"} and values.dtype.kind in "fiub"
    }
    tree = posterior_tree(graph, positions, kept)
    for name, values in given.items():
        ours = tree["posterior"][name].to_numpy()
        slack = 1e-4 * np.abs(ours[np.isfinite(ours)]).max(initial=0)
        if not np.allclose(values, ours, rtol=1e-4, atol=slack, equal_nan=True):
            raise InputError(f"The draws of {name} are not what this model computes. {other}")
    for name, total in tree["log_prior"].items() if "log_prior" in tree.children else ():
        if np.isneginf(total).any():
            raise InputError(f"Some draws are outside what the prior of {name} allows.")
    return tree


def is_of(graph: pm.Model, tree: xr.DataTree) -> bool:
    """Say whether the log density that the sampler recorded, if it did, is this graph's.

    A Potential that was added by hand leaves no other trace in the draws.
    """
    stats = tree["sample_stats"].data_vars
    name = next((key for key in ("lp", "logp") if key in stats), None)
    if name is None or not graph.free_RVs:
        return True
    some = np.linspace(0, stats[name].sizes["draw"] - 1, _CHECKED).astype(int)
    chosen = {"chain": [0], "draw": some}
    positions = positions_of(graph, tree["posterior"].to_dataset().isel(chosen))[0]
    logp, first = graph.compile_logp(mode="FAST_COMPILE"), graph.initial_point(random_seed=0)
    parts = dict(zip(graph.value_vars, compile_model(graph).slices.values(), strict=True))

    def point(x: Array) -> dict[str, Array]:
        return {
            v.name: x[at].reshape(first[v.name].shape).astype(v.dtype) for v, at in parts.items()
        }

    ours = np.array([logp(point(position)) for position in positions])
    theirs = stats[name].isel(chosen).to_numpy()[0]
    # Samplers differ in the constant, and some record the density's negative.
    return bool(min(np.ptp(ours - theirs), np.ptp(ours + theirs)) < 1e-3)
