import os
from pathlib import Path

import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.files import csv_text, whole_folder, write_csv

QUARTERS = pd.period_range("1965Q1", periods=3, freq="Q")
NAMES = ["a.csv", "added.csv", "added/x.csv", "b/x.csv", "m.csv", "z.csv"]


def contents(folder):
    return {path: path.is_file() and path.read_text() for path in folder.rglob("*")}


def write(folder, text, names=NAMES):
    with whole_folder(folder) as scratch:
        for name in names:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path, "old", [name for name in NAMES if "added" not in name])
    return contents(tmp_path)


def failing(monkeypatch, fault, when):
    real = os.replace

    def replace(source, target):
        if when(Path(source), Path(target)):
            raise fault
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize("links", [True, False])
def test_a_locked_file_is_named_and_rolls_the_folder_back(tmp_path, earlier, monkeypatch, links):
    failing(monkeypatch, PermissionError(13, "in use"), lambda _, target: target.name == "m.csv")
    if not links:
        monkeypatch.setattr(os, "link", lambda *_, **__: os.stat(tmp_path / "absent"))  # noqa: PTH116
    with pytest.raises(bd.InputError, match=r"m\.csv: Permission denied. Close it"):
        write(tmp_path, "new")
    assert contents(tmp_path) == earlier


def test_an_interrupt_between_two_files_rolls_the_folder_back(tmp_path, earlier, monkeypatch):
    failing(monkeypatch, KeyboardInterrupt(), lambda _, target: target.name == "z.csv")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert contents(tmp_path) == earlier


def test_a_read_only_file_is_named_and_kept(tmp_path, earlier):
    (tmp_path / "m.csv").chmod(0o444)
    with pytest.raises(bd.InputError, match=r"m\.csv: it is read-only"):
        write(tmp_path, "new")
    assert contents(tmp_path) == earlier


def test_an_earlier_file_that_cannot_be_put_back_is_not_lost(tmp_path, earlier, monkeypatch):
    def when(source, target):
        return target.name == "m.csv" or source.match("earlier/a.csv")

    failing(monkeypatch, PermissionError(13, "in use"), when)
    with pytest.raises(bd.InputError, match=r"a\.csv could not be put back"):
        write(tmp_path, "new")
    assert next(tmp_path.glob("earlier-*/a.csv")).read_text() == "old"


def test_outputs_have_the_permissions_of_any_other_file(tmp_path):
    (tmp_path / "plain").mkdir()
    (tmp_path / "plain" / "x").touch()
    with whole_folder(tmp_path / "out") as scratch:
        write_csv(pd.DataFrame({"x": [1]}), scratch / "part" / "x")
        folders = [scratch, scratch.parent]
        assert {one.stat().st_mode for one in folders} == {(tmp_path / "plain").stat().st_mode}
    for ours, plain in [("out/part", "plain"), ("out/part/x", "plain/x")]:
        assert (tmp_path / ours).stat().st_mode == (tmp_path / plain).stat().st_mode


def test_names_that_are_not_ascii_get_the_mark_that_excel_needs(tmp_path):
    for name, start in [("Türkiye", b"\xef\xbb\xbfname"), ("Peru", b"name")]:
        write_csv(pd.DataFrame({"name": [name]}), tmp_path / "x.csv")
        assert (tmp_path / "x.csv").read_bytes().startswith(start)
        assert pd.read_csv(tmp_path / "x.csv")["name"].item() == name


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), whole_folder(tmp_path / "a" / "b") as scratch:
        (scratch / "first.txt").write_text("done")
        _ = 1 / 0
    assert not list(tmp_path.iterdir())


def test_text_in_a_csv_is_never_a_formula():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "fine"], "x": [-1.5, 2, 3], "when": QUARTERS})
    assert csv_text(table).splitlines()[:3] == [
        "'=name,x,when",
        "'=1+1,-1.5,1965Q1",
        "'@x,2.0,1965Q2",
    ]
