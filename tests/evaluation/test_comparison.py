import numpy as np
import pandas as pd
import pytest
from arch.covariance.kernel import Bartlett
from scipy import stats

from bayesdens.evaluation import diebold_mariano, fluctuation_test
from bayesdens.exceptions import InputError

GAPS = np.convolve(np.random.default_rng(0).normal(-0.1, 1, 62), np.ones(3), "valid")


@pytest.mark.slow
def test_newey_west_statistic_matches_arch():
    expected = GAPS.mean() / np.sqrt(Bartlett(GAPS, 2).cov.long_run.item() / 60)
    result = diebold_mariano(GAPS + 5, np.full(60, 5), lags=2, alternative="less")
    assert (result.statistic, result.pvalue) == pytest.approx((expected, stats.norm.cdf(expected)))


def test_small_sample_correction_is_the_t_test_at_one_step():
    result = diebold_mariano(GAPS, kernel="rectangular", lags=0)
    assert (result.statistic, result.pvalue) == pytest.approx(tuple(stats.ttest_1samp(GAPS, 0)))


def test_rectangular_kernel_follows_harvey_leybourne_and_newbold():
    n, h, d = 60, 3, GAPS - GAPS.mean()
    variance = (d @ d + 2 * d[1:] @ d[:-1] + 2 * d[2:] @ d[:-2]) / n**2
    expected = GAPS.mean() * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n / variance)
    assert diebold_mariano(GAPS, kernel="rectangular", lags=2).statistic == pytest.approx(expected)


def test_a_negative_variance_falls_back_on_bartlett_and_says_so():
    gaps = np.tile([1.2, -1.0], 15)
    result = diebold_mariano(gaps, kernel="rectangular", lags=1)
    assert result.statistic == pytest.approx(diebold_mariano(gaps, lags=1).statistic)
    assert "not positive" in result.note


@pytest.mark.parametrize("test", [diebold_mariano, fluctuation_test])
def test_differences_that_never_vary_have_a_defined_answer(test):
    assert test(GAPS, GAPS).pvalue == 1
    assert test(GAPS, GAPS + 1).statistic == -np.inf


def test_series_are_matched_by_label_and_missing_scores_dropped():
    scores = pd.Series(GAPS, pd.period_range("2000Q1", periods=60, freq="Q"))
    other = pd.Series(0.0, scores.index[:9:-1])
    other.iloc[0] = np.nan
    result = diebold_mariano(scores, other, lags=2)
    assert result.n == 49
    assert result.statistic == pytest.approx(diebold_mariano(GAPS[10:-1], lags=2).statistic)


def test_repeating_a_horizon_adds_no_evidence():
    index = pd.MultiIndex.from_product([range(60), range(3)], names=["origin", "target"])
    stacked = diebold_mariano(pd.Series(GAPS.repeat(3), index), lags=2)
    assert stacked.statistic == pytest.approx(diebold_mariano(GAPS, lags=2).statistic)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((GAPS, GAPS[1:]), {}, "60 scores, the other 59"),
        ((np.r_[GAPS, np.inf],), {}, "position 60 is infinite"),
        ((GAPS,), {"kernel": "rectangular"}, "needs lags"),
        ((GAPS,), {"kernel": "bartlet"}, "did you mean 'bartlett'"),
        ((GAPS,), {"lags": -1}, "lags must be a whole number"),
        ((GAPS,), {"alternative": "lower"}, "Unknown alternative"),
    ],
)
def test_bad_comparisons_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        diebold_mariano(*arguments, **options)


@pytest.mark.parametrize(("window", "published"), [(20, 2.8), (30, 2.5)])
@pytest.mark.slow
def test_fluctuation_critical_values_match_galvao_garratt_and_mitchell(window, published):
    assert fluctuation_test(GAPS, window=window).critical_value == pytest.approx(
        published, abs=0.05
    )


def test_fluctuation_critical_value_matches_slepians_formula_for_half_the_sample():
    b = fluctuation_test(GAPS, window=30, alternative="greater").critical_value
    below, height = stats.norm.cdf(b), stats.norm.pdf(b)
    # A simulation in steps misses the very top of each path, which raises this a little.
    assert 1 - below**2 + b * height * below + height**2 == pytest.approx(0.1, abs=0.012)


@pytest.mark.slow
def test_one_window_is_the_diebold_mariano_test():
    result, whole = fluctuation_test(GAPS, window=60, lags=2), diebold_mariano(GAPS, lags=2)
    assert result.statistic == pytest.approx(whole.statistic)
    assert result.pvalue == pytest.approx(whole.pvalue, abs=0.01)


def test_fluctuation_finds_a_reversal_that_the_average_hides():
    noise = np.random.default_rng(1).normal(0, 1, 120)
    index = pd.period_range("1990Q1", periods=120, freq="Q")
    gaps = pd.Series(noise - noise.mean() + np.repeat([-1, 1], 60), index)
    result = fluctuation_test(gaps, window=40, lags=0)
    assert result.pvalue < 0.01 < 0.9 < diebold_mariano(gaps).pvalue
    expected = gaps.rolling(40).sum().dropna() / np.sqrt(40) / gaps.std(ddof=0)
    pd.testing.assert_series_equal(result.path, expected, check_names=False)
