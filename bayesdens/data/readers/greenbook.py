"""The Federal Reserve staff's projections, in the Philadelphia Fed's row format."""

import re
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.faults import first_fault
from bayesdens.data.readers.cell_grids import Book, CellGrid, LayoutError, Source
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.outturn_files import Outturns, joined, read_outturns
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import Release, Vintages
from bayesdens.exceptions import InputError, unknown_name

_COLUMN = re.compile(r"(\w+)([bf])(\d)")
_NAMES = {"gRGDP": "US real GDP growth", "gPGDP": "US GDP price inflation"}


def read_greenbook(
    source: Source,
    variable: str = "gRGDP",
    *,
    outturns: Outturns | None = None,
    release: Release | None = None,
    horizons: Iterable[int] | None = None,
    **options: Unpack[TableOptions],
) -> TrackRecord:
    """Read the last Greenbook of each quarter from ``gbweb_row_format.xlsx``.

    Parameters
    ----------
    source
        The workbook, or one of its sheets as a text file or a DataFrame.
    variable
        The name of a sheet, such as "gRGDP", "gPGDP" or "UNEMP".
    outturns
        A file of releases (``routput_first_second_third.xlsx``), a file of vintages
        (``ROUTPUTQvQd.xlsx``, whose levels become annualised growth for a growth variable), a
        `Vintages` or a Series. By default, the history that later Greenbooks themselves report,
        which goes back two to four quarters.
    release
        The release that counts as the outturn. By default the second from a file of releases
        (the next where it is missing), and otherwise the latest.
    horizons
        The horizons to keep. By default all, from 0 to 9; the long ones have few rounds.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.

    Notes
    -----
    With a file of releases, the record's vintages hold what each Greenbook could have seen of
    `release`. That is the second release of the quarter before if the Greenbook is dated in the
    last month of its quarter, and the first if it is earlier. So `TrackRecord.as_of` does not
    look ahead, also after `TrackRecord.with_outturns` has chosen another release.
    """
    table = find_in_book(open_book(source, **options), variable)
    return greenbook_from(table, outturns=outturns, release=release, horizons=horizons)


def find_in_book(book: Book, variable: str | None) -> Table:
    """Return the Greenbook table of `variable`, or of the sheet that the options name."""
    if book.options.sheet is not None or len(book.sheets) < 2:
        table = book.find(find_greenbook)
        found = _variable(table)
        if book.options.sheet is None and (variable or found).lower() != found.lower():
            raise unknown_name("variable", variable, [found])
        return table
    variable = variable or "gRGDP"
    if variable.lower() not in map(str.lower, book.sheets):
        raise unknown_name("variable", variable, book.sheets)
    return book.find(find_greenbook, variable)


def find_greenbook(grid: CellGrid) -> Table:
    """Return the Greenbook table in a grid."""
    for header, keys in grid.top.items():
        if "date" in keys and "gbdate" in keys and any(key.endswith("f0") for key in keys):
            columns = {role: keys.index(role) for role in ("date", "gbdate")}
            return Table.below(grid, header, columns["date"], columns)
    raise LayoutError(f"{grid.name} is not a Greenbook: it has no DATE, F0 and GBdate columns.")


def _variable(table: Table) -> str:
    """Return the variable as the Fed spells it, with a small g for a growth rate."""
    key = next(key for key in table.grid.top[table.header] if key.endswith("f0"))
    return re.sub("^G", "g", key[:-2].upper())


def greenbook_from(
    table: Table,
    *,
    outturns: Outturns | None = None,
    release: Release | None = None,
    horizons: Iterable[int] | None = None,
    **fields: Any,
) -> TrackRecord:
    """Read the table that `find_greenbook` found."""
    variable = _variable(table)
    columns = {
        column: int(found[3]) * (1 if found[2] == "f" else -1)
        for column, key in enumerate(table.grid.top[table.header])
        if (found := _COLUMN.fullmatch(key)) and found[1] == variable.lower()
    }
    quarters, months = table.periods("date", "Q"), table.periods("gbdate", "M")
    if (i := first_fault(months.asfreq("Q") != quarters)) is not None:
        raise InputError(f"{table.place(i)}: GBdate {months[i]} is not in {quarters[i]}.")
    days = pd.Index(table.text("gbdate"))
    table.check_distinct(days)
    # Within a month only the day differs, wherever in the date it stands.
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(2), day) for day in days]
    order = np.lexsort((padded, months.asi8))
    last = order[~quarters[order].duplicated(keep="last")]
    table.grid.notes.append(f"Kept the last Greenbook of each quarter: {len(last)} of {len(days)}.")

    values = table.grid.numbers([table.rows[i] for i in last], columns)
    wide = pd.DataFrame(values, quarters[last].rename("origin"), list(columns.values()))
    long = wide.rename_axis(columns="horizon").stack().dropna().rename("forecast").reset_index()
    long["target"] = long["origin"] + long["horizon"]
    forecasts = long[long["horizon"] >= 0]
    if horizons is not None:
        wanted = list(horizons)
        if absent := set(wanted) - set(forecasts["horizon"]):
            raise InputError(f"{table.grid.name} has no forecast at horizon {min(absent)}.")
        forecasts = forecasts[forecasts["horizon"].isin(wanted)]

    growth = variable.startswith("g")
    if outturns is None:
        past = long[long["horizon"] < 0].pivot(index="target", columns="origin", values="forecast")
        known = Vintages(past.ffill(axis=1), variable)
    else:
        known = read_outturns(outturns, table.grid.options)
        if growth and isinstance(known, Vintages) and not isinstance(outturns, Vintages):
            known = known.growth("annualised")
    units = "per cent, annual rate" if growth else {"UNEMP": "per cent"}.get(variable)
    return joined(
        forecasts,
        known,
        release=release,
        late_rounds=quarters[last][months[last].month % 3 == 0],
        **{"name": _NAMES.get(variable, variable), "units": units} | fields,
    )
