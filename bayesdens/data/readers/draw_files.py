"""The layouts in which other tools write draws and quantiles, read into one long form."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.data.faults import first_fault
from bayesdens.data.horizons import horizons_between
from bayesdens.data.periods import is_period
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, listed
from bayesdens.data.readers.cells import heading_key, read_horizon, read_number
from bayesdens.data.readers.date_labels import Labels
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import SYNONYMS, find_columns, parts_of
from bayesdens.data.readers.keys import telling_columns
from bayesdens.data.readers.refusals import and_more, column_option
from bayesdens.data.readers.round_dates import Dates, StatedHorizons, by_horizon, by_target
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_DRAWS, check_limit

_OWN = {
    "value": "values, forecast, prediction, predicted, projection, yhat",
    "draw": "draws, sample, sample id, draw id, simulation, sim, path, member, iteration",
    "quantile": "quantiles, q, percentile",
    "probability": "prob, p, tau, quantile level",
    "weight": "weights, w",
    "model": "method, forecaster",
}
_ROLES = {role: SYNONYMS[role] for role in ("origin", "target", "horizon", "variable", "date")}
_ROLES |= {role: names.split(",") for role, names in _OWN.items()}

_QUANTILE = re.compile(
    r"(?P<prefix>q|p|pct|quantile|percentile)?[ _]?(?P<number>\d*[.,_]?\d+) ?(?P<suffix>%|th)?"
)
_NUMBERED = re.compile(r"(?P<prefix>\D*?)(?P<number>\d+)[\])]?")
_LAYOUTS = (
    "Give a value column (with a quantile column for quantiles), or a column for each quantile "
    "(q05, q50, q95), each draw (draw_1, draw_2) or each target (2025Q1, 2025Q2)."
)


@dataclass(frozen=True)
class Entries:
    """The numbers of a table, with a row each.

    `frame` has `row` (its position in `table`), `origin`, `target` and `value`; `probability` if
    the values are quantiles; and `weight`, `model` and `variable` where the table has them.
    `paths` says whether the draws of a round's targets, in their order, make up paths. `style` is
    how the table writes fiscal targets.
    """

    table: Table
    frame: pd.DataFrame
    paths: bool = False
    style: str | None = None


def find_forecasts(grid: CellGrid) -> Table:
    """Return the table that has a column of origins."""
    return Table.find(grid, ["origin"], [r for r in _ROLES if r != "origin"], synonyms=_ROLES)


def find_evident_forecasts(grid: CellGrid) -> Table:
    """Return the table of draws or quantiles in a grid that might as well hold a track record.

    A track record has one number for a forecast, so a slip that repeats a row is not enough.
    """
    refusal = LayoutError(f"{grid.name} does not hold draws or quantiles.")
    try:
        table = find_forecasts(grid)
    except InputError:
        raise refusal from None
    roles, headings = table.columns.keys(), _other_headings(table)
    dates = roles & {"target", "horizon", "date"}
    if dates and not find_columns(grid, table.header, ["forecast"], {**SYNONYMS, **_ROLES}):
        wide = _draw_columns(headings) or [c for c, h in headings.items() if _probability(h)]
        # Beside the date of a round, 0, 1 and 2 are horizons.
        horizons = dates == {"date"} and all(read_horizon(headings[c]) for c in wide)
        if len(wide) > 1 and not horizons:
            return table
    parts = [
        column
        for role in ("origin", *dates, "model", "variable")
        for column in parts_of(table.columns, role)
    ]
    keys = list(zip(*map(table.cells, parts), strict=True))
    counts = Counter(keys).values()
    if dates and roles & {"draw", "quantile"}:
        evident = max(counts) > 1
    else:
        # A record that was pasted twice repeats every row, but with the same numbers.
        evident = min(counts) > 1 and len({tuple(grid.rows[r]) for r in table.rows}) > len(counts)
        # So does a table of several records, but there a country or the like tells them apart.
        if evident and (named := telling_columns(table, pd.factorize(pd.Series(keys))[0])):
            evident = not any(column in table.text_columns for column in named)
    if not evident:
        raise refusal
    return table


def _other_headings(table: Table) -> dict[int, str]:
    used = set(table.columns.values())
    return {c: text for c, text in enumerate(table.headings) if text and c not in used}


def _dates(table: Table) -> Dates:
    grid, columns, rounds = table.grid, table.columns, table.labels("origin")
    stated = None
    if "horizon" in columns:
        stated = StatedHorizons.read(
            grid, table.labels("horizon"), (table.header, columns["horizon"])
        )
    if "target" not in columns and stated is not None:
        return by_horizon(grid, rounds, stated)
    if not columns.keys() & {"target", "date"}:
        raise LayoutError(f"{grid.place(table.header)}: there is no target or horizon column.")
    dated = table.labels("target" if "target" in columns else "date")
    origins, targets, *_ = dates = by_target(grid, rounds, dated)
    horizons = horizons_between(origins, targets)
    ahead = targets.asi8 - origins.asfreq(targets.freq).asi8
    if stated is not None and (stated.counts != ahead).any() and (stated.counts != horizons).any():
        i = int((stated.counts != horizons).argmax())
        raise InputError(
            f"{table.place(i)}: the horizon is {stated.counts[i]}, but from {origins[i]} to "
            f"{targets[i]} is {horizons[i]}."
        )
    return dates


def _probability(heading: str) -> tuple[float, bool] | None:
    """Return the number in the heading of a quantile, and whether it is plainly a percentage."""
    if heading_key(heading) == "median":
        return 0.5, False
    if not (found := _QUANTILE.fullmatch(heading.lower())):
        # R writes small probabilities as 5e-04.
        number = read_number(heading)
        share = number and (number.with_point or number.with_comma)
        return (share, False) if share and 0 < share < 1 else None
    digits = re.sub("[,_]", ".", found["number"])
    if found["prefix"] and re.fullmatch(r"\d{3}", digits) and digits != "100":
        return int(digits) / 10, True  # q025 and q975
    return float(digits), bool(found["suffix"]) or "." not in digits or float(digits) > 1


def _quantile_columns(table: Table, headings: dict[int, str]) -> dict[int, float]:
    found = {c: read for c, text in headings.items() if (read := _probability(text))}
    if len(found) < 2:
        return {}
    # Beside q5 and q95, q0.5 is half a per cent. Beside 0.5, a bare 0 or 1 is a probability.
    percent = any(plain and number > 1 for number, plain in found.values())
    shares = {
        c: 0.5 if heading_key(headings[c]) == "median" else number / (100 if percent else 1)
        for c, (number, _) in found.items()
    }
    if not (min(shares.values()) < 0.5 < max(shares.values()) <= 1):
        raise InputError(
            f"{table.grid.place(table.header)}: {listed(headings[c] for c in shares)} are not "
            "quantiles on both sides of the median. Head them like q0.05, q0.5 and q0.95."
        )
    return shares


def _draw_columns(headings: dict[int, str]) -> list[int]:
    """Return the largest set of columns that are numbered alike, unless they name quantiles."""
    families: dict[str, dict[int, int]] = {}
    for column, text in headings.items():
        if (found := _NUMBERED.fullmatch(text.lower())) and not re.search(r"\d\D+\d", text):
            families.setdefault(heading_key(found["prefix"]), {})[column] = int(found["number"])
    prefix, numbers = max(families.items(), key=lambda pair: len(pair[1]), default=("", {}))
    ordered = sorted(numbers.values())
    counted = len(ordered) > 1 and ordered[0] <= 1 and np.all(np.diff(ordered) == 1)
    named = prefix in map(heading_key, ["draw", *_ROLES["draw"]])
    quantiles = prefix in ("q", "p", "pct", "quantile", "percentile")
    # In 0, 0.25, 0.5, 0.75, 1 the first and the last are not the numbers of draws.
    others = (text for column, text in headings.items() if column not in numbers)
    quantiles |= not prefix and any(_QUANTILE.fullmatch(text) for text in others)
    horizons = prefix in ("h", "t", "horizon", "step", "lead")
    columns = sorted(numbers, key=numbers.__getitem__)
    return columns if (counted or named) and not (quantiles or horizons) else []


def _labels(table: Table) -> dict[str, Any]:
    """Return the columns that describe each row, other than its dates."""
    labels: dict[str, Any] = {"row": np.arange(len(table.rows))}
    labels |= {role: table.text(role) for role in ("model", "variable") if role in table.columns}
    if "weight" in table.columns:
        labels["weight"] = weights = table.numbers("weight")
        if (i := first_fault(~(weights >= 0))) is not None:
            raise InputError(f"{table.place(i)}: the weight is blank or negative.")
    return labels


def _stacked(table: Table, rows: pd.DataFrame, columns: Any, **across: Any) -> pd.DataFrame:
    """Return an entry for each cell of `columns`, with what `across` says of each column."""
    values = table.grid.numbers(table.rows, columns)
    frame = rows.iloc[np.repeat(np.arange(len(rows)), values.shape[1])].reset_index(drop=True)
    each = np.tile(np.arange(values.shape[1]), len(rows))
    return frame.assign(value=values.ravel(), **{k: v[each] for k, v in across.items()})


def _check_draws(table: Table, rows: pd.DataFrame, value: str) -> None:
    """Refuse a long table whose values would be mistaken for the draws of one forecast."""
    place = table.grid.place(table.header)
    keys = rows.drop(columns=["row", "value", "weight"], errors="ignore")
    if value == "quantile" or (value == "draw" and (rows["value"] % 1 == 0).all()):
        raise LayoutError(
            f"{place}: there is no value column beside the {value}s. Name it with "
            f"{column_option('value')}."
        )
    others = [c for c in table.note_unused(table.columns.values()) if table.headings[c]]
    chains = [c for c in others if heading_key(table.headings[c]) == "chain"]
    if value == "value" and "draw" in table.columns:
        ids = {f"id{c}": table.text(c) for c in [*chains, table.columns["draw"]]}
        table.check_distinct(pd.MultiIndex.from_frame(keys.assign(**ids)))
        return
    for column in set(others) - set(chains):
        if keys.assign(other=table.text(column)).groupby(list(keys))["other"].nunique().max() > 1:
            raise InputError(
                f"{place}: {table.headings[column]!r} varies within a forecast. Rename it draw, "
                "quantile, weight or model, or remove it."
            )


def _long(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    columns = table.columns
    value = next(role for role in ("value", "quantile", "draw") if role in columns)
    level = next((r for r in ("probability", "quantile") if r in columns and r != value), None)
    rows = rows.assign(value=table.numbers(value))
    if level is None:
        _check_draws(table, rows, value)
        return rows
    texts = table.text(level)
    names = dict(enumerate(dict.fromkeys(texts)))
    if odd := [text for text in names.values() if _probability(text) is None]:
        row = table.rows[texts.index(odd[0])]
        raise table.grid.error(row, columns[level], "is not a probability")
    shares = {names[c]: share for c, share in _quantile_columns(table, names).items()}
    if not shares:
        raise InputError(f"{table.grid.name} has only one quantile, and a density needs two.")
    return rows.assign(probability=[shares[text] for text in texts])


def _in_paths(table: Table, frame: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Order the rows by chain and draw, and say whether a round's targets share their draws."""
    chains = [c for c, text in _other_headings(table).items() if heading_key(text) == "chain"]
    names = pd.DataFrame({c: table.text(c) for c in [*chains, table.columns["draw"]]})
    # Text of one length sorts as its numbers do.
    names = names.apply(lambda column: column.str.zfill(column.str.len().max()))
    rows = frame.assign(path=names.groupby(list(names)).ngroup()).sort_values("path", kind="stable")
    rounds = [key for key in ("variable", "model", "origin") if key in frame]
    each = rows.groupby([*rounds, "path", *{"weight"} & set(frame)])["target"].transform("size")
    complete = each == rows.groupby(rounds)["target"].transform("nunique")
    if not complete.all():
        table.grid.warn(
            table.rows[rows["row"][~complete].min()],
            "this draw is not there for each of its round's targets, or not with one weight, so "
            "the draws are not joined into paths",
        )
    return rows.drop(columns="path"), bool(complete.all())


def entries_from(table: Table) -> Entries:
    """Read the table that `find_forecasts` found, in whichever layout it has."""
    grid, roles = table.grid, table.columns.keys()
    headings = _other_headings(table)
    rows = pd.DataFrame(_labels(table))
    if not roles & {"target", "horizon", "date"}:
        across = [c for c in headings if is_period(grid.rows[table.header][c])]
        if across:
            cells = [(table.header, c) for c in across]
            top = Labels.of([grid.rows[table.header][c] for c in across], cells)
            origins, targets, _, style = by_target(grid, table.labels("origin"), top)
            if (i := first_fault(targets.duplicated())) is not None:
                raise grid.error(table.header, across[i], "is the target of two columns")
            frame = _stacked(table, rows.assign(origin=origins), across, target=targets.array)
            # Each origin fills only its own targets.
            filled = frame.groupby([*(roles & {"model", "variable"}), "origin", "target"])["value"]
            return Entries(table, frame[filled.transform("count") > 0], True, style)

    origins, targets, _, style = _dates(table)
    rows = rows.assign(origin=origins, target=targets)
    draws = _draw_columns(headings)
    shares = {} if draws else _quantile_columns(table, headings)
    if draws or shares:
        table.check_distinct(pd.MultiIndex.from_frame(rows.drop(columns="row")))
        levels = {} if draws else {"probability": np.array(list(shares.values()))}
        table.note_unused({*table.columns.values(), *draws, *shares})
        frame = _stacked(table, rows, draws or list(shares), **levels)
        return Entries(table, frame, style=style)
    if roles & {"value", "quantile", "draw"}:
        frame = _long(table, rows)
        if {"draw", "value"} <= roles and "probability" not in frame:
            return Entries(table, *_in_paths(table, frame), style)
        return Entries(table, frame, style=style)
    shown = listed(filter(None, table.headings))
    raise LayoutError(f"{grid.place(table.header)}: no draws or quantiles in {shown}. {_LAYOUTS}")


def usable(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the entries that make densities, with quantiles in order, or name the faulty row."""
    blank = frame["value"].isna()
    if blank.all():
        raise InputError(f"{table.grid.place(table.header)}: there are no numbers under it.")
    if blank.any():
        first = table.rows[frame["row"][blank].iloc[0]]
        table.grid.warn(first, f"a blank value is left out{and_more(blank.sum())}")
    frame = frame[~blank]
    keys = [key for key in ("variable", "model", "origin", "target") if key in frame]

    def refuse(wrong: pd.Series, problem: str) -> None:
        if wrong.any():
            entry = frame[wrong].iloc[0].to_dict()
            place = f"{table.place(entry['row'])}, {entry['target']} from {entry['origin']}"
            raise InputError(f"{place}: {problem.format_map(entry)}.")

    if "probability" in frame:
        # A median column may repeat q50, which does no harm if they agree.
        frame = frame.sort_values([*keys, "probability"])
        frame = frame.drop_duplicates([*keys, "probability", "value"])
        repeated = frame.duplicated([*keys, "probability"])
        refuse(repeated, "there are two values for the {probability:g} quantile")
        # A minimum and a maximum depend on the number of draws behind them.
        inner = frame["probability"].between(0, 1, inclusive="neither")
        alone = inner.groupby([frame[key] for key in keys]).transform("sum") < 2
        refuse(alone, "a density needs two or more quantiles between 0 and 1")
        if not inner.all():
            table.grid.notes.append("The minimum and the maximum were not used.")
        frame = frame[inner]
        crossed = frame.groupby(keys)["value"].diff() < 0
        refuse(crossed, "the quantiles cross: {value:g} at {probability:g} is below the one before")
    else:
        counts = frame.groupby(keys)["value"].transform("size")
        refuse(counts < 2, "there is one value, but a density needs several draws or quantiles")
        check_limit(counts.max(), MAX_DRAWS, f"draws of one forecast in {table.grid.name}")
    return frame
