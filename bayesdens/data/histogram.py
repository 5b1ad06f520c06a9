"""Probabilities over bins, as a survey reports them."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesdens.data.faults import first_fault
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.storage import Storable

#: A total this far from one is rounding, and is rescaled without a word.
ROUNDING = 0.015
#: A total further from one than this is a mistake.
TOLERANCE = 0.05


class Moments(NamedTuple):
    """A mean, a variance and a third standardised moment."""

    mean: float
    variance: float
    skewness: float


@dataclass(frozen=True, eq=False)
class Histogram(Storable):
    """The probabilities of adjoining bins.

    Parameters
    ----------
    edges
        In increasing order. With one more edge than there are bins they bound every bin, and the
        outermost may be infinite. With one fewer, they are the interior edges of a histogram that
        is open at both ends.
    probabilities
        From the lowest bin up, as fractions or in per cent. They are rescaled to sum to one: with
        a warning if they miss by more than 1.5%, and not at all if by more than 5%.
    label
        What to call the histogram in messages and figures.
    """

    edges: Any
    probabilities: Any
    label: str = "the histogram"

    def __post_init__(self) -> None:
        try:
            edges, mass = (np.array(v, dtype=float) for v in (self.edges, self.probabilities))
        except (TypeError, ValueError) as error:
            raise InputError(f"The bins of {self.label} must be numbers: {error}.") from error
        if edges.ndim != 1 or mass.ndim != 1 or abs(edges.size - mass.size) != 1:
            raise InputError(
                f"Wrong bins for {self.label}: {mass.size} probabilities need {mass.size + 1} "
                f"edges, or {mass.size - 1} interior ones, not {edges.size}."
            )
        if edges.size < mass.size:
            edges = np.r_[-np.inf, edges, np.inf]
        if not (edges[1:] > edges[:-1]).all() or np.isfinite(edges).sum() < 2:
            raise InputError(
                f"Wrong bins for {self.label}: the edges must increase, and two must be finite."
            )
        if (i := first_fault(~(mass >= 0))) is not None:
            raise InputError(
                f"The probability of the bin from {edges[i]:g} to {edges[i + 1]:g} in {self.label} "
                f"is {'missing' if np.isnan(mass[i]) else f'negative ({mass[i]:g})'}."
            )
        total = mass.sum()
        whole = 100 if total > 10 else 1
        miss = round(abs(total / whole - 1), 12)
        problem = f"The probabilities of {self.label} sum to {total:.4g}, not {whole}"
        if miss > TOLERANCE:
            raise InputError(f"{problem}.")
        if miss > ROUNDING:
            warnings.warn(f"{problem}, and were rescaled.", DataWarning, stacklevel=3)
        object.__setattr__(self, "edges", edges)
        object.__setattr__(self, "probabilities", mass if abs(total - 1) < 1e-12 else mass / total)

    def cumulative(self) -> tuple[Array, Array]:
        """Return the finite edges, and the probability below each."""
        finite = np.isfinite(self.edges)
        return self.edges[finite], np.r_[0.0, np.cumsum(self.probabilities)][finite]

    def closed_edges(self, open_width: float = 1.0) -> Array:
        """Return the edges, with each open bin `open_width` times as wide as its neighbour."""
        if not 0 < open_width < np.inf:
            raise InputError(f"open_width must be positive and finite, not {open_width}.")
        edges = self.edges.copy()
        for end, near, far in ((0, 1, 2), (-1, -2, -3)):
            if np.isinf(edges[end]):
                edges[end] = edges[near] + open_width * (edges[near] - edges[far])
        return edges

    def moments(self, *, open_width: float = 1.0) -> Moments:
        """Return the moments with each bin's probability at its midpoint.

        An open bin counts as `open_width` times as wide as its neighbour. With one occupied bin
        the variance and the skewness are zero.
        """
        edges = self.closed_edges(open_width)
        middles = (edges[1:] + edges[:-1]) / 2
        mean = float(self.probabilities @ middles)
        if np.count_nonzero(self.probabilities) == 1:
            return Moments(mean, 0.0, 0.0)
        second, third = (float(self.probabilities @ (middles - mean) ** k) for k in (2, 3))
        return Moments(mean, second, third / second**1.5)
