"""Files that were edited or saved again, in each of the layouts."""

import pytest

from bayesdens import data
from bayesdens.data.readers.recognise import recognise
from bayesdens.exceptions import DataWarning, InputError

SDMX = "DATAFLOW,freq,unit,item,geo,TIME_PERIOD,OBS_VALUE\nX,A,PC,All,PL,2020,1.5\n"
SDMX += "X,A,PC,All,PL,2021,-2.5\n"
TSV = "freq,geo\\TIME_PERIOD\t2020\t2021\nA,PL\t1.5 p\t-2.5 p\n"
ONS = "Title,Prices\nCDID,AB12\nRelease date,16-02-2022\n2020,1.5\n2021,-2.5\n"
ECB = (
    "INFLATION EXPECTATIONS\nTARGET_PERIOD,FCT_SOURCE,POINT,T0_0,F0_0T0_9,F1_0\n"
    "2020,1,0.5,10,60,30\n2020,2,0.7,0,50,50\n"
)


@pytest.mark.parametrize(
    "text",
    [
        SDMX + "Source: Eurostat\n",
        SDMX.replace(",", ";").replace(".", ","),
        SDMX.replace("All", "All\titems"),
        "Prices\n\n" + TSV + "Source: Eurostat\n",
        TSV.replace("2021\n", "2021\tRemarks\n").replace("-2.5 p", "-2.5 p\tchecked"),
        ONS + "Source: ONS\n",
        "x,sasdate\n5,Transform:\n1.5,1/1/2020\n-2.5,1/1/2021\n",
    ],
)
def test_publishers_series(saved, text):
    table = recognise(saved(text)).table
    assert table.astype(str).to_numpy().tolist() == [["2020", "1.5"], ["2021", "-2.5"]]


def test_sdmx_values_are_not_taken_for_a_dimension(saved):
    with pytest.raises(InputError, match="out of order"):
        data.read_eurostat(saved("OBS_VALUE,TIME_PERIOD,geo\n1.5,2020,PL\n2.5,2021,PL\n"))


@pytest.mark.parametrize(
    "text",
    [
        ECB.replace("\nTARGET", "\nChecked in March\nTARGET"),
        ECB.replace("\n2020,2", "\nLate replies\n2020,2"),
        ECB.replace("F1_0\n", "F1_0,Remarks\n").replace("30\n", "30,checked\n"),
        "\n".join(",".join(line.split(",")[::-1]) for line in ECB.splitlines()),
    ],
)
def test_no_reply_to_the_ecb_is_lost(saved, text):
    table = data.read_ecb_spf(saved(text, "2020Q1.csv")).table
    assert table["probability"].tolist() == pytest.approx([0.1, 0.6, 0.3, 0, 0.5, 0.5])


def test_histograms_under_an_unknown_title_are_left_out_aloud(saved):
    text = ECB + "CORE INFLATION EXPECTATIONS\n" + ECB.replace("INFLATION", "WAGE")
    with pytest.warns(DataWarning, match="line 7: these histograms are left out"):
        assert "of 'inflation' in" in recognise(saved(text, "2020Q1.csv")).kind


def test_a_stray_byte_does_not_split_a_series(saved):
    text = "date,variable,value\n2020,Türkiye,1\n2021,Türkiye,2\n".encode()
    frame = data.read_series(saved(text + "2022,Türkiye,3\n".encode("cp1252")))
    assert frame.to_dict("list") == {"Türkiye": [1, 2, 3]}


def test_a_series_of_money_is_not_passed_over(saved):
    with pytest.raises(InputError, match=r"line 2, column 3: '\$15' is not a number"):
        data.read_series(saved("date,gdp,oil\n2020,1.5,$15\n2021,2.5,$20\n"))


@pytest.mark.parametrize(
    "text",
    [
        "date,x\n43831,1\n43862,2\n43891,3\n43922,4\n",
        "year,month,x\n" + "".join(f"2020.0,{month}.0,{month}\n" for month in range(1, 5)),
    ],
)
def test_periods_saved_as_numbers(saved, text):
    index = data.read_series(saved(text)).index
    assert index.astype(str).tolist() == ["2020-01", "2020-02", "2020-03", "2020-04"]


@pytest.mark.parametrize(
    "text",
    [
        "X20Q3,X20Q2,date\n1.6,1.5,2020Q1\n2,,2020Q2\n",
        "date,remark,X20Q2,X20Q3\n2020Q1,,1.5,1.6\n2020Q2,flash,,2\n",
    ],
)
def test_the_dates_of_vintages_may_stand_anywhere(saved, text):
    table = data.read_vintages(saved(text)).table
    assert table.fillna(0).to_numpy().tolist() == [[1.5, 1.6], [0, 2]]


def test_a_greenbook_in_capitals_and_american_dates(saved):
    text = "DATE,GRGDPB1,GRGDPF0,GBDATE\n1970.1,1,2,3/4/1970\n1970.1,1,3,3/25/1970\n"
    levels = saved("date,X70Q2,X70Q3\n1969Q4,100,100\n1970Q1,101,101\n", "levels.csv")
    table = data.read_greenbook(saved(text), outturns=levels).table
    assert table[["forecast", "outturn"]].iloc[0].tolist() == pytest.approx([3, 4.060401])


def test_a_fan_without_a_mode_is_left_out_aloud(saved):
    text = "IR Date,,,,2030Q1,2030Q2\n,,,Market Mode,,1.6\n2030.0,February,,Uncertainty,0.2,0.3\n"
    with pytest.warns(DataWarning, match="line 2: the mode of 2030Q1 is blank"):
        fans = data.read_fan_parameters(saved(text + ",,,Skew,0,0.1\n"))
    assert fans[["horizon", "mode"]].to_numpy().tolist() == [[1, 1.6]]
