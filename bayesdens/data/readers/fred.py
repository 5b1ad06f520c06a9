"""The St. Louis Fed's files: downloads from FRED, and the FRED-MD and FRED-QD databases."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import heading_key
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.readers.series_files import pick, read_series, series_from
from bayesdens.exceptions import InputError

#: McCracken & Ng's codes: whether to take logs, and how often to difference. 7 starts from growth.
_CODES = {1: (0, 0), 2: (0, 1), 3: (0, 2), 4: (1, 0), 5: (1, 1), 6: (1, 2), 7: (0, 1)}


def read_fred(source: Source, **options: Unpack[TableOptions]) -> pd.Series | pd.DataFrame:
    """Read a monthly, quarterly or annual download from FRED.

    The result is a Series, or a DataFrame if the file holds several. An older file, whose column
    is headed VALUE, gives the series its own name.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    table = read_series(source, **options)
    if table.shape[1] > 1:
        return table
    series = table.iloc[:, 0]
    if heading_key(series.name) == "value" and isinstance(source, str | PurePath):
        return series.rename(PurePath(source).stem)
    return series


def read_fred_md(
    source: Source,
    *,
    variables: Iterable[str] | None = None,
    transform: bool = False,
    **options: Unpack[TableOptions],
) -> pd.DataFrame:
    """Read a vintage of FRED-MD or FRED-QD, with a column a series.

    Parameters
    ----------
    source
        The file as published.
    variables
        The series to keep, in order; by default all.
    transform
        Whether to apply each series' code: 1 none, 2 Δx, 3 Δ²x, 4 log x, 5 Δlog x, 6 Δ²log x,
        7 Δ(x/x₋₁ - 1). These are not in per cent. The codes are in ``attrs["transform"]``.
        By default they are not applied.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    # The dates are American, and all on the first of a month, so the file cannot settle it.
    book = open_book(source, **{"dayfirst": False, **options})
    frame = database_from(book.find(find_database))
    codes = frame.attrs["transform"]
    if variables is not None:
        wanted = [variables] if isinstance(variables, str) else variables
        frame = frame[[pick(frame, name) for name in wanted]]
    if transform:
        frame = pd.DataFrame({name: _transformed(frame[name], codes.get(name)) for name in frame})
    frame.attrs = {"transform": {name: codes[name] for name in frame if name in codes}}
    return frame


#: FRED-QD has the layout of FRED-MD, with one more row under the headings.
read_fred_qd = read_fred_md


def _labelled_rows(grid: CellGrid, header: int) -> dict[str, int]:
    column = grid.top[header].index("sasdate")
    rows = {keys[column]: row for row, keys in grid.top.items() if row > header}
    return {label: rows[label] for label in ("factors", "transform") if label in rows}


def find_database(grid: CellGrid) -> Table:
    """Return the table of FRED-MD or FRED-QD in a grid."""
    for header, keys in grid.top.items():
        if "sasdate" in keys:
            key, skip = keys.index("sasdate"), _labelled_rows(grid, header).values()
            return Table.below(grid, header, key, {"date": key}, skip=skip)
    raise LayoutError(f"{grid.name} is not FRED-MD or FRED-QD: it has no sasdate column.")


def database_from(table: Table) -> pd.DataFrame:
    """Read the table that `find_database` found, untransformed."""
    frame, grid, codes = series_from(table), table.grid, {}
    if (row := _labelled_rows(grid, table.header).get("transform")) is not None:
        columns = {name: column for column, name in enumerate(table.headings) if name in frame}
        for name, code in zip(columns, grid.numbers([row], columns.values())[0], strict=True):
            if code in _CODES:
                codes[name] = int(code)
            elif not np.isnan(code):
                raise grid.error(row, columns[name], "is not a transformation code from 1 to 7")
    frame.attrs["transform"] = codes
    return frame


def _transformed(series: pd.Series, code: int | None) -> pd.Series:
    if code is None:
        raise InputError(f"The file gives no transformation code for {series.name}.")
    logs, differences = _CODES[code]
    if len(dates := series.index[series <= 0 if logs else (series == 0) & (code == 7)]):
        date = dates[0]
        raise InputError(
            f"Code {code} cannot be applied to {series.name}: it is {series[date]:g} at {date}."
        )
    series = np.log(series) if logs else series / series.shift() - 1 if code == 7 else series
    for _ in range(differences):
        series = series.diff()
    return series
