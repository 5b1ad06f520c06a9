"""The weighted skew normal of Charemza, Díaz & Makarova (2014)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions import selected_normal as regime
from bayesdens.distributions.base import Array, Family
from bayesdens.distributions.batch_intervals import narrowest_intervals, rough_cdf
from bayesdens.distributions.selected_normal import SelectedNormal
from bayesdens.distributions.solvers import invert_cdf
from bayesdens.exceptions import InputError


@dataclass(frozen=True, eq=False)
class WeightedSkew(Family):
    """The weighted skew normal. Make one with `weighted_skew_normal`.

    It is the law of ``mu + sigma * (X + (Y + signal_mean) * (alpha [Y > m] + beta [Y < k]))``, for
    standard normal X and Y. That function describes `alpha`, `beta`, `m`, `k`, `rho`, `sigma` and
    `mu`. The mean of the signal, `signal_mean`, is 0 except in `general_weighted_skew_normal`.
    """

    alpha: Any
    beta: Any
    m: Any
    k: Any
    rho: Any
    sigma: Any = 1.0
    mu: Any = 0.0
    signal_mean: Any = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("alpha", "beta", "m", "k", "mu", "signal_mean"):
            self.require(name, np.isfinite(getattr(self, name)), "finite")
        self.require("k", self.k <= self.m, "at most m")
        self.require("rho", np.abs(self.rho) < 1, "strictly between -1 and 1")
        self.require_scale("sigma")

    @cached_property
    def _regimes(self) -> list[tuple[Any, ...]]:
        """(shift, slope, noise, lower, upper) for Y > m, for -Y > -k, and for Y between."""
        noise = np.sqrt((1 - self.rho) * (1 + self.rho))
        return [
            (self.alpha * self.signal_mean, self.rho + self.alpha, noise, self.m, None),
            (self.beta * self.signal_mean, -self.rho - self.beta, noise, -self.k, None),
            (0.0, self.rho, noise, self.k, self.m),
        ]

    def _standard(self, x: ArrayLike) -> Array:
        return np.clip((np.asarray(x, dtype=float) - self.mu) / self.sigma, -1e100, 1e100)

    def _where(self, mask: Array, t: Array) -> tuple[WeightedSkew, Array]:
        """Return the members and the points at which `mask` holds, as flat arrays."""
        picked = {n: np.broadcast_to(v, mask.shape)[mask] for n, v in self.parameters.items()}
        return WeightedSkew(**picked), np.broadcast_to(t, mask.shape)[mask]

    def _sum(self, term: Any, t: Array, add: Any = np.add) -> Array:
        return np.asarray(reduce(add, (term(t - shift, *rest) for shift, *rest in self._regimes)))

    def _in_logs(self, x: ArrayLike, plain: Any, careful: Any, floor: float) -> Array:
        """Return the log of a sum over the regimes, redone in logs where it is below `floor`."""
        t = self._standard(x)
        total = self._sum(plain, t)
        result = np.asarray(np.log(np.maximum(total, floor)))
        if (small := total < floor).any():
            members, points = self._where(small, t)
            result[small] = members._sum(careful, points, np.logaddexp)
        return np.where(np.abs(t) < 1e100, result, np.where(small, -np.inf, result))[()]

    def pdf(self, x: ArrayLike) -> Array:
        return self._sum(regime.joint_pdf, self._standard(x)) / self.sigma

    def logpdf(self, x: ArrayLike) -> Array:
        return self._in_logs(x, regime.joint_pdf, regime.joint_logpdf, 1e-280) - np.log(self.sigma)

    def logcdf(self, x: ArrayLike) -> Array:
        """Return the log of the cdf at `x`, accurate far into the left tail."""
        value = self._in_logs(x, regime.joint_cdf, regime.joint_log_tail, regime.FAR_TAIL)
        return np.minimum(value, 0.0)

    def logsf(self, x: ArrayLike) -> Array:
        """Return the log of the probability above `x`, accurate far into the right tail."""
        return self._negated(True).logcdf(-np.asarray(x, dtype=float))

    def cdf(self, x: ArrayLike) -> Array:
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        return np.exp(self.logsf(x))

    def _negated(self, where: Any) -> WeightedSkew:
        """Return the law of minus the variable `where` it says so, and otherwise its own."""
        flipped = {"alpha": self.beta, "beta": self.alpha, "m": -self.k, "k": -self.m}
        flipped |= {"mu": -self.mu, "signal_mean": -self.signal_mean}
        return replace(
            self, **{name: np.where(where, v, getattr(self, name)) for name, v in flipped.items()}
        )

    def ppf(self, p: ArrayLike) -> Array:
        from scipy.special import ndtri

        p = np.asarray(p, dtype=float)
        # The upper half is solved as the lower half of the mirror image, which keeps its digits.
        left, tail = self._negated(p > 0.5), np.minimum(p, 1 - p)
        spread = self.std()
        x = invert_cdf(left, tail, start=left.mean() + spread * ndtri(tail), scale=spread)
        return np.where(p > 0.5, -x, x)[()]

    def _about(self, centre: Any) -> list[Array]:
        """Return the moments of orders 0 to 4 of the standard form about `centre`."""
        parts = [regime.joint_moments(shift - centre, *rest) for shift, *rest in self._regimes]
        return [sum(terms) + np.zeros(self.shape) for terms in zip(*parts, strict=True)]

    @cached_property
    def _standard_mean(self) -> Array:
        return self._about(0.0)[1]

    @cached_property
    def _central(self) -> list[Array]:
        return self._about(self._standard_mean)

    def moment(self, order: int) -> Any:
        """Return the raw moment of `order` 1, 2, 3 or 4: the paper's Proposition 3."""
        if order not in (1, 2, 3, 4):
            raise InputError(f"order must be 1, 2, 3 or 4, not {order!r}.")
        return self.sigma**order * self._about(-self.mu / self.sigma)[order]

    def mean(self) -> Any:
        return self.mu + self.sigma * self._standard_mean

    def var(self) -> Any:
        return self.sigma**2 * self._central[2]

    def skewness(self) -> Any:
        return self._central[3] / self._central[2] ** 1.5

    def kurtosis(self) -> Any:
        """Return the excess kurtosis, which is 0 for a normal."""
        return self._central[4] / self._central[2] ** 2 - 3

    @np.errstate(over="ignore")
    def mgf(self, u: ArrayLike) -> Array:
        """Return the moment generating function at `u`: the paper's eqs. A.6 and A.7."""
        u = np.asarray(u, dtype=float)
        v, total = u * self.sigma, 0.0
        for shift, slope, noise, lower, upper in self._regimes:
            ends = lower - slope * v, None if upper is None else upper - slope * v
            growth = u * self.mu + v * shift + v**2 * (slope**2 + noise**2) / 2
            total += np.exp(growth + regime.log_normal_mass(*ends))
        return np.asarray(total)[()]

    def components(self) -> dict[str, tuple[Any, SelectedNormal]]:
        """Return the weight and the density given a signal "above" m, "below" k and "between".

        The last is left out if the thresholds coincide.
        """
        parts = {}
        for name, values in zip(("above", "below", "between"), self._regimes, strict=True):
            shift, slope, noise, lower, upper = values
            if upper is None or np.any(upper > lower):
                scaled = self.mu + self.sigma * shift, self.sigma * slope, self.sigma * noise
                density = SelectedNormal(*scaled, lower, np.inf if upper is None else upper)
                parts[name] = regime.normal_mass(lower, upper), density
        return parts

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        signal, noise = rng.standard_normal(size), rng.standard_normal(size)
        response = self.alpha * (signal > self.m) + self.beta * (signal < self.k)
        shock = self.rho * signal + np.sqrt(1 - self.rho**2) * noise
        return self.mu + self.sigma * (shock + response * (signal + self.signal_mean))

    def _points(self, count: int) -> Array:
        """Return `count` points across each regime, sorted along the first axis."""
        reach = np.sinh(np.linspace(-1, 1, count) * 1.5).reshape(-1, *[1] * len(self.shape))
        blocks = []
        for shift, slope, noise, lower, upper in self._regimes:
            mass, first, second, *_ = regime.joint_moments(0.0, slope, noise, lower, upper)
            mass = np.maximum(mass, 1e-12)
            spread = np.sqrt(np.maximum(second / mass - (first / mass) ** 2, noise**2))
            blocks.append(self.mu + self.sigma * (shift + first / mass + 2.5 * spread * reach))
        return np.sort(np.concatenate(np.broadcast_arrays(*blocks)), axis=0)

    def knots(self) -> Array:
        # Quantiles alone would step over a valley between two regimes.
        return np.unique(self._points(65))

    @cached_property
    def _rough(self) -> tuple[WeightedSkew, Array, Array]:
        flat, _ = self._where(np.ones(self.shape, dtype=bool), np.zeros(()))
        x = flat._points(22)
        return flat, x, rough_cdf(flat, x)

    def interval(self, level: float, region: str = "shortest") -> tuple[Any, Any]:
        if region == "central":
            return super().interval(level, region)
        lower, upper = narrowest_intervals(*self._rough, level)
        return lower.reshape(self.shape)[()], upper.reshape(self.shape)[()]


def weighted_skew_normal(
    alpha: ArrayLike,
    beta: ArrayLike,
    m: ArrayLike = 1.0,
    k: ArrayLike = -1.0,
    rho: ArrayLike = 0.75,
    sigma: ArrayLike = 1.0,
    *,
    mu: ArrayLike = 0.0,
) -> WeightedSkew:
    """Return the weighted skew normal: the law of ``X + alpha Y [Y > m] + beta Y [Y < k]``.

    The shock X and the signal Y are normal with mean zero, standard deviation `sigma` and
    correlation `rho`. Besides the usual methods, it has `moment`, `kurtosis`, `mgf` and
    `components`.

    Parameters
    ----------
    alpha, beta
        The responses to a high signal and to a low one. Stabilising policy makes them negative.
    m, k
        The upper and lower thresholds, in units of `sigma` (k <= m).
    rho
        The correlation of the signal with the shock, strictly between -1 and 1.
    sigma
        The scale.
    mu
        A shift of the whole density. The mean is not `mu` unless the responses balance.

    Examples
    --------
    >>> round(float(bd.distributions.weighted_skew_normal(-1.6, -0.5, 1, -0.7, 0.75, 1).mean()), 6)
    -0.231026
    """
    return WeightedSkew(alpha, beta, m, k, rho, sigma, mu)


def general_weighted_skew_normal(
    alpha: ArrayLike,
    beta: ArrayLike,
    upper: ArrayLike,
    lower: ArrayLike,
    rho: ArrayLike,
    *,
    mu_x: ArrayLike = 0.0,
    mu_y: ArrayLike = 0.0,
    sigma_x: ArrayLike = 1.0,
    sigma_y: ArrayLike = 1.0,
) -> WeightedSkew:
    """Return the law of ``X + alpha Y [Y > upper] + beta Y [Y < lower]``.

    The shock X and the signal Y are jointly normal: Charemza, Díaz & Makarova (2014), eqs. A.1-A.2.

    Parameters
    ----------
    alpha, beta
        The responses to a high signal and to a low one.
    upper, lower
        The thresholds. They are in Y's own units, unlike those of `weighted_skew_normal`.
    rho
        The correlation of X and Y.
    mu_x, mu_y
        Their means, 0 by default.
    sigma_x, sigma_y
        Their standard deviations, 1 by default.
    """
    alpha, beta, upper, lower, mu_y, sigma_x, sigma_y = (
        np.asarray(v, dtype=float) for v in (alpha, beta, upper, lower, mu_y, sigma_x, sigma_y)
    )
    for name, holds, condition in (
        ("sigma_x", (sigma_x > 0) & np.isfinite(sigma_x), "positive and finite"),
        ("sigma_y", (sigma_y > 0) & np.isfinite(sigma_y), "positive and finite"),
        ("Each of mu_x and mu_y", np.isfinite(mu_y + mu_x), "finite"),
        ("Each threshold", np.isfinite(upper) & np.isfinite(lower), "finite"),
        ("lower", lower <= upper, "at most upper"),
    ):
        if not np.all(holds):
            raise InputError(f"{name} must be {condition}.")
    ratio, m, k = sigma_y / sigma_x, (upper - mu_y) / sigma_y, (lower - mu_y) / sigma_y
    return WeightedSkew(alpha * ratio, beta * ratio, m, k, rho, sigma_x, mu_x, mu_y / sigma_y)
