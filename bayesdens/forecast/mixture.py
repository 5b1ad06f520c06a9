"""Mixtures: of a few components, or of one family over posterior draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bayesdens.distributions.base import OUTLINE, Array, Density, Family
from bayesdens.distributions.solvers import bisect_cdf, invert_cdf, quantile_table
from bayesdens.exceptions import InputError
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.weights import normalised, reweigh

_BLOCK = 1_000_000  # Values held at once, so that memory does not grow with points x draws.
#: Quantiles further out than this are beyond the precision of a table.
_FAR_TAIL = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Density):
    """A weighted average of densities.

    Parameters
    ----------
    components
        Any densities, or one `Family` whose parameters have a value for each posterior draw.
    weights
        One for each component; equal by default.
    """

    components: Any
    weights: Any = None

    def __post_init__(self) -> None:
        if not self.over_draws:
            object.__setattr__(self, "components", tuple(self.components))
        shape = self.components.shape if self.over_draws else (len(self.components),)
        if len(shape) != 1 or shape[0] == 0:
            raise InputError(f"A mixture needs a list of components, not the shape {shape}.")
        object.__setattr__(self, "weights", normalised(self.weights, shape[0]))

    def __repr__(self) -> str:
        return f"Mixture({len(self.weights)} {'draws' if self.over_draws else 'components'})"

    @property
    def over_draws(self) -> bool:
        """Whether the components are one family at each posterior draw."""
        return isinstance(self.components, Family)

    @cached_property
    def _members(self) -> tuple[Density, ...]:
        """The components that have weight; none if they are a family, which is continuous."""
        if self.over_draws:
            return ()
        return tuple(one for one, w in zip(self.components, self.weights, strict=True) if w > 0)

    @cached_property
    def atoms(self) -> Array:
        atoms = np.sort(np.concatenate([[], *(one.atoms for one in self._members)]))
        return atoms[np.diff(atoms, prepend=-np.inf) > self.tie_margin]

    @property
    def resolution(self) -> float:
        return min((one.resolution for one in self._members), default=0.0)

    @property
    def tie_margin(self) -> float:
        return max((one.tie_margin for one in self._members), default=0.0)

    @cached_property
    def rests_on_draws(self) -> bool:
        """Whether the cdf has the steps of some draws in it."""
        return any(map(rests_on_draws, self._members))

    @cached_property
    def merged(self) -> Draws | None:
        """The mixture as one set of weighted draws, if it holds nothing but draws."""
        parts = [part for one in self._members if (part := as_draws(one)) is not None]
        if not parts or len(parts) < len(self._members):
            return None
        shares = self.weights[self.weights > 0]
        weights = [share * part.weights for share, part in zip(shares, parts, strict=True)]
        values = np.concatenate([part.values for part in parts])
        return Draws(values, np.concatenate(weights), all(part.steady for part in parts))

    def each(self, method: str, *points: ArrayLike) -> Array:
        """Call `method` of every component at `points`. The result's last axis runs over them."""
        if self.over_draws:
            columns = (np.asarray(x, dtype=float)[..., None] for x in points)
            return getattr(self.components, method)(*columns)
        return np.stack([getattr(one, method)(*points) for one in self.components], axis=-1)

    def _reduce(self, method: str, x: ArrayLike, combine: Any) -> Array:
        points = np.asarray(x, dtype=float)
        blocks = np.array_split(points.ravel(), 1 + points.size * len(self.weights) // _BLOCK)
        values = np.concatenate([combine(self.each(method, block)) for block in blocks])
        return values.reshape(points.shape)[()]

    def _average(self, values: Array) -> Array:
        return np.einsum("...i,i->...", values, self.weights)

    def pdf(self, x: ArrayLike) -> Array:
        return self._reduce("pdf", x, self._average)

    def logpdf(self, x: ArrayLike) -> Array:
        from scipy.special import logsumexp

        return self._reduce("logpdf", x, lambda logs: logsumexp(logs, b=self.weights, axis=-1))

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self._reduce("cdf", x, self._average), 1.0)

    def cdf_below(self, x: ArrayLike) -> Array:
        if self.over_draws:
            return self.cdf(x)
        return np.minimum(self._reduce("cdf_below", x, self._average), 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return np.minimum(self._reduce("sf", x, self._average), 1.0)

    def knots(self) -> Array:
        if not self.over_draws:
            return np.unique(np.concatenate([one.knots() for one in self.components]))
        if len(self.weights) <= 8:
            return np.unique(self.each("ppf", OUTLINE))
        # Many draws blur one another, so the pooled quantiles of a few outline them all.
        pooled = np.sort(self._few(24).ppf(OUTLINE[::4, None]), axis=None)
        return np.unique(pooled[np.linspace(0, pooled.size - 1, 97).astype(int)])

    def _few(self, count: int) -> Family:
        """Return some posterior draws that stand for all."""
        evenly = (np.arange(count) + 0.5) / count
        return self.components.take(np.searchsorted(np.cumsum(self.weights), evenly))

    @cached_property
    def _table(self) -> Callable[[Array], Array]:
        if len(self.atoms):
            return self._table_with_atoms()
        if self.over_draws:
            low, high = self._few(8).ppf(np.array([[0.2], [0.8]]))
        else:
            low, high = np.array([one.ppf([0.2, 0.8]) for one in self._members]).T
        middle = (low + high) / 2
        spread = np.hypot(np.median(high - low) / 2, middle.std())
        return quantile_table(self, float(middle.mean()), float(spread))

    def _table_with_atoms(self) -> Callable[[Array], Array]:
        """Return a quantile function that interpolates the cdf at the members' own quantiles."""
        fine = ndtr(np.linspace(-4.5, 4.5, 601))
        x = np.unique(np.concatenate([one.many_quantiles(fine) for one in self._members]))
        x = np.r_[self.atoms, np.union1d(x, self.atoms)]
        below = np.r_[self.cdf_below(self.atoms), self.cdf(x[len(self.atoms) :])]
        order = np.lexsort([below, x])
        z = ndtri(np.clip(np.maximum.accumulate(below[order]), 1e-15, 1 - 1e-15))
        return lambda p: np.interp(ndtri(p), z, x[order])

    def many_quantiles(self, p: ArrayLike) -> Array:
        if self.merged is not None:
            return self.merged.ppf(p)
        p = np.asarray(p, dtype=float)
        values = np.array(self._table(p))
        if (far := ~(np.minimum(p, 1 - p) >= _FAR_TAIL)).any():
            values[far] = self.ppf(p[far])
        for atom in self.atoms:
            values[(self.cdf_below(atom) < p) & (p <= self.cdf(atom))] = atom
        return values

    def ppf(self, p: ArrayLike) -> Array:
        if self.merged is not None:
            return self.merged.ppf(p)
        if self.rests_on_draws or len(self.atoms):
            ends = np.array([one.ppf(p) for one in self._members])
            return bisect_cdf(self, p, ends.min(axis=0), ends.max(axis=0))
        x, height = self.outline
        area = np.r_[0.0, np.cumsum(np.diff(x) * (height[1:] + height[:-1]) / 2)]
        quartiles = np.interp([0.25, 0.75], area / area[-1], x)
        start = np.interp(np.asarray(p, dtype=float), area / area[-1], x)
        return invert_cdf(self, p, start=start, scale=quartiles[1] - quartiles[0])

    @cached_property
    def _known(self) -> dict[Any, Array]:
        """Bands that were found before: a figure, a table and a report all ask for the same."""
        return {}

    def shortest(self, level: float) -> Array:
        if level not in self._known:
            shortest = super().shortest if self.merged is None else self.merged.shortest
            self._known[level] = shortest(level)
        return self._known[level].copy()

    def edges_by_draw(self, level: float, region: str) -> Array:
        """Return the lower and upper edges of each draw's own band of this `level` and `region`."""
        if (level, region) not in self._known:
            self._known[level, region] = np.array(self.components.interval(level, region))
        return self._known[level, region].copy()

    def _expect(self, values: Array) -> float:
        used = self.weights > 0
        return float(values[used] @ self.weights[used])

    def mean(self) -> float:
        return self._expect(self.each("mean"))

    def var(self) -> float:
        return self._expect(self.each("var") + (self.each("mean") - self.mean()) ** 2)

    def skewness(self) -> float:
        gap, var = self.each("mean") - self.mean(), self.each("var")
        with np.errstate(invalid="ignore"):
            third = (
                np.where(var == 0, 0.0, self.each("skewness") * var**1.5) + 3 * gap * var + gap**3
            )
            return np.divide(self._expect(third), self.var() ** 1.5)

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        chosen = np.asarray(rng.choice(len(self.weights), size=size, p=self.weights))
        if self.over_draws:
            return self.components.take(chosen).rvs(seed=rng)
        draws = np.empty(chosen.shape)
        for i, one in enumerate(self.components):
            draws[chosen == i] = one.rvs(int(np.sum(chosen == i)), seed=rng)
        return draws[()]

    def steadied(self, steady: bool) -> Density:
        if self.over_draws:
            return replace(self, components=self.components.steadied(steady))
        return replace(self, components=[one.steadied(steady) for one in self.components])

    def reweighted(self, weights: ArrayLike) -> Density:
        if not self.over_draws:
            return super().reweighted(weights)
        return Mixture(self.components, reweigh(self.weights, weights))


def as_draws(density: Density) -> Draws | None:
    """Return draws, or a mixture of nothing but draws, as one weighted set; otherwise None."""
    if isinstance(density, Mixture):
        return density.merged
    return density if isinstance(density, Draws) else None


def rests_on_draws(density: Density) -> bool:
    """Say whether the cdf has the steps of some draws in it, other than at its atoms."""
    if isinstance(density, Mixture):
        return density.rests_on_draws
    return isinstance(density, Draws) and density.kernels is not None
