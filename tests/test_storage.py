import errno
import json
import sys
from collections import Counter
from dataclasses import field, make_dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesdens as bd
from bayesdens import storage
from bayesdens.storage import storable, tags

QUARTERS = pd.period_range("1965Q1", periods=3, freq="Q", name="target")
FORECAST = bd.Forecast("1964Q4", QUARTERS, [bd.distributions.two_piece_normal(0, 1, 2)] * 3)


def round_trip(value, path):
    storage.save(bd.Forecast(0, [1], FORECAST.densities[:1], notes={"value": value}), path / "x.nc")
    return bd.load(path / "x.nc").notes["value"]


@pytest.mark.slow
def test_tables_keep_their_types(tmp_path):
    columns = {"when": QUARTERS, "x": [1.5, np.nan, np.inf], "n": [1, -1, 2**62 + 1]}
    table = pd.DataFrame(columns | {"flag": [True, False, True], "text": ["a", None, "é"]})
    for frame in (
        table,
        table.set_index(["when", "n"]),
        table.iloc[:0],
        table[["x"]].set_axis(QUARTERS).T,
    ):
        pd.testing.assert_frame_equal(round_trip(frame, tmp_path), frame)
    series = pd.Series([1.0, 2, 3], QUARTERS, name="gdp")
    pd.testing.assert_series_equal(round_trip(series, tmp_path), series)


def test_plain_values_survive(tmp_path):
    value = {QUARTERS[0]: (1, [2.5, None, -np.inf]), "class": "text", 3: {"float": True}}
    assert round_trip(value, tmp_path) == value


def rewritten(path, change):
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        tree = opened.load()
    change(tree["bayesdens"])
    tree.to_netcdf(path, engine="h5netcdf")


def test_unreadable_files_say_why(tmp_path):
    path = tmp_path / "forecast.nc"
    with pytest.raises(bd.InputError, match="no such file"):
        bd.load(path)
    FORECAST.save(path)
    rewritten(path, lambda group: group.attrs.update(format_version=99))
    with pytest.raises(bd.InputError, match=r"format 99.*Upgrade"):
        bd.load(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(bd.InputError, match="cut short"):
        bd.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bd.InputError, match="did not save it"):
        bd.load(path)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"class": "this.Path"}, "not a class that bayesdens saves"),
        ({"class": "bayesdens.files.Path"}, "not a class that bayesdens saves"),
        ({"type": "this"}, "not a class that bayesdens saves"),
        ({"type": "Path", "defined_in": "this"}, "Define or import that class"),
    ],
)
@pytest.mark.slow
def test_loading_imports_nothing_that_a_file_names(tmp_path, node, message):
    FORECAST.save(tmp_path / "x.nc")
    manifest = json.dumps(node | {"fields": {}})
    rewritten(tmp_path / "x.nc", lambda group: group.update({"manifest": xr.DataArray(manifest)}))
    with pytest.raises(bd.InputError, match="checksum is missing"):
        bd.load(tmp_path / "x.nc")
    with pytest.raises(bd.InputError, match=message):
        bd.load(tmp_path / "x.nc", verify=False)
    assert "this" not in sys.modules


def own_class(name, module, **namespace):
    fields = [("tree", object), ("level", int, field(default=1))]
    return make_dataclass(
        name, fields, bases=(storage.Storable,), namespace=namespace, module=module
    )


def test_a_users_class_may_move_be_renamed_or_be_defined_again(tmp_path, monkeypatch):
    monkeypatch.setattr(storable, "_defined", [])
    storage.save(own_class("Forecast", "__main__")(None, 3), tmp_path / "x.nc")
    again = own_class("Forecast", "__main__")
    assert bd.load(tmp_path / "x.nc") == again(None, 3)

    storable._defined.clear()
    with pytest.raises(bd.InputError, match=r"class Forecast, .* the script or notebook"):
        bd.load(tmp_path / "x.nc")
    moved = own_class("Renamed", "mine", saved_as="Forecast")
    assert bd.load(tmp_path / "x.nc") == moved(None, 3)
    own_class("Forecast", "yours")
    with pytest.raises(bd.InputError, match="mine and yours each define one"):
        bd.load(tmp_path / "x.nc")


def test_a_class_says_what_an_absent_field_meant(tmp_path):
    before = make_dataclass("Grown", ["tree"], bases=(storage.Storable,))
    storage.save(before(None), tmp_path / "x.nc")
    earlier = classmethod(lambda cls, fields: cls(**{"level": 0} | fields))
    after = own_class("Grown", before.__module__, from_saved=earlier)
    storage.save(after(None), tmp_path / "y.nc")
    assert [bd.load(tmp_path / name).level for name in ("x.nc", "y.nc")] == [0, 1]


def test_every_tag_of_format_1_still_has_its_class():
    for path, tag in tags.FORMAT_1_TAGS.items():
        assert storable.tag_of(storable.class_at(path)) == tag
    storable_classes = {one for one in storable._defined if storable.is_ours(one)}
    homes = {(storable.tag_of(one), one.__module__) for one in storable_classes}
    assert [tag for tag, count in Counter(tag for tag, _ in homes).items() if count > 1] == []


def test_a_change_to_any_part_of_a_file_is_refused(tmp_path):
    draws = xr.Dataset({"x": ("draw", np.random.default_rng(0).normal(size=4000))})
    drawn = own_class("Drawn", __name__)(xr.DataTree.from_dict({"posterior": draws}))
    storage.save(drawn, path := tmp_path / "x.nc")
    whole = path.read_bytes()
    for place in [*range(0, len(whole), 997), len(whole) - 70, len(whole) - 1]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(bd.InputError, match="damaged"):
            bd.load(path)


@pytest.mark.parametrize("name", ["x.xlsx", "x.CSV", "x.pdf"])
def test_netcdf_is_never_written_under_another_formats_name(tmp_path, name):
    with pytest.raises(bd.InputError, match="save writes netCDF"):
        FORECAST.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_users_data_may_be_xarray_objects_and_dates(tmp_path):
    days = pd.date_range("2020-01-01", periods=2)
    array = xr.DataArray([[1.0, 2.0]], {"place": ["UK"], "day": days}, name="x")
    for value in (array, array.to_dataset()):
        xr.testing.assert_identical(round_trip(value, tmp_path), value)
    assert round_trip([date(2020, 1, 31), pd.NaT], tmp_path) == [date(2020, 1, 31), pd.NaT]
    with pytest.raises(bd.InputError, match="function cannot be saved"):
        round_trip(round_trip, tmp_path)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "full"), bd.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_an_interrupt_leaves_the_earlier_file(tmp_path, monkeypatch, fault, raised):
    FORECAST.save(tmp_path / "x.nc")

    def write_half(path, contents):
        path.write_text("half")
        raise fault

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(raised):
        FORECAST.select(horizon=1).save(tmp_path / "x.nc")
    assert len(bd.load(tmp_path / "x.nc")) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["x.nc"]
