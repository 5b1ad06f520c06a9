"""A density given by its heights on a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.integration import Integrated


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Integrated):
    """A density that is linear between the points `x` and zero outside them.

    `height` is rescaled to integrate to one. A repeated point makes a jump, so histograms are
    grids too.
    """

    x: Any
    height: Any

    def __post_init__(self) -> None:
        x, height = np.asarray(self.x, dtype=float), np.asarray(self.height, dtype=float)
        if x.ndim != 1 or x.shape != height.shape or len(x) < 2:
            raise InputError("A grid needs two or more points, and a height for each.")
        if not (np.isfinite(x).all() and (np.diff(x) >= 0).all()):
            raise InputError("The points of a grid must be finite and in increasing order.")
        area = np.trapezoid(height, x)
        if not ((height >= 0).all() and 0 < area < np.inf):
            raise InputError("The heights of a grid must be finite, not negative and not all zero.")
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "height", height if abs(area - 1) < 1e-12 else height / area)

    def __repr__(self) -> str:
        return f"Grid({len(self.x)} points from {self.x[0]:.4g} to {self.x[-1]:.4g})"

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The mass below each point, and the slope that follows it."""
        width, rise = np.diff(self.x), np.diff(self.height)
        below = np.r_[0.0, np.cumsum(width * (self.height[:-1] + rise / 2))]
        return below, np.divide(rise, width, out=np.zeros_like(rise), where=width > 0)

    def pdf(self, x: ArrayLike) -> Array:
        return np.interp(np.asarray(x, dtype=float), self.x, self.height, left=0.0, right=0.0)

    def logpdf(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        below, slope = self._cells
        inside = np.clip(np.asarray(x, dtype=float), self.x[0], self.x[-1])
        i = np.clip(np.searchsorted(self.x, inside, side="right") - 1, 0, len(slope) - 1)
        step = inside - self.x[i]
        return np.clip(below[i] + step * (self.height[i] + slope[i] * step / 2), 0.0, 1.0)

    def ppf(self, p: ArrayLike) -> Array:
        below, slope = self._cells
        p = np.asarray(p, dtype=float)
        i = np.clip(np.searchsorted(below, p) - 1, 0, len(slope) - 1)
        rest, height = p - below[i], self.height[i]
        root = height + np.sqrt(np.maximum(height**2 + 2 * slope[i] * rest, 0.0))
        step = 2 * rest / np.where(root > 0, root, np.inf)
        return np.where((p >= 0) & (p <= 1), np.minimum(self.x[i] + step, self.x[i + 1]), np.nan)[
            ()
        ]

    def _moment(self, order: int, about: float) -> float:
        # Three Gauss-Legendre nodes are exact for these polynomials.
        nodes, weights = np.polynomial.legendre.leggauss(3)
        share, width = (nodes[:, None] + 1) / 2, np.diff(self.x)
        x, height = self.x[:-1] + share * width, self.height[:-1] + share * np.diff(self.height)
        return float(weights @ ((x - about) ** order * height) @ width / 2)

    def mode(self) -> float:
        return float(self.x[np.argmax(self.height)])

    def knots(self) -> Array:
        return np.unique(self.x)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        return self.x, self.height
