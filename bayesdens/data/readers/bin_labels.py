"""The edges of a bin, from the ways in which surveys print it."""

import math
import re
from typing import Any

_NUMBER = r"([-+]?(?:\d+(?:[.,]\d+)?|\.\d+))"
_BETWEEN = re.compile(rf"[\[(]?{_NUMBER}(?:to|-|–|—|\.\.|;|and){_NUMBER}[\])]?")
_INTERVAL = re.compile(r"[\[(]([-+]?(?:[\d.]+|inf)),([-+]?(?:[\d.]+|inf))[\])]")
_BELOW = re.compile(rf"(?:<=?|≤|below|under|lessthan){_NUMBER}|{_NUMBER}or(?:less|below|lower)")
_ABOVE = re.compile(
    rf"(?:>=?|≥|above|over|morethan){_NUMBER}|{_NUMBER}(?:\+|(?:or|and)(?:more|above|over|higher))"
)
#: The ECB's "from" and "to", with N for a minus sign and _ for the decimal point.
_ECB = re.compile(r"(?:f(n?\d+_\d+))?(?:t(n?\d+_\d+))?")


def _number(text: str) -> float:
    return float(text.replace(",", ".")) + 0.0


def read_bin(cell: Any) -> tuple[float, float] | None:
    """Return the edges in "2 to 2.9", "[2, 3)", "< 0", "4+" or "FN0_5TN0_1", or else None."""
    if not isinstance(cell, str):
        return None
    text = re.sub(r"[\s%]", "", cell.lower()).replace("−", "-")
    if text and (match := _ECB.fullmatch(text)):
        low, high = (part and part.replace("n", "-").replace("_", ".") for part in match.groups())
        return _number(low or "-inf"), _number(high or "inf")
    if match := _INTERVAL.fullmatch(text) or _BETWEEN.fullmatch(text):
        try:
            ends = _number(match[1]), _number(match[2])
        except ValueError:
            return None
        return min(ends), max(ends)
    if match := _BELOW.fullmatch(text):
        return -math.inf, _number(match[1] or match[2])
    if match := _ABOVE.fullmatch(text):
        return _number(match[1] or match[2]), math.inf
    return None
