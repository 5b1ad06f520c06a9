"""Scenarios as charts and tables take them: matched to each fan, and weighed once for all."""

from collections.abc import Mapping

import pandas as pd

from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.scenarios.alternatives import Alternatives, of_variable, scenario_paths
from bayesdens.judgment.scenarios.synthesis import Scenarios, weigh_scenarios

#: Paths by name, as `weigh_scenarios` takes them, or its result.
type ScenarioPaths = Alternatives | Scenarios


def scenarios_by_variable(
    scenarios: ScenarioPaths | None, forecasts: Mapping[str, Forecast]
) -> dict[str, pd.DataFrame]:
    """Return the paths of each variable that has any, by target and scenario."""
    if scenarios is None:
        return {}
    if isinstance(scenarios, Scenarios):
        paths = scenarios.paths
        scenarios = paths if paths.index.nlevels == 1 else _nested(paths)
    if len(forecasts) > 1:
        of_variable(scenarios, None, list(forecasts))  # This refuses an unknown variable.
    tables = {
        key: scenario_paths(one, scenarios, key or None).dropna(axis=1, how="all")
        for key, one in forecasts.items()
    }
    return {key: table for key, table in tables.items() if not table.empty}


def _nested(paths: pd.DataFrame) -> dict[str, dict[str, pd.Series]]:
    """Return paths whose rows are by variable and target as dicts by scenario and variable."""
    return {
        name: {variable: path[variable] for variable in path.index.unique(0)}
        for name, path in paths.items()
    }


def weighed(scenarios: ScenarioPaths, forecasts: Mapping[str, Forecast]) -> Scenarios:
    """Return the weights that all the variables share, unless the scenarios have them already."""
    if isinstance(scenarios, Scenarios):
        return scenarios
    if len(forecasts) > 1:
        return weigh_scenarios(ForecastSet(forecasts), scenarios)
    ((key, fan),) = forecasts.items()
    return weigh_scenarios(fan, of_variable(scenarios, key or fan.name))
