"""The published records of the OBR, the IMF and the CBO, against what pandas reads in them."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.DataWarning"),
]
OBR = "institutions/Historical_official_forecasts_database_October_2024.xlsx"


def cells_by_round_and_target(sheet):
    """Return the sheet's figures by month and year's end, and its outturns by year's end."""
    ends = {}
    for column, label in sheet.iloc[3, 1:].dropna().items():
        fiscal = re.fullmatch(r"(\d{4})-\d\d", str(label))
        ends[column] = f"{int(fiscal[1]) + 1}-03" if fiscal else f"{int(label)}-12"
    figures, outturns = {}, {}
    for _, row in sheet.iloc[4:].iterrows():
        own = {end: row[c] for c, end in ends.items() if str(row[c]).strip() not in ("", "nan")}
        if str(row[0]).startswith("Outturn"):
            outturns = own
        elif found := re.match(r"'?([A-Z][a-z]+)[ -]+(\d{4})", str(row[0])):
            figures.setdefault(str(pd.Period(f"{found[1]} {found[2]}")), own)
        elif hasattr(row[0], "month"):
            figures[f"{row[0]:%Y-%m}"] = own
    return figures, outturns


def test_every_sheet_of_the_obr_workbook(data_dir):
    records = bd.read_track_records(data_dir / OBR, by="sheet")
    sheets = pd.read_excel(data_dir / OBR, sheet_name=None, header=None, engine="calamine")
    assert list(records.failures) == [
        "Index",
        "Contents",
        "Aggregates",
        "Receipts",
        "Spending",
        "Economy",
    ]
    assert len(records) == 125
    lacking = {}
    for name, record in records.items():
        figures, outturns = cells_by_round_and_target(sheets[name])
        table = record.table
        keys = list(
            zip(
                table["origin"].astype(str), table["target"].dt.asfreq("M").astype(str), strict=True
            )
        )
        assert table["forecast"].tolist() == [figures[origin][end] for origin, end in keys], name
        if record.vintages is not None:  # With no outturns, the last word on a past year counts.
            assert not outturns
            outturns = {end: v for at, own in figures.items() for end, v in own.items() if end < at}
        expected = [outturns.get(end, np.nan) for _, end in keys]
        np.testing.assert_array_equal(table["outturn"], expected, err_msg=name)
        ahead = {(origin, end) for origin, own in figures.items() for end in own if end >= origin}
        if missing := ahead - set(keys):
            lacking[name] = {end for _, end in missing}
    # One sheet heads two columns 2023-24, and four head the fiscal year 2029-30 as 2029.
    mislabelled = {n: {"2029-12"} for n in ("Equityprices", "Shorttermrates", "Gilts", "£€rate")}
    assert lacking == {"CACB (2)": {"2024-03"}} | mislabelled
    assert records["UKGDP"].projection().round(2).tolist() == [1.12, 1.99, 1.82, 1.55, 1.52, 1.57]


def test_the_imfs_forecasts(data_dir):
    path = data_dir / "institutions/WEOforecasts_subset.parquet"
    records = bd.read_track_records(path, by=["country", "target"], columns={"outturn": "tv_1"})
    rows = pd.read_parquet(path).dropna(subset="prediction")
    rows = rows.sort_values(
        ["forecast_year", "forecast_season", "target_year"], ascending=[1, 0, 1]
    )
    groups = rows.groupby(["country", "target"])
    assert len(records) == len(groups) > 350
    for key, own in groups:
        table = records[" ".join(key)].table
        np.testing.assert_array_equal(table[["forecast", "outturn"]], own[["prediction", "tv_1"]])
        np.testing.assert_array_equal(table["horizon"], 4 * own["horizon"])


def test_the_cbos_baselines(data_dir):
    path = data_dir / "institutions/revenue_projection_errors.csv"
    record = bd.read_track_records(path, by="category", year_end="September")["Total"]
    rows = pd.read_csv(path).query("category == 'Total'")
    rows = rows.sort_values(["baseline_date", "projected_fiscal_year"])
    np.testing.assert_array_equal(
        record.table[["forecast", "outturn"]], rows[["value", "actual_value"]]
    )
    assert record.table["horizon"][0] == 7
