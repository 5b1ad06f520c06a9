"""The histograms of a quarterly survey of forecasters."""

import warnings
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.histogram import Histogram
from bayesdens.data.known_outturns import KnownOutturns
from bayesdens.data.periods import as_period, frequency_name
from bayesdens.data.survey_checks import checked_table, describe, target_label
from bayesdens.data.vintages import Origin, Release, Vintages
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.storage import Storable


def list_rounds(rounds: pd.PeriodIndex) -> str:
    """Return rounds as text, with runs shortened to "first to last"."""
    runs = np.split(np.arange(len(rounds)), np.flatnonzero(np.diff(rounds.asi8) > 1) + 1)
    words = [
        f"{rounds[r[0]]} to {rounds[r[-1]]}" if len(r) > 1 else str(rounds[r[0]]) for r in runs
    ]
    return ", ".join(words[:6]) + (f" and {len(words) - 6} more gaps" if len(words) > 6 else "")


def find_round(origin: Origin, rounds: pd.PeriodIndex, omitted: dict[str, str]) -> pd.Period:
    """Return `origin` as a quarter, refusing it unless it is among `rounds`."""
    period = as_period(origin, "Q")
    if period not in rounds:
        reason = omitted.get(str(period), f"its rounds run from {rounds[0]} to {rounds[-1]}")
        raise InputError(f"The round {period} is missing from the survey: {reason}.")
    return period


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Storable):
    """Histograms by round and target: the panel's average, or each forecaster's own.

    Parameters
    ----------
    table
        A row for each bin, with `origin` (the round, a quarter), `target` (a year, or a quarter or
        month for a fixed-horizon question), `lower`, `upper` (blank or infinite where a bin is
        open) and `probability` (fractions or per cent). A `forecaster` column is optional.
        A bin printed "2 to 2.9" that is followed by one from 3 is taken as [2, 3).
    name, units
        For titles and axes; by default there are none.
    outturns
        What the fixed-horizon forecast aims at. Set them with `attach_outturns`.
    omitted
        Rounds that were left out on purpose, and why.
    """

    table: pd.DataFrame
    _: KW_ONLY
    name: str | None = None
    units: str | None = None
    outturns: KnownOutturns | None = None
    omitted: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", checked_table(self.table))

    def _with(self, **changes: Any) -> Self:
        """Return a copy without checking the table again."""
        result = object.__new__(type(self))
        result.__dict__.update(self.__dict__ | changes)
        return result

    @property
    def origins(self) -> pd.PeriodIndex:
        """The rounds, oldest first."""
        return pd.PeriodIndex(self.table["origin"].unique(), name="origin")

    @property
    def missing(self) -> pd.PeriodIndex:
        """The quarters between the first round and the last that have none."""
        origins = self.origins
        return pd.period_range(origins[0], origins[-1]).difference(origins)

    @property
    def forecasters(self) -> list[str]:
        """Those who replied; none if the histograms are averages."""
        return list(self.table["forecaster"].unique()) if "forecaster" in self.table else []

    def warn_of_gaps(self) -> Self:
        """Name in a `DataWarning` the rounds that are missing for no known reason."""
        gaps = self.missing[~self.missing.astype(str).isin(list(self.omitted))]
        if len(gaps):
            message = f"These rounds are missing from the survey: {list_rounds(gaps)}."
            warnings.warn(message, DataWarning, stacklevel=3)
        return self

    def attach_outturns(
        self,
        outturns: Vintages | pd.Series,
        *,
        release: Release = "first",
        publication_lag: int = 1,
    ) -> Self:
        """Return the survey with the quarterly outturns that its forecasts should aim at.

        Parameters
        ----------
        outturns
            `Vintages` or a Series, in the units of the bins: usually growth on a year earlier.
        release
            Which release of the vintages counts as the outturn.
        publication_lag
            For a Series, the rounds that pass before a quarter's figure is known.
        """
        known = KnownOutturns(outturns, release, publication_lag)
        if (found := frequency_name(known.series.index.freq)) != "quarterly":
            raise InputError(f"A survey's outturns must be quarterly, not {found}.")
        return self._with(outturns=known)

    def mean(self) -> Self:
        """Return the average histograms of those who replied to each question."""
        if "forecaster" not in self.table:
            return self
        question = ["origin", "target"]
        replies = self.table.groupby(question)["forecaster"].transform("nunique")
        shares = self.table.assign(probability=self.table["probability"] / replies)
        bins = shares.groupby([*question, "lower", "upper"], as_index=False)
        return self._with(table=bins["probability"].sum())

    def select(
        self,
        *,
        forecaster: str | int | None = None,
        start: Origin | None = None,
        end: Origin | None = None,
    ) -> Self:
        """Return one `forecaster`'s replies, or the rounds from `start` to `end`, or both.

        By default all forecasters and all rounds are kept.
        """
        table = self.table
        if forecaster is not None:
            if str(forecaster) not in self.forecasters:
                raise InputError(f"The survey has no replies from forecaster {forecaster}.")
            table = table[table["forecaster"] == str(forecaster)]
        first, last = table["origin"].iloc[[0, -1]]
        table = table[
            table["origin"].between(
                first if start is None else as_period(start, "Q"),
                last if end is None else as_period(end, "Q"),
            )
        ]
        if table.empty:
            raise InputError(f"No round lies in that span: they run from {first} to {last}.")
        return self._with(table=table.reset_index(drop=True))

    def histograms(self) -> dict[tuple[Any, ...], Histogram]:
        """Return every histogram by (origin, target), or by (origin, target, forecaster)."""
        keys = self.table.drop(columns=["lower", "upper", "probability"])
        starts = np.flatnonzero(~keys.duplicated())
        bins = np.split(self.table[["lower", "upper", "probability"]].to_numpy(), starts[1:])
        return {
            key: Histogram(np.r_[rows[:, 0], rows[-1, 1]], rows[:, 2], describe(*key))
            for key, rows in zip(keys.iloc[starts].itertuples(False, None), bins, strict=True)
        }

    def histogram(
        self, origin: Origin, target: Origin | None = None, *, forecaster: str | int | None = None
    ) -> Histogram:
        """Return the mean histogram of the round `origin`, or else one `forecaster`'s.

        `target` is by default the round's own year.
        """
        origin = find_round(origin, self.origins, self.omitted)
        label = target_label(origin.year if target is None else target)
        table = self.select(start=origin, end=origin).table
        if label not in (targets := list(table["target"].unique())):
            raise InputError(f"The round {origin} asks about {', '.join(targets)}, not {label}.")
        question = self._with(table=table[table["target"] == label])
        if forecaster is None:
            return question.mean().histograms()[origin, label]
        if str(forecaster) not in question.forecasters:
            raise InputError(
                f"Forecaster {forecaster} gave no reply for {describe(origin, label)}."
            )
        return question.select(forecaster=forecaster).histograms()[origin, label, str(forecaster)]

    def moments(self, *, open_width: float = 1.0) -> pd.DataFrame:
        """Return the midpoint moments of every histogram.

        `open_width`, by default 1, closes the outer bins as in `Histogram.moments`.
        """
        histograms = self.histograms()
        index = pd.MultiIndex.from_tuples(histograms, names=list(self.table.columns[:-3]))
        return pd.DataFrame([h.moments(open_width=open_width) for h in histograms.values()], index)

    def to_table(self) -> pd.DataFrame:
        """Return the bins as a tidy table, which `read_survey` reads back."""
        return self.table.copy()

    def __repr__(self) -> str:
        origins, name = self.origins, f" of {self.name}" if self.name else ""
        parts = [
            f"{len(origins)} round{'s' * (len(origins) > 1)} from {origins[0]} to {origins[-1]}"
        ]
        if len(self.missing):
            parts.append(f"without {list_rounds(self.missing)}")
        if self.forecasters:
            parts.append(f"{len(self.forecasters)} forecasters")
        parts.append("no outturns" if self.outturns is None else "with outturns")
        return f"<Survey{name}: {', '.join(parts)}>"
