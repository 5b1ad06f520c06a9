"""Fans in the Bank of England's terms: from its parameters, and back to them."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesdens.data.period_labels import label_style
from bayesdens.data.periods import as_period, dated
from bayesdens.data.readers.fan_files import PARAMETERS, read_fan_parameters
from bayesdens.distributions.base import Density
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.distributions.two_piece_forms import (
    bank_of_england,
    two_piece_from_moments,
    two_piece_from_scales,
    two_piece_parameters,
)
from bayesdens.exceptions import EstimationWarning, InputError, unknown_name
from bayesdens.files import PathLike
from bayesdens.forecast.censoring import Censoring
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ByRow, Date, Dates, as_origin, like
from bayesdens.forecast.draws import Draws

#: A two-piece normal whose cdf is further than this from a forecast's does not describe it.
_POOR_FIT = 0.05


def published_fan(
    mode: ByRow | pd.DataFrame | PathLike,
    uncertainty: ByRow | None = None,
    skew: ByRow | None = None,
    *,
    origin: Date | None = None,
    targets: Dates | None = None,
    alpha: float | None = 0.1,
    history: pd.Series | None = None,
    name: str | None = None,
    units: str | None = None,
) -> Forecast:
    """Return the forecast that the Bank of England's published parameters describe.

    Parameters
    ----------
    mode
        The central projection: a list, or a Series by target. Or all three parameters, for any
        number of rounds, as a table or file that `read_fan_parameters` reads.
    uncertainty
        The Bank's measure of spread, which is the standard deviation only without skew. Zero
        marks a figure that is already known.
    skew
        The mean minus the mode, in the variable's units; zero by default.
    origin
        The round, or the one to pick from a table. As in the Bank's reports, it is by default the
        first target, and the targets are by default the periods from the origin on.
    targets
        The period of each mode. Without dates, they follow `history`, or count steps from 1.
    alpha
        The probability outside the shortest band that the publisher describes. The Bank says
        nothing about its outer 10%. Use 0 or None for complete two-piece normals.
    history
        The outturns to draw before the fan.
    name, units
        What is forecast, and in what, for charts.

    Examples
    --------
    >>> fan = bd.published_fan([2.15, 2.2], [0.5569, 0.6], [-0.2, -0.1], origin="2024Q1")
    >>> round(float(fan.median().iloc[0]), 4)
    1.9917
    """
    if history is not None:
        history = dated(history.dropna(), allow_gaps=True, what="the history")
    if isinstance(mode, pd.DataFrame | str | os.PathLike):
        if not (uncertainty is None and skew is None and targets is None):
            raise InputError("A table has its own uncertainty, skew and targets: leave them out.")
        table = _rounds(mode, origin)
    else:
        table = _one_round(mode, uncertainty, 0.0 if skew is None else skew, targets)
        table = _dated_round(table, origin, history)
    densities = []
    for row in table.itertuples():
        try:
            densities.append(_density(row.mode, row.uncertainty, row.skew))
        except InputError as error:
            raise InputError(f"The fan for {row.target}: {error}") from None
    if history is not None and table["origin"].nunique() == 1:
        history = history[history.index < like(table["target"].min(), history.index)]
    return Forecast(
        table["origin"],
        table["target"],
        densities,
        censoring=Censoring(alpha) if alpha else None,
        history=history if history is not None and len(history) else None,
        point=table["mode"],
        name=name,
        units=units,
        target_style=table.attrs.get("target_style", _style(mode, targets)),
    )


def _density(mode: float, uncertainty: float, skew: float) -> Density:
    if uncertainty == 0 and skew == 0:
        return Draws(np.array([mode]))
    return bank_of_england(mode, uncertainty, skew)


def _style(mode: Any, targets: Any) -> str | None:
    """Return the style of any fiscal labels, such as 2024-25, that the targets were given."""
    if isinstance(mode, pd.DataFrame):
        targets = mode.get("target")
    elif targets is None and isinstance(mode, Mapping | pd.Series):
        targets = mode.keys()
    return None if targets is None else label_style(t for t in targets if isinstance(t, str))


def _rounds(source: Any, origin: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame) and "target" in source.index.names:
        source = source.reset_index()
    if isinstance(source, pd.DataFrame) and {"origin", "target", *PARAMETERS} <= set(source):
        # Undated fans, which count steps, are no business of the reader's.
        steps = source["target"].dtype.kind == "i" and source["target"].max() < 1000
        table = source if steps else read_fan_parameters(source)
    else:
        table = read_fan_parameters(source)
    if origin is None:
        return table
    rounds = pd.Index(table["origin"]).unique()
    origin = like(origin, rounds)
    if origin not in rounds:
        raise InputError(f"There is no round {origin}: they run from {rounds[0]} to {rounds[-1]}.")
    return table[table["origin"] == origin]


def _dated_as_given(series: pd.Series, what: str) -> pd.Series:
    """Return a Series by period in its own order, which is that of any list beside it."""
    places = dated(pd.Series(range(len(series)), series.index), allow_gaps=True, what=what)
    return series.set_axis(places.sort_values().index)


def _one_round(mode: Any, uncertainty: Any, skew: Any, targets: Any) -> pd.DataFrame:
    """Return the parameters by target. A RangeIndex means that they have no dates."""
    if uncertainty is None:
        raise InputError("A fan needs an uncertainty as well as a mode.")
    given = dict(zip(PARAMETERS, (mode, uncertainty, skew), strict=True))
    for key, value in given.items():
        if isinstance(value, Mapping | pd.Series):
            value = pd.Series(value)
            plain = isinstance(value.index, pd.RangeIndex) and value.index.start == 0
            given[key] = value.to_numpy() if plain else _dated_as_given(value, key)
    indexes = [value.index for value in given.values() if isinstance(value, pd.Series)]
    if targets is not None:
        index = _dated_as_given(pd.Series(0.0, targets), "targets").index
    elif indexes:
        index = indexes[0]
    else:
        index = pd.RangeIndex(max(np.size(value) for value in given.values()))
    for key, value in given.items():
        if isinstance(value, pd.Series):
            given[key] = value.reindex(index).to_numpy()
        elif np.ndim(value) > 1 or (np.ndim(value) and len(value) != len(index)):
            raise InputError(
                f"There are {np.size(value)} values of {key} for {len(index)} targets."
            )
        elif np.ndim(value):
            given[key] = np.asarray(value)
    if not len(index):
        raise InputError("A fan needs at least one mode.")
    return pd.DataFrame(given, index)


def _dated_round(table: pd.DataFrame, origin: Any, history: pd.Series | None) -> pd.DataFrame:
    if isinstance(table.index, pd.PeriodIndex):
        origin = table.index.min() if origin is None else as_origin(origin, table.index)
        return table.assign(origin=origin, target=table.index)
    if origin is None and history is None:
        return table.assign(origin=0, target=table.index + 1)
    if history is not None:
        origin = history.index[-1] + 1 if origin is None else like(origin, history.index)
    origin = as_period(origin)
    return table.assign(origin=origin, target=pd.period_range(origin, periods=len(table)))


def _by_quantiles(density: Density, probabilities: np.ndarray) -> TwoPiece:
    """Return the two-piece normal whose quantiles are nearest in least squares."""
    from scipy.optimize import minimize_scalar

    wanted = density.ppf(probabilities)
    if wanted[0] == wanted[-1]:
        raise InputError("it has no spread.")

    def fit(below: float) -> tuple[float, np.ndarray]:
        # Given the mass below the mode, the quantiles are linear in the mode and the scale.
        shape = two_piece_from_scales(0.0, below, 1 - below).ppf(probabilities)
        line = np.polynomial.polynomial.polyfit(shape, wanted, 1)
        return float(np.sum((line[0] + line[1] * shape - wanted) ** 2)), line

    below = minimize_scalar(lambda p: fit(p)[0], bounds=(1e-3, 1 - 1e-3), options={"xatol": 1e-9}).x
    mode, scale = fit(below)[1]
    return two_piece_from_scales(mode, below * scale, (1 - below) * scale)


def bank_parameters(
    forecast: Forecast, *, match: Literal["quantiles", "moments"] = "quantiles"
) -> pd.DataFrame:
    """Return any forecast in the Bank of England's terms, as a table that `published_fan` reads.

    A two-piece normal is converted exactly, and any other density is replaced by the nearest one.

    Parameters
    ----------
    forecast
        Any Forecast. A figure that is already known gets an uncertainty of zero.
    match
        "quantiles" (the default) fits the central 90%, or what is known of a censored forecast,
        by least squares. "moments" keeps the mean, variance and skewness, which needs the tails.

    Returns
    -------
    DataFrame
        The `mode`, `uncertainty`, `skew` (mean minus mode), `median` and `mean` of the two-piece
        normal for each origin and target. `misfit` is the largest gap between its cdf and the
        forecast's over that range; above 0.05 there is a warning.
    """
    if not isinstance(forecast, Forecast):
        raise InputError(f"Expected one Forecast, not a {type(forecast).__name__}.")
    if match not in ("quantiles", "moments"):
        raise unknown_name("way to match", match, ["quantiles", "moments"])
    if match == "moments":
        moments = np.array([forecast.mean(), forecast.var(), forecast.skewness()]).T
    known = forecast.limits[["p_lower", "p_upper"]].to_numpy()
    known = np.clip(known, 0.005, 0.995) if forecast.censoring else np.clip(known, 0.05, 0.95)
    rows = []
    for i, density in enumerate(forecast.densities):
        if len(density.atoms) == 1 and density.var() < 1e-20 * (1 + density.atoms[0] ** 2):
            value = float(density.atoms[0])
            rows.append([value, 0.0, 0.0, value, value, 0.0])
            continue
        probabilities = np.linspace(known[i, 0], known[i, 1], 37)
        try:
            if isinstance(density, TwoPiece) and np.isinf(density.nu):
                near = density
            elif match == "moments":
                near = two_piece_from_moments(*moments[i])
            else:
                near = _by_quantiles(density, probabilities)
        except InputError as error:
            raise InputError(
                f"Cannot convert the density for {forecast.label(forecast.targets[i])}: {error}"
            ) from None
        values = two_piece_parameters(near) | {"median": near.median()}
        misfit = np.abs(near.cdf(density.ppf(probabilities)) - probabilities).max()
        rows.append([*(float(values[key]) for key in (*PARAMETERS, "median", "mean")), misfit])
    table = forecast.rows.join(
        pd.DataFrame(rows, columns=[*PARAMETERS, "median", "mean", "misfit"])
    )
    worst = table.loc[table["misfit"].idxmax()]
    if worst["misfit"] > _POOR_FIT:
        warnings.warn(
            f"No two-piece normal is close to the density for {worst['target']}: their "
            f"probabilities differ by up to {worst['misfit']:.2f}.",
            EstimationWarning,
            stacklevel=2,
        )
    return table
