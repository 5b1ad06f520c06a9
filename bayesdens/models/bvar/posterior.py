"""What the PyMC model would give for a sampler's draws, in NumPy, so that nothing is compiled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammaln

from bayesdens.distributions.base import Array
from bayesdens.models.base import Sampling
from bayesdens.models.bvar import layout
from bayesdens.models.bvar.conjugate import prior_shapes
from bayesdens.models.bvar.layout import UNIT_FREE, Standard
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.inference.marks import TOTAL_LIKELIHOOD
from bayesdens.models.inference.tree import make_tree
from bayesdens.models.priors import Prior
from bayesdens.models.volatility import (
    LOWER,
    draw_shock_prior,
    impact_matrix,
    loadings,
    log_density,
)

if TYPE_CHECKING:
    from xarray import DataTree

_BLOCK = 100


def _tightness(draws: Standard, fixed: float | None) -> Array:
    return draws.get("tightness", np.full(len(draws["volatility"]), fixed))


def draw_prior(
    design: Regression,
    priors: Mapping[str, Prior],
    tightness: float | None,
    size: int,
    rng: np.random.Generator,
) -> Standard:
    """Return draws from the prior. A tightness of None is a parameter."""
    (dates, count), root = design.y.shape, None
    if "covariance" in priors:
        sd = np.sqrt(0.5 / rng.gamma(prior_shapes(count), size=(size, count)))
        draws = {"impact": rng.normal(0, sd[:, design.pairs[0]]), "volatility": sd[:, None]}
        root = loadings(draws["impact"], size, count) * sd[:, None]
    else:
        draws = draw_shock_prior(priors, (size, dates, count), rng)
    if tightness is None:
        draws["tightness"] = priors["tightness"].rvs(size, rng, lower=0)
    beta = design.prior.draw(_tightness(draws, tightness), rng, root)
    for name, block in _own_priors(beta, design, priors).items():
        block[:] = priors[name].rvs(block.shape, rng)
    return draws | {"beta": beta}


def _own_priors(beta: Array, design: Regression, priors: Mapping[str, Prior]) -> dict[str, Array]:
    """Return views of the coefficients that have priors of their own."""
    blocks = {"intercept": beta[..., 0], "exogenous": beta[..., 1 : design.prior.fixed]}
    return {name: block for name, block in blocks.items() if name in priors}


def coefficients_term(
    draws: Standard, design: Regression, priors: Mapping[str, Prior], tightness: float | None
) -> Array:
    """Return the exponent of the coefficients' prior, so that a power scales their variances."""
    beta, whiten = draws["beta"], None
    if "covariance" in priors:
        size, count = beta.shape[:2]
        unmix = np.eye(count) - impact_matrix(draws["impact"], size, count)
        whiten = unmix / draws["volatility"].mT
    return design.prior.exponent(beta, _tightness(draws, tightness), whiten)


def log_priors(
    draws: Standard, design: Regression, priors: Mapping[str, Prior], tightness: float | None
) -> dict[str, Array]:
    """Return the log density of each named prior at each draw."""
    terms = {"coefficients": coefficients_term(draws, design, priors, tightness)}
    values = {name: draws[name] for name in UNIT_FREE if name in draws}
    if "covariance" in priors:
        sd, shapes = draws["volatility"][:, 0], prior_shapes(len(design.names))
        inverse_gamma = (
            -shapes * np.log(2) - gammaln(shapes) - 2 * (shapes + 1) * np.log(sd) - 0.5 / sd**2
        )
        impacts = log_density(draws["impact"], sd[:, design.pairs[0]], None)
        terms["covariance"] = np.hstack([inverse_gamma, impacts])
    else:
        values |= _own_priors(draws["beta"], design, priors) | {"impact": draws["impact"]}
        values["average_volatility"] = np.exp(np.log(draws["volatility"]).mean(axis=1))
    for name, value in values.items():
        terms[name] = priors[name].logpdf(value, lower=LOWER.get(name, -np.inf))
    return {name: term.sum(axis=tuple(range(1, term.ndim))) for name, term in terms.items()}


def _shocks(draws: Standard, design: Regression) -> Iterator[tuple[Array, Array, Array | None]]:
    """Yield the sample's orthogonal shocks, their scales and `nu`, for one block after another."""
    size, count = draws["beta"].shape[:2]
    for start in range(0, size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        shocks = design.y - design.x @ draws["beta"][rows].mT
        shocks -= shocks @ impact_matrix(draws["impact"][rows], len(shocks), count).mT
        nu = draws["nu"][rows, None] if "nu" in draws else None
        yield shocks * design.scale, draws["volatility"][rows] * design.scale, nu


def pointwise_log_likelihood(draws: Standard, design: Regression) -> Array:
    """Return the log density of each observation, given its lags and the series before it."""
    return np.concatenate([log_density(*block) for block in _shocks(draws, design)])


def total_log_likelihood(draws: Standard, design: Regression) -> Array:
    """Return each draw's log likelihood."""
    return np.concatenate([log_density(*one).sum(axis=(1, 2)) for one in _shocks(draws, design)])


def replicates(draws: Standard, design: Regression, rng: np.random.Generator) -> Array:
    """Return a fresh value of each observation, given its lags and the series before it."""
    blocks = []
    for shocks, scale, nu in _shocks(draws, design):
        shape = shocks.shape
        noise = rng.standard_normal(shape) if nu is None else rng.standard_t(nu, shape)
        blocks.append(design.observed - shocks + scale * noise)
    return np.concatenate(blocks)


def prior_tree(draws: Standard, design: Regression, priors: Mapping[str, Prior]) -> DataTree:
    """Return draws from the prior as a posterior with one chain."""
    values = {name: one[None] for name, one in layout.parameters_of(draws, design).items()}
    coords = layout.coords_of(design, priors)
    return make_tree({"posterior": values}, dims=layout.DIMS, coords=coords)


def to_tree(
    draws: Standard,
    design: Regression,
    priors: Mapping[str, Prior],
    tightness: float | None,
    sampling: Sampling,
) -> DataTree:
    """Return the tree of a fit, without the `AUXILIARY` variables, which the fit adds."""
    flat = {
        "posterior": layout.parameters_of(draws, design),
        "sample_stats": {TOTAL_LIKELIHOOD: total_log_likelihood(draws, design)},
        "log_prior": log_priors(draws, design, priors, tightness),
    }
    shape = (sampling.chains, sampling.draws)
    groups = {
        group: {name: v.reshape(*shape, *v.shape[1:]) for name, v in variables.items()}
        for group, variables in flat.items()
    }
    groups["observed_data"] = {"y": design.observed.ravel()}
    groups["constant_data"] = layout.constants(design, priors, tightness)
    labels = {"observation": layout.observation_labels(design)}
    coords = layout.coords_of(design, priors)
    return make_tree(groups, dims=layout.DIMS, coords=coords, labels=labels)
