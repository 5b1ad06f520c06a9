import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.arima.forecasts import Arima
from bayesdens.studies import compare_hellinger

pytestmark = pytest.mark.slow

SHOCKS = np.random.default_rng(1).standard_normal(140)
SERIES = pd.Series(
    2 + signal.lfilter([1], [1, -0.5], SHOCKS), pd.period_range("1985Q1", periods=140, freq="Q")
)
QUICK = {"steps": 4, "refit_every": 20, "workers": 1}


@pytest.fixture(scope="module")
def record():
    return bd.arima_record(SERIES, **QUICK)


def test_one_step_errors_are_the_shocks(record):
    assert record.origins[0] == SERIES.index[79] and record.origins[-1] == SERIES.index[-1]
    errors = record.errors().query("horizon == 1")["error"]
    assert np.sqrt(np.mean((errors - SHOCKS[80:]) ** 2)) < 0.3
    assert record.models["estimated"].nunique() == 4


def test_no_forecast_sees_the_future(record):
    changed = SERIES.copy()
    changed.iloc[106:] += 50
    other = bd.arima_record(changed, **QUICK)
    early = record.table["origin"] <= SERIES.index[105]
    assert_allclose(other.table["forecast"][early], record.table["forecast"][early], rtol=1e-12)
    past = record.as_of(SERIES.index[105])
    assert past.history.index[-1] == past.models.index[-1] == SERIES.index[105]


def test_a_failure_at_one_origin_keeps_the_others(monkeypatch):
    fitted = Arima.fitted

    def singular_once(values, orders):
        if len(values) == 82:
            raise np.linalg.LinAlgError("Singular matrix")
        return fitted(values, orders)

    monkeypatch.setattr(Arima, "fitted", singular_once)
    with pytest.warns(EstimationWarning, match="failed at 1 of 5 .* At 2005Q2: Singular matrix"):
        record = bd.arima_record(SERIES[:84], steps=2, workers=1)
    assert record.origins.tolist() == SERIES.index[[79, 80, 82, 83]].tolist()
    assert record.models.loc["2005Q2", "failure"] == "Singular matrix"


def test_a_series_that_starts_flat_loses_only_those_origins():
    series = SERIES[:40].copy()
    series.iloc[:22] = 2.0
    with pytest.warns(EstimationWarning, match="failed at 3 of 21 .* constant so far"):
        assert len(bd.arima_record(series, initial=20, **QUICK).origins) == 18


def test_it_is_saved_with_a_fit(record, tmp_path):
    bd.RollingRMSE().fit(record).save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bd.load(tmp_path / "fit.nc").data.models, record.models)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (SERIES[:50], {}, "too short: it has 50 values, but the first estimate takes 80"),
        (SERIES.mask(SERIES.index == "2000Q1"), {}, "at 2000Q1 is nan"),
        (SERIES.drop(SERIES.index[9]), {}, "1987Q2 is missing"),
        (SERIES * 0, {}, "failed at every origin"),
        (SERIES, {"steps": 0}, "steps should be greater than or equal to 1"),
        (pd.DataFrame({"a": SERIES, "b": SERIES}), {}, "Give one series"),
    ],
)
def test_mistakes(series, options, message):
    with pytest.raises(InputError, match=message):
        bd.arima_record(series, **QUICK | options)


def test_the_hellinger_comparison_runs_in_parallel_and_keeps_the_rest(record):
    data = {"made": record, "bare": SERIES, "short": SERIES[:30]}
    with pytest.warns(EstimationWarning, match="short: The series is too short"):
        table = compare_hellinger(data, arima={"refit_every": 20}, workers=2)
    assert list(table.attrs["failed"]) == ["short"]
    pd.testing.assert_frame_equal(table.loc["made"], table.loc["bare"])
    alone = bd.WeightedSkewErrors(horizons=(1, 4)).estimate(record).distance
    assert_allclose(table.loc["made", "weighted_skew_normal"], alone)
