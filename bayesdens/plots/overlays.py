"""What stands beside a fan, matched to its variable: last round's forecast, or a baseline."""

from collections.abc import Mapping

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast


def central_line(forecast: Forecast) -> tuple[str, Array]:
    """Return the name and the values of a fan's central line: its point forecast, or its median."""
    if forecast.point is None:
        return "Median", forecast.median().to_numpy()
    return "Point forecast", np.asarray(forecast.point)


def baseline_name(forecast: Forecast) -> str:
    """Return what to call the forecast from which a tilted or conditional one came."""
    names = {"tilt": "Before tilting", "conditions": "Without the conditions"}
    return names.get(forecast.notes.get("change", ""), "Baseline")


def comparable(other: object, forecast: Forecast, what: str) -> Forecast:
    """Return the last round of `other`, checked to be a forecast that can stand beside this one."""
    if isinstance(other, Mapping) and forecast.name in other:
        other = other[forecast.name]
    if not isinstance(other, Forecast):
        raise InputError(
            f"{what} must be one Forecast, not a {type(other).__name__}: call fit.forecast(), or "
            "load the forecast that was saved, and pick a variable if there are several."
        )
    if other.targets.dtype != forecast.targets.dtype:
        raise InputError(
            f"{what} has targets such as {other.targets[0]}, which are not periods of the same "
            f"kind as this forecast's {forecast.targets[0]}."
        )
    other = other.latest()
    # What lies beyond the end of the fan has nothing to be compared with.
    within = other.targets <= forecast.targets[-1]
    return other.take(within) if within.any() else other


def previous_by_variable(
    previous: Forecast | Mapping[str, Forecast] | None, forecasts: Mapping[str, Forecast]
) -> dict[str, Forecast]:
    """Return the previous forecast of each variable that has one."""
    if previous is None:
        return {}
    if isinstance(previous, Mapping):
        found = {key: previous[key] for key in forecasts if key in previous}
    else:
        name, alone = getattr(previous, "name", None), len(forecasts) == 1
        found = {key: previous for key in forecasts if alone or key == name}
    if not found:
        raise InputError(f"The previous forecast is of none of {', '.join(forecasts)}.")
    return {key: comparable(one, forecasts[key], "previous") for key, one in found.items()}
