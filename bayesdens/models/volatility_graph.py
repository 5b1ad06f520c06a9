"""Random-walk volatility in coordinates that suit NUTS.

A random walk about its own mean has independent cosine coefficients, with variance
v = step² / (2 sin(πk / 2T))² at frequency k. The data give each a precision of about 1/2. So slow
waves are pinned down by the data and should be centred, and fast ones are left to the prior and
should not. Dividing each by its approximate posterior sd, √(v / (1 + v/2)), does both.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdens.models.inference.marks import mark_prior
from bayesdens.models.priors import Prior
from bayesdens.models.volatility import MIN_NU


def volatility_paths(priors: Mapping[str, Prior], dim: str, factor: Any = None) -> Any:
    """Add a standardised volatility path for each label of `dim` to the current model.

    The result is shaped (time, `dim`). `factor` is the Cholesky factor of the steps' correlation.
    """
    model = pm.modelcontext(None)
    count = len(model.coords["time"])
    model.add_coord("wave", np.arange(1, count))
    angles = np.pi * np.arange(1, count) / count
    cosines = np.sqrt(2 / count) * np.cos(np.outer(np.arange(count) + 0.5, angles))
    unit_sd = 1 / (2 * np.sin(angles / 2))
    basis = pm.Data("wave_basis", cosines * unit_sd, dims=("time", "wave"))
    information = pm.Data("wave_information", unit_sd**2 / 2, dims="wave")

    average = priors["average_volatility"].variable(
        "std_average_volatility", lower=0, prior="average_volatility", dims=dim
    )
    step = priors["volatility_step"].variable("volatility_step", lower=0, dims=dim)
    width = pt.sqrt(1 + information[:, None] * step**2)
    waves = mark_prior(pm.Normal("waves", 0, width, dims=("wave", dim)), None) / width
    waves = waves if factor is None else waves @ factor.T
    return average * pt.exp(basis @ waves * step / 2)


def shock_family(priors: Mapping[str, Prior], dim: str, positions: Any = None) -> Any:
    """Return PyMC's normal, or its Student t with a `nu` for each label of `dim`.

    `positions` gives the label's position for each observation, if they are a flat list.
    """
    if "nu" not in priors:
        return pm.Normal
    nu = priors["nu"].variable("nu", lower=MIN_NU, dims=dim)
    return partial(pm.StudentT, nu=nu if positions is None else nu[positions])
