"""What the models of series share: lags, checks on the sample, and paths with dates."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdens.data.panel import Panel
from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.limits import MAX_DRAWS, MAX_HORIZONS, check_count, check_limit

DEFAULT_STEPS = 8
#: A forecast reuses the draws until it has at least this many paths.
MIN_PATHS = 4000
#: A regression needs this many more observations than coefficients.
SPARE_OBSERVATIONS = 8

# Series in levels put half of their draws a hair above a unit root, which does no harm.
_HARMFUL_ROOT, _HARMFUL_SHARE = 1.01, 0.05


def lag_matrix(values: Array, lags: int) -> Array:
    """Return a column of ones, then each column of `values` at lag 1, then at lag 2, and so on."""
    count = len(values) - lags
    blocks = [values[lags - lag : lags - lag + count] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(count), *blocks])


def require_length(dates: pd.Index, fewest: int, what: str) -> None:
    """Refuse a sample of fewer than `fewest` periods."""
    if len(dates) < fewest:
        span = f" ({dates[0]} to {dates[-1]})" if len(dates) else ""
        raise InputError(
            f"The sample is too short for {what}: it has {len(dates)} periods{span}, where at "
            f"least {fewest} are needed."
        )


def own_residual_sd(name: str, series: pd.Series, lags: int) -> float:
    """Return the residual sd of a series' own autoregression; refuse one that has no noise.

    Periods with a blank as their value or among their lags play no part.
    """
    known = series.dropna()
    values, span = known.to_numpy(), f"from {known.index[0]} to {known.index[-1]}"
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(f"{name} is constant {span}, so it cannot be modelled: leave it out.")
    standard = (series.to_numpy() - values.mean()) / values.std()
    x, y = lag_matrix(standard, lags), standard[lags:]
    whole = np.isfinite(x.sum(axis=1) + y)
    x, y = x[whole], y[whole]
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    spread = np.sqrt(residuals @ residuals / (len(x) - x.shape[1]))
    if spread < 1e-7:
        raise InputError(
            f"{name} follows its own past exactly {span}, like a trend or a dummy: leave it out."
        )
    return float(spread * values.std())


def largest_roots(coefficients: Array) -> Array:
    """Return the companion matrix's largest modulus, for (draw, equation, lag, variable)."""
    draws, count, lags, _ = coefficients.shape
    companion, roots = np.eye(count * lags, k=-count), np.empty(draws)
    for start in range(0, draws, 250):
        block = coefficients[start : start + 250]
        stack = np.tile(companion, (len(block), 1, 1))
        stack[:, :count] = block.reshape(len(block), count, -1)
        roots[start : start + 250] = np.abs(np.linalg.eigvals(stack)).max(axis=1)
    return roots


def warn_if_explosive(roots: Array, subject: str, remedy: str) -> None:
    """Warn if enough draws grow fast enough to distort a fan."""
    if np.mean(roots > _HARMFUL_ROOT) > _HARMFUL_SHARE:
        warnings.warn(
            f"{np.mean(roots > 1):.0%} of the draws of {subject} are explosive (largest root up to "
            f"{roots.max():.2f}), so the fan widens fast at long horizons: {remedy}.",
            EstimationWarning,
            stacklevel=4,
        )


def periods_ahead(panel: Panel, last: pd.Period, steps: int | None) -> int:
    """Return how many periods follow `last`, the end of the sample, up to the horizon `steps`."""
    steps = DEFAULT_STEPS if steps is None else steps
    first = last.ordinal + 1 - panel.origins[-1].ordinal
    count = check_count("steps", steps, least=max(first, 0)) - first + 1
    check_limit(count, MAX_HORIZONS, "steps")
    return count


def path_owners(draws: int, paths: int | None) -> Array:
    """Return the draw that each path comes from. Every draw gets as many as the others."""
    paths = check_count("paths", MIN_PATHS if paths is None else paths)
    check_limit(paths, MAX_DRAWS, "paths")
    return np.tile(np.arange(draws), -(-paths // draws))


def dated_paths(
    panel: Panel, name: str, last: pd.Period, paths: Array, weights: Array | None = None
) -> Forecast:
    """Return the forecast of one series from paths, shaped (path, step), that follow `last`."""
    if not np.isfinite(paths).all():
        raise InputError(
            f"Explosive draws make the paths of {name} overflow: forecast fewer steps."
        )
    origin = panel.origins[-1]
    forecast = Forecast.from_draws(
        paths,
        origin,
        weights=weights,
        history=panel.history(name).loc[:last],
        first_step=last.ordinal + 1 - origin.ordinal,
        name=name,
        units=panel.units.get(name),
    )
    style = panel.target_style
    return forecast if style is None else replace(forecast, target_style=style)
