"""Tilting draws: one density's own, or the paths that several densities share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesdens.distributions.base import Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.mixture import as_draws
from bayesdens.forecast.paths import path_values
from bayesdens.judgment.tilting.outcome import TiltOutcome, Unreachable
from bayesdens.judgment.tilting.problem import InfeasibleTiltError, Margin, TiltProblem, powers_of
from bayesdens.judgment.tilting.view import View

#: How many evenly spaced quantiles stand for a density with atoms, which panels cannot hold.
_POINTS = 20_000


def as_points(density: Density) -> Draws | None:
    """Return the weighted points to tilt, or None for a density that is tilted by quadrature."""
    if (draws := as_draws(density)) is None and len(density.atoms):
        return Draws(density.many_quantiles((np.arange(_POINTS) + 0.5) / _POINTS))
    return draws


def with_drawn_paths(forecast: Forecast) -> Forecast:
    """Return the forecast with the paths of any copula as its densities, ready to be weighted."""
    if forecast.copula is None:
        return forecast
    paths = [path_values(one)[0] for one in forecast.by_origin()]
    densities = [Draws(column) for values in paths for column in values.T.copy()]
    return replace(forecast, densities=densities, joint=True, copula=None)


def tilt_draws(columns: Sequence[Draws], views: Sequence[View | None]) -> list[TiltOutcome]:
    """Give the draws of all columns the one set of weights that meets every view."""
    prior = columns[0].weights
    for column in columns[1:]:
        if column.weights.shape != prior.shape or not np.array_equal(column.weights, prior):
            raise InputError(
                "These forecasts do not share one set of weighted paths, so they cannot be tilted "
                "jointly. Pass joint=False."
            )
    alive = slice(None) if prior.min() > 0 else prior > 0
    margins = []
    for column, view in zip(columns, views, strict=True):
        if view is not None:
            x = column.values[alive]
            if x.min() == x.max():
                if view.is_met_by(x[0]):
                    continue
                raise InfeasibleTiltError(f"Cannot tilt {view.place}: every draw is {x[0]:g}.")
            centre = column.mean() if np.isnan(view.moments[0]) else view.moments[0]
            scale = column.std() if np.isnan(view.moments[1]) else np.sqrt(view.moments[1])
            margins.append(
                Margin(view, x, centre, scale, powers_of(x, centre, scale), noise=column.tie_margin)
            )
    if not margins:
        return [TiltOutcome(column) for column in columns]
    problem = TiltProblem(margins, np.log(prior[alive]), prior[alive])
    if (solution := problem.solve()) is None:
        raise Unreachable(problem)
    weights = np.zeros(len(prior))
    weights[alive] = solution.weights
    ess = 1 / float(weights @ weights)
    measures = solution.divergence, ess, ess * float(prior @ prior)
    return [
        TiltOutcome(
            Draws(column.values, weights), "tilted" if view else "moved", *measures, "draws"
        )
        for column, view in zip(columns, views, strict=True)
    ]
