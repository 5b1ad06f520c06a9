"""The two-piece t and its limit, the two-piece normal: Mitchell & Weale (2022), eq. 1."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from bayesdens.compiled import keyed
from bayesdens.distributions import student_t
from bayesdens.distributions.base import Array, Family


@numba.vectorize(cache=True)
@keyed
def _log_constant(tau: float) -> float:
    return student_t.log_constant(tau)[0]


@numba.vectorize(cache=True)
@keyed
def _log_kernel(z: float, gamma: float, tau: float) -> float:
    return student_t.log_kernel(z / gamma if z < 0 else z * gamma, tau)[0]


@numba.vectorize(cache=True)
@keyed
def _log_cdf(z: float, gamma: float, tau: float) -> float:
    return student_t.two_piece_log_cdf(z, gamma, tau)


@numba.vectorize(cache=True)
@keyed
def _quantile(p: float, gamma: float, tau: float) -> float:
    return student_t.two_piece_quantile(p, gamma, tau)


@lru_cache(maxsize=8)
def _shared_reach(level: float, taus: bytes) -> Array:
    """Return the t's central half-widths. The horizons of a fan share their draws of nu."""
    return -_quantile((1 - level) / 2, 1.0, np.frombuffer(taus))


@dataclass(frozen=True, eq=False)
class TwoPiece(Family):
    """Two halves of a Student t that meet at the mode.

    Make one with `two_piece_t`, which describes `mu`, `sigma`, `gamma` and `nu`.
    """

    mu: Any
    sigma: Any
    gamma: Any
    nu: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("mu", np.isfinite(self.mu), "finite")
        self.require_scale("sigma", "gamma")
        self.require("nu", self.nu > 0, "positive")

    @cached_property
    def _log_peak(self) -> Array:
        return _log_constant(1 / self.nu) + np.log(2 / (self.sigma * (self.gamma + 1 / self.gamma)))

    def _standard(self, x: ArrayLike) -> Array:
        return (np.asarray(x, dtype=float) - self.mu) / self.sigma

    @np.errstate(all="ignore")
    def logpdf(self, x: ArrayLike) -> Array:
        return self._log_peak + _log_kernel(self._standard(x), self.gamma, 1 / self.nu)

    @np.errstate(all="ignore")
    def logcdf(self, x: ArrayLike) -> Array:
        """Return the log of the cdf at `x`, accurate far into the left tail."""
        return _log_cdf(self._standard(x), self.gamma, 1 / self.nu)

    @np.errstate(all="ignore")
    def logsf(self, x: ArrayLike) -> Array:
        """Return the log of the probability above `x`, accurate far into the right tail."""
        return _log_cdf(-self._standard(x), 1 / self.gamma, 1 / self.nu)

    def cdf(self, x: ArrayLike) -> Array:
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        return np.exp(self.logsf(x))

    @np.errstate(all="ignore")
    def ppf(self, p: ArrayLike) -> Array:
        return self.mu + self.sigma * _quantile(np.asarray(p, dtype=float), self.gamma, 1 / self.nu)

    @np.errstate(all="ignore")
    def interval(self, level: float, region: str = "shortest") -> tuple[Any, Any]:
        if region == "central":
            return super().interval(level, region)
        tau = np.asarray(1 / self.nu)
        if np.ndim(level) == 0 and tau.ndim == 1:
            reach = self.sigma * _shared_reach(float(level), tau.tobytes())
        else:
            reach = -self.sigma * _quantile((1 - level) / 2, 1.0, tau)
        return self.mu - reach * self.gamma, self.mu + reach / self.gamma

    def shortest(self, level: float) -> Array:
        return np.array([self.interval(level)])

    @np.errstate(all="ignore")
    def _moments_about_mode(self) -> list[Array]:
        """Return the first three, in units of sigma. They mean nothing unless nu is larger."""
        tau, gamma = 1 / self.nu, self.gamma
        first = 2 * np.exp(_log_constant(tau)) / (1 - tau)
        absolute = (first, 1 / (1 - 2 * tau), 2 * first / (1 - 3 * tau))
        return [
            moment * (gamma ** -(r + 1) + (-1) ** r * gamma ** (r + 1)) / (gamma + 1 / gamma)
            for r, moment in enumerate(absolute, start=1)
        ]

    def mode(self) -> Any:
        return self.mu + np.zeros(self.shape)

    def mean(self) -> Any:
        return self.mu + self.sigma * np.where(self.nu > 1, self._moments_about_mode()[0], np.nan)

    @np.errstate(all="ignore")
    def var(self) -> Any:
        first, second, _ = self._moments_about_mode()
        spread = np.select([self.nu > 2, self.nu > 1], [second - first**2, np.inf], np.nan)
        return self.sigma**2 * spread + np.zeros(self.shape)

    @np.errstate(all="ignore")
    def skewness(self) -> Any:
        first, second, third = self._moments_about_mode()
        value = (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5
        return np.where(self.nu > 3, value, np.nan) + np.zeros(self.shape)

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        # NumPy's t is NaN at infinity; at 1e20 it is the normal to rounding.
        distance = np.abs(rng.standard_t(np.minimum(self.nu, 1e20), size))
        left = rng.random(size) < self.gamma**2 / (1 + self.gamma**2)
        return self.mu + self.sigma * distance * np.where(left, -self.gamma, 1 / self.gamma)


def two_piece_t(mu: ArrayLike, sigma: ArrayLike, gamma: ArrayLike, nu: ArrayLike) -> TwoPiece:
    """Return the two-piece t of Fernández & Steel.

    Its density is ``2 / (sigma (gamma + 1/gamma))`` times the standard t's at
    ``(x - mu) / (sigma gamma)`` below the mode and at ``(x - mu) gamma / sigma`` above it.

    Parameters
    ----------
    mu
        The mode.
    sigma
        The geometric mean of the left and right scales.
    gamma
        The skew. ``gamma**2 / (1 + gamma**2)`` of the mass lies below the mode, so values above
        1 skew to the left.
    nu
        The degrees of freedom, which may be infinite.

    Examples
    --------
    >>> [round(float(edge), 4) for edge in bd.distributions.two_piece_t(0, 1, 1.5, 5).interval(0.9)]
    [-3.0226, 1.3434]
    """
    return TwoPiece(mu, sigma, gamma, nu)


def two_piece_normal(mu: ArrayLike, sigma: ArrayLike, gamma: ArrayLike) -> TwoPiece:
    """Return the two-piece normal: `two_piece_t` with infinite degrees of freedom.

    Parameters
    ----------
    mu
        The mode.
    sigma
        The geometric mean of the standard deviations of the two halves.
    gamma
        The skew. The standard deviation is ``sigma * gamma`` below the mode and ``sigma /
        gamma`` above it, so values above 1 skew to the left.
    """
    return TwoPiece(mu, sigma, gamma, np.inf)
