"""Dating the rounds and the targets of forecasts, which need not be periods of one length."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdens.data.calendar import Moment, read_moment
from bayesdens.data.frequencies import Calendar, as_freq, calendar_of, frequency_name
from bayesdens.data.horizons import months_in
from bayesdens.data.period_labels import label_style
from bayesdens.data.readers.cell_grids import Address, CellGrid
from bayesdens.data.readers.cells import counts_from_the_calendar, read_horizon
from bayesdens.data.readers.date_labels import Labels
from bayesdens.data.readers.dating import in_zone, year_end_of
from bayesdens.data.readers.round_names import with_plain_dates
from bayesdens.limits import MAX_HORIZONS

UNITS = {"Y": "years", "Q": "quarters", "M": "months"}
_SPANS = {"Y": 12, "Q": 3, "M": 1}


@dataclass(frozen=True)
class StatedHorizons:
    """The horizon of each entry, and the units that the cells or their heading name."""

    counts: np.ndarray
    units: dict[str, Address]
    by_calendar: bool
    """Whether they are worded like "next year", and so say what the targets are."""

    @classmethod
    def read(cls, grid: CellGrid, labels: Labels, heading: Address | None = None) -> Self:
        """Read cells such as 4, ``h4`` and "next year", under the cell `heading`."""
        counts: list[int] = []
        units: dict[str, Address] = {}
        for value, (row, column) in zip(labels.values, labels.cells, strict=True):
            if (horizon := read_horizon(value)) is None:
                number = grid.numbers([row], [column])[0, 0]
                if number % 1 != 0:
                    raise grid.error(row, column, "is not a horizon: a whole number of periods")
                horizon = int(number), ""
            if abs(horizon[0]) > MAX_HORIZONS:
                problem = f"as horizon {horizon[0]} is past the limit of {MAX_HORIZONS}"
                raise grid.error(row, column, problem)
            counts.append(horizon[0])
            units.setdefault(horizon[1], (row, column))
        title = str(grid.rows[heading[0]][heading[1]]) if heading else ""
        if heading and (unit := re.search(r"(?i)(quarter|month|year)s", title)):
            units.setdefault(unit[0][0].upper(), heading)
        units.pop("", None)
        by_calendar = any(map(counts_from_the_calendar, labels.values))
        return cls(np.array(counts, dtype=np.int64)[labels.codes], units, by_calendar)

    def check_units(self, grid: CellGrid, freq: str) -> None:
        """Refuse horizons in months, say, where the periods are quarters."""
        for unit, (row, column) in self.units.items():
            if unit != freq[0]:
                problem = f"counts {UNITS[unit]}, but the periods are {frequency_name(freq)}"
                advice = "convert it, or give the targets' frequency with freq= (--freq)"
                raise grid.error(row, column, f"{problem}: {advice}", freq=frequency_name(unit))


class Dates(NamedTuple):
    """The origin and the target of each entry."""

    origins: pd.PeriodIndex
    targets: pd.PeriodIndex
    days: np.ndarray
    """Numbers that order the rounds, and tell apart two of one month."""
    style: str | None = None
    """How the file writes fiscal targets."""

    def take(self, entries: np.ndarray) -> "Dates":
        """Return the dates of some of the entries."""
        return Dates(self.origins[entries], self.targets[entries], self.days[entries], self.style)


def by_target(grid: CellGrid, rounds: Labels, targets: Labels) -> Dates:
    """Date entries that name both their round and their target."""
    # The records of a file's many countries mostly have the same labels.
    options = grid.options
    key = (*rounds.values, None, *targets.values)
    key += (options.freq, options.year_end, options.dayfirst, options.timezone)
    each = grid.once(key, lambda: _distinct_dates(grid, rounds, targets))
    origins, days = each.origins[rounds.codes], each.days[rounds.codes]
    return Dates(origins, each.targets[targets.codes], days, each.style)


def _distinct_dates(grid: CellGrid, rounds: Labels, targets: Labels) -> Dates:
    rounds = with_plain_dates(grid, rounds, numbered=True)
    periods, style = _targets(grid, targets, rounds), label_style(targets.values)
    origins, days = _origins(grid, rounds, periods.freqstr, style)
    moments = _moments(grid, targets)
    months = {moment.month for moment in moments if moment.span < 3}
    unsaid = periods.freqstr == "Y-DEC" and year_end_of(grid.options) is None
    if unsaid and len(months) == 1 and months < set(range(2, 12)) and months_in(origins) < 12:
        problem = (
            "is taken to stand for its calendar year. If it ends a fiscal year, say so with "
            "year_end= (--year-end)"
        )
        grid.warn_of(*targets.cells[0], problem)
    return Dates(origins, periods, days, style)


def by_horizon(grid: CellGrid, rounds: Labels, horizons: StatedHorizons) -> Dates:
    """Date entries that name their round, and how many periods ahead their target is."""
    rounds, options = with_plain_dates(grid, rounds, numbered=False), grid.options
    unit = next(iter(horizons.units), None)
    by_month = all(moment.span < 3 for moment in _moments(grid, rounds))
    style = None
    if options.freq or (unit and (horizons.by_calendar or (unit == "Q" and by_month))):
        span = calendar_of(options.freq).span if options.freq else _SPANS[unit or ""]
        freq = Calendar(span, year_end_of(options) or 0).code
        if span == 3 and by_month:
            rounds = _as_quarters_if_numbered(grid, rounds, freq)
        if any(moment.fiscal and moment.span > 1 for moment in _moments(grid, rounds)):
            freq, style = rounds.periods(grid).freqstr, label_style(rounds.values)
        origins, days = _origins(grid, rounds, freq, None)
    else:
        origins, style = rounds.periods(grid), label_style(rounds.values)
        freq, days = origins.freqstr, _days(grid, rounds, origins)
        _doubt_the_unit(grid, rounds, origins, horizons)
    horizons.check_units(grid, freq)
    origins = origins[rounds.codes]
    return Dates(origins, origins.asfreq(freq) + horizons.counts, days[rounds.codes], style)


def back_from_target(grid: CellGrid, targets: Labels, horizons: StatedHorizons) -> Dates:
    """Date entries that name their target, and how many periods earlier they were made."""
    periods = targets.periods(grid)[targets.codes]
    horizons.check_units(grid, periods.freqstr)
    origins = periods - horizons.counts
    return Dates(origins, periods, origins.asi8, label_style(targets.values))


def _as_quarters_if_numbered(grid: CellGrid, rounds: Labels, freq: str) -> Labels:
    """Read 2020:01 to 2020:04 as the four quarters, which is how `as_periods` takes them."""
    quarters = rounds.periods(grid, freq)
    if (quarters.asi8 == rounds.periods(grid, "M").asfreq(freq).asi8).all():
        return rounds
    return replace(rounds, values=list(quarters))


def _doubt_the_unit(
    grid: CellGrid, rounds: Labels, origins: pd.PeriodIndex, horizons: StatedHorizons
) -> None:
    """Warn where rounds are so sparse that their horizons may well count longer periods."""
    ordinals, unit = np.unique(origins.asi8), origins.freqstr[0]
    sparse = len(ordinals) >= 6 and len(ordinals) < 0.75 * (np.ptp(ordinals) + 1)
    if sparse and np.diff(ordinals).max() <= 12 // _SPANS[unit] > 1 and not horizons.units:
        problem = (
            f"is one of rounds that skip many {UNITS[unit]}, yet the horizons are taken to count "
            f"{UNITS[unit]}. Give the targets' frequency with freq= (--freq)"
        )
        grid.warn_of(*rounds.cells[0], problem)


def _moments(grid: CellGrid, labels: Labels) -> list[Moment]:
    """Return what each label says, and refuse one that is no date."""
    zone = grid.options.timezone
    moments = list(map(read_moment, in_zone(labels.values, zone) if zone else labels.values))
    if None in moments:
        labels.periods(grid)
    return [moment for moment in moments if moment]


def _targets(grid: CellGrid, targets: Labels, rounds: Labels) -> pd.PeriodIndex:
    """Read the targets. Mere dates are of the periods by which the rounds are named."""
    moments = _moments(grid, targets)
    longest = max(moment.span for moment in _moments(grid, rounds))
    stated = isinstance(targets.values[0], pd.Period) or label_style(targets.values)
    if grid.options.freq or stated or longest < 3 or any(m.span > 1 for m in moments):
        return targets.periods(grid)
    months = np.unique(targets.periods(grid, "M").asi8)
    if len(months) > 2 and not (np.diff(months) % 12).any():
        return targets.periods(grid)
    periods = targets.periods(grid, rounds.periods(grid).freq)
    return periods if periods.nunique() >= len(months) else targets.periods(grid)


def _origins(
    grid: CellGrid, rounds: Labels, freq: str, style: str | None
) -> tuple[pd.PeriodIndex, np.ndarray]:
    """Read the rounds of targets of the frequency `freq`, and return their `Dates.days` too.

    Dates and months take that frequency if each round then has a calendar period to itself.
    """
    moments, calendar = _moments(grid, rounds), calendar_of(freq)
    own_style = label_style(rounds.values) if style else None
    if own_style and all(moment.fiscal for moment in moments):
        moments = [
            moment._replace(span=moment.span if moment.span > 1 else 12) for moment in moments
        ]
    spans = [moment.span for moment in moments]
    row, column = rounds.cells[int(np.argmax(spans))]
    if max(spans) > calendar.span:
        raise grid.error(
            row,
            column,
            f"is a round, but longer than the targets, which are {frequency_name(freq)}. Date "
            "each round by the quarter or the month in which it was made; name a second column "
            "that does so as in columns={'origin': ['year', 'month']} "
            "(--columns.origin year+month)",
        )
    if (
        all(isinstance(value, pd.Period) for value in rounds.values)
        and min(spans) == max(spans) > 0
    ):
        origins = rounds.periods(grid, rounds.values[0].freqstr)  # type: ignore[attr-defined]
    elif max(spans) > 1:
        # Beside 2018-19, a round that is labelled 2018 or 2018Q2 is in the calendar year.
        like_targets = own_style or (max(spans) == calendar.span and "first" not in (style or ""))
        own = Calendar(max(spans), calendar.year_end if like_targets else 12)
        origins = rounds.periods(grid, own.code)
        if max(spans) == 12 > min(spans) and origins.nunique() < len(set(moments)):
            raise grid.error(row, column, "names only a year, which has other rounds too")
    else:
        months = rounds.periods(grid, "M")
        longer = months.asfreq(freq)
        fiscal = calendar.span == 12 and calendar.year_end != 12
        alone = longer.nunique() == months.nunique() and not fiscal
        return longer if alone else months, _days(grid, rounds, months)
    return origins, _days(grid, rounds, origins)


def _days(grid: CellGrid, rounds: Labels, origins: pd.PeriodIndex) -> np.ndarray:
    moments = _moments(grid, rounds)
    if origins.freqstr != "M" and any(moment.span > 1 or moment.fiscal for moment in moments):
        return 32 * origins.asfreq("M", how="end").asi8
    months = origins if origins.freqstr == "M" else rounds.periods(grid, "M")
    # Of the first two numbers in 01/04/2020, the day is the one that is not the month.
    days = [
        sum(moment.either) - month if moment.either else moment.day
        for moment, month in zip(moments, months.month, strict=True)
    ]
    return np.asarray(32 * months.asi8 + days)


def last_rounds(dates: Dates, period: str) -> np.ndarray:
    """Say for each entry whether it is of the last round in its "month", "quarter" or "year"."""
    group = dates.days // 32 // calendar_of(as_freq(period)).span
    return np.asarray(dates.days == pd.Series(dates.days).groupby(group).transform("max"))
