from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import integrate, optimize, stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.models import SurveyCombination
from bayesdens.models.survey import losses

pytestmark = pytest.mark.slow

TRUTH = (0.9, 0.666, 0.405, 0.2025)
PITS = np.sort(np.random.default_rng(1).beta(2, 1.4, 25))
TAILS = [(0.0, 0.3), (0.6, 0.95)]


@pytest.fixture(scope="module")
def survey():
    return bd.simulate_survey(TRUTH, rounds=64, seed=1)


@pytest.fixture(scope="module")
def rounds(survey):
    return SurveyCombination().prepare(survey)


@pytest.fixture(scope="module")
def many():
    return SurveyCombination().prepare(bd.simulate_survey(TRUTH, rounds=1600, seed=1))


def test_distances_on_the_whole_range_are_the_usual_statistics():
    whole = [(0, 1)]
    peer = stats.goodness_of_fit(
        stats.uniform, PITS, known_params={"loc": 0, "scale": 1}, statistic="ad", n_mc_samples=1
    )
    assert losses.anderson_darling(PITS, 1 - PITS, whole) == pytest.approx(peer.statistic)
    cvm, ks = stats.cramervonmises(PITS, "uniform"), stats.kstest(PITS, "uniform")
    assert losses.cramer_von_mises(PITS, whole) == pytest.approx(cvm.statistic)
    assert losses.kolmogorov_smirnov(PITS, whole) == pytest.approx(5 * ks.statistic)


def test_distances_on_part_of_the_range_are_their_integrals():
    def gap(r):
        return np.mean(np.less_equal(PITS, r)) - r

    def integral(f):
        cuts = [np.unique(np.clip([0, *PITS, 1], *part)) for part in TAILS]
        return 25 * sum(integrate.quad(f, *cell)[0] for c in cuts for cell in pairwise(c))

    weighted = integral(lambda r: gap(r) ** 2 / (r * (1 - r)))
    assert losses.anderson_darling(PITS, 1 - PITS, TAILS) == pytest.approx(weighted)
    assert losses.cramer_von_mises(PITS, TAILS) == pytest.approx(integral(lambda r: gap(r) ** 2))
    widest = max(abs(gap(r)) for part in TAILS for r in np.linspace(*part, 2000))
    assert losses.kolmogorov_smirnov(PITS, TAILS) == pytest.approx(5 * widest, abs=2e-3)


@pytest.mark.parametrize(
    ("loss", "peer"),
    [("crps", scoringrules.crps_mixnorm), ("log_score", scoringrules.logs_mixnorm)],
)
def test_scores_agree_with_scoringrules(rounds, loss, peer):
    estimate = SurveyCombination(loss=loss).estimate(rounds)
    years, w = rounds.years(range(60)), estimate.weights[rounds.quarters[:60]].to_numpy()
    mu, sigma = (np.array([[getattr(d, k) for d in y] for y in years]).T for k in ("mu", "sigma"))
    scores = peer(rounds.realised[:60], mu, sigma, np.column_stack([w, 1 - w]))
    assert estimate.loss == pytest.approx(np.sum(scores), rel=1e-6)


@pytest.mark.parametrize("origin", ["1992Q1", "1996Q2", "2000Q4"])
def test_the_search_finds_the_global_minimum_in_the_papers_parameters(rounds, origin):
    known = rounds.as_of(origin)
    estimate, rows = SurveyCombination().estimate(known), np.flatnonzero(known.realised > -99)
    q = known.quarters[rows]
    loss = losses.outturn_loss(
        "anderson_darling", known.years(rows), known.realised[rows], [(0, 1)]
    )

    def objective(theta):
        return loss(np.minimum(np.exp(np.outer(theta[0], q) + np.outer(theta[1], q**2)), 1))

    constraints = optimize.LinearConstraint([[1, 1], [1, 3], [1, 5], [1, 7]], ub=0)
    peer = optimize.differential_evolution(
        objective,
        [(-4, 3), (-3, 1)],
        constraints=constraints,
        rng=1,
        popsize=30,
        tol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    theta = estimate.params["theta_1"], estimate.params["theta_2"]
    assert objective(theta)[0] == pytest.approx(estimate.loss)
    assert (constraints.A @ theta <= 1e-12).all()
    assert estimate.loss <= peer.fun + 1e-6


@pytest.mark.parametrize(
    ("weights", "loss"), [("almon", "log_score"), ("free", "log_score"), ("almon", "crps")]
)
def test_scores_recover_known_weights(many, weights, loss):
    # With 400 rounds a quarter, a free weight's standard error is about 0.035.
    estimate = SurveyCombination(weights=weights, loss=loss).estimate(many)
    np.testing.assert_allclose(estimate.weights, TRUTH, atol=0.1)


@pytest.mark.parametrize("loss", ["anderson_darling", "cramer_von_mises", "kolmogorov_smirnov"])
def test_distances_recover_known_weights(many, loss):
    # PITs say less than densities do: the standard error is about 0.06.
    estimate = SurveyCombination(weights="free", loss=loss).estimate(many)
    np.testing.assert_allclose(estimate.weights, TRUTH, atol=0.18)


def test_ad_hoc_weights_need_no_outturns(survey):
    model, bare = SurveyCombination(weights="ad_hoc"), bd.Survey(survey.table).select(end="1990Q2")
    forecast = model.fit(bare).forecast()
    years = [bd.fit_histogram(bare.histogram("1990Q2", year)) for year in (1990, 1991)]
    assert (str(forecast.origin), str(forecast.targets[0])) == ("1990Q2", "1991Q1")
    assert forecast.cdf(2).iat[0, 0] == pytest.approx(0.75 * years[0].cdf(2) + years[1].cdf(2) / 4)
    with pytest.raises(InputError, match="attach_outturns"):
        SurveyCombination().estimate(bare)


@pytest.mark.parametrize("weights", ["almon", "free"])
def test_matching_recovers_the_weights_behind_a_fixed_horizon_question(survey, weights):
    table = survey.table
    own = table["target"] == table["origin"].dt.year.astype(str)
    share = np.array(TRUTH)[table["origin"].dt.quarter - 1]
    mixed = table.assign(
        target=(table["origin"] + 3).astype(str),
        probability=table["probability"] * np.where(own, share, 1 - share),
    )
    mixed = mixed.groupby(["origin", "target", "lower", "upper"], as_index=False).sum()
    model = SurveyCombination(family="jones_faddy", weights=weights, loss="match_fixed_horizon")
    both = bd.Survey(pd.concat([table, mixed])).select(end="1994Q4")
    # The skew t only approximates the mixture that the third histogram came from.
    np.testing.assert_allclose(model.estimate(both).weights, TRUTH, atol=0.05)
    with pytest.raises(InputError, match="0 rounds have a histogram for the quarter at horizon 3"):
        model.estimate(survey.select(end="1985Q4"))


def test_matching_the_fourth_quarter_uses_finished_years_only(survey):
    model = SurveyCombination(weights="free", loss="match_fourth_quarter", horizon=0)
    rounds = model.prepare(survey)
    estimate = model.estimate(rounds.as_of("1995Q3"))
    assert str(estimate.forecast().targets[0]) == "1995Q3"
    assert str(estimate.rounds[-1]) == "1994Q4"
    assert estimate.weights[4] == pytest.approx(1)
    with pytest.raises(InputError, match="no posterior"):
        model.fit(rounds)


def test_a_backtest_sees_only_what_was_known(survey, rounds):
    estimate = SurveyCombination().estimate(rounds.as_of("1997Q4", window=20))
    assert [str(r) for r in estimate.rounds[[0, -1]]] == ["1992Q1", "1996Q4"]
    series = survey.outturns.series
    spoilt = survey.attach_outturns(series.where(series.index < "1997Q4", 99.0))
    options = {"window": 20, "start": "1997Q4", "end": "1997Q4", "workers": 1}
    past = bd.backtest(SurveyCombination(), spoilt, estimate=True, **options)
    pd.testing.assert_series_equal(past.mean(), estimate.forecast().mean())


def test_a_round_never_learns_from_its_own_outturn(survey):
    early = survey.select(end="1995Q1").attach_outturns(survey.outturns.series, publication_lag=0)
    assert str(SurveyCombination(horizon=0).estimate(early).rounds[-1]) == "1994Q4"


@pytest.mark.parametrize("window", [0, -3, 2.5])
def test_a_window_is_a_positive_count(rounds, window):
    with pytest.raises(InputError, match="window must be"):
        rounds.as_of("1997Q4", window=window)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_outturns_in_other_units_get_a_warning(survey, factor):
    with pytest.warns(DataWarning, match="same units"):
        SurveyCombination().prepare(survey.attach_outturns(factor * survey.outturns.series))


def test_a_round_without_the_next_year_is_named(survey):
    table = survey.table
    cut = bd.Survey(table[(table["origin"] != "1990Q2") | (table["target"] != "1991")])
    with pytest.warns(DataWarning, match="left out.*1990Q2"):
        rounds = SurveyCombination().prepare(cut)
    with pytest.raises(InputError, match=r"round 1990Q2 is missing.*lacking"):
        rounds.as_of("1990Q2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pit_range": (0.5, 0.2)}, "rising intervals"),
        ({"pit_range": [(0, 0.5), (0.4, 1)]}, "separate"),
        ({"pit_range": (0, 0.5), "loss": "crps"}, "not to crps"),
        ({"weights": "ad_hoc", "horizon": 4}, "horizon 3 only"),
        ({"loss": "match_fourth_quarter"}, "needs horizon=0"),
    ],
)
def test_impossible_options(options, message):
    with pytest.raises(InputError, match=message):
        SurveyCombination(**options)
