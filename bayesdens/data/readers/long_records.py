"""Long track records, with a row for each forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdens.data.horizons import horizons_between, months_in
from bayesdens.data.readers.cells import as_text, is_missing, read_horizon, read_number
from bayesdens.data.readers.date_labels import read_round
from bayesdens.data.readers.figures import Figures, agreed_outturns, as_vintages
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import column_headed, is_outturn_label, parts_of
from bayesdens.data.readers.keys import check_one_record
from bayesdens.data.readers.odd_labels import usable_rounds, usable_targets
from bayesdens.data.readers.refusals import ReadError, allowance, and_more, column_option
from bayesdens.data.readers.round_dates import Dates, StatedHorizons, by_horizon, by_target
from bayesdens.data.vintages import Vintages
from bayesdens.exceptions import InputError


def read_long(table: Table) -> Figures:
    """Return the forecasts in a long table, with any outturns that it holds."""
    grid, columns = table.grid, table.columns
    marker, marked = _outturn_rows(table)
    covariates = {name: table.headed(name) for name in grid.options.covariates or ()}
    chosen_by = [column_headed(grid, table.header, name) for name in grid.options.where or ()]
    used = {*columns.values(), *covariates.values(), *chosen_by, marker}
    unused = table.note_unused(used)
    if "outturn" not in columns and marker is None and any(map(table.has_numbers, unused)):
        grid.notes.append(
            f"If one of those is the outturn, name it with {column_option('outturn')}."
        )
    if marked.all():
        raise InputError(f"{grid.place(table.header)}: every row is marked as an outturn.")
    reported = table.select(marked) if marked.any() else None
    table = table.select(~marked) if reported else table
    if "target" in columns and _dates_the_round(table):
        table = replace(table, columns={k: v for k, v in columns.items() if k != "target"})
    table, dates = _dated(table)
    check_one_record(table, dates.days * 1_000_000 + dates.targets.asi8)
    table, dates = _with_right_horizons(table, dates)

    values, outturns, history = table.numbers("forecast"), None, None
    if "outturn" in columns:
        outturns = table.numbers("outturn")
        agreed = agreed_outturns(grid, table.index, dates.targets, outturns, dates.style)
        history = agreed
        # A blank stays blank, though another row may have the outturn of its target.
        known = ~np.isnan(outturns)
        outturns[known] = agreed.to_numpy()[
            np.searchsorted(agreed.index.asi8, dates.targets.asi8[known])
        ]
    elif reported:
        history = _reported(reported, dates)
    blank = np.isnan(values)
    if blank.all():
        raise InputError(f"{grid.place(table.header)}: there are no forecasts under the headings.")
    if count := int(blank.sum()):
        problem = f"the forecast is blank, so the row is left out{and_more(count)}"
        grid.warn(table.rows[int(blank.argmax())], problem, left_out=count)
    by_round = {name: table.numbers(column) for name, column in covariates.items()}
    figures = Figures(
        grid, table.index, dates, values, table.labels("origin"), outturns, history, by_round
    )
    return figures.take(~blank)


def _dated(table: Table) -> tuple[Table, Dates]:
    """Return the rows that can be dated, and their dates."""
    grid = table.grid
    table = table.select(usable_rounds(grid, table.labels("origin")))
    if "target" in table.columns:
        table = table.select(usable_targets(grid, table.labels("target")))
        dates = by_target(grid, table.labels("origin"), table.labels("target"))
        heading = table.headings[table.columns["target"]]
        if (
            "fiscal" in heading.casefold()
            and not grid.options.year_end
            and dates.targets.freqstr == "Y-DEC"
        ):
            grid.notes.append(
                f"The years in {heading!r} are taken to end in December, unless --year-end says."
            )
        return table, dates
    heading_cell = table.header, table.columns["horizon"]
    horizons = StatedHorizons.read(grid, table.labels("horizon"), heading_cell)
    return table, by_horizon(grid, table.labels("origin"), horizons)


def _dates_the_round(table: Table) -> bool:
    """Say whether a column headed "date" is the day of publication, not the target."""
    if table.columns.get("date") != table.columns["target"] or "horizon" not in table.columns:
        return False
    rounds, dates = table.labels("origin"), table.labels("target")
    pairs = len(np.unique(rounds.codes * len(dates.values) + dates.codes))
    return pairs == len(rounds.values) < len(table.rows)


def _with_right_horizons(table: Table, dates: Dates) -> tuple[Table, Dates]:
    """Check a column of horizons against the dates, in whichever usual unit it counts."""
    if not {"target", "horizon"} <= table.columns.keys():
        return table, dates
    grid, labels = table.grid, table.labels("horizon")
    stated = np.array(list(map(_count, labels.values)))[labels.codes]
    own = horizons_between(dates.origins, dates.targets)
    ahead = dates.targets.asi8 - dates.origins.asfreq(dates.targets.freq).asi8
    ways = [own, ahead, own * months_in(dates.origins) / 12, own * months_in(dates.origins)]
    if months_in(dates.origins) < months_in(dates.targets):
        # Whether the round's own month or quarter counts makes no difference to the dates.
        ways += [own + 1, ahead + 1]
    wrong = min((np.abs(stated - way) > 0.01 for way in ways), key=np.count_nonzero)
    if not wrong.any():
        return table, dates
    i, count = int(wrong.argmax()), int(wrong.sum())
    shown = as_text(labels.values[labels.codes[i]])
    problem = f"the horizon is {shown}, but target - origin is {own[i]} (0 is the nowcast)"
    if count > allowance(len(wrong)):
        raise ReadError(
            f"{table.place(i)} (origin {dates.origins[i]}, target {dates.targets[i]}): {problem}. "
            "Correct it, or ignore the column with columns={'horizon': None} "
            "(--columns.horizon none).",
            {"columns": {"horizon": None}},
        )
    grid.warn(table.rows[i], f"{problem}, so the row is left out{and_more(count)}", left_out=count)
    return table.select(~wrong), dates.take(~wrong)


def _count(cell: object) -> float:
    """Return the number in a horizon's cell: NaN if it is blank, and infinity if it has none."""
    if horizon := read_horizon(cell):
        return horizon[0]
    if number := read_number(cell):
        return number.with_point if number.with_point is not None else number.with_comma or 0.0
    return np.nan if is_missing(cell) else np.inf


def _outturn_rows(table: Table) -> tuple[int | None, np.ndarray]:
    """Return the column that marks some rows as outturns, if there is one, and those rows."""
    marks, none = table.grid.options.outturn_rows, np.zeros(len(table.rows), dtype=bool)
    if marks:
        if "outturn" in table.columns:
            raise InputError(
                f"{table.grid.name} has a column of outturns as well as marked rows: ignore it "
                "with columns={'outturn': None} (--columns.outturn none)."
            )
        marked = np.all([table.having(name, wanted) for name, wanted in marks.items()], axis=0)
        return table.headed(next(iter(marks))), marked
    if "outturn" in table.columns:
        return None, none
    for column in sorted(set(table.text_columns) | {table.columns["origin"]}):
        marked = table.matches(column, is_outturn_label)
        if marked.any() and not marked.all():
            table.grid.notes.append(
                f"Rows with {table.text(column)[int(marked.argmax())]!r} under "
                f"{table.headings[column]!r} were taken as outturns."
            )
            return column, marked
    return None, none


def _reported(table: Table, forecasts: Dates) -> pd.Series | Vintages:
    """Read rows of outturns: as vintages if each is dated by a later round, or else a series."""
    grid, freq = table.grid, forecasts.targets.freq
    if "target" in table.columns:
        table = table.select(usable_targets(grid, table.labels("target")))
        targets = table.periods("target", freq)
    else:
        targets = _dated(table)[1].targets
    values, rounds = table.numbers("forecast"), table.labels("origin")
    known = ~np.isnan(values)
    dated = len(rounds.values) > 1 and all(map(read_round, rounds.values))
    if dated and "target" in table.columns and known.any():
        dates = by_target(grid, rounds, table.labels("target"))
        dates = dates._replace(targets=targets)
        same = len(parts_of(table.columns, "origin")) == 1 and table.text("origin") == table.text(
            "target"
        )
        if not same and (horizons_between(dates.origins, targets)[known] < 0).all():
            check_one_record(table, dates.days * 1_000_000 + targets.asi8)
            return as_vintages(dates.take(known), values[known])
    return agreed_outturns(grid, table.index, targets, values, forecasts.style)
