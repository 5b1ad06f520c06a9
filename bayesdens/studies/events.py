"""Named events, such as a recession, whose probabilities studies and reports follow."""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.path_events import path_probability
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.options import Options
from bayesdens.studies.spec_calls import at, check_keywords


class Event(Options):
    """An outturn `above` one value, `below` another, or between them.

    Parameters
    ----------
    above, below
        The thresholds; give either or both.
    inclusive
        Whether an outturn equal to a threshold counts. False by default.
    """

    above: float | None = None
    below: float | None = None
    inclusive: bool = False

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.above is None and self.below is None:
            raise InputError("give above, below or both.")
        if self.above is None or self.below is None:
            return self
        if self.above > self.below or (self.above == self.below and not self.inclusive):
            raise InputError(f"no outturn can be above {self.above:g} and below {self.below:g}.")
        return self

    def probability(self, forecast: Forecast) -> pd.DataFrame:
        """Return `Forecast.probability` of this event under `forecast`."""
        return forecast.probability(above=self.above, below=self.below, inclusive=self.inclusive)


#: Events by name, each an `Event` or its keywords.
type Events = Mapping[str, Event | Mapping[str, float | bool]]
#: Events over several periods by name, each the keywords of `path_probability`.
type PathEvents = Mapping[str, Mapping[str, Any]]


def as_events(events: Any, target: float | None = None) -> dict[str, Event]:
    """Check events by name. The default is an outturn below zero, and one above any target."""
    if events is None:
        events = {"Below zero": Event(below=0)}
        if target is not None:
            events[f"Above the target of {target:g}"] = Event(above=target)
    if not isinstance(events, Mapping) or not all(
        isinstance(event, Event | Mapping) for event in events.values()
    ):
        raise InputError(f"events must look like {{'Recession': {{'below': 0}}}}, not {events!r}.")
    return {str(k): v if isinstance(v, Event) else Event(**v) for k, v in events.items()}


def event_table(forecast: Forecast, events: Any) -> pd.DataFrame:
    """Return a row for each event and target. `low` and `high` differ only in a censored tail."""
    tables = [
        forecast.rows.assign(event=name).join(event.probability(forecast).reset_index(drop=True))
        for name, event in as_events(events).items()
    ]
    columns = ["origin", "target", "horizon", "event", "low", "high"]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def path_event_table(fans: Mapping[str, Forecast], events: PathEvents) -> pd.DataFrame:
    """Return a row for each event. Its thresholds are by variable, unless there is only one."""
    if not isinstance(events, Mapping) or not all(isinstance(e, Mapping) for e in events.values()):
        example = {"Recession": {"below": 0, "periods": 2}}
        raise InputError(f"path_events must look like {example}, not {events!r}.")
    tables, fans = [], {key or one.name or "": one for key, one in fans.items()}
    for name, options in events.items():
        sides = [
            options[side] for side in ("above", "below") if isinstance(options.get(side), Mapping)
        ]
        named = len(fans) > 1 or any(key in fans for side in sides for key in side)
        forecast = ForecastSet(fans) if named else next(iter(fans.values()))
        with at(f"The path event {name!r}"):
            check_keywords(path_probability, options)
            table = path_probability(forecast, **options).reset_index()
        tables.append(table.assign(event=name)[["origin", "event", "low", "high"]])
    return pd.concat(tables, ignore_index=True)
