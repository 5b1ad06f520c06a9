"""The names, dims and units of the BVAR's variables, which its PyMC model and its samplers share.

A sampler's `Standard` draws have the chains end to end. They are `beta` (equation, regressor),
`impact` (pair), `volatility` (time or 1, equation), and those of `UNIT_FREE` that the model has.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.models.bvar.conjugate import prior_shapes
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.priors import Prior

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable

type Standard = dict[str, Array]

USUAL_TIGHTNESS = 0.2
UNIT_FREE = ("volatility_step", "nu", "tightness")
#: The free variables of the PyMC model that are a fit's parameters in another form.
AUXILIARY = (
    "std_intercept",
    "std_exogenous",
    "std_coefficients",
    "std_impact",
    "std_variance",
    "std_average_volatility",
    "waves",
)
_BY_DIMS = {
    ("equation", "lag", "series"): "coefficients",
    ("equation", "term"): "exogenous std_exogenous",
    ("equation", "regressor"): "std_coefficients prior_mean prior_lag_sd",
    ("equation",): "intercept latest_volatility volatility_step nu std_intercept std_variance "
    "std_average_volatility centre scale variance_shape",
    ("pair",): "impact std_impact",
    ("term",): "term_centre term_scale",
    ("time", "equation"): "volatility std_series",
    ("observation",): "y",
    ("wave", "equation"): "waves",
}
DIMS = {name: dims for dims, names in _BY_DIMS.items() for name in names.split()}


def joint_prior(priors: Mapping[str, Prior]) -> bool:
    """Say whether the prior of "coefficients" covers the intercept and the exogenous terms too."""
    return "intercept" not in priors


def _covered(design: Regression, priors: Mapping[str, Prior]) -> slice:
    """Return the regressors whose coefficients are in `std_coefficients`."""
    return slice(0 if joint_prior(priors) else design.prior.fixed, None)


def coords_of(design: Regression, priors: Mapping[str, Prior]) -> dict[str, ArrayLike]:
    """Return the labels along each dim that has any."""
    names = design.names
    coords: dict[str, Any] = {
        "time": list(design.dates.astype(str)),
        "observation": [f"{date}, {name}" for date in design.dates.astype(str) for name in names],
        "equation": names,
        "series": names,
        "lag": np.arange(1, design.lags + 1),
        "pair": [f"{names[j]} on {names[i]}" for i, j in zip(*design.pairs, strict=True)],
        "term": design.terms,
        "regressor": design.regressors[_covered(design, priors)],
    }
    return {dim: labels for dim, labels in coords.items() if len(labels)}


def observation_labels(design: Regression) -> dict[str, ArrayLike]:
    """Return the date and the series of each observation. ArviZ's charts need them in one list."""
    dates = np.repeat(list(design.dates.astype(str)), len(design.names))
    return {"time": dates, "date": dates, "equation": np.tile(design.names, len(design.dates))}


def units_of(design: Regression) -> dict[str, Array]:
    """Return the centres and scales that standardise the data."""
    names = ["centre", "scale", *(["term_centre", "term_scale"] if design.terms else [])]
    return {name: getattr(design, name) for name in names}


def constants(
    design: Regression, priors: Mapping[str, Prior], tightness: float | None
) -> dict[str, Array]:
    """Return the `pm.Data` of the model, apart from the observations."""
    prior, covered = design.prior, _covered(design, priors)
    data = units_of(design) | {
        "std_regressors": design.x,
        "std_series": design.y,
        "prior_mean": prior.mean[:, covered],
        "prior_fixed_sd": prior.sd(0.0)[0, covered],
        "prior_lag_sd": (prior.sd(1.0) - prior.sd(0.0))[:, covered],
        "prior_power": np.array(1.0),
    }
    if prior.has_dummies:
        data |= {"dummy_regressors": prior.dummy_x, "dummy_series": prior.dummy_y}
    if "covariance" in priors:
        data["variance_shape"] = prior_shapes(len(design.names))
    return data if tightness is None else data | {"fixed_tightness": np.array(tightness)}


def ridge(
    design: Regression, priors: Mapping[str, Prior], tightness: float | None
) -> tuple[Array, Array]:
    """Return a rough estimate of `std_coefficients`, and a factor of each row's covariance."""
    prior, covered, estimates, roots = design.prior, _covered(design, priors), [], []
    x = np.vstack([design.x, prior.dummy_x])[:, covered]
    y = np.vstack([design.y, prior.dummy_y])
    sds = prior.sd(tightness or USUAL_TIGHTNESS)[:, covered]
    for series, mean, sd in zip(y.T, prior.mean[:, covered], sds, strict=True):
        q, r = np.linalg.qr(np.vstack([x, np.diag(1 / sd)]))
        roots.append(np.linalg.inv(r))
        estimates.append(roots[-1] @ (q.T @ np.r_[series, mean / sd]))
    return np.array(estimates), np.array(roots)


def in_units[T: (Array, TensorVariable)](
    beta: T, impact: T | None, design: Regression, units: Mapping[str, Array] | pm.Model
) -> dict[str, T]:
    """Return coefficients and impacts in the data's units, given arrays or tensors of either."""
    count, fixed = len(design.names), design.prior.fixed
    centre, scale = units["centre"], units["scale"]
    shape = (*(beta.shape[i] for i in range(beta.ndim - 1)), design.lags, count)
    slopes = beta[..., fixed:].reshape(shape) * (scale[:, None, None] / scale)
    intercept = centre + scale * beta[..., 0] - (slopes * centre).sum(axis=(-2, -1))
    found = {"coefficients": slopes}
    if design.terms:
        found["exogenous"] = beta[..., 1:fixed] * scale[:, None] / units["term_scale"]
        intercept -= (found["exogenous"] * units["term_centre"]).sum(axis=-1)
    if impact is not None and count > 1:
        found["impact"] = impact * scale[design.pairs[0]] / scale[design.pairs[1]]
    return {"intercept": intercept} | found


def parameters_of(draws: Standard, design: Regression) -> dict[str, Array]:
    """Return the parameters in the data's units."""
    found = in_units(draws["beta"], draws["impact"], design, units_of(design))
    found["latest_volatility"] = draws["volatility"][:, -1] * design.scale
    found |= {name: draws[name] for name in UNIT_FREE if name in draws}
    if "volatility_step" in draws:
        found["volatility"] = draws["volatility"] * design.scale
    return found


def standardised(found: Mapping[str, Array], design: Regression) -> Standard:
    """Undo `parameters_of`."""
    centre, scale, (rows, columns) = design.centre, design.scale, design.pairs
    size, count = found["intercept"].shape
    outside = found.get("exogenous", np.empty((size, count, 0)))
    level = found["intercept"] + found["coefficients"].sum(axis=2) @ centre - centre
    blocks = [
        (level + outside @ design.term_centre)[..., None],
        outside * design.term_scale,
        (found["coefficients"] * scale).reshape(size, count, -1),
    ]
    return {name: found[name] for name in UNIT_FREE if name in found} | {
        "beta": np.concatenate(blocks, axis=2) / scale[:, None],
        "impact": found.get("impact", np.empty((size, 0))) * scale[columns] / scale[rows],
        "volatility": found.get("volatility", found["latest_volatility"][:, None]) / scale,
    }


def auxiliary(draws: Standard, design: Regression, priors: Mapping[str, Prior]) -> dict[str, Array]:
    """Return the values of the model's `AUXILIARY` variables at these draws."""
    from scipy.fft import dct

    beta = draws["beta"]
    found = {"std_coefficients": beta[..., _covered(design, priors)]}
    if "intercept" in priors:
        found["std_intercept"] = beta[..., 0]
    if "exogenous" in priors:
        found["std_exogenous"] = beta[..., 1 : design.prior.fixed]
    if len(design.names) > 1:
        found["std_impact"] = draws["impact"]
    if "covariance" in priors:
        return found | {"std_variance": draws["volatility"][:, 0] ** 2}
    # The inverse of `volatility_graph.volatility_paths`.
    size, step = len(design.dates), draws["volatility_step"][:, None]
    cosines = dct(np.log(draws["volatility"]), axis=1, norm="ortho", overwrite_x=True)
    inverse_sd = 2 * np.sin(np.pi * np.arange(1, size)[:, None] / (2 * size))
    with np.errstate(divide="ignore", invalid="ignore"):
        cosines[:, 1:] *= np.sqrt((2 * inverse_sd / step) ** 2 + 2)
    average = np.exp(cosines[:, 0] / np.sqrt(size))
    return found | {"std_average_volatility": average, "waves": cosines[:, 1:]}
