from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import bayesdens as bd
from bayesdens.distributions import normal, two_piece_t
from bayesdens.exceptions import DataWarning
from bayesdens.forecast import Mixture
from bayesdens.forecast.bands import CREDIBLE_COLUMNS
from tests.plots.charts import legend, line, random_walk


def shaded(ax, x, y):
    return any(path.contains_point((x, y)) for fill in ax.collections for path in fill.get_paths())


@pytest.mark.slow
def test_the_uk_fan_shows_its_bands_and_their_uncertainty(uk_fit):
    forecast, given = uk_fit.forecast(), Figure().subplots()
    ax = bd.plot_fan(forecast, target=2, ax=given)
    assert ax is given
    assert legend(ax) == [
        *(f"{level}% shortest band" for level in (30, 60, 90)),
        "Outturns",
        "Point forecast",
        "Target of 2",
        "90% credible limits of the outer edges",
    ]
    last = forecast.bands(0.9).iloc[-1]
    limits = [one.get_xydata()[-1] for one in ax.lines[-4:]]
    end, columns = date2num(np.datetime64("2028-10-01")), list(CREDIBLE_COLUMNS)
    assert limits == pytest.approx(np.column_stack([[end] * 4, last[columns].astype(float)]))
    assert shaded(ax, end - 1, last["upper"] - 0.05)
    assert not shaded(ax, end - 1, last["upper"] + 0.05)


def test_the_fan_joins_the_last_outturn():
    history = pd.Series(np.arange(8.0), pd.period_range(end="2024Q4", periods=8, freq="Q"))
    paths = 7 + np.random.default_rng(0).normal(size=(500, 8)).cumsum(axis=1)
    ax = bd.plot_fan(bd.Forecast.from_draws(paths, history=history), region="central")
    corners = np.vstack([path.vertices for fill in ax.collections for path in fill.get_paths()])
    quarters = date2num(pd.date_range("2024-10-01", periods=9, freq="QS"))
    assert np.unique(corners[:, 0]).tolist() == quarters.tolist()
    assert set(corners[corners[:, 0] == quarters[0], 1]) == {7}


def test_a_bimodal_fan_leaves_its_gap_empty():
    apart = Mixture([normal(-4, 1), normal(4, 1)])
    ax = bd.plot_fan(bd.Forecast(0, [1, 2, 3], [normal(0, 1), apart, apart]))
    assert [shaded(ax, 2.5, y) for y in (-4, 0, 4)] == [True, False, True]


def test_a_band_that_reaches_a_censored_tail_says_that_it_is_cut():
    forecast = bd.Forecast(0, [1], [two_piece_t(0, 1, 1.5, 5)]).censored(0.1)
    ax = bd.plot_fan(forecast, [0.5, 0.9], region="central")
    assert legend(ax)[:2] == ["50% central band", "90% central band, cut at the censoring bound"]
    assert [shaded(ax, 1, y) for y in (-3.0, -3.05)] == [True, False]


def test_a_piece_that_lies_wholly_in_a_censored_tail_is_not_drawn():
    spiked = Mixture([normal(0, 1), normal(10, 0.05)], [0.93, 0.07])
    ax = bd.plot_fan(bd.Forecast(0, [1], [spiked]).censored(0.1), [0.3])
    assert [shaded(ax, 1, y) for y in (-1.5, 0, 1.5, 10)] == [False, True, False, False]


def test_dollar_signs_are_text():
    ax = bd.plot_fan(bd.Forecast(0, [1], [normal()], name=r"US$ \frac{ per $", units="$ \\x $"))
    ax.figure.draw_without_rendering()
    assert ax.get_title("left").startswith(r"US\$")


@pytest.mark.slow
def test_the_error_histogram_accounts_for_every_error(uk_fit):
    ax, row = bd.plot_errors(uk_fit, 4), uk_fit.table.loc[4]
    inside, censored = (
        sum(bar.get_height() * bar.get_width() for bar in bars) * row["n"] for bars in ax.containers
    )
    beyond = sum(int(text.get_text().split()[0]) for text in ax.texts if "more" in text.get_text())
    assert inside == pytest.approx(row["n"] - row["censored"])
    assert censored + beyond == pytest.approx(row["censored"])
    with pytest.raises(bd.InputError, match="no horizon 40"):
        bd.plot_errors(uk_fit, 40)


@pytest.mark.slow
def test_credible_limits_can_be_dropped_or_drawn_as_whiskers(uk_fit):
    forecast = uk_fit.forecast(3)
    quiet = bd.plot_fan(forecast)
    assert not quiet.containers
    with bd.using_style(limits="none"):
        dropped = bd.plot_fan(forecast)
    for ax in (dropped, bd.plot_fan(forecast, credible=None)):
        assert legend(ax) == legend(quiet)[:-1]
        assert len(ax.lines) == len(quiet.lines) - 4
    with bd.using_style(limits="whiskers"):
        assert len(bd.plot_fan(forecast).containers) == 2


def levels_drawn(ax):
    """Return the heights of the lines that cross the whole chart."""
    return sorted(one.get_ydata()[0] for one in ax.lines if list(one.get_xdata()) == [0, 1])


@pytest.mark.slow
def test_a_target_range_is_drawn_on_its_own_variable_alone():
    fans = {"gdp": random_walk(), "inflation": random_walk(units="per cent")}
    figure = bd.plot_fans(fans, target={"inflation": (1, 2, 3)})
    assert [levels_drawn(ax) for ax in figure.axes] == [[], [1, 2, 3]]
    with pytest.warns(DataWarning, match="applied to inflation alone"):
        assert [levels_drawn(ax) for ax in bd.plot_fans(fans, target=2).axes] == [[], [2]]
    assert levels_drawn(bd.plot_fan(random_walk(name="gdp"), target={"inflation": 2})) == []
    with pytest.raises(bd.InputError, match="did you mean 'inflation'"):
        bd.plot_fans(fans, target={"inflaton": 2})
    with pytest.raises(bd.InputError, match="from low to high"):
        bd.plot_fan(fans["gdp"], target=(3, 1))


def test_the_previous_round_and_scenarios_stand_at_their_own_dates():
    now = random_walk()
    before = bd.Forecast("2024Q3", ["2024Q4", "2025Q1"], [normal(5, 1), normal(6, 2)])
    oil = pd.Series({"2025Q3": 7.0, "2025Q2": 4.0})
    ax = bd.plot_fan(now, previous=before, scenarios={"Oil": oil})
    dates = date2num(pd.date_range("2024-10-01", periods=4, freq="QS"))
    assert line(ax, "2024Q3 round").get_xydata() == pytest.approx(np.c_[dates[:2], [5, 6]])
    assert line(ax, "Oil").get_xydata() == pytest.approx(np.c_[dates[2:], [4, 7]])
    upper = ax.lines[-2].get_ydata()
    assert upper == pytest.approx([5 + 1.6449, 6 + 2 * 1.6449], abs=1e-3)
    with pytest.raises(bd.InputError, match="not periods of the same kind"):
        bd.plot_fan(now, previous=random_walk("M", "2024-09"))


def test_a_tilted_fan_shows_the_original_beside_it():
    original = random_walk(steps=2)
    tilted = bd.tilt(original, mean=[3.4, 3.6])
    ax = bd.plot_fan(tilted)
    assert line(ax, "Before tilting").get_ydata() == pytest.approx(original.median().to_numpy())
    assert line(ax, "Median").get_ydata() == pytest.approx(tilted.median().to_numpy())
    assert "Before tilting" not in legend(bd.plot_fan(tilted, baseline=False))


def test_a_floor_is_marked_with_the_probability_that_it_holds():
    forecast = random_walk().clip(lower=2)
    share = np.mean(random_walk().paths()[0] <= 2, axis=0).max()
    assert f"Exactly 2, with a chance of up to {share:.0%}" in legend(bd.plot_fan(forecast))


def test_a_known_path_has_no_bands():
    known = replace(bd.Forecast.from_draws(np.ones((10, 3)), "2024Q4"), name="interest_rate")
    assert legend(bd.plot_fan(known)) == ["Assumed path"]
