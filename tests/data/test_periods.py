import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayesdens import InputError
from bayesdens.data import as_period, as_periods, dated

QUARTERS = pd.period_range("2019Q3", periods=6, freq="Q")


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        ("2020Q1", ["2020Q1", "2020 Q1", "Q1 2020", "2020:Q1", "2020-q1", "1Q20", "20Q1", 2020.1]),
        ("2020Q1", ["2020:1", "Q1-20", " 2020\xa0Q1 ", "2020 Q1 (a)", "2020Q1*"]),
        ("2020-03", ["2020-03", "2020M03", "2020m3", "2020 MAR", "March 2020", "Mar-20", 202003]),
        ("2020-03", ["03/2020", "2020:M03", "2020-M03", "2020/03"]),
        ("1948-01", ["Jan-48"]),
        ("2020", [2020, 2020.0, "2020", np.int64(2020), pd.Period("2020", "Y")]),
    ],
)
def test_spellings(expected, spellings):
    for spelling in spellings:
        assert as_period(spelling) == pd.Period(expected), spelling


@pytest.mark.parametrize(
    "date",
    [
        *["2020-03-31", "2020/3/31", "31.03.2020", "31/03/2020", "3/31/20", "31 Mar 2020"],
        *["31-Mar-20", "March 31, 2020", "2020-03-31T23:30:00+05:00", "01.03.2020", "43921"],
        *[43921, 20200331, dt.date(2020, 3, 31), np.datetime64("2020-03-31")],
    ],
)
def test_dates(date):
    assert as_period(date, "monthly") == pd.Period("2020-03")
    assert as_period(date, "Q") == pd.Period("2020Q1")


def test_periods_starts_middles_and_ends_are_the_same_quarters():
    starts = QUARTERS.to_timestamp()
    for values in (
        QUARTERS,
        starts,
        starts + pd.Timedelta(days=45),
        QUARTERS.to_timestamp(how="end").tz_localize("America/New_York"),
        QUARTERS.asfreq("M").astype(str),
    ):
        pd.testing.assert_index_equal(as_periods(values), QUARTERS)
    fiscal = QUARTERS.asfreq("Q-MAR")
    pd.testing.assert_index_equal(as_periods(fiscal), fiscal)
    pd.testing.assert_index_equal(as_periods(fiscal, "Q-DEC"), QUARTERS)


def test_frequency_of_dates():
    assert as_periods(["2019-01-01", "2020-01-01"]).freqstr == "Y-DEC"
    assert as_periods(["2019-12-31", "2020-01-31", "2020-04-30"]).freqstr == "M"
    # The Bank of England reported in January 2020, not February.
    rounds = ["2019-08-01", "2019-11-01", "2020-01-01", "2020-05-01", "2020-08-01"]
    pd.testing.assert_index_equal(as_periods(rounds), QUARTERS[:5])
    assert as_periods(QUARTERS.asfreq("M")).freqstr == "M"


def test_one_date_settles_the_order_of_day_and_month_for_all():
    assert as_periods(["01/04/2020", "30/09/2020"], "M").month.tolist() == [4, 9]
    assert as_periods(["01/04/2020", "09/30/2020"], "M").month.tolist() == [1, 9]
    assert as_periods(["01/04/2020"], "M", dayfirst=True).month.tolist() == [4]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            ["01/01/2020", "01/04/2020"],
            "'01/04/2020' may have the day or the month first.*dayfirst",
        ),
        (["30/09/2020", "09/30/2020"], "'09/30/2020' is not a date with the day first"),
        (["2020Q5"], "'2020Q5' is not a period"),
        (["2020-02-30"], "is not a period"),
        ([0, 1, 2], "'0' is not a period"),
        (["2020Q1", None], "Position 1: the period is blank"),
        (["2020Q1", "2021"], "'2021' is a year, but '2020Q1' is a quarter"),
        (["2020-03-31"], "a month, a quarter or a year.*freq"),
        ([2020, 2020.1, 2020.2], "may or may not be a quarter"),
        ([20201, 20202, 20203, 20204], "may be a quarter or Excel's number"),
        (["2020:01", "2020:02", "2020:03", "2020:04", "2021:01"], "no month here is later than 4"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InputError, match=message):
        as_periods(values)


def test_a_year_is_not_a_quarter():
    with pytest.raises(InputError, match="is a year, where the periods are quarterly"):
        as_period("2020", "Q")


def test_dated_sorts_and_names_duplicates_and_gaps():
    series = pd.Series(range(6), QUARTERS.to_timestamp())
    pd.testing.assert_series_equal(dated(series[::-1]), pd.Series(range(6), QUARTERS))
    with pytest.raises(InputError, match="2019Q4 appears more than once"):
        dated(series.iloc[[0, 1, 1, 2]])
    with pytest.raises(InputError, match="2020Q1 to 2020Q2 are missing"):
        dated(series.iloc[[0, 1, 4, 5]])
    assert len(dated(series.iloc[[0, 1, 4, 5]].to_frame(), allow_gaps=True)) == 4
