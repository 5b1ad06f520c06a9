"""Conditional BVAR forecasts beside those of the Bank of England's `bvar` package.

    pip install bvar
    python benchmarks/conditional_forecasts.py [memory] [agreement] [speed] [steps]

Both packages get the same centred US data and the same conjugate Minnesota prior. We scale each
series by the residuals of an autoregression with all the lags, and `bvar` by one with a single lag,
so its tightness is set series by series to undo that. Times are CPU times.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bayesdens as bd
from bayesdens.models.lagged import own_residual_sd

DATA = bd.datasets.us_macro().loc[:"2006Q4"]
# Our priors for levels start from the first four quarters, and theirs from the next four.
DATA.iloc[:4] = DATA.iloc[4:8].to_numpy()
DATA -= DATA.mean()
RATE = "interest_rate"


def timed(task: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """Return the result of `task`, and its least time in a few runs."""
    times = []
    for _ in range(repeats):
        start, result = time.process_time(), task()
        times.append(time.process_time() - start)
    return result, min(times)


def simulated(count: int) -> pd.DataFrame:
    """Return 204 quarters of persistent, correlated series, of which the first is the rate."""
    values = np.random.default_rng(0).standard_normal((204, count))
    values += 0.5 * values[:, :1]
    for t in range(1, len(values)):
        values[t] += 0.7 * values[t - 1]
    names = [RATE, *(f"series {i}" for i in range(1, count))]
    return pd.DataFrame(values, pd.period_range("1970Q1", periods=204, freq="Q"), names)


def rising(data: pd.DataFrame, steps: int) -> np.ndarray:
    """Return a path on which the rate rises by a point."""
    return data[RATE].iloc[-1] + np.linspace(0, 1, steps + 1)[1:]


def residual_sds(data: pd.DataFrame, lags: int) -> np.ndarray:
    return np.array([own_residual_sd(str(name), data[name], lags) for name in data])


def our_fit(data: pd.DataFrame, lags: int, draws: int, levels: bool = False) -> Any:
    dummies = {"sum_of_coefficients": 1.0, "initial_observation": 1.0} if levels else {}
    model = bd.BVAR(lags=lags, volatility="constant", tightness=0.2, persistence=1.0, **dummies)
    return model.fit(data, seed=1, chains=1, draws=draws)


def their_fit(data: pd.DataFrame, lags: int, draws: int, levels: bool = False) -> Any:
    import bvar

    prior = bvar.NaturalConjugate(soc=levels, sur=levels)
    prior.set_priors(c1=0.2, c3=2.0, lambda_constant=100.0, mu=1.0, theta=1.0)
    prior.pars.c1 = 0.2 * residual_sds(data, 1) / residual_sds(data, lags)
    model = bvar.BVAR(lags, prior, stationary=False, optimisation_method="none", random_state=1)
    model.sample(data, N_draws=draws, progressbar=False)
    return model


def our_paths(fit: Any, path: np.ndarray, sd: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return paths shaped (path, step, series), and their weights."""
    given = {"value": path, "sd": sd, "independent": True} if sd else path
    forecasts = fit.forecast(len(path), conditions={RATE: given}, paths=fit.sampling.draws)
    paths = [one.paths() for one in forecasts.values()]
    return np.stack([values for values, _ in paths], axis=-1), paths[0][1]


def their_paths(model: Any, path: np.ndarray, sd: float = 0.0) -> np.ndarray:
    """Return the paths of its Gibbs sampler, with no burn-in to slow it."""
    means = np.where(model.df_data.columns == RATE, path[:, None], np.nan)
    variances = np.where(np.isnan(means), np.nan, sd**2)
    model.forecast(len(path), means, variances, N_draws=model.N_draws, N_burn=0)
    return model.forecast_conditional[:, -len(path) :]


def chain_size(paths: np.ndarray) -> np.ndarray:
    """Return the effective number of draws of each figure in a chain of paths."""
    return array_stats.ess(paths[None], chain_axis=0, draw_axis=1)


def agreement(draws: int = 8000) -> None:
    rows, free, path = {}, DATA.columns != RATE, rising(DATA, 8)
    for lags, levels, sd in ((4, False, 0), (4, False, 0.25), (4, True, 0)):
        ours, weights = our_paths(our_fit(DATA, lags, draws, levels), path, sd)
        ours, theirs = ours[..., free], their_paths(their_fit(DATA, lags, draws, levels), path, sd)
        theirs, mean = theirs[..., free], np.tensordot(weights, ours, 1)
        spread = np.sqrt(np.tensordot(weights, (ours - mean) ** 2, 1))
        gaps = (mean - theirs.mean(axis=0)) / spread
        error = np.sqrt(np.sum(weights**2) + 1 / chain_size(theirs))
        rows[lags, levels, sd] = {
            "largest gap in means, in sds": np.abs(gaps).max(),
            "in Monte Carlo errors": np.abs(gaps / error).max(),
            "least ratio of sds": np.min(spread / theirs.std(axis=0)),
            "largest": np.max(spread / theirs.std(axis=0)),
        }
    table = pd.DataFrame(rows).T.rename_axis(["lags", "priors for levels", "sd of the condition"])
    print(f"Three free series over 8 steps, from {draws} draws\n{table.round(3).to_string()}\n")


def speed(draws: int = 2000) -> None:
    rows = {}
    their_paths(their_fit(DATA, 4, 10), rising(DATA, 2))  # It compiles at its first call.
    for data, steps in ((DATA, 8), (DATA, 20), (simulated(15), 20)):
        path, free = rising(data, steps), data.columns != RATE
        (_, weights), ours = timed(partial(our_paths, our_fit(data, 4, draws), path))
        chain, theirs = timed(partial(their_paths, their_fit(data, 4, draws), path))
        effective = 1 / np.sum(weights**2) / np.median(chain_size(chain[..., free]))
        rows[data.shape[1], steps] = {
            "our seconds": ours,
            "times as fast": theirs / ours,
            "for each effective draw": effective * theirs / ours,
        }
    table = pd.DataFrame(rows).T.rename_axis(["series", "steps"])
    print(f"{draws} draws, with 4 lags\n{table.round(2).to_string()}\n")


def steps() -> None:
    for volatility in ("constant", "stochastic"):
        fit, costs = bd.BVAR(volatility=volatility).fit(DATA, seed=1), {}
        for count in (10, 20, 40, 80):
            given = {RATE: rising(DATA, count)}
            task = partial(fit.forecast, count, conditions=given, update_parameters=False)
            costs[count] = timed(task, repeats=2)[1]
        ratios = {count: round(cost / costs[10], 1) for count, cost in costs.items()}
        print(f"With {volatility} volatility, the cost relative to 10 steps: {ratios}")


def memory() -> None:
    data = simulated(15)
    for volatility in ("constant", "stochastic"):
        fit = bd.BVAR(volatility=volatility).fit(data, seed=1)
        _, seconds = timed(partial(fit.forecast, 20, conditions={RATE: rising(data, 20)}))
        unit = 1 if sys.platform == "darwin" else 1024
        peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
        print(
            f"15 series, 20 steps, {volatility} volatility: the process peaks at {peak:.2f} GB, "
            f"and the forecast takes {seconds:.1f} s."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (memory, agreement, speed, steps):  # Memory comes first, so the peak is its own.
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
