"""Taking rows out of a forecast, and joining forecasts together."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.period_labels import period_label
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.dates import Dates, like
from bayesdens.forecast.paths import copulas_at

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast


def concat(forecasts: Sequence[Forecast]) -> Forecast:
    """Return the result of `Forecast.concat`."""
    if not forecasts:
        raise InputError("There are no forecasts to join.")
    if len({one.censoring for one in forecasts}) > 1:
        raise InputError("Forecasts that are censored differently cannot be joined.")
    if len({(one.origins.dtype, one.targets.dtype) for one in forecasts}) > 1:
        raise InputError("Forecasts that are dated in different periods cannot be joined.")

    if len(units := {one.units for one in forecasts if one.units}) > 1:
        message = f"The forecasts that are joined state different units: {sorted(units)}."
        warnings.warn(message, DataWarning, stacklevel=3)

    def joined(name: str) -> Any:
        parts = [getattr(one, name) for one in forecasts]
        return None if any(p is None for p in parts) else [item for p in parts for item in p]

    rows = {name: joined(name) for name in ("origins", "targets", "densities", "point", "plug_in")}
    whole = sum(one.origins.nunique() for one in forecasts) == len(set(rows["origins"]))
    copulas = tuple(copula for one in forecasts for copula in one.copulas)
    baselines = [one.baseline for one in forecasts if one.baseline is not None]
    alike = len(baselines) == len(forecasts) and len({b.censoring for b in baselines}) == 1
    return replace(
        forecasts[-1],
        **rows,
        joint=whole and all(one.joint for one in forecasts),
        copula=copulas if whole and all(one.copulas for one in forecasts) else None,
        baseline=concat(baselines) if alike and whole else None,
    )


def take(forecast: Forecast, positions: ArrayLike) -> Forecast:
    """Return the result of `Forecast.take`."""
    kept = np.sort(np.arange(len(forecast))[np.asarray(positions)])
    origins, targets, baseline = forecast.origins[kept], forecast.targets[kept], forecast.baseline
    if baseline is not None:
        wanted = set(zip(origins, targets, strict=True))
        shared = [pair in wanted for pair in zip(baseline.origins, baseline.targets, strict=True)]
        baseline = take(baseline, shared) if any(shared) else None
    return replace(
        forecast,
        origins=origins,
        targets=targets,
        densities=[forecast.densities[i] for i in kept],
        point=None if forecast.point is None else forecast.point[kept],
        plug_in=forecast.plug_in and [forecast.plug_in[i] for i in kept],
        copula=copulas_at(forecast.copula, forecast.origins, kept) if len(kept) else None,
        baseline=baseline,
    )


def chosen_rows(
    forecast: Forecast,
    *,
    origin: Dates | None = None,
    target: Dates | None = None,
    horizon: Dates | None = None,
    every: bool = False,
) -> Array:
    """Return a mask of the rows with these dates. With `every`, each date must be among them."""
    keep = np.ones(len(forecast), dtype=bool)
    asked: dict[str, tuple[Any, pd.Index, str | None]] = {
        "origin": (origin, forecast.origins, forecast.origin_style),
        "target": (target, forecast.targets, forecast.target_style),
        "horizon": (horizon, pd.Index(forecast.horizons), None),
    }
    for name, (wanted, column, style) in asked.items():
        if wanted is None:
            continue
        each = [like(value, column, style) for value in (wanted if np.ndim(wanted) else [wanted])]
        keep &= column.isin(each)
        absent = [period_label(value, style) for value in each if value not in column]
        if not keep.any() or (every and absent):
            first, last = (period_label(end, style) for end in (column.min(), column.max()))
            raise InputError(
                f"The forecast has no such row with {name} {absent[0] if absent else wanted}: its "
                f"{name}s run from {first} to {last}."
            )
    return keep
