"""Save a small fit of each model, and a forecast of each kind, for later releases to open.

python -m scripts.save_fixtures

It adds only the files that the current format lacks. A fixture is never written again.
"""

import json
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.forecast import Grid, Quantiles
from bayesdens.storage import FORMAT_VERSION
from tests.examples import EXAMPLES, SAMPLING, band_edges, fitted, quartiles, record, series

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
type Makers = Mapping[str, Callable[[], Any]]


def fit(model: bd.Model, data: object, **sampling: object) -> bd.Fit:
    return model.fit(data, **SAMPLING | {"draws": 50} | sampling)


def forecast_of(name: str, *steps: int) -> Any:
    return fitted(name).forecast(*steps)


def published() -> bd.Forecast:
    return bd.published_fan(2.15, 0.5569, -0.2, origin="2024Q4")


def walk(seed: int = 0) -> bd.Forecast:
    steps = np.random.default_rng(seed).normal(size=(100, 8))
    return bd.Forecast.from_draws(steps.cumsum(axis=1), origin="2024Q4")


def one_quarter(density: Any) -> bd.Forecast:
    return bd.Forecast("2024Q4", pd.period_range("2025Q1", periods=1, freq="Q"), [density])


def tilted_paths() -> bd.Forecast:
    paths = forecast_of("autoregression", 2)["gdp"]
    return bd.tilt(paths, mean=paths.mean() + 0.1)


def annual() -> bd.TrackRecord:
    """The usual record, with years for its quarters."""
    table = record().table
    first = table["origin"].array.asi8[0]
    years = {
        column: pd.PeriodIndex.from_ordinals(table[column].array.asi8 - first + 20, freq="Y")
        for column in ("origin", "target")
    }
    return bd.TrackRecord(table.assign(**years))


def fiscal() -> bd.TrackRecord:
    """A record of fiscal years, forecast each November, with a covariate."""
    table = annual().table.drop(columns="horizon")
    table["origin"] = table["origin"].array.asfreq("M") - 13
    table["target"] = pd.PeriodIndex.from_ordinals(table["target"].array.asi8, freq="Y-MAR")
    rounds = pd.PeriodIndex(table["origin"].unique())
    covariates = pd.DataFrame({"spread": np.cos(np.arange(len(rounds)))}, rounds)
    return bd.TrackRecord(table, target_style="{first}-{last2}", covariates=covariates)


def rounded() -> bd.TrackRecord:
    return bd.TrackRecord(record().table.round({"forecast": 0, "outturn": 0}))


def conditional() -> bd.ForecastSet:
    return fitted("bvar_constant").forecast(2, paths=200, conditions={"inflation": [1.0, 1.5]})


def hyperpriors() -> dict[str, object]:
    import pymc as pm

    return {"nu": pm.Weibull.dist(2, 10), "gamma": 1.0, "sigma": "HalfNormal(Gamma(4, 2))"}


USUAL: Makers = {name: partial(fitted, name) for name in EXAMPLES} | {
    "forecast_censored": lambda: forecast_of("censored_errors"),
    "forecast_paths": lambda: forecast_of("autoregression", 2),
    "forecast_published": published,
    "forecast_tilted": lambda: bd.tilt(published().uncensored(), mean=2.0, variance=0.3),
    "forecast_tilted_paths": tilted_paths,
    "forecast_linear_pool": lambda: bd.pool(
        [forecast_of("censored_errors"), forecast_of("rolling_rmse")]
    ),
    "forecast_log_pool": lambda: bd.pool(
        [forecast_of("censored_errors").uncensored(), forecast_of("rolling_rmse")], method="log"
    ),
}
#: Options off their defaults, and further kinds of forecast. Format 1 has them in its own folder.
VARIANTS: Makers = {
    "censored_by_horizon": lambda: fit(
        bd.CensoredErrors(term_structure=False, region="central", likelihood="B", alpha=0.2),
        record(),
    ),
    "censored_own_priors": lambda: fit(
        bd.CensoredErrors(mode="pinned", tempering=0.5, priors={"sigma": "HalfNormal(2) * scale"}),
        annual(),
    ),
    "censored_bare_errors": lambda: fit(
        bd.CensoredErrors(alpha=0, family="t"), np.random.default_rng(0).standard_t(5, 40).tolist()
    ),
    "censored_all_groups": lambda: fit(bd.CensoredErrors(), record(), posterior_only=False),
    "bvar_t_shocks": lambda: fit(
        bd.BVAR(lags=2, shocks="t", differences=["inflation"]), series().iloc[-30:]
    ),
    "bvar_tightness": lambda: fit(
        bd.BVAR(lags=2, volatility="constant", tightness="prior"), series()
    ),
    "rolling_arima_record": lambda: fit(
        bd.RollingRMSE(window=8), bd.arima_record(series()["gdp"], steps=2, initial=24, workers=1)
    ),
    "forecast_backtest": lambda: bd.backtest(bd.RollingRMSE(), annual(), workers=1, seed=1),
    "forecast_quantiles": lambda: one_quarter(Quantiles([0.1, 0.5, 0.9], [-1, 0, 2.0])),
    "forecast_grid": lambda: one_quarter(Grid([0, 1, 3.0], [0, 1.0, 0])),
    "forecast_annual_average": lambda: bd.annual_average(walk()),
    "forecast_censored_draws": lambda: walk().censored(0.2),
    "forecast_pooled_draws": lambda: bd.pool([walk(), walk(1)], weights=[0.3, 0.7]),
    "forecast_log_pooled_draws": lambda: bd.pool([walk(), walk(1)], method="log"),
    "forecast_bayesian_pool": lambda: forecast_of("bayesian_pool"),
    "forecast_risks": lambda: forecast_of("risk_aggregation"),
    "forecast_survey": lambda: forecast_of("survey_combination"),
    "forecast_weighted_skew": lambda: forecast_of("weighted_skew_errors"),
}
SINCE_FORMAT_2: Makers = {
    "censored_fiscal_years": lambda: fit(bd.CensoredErrors(scale_covariates=["spread"]), fiscal()),
    "censored_hierarchical": lambda: fit(bd.CensoredErrors(), {"a": record(), "b": rounded()}),
    "censored_pymc_priors": lambda: fit(bd.CensoredErrors(priors=hyperpriors()), record()),
    "censored_rounded": lambda: fit(bd.CensoredErrors(), rounded()),
    "rolling_several": lambda: fit(
        bd.RollingMedianError(), bd.TrackRecords({"a": record(), "b": rounded()})
    ),
    "rolling_quantiles": lambda: fit(bd.RollingQuantiles(), fiscal()),
    "bvar_levels": lambda: fit(
        bd.BVAR(lags=2, volatility="constant", leave_out=["2008Q4"], sum_of_coefficients=1),
        series(),
    ),
    "forecast_conditional": conditional,
    "forecast_exact_hits": lambda: fit(bd.CensoredErrors(), rounded()).forecast(),
    "forecast_floored": lambda: forecast_of("rolling_rmse").clip(lower=0),
    "forecast_floored_log_pool": lambda: bd.pool(
        [walk().clip(lower=0), walk(1).clip(lower=0)], method="log"
    ),
    "forecast_transformed": lambda: published().transform(np.exp),
}


def save(makers: Makers, folder: Path) -> None:
    """Save what each of `makers` returns, with the quartiles and the bands of its forecast."""
    listing = folder.with_suffix(".bands.json")
    bands = json.loads(listing.read_text()) if listing.exists() else {}
    for name, make in makers.items():
        if not (path := folder / f"{name}.nc").exists():
            (made := make()).save(path)
            path.with_suffix(".json").write_text(json.dumps(quartiles(made).tolist()) + "\n")
            bands[name] = band_edges(made).tolist()
            lines = [f'"{key}": {json.dumps(edges)}' for key, edges in sorted(bands.items())]
            listing.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    save({**USUAL, **VARIANTS, **SINCE_FORMAT_2}, FIXTURES / f"format-{FORMAT_VERSION}")
