from dataclasses import replace
from statistics import NormalDist

import openpyxl
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.distributions.gaussian import normal

YEARS = pd.period_range("2012", periods=2, freq="Y-MAR")
FAN = bd.Forecast(
    pd.Period("2011-11", "M"),
    YEARS,
    [normal(1, 1), normal(2, 2)],
    point=[1.5, 2.5],
    target_style="{first}-{last2}",
)


def test_the_sheets_hold_the_projection_median_bands_and_probabilities(tmp_path):
    bd.write_workbook(FAN, tmp_path / "fan.xlsx", levels=[0.9], target=(1, 3))
    sheets = pd.read_excel(tmp_path / "fan.xlsx", sheet_name=None, engine="openpyxl")
    fan, z = sheets["Fan"].set_index("target"), NormalDist().inv_cdf(0.95)
    assert fan.loc["2012-13", ["projection", "median", "90% lower", "90% upper"]].tolist() == (
        pytest.approx([2.5, 2, 2 - 2 * z, 2 + 2 * z])
    )
    chances = sheets["Probabilities"].set_index(["target", "event"])["low"]["2011-12"]
    assert chances["Below zero"] == pytest.approx(NormalDist().cdf(-1))
    assert chances["Within the target range of 1 to 3"] == pytest.approx(NormalDist().cdf(2) - 0.5)


def test_names_and_labels_stay_text(tmp_path):
    names = ["=1+1", "Česko", "007", "https://example.org"]
    several = bd.ForecastSet({name: replace(FAN, name=name) for name in names})
    bd.write_workbook(several, tmp_path / "fan.xlsx", events={"@rise": {"above": 2}}, title="=A1")
    book = openpyxl.load_workbook(tmp_path / "fan.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    text = {cell.value for cell in cells if cell.data_type == "s"}
    assert text >= {*names, "@rise", "=A1", "2011-12", "2011-11"}
    assert not [cell for cell in cells if cell.data_type in "fd" or cell.hyperlink]


def test_a_censored_tail_is_blank_and_its_probability_a_range(tmp_path):
    events = {"Far below": {"below": -20}}
    bd.write_workbook(FAN.censored(0.2), tmp_path / "x.xlsx", levels=[0.5, 0.9], events=events)
    sheets = pd.read_excel(tmp_path / "x.xlsx", sheet_name=None)
    assert sheets["Fan"]["90% upper"].isna().all()
    assert sheets["Probabilities"].loc[0, ["low", "high"]].tolist() == pytest.approx([0, 0.1])


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(bd.InputError, match=r"end its name in \.xlsx"):
        bd.write_workbook(FAN, tmp_path / "fan.xls")
