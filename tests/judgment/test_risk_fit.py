import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import sgn_from_mode_quantile
from bayesdens.judgment.risks.risk_graph import likelihood_power
from bayesdens.judgment.risks.risk_layout import Layout

pytestmark = pytest.mark.slow

SD = np.array([10, 0.5, 14, 0.7])
CORRELATION = np.kron([[1, 0.5], [0.5, 1]], np.diag([1, 0])) + np.diag([0, 1, 0, 1])
SAMPLING = {"seed": 1, "draws": 1000, "tune": 300, "chains": 2}


def data_from(inputs, unit=1.0):
    """Past errors of oil and of y = 0.05 oil + other, with two horizons."""
    inputs = unit * inputs.reshape(-1, 2)
    rounds = pd.period_range("1950Q1", periods=len(inputs) // 2, freq="Q")
    index = pd.MultiIndex.from_product([rounds, [1, 2]], names=["origin", "horizon"])
    errors = pd.DataFrame({"oil": inputs[:, 0], "y": inputs @ [0.05, 1]}, index)
    return bd.RiskData(unit * pd.Series({"2025Q1": 2.0, "2025Q2": 3.0}), errors=errors)


@pytest.fixture(scope="module")
def inputs():
    return SD * np.random.default_rng(1).multivariate_normal(np.zeros(4), CORRELATION, 150)


@pytest.fixture(scope="module")
def model():
    return bd.RiskAggregation(
        inputs={"oil": {"mode_quantile": [0.4, 0.42]}, "other": {"pure": True}},
        multipliers={"y": {"oil": 0.05, "other": 1}},
        blocks=[{"inputs": ["oil"]}],
        mode_quantile_sd=0.03,
        tempering=1.0,
    )


@pytest.fixture(scope="module")
def fit(model, inputs):
    return model.fit(data_from(inputs), **SAMPLING)


def test_the_posterior_finds_the_sds_and_the_correlation_and_keeps_the_judgment(fit, inputs):
    assert fit.draws("sd").mean(axis=0) == pytest.approx(inputs.std(axis=0), rel=0.03)
    assert fit.draws("sd").std(axis=0) == pytest.approx(SD / np.sqrt(300), rel=0.2)
    assert fit.draws("correlation").mean() == pytest.approx(np.corrcoef(inputs.T)[0, 2], abs=0.03)
    assert fit.draws("mode_quantile").mean(axis=0) == pytest.approx([0.4, 0.42], abs=0.005)
    assert fit.draws("mode_quantile").std(axis=0) == pytest.approx(0.03, rel=0.15)
    assert "correlation[oil 2025Q1, oil 2025Q2]" in fit.summary().index


def test_the_likelihood_and_the_predictive_are_those_of_the_reported_parameters(fit, inputs):
    sd, correlation = fit.draws("sd")[7], np.eye(4)
    correlation[0, 2] = correlation[2, 0] = fit.draws("correlation")[7, 0]
    expected = stats.multivariate_normal(cov=correlation * np.outer(sd, sd)).logpdf(inputs)
    assert fit.idata["log_likelihood"]["errors"][0, 7].to_numpy() == pytest.approx(expected)
    replicas = fit.idata["posterior_predictive"]["errors"].to_numpy().reshape(-1, 4)
    assert replicas.std(axis=0) == pytest.approx(fit.draws("sd").mean(axis=0), rel=0.01)
    assert np.corrcoef(replicas.T)[0, 2] == pytest.approx(fit.draws("correlation").mean(), abs=0.01)
    assert set(fit.log_terms()) == {"sd", "correlation", "mode_quantile", "likelihood"}
    assert az.loo(fit.idata).p == pytest.approx(5, abs=1.5)


def test_each_member_of_the_fan_comes_from_its_own_draw(fit):
    forecast = fit.forecast()["y"]
    oil = sgn_from_mode_quantile(0, fit.draws("sd")[:, 0], fit.draws("mode_quantile")[:, 0])
    members = forecast.densities[0].components
    assert members.mean() == pytest.approx(2 + 0.05 * oil.mean())
    assert members.var() == pytest.approx(0.05**2 * oil.var() + fit.draws("sd")[:, 1] ** 2)
    bands = forecast.bands(0.9)
    assert (bands["upper_low"] < bands["upper"]).all()
    assert (bands["upper"] < bands["upper_high"]).all()
    assert len(fit.forecast(1)["y"].plug_in) == 1


def test_a_copula_over_the_draws_agrees_on_the_first_two_moments(fit, model, inputs):
    copula = model.replace(method="copula").fit(data_from(inputs), **SAMPLING).forecast()["y"]
    exact = fit.forecast()["y"]
    assert copula.joint
    assert copula.mean().tolist() == pytest.approx(exact.mean().tolist(), abs=0.025)
    assert copula.std().tolist() == pytest.approx(exact.std().tolist(), rel=0.025)


def test_the_fan_scales_with_the_data(fit, model, inputs):
    scaled = model.fit(data_from(inputs, 1000), **SAMPLING).forecast()["y"]
    expected = 1000 * fit.forecast()["y"].quantiles([0.1, 0.9]).to_numpy()
    assert scaled.quantiles([0.1, 0.9]).to_numpy() == pytest.approx(expected, rel=0.01)


def test_a_saved_fit_gives_the_same_forecast(fit, tmp_path):
    fit.save(tmp_path / "risks.nc")
    loaded = bd.load(tmp_path / "risks.nc")
    assert loaded.model == fit.model
    assert loaded.forecast()["y"].quantiles(0.1).equals(fit.forecast()["y"].quantiles(0.1))


def test_overlapping_errors_are_discounted(model, inputs):
    automatic = model.replace(tempering="auto")
    assert likelihood_power(Layout(automatic, data_from(inputs))) > 0.8
    assert likelihood_power(
        Layout(automatic, data_from(inputs.repeat(4, axis=0)))
    ) == pytest.approx(0.25, abs=0.07)


def test_with_nothing_uncertain_a_fit_is_the_estimate(euro_area, tmp_path):
    euro_area.replace(mode_quantile_sd=0).fit(None).save(tmp_path / "risks.nc")
    fit = bd.load(tmp_path / "risks.nc")
    assert fit.idata is None
    pd.testing.assert_frame_equal(fit.assessment.effects(), euro_area.estimate().effects())
    assert "commodities" in repr(fit)


def test_pymc_can_simulate_the_errors_of_the_built_model(model, inputs):
    built = pm.do(model.build(data_from(inputs)), {"sd": SD, "partial": np.array([0.75])})
    draws = pm.draw(built["errors"], 60, random_seed=1, mode="FAST_COMPILE").reshape(-1, 4)
    assert np.cov((draws / SD).T) == pytest.approx(CORRELATION, abs=0.05)


def test_an_edit_that_doubles_the_past_errors_doubles_the_fan(fit, model, inputs):
    class Doubled(bd.RiskAggregation):
        def build(self, data):
            with super().build(data) as graph:
                pm.set_data({"past_errors": 2 * graph["past_errors"].get_value()})
            return graph

    edited = Doubled(**dict(model)).fit(data_from(inputs), **SAMPLING).forecast()["y"]
    assert edited.std().tolist() == pytest.approx(list(2 * fit.forecast()["y"].std()), rel=0.02)


def test_draws_from_the_large_sample_posterior_give_the_fan_of_the_fit(fit, model, inputs):
    rng, size, count = np.random.default_rng(1), (2, 500), len(inputs)
    sd = np.sqrt(np.sum(inputs**2, axis=0) / rng.chisquare(count, (*size, 4)))
    fisher = rng.normal(np.arctanh(np.corrcoef(inputs.T)[0, 2]), count**-0.5, (*size, 1))
    judged = rng.normal([0.4, 0.42], 0.03, (*size, 2))
    draws = {"sd": sd, "partial": (1 + np.tanh(fisher)) / 2, "mode_quantile": judged}
    adopted = model.from_idata(draws, data_from(inputs))
    ours, theirs = (one.forecast()["y"].quantiles([0.1, 0.9]).to_numpy() for one in (fit, adopted))
    assert theirs == pytest.approx(ours, abs=0.03)


def test_past_errors_that_the_model_cannot_use_are_named(model, inputs):
    impure = model.replace(inputs=model.inputs | {"other": {"sd": 1}})
    with pytest.warns(bd.exceptions.DataWarning, match="past errors of y are left out"):
        impure.estimate(data_from(inputs))


def test_a_record_with_several_rounds_a_year_is_refused_with_the_reason():
    rounds = pd.period_range("2000Q1", periods=12, freq="Q")
    table = {"origin": rounds, "target": rounds.asfreq("Y") + 1, "forecast": 1.0, "outturn": 2.0}
    with pytest.raises(bd.InputError, match="oil has several rounds in each target period"):
        bd.RiskData(errors={"oil": bd.TrackRecord(pd.DataFrame(table))})
