"""Small files in publishers' layouts, each of a kind that is easily misread."""

import datetime as dt
import gzip

import numpy as np
import pytest

import bayesdens as bd
from bayesdens.cli import main
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.recognise import recognise
from bayesdens.exceptions import DataWarning, InputError


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def shape(record):
    return len(record.origins), record.table.groupby("origin").size().unique().tolist()


def official(targets, rounds):
    rows = [[name, *[None] * (int(name[-4:]) - 2018), 1.1, 1.2, 1.3] for name in rounds]
    ending = [[], ["Outturn data*", 1, 1.4, 0.7], ["*a footnote"]]
    return [["Growth", "Growth"], ["per cent"], [], ["Back to contents", *targets], *rows, *ending]


def test_two_rounds_a_year(saved, workbook):
    rows = [(f"{y}Q{q}", y + h, 2.5) for y in (2019, 2020) for q in (2, 4) for h in (0, 1)]
    assert shape(bd.read_track_record(saved(csv(["origin", "target", "forecast"], *rows)))) == (
        4,
        [2],
    )
    rounds = [f"{month} {year}" for year in (2018, 2019, 2020) for month in ("March", "November")]
    record = bd.read_track_record(workbook(Data=official(["2018", *range(2019, 2023)], rounds)))
    assert (shape(record), record.outturns().tolist()) == ((6, [3]), [1, 1.4, 0.7])
    assert (record.name, record.units) == ("Growth", "per cent")


def test_fiscal_years(workbook):
    labels = [f"20{year}-{year + 1}" for year in range(18, 23)]
    path = workbook(Data=official(labels, ["March 2018", "March 2019", "March 2020"]))
    reading = recognise(path, ReadOptions(year_end="March"))
    assert shape(reading.data) == (3, [3])
    assert reading.table["target"].unique().tolist() == labels


def test_rounds_across(workbook):
    rounds = [dt.date(year, month, 1) for year in (2019, 2020) for month in (2, 5, 8, 11)]
    rows = [
        [f"{2018 + t // 4}Q{t % 4 + 1}"]
        + [t / 4 if t < r else 2.1 + (t - r) / 10 if t < r + 5 else None for r in range(4, 12)]
        for t in range(16)
    ]
    path = workbook(Data=[["Forecast date:", *rounds], [], ["Source:", *["AAA"] * 8], *rows])
    assert recognise(path).kind.endswith(
        "8 rounds (quarterly, 2019Q1 to 2020Q4), horizons 0 to 4, 40 forecasts, 25 with an outturn"
    )


def test_two_keys(saved):
    headings = "country target target_year forecast_season horizon forecast_year prediction tv_1"
    rows = [
        (country, name, year + h, "S", h + 0.5, year, 2.5, year + h - 2017)
        for country in ("AAA", "BBB")
        for name in ("gdp", "cpi")
        for year in (2019, 2020)
        for h in (0, 1)
    ]
    path, where = saved(csv(headings.split(), *rows)), {"country": "AAA", "target": "cpi"}
    columns = {"origin": ["forecast_year", "forecast_season"], "target": "target_year"}
    for named in ({}, columns | {"horizon": None}):
        record = bd.read_track_record(path, where=where, columns=named | {"outturn": "tv_1"})
        assert (shape(record), record.outturns().tolist()) == ((2, [2]), [2, 3, 4])


def test_actuals_as_rows_and_the_command_that_reads_them(saved, capsys):
    rows = [
        (year, use, "Forecast" if h >= 0 else "Actual", year + h, year + h - 1960 + (h >= 0) / 2)
        for year in (2010, 2011, 2012)
        for use in ("consumption", "production")
        for h in (-1, 0, 1)
    ]
    path = saved(csv(["AEOyear", "ConsProd", "Actual_forecast", "Year", "n"], *rows))
    assert main(["inspect", str(path)]) == 2
    message, command = capsys.readouterr().err.split(": bayesdens ")
    assert "line 1: there is no origin column among 'AEOyear'" in message
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert "3 rounds" in err and "--where.ConsProd consumption" in command
    assert out.splitlines()[1:3] == ["2010,2010,0,50.5,50.0", "2010,2011,1,51.5,51.0"]


def test_daily_rounds(saved):
    rows = [(f"2019-0{m}-{d}", f"2020-0{m}-28", d, m) for m in (1, 2, 3) for d in (14, 15)]
    path = saved(csv(["forecast_date", "realization_date", "forecast", "realized"], *rows))
    with pytest.raises(InputError, match=r"line 3, column 1: .*--last-round"):
        recognise(path)
    assert bd.read_track_record(path, last_round="month").table["forecast"].tolist() == [15] * 3


def test_quarters_with_colons(saved):
    rows = [(f"{year}:0{quarter}", 1.1, 2.1, 1.5) for year in (2019, 2020) for quarter in "1234"]
    path = saved(csv(["origin", "h0", "h1", "outturn"], *rows))
    with pytest.raises(InputError, match="--freq Q"):
        bd.read_track_record(path)
    record = bd.read_track_record(path, freq="Q")
    assert (shape(record), str(record.origins[3])) == ((8, [2]), "2019Q4")


def test_year_and_month_columns(saved):
    rows = [f"{name};2020;{m};10{m},{i};;;\n" for i, name in enumerate("AB") for m in (1, 2, 3)]
    frame = bd.read_series(
        saved("Sposob prezentacji;Rok;Miesiac;Wartosc;Flaga;;\n" + "".join(rows))
    )
    assert frame.index.astype(str).tolist() == ["2020-01", "2020-02", "2020-03"]
    assert frame.to_dict("list") == {"A": [101, 102, 103], "B": [101.1, 102.1, 103.1]}


def test_odd_probabilities(saved):
    def third_reply(*cells):
        headings = ["TARGET_PERIOD", "FCT_SOURCE", "POINT", "T1_0", "F1_0T1_4", "F1_5T1_9", "F2_0"]
        rows = [["INFLATION EXPECTATIONS"], headings, [2010, 1, 1.5, 10, 40, 40, 10]]
        table = bd.read_ecb_spf(saved(csv(*rows, [2010, 3, 1.7, *cells]), "2010Q1.csv")).to_table()
        return table["probability"][table["forecaster"] == "3"].tolist()

    long = third_reply(f".{'0' * 80}123", 20, 80, f"1.5{'0' * 90}E-101")
    assert long == pytest.approx([0, 0.2, 0.8, 0])
    with pytest.warns(DataWarning, match=r"forecaster 3\), a probability of -0.015 is set to zero"):
        assert third_reply(-0.015, 20.015, 70, 10) == pytest.approx([0, 0.2, 0.7, 0.1], abs=2e-4)
    with pytest.raises(InputError, match="negative probability"):
        third_reply(-5, 25, 70, 10)


def test_stray_cells(saved, workbook):
    text = "Title,An index,\nCDID,ABCD,\n2019,100.0,\n2020 JAN,100.4,100.412\n2020 FEB,100.5,\n"
    with pytest.warns(DataWarning, match="line 4, column 3: '100.412' is under no heading"):
        assert bd.data.read_ons(saved(text))["ABCD"].tolist() == [100.4, 100.5]
    rows = [["origin", "h", "forecast"], ["2020Q1", 0, 1.5]]
    path = workbook(lambda book: book["Data"].cell(1048576, 16384, "x"), Data=rows)
    with pytest.raises(InputError, match="cell XFD1048576 is filled"):
        recognise(path)


@pytest.mark.parametrize(("stem", "first"), [("RGDP", 1), ("drgdp", 2)])
def test_every_command_reads_the_spf(saved, capsys, tmp_path, stem, first):
    headings = ["YEAR", "QUARTER", *(f"{stem}{i}" for i in range(first, 7))]
    path = saved(csv(headings, *([2019, q, *np.arange(first, 7) / 2 + q] for q in (1, 2, 3, 4))))
    assert shape(bd.read_track_record(path)) == shape(recognise(path).data) == (4, [5])
    assert main(["fan", str(path), "--out", str(tmp_path / "out")]) == 2
    assert "has forecasts but no outturns" in capsys.readouterr().err


def test_compressed_and_flagged(saved):
    rows = [("ESTAT:X(1.0)", "M", "EA", f"2020-0{m}", 100.5 + m, "") for m in (1, 2, 3)]
    text = csv(["DATAFLOW", "freq", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"], *rows)
    path = saved(gzip.compress(text.encode()), "file.csv.gz")
    assert recognise(path).table["EA"].tolist() == [101.5, 102.5, 103.5]
    text = csv(["DATAFLOW", "FREQUENCY", "LOCATION", "TIME", "Value", "Flag Codes"], *rows)
    assert recognise(saved(text)).kind.startswith("1 series")


def test_draw_numbers_are_followed(saved):
    rows = [
        ("2024-10", f"FY{2025 + h}", c, d, 10 * c + d + h / 2)
        for c in (1, 2)
        for d in (9, 10)
        for h in (0, 1)
    ]
    headings = ["origin", "target", "chain", "draw", "value"]
    forecast = bd.read_forecast(
        saved(csv(headings, *rows[::3], *rows[1::3], *rows[2::3])), year_end=9
    )
    assert (forecast.joint, forecast.horizons.tolist(), forecast.target_style) == (
        True,
        [11, 23],
        "FY{last}",
    )
    assert forecast.draws(50, seed=1).diff(axis=1).iloc[:, 1].eq(0.5).all()
    with pytest.warns(DataWarning, match=r"line 2: .* not joined into paths"):
        assert not bd.read_forecast(saved(csv(headings, *rows[1:])), year_end=9).joint
