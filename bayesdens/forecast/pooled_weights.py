"""Reading the weights back from a combined forecast."""

import numpy as np
import pandas as pd

from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.linear_pool import LinearPool
from bayesdens.forecast.log_pool import LogPool, LogPoolWithAtoms


def pool_weights(forecast: Forecast, *, credible: float = 0.9) -> pd.DataFrame:
    """Return the weights in a pool or a survey combination, a row for each density and part.

    The columns are `origin`, `target`, `horizon`, `part`, `weight` (the posterior mean, where there
    is a posterior), and the central `credible` limits `low` and `high` (NaN where there is none).

    Parameters
    ----------
    forecast
        The result of `pool`, or the forecast of a `BayesianPool` or a `SurveyCombination`.
    credible
        The posterior probability between `low` and `high`; 0.9 by default.
    """
    if not isinstance(forecast, Forecast):
        raise InputError(f"Expected a Forecast, not a {type(forecast).__name__}.")
    tails = 0.5 + as_probabilities(credible, "credible level") * np.array([-0.5, 0.5])
    rows = []
    for row, density in zip(forecast.rows.itertuples(False), forecast.densities, strict=True):
        if not isinstance(density, LinearPool | LogPool | LogPoolWithAtoms):
            raise InputError(
                f"The forecast for {row.target} is no combination, so it has no weights."
            )
        shares, probabilities = density.share_draws
        limits = np.full((2, shares.shape[1]), np.nan)
        if len(shares) > 1:
            limits = np.quantile(shares, tails, 0, weights=probabilities, method="inverted_cdf")
        parts = zip(density.names, probabilities @ shares, *limits, strict=True)
        rows += [(*row, *part) for part in parts]
    return pd.DataFrame(rows, columns=[*forecast.rows.columns, "part", "weight", "low", "high"])
