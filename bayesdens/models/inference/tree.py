"""Arranging draws as the tree that ArviZ reads."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

_UNSAMPLED = ("observed_data", "constant_data")


def _storable(labels: ArrayLike) -> np.ndarray:
    values = np.asarray(labels)
    return values if values.dtype.kind in "iuf" else values.astype(str)


def with_second_names(tree: xr.DataTree, **dims: str) -> xr.DataTree:
    """Return the tree with an indexed copy of some dims, so that `.sel` takes either name.

    ArviZ keeps the name "variable" for a dim of its own. With ``variable="series"``, a dim called
    "variable" in an earlier file is renamed "series", and ``.sel(variable=...)`` still works.
    """
    tree = tree.copy()
    for node in tree.children.values():
        data = node.to_dataset()
        for name, dim in dims.items():
            data = data.rename({name: dim}) if name in data.dims else data
            if dim in data.dims and dim in data.xindexes and name not in data.xindexes:
                data = data.assign_coords({name: (dim, data[dim].to_numpy())}).set_xindex(name)
        node.dataset = data
    return tree


def make_tree(
    groups: Mapping[str, Mapping[str, ArrayLike]],
    *,
    dims: Mapping[str, Sequence[str | None]],
    coords: Mapping[str, ArrayLike | None],
    labels: Mapping[str, Mapping[str, ArrayLike]] | None = None,
) -> xr.DataTree:
    """Return an ArviZ tree. Coordinates that netCDF cannot hold, such as periods, become text.

    Parameters
    ----------
    groups
        The arrays of each group by name. Draws lead with (chain, draw). Empty groups are left out.
    dims
        The names of each variable's other axes.
    coords
        The coordinate of each dim; by default 0, 1, 2 and so on.
    labels
        Further coordinates by dim and then by name, such as each observation's horizon.
    """
    known = {dim: _storable(values) for dim, values in coords.items() if values is not None}
    datasets = {}
    for group, arrays in groups.items():
        leading = () if group in _UNSAMPLED else ("chain", "draw")
        variables = {}
        sizes: dict[str, int] = {}
        for name, values in arrays.items():
            count = np.ndim(values) - len(leading)
            named = [*dims.get(name, ()), *[None] * count][:count]
            axes = (*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(named)))
            variables[name] = (axes, np.asarray(values))
            sizes |= dict(zip(axes, np.shape(values), strict=True))
        used: dict[str, object] = {dim: known.get(dim, np.arange(n)) for dim, n in sizes.items()}
        # ArviZ cannot summarise parameters of which only some have further coordinates.
        for dim in () if group in ("posterior", "prior", "log_prior") else sizes:
            for name, values in (labels or {}).get(dim, {}).items():
                if name not in variables:
                    used.setdefault(name, (dim, _storable(values)))
        if variables:
            datasets[group] = xr.Dataset(variables, used)
    return xr.DataTree.from_dict(datasets)
