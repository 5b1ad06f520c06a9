import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning, InputError

MODEL = bd.MIDAS(indicator_lags=9, steps=3)


def weights(a, b):
    density = stats.beta.pdf((np.arange(9) + 0.5) / 9, a, b)
    return density / density.sum()


def simulate(sd, size=160):
    """A quarter depends on the months up to its own first. The last quarter is held back."""
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=3 * size), pd.period_range("1980-01", periods=3 * size, freq="M"))
    months = np.array([x.to_numpy()[3 * t - np.arange(9)] for t in range(size)])
    y = 1 + 6 * months @ weights(2, 5) + sd * rng.normal(size=size)
    for t in range(1, size):
        y[t] += 0.6 * y[t - 1]
    y = pd.Series(y, pd.period_range("1980Q1", periods=size, freq="Q"))
    return {"y": y.iloc[:-1], "x": x.iloc[:-2]}, y, months


DATA, Y, MONTHS = simulate(2.0)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(DATA, seed=1)


def test_the_ragged_edge_is_used():
    data, y, _ = simulate(1e-3)
    fit = MODEL.fit(data, seed=1, draws=100)
    assert fit.forecast()["y"].mean()[y.index[-1]] == pytest.approx(y.iloc[-1], abs=0.05)
    np.testing.assert_allclose(fit.weights().loc[1], weights(2, 5), atol=1e-3)


def test_estimates_and_their_spread_match_scipy(fit):
    def mean(_, intercept, own, slope, a, b):
        return intercept + own * Y.to_numpy()[2:-2] + slope * MONTHS[3:-1] @ weights(a, b)

    best, covariance = optimize.curve_fit(mean, None, Y.to_numpy()[3:-1], [1, 0.6, 6, 2, 5])
    rows = ["intercept[1]", "coefficients[1, 1]", "slope[1]", "shapes[1, a]", "shapes[1, b]"]
    table = fit.summary().loc[rows]
    np.testing.assert_allclose(table["estimate"], best, rtol=1e-3)
    np.testing.assert_allclose(table["sd"][:3], np.sqrt(np.diag(covariance))[:3], rtol=0.25)


def test_paths_are_joint(fit):
    paths, _ = fit.forecast()["y"].paths()
    assert paths.iloc[:, 0].std() == pytest.approx(2, rel=0.12)
    # The second error is 0.6 of the first, a new shock, and the months still unknown.
    variance = 0.36 * 4 + 4 + 36 * np.sum(weights(2, 5)[:3] ** 2)
    assert paths.corr().iloc[0, 1] == pytest.approx(1.2 / np.sqrt(variance), abs=0.15)


@pytest.mark.slow
def test_a_backtest_sees_what_the_calendar_allows():
    panel = bd.Panel(DATA, publication_lags={"y": 1, "x": 2})
    later = bd.Panel(
        DATA | {"x": DATA["x"].mask(DATA["x"].index > "2019-07", 99)},
        publication_lags={"y": 1, "x": 2},
    )
    options = {"start": "2019Q3", "window": 60, "workers": 1, "seed": 1, "draws": 100}
    ours, changed = (bd.backtest(MODEL, data, **options)["y"].mean() for data in (panel, later))
    assert ours.index[0] == (pd.Period("2019Q3"), pd.Period("2019Q3"))
    np.testing.assert_array_equal(ours.iloc[:4], changed.iloc[:4])
    assert abs(changed.iloc[4] - ours.iloc[4]) > 100


@pytest.mark.slow
def test_units_and_saving(fit, tmp_path):
    MODEL.fit({"y": DATA["y"] * 1000, "x": DATA["x"] / 1000}, seed=1).save(tmp_path / "fit.nc")
    scaled = bd.load(tmp_path / "fit.nc").forecast()["y"]
    np.testing.assert_allclose(scaled.std(), 1000 * fit.forecast()["y"].std(), rtol=1e-3)


def test_no_own_lags():
    fit = MODEL.replace(lags=0).fit(DATA, seed=1, draws=50)
    assert "coefficients" not in fit.parameters
    assert fit.forecast(2)["y"].horizons.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": Y}, "every series is quarterly"),
        ({"z": DATA["x"]}, "Name MIDAS's indicator: x, z"),
        ({"x": DATA["x"] * 0}, "x is constant"),
        ({"x": DATA["x"].drop(pd.Period("2000-05"))}, "gap in x: it has no value at 2000-05"),
        ({"x": DATA["x"].iloc[-40:]}, "too short"),
    ],
)
def test_unusable_data_are_named(change, message):
    with pytest.raises(InputError, match=message):
        MODEL.fit(DATA | change)


def test_horizons_beyond_the_fit_are_refused(fit):
    with pytest.raises(InputError, match=r"MIDAS\(steps=5\)"):
        fit.forecast(5)


def test_a_stale_indicator_is_reported():
    with pytest.warns(DataWarning, match="x ends in 2015-12, long before y does in 2019Q3"):
        MODEL.fit(DATA | {"x": DATA["x"].loc[:"2015"]}, seed=1, draws=10)


@pytest.mark.slow
def test_months_after_the_origin_are_used_or_named():
    late = {"y": DATA["y"].iloc[:-1], "x": DATA["x"]}
    with pytest.warns(DataWarning, match="values of x after 2019-09 are left out"):
        MODEL.fit(late, seed=1, draws=20)
    panel = bd.Panel(late, publication_lags={"y": 2})
    raised = DATA["x"].where(DATA["x"].index < "2019-10", 30.0)
    means = [
        MODEL.fit(one, seed=1, draws=20).forecast()["y"].mean()["2019Q4"]
        for one in (panel, bd.Panel(late | {"x": raised}, publication_lags={"y": 2}))
    ]
    assert means[1] > means[0] + 3
