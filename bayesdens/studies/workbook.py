"""A round's tables as one Excel workbook, laid out for people to read."""

import io
import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from bayesdens import __version__
from bayesdens.exceptions import InputError
from bayesdens.files import PathLike, whole_file
from bayesdens.forecast.bands import LEVELS, as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths
from bayesdens.models.fit import Fit
from bayesdens.studies.briefing import Briefing, Forecasts
from bayesdens.studies.events import Events, PathEvents
from bayesdens.studies.policy_targets import Target

_ROW = ["variable", "origin", "target", "horizon"]
#: Each table's sheet, and the note that explains it.
_SHEETS = {
    "fan": (
        "Fan",
        "The projection, the median and the edges of each band. The outturn should fall inside a "
        "90% band nine times in ten. A blank edge lies in a tail that the fan does not describe.",
    ),
    "events": (
        "Probabilities",
        "The probability of each event. It is a range, from low to high, where the event reaches "
        "into a tail that the fan does not describe.",
    ),
    "path-events": ("Path probabilities", "The probability of each event over several periods."),
    "changes": ("Changes", "This round against the previous one, for the widest band."),
    "scenario-paths": ("Scenarios", "Each scenario's path, and its percentile in the fan."),
    "scenario-weights": (
        "Scenario weights",
        "The weights on the baseline and the scenarios that best match the fan. Uncovered is the "
        "share of the fan's probability that they miss.",
    ),
    "conditions": ("Conditions", "What the forecast assumes, and how likely that was beforehand."),
    "bands": (
        "Bands",
        "A row for each band, or each piece of one. The columns ending in low and high are 90% "
        "credible limits: they show how precisely the edge itself is known.",
    ),
    "failures": ("Left out", "The records that have no fan, and why."),
}
#: The columns that hold probabilities, which Excel shows as percentages.
_SHARES = ("level", "low", "high", "weight", "support", "uncovered")


def fan_table(bands: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each target, with the edges of its bands in order from the lowest."""
    keys = [name for name in _ROW if name in bands]
    table = bands.drop_duplicates(keys).set_index(keys)[["projection", "median"]]
    edges = {}
    for level, rows in bands.groupby("level"):
        # A band in pieces runs from its first piece to its last.
        for side, keep, sign in (("lower", "first", -1), ("upper", "last", 1)):
            edge = rows.drop_duplicates(keys, keep=keep).set_index(keys)[side]
            edges[sign * level] = edge.rename(f"{100 * level:g}% {side}")
    return table.assign(**{edges[k].name: edges[k] for k in sorted(edges)}).reset_index()


def _write_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1})
    heading_right = book.add_format({"bold": True, "bottom": 1, "align": "right"})
    text = book.add_format({"num_format": "@"})
    for column, (label, values) in enumerate(table.items()):
        numeric = values.dtype.kind in "fiu"
        # Two decimals suit rates. Smaller numbers get enough to show three figures.
        size = values.abs().max() if numeric else 1
        decimals = 2 - math.floor(math.log10(size)) if 0 < size < 0.1 else 2
        number = book.add_format(
            {"num_format": "0.0%" if label in _SHARES else "0." + "0" * min(decimals, 12)}
        )
        sheet.write_string(0, column, str(label), heading_right if numeric else heading)
        for row, value in enumerate(values, start=1):
            if pd.isna(value):
                continue
            if isinstance(value, Real) and math.isfinite(value):
                sheet.write_number(
                    row, column, value, None if isinstance(value, Integral) else number
                )
            else:  # Written as a string, a name is never taken for a formula, a link or a date.
                sheet.write_string(row, column, str(value), text)
        longest = 8 if numeric else max((len(str(value)) for value in values), default=0)
        sheet.set_column(column, column, min(max(longest, len(str(label))) + 2, 100))
    sheet.freeze_panes(1, 0)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def describe(briefing: Briefing) -> list[tuple[str, str]]:
    """Return what a reader must know of each variable: its round, its units and its bands."""
    notes = [("Title", briefing.title)] if briefing.title else []
    for name, fan in briefing.fans.items():
        forecast = fan.forecast
        shortest = forecast.band_region(briefing.region) == "shortest"
        parts = [
            forecast.name if name and forecast.name != name else None,
            f"Units: {forecast.units}" if forecast.units else None,
            f"Round: {forecast.origins[-1]}",
            f"Previous round: {fan.previous.origins[-1]}" if fan.previous else None,
            "Each band is the shortest that holds its probability"
            if shortest
            else "Each band leaves equal probability above and below",
        ]
        notes.append((name or forecast.name or "Forecast", ". ".join(filter(None, parts)) + "."))
    return notes


def write_tables(
    tables: Mapping[str, pd.DataFrame], notes: Sequence[tuple[str, str]], path: PathLike
) -> None:
    """Write the tables of a `Briefing` as a workbook, with a last sheet of notes."""
    from xlsxwriter import Workbook

    tables = {"fan": fan_table(tables["bands"]), **tables}
    shown = [name for name in _SHEETS if name in tables]
    notes = [*notes, *(_SHEETS[name] for name in shown), ("Made with", f"bayesdens {__version__}")]
    contents = io.BytesIO()
    with Workbook(contents, {"in_memory": True}) as book:
        for name in shown:
            first = ["variable"] if "variable" in tables[name] else []
            order = [*first, *tables[name].columns.drop(first)]
            _write_sheet(book, _SHEETS[name][0], tables[name][order])
        _write_sheet(book, "Notes", pd.DataFrame(notes, columns=["subject", "note"]))
    with whole_file(path) as scratch:
        scratch.write_bytes(contents.getvalue())


def write_workbook(
    forecast: Forecasts | Fit,
    path: PathLike,
    *,
    levels: Sequence[float] = LEVELS,
    region: str | None = None,
    target: Target = None,
    events: Events | None = None,
    path_events: PathEvents | None = None,
    previous: Forecasts | None = None,
    scenarios: ScenarioPaths | None = None,
    title: str | None = None,
) -> None:
    """Write a forecast's projection, median, bands and probabilities as one Excel workbook.

    Names and dates are written as text, so Excel changes none of them. The last sheet explains
    the others.

    Parameters
    ----------
    forecast
        A Forecast, a ForecastSet, or a Fit for its own forecast. Its latest round is written.
    path
        The file, whose name ends in .xlsx.
    levels : default (0.3, 0.6, 0.9)
        The probability inside each band.
    region : {"shortest", "central"}, optional
        The kind of band. The default is the forecast's own, as in `Forecast.bands`.
    target : optional
        A policy target: a number, a range such as ``(1, 3)``, or one of those for each variable.
    events : optional
        Events by name, such as ``{"Recession": {"below": 0}}``. The default is an outturn below
        zero, and its place against any `target`.
    path_events : optional
        Events over several periods by name, each with the keywords of `path_probability`.
    previous : optional
        The previous round's forecast, for a sheet of what changed.
    scenarios : optional
        Named paths, as `scenarios` takes them, for sheets of their percentiles and weights.
    title : optional
        A title for the sheet of notes.

    Examples
    --------
    >>> import tempfile
    >>> fan = bd.RollingRMSE().fit(bd.datasets.uk_cpi()).forecast(4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bd.write_workbook(fan, f"{folder}/fan.xlsx", target=(1, 2, 3))
    """
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"Cannot write a workbook as {Path(path).name}: end its name in .xlsx.")
    shown = forecast.forecast() if isinstance(forecast, Fit) else forecast
    if not isinstance(shown, Forecast | ForecastSet):
        raise InputError(f"write_workbook takes a forecast or a fit, not a {type(shown).__name__}.")
    briefing = Briefing(
        forecast=shown.latest(),
        levels=sorted(set(as_probabilities(levels, "band level").tolist())),
        region=region,
        target=target,
        events=events,
        path_events=path_events,
        previous=previous,
        scenarios=scenarios,
        title=title,
    )
    write_tables(briefing.tables, describe(briefing), path)
