"""Telling what kind of data a file holds, and laying it out as one tidy table.

To add a kind, write a function from a `CellGrid` to a `Reading` that raises `LayoutError` for any
other layout, and put it in `_READERS` ahead of the more general ones.
"""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import pandas as pd

from bayesdens.data.horizons import horizons_between
from bayesdens.data.readers.advice import advising
from bayesdens.data.readers.cell_grids import Book, CellGrid, LayoutError, Source, listed
from bayesdens.data.readers.draw_files import entries_from, find_evident_forecasts, usable
from bayesdens.data.readers.ecb_spf import ecb_table, find_ecb_spf, round_of
from bayesdens.data.readers.fan_files import fan_parameters_from
from bayesdens.data.readers.fred import database_from, find_database
from bayesdens.data.readers.headed_tables import Table, find_columns
from bayesdens.data.readers.long_headings import find_long, why_not_long
from bayesdens.data.readers.official_series import find_official, frame_from
from bayesdens.data.readers.reading import Reading, span
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.record_layouts import FoundRecord, find_published_record, find_record
from bayesdens.data.readers.series_files import find_series, series_from
from bayesdens.data.readers.stacked_tables import stacked_tables
from bayesdens.data.readers.survey_files import find_survey, survey_from
from bayesdens.data.readers.us_spf import BINS, find_us_spf, us_spf_from
from bayesdens.data.readers.vintage_files import (
    find_evident_vintages,
    find_releases,
    releases_from,
    vintages_from,
)
from bayesdens.data.survey import Survey
from bayesdens.exceptions import InputError, unknown_name


def recognise(source: Source, options: ReadOptions | None = None) -> Reading[object]:
    """Read the first sheet of a file whose layout some reader knows."""
    book = Book(source, options)
    with advising(book, _recognise):
        return _recognise(book)


def other_kind(book: Book) -> str | None:
    """Return what a file that has no track record holds, if anything that can be read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _recognise(book).kind
    except InputError:
        return None


def _recognise(book: Book) -> Reading[object]:
    # A sheet of notes may pass for plain series, so those are tried last, on every sheet.
    for readers in (_READERS, [_series]):
        for grid in book.grids():
            if reading := _first_reading(grid, readers):
                if len(book.sheets) < 2:
                    return reading
                others = listed(sheet for sheet in book.sheets if sheet != grid.sheet)
                sheet = (
                    f"This is sheet {grid.sheet or grid.source!r}; --sheet chooses from {others}."
                )
                return replace(reading, notes=(sheet, *reading.notes))
    if sum(1 for grid in book.grids() for _ in islice(grid.filled(), 2)) == 1:
        raise InputError(f"{book.name} has only one row: there are no data under the headings.")
    # A track record is what most people bring, so its reader's complaint is the one to show.
    book.find(lambda grid: _read(find_record(grid)))
    raise InputError(f"{book.name} is not in a layout that bayesdens reads.")


def _first_reading(
    grid: CellGrid, readers: Iterable[Callable[[CellGrid], Reading[object]]]
) -> Reading[object] | None:
    """Return the reading of the first reader that knows the layout, and give only its warnings."""
    for reader in readers:
        own = grid.afresh(quiet=True)
        try:
            reading = reader(own)
        except LayoutError:
            continue
        for message in own.cautions:
            grid.caution(message)
        return replace(reading, notes=tuple(dict.fromkeys([*reading.notes, *own.notes])))
    return None


def _read(found: FoundRecord) -> Reading[object]:
    return found.reading(found.read())


def _published_record(grid: CellGrid) -> Reading[object]:
    return _read(find_published_record(grid))


def _track_record(grid: CellGrid) -> Reading[object]:
    return _read(find_record(grid))


def _vintages(grid: CellGrid) -> Reading[object]:
    vintages = vintages_from(find_evident_vintages(grid))
    table = vintages.table.T.stack().dropna().rename("value").reset_index()
    return Reading(f"{len(vintages.origins)} vintages ({span(vintages.origins)})", table)


def _releases(grid: CellGrid) -> Reading[object]:
    releases = releases_from(find_releases(grid))
    return Reading(f"releases ({span(releases.index)})", releases.reset_index())


def _survey(kind: str, survey: Survey) -> Reading[object]:
    origins = survey.origins
    return Reading(f"{kind}: {len(origins)} rounds ({span(origins)})", survey.to_table())


def _us_histograms(grid: CellGrid) -> Reading[object]:
    wanted = grid.options.variable
    table, variable = find_us_spf(grid, wanted.upper() if wanted else None)
    if variable not in BINS and not (wanted or grid.options.sheet):
        raise LayoutError(f"The bins of {variable} are not built in.")
    return _survey(f"the US SPF's histograms of {variable}", us_spf_from(table, variable))


def _ecb_histograms(grid: CellGrid) -> Reading[object]:
    blocks, origin, wanted = find_ecb_spf(grid), round_of(grid.name), grid.options.variable
    if wanted is not None and wanted not in blocks:
        raise unknown_name("variable", wanted, blocks)
    tables = {
        name: Survey(ecb_table(block, origin)).to_table()
        for name, block in blocks.items()
        if wanted in (None, name)
    }
    table = pd.concat(tables, names=["variable"]).reset_index("variable")
    return Reading(f"the ECB SPF's histograms of {listed(tables)} in {origin}", table)


def _histograms(grid: CellGrid) -> Reading[object]:
    return _survey("survey histograms", survey_from(find_survey(grid)))


def _fans(grid: CellGrid) -> Reading[object]:
    table = fan_parameters_from(grid)
    rounds = table["origin"].unique()
    return Reading(f"the parameters of fans from {len(rounds)} rounds ({span(rounds)})", table)


def _is_a_record(grid: CellGrid, table: Table) -> bool:
    """Say whether rows that seem to repeat a forecast are told apart by a record's own layout."""
    if stacked_tables(grid, table.header, table.columns["origin"]) and "value" not in table.columns:
        return True
    try:
        record = find_long(grid.afresh())
    except InputError:
        return False
    return record is not None and bool(record.columns.keys() & {"origin 2", "target 2"})


def _draws_or_quantiles(grid: CellGrid) -> Reading[object]:
    table = find_evident_forecasts(grid)
    if not table.columns.keys() & {"draw", "quantile"} and _is_a_record(grid, table):
        raise LayoutError(f"{grid.name} is meant to be a track record.")
    entries, wanted = entries_from(table), grid.options.variable
    frame = entries.frame
    if wanted is not None and "variable" in frame:
        if not (chosen := frame["variable"] == wanted).any():
            raise unknown_name("variable", wanted, frame["variable"].unique())
        frame = frame[chosen]
    frame = usable(entries.table, frame)
    keys = [key for key in ("variable", "model", "origin", "target") if key in frame]
    frame = frame.sort_values(keys, kind="stable")
    frame["horizon"] = horizons_between(pd.Index(frame["origin"]), pd.Index(frame["target"]))
    columns = [name for name in ("horizon", "probability", "value", "weight") if name in frame]
    counts, rounds = frame.groupby(keys).size(), frame["origin"].unique()
    each = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    return Reading(
        f"{'quantiles' if 'probability' in frame else 'draws'}: {len(rounds)} rounds "
        f"({span(rounds)}), {len(counts)} forecasts with {each} each",
        frame[keys + columns],
    )


def _frame(frame: pd.DataFrame, source: str = "", notes: tuple[str, ...] = ()) -> Reading[object]:
    table = frame.reset_index(allow_duplicates=True)
    return Reading(f"{frame.shape[1]} series{source} ({span(frame.index)})", table, notes=notes)


def _fred_database(grid: CellGrid) -> Reading[object]:
    # Its dates are American and all on the first of a month, so the file cannot settle their order.
    if grid.options.dayfirst is None:
        grid.options = replace(grid.options, dayfirst=False)
    return _frame(database_from(find_database(grid)), " of FRED-MD or FRED-QD")


def _official(grid: CellGrid) -> Reading[object]:
    found = find_official(grid)
    if (record := find_long(grid.afresh())) and record.columns["origin"] != record.columns.get(
        "date"
    ):
        raise LayoutError(f"{grid.name} has editions, which make it vintages or a track record.")
    return _frame(frame_from(found), " of Eurostat, the OECD or the ONS")


def _series(grid: CellGrid) -> Reading[object]:
    found = find_series(grid)
    roles = ["origin", "target", "horizon", "forecast"]
    present = {role for role in roles if find_columns(grid, found.header, [role])}
    if "origin" in present or len(present) > 1:
        raise LayoutError(f"{grid.name} is meant to be a track record.")
    try:
        frame = series_from(found, allow_gaps=True)
    except InputError:
        # Dates that repeat beside a second column of dates are those of a track record.
        if found.labels("date").codes.max() + 1 < len(found.rows) and why_not_long(grid).fix:
            raise LayoutError(f"{grid.name} is meant to be a track record.") from None
        raise
    absent = pd.period_range(frame.index[0], frame.index[-1]).difference(frame.index)
    notes = (f"Periods that are missing: {listed(absent)}.",) if len(absent) else ()
    return _frame(frame, notes=notes)


_READERS: tuple[Callable[[CellGrid], Reading[object]], ...] = (
    _published_record,
    _us_histograms,
    _ecb_histograms,
    _fred_database,
    _official,
    _histograms,
    _fans,
    _draws_or_quantiles,
    _releases,
    _vintages,
    _track_record,
)
