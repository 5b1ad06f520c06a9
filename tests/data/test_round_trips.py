"""Any record, saved in any mixture of styles, reads back as itself."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayesdens import InputError, TrackRecord, Vintages, read_track_record
from bayesdens.data import read_series, read_vintages
from bayesdens.data.readers.recognise import recognise
from bayesdens.exceptions import DataWarning
from bayesdens.files import write_csv

DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y-%m", "%YM%m", "%Y %b"]
SPELLINGS = {
    "Y": ["%Y", "%Y-%m-%d"],
    "Q": ["%YQ%q", "%Y Q%q", "Q%q %Y", "%Y:Q%q", *DATES],
    "M": DATES,
}


@st.composite
def periods(draw):
    freq, year = draw(st.sampled_from("YQM")), draw(st.integers(1950, 2030))
    return pd.period_range(f"{year}-06", periods=draw(st.integers(3, 7)), freq=freq)


@st.composite
def numbers(draw, *shape):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    # Three decimals would be ambiguous with thousands, and whole numbers with years.
    values = rng.normal(size=shape) * 10.0 ** draw(st.integers(0, 5))
    return np.round(np.round(values, 1) + 0.01, draw(st.sampled_from([2, 12])))


@st.composite
def records(draw):
    origins, steps = draw(periods()), draw(st.integers(2, 4))
    known = draw(st.integers(1, len(origins)))
    table = pd.MultiIndex.from_product([origins, range(steps)], names=["origin", "horizon"])
    table = table.to_frame(index=False).assign(forecast=draw(numbers(len(table))))
    return TrackRecord(table, history=pd.Series(draw(numbers(known)), origins[:known]))


@st.composite
def saved_as(draw, frame, freq):
    """Return the bytes of `frame` in a random style."""
    spelling = draw(st.sampled_from(SPELLINGS[freq.freqstr[0]]))
    decimal, minus, suffix = (draw(st.sampled_from(c)) for c in (".,", "-−", ["", "%"]))
    missing = draw(st.sampled_from(["", "NA", "#N/A", "..", "-"]))
    case = draw(st.sampled_from([str.lower, str.upper]))

    def spell(cell):
        if isinstance(cell, pd.Period):
            return cell.strftime(spelling)
        if not isinstance(cell, float):
            return case(str(cell))
        number = repr(cell).replace(".", decimal).replace("-", minus) + suffix
        return missing if np.isnan(cell) else number

    rows = [list(map(spell, row)) for row in frame.astype(object).to_numpy().tolist()]
    rows = draw(st.permutations([*rows, []]))
    title = draw(st.sampled_from([[], [["Prévisions, révisées"], []]]))
    note = draw(st.sampled_from([[], [["Source: staff; see table 2"]]]))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=draw(st.sampled_from(",;\t")))
    writer.writerows([*title, map(spell, frame.columns), *rows, *note])
    encodings = ["utf-8", "utf-8-sig", "utf-16"] + ["cp1252"] * (minus == "-")
    return text.getvalue().encode(draw(st.sampled_from(encodings)))


def file_of(data, frame, freq, folders):
    path = folders.getbasetemp() / "round-trip.csv"
    path.write_bytes(data.draw(saved_as(frame, freq)))
    return path


@settings(max_examples=40)
@given(records(), st.sampled_from(["target", "horizon", "by target", "by horizon"]), st.data())
@pytest.mark.slow
def test_track_records(tmp_path_factory, record, layout, data):
    if layout.startswith("by"):
        frame = record.table.pivot(index="origin", columns=layout[3:], values="forecast")
        frame = frame.set_axis(frame.columns.astype(object), axis=1)
        frame = frame.assign(actual=record.history).reset_index()
    else:
        frame = record.table[["origin", layout, "forecast", "outturn"]]
    path = file_of(data, frame, record.origins.freq, tmp_path_factory)
    assert_frame_equal(read_track_record(path).table, record.table, check_exact=True)


@settings(max_examples=8)
@given(records())
def test_our_own_files(tmp_path_factory, record):
    path = tmp_path_factory.getbasetemp() / "own.csv"
    write_csv(record.table, path)
    assert_frame_equal(recognise(path).table, record.table, check_exact=True)


@settings(max_examples=25)
@given(periods(), st.data())
def test_series(tmp_path_factory, dates, data):
    frame = pd.DataFrame(data.draw(numbers(len(dates), 2)), dates.rename("date"), ["1st", "2nd"])
    frame.iloc[0, 1] = np.nan
    path = file_of(data, frame.reset_index(), dates.freq, tmp_path_factory)
    assert_frame_equal(read_series(path).rename(columns=str.lower), frame, check_exact=True)


@settings(max_examples=20)
@given(periods(), st.data())
def test_vintages(tmp_path_factory, dates, data):
    values = data.draw(numbers(len(dates), len(dates)))
    values[np.tril_indices(len(dates), -1)] = np.nan
    table = Vintages(pd.DataFrame(values, dates, dates + 1)).table
    frame = table.set_axis(table.columns.astype(object), axis=1).reset_index()
    path = file_of(data, frame, dates.freq, tmp_path_factory)
    assert_frame_equal(read_vintages(path).table, table, check_exact=True)


WORDS = ["origin", "target", "h", "forecast", "actual", "date", "vintage", "value", "h1", "x", ""]
CELLS = [*WORDS, "2020Q1", "2020Q2", "2021", "2020-03-31", "1/2/2020", "0", "1", "2.5", "NA", '"']


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([*WORDS, "2020Q2", "2020Q3"]), max_size=5),
    st.lists(st.lists(st.sampled_from(CELLS[9:]), max_size=5), max_size=4),
)
@pytest.mark.slow
def test_a_muddled_file_is_read_or_refused_in_one_line(tmp_path_factory, header, rows):
    path = tmp_path_factory.getbasetemp() / "muddle.csv"
    path.write_text("\n".join(map(",".join, [header, *rows])))
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            assert not recognise(path).table.empty
    except InputError as error:
        assert "\n" not in str(error)
