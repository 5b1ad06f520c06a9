"""Annual, quarterly and monthly frequencies, as pandas' codes: ``Y-DEC``, ``Q-MAR``, ``M``.

The month in a code is the one in which the year ends. A year bears the number of the calendar
year in which it ends, so April 2024 to March 2025 is the year 2025 of ``Y-MAR``.
"""

import re
from typing import NamedTuple

import pandas as pd

from bayesdens.data.calendar import MONTH_NAMES, month_number
from bayesdens.exceptions import InputError, unknown_name

type Frequency = str | pd.offsets.BaseOffset

_WORDS = {12: "annual", 3: "quarterly", 1: "monthly"}
_CODES = {
    12: re.compile(r"[ya](?P<side>[se]?)(-(?P<month>[a-z]{3}))?|annual|year(ly)?"),
    3: re.compile(r"q(?P<side>[se]?)(-(?P<month>[a-z]{3}))?|quarter(ly)?"),
    1: re.compile(r"m[se]?|month(ly)?"),
}


class Calendar(NamedTuple):
    """The length of a period in months, and the month in which the year ends (0 if unsaid)."""

    span: int
    year_end: int = 0

    @property
    def code(self) -> str:
        """The code that pandas has for these periods. An unsaid year ends in December."""
        month = MONTH_NAMES[(self.year_end or 12) - 1][:3].upper()
        return {12: f"Y-{month}", 3: f"Q-{month}", 1: "M"}[self.span]


def calendar_of(freq: Frequency) -> Calendar:
    """Return what a code, a word or a pandas offset says."""
    text = str(getattr(freq, "freqstr", freq)).strip().lower()
    for span, pattern in _CODES.items():
        if not (found := pattern.fullmatch(text)):
            continue
        name, side = found.groupdict().get("month"), found.groupdict().get("side")
        # pandas calls the first days of calendar quarters QS-OCT, which names no fiscal year.
        if name is None or (span, side) == (3, "s"):
            return Calendar(span)
        if month := month_number(name):
            return Calendar(span, (month - 2) % 12 + 1 if side == "s" else month)
    if re.fullmatch(r"w(-[a-z]{3})?|week(ly)?|[db]|daily|days?", text):
        raise InputError(
            "Weekly and daily data are not supported. Average them by month or by quarter first."
        )
    raise unknown_name("frequency", freq, _WORDS.values())


def as_freq(freq: Frequency) -> str:
    """Return pandas' code for a code, a word or an offset.

    Examples
    --------
    >>> from bayesdens.data.frequencies import as_freq
    >>> as_freq("quarterly"), as_freq("Y-MAR"), as_freq("MS")
    ('Q-DEC', 'Y-MAR', 'M')
    """
    return calendar_of(freq).code


def frequency_name(freq: Frequency) -> str:
    """Return "annual", "quarterly" or "monthly"."""
    return _WORDS[calendar_of(freq).span]


def describe_frequency(freq: Frequency) -> str:
    """Return `frequency_name`, with the end of the year where that is not December."""
    end = calendar_of(freq).year_end
    fiscal = f" (years to {MONTH_NAMES[end - 1]})" if end % 12 else ""
    return frequency_name(freq) + fiscal
