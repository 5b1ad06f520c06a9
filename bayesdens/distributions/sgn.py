"""The skewed generalized normal (sgn): Novo & Pinheiro (2003), section 3.1.

In units of its normal part, and mirrored if it skews left, the variable is u = w + k e with w
standard normal and e standard exponential. With R for Mills's ratio, its density is
phi(u) R(1/k - u) / k and its cdf is Phi(u) - k f(u). The paper's eq. 27 holds for theta > 0 only.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, erfcx, expit, log_ndtr, ndtr

from bayesdens.distributions.base import Array, Family
from bayesdens.distributions.checks import between, finite, positive

#: theta over the mean of the exponential part; it makes theta**3 the third central moment.
RATE = 2 ** (1 / 3)
#: The least probability that can lie on either side of the mode.
MIN_MODE_QUANTILE = 1e-6
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _mills(t: Array) -> Array:
    return np.sqrt(np.pi / 2) * erfcx(t / np.sqrt(2))


def _mode_at(t: Array) -> Array:
    """Return 1 / R(t) - t, which is the mode of u when k = R(t)."""
    far = np.maximum(t, 5.0)
    fraction = np.zeros_like(far)
    for n in range(40, 0, -1):  # Laplace's continued fraction avoids the cancellation.
        fraction = n / (far + fraction)
    return np.where(t > 5, fraction, 1 / _mills(t) - t)


@cache
def shape_spline() -> Any:
    """Return asinh(k) and the mode of u as a spline in the cube root of -logit(mode quantile).

    The mode quantile leaves 0.5 as k**3, so both are smooth and odd in that coordinate.
    """
    from scipy.interpolate import CubicSpline

    t = np.r_[1 / np.linspace(0, 0.5, 500)[1:-1], np.linspace(2, -5.6, 2500)]
    k, mode = _mills(t), _mode_at(t)
    short = k * np.exp(-0.5 * mode**2 - _LOG_ROOT_TWO_PI) - erf(mode / np.sqrt(2)) / 2
    table = np.column_stack([np.cbrt(2 * np.arctanh(2 * short)), np.arcsinh(k), mode])
    table = np.vstack([-table[::-1], np.zeros(3), table])
    return CubicSpline(table[:, 0], table[:, 1:])


@dataclass(frozen=True, eq=False)
class SkewedGeneralized(Family):
    """A normal plus a centred exponential.

    Make one with `skewed_generalized_normal`, which describes `mu`, `sigma` and `theta`.
    """

    mu: Any
    sigma: Any
    theta: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("mu", np.isfinite(self.mu), "finite")
        self.require_scale("sigma")
        self.require("theta", np.isfinite(self.theta), "finite")

    @cached_property
    def _k(self) -> Array:
        # At the floor the formulas give the normal to rounding.
        return np.maximum(np.abs(self.theta) / (RATE * self.sigma), 1e-30)

    @cached_property
    def _side(self) -> Array:
        return np.where(self.theta < 0, -1.0, 1.0)

    @np.errstate(all="ignore")
    def _standard(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return u, and the log of k times its density."""
        k = self._k
        u = self._side * (np.asarray(x, dtype=float) - self.mu) / self.sigma + k
        t = 1 / k - u
        body = np.log(_mills(t)) - 0.5 * u**2 - _LOG_ROOT_TWO_PI
        return u, np.where(t > 0, body, (0.5 / k - u) / k + log_ndtr(-t))

    def logpdf(self, x: ArrayLike) -> Array:
        return (self._standard(x)[1] - np.log(self._k * self.sigma))[()]

    def _tail(self, x: ArrayLike, side: Array) -> Array:
        u, log_gap = self._standard(x)
        return np.clip(ndtr(side * u) - side * np.exp(log_gap), 0.0, 1.0)[()]

    def cdf(self, x: ArrayLike) -> Array:
        return self._tail(x, self._side)

    def sf(self, x: ArrayLike) -> Array:
        return self._tail(x, -self._side)

    def mean(self) -> Any:
        return self.mu + np.zeros(self.shape)

    def var(self) -> Any:
        return self.sigma**2 + (self.theta / RATE) ** 2 + np.zeros(self.shape)

    def skewness(self) -> Any:
        return self.theta**3 / self.var() ** 1.5

    def mode(self) -> Any:
        # The slope is (phi(u) - f(u)) / k, so R(t) = k there. log R is convex: Newton converges.
        k = self._k
        t = np.where(k < 1, 1 / k - k, -np.sqrt(2 * np.log(np.maximum(k, 1.0))))
        for _ in range(8):
            t = t + np.log(_mills(t) / k) / _mode_at(t)
        return self.mu + self._side * self.sigma * (_mode_at(t) - k)

    def interval(self, level: float, region: str = "shortest") -> tuple[Any, Any]:
        from scipy.optimize.elementwise import find_root

        if region == "central":
            return super().interval(level, region)

        def edges(density: SkewedGeneralized, odds: Array) -> Array:
            left = (1 - level) * expit(odds)
            return density.ppf(np.stack([left, left + level]))

        def imbalance(odds: Array, theta: Array) -> Array:
            density = SkewedGeneralized(0.0, 1.0, theta)
            return np.subtract(*density.logpdf(edges(density, odds)))

        # Skewed right, at most half of the excluded mass is on the left.
        theta = np.abs(self.theta) / self.sigma + np.zeros(self.shape)
        odds = find_root(imbalance, (-25.0, 0.5), args=(theta,), tolerances={"xatol": 1e-10}).x
        ends = self.mu + self._side * self.sigma * edges(SkewedGeneralized(0.0, 1.0, theta), odds)
        return ends.min(axis=0), ends.max(axis=0)

    def shortest(self, level: float) -> Array:
        return np.array([self.interval(level)])

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        source = (rng.standard_exponential(size) - 1) / RATE
        return self.mu + self.sigma * rng.standard_normal(size) + self.theta * source


def skewed_generalized_normal(
    mu: ArrayLike, sigma: ArrayLike, theta: ArrayLike
) -> SkewedGeneralized:
    """Return the distribution of ``mu + sigma w + theta s``.

    Here w is standard normal, and s is an independent exponential with mean 0 and third moment 1.
    It is the exponentially modified normal, mirrored when `theta` is negative.

    Parameters
    ----------
    mu
        The mean.
    sigma
        The sd of the normal part. The variance is ``sigma**2 + theta**2 / 2**(2/3)``.
    theta
        The cube root of the third central moment. Zero gives the normal.
    """
    return SkewedGeneralized(mu, sigma, theta)


def sgn_from_moments(
    mean: ArrayLike, variance: ArrayLike, skewness: ArrayLike
) -> SkewedGeneralized:
    """Return the skewed generalized normal with this `mean`, `variance` and `skewness`.

    The skewness is the third standardised moment, and must lie between -2 and 2.
    """
    sd = np.sqrt(positive("variance", variance))
    root = np.cbrt(between("The skewness of a skewed generalized normal", skewness, -2, 2))
    return SkewedGeneralized(finite("mean", mean), sd * np.sqrt(1 - (root / RATE) ** 2), sd * root)


def sgn_from_mode_quantile(
    mode: ArrayLike, sd: ArrayLike, mode_quantile: ArrayLike
) -> SkewedGeneralized:
    """Return the skewed generalized normal with a given balance of risks around its mode.

    This is how Novo & Pinheiro (2003) turn a judgment into a density.

    Parameters
    ----------
    mode
        The most likely value.
    sd
        The standard deviation.
    mode_quantile
        The probability below the mode. A value under 0.5 puts the risks on the upside.

    Examples
    --------
    >>> density = bd.distributions.sgn_from_mode_quantile(0, 0.75**0.5, 0.4)
    >>> density.ppf([0.05, 0.95]).round(2).tolist()
    [-0.83, 1.92]
    """
    below = between("mode_quantile", mode_quantile, MIN_MODE_QUANTILE, 1 - MIN_MODE_QUANTILE)
    shape = shape_spline()(np.cbrt(2 * np.arctanh(1 - 2 * below)))
    k, sigma = np.sinh(shape[..., 0]), positive("sd", sd) / np.cosh(shape[..., 0])
    mean = finite("mode", mode) + sigma * (k - shape[..., 1])
    return SkewedGeneralized(mean, sigma, RATE * sigma * k)
