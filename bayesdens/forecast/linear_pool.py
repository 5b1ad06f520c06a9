"""Weighted averages of named densities, whose weights may be uncertain."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density, Family
from bayesdens.distributions.solvers import invert_cdf, narrowest_interval
from bayesdens.forecast.draws import Draws, edge_probabilities
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.smoothing import smoothed
from bayesdens.forecast.weights import reweigh


@dataclass(frozen=True, eq=False, repr=False)
class PoolDraws(Family):
    """The same `parts` averaged under each draw of their `shares`, shaped (draw, part)."""

    shares: Any
    parts: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "shares", np.asarray(self.shares, dtype=float))
        object.__setattr__(self, "parts", tuple(self.parts))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"shares": self.shares}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.shares.shape[:-1]

    def take(self, index: Any) -> Self:
        return replace(self, shares=self.shares[index])

    def steadied(self, steady: bool) -> Density:
        return replace(self, parts=[part.steadied(steady) for part in self.parts])

    def _each(self, method: str, *points: ArrayLike) -> Array:
        return np.stack([getattr(part, method)(*points) for part in self.parts], axis=-1)

    def _average(self, values: Array) -> Array:
        return np.einsum("...k,...k->...", values, self.shares)

    def logpdf(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.logaddexp.reduce(self._each("logpdf", x) + np.log(self.shares), axis=-1)

    def cdf(self, x: ArrayLike) -> Array:
        return self._average(self._each("cdf", x))

    def sf(self, x: ArrayLike) -> Array:
        return self._average(self._each("sf", x))

    def ppf(self, p: ArrayLike) -> Array:
        low, middle, high = (self._average(row) for row in self._each("ppf", [0.25, 0.5, 0.75]))
        return invert_cdf(self, p, start=middle, scale=high - low)

    def mean(self) -> Any:
        return self._average(self._each("mean"))

    def _gaps(self) -> Array:
        return self._each("mean") - np.asarray(self.mean())[..., None]

    def var(self) -> Any:
        return self._average(self._each("var") + self._gaps() ** 2)

    def skewness(self) -> Any:
        gap, var = self._gaps(), self._each("var")
        third = np.where(var == 0, 0.0, self._each("skewness") * var**1.5) + 3 * gap * var + gap**3
        return self._average(third) / self.var() ** 1.5

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Points that outline all the parts, and each part's cdf there."""
        x = np.unique(np.concatenate([smoothed(part).knots() for part in self.parts]))
        x = np.interp(np.linspace(0, len(x) - 1, 512), np.arange(len(x)), x)
        tails = np.ptp(x) * np.geomspace(0.01, 10, 16)
        x = np.r_[x[0] - tails[::-1], x, x[-1] + tails]
        atoms = np.concatenate([part.atoms for part in self.parts])
        x = np.sort(
            np.r_[x, atoms, atoms - 2 * max(part.tie_margin for part in self.parts) - 1e-12]
        )
        return x, self._each("cdf", x)

    def interval(self, level: float, region: str = "shortest") -> tuple[Any, Any]:
        """Return each draw's unbroken interval, by interpolation in a table of its cdf."""
        x, cdfs = self._table
        shares = self.shares.reshape(-1, len(self.parts))
        # Raising each draw's cdf above the one before lets one interpolation invert them all.
        raised = 2.0 * np.arange(len(shares))[:, None]
        table, points = (shares @ cdfs.T + raised).ravel(), np.tile(x, len(shares))
        left = np.full((len(shares), 1), (1 - level) / 2)
        for reach in (1, 1 / 6, 1 / 36) if region == "shortest" else ():
            tried = left + reach * np.linspace(-0.5, 0.5, 13) * (1 - level)
            tried = np.clip(tried, 1e-4 * (1 - level), (1 - 1e-4) * (1 - level))
            lower, upper = (np.interp(p + raised, table, points) for p in (tried, tried + level))
            left = np.take_along_axis(tried, np.argmin(upper - lower, axis=1)[:, None], axis=1)
        lower, upper = (np.interp(p + raised, table, points) for p in (left, left + level))
        return lower.reshape(self.shape), upper.reshape(self.shape)

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        chosen = np.sum(rng.random(size)[..., None] > np.cumsum(self.shares, -1)[..., :-1], -1)
        draws = np.empty(np.shape(chosen))
        for i, part in enumerate(self.parts):
            draws[chosen == i] = part.rvs(int(np.sum(chosen == i)), seed=rng)
        return draws[()]


@dataclass(frozen=True, eq=False, repr=False)
class LinearPool(Mixture):
    """A mixture that remembers the `names` of its parts. Make one with `of`."""

    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, parts: Any, shares: ArrayLike, names: Any) -> Self:
        """Return the pool with one share for each part, or a row of them for each draw."""
        if np.ndim(shares) == 1:
            return cls(parts, shares, tuple(names))
        return cls(PoolDraws(shares, parts), None, tuple(names))

    def __repr__(self) -> str:
        return f"LinearPool({', '.join(self.names)})"

    @property
    def parts(self) -> tuple[Density, ...]:
        """The densities that were pooled."""
        return self.components.parts if self.over_draws else self.components

    @property
    def share_draws(self) -> tuple[Array, Array]:
        """The parts' weights, with a row for each posterior draw, and each row's probability."""
        if self.over_draws:
            return self.components.shares, self.weights
        return self.weights[None], np.ones(1)

    @cached_property
    def _plain(self) -> Mixture:
        """The same density. It is linear in the weights, so only their means matter."""
        shares, probabilities = self.share_draws
        mean = probabilities @ shares
        return Mixture([p for p, w in zip(self.parts, mean, strict=True) if w > 0], mean[mean > 0])

    @property
    def _members(self) -> tuple[Density, ...]:
        return self._plain.components

    @property
    def merged(self) -> Draws | None:
        return self._plain.merged

    @cached_property
    def _smooth(self) -> Mixture:
        """The same density with kernel estimates for draws, whose steps defeat the solvers."""
        plain = self._plain
        return Mixture([smoothed(part) for part in plain.components], plain.weights)

    def pdf(self, x: ArrayLike) -> Array:
        return self._plain.pdf(x)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._plain.logpdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        return self._plain.cdf(x)

    def cdf_below(self, x: ArrayLike) -> Array:
        return self._plain.cdf_below(x)

    def sf(self, x: ArrayLike) -> Array:
        return self._plain.sf(x)

    def knots(self) -> Array:
        return self._smooth.knots()

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        return self._smooth.outline

    def ppf(self, p: ArrayLike) -> Array:
        return self._plain.ppf(p)

    def many_quantiles(self, p: ArrayLike) -> Array:
        return self._plain.many_quantiles(p)

    def shortest(self, level: float) -> Array:
        if self.merged is not None and self.merged.steady:
            return self.merged.shortest(level)
        if len(self.atoms):
            return np.array([narrowest_interval(self, level)])
        if self.rests_on_draws:
            return self.ppf(edge_probabilities(self._smooth, level))
        return self._smooth.shortest(level)

    def mean(self) -> float:
        return self._plain.mean()

    def var(self) -> float:
        return self._plain.var()

    def skewness(self) -> float:
        return self._plain.skewness()

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        return self._plain.rvs(size, rng)

    def reweighted(self, weights: ArrayLike) -> Density:
        if not self.over_draws:
            return super().reweighted(weights)
        return replace(self, weights=reweigh(self.weights, weights))
