"""The labels of rounds and targets: "Spring 2020", "Budget, March 2019", a year and a quarter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdens.data.calendar import FOOTNOTE, month_number, read_moment
from bayesdens.data.frequencies import Frequency
from bayesdens.data.readers.cell_grids import Address, CellGrid
from bayesdens.data.readers.cells import as_text, heading_key
from bayesdens.data.readers.dating import read_periods

_SEASON_NAMES = (
    "winter hiver invierno inverno vinter",
    "spring frühjahr fruehjahr frühling printemps primavera voorjaar lente vår forår s",
    "summer sommer sommar été verano estate zomer",
    "autumn fall herbst automne otoño autunno najaar herfst höst høst efterår f",
)
SEASONS = ("winter", "spring", "summer", "autumn")
_SEASONS = {
    name: season
    for season, names in zip(SEASONS, _SEASON_NAMES, strict=True)
    for name in names.split()
}
_UNITS = {
    "year": "year yr jahr année annee año ano anno år ar jaar rok vuosi fy",
    "quarter": "quarter qtr q quartal trimestre kvartal kwartaal kwartał",
    "month": "month mon monat mois mes mês mese månad måned maand miesiąc miesiac kuukausi",
    "season": "season saison",
    "day": "day tag jour",
}
_UNIT = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_WORD = re.compile(r"[^\W\d_]+")
_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?!\d)(\s?[-/]\s?(?:\d\d){1,2}(?!\d))?")
# Such a row restates a round or adds to it, and is no round itself.
_ASIDE = re.compile(r"\W*(memo|note|source|footnote|nb|change|diff|revision)", re.IGNORECASE)
# As in 2020:5, "Report 3/20", 2020H1 and "2020, issue 2".
_NUMBERED = re.compile(
    r"(?i)\D*(?:(?P<year>\d{4})(?: ?[:/#-] ?|[ -]?[hs]|\W+(?:no|nr|issue)\W*)(?P<number>[1-9])"
    r"|(?P<first>[1-9]) ?/ ?(?P<second>(?:\d\d){1,2}))\W*"
)


class Season(NamedTuple):
    """A round that is named after a season. Which quarter that is depends on the other rounds."""

    year: int
    name: str
    late: bool = False
    """Whether the label puts a winter at the end of `year`, as "Winter 2020/21" does."""

    def __str__(self) -> str:
        return f"{self.name.title()} {self.year}"


class Numbered(NamedTuple):
    """A round that is known by its number within the year."""

    year: int
    number: int

    def __str__(self) -> str:
        return f"{self.year}:{self.number}"


@dataclass(frozen=True)
class Labels:
    """The dates of many entries, with each distinct label once."""

    codes: np.ndarray
    """For each entry, the position of its label in `values`."""
    values: list[object]
    cells: list[Address]
    """Where each label first stands."""

    @classmethod
    def of(cls, values: Sequence[object], cells: Sequence[Address]) -> Self:
        """Return the labels of one entry each."""
        return cls(np.arange(len(values)), list(values), list(cells))

    def take(self, entries: np.ndarray) -> Self:
        """Return the labels of some of the entries, without those that none of them has."""
        present, codes = np.unique(self.codes[entries], return_inverse=True)
        if len(present) == len(self.values):
            return replace(self, codes=codes)
        kept = present.tolist()
        return type(self)(codes, [self.values[i] for i in kept], [self.cells[i] for i in kept])

    def periods(self, grid: CellGrid, freq: Frequency | None = None) -> pd.PeriodIndex:
        """Return the period of each distinct label."""
        return read_periods(
            self.values, grid.options, freq, lambda i: grid.place(*self.cells[i]), grid.caution
        )


def read_round(cell: object) -> object | None:
    """Return the date, the `Season` or the `Numbered` in the label of a round, or else None."""
    if isinstance(cell, Season | Numbered) or read_moment(cell) is not None:
        return cell
    return _date_within(cell) if isinstance(cell, str) and len(cell) <= 100 else None


@lru_cache(maxsize=4096)
def _date_within(label: str) -> object | None:
    if _ASIDE.match(label) or label[0] in "*†#":
        return None
    text = FOOTNOTE.sub("", label.lstrip("'"))
    # A raised footnote number loses its height when the cell is read.
    if (glued := re.fullmatch(r"([^\W\d_]+\W*\d{4})\d", text)) and read_moment(glued[1]):
        return glued[1]
    # Names of series may end in the date of the round, as GDPC1MD_20200610 does.
    if (stamp := re.fullmatch(r"[^\W\d]\w*_(\d{4})(\d\d)(\d\d)", text)) is not None:
        text = "-".join(stamp.groups())
    if found := _NUMBERED.fullmatch(text):
        year = int(found["year"] or found["second"])
        year += 0 if year > 99 else 2000 if year < 40 else 1900
        return Numbered(year, int(found["number"] or found["first"]))
    years = _YEAR.findall(text)
    if not years:
        # A year of two digits needs a month or a quarter with it, as in "Feb-20 statement".
        short = re.findall(r"(?i)\b(?:[^\W\d]{3,9}|q[1-4])[- ']{1,2}\d\d\b(?![.,]?\d)", text)
        dates = [run for run in short if (moment := read_moment(run)) and moment.span < 12]
        return dates[0] if len(dates) == 1 and len(text.split()) <= 4 else None
    words = [word for word in re.split(r"[\s,;()_]+|(?<=\s)[-–]\s", text) if word]
    if len(words) > 10 or len({year for year, _ in years}) > 1:
        return None
    for length in (4, 3, 2, 1):
        runs = (" ".join(words[i : i + length]) for i in range(len(words) - length + 1))
        for run in runs:
            if _YEAR.search(run) and (moment := read_moment(run)) and moment.span < 12:
                return run
    return _named_time(text, int(years[0][0]), spans_two=bool(years[0][1]))


def _named_time(text: str, year: int, *, spans_two: bool) -> object | None:
    """Return the month or the season that a label names apart from its year, or else the year."""
    names = _WORD.findall(text.casefold())
    months = {month_number(name) for name in names if len(name) > 2} - {0}
    if len(months) == 1 and not spans_two:
        return f"{year} M{months.pop()}"
    seasons = {
        season
        for name in names
        for word, season in _SEASONS.items()
        if (name == word and len(word) > 1) or (len(word) > 5 and name.startswith(word))
    }
    if letter := re.match(rf"(?i)(?:([sf])[ _-]?{year}|{year}[ _-]?([sf])\b)", text):
        seasons = seasons or {_SEASONS[(letter[1] or letter[2]).lower()]}
    if len(seasons) == 1 and (not spans_two or seasons == {"winter"}):
        return Season(year, seasons.pop(), late=spans_two)
    if not months and not seasons and re.fullmatch(r"(?i)budget\W+\S+|\S+\W+budget", text):
        return _YEAR.search(text)[0]  # type: ignore[index]  # The caller found it.
    return None


def is_aside(cell: object) -> bool:
    """Say whether a label begins like that of a memo item."""
    return isinstance(cell, str) and bool(_ASIDE.match(cell))


@lru_cache(maxsize=4096)
def unit_of(heading: object) -> tuple[str, str]:
    """Return the part of a date that a heading names and its other words: ("year", "forecast")."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(heading)).casefold()
    words = _WORD.findall(text)
    units = [word for word in words if word in _UNIT]
    if len(units) != 1 or "ahead" in words:
        return "", heading_key(heading)
    return _UNIT[units[0]], "".join(word for word in words if word != units[0])


def split_dates(headings: Sequence[object]) -> dict[str, list[int]]:
    """Return the columns of each year that has a finer part beside it, by their other words."""
    found: dict[str, dict[str, int]] = {}
    for column, heading in enumerate(headings):
        if isinstance(heading, str) and len(heading) < 60:
            unit, stem = unit_of(heading)
            found.setdefault(stem, {}).setdefault(unit, column)
    split = {}
    for stem, columns in found.items():
        part = next((unit for unit in ("month", "quarter", "season") if unit in columns), None)
        if "year" in columns and part:
            units = ["year", part, *["day"] * (part == "month" and "day" in columns)]
            split[stem] = [columns[unit] for unit in units]
    return split


def is_part_of_a_year(cell: object) -> bool:
    """Say whether a cell names a quarter, a month or a season, without its year."""
    text = as_text(cell).casefold()
    known = (text in _SEASONS and len(text) > 1) or text in _ROMAN or month_number(text) > 0
    return known or bool(re.fullmatch(r"q[1-4]|[1-4]q", text))


@lru_cache(maxsize=4096)
def joined_label(cells: tuple[object, ...], headings: tuple[str, ...]) -> object:
    """Return one label for a year and its quarter, month or season, and perhaps its day."""
    texts = [re.sub(r"[.,]0+$", "", as_text(cell)) for cell in cells]
    units = [unit_of(heading)[0] for heading in headings]
    if "year" in units[1:] or (read_moment(cells[1]) and not read_moment(cells[0])):
        at = units.index("year") if "year" in units else 1
        texts.insert(0, texts.pop(at))
        units.insert(0, units.pop(at))
    if len(texts) == 3:
        year, month, day = (texts[0], texts[2], texts[1]) if units[1] == "day" else texts
        return f"{year}-{month_number(month) or month}-{day}"
    year, part = texts
    if not part or ((own := read_moment(part)) and not own.bare):
        return part or year or None
    if part.casefold() in (*_SEASONS, "a") and year.isdecimal():
        return Season(int(year), _SEASONS.get(part.casefold(), "autumn"))
    if part.casefold() in _ROMAN and units[1] != "month":
        return f"{year} Q{_ROMAN[part.casefold()]}"
    if not part.isdecimal():
        return f"{year} {part}"
    letter = {"quarter": "Q", "month": "M"}.get(units[1])
    # A bare number stays in doubt, as in 2020:01, until its neighbours or the user settle it.
    return f"{year} {letter}{part}" if letter else f"{year}:{int(part):02d}"
