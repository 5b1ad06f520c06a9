"""A small model and data set for each method, for the tests that all methods must pass."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

import bayesdens as bd
from benchmarks.simulated_errors import track_record

SAMPLING = {"seed": 1, "chains": 1, "draws": 200, "tune": 100, "posterior_only": True}
#: The censored model with every option that changes its graph away from the default.
UNUSUAL = bd.CensoredErrors(
    family="two_piece_normal",
    region="central",
    mode="pinned",
    term_structure=False,
    priors={"sigma": "Gamma(2, 1) * scale"},
)


def record():
    return track_record(np.random.default_rng(0), 32, 3)[0]


def revised():
    table = bd.datasets.uk_cpi().table.query("horizon < 2")
    return bd.TrackRecord(table.iloc[-64:])


def series():
    return bd.datasets.us_macro()[["gdp", "inflation"]].loc["2000Q1":]


def ragged():
    gdp = series()["gdp"]
    months = pd.period_range("1999-01", "2009-09", freq="M")
    indicator = pd.Series(np.random.default_rng(0).normal(size=len(months)), months)
    return {"gdp": gdp, "indicator": indicator}


def fans():
    models = {"long": bd.RollingRMSE(), "short": bd.RollingRMSE(window=4)}
    return {k: bd.backtest(one, record(), workers=1) for k, one in models.items()}, record()


def risks():
    baseline = pd.Series({"2024Q3": 0.5, "2024Q4": 0.2}, name="inflation")
    return bd.RiskData(baseline, history=pd.Series({"2024Q2": 0.4}, name="inflation"))


EXAMPLES = {
    "censored_errors": lambda: (bd.CensoredErrors(), record()),
    "rolling_rmse": lambda: (bd.RollingRMSE(), record()),
    "rolling_median_error": lambda: (bd.RollingMedianError(), record()),
    "rolling_quantiles": lambda: (bd.RollingQuantiles(), record()),
    "weighted_skew_errors": lambda: (bd.WeightedSkewErrors(), record()),
    "forecast_updates": lambda: (bd.ForecastUpdates(), revised()),
    "bvar_stochastic": lambda: (bd.BVAR(lags=1), series()),
    "bvar_constant": lambda: (bd.BVAR(lags=1, volatility="constant"), series()),
    "autoregression": lambda: (bd.Autoregression(), series()),
    "midas": lambda: (bd.MIDAS(variable="gdp", indicator_lags=6, steps=2), ragged()),
    "survey_combination": lambda: (bd.SurveyCombination(), bd.simulate_survey(rounds=32, seed=1)),
    "bayesian_pool": lambda: (bd.BayesianPool(), fans()),
    "risk_aggregation": lambda: (
        bd.RiskAggregation(
            inputs={"oil": {"sd": 16, "mode_quantile": 0.3}, "other": {"sd": 0.5}},
            multipliers={"inflation": {"oil": [0.04, 0.01], "other": [1, 0.5]}},
        ),
        risks(),
    ),
}


@cache
def fitted(name):
    model, data = EXAMPLES[name]()
    return model.fit(data, **SAMPLING)


def first(forecast):
    """Return the forecast, or that of the first of several variables."""
    return next(iter(forecast.values())) if isinstance(forecast, Mapping) else forecast


def _ends(saved):
    """Return the first and the last density of a fit's forecast, or of a forecast."""
    forecast = first(saved.forecast() if isinstance(saved, bd.Fit) else saved)
    return forecast.take([0, len(forecast) - 1][: len(forecast)])


def quartiles(saved):
    """Return a few numbers that stand for a fit's forecast, or for a forecast."""
    return _ends(saved).quantiles([0.25, 0.75]).to_numpy()


def band_edges(saved):
    """Return the edges of a band of the same densities."""
    return _ends(saved).bands([0.6])[["lower", "upper"]].to_numpy()
