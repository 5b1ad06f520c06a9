"""Finding a parameter in a fit, whether it was sampled or an edit of `build` has set it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesdens.distributions.base import Array

if TYPE_CHECKING:
    from xarray import DataTree


def values_in_force(idata: DataTree, name: str) -> Array | None:
    """Return a parameter's values by (chain, draw), or None if the model does not have it.

    `pm.do` and `pm.set_data` leave a parameter among the constants, where a fan must still find it.
    """
    posterior = idata["posterior"]
    if name in posterior.data_vars:
        return np.asarray(posterior[name])
    if "constant_data" not in idata.children or name not in idata["constant_data"].data_vars:
        return None
    value = np.asarray(idata["constant_data"][name], dtype=float)
    return np.broadcast_to(value, (posterior.sizes["chain"], posterior.sizes["draw"], *value.shape))
