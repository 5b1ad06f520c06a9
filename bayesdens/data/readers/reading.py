"""What a file was read as, and how to say so."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from bayesdens.data.frequencies import describe_frequency
from bayesdens.data.period_labels import period_labels
from bayesdens.data.track_record import TrackRecord

_Data = TypeVar("_Data", covariant=True)


@dataclass(frozen=True)
class Reading(Generic[_Data]):  # noqa: UP046  # mypy would infer invariance.
    """What a file was read as."""

    kind: str
    """A phrase that follows "was read as"."""
    table: pd.DataFrame
    """The data, in tidy columns."""
    data: _Data = None  # type: ignore[assignment]  # Only the readers of track records need it.
    """The track record, if that is what the file holds."""
    notes: tuple[str, ...] = ()
    """What was found, assumed or passed over, a sentence each."""
    cautions: tuple[str, ...] = ()
    """The warnings that reading a track record gave."""

    def summary(self, name: str) -> str:
        """Return a few lines that say what the file called `name` was read as."""
        return "\n".join([f"{name} was read as {self.kind}.", *self.notes])


def span(periods: Iterable[pd.Period], style: str | None = None) -> str:
    """Describe periods as "quarterly, 2003Q3 to 2025Q4"."""
    index = pd.PeriodIndex(periods)
    first, last = period_labels([index.min(), index.max()], style)
    return f"{describe_frequency(index.freq)}, {first} to {last}"


def record_reading(
    record: TrackRecord, notes: Iterable[str] = (), kind: str = "a track record"
) -> Reading[TrackRecord]:
    """Describe a record's rounds, targets, horizons and outturns, before any further `notes`."""
    origins, horizons, table = record.origins, record.horizons, record.table
    unit = {"M": "months", "Q": "quarters", "Y": "years"}[origins.freqstr[0]]
    known = int(table["outturn"].notna().sum())
    lines = [
        f"The targets are {span(record.targets, record.target_style)}. A horizon counts {unit} "
        f"from the round to {'the end of ' * (record.periods_per_target > 1)}its target."
    ]
    if record.vintages is not None:
        count = len(record.vintages.origins)
        lines.append(f"The outturns are the {record.release} release in {count} vintages.")
    elif known:
        lag = record.publication_lag
        lines.append(
            f"There is one release of the outturns, taken as known {lag} "
            f"{unit[:-1] if lag == 1 else unit} after a target's end (--publication-lag)."
        )
    if record.target_style is not None:
        table = table.assign(target=period_labels(table["target"], record.target_style))
    return Reading(
        f"{kind}: {len(origins)} rounds ({span(origins)}), horizons {horizons[0]} to "
        f"{horizons[-1]}, {len(table)} forecasts, {known} with an outturn",
        table,
        record,
        (*lines, *notes),
    )
