"""Cells as periods, under the options that say how a file writes its dates."""

from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from bayesdens.data.calendar import MONTH_NAMES, month_number
from bayesdens.data.frequencies import Calendar, Frequency, calendar_of
from bayesdens.data.periods import Where, as_periods
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.time_stamps import time_stamp
from bayesdens.exceptions import InputError


def read_periods(
    values: Sequence[object],
    options: ReadOptions,
    freq: Frequency | None,
    where: Where,
    warn: Callable[[str], None],
) -> pd.PeriodIndex:
    """Return periods of the frequency `freq`, or else of the one that the options give."""
    if options.timezone is not None:
        values = in_zone(values, options.timezone)
    year_end = None
    if freq is None:
        freq, year_end = options.freq, year_end_of(options)
    return as_periods(
        values, freq, dayfirst=options.dayfirst, year_end=year_end, where=where, warn=warn
    )


def year_end_of(options: ReadOptions) -> int | None:
    """Return the month in which the options end the year, if they say."""
    stated = calendar_of(options.freq).year_end if options.freq else 0
    if options.year_end is None:
        return stated or None
    text = str(options.year_end)
    month = int(text) if text.isdecimal() else month_number(text)
    if month not in range(1, 13):
        raise InputError(f"year_end must be a month, such as 'March' or 3, not {text!r}.")
    if stated not in (0, month):
        code = Calendar(calendar_of(options.freq or "").span, stated).code
        raise InputError(f"freq is {code!r}, but year_end is {MONTH_NAMES[month - 1]}: drop one.")
    return month


def in_zone(values: Sequence[object], timezone: str) -> list[object]:
    """Return time stamps as the clock of a zone shows them. Those without a zone are in UTC."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"Unknown timezone {timezone!r}: write it like Europe/Berlin.") from None

    def local(value: object) -> object:
        if (stamp := time_stamp(value)) is None:
            return value
        return (stamp if stamp.tz else stamp.tz_localize("UTC")).tz_convert(zone).date()

    return [local(value) for value in values]
