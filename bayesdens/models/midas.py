"""ADL-MIDAS: a quarterly series on its own lags and on the months of an indicator."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayesdens.data.panel import Panel, require_no_gaps
from bayesdens.data.periods import frequency_name
from bayesdens.data.series import per_year
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.several import ForecastSet
from bayesdens.limits import MAX_HORIZONS
from bayesdens.models import lagged
from bayesdens.models.autoregression import BootstrapFit
from bayesdens.models.base import Model, Sampling
from bayesdens.models.inference.tree import make_tree

#: The logs of the beta shapes that least squares searches: from flat to one month's spike.
_LOG_SHAPES = np.stack(
    np.meshgrid(np.linspace(0, np.log(20), 14), np.linspace(0, np.log(300), 30)), axis=-1
).reshape(-1, 2)


def beta_weights(shapes: Array, months: int) -> Array:
    """Return weights that sum to one, latest month first, for (a, b) on the last axis.

    They follow the beta density at the middles of `months` equal parts of (0, 1).
    """
    place = (np.arange(months) + 0.5) / months
    logs = (shapes[..., :1] - 1) * np.log(place) + (shapes[..., 1:] - 1) * np.log1p(-place)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _last_usable(data: Panel, last: pd.Period) -> pd.Period:
    """Return the first unknown period or the origin, beyond which months would be hindsight."""
    return max(last + 1, data.origins[-1])


class MIDAS(Model["MIDASFit"]):
    """A direct regression for each horizon, on own lags and on beta-weighted months.

    The regressions line the months up as they stand at the origin, so those of an unfinished
    quarter count. The density comes from ``chains * draws`` replications of a fixed-regressor
    bootstrap (Galvão, Garratt & Mitchell 2021, appendix B.1.3).

    Parameters
    ----------
    variable, indicator
        The series to forecast and the monthly one. Each may be left out if the data hold only one
        of its frequency.
    lags
        The number of own lags, 1 by default.
    indicator_lags
        The number of months, 24 by default.
    steps
        The longest horizon to fit, 8 by default.

    Examples
    --------
    >>> gdp = bd.datasets.us_macro()["gdp"].loc["1990Q1":]
    >>> months = pd.period_range("1988-01", "2009-09", freq="M")
    >>> orders = pd.Series(np.random.default_rng(0).normal(size=len(months)), months)
    >>> model = bd.MIDAS(indicator_lags=6, steps=2)
    >>> fit = model.fit({"gdp": gdp, "orders": orders}, seed=1, chains=1, draws=100)
    >>> list(fit.forecast())
    ['gdp']
    """

    variable: str | None = None
    indicator: str | None = None
    lags: int = Field(default=1, ge=0, le=24)
    indicator_lags: int = Field(default=24, ge=3, le=240)
    steps: int = Field(default=lagged.DEFAULT_STEPS, ge=0, le=MAX_HORIZONS)

    def prepare(self, data: Any) -> Panel:
        panel = Panel.of(data)
        faster = [name for name in panel.names if panel.known(name).index.freqstr != panel.freq]
        slower = [name for name in panel.names if name not in faster]
        if not faster:
            raise InputError(
                f"MIDAS needs an indicator of a higher frequency, but every series is "
                f"{frequency_name(panel.freq)}: give a mapping such as "
                "{'gdp': quarterly, 'production': monthly}."
            )
        names = []
        for option, choices in (("variable", slower), ("indicator", faster)):
            if getattr(self, option) is None and len(choices) != 1:
                raise InputError(f"Name MIDAS's {option}: {', '.join(choices or panel.names)}.")
            names.append(getattr(self, option) or choices[0])
        if names[1] in slower:
            raise InputError(
                f"The indicator {names[1]} is {frequency_name(panel.freq)}, not monthly."
            )
        return Panel.of(panel, names)

    def _regressors(self, data: Panel) -> tuple[pd.Series, Array, Array]:
        """Return the series, and its own lags and the months as they stood at each of its dates."""
        name, indicator = data.names
        series = data.sample(self.lags + self.steps + 1, [name])[name]
        months = data.known(indicator)
        ratio = per_year(months.index.freq) // per_year(data.freq)
        ends = series.index.asfreq(months.index.freq).asi8
        reach = (_last_usable(data, series.index[-1]) - series.index[-1]).n
        lead = min(months.index[-1].ordinal - ends[-1], reach * ratio)
        places = ends[:, None] + lead - months.index[0].ordinal - np.arange(self.indicator_lags)
        rows = np.flatnonzero(places[:, -1] >= 0)
        rows = rows[rows >= self.lags - 1]
        count = lagged.periods_ahead(data, series.index[-1], self.steps)
        fewest = count + self.lags + 4 + lagged.SPARE_OBSERVATIONS
        what = f"MIDAS with {self.indicator_lags} months of {indicator}, to horizon {self.steps}"
        lagged.require_length(series.index[rows], fewest, what)
        used = months.iloc[places[rows].min() : places[rows].max() + 1]
        require_no_gaps(indicator, used)
        lagged.own_residual_sd(indicator, used, 1)
        lagged.own_residual_sd(name, series, self.lags)
        own = series.to_numpy()[rows[:, None] - np.arange(self.lags)]
        own = np.column_stack([np.ones(len(rows)), own])
        return series.iloc[rows], own, months.to_numpy()[places[rows]]

    def _warn_of_late_months(self, data: Panel, last: pd.Period) -> None:
        name, indicator = data.names
        end = data.known(indicator).index[-1]
        used = _last_usable(data, last).asfreq(end.freq)
        if end > used:
            lag = (end.asfreq(data.freq) - last).n
            warnings.warn(
                f"The values of {indicator} after {used} are left out, since they come after the "
                f"origin. If {name} is only published late, say so: "
                f"Panel(data, publication_lags={{{name!r}: {lag}}}).",
                DataWarning,
                stacklevel=4,
            )

    def _fit(self, data: Panel, sampling: Sampling) -> "MIDASFit":
        series, own, months = self._regressors(data)
        count = lagged.periods_ahead(data, series.index[-1], self.steps)
        if (end := data.known(data.names[1]).index[-1]).asfreq(data.freq) < series.index[-1] - 1:
            warnings.warn(
                f"The indicator {data.names[1]} ends in {end}, long before {data.names[0]} does in "
                f"{series.index[-1]}, so the regressions use months that are as stale as that.",
                DataWarning,
                stacklevel=3,
            )
        self._warn_of_late_months(data, series.index[-1])
        regressions = []
        for step in range(1, count + 1):
            rows = slice(max(0, len(series) - step - (data.window or len(series))), -step)
            y = series.to_numpy()[step:][rows.start :]
            regressions.append(_Regression(y, own[rows], months[rows]))
        # Residuals of forecasts made at the same date stay together, which gives joint paths.
        first = max(len(series) - step - len(r.y) for step, r in enumerate(regressions, 1))
        dates = series.index[first:-count]
        lagged.require_length(dates, lagged.SPARE_OBSERVATIONS, f"paths to horizon {self.steps}")
        shocks = np.column_stack(
            [
                r.residuals[: len(r.y) - count + step][-len(dates) :]
                for step, r in enumerate(regressions, 1)
            ]
        )
        shocks = (shocks - shocks.mean(axis=0)) / shocks.std(axis=0)

        # Errors up to `count` steps ahead overlap, so they are resampled in circular blocks.
        size, length = sampling.chains * sampling.draws, min(count, len(dates) // 4)
        starts = sampling.rng("MIDAS").integers(
            len(dates), size=(size, len(series) // length + 1, 1)
        )
        picks = ((starts + np.arange(length)) % len(dates)).reshape(size, -1)
        replications = []
        for step, regression in enumerate(regressions):
            end = len(series) - step - 1
            noise = shocks[picks[:, end - len(regression.y) : end], step]
            replications.append(regression.bootstrap(noise))

        def arranged(tables: list[dict[str, Array]]) -> dict[str, Array]:
            names = [name for name in tables[0] if tables[0][name].size]
            return {name: np.stack([table[name] for table in tables], axis=1) for name in names}

        shape = (sampling.chains, sampling.draws)
        posterior = {k: v.reshape(*shape, *v.shape[1:]) for k, v in arranged(replications).items()}
        horizons = np.arange(self.steps - count, self.steps) + 1
        idata = make_tree(
            {"posterior": posterior},
            dims=dict.fromkeys(posterior, ("horizon",))
            | {"coefficients": ("horizon", "lag"), "shapes": ("horizon", "shape")},
            coords={"horizon": horizons, "lag": np.arange(1, self.lags + 1), "shape": ["a", "b"]},
        )
        estimates = arranged([regression.estimates for regression in regressions])
        return MIDASFit(
            model=self,
            data=data,
            sampling=sampling,
            idata=idata,
            estimates=np.concatenate([values.ravel() for values in estimates.values()]),
            shocks=pd.DataFrame(shocks, dates, horizons),
        )


class _Regression:
    """Non-linear least squares at one horizon. Given the shapes, the rest is linear."""

    def __init__(self, y: Array, own: Array, months: Array) -> None:
        from scipy.optimize import minimize

        self.y, self.own, self.months = y, own, months
        self.freedom = len(y) - own.shape[1] - 3
        if self.freedom < 2:
            raise InputError(f"A window of {len(y)} observations is too short for MIDAS.")
        self.basis, self.triangle = np.linalg.qr(own)
        self.partial = self._beyond_own(months.T)
        rest = self._beyond_own(y)
        rest = rest / np.linalg.norm(rest)

        def loss(log_shapes: Array) -> Any:
            index = beta_weights(np.exp(log_shapes), months.shape[1]) @ self.partial
            return -((index @ rest) ** 2) / np.sum(index**2, axis=-1)

        start = _LOG_SHAPES[np.argmin(loss(_LOG_SHAPES))]
        best = minimize(loss, start, bounds=[(0, top) for top in _LOG_SHAPES[-1]], tol=1e-12).x
        # The bootstrap searches the grid and this optimum: one product for all replications.
        self.shapes = np.exp(np.vstack([best, _LOG_SHAPES]))
        self.weights = beta_weights(self.shapes, months.shape[1])
        self.estimates = self._solve(y[None])
        self.residuals = y - _explained(self.estimates, own, months)[0]

    def _beyond_own(self, values: Array) -> Array:
        return values - values @ self.basis @ self.basis.T

    def _solve(self, y: Array) -> dict[str, Array]:
        """Return the estimates for each row of `y`."""
        rest, norms = self._beyond_own(y), np.linalg.norm(self.weights @ self.partial, axis=1)
        scores = rest @ self.partial.T @ (self.weights.T / norms)
        best = np.abs(scores).argmax(axis=1)
        score = scores[np.arange(len(y)), best]
        slope = score / norms[best]
        left = y @ self.basis - slope[:, None] * (self.weights[best] @ (self.months.T @ self.basis))
        linear = np.linalg.solve(self.triangle, left.T).T
        squares = np.maximum(np.sum(rest**2, axis=1) - score**2, 0.0)
        return {
            "intercept": linear[:, 0],
            "coefficients": linear[:, 1:],
            "slope": slope,
            "shapes": self.shapes[best],
            "sigma": np.sqrt(squares / self.freedom),
        }

    def bootstrap(self, shocks: Array) -> dict[str, Array]:
        """Return the estimates with each row of unit `shocks` in place of the residuals."""
        fitted, sigma = self.y - self.residuals, self.estimates["sigma"]
        parts = [
            self._solve(fitted + sigma * block)
            for block in np.array_split(shocks, 1 + len(shocks) // 2000)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _explained(values: dict[str, Array], own: Array, months: Array) -> Array:
    """Return the regression's mean, with a row for each set of values and a column a date."""
    index = beta_weights(values["shapes"], months.shape[1]) @ months.T
    mean = values["intercept"][:, None] + values["slope"][:, None] * index
    return mean + values["coefficients"] @ own[:, 1:].T if own.shape[1] > 1 else mean


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MIDASFit(BootstrapFit):
    """A fit of `MIDAS`.

    Attributes
    ----------
    shocks
        The residuals scaled to unit variance, by the end of the sample and the horizon.
    """

    model: MIDAS
    data: Panel
    shocks: pd.DataFrame

    def weights(self) -> pd.DataFrame:
        """Return the estimated weights, with a row a horizon and the latest month first."""
        shapes = self.estimates[self._columns[0].str.startswith("shapes")].reshape(-1, 2)
        table = pd.DataFrame(beta_weights(shapes, self.model.indicator_lags), self.shocks.columns)
        return table.rename_axis(index="horizon", columns="months back")

    def forecast(
        self, steps: int | None = None, *, seed: Seed = None, paths: int | None = None
    ) -> ForecastSet:
        """Return simulated paths of the series.

        Parameters
        ----------
        steps
            The longest horizon; by default the model's `steps`, which it cannot exceed.
        seed
            Fixes the paths; by default the fit's own seed does.
        paths
            The least number of paths, 4,000 by default. Every replication gives equally many.
        """
        series, own, months = self.model._regressors(self.data)
        last, steps = series.index[-1], self.model.steps if steps is None else steps
        count = lagged.periods_ahead(self.data, last, steps)
        if steps > self.model.steps:
            raise InputError(
                f"The fit ends at horizon {self.model.steps}: use MIDAS(steps={steps})."
            )
        owners = lagged.path_owners(len(self.draws("sigma")), paths)
        shocks = self.rng(seed).choice(self.shocks.to_numpy(), len(owners))
        values = np.empty((len(owners), count))
        for step in range(count):
            drawn = {name: self.draws(name)[owners, step] for name in self.parameters}
            mean = _explained(drawn, own[-1:], months[-1:])[:, 0]
            values[:, step] = mean + drawn["sigma"] * shocks[:, step]
        name = self.data.names[0]
        return self._as_saved(
            ForecastSet({name: lagged.dated_paths(self.data, name, last, values)})
        )
