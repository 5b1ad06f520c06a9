"""From the dated figures of a long or a wide table to a track record."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.horizons import horizons_between, months_in
from bayesdens.data.period_labels import period_label
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text
from bayesdens.data.readers.date_labels import Labels
from bayesdens.data.readers.outturn_files import Outturns, joined, read_outturns
from bayesdens.data.readers.plausibility import warn_if_contradicted, warn_if_implausible
from bayesdens.data.readers.refusals import ReadError, allowance, and_more
from bayesdens.data.readers.round_dates import Dates, last_rounds
from bayesdens.data.record_checks import checked_table
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import Vintages
from bayesdens.exceptions import InputError


@dataclass(frozen=True)
class Figures:
    """The numbers that a table gives by round and target, with an entry each."""

    grid: CellGrid
    rows: np.ndarray
    """The row of the grid in which each stands."""
    dates: Dates
    values: np.ndarray
    rounds: Labels | None = None
    """The labels of the rounds as they are written, for messages."""
    outturns: np.ndarray | None = None
    """The outturn beside each entry, in a table that has a column of them."""
    history: pd.Series | Vintages | None = None
    """The outturns that the table holds in any other way."""
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    past_is_history: bool = False
    """Whether no figure for a period before its round is a forecast."""

    def take(self, keep: np.ndarray) -> Self:
        """Return the entries for which `keep` is true."""
        if keep.all():
            return self
        return replace(
            self,
            rows=self.rows[keep],
            dates=self.dates.take(keep),
            values=self.values[keep],
            rounds=self.rounds and replace(self.rounds, codes=self.rounds.codes[keep]),
            outturns=None if self.outturns is None else self.outturns[keep],
            covariates={name: values[keep] for name, values in self.covariates.items()},
        )

    @property
    def horizons(self) -> np.ndarray:
        """The horizon of each entry."""
        return horizons_between(self.dates.origins, self.dates.targets)

    def repeats(self, *, by_day: bool = False) -> np.ndarray:
        """Return for each entry the first one with its origin, or its day, and its target."""
        origins = self.dates.days if by_day else self.dates.origins.asi8
        keys = origins * 1_000_000 + self.dates.targets.asi8
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return np.asarray(first[group])


def as_vintages(dates: Dates, values: np.ndarray) -> Vintages:
    """Return figures as the vintages of their rounds. A figure stands until it is revised."""
    long = pd.DataFrame({"date": dates.targets, "vintage": dates.origins, "value": values})
    long = long.iloc[np.argsort(dates.days, kind="stable")]
    long = long.drop_duplicates(["date", "vintage"], keep="last")
    return Vintages(long.pivot(index="date", columns="vintage", values="value").ffill(axis=1))


def record_from(figures: Figures, outturns: Outturns | None, **fields: Any) -> TrackRecord:
    """Return the record of `figures`, against any `outturns` from elsewhere.

    `fields` are those of `TrackRecord`. The grid's options give the release and the lag.
    """
    grid, options = figures.grid, figures.grid.options
    figures = _without_the_past(_one_round_a_period(figures), elsewhere=outturns is not None)
    fields |= {"target_style": figures.dates.style, "publication_lag": options.publication_lag}
    if figures.covariates:
        fields["covariates"] = _covariates(figures)
    columns = {"origin": figures.dates.origins, "target": figures.dates.targets}
    columns["forecast"] = figures.values
    if figures.outturns is not None and outturns is None:
        columns["outturn"] = figures.outturns
    table = pd.DataFrame(columns, copy=False)
    try:
        if outturns is not None:
            known = read_outturns(outturns, options, figures.dates.targets.freqstr)
            record = joined(checked_table(table), known, release=options.release, **fields)
        else:
            if isinstance(figures.history, Vintages):
                fields["vintages"] = Vintages(figures.history.table, fields.get("name"))
            else:
                fields["history"] = figures.history
            record = TrackRecord(table, release=options.release or "latest", **fields)
    except InputError:
        checked_table(table, lambda i: grid.place(figures.rows[i]))  # This names the row.
        raise
    warn_if_implausible(grid, record)
    return record


def _one_round_a_period(figures: Figures) -> Figures:
    """Deal with entries that share their origin and their target."""
    grid = figures.grid
    if period := str(grid.options.last_round or ""):
        last = last_rounds(figures.dates, period)
        kept, before = (len(np.unique(figures.dates.days[which])) for which in (last, ...))
        grid.notes.append(f"Kept the last round of each {period}: {kept} of {before}.")
        figures = figures.take(last)
    first, days = figures.repeats(), figures.dates.days
    if (first == np.arange(len(first))).all():
        return figures
    if figures.rounds is not None and (clash := days != days[first]).any():
        i, origins = int(clash.argmax()), figures.dates.origins
        period = {12: "year", 3: "quarter", 1: "month"}[months_in(origins)]
        earlier = as_text(figures.rounds.values[figures.rounds.codes[first[i]]])
        row, column = figures.rounds.cells[figures.rounds.codes[i]]
        problem = f"is a round in the same {period} as {earlier!r}"
        last = last_rounds(figures.dates, period)
        count = len(np.unique(days[~last]))
        if count > allowance(len(np.unique(days))):
            advice = f"keep each {period}'s last round with last_round={period!r} (--last-round)"
            raise grid.error(row, column, f"{problem}: {advice}", last_round=period)
        grid.warn_of(
            row, column, f"{problem}, so only the later is kept{and_more(count)}", left_out=count
        )
        figures = figures.take(last)
        first = figures.repeats()
    again = first != np.arange(len(first))
    if not 0 < again.sum() <= allowance(len(first), grave=True):
        return figures
    i = int(again.argmax())
    differ = np.isin(first, first[figures.values != figures.values[first]])
    outcome = "both are left out" if differ[i] else "it is left out"
    problem = f"this is a duplicate of {grid.row_name(figures.rows[first[i]])}, so {outcome}"
    dropped = again | differ
    grid.warn(figures.rows[i], f"{problem}{and_more(again.sum())}", left_out=int(dropped.sum()))
    return figures.take(~dropped)


def _without_the_past(figures: Figures, *, elsewhere: bool) -> Figures:
    """Take what rounds say of earlier periods as their vintages, unless these are backcasts."""
    grid, horizons = figures.grid, figures.horizons
    past = horizons < 0
    if not past.any():
        return figures
    if horizons.max() <= 0 and (past.all() or not figures.past_is_history):
        raise InputError(
            f"{grid.name}: no target is later than its origin. Are the two swapped, or are these "
            "vintages of outturns?"
        )
    scored = elsewhere or figures.outturns is not None or figures.history is not None
    years_back = -horizons.min() * months_in(figures.dates.origins) / 12
    if scored and not figures.past_is_history and years_back <= 1:
        return figures
    if scored:
        if isinstance(figures.history, pd.Series) and not elsewhere:
            reported = as_vintages(figures.dates.take(past), figures.values[past]).latest()
            warn_if_contradicted(grid, figures.history, reported, figures.dates.style)
        grid.notes.append("Figures for periods before a round were not used.")
        return figures.take(~past)
    if (figures.repeats() != np.arange(len(past))).any():
        return figures  # For the duplicate to be refused.
    grid.notes.append("Figures for periods before a round were taken as that round's vintage.")
    vintages = as_vintages(figures.dates.take(past), figures.values[past])
    return replace(figures.take(~past), history=vintages)


def _covariates(figures: Figures) -> pd.DataFrame:
    """Return the value of each covariate at each round, which its rows must agree on."""
    origins = figures.dates.origins
    rows = pd.DataFrame(figures.covariates)
    values = rows.groupby(origins).first()
    for name, column in rows.items():
        differs = column.notna() & (column != values[name].reindex(origins).to_numpy())
        if differs.any():
            i = int(differs.argmax())
            raise ReadError(
                f"{figures.grid.place(figures.rows[i])}: {name!r} is {column[i]:g}, but "
                f"{values[name][origins[i]]:g} earlier in the round {origins[i]}. A covariate has "
                "one value for each round."
            )
    return values


def agreed_outturns(
    grid: CellGrid, rows: np.ndarray, targets: pd.PeriodIndex, values: np.ndarray, style: str | None
) -> pd.Series:
    """Return the outturn of each target from entries that repeat it, of which a few may be odd."""
    known = np.flatnonzero(~np.isnan(values))
    ordinals, first, group = np.unique(targets.asi8[known], return_index=True, return_inverse=True)
    agreed = values[known[first]]
    differs = np.abs(values[known] - agreed[group]) > 1e-9 * np.abs(agreed[group])
    if differs.any():
        i, j = known[differs.argmax()], known[first[group[differs.argmax()]]]
        problem = (
            f"the outturn is {values[i]:.10g}, but {values[j]:.10g} in {grid.row_name(rows[j])}, "
            f"for the same target {period_label(targets[i], style)}"
        )
        doubtful = np.unique(group[differs])
        if len(doubtful) > allowance(len(ordinals)):
            raise InputError(
                f"{grid.place(rows[i])}: {problem}. A target has one outturn; revisions go in "
                "vintages."
            )
        for one in doubtful:
            distinct, counts = np.unique(values[known[group == one]], return_counts=True)
            agreed[one] = distinct[counts.argmax()] if 2 * counts.max() > counts.sum() else np.nan
        outcome = "The value that most of its rows give is used, or else none"
        grid.warn(rows[i], f"{problem}{and_more(len(doubtful))}. {outcome}")
    return pd.Series(agreed, pd.PeriodIndex.from_ordinals(ordinals, freq=targets.freq))
