"""Finding a wide track record among the rows of a sheet."""

import re
from dataclasses import dataclass
from itertools import islice

from bayesdens.data.calendar import read_moment
from bayesdens.data.periods import is_period
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text, heading_key, read_horizon, read_number
from bayesdens.data.readers.date_labels import (
    is_part_of_a_year,
    joined_label,
    read_round,
    split_dates,
)
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import (
    SYNONYMS,
    check_named_columns,
    find_columns,
    is_outturn_label,
    named_columns,
)

# As in gdp_h0, gdp_h1 or "CPI t+1".
_AFTER_A_NAME = re.compile(r"(?i)([^\W\d].*?)[ _.]((?:h|[tyq] ?\+)[ _]?\d\d?|t)")


@dataclass(frozen=True)
class WideTable:
    """A table with dates or horizons along two sides. Its column "key" labels the rows."""

    table: Table
    across: dict[int, object]
    """The label of each column of figures."""
    horizons: str | None = None
    """Which side holds horizons, if either does: "across" or "down"."""


def find_wide(grid: CellGrid) -> WideTable | None:
    """Return the headings of the first wide table in a grid, if there is one, without its rows."""
    candidate = None
    for row in grid.top:
        if candidate and _is_data(grid, row, candidate):
            table = candidate.table
            named = named_columns(grid, SYNONYMS).get("outturn", "").casefold()
            labels = (as_text(cell).casefold() for cell in grid.coded(table.columns["key"]).cells)
            if not (named and named in labels):
                check_named_columns(grid, table.header)
            return candidate
        candidate = _as_header(grid, row) or candidate
    return None


def _is_data(grid: CellGrid, row: int, wide: WideTable) -> bool:
    label = grid.rows[row][wide.table.columns["key"]]
    if wide.horizons == "down":
        return read_horizon(label) is not None
    if read_round(label) is None:
        return False
    # A title may hold a date, above a row of headings that is still to come.
    cells = [grid.rows[row][column] for column in wide.across]
    return (
        not all(map(is_period, cells))
        or not any(isinstance(cell, str) for cell in cells)
        or all(map(read_number, cells))
    )


def _is_label(cell: object) -> bool:
    return is_period(cell) or (read_moment(cell) is None and read_round(cell) is not None)


def _dates_across(grid: CellGrid, row: int, *, bare: bool) -> dict[int, object]:
    """Return the dates in a row, with their years from the row above if they stand there."""
    cells = grid.rows[row]
    parts = [c for c, cell in enumerate(cells) if is_part_of_a_year(cell)]
    above = grid.rows[row - 1] if row else []
    years = {c: cell for c, cell in enumerate(above) if (m := read_moment(cell)) and m.span == 12}
    if len(parts) > 1 and years and min(years) <= parts[0]:
        return {
            c: joined_label((years[max(y for y in years if y <= c)], cells[c]), ("year", ""))
            for c in parts
        }
    return {
        c: cell
        for c, cell in enumerate(cells)
        if (_is_label(cell) or (bare and read_moment(cell))) and not is_outturn_label(cell)
    }


def _horizons_across(grid: CellGrid, row: int) -> dict[int, object]:
    cells = grid.rows[row]
    if plain := {c: cell for c, cell in enumerate(cells) if read_horizon(cell)}:
        return plain
    families: dict[str, dict[int, object]] = {}
    for column, cell in enumerate(cells):
        if isinstance(cell, str) and (found := _AFTER_A_NAME.fullmatch(cell[:80])):
            families.setdefault(heading_key(found[1]), {})[column] = found[2].replace("_", "")
    only = next(iter(families.values())) if len(families) == 1 else {}
    return only if len(only) > 1 and all(map(read_horizon, only.values())) else {}


def _as_header(grid: CellGrid, row: int) -> WideTable | None:
    cells = grid.rows[row]
    roles = find_columns(grid, row, ["origin", "target", "outturn", "variable"])
    below = [grid.rows[i] for i in islice(grid.filled(row + 1), 8)]
    for role in ("origin", "target"):
        if role in roles and not any(read_round(line[roles[role]]) for line in below):
            del roles[role]  # It heads the row, or a column of names.
    stated = [role for role in ("origin", "target") if role in roles]
    dates, horizons = _dates_across(grid, row, bare=bool(stated)), _horizons_across(grid, row)
    across = max(dates, horizons, key=len)
    if len(across) < (1 if stated and across is not dates else 2) or len(stated) > 1:
        return None
    others = sorted(set(range(grid.width)) - set(across))
    # A row of codes, such as FRED-MD's 5, 5, 2, is not a row of horizons.
    repeats = len(across) - len(set(map(as_text, across.values())))
    if not stated and (not grid.only_labels(row, across.keys()) or repeats > len(across) // 10):
        return None
    dated = [c for c in others if any(_is_label(line[c]) for line in below)]
    # A column of outturns or of codes may hold a number that looks like a year.
    dated.sort(key=lambda c: -sum(_is_label(line[c]) for line in below))
    if stated:
        keys = [roles[name] for name in (stated[0], f"{stated[0]} 2") if name in roles]
    else:
        keys = dated[:1]
    if not keys:
        return _with_horizons_down(grid, row, dates, others, below)
    if len(keys) == 1:
        split = [parts for parts in split_dates(cells).values() if keys[0] in parts]
        beside = keys[0] + 1
        if split:
            keys = split[0]
        elif (
            beside in others
            and sum(is_part_of_a_year(line[beside]) for line in below) > len(below) / 2
        ):
            keys = [keys[0], beside]
    columns = roles | {f"key {i + 1}".removesuffix(" 1"): column for i, column in enumerate(keys)}
    return WideTable(Table(grid, row, [], columns), across, None if across is dates else "across")


def _with_horizons_down(
    grid: CellGrid, row: int, dates: dict[int, object], others: list[int], below: list[list[object]]
) -> WideTable | None:
    """Return a table with a row for each horizon. Bare numbers need the heading "horizon"."""
    headed = find_columns(grid, row, ["horizon"]).get("horizon")
    for column in others:
        found = [line[column] for line in below if read_horizon(line[column])]
        worded = len(found) > 1 and not any(map(read_number, found))
        if len(dates) > 1 and found and (worded or column == headed):
            return WideTable(Table(grid, row, [], {"key": column}), dates, "down")
    return None
