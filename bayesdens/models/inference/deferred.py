"""Groups of a tree that are computed only when someone reads them.

The pointwise log likelihood, the posterior predictive, the prior and the predictions are most of a
fit's size, and a forecast needs none of them. They stand in the tree as lazy arrays, by the
interface that xarray documents for new file formats, and saved files leave them out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from bayesdens.distributions.base import Array

if TYPE_CHECKING:
    import pymc as pm

    from bayesdens.models.fit import Fit

#: The draws in the "prior" group, which has one chain.
PRIOR_DRAWS = 1000
#: The group with the coordinates of "predictions".
PREDICTED = "predictions_constant_data"
#: Where each group finds its coordinates, if not in "observed_data".
_BESIDE = {"prior": "posterior", "predictions": PREDICTED}
_MARK = "deferred"


@dataclass(eq=False)
class _Group:
    """What computes a group's arrays, and the arrays once it has."""

    name: str
    compute: Callable[[str], Mapping[str, Array]]
    arrays: Mapping[str, Array] | None = None


class _Array(BackendArray):
    def __init__(self, group: _Group, name: str, shape: tuple[int, ...]) -> None:
        self.group, self.name, self.shape, self.dtype = group, name, shape, np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[slice | int, ...]) -> Array:
        if self.group.arrays is None:
            self.group.arrays = self.group.compute(self.group.name)
        return np.asarray(np.reshape(self.group.arrays[self.name], self.shape)[key], dtype=float)


class _Backend(BackendEntrypoint):
    """Opening a dataset through a backend makes xarray keep what it has read."""

    def open_dataset(self, contents: list[xr.Dataset], **_: object) -> xr.Dataset:  # type: ignore[override]
        return contents[0]


def _is_deferred(node: xr.DataTree) -> bool:
    return all(_MARK in variable.encoding for variable in node.data_vars.values())


def without_deferred(tree: xr.DataTree) -> xr.DataTree:
    """Return the tree without the groups that `with_deferred` added and nobody has replaced."""
    return tree.drop_nodes([n for n, node in tree.children.items() if node and _is_deferred(node)])


def with_deferred(
    tree: xr.DataTree,
    layout: Mapping[str, Mapping[str, Sequence[str]]],
    compute: Callable[[str], Mapping[str, Array]],
) -> xr.DataTree:
    """Return the tree with lazy groups where it has none of its own.

    `layout` names the dims after (chain, draw) of each variable in each group, and `compute` gives
    a group's arrays from its name.
    """
    tree = without_deferred(tree)
    for name, variables in layout.items():
        beside = _BESIDE.get(name, "observed_data")
        # A tree without the sampler's statistics holds draws from the prior, or a bootstrap's.
        needed = {beside, "posterior" if name == "predictions" else "sample_stats"}
        if name in tree.children or not needed <= set(tree.children):
            continue
        coords = dict(tree[beside].coords.variables)
        if name == "prior":
            counts = {"chain": 1, "draw": PRIOR_DRAWS}
            coords |= {dim: xr.Variable(dim, np.arange(n)) for dim, n in counts.items()}
        else:
            coords |= {dim: tree["posterior"][dim].variable for dim in ("chain", "draw")}
        group, arrays, used = _Group(name, compute), {}, {"chain", "draw"}
        for variable, own in variables.items():
            dims = ("chain", "draw", *own)
            lazy = _Array(group, variable, tuple(coords[dim].size for dim in dims))
            arrays[variable] = xr.Variable(
                dims, indexing.LazilyIndexedArray(lazy), encoding={_MARK: True}
            )
            used.update(own)
        coords = {key: one for key, one in coords.items() if used.issuperset(one.dims)}
        tree[name] = xr.open_dataset([xr.Dataset(arrays, coords)], engine=_Backend)
    return tree


def computed(tree: xr.DataTree) -> xr.DataTree:
    """Return the tree with its deferred groups as ordinary arrays."""
    tree = tree.compute()
    for node in tree.children.values():
        for variable in node.variables.values():
            variable.encoding.pop(_MARK, None)
    return tree


def usual_layout(fit: Fit, graph: pm.Model | None) -> dict[str, dict[str, tuple[str, ...]]]:
    """Return the layout of the pointwise log likelihood, the posterior predictive and the prior."""
    tree, layout = fit.idata, {}
    seen = tree["observed_data"].data_vars if "observed_data" in tree.children else {}
    # A multivariate observation has one log likelihood for all of its last axes.
    joint = dict.fromkeys(seen, 0)
    improper = any(getattr(p, "improper", False) for p in fit.model.all_priors().values())
    if graph is not None:
        joint = {
            rv.name: rv.owner.op.ndim_supp or 0 for rv in graph.observed_RVs if rv.name in seen
        }
        improper |= any("Flat" in type(rv.owner.op).__name__ for rv in graph.free_RVs)
    if joint:
        dims = {name: seen[name].dims for name in joint}
        layout["log_likelihood"] = {n: own[: len(own) - joint[n]] for n, own in dims.items()}
        layout["posterior_predictive"] = dims
    if not improper:
        layout["prior"] = {name: tree["posterior"][name].dims[2:] for name in fit.summarised}
    return layout
