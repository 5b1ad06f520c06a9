"""Anyone's table of bins and probabilities."""

from typing import Unpack

import numpy as np
import pandas as pd

from bayesdens.data.readers.bin_labels import read_bin
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import as_text, is_missing
from bayesdens.data.readers.headed_tables import SYNONYMS, Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.survey import Survey

_SYNONYMS = {
    "origin": [*SYNONYMS["origin"], "survey", "survey round"],
    "target": [*SYNONYMS["target"], "year"],
    "forecaster": ["id", "respondent", "panellist", "panelist"],
    "lower": ["from", "low", "lower edge", "lower bound", "bin lower"],
    "upper": ["to", "high", "upper edge", "upper bound", "bin upper"],
    "bin": ["range", "interval"],
    "probability": ["prob", "p", "probabilities", "percent", "per cent"],
}
_OPEN = {"inf", "+inf", "-inf", "infinity", "-infinity", "∞", "+∞", "-∞"}


def _bin_columns(table: Table) -> dict[int, tuple[float, float]]:
    found = enumerate(map(read_bin, table.grid.rows[table.header]))
    return {column: edges for column, edges in found if edges}


def find_survey(grid: CellGrid) -> Table:
    """Return the table of bins in a grid."""
    table = Table.find(grid, ["origin", "target"], list(_SYNONYMS)[2:], synonyms=_SYNONYMS)
    roles = set(table.columns)
    long = {"probability", "lower", "upper"} <= roles or {"probability", "bin"} <= roles
    if not long and ("probability" in roles or len(_bin_columns(table)) < 2):
        raise LayoutError(
            f"{grid.place(table.header)}: a table of bins needs the columns lower, upper and "
            "probability; or bin and probability; or a column for each bin, headed like '2 to 2.9'."
        )
    return table


def _edges(table: Table, role: str) -> np.ndarray:
    """Return a column of edges, with NaN where a bin is open."""
    closed = np.array([as_text(cell).lower() not in _OPEN for cell in table.cells(role)])
    edges = np.full(len(closed), np.nan)
    edges[closed] = table.select(closed).numbers(role)
    return edges


def survey_from(table: Table, *, name: str | None = None, units: str | None = None) -> Survey:
    """Read the table that `find_survey` found."""
    grid, origins = table.grid, table.periods("origin", "Q")
    tidy = pd.DataFrame({"origin": origins})
    for role in ("target", "forecaster"):
        if role in table.columns:
            tidy[role] = [None if is_missing(c) else as_text(c) for c in table.cells(role)]
    if "probability" not in table.columns:
        bins = _bin_columns(table)
        table.note_unused({*table.columns.values(), *bins})
        tidy = tidy.loc[tidy.index.repeat(len(bins))]
        tidy[["lower", "upper"]] = np.tile(list(bins.values()), (len(origins), 1))
        tidy["probability"] = grid.numbers(table.rows, bins).ravel()
        return Survey(tidy, name=name, units=units).warn_of_gaps()
    table.note_unused(table.columns.values())
    if {"lower", "upper"} <= set(table.columns):
        tidy["lower"], tidy["upper"] = _edges(table, "lower"), _edges(table, "upper")
    else:
        edges = [read_bin(cell) for cell in table.cells("bin")]
        if None in edges:
            i = edges.index(None)
            problem = f"in round {origins[i]} is not a bin: write it like '2 to 2.9', '< 0' or '4+'"
            raise grid.error(table.rows[i], table.columns["bin"], problem)
        tidy[["lower", "upper"]] = edges
    tidy["probability"] = table.numbers("probability")
    return Survey(tidy, name=name, units=units).warn_of_gaps()


def read_survey(
    source: Source,
    *,
    name: str | None = None,
    units: str | None = None,
    **options: Unpack[TableOptions],
) -> Survey:
    """Read a plain table of survey histograms, from a file or a DataFrame.

    Each row has an `origin` (the round) and a `target`, and may have a `forecaster`. The rest is
    one of: `lower`, `upper` and `probability`; `bin` and `probability`; or a column for each bin.
    A bin is written like "2 to 2.9", "[2, 3)", "< 0" or "4+".

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    name, units
        For titles and axes; by default there are none.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    return survey_from(open_book(source, **options).find(find_survey), name=name, units=units)
