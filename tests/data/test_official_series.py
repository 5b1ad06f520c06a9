import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesdens.data import inflation_rate, read_eurostat, read_oecd, read_ons
from bayesdens.exceptions import InputError

TSV = (
    "freq,coicop,geo\\TIME_PERIOD\t2020-01 \t2020-02 \t2020-03 \n"
    "M,CP00,AT\t1.5 \t-0.2 p\t: \n"
    "M,CP00,PL\t: c\t3.0 \t4.5 de\n"
    "M,CP01,PL\t7.0 \t8.0 \t9.0 \n"
)
SDMX = (
    "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Area,FREQ,Frequency,TIME_PERIOD,Time,OBS_VALUE\n"
    "DATAFLOW,X,Prices,I,POL,Poland,Q,Quarterly,2020-Q3,,3.5\n"
    "DATAFLOW,X,Prices,I,POL,Poland,A,Annual,2020,,2.5\n"
    "DATAFLOW,X,Prices,I,GBR,Britain,Q,Quarterly,2020-Q2,,0.5\n"
    "DATAFLOW,X,Prices,I,POL,Poland,Q,Quarterly,2020-Q1,,1.5\n"
)
ONS = (
    '"Title","Prices"\n"CDID","AB12"\n"Release date","16-02-2022"\n"Important notes",\n'
    '"2020","100.5"\n"2020 Q1","99.5"\n"2020 Q2","100.1"\n"2020 JAN","99.1"\n"2020 FEB","99.6"\n'
)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "download.csv").write_text(text)
        return tmp_path / "download.csv"

    return write


def test_flags_and_colons(file):
    frame = read_eurostat(file(TSV), select={"coicop": "CP00"})
    assert frame.columns.tolist() == ["AT", "PL"] and str(frame.index[0]) == "2020-01"
    assert_allclose(frame, [[1.5, np.nan], [-0.2, 3], [np.nan, 4.5]])
    assert read_eurostat(file(TSV)).columns.tolist() == ["CP00.AT", "CP00.PL", "CP01.PL"]


def test_unsorted_rows_of_mixed_frequency(file):
    frame = read_oecd(file(SDMX))
    assert_allclose(frame[["POL", "GBR"]], [[1.5, np.nan], [np.nan, 0.5], [3.5, np.nan]])
    annual = read_oecd(file(SDMX), select={"ref_area": "Poland"}, freq="annual")
    assert annual["POL"].to_dict() == {pd.Period("2020", "Y"): 2.5}


@pytest.mark.parametrize(
    ("freq", "values"), [(None, [99.1, 99.6]), ("quarterly", [99.5, 100.1]), ("annual", [100.5])]
)
def test_stacked_frequencies(file, freq, values):
    assert read_ons(file(ONS), freq=freq)["AB12"].tolist() == values


@pytest.mark.parametrize(
    ("reader", "text", "options", "message"),
    [
        (read_eurostat, TSV, {"select": {"goe": "PL"}}, "did you mean 'geo'"),
        (read_eurostat, TSV, {"select": {"geo": "FR"}}, "Unknown geo 'FR'"),
        (read_eurostat, TSV, {"freq": "annual"}, "no annual data, only monthly"),
        (
            read_eurostat,
            TSV.replace("8.0", "8.0.1"),
            {},
            "line 4, column 3: '8.0.1' is not a number",
        ),
        (read_eurostat, TSV[:-6], {}, "line 4"),
        (read_oecd, SDMX.replace("Q3", "Q1"), {}, "line 5: POL has a second value for 2020Q1"),
        (read_ons, ONS.replace("2020 FEB", "2020 FOO"), {}, "line 9, column 1: '2020 FOO'"),
        (read_ons, SDMX, {}, "not an ONS time series"),
    ],
)
def test_mistakes(file, reader, text, options, message):
    with pytest.raises(InputError, match=message):
        reader(file(text), **options)


def test_inflation():
    prices = pd.Series(1.01 ** np.arange(6), pd.period_range("2020Q1", periods=6, freq="Q"))
    assert inflation_rate(prices).to_dict() == pytest.approx(
        dict.fromkeys(prices.index[4:], 4.060401)
    )
    assert_allclose(inflation_rate(prices, over="period"), np.ones(5))
    with pytest.raises(InputError, match="2020Q1 is not positive"):
        inflation_rate(prices - 1)


@pytest.mark.slow
def test_eurostats_two_layouts_agree(data_dir):
    long = read_eurostat(data_dir / "europe/hicp_full.csv")
    wide = read_eurostat(
        data_dir / "europe/estat_prc_hicp_manr_filtered.tsv", select={"coicop": "CP00"}
    )
    assert long.shape == (341, 39)
    assert_allclose(long.loc[:"2024", ["Albania", "Poland"]], wide.loc[:"2024", ["AL", "PL"]])
    # The outturns in Charemza, Díaz & Makarova's Table 2.
    assert wide.loc["2012-03":"2012-07", "UK"].tolist() == [3.5, 3.0, 2.8, 2.4, 2.6]


def test_the_oecds_and_the_onss_files(data_dir):
    gap = read_oecd(next(data_dir.glob("europe/OECD*.csv")), freq="annual")["EA17"]
    assert gap["2024"] == pytest.approx(-1.04354489805448)
    poland = inflation_rate(read_oecd(data_dir / "europe/POLCPIALLMINMEI.csv")).iloc[:, 0]
    # The outturns in their Table 3.
    assert poland["2012-03":"2012-06"].round(1).tolist() == [3.8, 3.9, 3.4, 4.0]
    uk = read_ons(data_dir / "uk/series-040322.csv")["L522"]
    assert (uk["1989-01"], uk.iloc[-1], str(uk.index[-1])) == (49.5, 114.6, "2022-01")
