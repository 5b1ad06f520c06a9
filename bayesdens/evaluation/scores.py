"""Proper scores of each row of a forecast. Lower is better, and a missing outturn scores NaN.

A score that would need the tails of a censored forecast is refused.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array, Density
from bayesdens.evaluation.integrals import Emphasis, crps_of
from bayesdens.evaluation.outturns import Outturns, outturns_for
from bayesdens.evaluation.pits import limits_of
from bayesdens.evaluation.rounded import (
    Rounding,
    cell,
    interquartile_range,
    on_atom,
    outturn_unit,
    rounding_into,
)
from bayesdens.evaluation.tabulated import TOLERANCE, quick, tabulated
from bayesdens.exceptions import CensoredTailError, InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def _needs_tails(forecast: Forecast, what: str, instead: str) -> CensoredTailError:
    return CensoredTailError(
        f"This forecast says nothing about its outer {100 * forecast.alpha:g}%, so it has no "
        f"{what}. {instead}, or call uncensored() to complete the tails with the fitted family."
    )


def _region(
    forecast: Forecast, lower: ArrayLike | None, upper: ArrayLike | None, what: str
) -> tuple[Array, Array]:
    """Return each row's thresholds: by default its censoring bounds, and never beyond them."""
    limits = limits_of(forecast)
    start, end = limits.lower, limits.upper
    lower = start if lower is None else forecast.by_row(lower, "lower thresholds")
    upper = end if upper is None else forecast.by_row(upper, "upper thresholds")
    margin = 10 * TOLERANCE * (end - start)
    beyond = (np.minimum(lower, upper) < start - margin) | (np.maximum(lower, upper) > end + margin)
    if beyond.any():
        i = beyond.argmax()
        target = forecast.label(forecast.targets[i])
        bounds = f"Keep within {start[i]:.4g} to {end[i]:.4g} for {target}"
        raise _needs_tails(forecast, f"{what} there", bounds)
    if not np.all(lower <= upper):
        i = np.argmin(lower <= upper)
        raise InputError(
            f"lower must not exceed upper, but they are {lower[i]:g} and {upper[i]:g}."
        )
    return lower, upper


def crps(forecast: Forecast, outturns: Outturns, *, release: Release | None = None) -> pd.Series:
    """Return the continuous ranked probability score: the integral of ``(F(x) - [y <= x])**2``.

    It is exact for the empirical cdf of weighted draws (see `crps_draws`) and for a normal, and
    found by quadrature otherwise. Its units are those of the outturn. See Gneiting & Raftery
    (2007, section 4.2).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.

    Examples
    --------
    >>> bd.evaluation.crps(bd.Forecast.from_draws([-1, 0, 1], "2024Q4"), [0]).round(4).item()
    0.2222
    """
    values = outturns_for(forecast, outturns, release)
    if forecast.censoring:
        raise _needs_tails(forecast, "CRPS", "Use evaluate() or quantile_score()")
    scores = [crps_of(quick(d), y) for d, y in zip(forecast.densities, values, strict=True)]
    return pd.Series(scores, forecast.index, name="crps")


def threshold_crps(
    forecast: Forecast,
    outturns: Outturns,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    outside: bool = False,
    softness: float = 0.0,
    release: Release | None = None,
) -> pd.Series:
    """Return the threshold-weighted CRPS: the integral of ``w(x) (F(x) - [y <= x])**2``.

    It is due to Gneiting & Ranjan (2011).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    lower, upper
        The weight is one between them: one number, one for each row, or a Series by target. By
        default they are the censoring bounds, or infinite. Scores are comparable only with the
        same thresholds.
    outside
        Put the weight on the two tails instead. False by default.
    softness
        Round each step of the weight into a normal cdf with this standard deviation. Galvão,
        Garratt & Mitchell (2021, eq. 10) score GDP growth with
        ``lower=0, upper=4, outside=True, softness=0.2**0.5``. By default the steps are sharp.
    """
    values = outturns_for(forecast, outturns, release)
    if not 0 <= softness < np.inf:
        raise InputError(f"softness must be zero or positive, not {softness}.")
    if forecast.censoring and (outside or softness):
        raise _needs_tails(forecast, "score that weights them", "Use a sharp, inner region")
    if outside and lower is None and upper is None:
        raise InputError("Say where the tails begin with lower=, upper= or both.")
    region = _region(forecast, lower, upper, "threshold-weighted CRPS")
    scores = [
        crps_of(quick(density), y, Emphasis(start, end, outside, softness))
        for density, y, start, end in zip(forecast.densities, values, *region, strict=True)
    ]
    return pd.Series(scores, forecast.index, name="threshold_crps")


def log_score_units(
    densities: Sequence[Sequence[Density]], values: Array, rounding: Rounding
) -> Array:
    """Return the rounding that each row's log score allows for, the same for all the forecasts.

    The height of a density is as good as its mean over the interval that rounds to the outturn,
    unless it has an atom or is narrower than that interval.
    """
    unit = outturn_unit(values, rounding)
    if not unit or rounding != "auto":
        return np.full(len(values), unit)
    coarse = [
        any(len(one.atoms) or unit > interquartile_range(quick(one)) for one in row)
        for row in zip(*densities, strict=True)
    ]
    return unit * np.array(coarse)


def _log_height(density: Density, y: float, unit: float) -> float:
    """Return the log likelihood of an exact outturn, or the log mean density around a rounded."""
    if not unit:
        # Summing the densities of a mixture's draws is far quicker than summing them in logs.
        height = float(density.pdf(y)) if quick(density) is not density else 0.0
        return float(np.log(height) if height > 1e-200 else density.log_likelihood(y))
    start, end = cell(y, unit)
    below, above = float(density.cdf_below(start)), float(density.sf(end))
    mass = float(density.cdf(end)) - below if below < 0.5 else float(density.sf(start)) - above
    # An interval that no draw fell in still has the height of their kernel estimate.
    return float(np.log(mass / unit)) if mass > 0 else float(density.logpdf(y))


def log_score_of(
    density: Density,
    y: float,
    lower: float,
    upper: float,
    unit: float = 0.0,
    separate_tails: bool = False,
) -> float:
    """Return minus the log likelihood of `y`, rounded to `unit` and censored outside the bounds."""
    if np.isnan(y):
        return np.nan
    y = on_atom(density, y)
    start, end = rounding_into(np.asarray(lower), np.asarray(upper), y, unit)
    if start <= y <= end:
        return -_log_height(density, y, unit)
    below = float(density.cdf_below(start)) if start > -np.inf else 0.0
    above = float(density.sf(end)) if end < np.inf else 0.0
    mass = (below if y < start else above) if separate_tails else below + above
    return -float(np.log(mass)) if mass > 0 else np.inf


def log_score(
    forecast: Forecast,
    outturns: Outturns,
    *,
    release: Release | None = None,
    rounding: Rounding = "auto",
) -> pd.Series:
    """Return minus the log density at the outturn.

    At a value with probability of its own, such as a floor, it is minus the log of that
    probability. The density of draws is a kernel estimate, which is far too low beyond the
    outermost draw. See Gneiting & Raftery (2007, section 4.1).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    rounding
        The unit to which the outturns are rounded, or 0 to take them as exact. A rounded outturn
        is scored by the mean density over the interval that rounds to it. The default, "auto",
        finds the unit as `pit` does, and uses it for a density that has an atom or whose
        interquartile range is less than the unit.

    Examples
    --------
    >>> from bayesdens.distributions import normal
    >>> forecast = bd.Forecast("2024Q4", ["2025Q1"], [normal(0, 1)])
    >>> bd.evaluation.log_score(forecast, [0.0]).round(4).item()
    0.9189
    """
    values = outturns_for(forecast, outturns, release)
    if forecast.censoring:
        raise _needs_tails(forecast, "log score", "Use evaluate() or censored_log_score()")
    return censored_log_score(forecast, values, rounding=rounding).rename("log_score")


def censored_log_score(
    forecast: Forecast,
    outturns: Outturns,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    separate_tails: bool = False,
    release: Release | None = None,
    rounding: Rounding = "auto",
) -> pd.Series:
    """Return the censored likelihood score of Diks, Panchenko & van Dijk (2011).

    It is minus the log density at an outturn between the thresholds, and minus the log of the
    probability outside them at any other.

    Parameters
    ----------
    forecast, outturns, release, rounding
        As in `log_score`.
    lower, upper
        As in `threshold_crps`.
    separate_tails
        Take the probability of the tail that the outturn fell in, instead of both. False by
        default.
    """
    values = outturns_for(forecast, outturns, release)
    region = _region(forecast, lower, upper, "censored likelihood score")
    units = log_score_units([forecast.densities], values, rounding)
    rows = zip(forecast.densities, values, *region, units, strict=True)
    scores = [
        log_score_of(density, y, a, b, unit, separate_tails) for density, y, a, b, unit in rows
    ]
    return pd.Series(scores, forecast.index, name="censored_log_score")


def pinball(quantiles: Array, values: Array, probabilities: Array) -> Array:
    """Return the loss of each quantile, given a row of them for each outturn."""
    gaps = values[:, None] - quantiles
    return gaps * (probabilities - (gaps < 0))


def _quantiles(forecast: Forecast, probabilities: Array, what: str) -> Array:
    quantiles = tabulated(forecast).quantiles(probabilities).to_numpy()
    if np.isnan(quantiles).any():
        i, j = np.argwhere(np.isnan(quantiles))[0]
        target = forecast.label(forecast.targets[i])
        lacking = f"{probabilities[j]:g} quantile of {target} for the {what}"
        raise _needs_tails(forecast, lacking, "Keep nearer the middle")
    return quantiles


def quantile_score(
    forecast: Forecast,
    outturns: Outturns,
    probabilities: ArrayLike = DECILES,
    *,
    release: Release | None = None,
) -> pd.Series:
    """Return the quantile score ``(y - q) (p - [y < q])``, averaged over `probabilities`.

    Over all probabilities its average is half the CRPS (Gneiting & Ranjan 2011).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    probabilities
        Those of the quantiles that are scored; by default 0.1, 0.2 and so on to 0.9.

    Examples
    --------
    The median misses by two, and half of that is the loss:

    >>> bd.evaluation.quantile_score(bd.Forecast.from_draws([-1, 0, 1], "2024Q4"), [2], 0.5).item()
    1.0
    """
    values = outturns_for(forecast, outturns, release)
    wanted = as_probabilities(probabilities, "probability")
    losses = pinball(_quantiles(forecast, wanted, "quantile score"), values, wanted)
    return pd.Series(losses.mean(axis=1), forecast.index, name="quantile_score")


def interval_score(
    forecast: Forecast, outturns: Outturns, level: float = 0.8, *, release: Release | None = None
) -> pd.Series:
    """Return the central band's width, plus ``2 / (1 - level)`` times the outturn's distance out.

    The score is proper for central bands only, so it never uses the shortest. See Gneiting &
    Raftery (2007, section 6.2).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    level
        The probability inside the band; 0.8 by default.

    Examples
    --------
    >>> from bayesdens.distributions import normal
    >>> fan = bd.Forecast("2024Q4", ["2025Q1", "2025Q2"], [normal(0, 1)] * 2)
    >>> bd.evaluation.interval_score(fan, [0.0, 2.0], 0.9).round(2).tolist()
    [3.29, 10.39]
    """
    values = outturns_for(forecast, outturns, release)
    tail = (1 - as_probabilities(level, "band level").item()) / 2
    edges = np.array([tail, 1 - tail])
    losses = pinball(_quantiles(forecast, edges, "interval score"), values, edges)
    return pd.Series(losses.sum(axis=1) / tail, forecast.index, name="interval_score")


def brier_score(
    forecast: Forecast,
    outturns: Outturns,
    *,
    above: ArrayLike | None = None,
    below: ArrayLike | None = None,
    release: Release | None = None,
) -> pd.Series:
    """Return the squared gap between an event's probability and whether it happened.

    The score is Brier's (1950).

    Parameters
    ----------
    forecast, outturns, release
        As in `pit`.
    above, below
        The outturn is above the one, at or below the other, or between them. Each is
        one number, one for each row, or a Series by target. By default there is no such limit.
    """
    values = outturns_for(forecast, outturns, release)
    start = forecast.by_row(-np.inf if above is None else above, "thresholds")
    end = forecast.by_row(np.inf if below is None else below, "thresholds")
    forecast.probability(above=above, below=below)  # Refuses an event that makes no sense.
    (start_least, start_most), (end_least, end_most) = map(forecast.cdf_range, (start, end))
    low, high = np.clip([end_least - start_most, end_most - start_least], 0.0, 1.0)
    if (unknown := (high - low > 1e-12) & ~np.isnan(values)).any():
        what = f"probability of this event in {forecast.label(forecast.targets[unknown][0])}"
        raise _needs_tails(forecast, what, "Choose a threshold between its censoring bounds")
    happened = np.where(np.isnan(values), np.nan, (values > start) & (values <= end))
    return pd.Series((low - happened) ** 2, forecast.index, name="brier_score")
