import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.data import read_fan_parameters
from bayesdens.distributions import bank_of_england, normal, two_piece_t
from bayesdens.exceptions import CensoredTailError, EstimationWarning
from bayesdens.forecast.mixture import Mixture
from bayesdens.judgment import bank_parameters

PARAMETERS = ["mode", "uncertainty", "skew"]


@pytest.fixture
def fan():
    return bd.published_fan([2.15, 10.79], [0.5569, 1.55], [-0.2, 1.08], origin="2022Q3")


@pytest.fixture(scope="module")
def workbook(data_dir):
    path = data_dir / "uk" / "cpiinternet.xls"
    return {rates: read_fan_parameters(path, rates=rates) for rates in ("market", "constant")}


def test_a_fan_is_censored_at_its_shortest_ninety_per_cent(fan):
    assert fan.horizons.tolist() == [0, 1]
    assert fan.median().tolist() == pytest.approx([1.9917, 11.6543], abs=5e-5)
    assert fan.limits["lower"].iloc[0] == pytest.approx(2.15 - 1.644854 * 0.720811)
    assert fan.quantiles(0.01).isna().all(axis=None)
    with pytest.raises(CensoredTailError):
        fan.mean()
    assert fan.uncensored().mean().tolist() == pytest.approx([1.95, 11.87])
    assert bd.published_fan(10.79, 1.55, 1.08, alpha=None).mean().item() == pytest.approx(11.87)


def test_dates_come_from_a_series_or_follow_the_history():
    mode = pd.Series([3.0, 2.0], ["2025Q2", "2025Q1"])
    fan = bd.published_fan(mode, {"2025Q1": 0.5, "2025Q2": 1.0}, origin="2024Q4", alpha=0)
    assert (fan.horizons.tolist(), fan.mean().tolist()) == ([1, 2], [2, 3])
    assert fan.std().tolist() == pytest.approx([0.5, 1])
    history = pd.Series([1.0, 2.0], ["2024Q3", "2024Q4"])
    assert str(bd.published_fan([2, 3], 1, history=history).targets[0]) == "2025Q1"
    assert bd.published_fan([2, 3], 1, targets=["2026", "2025"]).mode().tolist() == [3, 2]


def test_a_list_takes_its_dates_from_the_series_beside_it():
    newest_first = pd.Series([3.0, 2.0], ["2025Q3", "2025Q2"])
    for mode, uncertainty in ((newest_first, [1.5, 1]), ([3, 2], newest_first / 2)):
        fan = bd.published_fan(mode, uncertainty, origin="2025Q1", alpha=0)
        assert (fan.horizons.tolist(), fan.mean().tolist()) == ([1, 2], [2, 3])
        assert fan.std().tolist() == pytest.approx([1, 1.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, -1]), "fan for 2024Q2: uncertainty must be positive"),
        (([1, np.nan], 1), "fan for 2024Q2: mode must be finite"),
        (([1, 2, 3], [1, 1]), "2 values of uncertainty for 3 targets"),
        (([1, 2],), "needs an uncertainty"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(bd.InputError, match=message):
        bd.published_fan(*arguments, origin="2024Q1")


def test_a_plain_table_is_read_whatever_its_dialect(tmp_path):
    path = tmp_path / "fan.csv"
    path.write_text(
        "August round\nQuarter;Mode;Uncertainty;Skew\n2022 Q3;9,9;0,7;0\n2022 Q4;13,1;1;0,2\n"
    )
    table = read_fan_parameters(path)
    assert table[["horizon", *PARAMETERS]].to_numpy().tolist() == [
        [0, 9.9, 0.7, 0],
        [1, 13.1, 1, 0.2],
    ]
    assert str(bd.published_fan(path).origin) == "2022Q3"
    path.write_text("origin,horizon,mode,uncertainty,skew\n2022Q3,1,2,1,0\n2022Q3,2,2,,0\n")
    with pytest.raises(bd.InputError, match="line 3: the uncertainty is blank"):
        read_fan_parameters(path)


def test_blocks_share_the_uncertainty_that_is_printed_once(tmp_path):
    path = tmp_path / "blocks.csv"
    path.write_text(
        "IR Date,,Interest Rate,,2030Q1,2030Q2,2030Q3\n"
        ",,,Mode,1.5,1.6,\n2030,February,4,Median,1.5,1.6,\n,,,Uncertainty,0.2,0.3,\n"
        ",,,Skew,0,0.1,\n,,,Market Mode,1.4,1.3,\n,,Market,Market Median,1.4,1.3,\n"
        ",,,Market Mode,,2.1,2.2\n,May,Market,Market Median,,2.1,2.2\n,,,Uncertainty,,0.4,0.5\n"
        ",,,Skew,,0,-0.1\n"
    )
    market = read_fan_parameters(path)
    assert market["origin"].astype(str).tolist() == ["2030Q1", "2030Q1", "2030Q2", "2030Q2"]
    assert market[PARAMETERS].to_numpy()[[1, 3]].tolist() == [[1.3, 0.3, 0.1], [2.2, 0.5, -0.1]]
    assert read_fan_parameters(path, rates="constant")["mode"].tolist() == [1.5, 1.6]


@pytest.mark.slow
def test_the_workbook_has_forty_rounds(workbook):
    for table in workbook.values():
        assert table["origin"].unique().tolist() == list(
            pd.period_range("2004Q1", "2013Q4", freq="Q")
        )
        assert (table.groupby("origin")["horizon"].min() == 0).all()
    first = bd.published_fan(workbook["market"], origin="2004Q1")
    assert (len(first), first.point[3]) == (9, 1.71)


def test_the_workbooks_skewed_medians_are_reproduced(workbook):
    table = pd.concat(workbook.values()).query("skew != 0")
    medians = bank_of_england(*table[PARAMETERS].to_numpy().T).median()
    assert len(table) == 339
    assert np.sum(np.abs(medians - table["median"]) <= 0.01) >= 337


def test_export_and_import_are_inverses(fan):
    table = bank_parameters(fan)
    assert table[PARAMETERS].to_numpy()[1] == pytest.approx([10.79, 1.55, 1.08])
    pd.testing.assert_frame_equal(bd.published_fan(table).bands(), fan.bands())
    undated = bd.published_fan([1, 2], 1, 0.3)
    assert bd.published_fan(bank_parameters(undated)).targets.tolist() == [1, 2]


@pytest.mark.parametrize("match", ["quantiles", "moments"])
def test_draws_are_exported_as_the_fan_that_made_them(match):
    draws = bank_of_england(2, 0.8, -0.4).ppf((np.arange(20_000) + 0.5) / 20_000)
    table = bank_parameters(bd.Forecast.from_draws(draws, "2024Q4"), match=match)
    assert table[PARAMETERS].to_numpy()[0] == pytest.approx([2, 0.8, -0.4], abs=0.003)


def test_export_needs_no_tails_and_owns_up_to_a_poor_fit():
    heavy = bd.Forecast(0, [1], [two_piece_t(0, 1, 1.3, 2)]).censored(0.1)
    assert 0.005 < bank_parameters(heavy)["misfit"].item() < 0.05
    with pytest.raises(CensoredTailError):
        bank_parameters(heavy, match="moments")
    with pytest.warns(EstimationWarning, match="No two-piece normal is close"):
        bank_parameters(bd.Forecast(0, [1], [Mixture([normal(-3, 0.5), normal(3, 0.5)])]))
