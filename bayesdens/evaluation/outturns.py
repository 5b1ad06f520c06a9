"""Matching outturns to the rows of a forecast, and finding when each became known."""

from collections.abc import Mapping
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.horizons import months_in, periods_per_target, target_ends
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import RELEASES, Release, Vintages
from bayesdens.distributions.base import Array
from bayesdens.evaluation.dependence import Overlap
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ordinals

type Outturns = TrackRecord | Vintages | pd.Series | pd.DataFrame | ArrayLike

#: A history that ends more targets than this before the last origin is stale, not late.
_LATEST = 3


def check_forecast(forecast: object, what: str = "The forecast") -> Forecast:
    """Return `forecast` if it is one Forecast, and refuse anything else."""
    if not isinstance(forecast, Forecast):
        raise InputError(
            f"{what} is a {type(forecast).__name__}, not a Forecast: call fit.forecast() or "
            "backtest(), and pick a variable if there are several."
        )
    return forecast


def is_table_of_releases(outturns: object) -> TypeGuard[pd.DataFrame]:
    """Say whether the outturns have a column for each release, as `read_releases` gives them."""
    return isinstance(outturns, pd.DataFrame) and set() < set(outturns.columns) <= set(RELEASES)


def _release_in(releases: pd.DataFrame, release: Release) -> pd.Series:
    """Return a release. The next stands in for a missing one, and the last out for the latest."""
    every = releases.reindex(columns=list(RELEASES))
    if release == "latest":
        return every.ffill(axis=1)[release]
    if every[release].isna().all():
        raise InputError(f"The table of releases has no {release} release.")
    return every.bfill(axis=1)[release]


def outturns_for(forecast: Forecast, outturns: Outturns, release: Release | None = None) -> Array:
    """Return the outturn of each row, or NaN where there is none.

    Dated outturns are matched by target. A plain number or list is taken in the order of the rows.
    """
    check_forecast(forecast)
    if release is not None and release not in RELEASES:
        raise unknown_name("release", release, RELEASES)
    if isinstance(outturns, Mapping):
        some = ", ".join(map(repr, list(outturns)[:3]))
        raise InputError(f"One forecast needs one set of outturns: pick one by name, of {some}.")
    if getattr(outturns, "indexes", None):  # An xarray object, whose labels are followed too.
        outturns = outturns.to_pandas()  # type: ignore[union-attr]
    if isinstance(outturns, pd.DataFrame) and {"origin", "forecast"} <= set(outturns.columns):
        outturns = TrackRecord(outturns)
    if isinstance(outturns, TrackRecord):
        outturns = outturns.outturns(release)
    elif is_table_of_releases(outturns):
        outturns = _release_in(outturns, release or "latest")
    elif isinstance(outturns, Vintages):
        outturns = outturns.release(release or "latest")
    elif release not in (None, "latest"):
        raise InputError(f"The {release} release needs vintages, and these outturns have none.")
    if isinstance(outturns, pd.DataFrame):
        if outturns.shape[1] != 1:
            raise InputError("The outturns have several columns: pick one, or wrap it in Vintages.")
        outturns = outturns.iloc[:, 0]
    values = forecast.by_row(outturns, "outturns")
    if (infinite := np.isinf(values)).any():
        target = forecast.label(forecast.targets[infinite][0])
        raise InputError(f"The outturn of {target} is infinite.")
    return values


def _lag_of_history(forecast: Forecast) -> int:
    """Return the least lag that explains why the history stops short of the last origin."""
    if forecast.history is None or forecast.history.index.dtype != forecast.targets.dtype:
        return 0
    dates = forecast.history.dropna().index.sort_values()
    if not len(dates):
        return 0
    ends, length = target_ends(forecast.origins, dates), periods_per_target(forecast.origins, dates)
    # Annual figures may be dated at each year's last quarter.
    step = int(np.gcd.reduce(np.diff(ends))) or length
    return min(int(ordinals(forecast.origins)[-1] - ends[-1]) - step + 1, _LATEST * length)


def _lag_of_outturns(forecast: Forecast, outturns: Outturns | None) -> int:
    """Return the lag that a record states, or the usual one of the vintages' first releases."""
    origins = forecast.origins
    if not isinstance(origins, pd.PeriodIndex):
        return 0
    if isinstance(outturns, TrackRecord):
        if outturns.vintages is None:
            months = outturns.publication_lag * months_in(outturns.origins)
            return -(-months // months_in(origins))
        outturns = outturns.vintages
    if not isinstance(outturns, Vintages):
        return 0
    published = outturns.published("first")
    # The first vintage brings all the earlier dates at once, which says nothing about the lag.
    published = published[published.index.isin(forecast.targets) & (published > published.min())]
    if published.empty:
        return 0
    arrivals = pd.PeriodIndex(published.array).asfreq(origins.freq, how="end").asi8
    return int(np.ceil(np.median(arrivals - target_ends(origins, published.index))))


def lag_of(forecast: Forecast, outturns: Outturns | None = None) -> int:
    """Return how many of the origins' periods pass from a target's end until its outturn is known.

    It is the longest lag that the outturns state, or that the forecast shows by having a nowcast,
    or a history that stops short of its last origin.
    """
    nowcast = 1 - int(forecast.horizons.min())
    finer = periods_per_target(forecast.origins, forecast.targets) > 1
    return max(nowcast, int(finer), _lag_of_history(forecast), _lag_of_outturns(forecast, outturns))


def overlap_among(origins: Array, horizons: Array, lag: int, *, by_origin: bool = False) -> Overlap:
    """Return the overlap among sorted rows, or among the totals of each origin's rows."""
    ends = origins + horizons
    if by_origin:
        longest = np.r_[np.diff(origins) > 0, True]
        origins, ends = origins[longest], ends[longest]
    return Overlap.between(origins - lag, ends)


def overlap(forecast: Forecast, horizon: int, outturns: Outturns | None = None) -> int:
    """Return how many later forecasts at `horizon` are made before the outturn of one is known.

    The errors of right forecasts are correlated up to this lag and no further, so it is the
    `overlap` that the tests take.

    Parameters
    ----------
    forecast
        The forecast, with all of its horizons: a nowcast shows that data are published late.
    horizon
        The horizon whose forecasts are counted.
    outturns
        A TrackRecord or Vintages, whose publication lag counts too. By default there is none.

    Examples
    --------
    Forecasts that are made eight quarters ahead, in every second quarter:

    >>> from bayesdens.distributions import normal
    >>> origins = pd.period_range("2000Q1", periods=40, freq="Q")[::2]
    >>> bd.evaluation.overlap(bd.Forecast(origins, origins + 8, [normal(0, 1)] * 20), 8)
    3
    """
    lag = lag_of(check_forecast(forecast), outturns)
    chosen = forecast.select(horizon=horizon)
    return overlap_among(ordinals(chosen.origins), chosen.horizons, lag).lags
