"""Several track records under their names, such as one for each country."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from bayesdens.data.periods import as_period
from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.data.vintages import Release
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.storage import Storable


class _NoSuchRecordError(InputError, KeyError):
    """An unknown name, which a mapping must also report as a KeyError."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class TrackRecords(Storable, Mapping[str, TrackRecord]):
    """A read-only mapping of names to track records.

    `read_track_records` makes one from a file. `backtest` takes it in the place of one record, and
    a model fitted to it gives a forecast for each name.

    Parameters
    ----------
    records
        The `TrackRecord` of each name.
    failures
        For each name that could not be read, the reason. By default there are none.

    Examples
    --------
    >>> import bayesdens as bd
    >>> records = bd.TrackRecords({"gdp": bd.datasets.uk_gdp(), "cpi": bd.datasets.uk_cpi()})
    >>> list(records.as_of("2015Q1"))
    ['gdp', 'cpi']
    """

    records: Mapping[str, TrackRecord]
    failures: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.records, Mapping):
            kind = type(self.records).__name__
            raise InputError(f"TrackRecords needs a mapping of names to records, not a {kind}.")
        for name, record in self.records.items():
            if not isinstance(record, TrackRecord):
                raise InputError(f"{name} is a {type(record).__name__}, not a TrackRecord.")
        records = {str(name): record for name, record in self.records.items()}
        if not records:
            reason = " {}: {}".format(*next(iter(self.failures.items()))) if self.failures else ""
            raise InputError(f"There are no track records.{reason}")
        if len(records) < len(self.records):
            raise InputError("Two of the track records have names that are written alike.")
        object.__setattr__(self, "records", records)
        object.__setattr__(self, "failures", {str(k): str(v) for k, v in self.failures.items()})

    def __getitem__(self, name: str) -> TrackRecord:
        if (record := self.records.get(str(name))) is not None:
            return record
        if str(name) in self.failures:
            raise _NoSuchRecordError(f"{name} could not be read: {self.failures[str(name)]}")
        raise _NoSuchRecordError(str(unknown_name("record", name, self.records)))

    def __contains__(self, name: object) -> bool:
        return str(name) in self.records

    def __iter__(self) -> Iterator[str]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def origins(self) -> pd.PeriodIndex:
        """The rounds of any of the records, oldest first."""
        columns = {name: record.table["origin"].array for name, record in self.items()}
        first, like = next(iter(columns.items()))
        for name, column in columns.items():
            if column.freq != like.freq:
                raise InputError(
                    f"The rounds of {first} are dated like {like[0]} and those of {name} like "
                    f"{column[0]}, so the records have no rounds in common. Take them one by one."
                )
        ordinals = np.unique(np.concatenate([column.asi8 for column in columns.values()]))
        return pd.PeriodIndex.from_ordinals(ordinals, freq=like.freq, name="origin")

    def as_of(self, origin: Origin, *, window: int | None = None) -> Self:
        """Return the records as they stood at `origin`, without those that had not yet begun.

        See `TrackRecord.as_of` for `window`.
        """
        origins = self.origins
        origin = as_period(origin, origins.freq)
        if origin < origins[0]:
            raise InputError(f"The records start in {origins[0]}, after {origin}.")
        begun = {
            name: record.as_of(origin, window=window)
            for name, record in self.items()
            if record.table["origin"].array.asi8[0] <= origin.ordinal
        }
        return type(self)(begun, self.failures)

    def with_outturns(self, release: Release) -> Self:
        """Return the records with another `release` as their outturns."""
        return type(self)({n: one.with_outturns(release) for n, one in self.items()}, self.failures)

    def __repr__(self) -> str:
        def some(names: Mapping[str, object]) -> str:
            return ", ".join(list(names)[:8]) + (", ..." if len(names) > 8 else "")

        text = f"TrackRecords: {len(self)} ({some(self)})"
        if self.failures:
            text += f"\n  not read: {len(self.failures)} ({some(self.failures)}); see .failures"
        return text
