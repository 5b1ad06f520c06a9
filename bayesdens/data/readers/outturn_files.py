"""Joining forecasts to outturns that come from elsewhere."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from bayesdens.data.frequencies import calendar_of, describe_frequency
from bayesdens.data.horizons import months_in, target_ends
from bayesdens.data.readers.cell_grids import Book, LayoutError, Source
from bayesdens.data.readers.cells import heading_key
from bayesdens.data.readers.dating import year_end_of
from bayesdens.data.readers.official_series import find_official, frame_from
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.series_files import find_series, only_series, pick, series_from
from bayesdens.data.readers.vintage_files import (
    find_releases,
    find_vintages,
    releases_from,
    vintages_from,
)
from bayesdens.data.track_record import TrackRecord, default_lag
from bayesdens.data.vintages import RELEASES, Release, Vintages
from bayesdens.exceptions import DataWarning, InputError, unknown_name

type Outturns = Source | pd.Series | Vintages


def read_outturns(
    source: Outturns, options: ReadOptions, freq: str | None = None
) -> pd.Series | pd.DataFrame | Vintages:
    """Return a series, a table of releases or vintages, whichever `source` holds.

    `options` are those of the forecasts, and `freq` is the frequency of their targets.
    """
    if isinstance(source, pd.Series | Vintages):
        return source
    # The other options describe the file of forecasts, which may come from another hand.
    year_end = calendar_of(freq).year_end % 12 if freq else year_end_of(options)
    own = ReadOptions(
        dayfirst=options.dayfirst,
        decimal=options.decimal,
        timezone=options.timezone,
        year_end=str(year_end) if year_end else None,
    )
    book = Book(source, own)
    # The file may hold the outturns of many countries too: stacked, or in a column each.
    headings = {key for grid in book.grids() for keys in grid.top.values() for key in keys}
    where = {k: v for k, v in (options.where or {}).items() if heading_key(k) in headings}
    chosen = [value for values in (options.where or {}).values() for value in values]
    book = book.with_options(replace(own, where=where or None))
    return outturns_in(book, options.variable, chosen, freq)


def outturns_in(
    book: Book, variable: str | None, names: Collection[str] = (), freq: str | None = None
) -> pd.Series | pd.DataFrame | Vintages:
    """Return the outturns in an open file: of several series, `variable` or else one of `names`.

    `freq` chooses among the frequencies of a statistical office's download.
    """
    for find, read in ((find_releases, releases_from), (find_vintages, vintages_from)):
        try:
            table = book.find(find)
        except LayoutError:
            continue
        return read(table)
    try:
        at_freq = replace(book.options, freq=book.options.freq or freq)
        frame = frame_from(book.with_options(at_freq).find(find_official))
    except LayoutError:
        frame = series_from(book.find(find_series), allow_gaps=True)
    name = variable or next((value for value in names if value in frame), None)
    if name is not None and frame.shape[1] > 1:
        return frame[pick(frame, name)]
    return only_series(frame, book.name)


def joined(
    forecasts: pd.DataFrame,
    outturns: pd.Series | pd.DataFrame | Vintages,
    *,
    release: Release | None = None,
    late_rounds: Collection[pd.Period] = (),
    **fields: Any,
) -> TrackRecord:
    """Return the record of checked `forecasts` against what `read_outturns` returned.

    `late_rounds` are the origins at which the second release of the period before was out.
    """
    forecasts = forecasts.drop(columns="outturn", errors="ignore")
    if isinstance(outturns, pd.DataFrame):
        release, lag = release or "second", fields.get("publication_lag")
        if release not in RELEASES:
            raise unknown_name("release", release, RELEASES)
        each = {
            one: _as_seen(outturns, forecasts, one, late_rounds, lag)
            for one in get_args(Release.__value__)
        }
        outturns = Vintages(each[release].table, by_release=each)
    fields["vintages" if isinstance(outturns, Vintages) else "history"] = outturns
    record = TrackRecord(forecasts, release=release or "latest", **fields)
    errors = record.errors()
    if errors.empty:
        raise InputError(
            f"There is no outturn for any target from {forecasts['target'].min()} to "
            f"{forecasts['target'].max()}."
        )
    forecast, outturn = errors["forecast"].abs().mean(), errors["outturn"].abs().mean()
    if max(forecast, outturn) > 20 * min(forecast, outturn) > 0:
        warnings.warn(
            f"The forecasts are about {forecast:.3g} in size and the outturns {outturn:.3g}: "
            "are they in the same units?",
            DataWarning,
            stacklevel=3,
        )
    return record


def _as_seen(
    releases: pd.DataFrame,
    forecasts: pd.DataFrame,
    release: Release,
    late_rounds: Collection[pd.Period],
    lag: int | None,
) -> Vintages:
    """Return, as vintages, what each round could see of `release`, and lastly all of it.

    All three releases come out in the period after the one that they measure. A round in that
    period has seen the first, or at best the second; the latest figure is known only at the end.
    A publication `lag` puts all of this later.
    """
    origins, freq = pd.PeriodIndex(forecasts["origin"].unique()), forecasts["target"].array.freq
    if releases.index.freq != freq:
        raise InputError(
            f"The forecasts are {describe_frequency(freq)}, but their outturns are "
            f"{describe_frequency(releases.index.freq)}."
        )
    early = releases[list(RELEASES[:3])]
    wanted = min(RELEASES.index(release), 2)

    def best(out: int) -> pd.Series:
        """The wanted release or the next, among the first `out`; failing that, an earlier one."""
        available = early.iloc[:, :out]
        return available.bfill(axis=1).ffill(axis=1).iloc[:, min(wanted, out - 1)]

    first, second, settled = (best(out).to_numpy()[:, None] for out in (1, 2, 3))
    lag = default_lag(origins, releases.index) if lag is None else lag
    ends, length = (
        target_ends(origins, releases.index),
        months_in(releases.index) // months_in(origins),
    )
    age = (origins.asi8 - ends[:, None] - lag) // length + 1
    newest = np.where(origins.isin(list(late_rounds)), second, first)
    table = pd.DataFrame(
        np.where(age > 1, settled, np.where(age == 1, newest, np.nan)), releases.index, origins
    )
    final = releases["latest"].fillna(best(3)) if release == "latest" else best(3)
    last = max(origins.asi8.max() + 1, ends[-1] + lag + length)
    table[pd.Period(ordinal=last, freq=origins.freq)] = final
    return Vintages(table[table.index <= max(forecasts["target"].max(), table.index[0])])
