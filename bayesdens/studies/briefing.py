"""The tables of a forecast round: bands, probabilities, what changed, and the scenarios."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.bands import LEVELS
from bayesdens.forecast.changes import changes
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths, scenarios_by_variable, weighed
from bayesdens.studies.events import (
    Event,
    Events,
    PathEvents,
    as_events,
    event_table,
    path_event_table,
)
from bayesdens.studies.policy_targets import PolicyTarget, Target, targets_by_variable

type Forecasts = Forecast | ForecastSet


def round_before(previous: Forecasts | None, forecast: Forecast, name: str) -> Forecast | None:
    """Return the round in `previous` to set beside `forecast`, the variable called `name`."""
    if isinstance(previous, ForecastSet):
        known = {one.name: one for one in previous.values()} | dict(previous)
        previous = known.get(name) or known.get(forecast.name)
        if previous is None:
            message = f"The previous round has no forecast of {name or forecast.name}."
            warnings.warn(message, DataWarning, stacklevel=2)
    if previous is None:
        return None
    rounds = previous.by_origin()
    if previous.origins.dtype != forecast.origins.dtype:
        return rounds[-1]
    earlier = [one for one in rounds if one.origins[0] < forecast.origins[0]]
    if not earlier and rounds[0].origins[0] > forecast.origins[0]:
        raise InputError(
            f"The previous round is from {rounds[0].origins[0]}, which is after this one, "
            f"{forecast.origins[0]}."
        )
    return earlier[-1] if earlier else rounds[0]


def events_for(events: Events | None, target: PolicyTarget | None) -> dict[str, Event]:
    """Return the events asked for; by default, an outturn below zero and those of the target."""
    return as_events(events) | (target.events() if target and events is None else {})


@dataclass(frozen=True)
class ShownFan:
    """One variable's forecast, with all that is shown beside it."""

    forecast: Forecast
    target: PolicyTarget | None
    previous: Forecast | None
    scenarios: pd.DataFrame | None


@dataclass(frozen=True, kw_only=True)
class Briefing:
    """A round's forecast and how to show it. `write_workbook` describes the fields."""

    forecast: Forecasts
    levels: Sequence[float] = LEVELS
    region: str | None = None
    target: Target = None
    events: Events | None = None
    path_events: PathEvents | None = None
    previous: Forecasts | None = None
    scenarios: ScenarioPaths | None = None
    title: str | None = None

    @property
    def several(self) -> bool:
        """Whether there are several variables."""
        return isinstance(self.forecast, ForecastSet)

    @property
    def _forecasts(self) -> Mapping[str, Forecast]:
        return {"": self.forecast} if isinstance(self.forecast, Forecast) else self.forecast

    @cached_property
    def fans(self) -> dict[str, ShownFan]:
        """Each variable's fan by name. A lone forecast has the name ""."""
        targets, previous = targets_by_variable(self.target, self._forecasts), self.previous
        if self.several and isinstance(previous, Forecast):
            previous = ForecastSet({previous.name or "": previous})
        paths = scenarios_by_variable(self.scenarios, self._forecasts)
        return {
            name: ShownFan(one, targets[name], round_before(previous, one, name), paths.get(name))
            for name, one in self._forecasts.items()
        }

    def _tables_of(self, fan: ShownFan) -> dict[str, pd.DataFrame]:
        forecast = fan.forecast
        centres = forecast.rows.assign(
            projection=np.nan if forecast.point is None else forecast.point,
            median=forecast.median().to_numpy(),
        )
        bands = forecast.bands(self.levels, region=self.region)
        tables = {
            "bands": bands.merge(centres, on=["origin", "target", "horizon"], how="left"),
            "events": event_table(forecast, events_for(self.events, fan.target)),
        }
        if fan.previous is not None:
            tables["changes"] = changes(
                forecast, fan.previous, level=max(self.levels), region=self.region
            )
        return tables

    def _scenario_tables(self, scenarios: ScenarioPaths) -> dict[str, pd.DataFrame]:
        found = weighed(scenarios, self._forecasts)
        paths = found.table
        if self.several:
            names = paths.get("variable", next(iter(self._forecasts)))
            paths = paths.drop(columns="variable", errors="ignore").assign(variable=names)
        weights = found.summary.reset_index().assign(uncovered=found.uncovered)
        return {"scenario-paths": paths, "scenario-weights": weights}

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name. With several variables, a `variable` column tells their rows."""
        tables = stacked({name: self._tables_of(fan) for name, fan in self.fans.items()})
        if self.scenarios is not None:
            tables |= self._scenario_tables(self.scenarios)
        if self.path_events:
            tables["path-events"] = path_event_table(self._forecasts, self.path_events)
        notes = next(iter(self.fans.values())).forecast.notes
        if isinstance(notes.get("conditions"), pd.DataFrame):
            tables["conditions"] = notes["conditions"]
        return tables


def stacked(parts: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the tables of several variables or records, whose names go in a `variable` column."""
    found: dict[str, list[pd.DataFrame]] = {}
    for variable, tables in parts.items():
        for name, table in tables.items():
            if variable:
                table = table.copy()
                # Programs may count on the place of `variable` in bands.csv.
                place = table.columns.get_loc("projection") if name == "bands" else table.shape[1]
                table.insert(place, "variable", variable)
            found.setdefault(name, []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in found.items()}
