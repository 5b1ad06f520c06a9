"""What a single cell says about time, before its neighbours settle the frequency."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

_LANGUAGES = (
    "January February March April May June July August September October November December",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "januar februar marts april mai juni juli august september oktober november desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
MONTH_NAMES = _LANGUAGES[0].split()
_MONTHS = {
    name.lower()[:length]: number
    for names in _LANGUAGES
    for number, name in enumerate(names.split(), start=1)
    for length in (3, 4, 10)
    if name[:length] != "jui"
} | {"mrz": 3, "mrt": 3}
_YEARS = range(1600, 2400)
# Excel counts days from here. Its numbers for 1927 to 2173 cannot be mistaken for years.
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_EXCEL_DAYS = range(10_000, 100_000)

_GAP = r"[\s:./_,'’-]*"
_TIME = r"(?:[t\s]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[^\W\d_]{3,10})"
_FY = r"(?:fy|fiscal(?: year)?|financial year) ?'?"
_FISCAL_YEAR = (
    rf"(?:(?:{_FY})?(?P<first>\d{{4}}|(?<=[a-z' ])\d\d)(?: ?[-/_] ?| )(?P<last>\d{{4}}|\d\d)"
    rf"|{_FY}(?P<only>\d{{4}}|\d\d)|(?P<before>\d{{4}}) ?fy)"
)
_FISCAL = [
    re.compile(rf"{_FISCAL_YEAR}(?:{_GAP}q(?P<quarter>[1-4]))?"),
    re.compile(rf"(?:q(?=[1-4])|(?=[1-4]q))(?P<quarter>[1-4])q?{_GAP}{_FISCAL_YEAR}"),
]
_QUARTER = r"(?:k|kv|kw|t|vj|quarter|quartal|kvartal|kwartaal|trimestre)"
_QUARTERS = [
    re.compile(rf"{_YEAR}{_GAP}(?:q|qtr|quarter){_GAP}0?(?P<quarter>[1-4])"),
    re.compile(rf"(?:q|qtr|quarter)\s*(?P<quarter>[1-4]){_GAP}{_YEAR}"),
    re.compile(rf"(?P<quarter>[1-4])\s*q{_GAP}{_YEAR}"),
    # As in 2020K1, 2020 kv1, T1 2020 and 1. Quartal 2020.
    re.compile(rf"(?P<year>\d{{4}}){_GAP}{_QUARTER}{_GAP}(?P<quarter>[1-4])"),
    re.compile(rf"{_QUARTER}{_GAP}(?P<quarter>[1-4]){_GAP}(?P<year>\d{{4}})"),
    re.compile(rf"(?P<quarter>[1-4])(?:st|nd|rd|th)?{_GAP}{_QUARTER}{_GAP}(?P<year>\d{{4}})"),
]
_NAMED_MONTHS = [
    re.compile(rf"{_YEAR}{_GAP}m(?P<month>\d\d?)"),
    re.compile(r"(?P<year>\d{4})(?:[-/](?=\d)|[\s:](?=\d\d))(?P<month>\d\d?)"),
    re.compile(r"m?(?P<month>\d\d?)[-/.\s](?P<year>\d{4})"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}{_NAME}"),
    re.compile(rf"{_NAME}{_GAP}{_YEAR}"),
]
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = [
    re.compile(rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}"),
    re.compile(rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}{_TIME}"),
    re.compile(rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}{_TIME}"),
    re.compile(rf"{_NAME}{_GAP}{_DAY}[\s,]+(?P<year>\d{{4}}){_TIME}"),
]
# Footnote marks, and the letters of 2024e and 2025f for an estimate and a forecast.
FOOTNOTE = re.compile(
    r"( ?(\([a-z\d]\)|\[[a-z\d]\]|[*†‡¹²³⁴-⁹]+\)?)"
    r"|(?:(?<=\d{4})|(?<=[q/-]\d\d)|(?<=q\d)) ?[efp])+$",
    re.IGNORECASE,
)
_EITHER = re.compile(rf"(\d\d?)[-/](\d\d?)[-/](\d{{4}}|\d\d){_TIME}")


class Moment(NamedTuple):
    """A year and a month, and how much of the calendar the cell named."""

    year: int
    month: int
    span: int
    """The months that it covers: 12, 3 or 1, or 0 for a day."""
    either: tuple[int, int] | None = None
    """The first two numbers of a date such as 01/04/2020, in place of `month`."""
    bare: bool = False
    """Whether it is a number that means a period only where one is expected."""
    day: int = 0
    """The day of a date, or its first number if `either` is set."""
    year_end: int = 0
    """The month in which the year of a pandas period ends. Text leaves that to the reader."""
    fiscal: int = 0
    """The number of years in a fiscal label: 2 in 2018-19, and 1 in FY2019.

    `year` is then the last of them, and `month` counts from the start of the fiscal year. A month
    such as 2005-06, which is a fiscal year if its neighbours are, has 2 here and a `span` of 1.
    """


def month_number(name: str) -> int:
    """Return the number of a month's name, whole or cut short, or 0 if it is none."""
    return _MONTHS.get(name.strip(". ").lower(), 0)


def read_moment(value: object) -> Moment | None:
    """Return the time that `value` names, or None if it names none."""
    if isinstance(value, str):
        return _from_text(value) if len(value) <= 50 else None
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if value is pd.NaT:
        return None
    if isinstance(value, pd.Period):
        end = value.asfreq("M", how="end")
        span = {"Y": 12, "Q": 3, "M": 1}.get(value.freqstr.partition("-")[0], 0)
        if not span:
            return Moment(end.year, end.month, 0, day=value.asfreq("D").day)
        return Moment(end.year, end.month, span, year_end=month_number(value.freqstr[2:]))
    if isinstance(value, dt.date):
        return Moment(value.year, value.month, 0, day=value.day)
    if isinstance(value, int | float | np.integer | np.floating) and np.isfinite(float(value)):
        return _from_number(float(value))
    return None


def _from_number(number: float) -> Moment | None:
    whole = int(number)
    if whole != number:
        # The Federal Reserve writes 1967.1 for 1967Q1.
        tenths = round((number - whole) * 10, 6)
        if whole in _YEARS and tenths in (1, 2, 3, 4):
            return Moment(whole, 3 * int(tenths), 3, bare=True)
        return None
    if whole in _YEARS:
        return Moment(whole, 12, 12)
    if whole in _EXCEL_DAYS:
        day = _EXCEL_EPOCH + dt.timedelta(days=whole)
        return Moment(day.year, day.month, 0, bare=True, day=day.day)
    if whole // 100 in _YEARS and 1 <= whole % 100 <= 12:
        return Moment(whole // 100, whole % 100, 1, bare=True)
    if whole // 10_000 in _YEARS:
        date = _date(whole // 10_000, whole // 100 % 100, whole % 100)
        return date and date._replace(bare=True)
    return None


@lru_cache(maxsize=8192)
def _from_text(text: str) -> Moment | None:
    text = " ".join(text.lower().replace("–", "-").replace("−", "-").split())
    text = FOOTNOTE.sub("", text)
    if re.fullmatch(r"\d{4,8}([.,]\d)?", text):
        return _from_number(float(text.replace(",", ".")))
    if found := re.fullmatch(r"(\d{4}):([1-4])", text):
        return Moment(int(found[1]), 3 * int(found[2]), 3, bare=True)
    if found := re.fullmatch(r"cy ?(\d{4})", text):
        return _from_number(float(found[1]))
    if fiscal := _fiscal(text):
        return fiscal
    for pattern in _QUARTERS:
        if (found := pattern.fullmatch(text)) and _year(found["year"]) in _YEARS:
            return Moment(_year(found["year"]), 3 * int(found["quarter"]), 3)
    for pattern in (*_NAMED_MONTHS, *_DATES):
        if found := pattern.fullmatch(text):
            month = found["month"]
            number = int(month) if month.isdigit() else month_number(month)
            day = found.groupdict().get("day")
            if date := _date(_year(found["year"]), number, int(day or 1)):
                return date if day else date._replace(span=1, day=0)
    if (found := _EITHER.fullmatch(text)) and _year(found[3]) in _YEARS:
        either = int(found[1]), int(found[2])
        return Moment(_year(found[3]), 0, 0, either=either, day=either[0])
    return None


def _fiscal(text: str) -> Moment | None:
    found = _FISCAL[0].fullmatch(text) or _FISCAL[1].fullmatch(text)
    if found is None:
        return None
    if found["first"]:
        year, years = _year(found["first"]) + 1, 2
        if not str(year).endswith(found["last"]):
            return None
    else:
        year, years = _year(found["only"] or found["before"]), 1
    if year not in _YEARS:
        return None
    if found["quarter"]:
        return Moment(year, 3 * int(found["quarter"]), 3, fiscal=years)
    if re.fullmatch(r"\d{4}[-/_ ](0[1-9]|1[0-2])", text):
        return Moment(year - 1, year % 100, 1, fiscal=2)
    return Moment(year, 12, 12, fiscal=years)


def _year(digits: str) -> int:
    """Read a year; two digits stand for 1940 to 2039."""
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 40 else 1900)


def _date(year: int, month: int, day: int) -> Moment | None:
    try:
        dt.date(year, month, day)
    except ValueError:
        return None
    return Moment(year, month, 0, day=day) if year in _YEARS else None
