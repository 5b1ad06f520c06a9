import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning
from benchmarks import plain_censored
from benchmarks.simulated_errors import with_outliers

ERRORS = with_outliers(np.random.default_rng(0), 100)
tolerate_divergence = pytest.mark.filterwarnings("ignore:The skew diverges")


def coordinates(point):
    mu, *positive = point.params.values()
    return np.r_[mu, np.log(positive)]


@pytest.mark.filterwarnings("ignore:.*fixed points")
@pytest.mark.parametrize(("likelihood", "penalty"), [("A", 0), ("B", 0), ("A", 3), ("A", 200)])
def test_the_estimate_is_the_maximum_at_its_own_region(likelihood, penalty):
    point = bd.CensoredErrors(likelihood=likelihood).estimate(ERRORS, penalty=penalty)
    theta = coordinates(point)
    edges = plain_censored.region(theta, 0.1)

    def fit(x):
        return plain_censored.log_likelihood(x, ERRORS, edges, joint=likelihood == "B")

    def loss(x):
        return penalty / 2 * abs(np.exp(x[2]) - 1) - fit(x)

    nearby = theta + 1e-5 * np.vstack(
        [np.eye(4), -np.eye(4), np.random.default_rng(0).normal(size=(20, 4))]
    )
    assert point.converged
    assert point.bounds == pytest.approx(edges[[0, 3]])
    assert point.log_likelihood == pytest.approx(fit(theta))
    assert loss(theta) < min(map(loss, nearby))


def test_uncensored_estimates_are_scipys():
    nu, mu, sigma = stats.t.fit(ERRORS)
    t = bd.CensoredErrors(alpha=0, family="t").estimate(ERRORS)
    assert t.params == pytest.approx({"mu": mu, "sigma": sigma, "gamma": 1, "nu": nu}, abs=1e-3)
    assert t.bounds == (-np.inf, np.inf)
    pinned = bd.CensoredErrors(alpha=0, family="normal", mode="pinned").estimate(ERRORS).params
    assert pinned == pytest.approx(
        {"mu": 0, "sigma": np.sqrt(np.mean(ERRORS**2)), "gamma": 1, "nu": np.inf}
    )


def test_central_bounds_leave_equal_tails():
    point = bd.CensoredErrors(region="equal_tailed", alpha=0.2).estimate(ERRORS)
    assert bd.distributions.two_piece_t(**point.params).cdf(point.bounds) == pytest.approx(
        [0.1, 0.9]
    )


@pytest.mark.parametrize("family", ["normal", "t", "two_piece_normal", "two_piece_t"])
def test_moving_censored_errors_further_out_changes_nothing(family):
    model = bd.CensoredErrors(family=family)
    point = model.estimate(ERRORS)
    moved = model.estimate(np.where(point.errors["censored"], 1e9 * ERRORS, ERRORS))
    assert 7 <= len(point.censored) <= 13
    assert moved.params == pytest.approx(point.params, rel=1e-7)


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_estimate_follows_the_units(factor):
    model = bd.CensoredErrors()
    assert model.estimate(factor * ERRORS).bounds == pytest.approx(
        factor * np.array(model.estimate(ERRORS).bounds)
    )


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning")
@pytest.mark.parametrize("count", [40, 100])
@pytest.mark.slow
def test_table_1_samples_converge_to_its_medians(count):
    rng = np.random.default_rng(count)
    points = [bd.CensoredErrors().estimate(with_outliers(rng, count)) for _ in range(400)]
    found = pd.DataFrame([point.params for point in points]).assign(nu=lambda t: 1 / t["nu"])
    paper = {40: [0.01, 0.84, 1.52, 0.32], 100: [-0.02, 0.90, 1.49, 0.31]}[count]
    # Three standard errors of the difference between two medians, of 400 and of 1000 samples.
    margin = 3 * 1.25 * stats.iqr(found, axis=0) / 1.349 * np.sqrt(1 / 400 + 1 / 1000)
    assert np.mean([point.converged for point in points]) >= 0.995
    assert (np.abs(found.median() - paper) < margin).all()


@tolerate_divergence
@pytest.mark.parametrize("record", [bd.datasets.uk_gdp, bd.datasets.uk_cpi])
def test_every_uk_horizon_converges(record):
    point = bd.CensoredErrors().estimate(record())
    assert point.table["converged"].tolist() == [True] * 13
    fan = point.forecast().bands(0.9)
    assert fan["lower"].tolist() == pytest.approx(
        (record().projection().to_numpy() + point.bounds["lower"]).tolist()
    )


def test_a_divergent_skew_is_flagged_and_a_penalty_cures_it():
    one_sided = -np.abs(np.random.default_rng(1).normal(size=40))
    with pytest.warns(EstimationWarning, match="skew diverges"):
        assert bd.CensoredErrors().estimate(one_sided).divergent_skew
    assert not bd.CensoredErrors().estimate(one_sided, penalty=4).divergent_skew


def test_the_chosen_penalty_fits_best():
    model = bd.CensoredErrors()
    chosen = model.estimate(ERRORS, penalty="auto")
    assert chosen.params == model.estimate(ERRORS, penalty=chosen.penalty).params
    for penalty in (0, 1, 8):
        assert chosen.log_likelihood >= model.estimate(ERRORS, penalty=penalty).log_likelihood


def test_the_us_estimates(data_dir):
    us = data_dir / "us"
    record = bd.read_track_record(
        us / "gbweb_row_format.xlsx", outturns=us / "routput_first_second_third.xlsx"
    )
    errors = record.errors().query("horizon == 4").set_index("origin")["error"]["1974Q2":"2014Q4"]
    whole, censored = (bd.CensoredErrors(alpha=a).estimate(errors).params for a in (0, 0.3))
    assert len(errors) == 163
    # An independent SciPy implementation gives these from today's files.
    assert [whole[k] for k in ("sigma", "gamma", "nu")] == pytest.approx(
        [1.93, 0.96, 3.31], abs=0.01
    )
    assert [censored[k] for k in ("sigma", "gamma", "nu")] == pytest.approx(
        [2.10, 0.85, 1000], abs=0.02
    )
