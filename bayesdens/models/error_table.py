"""Forecast errors by horizon, from a track record or from a bare list of errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.periods import dated, is_period
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.dates import ordinals
from bayesdens.limits import MAX_ROWS, check_limit
from bayesdens.models.lead_times import ScaleCurve, neighbours
from bayesdens.models.projections import latest_horizons

#: What a model of past errors learns from: a record, its table, or the errors at one horizon.
type ErrorData = TrackRecord | pd.DataFrame | pd.Series | ArrayLike

#: The fewest errors from which the shape of a density is estimated.
MIN_ERRORS = 10


def difference(later: ArrayLike, earlier: ArrayLike) -> Array:
    """Return `later` minus `earlier`, and exactly zero where only arithmetic has parted them."""
    later, earlier = np.asarray(later, dtype=float), np.asarray(earlier, dtype=float)
    return np.where(np.abs(later - earlier) <= 1e-13 * np.abs(earlier), 0.0, later - earlier)


def as_errors(data: ErrorData | TrackRecords) -> TrackRecord | pd.Series:
    """Return a track record, or a Series of errors at one horizon. Blanks are dropped.

    The Series is indexed by target if it came with dates, and otherwise by position.
    """
    if isinstance(data, TrackRecord):
        return data
    if isinstance(data, TrackRecords):
        name = next(iter(data))
        raise InputError(f"This takes one track record: choose it, as in records[{name!r}].")
    if isinstance(data, pd.DataFrame):
        return TrackRecord(data)
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.ndim != 1 or getattr(getattr(data, "dtype", None), "kind", "f") in "mM":
        raise InputError(
            "Give a track record (see read_track_record), or the errors at one horizon as a Series "
            f"or a flat list of numbers, not this {type(data).__name__}."
        )
    check_limit(len(values), MAX_ROWS, "errors")
    errors = pd.Series(values, name=getattr(data, "name", None))
    index = data.index if isinstance(data, pd.Series) else None
    text = index is not None and index.inferred_type == "string" and all(map(is_period, index))
    if text or isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        errors = dated(errors.set_axis(index), allow_gaps=True)
    elif index is not None and index.dtype.kind == "i" and len(index) > 1:
        # Labels count periods only if most are neighbours. Rows picked from a table are not.
        steps = np.diff(index)
        if steps.min() > 0 and np.median(steps) == 1:
            errors.index = index
    if np.isinf(values).any():
        raise InputError(f"The error at {errors.index[np.isinf(errors)][0]} is infinite.")
    return errors.dropna() if np.isnan(values).any() else errors


@dataclass(frozen=True)
class Sample:
    """The errors at one horizon, in time order.

    `shares` is given where some targets have two errors, which share the weight of one.
    """

    horizon: int
    targets: pd.Index
    errors: Array
    place: str  # Such as " at horizon 4", for messages.
    shares: Array | None = None

    @property
    def weights(self) -> Array:
        """The weight of each error."""
        return np.ones(len(self.errors)) if self.shares is None else self.shares

    def latest(self, count: int | None) -> Self:
        """Return the errors of the latest `count` targets, or all of them for None."""
        times = self.times
        rows = np.isin(times, np.unique(times)[-(count or 0) :])
        return replace(
            self, targets=self.targets[rows], errors=self.errors[rows], shares=self.weights[rows]
        )

    def require_count(self, fewest: int) -> None:
        """Refuse errors of fewer than `fewest` targets."""
        if (count := self.targets.nunique()) < fewest:
            raise InputError(
                f"Too few forecast errors{self.place}: {count}, where at least {fewest} are needed."
                + (" The option horizons can leave that horizon out." if self.place else "")
            )

    def require(self, fewest: int) -> None:
        """Refuse too few errors, or errors that do not vary."""
        self.require_count(fewest)
        if (count := len(self.errors)) >= MIN_ERRORS:
            # Subtracting a forecast from its outturn leaves equal errors unequal in the last bits.
            unit = np.median(np.abs(self.errors)) or 1.0
            values, ties = np.unique((self.errors / unit).round(10), return_counts=True)
            if ties.max() >= count / 2:
                raise InputError(
                    f"The forecast errors{self.place} are constant or nearly so: {ties.max()} of "
                    f"{count} equal {unit * values[ties.argmax()]:g}."
                    + (" The option horizons can leave them out." if self.place else "")
                )

    @property
    def times(self) -> Array:
        """Integers that count the periods of the targets."""
        return ordinals(self.targets)


def samples_of(
    data: TrackRecord | pd.Series, horizons: Sequence[int] | None, *, blended: bool = False
) -> list[Sample]:
    """Return the errors at each of `horizons`: by default, those of the latest projection.

    Bare errors count as one step ahead, unless `horizons` names another. Where origins are finer
    than targets, each target gives the error of its nearest round, rescaled to the horizon; with
    `blended`, those of the rounds on both sides, weighted by their nearness.
    """
    if isinstance(data, pd.Series):
        if horizons is not None and len(horizons) != 1:
            raise InputError(f"A list of errors has one horizon, but horizons is {horizons}.")
        return [Sample(horizons[0] if horizons else 1, data.index, data.to_numpy(), "")]
    table, span = data.errors(), data.periods_per_target
    steps, errors = table["horizon"].to_numpy(), difference(table["outturn"], table["forecast"])
    targets = pd.Index(table["target"])
    curve = ScaleCurve.of(data) if span > 1 and len(table) else None
    samples = []
    for horizon in sorted(set(horizons or latest_horizons(data))):
        place = f" at horizon {horizon}"
        if not (np.abs(steps - horizon) < span).any():
            raise InputError(
                f"Horizon {horizon} has no history: no forecast {'at' if span == 1 else 'near'} "
                "that horizon has an outturn. Leave it out with the horizons option."
            )
        if curve is None:
            rows = steps == horizon
            samples.append(Sample(horizon, targets[rows], errors[rows], place))
            continue
        weights = neighbours(targets.asi8, steps, horizon, span)
        rows = np.flatnonzero(weights)
        rows = rows[np.lexsort([-weights[rows], targets.asi8[rows]])]
        if not blended:
            rows = rows[np.unique(targets.asi8[rows], return_index=True)[1]]
        rescaled = errors[rows] * curve(horizon) / curve(steps[rows])
        shares = weights[rows] if blended else None
        samples.append(Sample(horizon, targets[rows], rescaled, place, shares))
    return samples
