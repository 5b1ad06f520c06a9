"""When one forecast did better than another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesdens.data.vintages import Release
from bayesdens.evaluation.aligned import AlignedForecasts, Horizons
from bayesdens.evaluation.comparison import fluctuation_test, score_differences
from bayesdens.evaluation.outturns import Outturns
from bayesdens.evaluation.pvalues import Tests, check_tests
from bayesdens.evaluation.rounded import Rounding
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.plots import style
from bayesdens.plots.calibration import horizon_words


def _differences(
    aligned: AlignedForecasts, score: str, benchmark: str | None
) -> tuple[dict[str, pd.Series], str, str]:
    """Return each model's score less the benchmark's by origin, that name, and the score's."""
    if len(aligned.forecasts) < 2:
        raise InputError("A comparison needs two or more forecasts, in a dict by name.")
    base, dates = aligned.benchmark(benchmark), aligned.dates
    for name in aligned.forecasts:
        if aligned.unlike_scales(name, base, score).any():
            raise InputError(aligned.notes[-1])
    index = pd.MultiIndex.from_arrays([dates.origins, dates.targets], names=["origin", "target"])
    scores = pd.DataFrame(aligned.scores(score), index)
    gaps = {name: score_differences(scores[name], scores[base]) for name in scores if name != base}
    return gaps, base, aligned.column(score).replace("_", " ").replace("crps", "CRPS")


def _draw(ax: Axes, paths: Mapping[str, pd.Series], dates: Forecast) -> list[Any]:
    ax.axhline(0, color=style.current_style().ink, linewidth=0.8)
    lines = []
    for i, (name, path) in enumerate(paths.items()):
        x, marker = style.positions(path.index, ax), "o" if len(path) == 1 else ""
        lines += ax.plot(x, path, marker=marker, label=style.plain(name), **style.line(i))
    labels = dates.target_style if dates.origins.dtype == dates.targets.dtype else None
    style.date_axis(ax, next(iter(paths.values())).index, labels)
    return lines


def plot_score_difference(
    forecasts: Mapping[str, Forecast],
    outturns: Outturns,
    *,
    score: str = "quantile_score",
    benchmark: str | None = None,
    horizon: Horizons = None,
    release: Release | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    rounding: Rounding = "auto",
) -> Axes:
    """Draw the running total of each forecast's score less the benchmark's.

    A line falls while its forecast is the better one, so a single step shows that one episode
    decided the comparison. Several horizons are pooled at each origin.

    Parameters
    ----------
    forecasts, outturns, score, benchmark, horizon, release, rounding
        As in `evaluate`, with two or more forecasts.
    title, ax
        A title in the place of the usual one, and Axes to draw on instead of new ones.

    Returns
    -------
    Axes
    """
    aligned = AlignedForecasts.of(forecasts, outturns, release, horizon, rounding=rounding)
    gaps, base, words = _differences(aligned, score, benchmark)
    ax = style.new_axes(ax)
    lines = _draw(ax, {name: gap.cumsum() for name, gap in gaps.items()}, aligned.dates)
    ax.set(xlabel="Origin", ylabel=f"Cumulative difference in {words}")
    heading = f"Scores against {base}, {horizon_words(aligned.dates.horizons)}"
    subtitle = f"A line falls while its forecast does better than {base}."
    style.titles(ax, heading if title is None else title, subtitle)
    style.legend_below(ax, lines)
    return ax


def plot_fluctuation(
    forecasts: Mapping[str, Forecast],
    outturns: Outturns,
    *,
    score: str = "quantile_score",
    benchmark: str | None = None,
    horizon: Horizons = None,
    window: int | None = None,
    significance: float = 0.1,
    release: Release | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    tests: Tests = "simulated",
    publication_lag: int | None = None,
    rounding: Rounding = "auto",
    seed: int | None = 0,
) -> Axes:
    """Draw the path of the fluctuation test against the benchmark, with its critical values.

    Parameters
    ----------
    forecasts, outturns, score, benchmark, horizon, release, tests, publication_lag, rounding, seed
        As in `evaluate`, with two or more forecasts. Where simulated critical values differ
        between the forecasts, the widest are drawn.
    window, significance
        As in `fluctuation_test`: by default a third of the origins, and 0.1.
    title, ax
        A title in the place of the usual one, and Axes to draw on instead of new ones.

    Returns
    -------
    Axes
    """
    aligned = AlignedForecasts.of(forecasts, outturns, release, horizon, publication_lag, rounding)
    gaps, base, words = _differences(aligned, score, benchmark)
    overlap = aligned.overlap(by_origin=True)
    options: dict[str, Any] = {"overlap": overlap}
    if check_tests(tests) == "papers":
        options = {"kernel": "rectangular", "lags": min(overlap.lags, len(overlap) // 3)}
    results = {
        name: fluctuation_test(gap, window=window, significance=significance, seed=seed, **options)
        for name, gap in gaps.items()
    }
    ax, widest = style.new_axes(ax), max(results.values(), key=lambda one: one.critical_value)
    lines = _draw(ax, {name: result.path for name, result in results.items()}, aligned.dates)
    look: dict[str, Any] = {
        "color": style.current_style().grey,
        "linestyle": (0, (2, 2)),
        "linewidth": 1.2,
    }
    ax.axhline(-widest.critical_value, **look)
    lines.append(
        ax.axhline(widest.critical_value, label=f"{100 * significance:g}% critical values", **look)
    )
    reach = 1.08 * np.abs(ax.get_ylim()).max()
    ax.set(ylim=(-reach, reach), ylabel=f"t statistic of the difference in {words}")
    ax.set_xlabel(f"Last origin in a window of {widest.window}")
    heading = f"Fluctuation test against {base}, {horizon_words(aligned.dates.horizons)}"
    subtitle = f"Below the lower dashed line, a forecast was significantly better than {base}."
    style.titles(ax, heading if title is None else title, subtitle)
    style.legend_below(ax, lines)
    return ax
