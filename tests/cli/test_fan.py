import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesdens as bd
from bayesdens.cli import main
from benchmarks.simulated_errors import track_record

TABLE = track_record(np.random.default_rng(0), 30, 3)[0].table


@pytest.mark.slow
def test_without_a_file_it_draws_the_uk_fan(tmp_path, capsys, uk_fit):
    assert main(["fan", "--out", str(tmp_path), "--seed", "1"]) == 0
    names = "bands.csv events.csv fan.png fan.xlsx fit.nc forecast.nc parameters.csv report.html"
    assert sorted(path.name for path in tmp_path.iterdir()) == names.split()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 6e6
    bands, expected = pd.read_csv(tmp_path / "bands.csv"), uk_fit.forecast().bands()
    assert list(bands.columns) == [*expected.columns, "projection", "median"]
    assert bands.iloc[:, 2:-2].to_numpy() == pytest.approx(expected.iloc[:, 2:].to_numpy())
    assert bd.load(tmp_path / "fit.nc").idata["posterior"].equals(uk_fit.idata["posterior"])
    printed = capsys.readouterr()
    assert "90 rounds" in printed.out.splitlines()[0]
    assert "0 divergences" in printed.out
    assert "Sampling" in printed.err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")  # It has few draws.
def test_a_workbook_with_options(tmp_path):
    table = track_record(np.random.default_rng(0), 30, 4)[0].table
    table.astype({"origin": str, "target": str}).to_excel(tmp_path / "record.xlsx", index=False)
    options = ["--alpha", "0.3", "--horizons", "0", "1", "3", "--out", str(tmp_path)]
    options += ["--no-adaptive", "--everything", "--draws", "300"]
    assert main(["fan", str(tmp_path / "record.xlsx"), *options]) == 0
    bands = pd.read_csv(tmp_path / "bands.csv")
    assert bands["horizon"].unique().tolist() == [0, 1, 3]
    assert bands["level"].unique().tolist() == [0.3, 0.6, 0.7]
    assert bands.notna().all(axis=None)
    fit = bd.load(tmp_path / "fit.nc")
    assert not fit.model.adaptive
    with xr.open_datatree(tmp_path / "fit.nc") as written:
        assert {"log_likelihood", "posterior_predictive"} <= set(written.children)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.iloc[:18], [], "Too few forecast errors at horizon 0: 6"),
        (TABLE.assign(forecast=1.0, outturn=2.0), [], "errors are constant"),
        (TABLE.assign(forecast=TABLE["forecast"].mask(TABLE.index == 4, np.inf)), [], "inf"),
        (pd.concat([TABLE, TABLE.iloc[[7]]]), [], "2018Q1"),
        (TABLE.query("horizon < 2 or origin == origin.max()"), [], "Horizon 2 has no history"),
        (TABLE, ["--alpha", "1.5"], "alpha should be less than 1"),
        (TABLE, ["--levels", "0.95"], "reaches into the tails"),
        (TABLE, ["--seed", "x"], "--seed"),
        (TABLE, ["--colour"], "--colour"),
        (TABLE, ["--projection", "1", "2", "3"], "Add --origin"),
        (TABLE, ["--projection", "absent.csv"], "absent.csv"),
        (TABLE, ["--projection", "2040Q1=1", "2040Q3=2"], "--origin"),
        (TABLE, ["--origin", "2040Q1"], "give its --projection"),
        (TABLE, ["--previous", "absent"], "no file, no folder and no earlier round"),
        (TABLE, ["--target", "3", "1"], "from low to high"),
        (TABLE, ["--floor", "2", "--ceiling", "1"], "must be below"),
        (TABLE, ["--hierarchical"], "--by"),
        (TABLE, ["--by", "country"], "country"),
        (TABLE, ["--scale-covariates", "vix"], "vix"),
    ],
)
@pytest.mark.slow
def test_a_mistake_gives_one_line_and_no_output(tmp_path, capsys, table, options, message):
    table.to_csv(tmp_path / "record.csv", index=False)
    assert (
        main(["fan", str(tmp_path / "record.csv"), "--out", str(tmp_path / "out"), *options]) == 2
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_an_interrupt_keeps_the_earlier_output(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "fan.png").write_text("earlier")
    monkeypatch.setattr("bayesdens.cli.outputs.write_report", interrupt)
    assert main(["fan", "--out", str(tmp_path), "--draws", "400"]) == 130
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fan.png": "earlier"}


def test_an_ambiguous_file_leaves_the_earlier_output(tmp_path, capsys):
    both = pd.concat([TABLE.assign(country="A"), TABLE.assign(country="B", forecast=0.5)])
    both.to_csv(tmp_path / "record.csv", index=False)
    (out := tmp_path / "out").mkdir()
    (out / "fan.png").write_text("earlier")
    assert main(["fan", str(tmp_path / "record.csv"), "--out", str(out)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--where.country" in line
    assert {path.name: path.read_text() for path in out.iterdir()} == {"fan.png": "earlier"}
