"""The logarithmic pool: a weighted geometric mean of densities, rescaled to integrate to one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from bayesdens.distributions.base import OUTLINE, Array, Density
from bayesdens.distributions.solvers import invert_cdf
from bayesdens.exceptions import InputError
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.integration import Integrated
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.smoothing import smoothed
from bayesdens.forecast.weights import normalised, reweigh

#: Stands for the log of zero, so that a weight of zero times it is zero.
LOG_ZERO = -1e200

_ORDER = 6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
#: Turns the heights at the nodes into the coefficients of the polynomial through them.
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
#: A cell is halved while its highest Legendre terms hold more than this share of the mass.
_ROUGH = np.linalg.inv(np.polynomial.legendre.legvander(2 * _NODES - 1, _ORDER - 1))[-2:]
_TOLERANCE, _MOST_CELLS = 1e-7, 600


def log_heights(parts: Sequence[Density], x: ArrayLike) -> Array:
    """Return the parts' log densities at `x`, on a new last axis."""
    return np.maximum(np.stack([part.logpdf(x) for part in parts], axis=-1), LOG_ZERO)


def _first_edges(parts: Sequence[Density]) -> Array:
    """Return edges that resolve every part, the gaps between them and the far tails."""
    knots = [part.outline[0] for part in parts if len(part.outline[0]) > 1]
    x = np.unique(np.concatenate(knots))
    inner = x[np.linspace(0, len(x) - 1, 25).astype(int)]
    tails = np.ptp(x) * 4.0 ** np.arange(-2, 12)
    ends = [k[i] for k in knots for i in (0, -1)]
    ends += [atom for part in parts for atom in part.atoms]
    edges = np.unique(np.r_[x[0] - tails, inner, ends, np.linspace(x[0], x[-1], 9), x[-1] + tails])
    return edges[np.r_[True, np.diff(edges) > 1e-6 * min(map(np.ptp, knots))]]


def quadrature(
    parts: Sequence[Density], shares: Array, tolerance: float = _TOLERANCE
) -> tuple[Array, Array, Array]:
    """Return Gauss-Legendre cells that integrate the pool under each row of `shares`.

    The results are the cells' edges, the log weight of each (cell, node), and the parts' log
    densities there. Cells are halved wherever a pool is not yet a smooth polynomial in them.
    """
    edges = _first_edges(parts)
    left, width = edges[:-1], np.diff(edges)
    logs = log_heights(parts, left[:, None] + width[:, None] * _NODES)
    for _ in range(40):
        pooled = np.moveaxis(logs @ shares.T, -1, 0)
        heights = np.exp(pooled - pooled.max(axis=(1, 2), keepdims=True))
        error = np.abs(heights @ _ROUGH.T).sum(axis=-1) * width
        # A wide cell's nodes can all miss the tail that spills in from a narrow neighbour.
        error[:, 1:] += heights[:, :-1, -1] * width[:-1] * (width[1:] > 8 * width[:-1])
        error[:, :-1] += heights[:, 1:, 0] * width[1:] * (width[:-1] > 8 * width[1:])
        rough = (error / (heights @ _WEIGHTS @ width)[:, None]).max(axis=0) > tolerance
        if not rough.any() or len(left) > _MOST_CELLS:
            break
        owner = np.repeat(np.arange(len(left)), 1 + rough)
        fresh, second = rough[owner], np.r_[False, np.diff(owner) == 0]
        width, logs = width[owner] / (1 + fresh), logs[owner]
        left = left[owner] + second * width
        logs[fresh] = log_heights(parts, left[fresh, None] + width[fresh, None] * _NODES)
    return np.r_[left, edges[-1]], np.log(width[:, None] * _WEIGHTS), logs


@dataclass(frozen=True, eq=False, repr=False)
class LogPool(Integrated):
    """The pool of Galvão, Garratt & Mitchell (2021), appendix eq. 2.

    Parameters
    ----------
    parts
        Any densities. Draws enter through their kernel estimate.
    shares
        A weight for each part. With a row for each posterior draw, the density is the average of
        the rows' pools, under `weights`.
    """

    parts: Any
    shares: Any
    names: tuple[str, ...] = ()
    weights: Any = None

    def __post_init__(self) -> None:
        shares = np.atleast_2d(np.asarray(self.shares, dtype=float))
        object.__setattr__(self, "parts", tuple(smoothed(part) for part in self.parts))
        object.__setattr__(self, "shares", shares)
        object.__setattr__(self, "weights", normalised(self.weights, len(shares)))

    def __repr__(self) -> str:
        return f"LogPool({', '.join(self.names)})"

    @property
    def share_draws(self) -> tuple[Array, Array]:
        """The parts' weights, with a row for each posterior draw, and each row's probability."""
        return self.shares, self.weights

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """The edges, each row's log normalising constant, and the density at each (cell, node)."""
        edges, log_weights, logs = quadrature(
            self.parts, self.shares[:: len(self.shares) // 16 + 1]
        )
        constants, heights = [], np.zeros(log_weights.shape)
        for rows in np.array_split(np.arange(len(self.shares)), len(self.shares) // 256 + 1):
            pooled = logs @ self.shares[rows].T
            top = pooled.max(axis=(0, 1))
            if top.min() < -1e100:
                raise InputError("every outcome is ruled out by one of the forecasts")
            relative = np.exp(pooled - top)
            totals = np.tensordot(np.exp(log_weights), relative, 2)
            constants.append(top + np.log(totals))
            heights += relative @ (self.weights[rows] / totals)
        return edges, np.concatenate(constants), heights

    @cached_property
    def _masses(self) -> tuple[Array, Array]:
        """The nodes, and the probability that each stands for."""
        edges, _, heights = self._cells
        width = np.diff(edges)[:, None]
        return edges[:-1, None] + width * _NODES, heights * width * _WEIGHTS

    def logpdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        logs = log_heights(self.parts, x.ravel())
        values = [
            logsumexp(block @ self.shares.T - self._cells[1], b=self.weights, axis=1)
            for block in np.array_split(logs, 1 + x.size * len(self.shares) // 1_000_000)
        ]
        result = np.concatenate(values).reshape(x.shape)
        return np.where(result < -1e100, -np.inf, result)[()]

    def _tails(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return the probabilities below and above `x`, each summed from its own end."""
        edges, _, heights = self._cells
        x = np.clip(np.asarray(x, dtype=float), edges[0], edges[-1])
        i = np.clip(np.searchsorted(edges, x) - 1, 0, len(heights) - 1)
        width, mass = np.diff(edges)[i], self._masses[1].sum(axis=1)
        powers = np.arange(1, _ORDER + 1)
        terms = (heights[i] @ _TO_POWERS.T) * ((x - edges[i]) / width)[..., None] ** powers / powers
        part = np.clip(width * terms.sum(axis=-1), 0, mass[i])
        before, after = np.r_[0.0, np.cumsum(mass)], np.r_[np.cumsum(mass[::-1])[::-1], 0.0]
        return np.minimum(before[i] + part, 1), np.minimum(after[i + 1] + (mass[i] - part), 1)

    def cdf(self, x: ArrayLike) -> Array:
        return self._tails(x)[0]

    def sf(self, x: ArrayLike) -> Array:
        return self._tails(x)[1]

    def _rough_quantile(self, p: ArrayLike) -> Array:
        x, mass = (values.ravel() for values in self._masses)
        return np.interp(np.asarray(p, dtype=float), np.cumsum(mass) - mass / 2, x)

    def ppf(self, p: ArrayLike) -> Array:
        scale = np.ptp(self._rough_quantile([0.25, 0.75]))
        return invert_cdf(self, p, start=self._rough_quantile(p), scale=scale)

    def knots(self) -> Array:
        return np.unique(self._rough_quantile(OUTLINE))

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        edges = self._cells[0]
        x = np.interp(np.arange(64 * len(edges) - 63) / 64, np.arange(len(edges)), edges)
        return np.interp(rng.random(size), np.maximum.accumulate(self.cdf(x)), x)

    def _moment(self, order: int, about: float) -> float:
        """Return a moment, or infinity if the farthest cells still add to it."""
        x, mass = self._masses
        terms = (x - about) ** order * mass
        if np.abs(terms[[0, -1]]).sum() > 1e-3 * np.abs(terms).sum():
            return np.inf if order == 2 else np.nan
        return float(terms.sum())

    def mean(self) -> float:
        centre = float(self._rough_quantile(0.5))
        return centre + self._moment(1, centre)

    def reweighted(self, weights: ArrayLike) -> Density:
        if len(self.shares) == 1:
            return super().reweighted(weights)
        return replace(self, weights=reweigh(self.weights, weights))


def atom_logs(parts: Sequence[Density]) -> tuple[Array, Array]:
    """Return the atoms of any part, and each part's log probability there: (atom, part)."""
    atoms = Mixture(parts).atoms
    logs = [np.where(part.is_atom(atoms), part.log_likelihood(atoms), LOG_ZERO) for part in parts]
    return atoms, np.maximum(np.stack(logs, axis=-1), LOG_ZERO)


def is_spread(part: Density) -> bool:
    """Say whether any probability lies outside the atoms."""
    return bool(part.mass(part.atoms).sum() < 1 - 1e-12)


@dataclass(frozen=True, eq=False, repr=False)
class LogPoolWithAtoms(Mixture):
    """A log pool of densities that have atoms. Make one with `log_pool`.

    The probabilities at the atoms are pooled as the densities are between them, so an atom
    survives only if every part has it.
    """

    names: tuple[str, ...] = ()
    shares: Any = None

    @property
    def share_draws(self) -> tuple[Array, Array]:
        """The parts' weights, with a row for each posterior draw, and each row's probability."""
        return self.shares, normalised(None, len(self.shares))


def log_pool(parts: Sequence[Density], shares: ArrayLike, names: Sequence[str]) -> Density:
    """Return the log pool with one share for each part, or a row of them for each draw."""
    spread = LogPool(parts, shares, tuple(names))
    atoms, logs = atom_logs(parts)
    if not len(atoms):
        spread.mean()  # Finds out now whether the pool exists.
        return spread
    rows = spread.shares
    between = np.full(len(rows), LOG_ZERO)
    if all(is_spread(part) for part, used in zip(parts, rows.any(axis=0), strict=True) if used):
        between = spread._cells[1]
    totals = np.column_stack([between, rows @ logs.T])
    if totals.max(axis=1).min() < -1e100:
        raise InputError("every outcome is ruled out by one of the forecasts")
    masses = np.exp(totals - logsumexp(totals, axis=1, keepdims=True))
    pieces: list[Density] = [Draws(np.array([atom])) for atom in atoms]
    pieces.insert(0, replace(spread, weights=masses[:, 0]) if masses[:, 0].any() else spread)
    kept = np.flatnonzero(masses.any(axis=0))
    return LogPoolWithAtoms(
        [pieces[i] for i in kept], masses.mean(axis=0)[kept], tuple(names), rows
    )
