"""Whole commands against plain PyMC, and against an earlier release if its folder is given.

python benchmarks/startup.py [EARLIER]

Run it on an idle machine. Every command runs once untimed, so that all caches are warm.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

EXPORT = """
import sys, pathlib, numpy as np, bayesdens as bd
out = pathlib.Path(sys.argv[1])
fit = bd.load(out / "fit.nc")
fit.data.table.to_csv(out.parent / "record.csv", index=False)
data = {name: values.to_numpy() for name, values in fit.idata["constant_data"].data_vars.items()}
data |= {"errors": fit.idata["observed_data"]["error"], "scale": fit.model.design(fit.data).scale}
np.savez(out.parent / "plain.npz", **data)
"""
PLAIN = """
import sys, numpy as np, nutpie, plain_censored
compiled = nutpie.compile_pymc_model(plain_censored.pymc_model(dict(np.load(sys.argv[1]))))
nutpie.sample(compiled, draws=1000, tune=500, chains=4, target_accept=0.8, seed=1)
"""


def run(arguments: list[str], package: str | None = None) -> tuple[float, float, float]:
    """Return a Python command's seconds by the clock and of the processor, and its peak GB."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=quiet,
        stderr=quiet,
        cwd=Path(__file__).parent,
        env=os.environ | ({"PYTHONPATH": package} if package else {}),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed.")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def main(folder: Path, earlier: str | None) -> None:
    fan = ["-m", "bayesdens", "fan", "--out"]
    run([*fan, str(folder / "fan")])
    run(["-c", EXPORT, str(folder / "fan")])
    commands = {
        "bayesdens fan": ([*fan, str(folder / "fan")], None),
        "plain PyMC and nutpie": (["-c", PLAIN, str(folder / "plain.npz")], None),
        "import pymc": (["-c", "import pymc"], None),
        "bayesdens --help": (["-m", "bayesdens", "--help"], None),
        "bayesdens inspect": (["-m", "bayesdens", "inspect", str(folder / "record.csv")], None),
    }
    if earlier:
        commands["the earlier fan"] = ([*fan, str(folder / "earlier")], earlier)
    rounds = [[run(*command) for command in commands.values()] for _ in range(3)]
    table = pd.DataFrame(np.mean(rounds[1:], axis=0), list(commands), ["clock", "processor", "GB"])
    print(table.assign(share_of_fan=table["clock"] / table["clock"].iloc[0]).round(2))
    written = sum(path.stat().st_size for path in (folder / "fan").iterdir())
    print(f"The fan writes {written / 1e6:.1f} MB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), str(Path(sys.argv[1]).resolve()) if sys.argv[1:] else None)
