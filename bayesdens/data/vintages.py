"""A series as it was published at each date."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.horizons import months_in
from bayesdens.data.periods import as_period, as_periods, dated
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.storage import Storable

type Release = Literal["first", "second", "third", "latest"]
type Origin = pd.Period | str | int

RELEASES = ("first", "second", "third", "latest")


@dataclass(frozen=True, eq=False, repr=False)
class Vintages(Storable):
    """The successive editions of one series.

    Parameters
    ----------
    table
        Dates down and vintages across, blank where a vintage has no figure. A vintage is
        labelled with the period in which it was published.
    name
        The name of the series; by default it has none.
    by_release
        For figures that came as a table of releases, the vintages of each release. Several
        releases may come out between two vintages, so they cannot then be counted in `table`.
        By default they are.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"2024Q2": [0.5, None], "2024Q3": [0.7, 0.4]}, index=["2024Q1", "2024Q2"]
    ... )
    >>> bd.Vintages(table).release("first").tolist(), bd.Vintages(table).latest().tolist()
    ([0.5, 0.4], [0.7, 0.4])
    """

    table: pd.DataFrame
    name: str | None = None
    by_release: Mapping[Release, "Vintages"] | None = None

    def __post_init__(self) -> None:
        if self.by_release is not None and set(self.by_release) != set(RELEASES):
            raise InputError(f"by_release needs the Vintages of each of {', '.join(RELEASES)}.")
        if not isinstance(self.table, pd.DataFrame) or self.table.empty:
            raise InputError("Vintages need a DataFrame with dates down and vintages across.")
        rows = dated(self.table, allow_gaps=True, what="the dates of the vintages")
        labels = as_periods(rows.columns, where=lambda i: f"Vintage in column {i}")
        if labels.has_duplicates:
            raise InputError(f"Vintage {labels[labels.duplicated()][0]} appears more than once.")
        try:
            values = rows.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"Vintages must hold numbers: {error}.") from error
        if np.isinf(values).any():
            row, column = np.argwhere(np.isinf(values))[0]
            raise InputError(f"Vintage {labels[column]} is infinite at {rows.index[row]}.")
        table = pd.DataFrame(
            values, index=rows.index.rename("date"), columns=labels.rename("vintage"), copy=True
        )
        # Growth rates count rows back, so every date needs one.
        dates = pd.period_range(rows.index[0], rows.index[-1], name="date")
        object.__setattr__(self, "table", table.sort_index(axis=1).reindex(dates))

    def showing(self, release: Release) -> Self:
        """Return the vintages whose `table` is that of `release`, if they are kept `by_release`."""
        if self.by_release is None:
            return self
        return type(self)(self._of(release).table, self.name, self.by_release)

    def _of(self, release: Release) -> "Vintages":
        if self.by_release is None or release not in self.by_release:
            raise unknown_name("release", release, RELEASES)
        return self.by_release[release]

    @property
    def origins(self) -> pd.PeriodIndex:
        """The labels of the vintages, oldest first."""
        return self.table.columns

    def has_figures_by(self, origin: Origin) -> bool:
        """Say whether anything had been published by the end of `origin`."""
        return not np.isnan(self.table.to_numpy()[:, : self._count_by(origin)]).all()

    def _count_by(self, origin: Origin) -> int:
        if not isinstance(origin, pd.Period):
            origin = as_period(origin, None if _names_a_period(origin) else self.origins.freq)
        if origin.freq == self.origins.freq:
            return int(np.searchsorted(self.origins.asi8, origin.ordinal, side="right"))
        ends = self.origins.asfreq("M", how="end").asi8
        return int(np.searchsorted(ends, origin.asfreq("M", how="end").ordinal, side="right"))

    def as_of(self, origin: Origin) -> Self:
        """Return the vintages published up to and including `origin`, and only their dates."""
        count = self._count_by(origin)
        values = self.table.to_numpy()[:, :count]
        known = np.flatnonzero(~np.isnan(values).all(axis=1))
        if not known.size:
            raise InputError(
                f"Nothing had been published by {origin}: the first vintage is {self.origins[0]}."
            )
        rows = slice(known[0], known[-1] + 1)
        # A copy, since a view would carry the later vintages along in its memory.
        table = pd.DataFrame(
            values[rows].copy(),
            index=self.table.index[rows].copy(deep=True),
            columns=self.origins[:count].copy(deep=True),
        )
        by_release = self.by_release and {r: v.as_of(origin) for r, v in self.by_release.items()}
        result = object.__new__(type(self))
        result.__dict__.update(table=table, name=self.name, by_release=by_release)
        return result

    def latest(self) -> pd.Series:
        """Return the most recent vintage."""
        values = self.table.to_numpy()
        filled = np.flatnonzero(~np.isnan(values).all(axis=0))
        return self._series(values[:, filled[-1] if filled.size else -1])

    def release(self, release: Release = "latest") -> pd.Series:
        """Return the first, second, third or latest figure published for each date.

        `release` is "latest" by default. Releases are counted in vintages. Where one is missing the
        next vintage stands in for it, and a date whose release is still to come is left out. The
        result mixes vintages, so take `growth` first if the levels have been rebased.
        """
        if self.by_release is not None:
            return self._of(release).release("latest").rename(self.name)
        values = self.table.to_numpy()
        if release == "latest":
            columns = values.shape[1] - 1 - np.isnan(values)[:, ::-1].argmin(axis=1)
        else:
            columns = self._first_with(release)
        return self._series(np.where(columns < 0, np.nan, values[np.arange(len(values)), columns]))

    def published(self, release: Release = "first") -> pd.Series:
        """Return, for each date, the first vintage from which `release` has a figure for it.

        "latest" gives the same as "first", since a first release is the latest until it is revised.
        """
        if self.by_release is not None:
            return self._of(release).published("first")
        columns = self._first_with("first" if release == "latest" else release)
        dates = self.table.index[columns >= 0]
        return pd.Series(self.origins[columns[columns >= 0]], index=dates, name="vintage")

    def _first_with(self, release: Release) -> np.ndarray:
        """Return the position of the vintage with each date's release, or -1 if it is to come."""
        if release not in RELEASES:
            raise unknown_name("release", release, RELEASES)
        known = ~np.isnan(self.table.to_numpy())
        rows, columns = np.arange(len(known)), np.arange(known.shape[1])
        first = known.argmax(axis=1)
        # A date that first appears behind newer ones has missed that many releases.
        missed = (rows[-1] - known[::-1].argmax(axis=0))[first] - rows
        due = known & (columns >= (first - missed + RELEASES.index(release))[:, None])
        return np.where(due.any(axis=1), due.argmax(axis=1), -1)

    def growth(self, kind: Literal["year_on_year", "annualised"] = "year_on_year") -> Self:
        """Return growth in per cent, taken within each vintage so that rebasing does no harm.

        Parameters
        ----------
        kind
            "year_on_year", the default, compares with a year earlier. "annualised" compounds the
            change on the previous period to an annual rate.
        """
        if kind not in ("year_on_year", "annualised"):
            raise unknown_name("kind of growth", kind, ["year_on_year", "annualised"])
        if (self.table.to_numpy() <= 0).any():
            row, column = np.argwhere(self.table.to_numpy() <= 0)[0]
            raise InputError(
                f"Growth needs positive levels, but vintage {self.origins[column]} has "
                f"{self.table.iat[row, column]:g} at {self.table.index[row]}."
            )
        per_year = 12 // months_in(self.table.index)
        lag = per_year if kind == "year_on_year" else 1
        rates = 100 * ((self.table / self.table.shift(lag)) ** (per_year // lag) - 1)
        if rates.isna().all(axis=None):
            raise InputError(f"Growth needs a vintage with more than {lag} periods.")
        by_release = self.by_release and {r: v.growth(kind) for r, v in self.by_release.items()}
        return type(self)(rates.iloc[lag:], self.name, by_release)

    def _series(self, values: np.ndarray) -> pd.Series:
        known = ~np.isnan(values)
        return pd.Series(values[known], index=self.table.index[known], name=self.name)

    def __repr__(self) -> str:
        dates, name = self.table.index, f"{self.name}: " if self.name else ""
        return (
            f"<Vintages {name}{len(self.origins)} from {self.origins[0]} to {self.origins[-1]}, "
            f"with dates from {dates[0]} to {dates[-1]}>"
        )


def _names_a_period(value: Origin) -> bool:
    moment = read_moment(value)
    return moment is not None and moment.span > 0
