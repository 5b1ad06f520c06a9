"""`bayesdens fan` in a forecast round, and on several records."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.cli import main
from benchmarks.simulated_errors import track_record

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("default::bayesdens.exceptions.BayesdensWarning"),
]
TABLE = track_record(np.random.default_rng(0), 30, 3)[0].table
NEXT = pd.period_range(TABLE["origin"].max() + 1, periods=3).astype(str).tolist()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fan(line):
    return main(f"fan record.csv --draws 200 {line}")


@pytest.mark.extended
def test_a_new_round_needs_the_value_of_its_covariate():
    TABLE.assign(vix=np.sin(TABLE["origin"].array.asi8)).to_csv("record.csv", index=False)
    pd.DataFrame({"Quarter": NEXT, "Staff": [1.0, 2.0, 3.0]}).to_csv("new.csv", index=False)
    inputs = "--projection new.csv --scale-covariates vix --out out"
    assert fan(inputs) == 2
    assert fan(f"{inputs} --covariate-values.vix 0.5") == 0
    fit = bd.load("out/fit.nc")
    assert fit.model.scale_covariates == ("vix",)
    assert fit.data.covariates["vix"][NEXT[0]] == 0.5


def test_a_new_round_against_the_last():
    TABLE.to_csv("record.csv", index=False)
    last = bd.RollingRMSE().fit(bd.TrackRecord(TABLE)).forecast()
    last.save("last/forecast.nc")
    pd.DataFrame({"Quarter": NEXT, "Staff": [1.0, 2.0, 3.0]}).to_csv("new.csv", index=False)
    paths = {"target": NEXT, "=Oil & <gas>": [1.5, 3.0, 4.5], "Slump": [0.5, 1.0, None]}
    pd.DataFrame(paths).to_csv("paths.csv", index=False)
    Path("house.toml").write_text('source = "Source: our staff."')
    inputs = "--projection new.csv --previous last --scenarios paths.csv"
    looks = "--target 1 2 3 --floor 0.25 --format svg pdf --style house.toml --no-limits"
    assert fan(f"{inputs} {looks} --out out") == 0

    fit, bands = bd.load("out/fit.nc"), pd.read_csv("out/bands.csv").query("level == 0.6")
    expected = fit.forecast(projection=pd.Series([1.0, 2, 3], NEXT), origin=NEXT[0]).clip(0.25)
    assert bands["upper"].tolist() == pytest.approx(expected.bands(0.6)["upper"].tolist())
    assert bands["median"].tolist() == pytest.approx(expected.median().tolist())
    assert bands[["origin", "horizon", "projection"]].to_numpy().tolist() == [
        [NEXT[0], horizon, horizon + 1] for horizon in range(3)
    ]
    assert pd.read_csv("out/bands.csv")["lower"].min() == pytest.approx(0.25)
    changes = pd.read_csv("out/changes.csv").dropna(subset="projection_change")
    assert changes["projection_change"].tolist() == pytest.approx([1, 2] - last.point[1:])

    words = " ".join(ElementTree.parse("out/fan.svg").getroot().itertext())
    assert "=Oil & <gas>" in words
    assert "Source: our staff." in words
    assert "credible" not in words.lower()
    assert Path("out/fan.pdf").read_bytes().startswith(b"%PDF")
    book = openpyxl.load_workbook("out/fan.xlsx")
    assert {"Fan", "Probabilities", "Changes", "Scenarios"} <= set(book.sheetnames)


def several():
    """Two countries whose errors differ in size, one with too few rounds, and a damaged one."""
    large = TABLE.assign(forecast=10 * TABLE["forecast"], outturn=10 * TABLE["outturn"])
    parts = {"Türkiye": large, "../up": TABLE, "Short": TABLE.iloc[-18:]}
    parts["Twice"] = pd.concat([TABLE, TABLE.iloc[[7]].assign(forecast=9.0)])
    pd.concat(parts, names=["country"]).reset_index("country").to_csv("record.csv", index=False)


def test_a_record_that_fails_does_not_lose_the_others(capsys):
    several()
    assert fan("--by country --out out") == 0
    assert "2 of the 4 records gave a fan" in capsys.readouterr().out
    assert set(pd.read_csv("out/failures.csv")["variable"]) == {"Short", "Twice"}
    assert sorted(path.parent.name for path in Path().rglob("report.html")) == ["Türkiye", "_up"]
    upper = pd.read_csv("out/bands.csv").groupby("variable")["upper"].apply(np.array)
    assert upper["Türkiye"] == pytest.approx(10 * upper["../up"], rel=0.1, abs=1)


@pytest.mark.extended
def test_fitted_together_a_short_record_gets_its_fan_around_a_new_projection():
    several()
    paths = {"target": NEXT, "Türkiye": [10.0, 20, 30], "Short": [1.0, 2, 3]}
    pd.DataFrame(paths).to_csv("new.csv", index=False)
    assert fan("--by country --hierarchical --projection new.csv --previous --out out") == 0
    assert set(pd.read_csv("out/failures.csv")["variable"]) == {"../up", "Twice"}
    short = pd.read_csv("out/Short/bands.csv").query("level == 0.9")
    assert short["projection"].tolist() == [1, 2, 3]
    assert short["lower"].lt(short["projection"]).all()
    assert set(bd.load("out/fit.nc").data) == {"Türkiye", "Short"}
    assert set(pd.read_csv("out/changes.csv")["variable"]) == {"Türkiye", "Short"}


def test_the_command_fails_if_no_record_gives_a_fan(capsys):
    several()
    assert fan("--by country --where.country Short,Twice --out out") == 2
    assert "None of the 2 records" in capsys.readouterr().err
    assert not Path("out").exists()
