"""Correlated shocks with random-walk log variances: their priors, their future, their summary.

The vector u has u_i = Σ_{j<i} impact_ij u_j + volatility_i ε_i, where ε is normal or Student t.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.priors import Prior

#: With fewer degrees of freedom a shock would have no variance.
MIN_NU = 2.0
#: The lower limits of the parameters that have one.
LOWER = {"tightness": 0.0, "average_volatility": 0.0, "volatility_step": 0.0, "nu": MIN_NU}


def volatility_priors(shocks: str) -> dict[str, Prior]:
    """Return the default priors of the volatility paths and of the shocks' tails."""
    priors = {
        "average_volatility": Prior("LogNormal", mu=0, sigma=1, relative=True),
        "volatility_step": Prior("HalfNormal", sigma=0.2),
    }
    if shocks == "t":
        # With freer steps or thinner tails, a run of outliers such as 2020 still passes for a
        # lasting leap in volatility.
        priors["volatility_step"] = Prior("HalfNormal", sigma=0.05)
        priors["nu"] = Prior("Gamma", alpha=2, beta=0.5)
    return priors


def require_relative(priors: Mapping[str, Prior], *names: str) -> None:
    """Refuse priors in absolute units for parameters that each series has in its own."""
    for name in names:
        if name not in priors or priors[name].support == (0, 0):
            continue
        if not priors[name].relative and not priors[name].family.endswith("Flat"):
            raise InputError(
                f"the prior of {name} is in units of each series' own spread: write it as "
                f"'{priors[name]} * scale'."
            )


def draw_shock_prior(
    priors: Mapping[str, Prior],
    shape: tuple[int, ...],
    rng: np.random.Generator,
    factor: Array | None = None,
) -> dict[str, Array]:
    """Draw the shocks' standardised parameters, with `volatility` shaped (draw, time, series).

    `factor` holds each draw's Cholesky factor of the steps' correlation.
    """
    size, _, count = shape
    draws = {
        name: priors[name].rvs((size, count), rng, lower=LOWER[name])
        for name in ("average_volatility", "volatility_step", "nu")
        if name in priors
    }
    moves = rng.standard_normal(shape)
    walk = (moves if factor is None else moves @ factor.mT).cumsum(axis=1)
    logs = (walk - walk.mean(axis=1, keepdims=True)) * draws["volatility_step"][:, None] / 2
    draws["volatility"] = draws.pop("average_volatility")[:, None] * np.exp(logs)
    return draws | {"impact": priors["impact"].rvs((size, count * (count - 1) // 2), rng)}


def impact_matrix(impact: Array | None, draws: int, count: int) -> Array:
    """Return the strictly lower triangular matrix of each draw's impacts."""
    matrix = np.zeros((draws, count, count))
    if impact is not None:
        matrix[:, *np.tril_indices(count, -1)] = impact
    return matrix


def loadings(impact: Array | None, draws: int, count: int) -> Array:
    """Return A⁻¹ for each draw: the response of u to each orthogonal shock."""
    return np.linalg.inv(np.eye(count) - impact_matrix(impact, draws, count))


def future_shocks(
    posterior: Mapping[str, Array], owners: Array, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield u, shaped (path, series), for one future period after another.

    `posterior` has `latest_volatility`, and those of `impact`, `volatility_step`,
    `volatility_factor` (the Cholesky factor of the steps' correlation) and `nu` that the model has.
    """
    size = posterior["latest_volatility"]
    mixing = loadings(posterior.get("impact"), *size.shape)[owners]
    size = size[owners]
    step, factor, nu = (
        posterior[name][owners] if name in posterior else None
        for name in ("volatility_step", "volatility_factor", "nu")
    )
    while True:
        if step is not None:
            moves = rng.standard_normal(size.shape)
            moves = moves if factor is None else np.matvec(factor, moves)
            size = size * np.exp(step * moves / 2)
        noise = rng.standard_normal(size.shape) if nu is None else rng.standard_t(nu)
        yield np.matvec(mixing, size * noise)


def volatility_table(
    volatility: Array, impact: Array | None, dates: pd.Index, names: Any, credible: float
) -> pd.DataFrame:
    """Return the median and credible limits of the scale of u, given (draw, time, series)."""
    if not 0 < credible < 1:
        raise InputError(f"credible must lie between 0 and 1, not {credible}.")
    squares = loadings(impact, len(volatility), len(names)) ** 2
    variances, tables = volatility**2, []
    for i, name in enumerate(names):
        total = np.sqrt(np.matvec(variances, squares[:, i]))
        limits = np.quantile(total, [0.5, 0.5 - credible / 2, 0.5 + credible / 2], axis=0)
        columns = dict(zip(("median", "low", "high"), limits * np.ones(len(dates)), strict=True))
        tables.append(pd.DataFrame({"variable": name, "date": dates, **columns}))
    return pd.concat(tables, ignore_index=True)


def log_density(shocks: Array, volatility: Array, nu: Array | None) -> Array:
    """Return the log density of orthogonal shocks, normal or Student t, with these scales."""
    from scipy.special import betaln

    squares = (shocks / volatility) ** 2
    if nu is None:
        return -0.5 * (squares + np.log(2 * np.pi)) - np.log(volatility)
    constant = -betaln(nu / 2, 0.5) - np.log(nu) / 2
    return constant - (nu + 1) / 2 * np.log1p(squares / nu) - np.log(volatility)
