"""Time `read_track_records` against pandas, which only reads the same file and splits it.

    python benchmarks/reading_speed.py [FILE]

FILE is the IMF's forecasts in the long layout of Becker, Krüger and Schienle, as Parquet or CSV.
Without one, a table of the same layout and size is simulated. Times are CPU seconds, the least of
five runs of each, taken in turn.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.exceptions import DataWarning

COLUMNS = {
    "origin": ["forecast_year", "forecast_season"],
    "target": "target_year",
    "outturn": "tv_1",
    "horizon": None,
}


def simulated(path: Path) -> Path:
    """Write two variables of 176 countries, forecast twice a year for six years, for 35 years."""
    levels = {
        "country": [f"Country {i}" for i in range(176)],
        "target": ["ngdp_rpch", "pcpi_pch"],
        "forecast_year": range(1990, 2025),
        "forecast_season": ["S", "F"],
        "horizon": range(6),
    }
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table["target_year"] = table["forecast_year"] + table["horizon"]
    rng = np.random.default_rng(1)
    outturn = table.groupby(["country", "target", "target_year"]).ngroup().to_numpy()
    for release in ("tv_0.5", "tv_1", "tv_1.5", "tv_2"):
        table[release] = rng.normal(2, 2, outturn.max() + 1)[outturn]
    table["code"], table["type"] = table["country"].factorize()[0], "prediction"
    table["abbreviation"] = table["country"].str[-3:]
    table["prediction"] = table["tv_1"] + rng.normal(size=len(table))
    table.to_parquet(path)
    return path


def seconds(work: Callable[[], object]) -> float:
    """Return the CPU time of one call."""
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(path: Path, by: list[str], where: dict[str, str]) -> None:
    """Print both times for one way of splitting the file."""

    def plain() -> dict[object, pd.DataFrame]:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        for name, value in where.items():
            table = table[table[name] == value]
        return dict(iter(table.groupby(by)))

    def ours() -> bd.data.TrackRecords:
        return bd.read_track_records(path, by=by, where=where, columns=COLUMNS)

    records = ours()
    theirs, own = np.min([(seconds(plain), seconds(ours)) for _ in range(5)], axis=0)
    print(
        f"By {' and '.join(by)}: {len(records)} records and {len(records.failures)} failures in "
        f"{own:.3f} s; pandas {theirs:.3f} s; ratio {own / theirs:.1f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(sys.argv[1]) if sys.argv[1:] else simulated(Path(folder) / "forecasts.parquet")
        compare(file, ["country"], {"target": "ngdp_rpch"})
        compare(file, ["country", "target"], {})
