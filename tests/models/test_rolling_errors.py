from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning, EstimationWarning
from benchmarks.simulated_records import autoregressive_covariance, autoregressive_record

MODELS = [bd.RollingRMSE, bd.RollingMedianError, bd.RollingQuantiles]
ERRORS = np.random.default_rng(0).normal(0, 2, 2000)
RECORD = autoregressive_record(np.random.default_rng(0), 60, range(4))


def half_width(model, errors, level=0.9):
    return model.fit(errors).forecast().quantiles((1 + level) / 2).iloc[0, 0]


@pytest.mark.parametrize("kind", MODELS)
def test_each_finds_the_band_of_normal_errors(kind):
    assert half_width(kind(window=None), ERRORS) == pytest.approx(2 * 1.645, rel=0.06)


@pytest.mark.parametrize("kind", MODELS[1:])
def test_the_robust_fans_ignore_how_wild_one_error_is(kind):
    wild, wilder = (half_width(kind(), np.append(ERRORS[:39], far)) for far in (20, 2000))
    assert wild == wilder


@pytest.mark.slow
def test_the_quantiles_of_few_errors_cover_what_they_say():
    rng = np.random.default_rng(1)
    widths = [half_width(bd.RollingQuantiles(), rng.standard_t(3, 9), 0.8) for _ in range(150)]
    assert np.mean(2 * stats.t.cdf(widths, 3) - 1) == pytest.approx(0.8, abs=0.03)


def test_the_quantile_fan_never_narrows():
    table = RECORD.table
    shrunk = table["outturn"] + 0.1 * (table["forecast"] - table["outturn"])
    known = (table["horizon"] == 2) & table["outturn"].notna()
    record = bd.TrackRecord(table.assign(forecast=table["forecast"].mask(known, shrunk)))
    widths = bd.RollingQuantiles().fit(record).table.drop(columns="n")
    assert (widths.diff().iloc[1:] >= 0).all(axis=None)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(("unit", "zeros"), [(2.0, 0.0), (0.0, 0.45), (0.5, 0.7)])
def test_rounded_errors_and_exact_zeros_leave_the_outer_band_right(kind, unit, zeros):
    errors = ERRORS * (np.random.default_rng(2).random(len(ERRORS)) >= zeros)
    errors = unit * np.round(errors / unit) if unit else errors
    outside = 2 * (1 - zeros) * stats.norm.sf(half_width(kind(window=None), errors) / 2)
    assert outside == pytest.approx(0.1, abs=0.035)


@pytest.mark.parametrize("kind", MODELS)
def test_a_step_that_is_always_known_has_a_fan_of_no_width(kind):
    record = autoregressive_record(np.random.default_rng(0), 40, (0, 1), lag=0)
    assert kind().fit(record).forecast().std().iloc[0] == 0


def test_one_error_is_refused_and_a_few_are_warned_of():
    with pytest.raises(bd.InputError, match="Too few forecast errors: 1"):
        bd.RollingRMSE().fit([0.3])
    with pytest.warns(EstimationWarning, match="only 3 errors.*about 80%"):
        bd.RollingRMSE().fit([0.3, -0.1, 0.5])


@pytest.mark.parametrize("kind", [*MODELS, bd.WeightedSkewErrors, bd.ForecastUpdates])
def test_covariates_are_not_left_out_in_silence(kind):
    record = replace(RECORD, covariates=pd.DataFrame({"spread": 1.0}, RECORD.origins))
    with pytest.raises(DataWarning, match=r"leaves out the record's covariates \(spread\)"):
        kind().fit(record)


def test_several_records_are_fitted_apart(tmp_path):
    records = {"long": RECORD, "few": RECORD.as_of("2011Q4"), "none": RECORD.as_of("2010Q3")}
    with pytest.warns(EstimationWarning) as said:
        fit = bd.RollingRMSE().fit(records, seed=1)
    assert [str(one.message)[:14] for one in said] == ["few: There are", "1 of 3 records"]
    with pytest.raises(bd.InputError, match="none was not fitted: Horizon 2 has no history"):
        fit["none"]
    fit.save(tmp_path / "fit.nc")
    fans = bd.load(tmp_path / "fit.nc").forecast()
    assert list(fans) == ["long", "few"]
    assert fans["long"].std().equals(bd.RollingRMSE().fit(RECORD).forecast().std())


def test_the_paths_keep_each_density_and_add_up_as_the_errors_do():
    record = autoregressive_record(np.random.default_rng(3), 400, range(4))
    fit = bd.RollingRMSE(window=None).fit(record, seed=1)
    paths = fit.forecast().paths()[0]
    np.testing.assert_allclose(paths.std(), fit.table["rmse"], rtol=0.002)
    truth = np.sqrt(autoregressive_covariance(1, range(4)).mean())
    assert paths.mean(axis=1).std() == pytest.approx(truth, rel=0.1)
    assert not fit.forecast(joint=False).has_paths
