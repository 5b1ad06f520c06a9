"""The BVAR as a PyMC model.

Variables that begin with "std_" belong to the standardised series. The likelihood is that of each
series given the lags and the series before it, whose product is the joint density.
"""

from collections.abc import Callable, Mapping

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesdens.models.bvar.layout import (
    DIMS,
    constants,
    coords_of,
    in_units,
    joint_prior,
    observation_labels,
)
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.inference.marks import label, mark_prior
from bayesdens.models.priors import Prior
from bayesdens.models.volatility_graph import shock_family, volatility_paths


def build_graph(
    design: Regression, priors: Mapping[str, Prior], tightness: float | None
) -> pm.Model:
    """Return the model of a design. A tightness of None is a parameter."""
    with pm.Model(coords=coords_of(design, priors)) as model:
        for name, values in constants(design, priors, tightness).items():
            pm.Data(name, values, dims=DIMS.get(name))
        if tightness is None:
            priors["tightness"].variable("tightness", lower=0)
        if "covariance" in priors:
            volatility, impact, root = _inverse_wishart(model, design)
            beta, family = _coefficients(model, design, priors, root), pm.Normal
        else:
            beta, impact = _coefficients(model, design, priors), None
            if len(design.names) > 1:
                impact = priors["impact"].variable("std_impact", prior="impact", dims="pair")
            volatility = volatility_paths(priors, "equation")
            family = shock_family(priors, "equation", _series_of_observations(model))
        _observe(model, design, beta, impact, volatility, family)
    return model


def _series_of_observations(model: pm.Model) -> TensorVariable:
    return pt.arange(model.dim_lengths["observation"]) % model.dim_lengths["equation"]


def _inverse_wishart(
    model: pm.Model, design: Regression
) -> tuple[TensorVariable, TensorVariable | None, TensorVariable]:
    """Add the covariance in triangular form. Return the sds, impacts and Cholesky factor."""
    variance = pm.InverseGamma("std_variance", model["variance_shape"], 0.5, dims="equation")
    sd, count = pt.sqrt(mark_prior(variance, "covariance")), len(design.names)
    if count == 1:
        return sd, None, pt.diag(sd)
    impact = mark_prior(pm.Normal("std_impact", 0, sd[design.pairs[0]], dims="pair"), "covariance")
    unmix = pt.eye(count) - _matrix(design, impact)
    return sd, impact, pt.linalg.solve_triangular(unmix, pt.diag(sd), lower=True)


def _coefficients(
    model: pm.Model,
    design: Regression,
    priors: Mapping[str, Prior],
    root: TensorVariable | None = None,
) -> TensorVariable:
    """Add the coefficients, with a row for each equation. `root` makes their prior conjugate."""
    tightness = model["tightness" if "tightness" in model.named_vars else "fixed_tightness"]
    # A power acts as in `Minnesota.raised`.
    mean, power = model["prior_mean"], model["prior_power"]
    fixed = model["prior_fixed_sd"] / (pt.sqrt(power) if design.prior.has_dummies else 1)
    sd = fixed + tightness * model["prior_lag_sd"] / pt.sqrt(power)
    dims = DIMS["std_coefficients"]
    if not joint_prior(priors):
        blocks = [
            priors[name].variable(f"std_{name}", prior=name, dims=DIMS[f"std_{name}"])
            for name in ("intercept", "exogenous")
            if name in priors
        ]
        lags = mark_prior(pm.Normal("std_coefficients", mean, sd, dims=dims), None)
        return pt.concatenate([blocks[0][:, None], *blocks[1:], lags], axis=1)

    precision = pt.eye(sd.shape[1]) / sd[:, None] ** 2
    if design.prior.has_dummies:
        x, y = model["dummy_regressors"], model["dummy_series"]
        precision += x.T @ x * power
        pull = (y.T - mean @ x.T) @ x * power
        mean += pt.linalg.solve(precision, pull, assume_a="pos", b_ndim=1)
    if root is None:
        # Given `tau`, or an inverse as `cov`, PyMC takes a form that fails for several equations.
        factor = pt.linalg.cholesky(pt.linalg.inv(precision))
        beta = pm.MvNormal("std_coefficients", mean, chol=factor, dims=dims)
    elif design.prior.has_dummies:
        across = pt.linalg.inv(precision[0])
        beta = pm.MatrixNormal("std_coefficients", mean, rowchol=root, colcov=across, dims=dims)
    else:
        across = pt.diag(sd[0])
        beta = pm.MatrixNormal("std_coefficients", mean, rowchol=root, colchol=across, dims=dims)
    return mark_prior(beta, None)


def _matrix(design: Regression, impact: TensorVariable) -> TensorVariable:
    return pt.zeros((len(design.names),) * 2)[design.pairs].set(impact)


def _observe(
    model: pm.Model,
    design: Regression,
    beta: TensorVariable,
    impact: TensorVariable | None,
    volatility: TensorVariable,
    family: Callable[..., TensorVariable],
) -> None:
    """Add the parameters in the data's units, and the likelihood."""
    centre, scale, dims = model["centre"], model["scale"], ("time", "equation")
    for name, value in in_units(beta, impact, design, model).items():
        pm.Deterministic(name, value, dims=DIMS[name])
    if volatility.ndim == 2:
        pm.Deterministic("volatility", scale * volatility, dims=dims)
    latest = volatility[-1] if volatility.ndim == 2 else volatility
    pm.Deterministic("latest_volatility", scale * latest, dims="equation")

    observed = pm.Data("observed", design.observed.ravel(), dims="observation")
    mean = model["std_regressors"] @ beta.T
    if impact is not None:
        mean += (model["std_series"] - mean) @ _matrix(design, impact).T
    mu, sigma = centre + scale * mean, pt.broadcast_to(scale * volatility, mean.shape)
    y = family("y", mu=mu.ravel(), sigma=sigma.ravel(), observed=observed, dims="observation")
    label(y, "observation", **observation_labels(design))
