"""Joining the inputs with a Gaussian copula: Novo & Pinheiro (2003), eqs. 19 to 21.

Skewed inputs are less correlated than the normals behind them. By Mehler's formula their
correlation is a power series in the normals', which is solved for the stated value.
"""

import warnings
from math import factorial

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import ndtr

from bayesdens.distributions.base import Array, Family
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.judgment.risks.risk_layout import Judged, Layout

_TERMS = 8


def _series(inputs: Family) -> Array:
    """Return the inputs' Hermite coefficients, scaled to unit variance: (term, draw, element)."""
    nodes, weights = hermite_e.hermegauss(16)
    norms = np.sqrt([factorial(k) for k in range(1, _TERMS + 1)])
    basis = hermite_e.hermevander(nodes, _TERMS)[:, 1:] * weights[:, None] / norms
    series = np.tensordot(basis.T, inputs.ppf(ndtr(nodes)[:, None, None]), axes=1)
    return series / np.linalg.norm(series, axis=0)


def _linear(series: Array, latent: Array) -> tuple[Array, Array]:
    """Return the inputs' correlations when the normals' are `latent`, and their derivative."""
    value = slope = np.zeros_like(latent)
    for term in series[::-1]:
        value = value + term[:, :, None] * term[:, None, :]
        value, slope = value * latent, slope * latent + value
    return value, slope


def _latent_root(series: Array, wanted: Array, labels: Array, *, strict: bool) -> Array:
    """Return a square root of the normals' correlation matrix at each draw."""
    latent = np.broadcast_to(wanted, (series.shape[1], *wanted.shape[1:]))
    if strict:
        low, high = (_linear(series, np.full(latent.shape, end))[0][0] for end in (-1.0, 1.0))
        if len(beyond := np.argwhere((wanted[0] < low - 1e-6) | (wanted[0] > high + 1e-6))):
            i, j = beyond[0]
            raise InputError(
                f"{labels[i]} and {labels[j]} cannot have the correlation {wanted[0, i, j]:g}: "
                f"with their skews, the feasible range is {low[i, j]:.4g} to {high[i, j]:.4g}."
            )
    for _ in range(8):
        value, slope = _linear(series, latent)
        latent = np.clip(latent - (value - wanted) / np.maximum(slope, 0.05), -1.0, 1.0)
    values, vectors = np.linalg.eigh(latent)
    root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    gaps = np.abs(_linear(series, root @ root.mT)[0] - wanted).mean(axis=0)
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    if gaps[i, j] > 0.005:
        warnings.warn(
            f"No Gaussian copula gives these skews their correlations: that of {labels[i]} and "
            f"{labels[j]} is off by {gaps[i, j]:.3f}.",
            EstimationWarning,
            stacklevel=2,
        )
    return root


def simulate(
    rng: np.random.Generator, layout: Layout, judged: Judged, inputs: Family, rounds: int
) -> Array:
    """Return draws of the inputs, shaped (round, draw, element)."""
    normals, series = rng.standard_normal((rounds, *judged.sd.shape)), _series(inputs)
    for (_, own), wanted in zip(layout.blocks, judged.correlations, strict=True):
        strict = len(judged.sd) == 1
        root = _latent_root(series[:, :, own], wanted, layout.labels[own], strict=strict)
        normals[:, :, own] = np.einsum("dij,rdj->rdi", root, normals[:, :, own])
    shares = ndtr(np.clip(normals, -8.0, 8.0))
    # An element at a time keeps the quantile solver's arrays small.
    columns = [inputs.take((slice(None), i)).ppf(shares[..., i]) for i in range(shares.shape[2])]
    return np.stack(columns, axis=2)
