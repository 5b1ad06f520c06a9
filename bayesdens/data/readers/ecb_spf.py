"""The round files of the European Central Bank's Survey of Professional Forecasters."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.periods import as_period
from bayesdens.data.readers.bin_labels import read_bin
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import as_text, heading_key, read_number
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.survey import Survey
from bayesdens.exceptions import DataWarning, InputError, unknown_name

#: Each variable's name, and how the title of its block begins.
VARIABLES = {
    "inflation": ("Euro area HICP inflation", "inflationexpectations"),
    "core": ("Euro area core inflation", "coreinflation"),
    "gdp": ("Euro area real GDP growth", "growthexpectations"),
    "unemployment": ("Euro area unemployment rate", "expectedunemployment"),
}
_LABELS = ("targetperiod", "fctsource", "point")
_ROUND = re.compile(r"(?<!\d)(\d{4})[-_ ]?Q([1-4])(?!\d)", re.IGNORECASE)


def find_ecb_spf(grid: CellGrid) -> dict[str, Table]:
    """Return the replies about each variable in a round."""
    if not any("targetperiod" in keys and "fctsource" in keys for keys in grid.top.values()):
        raise LayoutError(f"{grid.name} has no block of replies headed TARGET_PERIOD, FCT_SOURCE.")
    blocks: list[tuple[str | None, Table]] = []
    variable = None
    for row in grid.filled():
        cells = [cell for cell in grid.rows[row] if cell is not None]
        if any(read_number(cell) or read_moment(cell) for cell in cells):
            if blocks:
                blocks[-1][1].rows.append(row)
            continue
        keys = list(map(heading_key, grid.rows[row]))
        if "targetperiod" in keys and "fctsource" in keys:
            columns = {"point": 2} | {key: keys.index(key) for key in _LABELS if key in keys}
            blocks.append((variable, Table(grid, row, [], columns)))
            variable = None
            continue
        titled = [k for k, (_, start) in VARIABLES.items() for key in keys if key.startswith(start)]
        # The ECB's titles are in capitals. Any other row of words is someone's note.
        if titled or as_text(cells[0]).isupper():
            variable = titled[0] if titled else None
    found: dict[str, Table] = {}
    for variable, table in blocks:
        if not table.rows:
            continue
        if variable in found:
            raise InputError(f"{grid.place(table.header)}: a second block is about {variable}.")
        if variable is not None:
            found[variable] = table
        elif any(map(read_bin, table.headings)):
            grid.warn(table.header, "these histograms are left out, since their title is not known")
    if not found:
        raise InputError(f"{grid.name} has no replies under a title such as GROWTH EXPECTATIONS.")
    return found


def _target(grid: CellGrid, row: int, column: int) -> str:
    text = re.sub(r"(?<=\d{4})(?=[A-Za-z]{3}$)", " ", as_text(grid.rows[row][column]))
    try:
        return str(as_period(text))
    except InputError:
        raise grid.error(row, column, "is not a target period") from None


def round_of(name: Any) -> pd.Period:
    """Return the round in a file's name, which is the only place that states it."""
    if match := _ROUND.search(str(name)):
        return as_period(f"{match[1]}Q{match[2]}")
    raise InputError(
        f"{name} does not name its round: keep the ECB's file name, such as 2020Q1.csv, or give a "
        "dict of files by round."
    )


def ecb_table(table: Table, origin: pd.Period) -> pd.DataFrame:
    """Return a block that `find_ecb_spf` found as a table of bins."""
    grid, rows, bins = table.grid, table.rows, {}
    for column, cell in enumerate(grid.rows[table.header]):
        if (edges := read_bin(cell)) is not None:
            bins[column] = edges
        elif column not in table.columns.values() and table.has_numbers(column):
            raise grid.error(table.header, column, f"is not a bin, in round {origin}")
    asked = table.text("targetperiod")
    first_rows = dict(zip(asked[::-1], rows[::-1], strict=True))
    column = table.columns["targetperiod"]
    targets = {text: _target(grid, row, column) for text, row in first_rows.items()}
    if (year := min(int(target[:4]) for target in targets.values())) != origin.year:
        raise InputError(f"{grid.name} is not round {origin}: its first target year is {year}.")
    lower, upper = np.tile(np.reshape(list(bins.values()), (-1, 2)).T, len(rows))
    return pd.DataFrame(
        {
            "origin": origin,
            "target": np.repeat([targets[text] for text in asked], len(bins)),
            "forecaster": np.repeat(table.text("fctsource"), len(bins)),
            "lower": lower,
            "upper": upper,
            "probability": grid.numbers(rows, bins).ravel(),
        }
    )


def _files(source: Any) -> list[tuple[pd.Period, Source]]:
    if isinstance(source, Mapping):
        return [(as_period(origin, "Q"), file) for origin, file in source.items()]
    if isinstance(source, str | Path):
        path = Path(source).expanduser()
        source = [path]
        if path.is_dir():
            source = [file for file in sorted(path.glob("*.csv")) if _ROUND.search(file.name)]
            if not source:
                raise InputError(f"{path} has no round files, which are named like 2020Q1.csv.")
    if not (isinstance(source, Sequence) and all(isinstance(f, str | Path) for f in source)):
        raise InputError("Give a round file, a folder or a list of them, or a dict by round.")
    return [(round_of(Path(file).name), file) for file in source]


def read_ecb_spf(
    source: Any, variable: str = "inflation", **options: Unpack[TableOptions]
) -> Survey:
    """Read the individual histograms in the ECB SPF's round files, such as ``2020Q1.csv``.

    Parameters
    ----------
    source
        A file, a list of files or their folder; or a dict of files by round, if they have been
        renamed. Each round's bins come from its own headings.
    variable
        "inflation", "core", "gdp" or "unemployment". The first is the default.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    if variable not in VARIABLES:
        raise unknown_name("variable", variable, VARIABLES)
    tables, omitted = {}, {}
    for origin, file in _files(source):
        if origin in tables:
            raise InputError(f"Round {origin} is given twice.")
        grid = open_book(file, **options).grid()
        if variable in (blocks := find_ecb_spf(grid)):
            tables[origin] = ecb_table(blocks[variable], origin)
        else:
            omitted[str(origin)] = f"it did not ask about {variable}"
    shown = ", ".join(list(omitted)[:3]) + (f" and {len(omitted) - 3} more" * (len(omitted) > 3))
    if not tables:
        raise InputError(f"No round asked about {variable}: {shown or 'no files were given'}.")
    if omitted:
        message = f"Left out, since they did not ask about {variable}: rounds {shown}."
        warnings.warn(message, DataWarning, stacklevel=2)
    table, name = pd.concat(tables.values()), VARIABLES[variable][0]
    return Survey(table, name=name, units="Per cent", omitted=omitted).warn_of_gaps()
