"""The origins and targets of a forecast: pandas periods, or plain steps where it is undated."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from bayesdens.data.calendar import read_moment
from bayesdens.data.horizons import horizons_between, months_in, periods_per_target
from bayesdens.data.period_labels import period_labels
from bayesdens.data.periods import as_period, as_periods, frequency_name
from bayesdens.exceptions import InputError

#: A period, a label such as "2025Q1" or "2024-25", a year, or a step of an undated forecast.
type Date = pd.Period | pd.Timestamp | str | int
type Dates = Date | Iterable[Date]
#: A number for all rows, a list in their order, or a Series or a dict by target.
type ByRow = ArrayLike | pd.Series | Mapping[Any, float]


def _is_usable(freq: str) -> bool:
    return freq == "M" or freq.startswith(("Y-", "Q-"))


def labelled(dates: pd.Index, style: str | None) -> pd.Index:
    """Return `dates` as a reader sees them: as they are, or as text if there is a `style`."""
    if style is None or not isinstance(dates, pd.PeriodIndex):
        return dates
    return pd.Index(period_labels(dates, style), name=dates.name)


def as_dates(values: Any, name: str, style: str | None = None) -> pd.Index:
    """Return `values` as a PeriodIndex, or as they are if they are integers."""
    index = pd.Index(values)
    if isinstance(index, pd.PeriodIndex) and _is_usable(index.freqstr) and not index.hasnans:
        return index.rename(name)
    dates = index.astype(int) if index.dtype.kind in "iu" else as_periods(values, style=style)
    return dates.rename(name)


def checked_dates(
    origins: Dates, targets: Dates, count: int, style: str | None
) -> tuple[pd.Index, pd.Index]:
    """Return the origin and the target of each of `count` densities. One origin serves for all."""
    ends = as_dates(targets, "target", style)
    starts = as_dates(origins if is_list_like(origins) else [origins] * len(ends), "origin")
    if not len(starts) == len(ends) == count > 0:
        raise InputError("A forecast needs an origin and a target for each of its densities.")
    if isinstance(starts, pd.PeriodIndex) != isinstance(ends, pd.PeriodIndex):
        raise InputError(f"The origins are {starts.dtype} but the targets {ends.dtype}.")
    periods_per_target(starts, ends)
    pairs = list(zip(ordinals(starts).tolist(), ordinals(ends).tolist(), strict=True))
    if len(set(pairs)) < count:
        row = int(np.argmax(pd.MultiIndex.from_tuples(pairs).duplicated()))
        raise InputError(f"There are two densities for {ends[row]} from the origin {starts[row]}.")
    return starts, ends


def like(value: Any, dates: pd.Index, style: str | None = None) -> Any:
    """Return one date in the form that `dates` have. It may be a label in `style`."""
    if not isinstance(dates, pd.PeriodIndex):
        return value
    if isinstance(value, pd.Period) and value.freq == dates.freq:
        return value
    return as_period(value, dates.freqstr, style=style)


def as_origin(value: Date, targets: pd.PeriodIndex, style: str | None = None) -> pd.Period:
    """Return the origin of a forecast of `targets`. A round within a year keeps its month."""
    if isinstance(value, pd.Period):
        return value if months_in(value) < months_in(targets) else like(value, targets)
    moment = read_moment(value)
    if months_in(targets) == 12 and moment and moment.span in (1, 3):
        return as_period(value)
    return like(value, targets, style)


def ordinals(dates: pd.Index) -> np.ndarray:
    """Return integers whose differences count periods."""
    return np.asarray(dates.asi8 if isinstance(dates, pd.PeriodIndex) else dates)


def _check_frequency(index: pd.Index, dates: pd.PeriodIndex, what: str) -> None:
    """Refuse other periods than `dates`, lest a year's figure pass for its first quarter's."""
    if not isinstance(index, pd.PeriodIndex):
        # A few dates may be a year apart by chance, and so may the targets themselves.
        if len(index) < (4 if index.freq is None else 2):
            return
        index = as_periods(index)
        if months_in(index) >= months_in(dates):
            within = dates.asi8 - dates.asfreq(index.freq).asfreq(dates.freq).asi8
            if np.ptp(within) == 0 or months_in(index) == months_in(dates):
                return
    own, wanted = frequency_name(index.freq), frequency_name(dates.freq)
    if own != wanted:
        raise InputError(f"The forecasts are {wanted}, but the {what} are {own}.")
    if index.dtype != dates.dtype:
        raise InputError(
            f"The forecasts are dated in {dates.freqstr} but the {what} in {index.freqstr}, so "
            "their years end in different months."
        )


def labels_like(labels: pd.Index, dates: pd.Index, style: str | None, what: str) -> pd.Index:
    """Return a user's labels in the form that `dates` have, or refuse them."""
    if labels.dtype == dates.dtype:
        return labels
    if not isinstance(dates, pd.PeriodIndex):
        if len(labels) and labels.dtype.kind not in "iu":
            raise InputError(f"The forecast is undated, so its {what} must be indexed by step.")
        return labels
    if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex):
        _check_frequency(labels if labels.is_unique else labels.unique(), dates, what)
    elif months_in(dates) == 12:
        moments = {label: read_moment(label) for label in labels.unique()}
        if quarters := [label for label, moment in moments.items() if moment and moment.span == 3]:
            raise InputError(f"The forecasts are annual, but {quarters[0]} in the {what} is not.")
    return as_periods(
        labels, dates.freqstr, style=style, where=lambda i: f"Index of the {what}, position {i}"
    )


def keys_like(
    index: pd.Index, origins: pd.Index, targets: pd.Index, what: str, style: str | None
) -> tuple[pd.Index, pd.Index]:
    """Return a user's labels and a forecast's rows as keys that can be compared.

    The labels are targets, or horizons if they are named so, with or without origins.
    """
    if index.nlevels > 2:
        raise InputError(f"The {what} must be indexed by target, or by origin and target.")
    paired = index.nlevels == 2
    if paired and (index.names[0] in ("target", "horizon") or index.names[1] == "origin"):
        index = index.swaplevel()
    last = index.get_level_values(-1)
    if last.name == "horizon":
        rows, given = pd.Index(horizons_between(origins, targets)), last
    else:
        rows, given = targets, labels_like(last, targets, style, what)
    if paired:
        own = style if origins.dtype == targets.dtype else None
        starts = labels_like(index.get_level_values(0), origins, own, what)
        rows, given = (pd.MultiIndex.from_arrays(a) for a in ([origins, rows], [starts, given]))
    if given.has_duplicates and not given.equals(rows):
        raise InputError(f"{index[given.duplicated()][0]} appears more than once in the {what}.")
    return given, rows


def matched(
    series: pd.Series, origins: pd.Index, targets: pd.Index, what: str, style: str | None = None
) -> pd.Series:
    """Return the value for each row of a forecast, by target or by both dates; NaN if none."""
    given, rows = keys_like(series.index, origins, targets, what, style)
    return series.set_axis(rows) if given.equals(rows) else series.set_axis(given).reindex(rows)
