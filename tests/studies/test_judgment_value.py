from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.exceptions import EstimationWarning
from bayesdens.plots import plot_judgment
from bayesdens.studies import judgment_study

ORIGINS = pd.period_range("1980Q1", periods=120, freq="Q")
DRAWS = stats.norm.ppf((np.arange(1500) + 0.5) / 1500)


@pytest.fixture(scope="module")
def world():
    """The model is right on average. The judge knows the mean, but understates the spread."""
    rng = np.random.default_rng(1)
    signal = rng.uniform(-1.4, 1.4, len(ORIGINS))
    outturns = pd.Series(signal + 0.6 * rng.standard_normal(len(ORIGINS)), ORIGINS + 1)
    model = bd.Forecast.concat([bd.Forecast.from_draws(DRAWS, origin) for origin in ORIGINS])
    judge = bd.Forecast(ORIGINS, ORIGINS + 1, [normal(mean, 0.3) for mean in signal])
    return model, judge, outturns


@pytest.fixture(scope="module")
def study(world):
    return judgment_study(*world, approaches=[2], thresholds=(-1, 1))


@pytest.mark.slow
def test_the_ratios_are_those_of_the_closed_form_tilts(world, study):
    y, signal = world[2].to_numpy(), world[1].mean().to_numpy()
    base = scoringrules.crps_normal(y, 0, 1).mean()
    for moments, mean, sd in (
        ("mean", signal, 1),
        ("variance", 0, 0.3),
        ("mean + variance", signal, 0.3),
    ):
        expected = scoringrules.crps_normal(y, mean, sd).mean() / base
        assert study.ratios().loc[(2, moments), 1] == pytest.approx(expected, abs=0.01)


def test_a_good_mean_helps_and_a_bad_variance_hurts(study):
    summary = study.summary().loc[2]
    assert summary.loc["mean", "clearly_helped"] >= 0.5
    assert summary.loc["variance", "clearly_hurt"] >= 0.5
    assert study.table.index.unique("score").tolist() == ["crps", "threshold_crps"]
    assert study.table["n"].eq(120).all()


def test_the_test_is_a_paired_t_test_at_one_step(study):
    expected = stats.ttest_rel(study.scores["crps", 2, "mean"], study.scores["crps", 0, "model"])
    row = study.table.loc["crps", 2, "mean", 1]
    assert [row["statistic"], row["pvalue"]] == pytest.approx([expected.statistic, expected.pvalue])


@pytest.mark.slow
def test_the_fluctuation_plot_draws_each_path(study):
    ax = plot_judgment(study, 1, window=40)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert drawn["mean"] == pytest.approx(
        study.fluctuation(1, window=40)[2, "mean"].path.to_numpy()
    )
    critical = [test.critical_value for test in study.fluctuation(1, window=40).values()]
    assert drawn["10% critical values"][0] in critical
    papers = replace(study, overlaps={}).fluctuation(1, window=40)[2, "mean"]
    assert papers.critical_value == pytest.approx(2.8, abs=0.1)


def test_infeasible_tilts_are_counted_on_the_common_rows(world):
    model, _, outturns = world
    points = pd.DataFrame({"origin": ORIGINS[:10], "horizon": 1, "forecast": [9.0] + [0.2] * 9})
    record = bd.TrackRecord(points.assign(outturn=np.nan))
    with pytest.warns(EstimationWarning, match="1 of 10 tilts were infeasible"):
        study = judgment_study(model, record, outturns, approaches=[1])
    assert study.table[["n", "infeasible"]].to_numpy().tolist() == [[10, 1]]
    assert study.scores.iloc[0].nunique() == 1
    assert "10 of 120 forecasts" in repr(study)
    with pytest.raises(bd.InputError, match="gives no variance"):
        judgment_study(model, {"variance": record}, outturns)
