"""The direct draws from the priors of the volatility models, against their PyMC models'."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesdens as bd

SERIES = bd.datasets.us_macro().loc["1980Q1":"1984Q4", ["gdp", "inflation", "unemployment"]]
RECORD = bd.datasets.uk_cpi().as_of("2015Q4", window=16)
SIZE = 600


def features(values):
    """Return a column for each scalar, and for products that show how they depend on each other."""
    columns = [value.reshape(SIZE, -1) for value in values.values()]
    if "volatility" in values:
        steps = np.diff(np.log(values["volatility"]), axis=1)
        columns.append(np.mean(steps * np.roll(steps, 1, axis=2), axis=1))
    if "coefficients" in values:
        crossed = values["coefficients"][:, :2, 1, 2]
        columns.append(crossed.prod(axis=1, keepdims=True) * values["impact"][:, :1])
    table = np.hstack(columns)
    return table[:, np.ptp(table, axis=0) > 1e-9]


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (bd.BVAR(lags=2, shocks="t", priors={"nu": "Uniform(1, 9)"}), SERIES),
        (bd.BVAR(lags=2, volatility="constant", tightness="prior"), SERIES),
        (bd.ForecastUpdates(horizons=(0, 1, 2), concentration=0.5), RECORD),
    ],
    ids=["stochastic", "constant", "updates"],
)
@pytest.mark.slow
def test_prior_draws_are_those_of_the_pymc_model(model, data):
    import pymc as pm
    from pytensor.compile import Mode

    ours, built = model.sample_prior(data, draws=SIZE, seed=1)["posterior"], model.build(data)
    for name, values in ours.items():
        assert values.dims == ("chain", "draw", *built.named_vars_to_dims.get(name, ()))
    theirs = pm.draw([built[name] for name in ours], SIZE, random_seed=1, mode=Mode("py", None))
    first = features({name: values.to_numpy()[0] for name, values in ours.items()})
    second = features(dict(zip(ours, theirs, strict=True)))
    chances = stats.ks_2samp(first, second, method="asymp").pvalue
    assert chances.min() > 0.01 / len(chances)


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning")
@pytest.mark.parametrize("volatility", ["stochastic", "constant"])
@pytest.mark.slow
def test_one_series_forecasts_from_its_prior(volatility):
    model, series = bd.BVAR(lags=2, volatility=volatility), bd.datasets.us_macro()["gdp"]
    fit = model.fit(series, seed=1, chains=1, tune=20, draws=50)
    prior = replace(fit, idata=model.sample_prior(series, seed=1))
    assert prior.summary().index.equals(fit.summary().index)
    widths = [np.ptp(one.forecast(1)["gdp"].quantiles([0.25, 0.75])) for one in (fit, prior)]
    assert widths[1] > 3 * widths[0]
