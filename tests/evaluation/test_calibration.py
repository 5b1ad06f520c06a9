import numpy as np
import pytest
from arch.covariance.kernel import Bartlett, QuadraticSpectral
from scipy import optimize, stats
from scipy.signal import lfilter

from bayesdens import evaluation as ev
from bayesdens.exceptions import InputError

TESTS = [ev.moment_test, ev.berkowitz_test, ev.randomised_test, ev.ks_test, ev.cvm_test]


def overlapping_pits(rng, shape, steps=4):
    shocks = rng.standard_normal((*shape[:-1], shape[-1] + steps))
    return stats.norm.cdf(lfilter(np.ones(steps), 1, shocks)[..., steps:] / np.sqrt(steps))


@pytest.mark.parametrize(
    ("kernel", "peer", "bandwidth"),
    [("bartlett", Bartlett, 3), ("quadratic_spectral", QuadraticSpectral, 4)],
)
@pytest.mark.parametrize("demean", [True, False])
@pytest.mark.slow
def test_long_run_covariance_matches_arch(kernel, peer, bandwidth, demean):
    series = overlapping_pits(np.random.default_rng(0), (2, 64)).T
    ours = ev.long_run_covariance(series, kernel=kernel, lags=3, demean=demean)
    np.testing.assert_allclose(ours, peer(series, bandwidth, center=demean).cov.long_run)


@pytest.mark.parametrize("kernel", ["bartlett", "quadratic_spectral"])
def test_automatic_bandwidth_finds_the_long_run_variance_of_an_autoregression(kernel):
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal(50_000))
    assert ev.long_run_covariance(series, kernel=kernel) == pytest.approx(1 / 0.4**2, rel=0.1)


def test_censored_moment_test_follows_the_papers_equations():
    rng = np.random.default_rng(1)
    pits, lower = rng.random(80), rng.uniform(0.01, 0.09, 80)
    inside = (pits >= lower) & (pits <= lower + 0.9)
    v = (np.sqrt(12) / 0.9 * (pits - lower - 0.45))[inside]
    shape = sum(
        len(v) * d.mean(axis=1) @ np.linalg.inv(d @ d.T / len(v)) @ d.mean(axis=1)
        for d in (np.array([v, v**3]), np.array([v**2 - 1, v**4 - 1.8]))
    )
    coverage = 80 * (inside.mean() - 0.9) ** 2 / 0.09
    result = ev.moment_test(pits, lower, lower + 0.9, lags=0)
    assert result.parts["shape"].statistic == pytest.approx(shape)
    assert result.parts["coverage"].statistic == pytest.approx(coverage)
    assert result.pvalue == pytest.approx(stats.chi2.sf(shape + coverage, 5))
    assert "uniform" in repr(result)


def test_two_tail_coverage_is_pearsons_test_and_sees_a_lopsided_miss():
    pits = np.r_[np.full(20, 0.01), np.linspace(0.04, 0.92, 180)]
    apart = ev.moment_test(pits, 0.03, 0.93, separate_tails=True, lags=0).parts["coverage"]
    pearson = stats.chisquare([20, 180, 0], [6, 180, 14])
    assert (apart.statistic, apart.pvalue) == pytest.approx(tuple(pearson))
    assert ev.moment_test(pits, 0.03, 0.93).parts["coverage"].pvalue > 0.99


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.slow
def test_where_a_pit_lies_within_a_censored_tail_does_not_matter(test):
    pits = np.random.default_rng(2).random(100)
    moved = np.select([pits < 0.15, pits > 0.85], [0.0, 1.0], pits)
    one, other = test(pits, 0.15, 0.85), test(moved, 0.15, 0.85)
    assert (one.statistic, one.pvalue) == pytest.approx((other.statistic, other.pvalue))


@pytest.mark.slow
def test_censored_moment_test_keeps_its_size_under_overlap():
    samples = overlapping_pits(np.random.default_rng(3), (400, 100), steps=2)
    rejected = np.mean([ev.moment_test(pits, 0.05, 0.95).pvalue < 0.05 for pits in samples])
    assert rejected == pytest.approx(0.05, abs=0.033)  # Three standard errors.


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("bounds", [(0, 1), (0.05, 0.95)])
@pytest.mark.parametrize(("bias", "spread"), [(2, 1), (3, 0.3), (50, 1), (0, 0.2), (0, 5)])
@pytest.mark.slow
def test_a_grossly_wrong_forecast_is_rejected(test, bounds, bias, spread):
    pits = stats.norm.cdf(np.random.default_rng(4).normal(bias, spread, 100))
    assert test(pits, *bounds).pvalue < 0.01


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("bounds", [(0, 1), (0.1, 0.9)])
@pytest.mark.parametrize(
    "pits", [[0.5] * 20, [0.0, 1.0] * 10, [0.0] * 20, [0, 1, 1 + 1e-15, 0.2, 0.4, 0.7, np.nan]]
)
def test_degenerate_pits_never_give_a_silent_nan(test, bounds, pits):
    result = test(pits, *bounds)
    assert 0 <= result.pvalue <= 1
    assert not np.isnan(result.statistic)
    assert result.n == np.sum(~np.isnan(pits))


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1, 0.2, 1.2, 0.4, 0.5],), "position 2 has 1.2"),
        (([0.1, 0.2, np.nan],), "at least 5 PITs, and there are 2"),
        (([0.5] * 9, 0.9, 0.1), "lower below upper"),
        (([0.5] * 9, [0.1, 0.2]), "one number or 9"),
        ((np.full((9, 2), 0.5),), "one series"),
    ],
)
def test_bad_pits_are_refused(test, arguments, message):
    with pytest.raises(InputError, match=message):
        test(*arguments)


def test_berkowitz_is_the_normal_likelihood_ratio():
    z = np.random.default_rng(5).normal(0.2, 1.3, 60)
    ratio = 2 * np.sum(stats.norm.logpdf(z, z.mean(), z.std()) - stats.norm.logpdf(z))
    assert ev.berkowitz_test(stats.norm.cdf(z)).statistic == pytest.approx(ratio)


def test_censored_berkowitz_matches_a_general_optimiser():
    rng = np.random.default_rng(6)
    z, lower = rng.normal(0.3, 1.4, 70), rng.uniform(0.05, 0.25, 70)
    a, b = stats.norm.ppf([lower, lower + 0.7])

    def loss(theta):
        at = theta[0], np.exp(theta[1])
        tails = [stats.norm.logcdf(a, *at), stats.norm.logsf(b, *at)]
        return -2 * np.select([z < a, z > b], tails, stats.norm.logpdf(z, *at)).sum()

    expected = loss([0, 0]) - optimize.minimize(loss, [0, 0]).fun
    result = ev.berkowitz_test(stats.norm.cdf(z), lower, lower + 0.7)
    assert result.statistic == pytest.approx(expected, rel=1e-6)


def test_berkowitz_with_independence_matches_the_joint_normal_likelihood():
    pits = overlapping_pits(np.random.default_rng(7), (30,), steps=2)
    z, lag = stats.norm.ppf(pits), np.abs(np.arange(30) - np.arange(30)[:, None])

    def loss(theta):
        covariance = np.exp(theta[1]) * np.tanh(theta[2]) ** lag
        return -2 * stats.multivariate_normal.logpdf(z - theta[0], cov=covariance)

    result = ev.berkowitz_test(pits, independence=True)
    expected = loss([0, 0, 0]) - optimize.minimize(loss, [0, 0, 0.1]).fun
    assert (result.statistic, result.df) == pytest.approx((expected, 3), rel=1e-5)


def test_one_outturn_beyond_every_draw_does_not_sink_berkowitz():
    result = ev.berkowitz_test(np.r_[(np.arange(199) + 0.5) / 199, 1.0])
    assert result.pvalue > 0.5
    assert "exactly 0 or 1" in result.note


def test_ks_and_cvm_match_scipy_on_independent_pits():
    pits = np.random.default_rng(8).random(600)
    ks, cvm = (test(pits, block=1, draws=2000) for test in (ev.ks_test, ev.cvm_test))
    their_ks, their_cvm = stats.kstest(pits, "uniform"), stats.cramervonmises(pits, "uniform")
    assert ks.statistic == pytest.approx(np.sqrt(600) * their_ks.statistic)
    assert cvm.statistic == pytest.approx(their_cvm.statistic)
    assert (ks.pvalue, cvm.pvalue) == pytest.approx((their_ks.pvalue, their_cvm.pvalue), abs=0.06)


@pytest.mark.slow
def test_blocks_repair_the_size_of_cvm_under_overlap():
    samples = overlapping_pits(np.random.default_rng(9), (100, 200))
    naive, blocked = (
        np.mean([ev.cvm_test(pits, block=block, draws=100).pvalue < 0.05 for pits in samples])
        for block in (1, 12)
    )
    assert blocked < 0.13 < 0.2 < naive


def test_coverage_matches_the_binomial_and_a_hac_regression():
    hits = overlapping_pits(np.random.default_rng(10), (79,)) < 0.6
    plain = ev.coverage_test(hits, 0.7, lags=0)
    assert plain.statistic == pytest.approx((hits.mean() - 0.7) / np.sqrt(0.21 / 79))
    variance = Bartlett(hits.astype(float), 1).cov.long_run.item()
    sample = ev.coverage_test(hits, 0.7, lags=1, variance="sample")
    assert sample.statistic == pytest.approx((hits.mean() - 0.7) / np.sqrt(variance / 79))
    assert ev.coverage_test(hits, 0.7).pvalue > plain.pvalue


@pytest.mark.parametrize("variance", ["null", "sample"])
def test_a_band_that_never_misses_has_a_coverage_test(variance):
    result = ev.coverage_test([True] * 36, 0.9, variance=variance)
    assert result.statistic == pytest.approx(2.0)
