"""The command as a process: its signals, its streams and its imports."""

import io
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from bayesdens.cli import main
from bayesdens.cli.stopping import StopRequest, stopping_on_request

posix_only = pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")


@pytest.mark.slow
@posix_only
def test_sigterm_leaves_no_worker_and_no_partial_folder(tmp_path):
    (tmp_path / "us.toml").write_text(
        "model.type = 'Autoregression'\ndata.dataset = 'us_macro'\nbacktest.workers = 2"
    )
    (out := tmp_path / "out").mkdir()
    (out / "scores.csv").write_text("earlier")
    command = [sys.executable, "-m", "bayesdens", "backtest", tmp_path / "us.toml", "--out", out]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while sum("LokyProcess" in str(one.cmdline()) for one in process.children()) < 2:
                assert process.poll() is None
                time.sleep(0.05)
            children = process.children()
        finally:
            process.terminate()
        assert "interrupted" in process.communicate(timeout=120)[1]
    assert process.returncode == 143
    for child in psutil.wait_procs(children, timeout=5)[1]:
        with suppress(psutil.NoSuchProcess):
            assert child.status() == psutil.STATUS_ZOMBIE
    assert {path.name: path.read_text() for path in out.iterdir()} == {"scores.csv": "earlier"}


@posix_only
def test_a_second_signal_does_not_cut_the_tidying_short():
    done = []
    with pytest.raises(StopRequest), stopping_on_request():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGINT)
            done.append("tidied")
    assert done
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_signal_that_arrives_in_a_callback_is_not_lost():
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(StopRequest), stopping_on_request():
        Finalised()
        for _ in range(500):
            time.sleep(0.01)


@pytest.mark.parametrize("line", ["--help", "fan --help", "inspect Łódź.csv", "run Łódź.toml"])
@pytest.mark.parametrize("page", ["cp1252", "ascii"])
@pytest.mark.slow
def test_a_legacy_code_page_gives_no_traceback(monkeypatch, line, page):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=page, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    status, expected = (0, b"Usage") if "--help" in line else (2, rb"\u0141")
    assert main(line) == status
    assert expected in stream.buffer.getvalue()


@pytest.mark.slow
def test_help_and_inspect_do_not_wait_for_pymc(tmp_path):
    (tmp_path / "series.csv").write_text("date,gdp\n2020Q1,1\n2020Q2,2\n2020Q3,4\n")
    script = """
import sys
from bayesdens.cli import main
for command in ["", *"fan inspect evaluate run backtest sensitivity".split()]:
    main(f"{command} --help")
assert not {"pymc", "pandas", "numba", "matplotlib"} & set(sys.modules)
assert main(["inspect", sys.argv[1]]) == 0
assert not {"pymc", "pytensor", "numba", "matplotlib"} & set(sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "series.csv"])
    assert b"--projection" in printed
