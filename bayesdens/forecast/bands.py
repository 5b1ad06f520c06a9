"""The bands of a forecast, and how uncertain their edges are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.censoring import MARGIN, Region
from bayesdens.forecast.images import Image
from bayesdens.forecast.mixture import Mixture

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast

#: The bands of the Bank of England's fan charts.
LEVELS: tuple[float, ...] = (0.3, 0.6, 0.9)
CREDIBLE_COLUMNS = ("lower_low", "lower_high", "upper_low", "upper_high")


def as_probabilities(values: ArrayLike, what: str) -> Array:
    """Return `values` as a flat array, refusing any outside (0, 1)."""
    array = np.ravel(np.asarray(values, dtype=float))
    wrong = array[~((array > 0) & (array < 1))]
    if array.size == 0:
        raise InputError(f"Give at least one {what}.")
    if wrong.size:
        hint = f" For {wrong[0]:g}%, write {wrong[0] / 100:g}." if 1 < wrong[0] < 100 else ""
        raise InputError(f"A {what} must lie between 0 and 1, not {wrong[0]:g}.{hint}")
    return array


def band_pieces(density: Density, level: float, region: Region) -> Array:
    """Return the band as (lower, upper) rows: one, or several if a shortest band comes apart."""
    if region == "shortest":
        return density.shortest(level)
    return density.ppf([[(1 - level) / 2, (1 + level) / 2]])


def credible_limits(density: Density, level: float, region: Region, credible: float) -> Sequence:
    """Return central credible limits of the lower edge, then of the upper edge.

    They come from each posterior draw's own band, and are NaN for any other kind of density.
    """
    if isinstance(density, Image):
        limits = density.forward(credible_limits(density.base, level, region, credible))
        if np.isnan(limits).any() or not (
            region == "central"
            or np.array_equal(density.shortest(level), density.carry(density.base.shortest(level)))
        ):
            return [np.nan] * 4
        return list(limits if density.rising else limits[::-1])
    if not (isinstance(density, Mixture) and density.over_draws):
        return [np.nan] * 4
    tails = [(1 - credible) / 2, (1 + credible) / 2]
    edges = density.edges_by_draw(level, region)
    weights = np.broadcast_to(density.weights, edges.shape)
    limits = np.quantile(edges, tails, axis=1, weights=weights, method="inverted_cdf")
    return list(limits.T.ravel())


def band_table(
    forecast: "Forecast", levels: Array, region: Region, credible: float
) -> pd.DataFrame:
    """Return the table of `Forecast.bands`."""
    positions, values = [], []
    for i, (lower, upper, *_) in enumerate(forecast.limits.to_numpy()):
        density, margin = forecast.densities[i], MARGIN * (upper - lower)
        for level in levels:
            pieces = band_pieces(density, level, region)
            limits = credible_limits(density, level, region, credible)
            for edges in pieces:
                unknown = (edges < lower - margin) | (edges > upper + margin)
                blank = np.r_[unknown, np.repeat(unknown | (len(pieces) > 1), 2)]
                positions.append(i)
                values.append([level, *np.where(blank, np.nan, [*edges, *limits])])
    table = pd.DataFrame(values, columns=["level", "lower", "upper", *CREDIBLE_COLUMNS])
    return forecast.rows.iloc[positions].reset_index(drop=True).join(table)
