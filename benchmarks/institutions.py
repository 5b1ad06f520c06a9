"""The default fan on annual forecasts, in real time: those of the IMF, the OBR and the CBO.

python benchmarks/institutions.py [FOLDER [imf] [obr] [cbo]]

It needs BAYESDENS_DATA. FOLDER keeps finished backtests. The classical fans use the last 11 years.
The IMF's countries are fitted together. They are every fourth of those from D to Z, since only
countries from A to C played a part in designing the model.
"""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
from yardstick import SAMPLING, against, classical, remembered, scored, show

import bayesdens as bd

WINDOW, FIRST_YEAR, LAST_YEAR = 11, 2005, 2023
OBR_SHEETS = ("UKGDP", "PSNB")
MODELS = {"default": bd.CensoredErrors(), **classical(WINDOW)}


def data_folder() -> Path:
    return Path(os.environ["BAYESDENS_DATA"]) / "institutions"


def imf_records(variable: str, years_ahead: int = 1) -> dict[str, bd.TrackRecord]:
    """Return each country's record. A year's outturn is the one published the next October."""
    table = pd.read_parquet(data_folder() / "WEOforecasts_subset.parquet")
    kept = (table["target"] == variable) & (table["horizon"] < years_ahead + 1)
    table = table[kept & table["ISOAlpha_3Code"].ne("") & table["prediction"].notna()]
    months = table["forecast_season"].map({"S": 4, "F": 10})
    columns = {
        "origin": pd.PeriodIndex.from_fields(year=table["forecast_year"], month=months, freq="M"),
        "target": table["target_year"].astype(int).to_numpy(),
        "forecast": table["prediction"].to_numpy(),
        "outturn": table["tv_1"].to_numpy(),
    }
    # A few countries have changed their names, which gives a round twice.
    groups = pd.DataFrame(columns).groupby(table["ISOAlpha_3Code"].to_numpy())
    names = table.groupby("ISOAlpha_3Code")["country"].first()
    rows = {names[code]: one.drop_duplicates(["origin", "target"]) for code, one in groups}
    return {
        name: bd.TrackRecord(one.assign(outturn=_first_outturn(one)), publication_lag=10)
        for name, one in sorted(rows.items())
    }


def _first_outturn(rows: pd.DataFrame) -> pd.Series:
    return rows.groupby("target")["outturn"].transform("first")


def cbo_records() -> dict[str, bd.TrackRecord]:
    """Return the totals of the deficit and of revenue, in per cent of GDP, to five years ahead."""
    found = {}
    for name in ("deficit", "revenue"):
        table = pd.read_csv(data_folder() / f"{name}_projection_errors.csv")
        table = table.query("category == 'Total' and projected_year_number <= 6")
        columns = {
            "origin": pd.PeriodIndex(table["baseline_date"], freq="M"),
            "target": pd.PeriodIndex(table["projected_fiscal_year"].astype(str) + "-09", freq="M"),
            "forecast": (100 * table["value"] / table["GDP"]).to_numpy(),
            "outturn": (100 * table["actual_value"] / table["GDP"]).to_numpy(),
        }
        columns["target"] = columns["target"].asfreq("Y-SEP")
        found[f"CBO {name}"] = bd.TrackRecord(pd.DataFrame(columns))
    return found


def obr_records() -> dict[str, bd.TrackRecord]:
    (path,) = data_folder().glob("Historical_official_forecasts*.xlsx")
    return {f"OBR {sheet}": bd.read_track_record(path, sheet=sheet) for sheet in OBR_SHEETS}


def backtests(records: dict[str, bd.TrackRecord], fan: str, start: str | None) -> pd.DataFrame:
    """Return the scores of one fan. Several records are fitted together by the default model."""
    options = {"seed": 1, "workers": 1, "start": start, "forecast_options": {"joint": False}}
    options |= SAMPLING | {"tune": 150} if fan == "default" else {}
    if len(records) > 1:
        past = bd.backtest(MODELS[fan], bd.TrackRecords(records), end=f"{LAST_YEAR}-12", **options)
    else:
        past = {name: bd.backtest(MODELS[fan], one, **options) for name, one in records.items()}
    for origin, reason in next(iter(past.values())).notes["failed"].items():
        print(f"The {fan} fan failed at {origin}: {reason}")
    return pd.concat(scored(past[k], records[k]).assign(record=k, fan=fan) for k in past)


def compared(
    file: Path, records: dict[str, bd.TrackRecord], start: str | None = None
) -> pd.DataFrame:
    return pd.concat(
        remembered(Path(f"{file} {fan}.parquet"), partial(backtests, records, fan, start))
        for fan in MODELS
    )


def main(folder: Path, parts: list[str]) -> None:
    for variable in ("ngdp_rpch", "pcpi_pch") if "imf" in parts else ():
        records = imf_records(variable)
        chosen = {name: records[name] for name in [one for one in records if one >= "D"][::4]}
        scores = compared(folder / variable, chosen, f"{FIRST_YEAR - 1}-01")
        scores = scores[scores["year"].between(FIRST_YEAR, LAST_YEAR)]
        rows = {k: against(one) for k, one in scores.groupby("record") if one["fan"].nunique() == 4}
        print(f"IMF {variable}, targets {FIRST_YEAR} to {LAST_YEAR}")
        show(rows)
    for part, read in (("obr", obr_records), ("cbo", cbo_records)):
        if part in parts:
            show({k: against(compared(folder / k, {k: one})) for k, one in read().items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), sys.argv[2:] or ["imf", "obr", "cbo"])
