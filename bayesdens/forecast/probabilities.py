"""The probabilities of events at single targets, which are ranges in a censored tail."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.censoring import MARGIN
from bayesdens.forecast.dates import ByRow

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast


def in_region(forecast: Forecast, method: str, points: Array) -> pd.DataFrame:
    """Return a method of each density at `points`, and NaN for those in a censored tail."""
    values = np.array([getattr(density, method)(points) for density in forecast.densities])
    edges, margin = (["p_lower", "p_upper"], MARGIN) if method == "ppf" else (["lower", "upper"], 0)
    low, high = forecast.limits[edges].to_numpy().T[:, :, None]
    values[(points < low - margin) | (points > high + margin)] = np.nan
    return pd.DataFrame(values, forecast.index, points)


def cdf_range(forecast: Forecast, x: Array, *, strict: bool) -> tuple[Array, Array]:
    """Return the least and the most probability up to each row's `x`, or if `strict` below it."""
    pairs = zip(forecast.densities, x, strict=True)
    value = np.array([d.cdf_below(at) if strict else d.cdf(at) for d, at in pairs], dtype=float)
    lower, upper, p_lower, p_upper = forecast.limits.to_numpy().T
    margin = np.array([density.tie_margin for density in forecast.densities])
    # A floor or a ceiling holds in a censored tail too.
    floor, ceiling = np.array([density.floor_and_ceiling for density in forecast.densities]).T
    none = x <= floor + margin if strict else (x < floor - margin) | (x == -np.inf)
    every = (x > ceiling + margin) | (x == np.inf) if strict else x >= ceiling - margin
    tails = [none, every, x < lower - margin, x > upper + margin]
    least = np.select(tails, [0.0, 1.0, 0.0, p_upper], value)
    return least, np.select(tails, [0.0, 1.0, p_lower, 1.0], value)


def thresholds(
    forecast: Forecast, above: ByRow | None, below: ByRow | None, inclusive: bool
) -> tuple[Array, Array]:
    """Return the two edges of an event for each row, with infinity for an open end."""
    if above is None and below is None:
        raise InputError("Name the event with above=, below= or both.")
    start = forecast.by_row(-np.inf if above is None else above, "thresholds")
    end = forecast.by_row(np.inf if below is None else below, "thresholds")
    if (missing := np.isnan(start) | np.isnan(end)).any():
        target = forecast.label(forecast.targets[np.argmax(missing)])
        raise InputError(f"The threshold for {target} is missing.")
    if (empty := start > end if inclusive else start >= end).any():
        row = np.argmax(empty)
        raise InputError(f"No outturn can be above {start[row]:g} and below {end[row]:g}.")
    return start, end


def probability(
    forecast: Forecast, above: ByRow | None, below: ByRow | None, inclusive: bool
) -> pd.DataFrame:
    """Return the table of `Forecast.probability`."""
    start, end = thresholds(forecast, above, below, inclusive)
    start_least, start_most = cdf_range(forecast, start, strict=inclusive)
    end_least, end_most = cdf_range(forecast, end, strict=not inclusive)
    bounds = {"low": end_least - start_most, "high": end_most - start_least}
    return pd.DataFrame(bounds, forecast.index).clip(0.0, 1.0)


def percentiles(forecast: Forecast, values: ByRow) -> pd.DataFrame:
    """Return the table of `Forecast.percentiles`."""
    x = forecast.by_row(values)
    low, below_at_most = cdf_range(forecast, x, strict=True)
    up_to_at_least, high = cdf_range(forecast, x, strict=False)
    known = (low == below_at_most) & (up_to_at_least == high)
    columns = {"percentile": np.where(known, (low + high) / 2, np.nan), "low": low, "high": high}
    return 100 * pd.DataFrame(columns, forecast.index)
