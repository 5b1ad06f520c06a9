"""Checking the parts that a forecast is made from, and putting its rows in order."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesdens.data.period_labels import label_style
from bayesdens.data.periods import dated
from bayesdens.distributions.base import Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.dates import checked_dates, matched, ordinals
from bayesdens.forecast.numbers import one_each
from bayesdens.forecast.paths import copulas_at

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast


def _history(history: pd.Series | None, targets: pd.Index, style: str | None) -> pd.Series | None:
    if history is None or not isinstance(targets, pd.PeriodIndex):
        return history
    if isinstance(history, pd.Series) and isinstance(history.index, pd.PeriodIndex):
        return history if history.index.is_monotonic_increasing else history.sort_index()
    return dated(history, targets.freqstr, allow_gaps=True, what="the history", style=style)


def checked_parts(given: Forecast) -> dict[str, Any]:
    """Return the fields of a forecast that is being made, sorted by origin and then by target."""
    if given.joint and given.copula is not None:
        raise InputError("A forecast takes its paths from joint draws or a copula, not both.")
    if strays := [type(one).__name__ for one in given.densities if not isinstance(one, Density)]:
        raise InputError(
            f"A forecast is made of densities, such as Draws or normal(0, 1), not of a {strays[0]}."
        )
    style = given.target_style
    if style is None and np.ndim(given.targets) and not isinstance(given.targets, pd.PeriodIndex):
        style = label_style(label for label in given.targets if isinstance(label, str))
    origins, targets = checked_dates(given.origins, given.targets, len(given.densities), style)
    point = given.point
    if isinstance(point, Mapping | pd.Series):
        point = pd.Series(point)
        if point.index.dtype.kind not in "iu":  # Whole numbers are the rows of a table.
            point = matched(point, origins, targets, "point forecasts", style)
    order = np.lexsort([ordinals(targets), ordinals(origins)])
    return {
        "origins": origins[order],
        "targets": targets[order],
        "densities": tuple(given.densities[i] for i in order),
        "history": _history(given.history, targets, style),
        "point": None if point is None else one_each(point, len(order), "point forecasts")[order],
        "plug_in": given.plug_in and tuple(given.plug_in[i] for i in order),
        "target_style": style,
        "copula": copulas_at(given.copula, origins, order),
    }
