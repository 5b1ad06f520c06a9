"""Reading one track record from a file, or one for each country, variable or sheet."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from bayesdens.data.readers.advice import advising
from bayesdens.data.readers.cell_grids import Book, Source
from bayesdens.data.readers.headed_tables import open_book
from bayesdens.data.readers.headings import column_headed
from bayesdens.data.readers.keys import split_by
from bayesdens.data.readers.long_headings import no_outturns
from bayesdens.data.readers.orientation import Side
from bayesdens.data.readers.outturn_files import Outturns, outturns_in
from bayesdens.data.readers.reading import Reading
from bayesdens.data.readers.reading_options import ReadOptions, RecordOptions, texts
from bayesdens.data.readers.recognise import other_kind
from bayesdens.data.readers.record_layouts import FoundRecord, SeveralTablesError, find_record
from bayesdens.data.readers.refusals import LayoutError, ReadError, listed
from bayesdens.data.readers.vintage_files import find_evident_vintages, find_releases
from bayesdens.data.readers.wide_headings import WideTable
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.data.vintages import Release, Vintages
from bayesdens.exceptions import DataWarning, InputError, unknown_name

type _Read = dict[str, tuple[FoundRecord, TrackRecord]]


def read_track_record(
    source: Source,
    *,
    outturns: Outturns | None = None,
    release: Release | None = None,
    variable: str | None = None,
    name: str | None = None,
    units: str | None = None,
    publication_lag: int | None = None,
    **options: Unpack[RecordOptions],
) -> TrackRecord:
    """Read past forecasts and their outturns.

    A long table has a row for each forecast, with columns ``origin``, ``target`` or ``horizon``,
    ``forecast`` and ``outturn``. A wide one has rounds along one side and targets or horizons
    along the other. Outturns may also be rows that are marked "actual", or the figures that each
    round gives for earlier periods, which are read as vintages. There may be several rounds in
    a year, and the targets may be fiscal years. The workbooks of the Greenbook and of the US
    Survey of Professional Forecasters are recognised too.

    Parameters
    ----------
    source
        A text file, a workbook or a Parquet file, which may be compressed; or a DataFrame.
    outturns
        Outturns to use in place of any in the table: a Series, `Vintages`, or a file or
        DataFrame with a dated series, releases or vintages, in the units of the forecasts. By
        default the table's own are used.
    release
        The release that counts as the outturn. By default the latest of vintages, and the
        second of a table of releases.
    variable
        The variable to read, if a ``variable`` column or the file of outturns has several. By
        default there must be only one.
    name, units
        For titles and axes. By default they come from the table's title or the choice of rows.
    publication_lag
        How many of the rounds' periods pass before an outturn is known. `TrackRecord` gives the
        default.
    **options
        What the file does not settle itself; each is worked out by default.

        - ``sheet``: the sheet of a workbook, or the file in a zip archive.
        - ``columns``: unusual headings, as in ``{"forecast": "Staff view"}``. A list gives the
          parts of a date, as in ``{"origin": ["year", "season"]}``, and None ignores a column.
        - ``where``: the rows to read, as in ``{"country": "CAN"}``.
        - ``outturn_rows``: the mark of rows that are outturns, as in ``{"type": "H"}``.
        - ``covariates``: the headings of other things that were known at each round.
        - ``rounds``: whether the rounds of a wide table run "down" or "across".
        - ``last_round``: keep only the last round of each "month", "quarter" or "year".
        - ``freq`` and ``year_end``: the frequency of the targets, and a fiscal year's last month.
        - ``dayfirst``, ``timezone``, ``decimal``, ``delimiter`` and ``encoding``: how dates,
          numbers and text are written.

    Returns
    -------
    TrackRecord
        Whatever was left out or is in doubt gets a `DataWarning` that names its place.

    Raises
    ------
    InputError
        Naming the cell or the row that cannot be read, and any option that would settle it.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     [["March 2023", 0.5, 1.5], ["October 2023", 0.75, 1.0], ["Outturn", 1.0, None]],
    ...     columns=["round", "2023", "2024"],
    ... )
    >>> bd.read_track_record(table).horizons
    [2, 9, 14, 21]
    """
    book = open_book(
        source, variable=variable, release=release, publication_lag=publication_lag, **options
    )
    fields: dict[str, Any] = {
        key: text for key, text in (("name", name), ("units", units)) if text is not None
    }
    read = partial(_read_one, outturns=outturns, **fields)
    with advising(book, read):
        return read(book)[1]


def read_track_records(
    source: Source,
    *,
    by: str | Sequence[str],
    outturns: Outturns | None = None,
    release: Release | None = None,
    variable: str | None = None,
    units: str | None = None,
    publication_lag: int | None = None,
    **options: Unpack[RecordOptions],
) -> TrackRecords:
    """Read a track record for each country, variable or sheet of a file.

    Parameters
    ----------
    source
        A text file, a workbook or a Parquet file, which may be compressed; or a DataFrame.
    by
        The heading of the column whose values name the records, a list of such headings, or
        "sheet". The values of several columns are joined by spaces.
    outturns
        As in `read_track_record`. A file of them may have a column for each record, or the
        columns `by`. By default each record has its own.
    release, variable, units, publication_lag
        As in `read_track_record`, with the same defaults.
    **options
        As in `read_track_record`.

    Returns
    -------
    TrackRecords
        A mapping of names to records. One that cannot be read gets a `DataWarning`, and its
        reason is in ``.failures``.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"country": ["A", "B"], "origin": "2024Q4", "target": 2025, "forecast": [1.5, 2.5]}
    ... )
    >>> bd.read_track_records(table, by="country")["B"].projection().tolist()
    [2.5]
    """
    book = open_book(
        source, variable=variable, release=release, publication_lag=publication_lag, **options
    )
    fields: dict[str, Any] = {} if units is None else {"units": units}
    read = partial(_read_many, by=texts(by), outturns=outturns, **fields)
    with advising(book, read):
        records, _ = read(book)
    if failures := records.failures:
        name, reason = next(iter(failures.items()))
        warnings.warn(
            f"{len(failures)} of the records cannot be read ({listed(failures)}); .failures has "
            f"each reason. {name}: {reason}",
            DataWarning,
            stacklevel=2,
        )
    return records


def read_record(source: Source, options: ReadOptions) -> Reading[TrackRecord]:
    """Return the track record in a file, which must have outturns, and how it was read."""
    book, read = Book(source, options), partial(_read_one, scored=True)
    with advising(book, read):
        found, record = read(book)
    return found.reading(record)


def read_any_outturns(source: Source, options: ReadOptions) -> pd.Series:
    """Return the outturns in a track record, a series, a table of releases or vintages."""
    book, release = Book(source, options), options.release or "latest"
    if _holds_a_record(book):
        return read_record(source, options).data.outturns()
    found = outturns_in(book.with_options(replace(options, variable=None)), options.variable)
    if isinstance(found, Vintages):
        return found.release(release)
    if isinstance(found, pd.DataFrame):
        # The next release stands in for a missing one, and the last that is out for the latest.
        return (found.ffill(axis=1) if release == "latest" else found.bfill(axis=1))[release]
    if release != "latest":
        raise InputError(f"The {release} release needs vintages, and {book.name} has one series.")
    return found


def _holds_a_record(book: Book) -> bool:
    quiet = book.with_options(book.options, quiet=True)
    for find in (find_releases, find_evident_vintages, find_record):
        try:
            quiet.find(find)
        except LayoutError:
            continue
        except InputError:
            pass  # The layout fits, and its reader will name the fault.
        return find is find_record
    return False


def read_records(
    source: Source, by: str | Sequence[str], options: ReadOptions
) -> tuple[TrackRecords, dict[str, Reading[TrackRecord]]]:
    """Return the track records in a file, which must have outturns, and how each was read."""
    book, read = Book(source, options), partial(_read_many, by=texts(by), scored=True)
    with advising(book, read):
        records, each = read(book)
    return records, {name: found.reading(record) for name, (found, record) in each.items()}


def _find(book: Book) -> FoundRecord:
    options = book.options
    if options.sheet is None and {"gRGDP", "gPGDP"} <= set(book.sheets):
        variable = options.variable or "gRGDP"
        if variable.lower() not in map(str.lower, book.sheets):
            raise unknown_name("variable", variable, book.sheets)
        return book.find(find_record, variable)
    if options.sheet is not None and len(names := book.matching()) > 1:
        # A workbook may repeat a variable, under another number, as averages of calendar years.
        finer = [name for name in names if not _is_annual_summary(book, name)]
        if len(finer) == 1:
            found = book.find(find_record, finer[0])
            found.table.grid.notes.append(f"Of the sheets {listed(names)}, this is {finer[0]!r}.")
            return found
    try:
        return book.find(find_record)
    except LayoutError as error:
        if error.fix or options.columns or not (kind := other_kind(book)):
            raise
        raise LayoutError(f"{book.name} holds {kind}. As a track record: {error}") from None


def _is_annual_summary(book: Book, sheet: str) -> bool:
    try:
        layout = book.with_options(book.options, quiet=True).find(find_record, sheet).layout
    except LayoutError:
        return False
    return isinstance(layout, WideTable) and Side.of(list(layout.across.values())).span == 12


def _read_found(found: FoundRecord, *, scored: bool = False, **fields: Any) -> TrackRecord:
    record = found.read(**fields)
    if scored and record.table["outturn"].isna().all():
        raise no_outturns(found.table)
    return record


def _read_one(book: Book, /, **fields: Any) -> tuple[FoundRecord, TrackRecord]:
    found = _find(book)
    return found, _read_found(found, **fields)


def _parts(book: Book, by: list[str]) -> Iterator[tuple[str, FoundRecord | InputError]]:
    """Yield the table of each record, with a grid of its own, or the reason that there is none."""
    if not by:
        raise InputError("by must name a column, or be 'sheet'.")
    if "sheet" not in by or not book.sheets:
        try:
            found = _find(book)
        except SeveralTablesError as error:
            if by != ["variable"]:
                raise
            yield from ((name, _part(book, variable=name)) for name in error.names)
            return
        if "sheet" in by and column_headed(found.table.grid, found.table.header, "sheet") is None:
            raise InputError(f"{book.name} is one table, and has no sheets.")
        yield from _split(found, by)
        return
    for sheet in book.matching():
        part = _part(book, sheet=sheet)
        try:
            if isinstance(part, InputError):
                raise part
            parts = list(_split(part, [name for name in by if name != "sheet"]))
        except InputError as error:
            yield sheet, error
        else:
            yield from ((f"{sheet} {name}".strip(), one) for name, one in parts)


def _part(book: Book, **choice: Any) -> FoundRecord | InputError:
    try:
        return book.with_options(replace(book.options, **choice), quiet=True).find(find_record)
    except InputError as error:
        return error


def _split(found: FoundRecord, by: list[str]) -> Iterator[tuple[str, FoundRecord]]:
    if not by:
        yield "", found
        return
    grid = found.table.grid
    for name, (table, where) in split_by(found.table, by).items():
        options = replace(
            grid.options,
            where=where | {k: v for k, v in (grid.options.where or {}).items() if k not in where},
        )
        own = grid.afresh(options, quiet=True)
        own.cautions.extend(grid.cautions if grid.quiet else [])
        yield name, replace(found, table=replace(table, grid=own))


def _read_many(book: Book, /, by: list[str], **fields: Any) -> tuple[TrackRecords, _Read]:
    read: _Read = {}
    failures: dict[str, InputError] = {}
    for name, found in _parts(book, by):
        try:
            if isinstance(found, InputError):
                raise found
            record = _read_found(found, **fields)
            read[name] = found, record if record.name else replace(record, name=name)
        except InputError as error:
            failures[name] = error
    if not read:
        name, first = next(iter(failures.items()))
        message = f"None of the {len(failures)} records can be read. {name}: {first}"
        raise ReadError(message, first.fix if isinstance(first, ReadError) else None)
    _warn_once_of_each_kind(read)
    records = {name: record for name, (_, record) in read.items()}
    return TrackRecords(records, {name: str(error) for name, error in failures.items()}), read


def _warn_once_of_each_kind(read: _Read) -> None:
    """Give the records' warnings, with those that differ only in place and figures as one."""
    kinds: dict[str, dict[str, str]] = {}
    for name, (found, _) in read.items():
        for message in found.table.grid.cautions:
            problem = message.partition(": ")[2]
            kind = re.sub(r", like \d+ more below|'[^']*'|[-+\d.e]*\d", "", problem)
            kinds.setdefault(kind, {}).setdefault(name, message)
    for messages in kinds.values():
        (name, message), *others = messages.items()
        more = f" The like holds for {len(others)} more: {listed(dict(others))}." * bool(others)
        warnings.warn(f"{name}: {message}{more}", DataWarning, stacklevel=4)
