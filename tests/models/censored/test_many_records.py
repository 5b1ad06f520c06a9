"""Records that are fitted together borrow strength, and keep their own size."""

from dataclasses import replace

import numpy as np
import pytest

import bayesdens as bd
from benchmarks.simulated_records import annual_error_sd, irregular_rounds

pytestmark = [
    pytest.mark.slow,
    pytest.mark.extended,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore:.*(origins gave warnings|records have no forecast)"),
]
QUICK = {"seed": 1, "chains": 1, "draws": 200, "tune": 200}
SIZES = {"A": 1.0, "B": 1.3, "C": 0.8, "D": 1.0, "E": 1.1, "wild": 30.0, "new": 1.0}


def country(seed, size, years):
    table = irregular_rounds(np.random.default_rng(seed), years).table
    return bd.TrackRecord(table.assign(**size * table[["forecast", "outturn"]]))


RECORDS = bd.TrackRecords(
    {k: country(i, size, 3 if k == "new" else 40) for i, (k, size) in enumerate(SIZES.items())}
)


@pytest.fixture(scope="module")
def fit():
    return bd.CensoredErrors().fit(RECORDS, **QUICK)


def test_each_record_gets_a_fan_of_its_own_size(fit):
    with pytest.raises(bd.InputError, match="Too few"):
        bd.CensoredErrors().fit(RECORDS["new"])
    for name, fan in fit.forecast().items():
        sd = np.ptp(fan.uncensored().quantiles([0.05, 0.95]), axis=1) / 3.29
        assert np.abs(np.log(sd / annual_error_sd(fan.horizons) / SIZES[name])).max() < np.log(1.8)
    doubt = {name: np.log(fit[name].draws("sigma")[:, 0]).std() for name in ("A", "new")}
    assert doubt["new"] > 1.3 * doubt["A"]


def test_a_part_and_a_saved_copy_give_the_same_fan(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    expected = fit.forecast()["B"].bands(0.9)
    assert bd.load(tmp_path / "fit.nc").forecast()["B"].bands(0.9).equals(expected)
    assert fit["B"].forecast().bands(0.9).equals(expected)
    assert fit.drivers().loc["B"].equals(fit["B"].drivers())
    with pytest.raises(bd.InputError, match="Unknown record 'Z'"):
        fit["Z"]


def test_copies_of_one_record_say_little_more_than_it_does():
    alone = bd.CensoredErrors().fit(RECORDS["A"], **QUICK).table["effective_n"].sum()
    copies = bd.TrackRecords({str(k): replace(RECORDS["A"]) for k in range(8)})
    assert bd.CensoredErrors().fit(copies, **QUICK).table["effective_n"].sum() < 2 * alone


def test_a_backtest_takes_the_set():
    origin = RECORDS["A"].origins[-2]
    past = bd.backtest(bd.CensoredErrors(), RECORDS, start=origin, end=origin, workers=1, **QUICK)
    assert set(past) == {name for name, one in RECORDS.items() if origin in one.origins}
