import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.models import SurveyCombination
from bayesdens.models.survey import losses
from bayesdens.models.survey.estimator import overlap_power, training_rows
from bayesdens.models.survey.year_weights import almon_weights

pytestmark = pytest.mark.slow

TRUTH = (0.9, 0.666, 0.405, 0.2025)


@pytest.fixture(scope="module")
def survey():
    return bd.simulate_survey(TRUTH, rounds=203, seed=2)


@pytest.fixture(scope="module")
def fit(survey):
    return SurveyCombination(tempering=0.8).fit(survey, seed=1, chains=2, draws=1000, tune=300)


def loss_of(rounds, name, rows, pit_range=((0, 1),)):
    return losses.outturn_loss(name, rounds.years(rows), rounds.realised[rows], pit_range)


def test_the_posterior_is_that_of_quadrature_and_covers_the_truth(fit):
    _, weights, mass = lattice(fit)
    mean = mass @ weights
    sd = np.sqrt(mass @ (weights - mean) ** 2)
    draws = fit.draws("weight")
    assert (np.abs(draws.mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.1)
    assert (np.abs(mean - TRUTH) < 3 * sd).all()


def test_the_forecast_carries_the_uncertainty_of_the_weights(fit):
    forecast, draws = fit.forecast(), fit.draws("weight")[:, 2]
    years = fit.data.current[-1], fit.data.following[-1]
    expected = np.mean(draws * years[0].cdf(2) + (1 - draws) * years[1].cdf(2))
    assert forecast.cdf(2).iat[0, 0] == pytest.approx(expected)
    weight = bd.pool_weights(forecast).iloc[0]
    limits = np.quantile(draws, [0.05, 0.95])
    assert [weight["low"], weight["high"]] == pytest.approx(limits, abs=2e-3)
    band = forecast.bands([0.9], region="central").iloc[0]
    edges = sorted(bd.forecast.Mixture(years, [w, 1 - w]).ppf(0.05) for w in limits)
    assert [band["lower_low"], band["lower_high"]] == pytest.approx(edges, abs=5e-3)
    top = forecast.reweighted(draws == draws.max())
    assert bd.pool_weights(top)["weight"][0] == pytest.approx(draws.max())


def test_replicas_come_from_the_density_in_the_graph(fit):
    tree, rows = fit.idata, training_rows(fit.data)
    weight = fit.draws("weight")[:, fit.data.quarters[rows] - 1]

    def mixed(method, w, x):
        years = fit.data.years(rows)
        return losses.mix(w, np.array([losses.at_outturns(year, method, x) for year in years]))

    logs = np.log(mixed("pdf", weight[0], tree["observed_data"]["outturn"].to_numpy()))
    np.testing.assert_allclose(tree["log_likelihood"]["outturn"][0, 0], logs)
    replicas = tree["posterior_predictive"]["outturn"].to_numpy()[0]
    pits = np.concatenate([mixed("cdf", weight[i], replicas[i]) for i in range(20)])
    assert stats.kstest(pits, "uniform").pvalue > 0.001


def test_a_saved_fit_gives_the_same_forecast(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    fit.forecast().save(tmp_path / "forecast.nc")
    again = bd.load(tmp_path / "fit.nc")
    assert (again.model, again.data_hash) == (fit.model, fit.data_hash)
    for forecast in (again.forecast(), bd.load(tmp_path / "forecast.nc")):
        pd.testing.assert_frame_equal(forecast.bands([0.5]), fit.forecast().bands([0.5]))


@pytest.mark.parametrize("weights", ["almon", "free"])
def test_the_anderson_darling_potential_is_the_estimators_loss(fit, weights):
    ends, rounds = ((0, 0.3), (0.5, 1)), fit.data.as_of("1995Q1")
    model = SurveyCombination(
        weights=weights, likelihood="anderson_darling", pit_range=ends, tempering=0.5
    )
    graph, estimate = model.build(rounds), model.estimate(rounds)
    point = {graph["weight"]: estimate.weights.to_numpy()}
    potential = graph["loss"].eval(point, mode="FAST_COMPILE")
    assert potential == pytest.approx(-0.5 * estimate.loss)


@pytest.mark.parametrize("likelihood", ["mixture", "anderson_darling"])
def test_the_power_counts_repeated_outturns_once(likelihood):
    # A long-run variance is noisy: from 200 rounds its standard error is a quarter of it.
    survey = bd.simulate_survey(TRUTH, rounds=1203, seed=2)
    model, even = SurveyCombination(likelihood=likelihood), np.full(4, 0.5)
    assert overlap_power(model, model.prepare(survey), np.array(TRUTH)) > 0.75
    # Each year's four rounds become copies of its first, so they are worth one, or 4/3 under
    # the mixture likelihood, whose scores weigh the quarters unevenly.
    table = survey.table[survey.table["origin"].dt.quarter == 1]
    copies = bd.Survey(pd.concat([table.assign(origin=table["origin"] + i) for i in range(4)]))
    outturns = survey.outturns.series
    outturns = outturns.where(outturns.index.quarter == 4).ffill()
    assert 0.2 < overlap_power(model, model.prepare(copies.attach_outturns(outturns)), even) < 0.45


def lattice(fit, tilt=0.0):
    """Return a grid over the two parameters, its weights, and its posterior mass by quadrature."""
    rows, grid = training_rows(fit.data), (np.arange(100) + 0.5) / 100
    first, decay = (axis.ravel() for axis in np.meshgrid(grid, grid))
    weights = almon_weights(first, decay)
    misfit = loss_of(fit.data, "log_score", rows)(weights[:, fit.data.quarters[rows] - 1])
    mass = np.exp(-0.8 * (misfit - misfit.min()) + tilt * weights[:, 2]) * first**3 * decay
    return {"first_weight": first, "decay": decay}, weights, mass / mass.sum()


def test_an_edit_to_build_moves_the_fan_as_quadrature_says(fit):
    class Tilted(SurveyCombination):
        def build(self, data):
            with super().build(data) as model:
                pm.Potential("view", 40 * model["weight"][2])
            return model

    edited = Tilted(tempering=0.8).fit(fit.data, seed=1, chains=2, tune=300, draws=2500)
    _, weights, mass = lattice(fit, tilt=40)
    weight, means = mass @ weights[:, 2], [one[-1].mean() for one in fit.data.years([-1])]
    expected = weight * means[0] + (1 - weight) * means[1]
    move = abs(expected - fit.forecast().mean().item())
    assert edited.forecast().mean().item() == pytest.approx(expected, abs=0.1 * move)


def test_draws_by_quadrature_give_the_fan_of_the_fit(fit):
    values, _, mass = lattice(fit)
    picks = np.random.default_rng(1).choice(len(mass), (2, 1000), p=mass)
    adopted = fit.model.from_idata({k: v[picks] for k, v in values.items()}, fit.data)
    ours, theirs = (one.forecast().quantiles([0.1, 0.5, 0.9]).to_numpy() for one in (fit, adopted))
    assert theirs == pytest.approx(ours, abs=0.02 * np.ptp(ours))
