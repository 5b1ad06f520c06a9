"""The time of the default fan: in a backtest, when edited, and for many countries.

python benchmarks/backtest_speed.py [EARLIER]

EARLIER is the folder of an earlier release to compare with. The countries need BAYESDENS_DATA.
Run it on an idle machine.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import pymc as pm
from institutions import imf_records

import bayesdens as bd

BACKTEST = """
import time, warnings, bayesdens as bd
warnings.simplefilter("ignore")
record, model = bd.datasets.uk_gdp(), bd.CensoredErrors()
model.fit(record, seed=1, draws=10, tune=10)
start = time.perf_counter()
past = bd.backtest(model, record, start="2016Q1", seed=1)
print(time.perf_counter() - start, len(past.notes["warnings"]))
"""


class SincePandemic(bd.CensoredErrors):
    def scale_terms(self, design: Any) -> Any:
        since = pm.Data("since", (design.rows["origin"] >= "2020Q1").to_numpy(float))
        return super().scale_terms(design) + pm.Normal("step", 0.3, 0.3) * since


def backtest(package: str | None) -> float:
    environment = os.environ | ({"PYTHONPATH": package} if package else {})
    command = [sys.executable, "-c", BACKTEST]
    printed = subprocess.check_output(command, env=environment, cwd=Path(__file__).parent)
    seconds, warned = printed.split()
    print(f"40 origins took {float(seconds):.0f} s, and {int(warned)} of them gave a warning.")
    return float(seconds)


def timed(model: bd.Model, data: Any) -> tuple[bd.Fit, float]:
    start = time.process_time()
    return model.fit(data, seed=1, posterior_only=True), time.process_time() - start


def edited(record: bd.TrackRecord) -> None:
    rates = []
    for model in (bd.CensoredErrors(), SincePandemic()):
        model.fit(record, seed=1, draws=10, tune=10)
        fit, seconds = timed(model, record)
        rates.append(fit.health.ess_bulk / seconds)
    print(f"The edited model gives {rates[1] / rates[0]:.2f} of the effective draws a second.")
    with mock.patch.object(pm, "compile", wraps=pm.compile) as compiled:
        options = {"seed": 1, "workers": 1, "chains": 1, "draws": 10, "tune": 10}
        bd.backtest(SincePandemic(), record, start="2016Q1", **options)
    print(f"After one fit, its 40-origin backtest compiled {compiled.call_count} more functions.")


def countries(record: bd.TrackRecord) -> None:
    records, costs = imf_records("ngdp_rpch"), []
    bd.CensoredErrors().fit(dict(list(records.items())[:5]), seed=1, draws=10, tune=10)
    for data in (record, records["Canada"], records):
        fit, seconds = timed(bd.CensoredErrors(), data)
        costs.append(seconds / len(fit.errors))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{len(records)} countries, {len(fit.errors)} errors: {seconds:.0f} s, {peak:.2f} GB.")
    print(f"For each error, that is {costs[2] / costs[0]:.2f} times the time of UK GDP,", end=" ")
    print(f"and {costs[2] / costs[1]:.2f} times that of one country. {fit.health}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    now = backtest(None)
    if sys.argv[1:]:
        print(f"Now over then: {now / backtest(str(Path(sys.argv[1]).resolve())):.2f}", flush=True)
    edited(bd.datasets.uk_gdp())
    if os.environ.get("BAYESDENS_DATA"):
        countries(bd.datasets.uk_gdp())
