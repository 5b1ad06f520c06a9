"""A track record as the news that each round brought."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdens.data.period_labels import period_labels
from bayesdens.data.periods import frequency_name
from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.models.error_table import MIN_ERRORS, difference
from bayesdens.models.tied_errors import (
    MANY_ZEROS,
    Rounding,
    coarse_unit,
    share_of_zeros,
    unrounded,
)

_COLLINEAR = 1e-6
_TOLERATED_LOSS = 0.1


@dataclass(frozen=True)
class Update:
    """One kind of news: the error of the nearest forecast, or a revision between two horizons.

    Attributes
    ----------
    horizon
        The horizon of the forecast that it corrects.
    lead
        The target minus the round in which it is learnt.
    """

    label: str
    horizon: int
    lead: int


@dataclass(frozen=True)
class Updates:
    """A row a round: the error that it learnt of, then its revision at each horizon.

    Attributes
    ----------
    values
        NaN from a row's first missing update on, since each is modelled given those before it.
    horizons
        The horizons that the updates connect.
    columns
        What each column is. An update that is always zero has none.
    scale
        Each column's root mean square.
    """

    values: Array
    rounds: pd.PeriodIndex
    horizons: tuple[int, ...]
    columns: tuple[Update, ...]
    scale: Array
    round_style: str | None = None

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.columns]

    @property
    def leads(self) -> tuple[int, ...]:
        return tuple(column.lead for column in self.columns)

    @property
    def overlapping(self) -> bool:
        """Whether an update holds the news of several rounds, and so shares it with others."""
        nearer = [self.columns[0].lead, *(column.horizon for column in self.columns[:-1])]
        # A horizon that is never revised leaves its news to the next update that there is.
        spans = np.diff([*nearer, self.columns[-1].horizon])
        return bool((spans > 1).any() or self.columns[-1].horizon < self.horizons[-1])

    @property
    def coords(self) -> dict[str, list[str]]:
        labels = self.labels
        pairs = zip(*np.tril_indices(len(labels), -1), strict=True)
        return {
            "time": self.rounds.astype(str).tolist(),
            "update": labels,
            "other_update": labels,
            "pair": [f"{labels[j]} on {labels[i]}" for i, j in pairs],
        }

    @property
    def observation_labels(self) -> dict[str, Array]:
        """The horizon, the round and the target of each known update, row by row."""
        times, columns = np.nonzero(np.isfinite(self.values))
        rounds = self.rounds[times]
        dates = {"origin": rounds, "target": rounds + np.array(self.leads)[columns]}
        return {"horizon": np.array([one.horizon for one in self.columns])[columns]} | {
            name: np.array(period_labels(found, self.round_style)) for name, found in dates.items()
        }


def _check_record(record: TrackRecord, horizons: tuple[int, ...]) -> None:
    others = "CensoredErrors, WeightedSkewErrors and RollingRMSE take such a record."
    if record.periods_per_target > 1:
        raise InputError(
            "ForecastUpdates needs one round in each period that is forecast, so that every round "
            f"revises the same horizons. This record has {frequency_name(record.targets.freq)} "
            f"targets and rounds such as {record.origins[-1]}. {others}"
        )
    if absent := sorted(set(horizons) - set(record.horizons)):
        raise InputError(f"The record has no forecast at horizon {absent[0]}.")
    if record.table["outturn"].isna().all():
        raise InputError("The record has no outturns: give its reader outturns=.")
    spacing = np.gcd.reduce(np.diff(record.origins.asi8))
    if spacing > 1 and len(horizons) > 1:
        raise InputError(
            "ForecastUpdates needs a round in each period that is forecast, and this record's "
            f"rounds are {spacing} periods apart. {others}"
        )


def _news(
    record: TrackRecord, horizons: tuple[int, ...], rounds: pd.PeriodIndex
) -> dict[Update, Array]:
    """Return each kind of update by the round in which it was learnt, unless it is always zero."""
    table = record.table.assign(target=record.table["target"].array.asi8)
    forecasts = table.pivot(index="target", columns="horizon", values="forecast")
    # An outturn comes after the last forecast of it, even with no publication lag.
    first = Update(f"error at {horizons[0]}", horizons[0], min(-record.usual_lag, horizons[0] - 1))
    later = {first: table.groupby("target")["outturn"].first()}
    for near, far in pairwise(horizons):
        later[Update(f"revision {far} to {near}", far, near)] = forecasts[near]
    news = {}
    for kind, after in later.items():
        change = pd.Series(difference(after, forecasts[kind.horizon]), forecasts.index)
        values = change.reindex(rounds.asi8 + kind.lead).to_numpy()
        if np.isfinite(values).sum() < MIN_ERRORS or np.nan_to_num(values).any():
            news[kind] = values
    if not news:
        raise InputError(
            "No forecast was ever revised or wrong, so there is nothing to learn from."
        )
    return news


def _spread(values: Array, rounding: Rounding, stream: int) -> Array:
    """Return a column with its ties spread, since a run of exact zeros has no volatility."""
    known = np.isfinite(values)
    if rounding == 0 or not np.any(values[known]):
        return values
    seen, result = values[known], values.copy()
    unit = coarse_unit(seen) if rounding == "auto" else rounding
    if not unit and share_of_zeros(seen) >= MANY_ZEROS:
        # Changes that are not rounded still show how small one can be and yet be made.
        known, unit = values == 0, float(np.quantile(np.abs(seen[seen != 0]), 0.25))
    result[known] = unrounded(values[known], unit, stream=stream)
    return result


def _check_columns(updates: Updates) -> None:
    for position, kind in enumerate(updates.columns):
        advice = f" Leave out horizon {kind.horizon} with the horizons option." * (position > 0)
        rows = updates.values[np.isfinite(updates.values[:, position]), : position + 1]
        if len(rows) < (fewest := MIN_ERRORS + position):
            raise InputError(
                f"Too few rounds have the {kind.label} and the updates before it: {len(rows)}, "
                f"where at least {fewest} are needed.{advice}"
            )
        if np.mean(rows[:, -1] == 0) >= 0.5:
            raise InputError(
                f"The {kind.label} is zero in most rounds, so it has no volatility.{advice}"
            )
        rest = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        if np.sqrt(np.mean(rest**2)) < _COLLINEAR * updates.scale[position]:
            raise InputError(f"The {kind.label} is collinear with the updates before it.{advice}")


def _warn_of_losses(updates: Updates, known: Array) -> None:
    lost = known & np.isnan(updates.values)
    if lost.sum() > _TOLERATED_LOSS * known.sum():
        row, column = np.argwhere(~known & lost.any(axis=1)[:, None])[-1]
        message = (
            f"{lost.sum()} of {known.sum()} updates are left out, because one at a shorter horizon "
            f"is missing in the same round, as is the {updates.labels[column]} in "
            f"{updates.rounds[row]}."
        )
    elif lost[-1].any():
        column = int(known[-1].argmin())
        since = updates.rounds[np.flatnonzero(known[:, column])[-1] + 1]
        lead, label = updates.leads[column], updates.labels[column]
        message = f"The fan's width ignores the revisions from {since} on, because the "
        if label.startswith("error"):
            message += (
                f"outturn of {since + lead} is missing. If outturns always come so late, raise the "
                f"record's publication_lag to {(updates.rounds[-1] - since).n + 1 - lead}."
            )
        else:
            message += f"{label}, which comes before them in the model, is missing."
    else:
        return
    warnings.warn(message, DataWarning, stacklevel=3)


def updates_of(
    record: TrackRecord,
    horizons: tuple[int, ...] | None,
    rounding: Rounding = "auto",
    *,
    warn: bool = True,
) -> Updates:
    """Return the updates between `horizons`: by default, those of the latest projection."""
    table, last = record.table, record.origins[-1]
    horizons = tuple(sorted(set(horizons or table.loc[table["origin"] == last, "horizon"])))
    _check_record(record, horizons)
    rounds = pd.period_range(record.origins[0], last, name="time")
    news = _news(record, horizons, rounds)
    values = np.column_stack([_spread(v, rounding, i) for i, v in enumerate(news.values())])
    first = int(np.isfinite(values[:, 0]).argmax())
    known = np.isfinite(values[first:])
    values = np.where(np.logical_and.accumulate(known, axis=1), values[first:], np.nan)
    scale = np.sqrt(np.nansum(values**2, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))
    updates = Updates(values, rounds[first:], horizons, tuple(news), scale, record.target_style)
    _check_columns(updates)
    if warn:
        _warn_of_losses(updates, known)
    return updates
