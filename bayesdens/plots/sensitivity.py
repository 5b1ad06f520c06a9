"""Figures of how a forecast changes with its priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.plots import style
from bayesdens.studies.grids import PriorGrid
from bayesdens.studies.quantities import by_variable, edge_name
from bayesdens.studies.sensitivity import Sensitivity
from bayesdens.studies.verdicts import MATERIAL

_MOST_IN_LEGEND = 9


def _variable(known: Any, variable: str | None) -> str:
    known = list(known)
    if variable is not None and variable not in known:
        raise unknown_name("variable", variable, known)
    return known[0] if variable is None else variable


def _looks(count: int) -> list[dict[str, Any]]:
    if count <= 6:
        return [style.line(i) for i in range(count)]
    return [{"color": colour} for colour in colormaps["viridis"](np.linspace(0, 0.9, count))]


def plot_grid_fans(
    forecasts: PriorGrid | Mapping[str, Forecast],
    level: float | None = None,
    *,
    variable: str | None = None,
    region: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Overlay the edges of one band of several forecasts. An edge in a censored tail is left blank.

    Parameters
    ----------
    forecasts : result of `prior_grid`, or mapping of str to Forecast
        The forecasts to compare, each from one origin.
    level : float, optional
        The probability inside the band. The default is the widest band that the first forecast
        describes, up to 90% or the grid's own widest.
    variable : str, optional
        The variable to draw, if there are several; by default the first.
    region : {"shortest", "central"}, optional
        The kind of band; by default as in `Forecast.bands`.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    widest = max(getattr(forecasts, "levels", [0.9]))
    forecasts = getattr(forecasts, "forecasts", forecasts)
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise InputError("plot_grid_fans takes the result of prior_grid, or forecasts by name.")
    ax, handles = style.new_axes(ax), []
    for (label, several), look in zip(forecasts.items(), _looks(len(forecasts)), strict=True):
        named = by_variable(several)
        forecast = named[_variable(named, variable)]
        level = min(widest, 1 - forecast.alpha) if level is None else level
        bands = forecast.select(origin=forecast.origin).bands([level], region=region)
        edges = bands.groupby("target", sort=False).agg({"lower": "min", "upper": "max"})
        marker = "o" if len(edges) == 1 else ""
        ax.plot(
            style.positions(forecast.targets),
            edges.to_numpy(),
            linewidth=1.5,
            marker=marker,
            **look,
        )
        hidden = ", censored" if edges.isna().any(axis=None) else ""
        handles.append(Line2D([], [], label=f"{label}{hidden}", **look))
    shown = np.linspace(0, len(handles) - 1, min(len(handles), _MOST_IN_LEGEND)).round()
    handles = [handles[int(i)] for i in shown]
    if forecast.point is not None:
        x = style.positions(forecast.targets)
        handles += ax.plot(x, forecast.point, label="Point forecast", **style.dotted_path())
    style.date_axis(ax, forecast.targets, forecast.target_style)
    heading = style.heading(forecast.name, f"the fan under {len(forecasts)} specifications")
    subtitle = f"Edges of the {100 * bands['level'].iloc[0]:g}% {forecast.band_region(region)} band"
    style.titles(ax, heading if title is None else title, subtitle)
    ax.set_ylabel(style.plain(forecast.units))
    style.legend_below(ax, handles, columns=5)
    return ax


def _grid_axis(ax: Axes, settings: pd.DataFrame) -> tuple[np.ndarray, bool]:
    """Label the x axis. Return each point's position, and whether the points lie on a scale."""
    first = settings.iloc[:, 0]
    ax.set_xlabel(style.plain(", ".join(settings)))
    if settings.shape[1] == 1 and first.dtype.kind in "iuf" and first.notna().all():
        if first.min() > 0 and first.max() >= 20 * first.min():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            ax.xaxis.set_minor_locator(NullLocator())
        if len(first) <= 8:
            ax.set_xticks(first, [f"{value:.3g}" for value in first])
        return first.to_numpy(float), True
    labels = [style.plain(", ".join(map(str, row))) for row in settings.to_numpy(object)]
    slanted: dict[str, Any] = {"rotation": 20, "ha": "right"}
    ax.set_xticks(range(len(labels)), labels, **(slanted if len("".join(labels)) > 70 else {}))
    ax.set_xlim(-0.5, len(labels) - 0.5)
    return np.arange(len(labels)), False


def plot_edges(
    grid: PriorGrid,
    horizon: int | None = None,
    *,
    variable: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how each band edge moves along a `prior_grid`. Flat lines mean that it hardly matters.

    Parameters
    ----------
    grid : result of `prior_grid`
        The study to draw.
    horizon : int, optional
        The horizon of the edges; by default the last.
    variable : str, optional
        The variable to draw, if there are several; by default the first.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    variable = _variable(grid.table["variable"].unique(), variable)
    rows = grid.table[grid.table["variable"] == variable]
    known = rows["horizon"].unique().tolist()
    if (horizon := max(known) if horizon is None else horizon) not in known:
        raise InputError(f"The grid has no horizon {horizon}, only {known}.")
    rows = rows[rows["horizon"] == horizon]
    ax, handles = style.new_axes(ax, (8.0, 4.8)), []
    x, on_scale = _grid_axis(ax, grid.settings)
    order = np.argsort(x)
    for i, level in enumerate(grid.levels):
        look: dict[str, Any] = {"color": style.colour(i), "marker": "osD^v"[i % 5]}
        look |= {"markersize": 4, "linestyle": "-" if on_scale else "none"}
        for side in ("lower", "upper"):
            edge = rows[rows["quantity"] == edge_name(level, side)].set_index("point")
            edge = edge.reindex(grid.settings.index).iloc[order]
            ax.errorbar(x[order], edge["value"], 2 * edge["mcse"].fillna(0), **look)
        handles.append(Line2D([], [], label=f"{100 * level:g}% band", **look))
    forecast = by_variable(next(iter(grid.forecasts.values())))[variable]
    target = rows["target"].iloc[0]
    when = f"horizon {horizon}"
    if isinstance(forecast.targets, pd.PeriodIndex):
        when = f"{forecast.label(target)} ({when})"
    bars = "Bars are two Monte Carlo errors each way." if rows["mcse"].notna().any() else None
    style.titles(ax, style.heading(forecast.name or variable, f"band edges at {when}"), bars)
    ax.set_ylabel(style.plain(forecast.units))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **style.legend_options(handles, 200, 1))
    return ax


def plot_sensitivity(sensitivity: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Draw the largest move of a band edge when each prior is given less or more weight.

    A bar that passes the dotted line is large enough to matter to a reader of the fan.

    Parameters
    ----------
    sensitivity : Sensitivity
        The result of `prior_sensitivity`.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    table = sensitivity.table[sensitivity.table["kind"] == "edge"]
    sizes = table.groupby(["prior", "power"], sort=False)["size"].max().unstack(sort=False)
    ax = style.new_axes(ax, (8.0, 2.2 + 0.2 * sizes.size))
    height, y = 0.8 / sizes.shape[1], np.arange(len(sizes))
    for i, (power, column) in enumerate(sizes.items()):
        look: dict[str, Any] = {"color": style.colour(i), "edgecolor": "white"}
        look["hatch"] = "///" * (i % 2)
        middles = y - 0.4 + (i + 0.5) * height
        ax.barh(middles, column.fillna(0), height, label=f"{power:g} times the weight", **look)
        for middle in middles[column.isna()]:
            ax.text(0, middle, " needs a refit", va="center", **style.note())
    ax.axvline(
        MATERIAL,
        color=style.current_style().ink,
        linestyle=":",
        linewidth=1,
        label="Large enough to matter",
    )
    names = [f"{n} (conflict)" if n in sensitivity.conflicts else n for n in sizes.index]
    ax.set_yticks(y, map(style.plain, names))
    ax.set_ylim(len(sizes) - 0.5, -0.5)
    ax.yaxis.grid(False)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    ax.set_xlabel(style.plain("Largest move of a band edge, as a share of the fan's width"))
    horizons = table["horizon"].unique()
    listed = (
        ", ".join(map(str, horizons))
        if len(horizons) < 7
        else f"{min(horizons)} to {max(horizons)}"
    )
    style.titles(ax, "What moves the fan", f"Horizons {listed}")
    style.legend_below(ax)
    return ax
