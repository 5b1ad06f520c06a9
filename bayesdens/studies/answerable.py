"""Which of a past round's forecasts had enough errors behind them to be given a fan."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import InputError


def answerable(
    known: TrackRecord | TrackRecords, origin: pd.Period, fewest: int, *, apart: bool
) -> TrackRecord | TrackRecords:
    """Drop from the round at `origin` the horizons at which too few targets have an error as yet.

    Of several records, those fitted `apart` count their own errors, and are dropped if nothing is
    left of the round. Otherwise every record's errors count, and every record is kept.
    """
    records = {"": known} if isinstance(known, TrackRecord) else known
    shared = None if apart else _scored(records.values())
    kept, answered = {}, False
    for name, record in records.items():
        table = record.table
        latest = table["origin"].array.asi8 == origin.ordinal
        horizons, targets = _scored([record]) if shared is None else shared
        span, enough = record.periods_per_target, ~latest
        enough[latest] = [
            len(np.unique(targets[np.abs(horizons - horizon) < span])) >= fewest
            for horizon in table["horizon"].to_numpy()[latest]
        ]
        has_fan = bool(enough[latest].any())
        answered |= has_fan
        if has_fan or (not apart and enough.any()):
            kept[name] = record if enough.all() else replace(record, table=table[enough])
    if not answered:
        raise InputError(f"No horizon of this round has {fewest} known errors.")
    return kept[""] if isinstance(known, TrackRecord) else TrackRecords(kept)


def _scored(records: Iterable[TrackRecord]) -> np.ndarray:
    """Return the distinct horizons and targets that have an error, as two rows."""
    pairs = [
        np.stack([one.table["horizon"].to_numpy(), one.table["target"].array.asi8])[
            :, one.table["outturn"].notna().to_numpy()
        ]
        for one in records
    ]
    return pairs[0] if len(pairs) == 1 else np.unique(np.hstack(pairs), axis=1)
