"""One record of years that are forecast several times a year, in the layouts that people use."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bayesdens as bd
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.recognise import recognise
from bayesdens.data.readers.record_files import read_record
from bayesdens.exceptions import DataWarning, InputError


def figures(months=(3, 10), freq="Y-DEC", years=range(2005, 2017), seed=0, back=0):
    """Return a row for each figure of each round, with `back` periods of history before it."""
    rng = np.random.default_rng(seed)
    rounds = [pd.Period(year=year, month=month, freq="M") for year in years for month in months]
    rows = [(one, one.asfreq(freq) + ahead) for one in rounds for ahead in range(-back, 3)]
    table = pd.DataFrame(rows, columns=["origin", "target"])
    targets = pd.PeriodIndex(table["target"].unique()).sort_values()
    truth = pd.Series(rng.normal(2, 2, len(targets)).round(1) + 0.01, targets).round(2)
    table["outturn"] = truth[table["target"]].to_numpy()
    past = table["target"] < table["origin"].dt.asfreq(freq)
    noise = np.where(past, 0, rng.normal(size=len(table)).round(1) + 0.03)
    table["forecast"] = (table["outturn"] + noise).round(2)
    table.loc[table["target"] >= rounds[-1].asfreq(freq), "outturn"] = np.nan
    return table


def wide(table, rounds=lambda p: p.strftime("%B %Y"), targets=str, outturns="Outturn"):
    frame = table.pivot(index="origin", columns="target", values="forecast").rename(index=rounds)
    if outturns:
        frame.loc[outturns] = table.groupby("target")["outturn"].first()
    return frame.rename(columns=targets).rename_axis(index=None, columns=None)


def assert_same(record, table):
    ahead = table["target"] >= table["origin"].dt.asfreq(table["target"].dt.freq)
    assert_frame_equal(record.table, bd.TrackRecord(table[ahead]).table)


ROUNDS = ["%B %Y", "%Y-%m", "%Y-%m-14", "14.%m.%Y", "Budget, %b %Y", "%b-%y report", "GDP_%Y%m14"]
YEARS = {
    "Y-DEC": [str, lambda p: f"{p}f", lambda p: f"{p}-01-01", lambda p: f"{p}-12-31"],
    "Y-MAR": [
        lambda p: f"{p.year - 1}-{p.year % 100:02d}",
        lambda p: f"{p.year - 1}/{p.year}",
        lambda p: f"{p.year - 1} {p.year % 100:02d}",
    ],
    "Y-SEP": [lambda p: f"FY{p.year}", lambda p: f"FY {p.year % 100:02d}"],
    "Q-DEC": [str, lambda p: p.strftime("Q%q %Y"), lambda p: str(p.end_time.date())],
}
LAYOUTS = ["long", "split", "marked", "down", "across", "history down", "history across"]


@pytest.mark.filterwarnings("ignore:.*is taken to be of a year that ends")
@settings(max_examples=50)
@given(st.sampled_from(LAYOUTS), st.sampled_from(list(YEARS)), st.integers(0, 99), st.data())
@pytest.mark.slow
def test_round_trips(tmp_path_factory, layout, freq, seed, data):
    months = (2, 4, 7, 9, 10, 12) if freq[0] == "Q" else (3 + seed % 2, 7, 11)[: 2 + seed % 2]
    history = layout.startswith("history")
    table = figures(months, freq, range(1997 + seed % 12, 2013), seed, back=2 * history)
    pattern, label = data.draw(st.sampled_from(ROUNDS)), data.draw(st.sampled_from(YEARS[freq]))
    if layout.endswith(("down", "across")):
        frame = wide(table, lambda p: p.strftime(pattern), label, None if history else "Actual*")
        frame = frame[:: data.draw(st.sampled_from([1, -1]))]
        frame = frame.T if layout.endswith("across") else frame
        frame = frame.reset_index(names=data.draw(st.sampled_from(["", "Date", "Forecast date:"])))
    else:
        frame = table.assign(
            origin=table["origin"].dt.strftime(pattern), target=table["target"].map(label)
        )
        if layout == "split":
            dates = {
                "vintage_year": table["origin"].dt.year,
                "vintage_month": table["origin"].dt.month,
            }
            frame = frame.drop(columns="origin").assign(**dates)
        elif layout == "marked":
            known = frame.dropna().drop_duplicates("target").drop(columns=["origin", "forecast"])
            known = known.rename(columns={"outturn": "forecast"}).assign(kind="Actual")
            frame = pd.concat([frame.drop(columns="outturn").assign(kind="Forecast"), known])
        frame = frame.sample(frac=1, random_state=seed)
    contents = frame.to_csv(index=False, sep=data.draw(st.sampled_from(",;\t"))).encode()
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    path.write_bytes(gzip.compress(contents) if seed % 3 == 0 else contents)
    record = bd.read_track_record(path)
    assert_same(record, table)
    assert_frame_equal(recognise(path).data.table, record.table)
    if freq in ("Y-MAR", "Y-SEP"):
        assert recognise(path).table["target"].iloc[-1] == label(table["target"].max())


@pytest.mark.parametrize("corner", ["", "Forecast date:", "target", "Date"])
@pytest.mark.parametrize("back", [0, 2, 40])
@pytest.mark.slow
def test_the_shape_and_not_the_corner_tells_the_rounds(corner, back):
    table = figures((2, 5, 8, 11), "Q-DEC", range(2010, 2014), back=back)
    table = table[table["target"] >= "2008Q1"]
    frame = wide(table, lambda p: str(p.asfreq("Q")), outturns=None)
    for side in (frame, frame.T):
        record = bd.read_track_record(side.reset_index(names=corner))
        assert record.horizons == [0, 1, 2]
        assert record.projection().tolist() == table["forecast"].tolist()[-3:]


def test_backcasts_are_not_turned_into_forecasts():
    table = figures((2, 5, 8, 11), "Q-DEC", range(2010, 2014), back=5)
    frame = wide(table[table["target"] < table["origin"].dt.asfreq("Q")], outturns=None)
    with pytest.raises(InputError, match="no target is later than its origin"):
        bd.read_track_record(frame)


def test_what_the_shape_does_not_tell_is_asked(saved):
    path = saved(",2020Q1,2020Q2\n2020Q1,1.5,2.5\n2020Q2,3.5,4.5\n")
    with pytest.raises(InputError, match=r"line 1, column 1: .* down or across.*--rounds"):
        bd.read_track_record(path)
    assert bd.read_track_record(path, rounds="across").projection("2020Q1").tolist() == [1.5, 3.5]


def test_an_implausible_reading_is_not_silent():
    table = figures((2, 5, 8, 11), "Q-DEC", range(2010, 2014), back=80)
    frame = wide(table, lambda p: str(p.asfreq("Q")), outturns=None).T
    with pytest.warns(DataWarning, match=r"reach 20 years ahead .* implausible"):
        bd.read_track_record(frame, rounds="down")
    with pytest.warns(DataWarning, match="equal it exactly"):
        bd.read_track_record(figures().assign(outturn=2.5, forecast=2.5))
    with pytest.warns(DataWarning, match="in the same units"):
        bd.read_track_record(figures().assign(outturn=lambda rows: rows["outturn"] / 100))
    other = wide(figures(back=1))
    other.loc["Outturn"] = -other.loc["Outturn"]
    with pytest.warns(DataWarning, match="far from the figures that later rounds give"):
        bd.read_track_record(other)


@pytest.mark.parametrize("corner", ["", "vintage"])
def test_vintages_that_are_turned_round_are_no_forecasts(corner):
    table = figures((2, 5, 8, 11), "Q-DEC", range(2010, 2014), back=40)
    table = table[(table["target"] < table["origin"].dt.asfreq("Q")) & (table["target"] > "2008")]
    frame = wide(table, lambda p: str(p.asfreq("Q")), outturns=None)
    with pytest.raises(InputError, match="looks like vintages"):
        bd.read_track_record(frame.reset_index(names=corner))


@pytest.mark.parametrize(
    ("names", "quarters"),
    [
        (["Spring {}", "Autumn {}"], [2, 4]),
        (["S{}", "F{}"], [2, 4]),
        (["Winter {}", "Spring {}", "Summer {}", "Autumn {}"], [1, 2, 3, 4]),
        (["Frühjahr {}", "Sommer {}", "Herbst {}", "Winter {}"], [1, 2, 3, 4]),
        (["Report 1/{}", "Report 2/{}", "Report 3/{}", "Report 4/{}"], [1, 2, 3, 4]),
        (["{}:01", "{}:02", "{}:03", "{}:04"], [1, 2, 3, 4]),
    ],
)
def test_rounds_by_season_or_by_number(names, quarters):
    rows = [(name.format(year), year, 1.5) for year in (2018, 2019) for name in names]
    record = bd.read_track_record(pd.DataFrame(rows, columns=["round", "year", "forecast"]))
    assert record.origins.astype(str).tolist() == [
        f"{y}Q{q}" for y in (2018, 2019) for q in quarters
    ]


def test_a_guess_at_the_date_of_a_round_is_a_warning():
    def read(names):
        return bd.read_track_record(pd.DataFrame({"round": names, "year": 2020, "forecast": 1.5}))

    with pytest.warns(DataWarning, match="'2018/1' is taken to be round 1 of its year"):
        assert read(["2018/1", "2018/2", "2019/1", "2019/2"]).horizons == [4, 6, 8, 10]
    with pytest.warns(DataWarning, match="'Winter 2018' is taken to open its year"):
        read(["Winter 2018", "Winter 2019"])
    assert str(read(["Herbst 2018", "Winter 2018/19"]).origins[-1]) == "2018Q4"


def test_horizons_in_calendar_years():
    table = figures().drop(columns="outturn")
    frame = table.assign(h=np.tile([0, 1, 2], 24)).pivot(index="origin", columns="h")["forecast"]
    frame = frame.rename(index=str)
    words = frame.set_axis(["Current year", "Next year", "Year after next"], axis=1)
    assert_same(bd.read_track_record(words), table)
    assert_same(bd.read_track_record(frame, freq="annual"), table)
    assert_same(bd.read_track_record(frame.T.rename_axis("horizon"), freq="annual"), table)
    assert_same(bd.read_track_record(frame.add_prefix("gdp_h"), freq="annual"), table)
    with pytest.warns(DataWarning, match=r"skip many months.*--freq"):
        bd.read_track_record(frame)


def test_years_above_quarters(saved):
    path = saved(",2020,,2021\nRound,Q3,Q4,Q1\nAug 2020,1.5,2.5,\nNov 2020,,3.5,4.5\n")
    assert bd.read_track_record(path).projection().to_dict() == {
        pd.Period("2020Q4"): 3.5,
        pd.Period("2021Q1"): 4.5,
    }


def test_the_end_of_a_fiscal_year():
    table = figures(freq="Y-JUN")
    frame = wide(table, targets=YEARS["Y-MAR"][0])
    with pytest.warns(DataWarning, match=r"ends in March.*--year-end"):
        bd.read_track_record(frame)
    for option in ({"year_end": "June"}, {"year_end": 6}, {"freq": "Y-JUN"}):
        assert_same(bd.read_track_record(frame, **option), table)
    assert_same(bd.read_track_record(table), table)
    by_end = wide(table, targets=lambda p: f"{p}-06-30")
    assert_same(bd.read_track_record(by_end, year_end="June"), table)
    with pytest.warns(DataWarning, match="taken to stand for its calendar year"):
        bd.read_track_record(by_end)


@pytest.fixture
def many():
    """Two countries and two variables, by year and season, with a horizon in half years."""
    parts = {
        (country, name): figures((4, 10), seed=seed)
        for seed, (country, name) in enumerate([(c, v) for c in "AB" for v in ("gdp", "cpi")])
    }
    table = pd.concat(parts, names=["country", "name"]).reset_index(level=[0, 1])
    return table.reset_index(drop=True).assign(
        made=lambda rows: rows["origin"].dt.year,
        half=lambda rows: rows["origin"].dt.month.map({4: "S", 10: "F"}),
        horizon=lambda rows: 2 * (rows["target"].dt.year - rows["made"]) + 7,
        origin="WEO",
    )


COLUMNS = {"origin": ["made", "half"], "horizon": None}


def test_choosing_rows_and_columns(many):
    record = bd.read_track_record(many, where={"country": "b", "name": "gdp"}, columns=COLUMNS)
    expected = figures((4, 10), seed=2)
    assert_same(record, expected.assign(origin=expected["origin"].dt.asfreq("Q")))
    with pytest.raises(InputError, match="no row has 'gpd' under 'name': did you mean 'gdp'"):
        bd.read_track_record(many, where={"name": "gpd"}, columns=COLUMNS)


def test_a_refusal_has_options_that_work(many):
    with pytest.raises(
        InputError, match=r"one for each 'country' \('A', 'B'\) and 'name'"
    ) as error:
        bd.read_track_record(many, columns={"origin": ["made", "half"]})
    assert error.value.working == {
        "where": {"country": ["A"], "name": ["gdp"]},
        "columns": {"horizon": "none"},
    }
    unnamed = figures().rename(columns={"outturn": "tv"}).assign(other=np.arange(72) / 7)
    with pytest.raises(InputError, match="choose among 'tv' with") as error:
        read_record(unnamed, ReadOptions())
    assert error.value.working == {"columns": {"outturn": "tv"}}


def test_one_record_that_fails_does_not_lose_the_rest(many):
    many.loc[(many["country"] == "B") & (many["name"] == "cpi"), "forecast"] = np.nan
    with pytest.warns(DataWarning, match=r"1 of the records cannot be read.*B cpi"):
        records = bd.read_track_records(many, by=["country", "name"], columns=COLUMNS)
    assert list(records) == ["A gdp", "A cpi", "B gdp"]
    assert "no forecasts" in records.failures["B cpi"]
    alone = bd.read_track_record(many, where={"country": "A", "name": "cpi"}, columns=COLUMNS)
    assert_frame_equal(records["A cpi"].table, alone.table)
    with pytest.raises(InputError, match=r"None of the 2 records can be read. A: .* 'name'"):
        bd.read_track_records(many, by="country", columns=COLUMNS)


def test_outturns_from_a_file_of_several_countries(many):
    gdp = many[many["name"] == "gdp"]
    stacked = gdp.dropna().drop_duplicates(["country", "target"])[["country", "target", "outturn"]]
    expected = bd.read_track_records(gdp, by="country", columns=COLUMNS)
    for outturns in (stacked, stacked.pivot(index="target", columns="country", values="outturn")):
        records = bd.read_track_records(
            gdp.drop(columns="outturn"), by="country", columns=COLUMNS, outturns=outturns
        )
        assert_frame_equal(records["B"].table, expected["B"].table)


def test_forecasters_share_the_rows_of_outturns():
    table = figures()
    known = table.dropna().drop_duplicates("target")
    parts = {
        "Staff": table,
        "Board": table.assign(forecast=table["forecast"] + 1),
        "Outturn": known.assign(forecast=known["outturn"], origin=None),
    }
    frame = pd.concat(parts, names=["source"]).reset_index(0).drop(columns="outturn")
    records = bd.read_track_records(frame, by="source")
    assert list(records) == ["Staff", "Board"]
    assert_same(records["Board"], parts["Board"])
    assert_same(bd.read_track_record(frame, where={"source": "Staff"}), table)
    coded = frame[frame["source"] != "Board"].replace({"Outturn": "H"})
    assert_same(bd.read_track_record(coded, outturn_rows={"source": "H"}), table)


def test_editions_with_their_history():
    table = figures(back=3)
    record = bd.read_track_record(table.drop(columns="outturn"))
    assert_same(record, table)
    assert record.as_of("2010-03").history.index[-1].year == 2009


def test_sheets_members_and_stacked_tables(workbook, saved, tmp_path):
    tables = {"GDP": figures(seed=1), "CPI": figures(seed=2, years=range(2007, 2017))}
    texts = {name: wide(table).to_csv() for name, table in tables.items()}
    rows = {name: [line.split(",") for line in text.splitlines()] for name, text in texts.items()}
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
    stacked = saved("".join(f"{name}\nPer cent\n{text}\n" for name, text in texts.items()))
    for path, by in [
        (workbook(**rows), "sheet"),
        (tmp_path / "both.zip", "sheet"),
        (stacked, "variable"),
    ]:
        records = bd.read_track_records(path, by=by)
        for name, table in tables.items():
            assert_same(records[name], table)
        with pytest.raises(InputError, match=f"'GDP', 'CPI'.*--{by}"):
            bd.read_track_record(path)
    assert (records["CPI"].name, records["CPI"].units) == ("CPI", "Per cent")


def test_several_rounds_in_a_month():
    table = figures()
    late = table.assign(origin=table["origin"].dt.strftime("21/%m/%Y"))
    early = table.assign(origin=table["origin"].dt.strftime("09/%m/%Y"), forecast=99.0)
    with pytest.raises(InputError, match=r"round in the same month as '21/03/2005'.*--last-round"):
        bd.read_track_record(pd.concat([late, early]))
    assert_same(bd.read_track_record(pd.concat([late, early]), last_round="month"), table)
    with pytest.warns(DataWarning, match="only the later is kept"):
        assert_same(bd.read_track_record(pd.concat([late, early[:3]])), table)
    yearly = bd.read_track_record(late, last_round="year")
    assert (
        yearly.table["forecast"].tolist() == table["forecast"][table.index // 3 % 2 == 1].tolist()
    )


def test_annual_and_quarterly_targets_in_one_table():
    years, quarters = figures(), figures((1, 3, 10), "Q-DEC")
    both = pd.concat([part.astype({"target": str}) for part in (years, quarters)])
    with pytest.raises(InputError, match=r"'2005' is not a quarter like the other targets.*--freq"):
        bd.read_track_record(both)
    assert_same(bd.read_track_record(both, freq="annual"), years)
    assert_same(bd.read_track_record(both, freq="quarterly"), quarters)


@pytest.mark.parametrize(
    ("column", "cell", "message", "lost"),
    [
        ("origin", "Marhc 2007", "row 13, column 1: 'Marhc 2007' is not the date of a round", [13]),
        ("target", "Longer run", "'Longer run' is not a period", [13]),
        ("target", "2008Q1", "'2008Q1' is not a year like the other targets", [13]),
        ("target", "2007", "row 13: this is a duplicate of row 12, so both", [12, 13]),
        ("forecast", "see note", "'see note' is not a number|forecast is blank", [13]),
        ("outturn", "55.5", "the outturn is 55.5, but", []),
    ],
)
def test_one_odd_cell_in_a_long_table(column, cell, message, lost):
    table = figures(years=range(2005, 2039))
    frame = table.astype(str).mask(table.isna())
    frame.loc[13, column] = cell
    if cell == "2007":
        frame.loc[13, "outturn"] = frame.loc[12, "outturn"]
    with pytest.warns(DataWarning, match=message):
        assert_same(bd.read_track_record(frame), table.drop(index=lost))


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("March 2009", "line 12, column 1: 'March 2009' repeats the label of another round"),
        ("March 2001", "'March 2001' is out of order"),
        ("March 201", "'March 201' is not the date of a round"),
        ("Memo: restated March 2010", "is not a round"),
    ],
)
def test_one_odd_round_in_a_wide_table(saved, label, message):
    table = figures()
    path = saved(wide(table).to_csv().replace("March 2010", label))
    with pytest.warns(DataWarning, match=message):
        reading = read_record(path, ReadOptions())
    assert_same(reading.data, table[table["origin"] != "2010-03"])
    assert "left out: 1." in reading.summary("It")


def test_a_footnote_mark_is_repaired():
    table = figures()
    frame = wide(table).astype(object)
    frame.iloc[0, 0] = f"{frame.iloc[0, 0]}*"
    with pytest.warns(DataWarning, match=f"is read as {table['forecast'][0]}"):
        assert_same(bd.read_track_record(frame), table)


def test_a_label_that_is_written_once_holds_for_the_rows_below():
    table = figures()
    both = pd.concat([table.assign(name=name) for name in "ab"]).sort_values(["origin", "name"])
    both = both.assign(vintage_year=both["origin"].dt.year, vintage_month=both["origin"].dt.month)
    for column, dropped in [
        ("origin", ["vintage_year", "vintage_month"]),
        ("vintage_year", "origin"),
    ]:
        frame = both.drop(columns=dropped)
        frame[column] = frame[column].mask(frame[column].duplicated())
        assert_same(bd.read_track_record(frame, where={"name": "b"}), table)


def test_covariates():
    table = figures()
    long = table.assign(spread=table["origin"].dt.year / 10)
    expected = long.groupby("origin")["spread"].first().tolist()
    columned = wide(table).assign(spread=[*expected, None])
    for frame in (long, columned, columned.T):
        assert (
            bd.read_track_record(frame, covariates="spread").covariates["spread"].tolist()
            == expected
        )
    with pytest.raises(InputError, match="one value for each round"):
        bd.read_track_record(long.assign(spread=range(72)), covariates=["spread"])


def test_releases_of_years_are_known_in_their_time():
    table = figures().drop(columns="outturn")
    years = pd.period_range("2003", "2015", freq="Y", name="date")
    first = pd.Series(np.linspace(0, 4, 13), years)
    releases = pd.DataFrame({"first": first, "second": first + 0.25, "latest": first + 0.5})
    record = bd.read_track_record(table, outturns=releases, release="first")
    assert [record.as_of(o).history.index[-1].year for o in ("2010-03", "2010-10")] == [2008, 2009]
    assert record.outturns().tolist() == first.tolist()
    assert record.outturns("latest").tolist() == releases["latest"].tolist()
    assert record.with_outturns("second").as_of("2010-10").history.iloc[-1] == first["2009"]
    late = bd.read_track_record(table, outturns=releases, publication_lag=11)
    assert late.as_of("2010-10").history.index[-1].year == 2008


ODD = ["", "x", "Actual", "Memo", "2020", "2021", "2020-21", "2020Q1", "May 2020", "Winter 2020"]
ODD += ["2020:5", "01/02/2020", "Q1", "h1", "next year", "1.5", "origin", "year", "value", "2020/1"]


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.DataWarning")
@settings(max_examples=120)
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_a_damaged_table_is_read_or_refused_in_one_line(seed):
    rng = np.random.default_rng(seed)
    table = figures(years=range(2019, 2019 + rng.choice([1, 2, 9])), back=rng.integers(2))
    frame = [table, wide(table).reset_index(), wide(table).T.reset_index()][rng.integers(3)]
    cells = np.array([frame.columns, *frame.astype(object).fillna("").to_numpy()]).astype(str)
    cells = cells.astype(object)
    for _ in range(rng.integers(1, 4)):
        row, column = rng.integers(cells.shape) * (rng.random(2) < 0.6)
        lines = [(row, column), (slice(1, None), column), (row, slice(1, None))]
        cells[lines[rng.choice(3, p=[0.8, 0.1, 0.1])]] = str(rng.choice(ODD))
    try:
        assert len(bd.read_track_record(pd.DataFrame(cells[1:], columns=cells[0])).table)
    except InputError as error:
        assert "\n" not in str(error)
