"""Year-on-year and annual figures, computed along each path from the known history."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesdens.data.horizons import periods_per_target
from bayesdens.data.series import Measure, log_changes, per_year
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws

#: Takes values with time on the last axis, and the periods in a year. NaN marks what is unknown.
type _Rule = Callable[[Array, int], Array]

#: The measures that cannot go below -100, as the tail of a model's shocks can.
_BOUNDED = ("annualised", "percent_change")
_TOTAL_FALL = -100 + 1e-12
#: Fewer paths than this at the floor lie outside even a 99% band.
_HARMLESS_SHARE = 0.005
#: The part of a label's style that a year's label lacks, as in "{first}-{last2} Q{quarter}".
_QUARTER = re.compile(r"[ :_-]*[Qq]?\{quarter\}[Qq]?[ :_-]*")


def year_on_year(forecast: Forecast, *, measure: Measure) -> Forecast:
    """Return the forecast of growth on a year earlier, 100(z/z₋₄ - 1) for quarters.

    Parameters
    ----------
    forecast
        A forecast with joint paths, and with the history that the first targets need.
    measure
        What the forecast is of. For quarters, "annualised" is 100((z/z₋₁)⁴ - 1),
        "log_annualised" 400 log(z/z₋₁), "percent_change" 100(z/z₋₁ - 1), "log_change"
        100 log(z/z₋₁), "level" z and "log_level" 100 log z.
    """

    def rule(values: Array, periods: int) -> Array:
        changes = _trailing(log_changes(values, measure, periods), periods)
        return 100 * np.expm1(changes.sum(axis=-1))

    return _along_paths(
        forecast, rule, "per cent on a year earlier", measure, annual=False, rebase=False
    )


def annual_average_growth(
    forecast: Forecast, *, measure: Measure, keep_origin: bool = False
) -> Forecast:
    """Return the forecast of the growth of each year's average level, in per cent.

    Years are fiscal if the quarters are, and one that the paths do not complete is left out.

    Parameters
    ----------
    forecast
        An uncensored forecast with paths, and with the history that the first year needs.
    measure
        What the forecast is of, as in `year_on_year`.
    keep_origin
        By default the result is dated in years. With True, each year is dated by its last quarter
        or month, so that the origins within a year stay apart, as a backtest needs.
    """

    def rule(values: Array, periods: int) -> Array:
        changes = _trailing(log_changes(values, measure, periods), 2 * periods - 1)
        levels = np.exp(changes.cumsum(axis=-1))  # Relative to the first period of the year before.
        before = 1 + levels[..., : periods - 1].sum(axis=-1)
        return 100 * (levels[..., periods - 1 :].sum(axis=-1) / before - 1)

    return _along_paths(
        forecast, rule, "per cent, annual average", measure, annual=True, rebase=not keep_origin
    )


def annual_average(forecast: Forecast, *, keep_origin: bool = False) -> Forecast:
    """Return the forecast of each year's mean, as of an unemployment or interest rate.

    Years are fiscal if the quarters are, and one that the paths do not complete is left out.

    Parameters
    ----------
    forecast
        An uncensored forecast with paths. Its history supplies the part of a year that has passed.
    keep_origin
        By default the result is dated in years. With True, each year is dated by its last quarter
        or month, so that the origins within a year stay apart, as a backtest needs.

    Examples
    --------
    >>> quarters = bd.Forecast.from_draws([[1.0, 2.0, 3.0, 4.0]], "2024Q4")
    >>> bd.annual_average(quarters).median().tolist()
    [2.5]
    """

    def rule(values: Array, periods: int) -> Array:
        return _trailing(values, periods).mean(axis=-1)

    return _along_paths(forecast, rule, None, None, annual=True, rebase=not keep_origin)


def _trailing(values: Array, count: int) -> Array:
    """Return, on a new last axis, the `count` values that end at each period."""
    blank = np.full((*values.shape[:-1], count - 1), np.nan)
    return sliding_window_view(np.concatenate([blank, values], axis=-1), count, axis=-1)


def _along_paths(
    forecast: Forecast,
    rule: _Rule,
    units: str | None,
    measure: Measure | None,
    *,
    annual: bool,
    rebase: bool,
) -> Forecast:
    if not isinstance(forecast, Forecast):
        raise InputError(f"Give one variable's Forecast, not a {type(forecast).__name__}.")
    if not isinstance(forecast.targets, pd.PeriodIndex):
        raise InputError("An undated forecast has no years: give it an origin.")
    if rebase and _annual_origins(forecast).nunique() < forecast.origins.nunique():
        raise InputError("Several origins fall in one year: pass keep_origin=True.")
    parts = [_one_origin(one, rule, measure, annual, rebase) for one in forecast.by_origin()]
    if any(revised for _, revised in parts):
        warnings.warn(
            "The paths were joined to a history from a later origin, which may have been revised. "
            "For real-time figures, transform each origin's forecast with backtest(transform=).",
            DataWarning,
            stacklevel=3,
        )
    result = Forecast.concat([part for part, _ in parts])
    baseline = forecast.baseline
    if baseline is not None and baseline.has_paths and not baseline.censoring:
        each = [_one_origin(one, rule, measure, annual, rebase)[0] for one in baseline.by_origin()]
        result = replace(result, baseline=Forecast.concat(each))
    return replace(result, units=units or forecast.units)


def _year_of(forecast: Forecast) -> str:
    """Return the frequency of the calendar or fiscal years that hold the targets."""
    return "Y-" + (forecast.targets.freqstr.partition("-")[2] or "DEC")


def _annual_origins(forecast: Forecast) -> pd.PeriodIndex:
    """Return the origins as years, unless they are rounds that were already dated more finely."""
    finer = periods_per_target(forecast.origins, forecast.targets) > 1
    return forecast.origins if finer else forecast.origins.asfreq(_year_of(forecast))


def _end_years(dates: pd.PeriodIndex, year: str) -> Array:
    """Say which periods are the last of their year."""
    return np.asarray(dates.asfreq(year) != (dates + 1).asfreq(year))


def _floored(paths: Array, weights: Array) -> Array:
    """Count a fall of more than 100% as a total one, which keeps its path in the lower tail."""
    share = np.average((paths <= -100).any(axis=1), weights=weights)
    message = f"{share:.1%} of the paths fall by 100% or more in one period"
    if share > 0.5:
        raise InputError(f"{message}: check the measure.")
    if share > _HARMLESS_SHARE:
        warnings.warn(
            f"{message}, and count as total falls: check the measure, or model log changes.",
            EstimationWarning,
            stacklevel=5,
        )
    return np.maximum(paths, _TOTAL_FALL)


def _one_origin(
    forecast: Forecast, rule: _Rule, measure: Measure | None, annual: bool, rebase: bool
) -> tuple[Forecast, bool]:
    """Return the new forecast, and whether it rests on a history that postdates its origin."""
    paths, weights = forecast.paths()
    targets, periods = forecast.targets, per_year(forecast.targets.freq)
    year, label = _year_of(forecast), forecast.label
    if len(skipped := targets[:-1][np.diff(targets.asi8) > 1] + 1):
        raise InputError(f"The paths skip {label(skipped[0])}, so they cannot be added up.")
    past = pd.period_range(end=targets[0] - 1, periods=2 * periods)
    history = forecast.history
    known = np.full(len(past), np.nan) if history is None else history.reindex(past).to_numpy(float)

    def extended(values: Array, before: Array = known) -> Array:
        joined = np.column_stack([np.tile(before, (len(values), 1)), values])
        with np.errstate(over="ignore", invalid="ignore"):
            return rule(joined, periods)[:, len(past) :]

    wanted = _end_years(targets, year) if annual else np.ones(len(targets), dtype=bool)
    if not wanted.any():
        raise InputError(
            f"The paths end in {label(targets[-1])}, before the year does: forecast further."
        )
    # A path of ones is valid in every measure, so its blanks are due to the history alone.
    ones = np.ones((1, len(targets)))
    if len(blank := targets[wanted & np.isnan(extended(ones)[0])]):
        needed = past[np.isnan(known)]
        lack = (
            f"has no value for {label(needed[-1])}" if len(needed) else "does not fit that measure"
        )
        raise InputError(
            f"The figure for {label(blank[0])} needs the forecast's history, which {lack}."
        )
    values = _floored(paths.to_numpy(), weights) if measure in _BOUNDED else paths.to_numpy()
    values = extended(values)[:, wanted]
    if not np.isfinite(values).all():
        path, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"Path {path} implies a level that is infinite or not positive by "
            f"{label(targets[wanted][column])}: check the measure."
        )

    def redated(dates: pd.PeriodIndex) -> pd.PeriodIndex:
        return dates.asfreq(year) if rebase else dates

    later = False
    if history is not None and len(history):
        uses_history = np.isnan(extended(ones, np.full(len(past), np.nan))[0, wanted]).any()
        later = bool(uses_history and history.index[-1] >= targets[0])
        dates = pd.period_range(history.index[0], history.index[-1], name=history.index.name)
        history = pd.Series(rule(history.reindex(dates).to_numpy(float), periods), dates)
        history = (history[_end_years(dates, year)] if annual else history).dropna()
        history = history.set_axis(redated(history.index)).rename(forecast.name)
    style = forecast.target_style
    result = replace(
        forecast,
        origins=(_annual_origins(forecast) if rebase else forecast.origins)[wanted],
        targets=redated(targets[wanted]),
        densities=[Draws(column, weights) for column in values.T.copy()],
        history=history,
        point=None if forecast.point is None else extended(forecast.point[None])[0, wanted],
        plug_in=None,
        joint=True,
        copula=None,
        baseline=None,
        target_style=_QUARTER.sub("", style).strip() if style and rebase else style,
    )
    return result, later
