"""What a tilt asks of one density."""

from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np

from bayesdens.distributions.base import Array

MOMENTS = ("mean", "variance", "skewness", "kurtosis")


class EventView(NamedTuple):
    """The probability of an outturn above `low` and below `high`, or at it if `closed`."""

    low: float
    high: float
    probability: float
    closed: bool = True

    def holds(self, x: Array, noise: float = 0.0) -> Array:
        """Say which of `x` are in the event, if those within `noise` of an edge are on it."""
        under = x <= self.high + noise if self.closed else x < self.high - noise
        return (x > self.low + noise) & under

    def __str__(self) -> str:
        sides = [("above", self.low), ("below", self.high)]
        place = " and ".join(f"{word} {edge:g}" for word, edge in sides if np.isfinite(edge))
        return f"the probability of an outturn {place}"


@dataclass(frozen=True)
class View:
    """The targets for one density.

    Attributes
    ----------
    place
        Names the density in messages.
    moments
        The four `MOMENTS`, with NaN for one that has no target.
    hold
        Moments up to this order that have no target keep their own values.
    """

    place: object
    moments: Array
    events: tuple[EventView, ...] = ()
    hold: int = 0

    @property
    def order(self) -> int:
        """The highest moment that the view involves; 0 if it is about events alone."""
        given = [k for k, value in enumerate(self.moments.tolist(), start=1) if value == value]
        return max([self.hold, *given])

    def is_met_by(self, value: float) -> bool:
        """Say whether a figure that is already known meets the view, as its own mean does."""
        mean, variance, *higher = self.moments.tolist()
        agrees = np.isnan(mean) or np.isclose(mean, value, rtol=1e-9, atol=1e-12)
        certain = (
            e.probability == e.holds(np.array(value)) or (e.closed and e.high == value)
            for e in self.events
        )
        return bool(agrees and not variance > 0 and np.isnan(higher).all() and all(certain))

    @property
    def cuts(self) -> list[float]:
        """The finite edges of the events."""
        return [edge for event in self.events for edge in event[:2] if np.isfinite(edge)]


def raw_moments(moments: Array) -> Array:
    """Return the first four moments about zero, given the four `MOMENTS`."""
    mean, variance, skewness, kurtosis = moments.tolist()
    third = skewness * variance**1.5
    return np.array(
        [
            mean,
            mean**2 + variance,
            mean**3 + 3 * mean * variance + third,
            mean**4 + 6 * mean**2 * variance + 4 * mean * third + kurtosis * variance**2,
        ]
    )


@np.errstate(all="ignore")
def standard_moments(raw: Array) -> Array:
    """Return the four `MOMENTS`, given the first four moments about zero."""
    mean, about_zero = raw[0], [1.0, *raw]
    second, third, fourth = (
        sum(comb(k, j) * about_zero[j] * (-mean) ** (k - j) for j in range(k + 1))
        for k in (2, 3, 4)
    )
    return np.array([mean, second, third / second**1.5, fourth / second**2])
