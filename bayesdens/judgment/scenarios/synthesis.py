"""Scenario synthesis: the mixture of a baseline and its scenarios that best matches a fan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import Dates
from bayesdens.forecast.log_pool import is_spread
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.scenarios import around_paths, concordance
from bayesdens.judgment.scenarios.alternatives import (
    Alternative,
    Alternatives,
    central_path,
    of_variable,
    path_of,
)
from bayesdens.judgment.scenarios.around_paths import Move
from bayesdens.judgment.scenarios.concordance import Cells, Criterion
from bayesdens.models.pooling.combine import pool
from bayesdens.storage import Storable

BASELINE, BACKSTOP = "baseline", "backstop"


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Storable):
    """Scenarios set against a fan, as `weigh_scenarios` returns them.

    Attributes
    ----------
    paths
        The scenarios' values, with a row for each target and a column for each scenario.
    table
        A row for each `scenario` and `target` with its `value`, and the `percentile` of the fan at
        which that stands. In a censored tail the percentile is NaN, and lies between
        `percentile_low` and `percentile_high`. For several variables there is a `variable` column.
    summary
        A row for the baseline and for each scenario. `support` is 1 if its density is the fan's,
        and 0 if the two do not overlap; it is twice their expected misclassification rate.
        `ess_share` is the share of the fan's draws that still count when they are reweighted to
        it. `weight` is its weight in the mixture that best matches the fan.
    uncovered
        The share of the fan's probability that the mixture fails to reach.
    support, ess_share
        The two measures of `summary` for the mixture itself.
    synthesis
        The mixture, at the targets on which the weights rest.
    forecasts
        The densities of the baseline and of each scenario at those targets, by name.
    """

    paths: pd.DataFrame
    table: pd.DataFrame
    summary: pd.DataFrame
    uncovered: float
    support: float
    ess_share: float
    synthesis: Forecast | ForecastSet
    forecasts: Mapping[str, Forecast | ForecastSet]

    def _verdict(self) -> str:
        return f"The mixture leaves {self.uncovered:.1%} of the fan's probability uncovered."

    def __repr__(self) -> str:
        return f"{self.summary.to_string(float_format='{:.3f}'.format)}\n{self._verdict()}"

    def _repr_html_(self) -> str:
        return f"{self.summary.to_html(float_format='{:.3f}'.format)}<p>{self._verdict()}</p>"


class _Variable(NamedTuple):
    """A fan, what the user gave for each part, and its values: the baseline comes first."""

    fan: Forecast
    given: dict[str, Any]
    paths: pd.DataFrame

    def take(self, rows: Array) -> "_Variable":
        return _Variable(self.fan.take(rows), self.given, self.paths[rows])


def _variables(
    forecast: Forecast | ForecastSet, scenarios: Alternatives, baseline: Any
) -> dict[Any, _Variable]:
    """Return the variables of which the scenarios speak. A lone forecast's key is its name."""
    several = isinstance(forecast, ForecastSet)
    fans: Mapping[Any, Forecast] = (
        forecast if isinstance(forecast, ForecastSet) else {forecast.name: forecast}
    )
    found = {}
    for key, whole in fans.items():
        fan, known = whole.select(origin=whole.origin), list(fans) if several else None
        given = of_variable(scenarios, key, known)
        central = [given.pop(name) for name in list(given) if name.lower() == BASELINE]
        if baseline is not None:
            central.append(of_variable({BASELINE: baseline}, key, known)[BASELINE])
        if len(central) > 1:
            raise InputError("There are two baselines: rename the scenario, or drop baseline=.")
        given = {BASELINE: central[0] if central else None} | given
        paths = pd.DataFrame({n: path_of(fan, path, n) for n, path in given.items()}, fan.index)
        if paths.drop(columns=BASELINE).notna().any(axis=None):
            own = pd.Series(central_path(fan), fan.index)
            found[key] = _Variable(fan, given, paths.fillna({BASELINE: own}))
    stated = {name for one in found.values() for name in one.paths.dropna(axis=1, how="all")}
    if silent := [name for name in given if name not in {BASELINE, *stated}]:
        subject = " or ".join(str(key or "the forecast") for key in fans)
        raise InputError(f"The scenario {silent[0]!r} gives no value for {subject}.")
    if not found:
        raise InputError("Give at least one scenario besides the baseline.")
    return found


def _compared(one: _Variable, target: Dates | None, horizon: Dates | None) -> Array:
    """Say which targets count towards the weights."""
    chosen = one.fan.select(target=target, horizon=horizon).targets
    usable = one.fan.targets.isin(chosen) & [is_spread(d) or d.var() > 0 for d in one.fan.densities]
    stated = one.paths.drop(columns=BASELINE).dropna(axis=1, how="all").notna().to_numpy()
    shared = usable & stated.all(axis=1)
    return shared if shared.any() else usable & stated.any(axis=1)


def _split(values: Array, variables: Mapping[Any, _Variable]) -> dict[Any, Array]:
    ends = np.cumsum([len(one.fan) for one in variables.values()])
    return dict(zip(variables, np.split(values, ends[:-1]), strict=True))


def _baselines(
    variables: Mapping[Any, _Variable], cells: Cells, criterion: Criterion, spread: float | None
) -> dict[Any, Forecast]:
    """Return each variable's baseline: the user's densities, or normals around its path."""
    given = {key: one.given[BASELINE] for key, one in variables.items()}
    own = {key: one for key, one in given.items() if isinstance(one, Forecast)}
    if own:
        if spread is not None or len(own) < len(given):
            raise InputError(
                "If the baseline is a forecast, give one for every variable, and leave out spread."
            )
        return {key: around_paths.at_targets(variables[key].fan, own[key], BASELINE) for key in own}
    each = [density for one in variables.values() for density in one.fan.densities]
    widths = np.array([np.ptp(d.many_quantiles(np.array([0.1587, 0.8413]))) / 2 for d in each])
    widths = np.array([width or float(d.std()) for width, d in zip(widths, each, strict=True)])
    if spread is None:
        paths = np.vstack([one.paths for one in variables.values()]).T
        spreads = criterion.best_spreads(
            cells.edges, np.where(np.isnan(paths), paths[0], paths), widths
        )
    else:
        spreads = spread * widths
    return {
        key: around_paths.normals(
            variables[key].fan, variables[key].paths[BASELINE].to_numpy(), sds
        )
        for key, sds in _split(spreads, variables).items()
    }


def _parts(one: _Variable, baseline: Forecast, move: Move, backstop: bool) -> dict[str, Forecast]:
    """Return the densities of the baseline and of each scenario."""
    parts = {BASELINE: baseline}
    for name in one.paths.columns[1:]:
        if isinstance(one.given[name], Forecast):
            parts[name] = around_paths.at_targets(one.fan, one.given[name], name)
        else:
            parts[name] = around_paths.moved(baseline, one.paths[name].to_numpy(), move)
    if backstop:
        if BACKSTOP in parts:
            raise InputError(f"A scenario is already named {BACKSTOP!r}: rename it.")
        parts[BACKSTOP] = around_paths.backstop_of(baseline, parts)
    return {name: around_paths.within_bounds(one.fan, part) for name, part in parts.items()}


def _percentiles(one: _Variable) -> pd.DataFrame:
    names = {"low": "percentile_low", "high": "percentile_high"}
    tables = [
        one.fan.rows[["target"]]
        .assign(value=path.to_numpy())
        .join(one.fan.percentiles(path.to_numpy()).rename(columns=names).reset_index(drop=True))
        for _, path in one.paths.drop(columns=BASELINE).items()
    ]
    table = pd.concat(tables, keys=one.paths.columns[1:], names=["scenario"]).reset_index(0)
    return table.dropna(subset="value").reset_index(drop=True)


def weigh_scenarios(
    forecast: Forecast | ForecastSet,
    scenarios: Alternatives,
    *,
    baseline: Alternative | None = None,
    spread: float | None = None,
    move: Move = "shift",
    target: Dates | None = None,
    horizon: Dates | None = None,
    backstop: bool = False,
    modal_baseline: bool = False,
    penalty: float = 0.005,
) -> Scenarios:
    """Say where scenarios stand in a fan, and which weights on them best reproduce it.

    The method follows Adrian, Giannone, Luciani & West (2025), "Scenario Synthesis and
    Macroeconomic Risk". The baseline's density is moved to each scenario's path, and the results
    are pooled with the weights that make the pool hardest to tell from the fan. A scenario has one
    weight for all targets.

    Parameters
    ----------
    forecast
        The fan, from one origin. A `ForecastSet` gives one set of weights for all its variables.
    scenarios
        A dict of paths by name, or a DataFrame with a column for each scenario. A path is a list
        with a value for each target, or a Series or a dict by target. A Forecast in its place
        gives the scenario's own densities. For a `ForecastSet`, each is a dict by variable.
    baseline
        The central case: a Forecast of what may happen if none of the scenarios does, or just a
        path. A scenario named "baseline" serves as well. The default is the fan's projection, or
        else its median.
    spread
        Around a baseline that is just a path, the density is normal. This is its standard
        deviation as a share of the fan's. By default each target's is fitted with the weights.
    move
        How the baseline is moved to a path. "shift" (the default) slides it there, which for a
        normal is the entropic tilt of its mean. "median" tilts its median there, as the paper
        does, and "mean" its mean.
    target, horizon
        The periods on which the weights rest. By default they are those for which every scenario
        has a value. If there is none, a scenario follows the baseline where it has no value.
    backstop
        Whether to add the paper's catch-all scenario, whose central 70% spans those of all the
        others. False by default.
    modal_baseline
        Whether the baseline must have the largest weight, as in the paper. False by default.
    penalty
        The strength of a pull towards equal weights, which settles how similar scenarios share
        their weight; 0.005 by default.

    Returns
    -------
    Scenarios
        Its `table` has the percentiles, its `summary` the support and the weights, and `uncovered`
        the share of the risk that they miss. A censored tail counts only by its total probability.

    Examples
    --------
    A fan in which a recession has a probability of a quarter:

    >>> from bayesdens import published_fan
    >>> calm, slump = (published_fan([m], [1.0], origin="2025Q4", alpha=0) for m in (2, -2))
    >>> fan = bd.pool([calm, slump], [0.75, 0.25])
    >>> result = bd.weigh_scenarios(fan, {"Recession": [-2]}, baseline=[2])
    >>> result.summary["weight"].round(2).to_dict()
    {'baseline': 0.75, 'Recession': 0.25}
    """
    if not isinstance(forecast, Forecast | ForecastSet):
        raise InputError(f"Expected a Forecast or a ForecastSet, not a {type(forecast).__name__}.")
    if move not in ("shift", "median", "mean"):
        raise unknown_name("value of move", move, ["shift", "median", "mean"])
    if spread is not None and not 0 < spread < np.inf:
        raise InputError(f"spread must be a positive share of the fan's spread, not {spread}.")
    if not 0 <= penalty < np.inf:
        raise InputError(f"penalty must be zero or more, not {penalty}.")
    variables = _variables(forecast, scenarios, baseline)
    rows = {key: _compared(one, target, horizon) for key, one in variables.items()}
    used = {key: one.take(rows[key]) for key, one in variables.items() if rows[key].any()}
    if not used:
        raise InputError("The scenarios have no value at a chosen target that is still uncertain.")

    cells = concordance.cells_of(
        [density for one in used.values() for density in one.fan.densities],
        np.vstack([one.fan.limits[["p_lower", "p_upper"]] for one in used.values()]),
    )
    criterion = Criterion(cells.reference, penalty, modal_baseline)
    baselines = _baselines(used, cells, criterion, spread)
    parts = {key: _parts(one, baselines[key], move, backstop) for key, one in used.items()}
    names = list(next(iter(parts.values())))
    each = [[d for own in parts.values() for d in own[name].densities] for name in names]
    masses = np.array([concordance.probabilities(row, cells) for row in each])
    weights = criterion.best_weights(masses)
    mixed = np.tensordot(weights, masses, 1)
    summary = {
        "support": 2 * concordance.misclassification(masses, cells.reference),
        "ess_share": concordance.effective_share(masses, cells.reference),
        "weight": weights,
    }

    several = isinstance(forecast, ForecastSet)

    def stacked(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["variable"]) if several else next(iter(tables.values()))

    def gathered(fans: dict[Any, Forecast]) -> Forecast | ForecastSet:
        return ForecastSet(fans) if several else next(iter(fans.values()))

    table = stacked({key: _percentiles(one) for key, one in variables.items()})
    return Scenarios(
        paths=stacked({key: one.paths.drop(columns=BASELINE) for key, one in variables.items()}),
        table=table.reset_index(0).reset_index(drop=True) if several else table,
        summary=pd.DataFrame(summary, pd.Index(names, name="scenario")),
        uncovered=concordance.shortfall(mixed, cells.reference),
        support=float(2 * concordance.misclassification(mixed, cells.reference)),
        ess_share=float(concordance.effective_share(mixed, cells.reference)),
        synthesis=gathered({key: pool(own, weights) for key, own in parts.items()}),
        forecasts={n: gathered({key: own[n] for key, own in parts.items()}) for n in names},
    )
