"""A forecaster's past point forecasts and what came to pass."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdens.data.horizons import months_in, periods_per_target, target_ends
from bayesdens.data.period_labels import period_label
from bayesdens.data.periods import as_period, frequency_name
from bayesdens.data.record_checks import checked_covariates, checked_history, checked_table
from bayesdens.data.vintages import RELEASES, Origin, Release, Vintages
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.limits import check_count
from bayesdens.storage import Storable

#: The default publication lag, by the months in an origin and in a target. A round may come on the
#: first day of its period, so a year is given three whole months to be published and a quarter one.
_LAGS = {(1, 12): 4, (3, 12): 2, (1, 3): 2}
#: How many of the latest outturns show the usual delay in publishing one.
_RECENT = 12


def default_lag(origins: pd.PeriodIndex, targets: pd.PeriodIndex) -> int:
    """Return how many of the origins' periods it usually takes to publish a target's outturn."""
    return _LAGS.get((months_in(origins), months_in(targets)), 1)


@dataclass(frozen=True, eq=False, repr=False)
class TrackRecord(Storable):
    """Point forecasts by origin and target, with their outturns.

    The origin is the round in which a forecast was made, and the target is the period that it is
    about. Origins may be finer than targets, as when years are forecast each March and October.
    The horizon counts the origin's periods to the target's last one: from the round 2024-10, the
    year 2025 is at horizon 14.

    Parameters
    ----------
    table
        A row a forecast, with columns ``origin``, ``target`` or ``horizon``, ``forecast`` and
        ``outturn`` (blank where not yet known). It is kept with all five, sorted by origin and
        horizon. Without an ``outturn`` column the outturns come from `vintages` or `history`.
    vintages
        The outturns as published at each origin, in the units of the forecasts.
    history
        The series to draw before a fan. It is the latest vintage if there are vintages, and the
        table's outturns if it is not given.
    name, units
        For titles and axes.
    publication_lag
        Without vintages, an outturn counts as known this many of the origins' periods after its
        target's last one. The default is 1 if origins and targets are equally long. Otherwise a
        calendar year is known from April or the second quarter (4 months or 2 quarters), and a
        quarter from the second month after it.
    release
        Which release of `vintages` the outturns are: "first", "second", "third" or, by default,
        "latest". `with_outturns` changes it.
    target_style
        How targets are labelled in tables and charts, such as ``"{first}-{last2}"`` for the fiscal
        year 2024-25 or ``"FY{last}"`` for FY2025. By default, as pandas writes them.
    covariates
        Other things that were known at each round, such as financial conditions: a row for each
        origin and a column for each covariate.

    Raises
    ------
    InputError
        Naming the row of a duplicate, an infinity, a blank forecast, a horizon that does not fit
        its dates, or an outturn that differs from another of the same target.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {
    ...         "origin": ["2023-03", "2023-10", "2023-10"],
    ...         "target": [2023, 2023, 2024],
    ...         "forecast": [0.5, 0.75, 1.5],
    ...         "outturn": [1.0, 1.0, None],
    ...     }
    ... )
    >>> bd.TrackRecord(table).errors()[["horizon", "error"]]
       horizon  error
    0        9   0.50
    1        2   0.25
    """

    table: pd.DataFrame
    _: KW_ONLY
    vintages: Vintages | None = None
    history: pd.Series = None
    name: str | None = None
    units: str | None = None
    publication_lag: int = None  # type: ignore[assignment]  # None is replaced by the default.
    release: Release = "latest"
    target_style: str | None = None
    covariates: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        self._check_release(self.release)
        table = checked_table(self.table)
        origins, targets = _dates(table, "origin"), _dates(table, "target")
        if self.target_style is not None:
            period_label(targets[0], self.target_style)
        lag = self.publication_lag
        if lag is None:
            lag = default_lag(origins, targets)
        history = self.history
        if self.vintages is not None:
            if not isinstance(self.vintages, Vintages):
                raise InputError("vintages must be a Vintages: wrap a table in Vintages(table).")
            history = self.vintages.latest()
        elif history is not None:
            history = checked_history(history, targets)
        if history is not None and history.index.freq != targets.freq:
            raise InputError(
                f"The forecasts are {_kind(targets)}, but their outturns are "
                f"{_kind(history.index)}."
            )
        if "outturn" not in self.table and history is not None:
            known = history if self.vintages is None else self.vintages.release(self.release)
            table["outturn"] = _at(known, targets.asi8)
        history = _by_target(table) if history is None else history
        checked = {
            "table": table,
            "history": pd.Series(history.to_numpy(), history.index.rename("date"), name=self.name),
            "publication_lag": check_count("publication_lag", lag, least=0),
        }
        if self.covariates is not None:
            checked["covariates"] = checked_covariates(self.covariates, origins)
        self.__dict__.update(checked)

    @property
    def origins(self) -> pd.PeriodIndex:
        """The rounds, oldest first."""
        return pd.PeriodIndex(self.table["origin"].array.unique(), name="origin")

    @property
    def targets(self) -> pd.PeriodIndex:
        """The periods that were forecast, oldest first."""
        return _dates(self.table, "target").unique().sort_values()

    @property
    def horizons(self) -> list[int]:
        """The horizons, in order; 0 is a forecast made in its target's last period."""
        return np.unique(self.table["horizon"].to_numpy()).tolist()

    @property
    def periods_per_target(self) -> int:
        """How many of the origins' periods a target spans: 12 for years forecast in months."""
        return periods_per_target(_dates(self.table, "origin"), _dates(self.table, "target"))

    def errors(self) -> pd.DataFrame:
        """Return the rows that have an outturn, with ``error``: outturn minus forecast."""
        outturn, forecast = self.table["outturn"].to_numpy(), self.table["forecast"].to_numpy()
        return self._rows(~np.isnan(outturn), error=outturn - forecast)

    def known_at(self) -> np.ndarray:
        """Return, for each row of `errors`, the first origin at which its outturn was known.

        Origins are given as ordinals, to be compared with ``record.origins.asi8``. The answer
        follows the vintages and the release, or without vintages the publication lag, so that
        ``as_of(origin)`` has exactly the errors whose ordinal, and whose own origin, is at most
        the origin's. Under the latest release a figure is known from its first publication.
        """
        rows = ~np.isnan(self.table["outturn"].to_numpy())
        origins, targets = _dates(self.table, "origin"), _dates(self.table, "target")[rows]
        after_lag = target_ends(origins, targets) + self.publication_lag
        if self.vintages is None:
            return after_lag
        published = self.vintages.published(self.release)
        ordinals = pd.PeriodIndex(published.array).asfreq(origins.freq, how="end").asi8
        first = _at(pd.Series(ordinals, published.index), targets.asi8)
        # An outturn that no vintage has was not known at any round.
        never = np.maximum(after_lag, origins.asi8[-1] + 1)
        return np.where(np.isnan(first), never, first).astype(np.int64)

    @property
    def usual_lag(self) -> int:
        """The origins' periods from a target's end until its outturn is known, as a rule.

        It is `publication_lag`, or the median delay of the latest outturns in the vintages if that
        is longer, as it is for a second or third release.
        """
        targets = _dates(self.table, "target")[self.table["outturn"].notna().to_numpy()]
        if self.vintages is None or targets.empty:
            return self.publication_lag
        ends, rows = np.unique(target_ends(self.origins, targets), return_index=True)
        delays = (self.known_at()[rows] - ends)[-_RECENT:]
        return max(self.publication_lag, int(np.quantile(delays, 0.5, method="higher")))

    def projection(self, origin: Origin | None = None) -> pd.Series:
        """Return the forecasts of the round at `origin`, by default the latest, by target."""
        origins = self.table["origin"].array
        period = origins[-1] if origin is None else as_period(origin, origins.freq)
        rows = origins.asi8 == period.ordinal
        if not rows.any():
            raise InputError(
                f"The record has no round {period}: its rounds run from {origins[0]} "
                f"to {origins[-1]}."
            )
        targets = pd.PeriodIndex(self.table["target"].array[rows], name="target")
        return pd.Series(self.table["forecast"].to_numpy()[rows], index=targets, name="forecast")

    def outturns(self, release: Release | None = None) -> pd.Series:
        """Return the known outturns, indexed by target.

        Parameters
        ----------
        release
            "first", "second", "third" or "latest". By default the record's own, which is the
            latest unless `with_outturns` chose another.
        """
        release = self.release if release is None else release
        self._check_release(release)
        if self.vintages is None:
            return _by_target(self.table)
        return self.vintages.release(release).rename("outturn").rename_axis("target")

    def with_outturns(self, release: Release) -> Self:
        """Return the record with another `release` as its outturns, here and in `as_of`.

        It is "first", "second", "third" or "latest". All but the last need vintages.
        """
        self._check_release(release)
        if self.vintages is None:
            return self
        outturn = _at(self.vintages.release(release), self.table["target"].array.asi8)
        vintages = self.vintages.showing(release)
        return self._with(
            table=self.table.assign(outturn=outturn),
            release=release,
            vintages=vintages,
            history=vintages.latest().rename(self.name),
        )

    def as_of(self, origin: Origin, *, window: int | None = None) -> Self:
        """Return the record as it stood at `origin`, with nothing that was published later.

        Later rounds and their covariates are dropped. Outturns and history come from the vintages
        published by then, or without vintages end at ``origin - publication_lag``. A blank
        outturn stays blank.

        Parameters
        ----------
        origin
            The round, which is itself kept.
        window
            Keep only this many of the latest errors at each horizon, and the forecasts since
            whose outturns were unknown. The history is not shortened. Where origins are finer
            than targets, it counts targets: with 10, the forecasts for the current year are those
            of the last ten years with an outturn, from however many rounds, and so on ahead.
        """
        origins = _dates(self.table, "origin")
        origin = as_period(origin, origins.freq)
        keep = origins.asi8 <= origin.ordinal
        if not keep.any():
            raise InputError(f"The record starts in {origins[0]}, after {origin}.")
        targets, outturn = self.table["target"].array.asi8, self.table["outturn"].to_numpy()
        horizon = self.table["horizon"].to_numpy()

        vintages = None
        if self.vintages is None:
            last = origin.ordinal - self.publication_lag
            history = self.history[target_ends(origins, self.history.index) <= last]
            outturn = np.where(origins.asi8 + horizon <= last, outturn, np.nan)
        elif self.vintages.has_figures_by(origin):
            vintages = self.vintages.as_of(origin)
            history = vintages.latest().rename(self.name)
            published = _at(vintages.release(self.release), targets)
            outturn = np.where(np.isnan(outturn), np.nan, published)
        else:
            history, outturn = self.history.iloc[:0].copy(), np.full(len(outturn), np.nan)

        if window is not None:
            ahead = horizon // self.periods_per_target
            later = _later_outturns(ahead, targets, keep & ~np.isnan(outturn))
            keep &= later < check_count("window", window)
        covariates = self.covariates
        if covariates is not None:
            covariates = covariates[covariates.index.asi8 <= origin.ordinal]
        return self._with(
            table=self._rows(keep, outturn=outturn),
            vintages=vintages,
            history=history,
            covariates=covariates,
            release="latest" if vintages is None else self.release,
        )

    def _rows(self, keep: np.ndarray, **replaced: np.ndarray) -> pd.DataFrame:
        columns = {name: column.array for name, column in self.table.items()} | replaced
        return pd.DataFrame({name: values[keep] for name, values in columns.items()}, copy=False)

    def _with(self, **changes: object) -> Self:
        """Replace fields by values that are known to be valid, without checking them again."""
        result = object.__new__(type(self))
        result.__dict__.update(self.__dict__, **changes)
        return result

    def _check_release(self, release: str) -> None:
        if release not in RELEASES:
            raise unknown_name("release", release, RELEASES)
        if release != "latest" and self.vintages is None:
            raise InputError(f"The {release} release needs vintages, and this record has none.")

    def __repr__(self) -> str:
        origins, horizons = self.origins, self.horizons
        title = ", ".join(filter(None, [self.name, self.units]))
        known = self.table["outturn"].notna().sum()
        source = f"publication lag {self.publication_lag}"
        if self.vintages is not None:
            source = f"{len(self.vintages.origins)} vintages"
            source += "" if self.release == "latest" else f", {self.release} release"
        lines = [
            f"TrackRecord{': ' if title else ''}{title}",
            f"  rounds     {len(origins)}, from {origins[0]} to {origins[-1]}",
            f"  horizons   {len(horizons)}, from {horizons[0]} to {horizons[-1]}",
            f"  forecasts  {len(self.table)}, {known} with an outturn ({source})",
        ]
        if self.periods_per_target > 1 or self.target_style is not None:
            targets = self.targets
            first, last = (period_label(targets[i], self.target_style) for i in (0, -1))
            lines[2] += {1: " months", 3: " quarters", 12: " years"}[months_in(origins)]
            lines.insert(2, f"  targets    {len(targets)}, from {first} to {last}")
        if self.covariates is not None:
            lines.append(f"  covariates {', '.join(self.covariates.columns)}")
        return "\n".join(lines)


def _dates(table: pd.DataFrame, column: str) -> pd.PeriodIndex:
    return pd.PeriodIndex(table[column].array, name=column)


def _kind(dates: pd.PeriodIndex) -> str:
    """Return a phrase such as "quarterly", or "annual (years to Mar)" for fiscal periods."""
    name, anchor = frequency_name(dates.freqstr[0]), dates.freqstr.partition("-")[2]
    return name if anchor in ("", "DEC") else f"{name} (years to {anchor.title()})"


def _by_target(table: pd.DataFrame) -> pd.Series:
    outturn = table["outturn"].to_numpy()
    known = np.flatnonzero(~np.isnan(outturn))
    targets = _dates(table, "target")
    rows = known[np.unique(targets.asi8[known], return_index=True)[1]]
    return pd.Series(outturn[rows], index=targets[rows], name="outturn")


def _at(series: pd.Series, ordinals: np.ndarray) -> np.ndarray:
    """Return the values of a sorted, dated series at period ordinals, NaN where it has none."""
    if series.empty:
        return np.full(len(ordinals), np.nan)
    dates = series.index.asi8
    positions = np.minimum(np.searchsorted(dates, ordinals), len(dates) - 1)
    return np.where(dates[positions] == ordinals, series.to_numpy()[positions], np.nan)


def _later_outturns(ahead: np.ndarray, targets: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Count, for each row, the later targets with a known error as many whole targets ahead."""
    offsets = targets - targets.min()
    width = offsets.max() + 1
    keys = ahead * width + offsets
    scored = np.unique(keys[known])
    return np.searchsorted(scored, (ahead + 1) * width) - np.searchsorted(scored, keys, "right")
