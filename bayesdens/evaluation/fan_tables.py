"""The tables that Charemza, Díaz & Makarova (2014, section 5) make of a fan, for any Forecast."""

import numpy as np
import pandas as pd

from bayesdens.data.vintages import Release
from bayesdens.evaluation.outturns import Outturns, check_forecast, outturns_for
from bayesdens.evaluation.samples import check_within
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast


def equiprobable_bands(forecast: Forecast, count: int = 7) -> pd.DataFrame:
    """Return `count` adjoining bands of equal probability, numbered from the lowest.

    The outer two are unbounded. To draw the seven of Charemza, Díaz & Makarova (2014, section 5),
    call `plot_fan` with the levels 1/7, 3/7 and 5/7 and ``region="central"``.

    Parameters
    ----------
    forecast
        Any Forecast. An edge in a censored tail is NaN.
    count
        The number of bands; 7 by default.
    """
    check_forecast(forecast)
    check_within("count", count, 2, 1000)
    inner = forecast.quantiles(np.arange(1, count) / count).to_numpy()
    edges = np.pad(inner, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    rows = forecast.rows.iloc[np.arange(len(forecast)).repeat(count)].reset_index(drop=True)
    return rows.assign(
        band=np.tile(np.arange(1, count + 1), len(forecast)),
        lower=edges[:, :-1].ravel(),
        upper=edges[:, 1:].ravel(),
    )


def leaving_probability(forecast: Forecast, lower: float, upper: float) -> pd.DataFrame:
    """Return the probability of an outturn `below` a target band, `above` it, and `outside` it.

    As in Charemza, Díaz & Makarova (2014, section 5), it is for each target by itself.
    `path_probability` gives the probability of leaving at some time. A probability that reaches
    into a censored tail is NaN, so a censored forecast also gets the range of each, in columns such
    as `outside_low` and `outside_high`.

    Parameters
    ----------
    forecast
        Any Forecast.
    lower, upper
        The edges of the band, which count as inside it.
    """
    check_forecast(forecast)
    if not np.all(np.less(lower, upper)):
        raise InputError(f"The band's lower edge, {lower}, must be below its upper, {upper}.")
    sides = {"below": forecast.probability(below=lower), "above": forecast.probability(above=upper)}
    # A band that reaches into both tails leaves at most their total outside, not twice that.
    inside = forecast.probability(above=lower, below=upper)["low"]
    total = sides["below"] + sides["above"]
    sides["outside"] = total.assign(high=np.minimum(total["high"], 1 - inside))
    sides["outside"]["high"] = sides["outside"].max(axis=1)
    known = {side: p["low"].where(p["high"] - p["low"] < 1e-12) for side, p in sides.items()}
    ranges = {f"{side}_{end}": p[end] for side, p in sides.items() for end in ("low", "high")}
    return pd.DataFrame(known | ranges if forecast.censoring else known)


def forecast_pvalues(
    forecast: Forecast, outturns: Outturns, *, centre: str = "mean", release: Release | None = None
) -> pd.Series:
    """Return the probability of a miss as large as the outturn's, given a miss on its side.

    It is 1 for an outturn at the centre, and uniform over the outturns of a right density. It is
    NaN where there is no outturn, or where the outturn lies in a censored tail. The measure is that
    of Charemza, Díaz & Makarova (2014, section 5).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    centre
        What a miss is measured from: the density's "mean", as in the paper and by default, its
        "median", or the "point" forecast.
    """
    outturn = outturns_for(forecast, outturns, release)
    if centre not in ("mean", "median", "point"):
        raise unknown_name("centre", centre, ("mean", "median", "point"))
    middle = forecast.point if centre == "point" else getattr(forecast, centre)().to_numpy()
    if middle is None:
        raise InputError("This forecast has no point forecasts: use centre='mean' or 'median'.")
    values = np.full(len(forecast), np.nan)
    lower, upper = forecast.limits[["lower", "upper"]].to_numpy().T
    known = (np.minimum(outturn, middle) >= lower) & (np.maximum(outturn, middle) <= upper)
    for i in np.flatnonzero(known).tolist():
        density = forecast.densities[i]
        points = np.array([outturn[i], middle[i]])
        if outturn[i] > middle[i]:
            beyond, side = density.sf(points) + density.mass(points)
        else:
            beyond, side = density.cdf(points)
        values[i] = min(beyond / side, 1.0) if side > 0 else 0.0
    return pd.Series(values, forecast.index, name="pvalue")
