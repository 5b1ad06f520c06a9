import subprocess
import sys

import pandas as pd
import pytest
from cyclopts import App

from bayesdens import InputError
from bayesdens.cli.inspect import inspect
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.recognise import recognise


def test_csv_on_stdout_and_the_rest_on_stderr(saved, capsys):
    path = saved("Title\nWhen;h;View;Actual;Who\n01/04/2020;0;1,5;2;A\n01/07/2020;1;−0,5;;B\n")
    app = App(result_action="return_value")
    app.default(inspect)
    app([str(path), "--dayfirst", "--columns.origin", "When", "--columns.forecast", "View"])
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "origin,target,horizon,forecast,outturn",
        "2020Q2,2020Q2,0,1.5,2.0",
        "2020Q3,2020Q4,1,-0.5,",
    ]
    assert "file.csv was read as a track record: 2 rounds (quarterly, 2020Q2 to 2020Q3)" in err
    assert "titles or notes: line 1" in err and "Columns not used: 'Who'" in err


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("date,gdp,code\n2020Q1,2001,1\n2020Q2,2002,2\n2020Q3,2003,3\n", "2 series"),
        ("date,2020Q2,2020Q3\n2020Q1,1.5,1.6\n2020Q2,,2\n", "2 vintages"),
        ("date,2020Q1,2020Q2,2020Q3\n2020Q1,1.5,1.6,\n2020Q2,,2,2\n", "a track record"),
        ("vintage,date,value\n2020Q2,2020Q1,1.5\n", "1 vintages"),
        ("vintage,date,value\n2020Q2,2020Q3,1.5\n", "a track record"),
        ("date,first,second\n2020Q1,1.5,1.6\n", "releases"),
        ("origin,horizon,value\n2020Q1,1,1.5\n2020Q1,1,2\n", "draws"),
        ("origin,target,draw_1,draw_2\n2020Q1,2020Q2,1.5,2\n", "draws"),
        ("origin,2020Q2,2020Q3\n2020Q1,1.5,2\n2020Q1,1,3\n", "draws"),
        ("origin,h,quantile,value\n2020Q1,1,5e-04,1.5\n2020Q1,1,0.9,2\n", "quantiles"),
        ("origin,horizon,forecast,q05,q95\n2020Q1,1,1.5,0,3\n", "a track record"),
        ("origin,date,0,1\n2020Q1,2020-02-14,1.5,2\n", "a track record"),
    ],
)
def test_kinds(saved, text, kind):
    assert recognise(saved(text)).kind.startswith(kind)


def test_the_column_of_draws_can_be_named(saved):
    path = saved("origin,h,draw,gdp\n2020Q1,1,1,0.5\n2020Q1,1,2,0.7\n")
    reading = recognise(path, ReadOptions(columns={"value": "gdp"}))
    assert reading.table["value"].tolist() == [0.5, 0.7]


def test_quantiles_are_shown_a_row_each(saved):
    path = saved("model,origin,h,q90,median,q05\nb,2020Q1,2,3,0.5,-1\na,2020Q1,1,9,8,7\n")
    reading = recognise(path)
    assert reading.kind.endswith("2 forecasts with 3 each")
    assert reading.table.to_csv(index=False).splitlines()[::3] == [
        "model,origin,target,horizon,probability,value",
        "a,2020Q1,2020Q2,1,0.9,9.0",
        "b,2020Q1,2020Q3,2,0.9,3.0",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("origin,h,forecast\n2020Q1,0,1\n2020Q1,1,2\n2020Q1,1,3\n", "line 4.*duplicate"),
        ("origin,h,forecast\n" + "2020Q1,0,1\n2020Q1,1,2\n" * 2, "line 4.*duplicate"),
        ("origin,h,q10,q90\n2020Q1,1,3,2\n", "line 2.*quantiles cross"),
        ("date,vintage,value\n2020Q1,2020Q2,\n", "no numbers"),
        ("date,gdp\n", "no data"),
    ],
)
def test_a_faulty_table_is_not_taken_for_another_kind(saved, text, message):
    with pytest.raises(InputError, match=message):
        recognise(saved(text))


def test_a_record_that_lacks_a_column_is_not_taken_for_series(saved):
    with pytest.raises(InputError, match="no origin column"):
        recognise(saved("when,target,forecast\nx,2020Q1,1\ny,2020Q2,2\n"))


KINDS = {
    "gbweb*": "Greenbook's track record for US real GDP growth: 212 rounds",
    "*QvQd.xlsx": "235 vintages",
    "*_first_second_third.xlsx": "releases (quarterly, 1965Q3 to",
    "Projections*": "track record: 89 rounds",
    "[mM]ean_*": "US SPF's track record",
    "prob.xlsx": "US SPF's histograms of PR",
    "Individual_*": "US SPF's histograms of PRGDP",
    "????Q?.csv": "ECB SPF's histograms of",
    "*-[MQ]D.csv": "of FRED-MD or FRED-QD",
    "cpiinternet.xls": "fans from 40 rounds",
    "*MINMEI.csv": "1 series (monthly",
    "TB3MS.csv": "1 series (monthly",
    "UNRATE.csv": "1 series (monthly",
    "*": "of Eurostat, the OECD or the ONS",
}


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.DataWarning")
@pytest.mark.slow
def test_every_publishers_file(data_dir):
    files = sorted(set(data_dir.glob("*/*")) - set(data_dir.glob("institutions/*")))
    assert files
    for path in files:
        reading = recognise(path)
        assert next(kind for name, kind in KINDS.items() if path.match(name)) in reading.kind, path
        assert len(reading.table)


@pytest.mark.parametrize("parquet", [False, True])
@pytest.mark.slow
def test_it_imports_little(saved, parquet):
    script = """
import pathlib, sys
from bayesdens.cli.inspect import inspect
assert "pandas" not in sys.modules
inspect(pathlib.Path(sys.argv[1]))
assert not {"pymc", "pytensor", "scipy", "matplotlib", "xarray", "numba"} & sys.modules.keys()
"""
    frame = pd.DataFrame({"date": pd.period_range("2020", periods=2, freq="Y"), "x": [1, 2]})
    path = saved(frame.to_parquet() if parquet else frame.to_csv(index=False))
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "date,x\n2020,1.0\n2021,2.0\n")
