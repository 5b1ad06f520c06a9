"""ArviZ and PyMC work on the fit of every model, and agree with it."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdens as bd
from tests.examples import EXAMPLES, first

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning"),
    pytest.mark.filterwarnings("ignore:Estimated shape parameter"),
    pytest.mark.filterwarnings("ignore:The effect of Potentials"),
]
INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}


def risks_with_past_errors():
    rounds = pd.period_range("2014Q1", periods=30, freq="Q")
    index = pd.MultiIndex.from_product([rounds, [1, 2]], names=["origin", "horizon"])
    errors = pd.DataFrame(np.random.default_rng(1).normal(0, [10, 1], (60, 2)), index, ["oil", "y"])
    model = bd.RiskAggregation(
        inputs={"oil": {"mode_quantile": [0.45, 0.47]}, "other": {"pure": True}},
        multipliers={"y": {"oil": 0.05, "other": 1}},
        blocks=[{"inputs": ["oil"]}],
        mode_quantile_sd=0.01,
    )
    return model, bd.RiskData(pd.Series({"2025Q1": 2.0, "2025Q2": 3.0}), errors=errors)


CASES = {name: one for name, one in EXAMPLES.items() if not name.startswith("rolling")}
CASES["risk_aggregation"] = risks_with_past_errors
BAYESIAN = [name for name in CASES if name not in ("autoregression", "midas")]


@cache
def fitted(name):
    model, data = CASES[name]()
    return model.fit(data, seed=1, chains=2, draws=150, tune=150)


def observed(fit):
    return next(iter(fit.idata["observed_data"].data_vars.values()))


@pytest.mark.parametrize("name", CASES)
def test_arviz_summarises_every_fit(name):
    fit = fitted(name)
    table = az.summary(fit.idata, var_names=fit.parameters, kind="stats", round_to="none")
    assert sorted(table["mean"]) == pytest.approx(sorted(fit.summary()["mean"]), rel=1e-5)


@pytest.mark.parametrize("name", BAYESIAN)
def test_arviz_works_on_every_bayesian_fit(name):
    fit = fitted(name)
    idata, some = fit.idata, fit.parameters[:1]
    loo = az.loo(idata, pointwise=True)
    inside = next(iter(idata["log_likelihood"].data_vars.values())).mean(("chain", "draw")).sum()
    assert loo.elpd == pytest.approx(float(inside), abs=2 + loo.p)
    assert az.compare({"a": idata, "b": idata})["elpd_diff"].tolist() == [0, 0]
    assert np.isfinite(az.psense_summary(idata, var_names=some)["prior"]).all()
    # The errors of a round of risks are one observation, of which three charts take one element.
    one = idata.isel(element=0) if name == "risk_aggregation" else idata
    charts = [
        az.plot_prior_posterior(idata, var_names=some),
        az.plot_ppc_dist(idata, num_samples=3),
        az.plot_ppc_interval(one),
        az.plot_ppc_pit(one),
        az.plot_loo_pit(one),
    ]
    assert all(chart.viz["figure"].item().axes[0].has_data() for chart in charts)


@pytest.mark.parametrize("name", BAYESIAN)
def test_observations_carry_their_dates_and_horizons(name):
    fit = fitted(name)
    seen = observed(fit)
    assert {"origin", "target", "date"} & set(seen.coords)
    if not name.startswith("bvar"):
        horizon = seen["horizon"].to_numpy().ravel()[-1]
        part = fit.idata["posterior_predictive"][seen.name].sel(horizon=horizon)
        assert part.size == 300 * seen.sel(horizon=horizon).size > 0


@pytest.mark.parametrize("name", CASES)
def test_the_predictions_are_the_fan(name):
    fit = fitted(name)
    forecast = first(fit.forecast()).uncensored()
    variable, draws = next(iter(fit.idata["predictions"].data_vars.items()))
    assert draws["horizon"].to_numpy().tolist() == forecast.horizons.tolist()
    below = (draws.to_numpy() < forecast.quantiles(0.75).to_numpy().T).mean(axis=(0, 1))
    assert below == pytest.approx(0.75, abs=0.1)
    if name in BAYESIAN and len(forecast) > 1:
        options = {"x": "steps_ahead", "y": variable, "smooth": False, "ci_prob": [0.3, 0.9]}
        chart = az.plot_lm(fit.idata, group="predictions", **options)
        assert chart.viz["figure"].item().axes[0].has_data()


@pytest.mark.parametrize("name", BAYESIAN)
def test_pymcs_predictive_draws_are_the_fits_own(name):
    fit = fitted(name)
    graph, seen = fit.model.build(fit.data), observed(fit)

    def alike(ours, theirs, count):
        ours, theirs = (np.ravel(x)[~np.isnan(np.ravel(x))] for x in (ours, theirs))
        # The 0.1% limit for two samples of `count` independent draws.
        return stats.ks_2samp(ours, theirs, method="asymp").statistic < 1.95 * (2 / count) ** 0.5

    theirs = pm.sample_posterior_predictive(fit.idata, graph, progressbar=False, **INTERPRETED)
    ours = fit.idata["posterior_predictive"][seen.name]
    assert theirs["posterior_predictive"][seen.name].shape == ours.shape
    assert alike(ours, theirs["posterior_predictive"][seen.name], 1000)

    prior = pm.sample_prior_predictive(150, graph, **INTERPRETED)
    assert prior["prior_predictive"][seen.name].shape == (1, 150, *seen.shape)
    for key in fit.idata["prior"].data_vars.keys() & graph.named_vars:
        assert alike(fit.idata["prior"][key], prior["prior"][key], 150), key
