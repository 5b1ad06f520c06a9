"""Files of real-time data: vintages side by side or stacked, and tables of releases."""

import re
from itertools import islice
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.calendar import Moment, read_moment
from bayesdens.data.faults import first_fault
from bayesdens.data.periods import as_periods, dated, is_period
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import as_text, is_missing
from bayesdens.data.readers.headed_tables import SYNONYMS, Table, find_columns, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.vintages import RELEASES, Vintages
from bayesdens.exceptions import InputError

# ROUTPUT65Q4 and RUC98M11 at the Philadelphia Fed, GDPC1_20200130 in ALFRED.
_PREFIXED = re.compile(r"([a-z]\w*?)[ _]?((?:\d\d|\d{4})(?:q[1-4]|m\d\d?)|(?<=_)\d{8})", re.I)
_DATES = [*SYNONYMS["date"], "target", *SYNONYMS["target"]]
_RELEASES = {
    "date": _DATES,
    "first": ["first release", "1st", "advance"],
    "second": ["second release", "2nd"],
    "third": ["third release", "3rd"],
    "latest": ["latest release", "most recent"],
}
_STACKED = {
    "date": _DATES,
    "vintage": ["vintage date", "realtime start", "release date", "published"],
    "value": ["obs value", "outturn", *SYNONYMS["outturn"]],
}


def read_vintages(source: Source, **options: Unpack[TableOptions]) -> Vintages:
    """Read the vintages of one series, such as the Philadelphia Fed's ``ROUTPUTQvQd.xlsx``.

    The table has dates down and vintages across, headed like ``2020Q1`` or ``ROUTPUT20Q1``, or
    it has the three columns ``date``, ``vintage`` and ``value``. Levels are often rebased, so
    take `Vintages.growth` before comparing vintages.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    **options
        ``sheet``, ``columns``, ``freq``, ``dayfirst``, ``decimal``, ``delimiter``, ``encoding``.
    """
    return vintages_from(open_book(source, **options).find(find_vintages))


def find_vintages(grid: CellGrid) -> Table:
    """Return the table of vintages in a grid."""
    synonyms = {**SYNONYMS, **_STACKED}
    for header in grid.top:
        if all(find_columns(grid, header, [role], synonyms) for role in _STACKED):
            stacked = find_columns(grid, header, _STACKED, synonyms)
            if not find_columns(grid, header, ["forecast"], synonyms):
                return _published_later(Table.below(grid, header, stacked["date"], stacked))
        across = _labels(grid, header)
        if 1 < len(across) < grid.width and grid.only_labels(header, across):
            beside = min(across) - 1 if min(across) else max(across) + 1
            key = find_columns(grid, header, ["date"], synonyms).get("date", beside)
            if key == grid.width:
                continue
            rounds = find_columns(grid, header, ["origin"], synonyms).get("origin")
            by_round = rounds in (key, beside)
            below = islice(grid.filled(header + 1), 3)
            if not by_round and any(read_moment(grid.rows[row][key]) for row in below):
                return _published_later(Table.below(grid, header, key, {"date": key}))
    raise LayoutError(
        f"{grid.name} has no vintages: they need dates down and vintages across, or the columns "
        "date, vintage and value."
    )


def find_evident_vintages(grid: CellGrid) -> Table:
    """Return the table of vintages in a grid that might as well hold forecasts.

    Forecasts with a row a round also lie to one side of the diagonal, but in a band along it,
    whereas the newest vintage goes all the way back.
    """
    table = find_vintages(grid)
    labels = _labels(grid, table.header)
    if labels and not any(name for name, _ in labels.values()):
        rows = [figures for figures in _figures(table) if figures]
        if not any(all(end in figures for figures in rows) for end in (min(labels), max(labels))):
            raise LayoutError(f"{grid.name} does not hold vintages: none has every date.")
    return table


def _labels(grid: CellGrid, header: int) -> dict[int, tuple[str | None, Any]]:
    return {c: label for c, cell in enumerate(grid.rows[header]) if (label := _label(cell))}


def _figures(table: Table) -> list[list[int]]:
    """Return, for each date, the columns of the vintages that have a figure for it."""
    columns, rows = _labels(table.grid, table.header), table.grid.rows
    lines = [rows[row] for row in table.rows]
    texts = {cell for line in lines for cell in line if isinstance(cell, str)}
    blanks = {None, *filter(is_missing, texts)}
    return [[c for c in columns if line[c] not in blanks] for line in lines]


def _label(cell: Any) -> tuple[str | None, Any] | None:
    """Return the name of the series and the period in the heading of a vintage."""
    if is_period(cell):
        return None, cell
    found = _PREFIXED.fullmatch(cell) if isinstance(cell, str) and len(cell) < 60 else None
    return (found[1], found[2]) if found and read_moment(found[2]) else None


def _published_later(table: Table) -> Table:
    """Tell vintages from forecasts: no figure is dated after its vintage."""
    grid = table.grid
    if "vintage" in table.columns:
        pairs = list(zip(table.cells("date"), table.cells("vintage"), strict=True))
    else:
        labels = _labels(grid, table.header)
        pairs = [
            (date, labels[column][1])
            for date, columns in zip(table.cells("date"), _figures(table), strict=True)
            for column in columns[:1] + columns[-1:]
        ]
    for date, vintage in pairs:
        early, late = read_moment(date), read_moment(vintage)
        if early and late and _first_month(early) > (late.year, late.month or 12):
            raise LayoutError(
                f"{grid.name} does not hold vintages: {as_text(vintage)} has a figure for "
                f"{as_text(date)}, which is later."
            )
    return table


def _first_month(moment: Moment) -> tuple[int, int]:
    return moment.year, moment.month - max(moment.span - 1, 0)


def _some_numbers(table: Table, columns: list[int]) -> np.ndarray:
    values = table.grid.numbers(table.rows, columns)
    if np.isnan(values).all():
        raise InputError(f"{table.grid.place(table.header)}: there are no numbers under it.")
    return values


def vintages_from(table: Table) -> Vintages:
    """Read the table that `find_vintages` found."""
    grid = table.grid
    if "vintage" in table.columns:
        dates, cells = table.periods("date"), table.cells("vintage")
        labels = as_periods(cells, dayfirst=grid.options.dayfirst, where=table.place)
        index = pd.MultiIndex.from_arrays([dates, labels])
        table.check_distinct(index)
        table.note_unused(table.columns.values())
        values = _some_numbers(table, [table.columns["value"]])[:, 0]
        return Vintages(pd.Series(values, index=index).unstack())

    found = _labels(grid, table.header)
    columns = list(found)
    for column in table.note_unused([table.columns["date"], *columns]):
        if column > min(table.columns["date"], *columns) and table.has_numbers(column):
            raise grid.error(table.header, column, "is not a vintage such as 2020Q1")
    names = {name for name, _ in found.values()}
    if len(names) > 1:
        raise InputError(f"{grid.place(table.header)}: the vintages are of more than one series.")
    labels = as_periods(
        [label for _, label in found.values()],
        dayfirst=grid.options.dayfirst,
        where=lambda i: grid.place(table.header, columns[i]),
    )
    if (i := first_fault(labels.duplicated())) is not None:
        raise grid.error(table.header, columns[i], f"is a second vintage of {labels[i]}")
    values = _some_numbers(table, columns)
    return Vintages(pd.DataFrame(values, table.distinct_periods("date"), labels), names.pop())


def read_releases(source: Source, **options: Unpack[TableOptions]) -> pd.DataFrame:
    """Read a table of releases, such as the Philadelphia Fed's ``routput_first_second_third.xlsx``.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    **options
        ``sheet``, ``columns``, ``freq``, ``dayfirst``, ``decimal``, ``delimiter``, ``encoding``.

    Returns
    -------
    DataFrame
        Columns ``first``, ``second``, ``third`` and ``latest`` on a `PeriodIndex`. A release
        that is missing, or that the file does not have, is NaN.
    """
    return releases_from(open_book(source, **options).find(find_releases))


def find_releases(grid: CellGrid) -> Table:
    """Return the table of releases in a grid."""
    synonyms = {**SYNONYMS, **_RELEASES}
    return Table.find(grid, ["date", "first", "second"], ["third", "latest"], synonyms=synonyms)


def releases_from(table: Table) -> pd.DataFrame:
    """Read the table that `find_releases` found."""
    table.note_unused(table.columns.values())
    frame = pd.DataFrame(
        {name: table.numbers(name) if name in table.columns else np.nan for name in RELEASES},
        index=table.distinct_periods("date").rename("date"),
    )
    return dated(frame, what=table.grid.name)
