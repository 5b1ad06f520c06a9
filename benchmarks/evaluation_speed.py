"""The CRPS of draws beside scoringrules, and the cost of evaluating a Bayesian backtest.

    git worktree add ../earlier 7b30290
    python benchmarks/evaluation_speed.py --earlier ../earlier [--backtest uk.nc]

Times are CPU times. scoringrules is timed with its two sorting estimators on both of its backends,
and its best is reported. With --earlier, that version makes a 40-origin backtest of UK GDP, unless
the file that --backtest names holds one already, and both versions evaluate it in turn.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scoringrules

from bayesdens.evaluation import crps_draws

RNG = np.random.default_rng(0)
MAKE = """
import sys, bayesdens as bd
options = {"start": "2012Q4", "end": "2022Q3", "seed": 1, "workers": 1, "progress": False}
bd.backtest(bd.CensoredErrors(), bd.datasets.uk_gdp(), **options).save(sys.argv[1])
"""
#: The first call loads the compiled code, on a copy whose results the second cannot reuse.
EVALUATE = """
import sys, time, bayesdens as bd
record = bd.datasets.uk_gdp()
bd.evaluate(bd.load(sys.argv[1]).take([0]), record)
past, start = bd.load(sys.argv[1]), time.process_time()
table = bd.evaluate(past, record)
print(table.assign(seconds=time.process_time() - start).to_csv())
"""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least CPU time of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def draws_beside_scoringrules() -> None:
    rows = []
    for count, size, weighted in [
        (1000, 1000, False),
        (100, 10_000, False),
        (1, 1_000_000, False),
        (1000, 1000, True),
        (1, 1_000_000, True),
    ]:
        draws, outturns = RNG.standard_normal((count, size)), RNG.standard_normal(count)
        weights = RNG.dirichlet(np.ones(size), count) if weighted else None
        ours = partial(crps_draws, draws, outturns, weights=weights)
        peer = partial(scoringrules.crps_ensemble, outturns, draws, ens_w=weights)
        np.testing.assert_allclose(ours(), peer(estimator="qd", backend="numpy"), rtol=1e-6)
        theirs = min(
            seconds(partial(peer, estimator=estimator, backend=backend))
            for estimator in ("qd", "pwm")
            for backend in ("numpy", "numba")
        )
        own = seconds(ours)
        per_step = 1e9 * own / (draws.size * np.log2(size))
        rows.append((count, size, weighted, 1e3 * own, theirs / own, per_step))
    columns = ["forecasts", "draws", "weighted", "ms", "times as fast", "ns / (n log2 n)"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))


def run(code: str, version: Path, backtest: Path) -> str:
    """Run `code` in a new process, with the package in the folder `version`."""
    environment = os.environ | {"PYTHONPATH": str(version)}
    command = [sys.executable, "-W", "ignore", "-c", code, str(backtest)]
    return subprocess.check_output(command, cwd=version, env=environment, text=True)


def backtest_beside(earlier: Path, backtest: Path) -> None:
    if not backtest.exists():
        run(MAKE, earlier, backtest)
    versions = [earlier, Path(__file__).resolve().parents[1]] * 2
    tables = [pd.read_csv(io.StringIO(run(EVALUATE, one, backtest))) for one in versions]
    old, new = (min(table["seconds"][0] for table in tables[i::2]) for i in (0, 1))
    before, after = (table.filter(regex="score|crps|^coverage") for table in tables[:2])
    gap = (before - after).abs().max(axis=None)
    print(
        f"\nevaluate, {tables[1]['n'].sum()} forecasts: {new:.2f} s against {old:.2f} s, "
        f"{old / new:.1f} times as fast. Scores and coverage differ by at most {gap:.0e}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--backtest", type=Path, help="where the backtest is kept")
    options = parser.parse_args()
    draws_beside_scoringrules()
    if options.earlier:
        with tempfile.TemporaryDirectory() as folder:
            kept = options.backtest or Path(folder) / "backtest.nc"
            backtest_beside(options.earlier.resolve(), kept.resolve())
