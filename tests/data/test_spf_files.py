import numpy as np
import pandas as pd
import pytest

from bayesdens.data import read_ecb_spf, read_us_spf
from bayesdens.exceptions import DataWarning, InputError

ECB = """INFLATION EXPECTATIONS; YEAR-ON-YEAR CHANGE IN HICP,,,,,,
TARGET_PERIOD,FCT_SOURCE,POINT,TN0_5,FN0_5TN0_1,F0_0T0_4,F0_5
2030,1,.2,,20,70,10
2030,2,.1,,,,
2030Dec,1,.3,10,10,40,40
,,,,,,
CORE INFLATION EXPECTATIONS; YEAR-ON-YEAR CHANGE IN CORE,,,,,,
,,,,,,
GROWTH EXPECTATIONS; YEAR-ON-YEAR CHANGE IN REAL GDP,,,,,,
TARGET_PERIOD,FCT_SOURCE,POINT,T1_0,F1_0T1_9,F2_0,
2030Q3,1,1.5,25,50,25,
ASSUMPTIONS,,,,,,
TARGET_PERIOD,FCT_SOURCE,OIL,IR,,,
2030,1,80,2,,,
"""


def sheet(rounds, variable="PRGDP"):
    """Return a sheet in the Philadelphia Fed's layout, from each round's probabilities."""
    rows = [
        {"YEAR": int(origin[:4]), "QUARTER": int(origin[-1])}
        | {f"{variable}{i}": p for i, p in enumerate(values, 1)}
        for origin, values in rounds.items()
    ]
    return pd.DataFrame(rows).astype(object).fillna("#N/A")


def test_us_bins_follow_the_era_and_run_downwards():
    survey = read_us_spf(
        sheet({"1991Q4": [60, 40, 0, 0, 0, 0, 0, 0, 0, 0, 0, 100], "1992Q1": [10] * 20})
    )
    old = survey.histogram("1991Q4")
    np.testing.assert_array_equal(old.edges[1:-1], [-2, 0, 2, 4, 6])
    np.testing.assert_allclose(old.probabilities, [0, 0, 0, 0, 0.4, 0.6])
    assert survey.histogram("1991Q4", 1992).probabilities[0] == 1
    np.testing.assert_array_equal(survey.histogram("1992Q1").edges[1:-1], range(-2, 7))


def test_wrong_us_bins_name_the_round():
    with pytest.raises(InputError, match="Wrong bins for round 1992Q1: its 12 probabilities"):
        read_us_spf(sheet({"1992Q1": [50, 50, 0, 0, 0, 0] * 2}))
    with pytest.raises(InputError, match=r"round 1992Q1 .* sum to 50.*right bins"):
        read_us_spf(sheet({"1992Q1": [10] * 20}), bins={"1992Q1": [0, 1, 2, 3]})
    with pytest.raises(InputError, match="Wrong bins from round 1992Q1"):
        read_us_spf(sheet({"1992Q1": [10] * 20}), bins={"1992Q1": [3, 2, 1]})
    with pytest.raises(InputError, match=r"round 1992Q1.*negative"):
        read_us_spf(sheet({"1992Q1": [-10, 30] + [10] * 18}))


def test_rounds_beyond_the_known_bins_warn_until_bins_are_given():
    table = sheet({"2024Q2": [10] * 20, "2024Q3": [10] * 20}, "PRPGDP")
    with pytest.warns(DataWarning, match="assumed unchanged in rounds 2024Q3"):
        read_us_spf(table)
    survey = read_us_spf(table, bins={"2024Q3": range(9)})
    assert [survey.histogram(r).edges[-2] for r in survey.origins] == [4, 8]


def test_other_us_variables_need_bins():
    table = sheet({"2010Q1": [20, 30, 50]}, "PRCCPI")
    with pytest.raises(InputError, match="bins of PRCCPI are not built in"):
        read_us_spf(table)
    assert read_us_spf(table, bins=[1, 2]).histogram("2010Q1").probabilities[0] == 0.5


def test_ecb_blocks(tmp_path):
    (tmp_path / "2030Q1.csv").write_text(ECB)
    survey = read_ecb_spf(tmp_path)
    assert survey.forecasters == ["1"]
    np.testing.assert_array_equal(survey.histogram("2030Q1").edges[1:-1], [-0.5, 0, 0.5])
    assert survey.histogram("2030Q1", "2030-12").probabilities[-1] == 0.4
    growth = read_ecb_spf(tmp_path / "2030Q1.csv", "gdp").histogram("2030Q1", "2030Q3")
    np.testing.assert_array_equal(growth.edges[1:-1], [1, 2])
    with pytest.raises(InputError, match="No round asked about core: 2030Q1"):
        read_ecb_spf(tmp_path, "core")


def test_a_renamed_ecb_file_needs_its_round(tmp_path):
    (path := tmp_path / "latest.csv").write_text(ECB)
    with pytest.raises(InputError, match="does not name its round"):
        read_ecb_spf(path)
    with pytest.raises(InputError, match="is not round 2029Q4"):
        read_ecb_spf({"2029Q4": path})
    assert str(read_ecb_spf({"2030Q1": path}).origins[0]) == "2030Q1"


@pytest.mark.slow
def test_the_us_replies_average_to_the_published_means(data_dir):
    with pytest.warns(DataWarning, match="1985Q1 and 1986Q1"):
        means = read_us_spf(data_dir / "us/prob.xlsx", "PRGDP")
    with pytest.warns(DataWarning):
        replies = read_us_spf(data_dir / "us/Individual_PRGDP.xlsx")
    assert len(means.select(end="2017Q2").origins) == 142
    both = replies.mean().table.merge(means.table, on=["origin", "target", "lower", "upper"])
    assert len(both) == len(means.select(end="2024Q1").table)
    np.testing.assert_allclose(both["probability_x"], both["probability_y"], atol=1e-3)
    with pytest.raises(InputError, match=r"round 1985Q1 is missing.*uncertain"):
        means.histogram("1985Q1")
    with pytest.raises(InputError, match="choose one with variable="):
        read_us_spf(data_dir / "us/prob.xlsx")


def test_the_real_ecb_rounds(data_dir):
    with pytest.warns(DataWarning, match="1999Q2 to 2009Q1, 2009Q3 to 2019Q4"):
        survey = read_ecb_spf(data_dir / "europe")
    reply = survey.histogram("2009Q2", forecaster=1)
    np.testing.assert_allclose(reply.edges[1:-1], np.arange(-2, 4.1, 0.5))
    np.testing.assert_allclose(100 * reply.probabilities[3:9], [1, 2, 8, 42, 42, 5])
    assert len(survey.histogram("1999Q1", "2000-12").probabilities) == 9
