"""The fan chart."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import LEVELS, as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths, scenarios_by_variable
from bayesdens.limits import check_count
from bayesdens.plots import style
from bayesdens.plots.fan_bands import (
    Column,
    draw_atoms,
    draw_limits,
    drawn_bands,
    fill_bands,
    outline,
)
from bayesdens.plots.overlays import (
    baseline_name,
    central_line,
    comparable,
)
from bayesdens.studies.policy_targets import PolicyTarget, Target, targets_by_variable

_MARKERS = "^vsDPX"


def _history(forecast: Forecast, periods: int | None) -> pd.Series | None:
    periods = style.current_style().history if periods is None else periods
    count = max(len(forecast), 12) if periods is None else check_count("history", periods, least=0)
    if forecast.history is None or count == 0:
        return None
    known = forecast.history.dropna()
    known = known[known.index < forecast.targets[0]]
    if known.empty:
        return None
    return known.reindex(pd.period_range(known.index[0], known.index[-1])).iloc[-count:]


def _draw_history(ax: Axes, past: pd.Series) -> list[Artist]:
    # A line shows nothing of an outturn that has no neighbour.
    alone = (past.notna() & past.shift().isna() & past.shift(-1).isna()).tolist()
    marks: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": alone}
    x, ink = style.positions(past.index, ax), style.current_style().ink
    return [
        *ax.plot(x, past.to_numpy(), color=ink, label="Outturns", **marks if any(alone) else {})
    ]


def _join(ax: Axes, start: Column, x: float, value: float, look: dict[str, Any]) -> None:
    """Draw a line from the last outturn to the first value of a path."""
    (line,) = ax.plot([start.x, x], [start.pieces[0, 0], value], **look)
    line.set_marker("")


def _draw_centre(ax: Axes, forecast: Forecast, start: Column | None, known: bool) -> list[Artist]:
    label, values = central_line(forecast)
    x, look = style.positions(forecast.targets, ax), style.dotted_path()
    if forecast.point is None and len(x) > 1 and not known:
        look |= {"marker": "", "linewidth": 1.2, "linestyle": (0, (3, 1.3))}
    lines = ax.plot(x, values, label="Assumed path" if known else label, zorder=2.5, **look)
    if start is not None:
        _join(ax, start, x[0], values[0], look)
    return [*lines]


def _draw_target(ax: Axes, target: PolicyTarget) -> list[Artist]:
    grey, handles = style.current_style().grey, []
    if target.point is not None:
        label = f"Target of {target.point:g}"
        handles.append(ax.axhline(target.point, color=grey, linewidth=1.1, label=label))
    if target.low is not None and target.high is not None:
        look: dict[str, Any] = {"color": grey, "linewidth": 0.9, "linestyle": (0, (6, 3))}
        handles.append(ax.axhline(target.low, label=f"Target range of {target.span}", **look))
        ax.axhline(target.high, **look)
    return [*handles]


def _draw_beside(
    ax: Axes, other: Forecast, name: str, level: float, region: str, **look: Any
) -> list[Artist]:
    """Draw another forecast as its central line and the edges of one band."""
    marks: dict[str, Any] = {"marker": "s", "markersize": 4} if len(other) == 1 else {}
    x, values = style.positions(other.targets, ax), central_line(other)[1]
    (centre,) = ax.plot(x, values, linewidth=1.7, label=name, **look, **marks)
    # A censored forecast is outlined by the widest band that it describes.
    level = min(level, round(1 - other.alpha, 9))
    band = drawn_bands(other, [level], region)
    if band["cut"].any():
        band = drawn_bands(other, [level], None)
    return [centre, outline(ax, band, f"{name}: {100 * level:.3g}% band", linewidth=0.9, **look)]


def _draw_scenarios(
    ax: Axes, forecast: Forecast, paths: pd.DataFrame, first: int, start: Column | None
) -> list[Artist]:
    handles: list[Artist] = []
    x = style.positions(forecast.targets, ax)
    for i, (name, path) in enumerate(paths.items()):
        values = path.to_numpy()
        given = ~np.isnan(values)
        look: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4}
        colours = style.current_style().colours
        look |= {"color": colours[(first + i) % len(colours)], "linewidth": 1.5, "zorder": 2.6}
        # A white edge keeps the line in sight on the darkest band.
        look["path_effects"] = [withStroke(linewidth=2.7, foreground="white")]
        handles += ax.plot(x[given], values[given], label=str(name), **look)
        if start is not None and given[0]:
            _join(ax, start, x[0], values[0], look)
    return handles


def plot_fan(
    forecast: Forecast,
    levels: ArrayLike = LEVELS,
    *,
    region: str | None = None,
    credible: float | None = 0.9,
    plug_in: bool | None = None,
    target: Target = None,
    history: int | None = None,
    previous: Forecast | None = None,
    scenarios: ScenarioPaths | None = None,
    baseline: Forecast | bool = True,
    title: str | None = None,
    colour: str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fan chart of a forecast from one origin.

    The darker a band, the likelier each value in it. The central line is the point forecast, or
    the median where there is none. The x axis holds dates, so ``series.plot(ax=ax)`` and
    ``ax.axvline("2025-06")`` add to the chart.

    Parameters
    ----------
    forecast : Forecast
        The forecast, from one origin.
    levels : sequence of float, default (0.3, 0.6, 0.9)
        The probability inside each band.
    region : {"shortest", "central"}, optional
        The kind of band; by default as in `Forecast.bands`.
    credible : float or None, default 0.9
        The probability of the credible limits, which show how well the data pin down the edges of
        the outermost band. None drops them.
    plug_in : bool, optional
        Whether to outline the outermost band as it would be without parameter uncertainty. The
        default is the house style's, which is not to.
    target : float, sequence of float or mapping, optional
        A policy target: a number such as 2, a range such as (1, 3), or both as (1, 2, 3). Of
        targets by name, such as ``{"inflation": 2}``, only this variable's is drawn.
    history : int, optional
        How many past periods to show. The default is the house style's, which is 12, or as many as
        the fan has if that is more.
    previous : Forecast, optional
        An earlier round's forecast, drawn as its central line and its outermost band's edges.
    scenarios : mapping, DataFrame or Scenarios, optional
        Alternative paths by name, each a Series by target or a number for each target; or the
        result of `weigh_scenarios`.
    baseline : bool or Forecast, default True
        Whether to outline the forecast from which a tilted or conditional one came; or any other
        forecast to outline as the baseline.
    title : str, optional
        By default the variable's name and the origin.
    colour : str, optional
        The colour of the bands; by default the house style's.
    legend : bool, default True
        Whether to put a legend under the chart.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The chart, for `save_chart` or for more drawing.

    Examples
    --------
    >>> import bayesdens as bd
    >>> forecast = bd.RollingRMSE().fit(bd.datasets.uk_cpi()).forecast()
    >>> bd.plot_fan(forecast, target=2).get_title("left")
    'UK CPI inflation: forecast from 2025Q4'
    """
    if not isinstance(forecast, Forecast):
        raise InputError(
            f"plot_fan takes one Forecast, not a {type(forecast).__name__}: call fit.forecast(), "
            "and pick a variable if there are several."
        )
    made, kind = style.round_name(forecast.origin), forecast.band_region(region)
    bands = drawn_bands(forecast, as_probabilities(levels, "band level"), kind, credible or 0.9)
    outermost, house = bands["level"].max(), style.current_style()
    alone = {forecast.name or "": forecast}
    (goal,) = targets_by_variable(target, alone).values()
    earlier = None if previous is None else comparable(previous, forecast, "previous")
    original = forecast.baseline if baseline is True else baseline or None
    original = None if original is None else comparable(original, forecast, "baseline")
    paths = scenarios_by_variable(scenarios, alone).get(forecast.name or "")
    past = _history(forecast, history)

    ax = style.new_axes(ax)
    style.date_axis(ax, forecast.targets, forecast.target_style)
    start = None
    if past is not None and past.index[-1] == forecast.targets[0] - 1:
        start = Column(style.positions(past.index, ax)[-1], np.full((1, 2), past.iloc[-1]))
    known = all(
        np.ptp(rows[["lower", "upper"]].to_numpy()) == 0 for _, rows in bands.groupby("row")
    )
    known = known and not bands["cut"].any()
    handles = [] if known else fill_bands(ax, bands, kind, colour, start)
    handles += draw_atoms(ax, forecast, colour)
    if past is not None:
        handles += _draw_history(ax, past)
    handles += _draw_centre(ax, forecast, start, known)
    if goal is not None:
        handles += _draw_target(ax, goal)
    if credible:
        handles += draw_limits(ax, bands[bands["level"] == outermost], credible, colour)
    if (house.plug_in if plug_in is None else plug_in) and forecast.plug_in is not None:
        fixed = replace(forecast, densities=forecast.plug_in, plug_in=None)
        label = f"{100 * outermost:.3g}% band without parameter uncertainty"
        look: dict[str, Any] = {"color": house.ink, "linestyle": "--", "linewidth": 0.7}
        handles.append(outline(ax, drawn_bands(fixed, [outermost], kind), label, **look))
    if original is not None:
        name = baseline_name(forecast) if baseline is True else "Baseline"
        look = {"color": house.colours[0], "linestyle": "-."}
        handles += _draw_beside(ax, original, name, outermost, kind, **look)
    if earlier is not None:
        name = f"{style.round_name(earlier.origin) or 'Previous'} round"
        look = {"color": house.colours[0] if original is None else house.grey, "linestyle": "--"}
        handles += _draw_beside(ax, earlier, name, outermost, kind, **look)
    if paths is not None:
        first = int(earlier is not None or original is not None)
        handles += _draw_scenarios(ax, forecast, paths, first, start)

    about = f"forecast from {made}" if made else "forecast"
    tails = f"The outer {100 * forecast.alpha:g}% of outcomes is not described."
    heading = style.heading(forecast.name, about) if title is None else title
    style.titles(ax, heading, tails if forecast.alpha else None)
    ax.set_ylabel(style.plain(forecast.units))
    if legend:
        style.legend_below(ax, handles)
    return ax
