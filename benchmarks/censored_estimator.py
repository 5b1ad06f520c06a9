"""Mitchell & Weale's Table 1 and US estimates, and the speed of `CensoredErrors.estimate`.

python benchmarks/censored_estimator.py [SAMPLES]
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import plain_censored
from simulated_errors import with_outliers

import bayesdens as bd

ESTIMATORS = {
    "L_A": (bd.CensoredErrors(), 0.0),
    "L_B": (bd.CensoredErrors(likelihood="B"), 0.0),
    "L": (bd.CensoredErrors(alpha=0), 0.0),
    "PL_A": (bd.CensoredErrors(), "auto"),
}
#: The estimators that are tried for each true gamma and each number of errors.
DESIGNS = {
    (1.5, 40): ["L_A"],
    (1.5, 100): ["L_A", "L", "L_B"],
    (1.5, 500): ["L_A"],
    (2.5, 40): ["L_A", "PL_A"],
    (2.5, 100): ["L_A", "PL_A", "L"],
    (2.5, 500): ["L_A"],
}


def table_1(samples: int) -> None:
    print(f"Table 1: medians of {samples} samples")
    for (gamma, count), names in DESIGNS.items():
        rng = np.random.default_rng([count, int(10 * gamma)])
        data = [with_outliers(rng, count, gamma) for _ in range(samples)]
        for name in names:
            model, penalty = ESTIMATORS[name]
            points = [model.estimate(errors, penalty=penalty) for errors in data]
            found = pd.DataFrame([point.params for point in points])
            row = {
                "1/nu": (1 / found["nu"]).median(),
                **found[["mu", "sigma", "gamma"]].median(),
                "converged": np.mean([point.converged for point in points]),
                "divergent": np.mean([point.divergent_skew for point in points]),
            }
            figures = (f"{key} {value:.3f}" for key, value in row.items())
            print(f"{name:<5} gamma {gamma} T {count:<4}", *figures, flush=True)


def us_errors(folder: Path) -> None:
    record = bd.read_track_record(
        folder / "gbweb_row_format.xlsx", outturns=folder / "routput_first_second_third.xlsx"
    )
    errors = record.errors().query("horizon == 4").set_index("origin")["error"]["1974Q2":"2014Q4"]
    for name, values in {"before": errors.to_numpy(), "with -20": np.r_[errors, -20]}.items():
        print(f"US, {name}: n {len(values)}")
        for alpha in (0, 0.3):
            for family in ("normal", "t", "two_piece_normal", "two_piece_t"):
                found = bd.CensoredErrors(alpha=alpha, family=family).estimate(values).params
                print(
                    f"  alpha {alpha:<4}{family:<17}", *(f"{k} {v:.2f}" for k, v in found.items())
                )


def speed(samples: int = 20) -> None:
    rng, model = np.random.default_rng(0), bd.CensoredErrors()
    data = [with_outliers(rng, 100) for _ in range(samples)]
    start = time.process_time()
    ours = [model.estimate(errors).bounds for errors in data * 10][:samples]
    middle = time.process_time()
    plain, settled = zip(*map(plain_censored.estimate, data), strict=True)
    ratio = 10 * (time.process_time() - middle) / (middle - start)
    gap = np.abs(np.subtract(ours, plain)).max(axis=1)
    print(f"estimate is {ratio:.0f} times as fast as scipy.optimize, on {samples} samples of 100.")
    print(f"The plain one settled on {sum(settled)}. Median gap in a bound: {np.median(gap):.1e}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.EstimationWarning)
    table_1(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    if folder := os.environ.get("BAYESDENS_DATA"):
        us_errors(Path(folder) / "us")
    speed()
