"""A policy target, such as inflation of 2% or of 1 to 3%, and the variable that it belongs to."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.studies.events import Event

_INFLATION = re.compile(r"infla|(?<![a-z])(cpi|hicp|rpi)|deflator", re.IGNORECASE)


@dataclass(frozen=True)
class PolicyTarget:
    """A `point`, a range from `low` to `high`, or a point within a range."""

    point: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def span(self) -> str | None:
        """The range in words, such as "1 to 3"; None for a point alone."""
        return None if self.low is None else f"{self.low:g} to {self.high:g}"

    def events(self) -> dict[str, Event]:
        """Return the events that a committee asks about, by name."""
        events = {}
        if self.point is not None:
            events[f"Above the target of {self.point:g}"] = Event(above=self.point)
        if self.span:
            events[f"Within the target range of {self.span}"] = Event(
                above=self.low, below=self.high, inclusive=True
            )
            events["Above the target range"] = Event(above=self.high)
        return events


type OneTarget = float | Sequence[float] | PolicyTarget
type Target = OneTarget | Mapping[str, OneTarget | None] | None


def _one_target(value: object) -> PolicyTarget | None:
    if value is None or isinstance(value, PolicyTarget):
        return value
    try:
        numbers = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape not in ((1,), (2,), (3,)) or not np.isfinite(numbers).all():
        raise InputError(
            "A target is a number such as 2, a range such as [1, 3], or a range with its central "
            f"point such as [1, 2, 3], not {value!r}."
        )
    if np.any(np.diff(numbers) <= 0):
        raise InputError(f"Give a target range from low to high, not as {numbers.tolist()}.")
    first, *others = numbers.tolist()
    if not others:
        return PolicyTarget(first)
    return PolicyTarget(others[0] if len(others) == 2 else None, first, others[-1])


def check_target(target: Target) -> PolicyTarget | dict[str, PolicyTarget | None] | None:
    """Return a target as a `PolicyTarget`, or targets by variable as a dict of them."""
    if isinstance(target, Mapping):
        return {str(name): _one_target(one) for name, one in target.items()}
    return _one_target(target)


def _owners(forecasts: Mapping[str, Forecast]) -> list[str]:
    """Return the variables to which a target without a name belongs."""
    rates = [key for key, one in forecasts.items() if _INFLATION.search(f"{key} {one.name}")]
    if len(forecasts) == 1 or len(rates) == len(forecasts):
        return list(forecasts)
    # The fans of several countries measure one thing, unlike the variables of one model.
    same_units = len({one.units for one in forecasts.values()}) == 1
    if not rates and same_units and not any(one.joint for one in forecasts.values()):
        return list(forecasts)
    warnings.warn(
        "The target does not say which variable it belongs to, so it is "
        f"{f'applied to {" and ".join(rates)} alone' if rates else 'left out'}. Give it by name, "
        f"as in target = {{{(rates or list(forecasts))[0]!r}: 2}}.",
        DataWarning,
        stacklevel=4,
    )
    return rates


def targets_by_variable(
    target: Target, forecasts: Mapping[str, Forecast]
) -> dict[str, PolicyTarget | None]:
    """Return the policy target of each forecast, or None where it has none.

    Targets by name go to the forecast with that key or that name. A bare target goes to a lone
    forecast, and to each of several that measure the same thing. Among different variables it
    goes to those named as inflation, with a warning.
    """
    checked = check_target(target)
    found: dict[str, PolicyTarget | None] = dict.fromkeys(forecasts)
    if not isinstance(checked, dict):
        return found | dict.fromkeys(_owners(forecasts) if checked else (), checked)
    keys = {one.name: key for key, one in forecasts.items()} | {key: key for key in forecasts}
    for name, one in checked.items():
        if name in keys:
            found[keys[name]] = one
        elif len(forecasts) > 1:  # A lone forecast may have been picked from a larger set.
            raise unknown_name("variable for a target", name, forecasts)
    return found
