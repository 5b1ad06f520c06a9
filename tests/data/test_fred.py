import numpy as np
import pytest

from bayesdens.data import read_fred, read_fred_md, read_fred_qd
from bayesdens.exceptions import InputError

DATABASE = """sasdate,a,b,c,d,e,f,g
Transform:,1,2,3,4,5,6,7
1/1/2000,1,1,1,1,1,1,1
2/1/2000,2,2,2,2,2,2,2
3/1/2000,6,6,6,6,6,6,6
,,,,,,,
"""


@pytest.fixture
def write(tmp_path):
    def written(text, name="file.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize("heading", ["DATE,VALUE", "observation_date,GDPC1"])
def test_a_download_is_a_named_series(write, heading):
    series = read_fred(write(f"{heading}\n2000-01-01,1\n2000-04-01,.\n2000-07-01,3\n", "GDPC1.csv"))
    assert (series.name, str(series.index[-1])) == ("GDPC1", "2000Q3")
    np.testing.assert_array_equal(series, [1, np.nan, 3])


def test_each_code_is_applied(write):
    table = read_fred_md(write(DATABASE), transform=True)
    assert str(table.index[-1]) == "2000-03"
    np.testing.assert_allclose(table.iloc[-1], [6, 4, 3, np.log(6), np.log(3), np.log(1.5), 1])
    assert read_fred_md(write(DATABASE), variables=["g"]).attrs["transform"] == {"g": 7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATABASE.replace("6,7", "6,9"), "not a transformation code"),
        (DATABASE.replace("2,2,2,2,2,2,2", "2,2,2,-2,2,2,2"), "d: it is -2 at 2000-02"),
        (DATABASE.replace("sasdate", "date"), "no sasdate column"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_fred_md(write(text), transform=True)


@pytest.mark.slow
def test_the_published_files(data_dir):
    assert read_fred(data_dir / "us/UNRATE.csv")["1948-02"] == 3.8
    monthly = read_fred_md(data_dir / "us/2026-02-MD.csv")
    assert (monthly.loc["1959-02", "RPI"], str(monthly.index[-1])) == (2593.596, "2026-01")
    quarterly = read_fred_qd(data_dir / "us/2026-02-QD.csv", variables=["GDPC1"], transform=True)
    assert quarterly.loc["1959Q2", "GDPC1"] == pytest.approx(np.log(3427.667 / 3352.129))
