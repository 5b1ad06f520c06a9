"""Several series, and what was known of each at every origin."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.frequencies import (
    Calendar,
    Frequency,
    calendar_of,
    describe_frequency,
    frequency_name,
)
from bayesdens.data.period_labels import label_style, period_label
from bayesdens.data.periods import as_period, dated, is_period
from bayesdens.data.series import coarsen, per_year
from bayesdens.data.vintages import Vintages
from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.limits import MAX_ROWS, check_count, check_limit
from bayesdens.storage import Storable

#: What a model of series takes as its data.
type PanelData = Panel | pd.DataFrame | pd.Series | Vintages | Mapping[str, pd.Series | Vintages]


@dataclass(frozen=True, eq=False, repr=False)
class Panel(Storable):
    """The data of a model of series, with their release calendar.

    Parameters
    ----------
    series
        A DataFrame, a Series, `Vintages`, or a mapping of names to Series and `Vintages`.
        Frequencies may differ, and so may first and last dates.
    publication_lags
        For a series without vintages, how many of its own periods are still unpublished at the
        end of the origin: one number for all, or a number by name. From the origin 2020Q1, a lag
        of 1 shows a quarterly series to 2019Q4, and a lag of 2 a monthly one to January. The
        default is 0, or one whole origin period if any series has vintages.
    units
        For axes, by name. A DataFrame's ``attrs["units"]`` is the default.
    freq
        The frequency of origins and targets, such as "quarterly", or "Y-MAR" for years to March.
        By default it is the lowest among the series, with their own fiscal year.
    origin, window
        Set by `as_of`; by default the whole of the data count.
    target_style
        How fiscal periods are written, such as ``"{first}-{last2}"`` for 2024-25. By default it is
        taken from the series' labels.

    Examples
    --------
    >>> import bayesdens as bd
    >>> panel = bd.Panel(bd.datasets.us_macro(), publication_lags={"gdp": 1})
    >>> then = panel.as_of("2005Q3")
    >>> str(then.known("gdp").index[-1]), str(then.known("inflation").index[-1])
    ('2005Q2', '2005Q3')
    """

    series: Any
    _: KW_ONLY
    publication_lags: Any = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    freq: Any = None
    origin: Any = None
    window: int | None = None
    target_style: str | None = None

    def __post_init__(self) -> None:
        given = _named(self.series)
        series = {n: _checked(n, one, self.freq, self.target_style) for n, one in given.items()}
        counts = {name: per_year(_dates(one).freq) for name, one in series.items()}
        freq = _common_frequency(series, self.freq)
        styles = (
            label_style(one.index)
            for name, one in given.items()
            if _has_labels(one) and _dates(series[name]).freqstr == freq != "M"
        )
        style = self.target_style or next(filter(None, styles), None)

        plain = [name for name, one in series.items() if not isinstance(one, Vintages)]
        lags = self.publication_lags
        lags = dict(lags) if isinstance(lags, Mapping) else dict.fromkeys(plain, lags)
        for name, lag in lags.items():
            if name not in series:
                raise unknown_name("series", name, series)
            if name not in plain:
                raise InputError(f"{name} has vintages, so it takes no publication lag.")
            check_count(f"The publication lag of {name}", lag, least=0)
        if len(plain) < len(series):
            lags = {name: counts[name] // per_year(freq) for name in plain} | lags
        if self.window is not None:
            check_count("window", self.window)

        units = getattr(self.series, "attrs", {}).get("units")
        units = {**(units if isinstance(units, Mapping) else {}), **self.units}
        values = {
            "series": series,
            "publication_lags": lags,
            "units": {name: units[name] for name in series if name in units},
            "freq": freq,
            "origin": None if self.origin is None else as_period(self.origin, freq, style=style),
            "target_style": style,
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, data: PanelData, names: Iterable[str] | None = None) -> "Panel":
        """Return `data` as a Panel.

        Parameters
        ----------
        data
            A Panel, or anything that one takes as its `series`.
        names
            The series to keep, in this order; by default all.
        """
        if names is None:
            return data if isinstance(data, Panel) else cls(data)
        names = list(names)
        known = data.series if isinstance(data, Panel) else _named(data)
        for name in names:
            if name not in known:
                raise unknown_name("series", name, known)
            if names.count(name) > 1:
                raise InputError(f"The series {name} is named more than once.")
        if isinstance(data, pd.DataFrame):  # Other columns may hold anything.
            return cls(data.rename(columns=str)[names])
        panel = cls.of(data)
        lags = {name: lag for name, lag in panel.publication_lags.items() if name in names}
        return replace(panel, series={n: panel.series[n] for n in names}, publication_lags=lags)

    @property
    def names(self) -> list[str]:
        """The names of the series, in order."""
        return list(self.series)

    def _ratio(self, name: str) -> int:
        return per_year(_dates(self.series[name]).freq) // per_year(self.freq)

    @property
    def origins(self) -> pd.PeriodIndex:
        """The periods from which a forecast can be made: with vintages, those of the vintages."""
        editions = [one for one in self.series.values() if isinstance(one, Vintages)]
        if editions:
            labels = [one.origins.asfreq(self.freq).asi8 for one in editions]
            found = np.unique(np.concatenate(labels))
            found = found[found >= max(label[0] for label in labels)]
        else:
            # A series of a higher frequency may run ahead or behind without moving the origin.
            leading = [name for name in self.series if self._ratio(name) == 1] or self.names
            spans = []
            for name in leading:
                ends = self.series[name].index[[0, -1]] + self.publication_lags.get(name, 0)
                spans.append((ends + 1).asfreq(self.freq).asi8 - 1)
            first, last = max(span[0] for span in spans), min(span[1] for span in spans)
            if first > last:
                raise InputError(f"{', '.join(leading)} have no period in common.")
            found = np.arange(first, last + 1)
        if self.origin is not None:
            found = np.r_[found[found < self.origin.ordinal], self.origin.ordinal]
        return pd.PeriodIndex.from_ordinals(found, freq=self.freq, name="origin")

    def _published(self, name: str, origin: pd.Period) -> pd.Series | Vintages:
        one = self.series[name]
        if isinstance(one, Vintages):
            return one.as_of(origin)
        last = origin.asfreq(one.index.freq) - self.publication_lags.get(name, 0)
        if last < one.index[0]:
            raise InputError(
                f"Nothing of {name} was known in {origin}: it starts in {one.index[0]}."
            )
        return one.loc[:last].copy()

    def as_of(self, origin: pd.Period | str | int, *, window: int | None = None) -> Self:
        """Return the panel as it stood at `origin`, with nothing that was published later.

        Parameters
        ----------
        origin
            A period, or its label.
        window
            How many of the latest observations a model explains; by default all. Earlier ones
            still serve as their lags, and as history.
        """
        then, last = as_period(origin, self.freq, style=self.target_style), self.origins[-1]
        if then > last:
            raise InputError(
                f"The data's last origin is {self._label(last)}, before {self._label(then)}."
            )
        series = {name: self._published(name, then) for name in self.series}
        return replace(self, series=series, origin=then, window=window)

    def known(self, name: str) -> pd.Series:
        """Return the series `name` at its own frequency, as it was known at the last origin."""
        if name not in self.series:
            raise unknown_name("series", name, self.series)
        one = self.series[name]
        if self.origin is not None or name in self.publication_lags:
            one = self._published(name, self.origins[-1])
        return _trimmed(name, one.latest() if isinstance(one, Vintages) else one)

    def history(self, name: str) -> pd.Series:
        """Return the `known` series `name` at the panel's frequency, averaging whole periods."""
        one = self.known(name)
        if self._ratio(name) == 1:
            return one.set_axis(one.index.asfreq(self.freq))
        return _trimmed(name, coarsen(one, self.freq))

    def _span(self, presample: int, columns: Mapping[str, pd.Series]) -> tuple[pd.Period, ...]:
        """Return the first and last period that a model of these series uses."""
        starts = {name: one.index[0] for name, one in columns.items()}
        ends = {name: one.index[-1] for name, one in columns.items()}
        first, last = max(starts.values()), min(*ends.values(), self.origins[-1])
        if first > last:
            raise InputError(
                f"The series have no period in common: {min(ends, key=ends.__getitem__)} ends in "
                f"{self._label(last)}, and {max(starts, key=starts.__getitem__)} starts in "
                f"{self._label(first)}."
            )
        if self.window is not None:
            first = max(first, last - (self.window + presample - 1))
        return first, last

    def shared(self, presample: int = 0, names: Iterable[str] | None = None) -> pd.DataFrame:
        """Return `sample` without its checks: gaps stay blank, and nothing is reported.

        Parameters
        ----------
        presample, names
            As in `sample`: by default 0, and all series.
        """
        columns = {name: self.history(name) for name in names or self.series}
        first, last = self._span(presample, columns)
        return pd.DataFrame({name: one.loc[first:last] for name, one in columns.items()})

    def sample(self, presample: int = 0, names: Iterable[str] | None = None) -> pd.DataFrame:
        """Return the periods that the series share. Refuse a gap, and warn of data left out.

        Parameters
        ----------
        presample
            How many periods to add before the window, to serve as lags; 0 by default.
        names
            The series; by default all.
        """
        table = self.shared(presample, names)
        self.warn_of_unused(presample, table.columns)
        for name, column in table.items():
            require_no_gaps(str(name), column)
        return table

    def warn_of_unused(
        self,
        presample: int = 0,
        names: Iterable[str] | None = None,
        *,
        used_later: Collection[str] = (),
    ) -> None:
        """Warn of values outside `shared`, other than those that a window leaves out on purpose.

        Up to a year at the start passes in silence, since growth rates lose that much.

        Parameters
        ----------
        presample, names
            As in `sample`: by default 0, and all series.
        used_later
            The series whose later whole periods a forecast makes use of; by default none.
        """
        columns = {name: self.history(name) for name in (self.series if names is None else names)}
        first, last = self._span(presample, columns)
        earliest = first - per_year(self.freq)
        cut_short = self.window is None or (last - first).n + 1 < self.window + presample
        early = [name for name, one in columns.items() if cut_short and one.index[0] < earliest]
        late = [n for n, one in columns.items() if one.index[-1] > last and n not in used_later]
        problems = []
        if early:
            latest = max(columns, key=lambda name: columns[name].index[0])
            problems.append(
                f"The values of {', '.join(early)} before {self._label(first)} are left out, since "
                f"{latest} starts then."
            )
        if late:
            ending = [name for name, one in columns.items() if one.index[-1] == last]
            cause = f"{ending[0]} ends then" if ending else "that is the origin"
            problems.append(
                f"The values of {', '.join(late)} after {self._label(last)} are left out, since "
                f"{cause}."
            )
        for name, one in columns.items():
            own = self.known(name).index if self._ratio(name) > 1 else one.index
            if name not in late and own[-1] > (whole := one.index[-1].asfreq(own.freq)):
                problems.append(
                    f"The values of {name} after {whole} are left out, since they do not make up "
                    "a whole period. MIDAS can use them."
                )
        if problems:
            warnings.warn(" ".join(problems), DataWarning, stacklevel=3)

    def _label(self, period: pd.Period) -> str:
        return period_label(period, self.target_style)

    def __repr__(self) -> str:
        origins = self.origins
        lines = [f"Panel: {len(origins)} origins, from {origins[0]} to {origins[-1]}"]
        for name, one in self.series.items():
            dates = _dates(one)
            calendar = (
                f"{len(one.origins)} vintages"
                if isinstance(one, Vintages)
                else f"publication lag {self.publication_lags.get(name, 0)}"
            )
            lines.append(f"  {name}: {dates[0]} to {dates[-1]}, {calendar}")
        return "\n".join(lines)


def require_no_gaps(name: str, series: pd.Series, remedy: str | None = None) -> None:
    """Refuse a series with a blank, naming the last: a sample may start after it."""
    blank = series.index[series.isna()]
    if len(blank):
        more = f" and at {len(blank) - 1} earlier dates" if len(blank) > 1 else ""
        raise InputError(
            f"There is a gap in {name}: it has no value at {blank[-1]}{more}. Fill the gap, "
            f"{f'{remedy}, ' if remedy else ''}or start the sample after it."
        )


def _dates(one: pd.Series | Vintages) -> pd.PeriodIndex:
    return one.table.index if isinstance(one, Vintages) else one.index


def _common_frequency(series: Mapping[str, pd.Series | Vintages], wanted: Frequency | None) -> str:
    """Return the frequency whose periods are made of whole periods of every series."""
    calendars = {name: calendar_of(_dates(one).freq) for name, one in series.items()}
    lowest = max(calendars, key=lambda name: calendars[name].span)
    common = calendars[lowest] if wanted is None else calendar_of(wanted)
    if common.span < calendars[lowest].span:
        raise InputError(f"{lowest} is not published as often as {frequency_name(common.code)}.")
    stated = wanted is not None and common.year_end > 0
    common = common._replace(year_end=common.year_end or calendars[lowest].year_end or 12)
    for name, own in calendars.items():
        periods = f"The periods of {name} are {describe_frequency(own.code)}"
        if (own.year_end - common.year_end) % own.span:
            others = "freq asks for" if stated else f"those of {lowest} make"
            raise InputError(
                f"{periods}, which do not fit the {describe_frequency(common.code)} ones that "
                f"{others}. Convert the series to one calendar first."
            )
        if own.span == common.span > 1 and own != common and not stated:
            raise InputError(
                f"{periods}, and those of {lowest} {describe_frequency(common.code)}. Say whose "
                f"labels to use, with Panel(data, freq={own.code!r}) or freq={common.code!r}."
            )
    return common.code


def _has_labels(one: object) -> bool:
    """Say whether a series is indexed by text, which may name fiscal periods."""
    return isinstance(one, pd.Series) and one.index.inferred_type == "string"


def _fiscal_frequency(series: pd.Series, freq: Frequency | None) -> str | None:
    """Return the frequency of labels such as 2018-19, whose year's end only `freq` can give."""
    if freq is None or not _has_labels(series) or not (style := label_style(series.index)):
        return None
    year_end = calendar_of(freq).year_end
    return Calendar(3 if "{quarter}" in style else 12, year_end).code if year_end else None


def _named(data: object) -> dict[str, Any]:
    if isinstance(data, pd.Series | Vintages):
        return {"series" if data.name is None else str(data.name): data}
    if not isinstance(data, pd.DataFrame | Mapping):
        raise InputError(
            "Give the series as a dated DataFrame or Series, or as a mapping of names to Series "
            f"and Vintages, not as this {type(data).__name__}."
        )
    if isinstance(data, pd.DataFrame) and data.size and all(map(is_period, data.columns)):
        dated(data, allow_gaps=True)  # It says so if the dates run across.
    named: dict[str, Any] = {}
    for name, one in data.items():
        if str(name) in named:
            raise InputError(f"There are two series named {name}.")
        named[str(name)] = one
    if not named:
        raise InputError("There are no series in the data.")
    return named


def _trimmed(name: str, series: pd.Series) -> pd.Series:
    """Return the series from its first value to its last, with a blank for each absent period."""
    known = series.index[series.notna()]
    if known.empty:
        raise InputError(f"The series {name} has no values.")
    return series.reindex(pd.period_range(known[0], known[-1], name="date")).rename(name)


def _checked(
    name: str, one: object, freq: Frequency | None, style: str | None
) -> pd.Series | Vintages:
    if isinstance(one, Vintages):
        return one
    if not isinstance(one, pd.Series):
        raise InputError(f"{name} must be a dated Series or Vintages, not a {type(one).__name__}.")
    check_limit(len(one), MAX_ROWS, f"values of {name}")
    if isinstance(one.index, pd.RangeIndex) and one.index.start == 0:
        raise InputError(f"{name} has no dates: index it by period, as with set_index('date').")
    if one.dtype.kind in "mM" or isinstance(one.dtype, pd.PeriodDtype):
        raise InputError(f"The column {name} holds dates: make it the index, or drop it.")
    rows = dated(one, _fiscal_frequency(one, freq), allow_gaps=True, what=name, style=style)
    numbers = pd.to_numeric(rows, errors="coerce").astype(float)
    bad = rows[rows.notna() & ~np.isfinite(numbers)]
    if len(bad):
        raise InputError(f"{name} at {bad.index[0]} is {bad.iloc[0]}, not a finite number.")
    return _trimmed(name, numbers)
