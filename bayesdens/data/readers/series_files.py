"""Plain dated tables of one or more series."""

import re
from itertools import islice
from typing import Unpack

import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.periods import check_not_finer, dated, is_period
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source, listed
from bayesdens.data.readers.cells import as_text, heading_key, is_missing, read_number
from bayesdens.data.readers.date_labels import split_dates
from bayesdens.data.readers.headed_tables import (
    SYNONYMS,
    Table,
    check_named_columns,
    find_columns,
    open_book,
)
from bayesdens.data.readers.keys import telling_columns
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.readers.refusals import column_option
from bayesdens.exceptions import InputError, unknown_name

_UNITS = re.compile(r"[(\[].*[)\]]|%.*|per ?cent.*|index|units?", re.IGNORECASE)
_REMARKS = re.compile(r"flag|status|note|comment|remark", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[-−+]?\d+[.,]\d+\D*|[-−+(]?[$€£¥][-−+\d., ]+\)?|[-−+\d., ]+[$€£¥]")


def read_series(
    source: Source, *, allow_gaps: bool = False, **options: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read a table with a row a period and a column a series.

    The periods may also stand in two columns, ``year`` and ``quarter`` or ``month``, and the
    series may be stacked, with their names in a ``variable`` column.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    allow_gaps
        Whether periods may be absent between the first and the last.
    **options
        ``sheet``, ``columns``, ``freq``, ``dayfirst``, ``decimal``, ``delimiter``, ``encoding``.

    Returns
    -------
    DataFrame
        A column a series, sorted on a `PeriodIndex`, with NaN where a value is missing.
    """
    return series_from(open_book(source, **options).find(find_series), allow_gaps=allow_gaps)


def find_series(grid: CellGrid) -> Table:
    """Return the table whose rows are labelled with periods."""
    for header in grid.top:
        found = find_columns(grid, header, ["date"]) or find_columns(grid, header, ["target"])
        parts = next(iter(split_dates(grid.rows[header]).values()), None)
        found = found or ({"date": parts[0]} if parts else {})
        if not found:
            continue
        columns = {"date": min(found.values())}
        if "date 2" in found:
            columns = found
        elif parts and columns["date"] in parts:
            columns = {f"date {i + 1}".removesuffix(" 1"): c for i, c in enumerate(parts)}
        below = islice(grid.filled(header + 1), 5)
        if any(read_moment(grid.rows[row][columns["date"]]) for row in below):
            check_named_columns(grid, header)
            columns |= find_columns(grid, header, ["variable"])
            return Table.below(grid, header, columns["date"], columns)
    return _without_date_heading(grid)


def _without_date_heading(grid: CellGrid) -> Table:
    rows = list(grid.top)
    for i, row in enumerate(rows[:-1]):
        cells, following = grid.rows[row], grid.rows[rows[i + 1]]
        key = next((c for c, cell in enumerate(cells) if is_period(cell)), None)
        if key is None or not is_period(following[key]):
            continue
        # Details of an export, such as its release dates, have words where a series has none.
        others = [cell for cell in cells[:key] + cells[key + 1 :] if not is_missing(cell)]
        if others and not any(map(read_number, others)):
            continue
        for header in reversed(rows[:i]):
            names = [c for j, c in enumerate(grid.rows[header]) if c is not None and j != key]
            if not all(_UNITS.fullmatch(as_text(name)) or read_number(name) for name in names):
                check_named_columns(grid, header)
                return Table.below(grid, header, key, {"date": key})
        raise LayoutError(f"{grid.place(row)}: the data have no row of headings above them.")
    raise LayoutError(
        f"{grid.name} has no column of periods such as 2020Q1. If it does, name it with "
        f"{column_option('date')}."
    )


def series_from(table: Table, *, allow_gaps: bool = False) -> pd.DataFrame:
    """Read the table that `find_series` found."""
    grid, headings = table.grid, table.headings
    others = [column for column in range(grid.width) if column not in table.columns.values()]
    values = [column for column in others if headings[column] and _holds_values(table, column)]
    values = [c for c in values if table.has_numbers(c) or not _REMARKS.search(headings[c])]
    if not any(map(table.has_numbers, values)):
        raise InputError(f"{grid.place(table.header)}: no column beside the periods has numbers.")
    dates = table.periods("date").rename("date")
    if dates.has_duplicates:
        check_not_finer(table.labels("date").values, grid.name)
    keys = [table.columns["variable"]] if "variable" in table.columns else []
    if len(values) == 1:
        # Stacked series are told apart by a column of names, whatever its heading.
        telling = telling_columns(table, dates.asi8)
        if telling and all(c in table.text_columns and all(table.text(c)) for c in telling):
            keys = telling
    for column in table.note_unused({*values, *keys, *table.columns.values()}):
        if not headings[column] and column > table.columns["date"]:
            raise InputError(f"{grid.place(table.header, column)}: a series has no heading.")
    names = pd.Index([headings[column] for column in values])
    if names.has_duplicates:
        column = values[names.duplicated().argmax()]
        raise grid.error(table.header, column, "is the heading of two columns")

    frame = pd.DataFrame(grid.numbers(table.rows, values), index=dates, columns=names)
    if keys and len(values) == 1:
        labels = [".".join(key) for key in zip(*map(table.text, keys), strict=True)]
        index = pd.MultiIndex.from_arrays([dates, labels])
        table.check_distinct(index)
        frame = frame.iloc[:, 0].set_axis(index).unstack()[index.unique(level=1)]
    else:
        table.check_distinct(dates)
    frame = dated(frame, allow_gaps=allow_gaps, what=grid.name)
    return frame if grid.options.variable is None else frame[[pick(frame, grid.options.variable)]]


def pick(frame: pd.DataFrame, variable: str) -> str:
    """Return the column named `variable`, in any letter case."""
    if variable in frame:
        return variable
    for name in frame:
        if name.casefold() == variable.casefold():
            return str(name)
    raise unknown_name("variable", variable, frame.columns)


def only_series(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return the one series of a table, or the one that is headed as the outturn."""
    keys = {"outturn", *map(heading_key, SYNONYMS["outturn"])}
    columns = [column for column in frame if heading_key(column) in keys] or list(frame)
    if len(columns) > 1:
        raise InputError(
            f"{name} has several series ({listed(columns)}): choose the outturns with "
            "variable= (--variable)."
        )
    return frame[columns[0]]


def _holds_values(table: Table, column: int) -> bool:
    """Tell a series, in which a stray word is an error, from a column of remarks."""
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    numbers = (read_number(cell) or _WITH_UNIT.fullmatch(str(cell)) for cell in cells)
    return not cells or any(numbers)
