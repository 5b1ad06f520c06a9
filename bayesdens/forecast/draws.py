"""A density known through weighted draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density
from bayesdens.distributions.solvers import narrowest_interval
from bayesdens.exceptions import InputError
from bayesdens.forecast.grid import Grid
from bayesdens.forecast.kernel_density import Kernels, kernels_of
from bayesdens.forecast.steady import SmoothQuantiles, smooth_quantiles
from bayesdens.forecast.ties import Ties, ties_in, untied
from bayesdens.forecast.weights import normalised, reweigh

#: Noise alone breaks islands off a kernel estimate. A band of draws comes apart only where that
#: makes it shorter than this share of the unbroken one.
_WORTH_BREAKING = 0.95


def edge_probabilities(smooth: Density, level: float) -> Array:
    """Return the cdf at the edges of the shortest band of a kernel estimate."""
    pieces = smooth.shortest(level)
    if len(pieces) > 1:
        whole = np.array([narrowest_interval(smooth, level)])
        if np.diff(pieces).sum() > _WORTH_BREAKING * np.diff(whole).sum():
            pieces = whole
    return smooth.cdf(pieces)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Draws(Density):
    """The empirical distribution of `values`, equally weighted unless `weights` are given.

    The cdf, quantiles and moments are those of the draws themselves. The pdf is a Gaussian kernel
    estimate with Silverman's bandwidth. Draws that tie are recognised as rounded, or as an atom
    such as a floor. A single value is a figure that is already known.

    Parameters
    ----------
    values, weights
        The draws, and a weight for each; equal by default.
    steady
        Whether a smooth fit places the shortest bands (the default), or a plain kernel estimate
        does, as in release 0.1. That wobbles more from one sample to the next.

    Examples
    --------
    >>> floored = bd.forecast.Draws(np.maximum(np.linspace(-1, 3, 400), 0))
    >>> floored.atoms, round(float(floored.mass(0)), 2)
    (array([0.]), 0.25)
    """

    values: Array
    weights: Array
    steady: bool

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        return cls(fields["values"], fields["weights"], fields.get("steady", False))

    def __init__(
        self, values: ArrayLike, weights: ArrayLike | None = None, steady: bool = True
    ) -> None:
        values = np.asarray(values, dtype=float)
        if values.ndim != 1 or values.size == 0:
            raise InputError(f"Draws must be a list of numbers, not the shape {values.shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"Draw {np.argmin(np.isfinite(values))} is missing or infinite.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "weights", normalised(weights, values.size))
        object.__setattr__(self, "steady", steady)

    def __repr__(self) -> str:
        return f"Draws({len(self.values)} values)"

    @property
    def effective_size(self) -> float:
        """Kish's number of equally weighted draws that these are worth."""
        return float(1 / np.sum(self.weights**2))

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The draws that have weight in order, and their weights."""
        order = np.argsort(self.values)
        order = order[self.weights[order] > 0]
        return self.values[order], self.weights[order]

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The sorted draws that have weight, and the cdf at each."""
        total = np.cumsum(self._sorted[1])
        return self._sorted[0], total / total[-1]

    @cached_property
    def ties(self) -> Ties:
        """The distinct values, and why they are repeated."""
        return ties_in(*self._sorted)

    @property
    def atoms(self) -> Array:
        return self.ties.values[self.ties.atom]

    @property
    def resolution(self) -> float:
        return self.ties.unit

    @property
    def tie_margin(self) -> float:
        return self.ties.noise

    @cached_property
    def kernels(self) -> Kernels | None:
        """The kernel estimate of what lies outside the atoms; None if nothing does."""
        return kernels_of(self.ties, self.effective_size)

    @property
    def bandwidth(self) -> float:
        """The standard deviation of the kernel; 0 if all the probability is in atoms."""
        return self.kernels.width if self.kernels else 0.0

    def cdf(self, x: ArrayLike) -> Array:
        return self._share(np.asarray(x, dtype=float) + self.tie_margin, "right")

    def cdf_below(self, x: ArrayLike) -> Array:
        return self._share(np.asarray(x, dtype=float) - self.tie_margin, "left")

    def _share(self, x: Array, side: Literal["left", "right"]) -> Array:
        values, total = self._steps
        below = np.r_[0.0, total][np.searchsorted(values, x, side=side)]
        return np.where(np.isnan(x), np.nan, below)[()]

    def ppf(self, p: ArrayLike) -> Array:
        values, total = self._steps
        p = np.asarray(p, dtype=float)
        # The margin keeps rounding in the running total from skipping a draw.
        i = np.minimum(np.searchsorted(total, p - 1e-12), len(values) - 1)
        return np.where((p >= 0) & (p <= 1), values[i], np.nan)[()]

    def logpdf(self, x: ArrayLike) -> Array:
        if self.kernels is None:
            return np.where(np.isnan(x), np.nan, -np.inf)[()]
        return self.kernels.logpdf(x)

    @cached_property
    def _smooth(self) -> Grid:
        assert self.kernels is not None
        return self._on_grid(self.kernels)

    def _on_grid(self, kernels: Kernels) -> Grid:
        """Return a kernel estimate on a grid, by binning. Far outliers are counted at its ends."""
        from scipy.ndimage import gaussian_filter1d

        (centres, weights), width, middle = kernels.mirrored(), kernels.width, self.median()
        ends = [centres.min(), centres.max()]
        low, high = np.clip(ends, middle - 1000 * width, middle + 1000 * width)
        edges = np.arange(low - 4 * width, high + 4.25 * width, width / 4)
        counts, _ = np.histogram(np.clip(centres, low, high), edges, weights=weights)
        x, height = (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(np.maximum(counts, 0.0), 4.0)
        inside = np.unique(np.clip(x, kernels.floor, kernels.ceiling))
        return Grid(inside, np.interp(inside, x, height))

    def knots(self) -> Array:
        return np.union1d(self.outline[0], self.atoms)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        if self.kernels is None:
            return self.atoms, np.zeros(len(self.atoms))
        return self._smooth.x, self._smooth.height * self.kernels.weights.sum()

    @cached_property
    def _smooth_quantiles(self) -> SmoothQuantiles | None:
        values, weights = self._sorted
        starts = np.searchsorted(values, self.ties.values)
        return smooth_quantiles(self.ties, np.add.reduceat(weights**2, starts))

    def shortest(self, level: float) -> Array:
        """Return the shortest region with probability `level`: a (lower, upper) row a piece.

        A smooth fit chooses the probabilities at the edges, which is far steadier than the
        narrowest window of draws. The edges are the draws' own quantiles there.
        """
        if self.steady and self._smooth_quantiles is not None:
            left = self._smooth_quantiles.left_tail(level)
            return self.ppf([[left, min(left + level, 1.0)]])
        if not self.steady and self.ties.noise and len(self.ties.values) > 1:
            # Release 0.1 took no notice of ties, and its files keep their bands.
            plain = kernels_of(untied(*self._sorted), self.effective_size)
            assert plain is not None
            return self.ppf(edge_probabilities(self._on_grid(plain), level))
        if len(self.atoms):
            return np.array([narrowest_interval(self, level)])
        return self.ppf(edge_probabilities(self._smooth, level))

    def steadied(self, steady: bool) -> Density:
        return replace(self, steady=steady)

    def mode(self) -> float:
        if not self.resolution or len(self.atoms):
            return super().mode()
        return float(self.ties.values[np.argmax(self.pdf(self.ties.values))])

    def mean(self) -> float:
        # Measuring from a draw keeps a figure that is already known exact.
        start = self.values[np.argmax(self.weights)]
        return float(start + self.weights @ (self.values - start))

    def var(self) -> float:
        return float(self.weights @ (self.values - self.mean()) ** 2)

    def skewness(self) -> float:
        third, var = float(self.weights @ (self.values - self.mean()) ** 3), self.var()
        return third / var**1.5 if var > 0 else np.nan

    def reweighted(self, weights: ArrayLike) -> Density:
        if len(self.values) == 1:
            return self
        return replace(self, weights=reweigh(self.weights, weights))
