"""Wide track records: rounds along one side, and targets or horizons along the other."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdens.data.horizons import horizons_between
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text, heading_key
from bayesdens.data.readers.date_labels import Labels
from bayesdens.data.readers.figures import Figures, agreed_outturns
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import (
    SYNONYMS,
    column_headed,
    is_outturn_label,
    named_columns,
    parts_of,
)
from bayesdens.data.readers.keys import check_one_record
from bayesdens.data.readers.odd_labels import misplaced_rounds, usable_rounds, usable_targets
from bayesdens.data.readers.orientation import Side, evidence_for_down, like_vintages
from bayesdens.data.readers.reading_options import NO_COLUMN
from bayesdens.data.readers.refusals import (
    LayoutError,
    ReadError,
    allowance,
    and_more,
    column_option,
    listed,
)
from bayesdens.data.readers.round_dates import (
    Dates,
    StatedHorizons,
    back_from_target,
    by_horizon,
    by_target,
)
from bayesdens.data.readers.wide_headings import WideTable
from bayesdens.exceptions import InputError

_UNITS = re.compile(
    r"(?i).*(per ?cent|%|[£$€¥]|\b(b|m|tr)illions?\b|\bthousands?\b|\bindex\b|\bpoints\b).*"
)
_ROUNDS_OPTION = "rounds='down' or 'across' (--rounds)"


@dataclass(frozen=True)
class _Lines:
    """The rows or the columns of a table: a label each, and which hold outturns or covariates."""

    labels: Labels
    outturns: np.ndarray | None = None
    """The outturn of each line, from a line that crosses them."""
    covariates: dict[str, np.ndarray] | None = None

    def take(self, keep: np.ndarray) -> Self:
        at = np.flatnonzero(keep).tolist()
        values, cells = self.labels.values, self.labels.cells
        return type(self)(
            Labels.of([values[i] for i in at], [cells[i] for i in at]),
            None if self.outturns is None else self.outturns[keep],
            {name: line[keep] for name, line in (self.covariates or {}).items()},
        )


def titles(wide: WideTable) -> dict[str, str]:
    """Return the name of the variable and its units, from the first cells above the table."""
    table = wide.table
    firsts = [
        next(c for c in table.grid.rows[r] if c is not None)
        for r in table.grid.top
        if r < table.header
    ]
    texts = [as_text(cell) for cell in firsts[:2] if isinstance(cell, str) and len(cell) <= 80]
    found = {"name": texts[0]} if texts and not texts[0].endswith(":") else {}
    databank = heading_key(table.headings[table.columns["key"]]) == "dateofpublication"
    if len(texts) > 1 and (databank or _UNITS.fullmatch(texts[1])):
        found["units"] = texts[1]
    return found


def read_wide(wide: WideTable) -> Figures:
    """Return the figures in a wide table, with any outturns that it holds."""
    grid = wide.table.grid
    table, rows, columns, values = _sides(wide)
    if np.isnan(values).all():
        raise InputError(f"{grid.place(table.header)}: there are no forecasts under the headings.")
    check_one_record(table, table.labels("key").codes)
    lines = table.index[:, None] + np.zeros(values.shape, dtype=np.int64)
    down = wide.horizons == "across" or (
        not wide.horizons and _rounds_run_down(table, rows, columns, values)
    )
    if not down:
        rows, columns, values, lines = columns, rows, values.T, lines.T
    # From here on a row is a round, unless horizons stand beside targets.
    corner = heading_key(table.headings[table.columns["key"]])
    backwards = bool(wide.horizons) and ("target" in table.columns or corner == "target")
    side = "row" if down else "column"
    grid.notes.append(f"Each {side} was taken to be {'a target' if backwards else 'a round'}.")

    usable = usable_targets if backwards else usable_rounds
    keep = usable(grid, rows.labels, _filled(values, rows))
    rows, values, lines = rows.take(keep), values[keep], lines[keep]
    if not wide.horizons:
        keep = usable_targets(grid, columns.labels, _filled(values.T, columns))
        columns, values, lines = columns.take(keep), values[:, keep], lines[:, keep]
    i, j = (index.ravel() for index in np.indices(values.shape))
    rounds, across = replace(rows.labels, codes=i), replace(columns.labels, codes=j)
    if not wide.horizons:
        dates = by_target(grid, rounds, across)
    else:
        date = back_from_target if backwards else by_horizon
        dates = date(grid, rounds, StatedHorizons.read(grid, across))
    keep = ~np.isnan(values)
    keep &= _sound_rows(grid, rows.labels, dates, keep, backwards=backwards)[:, None]
    keys = (dates.days if backwards else dates.targets.asi8)[: values.shape[1]]
    distinct = _distinct(grid, columns.labels, keys, _filled(values.T, columns))
    keep &= distinct
    if columns.outturns is not None:
        columns = replace(columns, outturns=np.where(distinct, columns.outturns, np.nan))

    history = _outturns(grid, rows, columns, dates, backwards=backwards, dated=not wide.horizons)
    covariates = {name: line[i] for name, line in (rows.covariates or {}).items()}
    if lacking := set(grid.options.covariates or ()) - (set() if backwards else covariates.keys()):
        raise InputError(
            f"{grid.name}: the covariate {min(lacking)!r} needs a value for each round."
        )
    figures = Figures(
        grid,
        lines.ravel(),
        dates,
        values.ravel(),
        None if backwards else rounds,
        None,
        history,
        covariates,
    )
    return replace(figures, past_is_history=not wide.horizons).take(keep.ravel())


def _filled(values: np.ndarray, lines: _Lines) -> np.ndarray:
    filled = ~np.isnan(values).all(axis=1)
    return np.asarray(filled if lines.outturns is None else filled | ~np.isnan(lines.outturns))


def _chosen_outturns(grid: CellGrid, labels: dict[int, object], place: str) -> list[int]:
    """Return which of some labelled lines holds the outturns: one, or none."""
    named = named_columns(grid, SYNONYMS).get("outturn")
    if named is not None:
        return [
            k
            for k, label in labels.items()
            if as_text(label).casefold() == named.casefold() != NO_COLUMN
        ]
    found = [k for k, label in labels.items() if is_outturn_label(label)]
    if len(found) > 1:
        names = [as_text(labels[k]) for k in found]
        if len(set(names)) == 1:
            return found
        raise ReadError(
            f"{place}: {listed(names)} could each be the outturn: choose with "
            f"{column_option('outturn')}.",
            {"columns": {"outturn": names[-1]}},
        )
    return found


def _without_loose_rows(table: Table) -> Table:
    """Leave out workings below the table, which have no label."""
    grid = table.grid
    parts = [table.cells(column) for column in parts_of(table.columns, "key")]
    labelled = np.flatnonzero(
        [any(cell is not None for cell in row) for row in zip(*parts, strict=True)]
    )
    if len(labelled) and (count := len(table.rows) - 1 - int(labelled[-1])):
        first, last = table.rows[-count], table.rows[-count - 1]
        if first > last + 1:
            problem = f"a row without a label, below the table, is left out{and_more(count)}"
            grid.warn(first, problem, left_out=count)
            return table.select(table.index < first)
    return table


def _sides(wide: WideTable) -> tuple[Table, _Lines, _Lines, np.ndarray]:
    """Return the table without its rows of outturns and covariates, its sides and its figures."""
    table, grid, across = wide.table, wide.table.grid, list(wide.across)
    table = _without_loose_rows(table)
    keys = dict(enumerate(table.cells("key")))
    names = grid.options.covariates or []
    outturn_rows = _chosen_outturns(grid, keys, grid.name)
    covariate_rows = {as_text(key): i for i, key in keys.items() if as_text(key) in names}
    special = {*outturn_rows, *covariate_rows.values()}
    special |= {i for i, key in keys.items() if is_outturn_label(key)}
    data = table.select([i not in special for i in keys])
    if not data.rows:
        raise InputError(f"{grid.place(table.header)}: there are no forecasts under the headings.")
    if len(outturn_rows) > 1:
        check_one_record(data, data.labels("key").codes)
        raise InputError(f"{table.place(outturn_rows[1])}: there is a second row of outturns.")

    others = {
        c: cell
        for c, cell in enumerate(grid.rows[table.header])
        if c not in across and c not in (table.columns["key"],)
    }
    outturn_columns = _chosen_outturns(grid, others, grid.place(table.header))
    covariates = {name: table.headed(name) for name in names if name not in covariate_rows}
    chosen_by = [column_headed(grid, table.header, name) for name in grid.options.where or ()]
    used = {*across, *table.columns.values(), *outturn_columns, *covariates.values(), *chosen_by}
    unused = data.note_unused(used)
    lost = [
        c
        for c in unused
        if data.has_numbers(c) and c > table.columns["key"] and c > min(across) - 1
    ]
    if lost := [c for c in lost if table.headings[c] or c < max(across)]:
        shown = listed(table.headings[column] for column in lost)
        grid.warn(table.header, f"{shown} is left out, being neither a target nor a horizon")

    def row(i: int) -> np.ndarray:
        return np.asarray(grid.numbers([table.rows[i]], across)[0])

    down = data.labels("key")
    cells = [(line, table.columns["key"]) for line in data.rows]
    rows = _Lines(
        Labels.of([down.values[code] for code in down.codes], cells),
        data.numbers(outturn_columns[0]) if outturn_columns else None,
        {name: data.numbers(column) for name, column in covariates.items()},
    )
    block = grid.numbers([*data.rows, *(table.rows[i] for i in outturn_rows)], across)
    columns = _Lines(
        Labels.of(list(wide.across.values()), [(table.header, column) for column in across]),
        block[-1] if outturn_rows else None,
        {name: row(i) for name, i in covariate_rows.items()},
    )
    return data, rows, columns, block[: len(data.rows)]


def _rounds_run_down(table: Table, rows: _Lines, columns: _Lines, values: np.ndarray) -> bool:
    """Say whether a row is a round. The heading in the corner counts only if the shape is mute."""
    grid, key = table.grid, table.columns["key"]
    named = named_columns(grid, SYNONYMS)
    if grid.options.rounds or {"origin", "target"} & named.keys():
        return grid.options.rounds == "down" if grid.options.rounds else "origin" in named
    sides = Side.of(rows.labels.values), Side.of(columns.labels.values)
    signs = evidence_for_down(*sides, values)
    signs += 2 * (columns.outturns is not None)
    corner = ("origin" in table.columns) - ("target" in table.columns)
    if signs + corner == 0 or (abs(signs) < 2 and not corner):
        raise ReadError(
            f"{grid.place(table.header, key)}: the shape of the table does not tell whether its "
            f"rounds run down or across. Say which with {_ROUNDS_OPTION}.",
            {"rounds": "down" if (corner or signs) >= 0 else "across"},
        )
    down = signs + corner > 0
    if (
        corner * signs <= 0
        and columns.outturns is rows.outturns is None
        and (like_vintages(*sides, values) if down else like_vintages(*sides[::-1], values.T))
    ):
        raise LayoutError(
            f"{grid.name} looks like vintages, not forecasts. If it holds forecasts, say whether "
            f"the rounds run down or across with {_ROUNDS_OPTION}."
        )
    return down


def _distinct(grid: CellGrid, labels: Labels, keys: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Say which lines to keep of those with the same key: none, if a long table has a few."""
    at = np.flatnonzero(filled)
    again = pd.Index(keys[at]).duplicated()
    keep = np.ones(len(keys), dtype=bool)
    if not again.any():
        return keep
    row, column = labels.cells[at[again.argmax()]]
    first = labels.cells[at[(keys[at] == keys[at][again][0]).argmax()]]
    if again.sum() > allowance(len(keys)):
        if first[0] == row:
            raise grid.error(row, column, "is a duplicate of an earlier column")
        shown = as_text(labels.values[at[again.argmax()]])
        raise InputError(f"{grid.place(row)}: {shown} is a duplicate of {grid.row_name(first[0])}.")
    keep[at] = ~pd.Index(keys[at]).duplicated(keep=False)
    grid.warn_of(
        row, column, "repeats an earlier label, so both are left out", left_out=int((~keep).sum())
    )
    return keep


def _sound_rows(
    grid: CellGrid, labels: Labels, dates: Dates, filled: np.ndarray, *, backwards: bool
) -> np.ndarray:
    """Say which rounds to keep, without the few whose labels must be slips."""
    keys = (dates.targets.asi8 if backwards else dates.days).reshape(filled.shape)[:, 0]
    keep = filled.any(axis=1)
    if not backwards and keep.sum() > 2:
        horizons = horizons_between(dates.origins, dates.targets).reshape(filled.shape)
        reach = np.where(filled, horizons, horizons.min()).max(axis=1)
        own = _Lines(labels).take(keep).labels
        keep[keep] = ~misplaced_rounds(grid, own, keys[keep], reach[keep])
    return np.asarray(keep & _distinct(grid, labels, keys, keep))


def _outturns(
    grid: CellGrid, rows: _Lines, columns: _Lines, dates: Dates, *, backwards: bool, dated: bool
) -> pd.Series | None:
    """Return the outturns, which run along the targets, or else give each round's own period."""
    width = len(columns.labels.values)
    if columns.outturns is not None and dated:
        lines, targets = columns, dates.targets[:width]
    elif rows.outturns is not None and backwards:
        lines, targets = rows, dates.targets[::width]
    elif rows.outturns is not None:
        lines, targets = rows, dates.origins[::width].asfreq(dates.targets.freq)
        grid.notes.append("The outturn beside a round was taken to be that of its own period.")
    else:
        return None
    assert lines.outturns is not None
    places = np.array([row for row, _ in lines.labels.cells])
    outturns = agreed_outturns(grid, places, targets, lines.outturns, dates.style)
    return outturns if len(outturns) else None
