"""Minimum distance between a histogram and a density: Charemza, Díaz & Makarova, section 4."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from bayesdens.distributions.base import Array
from bayesdens.distributions.two_piece import TwoPiece

HELLINGER = -0.5
_EXACT_STARTS, _SIMULATED_STARTS = 8, 3


@dataclass(frozen=True)
class BinnedErrors:
    """The share of errors in each bin. The outer two are open, so that the bins cover the line."""

    edges: Array
    shares: Array
    power: float

    @classmethod
    def of(cls, errors: Array, edges: Array, power: float) -> "BinnedErrors":
        counts = np.bincount(np.searchsorted(edges, errors), minlength=len(edges) + 1)
        return cls(edges, counts / len(errors), power)

    @np.errstate(all="ignore")
    def terms(self, probabilities: Array) -> Array:
        """Return each bin's part, never negative, of the Cressie-Read divergence.

        At the power -1/2 it is 2 (√d - √f)², so the sum is the paper's HD.
        """
        d, f, power = self.shares, np.maximum(probabilities, 1e-14), self.power
        if power == 0:
            terms = xlogy(d, d / f) + f - d
        elif power == -1:
            terms = xlogy(f, f / d) + d - f
        else:
            terms = (d ** (power + 1) * f**-power - d + power * (f - d)) / (power * (power + 1))
        return np.clip(terms, 0.0, 1e100)

    def residuals(self, space: Any, rows: Array) -> Array:
        """Return signed roots of the exact `terms`, which turn the search into least squares."""
        cdf = space.cdf(rows, self.edges)
        probabilities = np.concatenate([cdf, np.ones_like(cdf[..., :1])], axis=-1)
        probabilities[..., 1:] -= cdf
        return np.sign(self.shares - probabilities) * np.sqrt(self.terms(probabilities))

    def distance(self, space: Any, rows: Array) -> Array:
        """Return the exact distance at each of the rows of `space`."""
        return np.sum(self.residuals(space, rows) ** 2, axis=-1)


def equal_count_edges(errors: Array, bins: int) -> Array:
    """Return inner edges that share the errors evenly, each halfway between two distinct ones."""
    values, counts = np.unique(errors, return_counts=True)
    below = np.cumsum(counts)[:-1] / len(errors)
    nearest = np.interp(np.arange(1, bins) / bins, below, np.arange(len(below)))
    gaps = np.unique(np.round(nearest).astype(int))
    return (values[gaps] + values[gaps + 1]) / 2


def best_starts(rows: Array, losses: Array, count: int) -> Array:
    """Return the best rows, but no two neighbours, so that they can reach different minima."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in rows.T[:2]])
    chosen: list[int] = []
    for row in np.argsort(losses):
        if all(np.abs(ranks[row] - ranks[other]).max() > 1 for other in chosen):
            chosen.append(row)
        if len(chosen) == count:
            break
    return rows[chosen]


def minimise_exact(histogram: BinnedErrors, space: Any) -> tuple[Array, bool]:
    """Return the best row of `space`, and whether the search settled.

    Damped Gauss-Newton steps run from all starts at once, so that a step is one call of the cdf.
    """
    grid, (low, high) = space.starts(), space.box
    rows = best_starts(grid, histogram.distance(space, grid), _EXACT_STARTS)
    size = rows.shape[1]
    nudges = np.vstack([np.zeros(size), -1e-7 * np.eye(size)])

    def evaluate(rows: Array) -> tuple[Array, Array, Array]:
        # Each difference looks into the box, where the parameters are valid.
        sign = np.where(rows - low < 1e-6, -1.0, 1.0)[:, None]
        found = histogram.residuals(space, rows[:, None] + sign * nudges)
        slopes = (found[:, :1] - found[:, 1:]) / 1e-7 * sign.mT
        return (
            np.sum(found[:, 0] ** 2, 1),
            (slopes @ found[:, 0, :, None])[..., 0],
            slopes @ slopes.mT,
        )

    loss, gradient, curvature = evaluate(rows)
    damping, active = np.full(len(rows), 1e-3), np.arange(len(rows))
    for _ in range(300):
        x, g = rows[active], gradient[active]
        free = ~(((x <= low) & (g > 0)) | ((x >= high) & (g < 0)))
        local = curvature[active] * (free[:, None] & free[..., None])
        unit = np.trace(local, axis1=1, axis2=2) + 1e-30
        system = local + (damping[active] * unit)[:, None, None] * np.eye(size)
        trial = np.clip(x - np.linalg.solve(system, (g * free)[..., None])[..., 0], low, high)
        new, step = evaluate(trial), trial - x
        promised = -2 * np.sum(g * step, 1) - np.einsum("si,sij,sj->s", step, local, step)
        gain = loss[active] - new[0]
        better = gain > 0
        for kept, value in zip((rows, loss, gradient, curvature), (trial, *new), strict=True):
            kept[active[better]] = value[better]
        factor = np.select(
            [gain > 0.75 * np.abs(promised), gain > 0.25 * np.abs(promised)], [0.2, 1], 6
        )
        damping[active] = np.maximum(damping[active] * factor, 1e-12)
        active = active[np.maximum(np.abs(promised), gain) > 1e-8 * loss[active] + 1e-15]
        if not active.size:
            break
    best = int(np.argmin(loss))
    return rows[best], best not in active


def _simulate(density: Any, first: Array, second: Array) -> Array:
    """Turn two sets of standard normals into draws: the paper's appendix A, part III."""
    p = {name: float(np.squeeze(value)) for name, value in density.parameters.items()}
    if isinstance(density, TwoPiece):
        from scipy.special import ndtri

        left = first < ndtri(p["gamma"] ** 2 / (1 + p["gamma"] ** 2))
        return p["mu"] + np.abs(second) * np.where(left, -p["gamma"], 1 / p["gamma"]) * p["sigma"]
    slope = p["rho"] + p["alpha"] * (first > p["m"]) + p["beta"] * (first < p["k"])
    return p["sigma"] * (slope * first + np.sqrt(1 - p["rho"] ** 2) * second)


def minimise_simulated(
    histogram: BinnedErrors, space: Any, rng: np.random.Generator, replications: int, draws: int
) -> tuple[Array, bool]:
    """Minimise the median distance to simulated histograms: the paper's SMDE.

    Every candidate uses the same random numbers. The criterion is a step function, so the search
    is Nelder and Mead's.
    """
    from scipy.optimize import minimize

    normals = rng.standard_normal((2, replications, draws))
    bins = len(histogram.shares)
    offsets = bins * np.arange(replications)[:, None]

    def criterion(row: Array) -> float:
        cells = np.searchsorted(histogram.edges, _simulate(space.density(row), *normals)) + offsets
        counts = np.bincount(cells.ravel(), minlength=bins * replications).reshape(-1, bins)
        return float(np.median(histogram.terms(counts / draws).sum(axis=1)))

    grid, box = space.starts(), space.box
    results = []
    for row in best_starts(grid, np.array([criterion(row) for row in grid]), _SIMULATED_STARTS):
        simplex = row - np.vstack([np.zeros(len(row)), 0.25 * np.eye(len(row))])
        options = {"initial_simplex": simplex, "xatol": 5e-3, "fatol": 1e-4}
        results.append(
            minimize(criterion, row, method="Nelder-Mead", bounds=box.T, options=options)
        )
    best = min(results, key=lambda result: result.fun)
    return best.x, bool(best.success)
