from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.gaussian import normal
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.pvalues import simulated_pvalues
from bayesdens.evaluation.simulated import PitRange, cdf_envelope, mean_outcomes
from bayesdens.exceptions import InputError
from bayesdens.forecast import Forecast, ForecastSet

QUARTERS = pd.period_range("2000Q1", periods=60, freq="Q")


def errors(seed, shape, weights):
    shocks = np.random.default_rng(seed).standard_normal((*shape[:-1], shape[-1] + len(weights)))
    return lfilter(weights / np.linalg.norm(weights), 1, shocks)[..., len(weights) :]


def fans(origins, targets, sd=1.0, **fields):
    return Forecast(origins, targets, [normal(0, sd)] * len(origins), **fields)


def rejected(z, lags, alpha=0.0):
    pits, ones = stats.norm.cdf(z), np.ones(z.shape[1])
    seen, band = (PitRange.of(tail * ones, 1 - tail * ones) for tail in (alpha / 2, 0.05))
    counts, overlap = band.holds(pits).sum(axis=1), Overlap.regular(len(ones), lags)
    found = simulated_pvalues(pits, seen, counts, band, overlap, 0)
    return pd.Series({name: np.mean(p < 0.05) for name, p in found.items()})


@pytest.mark.parametrize(("decay", "alpha"), [(1.0, 0.0), (1.0, 0.3), (0.7, 0.0), (0.0, 0.1)])
@pytest.mark.slow
def test_right_forecasts_are_rejected_at_the_stated_rate(decay, alpha):
    rates = rejected(errors(0, (1500, 60), decay ** np.arange(8)), 7, alpha)
    assert rates.between(0.003, 0.08).all(), rates


@pytest.mark.slow
def test_a_fan_of_half_the_width_is_still_rejected():
    assert (rejected(2 * errors(1, (300, 80), np.ones(4)), 3) > 0.6).all()


@pytest.mark.slow
def test_dependence_beyond_the_overlap_is_allowed_for():
    assert (rejected(errors(2, (1000, 100), np.ones(4)), 0) < 0.08).all()


@pytest.mark.slow
def test_equal_accuracy_is_rejected_at_the_stated_rate():
    z = errors(3, (1500, 60), np.ones(8))
    for gaps in (z, z**2 - 1):
        assert 0.005 < np.mean(mean_outcomes(gaps, Overlap.regular(60, 7), 0).pvalue < 0.05) < 0.08


def test_skewed_differences_keep_the_size_without_overlap():
    gaps = errors(14, (3000, 25), np.ones(1)) ** 2 - 1
    assert np.mean(stats.ttest_1samp(gaps, 0, axis=1).pvalue < 0.05) > 0.08
    assert np.mean(mean_outcomes(gaps, Overlap.regular(25, 0), 0).pvalue < 0.05) < 0.06


def test_the_envelope_holds_the_whole_cdf_as_often_as_it_says():
    grid, pits = np.linspace(0, 1, 101), stats.norm.cdf(errors(4, (1500, 40), np.ones(5)))
    low, high = cdf_envelope(grid, 0.9, Overlap.regular(40, 4), 0)
    shares = (pits[:, :, None] <= grid).mean(axis=1)
    assert np.all((shares >= low) & (shares <= high), axis=1).mean() == pytest.approx(0.9, abs=0.03)


def test_without_overlap_the_tests_are_the_exact_ones():
    z = np.random.default_rng(5).normal(0.2, 1.2, 60)
    pits, hits = stats.norm.cdf(z), np.abs(z) < 1.644854
    exact = {
        ev.ks_test: stats.kstest(pits, "uniform"),
        ev.cvm_test: stats.cramervonmises(pits, "uniform"),
    }
    for test, peer in exact.items():
        assert test(pits, overlap=0).pvalue == pytest.approx(peer.pvalue, abs=0.015)
    binomial = 2 * min(
        stats.binom.cdf(hits.sum(), 60, 0.9), stats.binom.sf(hits.sum() - 1, 60, 0.9)
    )
    assert ev.coverage_test(hits, 0.9, overlap=0).pvalue == pytest.approx(binomial, abs=0.03)
    gaps = np.r_[z, 0.3 - z]  # Skewed differences would get a simulated p-value.
    for side in ("two-sided", "less", "greater"):
        ours = ev.diebold_mariano(gaps, overlap=0, alternative=side)
        assert ours.pvalue == pytest.approx(stats.ttest_1samp(gaps, 0, alternative=side).pvalue)
    smooth = sum(
        (2 * k + 1) * np.polynomial.Legendre.basis(k)(2 * pits - 1).sum() ** 2 / 60
        for k in range(1, 5)
    )
    assert ev.moment_test(pits, overlap=0).statistic == pytest.approx(smooth)


def test_a_band_that_never_misses_is_no_surprise_two_years_ahead():
    never = np.mean(np.abs(errors(6, (4000, 60), np.ones(8))).max(axis=1) < 1.644854)
    result = ev.coverage_test(np.ones(60), 0.9, overlap=7)
    assert result.pvalue == pytest.approx(2 * never, abs=0.05)
    assert ev.coverage_test(np.ones(60), 0.9, overlap=0).pvalue < 0.01


def test_p_values_are_blank_where_no_test_has_power():
    forecast = fans(QUARTERS[:24], QUARTERS[:24] + 13)
    table = bd.evaluate(forecast, errors(7, (24,), np.ones(13)))
    assert table.filter(like="p_").isna().all(axis=None)
    assert "too few origins" in table.attrs["notes"][-1]


def test_a_missing_pit_keeps_its_place_in_time():
    pits = np.random.default_rng(8).random(60)
    pits[1::2] = np.nan
    gaps, apart = ev.ks_test(pits, overlap=1), ev.ks_test(pits[::2], overlap=0)
    assert gaps.statistic == apart.statistic
    assert gaps.pvalue == pytest.approx(apart.pvalue, abs=0.02)  # Three errors of the simulations.


def test_the_overlap_is_that_of_the_origins_at_the_horizon():
    # Years are dated at their last quarter, so each horizon has one forecast a year.
    origins = QUARTERS.repeat(2)
    targets = (origins.asfreq("Y") + np.tile([0, 1], 60)).asfreq("Q")
    history = pd.Series(0.0, targets.unique()[:15])
    annual = fans(origins, targets, history=history).select(horizon=range(1, 8))
    assert [ev.overlap(annual, h) for h in (1, 4, 5, 7)] == [0, 0, 1, 1]
    assert ev.overlap(fans(QUARTERS[::2], QUARTERS[::2] + 8), 8) == 3


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.slow
def test_the_overlap_honours_the_publication_lag(lag):
    forecast, y = fans(QUARTERS, QUARTERS + 2), errors(9, (60,), np.ones(4))
    table = pd.DataFrame({"origin": QUARTERS, "horizon": 2, "forecast": 0.0, "outturn": y})
    record = bd.TrackRecord(table, publication_lag=lag)
    seen = (QUARTERS + 2).asi8[:, None] + lag <= QUARTERS.asi8
    vintages = bd.Vintages(pd.DataFrame(np.where(seen, y[:, None], np.nan), QUARTERS + 2, QUARTERS))
    assert ev.overlap(forecast, 2, record) == ev.overlap(forecast, 2, vintages) == 1 + lag
    stated = bd.evaluate(forecast, y, publication_lag=lag)
    pd.testing.assert_frame_equal(bd.evaluate(forecast, record), stated)


def irregular(months=((3, 4), (10, 11, 12)), freq="Y-DEC", style=None):
    rng = np.random.default_rng(10)
    rounds = [f"{year}-{rng.choice(m):02d}" for year in range(1995, 2025) for m in months]
    origins = pd.PeriodIndex(rounds, freq="M").repeat(2)
    targets = origins.asfreq(freq) + np.tile([0, 1], len(rounds))
    years = targets.unique().sort_values()[:-2]
    outturns = pd.Series(rng.standard_normal(len(years)), years)
    return fans(origins, targets, target_style=style), outturns


@pytest.mark.slow
def test_rounds_that_move_between_months_are_grouped():
    forecast, outturns = irregular(((4, 5, 6), (10, 11, 12)))
    table = bd.evaluate(forecast, outturns).loc["forecast"]
    assert table["to_horizon"].to_dict() == {0: 2, 6: 8, 12: 14, 18: 20}
    assert (table["n"] + table["no_outturn"]).eq(30).all()
    assert table.filter(like="p_").notna().all(axis=None)
    assert len(bd.evaluate(forecast, outturns, group=1)) == 12
    assert "to_horizon" not in bd.evaluate(*irregular(((4,), (10,))))


def test_rounds_that_share_a_target_count_once():
    twice, outturns = irregular(((4,), (10,)))
    both = bd.evaluate(twice, outturns + 0.4, horizon=[2, 8], group=12, publication_lag=1)
    once = bd.evaluate(twice, outturns + 0.4, horizon=2, publication_lag=1)
    assert both["n"].item() == 2 * once["n"].item()
    np.testing.assert_allclose(both[["p_coverage", "p_moments"]], once[["p_coverage", "p_moments"]])


def test_fiscal_years_keep_their_labels():
    forecast, outturns = irregular(((4,), (10,)), "Y-MAR", "{first}-{last2}")
    assert "targets 2024-25 to 2025-26" in bd.evaluate(forecast, outturns).attrs["notes"][0]
    assert ev.common_scores(forecast, outturns).index[0][1] == "1995-96"


def test_a_set_is_evaluated_against_its_records():
    forecast, y = fans(QUARTERS, QUARTERS + 1), errors(11, (2, 60), np.ones(1))
    rows = pd.DataFrame({"origin": QUARTERS, "horizon": 1, "forecast": 0.0})
    records = TrackRecords(
        {name: bd.TrackRecord(rows.assign(outturn=one)) for name, one in zip("AB", y, strict=True)},
        {"C": "It has no forecasts."},
    )
    wide = replace(forecast, densities=[normal(0, 2)] * 60)
    sets = {
        name: ForecastSet(dict.fromkeys("ABC", f)) for name, f in (("f", forecast), ("w", wide))
    }
    table = bd.evaluate(sets, records)
    alone = bd.evaluate({"f": forecast, "w": wide}, records["B"])
    pd.testing.assert_frame_equal(table.loc["B"], alone)
    assert table.attrs["notes"][0] == "C is left out. It has no forecasts."
    columns = pd.DataFrame(y.T, QUARTERS + 1, ["A", "B"])
    assert bd.evaluate(sets["f"], columns, pooled=True).index.names == ["variable", "model"]
    with pytest.raises(InputError, match="outturns for each"):
        bd.evaluate(sets["f"], records["A"])
    with pytest.raises(InputError, match="pick one by name"):
        bd.evaluate(forecast, records)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": -1}, "whole number"),
        ({"overlap": 20}, "less than the 20"),
        ({"overlap": 2, "lags": 2}, "not both"),
    ],
)
def test_a_bad_overlap_is_refused(options, message):
    for test in (ev.moment_test, ev.diebold_mariano, ev.fluctuation_test):
        with pytest.raises(InputError, match=message):
            test(np.linspace(0.1, 0.9, 20), **options)


@pytest.mark.parametrize(("steps", "every", "lags"), [(1, 1, 0), (8, 1, 7), (4, 4, 0), (5, 4, 1)])
@pytest.mark.slow
def test_the_published_tests_say_when_the_labels_show_an_overlap(steps, every, lags):
    forecast = fans(QUARTERS[::every], QUARTERS[::every] + steps)
    y = errors(12, (len(forecast),), np.ones(1))
    pits, scores = ev.pit(forecast, y), ev.crps(forecast, y)
    tests = ev.moment_test, ev.randomised_test, ev.berkowitz_test, ev.ks_test, ev.cvm_test
    results = [test(pits) for test in tests]
    results += [ev.diebold_mariano(scores), ev.fluctuation_test(scores, window=5)]
    results.append(ev.coverage_test(ev.covered(forecast, y, 0.6)[0.6], 0.6))
    for result in results:
        assert (f"overlap by at least {lags}," in result.note) == (lags > 0), result
    assert "too small" not in ev.randomised_test(pits, overlap=lags).note


@pytest.mark.slow
def test_the_randomised_test_has_its_size_under_overlap():
    pits = stats.norm.cdf(errors(13, (300, 60), np.ones(8)))
    pvalues = [ev.randomised_test(row, 0.05, 0.95, overlap=7).pvalue for row in pits]
    assert np.mean(np.less(pvalues, 0.05)) < 0.08
    assert ev.randomised_test(pits[0] ** 8, 0.05, 0.95, overlap=7).pvalue < 0.05
