import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from bayesdens import evaluation as ev
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import InputError
from bayesdens.forecast import Forecast
from bayesdens.plots import style
from bayesdens.plots.calibration import plot_bands_over_time, plot_pit, plot_pit_histogram
from bayesdens.plots.comparison import plot_fluctuation, plot_score_difference

DATES = pd.period_range("2010Q1", periods=41, freq="Q")
OUTTURNS = pd.Series(np.random.default_rng(0).normal(0, 1.5, 41), DATES)
SMOOTH = OUTTURNS.rolling(2, min_periods=1).mean()
Y = OUTTURNS.to_numpy()[1:]


def backtest(sd):
    origins = DATES[:-1].repeat(2)
    return Forecast(origins, origins + np.tile([1, 2], 40), [normal(0, sd)] * 80)


FAN, BOTH = backtest(1).censored(0.1), {"narrow": backtest(1), "wide": backtest(2)}


def line(ax, label):
    return next(one for one in ax.lines if one.get_label() == label).get_xydata().T


def legend(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_the_cdf_of_pits_is_drawn_only_where_it_is_known():
    ax = Figure().subplots()
    assert plot_pit(FAN, OUTTURNS, horizon=1, ax=ax) is ax
    x, y = line(ax, "Outturns")
    assert (x[0], x[-1]) == pytest.approx((0.05, 0.95))
    np.testing.assert_allclose(y[::2], np.mean(stats.norm.cdf(Y) <= x[::2, None] + 1e-12, axis=1))
    assert "too tight" not in legend(ax)


@pytest.mark.parametrize("plot", [plot_pit, plot_pit_histogram])
@pytest.mark.parametrize("horizon", [2, None])
@pytest.mark.slow
def test_overlap_is_admitted(plot, horizon):
    assert "allowing for overlap" in legend(plot(FAN, SMOOTH, horizon=horizon))
    assert "too tight" in legend(plot(FAN, SMOOTH, horizon=horizon, tests="papers"))


def test_the_histogram_shows_the_censored_mass():
    seen, hidden = (
        bars.datavalues for bars in plot_pit_histogram(FAN, OUTTURNS, horizon=1).containers
    )
    assert seen.sum() + hidden.sum() == pytest.approx(1)
    np.testing.assert_allclose(hidden[[0, -1]], [np.mean(Y < -1.64485), np.mean(Y > 1.64485)])


def test_bands_stand_at_their_targets_and_misses_are_marked():
    ax = plot_bands_over_time(FAN, OUTTURNS, horizon=1)
    first, where = ax.containers[0][0], style.positions(DATES[1:2])[0]
    assert (first.get_center()[0], first.get_y()) == pytest.approx((where, -1.644854))
    np.testing.assert_allclose(line(ax, "Outside the 90% band")[1], Y[np.abs(Y) > 1.644854])
    assert "cut at" in legend(plot_bands_over_time(FAN, OUTTURNS, [0.99], horizon=1))
    with pytest.raises(InputError, match="horizons 1, 2"):
        plot_bands_over_time(FAN, OUTTURNS)


def test_comparison_figures_show_the_scores_and_the_test():
    scores = ev.common_scores(BOTH, OUTTURNS, "crps", horizon=1)
    gaps = scores["narrow"] - scores["wide"]
    ax = plot_score_difference(BOTH, OUTTURNS, score="crps", horizon=1)
    np.testing.assert_allclose(line(ax, "narrow")[1], gaps.cumsum())
    result = ev.fluctuation_test(gaps, window=20, overlap=0)
    ax = plot_fluctuation(BOTH, OUTTURNS, score="crps", horizon=1, window=20)
    np.testing.assert_allclose(line(ax, "narrow")[1], result.path)
    assert line(ax, "10% critical values")[1, 0] == result.critical_value
    with pytest.raises(InputError, match="two or more"):
        plot_fluctuation({"alone": FAN}, OUTTURNS)
