"""The default fan: it follows the times, takes ties and annual targets, and has paths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from benchmarks.simulated_errors import track_record
from benchmarks.simulated_records import annual_error_sd, autoregressive_record, irregular_rounds

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
]
QUICK = {"seed": 1, "chains": 1, "draws": 200, "tune": 100, "posterior_only": True}
MODEL = bd.CensoredErrors()


def widths(forecast):
    return np.ptp(forecast.uncensored().quantiles([0.05, 0.95]).to_numpy(), axis=1)


def with_errors(record, errors):
    """Return the record with forecasts that miss by these errors, and outturns of zero."""
    outturns = 0 * record.table["outturn"]
    return bd.TrackRecord(record.table.assign(forecast=-errors, outturn=outturns))


@pytest.fixture(scope="module")
def calm():
    return track_record(np.random.default_rng(0), 100, 4)[0]


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_the_fan_follows_a_change_in_the_times(calm, factor):
    table = calm.table
    scale = np.where(table["origin"] >= pd.Period("2021Q1"), factor, 1)
    errors = np.random.default_rng(1).normal(size=len(table)) * scale
    fit = MODEL.fit(with_errors(calm, errors), **QUICK)
    # It has moved a good part of the way, which a fan that did not adapt would not have.
    moved = np.log(widths(fit.forecast()).mean() / 3.29) / np.log(factor)
    assert 0.25 < moved < 1.1
    assert (fit.width()["ratio"] > 1).tolist() == [factor > 1] * 4
    assert fit.drivers(2)["scale_factor"].prod() == pytest.approx(fit.width().loc[2, "ratio"])


def test_a_wild_error_moved_further_out_changes_no_draw(calm):
    def fit(size):
        wild = calm.table["outturn"] + size * (calm.table["target"] == "2023Q2")
        return MODEL.fit(bd.TrackRecord(calm.table.assign(outturn=wild)), **QUICK)

    near, far = fit(-50), fit(-5000)
    assert near.idata["posterior"].equals(far.idata["posterior"])
    assert near.forecast().bands().equals(far.forecast().bands())
    # A wild round is scaled down as a whole, so its other revisions still count for a little.
    first, second = (one.forecast().uncensored().paths()[0].corr() for one in (near, far))
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=0.005)


@pytest.mark.filterwarnings("error::bayesdens.exceptions.EstimationWarning")
@pytest.mark.parametrize("alpha", [pytest.param(0, marks=pytest.mark.extended), 0.001])
def test_with_little_censoring_wild_errors_fatten_the_tails(calm, alpha):
    table = calm.table
    wild = table["outturn"] + 20 * table["target"].dt.year.eq(2010)
    record = bd.TrackRecord(table.assign(outturn=wild))
    fit = bd.CensoredErrors(alpha=alpha).fit(record, **QUICK)
    errors = fit.errors
    nu, _, _ = stats.t.fit((errors["error"] - errors["mu"]) / errors["sigma"], floc=0)
    assert fit.table["converged"].all()
    assert nu < 3
    assert fit.table["nu"].iloc[0] == pytest.approx(nu, rel=0.3)


def test_the_revisions_of_a_new_round_are_news(uk_fit):
    latest = uk_fit.data.projection()
    same = pd.Series(np.r_[latest.iloc[1:], latest.iloc[-1]], latest.index + 1)
    quiet, loud = (uk_fit.forecast(projection=same + shift) for shift in (0, -3))
    assert quiet.origin == loud.origin == uk_fit.data.origins[-1] + 1
    assert (widths(loud) > 1.2 * widths(quiet)).all()
    explained = uk_fit.width(loud)["ratio"] / uk_fit.width(quiet)["ratio"]
    scales = uk_fit.width(loud)["scale"] / uk_fit.width(quiet)["scale"]
    assert explained.to_numpy() == pytest.approx(scales.to_numpy(), rel=0.05)
    assert uk_fit.width(uk_fit.forecast()).equals(uk_fit.width())


def test_the_drivers_use_nothing_from_later_rounds(calm):
    """Rows of the design may differ from a later fit's only through the record's usual size."""
    origin = pd.Period("2015Q1")
    later = calm.table["target"] >= origin
    spoilt = bd.TrackRecord(calm.table.assign(outturn=calm.table["outturn"] + 100 * later))
    one, other = (MODEL.design(record.as_of(origin)) for record in (calm, spoilt))
    assert one.drivers.abs().to_numpy().max() > 0.1
    assert one.drivers.equals(other.drivers)


def test_larger_revisions_enter_the_memory_before_their_errors_are_known(calm):
    table = calm.table
    # Only forecasts without an outturn are changed, so the errors stay as they are.
    jumps = 3.0 * (-1) ** table["origin"].array.asi8 * table["outturn"].isna()
    restless = bd.TrackRecord(table.assign(forecast=table["forecast"] + jumps))
    before, after = (MODEL.design(one) for one in (calm, restless))
    assert before.past["error"].equals(after.past["error"])
    assert (after.drivers["memory"] > before.drivers["memory"])[after.count :].all()


def test_short_horizons_count_for_more_than_long_ones(uk_fit):
    by_horizon = bd.CensoredErrors(adaptive=False).fit(uk_fit.data, **QUICK)
    doubt = [np.log(fit.draws("sigma")).std(axis=0) for fit in (uk_fit, by_horizon)]
    assert uk_fit.table.loc[0, "eta"] > uk_fit.table.loc[12, "eta"]
    assert doubt[0][0] < 0.8 * doubt[1][0]


def test_errors_that_are_often_zero_keep_their_band(calm):
    rng = np.random.default_rng(2)
    errors = rng.normal(size=len(calm.table)) * (rng.random(len(calm.table)) < 0.5)
    fan = MODEL.fit(with_errors(calm, errors), **QUICK).forecast()
    # Half of the errors are standard normal, so the 90% band is their 80% band.
    assert widths(fan).mean() == pytest.approx(2 * 1.2816, rel=0.2)
    assert fan.median().to_numpy() == pytest.approx(fan.point)


def test_rounded_errors_give_the_scale_of_the_unrounded_ones(calm):
    errors = np.random.default_rng(3).normal(0, 0.07, len(calm.table))
    plain, rounded = (MODEL.fit(with_errors(calm, e), **QUICK) for e in (errors, errors.round(1)))
    assert (errors.round(1) == 0).mean() > 0.5
    long_run = [fit.width()["long_run"].mean() for fit in (plain, rounded)]
    assert long_run[1] == pytest.approx(long_run[0], rel=0.1)


def test_a_round_in_a_month_never_seen_gets_its_fan(tmp_path):
    record = irregular_rounds(np.random.default_rng(0), 250, freq="Y-MAR")
    MODEL.fit(replace(record, target_style="{first}-{last2}"), **QUICK).save(tmp_path / "fit.nc")
    fit = bd.load(tmp_path / "fit.nc")
    assert fit.forecast().median().index.tolist() == ["2024-25", "2025-26", "2026-27"]
    projection = dict(zip(["2025-26", "2026-27"], record.projection().iloc[1:], strict=True))
    fan = fit.forecast(projection=projection, origin="2025-06")
    assert not set(fan.horizons) & set(record.horizons)
    usual = widths(fan) / fit.width(fan)["ratio"].to_numpy() / 3.29
    assert usual == pytest.approx(annual_error_sd(fan.horizons), rel=0.15)


def test_the_paths_of_a_random_walk_have_its_correlations():
    record = autoregressive_record(np.random.default_rng(4), 400, range(4))
    fit = MODEL.fit(record, **QUICK)
    fan, steps = fit.forecast().uncensored(), np.arange(1, 5)
    truth = np.minimum.outer(steps, steps) / np.sqrt(np.outer(steps, steps))
    assert fan.paths()[0].corr().to_numpy() == pytest.approx(truth, abs=0.05)
    assert widths(fan).tolist() == widths(fit.forecast(joint=False)).tolist()


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.DataWarning")
def test_a_bias_larger_than_the_spread_does_not_run_away_with_the_scale(data_dir):
    """Nominal GDP has been revised upwards, so nearly all forecasts of its level were too low."""
    (path,) = data_dir.glob("institutions/Historical_official_forecasts*.xlsx")
    record = bd.read_track_record(path, sheet="NGDP").as_of("2022-03")
    fit, errors = MODEL.fit(record, **QUICK), record.errors()["error"]
    assert fit.table["converged"].all()
    assert fit.table["mu"].between(*errors.quantile([0.1, 0.9])).all()
    assert (widths(fit.forecast(joint=False)) < 2 * np.ptp(errors)).all()


def test_one_horizon_and_few_rounds_still_give_a_fan(calm):
    short = bd.TrackRecord(calm.table.query("horizon == 1").iloc[-14:])
    design = MODEL.design(short)
    assert design.count == 12
    assert design.bends.empty
    assert np.isfinite(design.drivers).all(axis=None)
    assert design.drivers.abs().to_numpy().max() < 1.5
