"""The speed of the BVAR with stochastic volatility, beside plain NUTS and two other packages.

    python benchmarks/bvar_speed.py [peers] [scaling] [memory] [interweaving]

The peers need `pip install srvar-toolkit impulso`. The measure is the smallest bulk effective
sample size over the coefficients, the impacts, the volatilities' steps and every point of their
paths, per CPU second of warm-up and sampling. The data are 4 series with 4 lags and 198 quarters.
"""

import os
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bayesdens as bd
from bayesdens.models.bvar.gibbs import Chain
from bayesdens.models.bvar.regression import design_of

DATA = bd.datasets.us_macro()
DESIGN = design_of(bd.BVAR(), bd.Panel(DATA))
STANDARD = (DATA - DESIGN.centre) / DESIGN.scale
PERSISTENCE = np.diag(DESIGN.prior.lag_mean).tolist()


def timed(task: Callable[[], Any]) -> tuple[Any, float]:
    start = sum(os.times()[:4])
    return task(), sum(os.times()[:4]) - start


def row(arrays: Iterable[Any], seconds: float, stats: Any = (), first: float = np.nan) -> dict:
    draws = np.concatenate([np.reshape(np.asarray(a), (*a.shape[:2], -1)) for a in arrays], axis=2)
    draws = draws[..., np.ptp(draws, axis=(0, 1)) > 1e-9]
    ess = array_stats.ess(draws, chain_axis=0, draw_axis=1).min()
    result = {
        "draws": draws[..., 0].size,
        "ESS": ess,
        "CPU s": seconds,
        "ESS/s": ess / seconds,
        "divergences": int(stats["diverging"].sum()) if "diverging" in stats else 0,
        "start-up s": first,
    }
    print(result, file=sys.stderr, flush=True)
    return result


def ours(**options: Any) -> dict:
    """Time all of `fit`, diagnostics and predictive draws included."""
    _, first = timed(lambda: bd.BVAR().fit(DATA, **options | {"chains": 1, "draws": 4, "tune": 10}))
    fit, seconds = timed(lambda: bd.BVAR().fit(DATA, seed=1, **options))
    return row(fit.idata["posterior"].data_vars.values(), seconds, fit.idata["sample_stats"], first)


def plain_nuts() -> dict:
    """The same priors, with the paths as cumulative sums of unit normals; compilation is apart."""
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

    size, count = DESIGN.y.shape
    with pm.Model() as model:
        intercept = pm.Normal("intercept", 0, 10, shape=count)
        slopes = pm.Normal("slopes", DESIGN.prior.lag_mean, 0.2 * DESIGN.prior.lag_sd)
        impact = pm.Normal("impact", shape=len(DESIGN.pairs[0]))
        step = pm.HalfNormal("step", 0.2, shape=count)
        walk = pm.Normal("z", shape=(size, count)).cumsum(axis=0) * step
        logs = pm.Deterministic("logs", pm.Normal("level", 0, 2, shape=count) + walk - walk.mean(0))
        mean = intercept + DESIGN.x[:, 1:] @ slopes.T
        mean += (DESIGN.y - mean) @ pt.zeros((count, count))[DESIGN.pairs].set(impact).T
        pm.Normal("y", mean, pt.exp(logs / 2), observed=DESIGN.y)
    compiled, first = timed(lambda: nutpie.compile_pymc_model(model))
    tree, seconds = timed(
        lambda: nutpie.sample(
            compiled, chains=2, tune=500, draws=1000, cores=1, seed=1, progress_bar=False
        )
    )
    names = ("intercept", "slopes", "impact", "step", "logs")
    return row((tree.posterior[name] for name in names), seconds, tree.sample_stats, first)


def srvar() -> dict:
    """Its Minnesota and impact priors are ours. The steps' variance has our prior's mean, 0.04."""
    os.environ["SRVAR_USE_NUMBA"] = "1"
    from srvar.api import fit
    from srvar.data.dataset import Dataset
    from srvar.spec import ModelSpec, PriorSpec, SamplerConfig
    from srvar.sv import VolatilitySpec

    values = STANDARD.to_numpy()
    data = Dataset.from_arrays(values=values, variables=list(DATA))
    volatility = VolatilitySpec(
        covariance="triangular", h0_prior_var=4.0, sigma_eta_prior_nu0=2.0, sigma_eta_prior_s0=0.04
    )
    model = ModelSpec(p=4, volatility=volatility)
    prior = PriorSpec.niw_minnesota_canonical(
        p=4, y=values, lambda1=0.2, lambda4=50.0, own_lag_means=PERSISTENCE
    )

    def run(draws: int, burn_in: int) -> Any:
        settings = SamplerConfig(draws=draws, burn_in=burn_in)
        return fit(data, model, prior, settings, rng=np.random.default_rng(1))

    _, first = timed(lambda: run(4, 1))
    result, seconds = timed(lambda: run(4500, 500))
    arrays = (result.beta_draws, result.q_draws, result.sigma_eta2_draws, result.h_draws)
    return row((a[None] for a in arrays), seconds, first=first)


def impulso() -> dict:
    """End to end, compilation included. Its model has constant correlations in place of impacts."""
    from impulso.data import VARData
    from impulso.priors import MinnesotaPrior
    from impulso.samplers import NUTSSampler
    from impulso.spec import VAR

    data = VARData.from_df(STANDARD.to_timestamp(), endog=list(DATA))
    prior = MinnesotaPrior(tightness=0.2, own_lag_mean=tuple(PERSISTENCE))
    sampler = NUTSSampler(draws=200, tune=200, chains=2, cores=1, random_seed=1, progressbar=False)
    fit, seconds = timed(lambda: VAR(lags=4, volatility="sv", prior=prior).fit(data, sampler))
    seconds += timed(lambda: fit.forecast(8, seed=1))[1]
    posterior = fit.idata.posterior
    names = [n for n in posterior if n in ("B", "intercept", "h", "R_chol") or "sigma_eta" in n]
    return row((posterior[name] for name in names), seconds, fit.idata.sample_stats)


def simulated(size: int, count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(0, 0.7 / size**0.5, (size, count)).cumsum(0)) * rng.normal(
        size=(size, count)
    )
    values += 0.5 * values[:, :1]
    for t in range(1, size):
        values[t] += 0.5 * values[t - 1]
    return pd.DataFrame(values, pd.period_range("1700-01", periods=size, freq="M"))


def scaling() -> None:
    costs = {}
    for size in (200, 400, 800, 1600, 3200):
        design = design_of(bd.BVAR(), bd.Panel(simulated(size + 4, 4)))
        chain = Chain(design, bd.BVAR().all_priors(), 0.2, {}, np.random.default_rng(1))
        chain.advance(100)
        sweeps, start = 400_000 // size, time.process_time()
        chain.advance(sweeps)
        costs[size] = (time.process_time() - start) / sweeps
    print(
        "A sweep's cost, relative to 200 periods:",
        {n: round(c / costs[200], 1) for n, c in costs.items()},
    )


def interweaving(label: str, data: pd.DataFrame) -> None:
    model, speeds = bd.BVAR(shocks="t"), []
    design = design_of(model, bd.Panel(data))
    for interweave in (False, True):
        chain = Chain(design, model.all_priors(), 0.2, {}, np.random.default_rng(1))
        chain.interweave, draws = interweave, []
        chain.advance(500)
        start = time.process_time()
        for _ in range(12_000):
            chain.advance(4)
            draws.append(np.r_[chain.step, chain.nu])
        seconds = time.process_time() - start
        speeds.append(array_stats.ess(np.array([draws]), chain_axis=0, draw_axis=1) / seconds)
    print(f"With t shocks, {label}, interweaving multiplies the ESS per second")
    print(f"of the steps and nu by {(speeds[1] / speeds[0]).round(2)},")
    print(f"and the smallest by {speeds[1].min() / speeds[0].min():.2f}.")


def memory() -> None:
    fit, seconds = timed(lambda: bd.BVAR().fit(simulated(204, 15), seed=1))
    fit.forecast()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    print(f"15 series, 4 lags, 200 periods: peak {peak:.2f} GB, {seconds:.0f} CPU s; {fit.health}")


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore")
    if "memory" in parts:  # First, so that the peak is its own.
        memory()
    if "scaling" in parts:
        scaling()
    if "interweaving" in parts:
        interweaving("on the bundled data", DATA)
        if folder := os.environ.get("BAYESDENS_DATA"):
            levels = bd.data.read_fred_qd(f"{folder}/us/2026-02-QD.csv")
            growth = 400 * np.log(levels[["GDPC1", "CPIAUCSL"]]).diff()
            interweaving("through the pandemic", growth.join(levels[["UNRATE", "TB3MS"]]).dropna())
    if "peers" in parts:
        rows = {"Gibbs": ours(), "our NUTS": ours(sampler="nuts", chains=2)}
        for name, peer in (
            ("plain NUTS", plain_nuts),
            ("srvar-toolkit", srvar),
            ("Impulso", impulso),
        ):
            try:
                rows[name] = peer()
            except ModuleNotFoundError as error:
                print(f"{name} is left out: {error}")
        table = pd.DataFrame(rows).T
        table["Gibbs is faster by"] = table.loc["Gibbs", "ESS/s"] / table["ESS/s"]
        print(table.round(2).to_string())
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main(sys.argv[1:] or ["memory", "scaling", "interweaving", "peers"])
