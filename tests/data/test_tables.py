"""Files as people save them, through the grid and the table that all readers share."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayesdens import InputError, read_track_record
from bayesdens.data import read_series
from bayesdens.data.readers import archives, cell_grids, text_files
from bayesdens.data.readers.headed_tables import read_table
from bayesdens.exceptions import DataWarning
from bayesdens.files import write_csv

CLEAN = """origin,target,forecast,outturn
2020Q1,2020Q1,1.5,1
2020Q1,2020Q2,1.25,-3.5
2020Q2,2020Q2,-2.5,-3.5
2020Q2,2020Q3,0.5,2.25
2020Q3,2020Q3,3,2.25
2020Q3,2020Q4,2.75,
"""
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": ("Prévisions\n" + CLEAN.replace("-", "–")).encode("cp1252"),
    "cp1251": ("Прогноз роста валового продукта\n" + CLEAN).encode("cp1251"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"') + '"',
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n"),
    "titles": "Forecasts; by round\nExported,2024-01-05\n\n" + CLEAN + "\nSource: ONS, 2024\n",
    "units and blanks": "\n".join([HEADER, ",,%,%", *ROWS[:3], ",,,", "  ", *ROWS[3:]]),
    "repeated headings": "\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "synonyms": CLEAN.replace(HEADER, "VINTAGE, Target_Date,Projection (%),Actual"),
    "per cent and minus": CLEAN.replace("5,", "5 %,").replace("-", "−"),
    "brackets": CLEAN.replace("-3.5", "(3.5)"),
    "unsorted": "\n".join([HEADER, *ROWS[::-1]]),
    "row numbers": "\n".join([f",{HEADER}", *(f"{i},{row}" for i, row in enumerate(ROWS))]),
    **{mark: CLEAN.replace("75,", f"75,{mark}") for mark in ["NA", "#N/A", "..", ":", "-", "n.a."]},
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.slow
def test_as_people_save_it(saved, small, how):
    assert_frame_equal(read_track_record(saved(SAVED[how])).table, small)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.25", "1.2.5"), r"file.csv, line 3, column 3: '1.2.5' is not a number"),
        (CLEAN.replace("1.25", "#DIV/0!"), "line 3, column 3: '#DIV/0!' is not a number"),
        (CLEAN.replace("1.25", "1.2²"), "is not a number"),
        (CLEAN.replace("1.25", "1e999"), "line 3, column 3: '1e999' is infinite"),
        (CLEAN.replace("1.25", "1,25"), "line 3, column 5: '-3.5' is under no heading"),
        (CLEAN.replace("1.25", '"1,25"'), "'1,25' is not a number in a table with a decimal point"),
        (CLEAN.replace("1.25", '"1.25'), "line 3: a quotation mark is not closed"),
        (CLEAN.replace("\n2020Q2,2020Q3", "\n2020Q7,2020Q3"), "line 5, column 1: '2020Q7' is not"),
        (CLEAN.replace("\n2020Q2,2020Q3", "\n#REF!,2020Q3"), "line 5, column 1: '#REF!' is not"),
        (CLEAN.replace("\n2020Q2,2020Q3", "\n,2020Q3"), "line 5, column 1: the period is blank"),
        (CLEAN + ROWS[0], "file.csv, line 8 .* is a duplicate of line 2"),
        (CLEAN + "origin,target,outturn,forecast\n", "line 8: a second table begins"),
        (
            CLEAN.replace("forecast", "view"),
            "no forecast column among .*'view'.*--columns.forecast",
        ),
        (CLEAN.replace("outturn", "Forecast"), "'forecast', 'Forecast' could each be the forecast"),
        (HEADER, "no data under the headings"),
        ("", "file.csv is empty"),
        (bytes(range(256)) * 4, "is not a table"),
        ("<!DOCTYPE html><html>", "is a web page"),
        (b"PK\x03\x04 and no more", "damaged, cut short or not a workbook"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged, cut short or not a workbook"),
        (b"PAR1 and no more", "damaged or cut short Parquet"),
    ],
)
@pytest.mark.slow
def test_one_line_names_the_place(saved, text, message):
    with pytest.raises(InputError, match=message) as raised:
        read_track_record(saved(text))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "Average,,1.1,0.3\n", "line 8: a total or an average is left out"),
        (CLEAN + "2020Q4,2020Q4,,\n", "line 8: the forecast is blank"),
        (CLEAN.replace("2.75,", "2.75,-999"), "line 7: -999 is read as a number"),
    ],
)
def test_nothing_is_dropped_in_silence(saved, text, message):
    with pytest.warns(DataWarning, match=message):
        assert len(read_track_record(saved(text)).table) == 6


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234.5", "2,000"], {}, [1234.5, 2000]),
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1\u202f234,5", "1'000"], {}, [1234.5, 1000]),
        (["1.234", "2.000"], {}, [1.234, 2]),
        (["1,234", "0,500"], {}, [1.234, 0.5]),
        (["1,234", "2,000"], {"decimal": "."}, [1234, 2000]),
        (["1,234", "2,000"], {"decimal": ","}, [1.234, 2]),
        (["1,234", "2,000"], {}, None),
        (["1.234", "987"], {}, None),
    ],
)
def test_decimals_or_thousands(saved, cells, options, expected):
    path = saved(f"date\tlevel\n2020\t{cells[0]}\n2021\t{cells[1]}\n")
    if expected:
        assert read_series(path, **options)["level"].tolist() == expected
    else:
        with pytest.raises(InputError, match=r"line 2, column 2: .* thousands: .*--decimal"):
            read_series(path)


def test_day_or_month_first_names_the_cell_and_the_option(workbook):
    path = workbook(Data=[["date", "x"], ["01/01/2020", 1], ["01/04/2020", 2]])
    with pytest.raises(InputError, match=r"sheet 'Data', cell A3: '01/04/2020' .*--dayfirst"):
        read_series(path)
    assert read_series(path, dayfirst=True).index.astype(str).tolist() == ["2020Q1", "2020Q2"]


@pytest.mark.parametrize("columns", [{"forecast": "our VIEW"}, {"Our view": "forecast"}])
def test_naming_columns(saved, small, columns):
    path = saved(CLEAN.replace("forecast", "Our view"))
    assert_frame_equal(read_track_record(path, columns=columns).table, small)


def test_a_misspelt_option_is_refused(saved):
    path = saved(CLEAN)
    for options, message in [
        ({"columns": {"outturn": "outurn"}}, "Unknown heading 'outurn': did you mean 'outturn'"),
        ({"columns": {"forcast": "x"}}, "did you mean 'forecast'"),
        ({"shet": "x"}, "did you mean 'sheet'"),
        ({"sheet": "x"}, "has no sheet 'x'"),
        ({"encoding": "klingon"}, "Unknown encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            read_track_record(path, **options)
    with pytest.raises(InputError, match=r"Cannot read .*absent.csv: No such file"):
        read_track_record(path.with_name("absent.csv"))


def test_a_workbook_reads_as_it_looks(workbook, small):
    """Notes come first, the table is indented, rounds are merged and values shown in per cent."""
    rows = [[], [None, "Round", "Target", "Forecast", "Outturn"]] + [
        [None, r.origin.start_time.date(), r.target.end_time.date(), r.forecast / 100, r.outturn]
        for r in small.astype(object).replace(np.nan, "#N/A").itertuples()
    ]

    def dress(book):
        for row in range(3, 9):
            book["Data"][f"D{row}"].number_format = "0.00%" if row % 2 else "0.0%"
            book["Data"][f"E{row}"].number_format = '0.0"%"'
        for row in (3, 5, 7):
            book["Data"].merge_cells(f"B{row}:B{row + 1}")

    path = workbook(dress, Notes=[["Updated", dt.date(2024, 1, 1)]], Data=rows)
    assert_frame_equal(read_track_record(path).table, small)


def test_the_last_instant_of_a_quarter_stays_in_it(workbook):
    quarters = pd.period_range("2020Q1", periods=3, freq="Q", name="date")
    ends = quarters.to_timestamp(how="end")
    path = workbook(Data=[["date", "x"], *([end, 1.5] for end in ends)])
    pd.testing.assert_index_equal(read_series(path).index, quarters)


def test_sheets_that_both_fit_must_be_chosen_between(workbook):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    path = workbook(GDP=rows, CPI=rows[:3])
    with pytest.raises(InputError, match=r"2 sheets that could be meant \('GDP', 'CPI'\).*--sheet"):
        read_track_record(path)
    assert [len(read_track_record(path, sheet=s).table) for s in ("cpi", 0)] == [2, 6]


def test_parquet_and_frames(tmp_path, small):
    small.to_parquet(tmp_path / "record.parquet")
    for source in (tmp_path / "record.parquet", small, small.set_index(["origin", "horizon"])):
        assert_frame_equal(read_track_record(source).table, small)


def test_an_xls_file(data_dir):
    grid = cell_grids.Book(data_dir / "uk" / "cpiinternet.xls").grid("CPI Forecast")
    assert grid.rows[0][0] == "MPC Forecasts of Annual CPI Inflation"
    assert grid.place(399, 55) == "cpiinternet.xls, sheet 'CPI Forecast', cell BD400"
    assert grid.numbers([399], [55]).tolist() == [[1.52]]


def test_text_guarded_against_formulas_reads_back(tmp_path):
    frame = pd.DataFrame({"target": ["2020Q1", "2020Q2"], "-model": ["=a", "-b"], "q": [-1.5, 2]})
    write_csv(frame, tmp_path / "out.csv")
    table = read_table(tmp_path / "out.csv", ["target", "model"], ["q", "origin"])
    assert (table.headings, table.text("model")) == (list(frame), ["=a", "-b"])
    assert table.numbers("q").tolist() == [-1.5, 2] and "origin" not in table.columns


def test_limits(saved, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_ROWS", 5)
    with pytest.raises(InputError, match=r"Too many rows in file.csv: 6, where the limit is 5"):
        read_track_record(saved(CLEAN))
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match=r"Too many bytes in file.csv"):
        read_track_record(saved(CLEAN))
