"""Annual, quarterly and monthly periods, from all the ways in which people write them."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdens.data.calendar import MONTH_NAMES, Moment, read_moment
from bayesdens.data.frequencies import Calendar, Frequency, calendar_of, describe_frequency
from bayesdens.data.frequencies import as_freq as as_freq
from bayesdens.data.frequencies import frequency_name as frequency_name
from bayesdens.data.period_labels import labelled_moment
from bayesdens.data.time_stamps import finer_frequency, shifted_by_a_zone
from bayesdens.exceptions import DataWarning, InputError

type Where = Callable[[int], str]

_NOUNS = {12: "a year", 3: "a quarter", 1: "a month"}
#: Where nothing says otherwise, 2018-19 ends in March, as in Britain, Canada and India, and FY2019
#: in September, as in the United States. The key is the number of years in the label.
USUAL_YEAR_END = {2: 3, 1: 9}


class _Reading(NamedTuple):
    """A distinct value, the position where it first stands, and what it says."""

    value: object
    position: int
    moment: Moment


def is_period(value: object) -> bool:
    """Say whether `value` is written as a period or a date. Of bare numbers, only years are."""
    moment = read_moment(value)
    return moment is not None and not moment.bare


def as_period(
    value: object,
    freq: Frequency | None = None,
    *,
    dayfirst: bool | None = None,
    style: str | None = None,
) -> pd.Period:
    """Return one period.

    Parameters
    ----------
    value
        A period, a date, a year or text, as `as_periods` reads them.
    freq
        The frequency. A date needs it, since it lies in a month, a quarter and a year.
    dayfirst
        Whether 01/04/2020 is in April.
    style
        A template, such as ``"FY{first}"``, by which the value is read if it fits it.

    Examples
    --------
    >>> from bayesdens.data import as_period
    >>> as_period("Q1 2020"), as_period("2020-03-31", "Q"), as_period("2024-25", "Y-MAR")
    (Period('2020Q1', 'Q-DEC'), Period('2020Q1', 'Q-DEC'), Period('2025', 'Y-MAR'))
    """
    if isinstance(value, pd.Period) and _has_frequency(value.freqstr, freq):
        return value
    return as_periods([value], freq, dayfirst=dayfirst, style=style)[0]


def as_periods(
    values: Iterable[object],
    freq: Frequency | None = None,
    *,
    dayfirst: bool | None = None,
    style: str | None = None,
    year_end: int | None = None,
    where: Where | None = None,
    warn: Callable[[str], None] | None = None,
) -> pd.PeriodIndex:
    """Return `values` as periods of one frequency, in their given order.

    Parameters
    ----------
    values
        Periods, dates, Excel's day numbers, years, or text such as ``2020Q1``, ``Q1 2020``,
        ``2020-03``, ``2020M03``, ``31/03/2020``, ``2018-19`` and ``FY2019 Q1``. A date is in the
        period that holds it, in its own time zone. pandas' fiscal periods stay what they are.
    freq
        "annual", "quarterly" or "monthly" (or "Y", "Q", "M"), or a code that also names the last
        month of a fiscal year, such as "Y-MAR" or "Q-SEP". By default, what the values say. Dates
        and months that are all whole quarters, or whole years, apart are taken as quarters or
        years, wherever in the period they fall.
    dayfirst
        Whether 01/04/2020 is in April. It is needed only if no value settles the matter.
    style
        A template, such as ``"FY{first}"``, by which the values that fit it are read.
    year_end
        The number of the month in which the year ends, if `freq` does not say. By default that is
        December, or with a warning March for labels like 2018-19 and September for FY2019.
    where
        Names the place of the value at a position, for messages.
    warn
        Takes the text of a warning. By default that is given as a `DataWarning`.

    Examples
    --------
    >>> bd.data.as_periods(["2005-06", "2006-07"], "Y-MAR")
    PeriodIndex(['2006', '2007'], dtype='period[Y-MAR]')
    """
    name = getattr(values, "name", None)
    if isinstance(getattr(values, "dtype", None), pd.PeriodDtype):
        index = pd.PeriodIndex(values)
        if _has_frequency(index.freqstr, freq) and not index.hasnans:
            return index
    wanted = None if freq is None else calendar_of(freq)
    own = getattr(values, "freq", None)
    if isinstance(own, pd.offsets.YearEnd) and own.n == 1 and wanted in (None, Calendar(12)):
        wanted = calendar_of(own)

    # Dates in a long table repeat, so each distinct value is read once.
    seen: dict[object, int] = {}
    readings: list[_Reading] = []
    codes = []
    for position, value in enumerate(values):
        if value not in seen:
            seen[value] = len(readings)
            moment = labelled_moment(value, style) or _moment(value, position, where)
            readings.append(_Reading(value, position, moment))
        codes.append(seen[value])
    if not readings:
        return pd.PeriodIndex([], freq=(wanted or Calendar(3)).code, name=name)

    _check_time_zone(readings, where)
    readings = _settle_lookalikes(readings, wanted, where)
    months = _months(readings, dayfirst, where)
    span = wanted.span if wanted else _infer(readings, months, where)
    stated = (wanted and wanted.year_end) or (span > 1 and year_end)
    calendar = Calendar(span, stated or _year_end(readings, span, where, warn))
    # Months are counted as though the year ended in December, which labels do already.
    shifts = [12 - calendar.year_end if _is_date(r, calendar, where) else 0 for r in readings]
    ordinals = (months + shifts - 1970 * 12) // span
    return pd.PeriodIndex.from_ordinals(ordinals[codes], freq=calendar.code, name=name)


def _has_frequency(code: str, freq: Frequency | None) -> bool:
    """Say whether pandas' periods of the frequency `code` are what `freq` asks for."""
    if code.partition("-")[0] not in ("Y", "Q", "M"):
        return False
    own = calendar_of(code)
    return freq is None or calendar_of(freq) in (own, Calendar(own.span))


def _year_end(
    readings: list[_Reading], span: int, where: Where | None, warn: Callable[[str], None] | None
) -> int:
    """Return the month in which the values' year ends."""
    if span == 1:
        return 12
    for reading in readings:
        if reading.moment.year_end:
            return reading.moment.year_end
    for reading in readings:
        if reading.moment.fiscal:
            calendar = Calendar(span, USUAL_YEAR_END[reading.moment.fiscal])
            problem = (
                f"is taken to be of a year that ends in {MONTH_NAMES[calendar.year_end - 1]}. "
                f"Say when with freq={calendar.code!r} or, for a file, year_end= (--year-end)."
            )
            message = str(_error(reading, problem, where))
            if warn is None:
                warnings.warn(message, DataWarning, stacklevel=3)
            else:
                warn(message)
            return calendar.year_end
    return 12


def _is_date(reading: _Reading, calendar: Calendar, where: Where | None) -> bool:
    """Say whether a value names a time, and not a label in the year of `calendar`.

    One that does not lie within a single period is refused.
    """
    moment = reading.moment
    label = not moment.year_end and (moment.span == calendar.span > 1 or moment.fiscal > 0)
    if moment.span > calendar.span:
        problem = f"is {_NOUNS[moment.span]}, where the periods are {frequency_name(calendar.code)}"
    elif moment.fiscal == 2 and calendar.year_end == 12:
        problem = "belongs to a fiscal year, where the years are calendar years"
    elif not label and moment.span and (moment.month - calendar.year_end) % moment.span:
        problem = (
            f"ends in {MONTH_NAMES[moment.month - 1]}, so it does not fit periods that are "
            f"{describe_frequency(calendar.code)}"
        )
    else:
        return not label
    raise _error(reading, f"{problem}.", where)


def _check_time_zone(readings: list[_Reading], where: Where | None) -> None:
    if (shifted := shifted_by_a_zone(reading.value for reading in readings)) is not None:
        reading = readings[shifted]
        problem = (
            "seems to be the turn of a month in another time zone, so its period is in doubt. "
            "Convert the dates to their own zone, with tz_convert or, for a file, timezone= "
            "(--timezone)."
        )
        raise _error(reading._replace(value=str(reading.value)), problem, where)


def _settle_lookalikes(
    readings: list[_Reading], wanted: Calendar | None, where: Where | None
) -> list[_Reading]:
    """Read 2005-06 as a fiscal year, and 2020:01 as a quarter, where the neighbours say so."""
    _check_bare_numbers(readings, wanted, where)
    if _small_numbers(readings) and wanted and wanted.span == 3:
        return [r._replace(moment=Moment(r.moment.year, 3 * r.moment.month, 3)) for r in readings]
    doubtful = [r for r in readings if r.moment.fiscal and r.moment.span == 1]
    if len(doubtful) < len(readings):
        fiscal = any(r.moment.fiscal and r.moment.span == 12 for r in readings)
    elif wanted is None or wanted == Calendar(12):
        fiscal = len(doubtful) > 1
    else:
        fiscal = wanted.span == 12 and (wanted.year_end != 12 or len(doubtful) > 1)

    def settled(moment: Moment) -> Moment:
        return Moment(moment.year + 1, 12, 12, fiscal=2) if fiscal else moment._replace(fiscal=0)

    return [
        r._replace(moment=settled(r.moment)) if r.moment.fiscal and r.moment.span == 1 else r
        for r in readings
    ]


def _small_numbers(readings: list[_Reading]) -> bool:
    """Say whether the values are like 2020:01 or 202001, and end in 1, 2, 3 and 4 alone."""
    return {(r.moment.span, r.moment.month) for r in readings} == {
        (1, m) for m in (1, 2, 3, 4)
    } and all(
        re.fullmatch(r"\d{4}\D?0?[1-4](\.0)?", str(r.value)) and not isinstance(r.value, pd.Period)
        for r in readings
    )


def _error(reading: _Reading, problem: str, where: Where | None) -> InputError:
    place = f"{where(reading.position)}: " if where else ""
    value = reading.value
    shown = f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else str(value)[:40]
    return InputError(f"{place}{shown!r} {problem}")


def _moment(value: object, position: int, where: Where | None) -> Moment:
    if (moment := read_moment(value)) is not None:
        return moment
    if pd.isna(value) is True or value == "":
        place = where(position) if where else f"Position {position}"
        raise InputError(f"{place}: the period is blank.")
    problem = "is not a period: write it like 2020, 2020Q1, 2020-03 or 2020-03-31."
    raise _error(_Reading(value, position, Moment(0, 0, 0)), problem, where)


def _check_bare_numbers(
    readings: list[_Reading], wanted: Calendar | None, where: Where | None
) -> None:
    """Refuse numbers that the others beside them show to mean something else."""
    quarters = [r for r in readings if r.moment.bare and r.moment.span == 3]
    if quarters and len(quarters) < len(readings) and not (wanted and wanted.span == 3):
        # 2020.1 may also be October, or a tenth of a year.
        other = next(r for r in readings if r not in quarters)
        problem = f"may or may not be a quarter, beside {other.value}: write quarters as 2020Q1."
        raise _error(quarters[0], problem, where)
    run_together = (re.fullmatch(r"(19|20)\d\d[1-4](\.0)?", str(r.value)) for r in readings)
    if len(readings) > 3 and all(run_together):
        problem = "may be a quarter or Excel's number for a day: write quarters as 2020Q1."
        raise _error(readings[0], problem, where)


def _months(readings: list[_Reading], dayfirst: bool | None, where: Where | None) -> np.ndarray:
    """Return the month of each reading, counted from January of the year 0."""
    open_dates = [r for r in readings if r.moment.either is not None]
    if open_dates and dayfirst is None:
        dayfirst = _dayfirst(open_dates, where)
    months = []
    for reading in readings:
        year, month = reading.moment.year, reading.moment.month
        if reading.moment.either is not None:
            day, month = reading.moment.either[:: 1 if dayfirst else -1]
            try:
                dt.date(year, month, day)
            except ValueError:
                order = "day" if dayfirst else "month"
                raise _error(reading, f"is not a date with the {order} first.", where) from None
        months.append(year * 12 + month - 1)
    return np.array(months, dtype=np.int64)


def _dayfirst(dates: list[_Reading], where: Where | None) -> bool:
    pairs = [(reading, *reading.moment.either) for reading in dates if reading.moment.either]
    for _, first, second in pairs:
        if max(first, second) > 12:
            return first > 12
    for reading, first, second in pairs:
        if first != second:
            problem = (
                "may have the day or the month first: say dayfirst=True or False "
                "(--dayfirst or --no-dayfirst)."
            )
            raise _error(reading, problem, where)
    return True


def _infer(readings: list[_Reading], months: np.ndarray, where: Where | None) -> int:
    """Return the length in months of the periods that the values stand for."""
    stated = [reading for reading in readings if reading.moment.span]
    for reading in stated:
        # Months that fall once a quarter may stand beside quarters: rounds are named so.
        if reading.moment.span != stated[0].moment.span:
            spans = {reading.moment.span, stated[0].moment.span}
            named = np.unique(months[[r.moment.span == 1 for r in readings]])
            if spans == {1, 3} and len(named) > 2 and np.diff(named).min() >= 3:
                continue
            problem = (
                f"is {_NOUNS[reading.moment.span]}, but {str(stated[0].value)!r} is "
                f"{_NOUNS[stated[0].moment.span]}: keep to one frequency."
            )
            raise _error(reading, problem, where)
    span = max((reading.moment.span for reading in stated), default=0)
    if span > 1 or any(isinstance(r.value, pd.Period) for r in stated):
        return span

    distinct = np.unique(months)
    if len(distinct) < (3 if stated else 2):
        if stated:
            return 1
        problem = "may stand for a month, a quarter or a year: say which with freq= (--freq)."
        raise _error(readings[0], problem, where)
    steps = np.diff(distinct)
    if not (steps % 12).any():
        return 12
    if stated and set(distinct % 12) == {0, 1, 2, 3} and steps.max() > 1:
        problem = (
            "may be a quarter, since no month here is later than 4: say freq='Q' (--freq Q) "
            "for quarters, or freq='M' (--freq M) for months."
        )
        raise _error(stated[0], problem, where)
    # Publication dates drift by a month, so one date in each quarter is quarterly too.
    once_a_quarter = (np.diff(distinct // 3) == 1).all() and np.median(steps) == 3
    return 3 if once_a_quarter or not (steps % 3).any() else 1


def check_not_finer(dates: Iterable[object], what: str) -> None:
    """Refuse weekly or daily dates as those of `what`, such as "the data", and say what to do."""
    if isinstance(dates, pd.PeriodIndex) and _has_frequency(dates.freqstr, None):
        return
    if finer := finer_frequency(dates):
        raise InputError(
            f"The dates of {what} are {finer}, and only monthly, quarterly and annual data are "
            "supported. Average them by month first, as in data.resample('MS').mean()."
        )


def dated[T: (pd.Series, pd.DataFrame)](
    data: T,
    freq: Frequency | None = None,
    *,
    allow_gaps: bool = False,
    what: str = "the data",
    style: str | None = None,
) -> T:
    """Return `data` sorted on a `PeriodIndex`.

    Parameters
    ----------
    data
        A Series or DataFrame whose index `as_periods` can read.
    freq
        The frequency, if the index does not settle it.
    allow_gaps
        Whether periods may be absent between the first and the last.
    what
        What to call the data in messages.
    style
        A template by which the index is read, as in `as_periods`.

    Raises
    ------
    InputError
        Naming the first period that is repeated or absent.
    """
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(
            f"Expected a dated pandas Series or DataFrame for {what}, not {type(data).__name__}."
        )
    check_not_finer(data.index, what)
    if isinstance(data, pd.DataFrame) and data.shape[1] > 1:
        across, down = (all(map(read_moment, axis[:20])) for axis in (data.columns, data.index))
        if across and not down:
            raise InputError(
                f"The dates of {what} run across the columns. Put them down the rows, with .T."
            )
    index = as_periods(
        data.index, freq, style=style, where=lambda i: f"Index of {what}, position {i}"
    )
    if index.has_duplicates:
        if not data.index.has_duplicates and freq is not None:
            own = frequency_name(as_periods(data.index).freqstr)
            if own != frequency_name(freq):
                raise InputError(
                    f"The dates of {what} are {own}, where {frequency_name(freq)} ones are "
                    "needed. Convert them first, for instance by averaging."
                )
        raise InputError(f"{index[index.duplicated()][0]} appears more than once in {what}.")
    result = data.set_axis(index).sort_index()
    gaps = np.flatnonzero(np.diff(result.index.asi8) > 1)
    if gaps.size and not allow_gaps:
        first, last = result.index[gaps[0]] + 1, result.index[gaps[0] + 1] - 1
        absent = f"{first} is" if first == last else f"{first} to {last} are"
        raise InputError(f"There is a gap in {what}: {absent} missing.")
    return result
