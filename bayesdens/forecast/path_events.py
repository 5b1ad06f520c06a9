"""The probabilities of events that run along paths, in one variable or several."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ByRow, Dates, labelled, ordinals
from bayesdens.forecast.probabilities import thresholds
from bayesdens.forecast.selection import chosen_rows
from bayesdens.forecast.several import ForecastSet
from bayesdens.limits import check_count


class _Verdicts(NamedTuple):
    """Whether a condition surely holds, and whether it may: a row a path and a column a period."""

    surely: Array
    possibly: Array
    periods: Array
    weights: Array


def _verdicts(
    forecast: Forecast, chosen: Array, edges: tuple[Array, Array], past: int, inclusive: bool
) -> _Verdicts:
    """Judge one origin's paths at the `chosen` targets, and `past` outturns, against `edges`."""
    paths, weights = forecast.uncensored().paths()
    values, forecast = paths.to_numpy()[:, chosen], forecast.take(chosen)
    lower, upper = forecast.limits[["lower", "upper"]].to_numpy().T
    margin = np.array([density.tie_margin for density in forecast.densities])
    lower, upper = lower - margin, upper + margin
    periods, (start, end) = ordinals(forecast.targets), edges
    floor, ceiling = np.array([density.floor_and_ceiling for density in forecast.densities]).T
    # Of a value in a censored tail, only its side is known.
    tails = [values < lower, values > upper]
    least = np.select(tails, [floor, np.nextafter(upper + margin, np.inf)], values)
    most = np.select(tails, [np.nextafter(lower - margin, -np.inf), ceiling], values)
    if past:
        known = np.tile(_outturns_before(forecast, past), (len(values), 1))
        least, most = np.c_[known, least], np.c_[known, most]
        start, end, margin = (np.pad(one, (past, 0), "edge") for one in (start, end, margin))
        periods = np.r_[periods[0] - past + np.arange(past), periods]
    if inclusive:
        surely = (least >= start - margin) & (most <= end + margin)
        possibly = (most >= start - margin) & (least <= end + margin)
    else:
        surely = (least > start + margin) | np.isinf(start)
        surely &= (most < end - margin) | np.isinf(end)
        possibly = (most > start + margin) & (least < end - margin)
    return _Verdicts(surely, possibly, periods, weights)


def _outturns_before(forecast: Forecast, count: int) -> Array:
    if forecast.history is None or not isinstance(forecast.targets, pd.PeriodIndex):
        raise InputError("The forecast has no history, so a run cannot begin in the past.")
    known = forecast.history.reindex(pd.period_range(end=forecast.targets[0] - 1, periods=count))
    if known.isna().any():
        raise InputError(f"The history has no outturn for {forecast.label(known.isna().idxmax())}.")
    return known.to_numpy(float)


def _conditions(
    forecast: Forecast | ForecastSet, above: Any, below: Any
) -> list[tuple[Forecast, Any, Any]]:
    """Return each variable that the event names, with its two thresholds."""
    if isinstance(forecast, Forecast):
        return [(forecast, above, below)]
    if not isinstance(forecast, ForecastSet):
        raise InputError(f"Expected a Forecast or a ForecastSet, not a {type(forecast).__name__}.")
    above, below = ({} if given is None else given for given in (above, below))
    if not (isinstance(above, Mapping) and isinstance(below, Mapping) and (above or below)):
        example = f"above={{{next(iter(forecast))!r}: 3}}"
        raise InputError(f"There are several variables, so name those of the event: {example}.")
    names = list(dict.fromkeys([*above, *below]))
    if len(names) > 1 and not all(forecast[name].joint for name in names):
        raise InputError(
            f"Nothing in these forecasts says how {' and '.join(names)} move together. An event "
            "on several variables needs paths from one model of them all, such as a BVAR."
        )
    return [(forecast[name], above.get(name), below.get(name)) for name in names]


def _share(held: Array, weights: Array, periods: str | int) -> float:
    """Return the weight of the paths that meet the condition in enough periods."""
    if periods == "all":
        met = held.all(axis=1)
    else:
        windows = sliding_window_view(held, 1 if periods == "any" else int(periods), 1)
        met = windows.all(axis=2).any(axis=1)
    return min(float(weights @ met), 1.0)


def _combined(verdicts: list[_Verdicts], outside: bool, periods: str | int) -> tuple[float, float]:
    weights, shared = verdicts[0].weights, verdicts[0].periods
    for one in verdicts[1:]:
        if not np.array_equal(one.weights, weights):
            raise InputError("These forecasts do not share one set of weighted paths.")
        if not np.array_equal(one.periods, shared):
            raise InputError(
                "The variables are forecast for different periods: choose some that they all have "
                "with target=."
            )
    if not isinstance(periods, str):
        if periods > len(shared):
            raise InputError(f"There are only {len(shared)} periods for a run of {periods}.")
        if periods > 1 and np.any(np.diff(shared) > 1):
            raise InputError("The targets skip a period, so runs cannot be counted.")
    surely = np.all([one.surely for one in verdicts], axis=0)
    possibly = np.all([one.possibly for one in verdicts], axis=0)
    if outside:
        surely, possibly = ~possibly, ~surely
    return _share(surely, weights, periods), _share(possibly, weights, periods)


def path_probability(
    forecast: Forecast | ForecastSet,
    *,
    above: ByRow | Mapping[str, ByRow] | None = None,
    below: ByRow | Mapping[str, ByRow] | None = None,
    periods: Literal["all", "any"] | int = "all",
    inclusive: bool = False,
    outside: bool = False,
    target: Dates | None = None,
    horizon: int | Sequence[int] | None = None,
    from_history: bool = False,
) -> pd.DataFrame:
    """Return the probability that a condition holds throughout, at some time, or for a run.

    Parameters
    ----------
    forecast
        A forecast with paths, or a `ForecastSet` from one model of several variables.
    above, below
        The condition in each period: strictly above one threshold, strictly below another, or
        between them. A threshold is a number, or a list or Series by target. For a `ForecastSet`,
        give dicts by variable; the conditions on all of them must hold in the same period.
    periods
        "all" (the default) for every period, "any" for at least one, or a number for at least that
        many periods running.
    inclusive
        Whether a value equal to a threshold meets the condition, as one at a floor may. False by
        default.
    outside
        Whether to turn the condition round, as for leaving a target range. False by default.
    target, horizon
        The periods to look at; by default all.
    from_history
        Whether a run may begin among the latest outturns, as a recession may have begun already.
        False by default.

    Returns
    -------
    DataFrame
        A row for each origin, with columns `low` and `high`. They are equal unless the answer
        depends on where a path lies within a censored tail. Both are shares of the paths, so with
        4,000 paths their standard error is at most 0.008.

    Examples
    --------
    The probability of two quarters running of falling output:

    >>> growth = np.random.default_rng(1).normal(0.4, 0.5, (4000, 4))
    >>> forecast = bd.Forecast.from_draws(growth, "2024Q4")
    >>> round(float(bd.path_probability(forecast, below=0, periods=2)["low"].iloc[0]), 1)
    0.1
    """
    if isinstance(periods, str) and periods not in ("all", "any"):
        raise unknown_name("value of periods", periods, ["all", "any"])
    run = 1 if isinstance(periods, str) else check_count("periods", periods)
    if from_history and isinstance(periods, str):
        raise InputError("from_history applies to runs: give periods as a number.")
    by_origin: dict[Any, list[_Verdicts]] = {}
    conditions = _conditions(forecast, above, below)
    past = run - 1 if from_history else 0
    for whole, low, high in conditions:
        chosen = chosen_rows(whole, target=target, horizon=horizon, every=True)
        start, end = thresholds(whole.take(chosen), low, high, inclusive)
        for one in whole.by_origin():
            own = np.asarray(whole.origins == one.origin)
            if chosen[own].any():
                edges = start[own[chosen]], end[own[chosen]]
                found = _verdicts(one, chosen[own], edges, past, inclusive)
                by_origin.setdefault(one.origin, []).append(found)
    if any(len(found) < len(conditions) for found in by_origin.values()):
        raise InputError("The variables are forecast from different origins.")
    ranges = [_combined(found, outside, periods) for found in by_origin.values()]
    origins = labelled(pd.Index(list(by_origin), name="origin"), whole.origin_style)
    return pd.DataFrame(ranges, origins, ["low", "high"])
