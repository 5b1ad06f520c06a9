"""Scores of fans in real time, against three classical fans. Other benchmarks share them.

The quantile score is the mean over the levels 0.1 to 0.9, and the interval score is that of the
central 90% interval. Both are written out here, apart from the package's own.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdens as bd

LEVELS = [0.05, *np.arange(1, 10) / 10, 0.95]
#: One short chain is enough for a score.
SAMPLING = {"chains": 1, "draws": 200, "tune": 60, "target_accept": 0.8, "progress": False}


def classical(window: int) -> dict[str, bd.Model]:
    """Return the classical fans of the last `window` errors."""
    return {
        "rmse": bd.RollingRMSE(window=window),
        "median": bd.RollingMedianError(window=window),
        "quantiles": bd.RollingQuantiles(window=window),
    }


def scored(forecast: bd.Forecast, record: bd.TrackRecord) -> pd.DataFrame:
    """Return the scores of each of a forecast's rows that has an outturn."""
    keys = pd.MultiIndex.from_arrays([forecast.origins, forecast.horizons])
    outturn = record.table.set_index(["origin", "horizon"])["outturn"].reindex(keys).to_numpy()
    quantiles = forecast.uncensored().quantiles(LEVELS).to_numpy()
    miss, levels = outturn[:, None] - quantiles, np.array(LEVELS)
    pinball = np.maximum(levels * miss, (levels - 1) * miss)
    columns = {
        "origin": forecast.origins.astype(str),
        "year": forecast.targets.year,
        "horizon": forecast.horizons,
        "quantile": pinball[:, 1:-1].mean(axis=1),
        "interval": 20 * (pinball[:, 0] + pinball[:, -1]),
        "covered": (miss[:, 0] >= -1e-9) & (miss[:, -1] <= 1e-9),
    }
    return pd.DataFrame(columns)[~np.isnan(outturn)]


def remembered(file: Path, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Return the table in `file`, which is made first if it is missing."""
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        make().to_parquet(file.with_suffix(".partial"))
        file.with_suffix(".partial").rename(file)
    return pd.read_parquet(file)


def against(scores: pd.DataFrame, fan: str = "default") -> pd.Series:
    """Return one record's score ratios and coverage, on the forecasts that every fan has.

    `scores` holds the rows of `scored`, with the fan's name in a column "fan".
    """
    keys, values = ["origin", "horizon"], ["quantile", "interval", "covered"]
    wide = scores.pivot(index=keys, columns="fan", values=values).dropna().astype(float)
    means, row = wide.mean(), {}
    others = [name for name in classical(2) if name in wide["quantile"]]
    for score in ("quantile", "interval"):
        row |= {f"{score}/{name}": means[score, fan] / means[score, name] for name in others}
    nearest = wide.groupby("origin").head(1)
    row["nowcast"] = nearest["quantile", fan].mean() / nearest["quantile", "rmse"].mean()
    row |= {"covers": means["covered", fan], "rmse covers": means["covered", "rmse"]}
    return pd.Series(row | {"n": len(wide)})


def show(rows: dict[str, pd.Series], *, each: bool = True) -> None:
    """Print a row for each record, and their mean."""
    table = pd.DataFrame(rows).T
    table.loc[f"mean of {len(table)}"] = table.mean()
    print((table if each else table.tail(1)).round(3).to_string(), end="\n\n", flush=True)
