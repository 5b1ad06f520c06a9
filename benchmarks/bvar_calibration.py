"""Whether the samplers of the volatility models draw from the posterior that they claim.

    python benchmarks/bvar_calibration.py [geweke] [sbc] [agreement] [conjugate]

geweke     Geweke's (2004) joint-distribution test of the Gibbs sampler.
sbc        Simulation-based calibration of the PyMC models under NUTS.
agreement  Gibbs beside NUTS on the bundled US data.
conjugate  The conjugate model's direct draws beside NUTS.

Data are simulated here from the models' equations, without the package's own code. Each figure is a
z-score, which is standard normal if the sampler is right.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.models.base import Sampling
from bayesdens.models.bvar.gibbs import Chain
from bayesdens.models.bvar.minnesota import Minnesota
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.inference.diagnostics import diagnose
from bayesdens.models.updates.news import Update, Updates
from bayesdens.models.updates.updates_graph import updates_model
from bayesdens.models.volatility import LOWER

type Values = dict[str, np.ndarray]

ROUNDS = 150_000
# Geweke's chain has to cross the prior, so the prior must not be far wider than the posterior.
NARROW = {
    "intercept": "Normal(0.2, 0.5) * scale",
    "impact": "Normal(0.3, 0.7) * scale",
    "average_volatility": "LogNormal(0.1, 0.3) * scale",
    "volatility_step": "HalfNormal(0.4)",
}


def fixed_design(size: int, count: int, rng: np.random.Generator, dummies: int = 0) -> Regression:
    """Return a regression with fixed regressors, so that the prior does not depend on the data."""
    x = np.column_stack([np.ones(size), rng.standard_normal((size, count))])
    sd, names = np.where(np.eye(count), 1.0, 0.5), [f"y{i}" for i in range(count)]
    units = np.zeros(count), np.ones(count)
    # The made-up observations leave the intercept alone, so that it keeps a prior of its own.
    rows = np.pad(rng.normal(0, 4, (dummies, count)), ((0, 0), (1, 0)))
    prior = Minnesota(np.eye(count) / 2, sd, rows, rows[:, 1:])
    return Regression(x, np.zeros((size, count)), prior, *units, names, pd.RangeIndex(size))


def prior_shocks(priors: dict[str, Any], size: int, factor: np.ndarray, rng: Any) -> Values:
    """Draw the parameters of the shocks. `factor` correlates the steps of the log variances."""
    count = len(factor)
    values = {
        name: priors[name].rvs(count, rng, lower=LOWER[name])
        for name in ("average_volatility", "volatility_step", "nu")
        if name in priors
    }
    walk = (rng.standard_normal((size, count)) @ factor.T * values["volatility_step"]).cumsum(0)
    values["volatility"] = values.pop("average_volatility") * np.exp((walk - walk.mean(0)) / 2)
    return values | {"impact": priors["impact"].rvs(count * (count - 1) // 2, rng)}


def prior_bvar(design: Regression, priors: dict[str, Any], rng: Any) -> Values:
    size, count = design.y.shape
    values = prior_shocks(priors, size, np.eye(count), rng)
    if "tightness" in priors:
        values["tightness"] = priors["tightness"].rvs(1, rng)
    values["intercept"] = priors["intercept"].rvs(count, rng)
    prior, x = design.prior, design.prior.dummy_x[:, 1:]
    precision = (values.get("tightness", 0.2) * prior.lag_sd) ** -2
    covariance = np.linalg.inv(precision[:, None] * np.eye(count) + x.T @ x)
    mean = np.matvec(covariance, precision * prior.lag_mean + prior.dummy_y.T @ x)
    noise = np.matvec(np.linalg.cholesky(covariance), rng.standard_normal(mean.shape))
    return values | {"coefficients": mean + noise}


def simulate(values: Values, x: np.ndarray | None, rng: Any) -> np.ndarray:
    size, count = values["volatility"].shape
    noise = (
        rng.standard_t(values["nu"], (size, count))
        if "nu" in values
        else rng.normal(size=(size, count))
    )
    unmix = np.eye(count)
    unmix[np.tril_indices(count, -1)] = -values["impact"]
    shocks = np.linalg.solve(unmix, (values["volatility"] * noise).T).T
    return (
        shocks if x is None else values["intercept"] + x[:, 1:] @ values["coefficients"].T + shocks
    )


def _features(values: Values) -> np.ndarray:
    logs = np.log(values["volatility"])
    paths = [logs[0], logs[-1], logs.mean(0), np.diff(logs, axis=0).std(0)]
    return np.concatenate(
        [*paths, *(values[k].ravel() for k in sorted(values) if k != "volatility")]
    )


def geweke(model: Any, rounds: int, seed: int, size: int = 16, dummies: int = 0) -> np.ndarray:
    """Alternate sweeps with fresh data; return z-scores of the draws' place in the prior."""
    rng, priors = np.random.default_rng(seed), model.all_priors()
    design = fixed_design(size, 3, rng, dummies)
    chain = Chain(design, priors, None if "tightness" in priors else 0.2, {}, rng)
    rows = []
    for _ in range(rounds + 500):
        values = {
            "volatility": np.exp(chain.log_variance.T / 2),
            "volatility_step": chain.step,
            "impact": chain.impact[design.pairs],
            "intercept": chain.beta[:, 0],
            "coefficients": chain.beta[:, 1:],
        }
        values |= {name: getattr(chain, name) for name in ("nu", "tightness") if name in priors}
        rows.append(_features(values))
        chain.yt[:] = simulate(values, design.x, rng).T
        chain.advance(2)

    # The scalars are drawn in bulk, since SciPy is slow one at a time.
    stock = {
        name: iter(
            one.rvs((rounds, 1 if name == "tightness" else 3), rng, lower=LOWER.get(name, -np.inf))
        )
        for name, one in priors.items()
        if not isinstance(one, str)
    }
    stocked = {name: _Stock(draws) for name, draws in stock.items()}
    direct = np.array([_features(prior_bvar(design, stocked, rng)) for _ in range(rounds)])
    places = np.column_stack(
        [
            np.searchsorted(np.sort(d), c) / rounds
            for d, c in zip(direct.T, np.array(rows[500:]).T, strict=True)
        ]
    )
    scores = []
    for moment, variance in ((places - 0.5, 1 / 12), ((places - 0.5) ** 2 - 1 / 12, 1 / 180)):
        batches = np.array([part.mean(0) for part in np.array_split(moment, 50)])
        scores.append(moment.mean(0) / np.sqrt(batches.var(0, ddof=1) / 50 + variance / rounds))
    return np.concatenate(scores)


class _Stock:
    """Stands in for a prior, handing out draws that were made beforehand."""

    def __init__(self, draws: Any) -> None:
        self.draws = draws

    def rvs(self, *_: Any, **__: Any) -> np.ndarray:
        return next(self.draws)


def _bvar_case(rng: Any) -> tuple[Values, Any]:
    from bayesdens.models.bvar.bvar_graph import build_graph

    model, design = bd.BVAR(), fixed_design(40, 4, rng)
    truth = prior_bvar(design, model.all_priors(), rng)
    design = replace(design, y=simulate(truth, design.x, rng))
    return truth, build_graph(design, model.all_priors(), 0.2)


def _updates_case(rng: Any) -> tuple[Values, Any]:
    from scipy.stats import wishart

    model = bd.ForecastUpdates()
    matrix = wishart(4, np.eye(3)).rvs(random_state=rng)  # Its correlations are LKJ(1).
    factor = np.linalg.cholesky(matrix) / np.sqrt(np.diag(matrix))[:, None]
    truth = prior_shocks(model.all_priors(), 40, factor, rng)
    values = simulate(truth, None, rng)
    values[:6, 2] = np.nan
    rounds = pd.period_range("2000Q1", periods=40, freq="Q")
    columns = tuple(Update(f"update {h}", h, h - 1) for h in range(3))
    updates = Updates(values, rounds, (0, 1, 2), columns, np.ones(3))
    return truth | {"volatility_factor": factor}, updates_model(
        updates, model.all_priors(), model.concentration
    )


def sbc(case: Callable[[Any], tuple[Values, Any]], replications: int) -> pd.DataFrame:
    """Return z-scores of the centre and the spread of the truth's rank among the draws."""
    from bayesdens.models.inference.posteriors import sample_graph

    rows, diverged = [], 0
    for seed in range(replications):
        truth, graph = case(np.random.default_rng(seed))
        tree = sample_graph(
            graph, Sampling(seed=seed, chains=1, tune=150, draws=200, posterior_only=True)
        )
        diverged += int(tree["sample_stats"]["diverging"].sum())
        for name, value in truth.items():
            draws = tree["posterior"][name].to_numpy()[0, ::5].reshape(40, -1)
            varies = np.ptp(draws, axis=0) > 1e-9
            gap = ((draws < value.ravel()).sum(0)[varies] + 0.5) / 41 - 0.5
            rows.append((name, gap.mean(), np.mean(gap**2) - (1 - 41.0**-2) / 12))
    groups = pd.DataFrame(rows, columns=["parameter", "centre", "spread"]).groupby("parameter")
    print(f"{replications} data sets, {diverged} divergences in {200 * replications} draws")
    return groups.mean() / groups.sem()


def agreement(first: Any, second: Any) -> np.ndarray:
    """Return z-scores of the gaps between two fits' means and spreads, in ranks."""
    from scipy.stats import rankdata

    def flat(fit: Any) -> np.ndarray:
        variables = [fit.idata["posterior"][name] for name in first.idata["posterior"].data_vars]
        return np.concatenate([v.to_numpy().reshape(*v.shape[:2], -1) for v in variables], axis=2)

    both = [flat(first), flat(second)]
    pooled = np.concatenate([one.reshape(-1, one.shape[2]) for one in both])
    ranks = np.split(rankdata(pooled, axis=0) / len(pooled) - 0.5, [both[0][..., 0].size])
    scores = []
    for power in (1, 2):
        means, errors = [], []
        for rank, one in zip(ranks, both, strict=True):
            values = rank.reshape(one.shape) ** power
            means.append(values.mean((0, 1)))
            errors.append(values.var((0, 1)) / diagnose(values)["ess_bulk"])
        scores.append((means[0] - means[1]) / np.sqrt(sum(errors)))
    return np.concatenate(scores)


def _report(label: str, scores: np.ndarray) -> None:
    rms, largest = np.sqrt(np.mean(scores**2)), np.abs(scores).max()
    print(
        f"{label}: {len(scores)} z-scores, root mean square {rms:.2f}, largest {largest:.2f}",
        flush=True,
    )


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    if "geweke" in parts:
        _report("Geweke, normal shocks", geweke(bd.BVAR(priors=NARROW), ROUNDS, 1))
        _report(
            "Geweke, normal shocks, 100 periods", geweke(bd.BVAR(priors=NARROW), ROUNDS, 2, 100)
        )
        extra = {"tightness": "Gamma(8, 30)", "nu": "Gamma(3, 0.5)"}
        model = bd.BVAR(shocks="t", priors=NARROW | extra)
        _report("Geweke, t shocks and a prior on tightness", geweke(model, ROUNDS, 3))
        _report("Geweke, the same with dummy observations", geweke(model, ROUNDS, 4, dummies=2))
    if "sbc" in parts:
        for label, case in (("BVAR", _bvar_case), ("ForecastUpdates", _updates_case)):
            print(f"\n{label} by NUTS: ", end="")
            print(sbc(case, 300).round(2).to_string(), flush=True)
    data = bd.datasets.us_macro()
    for part, model in {
        "agreement": bd.BVAR(),
        "conjugate": bd.BVAR(volatility="constant", tightness="prior", lags=2),
    }.items():
        if part in parts:
            fast = model.fit(data, seed=1, posterior_only=True)
            nuts = model.fit(data, seed=2, sampler="nuts", chains=2, posterior_only=True)
            _report(f"{model} (NUTS: {nuts.health})", agreement(fast, nuts))
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main(sys.argv[1:] or ["geweke", "sbc", "agreement", "conjugate"])
