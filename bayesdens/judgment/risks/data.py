"""The baseline around which risks are aggregated, and the errors of past rounds."""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.data.periods import as_periods, dated
from bayesdens.data.track_record import TrackRecord
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.dates import Date, like
from bayesdens.storage import Storable


@dataclass(frozen=True, eq=False, repr=False)
class RiskData(Storable):
    """What `RiskAggregation` is fitted to.

    Parameters
    ----------
    baseline
        The modal projection, with a row for each consecutive target and a column for each
        variable. Without one, the forecasts are of the errors, at steps 1, 2 and so on.
    errors
        Past errors (outturn minus baseline) of the inputs and the variables: a table with `origin`,
        `horizon` or `target`, and a column for each; or a `TrackRecord` for each by name. By
        default there are none, and the model must state every sd.
    origin
        The round; by default the period before the first target.
    history
        Outturns to draw before the fans, with a column for each variable; by default none.
    units
        The units of all variables, or of each by name; by default none.
    """

    baseline: Any = None
    _: KW_ONLY
    errors: Any = None
    origin: Any = None
    history: Any = None
    units: Any = None

    def __post_init__(self) -> None:
        values: dict[str, Any] = {}
        if self.baseline is not None:
            baseline = values["baseline"] = _frame(self.baseline, "the baseline", gaps=False)
            if len(missing := np.argwhere(~np.isfinite(baseline.to_numpy()))):
                row, column = missing[0]
                place = f"{baseline.columns[column]} for {baseline.index[row]}"
                raise InputError(f"The baseline of {place} is missing.")
            first = baseline.index[0]
            values["origin"] = (
                first - 1 if self.origin is None else like(self.origin, baseline.index)
            )
        elif self.origin is not None or self.history is not None:
            raise InputError("An origin or a history needs a dated baseline.")
        if self.history is not None:
            values["history"] = _frame(self.history, "the history", gaps=True)
        if self.errors is not None:
            values["errors"] = _errors(self.errors)
            if self.origin is None and "origin" in values and 0 in set(values["errors"]["horizon"]):
                warnings.warn(
                    f"The round is taken to be {first - 1}, so {first} gets the past errors at "
                    f"horizon 1, not those at horizon 0. If the round is {first}, give origin.",
                    DataWarning,
                    stacklevel=3,
                )
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def origins(self) -> pd.PeriodIndex:
        """The one round that the baseline and the judgments belong to."""
        if self.origin is None:
            raise InputError("A backtest of risks needs a dated baseline.")
        return pd.PeriodIndex([self.origin])

    def as_of(self, origin: Date, *, window: int | None = None) -> "RiskData":
        """Return the data with only the errors known at `origin`, from the last `window` rounds."""
        if like(origin, self.origins) != self.origin:
            raise InputError(f"These risks were judged in {self.origin}, not in {origin}.")
        if self.errors is None:
            return self
        known = self.errors[self.errors["origin"] + self.errors["horizon"] < self.origin]
        return replace(
            self, errors=known[known["origin"].isin(known["origin"].unique()[-(window or 0) :])]
        )

    def __repr__(self) -> str:
        targets = [] if self.baseline is None else self.baseline.index
        span = f"baseline from {targets[0]} to {targets[-1]}" if len(targets) else "no baseline"
        rounds = 0 if self.errors is None else self.errors["origin"].nunique()
        return f"<RiskData: {span}, errors of {rounds} past rounds>"


def _numeric(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    try:
        numbers = frame.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"There is something other than numbers in {what}: {error}.") from None
    if len(infinite := numbers.columns[np.isinf(numbers.to_numpy()).any(axis=0)]):
        raise InputError(f"{infinite[0]} has an infinite value in {what}.")
    return numbers


def _frame(value: Any, what: str, *, gaps: bool) -> pd.DataFrame:
    if isinstance(value, Mapping):
        nested = all(isinstance(one, Mapping | pd.Series) for one in value.values())
        value = pd.DataFrame(dict(value)) if nested else pd.Series(value)
    frame = pd.DataFrame(dated(value, allow_gaps=gaps, what=what))
    if frame.empty:
        raise InputError(f"There is nothing in {what}.")
    return _numeric(frame, what)


def _errors(given: Any) -> pd.DataFrame:
    """Return the columns `origin` and `horizon`, then the errors."""
    keys = ["origin", "horizon"]
    if isinstance(given, Mapping) and all(isinstance(r, TrackRecord) for r in given.values()):
        for name, record in given.items():
            if record.table["origin"].dtype != record.table["target"].dtype:
                raise InputError(
                    f"The record of {name} has several rounds in each target period. Risks are "
                    "aggregated period by period, so keep one round of each, dated by its period."
                )
        columns = {name: r.errors().set_index(keys)["error"] for name, r in given.items()}
        given = pd.DataFrame(columns).rename_axis(keys)
    if not isinstance(given, pd.DataFrame):
        raise InputError("The past errors must be a table, or a TrackRecord for each name.")
    table = given.reset_index(drop="origin" not in given.index.names)
    if "origin" not in table or not {"horizon", "target"} & set(table):
        raise InputError("The past errors need the columns origin, and horizon or target.")
    origins = as_periods(table["origin"], where=lambda i: f"Row {i} of the past errors")
    if "horizon" not in table:
        table["horizon"] = as_periods(table["target"], origins.freq).asi8 - origins.asi8
    numbers = _numeric(table.drop(columns=["origin", "target"], errors="ignore"), "the past errors")
    horizons = numbers.pop("horizon")
    if (horizons % 1 != 0).any():
        raise InputError("The horizons of the past errors must be whole numbers.")
    table = pd.DataFrame({"origin": origins, "horizon": horizons.astype(int)}).join(numbers)
    if len(twice := table.loc[table.duplicated(keys), keys]):
        origin, horizon = twice.iloc[0]
        raise InputError(f"The past errors have two rows for horizon {horizon} from {origin}.")
    return table.sort_values(keys, ignore_index=True)
