import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.dates import date2num

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.exceptions import InputError
from bayesdens.forecast.linear_pool import LinearPool

ORIGINS = pd.period_range("2020Q1", periods=8, freq="Q")
SHARES = np.linspace([0.3, 0.7], [0.7, 0.3], 101)
SPLIT = LinearPool.of([normal(-4, 1), normal(4, 1)], SHARES, ["current year", "next year"])
PAST = bd.Forecast(ORIGINS, ORIGINS + 3, [SPLIT] * 8)
OUTTURNS = pd.Series([-3.0, -5, 4, 4, 4, 3, 5, 4], ORIGINS + 3)


def at(quarter):
    return date2num(pd.Period(quarter).start_time)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_histogram_is_drawn_as_a_density_with_its_open_bins_marked():
    histogram = bd.Histogram([0, 1, 3, 4], [10, 20, 50, 20, 0])
    ax = bd.plot_histogram(histogram, "normal")
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)
    assert labels(ax) == ["Survey", "Open-ended bin", "Normal"]
    points, curve = bd.plot_histogram(histogram, {"mine": normal()}, cumulative=True).lines
    np.testing.assert_allclose(points.get_ydata(), [0.1, 0.3, 0.8, 1])
    np.testing.assert_allclose(curve.get_ydata(), normal().cdf(curve.get_xdata()))


def test_weights_have_their_credible_bands():
    ax = bd.plot_weights(PAST, by_quarter=True)
    assert labels(ax) == [*(f"Q{q} rounds" for q in range(1, 5)), "90% credible band"]
    np.testing.assert_allclose(
        ax.lines[1].get_xydata(), [[at(f"{y}Q2"), 0.5] for y in (2020, 2021)]
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0.32, 0.68))
    with pytest.raises(InputError, match="has no weights"):
        bd.plot_weights(bd.Forecast(ORIGINS, ORIGINS + 1, [normal()] * 8))


def test_an_event_in_a_censored_tail_is_a_range_and_not_a_line():
    censored = bd.Forecast(ORIGINS, ORIGINS + 3, [normal(5, 1)] * 8).censored(0.1)
    ax = bd.plot_event({"survey": PAST, "cut": censored}, below=0, outturns=OUTTURNS)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 0.5)
    assert np.isnan(ax.lines[1].get_ydata()).all()
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == pytest.approx(0.05)
    middles = [span.get_x() + span.get_width() / 2 for span in ax.patches]
    assert middles == pytest.approx([at("2020Q4"), at("2021Q1")])


def test_regions_and_fans_leave_the_gap_between_the_modes_empty():
    bars = bd.plot_regions(PAST, [0.8], outturns=OUTTURNS).patches
    assert len(bars) == 16
    assert not any(bar.get_y() < 0 < bar.get_y() + bar.get_height() for bar in bars)
    ax = bd.plot_fan(PAST.select(origin="2020Q1"), [0.8])
    paths = [p for c in ax.collections if isinstance(c, PolyCollection) for p in c.get_paths()]
    filled = [any(path.contains_point((at("2020Q4"), y)) for path in paths) for y in (-4, 0, 4)]
    assert filled == [True, False, True]


def test_outturns_of_another_frequency_are_refused():
    forecast = bd.Forecast("2020Q1", ["2020Q2"], [bd.distributions.normal()])
    with pytest.raises(InputError, match="is a year, where the periods are quarterly"):
        bd.plot_event(forecast, below=0, outturns=pd.Series([1.0, -2.0], [2019, 2020]))
