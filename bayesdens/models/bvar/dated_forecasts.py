"""From a fitted BVAR, its latest data and a user's conditions to dated forecasts."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.several import ForecastSet
from bayesdens.models import lagged
from bayesdens.models.bvar import regression
from bayesdens.models.bvar.conditions import (
    Condition,
    PathsByName,
    Timeline,
    read_conditions,
    read_exogenous,
)
from bayesdens.models.bvar.restrictions import restrictions_of
from bayesdens.models.bvar.simulation import Future, Simulation
from bayesdens.models.bvar.surprise import spread_factor, surprise

if TYPE_CHECKING:
    from bayesdens.models.bvar.fit import BVARFit

#: Conditions that update the parameters with less than this weight give a warning.
_NEARLY_FULL = 0.75


def forecasts_of(
    fit: BVARFit,
    steps: int | None,
    paths: int | None,
    conditions: PathsByName | None,
    exogenous: PathsByName | None,
    update: bool,
    rng: np.random.Generator,
) -> ForecastSet:
    """Return what `BVARFit.forecast` describes."""
    model, panel = fit.model, fit.data
    names, outside = regression.endogenous(model, panel), list(model.exogenous)
    data = pd.DataFrame({name: panel.history(name) for name in panel.names})
    last = data.loc[: panel.origins[-1]].dropna().index[-1]
    count = lagged.periods_ahead(panel, last, steps)
    shown = Timeline(pd.period_range(last + 1, periods=count), panel.target_style)
    late = data.loc[last + 1 :, names] if model.ragged_edge else data[names].iloc[:0]
    wanted = read_conditions(conditions, late, outside, shown)
    edge = [
        Condition(str(name), period, value, value)
        for name, column in late.items()
        for period, value in column.dropna().items()
    ]
    # Data beyond the last step still say something about the steps before them.
    end = max([shown.periods[-1], *(one.period for one in edge)])
    timeline = replace(shown, periods=pd.period_range(last + 1, end))
    history = data.loc[:last]
    future = _future(fit, history, read_exogenous(exogenous, data[outside], timeline))
    history, owners = history[names], lagged.path_owners(future.size, paths)
    restrictions, soft = restrictions_of(wanted, edge, history, timeline)

    def dated(simulation: Simulation, **notes: object) -> ForecastSet:
        values, weights, power = simulation
        if power < 1:
            notes["parameter_weight"] = power
        notes["explosive_share"] = fit.explosive_share
        if weights is not None:
            notes["effective_paths"] = float(1 / np.sum(weights**2))
        each = (
            lagged.dated_paths(panel, name, last, values[:, :count, i], weights)
            for i, name in enumerate(names)
        )
        return ForecastSet({str(one.name): replace(one, notes=notes) for one in each})

    known = restrictions_of([], edge, history, timeline)[0]
    baseline = future.restricted(known, owners, rng, update=update)
    before = dated(baseline)
    if not wanted:
        _warn_if_unlikely("latest data", baseline)
        return before
    spread = spread_factor(restrictions, soft, baseline)
    result = future.restricted(restrictions, owners, rng, update=update, spread=spread)
    table, share = surprise(wanted, history, timeline, result, baseline)
    _warn_if_unlikely("conditions", result, share)
    after = dated(result, change="conditions", conditions=table, surprise=share)
    return ForecastSet({name: replace(after[name], baseline=before[name]) for name in names})


def _warn_if_unlikely(what: str, simulation: Simulation, surprise: float = 1.0) -> None:
    problems = []
    if surprise == 0:
        problems.append(
            "The conditions are further out than every path of the forecast without them, so the "
            "model has no experience to go by: check their units, and see notes['conditions']."
        )
    if simulation.power < _NEARLY_FULL:
        problems.append(
            f"Few posterior draws can account for the {what}, so the parameters learn from them "
            f"with a weight of only {simulation.power:.2g} instead of 1, though the paths meet "
            "them. Fit with more draws, or hold the parameters with update_parameters=False."
        )
    if problems:
        warnings.warn(" ".join(problems), EstimationWarning, stacklevel=4)


def _future(fit: BVARFit, history: pd.DataFrame, exogenous: pd.DataFrame) -> Future:
    """Return the future that follows `history`, with these exogenous paths."""
    model, names = fit.model, regression.endogenous(fit.model, fit.data)
    past = history.iloc[-regression.presample(model, fit.data) :]
    table = regression.modelled(model, pd.concat([past, exogenous]) if model.exogenous else past)
    recent = table[names].iloc[len(past) - model.lags : len(past)]
    terms = regression.exogenous_terms(model, table).reindex(exogenous.index)
    for name, column in [*recent.items(), *terms.items()]:
        if column.isna().any():
            raise InputError(
                f"A forecast starts from the last {len(past)} periods, but {name} has a gap in "
                "them. Fill it, even if the period is in leave_out."
            )
    return Future(
        {name: fit.draws(name) for name in fit.parameters},
        recent.to_numpy()[::-1],
        past[names].to_numpy()[-1],
        regression.differenced(model, names),
        terms.to_numpy(dtype=float),
    )
