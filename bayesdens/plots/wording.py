"""The words on a chart: names for identifiers, the house style's labels, and text kept as text."""

import re

import pandas as pd

from bayesdens.plots.house_style import current_style

_IDENTIFIER = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_ACRONYMS = frozenset(
    {"cpi", "cpih", "cpix", "ecb", "eu", "gdi", "gni", "gva", "hicp", "imf", "ip", "pce", "pmi"}
    | {"ppi", "rpi", "rpix", "uk", "us", "usa", "usd", "vix"}
)
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def display_name(name: object) -> str:
    """Return the name to print: the house style's, or an identifier written as words.

    So ``interest_rate`` becomes "Interest rate" and ``gdp`` "GDP". Any other name is kept.
    """
    text = "" if name is None else str(name)
    if text in current_style().names:
        return current_style().names[text]
    if not _IDENTIFIER.fullmatch(text):
        return text
    words = " ".join(
        word.upper() if word in _ACRONYMS or not re.search("[aeiouy]", word) else word
        for word in text.split("_")
    )
    return words[0].upper() + words[1:]


def heading(name: object, about: str) -> str:
    """Return a title such as "GDP: errors at horizon 4", or only its second part without a name."""
    return f"{display_name(name)}: {about}" if name else about[0].upper() + about[1:]


def round_name(origin: object) -> str:
    """Return when a forecast was made, such as "2025Q4" or "October 2024"; "" if it is undated."""
    if not isinstance(origin, pd.Period):
        return ""
    return origin.strftime("%B %Y") if origin.freqstr == "M" else str(origin)


def reworded(text: str) -> str:
    """Return the house style's wording for `text`, or `text` if it has none."""
    labels = current_style().labels
    if text in labels:
        return labels[text]
    for old, new in labels.items():
        parts = _PLACEHOLDER.split(old)
        if found := re.fullmatch("(.+?)".join(map(re.escape, parts[::2])), text):
            for key, value in zip(parts[1::2], found.groups(), strict=True):
                new = new.replace(f"{{{key}}}", value)
            return new
    return text


def plain(text: object) -> str:
    """Return text in the house style's wording, such that Matplotlib shows it as it is.

    A dollar sign does not start a formula, and no control character spoils an SVG file.
    """
    words = reworded("" if text is None else str(text))
    return _NOT_IN_XML.sub("", words).replace("$", r"\$")
