"""A program written against an earlier release keeps working."""

import json
from pathlib import Path

import pytest
from cyclopts import App

import bayesdens as bd
from tests import interface

pytestmark = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning")
RECORDS = sorted((Path(__file__).parent / "fixtures").glob("interface-*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def broken_calls(then, now):
    """Yield why a call that suited the arguments `then` may not suit those `now`."""
    then, now = ([one for one in way if one.lstrip("*")[:1] != "_"] for way in (then, now))
    bare = {one.strip("*="): one for one in now}
    for one in then:
        if one != "**" and one.strip("*=") not in bare and "**" not in now:
            yield f"lost {one}"
    before, after = ([one.strip("=") for one in way if one[0] != "*"] for way in (then, now))
    if after[: len(before)] != before:
        yield f"takes {after} by position, not {before}"
    required = {one.strip("*") for one in then if one[-1] != "="}
    yield from (
        f"needs {k}" for k, one in bare.items() if k and one[-1] != "=" and k not in required
    )


@pytest.mark.parametrize(
    ("now", "fine"),
    [("a b= c= *k= *j=", True), ("a= b= k=", True), ("a b= **", True), ("a b=", False),
     ("b= a= *k=", False), ("a b *k=", False), ("a *b= *k=", False), ("a b= *k= *j", False)],
)  # fmt: skip
def test_the_comparison_of_arguments(now, fine):
    assert (not list(broken_calls(["a", "b=", "*k="], now.split()))) == fine


def lost_names(names, paths):
    """Yield what has been lost from each of `paths`, which `names` describes as released."""
    for path in paths:
        try:
            now = interface.members(interface.find(path))
        except (ImportError, AttributeError) as error:
            yield f"{path} is gone: {error}"
            continue
        then = names[path]
        for member, arguments in (names[then] if isinstance(then, str) else then).items():
            problems = broken_calls(arguments, now[member]) if member in now else ["is gone"]
            yield from (f"{path} {member}: {problem}" for problem in problems)


def lost_flags(flags):
    return {
        (command, flag)
        for command, then in flags.items()
        for flag in set(then) - set(interface.flags(command))
    }


@pytest.mark.slow
def test_every_released_name_keeps_its_path_attributes_and_arguments(released):
    faults = list(lost_names(released["names"], released["names"]))
    assert not faults, "\n".join(faults)


def test_every_released_flag_is_still_there(released):
    assert not lost_flags(released["flags"])


def test_a_lost_name_method_argument_or_option_is_noticed(released, monkeypatch):
    def lost(path):
        return " ".join(lost_names(released["names"], [path]))

    monkeypatch.delattr("bayesdens.data.inflation.inflation_rate")
    assert "is gone" in lost("bayesdens.data.inflation:inflation_rate")
    monkeypatch.delattr(bd.Forecast, "uncensored")
    assert "uncensored: is gone" in lost("bayesdens:Forecast")
    monkeypatch.setattr(bd, "backtest", lambda model, data, *, start=None: None)
    assert "lost *window=" in lost("bayesdens:backtest")
    monkeypatch.delitem(bd.RollingRMSE.model_fields, "window")
    assert "lost *window=" in lost("bayesdens:RollingRMSE")


def test_a_lost_flag_is_noticed(released, monkeypatch):
    def fan(*, out: str = "here"):
        """Stands for a command that has lost all its flags but one."""

    monkeypatch.setattr(interface, "app", App())
    interface.app.command(fan)
    lost = lost_flags({"fan": released["flags"]["fan"]})
    assert ("fan", "--alpha") in lost
    assert ("fan", "--out") not in lost


@pytest.mark.slow
def test_every_released_column_is_still_there(released):
    now = interface.columns()
    lost = {name: set(then) - set(now.get(name, ())) for name, then in released["columns"].items()}
    assert not {name: columns for name, columns in lost.items() if columns}


@pytest.mark.slow
def test_every_released_file_is_written_with_its_columns_in_their_places(released):
    now = interface.files()
    assert set(now) >= set(released["files"])
    for name, then in released["files"].items():
        assert now[name][: len(then)] == then, name
