"""Dates that do not stand for one period each: weekly or daily ones, and those of another zone."""

import datetime as dt
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment

_WITH_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]* ?(Z|UTC|[+-]\d\d:?\d\d)?")
# Zones run from 12 hours behind UTC to 14 hours ahead of it.
_BEHIND, _AHEAD = pd.Timedelta(hours=12), pd.Timedelta(hours=14)


def time_stamp(value: object) -> pd.Timestamp | None:
    """Return `value` as a time stamp if it is one, or is text that gives a time of day."""
    if isinstance(value, str) and not _WITH_TIME.fullmatch(value):
        return None
    if not isinstance(value, str | dt.datetime | np.datetime64) or read_moment(value) is None:
        return None
    try:
        return pd.Timestamp(value)
    except ValueError:
        return None


def shifted_by_a_zone(values: Iterable[object]) -> int | None:
    """Return the position of a stamp that a change of time zone seems to have put in another month.

    Midnight on 1 April in Berlin is 22:00 on 31 March in UTC. The signs are that every stamp is
    some zone's first or last instant of a month, and that the stamps are in UTC or follow summer
    time.
    """
    crossed, clocks, utc = [], set(), False
    for position, value in enumerate(values):
        if (stamp := time_stamp(value)) is None:
            return None
        utc = utc or stamp.tzname() == "UTC"
        clock = stamp.tz_localize(None)
        last_instant = clock != clock.floor("min")
        clock = clock.ceil("min")
        turn = (clock + _AHEAD).normalize().replace(day=1)
        gap = clock - turn
        if clock.minute % 15 or gap > _BEHIND * int(last_instant):
            return None
        clocks.add(gap)
        if gap > pd.Timedelta(0) if last_instant else gap < pd.Timedelta(0):
            crossed.append(position)
    summer_time = len(clocks) == 2 and max(clocks) - min(clocks) == pd.Timedelta(hours=1)
    return crossed[0] if crossed and (utc or summer_time) else None


def finer_frequency(values: Iterable[object]) -> str | None:
    """Return "daily", "weekly" or the like, if `values` are dates far less than a month apart."""
    moments = {read_moment(value) for value in set(values)}
    if not all(moment and moment.day for moment in moments):
        return None
    for order in (1, -1):
        try:
            days = sorted(
                dt.date(m.year, *(m.either[::order] if m.either else (m.month, m.day))).toordinal()
                for m in moments
                if m
            )
        except ValueError:
            continue
        step = np.median(np.diff(days)) if len(days) > 2 else np.inf
        for most, name in ((4, "daily"), (9, "weekly"), (20, "fortnightly")):
            if step <= most:
                return name
    return None
