import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.cli import main
from bayesdens.distributions.gaussian import normal
from bayesdens.forecast import Forecast

DATES = pd.period_range("2010Q1", periods=24, freq="Q")
Y = np.random.default_rng(0).standard_normal(24).round(2)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = {"origin": DATES - 1, "target": DATES}
    quantiles = {f"q{p}": stats.norm.ppf(p / 100) for p in (5, 25, 50, 75, 95)}
    pd.DataFrame(rows | quantiles).to_csv("quantiles.csv", index=False)
    pd.DataFrame(rows | {"d1": -1, "d2": 0, "d3": 1}).to_csv("draws.csv", index=False)
    pd.DataFrame({"date": DATES, "gdp": Y}).to_csv("series.csv", index=False)
    pd.DataFrame(rows | {"forecast": 0.5, "outturn": Y}).to_csv("record.csv", index=False)
    pd.DataFrame({"date": DATES, "first": 0.0, "second": Y}).to_csv("releases.csv", index=False)


def run(capsys, command):
    assert main(["evaluate", *command.split()]) == 0
    out, err = capsys.readouterr()
    return pd.read_csv(io.StringIO(out)), err


@pytest.mark.parametrize("outturns", ["series.csv", "record.csv", "releases.csv"])
@pytest.mark.slow
def test_draws_are_scored_against_any_kind_of_outturns(capsys, outturns):
    table, _ = run(capsys, f"draws.csv {outturns}")
    expected = np.abs(Y[:, None] - [-1, 0, 1]).mean() - 4 / 9
    assert (table["n"].item(), table["crps"].item()) == pytest.approx((24, expected))


def test_the_first_release_can_be_chosen(capsys):
    table, _ = run(capsys, "draws.csv releases.csv --release first")
    assert table["crps"].item() == pytest.approx(2 / 9)


@pytest.mark.slow
def test_foreign_quantiles_tie_with_the_saved_forecast_behind_them(capsys, tmp_path):
    Forecast(DATES[4:] - 1, DATES[4:], [normal()] * 20).save("saved.nc")
    table, notes = run(capsys, "quantiles.csv series.csv --against saved.nc --out results")
    for score in ("quantile_score", "censored_crps", "censored_log_score"):
        assert table[score][0] == pytest.approx(table[score][1])
    assert table["p_equal"][0] == 1
    assert "4 forecasts of 'quantiles'" in notes
    written = sorted(path.name for path in (tmp_path / "results").iterdir())
    assert written == ["calibration.png", "comparison.png", "evaluation.csv"]
    pd.testing.assert_frame_equal(pd.read_csv("results/evaluation.csv"), table)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("absent.csv series.csv", "absent.csv"),
        ("draws.csv absent.csv", "absent.csv"),
        ("series.csv draws.csv", "no origin column"),
        ("record.csv series.csv", "one value"),
        ("draws.csv series.csv --release first", "needs vintages"),
        ("draws.csv series.csv --against draws.csv", "given twice"),
        ("draws.csv series.csv --levels 90", "write 0.9"),
    ],
)
@pytest.mark.slow
def test_a_mistake_gives_one_line_and_no_files(capsys, tmp_path, command, message):
    assert main(["evaluate", *command.split(), "--out", "results"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_fiscal_years_are_scored_against_a_wide_record(capsys):
    wide = Path(__file__).parents[2] / "models" / "annual_record.csv"
    record = bd.read_track_record(wide, year_end="March")
    past = bd.backtest(bd.RollingRMSE(), record, start="2021-03", workers=1)
    past.save("past.nc")
    table, _ = run(capsys, f"past.nc {wide} --pooled --record.rounds down")
    expected = bd.evaluate(past, record, pooled=True)
    assert table[["n", "crps"]].to_numpy() == pytest.approx(expected[["n", "crps"]].to_numpy())
