"""Reading what a user says about the future: conditions, and the paths of exogenous series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeGuard

import numpy as np
import pandas as pd

from bayesdens.data.period_labels import period_label
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.models.bvar.spans import named_periods, periods_within

#: One number for every period, a list from the first period on, or entries by period.
type GivenPath = (
    float | Sequence[GivenPath | None] | np.ndarray | pd.Series | Mapping[object, GivenPath | None]
)
#: A `GivenPath` for each of some series.
type PathsByName = Mapping[str, GivenPath] | pd.DataFrame

_KEYS = ("value", "sd", "lower", "upper", "independent")


@dataclass(frozen=True)
class Timeline:
    """The periods of a forecast, and the style of their labels."""

    periods: pd.PeriodIndex
    style: str | None = None

    def label(self, period: pd.Period) -> str:
        return period_label(period, self.style if period.freq == self.periods.freq else None)

    def within(self, period: pd.Period) -> pd.PeriodIndex:
        return periods_within(period, self.periods[0])


@dataclass(frozen=True)
class Condition:
    """A series' value in one period, or its average over a longer one, from `lower` to `upper`.

    Attributes
    ----------
    sd
        The spread around a single value; 0 if it is exact.
    independent
        Whether that spread is uncorrelated with those of other conditions.
    """

    series: str
    period: pd.Period
    lower: float
    upper: float
    sd: float = 0.0
    independent: bool = False

    @property
    def text(self) -> str:
        """The condition in words."""
        if self.lower == self.upper:
            return f"{self.lower:g}" + (f" with sd {self.sd:g}" if self.sd else "")
        if self.lower == -math.inf:
            return f"at most {self.upper:g}"
        if self.upper == math.inf:
            return f"at least {self.lower:g}"
        return f"from {self.lower:g} to {self.upper:g}"


def _by_series(paths: PathsByName | None, argument: str) -> dict[str, GivenPath]:
    if paths is None:
        return {}
    if not isinstance(paths, Mapping | pd.DataFrame):
        raise InputError(
            f"Give {argument} by the name of each series, as in {argument}={{'rate': path}}, not "
            f"as a {type(paths).__name__}."
        )
    if isinstance(paths, pd.DataFrame) and paths.columns.has_duplicates:
        raise InputError(f"{argument} has two columns of one name.")
    return {str(name): path for name, path in paths.items()}


def read_conditions(
    conditions: PathsByName | None, known: pd.DataFrame, exogenous: list[str], timeline: Timeline
) -> list[Condition]:
    """Return the conditions, each of which ends within the forecast.

    `known` has a column for each series, with its values in the periods of a ragged edge.
    """
    found, (first, last), names = [], timeline.periods[[0, -1]], list(known)
    for name, path in _by_series(conditions, "conditions").items():
        if name in exogenous:
            raise InputError(
                f"{name} is exogenous, so it takes no condition: give its path as "
                f"exogenous={{{name!r}: path}}."
            )
        if name not in names:
            raise unknown_name("series in conditions", name, names)
        own = _read(name, path, timeline)
        if not own:
            raise InputError(f"The conditions on {name} are all blank.")
        if not any(map(_is_path, path.values() if _has_keys(path) else [path])):
            own = [one for one in own if one.period not in known[name].dropna().index]
        for one in own:
            end = timeline.within(one.period)[-1]
            if not first <= end <= last:
                remedy = "raise steps, or drop it" if end > last else "drop it"
                raise InputError(
                    f"The condition on {name} in {timeline.label(one.period)} reaches outside the "
                    f"forecast, which runs from {timeline.label(first)} to "
                    f"{timeline.label(last)}: {remedy}."
                )
        found.extend(own)
    return found


def read_exogenous(
    paths: PathsByName | None, known: pd.DataFrame, timeline: Timeline
) -> pd.DataFrame:
    """Return each exogenous series over the forecast: as given, or else as it is in the data."""
    future = known.reindex(timeline.periods)
    for name, path in _by_series(paths, "exogenous").items():
        if name not in future:
            if future.columns.empty:
                raise InputError(f"The model has no exogenous series: put {name} in conditions.")
            raise unknown_name("exogenous series", name, future.columns)
        given: dict[pd.Period, float] = {}
        for one in _read(name, path, timeline):
            if one.lower < one.upper or one.sd or len(timeline.within(one.period)) > 1:
                raise InputError(
                    f"The exogenous series {name} needs one exact value for each period, not "
                    f"{one.text} in {timeline.label(one.period)}."
                )
            period = timeline.within(one.period)[0]
            if given.setdefault(period, one.lower) != one.lower:
                raise InputError(f"{name} has two values for {timeline.label(period)}.")
        for period in timeline.periods.intersection(pd.PeriodIndex(given, freq=future.index.freq)):
            future.loc[period, name] = given[period]
    for name, column in future.items():
        blank = column.index[column.isna()]
        if len(blank):
            span = " to ".join(dict.fromkeys(map(timeline.label, blank[[0, -1]])))
            raise InputError(
                f"The exogenous series {name} has no path for {span}: give one as "
                f"exogenous={{{name!r}: path}}, or extend it in the data."
            )
    return future


def _is_blank(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value))


def _is_list(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_path(value: object) -> bool:
    """Say whether `value` has entries by period, and is not one entry for all periods."""
    return _is_list(value) or isinstance(value, Mapping | pd.Series)


def _has_keys(value: object) -> TypeGuard[Mapping[str, object]]:
    return isinstance(value, Mapping) and any(key in _KEYS for key in value)


def _by_period(name: str, path: object, timeline: Timeline) -> list[tuple[pd.Period, object]]:
    """Return the entries of a path that are not blank, each with its period."""
    start = timeline.periods[0]
    if isinstance(path, pd.Series) and isinstance(path.index, pd.RangeIndex):
        path = path.tolist() if path.index.start == 0 else path
    if isinstance(path, Mapping | pd.Series):
        try:
            return [
                (period, entry)
                for label, entry in path.items()
                if not _is_blank(entry)
                for period in named_periods(label, start, timeline.style)
            ]
        except InputError as error:
            raise InputError(f"The path of {name}: {error}") from None
    entries = path if _is_list(path) else [path] * len(timeline.periods)
    return [(start + i, one) for i, one in enumerate(entries) if not _is_blank(one)]


def _read(name: str, path: object, timeline: Timeline) -> list[Condition]:
    if not _has_keys(path):
        entries = _by_period(name, path, timeline)
        return [_condition(name, period, entry, timeline) for period, entry in entries]
    # Each key holds a path of its own. A single number goes with every period of the others.
    dated = {key: value for key, value in path.items() if _is_path(value)}
    shared = {key: value for key, value in path.items() if key not in dated}
    table: dict[pd.Period, dict[str, object]] = {} if dated else {p: {} for p in timeline.periods}
    for key, part in dated.items():
        for period, entry in _by_period(name, part, timeline):
            if key in table.setdefault(period, {}):
                raise InputError(f"{name} has two entries for {key} in {timeline.label(period)}.")
            table[period][key] = entry
    return [_condition(name, period, shared | one, timeline) for period, one in table.items()]


def _condition(name: str, period: pd.Period, entry: object, timeline: Timeline) -> Condition:
    """Return the condition in one entry: a number, a pair of limits, or a mapping of `_KEYS`."""
    place = f"The condition on {name} in {timeline.label(period)}"
    if isinstance(entry, list | tuple) and len(entry) == 2:
        entry = {"lower": entry[0], "upper": entry[1]}
    given = dict(entry) if isinstance(entry, Mapping) else {"value": entry}
    independent = given.pop("independent", False)
    if not isinstance(independent, bool):
        raise InputError(f"{place} needs true or false for independent, not {independent!r}.")
    numbers = {}
    for key, value in given.items():
        if key not in _KEYS:
            raise unknown_name(f"key in the conditions on {name},", key, _KEYS)
        if _is_blank(value):
            continue
        if not isinstance(value, Real) or (math.isinf(value) and key in ("value", "sd")):
            raise InputError(f"{place} needs a finite number as its {key}, not {value!r}.")
        numbers[key] = float(value)
    if set(numbers) in ({"value"}, {"value", "sd"}):
        if numbers.get("sd", 0.0) < 0:
            raise InputError(f"{place} has a negative sd.")
        value = numbers["value"]
        return Condition(name, period, value, value, numbers.get("sd", 0.0), independent)
    lower, upper = numbers.pop("lower", -math.inf), numbers.pop("upper", math.inf)
    if numbers or not (math.isfinite(lower) or math.isfinite(upper)):
        raise InputError(
            f"{place} needs a value, a value with an sd, or a range with lower, upper or both."
        )
    if lower > upper:
        raise InputError(f"{place} contradicts itself: lower {lower:g} is above upper {upper:g}.")
    return Condition(name, period, lower, upper)
