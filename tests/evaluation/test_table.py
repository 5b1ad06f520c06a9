from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules as sr

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.distributions.gaussian import normal
from bayesdens.evaluation.outturns import overlap
from bayesdens.exceptions import InputError
from bayesdens.forecast import Forecast, Grid

DATES = pd.period_range("2010Q1", periods=48, freq="Q")
OUTTURNS = pd.Series(np.random.default_rng(0).standard_normal(48), DATES)


def backtest(density, horizons=(1, 2)):
    origins = DATES.repeat(len(horizons))
    return Forecast(origins, origins + np.tile(horizons, 48), [density] * len(origins))


RIGHT, WRONG = backtest(normal()), backtest(normal(1.5, 0.5))


@pytest.mark.slow
def test_the_table_agrees_with_its_parts():
    table = bd.evaluate({"wrong": WRONG, "right": RIGHT}, OUTTURNS)
    row, y = table.loc["right", 2], OUTTURNS.to_numpy()[2:]
    assert row[["n", "left_out", "no_outturn"]].tolist() == [46, 0, 2]
    assert row["crps"] == pytest.approx(sr.crps_normal(y, 0.0, 1.0).mean())
    assert row["log_score"] == pytest.approx(sr.logs_normal(y, 0.0, 1.0).mean())
    assert row["coverage_90"] == pytest.approx(np.mean(np.abs(y) < 1.644854))
    pits = ev.pit(RIGHT.select(horizon=2), OUTTURNS)
    assert row["p_moments"] == ev.moment_test(pits, overlap=1).pvalue
    assert row["p_ks"] == ev.ks_test(pits, overlap=1, draws=4000).pvalue
    papers = bd.evaluate({"wrong": WRONG, "right": RIGHT}, OUTTURNS, tests="papers")
    assert papers.loc[("right", 2), "p_moments"] == pytest.approx(ev.moment_test(pits).pvalue)
    assert papers.loc[("right", 2), "p_ks"] == ev.ks_test(pits, draws=2000).pvalue

    wrong, right = (ev.quantile_score(f.select(horizon=2), OUTTURNS) for f in (WRONG, RIGHT))
    test = ev.diebold_mariano(wrong, right, kernel="rectangular", lags=1)
    compared = table.loc["wrong", 2]
    assert compared["ratio"] == pytest.approx(wrong.mean() / right.mean())
    assert papers.loc[("wrong", 2), "p_equal"] == pytest.approx(test.pvalue)
    assert compared["p_equal"] == ev.diebold_mariano(wrong, right, overlap=1).pvalue
    assert (compared.filter(like="p_") < 0.01).all()


def test_the_summary_counts_only_known_outturns():
    forecast = Forecast([0, 1], [1, 2], [normal()] * 2)
    table = bd.evaluate(forecast, [1, np.nan])
    assert table[["n", "no_outturn"]].to_numpy().tolist() == [[1, 1]]
    assert table["crps"].item() == pytest.approx(sr.crps_normal(1.0, 0.0, 1.0))
    assert "too few origins" in table.attrs["notes"][-1]


def test_models_are_compared_on_common_origins_and_the_table_says_so():
    outturns = OUTTURNS.where(DATES.year != 2020, -20)
    lucky = RIGHT.take(RIGHT.targets.year != 2020)
    table = bd.evaluate({"all": RIGHT, "lucky": lucky}, outturns)
    assert table.loc["all", "crps"].tolist() == table.loc["lucky", "crps"].tolist()
    assert table["left_out"].tolist() == [4, 4, 0, 0]
    assert "8 forecasts of 'all' (origins 2019Q3 to 2020Q3)" in table.attrs["notes"][0]


def test_what_lies_in_a_censored_tail_changes_nothing():
    def fan(reach):
        heights = [0.05 / reach, 0.05 / reach, 0.3, 0.3, 0.05 / reach, 0.05 / reach]
        density = Grid([-1.5 - reach, -1.5, -1.5, 1.5, 1.5, 1.5 + reach], heights)
        return backtest(density, [1]).censored(0.1, "central")

    near, far = (bd.evaluate({"fan": fan(r), "normal": RIGHT}, OUTTURNS) for r in (1, 50))
    pd.testing.assert_frame_equal(near, far, atol=1e-6)
    y = OUTTURNS.to_numpy()[1:]
    inner = sr.crps_cnormal(np.clip(y, -1.5, 1.5), 0.0, 1.0, -1.5, 1.5).mean()
    assert near.loc[("normal", 1), "censored_crps"] == pytest.approx(inner)
    assert "crps" not in near


def test_quantiles_that_may_be_censored_are_scored_for_no_model():
    forecasts = {"whole": RIGHT, "censored": RIGHT.censored(0.3)}
    table = bd.evaluate(forecasts, OUTTURNS, horizon=1)
    expected = ev.quantile_score(RIGHT.select(horizon=1), OUTTURNS, [0.3, 0.4, 0.5, 0.6, 0.7])
    np.testing.assert_allclose(table["quantile_score"], expected.mean())
    assert table["coverage_90"].isna().tolist() == [False, True]
    assert table["p_coverage"].notna().all()
    with pytest.raises(InputError, match=r"only from 0\.3 to 0\.7"):
        bd.evaluate(forecasts, OUTTURNS, probabilities=[0.1, 0.5])


def test_regions_that_do_not_meet_leave_the_quantile_score_to_decide():
    forecasts = {"far": backtest(normal(10), [1]).censored(0.1), "near": RIGHT.censored(0.1)}
    table = bd.evaluate(forecasts, OUTTURNS)
    np.testing.assert_allclose(table[["censored_crps", "censored_log_score"]], 0, atol=1e-12)
    assert table.loc[("far", 1), "ratio"] > 5
    assert any("do not meet" in note for note in table.attrs["notes"])


def test_pooling_weighs_every_row_alike():
    forecasts = {"wrong": WRONG, "right": RIGHT}
    options = {"score": "crps", "benchmark": "wrong", "tests": "papers"}
    table = bd.evaluate(forecasts, OUTTURNS, pooled=True, **options)
    scores = ev.common_scores(forecasts, OUTTURNS, "crps")
    np.testing.assert_allclose(table["crps"], scores.mean())
    test = ev.diebold_mariano(scores["right"], scores["wrong"], kernel="rectangular", lags=1)
    assert table.loc["right", "p_equal"] == pytest.approx(test.pvalue)


def test_an_infinite_score_is_shown_and_explained():
    forecasts = {"box": backtest(Grid([-1, 1], [1, 1]), [1]), "right": RIGHT}
    table = bd.evaluate(forecasts, OUTTURNS, score="log_score", region="central")
    assert table.loc[("box", 1), "log_score"] == np.inf
    assert any("infinite" in note for note in table.attrs["notes"])


def test_outturns_in_other_units_are_queried():
    assert "same units" in bd.evaluate(RIGHT, 100 + OUTTURNS, pooled=True).attrs["notes"][-1]


def test_the_release_is_the_users_choice():
    record = bd.datasets.uk_gdp()
    forecast = Forecast("2019Q4", ["2020Q2"], [normal(1.3, 1)])
    for release in ("first", "latest"):
        expected = sr.crps_normal(record.outturns(release)["2020Q2"], 1.3, 1.0)
        for source in (record, record.vintages):
            table = bd.evaluate(forecast, source, release=release)
            assert table["crps"].item() == pytest.approx(expected)


def test_overlap_counts_from_the_last_known_outturn():
    assert [overlap(RIGHT, h) for h in (1, 2)] == [0, 1]
    assert overlap(backtest(normal(), (0, 4)), 4) == 4
    assert overlap(replace(RIGHT, history=OUTTURNS[:-1]), 1) == 1
    yearly = backtest(normal(), [8])
    assert overlap(yearly.take(yearly.origins.quarter == 1), 8) == 1


def test_a_test_refuses_pits_of_several_horizons():
    with pytest.raises(InputError, match="several horizons"):
        ev.moment_test(ev.pit(RIGHT, OUTTURNS))


@pytest.mark.parametrize(
    ("forecasts", "options", "message"),
    [
        ({}, {}, "no forecasts"),
        ([RIGHT], {}, "in a dict"),
        ({"a": RIGHT, "b": OUTTURNS}, {}, "'b' is a Series"),
        ({"a": RIGHT, "b": backtest(normal(), [3])}, {}, "share no origin"),
        (backtest(normal(), [60]), {}, "has an outturn"),
        ({"right": RIGHT}, {"benchmark": "rigth"}, "did you mean 'right'"),
        (RIGHT, {"score": "crsp"}, "did you mean 'crps'"),
        (RIGHT, {"release": "first"}, "needs vintages"),
        (RIGHT, {"levels": [90]}, "write 0.9"),
        (RIGHT, {"horizon": 7}, "horizon 7"),
    ],
)
def test_mistakes_are_named(forecasts, options, message):
    with pytest.raises(InputError, match=message):
        bd.evaluate(forecasts, OUTTURNS, **options)
