"""Writing periods as their publisher does: 2024-25 or FY2025 for pandas' fiscal year 2025."""

import re
from collections.abc import Iterable
from functools import lru_cache

import pandas as pd

from bayesdens.data.calendar import FOOTNOTE, Moment, read_moment
from bayesdens.exceptions import InputError


def period_label(period: object, style: str | None = None) -> str:
    """Return a period's label.

    In `style`, ``{first}`` and ``{last}`` stand for the calendar years in which the period's fiscal
    year begins and ends, ``{first2}`` and ``{last2}`` for their last two digits, and ``{quarter}``
    for the fiscal quarter. So ``"{first}-{last2}"`` gives 2024-25. Without a style the label is
    pandas' own.
    """
    if style is None or not isinstance(period, pd.Period):
        return str(period)
    year = period.asfreq("Y-" + (period.freqstr.partition("-")[2] or "DEC"))
    first, last = year.asfreq("M", how="start").year, year.year
    parts = {
        "first": str(first),
        "last": str(last),
        "first2": f"{first % 100:02d}",
        "last2": f"{last % 100:02d}",
        "quarter": str(period.quarter),
    }
    label = style
    for name, text in parts.items():
        label = label.replace(f"{{{name}}}", text)
    if label == style or "{" in label:
        raise InputError(
            f"Cannot label periods as {style!r}. Write it like '{{first}}-{{last2}}', with any of "
            f"{', '.join(parts)} in braces."
        )
    return label


def period_labels(periods: Iterable[object], style: str | None = None) -> list[str]:
    """Return the `period_label` of each period."""
    periods = list(periods)
    labels = {period: period_label(period, style) for period in set(periods)}
    return [labels[period] for period in periods]


def label_style(labels: Iterable[object]) -> str | None:
    """Return the style of fiscal labels such as 2018-19 or FY2019, and None for any others."""
    texts = [
        FOOTNOTE.sub("", x.strip()) if isinstance(x, str) else x for x in dict.fromkeys(labels)
    ]
    moments = [read_moment(text) for text in texts]
    fiscal = [(str(t), m) for t, m in zip(texts, moments, strict=True) if m and m.fiscal]
    # Alone, or beside other months, 2005-06 is a month.
    if not fiscal or (all(m.span == 1 for _, m in fiscal) and not len(fiscal) == len(texts) > 1):
        return None
    text, moment = fiscal[-1]
    text = re.sub(r"(?i)(?<=q)[1-4](?!\d(?!\d\d\d))|^[1-4](?=q)", "{quarter}", text, count=1)
    names = iter(["first", "last"][-moment.fiscal :])
    return re.sub(r"\d+", lambda year: f"{{{next(names)}{'2' * (len(year[0]) == 2)}}}", text)


def labelled_moment(value: object, style: str | None) -> Moment | None:
    """Return what a label in `style` says, or None if `value` is no such label."""
    if style is None or isinstance(value, pd.Period):
        return None
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    if not (found := _pattern(style).fullmatch(FOOTNOTE.sub("", text.strip()))):
        return None
    parts = {name: int(digits) for name, digits in found.groupdict().items()}
    years = {
        number + name.startswith("first") + name.endswith("2") * (2000 if number < 40 else 1900)
        for name, number in parts.items()
        if name != "quarter"
    }
    if len({year % 100 for year in years}) != 1:
        return None
    year = parts["first"] + 1 if "first" in parts else parts.get("last", min(years))
    quarter = parts.get("quarter")
    return Moment(year, 3 * (quarter or 4), 3 if quarter else 12, fiscal=1)


@lru_cache
def _pattern(style: str) -> re.Pattern[str]:
    digits = {"first": r"\d{4}", "last": r"\d{4}", "first2": r"\d\d", "last2": r"\d\d"}
    pattern = re.escape(style)
    for name, part in (digits | {"quarter": "[1-4]"}).items():
        pattern = pattern.replace(rf"\{{{name}\}}", f"(?P<{name}>{part})", 1)
    return re.compile(pattern, re.IGNORECASE)
