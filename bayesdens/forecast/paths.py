"""Paths through a forecast's targets: its own draws, or those that its copula gives."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.copula import Copula
from bayesdens.forecast.draws import Draws

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast

type Copulas = Copula | tuple[Copula, ...] | None


def copulas_at(copula: Copulas, origins: pd.Index, kept: Array) -> Copulas:
    """Return the copulas of the rows `kept`, which are in order of origin.

    `copula` is one for all origins, or one for each in the order in which they first appear.
    """
    if copula is None:
        return None
    codes, distinct = pd.factorize(origins)
    each = [copula] * len(distinct) if isinstance(copula, Copula) else list(copula)
    if len(each) != len(distinct) or not all(isinstance(one, Copula) for one in each):
        raise InputError(f"Give one Copula, or one for each of the {len(distinct)} origins.")
    result = []
    for code in pd.unique(codes[kept]):
        rows = np.flatnonzero(codes == code)
        if len(each[code]) != len(rows):
            raise InputError(
                f"The origin {distinct[code]} has {len(rows)} targets, but its copula has "
                f"{len(each[code])}."
            )
        result.append(each[code].take(np.searchsorted(rows, kept[codes[kept] == code])))
    return result[0] if len(result) == 1 else tuple(result)


def path_values(forecast: Forecast) -> tuple[Array, Array]:
    """Return one origin's paths, shaped (path, target), and their weights.

    A copula's paths hold each density's evenly spaced quantiles once, in the copula's order. So
    chance enters only through the dependence, and each column is true to its density.
    """
    if isinstance(copula := forecast.copula, Copula):
        even = (np.arange(copula.size) + 0.5) / copula.size
        ordered = np.column_stack([density.many_quantiles(even) for density in forecast.densities])
        weights = np.full(copula.size, 1 / copula.size)
        return np.take_along_axis(ordered, copula.ranks(), axis=0), weights
    draws = [density for density in forecast.densities if isinstance(density, Draws)]
    if not all(np.array_equal(one.weights, draws[0].weights) for one in draws):
        raise InputError(
            "The forecast is marked as joint, but its targets differ in the number of their draws "
            "or in their weights, so these are no paths."
        )
    return np.array([one.values for one in draws]).T, draws[0].weights


def random_values(forecast: Forecast, size: int, rng: np.random.Generator) -> Array:
    """Return `size` random draws of one origin's targets, as paths if it has them."""
    if isinstance(forecast.copula, Copula):
        columns = zip(forecast.densities, forecast.copula.uniforms(size, rng).T, strict=True)
        return np.column_stack([density.many_quantiles(p) for density, p in columns])
    if forecast.has_paths:
        values, weights = path_values(forecast)
        return values[rng.choice(len(values), size, p=weights)]
    return np.column_stack([density.rvs(size, rng) for density in forecast.densities])
