import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayesdens import InputError, read_track_record
from bayesdens.exceptions import DataWarning

BY_TARGET = """round,2020Q1,2020Q2,2020Q3,2020Q4
2020Q1,1.5,1.25,,
2020Q2,,-2.5,0.5,
2020Q3,,,3,2.75
"""
OUTTURN_ROW = "Actual,1,-3.5,2.25,\n"
BY_HORIZON = "origin,h0,h1,outturn\n2020Q1,1.5,1.25,1\n2020Q2,-2.5,0.5,-3.5\n2020Q3,3,2.75,2.25\n"
TRANSPOSED = """target,2020Q1,2020Q2,2020Q3,outturn
2020Q1,1.5,,,1
2020Q2,1.25,-2.5,,-3.5
2020Q3,,0.5,3,2.25
2020Q4,,,2.75,
"""
WIDE = {
    "by target": BY_TARGET + OUTTURN_ROW,
    "blank corner": BY_TARGET.replace("round", "") + OUTTURN_ROW,
    "under a title": "Sample,2020Q1,2020Q3\n" + BY_TARGET + OUTTURN_ROW,
    "rounds by date": BY_TARGET.replace("\n2020Q1", "\nFeb 2020")
    .replace("\n2020Q2", "\nMay 2020")
    .replace("\n2020Q3", "\n2020-08-06")
    + OUTTURN_ROW,
    "by horizon": BY_HORIZON,
    "bare horizons": BY_HORIZON.replace("origin,h0,h1", "Date,0,1"),
    "t plus": BY_HORIZON.replace("h0,h1", "T,T+1"),
    "in words": BY_HORIZON.replace("h0,h1", "Nowcast,1 quarter ahead"),
    "transposed": TRANSPOSED,
    "transposed, blank corner": TRANSPOSED.replace("target", ""),
    "a row a target": "target,h=0,h=1,actual\n2020Q1,1.5,,1\n2020Q2,-2.5,1.25,-3.5\n"
    "2020Q3,3,0.5,2.25\n2020Q4,,2.75,\n",
}


@pytest.mark.parametrize("layout", WIDE)
def test_wide_layouts(saved, small, layout):
    assert_frame_equal(read_track_record(saved(WIDE[layout])).table, small)


def test_figures_before_a_round_are_its_vintage(saved):
    text = BY_TARGET.replace("Q2,,", "Q2,0.9,").replace("Q3,,,", "Q3,1,-3.5,")
    record = read_track_record(saved(text))
    assert record.horizons == [0, 1]
    assert record.outturns().tolist() == [1, -3.5]
    assert record.as_of("2020Q2").errors()["outturn"].tolist() == [0.9]
    assert read_track_record(saved(text), release="first").outturns().tolist() == [0.9, -3.5]


def test_outturns_from_elsewhere(saved, small):
    forecasts = saved(BY_TARGET)
    series = pd.Series([7, 1, -3.5, 2.25], pd.date_range("2019-10", periods=4, freq="QS"))
    file = saved(series.to_csv(sep=";", decimal=",", header=["GDP"]), "outturns.csv")
    for outturns in (series, file, series.to_frame("gdp")):
        record = read_track_record(forecasts, outturns=outturns)
        assert_frame_equal(record.table, small)
        assert record.history.iloc[0] == 7
    with pytest.warns(DataWarning, match="same units"):
        read_track_record(forecasts, outturns=series + 500)
    with pytest.raises(InputError, match="no outturn for any target from 2020Q1 to 2020Q4"):
        read_track_record(forecasts, outturns=series.shift(-20, freq="QS"))
    with pytest.raises(InputError, match="forecasts are quarterly, but their outturns are monthly"):
        read_track_record(forecasts, outturns=saved("date,x\n2020-01,1\n2020-02,1\n", "m.csv"))


def test_what_a_column_headed_date_means(small):
    as_target = small.rename(columns={"target": "date", "forecast": "value"})
    as_origin = small.rename(columns={"origin": "date"})
    as_day = small.drop(columns="target").assign(date=small["origin"].dt.start_time, year=2020)
    for frame in (as_target, as_origin, as_day, as_day.drop(columns="date")):
        assert_frame_equal(read_track_record(frame).table, small)
    unclear = as_origin.drop(columns="target")
    with pytest.raises(InputError, match="'date' may be the origin or the target"):
        read_track_record(unclear)
    assert_frame_equal(read_track_record(unclear, columns={"origin": "date"}).table, small)


def test_one_variable_of_several(small):
    both = pd.concat([small.assign(variable="GDP"), small.assign(variable="CPI", forecast=9.0)])
    with pytest.raises(InputError, match=r"several variables \('GDP', 'CPI'\).*--variable"):
        read_track_record(both)
    record = read_track_record(both, variable="gdp")
    assert_frame_equal(record.table, small)
    assert record.name == "GDP"


def test_long_refusals(small):
    swapped = small.drop(columns="horizon").rename(columns={"origin": "target", "target": "origin"})
    by_horizon = small.drop(columns="target")
    for frame, message in [
        (swapped.drop(columns="outturn"), "Are the two swapped"),
        (by_horizon.assign(horizon=0.5), "'0.5' is not a horizon"),
        (by_horizon.assign(horizon=2020), "horizon 2020 is past the limit"),
        (by_horizon.rename(columns={"horizon": "months ahead"}), "counts months, but the periods"),
        (
            small.rename(columns={"forecast": "mean"}).assign(median=1),
            "'mean', 'median' could each",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            read_track_record(frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_TARGET + "2020Q3,,,1,1\n", "line 5: 2020Q3 is a duplicate of line 4"),
        (BY_TARGET.replace(",2020Q4", ",Q3 2020"), "'Q3 2020' is a duplicate of an earlier column"),
        (BY_TARGET + "Staff,1,2,3,4\n", "line 5, column 1: 'Staff' is not a period"),
        (BY_HORIZON.replace("h1", "1 year ahead"), "counts years, but the periods are quarterly"),
        ("date,2020Q2,2020Q3\n2020Q1,1.5,1.6\n2020Q2,,2\n", "looks like vintages"),
    ],
)
def test_wide_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_track_record(saved(text))


def test_a_column_that_is_no_target_is_not_dropped_in_silence(saved):
    with pytest.warns(DataWarning, match="'2020Q9' is left out"):
        read_track_record(saved(BY_TARGET.replace("2020Q4", "2020Q9")))


def test_the_banks_databank(data_dir):
    path = data_dir / "uk" / "Projections Databank - February 2026 MPR.xlsx"
    record = read_track_record(path, sheet="CPI inflation")
    assert (record.name, record.units, len(record.origins)) == ("CPI inflation", "Per cent", 89)
    assert record.horizons == list(range(13))
    assert record.projection("2004Q1").iloc[:3].tolist() == [1.3, 1.6, 1.6]
    assert record.history.index[-1] == pd.Period("2025Q4")
    assert record.as_of("2020Q1").history.index[-1] == pd.Period("2019Q4")
