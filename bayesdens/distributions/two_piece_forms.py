"""The two-piece normal from, and into, each of its parameterisations.

The moments are those of Novo & Pinheiro (2003), eqs. 9 to 11.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.distributions.checks import between, finite, positive
from bayesdens.distributions.two_piece import TwoPiece, two_piece_normal
from bayesdens.exceptions import InputError

_HALF_MEAN = np.sqrt(2 / np.pi)
#: The half normal has the most (mean - mode) / sd and the most skewness in the family.
MAX_MEAN_SHIFT = float(_HALF_MEAN / np.sqrt(1 - 2 / np.pi))
MAX_SKEWNESS = float(_HALF_MEAN * (4 / np.pi - 1) / (1 - 2 / np.pi) ** 1.5)


def _from_gap(mode: ArrayLike, gap: Array, product: Array) -> TwoPiece:
    """Return the density whose right scale exceeds its left by `gap`, given their product."""
    sigma = np.sqrt(product)
    return two_piece_normal(mode, sigma, np.exp(-np.arcsinh(gap / (2 * sigma))))


def bank_of_england(mode: ArrayLike, uncertainty: ArrayLike, skew: ArrayLike) -> TwoPiece:
    """Return the two-piece normal with the parameters that the Bank of England publishes.

    Parameters
    ----------
    mode
        The central projection.
    uncertainty
        The root of the harmonic mean of the squared left and right scales. It is the standard
        deviation only when `skew` is zero.
    skew
        The mean minus the mode, in the variable's units. It may exceed 1.

    Examples
    --------
    >>> round(float(bd.distributions.bank_of_england(10.79, 1.55, 1.08).median()), 4)
    11.6543
    """
    spread, gap = positive("uncertainty", uncertainty), finite("skew", skew) / _HALF_MEAN
    product = spread**2 / 2 * (1 + np.sqrt(1 + 2 * (gap / spread) ** 2))
    return _from_gap(finite("mode", mode), gap, product)


def two_piece_from_scales(mode: ArrayLike, left: ArrayLike, right: ArrayLike) -> TwoPiece:
    """Return the two-piece normal that joins the halves of two normals.

    Parameters
    ----------
    mode
        Where the halves meet.
    left, right
        The standard deviations of the normals below and above the mode.
    """
    left, right = positive("left", left), positive("right", right)
    return two_piece_normal(finite("mode", mode), np.sqrt(left * right), np.sqrt(left / right))


def two_piece_from_mode_quantile(
    mode: ArrayLike, sd: ArrayLike, mode_quantile: ArrayLike
) -> TwoPiece:
    """Return the two-piece normal with a given balance of risks around its mode.

    Parameters
    ----------
    mode
        The most likely value.
    sd
        The standard deviation.
    mode_quantile
        The probability below the mode. A value under 0.5 puts the risks on the upside.
    """
    below = between("mode_quantile", mode_quantile, 0, 1)
    total = positive("sd", sd) / np.sqrt(
        (1 - 2 / np.pi) * (1 - 2 * below) ** 2 + below * (1 - below)
    )
    return two_piece_from_scales(mode, below * total, (1 - below) * total)


def two_piece_from_mean(mode: ArrayLike, mean: ArrayLike, variance: ArrayLike) -> TwoPiece:
    """Return the two-piece normal with this `mode`, `mean` and `variance`.

    The mean must lie within 1.32 standard deviations of the mode.
    """
    variance = positive("variance", variance)
    shift = finite("mean", mean) - finite("mode", mode)
    what = "The (mean - mode) / sd of a two-piece normal"
    between(what, shift / np.sqrt(variance), -MAX_MEAN_SHIFT, MAX_MEAN_SHIFT)
    gap = shift / _HALF_MEAN
    return _from_gap(mode, gap, variance - (1 - 2 / np.pi) * gap**2)


def two_piece_from_moments(mean: ArrayLike, variance: ArrayLike, skewness: ArrayLike) -> TwoPiece:
    """Return the two-piece normal with this `mean`, `variance` and `skewness`.

    The skewness is the third standardised moment, and must lie between -0.995 and 0.995.
    """
    mean, variance = finite("mean", mean), positive("variance", variance)
    skewness = between("The skewness of a two-piece normal", skewness, -MAX_SKEWNESS, MAX_SKEWNESS)
    # With d = (mean - mode) / sd, skewness = d - (pi - 3) d**3; this is the cubic's middle root.
    reach = 2 / np.sqrt(3 * (np.pi - 3))
    shift = reach * np.sin(np.arcsin(3 * skewness / reach) / 3)
    return two_piece_from_mean(mean - shift * np.sqrt(variance), mean, variance)


def two_piece_parameters(density: TwoPiece) -> dict[str, Any]:
    """Return `density`, a two-piece normal, in all of its parameterisations.

    The keys are `mode`; the scales `left` and `right`; `sigma` and `gamma`; the Bank of England's
    `uncertainty` and `skew` (mean minus mode); `sd` and `mode_quantile`; and `mean`, `variance`
    and `skewness`.
    """
    if not (isinstance(density, TwoPiece) and np.all(np.isinf(density.nu))):
        raise InputError("Only a two-piece normal has these parameters.")
    left, right = density.sigma * density.gamma, density.sigma / density.gamma
    return {
        "mode": density.mu,
        "left": left,
        "right": right,
        "sigma": density.sigma,
        "gamma": density.gamma,
        "uncertainty": np.sqrt(2) * left * right / np.hypot(left, right),
        "skew": _HALF_MEAN * (right - left),
        "sd": density.std(),
        "mode_quantile": left / (left + right),
        "mean": density.mean(),
        "variance": density.var(),
        "skewness": density.skewness(),
    }
