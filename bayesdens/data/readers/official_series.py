"""The downloads of Eurostat, the OECD and the UK's Office for National Statistics."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.faults import first_fault
from bayesdens.data.periods import as_freq, frequency_name
from bayesdens.data.readers.cell_grids import Address, CellGrid, LayoutError, Source, listed
from bayesdens.data.readers.cells import as_text, heading_key, is_missing
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.readers.series_files import find_series, series_from
from bayesdens.exceptions import InputError, unknown_name

type Selection = Mapping[str, str | Sequence[str]]

_FREQUENCIES = {1: "M", 3: "Q-DEC", 12: "Y-DEC"}
_FLAGGED = re.compile(r"(:|[-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([a-zA-Z@]*)")
_CORNER = re.compile(r"\\time([_ ]period)?$", re.IGNORECASE)
_NOT_DIMENSIONS = ("dataflow", "structure", "structureid", "structurename", "action", "lastupdate")


@dataclass(frozen=True)
class Observations:
    """Where each value of a file stands, where its period does, and which series it is of."""

    grid: CellGrid
    values: list[Address]
    dates: list[Address]
    dimensions: pd.DataFrame
    names: Mapping[str, str]  # What the file calls a code in words, where it says.


def find_sdmx(grid: CellGrid) -> Observations:
    """Locate SDMX-CSV: a row a value, with its dimensions to the left of TIME_PERIOD."""
    header = next(
        (r for r, keys in grid.top.items() if {"timeperiod", "obsvalue"} <= set(keys)), None
    )
    if header is None:
        raise LayoutError(f"{grid.name} is not SDMX-CSV: it has no TIME_PERIOD and OBS_VALUE.")
    keys = grid.top[header]
    date, value = keys.index("timeperiod"), keys.index("obsvalue")
    if value < date:
        raise InputError(
            f"{grid.place(header)}: the columns are out of order. SDMX-CSV has the dimensions "
            "first, then TIME_PERIOD, then OBS_VALUE."
        )
    rows = Table.below(grid, header, date).rows
    columns = [c for c in range(date) if keys[c] and keys[c] not in _NOT_DIMENSIONS]
    names = {}
    if "structurename" in keys:  # In this variant a column of labels follows each of codes.
        columns = columns[::2]
        names = {
            as_text(grid.rows[r][c + 1]): as_text(grid.rows[r][c]) for c in columns for r in rows
        }
    codes = {
        as_text(grid.rows[header][c]): [as_text(grid.rows[r][c]) for r in rows] for c in columns
    }
    dimensions = pd.DataFrame(codes, index=range(len(rows)))
    return Observations(
        grid, [(r, value) for r in rows], [(r, date) for r in rows], dimensions, names
    )


def find_eurostat_tsv(grid: CellGrid) -> Observations:
    """Locate Eurostat's wide layout: a row a series, keyed by codes between commas."""
    header = next((row for row in grid.top if _CORNER.search(as_text(grid.rows[row][0]))), None)
    if header is None:
        raise LayoutError(f"{grid.name} is not Eurostat's TSV: it has no heading \\TIME_PERIOD.")
    headings = as_text(grid.rows[header][0]).partition("\\")[0].split(",")
    # A row of flagged values has no plain number, so a note is told by its standing alone.
    rows = [
        row
        for row in grid.filled(header + 1)
        if grid.rows[row][1:].count(None) < grid.width - 1
        or re.fullmatch(r"\w+(,[\w-]*)+", as_text(grid.rows[row][0]))
    ]
    columns = [
        c
        for c, heading in enumerate(grid.rows[header][1:], 1)
        if read_moment(heading) or any(_FLAGGED.fullmatch(as_text(grid.rows[r][c])) for r in rows)
    ]
    codes = [as_text(grid.rows[row][0]).split(",") for row in rows]
    for row, key in zip(rows, codes, strict=True):
        if len(key) != len(headings):
            raise grid.error(row, 0, f"does not have a code for each of {', '.join(headings)}")
        if columns and grid.rows[row][columns[-1]] is None:
            raise InputError(f"{grid.place(row)}: the row stops short. Is the file cut off?")
    dimensions = pd.DataFrame(codes, columns=headings).take(
        np.arange(len(rows)).repeat(len(columns))
    )
    values = [(row, column) for row in rows for column in columns]
    return Observations(grid, values, [(header, c) for _, c in values], dimensions, {})


def find_ons(grid: CellGrid) -> Observations:
    """Locate an ONS time series: rows about each series, then years, quarters and months."""
    about = {keys[0]: row for row, keys in grid.top.items()}
    if "cdid" not in about:
        raise LayoutError(f"{grid.name} is not an ONS time series: it has no row CDID.")
    codes = {c: as_text(code) for c, code in enumerate(grid.rows[about["cdid"]]) if c and code}
    rows = list(grid.filled(about["cdid"] + 1))
    first = next((i for i, row in enumerate(rows) if read_moment(grid.rows[row][0])), len(rows))
    rows = Table.below(grid, about["cdid"], 0, skip=rows[:first]).rows
    values = [(row, column) for column in codes for row in rows]
    titles = grid.rows[about.get("title", about["cdid"])]
    names = {as_text(titles[column]): code for column, code in codes.items()}
    dimensions = pd.DataFrame({"cdid": [codes[column] for _, column in values]})
    return Observations(grid, values, [(row, 0) for row, _ in values], dimensions, names)


def _selected(found: Observations, select: Selection) -> np.ndarray:
    if not isinstance(select, Mapping):
        raise InputError("select must be a dict such as {'geo': ['PL', 'UK']}.")
    keep, by_key = np.ones(len(found.values), bool), {heading_key(d): d for d in found.dimensions}
    for name, wanted in select.items():
        if heading_key(name) not in by_key:
            raise unknown_name("dimension", name, found.dimensions.columns)
        column = found.dimensions[by_key[heading_key(name)]]
        known = column[keep].unique().tolist()
        codes = [found.names.get(str(one), str(one)) for one in np.ravel(np.array(wanted))]
        for code in codes:
            if code not in known:
                raise unknown_name(name, code, known)
        keep &= column.isin(codes).to_numpy()
    return keep


def _of_one_frequency(found: Observations, keep: np.ndarray) -> tuple[np.ndarray, str]:
    """Keep the frequency that was asked for, or else the highest."""
    grid, spans, by_text = found.grid, np.zeros(len(keep), int), {}
    for i in np.flatnonzero(keep):
        row, column = found.dates[i]
        if (text := grid.rows[row][column]) not in by_text:
            moment = read_moment(text)
            if moment is None or moment.span not in _FREQUENCIES:
                raise grid.error(row, column, "is not a year, a quarter or a month")
            by_text[text] = moment.span
        spans[i] = by_text[text]
    held = {_FREQUENCIES[span]: span for span in sorted(set(by_text.values()))}
    words = ", ".join(map(frequency_name, held))
    freq = as_freq(grid.options.freq or next(iter(held)))
    if freq not in held:
        raise InputError(f"{grid.name} has no {frequency_name(freq)} data, only {words}.")
    if len(held) > 1:
        grid.notes.append(f"Of the frequencies ({words}), {frequency_name(freq)} is read.")
    return spans == held[freq], freq


def _numbers(grid: CellGrid, addresses: list[Address]) -> np.ndarray:
    """Read values that may carry Eurostat's flags, as in "2.5 d" and ": c"."""
    bare, flags = replace(grid, rows=[list(row) for row in grid.rows]), Counter[str]()
    for row, column in addresses:
        cell = grid.rows[row][column]
        if isinstance(cell, str) and (parts := _FLAGGED.fullmatch(cell)):
            bare.rows[row][column] = None if parts[1] == ":" else parts[1]
            flags[parts[2]] += parts[1] != ":"
    if flagged := [f"{flag} on {count}" for flag, count in flags.items() if flag and count]:
        grid.notes.append(f"Flags dropped from values: {', '.join(flagged)}.")
    (rows, down), (columns, across) = (
        np.unique(axis, return_inverse=True) for axis in zip(*addresses, strict=True)
    )
    return bare.numbers(rows.tolist(), columns.tolist())[down, across]


def frame_from(found: Observations, select: Selection | None = None) -> pd.DataFrame:
    """Return a column for each series, named by the codes in which the series differ."""
    grid = found.grid
    if all(is_missing(grid.rows[row][column]) for row, column in found.values):
        raise InputError(f"{grid.name} has no data under its headings.")
    if not (keep := _selected(found, select or {})).any():
        raise InputError(f"select leaves none of the series of {grid.name}.")
    keep, freq = _of_one_frequency(found, keep)
    kept = np.flatnonzero(keep)
    dimensions = found.dimensions.iloc[kept]
    varying = [name for name in dimensions if dimensions[name].nunique() > 1]
    if varying or len(dimensions.columns):
        # A lone series goes by its area, where the file has one.
        areas = [name for name in dimensions if heading_key(name) in ("geo", "refarea")]
        shown = dimensions[varying or areas or dimensions.columns[-1:]].to_numpy()
        labels = [".".join(codes) for codes in shown]
    else:
        labels = ["value"] * len(kept)
    if len(varying) > 1:
        grid.notes.append(f"Series are named by {listed(varying)}; select= narrows them.")

    distinct: dict[Any, Address] = {
        grid.rows[r][c]: (r, c) for r, c in (found.dates[i] for i in kept)
    }
    position = {text: i for i, text in enumerate(distinct)}
    at = [position[grid.rows[r][c]] for r, c in (found.dates[i] for i in kept)]
    dates = grid.periods(list(distinct.values()), freq)[at]
    index = pd.MultiIndex.from_arrays([dates, labels])
    if (i := first_fault(index.duplicated())) is not None:
        place = grid.place(found.values[kept[i]][0])
        raise InputError(f"{place}: {labels[i]} has a second value for {dates[i]}.")
    values = pd.Series(_numbers(grid, [found.values[i] for i in kept]), index).dropna()
    if values.empty:
        raise InputError(f"{grid.name} has no values for {listed(dict.fromkeys(labels))}.")
    frame = values.unstack()[values.index.unique(level=1)]
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="date"))


def find_official(grid: CellGrid) -> Observations:
    """Locate the values of a file in any of these three layouts."""
    for find in (find_eurostat_tsv, find_ons):
        try:
            return find(grid)
        except LayoutError:
            continue
    return find_sdmx(grid)


def read_eurostat(
    source: Source, *, select: Selection | None = None, **options: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read a Eurostat download, as SDMX-CSV or as the wide TSV.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    select
        The codes to keep by dimension, such as ``{"coicop": "CP00", "geo": ["PL", "UK"]}``.
    **options
        Those of every reader. Where frequencies are mixed, `freq` chooses; by default the highest.

    Returns
    -------
    DataFrame
        A row a period and a column a series, blank where there is no value. A column's name joins
        with points the codes in which the series differ, such as "PL" or "CP00.PL".
    """
    return frame_from(open_book(source, **options).find(find_official), select)


def read_oecd(
    source: Source, *, select: Selection | None = None, **options: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read the OECD's SDMX-CSV, or one of its series as FRED passes it on.

    The result is like that of `read_eurostat`. A code may be given by its label.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    select
        The codes to keep by dimension, as in `read_eurostat`. By default all are kept.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    book = open_book(source, **options)
    try:
        found = book.find(find_sdmx)
    except LayoutError:
        if select:
            raise
        return series_from(book.find(find_series))
    return frame_from(found, select)


def read_ons(
    source: Source, *, select: Selection | None = None, **options: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read an ONS time series file, with a column for each series under its CDID code.

    The file stacks annual, quarterly and monthly rows: `freq` chooses, by default the highest.
    ``select={"cdid": [...]}`` picks series from a file of many, by code or by title.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    select
        The codes to keep by dimension, as in `read_eurostat`. By default all are kept.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    return frame_from(open_book(source, **options).find(find_ons), select)
