"""The autoregressive benchmark, with a bootstrap for parameter and forecast uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayesdens.data.panel import Panel
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.forecast.several import ForecastSet
from bayesdens.models import lagged
from bayesdens.models.base import Model, Sampling
from bayesdens.models.fit import Fit
from bayesdens.models.inference.tree import make_tree, with_second_names

_BLOCK = 2_000_000  # Values of the bootstrap's regressors held at once.


class Autoregression(Model["AutoregressionFit"]):
    """An autoregression of each series on its own, estimated by least squares.

    Each of the ``chains * draws`` bootstrap replications rebuilds the sample from resampled
    residuals and estimates the model again (Galvão, Garratt & Mitchell 2021, appendix B.1.1).

    Parameters
    ----------
    lags
        The order of the autoregression, 2 by default.
    variables
        The series to model; by default all.

    Examples
    --------
    >>> import bayesdens as bd
    >>> fit = bd.Autoregression(variables=["gdp"]).fit(bd.datasets.us_macro(), seed=1, draws=100)
    >>> fit.forecast(4)["gdp"].horizons.tolist()
    [1, 2, 3, 4]
    """

    lags: int = Field(default=2, ge=1, le=60)
    variables: tuple[str, ...] | None = Field(default=None, min_length=1)

    def prepare(self, data: Any) -> Panel:
        return Panel.of(data, self.variables)

    def _fit(self, data: Panel, sampling: Sampling) -> "AutoregressionFit":
        shape, lags = (sampling.chains, sampling.draws), self.lags
        estimates, residuals, replications = {}, {}, []
        for name in data.names:
            series = data.sample(lags, [name])[name]
            fewest = 2 * lags + 1 + lagged.SPARE_OBSERVATIONS
            lagged.require_length(series.index, fewest, f"{lags} lags of {name}")
            scale, centre = lagged.own_residual_sd(name, series, lags), series.mean()
            values = (series.to_numpy() - centre) / scale
            x = lagged.lag_matrix(values, lags)
            beta, _, rank, _ = np.linalg.lstsq(x, values[lags:], rcond=1e-9)
            if rank <= lags:
                raise InputError(f"The lags of {name} are collinear: use fewer, or more data.")
            shocks = values[lags:] - x @ beta
            shocks /= shocks.std()  # Undoes the shrinkage by least squares.
            drawn = _bootstrap(
                values, beta, shocks, shape[0] * shape[1], sampling.rng(f"AR {name}")
            )
            rows = np.vstack([np.r_[beta, 1.0], drawn])
            rows[:, 0] = scale * rows[:, 0] + centre * (1 - rows[:, 1:-1].sum(axis=1))
            rows[:, -1] *= scale
            estimates[name], residuals[name] = rows[0], pd.Series(shocks, series.index[lags:])
            replications.append(rows[1:].reshape(*shape, -1))
        stack = np.stack(replications, axis=2)
        posterior = {"intercept": stack[..., 0], "coefficients": stack[..., 1:-1]}
        idata = make_tree(
            {"posterior": posterior | {"sigma": stack[..., -1]}},
            dims={
                "intercept": ["series"],
                "coefficients": ["series", "lag"],
                "sigma": ["series"],
            },
            coords={"series": data.names, "lag": np.arange(1, lags + 1)},
        )
        table = np.array(list(estimates.values()))
        fit = AutoregressionFit(
            model=self,
            data=data,
            sampling=sampling,
            idata=idata,
            estimates=np.r_[table[:, 0], table[:, 1:-1].ravel(), table[:, -1]],
            shocks=residuals,
        )
        for name, roots in fit.largest_roots.items():
            lagged.warn_if_explosive(roots.to_numpy(), str(name), "difference it, or use more data")
        return fit


def _bootstrap(
    values: Array, beta: Array, shocks: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return a row for each replication: the intercept, the coefficients and the residual sd."""
    lags, size, rows = len(beta) - 1, len(shocks), []
    for block in np.array_split(np.arange(count), 1 + count * size * len(beta) // _BLOCK):
        series = np.empty((len(values), len(block)))
        series[:lags] = values[:lags, None]
        series[lags:] = beta[0] + rng.choice(shocks, (size, len(block)))
        for t in range(lags, len(values)):
            series[t] += beta[:0:-1] @ series[t - lags : t]
        columns = [series[lags - lag : lags - lag + size].T for lag in range(1, lags + 1)]
        x, y = np.stack([np.ones_like(columns[0]), *columns], axis=1), series[lags:].T[..., None]
        # The pseudo-inverse, since a short sample can be resampled into a collinear one.
        estimate = np.linalg.pinv(x @ x.mT, hermitian=True) @ (x @ y)
        squares = np.sum((y - x.mT @ estimate) ** 2, axis=1)
        rows.append(np.hstack([estimate[..., 0], np.sqrt(squares / (size - len(beta)))]))
    return np.vstack(rows)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapFit(Fit):
    """A least-squares fit, whose "posterior" holds bootstrap replications.

    Attributes
    ----------
    estimates
        The least-squares estimates, in the order of the rows of `summary`.
    """

    estimates: Array

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        """Return each estimate, and the bootstrap's mean, sd, median and percentile limits.

        Parameters
        ----------
        credible
            The share of the replications between `low` and `high`, 0.9 by default.
        """
        table = super().summary(credible)[["mean", "sd", "median", "low", "high"]]
        table.insert(0, "estimate", self.estimates)
        return table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AutoregressionFit(BootstrapFit):
    """A fit of `Autoregression`.

    Attributes
    ----------
    shocks
        Each series' residuals, scaled to unit variance.
    """

    model: Autoregression
    data: Panel
    shocks: dict[str, pd.Series]

    def __post_init__(self) -> None:
        object.__setattr__(self, "idata", with_second_names(self.idata, variable="series"))
        super().__post_init__()

    @cached_property
    def largest_roots(self) -> pd.DataFrame:
        """The largest root of each replication, with a column a series. Above 1 is explosive."""
        draws = self.draws("coefficients")
        return pd.DataFrame(
            {
                name: lagged.largest_roots(draws[:, i, None, :, None])
                for i, name in enumerate(self.data.names)
            }
        )

    def forecast(
        self, steps: int | None = None, *, seed: Seed = None, paths: int | None = None
    ) -> ForecastSet:
        """Return simulated paths of each series.

        They start from the actual last observations. The series are independent of one another.

        Parameters
        ----------
        steps
            The longest horizon, 8 by default.
        seed
            Fixes the paths; by default the fit's own seed does.
        paths
            The least number of paths, 4,000 by default. Every replication gives equally many.
        """
        rng, lags, forecasts = self.rng(seed), self.model.lags, {}
        owners = lagged.path_owners(len(self.draws("sigma")), paths)
        for i, (name, shocks) in enumerate(self.shocks.items()):
            intercept, beta, sigma = (
                self.draws(key)[owners, i] for key in ("intercept", "coefficients", "sigma")
            )
            last = shocks.index[-1]
            count = lagged.periods_ahead(self.data, last, steps)
            values = np.empty((len(owners), lags + count))
            values[:, :lags] = self.data.history(name).loc[:last].iloc[-lags:]
            noise = sigma * rng.choice(shocks.to_numpy(), (count, len(owners)))
            for t in range(count):
                recent = np.einsum("dl,dl->d", beta[:, ::-1], values[:, t : t + lags])
                values[:, t + lags] = intercept + recent + noise[t]
            forecast = lagged.dated_paths(self.data, name, last, values[:, lags:])
            share = float(np.mean(self.largest_roots[name] > 1))
            forecasts[name] = replace(forecast, notes={"explosive_share": share})
        return self._as_saved(ForecastSet(forecasts))
