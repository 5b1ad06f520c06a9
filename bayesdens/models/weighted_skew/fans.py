"""The U, V and M fans, from a posterior or from one estimate."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Density
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.mixture import Mixture
from bayesdens.models.error_paths import error_copula
from bayesdens.models.lead_times import nearest_fitted
from bayesdens.models.projections import Projection
from bayesdens.models.weighted_skew.policy import net_of_signal, widest

type Uncertainty = Literal["U", "V", "M"]
type Centre = Literal["mean", "median"] | None
type ErrorFamily = WeightedSkew | TwoPiece


def _outturn_density(
    errors: ErrorFamily, point: float, uncertainty: Uncertainty, centre: Centre
) -> ErrorFamily:
    """Return the family of `errors`, as that kind of uncertainty, around a point forecast."""
    if uncertainty != "U":
        if not isinstance(errors, WeightedSkew):
            raise InputError(f"Only the weighted skew normal has {uncertainty} uncertainty.")
        errors = net_of_signal(errors) if uncertainty == "V" else widest(errors)
    bias = 0.0 if centre is None else getattr(errors, centre)()
    return replace(errors, mu=errors.mu + point - bias)


def skew_fan(
    data: TrackRecord | pd.Series,
    around: Projection,
    errors: Mapping[int, ErrorFamily],
    exact: tuple[int, ...],
    *,
    uncertainty: Uncertainty,
    centre: Centre,
    paths: np.random.Generator | None,
    warn_of_v: Callable[[list[int]], None],
) -> Forecast:
    """Return the fan around a projection.

    `errors` has the family at each fitted horizon, with a member for each posterior draw if it is
    a batch, and `exact` the horizons whose errors are all zero. `paths` seeds the joint paths, if
    any are wanted. `warn_of_v` is told the fitted horizons that a V fan rests on.
    """
    if uncertainty not in ("U", "V", "M"):
        raise unknown_name("uncertainty", uncertainty, "UVM")
    if centre not in (None, "mean", "median"):
        raise unknown_name("centre", centre, ("mean", "median"))
    shape = next(iter(errors.values())).shape
    sources = nearest_fitted(data, [*errors, *exact], around.horizons)
    densities: list[Density] = []
    for (horizon, factor), point in zip(sources, around.points, strict=True):
        if horizon in exact:
            densities.append(Draws(np.full(shape or 2, point)))
            continue
        family = errors[horizon]
        family = replace(family, mu=family.mu * factor, sigma=family.sigma * factor)
        family = _outturn_density(family, point, uncertainty, centre)
        densities.append(Mixture(family) if shape else family)
    if uncertainty == "V":
        warn_of_v([horizon for horizon in dict(sources) if horizon in errors])
    copula = paths and error_copula(data, around.horizons, seed=int(paths.integers(2**32)))
    return around.forecast(densities, notes={"uncertainty": uncertainty}, copula=copula)
