"""The BVAR as a PyMC model: edits, other samplers and PyMC's own predictive draws."""

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.exceptions import InputError

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
]

DATA = bd.datasets.us_macro().loc["1990Q1":"2002Q4", ["gdp", "inflation"]]
MODEL = bd.BVAR(lags=1)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(DATA, seed=1, chains=2, tune=200)


class WithAView(bd.BVAR):
    """A belief that growth is expected to be 5 in the next quarter, give or take 0.3."""

    def build(self, data):
        import pymc as pm

        with super().build(data) as model:
            latest = data.shared().iloc[-1].to_numpy()
            expected = model["intercept"][0] + model["coefficients"][0, 0] @ latest
            pm.Potential("view", pm.logp(pm.Normal.dist(5, 0.3), expected))
        return model


@pytest.mark.extended
def test_an_edit_moves_the_fan_by_bayes_rule():
    options = {"lags": 1, "volatility": "constant"}
    plain = bd.BVAR(**options).fit(DATA, seed=1, draws=10_000, posterior_only=True)
    expected = plain.draws("intercept")[:, 0]
    expected = expected + plain.draws("coefficients")[:, 0, 0] @ DATA.iloc[-1].to_numpy()
    # Given the shocks' variance, the expected value is normal and so is the belief.
    variance = plain.draws("latest_volatility")[:, 0] ** 2
    spread = variance * expected.var() / variance.mean()
    total, gap = spread + 0.3**2, 5 - expected.mean()
    weights = np.exp(-(gap**2) / total / 2) / np.sqrt(total)
    wanted = expected.mean() + gap * np.average(spread / total, weights=weights)

    edited = WithAView(**options).fit(DATA, seed=1, chains=1, tune=300)
    assert wanted > expected.mean() + 2
    assert edited.forecast(1, paths=40_000)["gdp"].mean().item() == pytest.approx(wanted, abs=0.07)
    with pytest.raises(InputError, match="build is overridden"):
        WithAView(**options).fit(DATA, sampler="gibbs")


@pytest.mark.extended
def test_the_free_variables_alone_give_the_same_fit(fit):
    free = [variable.name for variable in MODEL.build(DATA).free_RVs]
    draws = fit.idata["posterior"].to_dataset()[free]
    other = MODEL.from_idata(draws, DATA, seed=1)
    assert other.priors() == fit.priors()
    pd.testing.assert_frame_equal(other.summary(), fit.summary(), rtol=1e-4)
    fans = [one.forecast(4)["gdp"].quantiles([0.1, 0.5, 0.9]) for one in (fit, other)]
    np.testing.assert_allclose(*fans, atol=1e-6)
    with pytest.raises(InputError, match="lack the model's variable waves"):
        MODEL.from_idata(draws.drop_vars("waves"), DATA)


def test_pymcs_predictive_draws_are_the_fits_own(fit):
    import pymc as pm

    options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    posterior = fit.idata["posterior"].to_dataset().isel(draw=slice(None, None, 4))
    graph = MODEL.build(DATA)
    theirs = pm.sample_posterior_predictive(posterior, graph, progressbar=False, **options)
    ours, theirs = fit.idata["posterior_predictive"]["y"], theirs["posterior_predictive"]["y"]
    sd = ours.std(["chain", "draw"]).to_numpy()
    gaps = (
        ours.mean(["chain", "draw"]).to_numpy() - theirs.mean(["chain", "draw"]).to_numpy()
    ) / sd
    assert np.abs(gaps).max() < 4 * (1 / 500 + 1 / 2000) ** 0.5
    assert np.mean(theirs.std(["chain", "draw"]).to_numpy() / sd) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("group", ["observed_data", "log_likelihood", "posterior_predictive"])
def test_observations_are_selected_as_from_a_table_of_dates_and_series(fit, group):
    flat = fit.idata[group]["y"]
    table = flat.drop_indexes(["time", "date", "equation"]).drop_vars("date")
    table = table.set_index(observation=["time", "equation"]).unstack()
    for labels in (
        {"equation": "inflation"},
        {"time": "2001Q3", "equation": "gdp"},
        {"time": slice("2001Q1", "2002Q2"), "equation": "gdp"},
        {"time": ["2001Q1", "2002Q2"], "equation": "inflation"},
    ):
        np.testing.assert_array_equal(flat.sel(labels), table.sel(labels))
        np.testing.assert_array_equal(flat.sel(labels)["time"], table.sel(labels)["time"])
    np.testing.assert_array_equal(
        flat.sel(equation="gdp").sel(date="2001Q3"), table.sel(time="2001Q3", equation="gdp")
    )
    with pytest.raises(KeyError):
        flat.sel(equation="wages")


def test_the_earlier_name_of_the_series_dim_still_selects(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for one in (fit, bd.load(tmp_path / "fit.nc")):
        coefficients = one.idata["posterior"]["coefficients"]
        assert "variable" not in coefficients.dims
        chosen = coefficients.sel(variable="inflation").to_numpy()
        np.testing.assert_array_equal(chosen, coefficients.to_numpy()[..., 1])
        assert one.idata["observed_data"]["y"].sel(
            date="2001Q3", equation="gdp"
        ).item() == pytest.approx(DATA["gdp"]["2001Q3"])
    np.testing.assert_allclose(one.draws("waves"), fit.draws("waves"))
