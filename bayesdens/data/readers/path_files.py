"""Small files of paths by target: a new projection, or named scenarios.

The targets run down a column or along a row. Each other column, or row, of numbers is a path,
named by its heading. In a long table, columns of text name the paths instead.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from bayesdens.data.period_labels import period_label
from bayesdens.data.periods import as_period, as_periods
from bayesdens.data.readers.cell_grids import Book, CellGrid, LayoutError, Source, listed
from bayesdens.data.readers.cells import as_text, heading_key, is_missing, read_number
from bayesdens.data.readers.headed_tables import SYNONYMS
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.exceptions import InputError

_ROLES = {
    heading_key(name): role
    for role in ("origin", "target", "date", "horizon", "forecast", "outturn")
    for name in (role, *SYNONYMS.get(role, ()))
}
#: A number is taken for a target only within this many years of the forecast's own.
_YEARS = 40
#: The rows among which the targets must begin.
_TOP = 30


@dataclass(frozen=True)
class NamedPath:
    """Values by target, the labels that name them, and their round if the file gives one."""

    names: tuple[str, ...]
    values: pd.Series
    origin: pd.Period | None = None

    @property
    def name(self) -> str:
        """The labels as one name."""
        return ", ".join(self.names)


@dataclass(frozen=True)
class _TargetLines:
    """A grid turned, if need be, so that each target has a line."""

    grid: CellGrid
    turned: bool

    def address(self, line: int, field: int) -> tuple[int, int]:
        return (field, line) if self.turned else (line, field)

    def cell(self, line: int, field: int) -> object:
        row, column = self.address(line, field)
        return self.grid.rows[row][column]

    def text(self, line: int, field: int) -> str:
        return "" if (cell := self.cell(line, field)) is None else as_text(cell)

    def numbers(self, lines: list[int], fields: list[int]) -> np.ndarray:
        if self.turned:
            return self.grid.numbers(fields, lines).T
        return self.grid.numbers(lines, fields)

    def periods(self, lines: list[int], field: int, freq: str, style: str | None) -> pd.PeriodIndex:
        return as_periods(
            [self.cell(line, field) for line in lines],
            freq,
            style=style,
            dayfirst=self.grid.options.dayfirst,
            where=lambda i: self.grid.place(*self.address(lines[i], field)),
        )


def _locate(
    grid: CellGrid, is_target: Callable[[object], bool]
) -> tuple[_TargetLines, int, int] | None:
    """Return the grid with a line for each target, the targets' field, and their first line."""
    rows = list(islice(grid.filled(), _TOP))
    for role in ("target", "date"):
        for row, below in pairwise(rows):
            for column, cell in enumerate(grid.rows[row]):
                if _ROLES.get(heading_key(cell)) == role and is_target(grid.rows[below][column]):
                    return _TargetLines(grid, False), column, below
    found = np.array([[is_target(cell) for cell in grid.rows[row]] for row in rows], dtype=bool)
    if not found.any():
        return None
    if found.sum(axis=1).max() > found.sum(axis=0).max():
        best = found.sum(axis=1).argmax()
        return _TargetLines(grid, True), rows[best], int(found[best].argmax())
    best = found.sum(axis=0).argmax()
    return _TargetLines(grid, False), int(best), rows[found[:, best].argmax()]


def _paths(
    grid: CellGrid, origin: pd.Period, target: pd.Period, style: str | None
) -> list[NamedPath]:
    @cache
    def is_target(cell: object) -> bool:
        if is_missing(cell) or (isinstance(cell, float) and not cell.is_integer()):
            return False
        try:
            period = as_periods([cell], target.freqstr, style=style, dayfirst=True)[0]
        except InputError:
            return False
        return bool(abs(period.year - target.year) <= _YEARS)

    if (located := _locate(grid, is_target)) is None:
        raise LayoutError(
            f"{grid.name} has no column or row of targets like {period_label(target, style)}."
        )
    table, dates, first = located
    length, width = table.address(len(grid.rows), grid.width)
    others = [j for j in range(width) if j != dates and not (table.turned and j < dates)]
    cells = ((i, j) for i in range(first, length) for j in others)
    numeric = {place for place in cells if read_number(table.cell(*place)) is not None}
    if not numeric:
        raise LayoutError(f"{grid.name} has targets, but no numbers beside them.")
    # A line with a target stays even if its number is mistyped, and is then refused.
    dated = (i for i in range(first, length) if is_target(table.cell(i, dates)))
    lines = sorted({*(i for i, _ in numeric), *dated})
    above = [i for i in range(first) if any(table.text(i, j) for j in others)]
    for line in above[1:] if not table.turned else ():
        if any(read_number(table.cell(line, j)) is not None for j in others):
            table.periods([line], dates, target.freqstr, style)  # A misspelt first target.

    # Rows may be named in several columns, such as a country and a scenario.
    naming = above if table.turned else above[-1:]
    headings = {j: tuple(filter(None, (table.text(i, j) for i in naming))) for j in others}
    roles = {_ROLES.get(heading_key("".join(headings[j]))): j for j in reversed(others)}
    given = {j: sum(not is_missing(table.cell(i, j)) for i in lines) for j in others}
    dating = [roles.get(role) for role in ("origin", "horizon", "outturn")]
    fields = [j for j in others if given[j] and j not in dating]
    values = [j for j in fields if 2 * sum((i, j) in numeric for i in lines) >= given[j]]
    keys = [j for j in fields if j not in values]

    targets = table.periods(lines, dates, target.freqstr, style)
    origins: Sequence[pd.Period | None] = [None] * len(lines)
    if "origin" in roles:
        own_style = style if origin.freq == target.freq else None
        origins = table.periods(lines, roles["origin"], origin.freqstr, own_style)
    elif "horizon" in roles and origin.freq == target.freq:
        steps = table.numbers(lines, [roles["horizon"]])[:, 0]
        if np.isnan(steps).any() or len(set(targets.asi8 - steps)) > 1:
            raise InputError(f"{grid.name}: the horizons and the targets imply no single round.")
        origins = targets - steps.astype(int)

    groups: dict[tuple[tuple[str, ...], pd.Period | None], list[int]] = {}
    for k, line in enumerate(lines):
        names = tuple(filter(None, (table.text(line, j) for j in keys)))
        groups.setdefault((names, origins[k]), []).append(k)
    numbers, paths = table.numbers(lines, values), []
    for (names, own), rows in groups.items():
        if (again := targets[rows].duplicated()).any():
            raise grid.error(*table.address(lines[rows[again.argmax()]], dates), "repeats a target")
        for k, field in enumerate(values):
            label = () if keys and len(values) == 1 else headings[field] or (f"path {k + 1}",)
            series = pd.Series(numbers[rows, k], targets[rows]).dropna().sort_index()
            if len(series):
                paths.append(NamedPath((*names, *label), series, own))
    return paths


def read_paths(
    source: Source,
    origin: pd.Period,
    target: pd.Period,
    style: str | None = None,
    options: ReadOptions | None = None,
) -> list[NamedPath]:
    """Read every path in a file whose rounds are like `origin` and whose targets like `target`."""
    return Book(source, options).find(lambda grid: _paths(grid, origin, target, style))


def paths_of(paths: list[NamedPath], name: str, names: Collection[str]) -> list[NamedPath]:
    """Return the paths that belong to `name`, one of the variables or records `names`.

    The label that says so is dropped. Paths with no such label belong to a lone variable.
    """

    def labels_for(one: str, path: NamedPath) -> set[str]:
        own = {label.casefold() for label in path.names}
        ways = ({one.casefold()}, set(re.split(r", | / ", one.casefold())))
        return next((way for way in ways if way <= own), set())

    found = [
        replace(path, names=tuple(one for one in path.names if one.casefold() not in labels))
        for path in paths
        if (labels := labels_for(name, path))
    ]
    if found or any(labels_for(one, path) for one in names for path in paths):
        return found
    if len(names) > 1:
        raise InputError(
            f"The paths ({listed(path.name for path in paths)}) do not say which of "
            f"{listed(names)} they belong to. Put those names in a column, or in the headings."
        )
    return paths


def the_projection(paths: list[NamedPath], origin: pd.Period | None, like: pd.Period) -> NamedPath:
    """Return the one path that is a projection: that of `origin`, or else of the latest round."""

    def dated(path: NamedPath) -> NamedPath:
        """Follow a heading that is a round, as in a row copied from a wide track record."""
        try:
            named = path.origin is None and len(path.names) == 1
            return NamedPath((), path.values, as_period(path.name, like.freqstr)) if named else path
        except InputError:
            return path

    paths = [dated(path) for path in paths]
    if rounds := sorted({path.origin for path in paths if path.origin is not None}):
        if origin is not None and origin not in rounds:
            raise InputError(f"The projection is from the round {rounds[-1]}, not from {origin}.")
        paths = [path for path in paths if path.origin == (origin or rounds[-1])]
    if len(paths) > 1:
        named = [p for p in paths if "forecast" in (_ROLES.get(heading_key(n)) for n in p.names)]
        if len(named) != 1:
            raise InputError(
                f"There are several paths ({listed(path.name for path in paths)}). Keep only the "
                "projection, or give it the heading 'projection'."
            )
        paths = named
    if not paths:
        raise InputError("There is no projection for this record.")
    return replace(paths[0], origin=paths[0].origin or origin)


def as_scenarios(paths: list[NamedPath]) -> dict[str, pd.Series]:
    """Return the paths by name."""
    scenarios = {path.name or "scenario": path.values for path in paths}
    if len(scenarios) < len(paths):
        raise InputError(f"Two scenarios have one name, among {listed(scenarios)}.")
    return scenarios
