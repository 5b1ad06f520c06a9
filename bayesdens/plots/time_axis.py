"""A date axis that takes dates, periods and labels, and marks periods as the user labels them.

A period is drawn at its first day, which is also where pandas puts it.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator
from matplotlib.units import AxisInfo

from bayesdens.data.horizons import months_in
from bayesdens.data.period_labels import period_label
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.dates import like
from bayesdens.plots.house_style import current_style
from bayesdens.plots.wording import plain

#: The first and last months that an axis can mark, counted from January 1970.
_MONTH_RANGE = (12 * (1000 - 1970), 12 * (9000 - 1970))
_YEAR_STEPS = (1, 2, 3, 5, 10, 20, 50, 100, 500, 5000)
_MOST_MINOR_TICKS = 80


def _first_days(periods: pd.PeriodIndex) -> Array:
    return periods.asfreq("D", "start").asi8.astype("datetime64[D]")


def _numbers(moments: Array, years: bool) -> Array:
    """Return dates as Matplotlib's date numbers, or as decimal years."""
    if not years:
        return np.asarray(mdates.date2num(moments))
    month = moments.astype("datetime64[M]")
    start, end = (one.astype("datetime64[s]") for one in (month, month + np.timedelta64(1, "M")))
    return np.asarray(1970 + (month.astype(int) + (moments - start) / (end - start)) / 12)


@dataclass(frozen=True)
class _Calendar:
    """The periods of one axis, their labels, and whether its numbers are decimal years."""

    freq: str
    labels: str | None
    years: bool

    def period_at(self, x: float) -> pd.Period:
        if self.years:
            month = np.floor((x - 1970) * 12 + 1e-6)
        else:
            days = np.timedelta64(int(np.clip(x, -3e6, 3e6)), "D")
            day = np.datetime64(mdates.get_epoch(), "D") + days
            month = day.astype("datetime64[M]").astype(int)
        return pd.Period(ordinal=int(np.clip(month, *_MONTH_RANGE)), freq="M").asfreq(self.freq)

    def place(self, periods: pd.PeriodIndex) -> Array:
        return _numbers(_first_days(periods), self.years)

    @property
    def has_plain_years(self) -> bool:
        """Whether a year's number is enough to label its first period."""
        return self.labels is None and self.freq in ("M", "Q-DEC", "Y-DEC")


class _DateConverter(mdates.DateConverter):
    """Turns dates, periods and their labels into the numbers of an axis."""

    def __init__(self, calendar: _Calendar, dates: pd.PeriodIndex) -> None:
        super().__init__()
        self.calendar, self.dates = calendar, dates

    def _moment(self, value: Any) -> np.datetime64:
        if isinstance(value, str):
            value = self._read(value)
        if isinstance(value, pd.Period):
            value = value.start_time
        return pd.Timestamp(value).tz_localize(None).to_datetime64()

    def _read(self, text: str) -> pd.Period:
        """Read text as one of the axis's own periods if it is one's label, and else as any date."""
        with suppress(InputError):
            period = like(text, self.dates, self.calendar.labels)
            if text in (str(period), period_label(period, self.calendar.labels)):
                return period
        return pd.Period(text)

    def convert(self, value: Any, unit: Any, axis: Axis) -> Any:  # type: ignore[override]
        items = np.asarray(value)
        if items.dtype.kind in "iufb" or all(isinstance(one, Real) for one in items.flat):
            return value
        if items.dtype.kind != "M":
            listed = [self._moment(one) for one in items.astype(object).flat]
            items = np.array(listed, dtype="datetime64[s]").reshape(items.shape)
        dates = pd.DatetimeIndex(items.ravel())
        periods = dates.to_period(self.calendar.freq)
        # A series that is dated by the last days of the axis's periods means those periods.
        if dates.nunique() > 1 and (dates.normalize() == periods.end_time.normalize()).all():
            items = _first_days(periods).reshape(items.shape)
        return _numbers(items, self.calendar.years)[()]

    def axisinfo(self, unit: Any, axis: Axis) -> AxisInfo | None:  # type: ignore[override]
        return None

    @staticmethod
    def default_units(x: Any, axis: Axis) -> None:
        return None


class _PeriodLocator(Locator):
    """Marks as many periods or years as there is room to label; as a minor locator, all."""

    def __init__(self, calendar: _Calendar, *, minor: bool = False) -> None:
        self.calendar, self.minor = calendar, minor
        self.by_year = True

    def __call__(self) -> Any:
        axis: Any = self.axis
        return self.tick_values(*sorted(axis.get_view_interval()))

    def _room(self, label: str) -> float:
        """Return how many such labels fit along the axis."""
        axis: Any = self.axis
        size = axis.get_major_ticks(1)[0].label1.get_fontsize()
        points = 72 * axis.axes.bbox.width / axis.figure.dpi
        return float(points / (size * (0.6 * len(label) + 1.2)))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        calendar = self.calendar
        first, last = calendar.period_at(vmin), calendar.period_at(vmax)
        periods = pd.period_range(first, last)
        x = calendar.place(periods)
        if self.minor:
            return x[x >= vmin] if len(x) <= _MOST_MINOR_TICKS else []
        # The ordinals of quarters and months are multiples of 4 and 12 at the start of a year.
        per_year, label = 12 // months_in(periods), period_label(last, calendar.labels)
        steps = [step for step in (1, 2, 3, 6) if step < per_year and per_year % step == 0]
        steps = steps if len(periods) <= 3 * per_year else []
        fitting = [step for step in steps if len(periods) / step <= self._room(label)]
        self.by_year = not fitting
        if fitting:
            return x[(x >= vmin) & (periods.asi8 % fitting[0] == 0)]
        room = max(self._room("2000" if calendar.has_plain_years else label), 2)
        steps = [step for step in _YEAR_STEPS if step != 3 or not calendar.has_plain_years]
        step = next(one for one in steps if len(periods) / per_year / one <= room)
        year, within = np.divmod(periods.asi8, per_year)
        return x[(x >= vmin) & (within == 0) & ((1970 + year) % step == 0)]


class _PeriodFormatter(Formatter):
    """Labels a tick with its period, or with its year where the ticks are years apart."""

    def __init__(self, locator: _PeriodLocator) -> None:
        self.locator = locator

    def __call__(self, x: float, pos: int | None = None) -> str:
        calendar = self.locator.calendar
        period = calendar.period_at(x)
        opens_a_year = period.ordinal % (12 // months_in(period)) == 0
        if pos is not None and self.locator.by_year and opens_a_year and calendar.has_plain_years:
            return str(period.year)
        return plain(period_label(period, calendar.labels))


def positions(dates: Iterable[Any], ax: Axes | None = None) -> Array:
    """Return where periods, or the steps of an undated forecast, go on a `date_axis`.

    Axes that already hold dates keep their own scale, so pass `ax` if a user may have drawn on it.
    """
    index = pd.Index(dates)
    if not isinstance(index, pd.PeriodIndex):
        return index.to_numpy(dtype=float)
    if ax is None or ax.xaxis.get_converter() is None:
        return _numbers(_first_days(index), current_style().x_axis == "years")
    x = np.asarray(ax.xaxis.convert_units(index.to_timestamp().to_numpy()), dtype=float)
    if len(np.unique(x)) < index.nunique():
        raise InputError(
            "These axes hold a series with longer periods than the forecast's. Draw the forecast "
            "first, and then add the series to its axes."
        )
    return x


def period_width(dates: pd.Index, ax: Axes | None = None) -> float:
    """Return the mean distance between neighbouring periods on a `date_axis`."""
    return float(np.diff(positions([dates[0], dates[0] + 12], ax))[0] / 12)


def date_axis(ax: Axes, dates: Iterable[Any], labels: str | None = None) -> None:
    """Make the x axis a date axis for data that are drawn at the `positions` of `dates`.

    `labels` is the `target_style` of the forecast or record that the dates come from.
    """
    index, axis = pd.Index(dates), ax.xaxis
    if not isinstance(index, pd.PeriodIndex):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5], min_n_ticks=1))
        ax.set_xlabel(plain("Steps ahead"))
        return
    converter = axis.get_converter()
    if converter is None:
        years = current_style().x_axis == "years"
        converter = _DateConverter(_Calendar(index.freqstr, labels, years), index)
        axis.set_converter(converter)
    years = isinstance(converter, _DateConverter) and converter.calendar.years
    calendar = _Calendar(index.freqstr, labels, years)
    if not np.allclose(positions(index[:1], ax), calendar.place(index[:1])):
        # pandas drew first, on a scale of its own, and fixed the limits around its series.
        ax.set_autoscalex_on(True)
        return
    locator = _PeriodLocator(calendar)
    axis.set_major_locator(locator)
    axis.set_major_formatter(_PeriodFormatter(locator))
    axis.set_minor_locator(_PeriodLocator(calendar, minor=True))
    if not ax.lines:
        ax.plot([], [])  # pandas imposes its own scale on axes that hold no line.
