from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens import storage
from bayesdens.data.track_records import TrackRecords

ROUNDS = [
    f"{year}-{month:02d}" for year in range(2000, 2012) for month in (2 + year % 3, 10 + year % 2)
]


def table(freq="Y-DEC"):
    rows = [
        (origin, pd.Period(origin, "M").asfreq(freq) + ahead)
        for origin in ROUNDS
        for ahead in range(3)
    ]
    frame = pd.DataFrame(rows, columns=["origin", "target"])
    outturn = np.sin(frame["target"].dt.year).where(frame["target"].dt.year < 2011)
    return frame.assign(forecast=np.cos(np.arange(len(frame))), outturn=outturn)


def with_vintages(release):
    dates = pd.period_range("1998", "2010", freq="Y")
    labels = pd.period_range("2001Q1", "2012Q4", freq="Q")[::2]
    age = labels.asi8 - dates.asfreq("Q", "end").asi8[:, None]
    values = pd.DataFrame(np.where(age > 2, age, np.nan), dates, labels)
    vintages = bd.Vintages(values)
    return bd.TrackRecord(table().drop(columns="outturn"), vintages=vintages, release=release)


def test_the_horizon_counts_months_to_the_end_of_the_target():
    assert bd.TrackRecord(table()).table["horizon"][:6].tolist() == [8, 20, 32, 2, 14, 26]
    assert bd.TrackRecord(table("Y-MAR")).table["horizon"][:4].tolist() == [11, 23, 35, 5]


def test_one_round_in_each_period_takes_the_frequency_of_the_targets():
    once = table()[lambda rows: rows["origin"].str[5] == "1"]
    assert bd.TrackRecord(once).horizons == [0, 1, 2]


def test_a_column_of_years_ahead_is_accepted_and_a_wrong_one_is_not():
    ahead = np.tile([0, 1, 2], len(ROUNDS))
    assert bd.TrackRecord(table().assign(horizon=ahead)).horizons[-1] == 34
    with pytest.raises(bd.InputError, match="the horizon is 1, but"):
        bd.TrackRecord(table().assign(horizon=ahead + 1))


def test_by_default_a_year_is_known_from_april():
    record = bd.TrackRecord(table())
    known = [str(record.as_of(origin).history.index[-1]) for origin in ("2005-03", "2005-04")]
    assert known == ["2003", "2004"]


@pytest.mark.parametrize(
    "record",
    [
        bd.TrackRecord(table()),
        bd.TrackRecord(table("Y-MAR"), publication_lag=9),
        with_vintages("first"),
        with_vintages("third"),
        with_vintages("latest"),
        bd.datasets.uk_gdp().with_outturns("second"),
    ],
)
def test_known_at_agrees_with_as_of(record):
    errors, known_at = record.errors(), record.known_at()
    for origin in record.origins[::3]:
        expected = errors[(known_at <= origin.ordinal) & (errors["origin"] <= origin)]
        found = record.as_of(origin).errors()
        assert found[["origin", "target"]].values.tolist() == (
            expected[["origin", "target"]].values.tolist()
        )


def test_a_window_counts_targets_at_each_number_of_years_ahead():
    errors = bd.TrackRecord(table()).as_of("2010-10", window=3).errors()
    for _, rows in errors.groupby(errors["horizon"] // 12):
        assert rows["target"].dt.year.tolist() == [2007, 2007, 2008, 2008, 2009, 2009]


def test_covariates_are_cut_at_the_origin():
    covariates = pd.DataFrame({"spread": range(len(ROUNDS))}, index=ROUNDS)[::-1]
    record = bd.TrackRecord(table(), covariates=covariates)
    assert record.as_of("2001-03").covariates["spread"].tolist() == [0, 1, 2]
    with pytest.raises(bd.InputError, match="covariates at 2000-04: the spread is 'x'"):
        replace(record, covariates=covariates.assign(spread="x"))


def test_records_keep_their_names_and_failures(tmp_path):
    late = bd.TrackRecord(table()[30:], target_style="FY{last}")
    records = TrackRecords({"a": bd.TrackRecord(table()), "b": late}, {"c": "It is empty."})
    assert list(records.as_of("2001-11")) == ["a"]
    assert len(records.origins) == len(ROUNDS)
    assert records.get("z") is None
    with pytest.raises(bd.InputError, match="c could not be read: It is empty"):
        records["c"]
    storage.save(records, tmp_path / "records.nc")
    again = bd.load(tmp_path / "records.nc")
    assert again.failures == records.failures
    assert again["b"].table.equals(late.table)
    assert "from FY2005 to FY2013" in repr(again["b"])
