import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesdens as bd
from bayesdens.distributions import two_piece_normal, weighted_skew_normal
from bayesdens.exceptions import EstimationWarning, InputError

MODEL = bd.WeightedSkewErrors()
TRUTH = weighted_skew_normal(-2.5, -0.6, sigma=2)
EDGES = np.array([-8.0, -5, -3, -2, -1, 0, 1, 2, 3])


def responses(estimate):
    return [estimate.params[name] for name in ("alpha", "beta", "sigma")]


def binned(errors, density):
    counts = np.histogram(errors, [-np.inf, *EDGES, np.inf])[0]
    return counts, len(errors) * np.diff(density.cdf(EDGES), prepend=0, append=1)


@pytest.mark.parametrize("power", [-2, -1, -0.5, 0, 2 / 3, 1])
@pytest.mark.slow
def test_recovers_known_parameters(power):
    estimate = MODEL.estimate(TRUTH.rvs(40_000, 1), power=power)
    assert_allclose(responses(estimate), [-2.5, -0.6, 2], atol=0.07)
    assert estimate.converged


@pytest.mark.slow
def test_a_free_rho_fits_better_but_not_significantly_so():
    errors = weighted_skew_normal(-3, -2, rho=0.5).rvs(100_000, 2)
    free, true, paper = (
        2 * len(errors) * MODEL.replace(rho=rho).estimate(errors).distance
        for rho in ("estimated", 0.5, 0.75)
    )
    assert free < true < free + stats.chi2.ppf(0.999, 1) < paper


def test_recovers_the_two_piece_normal():
    errors = two_piece_normal(1, 2, 1.5).rvs(40_000, 3)
    found = MODEL.estimate(errors, family="two_piece_normal").params
    assert found == pytest.approx({"mu": 1, "sigma": 2, "gamma": 1.5}, abs=0.08)


@pytest.mark.parametrize("power", [-1, -0.5, 0, 1])
def test_the_distance_is_scipys_power_divergence(power):
    errors = TRUTH.rvs(300, 4)
    estimate = MODEL.estimate(errors, power=power, bins=EDGES)
    theirs = stats.power_divergence(*binned(errors, estimate.error_density()), lambda_=power)
    assert 2 * 300 * estimate.distance == pytest.approx(theirs.statistic)


def test_no_global_search_finds_a_smaller_hellinger_distance():
    errors = stats.t(3).rvs(150, random_state=5) * 2 - 0.5

    def hellinger(theta):
        cdf = weighted_skew_normal(theta[0], theta[1], sigma=theta[2]).cdf(EDGES[:, None])
        fitted = np.maximum(np.diff(cdf, axis=0, prepend=0, append=1), 0)
        return 2 * np.sum((np.sqrt(shares) - np.sqrt(fitted)) ** 2, axis=0)

    shares = binned(errors, TRUTH)[0][:, None] / 150
    best = optimize.differential_evolution(
        hellinger,
        [(-9, 0), (-9, 0), (0.3, 6)],
        rng=1,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    assert best.fun * 0.97 < MODEL.estimate(errors, bins=EDGES).distance <= best.fun


@pytest.mark.parametrize("family", ["weighted_skew_normal", "two_piece_normal"])
@pytest.mark.slow
def test_simulation_comes_close_to_the_exact_minimum(family):
    errors = TRUTH.rvs(300, 6)
    exact = MODEL.estimate(errors, family=family)
    options = {"method": "simulated", "replications": 5, "draws": 4000, "seed": 1}
    simulated = MODEL.estimate(errors, family=family, **options)
    assert exact.distance <= simulated.distance < 1.1 * exact.distance


def test_units_and_outliers_do_not_matter():
    errors = TRUTH.rvs(200, 7)
    plain = responses(MODEL.estimate(errors))
    assert_allclose(
        responses(MODEL.estimate(1000 * errors)), np.multiply(plain, [1, 1, 1000]), 1e-4
    )
    errors[errors.argmin()] = -1e6
    assert_allclose(responses(MODEL.estimate(errors)), plain, 1e-4)


def test_the_stronger_twin_is_reported_and_v_warns():
    estimate = MODEL.estimate(weighted_skew_normal(-0.1, -0.3).rvs(50_000, 8))
    assert_allclose(responses(estimate), [-1.2, -1.4, 1], atol=0.1)
    assert_allclose(responses(estimate.twin()), [-0.1, -0.3, 1], atol=0.1)
    assert_allclose(estimate.forecast().cdf([-1, 2]), estimate.twin().forecast().cdf([-1, 2]))
    with pytest.warns(EstimationWarning, match="another V fan"):
        estimate.forecast(uncertainty="V")


def test_a_record_has_a_row_a_horizon_and_can_be_backtested():
    record, model = bd.datasets.uk_cpi(), MODEL.replace(horizons=(1, 4))
    estimate = model.estimate(record)
    assert estimate.params.index.tolist() == [1, 4]
    forecast = estimate.forecast(centre="median")
    assert_allclose(forecast.median(), record.projection().iloc[[1, 4]])
    past = bd.backtest(model, record, start="2025Q3", estimate=True, workers=1)
    assert past.origins.nunique() == 2


def test_a_limit_of_the_search_is_flagged():
    errors = stats.expon.ppf((np.arange(200) + 0.5) / 200)
    with pytest.warns(EstimationWarning, match="ran to a limit"):
        assert not MODEL.estimate(errors, family="two_piece_normal").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "grid"}, "method should be 'exact' or 'simulated'"),
        ({"bins": [1, 0, 2]}, "edges must increase"),
        ({"bins": [0, 1]}, "fill 3 bins, but 3 parameters need 5"),
        ({"bins": [*EDGES, 99], "power": -2}, "A bin is empty"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        MODEL.estimate(TRUTH.rvs(200, 1), **options)


def test_the_two_piece_normal_has_no_v():
    with pytest.raises(InputError, match="Only the weighted skew normal has V"):
        MODEL.estimate(TRUTH.rvs(200, 1), family="two_piece_normal").forecast(uncertainty="V")


def test_a_bias_that_the_family_cannot_hold_gets_a_warning():
    errors, model = np.random.default_rng(1).normal(3, 0.5, 60), bd.WeightedSkewErrors()
    with pytest.warns(EstimationWarning, match="no location: 100% are positive"):
        model.estimate(errors)
    with pytest.warns(EstimationWarning, match="no location"):
        model.fit(errors, seed=1, chains=2, draws=500)
