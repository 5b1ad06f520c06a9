"""A compact, smooth stand-in for a density that is known through draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density
from bayesdens.distributions.gaussian import Gaussian
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.integration import ByQuantiles
from bayesdens.forecast.kernel_density import Kernels
from bayesdens.forecast.mixture import Mixture, rests_on_draws

_BINS_A_BANDWIDTH = 3


class KernelEstimate(Mixture):
    """A mixture of normals with one standard deviation, at points of a lattice."""

    def knots(self) -> np.ndarray:
        # A lattice one bandwidth apart shows every bump; the gaps between outliers need none.
        width = float(self.components.sigma)
        occupied = np.unique(np.round(self.components.mu / width))
        return width * np.unique(occupied[:, None] + np.arange(-4, 5))


@dataclass(frozen=True, eq=False, repr=False)
class Truncated(ByQuantiles):
    """The part of a continuous density between `lower` and `upper`, rescaled."""

    base: Density
    lower: float
    upper: float

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The probability below the part, and in it."""
        below, top = self.base.cdf([self.lower, self.upper])
        return below, top - below

    def logpdf(self, x: ArrayLike) -> Array:
        outside = np.less(x, self.lower) | np.greater(x, self.upper)
        return np.where(outside, -np.inf, self.base.logpdf(x) - np.log(self._span[1]))[()]

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip((self.base.cdf(x) - self._span[0]) / self._span[1], 0.0, 1.0)

    def ppf(self, p: ArrayLike) -> Array:
        inside = np.minimum(self._span[0] + np.multiply(p, self._span[1]), 1.0)
        return np.clip(self.base.ppf(inside), self.lower, self.upper)

    def knots(self) -> Array:
        return np.unique(np.clip(self.base.knots(), self.lower, self.upper))


def _binned(kernels: Kernels, start: float) -> Density:
    """Share the kernels between neighbouring points of a lattice, which leaves a few hundred."""
    (centres, weights), step = kernels.mirrored(), kernels.width / _BINS_A_BANDWIDTH
    cell, beyond = np.divmod((centres - start) / step, 1)
    cells, index = np.unique(np.r_[cell, cell + 1], return_inverse=True)
    mass = np.bincount(index, np.r_[1 - beyond, beyond] * np.tile(weights, 2))
    # Sharing adds a variance of step^2 / 6, which the kernel gives back.
    width = np.sqrt(kernels.width**2 - step**2 / 6)
    estimate = KernelEstimate(Gaussian(start + step * cells[mass > 0], width), mass[mass > 0])
    if len(centres) == len(kernels.centres):
        return estimate
    return Truncated(estimate, kernels.floor, kernels.ceiling)


def smoothed(density: Density) -> Density:
    """Return `density` with all draws in it replaced by their kernel estimate. Atoms stay."""
    if isinstance(density, Draws) and (kernels := density.kernels):
        estimate, ties = _binned(kernels, float(density.median())), density.ties
        if not ties.atom.any():
            return estimate
        atoms = [Draws(np.array([atom])) for atom in density.atoms]
        return Mixture([estimate, *atoms], np.r_[kernels.weights.sum(), ties.masses[ties.atom]])
    if isinstance(density, Mixture) and rests_on_draws(density):
        if density.over_draws:
            parts, weights = density.components.parts, density.weights @ density.components.shares
        else:
            parts, weights = density.components, density.weights
        return Mixture([smoothed(part) for part in parts], weights)
    return density
