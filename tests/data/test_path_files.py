import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.data.readers.path_files import as_scenarios, paths_of, read_paths, the_projection

LATEST = pd.Period("2025Q4")


@pytest.fixture
def paths(tmp_path):
    def read(text, origin=LATEST, target=LATEST, style=None):
        (tmp_path / "paths.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_paths(tmp_path / "paths.csv", origin, target, style)

    return read


@pytest.mark.parametrize(
    ("text", "origin"),
    [
        ("target,gdp|2026Q1,1.5|2026Q2,2", None),
        ("2026Q1,1.5|2026Q2,2", None),
        ("February round,|Quarter,Staff|2026 Q2,2|2026 Q1,1.5", None),
        ("date;value|2026-01-01;1,5|2026-04-01;2,0", None),
        ("2026Q1,2026Q2|1.5,2", None),
        ("target,old,projection|2026Q1,9,1.5|2026Q2,9,2", None),
        ("target,horizon,forecast|2026Q1,1,1.5|2026Q2,2,2", "2025Q4"),
        ("origin,target,forecast|2025Q4,2026Q1,9|2026Q1,2026Q1,1.5|2026Q1,2026Q2,2", "2026Q1"),
        ("round,2026Q1,2026Q2|2026Q1,1.5,2", "2026Q1"),
    ],
)
def test_a_projection_in_each_layout(paths, text, origin):
    found = the_projection(paths(text), None, LATEST)
    assert found.values.rename(str).to_dict() == {"2026Q1": 1.5, "2026Q2": 2}
    assert found.origin == (origin and pd.Period(origin))


def test_years_are_not_confused_with_large_values(paths):
    (found,) = paths("year,level|2026,2031|2027,2040", pd.Period("2025-10"), pd.Period("2025"))
    assert found.values.rename(str).to_dict() == {"2026": 2031, "2027": 2040}


@pytest.mark.parametrize(
    "text",
    [
        "target,country,Up,Down|2026Q1,A,1,2|2026Q1,B,3,4",
        "country,scenario,target,value|A,Up,2026Q1,1|B,Up,2026Q1,3|B,Down,2026Q1,4",
        "country,scenario,2026Q1,2026Q2|A,Up,1,1|B,Up,3,|B,Down,4,",
    ],
)
def test_each_record_gets_its_own_scenarios(paths, text):
    found = as_scenarios(paths_of(paths(text), "B", ["A", "B"]))
    assert {name: path.tolist() for name, path in found.items()} == {"Up": [3], "Down": [4]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target,a,b|2026Q1,1,2", "several paths"),
        ("target,gdp|2026Q1,1|2026Q1,2", "repeats a target"),
        ("target,gdp|2026Q1,1|2026Q2,2|2026Q3,2.x", "2.x"),
        ("target,gdp|2026Q5,1|2026Q2,2", "2026Q5"),
        ("target,gdp|2026,1|2027,2", "no column or row of targets like 2025Q4"),
        ("target,gdp|2026-01,1|2026-02,2", "2026"),
        ("target,horizon,gdp|2026Q1,1,1|2026Q2,1,2", "no single round"),
    ],
)
def test_what_is_doubtful_is_refused(paths, text, message):
    with pytest.raises(bd.InputError, match=message):
        the_projection(paths(text), None, LATEST)
