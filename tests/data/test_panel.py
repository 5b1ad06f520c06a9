import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.data import from_levels, to_quarterly
from bayesdens.exceptions import DataWarning, InputError

QUARTERS = pd.Series(np.arange(1.0, 21), pd.period_range("2015Q1", periods=20, freq="Q"), name="q")
MONTHS = pd.Series(np.arange(1.0, 63), pd.period_range("2015-01", periods=62, freq="M"), name="m")


def vintages():
    """Each vintage ends in the quarter before its own, and adds its number to every figure."""
    editions = {QUARTERS.index[i]: QUARTERS.iloc[:i] + 100 * i for i in range(8, 20)}
    return bd.Vintages(pd.DataFrame(editions), "v")


def test_a_plain_series_is_known_to_its_origin():
    panel = bd.Panel(QUARTERS)
    assert panel.origins.equals(QUARTERS.index)
    assert panel.as_of("2017Q2").sample()["q"].iloc[-1] == 10


def test_lags_give_a_ragged_edge():
    panel = bd.Panel({"q": QUARTERS, "m": MONTHS}, publication_lags={"q": 1, "m": 2})
    assert str(panel.origins[-1]) == "2020Q1"
    assert str(panel.known("m").index[-1]) == "2020-01"
    then = panel.as_of("2018Q3")
    assert [str(one.index[-1]) for one in then.series.values()] == ["2018Q2", "2018-07"]
    with pytest.warns(DataWarning, match="m after 2018-06 are left out"):
        assert then.sample().iloc[-1].tolist() == [14, 41]


def test_with_vintages_the_origin_is_the_vintage_and_plain_series_lag():
    panel = bd.Panel({"v": vintages(), "q": QUARTERS, "m": MONTHS})
    assert panel.origins.equals(vintages().origins)
    then = panel.as_of("2017Q3")
    assert str(then.origins[-1]) == "2017Q3"
    assert then.sample().iloc[-1].tolist() == [1010, 10, 29]
    assert str(then.series["v"].origins[-1]) == "2017Q3"
    assert bd.Panel.of(panel, ["q"]).as_of("2017Q3").sample()["q"].iloc[-1] == 10


def test_a_window_counts_explained_periods_and_keeps_the_history():
    then = bd.Panel(QUARTERS).as_of("2019Q1", window=5)
    assert (len(then.sample()), len(then.sample(2)), len(then.history("q"))) == (5, 7, 17)


@pytest.mark.parametrize("how", ["start", "end"])
def test_dates_of_any_convention_are_the_same_quarters(how):
    assert bd.Panel(QUARTERS.to_timestamp(how=how)).origins.equals(QUARTERS.index)


def test_values_beyond_the_shortest_series_are_reported():
    with pytest.warns(DataWarning, match="values of a after 2019Q3 are left out, since b ends"):
        assert len(bd.Panel({"a": QUARTERS, "b": QUARTERS.iloc[:-1]}).sample()) == 19


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (QUARTERS.drop(QUARTERS.index[5]), {}, "gap in q: it has no value at 2016Q2"),
        (QUARTERS.mask(QUARTERS == 6), {}, "gap in q: it has no value at 2016Q2"),
        (pd.concat([QUARTERS, QUARTERS.iloc[[5]]]), {}, "2016Q2 appears more than once"),
        (QUARTERS.replace(6, np.inf), {}, "q at 2016Q2 is inf"),
        (QUARTERS.astype(object).replace(6, "six"), {}, "q at 2016Q2 is six"),
        (QUARTERS.reset_index(drop=True), {}, "q has no dates"),
        (QUARTERS * np.nan, {}, "q has no values"),
        (np.ones(9), {}, "not as this ndarray"),
        ({"a": QUARTERS[:5], "b": QUARTERS[9:]}, {}, "no period in common"),
        (QUARTERS, {"publication_lags": {"z": 1}}, "Unknown series 'z'"),
        (QUARTERS, {"publication_lags": -1}, "0 or more"),
        (vintages(), {"publication_lags": {"v": 1}}, "takes no publication lag"),
    ],
)
def test_bad_data_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        bd.Panel(data, **options).sample()


@pytest.mark.parametrize(("how", "first"), [("mean", 2), ("sum", 6), ("last", 3)])
def test_only_whole_quarters_are_converted(how, first):
    quarters = to_quarterly(MONTHS.mask(MONTHS == 6), how)
    assert quarters.iloc[0] == first
    assert np.isnan(quarters["2015Q2"])
    assert str(quarters.index[-1]) == "2019Q4"


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("annualised", 1500),
        ("log_annualised", 277.2589),
        ("percent_change", 100),
        ("log_change", 69.3147),
    ],
)
def test_growth_from_levels(measure, value):
    assert from_levels(QUARTERS, measure)["2015Q2"] == pytest.approx(value, abs=1e-4)


def test_growth_is_taken_within_each_vintage():
    growth = from_levels(vintages(), "percent_change")
    assert growth.table.loc["2015Q2", "2017Q1"] == pytest.approx(100 / 801)
    with pytest.raises(InputError, match="q is 0 at 2015Q1"):
        from_levels(QUARTERS - 1, "log_change")


def test_the_us_data_match_their_source():
    from statsmodels.datasets import macrodata

    source, data = macrodata.load_pandas().data, bd.datasets.us_macro()
    assert (str(data.index[0]), str(data.index[-1])) == ("1959Q2", "2009Q3")
    np.testing.assert_allclose(data["inflation"], source["infl"][1:], atol=0.02)
    assert np.exp(data["gdp"].sum() / 400) == pytest.approx(
        source["realgdp"].iloc[-1] / 2710.349, rel=1e-5
    )


def test_early_values_and_incomplete_periods_are_reported():
    with pytest.warns(DataWarning, match="values of a before 2017Q1 are left out, since b starts"):
        bd.Panel({"a": QUARTERS, "b": QUARTERS.loc["2017":]}).sample()
    with pytest.warns(DataWarning, match="m after 2019-12 are left out, since they do not make up"):
        bd.Panel({"q": QUARTERS, "m": MONTHS}).sample()


@pytest.mark.parametrize("freq", [None, "quarterly", "Q-MAR"])
def test_fiscal_quarters_keep_their_labels_and_their_months(freq):
    fiscal = QUARTERS.set_axis(QUARTERS.index.asfreq("Q-MAR"))
    panel = bd.Panel({"q": fiscal, "m": MONTHS.iloc[:60]}, freq=freq)
    assert panel.origins.equals(fiscal.index)
    assert panel.sample().loc["2016Q1"].tolist() == [2, 5]  # April to June 2015.


def test_quarters_of_two_calendars_are_aligned_once_one_is_chosen():
    data = {"a": QUARTERS, "b": QUARTERS.set_axis(QUARTERS.index.asfreq("Q-MAR"))}
    with pytest.raises(InputError, match=r"Say whose labels to use, with .*'Q-MAR'"):
        bd.Panel(data)
    table = bd.Panel(data, freq="Q-DEC").as_of("2018Q2").sample()
    assert table["a"].tolist() == table["b"].tolist() == list(range(1, 15))


def test_fiscal_years_take_the_months_within_them():
    years = pd.Series([1.0, 2.0, 3.0], ["2015-16", "2016-17", "2017-18"])
    panel = bd.Panel({"y": years, "m": MONTHS}, freq="Y-JUN").as_of("2016-17")
    assert panel.sample()["m"].tolist() == [12.5, 24.5]
    assert panel.target_style == "{first}-{last2}"
    assert str(bd.Panel(MONTHS, freq="Y-JUN").origins[-1]) == "2019"


def test_periods_that_straddle_each_other_are_refused():
    years = pd.Series([1.0, 2.0], pd.period_range("2016", periods=2, freq="Y"))
    with pytest.raises(InputError, match=r"b are annual \(years to March\), which do not fit"):
        bd.Panel({"a": years, "b": years.set_axis(years.index.asfreq("Y-MAR"))})


def test_dates_across_the_columns_are_refused():
    with pytest.raises(InputError, match="run across the columns"):
        bd.Panel(pd.DataFrame({"a": QUARTERS, "b": QUARTERS}).T)
