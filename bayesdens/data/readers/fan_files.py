"""The parameters of published fans: the Bank of England's workbook, or a plain table."""

from typing import Literal, Unpack

import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.faults import first_fault
from bayesdens.data.periods import as_period, is_period
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import as_text, heading_key
from bayesdens.data.readers.headed_tables import SYNONYMS, Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.exceptions import InputError, unknown_name

type Rates = Literal["market", "constant"]

PARAMETERS = ("mode", "uncertainty", "skew")
_COLUMNS = ["origin", "target", "horizon", *PARAMETERS, "median", "mean"]
_RATES = ("market", "constant")
_SYNONYMS = {
    "origin": SYNONYMS["origin"],
    "target": [*SYNONYMS["target"], *SYNONYMS["date"]],
    "horizon": SYNONYMS["horizon"],
    "mode": ["central projection", "modal projection"],
    "skew": ["mean minus mode"],
    **{role: [] for role in ("uncertainty", "median", "mean", "rates")},
}


def read_fan_parameters(
    source: Source, *, rates: Rates = "market", **options: Unpack[TableOptions]
) -> pd.DataFrame:
    """Read the mode, uncertainty and skew of published fans, for `published_fan`.

    Parameters
    ----------
    source
        The Bank of England's workbook with a block of rows for each round (``cpiinternet.xls``),
        or a table with `mode`, `uncertainty`, `skew` (mean minus mode), `target` or `horizon`, and
        `origin`. Without origins, the first target is the round's own period, as in the Bank's
        reports.
    rates
        The path of interest rates that the projections assume, where the source has both:
        "market", the default, or "constant".
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.

    Returns
    -------
    DataFrame
        A row for each origin and target, with the published `median` and `mean` where given.
    """
    if rates not in _RATES:
        raise unknown_name("path of interest rates", rates, _RATES)
    table = open_book(source, **options).find(fan_parameters_from)
    if "rates" in table:
        table = table[table.pop("rates") == rates].reset_index(drop=True)
        if table.empty:
            raise InputError(f"There are no projections under {rates} interest rates.")
    return table


def fan_parameters_from(grid: CellGrid) -> pd.DataFrame:
    """Return all the fans in a grid, with a column `rates` if it tells them apart."""
    header = next((row for row, keys in grid.top.items() if "irdate" in keys), None)
    table = _plain(grid) if header is None else _blocks(grid, header)
    table["horizon"] = table["target"].array.asi8 - table["origin"].array.asi8
    columns = [*(["rates"] if "rates" in table else []), *_COLUMNS]
    return table.reindex(columns=columns).sort_values(columns[:-6]).reset_index(drop=True)


def _plain(grid: CellGrid) -> pd.DataFrame:
    optional = [role for role in _SYNONYMS if role not in PARAMETERS]
    table = Table.find(grid, PARAMETERS, optional, synonyms=_SYNONYMS)
    has = table.columns
    if "target" in has:
        targets = table.periods("target")
        origins = table.periods("origin", targets.freq) if "origin" in has else targets.min()
    elif "origin" not in has or "horizon" not in has:
        raise InputError(f"{grid.place(table.header)}: give targets, or origins and horizons.")
    if "horizon" in has and not ("origin" in has and "target" in has):
        horizons = table.numbers("horizon")
        if (i := first_fault(horizons % 1 != 0)) is not None:
            raise grid.error(table.rows[i], has["horizon"], "is not a whole number of periods")
        if "target" in has:
            origins = targets - horizons.astype(int)
        else:
            origins = table.periods("origin")
            targets = origins + horizons.astype(int)
    frame = pd.DataFrame({"origin": origins, "target": targets})
    if "rates" in has:
        frame["rates"] = [text.lower() for text in table.text("rates")]
        if (i := first_fault(~frame["rates"].isin(_RATES))) is not None:
            raise grid.error(table.rows[i], has["rates"], "is neither market nor constant")
    table.check_distinct(pd.MultiIndex.from_frame(frame))
    frame = frame.assign(**{role: table.numbers(role) for role in _COLUMNS[3:] if role in has})
    for role in PARAMETERS:
        if (i := first_fault(frame[role].isna())) is not None:
            raise InputError(f"{table.place(i)}: the {role} is blank.")
    if (i := first_fault(frame["uncertainty"] <= 0)) is not None:
        raise grid.error(table.rows[i], has["uncertainty"], "is not an uncertainty above 0")
    table.note_unused(has.values())
    return frame


def _blocks(grid: CellGrid, header: int) -> pd.DataFrame:
    """Read blocks that each open with a mode. The round's date stands in a block's second row."""
    dated = [i for i, cell in enumerate(grid.rows[header]) if is_period(cell)]
    if not dated or dated[0] < 3:
        raise LayoutError(f"{grid.place(header)}: there are no target quarters after the labels.")
    targets, label = grid.periods([(header, i) for i in dated], "Q"), dated[0] - 1
    blocks: list[dict[str, int]] = []
    rounds: list[pd.Period | None] = []
    year = ""
    for row in grid.filled(header + 1):
        cells = grid.rows[row]
        key = heading_key(cells[label])
        if key.endswith("mode"):
            blocks.append({"rates": int(key == "mode")})
            rounds.append(rounds[-1] if rounds else None)
        if not key:
            continue
        if not blocks or key.removeprefix("market") not in {*_COLUMNS[3:]} - blocks[-1].keys():
            raise grid.error(row, label, "is not expected here in a block of fan parameters")
        blocks[-1][key.removeprefix("market")] = row
        if cells[0] is not None:
            if (moment := read_moment(cells[0])) is None or moment.span != 12:
                raise grid.error(row, 0, "is not the year of a round")
            year = str(moment.year)
        if cells[1] is not None:
            try:
                rounds[-1] = as_period(f"{as_text(cells[1])} {year}", "Q")
            except InputError:
                raise grid.error(row, 1, "is not the month of a round") from None

    frames: dict[tuple[pd.Period, int], pd.DataFrame] = {}
    for i, (rows, origin) in enumerate(zip(blocks, rounds, strict=True)):
        constant = rows.pop("rates")
        if origin is None or (origin, constant) in frames:
            raise InputError(f"{grid.place(rows['mode'])}: this block has no round of its own.")
        if i and rounds[i - 1] == origin:
            # The first rounds print the uncertainty and the skew once, for both paths of rates.
            rows = {key: blocks[i - 1].get(key) for key in PARAMETERS[1:]} | rows  # type: ignore[assignment]
        for key in PARAMETERS:
            if rows.get(key) is None:
                raise InputError(f"{grid.place(rows['mode'])}: this block has no {key}.")
        frame = pd.DataFrame(grid.numbers(rows.values(), dated).T, columns=list(rows))
        frame = frame.assign(rates=_RATES[constant], origin=origin, target=targets)
        own = [key for key, row in rows.items() if row > rows["mode"]]
        if len(lost := frame.index[frame["mode"].isna() & frame[own].notna().any(axis=1)]):
            at = lost[0]
            grid.warn(rows["mode"], f"the mode of {targets[at]} is blank, so its fan is left out")
        frame = frames[origin, constant] = frame.dropna(subset="mode")
        for key in PARAMETERS[1:]:
            if len(blank := frame.index[frame[key].isna()]):
                raise InputError(f"{grid.place(rows[key], dated[blank[0]])}: the {key} is blank.")
    if not frames:
        raise InputError(f"{grid.place(header)}: there are no data under the headings.")
    return pd.concat(frames.values(), ignore_index=True)
