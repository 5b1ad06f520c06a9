"""Finding a long track record among the rows of a sheet, and what each of its columns is."""

from collections.abc import Callable
from itertools import islice

import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.periods import is_period
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text, is_missing, read_number
from bayesdens.data.readers.date_labels import read_round, split_dates
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import (
    SYNONYMS,
    check_named_columns,
    find_columns,
    is_outturn_label,
    named_columns,
    no_column,
)
from bayesdens.data.readers.refusals import LayoutError, ReadError, column_option, listed
from bayesdens.exceptions import InputError

_ROLES = ["origin", "target", "horizon", "forecast", "outturn", "variable"]
# These headings mean the forecast only where no other column does.
_VAGUE = {
    **SYNONYMS,
    "forecast": ["value", "obs value", "point", "central", "mode", "mean", "median"],
}
#: The other words in the headings of a date's parts, as in forecast_year and forecast_season.
_STEMS = {
    "origin": "origin vintage round forecast fc fcst publication pub survey report issue release "
    "meeting edition",
    "target": "target tgt reference ref projected projection horizon",
}
_SAMPLE = 30


def find_long(grid: CellGrid) -> Table | None:
    """Return the long track record in a grid, if there is one."""
    for header in grid.top:
        columns = _long_columns(grid, header)
        if (
            _lacking(columns)
            and _lacking(trusting := _long_columns(grid, header, trust=True)) is None
        ):
            columns = trusting  # Then the fault is in what those columns hold.
        if _lacking(columns) is None:
            check_named_columns(grid, header)
            if columns.get("date") not in (columns["origin"], columns.get("target")):
                columns.pop("date", None)
            return Table.below(grid, header, columns["origin"], columns, spared=is_outturn_label)
    return None


def why_not_long(grid: CellGrid) -> LayoutError:
    """Return the error that says what the likeliest row of headings lacks."""
    words = [row for row in grid.top if not any(map(read_number, grid.rows[row]))]
    found = {row: _long_columns(grid, row) for row in words}
    header = max(
        words, key=lambda row: (len(found[row]), -grid.rows[row].count(None)), default=None
    )
    guesses = {} if header is None else _guesses(grid, header, found[header])
    if header is None or not (found[header] or guesses):
        return LayoutError(
            f"{grid.name} is not a track record, which has the columns origin, target or horizon, "
            "forecast and outturn, or a row a round and a column a target or a horizon. Name "
            f"unusual headings with {column_option('origin')} and the like."
        )
    columns = found[header]
    if {"date", "horizon", "forecast"} <= columns.keys() and "origin" not in guesses:
        problem = f"may be the origin or the target: say which with {column_option('origin')}"
        fix = {"columns": {"origin": as_text(grid.rows[header][columns["date"]])}}
        return LayoutError(str(grid.error(header, columns["date"], problem)), fix)
    return no_column(grid, header, _lacking(columns) or "origin", guesses)


def _sample(grid: CellGrid, header: int, column: int) -> list[object]:
    cells = (grid.rows[row][column] for row in islice(grid.filled(header + 1), _SAMPLE))
    return [cell for cell in cells if not is_missing(cell)]


def _long_columns(grid: CellGrid, header: int, *, trust: bool = False) -> dict[str, int]:
    named = named_columns(grid, SYNONYMS)
    # A column that is headed "target" or "report" may hold names, and not dates.
    ignored = {
        column
        for role in ("origin", "target")
        if role not in named and not trust
        for column in _headed_as(grid, header, role)
        if (cells := _sample(grid, header, column)) and not any(map(_may_be_a_date, cells))
    }
    split: dict[str, int] = {}
    for stem, parts in split_dates(grid.rows[header]).items():
        role = next((r for r, stems in _STEMS.items() if stem in stems.split()), "date")
        whole = role != "date" and any(
            column not in ignored and column not in parts
            for column in _headed_as(grid, header, role)
        )
        # A column "quarter" may hold 2020Q1 beside a column "year".
        if role not in named and role not in split and not whole and (role != "date" or not stem):
            split |= {f"{role} {i + 1}".removesuffix(" 1"): c for i, c in enumerate(parts)}
    taken = {*ignored, *(column for role, column in split.items() if not role.startswith("date"))}
    columns = find_columns(grid, header, _ROLES, ignored=taken)
    columns |= {role: column for role, column in split.items() if not role.startswith("date")}
    if not columns:
        return find_columns(grid, header, ["date"]) if "date" not in split else {}
    marked = [c for c, cell in enumerate(grid.rows[header]) if is_outturn_label(cell)]
    if "outturn" not in {*columns, *named} and len(marked) == 1:
        columns["outturn"] = marked[0]
    vague = find_columns(grid, header, ["forecast"], _VAGUE)
    # Beside an origin and a horizon, a year or a quarter is only a part of a date.
    if {"origin", "horizon"} <= columns.keys():
        vague |= find_columns(grid, header, ["date"], {**SYNONYMS, "date": ["period"]})
    elif "date" in split and not set(split.values()) & set(
        find_columns(grid, header, _ROLES, ignored=taken).values()
    ):
        vague |= {role: column for role, column in split.items() if role.startswith("date")}
    else:
        vague |= find_columns(grid, header, ["date"], ignored=columns.values())
    vague = {role: column for role, column in vague.items() if column not in columns.values()}
    if "forecast" not in columns and "forecast" in vague:
        # A mean beside a median is a choice for the user, so look again beside the other roles.
        find_columns(grid, header, _ROLES, _VAGUE, ignored=taken)
    if "date" in vague and ("origin" in columns) != ("target" in columns):
        role = "origin" if "target" in columns else "target"
        columns |= {k.replace("date", role): c for k, c in vague.items() if k.startswith("date")}
    return {role: column for role, column in vague.items() if " " not in role} | columns


def _headed_as(grid: CellGrid, header: int, role: str) -> list[int]:
    """Return every column whose heading may mean `role`."""
    found: list[int] = []
    while role in (columns := find_columns(grid, header, [role], ignored=found)):
        if columns[role] in found:
            break
        found.append(columns[role])
    return found


def _may_be_a_date(cell: object) -> bool:
    return not isinstance(cell, str) or read_round(cell) is not None


def _lacking(columns: dict[str, int]) -> str | None:
    if "origin" not in columns:
        return "origin"
    if "target" not in columns and "horizon" not in columns:
        return "target"
    return None if "forecast" in columns else "forecast"


def _guesses(grid: CellGrid, header: int, columns: dict[str, int]) -> dict[str, str]:
    """Return the headings that the roles which are lacking may have, from what is under them."""
    taken = {column for role, column in columns.items() if role != "date"}
    samples = {
        as_text(cell): _sample(grid, header, column)
        for column, cell in enumerate(grid.rows[header])
        if cell is not None and column not in taken
    }

    def mostly(cells: list[object], test: Callable[[object], object]) -> bool:
        return 2 * sum(map(bool, map(test, cells))) > len(cells)

    def is_date(cell: object) -> bool:
        return is_period(cell) or (read_moment(cell) is None and read_round(cell) is not None)

    def mean_year(name: str) -> float:
        dates = [read_round(cell) for cell in samples[name]]
        years = [one.year for date in dates if (one := read_moment(date) or date)]  # type: ignore[attr-defined]
        return float(sum(years) / len(years))

    dated = sorted(
        (name for name, cells in samples.items() if mostly(cells, is_date)), key=mean_year
    )
    numeric = [n for n, cells in samples.items() if n not in dated and mostly(cells, read_number)]
    # Codes and counts are whole numbers.
    numeric.sort(key=lambda n: not any("." in as_text(c) or "," in as_text(c) for c in samples[n]))
    guesses = {}
    if "origin" not in columns and len(dated) > (not {"target", "horizon"} & columns.keys()):
        guesses["origin"] = dated.pop(0)
    if not {"target", "horizon"} & columns.keys() and dated and "origin" in {*columns, *guesses}:
        guesses["target"] = dated.pop()
    if "forecast" not in columns and numeric and (guesses or "origin" in columns):
        guesses["forecast"] = numeric[0]
    if "date" in columns and guesses.get("origin") == as_text(grid.rows[header][columns["date"]]):
        return {} if "horizon" in columns else guesses
    return guesses


def no_outturns(table: Table) -> ReadError:
    """Return the error that a long table has no outturns, with the column that may hold them."""
    advice = "Give a file of them with outturns= (--outturns)"
    grid, likely = table.grid, {}
    if "target" in table.columns and "outturn" not in table.columns:
        targets = table.labels("target").codes
        forecasts = grid.afresh(quiet=True).numbers(table.index, [table.columns["forecast"]])[:, 0]
        for column, heading in enumerate(table.headings):
            if heading and column not in table.columns.values() and not table.is_like_a_key(column):
                try:
                    values = pd.Series(grid.afresh(quiet=True).numbers(table.index, [column])[:, 0])
                except InputError:
                    continue
                if values.groupby(targets).nunique().max() == 1:
                    likely[heading] = (values - forecasts).abs().median()
    if not likely:
        return ReadError(f"{grid.name} has forecasts but no outturns. {advice}.")
    return ReadError(
        f"{grid.name} has no column that is headed as the outturn. {advice}, or choose among "
        f"{listed(likely)} with {column_option('outturn')}.",
        {"columns": {"outturn": min(likely, key=likely.__getitem__)}},
    )
