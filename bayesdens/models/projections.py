"""The point forecasts that a fan of past errors is drawn around, and the round they are from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.horizons import horizons_between, months_in, target_ends, targets_at
from bayesdens.data.period_labels import period_labels
from bayesdens.data.periods import as_period, dated
from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.numbers import as_numbers
from bayesdens.limits import MAX_HORIZONS

type Points = pd.Series | Mapping[Any, float] | ArrayLike


@dataclass(frozen=True)
class Projection:
    """The point forecasts of one round.

    Attributes
    ----------
    origin
        The round, or 0 if the errors are undated.
    targets, horizons, points
        An entry for each forecast, nearest first.
    labels
        The name, units, history and style of labels that the Forecast takes from the record.
    """

    origin: pd.Period | int
    targets: pd.Index
    horizons: Array
    points: Array
    labels: dict[str, Any]

    def forecast(self, densities: Sequence[Density], **options: Any) -> Forecast:
        """Return the Forecast with these densities of the outturn and any further `options`."""
        options = {"point": self.points, **self.labels, **options}
        return Forecast(self.origin, self.targets, densities, **options)


def latest_horizons(record: TrackRecord) -> list[int]:
    """Return the horizons of the record's latest round."""
    origins = record.table["origin"].array.asi8
    return record.table["horizon"].to_numpy()[origins == origins[-1]].tolist()


def projection_of(
    data: TrackRecord | pd.Series,
    fitted: Sequence[int],
    steps: int | None,
    projection: Points | None,
    origin: Origin | None,
) -> Projection:
    """Return the projection to draw a fan around.

    Parameters
    ----------
    data
        The record, or bare errors.
    fitted
        The horizons of the fit, in order. Where origins are finer than targets, the fit covers
        every horizon that is less than one target's length from one of these.
    steps
        The longest horizon to keep, in the origins' periods.
    projection
        A Series by target or by horizon, or one number for each fitted horizon. It defaults to the
        record's round at `origin`, or for bare errors to zero.
    origin
        The round. It defaults to the latest, or to the one that the projection's targets imply.
    """
    if steps is not None and not isinstance(steps, int | np.integer):
        raise InputError(f"steps must be a whole number, not {steps!r}.")
    fitted = list(fitted)
    start = _origin(data, origin)
    given = projection is not None
    if isinstance(data, TrackRecord) and not given:
        projection = data.projection(start)
    values = _labelled(data, 0.0 if projection is None else projection, start)
    if isinstance(values.index, pd.PeriodIndex):
        if given and origin is None:
            start = _implied_origin(data, fitted, values, start)
    else:
        wanted = [horizon for horizon in fitted if steps is not None and horizon <= steps]
        for_each = wanted if wanted and len(values) == len(wanted) else fitted
        values = _dated_by_position(data, for_each, values, start)
    targets, points = values.index, values.to_numpy()
    horizons = horizons_between(pd.Index([start]), targets)

    span = data.periods_per_target if isinstance(data, TrackRecord) else 1
    keep = horizons <= (np.inf if steps is None else steps)
    covered = np.abs(horizons[:, None] - np.array(fitted)).min(axis=1) < span
    if given and (keep & ~covered).any():
        raise InputError(
            f"The projection reaches horizon {horizons[keep & ~covered][0]} from {start}, "
            f"but the fit covers horizons {fitted[0]} to {fitted[-1]}."
        )
    keep &= covered
    if not keep.any():
        hint = ""
        if span > 1 and steps is not None:
            unit = "months" if months_in(start) == 1 else "quarters"
            hint = f" steps counts {unit} to a target's end, and the nearest is {horizons[0]} away."
        raise InputError(f"The projection from {start} has none of the horizons asked for.{hint}")
    if not np.isfinite(points[keep]).all():
        horizon = horizons[keep][~np.isfinite(points[keep])][0]
        raise InputError(f"The projection at horizon {horizon} is missing or infinite.")
    return Projection(start, targets[keep], horizons[keep], points[keep], _labels(data, start))


def _origin(data: TrackRecord | pd.Series, origin: Origin | None) -> pd.Period | int:
    """Return the origin as a period: by default the latest, or 0 if there are no dates."""
    if isinstance(data, TrackRecord):
        latest = data.table["origin"].array[-1]
        return latest if origin is None else as_period(origin, latest.freq)
    if origin is not None:
        return as_period(origin)
    return data.index[-1] if isinstance(data.index, pd.PeriodIndex) else 0


def _labels(data: TrackRecord | pd.Series, origin: pd.Period) -> dict[str, Any]:
    labels: dict[str, Any] = {"name": None if data.name is None else str(data.name)}
    if isinstance(data, TrackRecord):
        past = target_ends(pd.Index([origin]), data.history.index) <= origin.ordinal
        labels |= {"units": data.units, "history": data.history[past]}
        if data.target_style is not None:
            labels["target_style"] = data.target_style
    return labels


def _labelled(data: TrackRecord | pd.Series, projection: Points, origin: pd.Period) -> pd.Series:
    """Return the projection by target if it has dates, and otherwise with its whole numbers."""
    if isinstance(projection, Mapping):
        projection = pd.Series(dict(projection))
    points = as_numbers(projection, "projection").ravel()
    if not isinstance(projection, pd.Series):
        return pd.Series(points, index=np.full(len(points), -MAX_HORIZONS - 1))
    index = projection.index
    like = data.table["target"].array[-1] if isinstance(data, TrackRecord) else origin
    if isinstance(data, TrackRecord) and data.target_style and index.inferred_type == "string":
        near = pd.period_range(like - 50, like + 50)
        periods = dict(zip(period_labels(near, data.target_style), near, strict=True))
        if all(label.strip() in periods for label in index):
            index = pd.PeriodIndex([periods[label.strip()] for label in index])
    if index.dtype.kind in "iu":
        # Whole numbers are years if they are near the origin, and may otherwise be a table's rows.
        annual = isinstance(like, pd.Period) and months_in(like) == 12
        if not (annual and len(index) and abs(index[0] - like.year) <= MAX_HORIZONS):
            return pd.Series(points, index)
    if not isinstance(like, pd.Period):
        raise InputError("These errors are undated, so a dated projection needs origin= too.")
    if not len(index):
        raise InputError("The projection is empty.")
    return dated(pd.Series(points, index), like.freqstr, allow_gaps=True, what="the projection")


def _dated_by_position(
    data: TrackRecord | pd.Series, fitted: list[int], values: pd.Series, origin: pd.Period | int
) -> pd.Series:
    """Return one number for each fitted horizon as a Series by target."""
    if len(values) != len(fitted):
        raise InputError(
            f"The projection has {len(values)} values for {len(fitted)} horizons. Give one for "
            "each, or a Series indexed by target."
        )
    points = (values.sort_index() if sorted(values.index) == fitted else values).to_numpy()
    if not isinstance(data, TrackRecord):
        return pd.Series(points, pd.Index([origin + horizon for horizon in fitted]))
    targets = targets_at(origin, np.array(fitted), data.targets)
    if (horizons_between(pd.Index([origin]), targets) != fitted).any():
        raise InputError(
            f"The round {origin} has other horizons than the fit's, so its projection must say "
            "what it is for: give a Series indexed by target."
        )
    return pd.Series(points, targets)


def _implied_origin(
    data: TrackRecord | pd.Series, fitted: list[int], values: pd.Series, latest: pd.Period
) -> pd.Period:
    """Return the round that a dated projection is from, or ask for it if several could be."""
    horizons = horizons_between(pd.Index([latest]), values.index)
    shapes = [fitted]
    if isinstance(data, TrackRecord):
        if (own := _round_with(data, values)) is not None:
            return own
        # Several rounds forecast the same years, so years do not tell which one it is.
        shapes = [latest_horizons(data), fitted] if data.periods_per_target == 1 else []
    for shape in shapes:
        shift = int(horizons[0] - shape[0])
        if shift >= 0 and np.array_equal(horizons - shift, shape):
            return latest + shift
    if any(horizons[0] == shape[0] for shape in shapes):
        return latest
    style = data.target_style if isinstance(data, TrackRecord) else None
    first, last = period_labels(values.index[[0, -1]], style)
    likely = latest + (max(int(horizons[0] - shapes[0][0]), 1) if shapes else 1)
    raise InputError(
        f"Say in which round the projection for {first} to {last} was made, since the width of "
        f"its fan depends on that: origin='{likely}' (--origin {likely}), for instance. The "
        f"latest round in the record is {latest}."
    )


def _round_with(record: TrackRecord, values: pd.Series) -> pd.Period | None:
    """Return the record's round that has these very forecasts, if only one has or the latest."""
    table = record.table
    same = values.reindex(table["target"].array).to_numpy() == table["forecast"].to_numpy()
    origins = table["origin"].array
    rounds, counts = np.unique(origins.asi8[same], return_counts=True)
    rounds = rounds[counts == len(values)]
    if len(rounds) == 1 or origins.asi8[-1] in rounds:
        found = pd.Period(ordinal=rounds[-1], freq=origins.freq)
        # A part of a round may also be the unrevised start of the next one.
        if record.projection(found).index[0] == values.index[0]:
            return found
    return None
