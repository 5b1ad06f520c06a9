"""What a weighted skew normal implies about policy: Charemza, Díaz & Makarova (2014), section 2."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.exceptions import InputError


def _phi(a: Any) -> Any:
    return np.exp(-0.5 * a * a) / np.sqrt(2 * np.pi)


def _beyond(a: Any) -> Any:
    """Return E[Y²; Y > a]: the paper's D(a) for a >= 0."""
    return ndtr(-a) + a * _phi(a)


def _require_centred_signal(density: WeightedSkew) -> None:
    if np.any(density.signal_mean != 0):
        raise InputError("The policy measures assume a signal with mean zero.")


def policy_strength(density: WeightedSkew) -> Any:
    """Return S = |alpha| D(m) + |beta| D(k): the responses, weighted by how much they are used."""
    _require_centred_signal(density)
    return np.abs(density.alpha) * _beyond(density.m) + np.abs(density.beta) * _beyond(-density.k)


def net_of_signal(density: WeightedSkew) -> WeightedSkew:
    """Return the law of V = U - rho Y, the error without the part that the signal foretold."""
    _require_centred_signal(density)
    shrink = np.sqrt(1 - density.rho**2)
    return replace(
        density,
        alpha=density.alpha / shrink,
        beta=density.beta / shrink,
        rho=0.0,
        sigma=density.sigma * shrink,
    )


def vruv(density: WeightedSkew) -> Any:
    """Return var(V) / var(U), eq. 6. Above 1, acting on the signal narrowed the errors."""
    return net_of_signal(density).var() / density.var()


def max_vruv(rho: ArrayLike = 0.75, m: ArrayLike = 1.0, k: ArrayLike = -1.0) -> Any:
    """Return the largest VRUV that any unbiased policy can reach: the maximum of eq. 7.

    Examples
    --------
    >>> from bayesdens.models.weighted_skew.policy import max_vruv
    >>> round(float(max_vruv(0.75)), 6)
    2.265406
    """
    rho, m, k = (np.asarray(value, dtype=float) for value in (rho, m, k))
    if not np.all((rho >= 0) & (rho <= 1)):
        raise InputError("rho must lie between 0 and 1.")
    if not np.all((m >= 0) & (k <= 0) & np.isfinite(m - k)):
        raise InputError("The thresholds must be finite, with k <= 0 <= m.")
    above, below = _beyond(m), _beyond(-k)
    w = (above * _phi(k) ** 2 + below * _phi(m) ** 2) / (above * _phi(k) + below * _phi(m)) ** 2
    best = rho / 2 + np.sqrt(rho**2 / 4 + (1 - rho**2) / w)
    return 1 + rho * (2 * best - rho) / (1 - 2 * rho * best + w * best**2)


def widest(density: WeightedSkew) -> WeightedSkew:
    """Return the law of M: U stretched by the root of `max_vruv`."""
    return replace(
        density, sigma=density.sigma * np.sqrt(max_vruv(density.rho, density.m, density.k))
    )


def measures(density: WeightedSkew) -> dict[str, Any]:
    """Return VRUV, its maximum and the policy strength, each with the shape of the batch."""
    return {
        "vruv": vruv(density),
        "vruv_max": max_vruv(density.rho, density.m, density.k) + np.zeros(density.shape),
        "strength": policy_strength(density) + np.zeros(density.shape),
    }


def twin_responses(alpha: Any, beta: Any, rho: Any) -> tuple[Any, Any]:
    """Return the other (alpha, beta) that gives the same errors when k = -m.

    Above m the error is (rho + alpha) Y plus noise. Y is symmetric, so the slope -(rho + alpha)
    below -m gives the same law, and the two outer regimes can trade places.
    """
    return -2 * rho - beta, -2 * rho - alpha
