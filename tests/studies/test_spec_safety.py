"""A colleague's spec is safe to run."""

import inspect
import json
from pathlib import Path

import pytest

import bayesdens as bd
from bayesdens.cli import main
from bayesdens.studies.spec_names import FUNCTIONS, WRITING_OPTIONS, public_names

FIT = "{ call = 'fit', data = { dataset = 'uk_gdp' } }"
RMSE = "model.type = 'RollingRMSE'\ndata.dataset = 'uk_gdp'\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (
                f"[data]\ncall = 'RollingRMSE'\nthen = [{FIT}, {{ call = '{name}', path = 'x' }}]",
                name,
            )
            for name in ("write_report", "write_workbook", "save", "to_csv")
        ),
        (RMSE + "forecast.then = [{ call = 'to_xarray' }, { call = 'to_netcdf' }]", "cannot call"),
        (RMSE + "scenarios.a = { call = 'set_style' }", "Unknown function"),
        (RMSE + "outputs.previous = { reader = 'read_spec', path = 'x' }", "Unknown reader"),
        ("[data]\ncall = 'backtest'\ncheckpoint = 'x'", "cannot have a checkpoint"),
        (RMSE + "backtest.checkpoint = '../x'", "only inside its output folder"),
        (RMSE + "backtest.checkpoint = '{here}/x'", "only inside its output folder"),
    ],
)
@pytest.mark.parametrize("command", ["run", "backtest"])
def test_a_spec_that_would_write_elsewhere_is_refused_before_any_fit(
    tmp_path, monkeypatch, capsys, command, text, message
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(bd.Model, "fit")
    Path("x").write_text("mine")
    Path("study.toml").write_text(text.replace("{here}", tmp_path.as_posix()))
    assert main([command, "study.toml"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["study.toml", "x"]
    assert Path("x").read_text() == "mine"


def test_the_list_has_only_what_exists_and_every_way_of_writing_is_known():
    names = public_names()
    assert names.keys() == FUNCTIONS.keys()
    places = {"checkpoint", "out", "folder", "output", "directory", "cache"}
    for name, package in names.items():
        options = inspect.signature(getattr(package, name)).parameters
        assert places & options.keys() <= set(WRITING_OPTIONS), name


def test_the_list_keeps_what_a_released_spec_could_call():
    record = json.loads((Path(__file__).parents[1] / "fixtures/interface-0.1.0.json").read_text())
    packages = [f"bayesdens.{name}" for name in ("data", "forecast", "models", "judgment")]
    released = {k.split(":")[1] for k in record["names"] if k.split(":")[0] in packages}
    assert [name for name in released if name.islower() and name not in FUNCTIONS] == ["datasets"]
