"""Carrying a forecast through a monotone function, and giving it a floor or a ceiling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import CensoredTailError, InputError, unknown_name
from bayesdens.forecast.censoring import Censoring
from bayesdens.forecast.dates import ByRow
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.images import Clipped, Transformed

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast

#: A function of an array or of one number, or the name of a common one.
type Function = Callable[[Any], Any] | str

#: The functions that a spec file can name.
_NAMED: dict[str, Callable[[Any], Any]] = {
    "exp": np.exp,
    "log": np.log,
    "from_log_level": lambda x: np.exp(x / 100),
    "from_log_change": lambda x: 100 * np.expm1(x / 100),
    "annualise_quarterly": lambda x: 100 * (np.maximum(1 + x / 100, 0) ** 4 - 1),
}
#: Where a function is tabulated, in spreads from the median: close at first, then far apart.
_LADDER = np.sinh(np.linspace(-9, 9, 901))
#: A function may be undefined for this much probability at each end, as a log is below zero.
_NEGLIGIBLE = 1e-4
_NOT_MONOTONE = "The function must rise throughout or fall throughout"


def _on_arrays(function: Function) -> Callable[[Any], Array]:
    """Return a function of arrays that gives NaN where `function` is undefined."""
    if isinstance(function, str) and function not in _NAMED:
        raise unknown_name("function", function, _NAMED)
    chosen = _NAMED[function] if isinstance(function, str) else function
    if not callable(chosen):
        raise InputError(f"Give a function such as np.exp, not a {type(function).__name__}.")

    def one(value: float) -> float:
        try:
            return float(chosen(value))
        except (ValueError, ArithmeticError):
            return np.nan
        except TypeError as error:
            raise InputError(f"The function must turn a number into a number: {error}") from None

    @np.errstate(all="ignore")
    def apply(values: Any) -> Array:
        x = np.array(values, dtype=float)
        try:
            y = np.asarray(chosen(x.copy()), dtype=float)
        except (TypeError, ValueError):
            y = None
        if y is None or y.shape != x.shape:
            y = np.reshape([one(value) for value in x.ravel().tolist()], x.shape)
        return np.where(np.isfinite(y), y, np.nan)

    return apply


def _of_draws(draws: Draws, function: Callable[[Any], Array]) -> tuple[Density, float]:
    """Return the new draws, and whether the function rises (1), falls (-1) or is flat (0)."""
    values = function(draws.values)
    if np.isnan(values).any():
        raise InputError(f"The function has no value at {draws.values[np.isnan(values)][0]:g}")
    steps = np.diff(values[np.argsort(draws.values)])
    steps = np.sign(steps[np.abs(steps) > 1e-13 * np.abs(values).max()])
    if len(set(steps)) > 1:
        raise InputError(_NOT_MONOTONE)
    return replace(draws, values=values), steps[0] if len(steps) else 0.0


def _refined(x: Array, function: Callable[[Any], Array], reach: Array) -> Array:
    """Halve the cells within `reach` in which the function bends sharply or ceases to exist."""
    for _ in range(24):
        y, middles = function(x), (x[1:] + x[:-1]) / 2
        with np.errstate(all="ignore"):
            bent = np.abs(function(middles) - y[1:] / 2 - y[:-1] / 2) > 0.01 * np.abs(np.diff(y))
        coarse = (bent | np.diff(np.isnan(y))) & (x[1:] > reach[0]) & (x[:-1] < reach[1])
        if not coarse.any() or len(x) > 5 * len(_LADDER):
            break
        x = np.union1d(x, middles[coarse])
    return x


def _of_density(
    density: Density, function: Callable[[Any], Array], censoring: Censoring | None
) -> tuple[Density, float]:
    """Return the new density, and whether the function rises (1) or falls (-1)."""
    low, middle, high, *reach = density.many_quantiles(np.array([0.1, 0.5, 0.9, 2e-5, 1 - 2e-5]))
    start, end = density.ppf([0.0, 1.0])
    if start == end:
        return _of_draws(Draws(np.array([start])), function)
    x = middle + ((high - low) / 2.5 or float(density.std())) * _LADDER
    x = _refined(np.union1d(np.clip(x, start, end), density.atoms), function, np.array(reach))
    y = function(x)
    centre = min(int(np.searchsorted(x, middle)), len(x) - 2)
    sign = np.sign(y[centre + 1] - y[centre])
    faults = np.flatnonzero(~(sign * np.diff(y) > 0))
    first = faults[faults <= centre].max(initial=-1) + 1
    last = faults[faults >= centre].min(initial=len(x) - 1)
    # What a censored forecast leaves unsaid cannot stand in the way.
    lower, upper = censoring.limits(density)[:2] if censoring else (-np.inf, np.inf)
    for edge, cell, lost in (
        (x[first], first - 1, x[first] > lower and density.cdf_below(x[first]) > _NEGLIGIBLE),
        (x[last], last, x[last] < upper and density.sf(x[last]) > _NEGLIGIBLE),
    ):
        if lost and np.isnan(y[cell : cell + 2]).any():
            raise InputError(
                f"The function has no value beyond {edge:.4g}: clip the forecast first"
            )
        if lost:
            raise InputError(f"{_NOT_MONOTONE}, but stops at {edge:.4g}. For a floor, use clip")
    x, y = x[first : last + 1], y[first : last + 1]
    secants, step = (
        np.diff(y) / np.diff(x),
        1e-3 * np.minimum(np.r_[np.diff(x), np.inf], np.r_[np.inf, np.diff(x)]),
    )
    slopes = sign * (function(x + step) - function(x - step)) / (2 * step)
    # A slope below three times the chords beside it keeps the cubic monotone.
    chords = np.minimum(*(np.abs(np.pad(secants, pad, "edge")) for pad in ((1, 0), (0, 1))))
    slopes = sign * np.clip(np.where(np.isnan(slopes), chords, slopes), 0.0, 3 * chords)
    if straight := np.allclose(secants, np.median(secants), rtol=1e-7, atol=0):
        x, y = x[[0, -1]], y[[0, -1]]
        slopes = np.full(2, (y[1] - y[0]) / (x[1] - x[0]))
    return Transformed(density, bool(straight or censoring), x, y, slopes), sign


def _censoring_after(forecast: Forecast, rising: bool, straight: bool) -> Censoring | None:
    """Return a rule that leaves undescribed at least the image of what was undescribed."""
    if (rule := forecast.censoring) is None:
        return None
    drawn = any(isinstance(density, Draws) for density in forecast.densities)
    if rule.left_tail is None and rule.region == "shortest" and drawn and not straight:
        # Draws find their shortest region anew, so they get tails that hold every row's.
        left, right = forecast.limits["p_lower"].max(), 1 - forecast.limits["p_upper"].min()
        rule = Censoring(float(left + right), "central", float(left)) if left + right else rule
    if rule.left_tail is not None and not rising:
        rule = replace(rule, left_tail=rule.alpha - rule.left_tail)
    return rule


def transform(forecast: Forecast, function: Function, units: str | None) -> Forecast:
    """Return the result of `Forecast.transform`."""
    apply = _on_arrays(function)

    def carried(densities: Any) -> tuple[list[Density], set[float]]:
        pairs = []
        for target, density in zip(forecast.targets, densities, strict=True):
            try:
                if isinstance(density, Draws):
                    pairs.append(_of_draws(density, apply))
                else:
                    pairs.append(_of_density(density, apply, forecast.censoring))
            except InputError as error:
                reason = str(error).rstrip(".")
                raise InputError(f"Cannot transform {forecast.label(target)}. {reason}.") from None
        return [density for density, _ in pairs], {sign for _, sign in pairs} - {0.0}

    densities, signs = carried(forecast.densities)
    if len(signs) > 1:
        raise InputError(f"{_NOT_MONOTONE}, but it rises for some targets and falls for others.")
    straight = False
    if forecast.censoring:
        bounds = forecast.limits[["lower", "upper"]].to_numpy()
        images = apply(np.linspace(bounds.min(), bounds.max(), 9))
        straight = np.allclose(np.diff(images), images[1] - images[0], rtol=1e-9, atol=0)
    history = forecast.history
    if history is not None:
        history = pd.Series(apply(history), history.index, name=history.name).dropna()
    return replace(
        forecast,
        densities=densities,
        censoring=_censoring_after(forecast, signs != {-1.0}, straight),
        history=history,
        units=units,
        point=None if forecast.point is None else apply(forecast.point),
        plug_in=forecast.plug_in and carried(forecast.plug_in)[0],
        baseline=forecast.baseline and transform(forecast.baseline, function, units),
    )


def _bounds(forecast: Forecast, given: ByRow | None, absent: float) -> Array:
    values = forecast.by_row(absent if given is None else given, "bounds")
    if np.isnan(values).all():
        raise InputError("The bound has no value for any of the forecast's targets.")
    return np.where(np.isnan(values), absent, values)


def clip(forecast: Forecast, lower: ByRow | None, upper: ByRow | None) -> Forecast:
    """Return the result of `Forecast.clip`."""
    if lower is None and upper is None:
        raise InputError("Give a floor with lower=, a ceiling with upper=, or both.")
    floors, ceilings = _bounds(forecast, lower, -np.inf), _bounds(forecast, upper, np.inf)
    if (crossed := floors >= ceilings).any():
        row = np.argmax(crossed)
        raise InputError(f"The floor {floors[row]:g} must be below the ceiling {ceilings[row]:g}.")
    limits = forecast.limits
    if (beyond := (floors > limits["upper"]) | (ceilings < limits["lower"])).any():
        raise CensoredTailError(
            f"The bound for {forecast.label(forecast.targets[np.argmax(beyond)])} lies beyond all "
            "that this censored forecast describes. Call uncensored() to complete its tails."
        )

    def held(densities: Any) -> list[Density]:
        return [
            replace(density, values=np.clip(density.values, floor, ceiling))
            if isinstance(density, Draws)
            else Clipped(density, forecast.censoring is not None, floor, ceiling)
            for density, floor, ceiling in zip(densities, floors, ceilings, strict=True)
        ]

    baseline = forecast.baseline
    if baseline is not None:
        keys = pd.MultiIndex.from_arrays([forecast.origins, forecast.targets])
        same = [None if is_list_like(bound) else bound for bound in (lower, upper)]
        own = [pd.Series(values, keys) for values in (floors, ceilings)]
        baseline = clip(baseline, *(b if s is None else s for s, b in zip(same, own, strict=True)))
    return replace(
        forecast,
        densities=held(forecast.densities),
        censoring=_censoring_after(forecast, rising=True, straight=False),
        point=None if forecast.point is None else np.clip(forecast.point, floors, ceilings),
        plug_in=forecast.plug_in and held(forecast.plug_in),
        baseline=baseline,
    )
