"""A density around each scenario's path, made by moving the baseline's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from bayesdens.distributions.base import Array, Density
from bayesdens.distributions.gaussian import Gaussian
from bayesdens.exceptions import CensoredTailError, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.scenarios.alternatives import central_path
from bayesdens.judgment.tilting.core import tilt

type Move = Literal["shift", "median", "mean"]


def like_fan(fan: Forecast, densities: Sequence[Density], point: Array | None) -> Forecast:
    """Return other densities with the dates and the labels of `fan`."""
    plain: dict[str, Any] = dict.fromkeys(("censoring", "plug_in", "copula", "baseline"))
    return replace(fan, densities=densities, point=point, joint=False, notes={}, **plain)


def normals(fan: Forecast, centres: Array, spreads: Array) -> Forecast:
    """Return normal densities for the targets of `fan`."""
    return like_fan(fan, [Gaussian(*pair) for pair in zip(centres, spreads, strict=True)], centres)


def at_targets(fan: Forecast, given: Forecast, name: str) -> Forecast:
    """Return the densities that a user gave for a scenario, at the targets of `fan`."""
    if given.censoring:
        raise CensoredTailError(
            f"The forecast given for {name!r} is censored, and its weight depends on its tails. "
            "Call uncensored() to complete them."
        )
    rows = given.targets.get_indexer(fan.targets)
    if (rows < 0).any():
        absent = fan.label(fan.targets[np.argmax(rows < 0)])
        raise InputError(f"The forecast given for {name!r} has no density for {absent}.")
    return like_fan(fan, [given.densities[row] for row in rows], central_path(given)[rows])


def _shifted(baseline: Forecast, row: int, gap: float) -> Density:
    density = baseline.densities[row]
    if np.isnan(gap):
        return density
    if isinstance(density, Gaussian):
        return Gaussian(density.mu + gap, density.sigma)
    if len(density.atoms):
        raise InputError(
            f"The baseline holds probability at {density.atoms[0]:g}, which a shift would move. "
            "Give it without its floor or ceiling, or pass move='mean'."
        )
    return baseline.take([row]).transform(lambda x: x + gap).densities[0]


def moved(baseline: Forecast, path: Array, move: Move) -> Forecast:
    """Return the baseline moved to `path`. It stays as it is where the path has no value."""
    if move == "shift" or np.isnan(path).all():
        gaps = path - baseline.point
        densities: Sequence[Density] = [_shifted(baseline, *pair) for pair in enumerate(gaps)]
    elif move == "median":
        densities = tilt(baseline, quantiles={0.5: path}).densities
    else:
        densities = tilt(baseline, mean=path).densities
    return like_fan(baseline, densities, np.where(np.isnan(path), baseline.point, path))


def backstop_of(baseline: Forecast, parts: Mapping[str, Forecast]) -> Forecast:
    """Return the baseline tilted to a 70% band that holds the 70% band of every part."""
    table = np.array([part.quantiles([0.15, 0.5, 0.85]) for part in parts.values()])
    low, middle, high = table.transpose(2, 0, 1)
    wanted = {0.15: low.min(axis=0), 0.5: np.median(middle, axis=0), 0.85: high.max(axis=0)}
    return like_fan(baseline, tilt(baseline, quantiles=wanted).densities, wanted[0.5])


def within_bounds(fan: Forecast, part: Forecast) -> Forecast:
    """Return `part` with any floor and ceiling that `fan` has."""
    floors, ceilings = np.array([density.floor_and_ceiling for density in fan.densities]).T
    return part if np.isinf([floors, ceilings]).all() else part.clip(floors, ceilings)
