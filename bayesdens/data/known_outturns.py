"""Outturns together with the dates at which they became known."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdens.data.periods import dated
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import RELEASES, Release, Vintages
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.limits import check_count
from bayesdens.storage import Storable


@dataclass(frozen=True, eq=False)
class KnownOutturns(Storable):
    """What happened, and when forecasters learnt it.

    Parameters
    ----------
    source
        `Vintages`, which date each figure themselves, a dated Series, or a `TrackRecord`, which is
        kept as one of those.
    release
        Which release of the vintages counts as the outturn: "first" by default. None takes a
        record's own, and otherwise the latest.
    lag
        A Series' figure for a period is known this many periods later. The default, None, takes a
        record's own publication lag, and otherwise 1.
    lag_freq
        The periods that `lag` counts, such as "M". By default they are those of a record's origins,
        or else the Series' own.
    """

    source: Vintages | pd.Series | TrackRecord
    release: Release | None = "first"
    lag: int | None = None
    lag_freq: str | None = None

    def __post_init__(self) -> None:
        source, release, lag = self.source, "latest", 1
        if isinstance(source, TrackRecord):
            release, lag = source.release, source.publication_lag
            object.__setattr__(self, "lag_freq", self.lag_freq or source.origins.freqstr)
            source = source.outturns() if source.vintages is None else source.vintages
        if self.release not in (None, *RELEASES):
            raise unknown_name("release", self.release, RELEASES)
        lag = lag if self.lag is None else check_count("publication_lag", self.lag, least=0)
        if not isinstance(source, Vintages | pd.Series):
            raise InputError(
                "The outturns must be a dated Series, Vintages or a TrackRecord, not a "
                f"{type(source).__name__}."
            )
        if isinstance(source, pd.Series):
            source = dated(source, allow_gaps=True, what="the outturns")
            numbers = pd.to_numeric(source, errors="coerce").astype(float)
            if len(bad := source.index[source.notna() & ~np.isfinite(numbers)]):
                raise InputError(f"The outturn for {bad[0]} is {source[bad[0]]}, not a number.")
            source = numbers.dropna()
        self.__dict__.update(source=source, release=self.release or release, lag=lag)

    @property
    def series(self) -> pd.Series:
        """Every outturn, indexed by target."""
        if isinstance(self.source, Vintages):
            return self.source.release(self.release or "latest")
        return self.source

    def as_of(self, origin: pd.Period) -> Self:
        """Return those that were known at `origin`."""
        if not isinstance(self.source, Vintages):
            dates = self.series.index
            freq = self.lag_freq or dates.freq
            published = dates.asfreq(freq, how="end") + self.lag
            known = published <= origin.asfreq(freq, how="end")
            # A backtest asks at every origin, and a part of a checked series needs no checking.
            part = copy(self)
            object.__setattr__(part, "source", self.series[known])
            return part
        if not self.source.has_figures_by(origin):
            return replace(self, source=self.series.iloc[:0])
        return replace(self, source=self.source.as_of(origin))
