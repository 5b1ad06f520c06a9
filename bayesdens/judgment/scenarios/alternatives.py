"""Lining up a user's scenarios with the targets of a forecast."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.periods import is_period
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.forecast.core import Forecast

#: Values in the order of the targets or labelled by them, or a density for each target.
type Alternative = ArrayLike | Mapping[Any, Any] | pd.Series | Forecast
#: An alternative for each scenario's name; for several variables, a dict of them by variable.
type Alternatives = Mapping[str, Alternative] | pd.DataFrame


def _is_by_variable(path: object) -> bool:
    if not isinstance(path, Mapping | pd.DataFrame) or not len(path):
        return False
    return all(isinstance(k, str) and not (k.isdigit() or is_period(k)) for k in path)


def of_variable(
    scenarios: Alternatives, variable: str | None, known: Collection[str] | None = None
) -> dict[str, Any]:
    """Return what each scenario says of `variable`; None if it speaks only of other ones.

    If the `known` variables are given, every scenario must name some of those and no others.
    """
    if not isinstance(scenarios, Mapping | pd.DataFrame) or not len(scenarios):
        raise InputError(
            "Give scenarios as a dict of paths by name, such as {'Oil shock': [2.5, 3.1, 3.4]}, "
            "or as a DataFrame with a row for each target and a column for each scenario."
        )
    found: dict[str, Any] = {}
    for name, path in scenarios.items():
        if str(name) in found:
            raise InputError(f"There are two scenarios named {str(name)!r}.")
        if _is_by_variable(path):
            if known is not None and (strays := [key for key in path if key not in known]):
                raise unknown_name("variable", strays[0], known)
            found[str(name)] = path.get(variable)
        elif known is not None and len(known) > 1:
            raise InputError(
                f"There are several variables, so name those of the scenario: "
                f"{{{str(name)!r}: {{{next(iter(known))!r}: path}}}}."
            )
        else:
            found[str(name)] = path
    return found


def central_path(forecast: Forecast) -> Array:
    """Return the projection, or the median where there is none."""
    if forecast.point is not None and not np.isnan(forecast.point).any():
        return forecast.point
    return np.array([float(density.median()) for density in forecast.densities])


def path_of(forecast: Forecast, given: Any, name: str) -> Array:
    """Return a scenario's value at each target of `forecast`, and NaN where it gives none."""
    if given is None:
        return np.full(len(forecast), np.nan)
    if isinstance(given, Forecast):
        given = pd.Series(central_path(given.select(origin=given.origin)), given.targets)
    if isinstance(given, pd.Series) and given.index.identical(pd.RangeIndex(len(given))):
        given = given.to_numpy()  # These are the row numbers of a table.
    labelled = isinstance(given, Mapping | pd.Series)
    given = pd.Series(given) if labelled else given
    values = forecast.by_row(given, f"values of the scenario {name!r}")
    if np.isinf(values).any():
        raise InputError(f"The values of the scenario {name!r} must be finite.")
    count, kept = given.count() if labelled else 0, np.sum(~np.isnan(values))
    span = " to ".join(forecast.label(forecast.targets[end]) for end in (0, -1))
    if count and not kept:
        raise InputError(
            f"The scenario {name!r} runs from {given.index[0]} to {given.index[-1]}, but the "
            f"forecast from {span}."
        )
    if kept < count:
        warnings.warn(
            f"The forecast runs from {span}, so {count - kept} of the {count} values of the "
            f"scenario {name!r} are left out.",
            DataWarning,
            stacklevel=4,
        )
    return values


def scenario_paths(
    forecast: Forecast, scenarios: Alternatives, variable: str | None = None
) -> pd.DataFrame:
    """Return the scenarios as a table, with a row for each target and NaN where one has no value.

    Parameters
    ----------
    forecast
        A forecast from one origin.
    scenarios
        A dict of paths by name, or a DataFrame with a column for each scenario. A path is a list
        with a value for each target, a Series or a dict by target, or a Forecast, which stands for
        its projection or its median. It may also be a dict of those by variable.
    variable
        Which variable's paths to take; by default the one that has the forecast's name.
    """
    forecast = forecast.select(origin=forecast.origin)
    given = of_variable(scenarios, variable or forecast.name)
    columns = {name: path_of(forecast, path, name) for name, path in given.items()}
    return pd.DataFrame(columns, forecast.index)
