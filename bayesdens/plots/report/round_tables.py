"""The tables of the report's main part: bands, changes, scenarios and conditions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.changes import changes
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths, weighed
from bayesdens.plots.report.exhibits import (
    DASH,
    PrintedTable,
    Section,
    chance,
    number,
    signed,
    table,
)
from bayesdens.plots.report.outlook import Outlook
from bayesdens.plots.wording import display_name, round_name
from bayesdens.studies.events import PathEvents, path_event_table

#: So many columns of figures fit across A4 paper.
_MOST_COLUMNS = 7


def _band(pieces: Array, places: int) -> str:
    return "\nor ".join(
        number(low, places) if low == high else f"{number(low, places)} to {number(high, places)}"
        for low, high in pieces
    )


def bands_tables(outlook: Outlook) -> list[PrintedTable]:
    """Return the centre, bands and probabilities at each target, in two tables if one is wide."""
    forecast, places = outlook.forecast, outlook.places
    columns = {outlook.centre_name: [number(value, places) for value in outlook.centre]}
    if forecast.point is not None:
        columns["Median"] = [number(value, places) for value in forecast.median()]
    for level, band in outlook.pieces.items():
        columns[f"{100 * level:g}% band"] = [_band(pieces, places) for pieces in band]
    above = outlook.above_projection
    asked = ({} if above is None else {"Above the projection": above}) | outlook.chances
    chances = {name: [chance(*pair) for pair in values] for name, values in asked.items()}
    frames = [pd.DataFrame(part, outlook.index) for part in (columns, chances)]
    if chances and len(columns) + len(chances) > _MOST_COLUMNS:
        return [table(frame) for frame in frames]
    return [table(pd.concat(frames, axis=1))]


def changes_table(outlook: Outlook) -> Section | None:
    """Return the central line and the widest band beside those of the previous round."""
    previous, forecast, places = outlook.previous, outlook.forecast, outlook.places
    if previous is None or not (shared := forecast.targets.isin(previous.targets)).any():
        return None
    level = outlook.widest or outlook.levels[0]
    found = changes(forecast, previous, level=level, region=forecast.band_region(outlook.region))
    centre = "projection" if found["projection_change"].notna().any() else "median"
    band = f"{100 * level:g}% band"

    def cells(column: str) -> list[str]:
        return [number(value, places) for value in found[column]]

    def spans(prefix: str) -> list[str]:
        edges = found[[f"{prefix}lower", f"{prefix}upper"]].to_numpy()
        return [_band(pair[None], places) for pair in edges]

    columns = {
        f"{centre.capitalize()} then": cells(f"previous_{centre}"),
        f"{centre.capitalize()} now": cells(centre),
        "Change": [signed(value, places) for value in found[f"{centre}_change"]],
        f"{band} then": spans("previous_"),
        f"{band} now": spans(""),
        "Change in its width": [signed(value, places) for value in found["width_change"]],
    }
    frame = pd.DataFrame(columns, outlook.index)[shared]
    return {"since": round_name(previous.origin) or "the previous round", "table": table(frame)}


def _percentile(low: float, high: float) -> str:
    return chance(low / 100, high / 100).replace("%", "")


def scenario_table(outlook: Outlook) -> PrintedTable | None:
    """Return each scenario's path, with the percentiles of the fan at which it stands."""
    if outlook.scenarios is None:
        return None
    columns = {}
    for name, path in outlook.scenarios.items():
        places = outlook.forecast.percentiles(path.to_numpy())[["low", "high"]].to_numpy()
        columns[name] = [
            DASH if np.isnan(value) else f"{number(value, outlook.places)} ({_percentile(*place)})"
            for value, place in zip(path, places, strict=True)
        ]
    paths = pd.DataFrame(columns, outlook.index)
    return table(paths[(paths != DASH).any(axis=1)])


def scenario_weights(
    fans: Mapping[str, Forecast], scenarios: ScenarioPaths | None
) -> Section | None:
    """Return each scenario's support and weight, which several variables share."""
    if scenarios is None:
        return None
    try:
        scenarios = weighed(scenarios, fans)
    except InputError as error:
        return {"absent": str(error)}
    shares = {"support": "Support from the fan", "weight": "Weight"}
    summary = scenarios.summary[list(shares)].map(chance).rename_axis("Scenario")
    summary = summary.rename(columns=shares, index={"baseline": "Baseline", "backstop": "Backstop"})
    return {"absent": None, "table": table(summary), "uncovered": chance(scenarios.uncovered)}


def path_events_table(
    fans: Mapping[str, Forecast], events: PathEvents | None
) -> PrintedTable | None:
    """Return the chance of each event that runs over several periods."""
    if not events:
        return None
    found = path_event_table(fans, events).set_index("event")
    chances = [chance(low, high) for low, high in found[["low", "high"]].to_numpy()]
    return table(pd.DataFrame({"Chance": chances}, found.index.rename("Event")))


def conditions_table(outlook: Outlook) -> PrintedTable | None:
    """Return the conditions of a conditional forecast, beside what the model expected."""
    found = outlook.forecast.notes.get("conditions")
    if not isinstance(found, pd.DataFrame) or found.empty:
        return None
    columns = {
        "Period": found["period"].astype(str),
        "Assumed": found["condition"],
        "Median without the conditions": found["baseline_median"],
        "Percentile of the assumption": [
            DASH if np.isnan(p) else _percentile(p, p) for p in found["percentile"]
        ],
    }
    names = pd.Index(found["series"].map(display_name), name="Variable")
    return table(pd.DataFrame(columns).set_axis(names))


def overview_table(outlooks: Sequence[Outlook]) -> PrintedTable:
    """Return a row for each of several variables, about a year ahead."""
    rows = []
    for one in outlooks:
        row, level, balance = one.focus, one.widest, one.balance(one.focus)
        cells = {
            one.index.name: one.index[row],
            one.centre_name: one.amount(one.centre[row]),
            f"{100 * (level or one.levels[-1]):g}% range": one.span(level, row) if level else DASH,
            "Risks": balance.side.split()[-1].capitalize() if balance else DASH,
        }
        before = one.previous_centre
        if before is not None:
            cells["Change"] = signed(one.centre[row] - before.iloc[row], one.rounded)
        rows.append(cells)
    names = pd.Index([one.name for one in outlooks], name="")
    return table(pd.DataFrame(rows, names).fillna(DASH))
