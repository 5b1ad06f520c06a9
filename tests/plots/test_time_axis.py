"""The date axis: what users add to a chart lands at its date, and ticks keep their labels."""

import datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num, num2date
from matplotlib.figure import Figure

import bayesdens as bd
from tests.plots.charts import fiscal_record, legend, line, random_walk, ticks


def days(drawn):
    return [str(date.date()) for date in num2date(drawn.get_xydata()[:, 0])]


@pytest.mark.parametrize(
    ("freq", "end"), [("Q", "2024Q4"), ("M", "2024-11"), ("Y", "2024"), ("Q-MAR", "2025Q3")]
)
@pytest.mark.parametrize("dates", ["periods", "first days", "last days"])
@pytest.mark.slow
def test_pandas_draws_a_series_on_the_fan_s_own_dates(freq, end, dates):
    forecast = random_walk(freq, end)
    ax, median = bd.plot_fan(forecast), forecast.median()
    limits = ax.get_xlim()
    if dates != "periods":
        median.index = median.index.to_timestamp(how="start" if dates == "first days" else "end")
    median.plot(ax=ax, label="Mine")
    np.testing.assert_allclose(line(ax, "Mine").get_xydata(), line(ax, "Median").get_xydata())
    assert ax.get_xlim() == pytest.approx(limits)


@pytest.mark.slow
def test_a_monthly_series_goes_on_a_quarterly_fan_and_joins_its_legend():
    ax = bd.plot_fan(random_walk())
    monthly = pd.Series([1.0, 2.0, 3.0], pd.period_range("2024-02", periods=3, freq="M"))
    monthly.plot(ax=ax, label="Monthly", legend=True)
    assert days(line(ax, "Monthly")) == ["2024-02-01", "2024-03-01", "2024-04-01"]
    assert {"90% shortest band", "Monthly"} <= set(legend(ax))
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 < ax.bbox.y0


@pytest.mark.parametrize(
    "date",
    [
        "2025Q2",
        "2025-04",
        pd.Period("2025Q2"),
        pd.Timestamp("2025-04-01", tz="Asia/Tokyo"),
        datetime.date(2025, 4, 1),
        np.datetime64("2025-04-01"),
    ],
)
@pytest.mark.slow
def test_a_vertical_line_takes_any_kind_of_date(date):
    ax = bd.plot_fan(random_walk())
    limits = ax.get_xlim()
    assert ax.axvline(date).get_xydata()[0, 0] == date2num(datetime.date(2025, 4, 1))
    assert ax.get_xlim() == limits


def test_a_fan_goes_on_axes_where_pandas_drew_first():
    forecast, ax = random_walk(), Figure().subplots()
    forecast.history.plot(ax=ax, label="Mine")
    bd.plot_fan(forecast, ax=ax)
    last = [line(ax, label).get_xydata()[-1] for label in ("Mine", "Outturns", "Median")]
    assert last[0] == pytest.approx(last[1])
    assert ax.get_xlim()[1] >= last[2][0] > last[1][0]


@pytest.mark.slow
def test_fiscal_years_keep_their_labels_and_their_history():
    record = fiscal_record()
    ax = bd.plot_fan(bd.RollingRMSE().fit(record).forecast())
    assert ax.get_title("left") == "Borrowing: forecast from October 2024"
    assert days(line(ax, "Point forecast")) == ["2024-04-01", "2025-04-01", "2026-04-01"]
    assert line(ax, "Outturns").get_ydata()[-1] == record.history["2024"]
    assert len(ticks(ax)) > 4
    for label, place in zip(ticks(ax), num2date(ax.get_xticks()), strict=True):
        assert label == f"{place.year}-{(place.year + 1) % 100:02}"
    # 2011-12 is the fiscal year on this axis, and not December 2011.
    assert days(ax.axvline("2011-12"))[0] == "2011-04-01"


@pytest.mark.slow
def test_charts_of_past_rounds_take_additions_too():
    record = fiscal_record()
    past = bd.backtest(bd.RollingRMSE(), record, start="2019-10", workers=1).select(horizon=17)
    for ax in (bd.plot_regions(past), bd.plot_event(past, above=3)):
        limits = ax.get_xlim()
        record.history["2022":"2024"].plot(ax=ax, label="Mine")
        assert days(line(ax, "Mine"))[0] == "2021-04-01"
        assert ax.get_xlim() == pytest.approx(limits)
        assert "2022-23" in ticks(ax)


def test_decimal_years_are_an_option():
    with bd.using_style(x_axis="years"):
        ax = bd.plot_fan(random_walk())
    assert line(ax, "Median").get_xydata()[:2, 0].tolist() == [2025.0, 2025.25]
    assert ax.axvline("2025Q3").get_xydata()[0, 0] == 2025.5
