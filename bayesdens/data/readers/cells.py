"""What a single cell says: nothing, a number, a heading or a horizon."""

import math
import re
import unicodedata
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

_MISSING = frozenset(
    "na n/a n.a n.a. #n/a #na #nv <na> nan nat null none nil missing nd n.d. [x] "  # noqa: SIM905
    ". .. ... … : - -- --- – — − ?".split()
)
_MINUS = str.maketrans("−–—‐‑", "-----")
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\ufeff"))
_EXPONENT = r"(?:e[+-]?\d+)?"
_WITH_POINT = re.compile(rf"(?=\.?\d)(?:[1-9]\d{{0,2}}(?:[, '’]\d{{3}})+|\d*)(?:\.\d*)?{_EXPONENT}")
_WITH_COMMA = re.compile(rf"(?=,?\d)(?:[1-9]\d{{0,2}}(?:[. '’]\d{{3}})+|\d*)(?:,\d+)?{_EXPONENT}")
# Most cells are like this, and three decimals might be thousands.
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_FRACTION = re.compile(
    r"(?P<sign>[+-]?)(?P<whole>\d{1,3})?(?P<part> ?[¼½¾]|(?<=\d) (?:1/2|[13]/4)) ?%?"
)
_MARK = re.compile(r"(?: ?(?:[*†‡¹²³⁴-⁹]+\)?|\([a-z\d]\)|\[[a-z\d]\])| ?[efpr])+$", re.IGNORECASE)
_RANGE = re.compile(r"(-?[\d.,¼½¾]+) ?%? ?(?:-|to) ?(-?[\d.,¼½¾]+) ?%?")
_IN_WORDS = re.compile(
    r"(?:(?P<this>current|this|same)|next|following)[ _-]?(?P<unit>year|quarter|month)"
    r"|(?P<after>year after next)"
)
_HORIZON = re.compile(
    r"(?:(?:forecast|projection|fcst|fc)[ _.]*)?"
    r"(?:(?:horizon|step|lead|h|f)[ _.=]*|[tqmy] ?(?=[+-])|t_?)?"
    r"(?P<count>[+-]? ?\d{1,3})(?:\.0+)?"
    r"(?:[ _-]*(?P<unit>q|m|y|quarters?|months?|years?|steps?|periods?))?(?:[ _-]*ahead)?"
)
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


class Number(NamedTuple):
    """The value of a cell under each decimal mark, or None where it would not be a number."""

    with_point: float | None
    with_comma: float | None


def clean(text: str) -> str | None:
    """Return `text` without padding or a spreadsheet's guard against formulas; None if blank."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ")
    text = text.strip()
    if text[:1] == "'" and text[1:2] in tuple("=+-@\t\r"):
        text = text[1:].strip()
    return text or None


def is_missing(cell: Any) -> bool:
    """Say whether `cell` is blank or holds one of the usual marks for a missing value."""
    if isinstance(cell, str):
        return cell.lower() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def read_number(cell: Any) -> Number | None:
    """Return the number in `cell`, or None. A per cent sign is dropped: 2.5% is 2.5."""
    if isinstance(cell, str):
        return _from_text(cell) if len(cell) <= 400 else None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.bool_):
        return Number(float(cell), float(cell))
    return None


def repaired_number(text: str) -> Number | None:
    """Return the number in a cell with a footnote mark, or the middle of a range like 2.1-2.5."""
    if len(text) > 60:
        return None
    if (bare := _MARK.sub("", text)) != text and (number := read_number(bare)):
        return number
    if found := _RANGE.fullmatch(bare.translate(_MINUS)):
        low, high = read_number(found[1]), read_number(found[2])
        if low and high and not re.match(r"(19|20)\d\d\b", bare):
            middles = (
                round((a + b) / 2, 12) if a is not None and b is not None and a <= b else None
                for a, b in zip(low, high, strict=True)
            )
            number = Number(*middles)
            return None if number == (None, None) else number
    return None


def _from_text(text: str) -> Number | None:
    if _PLAIN.fullmatch(text):
        return Number(float(text), None)
    if found := _FRACTION.fullmatch(text.translate(_MINUS)):
        part = found["part"].strip()
        value = int(found["whole"] or 0) + (
            float(Fraction(part)) if "/" in part else unicodedata.numeric(part)
        )
        return Number(*[-value if found["sign"] == "-" else value] * 2)
    if not text.isascii():
        # NFKC would turn a raised footnote mark into a digit.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_MINUS).replace("∞", "inf")
    text, sign = text.lower().removesuffix("%").rstrip(), 1.0
    if text[:1] == "(" and text[-1:] == ")":
        text, sign = text[1:-1].removesuffix("%").strip(), -1.0
    elif text[:1] in ("-", "+"):
        text, sign = text[1:].lstrip(), -1.0 if text[0] == "-" else 1.0
    elif text[-1:] == "-":
        text, sign = text[:-1], -1.0
    if text in ("inf", "infinity"):
        return Number(sign * math.inf, sign * math.inf)
    digits = text.replace(" ", "").replace("'", "").replace("’", "")
    point = comma = None
    if _WITH_POINT.fullmatch(text):
        point = sign * float(digits.replace(",", ""))
    if _WITH_COMMA.fullmatch(text):
        comma = sign * float(digits.replace(".", "").replace(",", "."))
    return None if point is None and comma is None else Number(point, comma)


def read_horizon(cell: Any) -> tuple[int, str] | None:
    """Return the horizon in 4, ``h4``, ``t+4`` or ``4 quarters ahead``, and its unit.

    The unit is "Y", "Q", "M", or "" if the cell names none.
    """
    if isinstance(cell, str):
        text = _BRACKETS.sub("", cell[:80]).strip().lower().translate(_MINUS)
        if text in ("t", "nowcast"):
            return 0, ""
        if found := _IN_WORDS.fullmatch(text):
            count = 2 if found["after"] else 0 if found["this"] else 1
            return count, (found["unit"] or "year")[0].upper()
        if found := _HORIZON.fullmatch(text):
            unit = (found["unit"] or " ")[0].upper()
            return int(found["count"].replace(" ", "")), unit if unit in "YQM" else ""
    elif isinstance(cell, int | float) and read_number(cell) and abs(cell) < 1000 and cell % 1 == 0:
        return int(cell), ""
    return None


def counts_from_the_calendar(cell: object) -> bool:
    """Say whether a horizon names a period of the calendar, as "next year" does.

    "1 year ahead" does not: it may as well mean four quarters after the round.
    """
    return isinstance(cell, str) and bool(_IN_WORDS.match(cell.lower()))


def heading_key(cell: Any) -> str:
    """Return a heading without case, spaces, punctuation or units in brackets."""
    return _key(cell[:200]) if isinstance(cell, str) else ""


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", unicodedata.normalize("NFKC", text).casefold()))


def as_text(cell: Any) -> str:
    """Return a cell as a spreadsheet would show it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).split())
