"""The layouts of track records. Every command finds and reads a record through this module."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.figures import record_from
from bayesdens.data.readers.greenbook import find_greenbook, greenbook_from
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import is_outturn_label, no_column
from bayesdens.data.readers.long_headings import find_long, why_not_long
from bayesdens.data.readers.long_records import read_long
from bayesdens.data.readers.outturn_files import Outturns
from bayesdens.data.readers.reading import Reading, record_reading
from bayesdens.data.readers.refusals import LayoutError, ReadError, listed
from bayesdens.data.readers.spf_forecasts import find_spf_forecasts, spf_forecasts_from
from bayesdens.data.readers.stacked_tables import only_rows, stacked_tables
from bayesdens.data.readers.vintage_files import find_evident_vintages
from bayesdens.data.readers.wide_headings import WideTable, find_wide
from bayesdens.data.readers.wide_records import read_wide, titles
from bayesdens.data.track_record import TrackRecord
from bayesdens.exceptions import InputError, unknown_name


@dataclass(frozen=True)
class FoundRecord:
    """A table that holds one track record or several, and its layout."""

    table: Table
    layout: Literal["greenbook", "spf", "long"] | WideTable

    def read(self, outturns: Outturns | None = None, **fields: Any) -> TrackRecord:
        """Return the record, against any `outturns` from elsewhere, with `TrackRecord` fields."""
        options = self.table.grid.options
        outturns = options.outturns if outturns is None else outturns
        if self.layout in ("greenbook", "spf"):
            for name in ("covariates", "outturn_rows", "rounds", "last_round"):
                if getattr(options, name) is not None:
                    raise InputError(f"{name} does not apply to {self.table.grid.name}.")
            read = greenbook_from if self.layout == "greenbook" else spf_forecasts_from
            fields["publication_lag"] = options.publication_lag
            return read(self.table, outturns=outturns, release=options.release, **fields)
        table = _one_variable(self.table, needed=outturns is None)
        fields = _names(table, self.layout) | fields
        if isinstance(self.layout, WideTable):
            return record_from(read_wide(replace(self.layout, table=table)), outturns, **fields)
        return record_from(read_long(table), outturns, **fields)

    def reading(self, record: TrackRecord) -> Reading[TrackRecord]:
        """Describe the `record` that `read` returned."""
        grid = self.table.grid
        whose = {"greenbook": "the Greenbook's", "spf": "the US SPF's"}.get(str(self.layout))
        kind = f"{whose} track record for {record.name}" if whose else "a track record"
        left_out = f"Rows or columns left out: {grid.left_out or 'none'}."
        reading = record_reading(record, [*dict.fromkeys(grid.notes), left_out], kind)
        return replace(reading, cautions=tuple(grid.cautions))


def find_published_record(grid: CellGrid) -> FoundRecord:
    """Return the Greenbook or the US SPF's forecasts, whose columns no other table has."""
    if any("gbdate" in keys and "date" in keys for keys in grid.top.values()):
        wanted = f"{(grid.options.variable or '').lower()}f0"
        if not any(
            key.endswith(wanted) if wanted == "f0" else key == wanted
            for keys in grid.top.values()
            for key in keys
        ):
            raise LayoutError(f"{grid.name} is not the Greenbook's {grid.options.variable}.")
        return FoundRecord(find_greenbook(grid), "greenbook")
    return FoundRecord(find_spf_forecasts(grid), "spf")


def find_record(grid: CellGrid) -> FoundRecord:
    """Return the track record in a grid, in whichever layout it has."""
    try:
        return find_published_record(grid)
    except LayoutError:
        if any("gbdate" in keys for keys in grid.top.values()):
            raise
    if table := find_long(grid):
        return FoundRecord(table, "long")
    if not (wide := find_wide(grid)):
        raise why_not_long(grid)
    header, columns = wide.table.header, wide.table.columns
    if not wide.horizons and (tables := stacked_tables(grid, header, columns["key"])):
        return _one_of(grid, tables)
    said = wide.horizons or grid.options.rounds or "origin" in wide.table.columns
    if not said and _has_vintages(grid):
        raise LayoutError(
            f"{grid.name} looks like vintages, not forecasts. If its rows are rounds, say so with "
            "rounds='down' (--rounds down)."
        )
    table = Table.below(grid, header, columns["key"], columns, spared=is_outturn_label)
    return FoundRecord(table, wide)


class SeveralTablesError(ReadError):
    """A sheet has a table for each of the variables `names`, and none was chosen."""

    def __init__(self, grid: CellGrid, names: list[str]) -> None:
        super().__init__(
            f"{grid.name} has {len(names)} tables, one below another ({listed(names)}): choose one "
            "with variable= (--variable), or take them all with by='variable' (--by variable).",
            {"variable": names[0]},
        )
        self.names = names


def _one_of(grid: CellGrid, tables: dict[str, range]) -> FoundRecord:
    if (wanted := grid.options.variable) is None:
        raise SeveralTablesError(grid, list(tables))
    name = next((name for name in tables if name.casefold() == wanted.casefold()), None)
    if name is None:
        raise unknown_name("variable", wanted, tables)
    part = only_rows(grid, tables[name])
    part.options = replace(grid.options, variable=None)
    return find_record(part)


def _has_vintages(grid: CellGrid) -> bool:
    try:
        find_evident_vintages(grid.afresh(quiet=True))
    except InputError:
        return False
    return True


def _one_variable(table: Table, *, needed: bool) -> Table:
    """Return the rows of the one variable. The option may instead be for a file of outturns."""
    wanted = table.grid.options.variable
    if "variable" not in table.columns:
        if wanted is not None and needed:
            raise no_column(table.grid, table.header, "variable")
        return table
    distinct = [
        name for name in dict.fromkeys(table.text("variable")) if not is_outturn_label(name)
    ]
    if wanted is None:
        if len(distinct) > 1:
            raise ReadError(
                f"{table.grid.name} has several variables ({listed(distinct)}): choose one with "
                "variable= (--variable).",
                {"variable": distinct[0]},
            )
        return table
    if wanted.casefold() not in map(str.casefold, distinct):
        raise unknown_name("variable", wanted, distinct)
    heading = table.headings[table.columns["variable"]]
    return table.select(table.having(heading, [wanted], is_outturn_label))


def _names(table: Table, layout: object) -> dict[str, str]:
    """Return the record's name, and perhaps its units, from what chose it or stands above it."""
    found = titles(layout) if isinstance(layout, WideTable) else {}
    chosen = [" ".join(values) for values in (table.grid.options.where or {}).values()]
    if "variable" in table.columns:
        own = next((name for name in table.text("variable") if not is_outturn_label(name)), "")
        chosen = [name for name in chosen if name.casefold() != own.casefold()] + [own]
    elif "name" in found:
        chosen.append(found["name"])
    return found | ({"name": name} if (name := ", ".join(filter(None, chosen))) else {})
