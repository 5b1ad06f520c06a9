"""Lining up a user's targets with the rows of a forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import CensoredTailError, InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import keys_like
from bayesdens.judgment.tilting.view import MOMENTS, EventView, View


def place_of(forecast: Forecast, row: int, variable: str | None) -> str:
    """Name a row of a forecast for messages."""
    target = forecast.targets[row]
    when = forecast.label(target) if isinstance(target, pd.Period) else f"step {target}"
    several = forecast.origins[0] != forecast.origins[-1]
    origin = f" from {forecast.origins[row]}" if several else ""
    return f"{variable or forecast.name or 'the forecast'} for {when}{origin}"


def _numbers(value: Any, name: str) -> Array:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The target {name} must be numbers, not {value!r:.60}.") from None
    if np.isinf(numbers).any():
        raise InputError(f"The target {name} must be finite.")
    return numbers


def _by_label(forecast: Forecast, given: pd.Series, name: str, *, strict: bool) -> Array:
    """Align values labelled by target, by horizon, or by origin and either."""
    index, dated = given.index, isinstance(forecast.targets, pd.PeriodIndex)
    if all(isinstance(label, str) and label.isdigit() and len(label) < 4 for label in index):
        index = index.astype(int)  # The keys of a spec file are text.
    last = index.get_level_values(-1)
    # Small whole numbers are no years, so they are horizons.
    if dated and last.dtype.kind in "iu" and len(last) and last.min() <= 1000:
        index = index.set_names([*index.names[:-1], "horizon"])
    what = f"values of {name}"
    keys, rows = keys_like(index, forecast.origins, forecast.targets, what, forecast.target_style)
    found = keys.isin(rows)
    if not found.any() or (strict and not found.all()):
        stray = index[~found][0] if len(index) else "nothing"
        raise InputError(
            f"The target {name} is given for {stray}, but the forecast runs from "
            f"{forecast.label(forecast.targets.min())} to {forecast.label(forecast.targets.max())} "
            f"(horizons {forecast.horizons.min()} to {forecast.horizons.max()}), with origins "
            f"{forecast.origins[0]} to {forecast.origins[-1]}."
        )
    values = _numbers(given.to_numpy(), name)
    return values if keys.equals(rows) else np.append(values, np.nan)[keys.get_indexer(rows)]


def by_row(forecast: Forecast, value: Any, name: str, chosen: Array) -> Array:
    """Return a target for each row, and NaN where there is none or the row is not `chosen`."""
    values = np.full(len(forecast), np.nan)
    if isinstance(value, pd.Series) and value.index.identical(pd.RangeIndex(len(value))):
        value = value.to_numpy()  # These are the row numbers of a table, not horizons from 0.
    if isinstance(value, Mapping | pd.Series):
        aligned = _by_label(forecast, pd.Series(value), name, strict=isinstance(value, Mapping))
        values[chosen] = aligned[chosen]
    elif value is not None:
        numbers = _numbers(value, name)
        if numbers.ndim and numbers.shape != (chosen.sum(),):
            raise InputError(
                f"The target {name} has {numbers.size} values for {chosen.sum()} densities. Give "
                "one for each, with None where it is free, or label them by target."
            )
        values[chosen] = numbers
    return values


def moment_of(view: Forecast, name: str, forecast: Forecast) -> pd.Series:
    """Return one moment of another forecast, labelled so that it lines up with `forecast`."""
    if not isinstance(view, Forecast):
        raise InputError(f"to= must be a Forecast, not a {type(view).__name__}.")
    methods = {"mean": "mean", "variance": "var", "skewness": "skewness"}
    if name not in methods:
        raise unknown_name("moment", name, methods)
    if view.censoring:
        raise CensoredTailError(
            f"The forecast to tilt to says nothing about its outer {100 * view.alpha:g}%, so it "
            "has no moments. Pass its uncensored() to complete the tails with its own family."
        )
    values = getattr(view, methods[name])()
    # A figure that is already known has no skewness, and needs none.
    lacking = [
        i for i in np.flatnonzero(~np.isfinite(values)).tolist() if view.densities[i].var() != 0
    ]
    if lacking:
        place = place_of(view, int(lacking[0]), None)
        raise InputError(f"Cannot tilt to the {name} of {place}: it has no finite one.")
    if view.origins[0] == view.origins[-1] and forecast.origins[0] == forecast.origins[-1]:
        return values.set_axis(view.targets)
    return values.set_axis(pd.MultiIndex.from_arrays([view.origins, view.targets]))


def _event(key: Any) -> tuple[float, float]:
    try:
        low, high = key
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            f"An event is a pair (low, high) with low below high and None for an open end, "
            f"not {key!r}."
        )
    return low, high


def _probability(key: Any) -> float:
    try:
        p = float(key)
    except (TypeError, ValueError):
        p = np.nan
    if not 0 < p < 1:
        raise InputError(f"A quantile's probability must lie between 0 and 1, not {key!r}.")
    return p


def _events(given: Any) -> Any:
    """Return pairs of an event and its probabilities, from a dict or from a list of tables."""
    if not isinstance(given, list):
        return _items(given, "probabilities", "{(None, 0): 0.25}")
    for one in given:
        if not (isinstance(one, Mapping) and one.keys() - {"above", "below"} == {"probability"}):
            raise InputError(f"An event has a probability, and above, below or both, not {one!r}.")
    return [((one.get("above"), one.get("below")), one["probability"]) for one in given]


def _items(given: Any, name: str, example: str) -> Any:
    if given is not None and not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(f"Write {name} as a dict, such as {example}.")
    return () if given is None else given.items()


def views_of(
    forecast: Forecast,
    asked: Mapping[str, Any],
    *,
    moments: Sequence[str],
    hold: int,
    chosen: Array,
    variable: str | None,
) -> dict[int, View]:
    """Return the view of each row that has a target. `asked` has `tilt`'s keywords."""
    table = np.array([by_row(forecast, asked[name], name, chosen) for name in MOMENTS]).T
    for name in moments if asked["to"] is not None else ():
        theirs = by_row(forecast, moment_of(asked["to"], name, forecast), name, chosen)
        column = table[:, MOMENTS.index(name)]
        column[:] = np.where(np.isnan(column), theirs, column)

    events: list[list[EventView]] = [[] for _ in range(len(forecast))]
    for key, value in _items(asked["quantiles"], "quantiles", "{0.5: 2.0}"):
        p = _probability(key)
        for row, cut in enumerate(by_row(forecast, value, f"{p:g} quantile", chosen)):
            events[row].append(EventView(-np.inf, cut, p))
    for key, value in _events(asked["probabilities"]):
        for row, p in enumerate(by_row(forecast, value, f"probability of {key}", chosen)):
            if p < 0 or p > 1:
                raise InputError(f"The probability of {key} must lie between 0 and 1, not {p:g}.")
            events[row].append(EventView(*_event(key), p, closed=False))

    views = {}
    for row, (targets, blank) in enumerate(zip(table, np.isnan(table).all(axis=1), strict=True)):
        stated = tuple(event for event in events[row] if not np.isnan(event).any())
        if stated or not blank:
            views[row] = View(_Place(forecast, row, variable), targets, stated, hold)
            if targets[1] < 0 or (targets[1] == 0 and forecast.densities[row].var() > 0):
                raise InputError(
                    f"The target variance of {views[row].place} must be above 0, "
                    f"not {targets[1]:g}."
                )
    return views


class _Place:
    """The name of a row, worked out only if a message needs it."""

    def __init__(self, forecast: Forecast, row: int, variable: str | None) -> None:
        self.row = forecast, row, variable

    def __str__(self) -> str:
        return place_of(*self.row)
