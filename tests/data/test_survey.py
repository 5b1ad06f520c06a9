import numpy as np
import pandas as pd
import pytest

from bayesdens.data import Histogram, Survey, Vintages, read_survey, simulate_survey
from bayesdens.data.known_outturns import KnownOutturns
from bayesdens.data.readers.bin_labels import read_bin
from bayesdens.exceptions import DataWarning, InputError

INF = np.inf
WIDE = """round,target,< 0,0 to 0.9,1 to 1.9,2+
2020Q1,2020,10,20,40,30
2020Q1,2021,,50,50,
2020Q2,2020,60,30,10,0
2020Q2,2021,25,25,25,25
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "bins.csv").write_text(text)
        return read_survey(tmp_path / "bins.csv")

    return read


@pytest.mark.parametrize(
    ("label", "edges"),
    [
        ("2 to 2.9", (2, 2.9)),
        ("-1.0 - -0.1", (-1, -0.1)),
        ("−2% to −1%", (-2, -1)),
        ("1,5-1,9", (1.5, 1.9)),
        ("[2, 3)", (2, 3)),
        ("(-inf, 0]", (-INF, 0)),
        ("<-3", (-INF, -3)),
        ("6 or more", (6, INF)),
        ("TN1_0", (-INF, -1)),
        ("FN0_5TN0_1", (-0.5, -0.1)),
        ("F4_0", (4, INF)),
        ("point", None),
    ],
)
def test_bin_labels(label, edges):
    assert read_bin(label) == edges


@pytest.mark.slow
def test_the_three_layouts_agree(read):
    survey = read(WIDE)
    histogram = survey.histogram("2020Q1")
    np.testing.assert_array_equal(histogram.edges, [-INF, 0, 1, 2, INF])
    np.testing.assert_allclose(histogram.probabilities, [0.1, 0.2, 0.4, 0.3])
    np.testing.assert_allclose(survey.histogram("2020Q1", 2021).probabilities, [0, 0.5, 0.5, 0])
    tidy = survey.to_table()
    labelled = tidy.assign(bin=["below 0", "[0,1)", "[1,2)", ">= 2"] * 4)
    for table in (tidy[::-1], labelled.drop(columns=["lower", "upper"])):
        pd.testing.assert_frame_equal(read(table.to_csv(index=False)).table, tidy)
    pd.testing.assert_frame_equal(read_survey(tidy).table, tidy)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60,30,10,0", "60,50,-10,0", r"round 2020Q2 \(target 2020\).*1 to 1.9 has a negative"),
        ("60,30,10,0", "60,10,10,0", r"round 2020Q2 \(target 2020\) sum to 80, not 100"),
        ("0 to 0.9", "0 to 0.5", "Wrong bins in round 2020Q1.*stops short"),
        ("0 to 0.9", "0 to 1.5", "Wrong bins in round 2020Q1.*overlaps"),
        ("2020Q2,2021", "2020Q2,2020", "round 2020Q2.*appears twice"),
        ("2020Q2,2021", "2020Q2,soon", "round 2020Q2.*'soon' is not a period"),
        ("25,25,25,25", "25,x25,25,25", "line 5, column 4: 'x25' is not a number"),
        ("0 to 0.9,1 to 1.9,2+", "a,b,c", "needs the columns lower, upper and probability"),
    ],
)
@pytest.mark.slow
def test_mistakes_name_their_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(WIDE.replace(old, new))


def test_totals_near_100_are_rescaled(read):
    quiet = read(WIDE.replace("60,30,10,0", "33,33,33,0"))
    np.testing.assert_allclose(quiet.histogram("2020Q2").probabilities[:3], 1 / 3)
    with pytest.warns(DataWarning, match="round 2020Q2.*sum to 96.*rescaled"):
        loud = read(WIDE.replace("60,30,10,0", "32,32,32,0"))
    np.testing.assert_allclose(loud.histogram("2020Q2").probabilities[:3], 1 / 3)


def test_a_missing_round_is_named(read):
    with pytest.warns(DataWarning, match="missing from the survey: 2020Q2"):
        survey = read(WIDE.replace("2020Q2", "2020Q3"))
    with pytest.raises(InputError, match="round 2020Q2 is missing"):
        survey.histogram("2020Q2")
    with pytest.raises(InputError, match="2020Q1 asks about 2020, 2021, not 2022"):
        survey.histogram("2020Q1", 2022)


@pytest.mark.slow
def test_the_mean_leaves_out_blank_and_spoilt_replies(read):
    text = "round,target,id,<0,0-1,>1\n" + "\n".join(
        f"2020Q1,2020,{reply}" for reply in ("a,100,,", "b,,50,50", "c,,,", "d,10,10,10")
    )
    with pytest.warns(DataWarning, match="forecaster d.*sum to 30.*left out"):
        survey = read(text)
    assert survey.forecasters == ["a", "b"]
    np.testing.assert_allclose(survey.histogram("2020Q1").probabilities, [0.5, 0.25, 0.25])
    assert survey.histogram("2020Q1", forecaster="b").probabilities[0] == 0
    assert survey.moments()["mean"].tolist() == [-0.5, 1.0]
    pd.testing.assert_frame_equal(Survey(survey.table).table, survey.table)


def test_midpoint_moments():
    histogram = Histogram([0, 1, 3], [50, 0, 25, 25])
    points = np.array([-0.5, -0.5, 2, 4])
    gaps = points - points.mean()
    expected = points.mean(), points.var(), np.mean(gaps**3) / points.std() ** 3
    assert histogram.moments() == pytest.approx(expected)
    assert histogram.moments(open_width=2).mean == pytest.approx(np.mean([-1, -1, 2, 5]))
    assert Histogram([0, 1], [0, 1, 0]).moments() == (0.5, 0, 0)


@pytest.mark.parametrize(
    ("edges", "mass", "message"),
    [
        ([0, 1, 2], [20, 30, 50], "3 probabilities need 4 edges, or 2 interior"),
        ([1, 0], [20, 30, 50], "edges must increase"),
        ([0, 1], [-20, 70, 50], "negative"),
        ([0, 1], [0, 0, 0], "sum to 0"),
    ],
)
def test_a_histogram_refuses(edges, mass, message):
    with pytest.raises(InputError, match=message):
        Histogram(edges, mass)


def test_outturns_are_known_only_once_published():
    dates = pd.period_range("2020Q1", periods=3, freq="Q")
    series = KnownOutturns(pd.Series([1.0, 2.0, 3.0], dates), lag=2)
    assert series.as_of(dates[2]).series.tolist() == [1]
    assert series.as_of(dates[0]).series.empty
    table = pd.DataFrame([[1, 1.5, 1.7], [None, 2, 2.5], [None, None, 3]], dates, dates + 1)
    for release, expected in (("first", [1, 2]), ("latest", [1.5, 2])):
        known = KnownOutturns(Vintages(table), release)
        assert known.as_of(dates[2]).series.tolist() == expected
        assert known.as_of(dates[0]).series.empty


def test_outturns_must_be_quarterly():
    monthly = pd.Series(1.0, pd.period_range("2020-01", periods=9, freq="M"))
    with pytest.raises(InputError, match="quarterly, not monthly"):
        simulate_survey(rounds=8, seed=1).attach_outturns(monthly)


def test_a_missing_bin_is_noticed_in_a_table_of_fractions():
    bins = {"lower": [0, 0.01, 0.05], "upper": [0.01, 0.02, 0.06], "probability": [0.2, 0.3, 0.5]}
    with pytest.raises(InputError, match=r"round 2020Q1.*0\.01 to 0\.02 stops short"):
        Survey(pd.DataFrame({"origin": "2020Q1", "target": 2020, **bins}))
