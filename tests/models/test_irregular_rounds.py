"""Models of past errors on a record of fiscal years whose rounds move between months."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.models.lead_times import ScaleCurve
from benchmarks.simulated_records import annual_error_sd, irregular_rounds

pytestmark = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")

LONG = irregular_rounds(np.random.default_rng(0), 250)
FISCAL = replace(
    irregular_rounds(np.random.default_rng(1), 30, freq="Y-MAR"), target_style="{first}-{last2}"
)
MODELS = [bd.RollingRMSE(window=None), bd.RollingQuantiles(window=None), bd.WeightedSkewErrors()]
QUICK = {"seed": 1, "chains": 1, "draws": 100, "tune": 200}
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def test_the_size_of_errors_is_found_between_and_beyond_the_records_lead_times():
    horizons = np.arange(1, 40)
    records = [irregular_rounds(np.random.default_rng(seed), 250) for seed in range(6)]
    found = np.mean([ScaleCurve.of(one)(horizons) for one in records], axis=0) / np.sqrt(2 / np.pi)
    np.testing.assert_allclose(found, annual_error_sd(horizons), rtol=0.15)


@each_model
@pytest.mark.slow
def test_a_round_in_a_month_never_seen_gets_its_fan(model):
    projection = pd.Series([1.0, 2.0, 3.0], [2025, 2026, 2027])
    fan = model.fit(LONG, **QUICK).forecast(projection=projection, origin="2025-06")
    assert fan.horizons.tolist() == [6, 18, 30]
    assert not set(fan.horizons) & set(LONG.horizons)
    widths = np.ptp(fan.quantiles([0.05, 0.95]), axis=1)
    np.testing.assert_allclose(widths / 3.29, annual_error_sd(fan.horizons), rtol=0.15)


@each_model
@pytest.mark.filterwarnings("ignore:.*origins gave warnings")
@pytest.mark.slow
def test_fiscal_labels_last_through_a_saved_fit_and_a_backtest(model, tmp_path):
    model.fit(FISCAL, **QUICK).save(tmp_path / "fit.nc")
    fit = bd.load(tmp_path / "fit.nc")
    assert fit.forecast().median().index.tolist() == ["2024-25", "2025-26", "2026-27"]
    assert fit.forecast().paths()[0].columns.tolist() == ["2024-25", "2025-26", "2026-27"]
    new = fit.forecast(projection={"2025-26": 1.0, "2026-27": 2.0}, origin="2025-05")
    assert (new.horizons.tolist(), new.point.tolist()) == ([10, 22], [1, 2])
    past = bd.backtest(model, FISCAL, start="2023-09", workers=1, **QUICK)
    assert past.rows["target"].iloc[0] == "2023-24"


def test_the_weighted_skew_tables_use_the_records_labels():
    fit = bd.WeightedSkewErrors().fit(FISCAL, **QUICK)
    assert fit.errors["target"].iloc[-1] == fit.idata["observed_data"]["target"][-1] == "2023-24"
    assert not fit.errors.duplicated(["horizon", "target"]).any()


def test_the_round_of_a_new_projection_of_years_is_demanded():
    fit = bd.RollingRMSE().fit(FISCAL)
    with pytest.raises(bd.InputError, match="Say in which round the projection for 2024-25 to"):
        fit.forecast(projection=FISCAL.projection() + 0.1)
    earlier = FISCAL.origins[-3]
    assert fit.forecast(projection=FISCAL.projection(earlier)).origin == earlier
