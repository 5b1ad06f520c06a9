"""An xarray index that selects by several labels of one dim at once."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr


class LabelIndex(xr.Index):
    """Lets ``.sel(date="2001Q3", equation="gdp")`` pick from one list, by its text labels.

    A pandas MultiIndex would too, but netCDF cannot hold one.
    """

    def __init__(self, dim: Hashable, labels: pd.DataFrame) -> None:
        self.dim, self.labels = dim, labels

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Any) -> Self:
        (dim,) = next(iter(variables.values())).dims
        return cls(dim, pd.DataFrame({name: one.to_numpy() for name, one in variables.items()}))

    def create_variables(self, variables: Any = None) -> dict[Any, xr.Variable]:
        return {k: xr.Variable([self.dim], np.array(v, dtype=str)) for k, v in self.labels.items()}

    def sel(self, labels: dict[Any, Any], **_: Any) -> xr.IndexSelResult:
        kept, single = np.ones(len(self.labels), dtype=bool), True
        for name, wanted in labels.items():
            distinct = self.labels[name].drop_duplicates()
            found = distinct.set_axis(distinct).loc[wanted]
            single &= np.ndim(found) == 0
            kept &= self.labels[name].isin(np.atleast_1d(found)).to_numpy()
        rows = np.flatnonzero(kept)
        return xr.IndexSelResult({self.dim: int(rows[0]) if single and len(rows) == 1 else rows})

    def isel(self, indexers: Mapping[Any, Any]) -> Self | None:
        rows = indexers[self.dim]
        if not isinstance(rows, slice):
            if np.ndim(rows) != 1 or getattr(rows, "dims", (self.dim,)) != (self.dim,):
                return None
            rows = np.asarray(rows)
        return type(self)(self.dim, self.labels.iloc[rows].reset_index(drop=True))

    def to_pandas_index(self) -> pd.Index:
        return pd.MultiIndex.from_frame(self.labels)

    def equals(self, other: xr.Index, **_: Any) -> bool:
        return isinstance(other, LabelIndex) and self.labels.equals(other.labels)


def with_label_index(tree: xr.DataTree, *names: str) -> xr.DataTree:
    """Return the tree with a `LabelIndex` on these labels, wherever they have no index."""
    tree = tree.copy()
    for node in tree.children.values():
        data = node.to_dataset()
        if all(name in data.coords and name not in data.xindexes for name in names):
            node.dataset = data.set_xindex(names, LabelIndex)
    return tree
