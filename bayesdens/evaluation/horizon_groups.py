"""Which horizons share a row of a table."""

from typing import NamedTuple

import numpy as np

from bayesdens.data.horizons import periods_per_target
from bayesdens.distributions.base import Array
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ordinals

#: The typical group should have a forecast for at least this share of the targets.
_FULL_ENOUGH = 2 / 3


class HorizonGroup(NamedTuple):
    """The shortest and the longest horizon in a group, and a mask of its rows."""

    shortest: int
    longest: int
    rows: Array

    def __str__(self) -> str:
        return " to ".join(map(str, sorted({self.shortest, self.longest})))


def _targets_in_group(forecast: Forecast, width: int) -> Array:
    """Count, for each row, the targets that are forecast in its group of `width` horizons."""
    groups = np.unique(forecast.horizons // width, return_inverse=True)[1]
    pairs = np.unique(np.column_stack([groups, ordinals(forecast.targets)]), axis=0)
    return np.bincount(pairs[:, 0])[groups]


def natural_width(forecast: Forecast) -> int:
    """Return the fewest adjoining horizons that must be grouped for most targets to be in each.

    Rounds that move between months leave a few forecasts at each of many horizons. They are
    grouped by quarter, half-year or year. Rounds that keep their months need no grouping.
    """
    length = periods_per_target(forecast.origins, forecast.targets)
    every = _targets_in_group(forecast, length)
    for width in (1, 3, 6) if length == 12 else (1, 2) if length == 4 else (1,):
        if np.mean(_targets_in_group(forecast, width) / every) >= _FULL_ENOUGH:
            return width
    return length


def horizon_groups(horizons: Array, width: int | None) -> list[HorizonGroup]:
    """Return groups of `width` horizons, counted from zero; or with None, one group of all."""
    labels = np.zeros_like(horizons) if width is None else horizons // width
    masks = (labels == label for label in np.unique(labels))
    return [HorizonGroup(int(horizons[m].min()), int(horizons[m].max()), m) for m in masks]
