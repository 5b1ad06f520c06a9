"""Figures with a panel for each series: fans, and the paths of volatility."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths, scenarios_by_variable
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.plots.fan import plot_fan
from bayesdens.plots.overlays import previous_by_variable
from bayesdens.plots.wording import reworded
from bayesdens.studies.policy_targets import Target, targets_by_variable

#: Beyond this many panels a figure is laid out by hand, since Matplotlib's engine slows down.
_MOST_ARRANGED = 12


def chosen_variables(known: Sequence[str], variables: str | Sequence[str] | None) -> list[str]:
    """Return the names in `variables`, checked, or all the `known` ones."""
    names = [variables] if isinstance(variables, str) else list(variables or known)
    for name in names:
        if name not in known:
            raise unknown_name("variable", name, known)
    return names


def _panels(count: int, ax: Any) -> list[Axes]:
    if ax is not None:
        if np.size(ax) != count:
            raise InputError(f"There are {count} variables to draw, but {np.size(ax)} axes.")
        return list(np.ravel(ax))
    columns = 1 if count == 1 else 2 if count <= 4 else 3 if count <= 12 else 4 + 2 * (count > 32)
    rows = -(-count // columns)
    width, height = style.figure_size((3 + 3.2 * columns, 1.4 + 2.6 * rows))
    figure = style.shown_figure((width, height))
    if count > _MOST_ARRANGED:
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.8 / width, 1.2 / height, 1 - 0.3 / width, 1 - 0.9 / height)
        figure.subplots_adjust(wspace=0.25, hspace=0.4)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _finish(axes: list[Axes], title: str, handles: Sequence[Artist], remark: str = "") -> None:
    """Give a figure of panels its one title, and one legend with any remark above it."""
    figure: Any = axes[0].get_figure(root=True)
    house, (width, height) = style.current_style(), 72 * figure.get_size_inches()
    bold = style.font(1.1 * style.TITLE) | {"fontweight": "bold", "color": house.ink}
    place = {} if figure.get_layout_engine() else {"y": 1 - 12 / height}
    figure.suptitle(style.wrapped(title, width, 1.5), x=0.01, ha="left", **place, **bold)
    notes = style.wrapped(" ".join(filter(None, [remark, house.source])), width, style.SMALL)
    if handles:
        options = style.legend_options(handles, 0.97 * width, 4) | {"borderpad": 0.4}
        where = "outside lower left" if figure.get_layout_engine() else "lower left"
        legend = figure.legend(loc=where, title=notes or None, alignment="left", **options)
        legend.get_title().set(**style.note())


def plot_fans(
    forecasts: Mapping[str, Forecast],
    *,
    variables: str | Sequence[str] | None = None,
    target: Target = None,
    previous: Mapping[str, Forecast] | None = None,
    scenarios: ScenarioPaths | None = None,
    title: str | None = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
    **options: Any,
) -> Figure:
    """Draw a fan chart for each variable or country, under one title and one legend.

    Parameters
    ----------
    forecasts : ForecastSet or mapping of str to Forecast
        The forecasts by name, each from one origin.
    variables : str or sequence of str, optional
        The names to draw, in order; by default all.
    target : mapping, optional
        Policy targets by name, such as ``{"inflation": 2}``, each in a form that `plot_fan` takes.
    previous : mapping of str to Forecast, optional
        An earlier round's forecasts. A variable that it lacks is drawn without one.
    scenarios : mapping, optional
        Alternative paths by scenario and then by variable, as ``{"Oil": {"inflation": path}}``.
    title : str, optional
        The title above all the panels; by default it gives the origin.
    ax : sequence of Axes, optional
        Axes to draw on, one for each variable. The legend then goes under the last.
    **options
        Other options of `plot_fan`, such as `levels` and `history`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import bayesdens as bd
    >>> records = {"gdp": bd.datasets.uk_gdp(), "inflation": bd.datasets.uk_cpi()}
    >>> fans = {name: bd.RollingRMSE().fit(one).forecast() for name, one in records.items()}
    >>> [ax.get_title("left") for ax in bd.plot_fans(fans, target={"inflation": 2}).axes]
    ['GDP', 'Inflation']
    """
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise InputError("plot_fans takes forecasts by name. For one Forecast, use plot_fan.")
    names, legend = chosen_variables(list(forecasts), variables), options.pop("legend", True)
    goals = targets_by_variable(target, forecasts)
    earlier = previous_by_variable(previous, forecasts)
    paths = scenarios_by_variable(scenarios, forecasts)
    made = {style.round_name(forecasts[name].origin) for name in names}
    shared = next(iter(made)) if len(made) == 1 else None
    axes = _panels(len(names), ax)
    entries: dict[str, Artist] = {}
    for name, panel in zip(names, axes, strict=True):
        one = forecasts[name]
        origin = "" if shared is not None else style.round_name(one.origin)
        heading = ", ".join(filter(None, [style.display_name(name), origin]))
        plot_fan(
            one,
            title=heading,
            ax=panel,
            target=goals[name],
            previous=earlier.get(name),
            scenarios=paths.get(name),
            **options,
        )
        entries |= {str(handle.get_label()): handle for handle in style.take_legend(panel)}
        if ax is None:
            style.titles(panel, heading)  # The remark on censoring is made once, for all.
    shares = sorted({100 * forecasts[name].alpha for name in names} - {0})
    tails = " or ".join(f"{share:g}%" for share in shares)
    remark = reworded(f"The outer {tails} of outcomes is not described.") if tails else ""
    handles = list(entries.values()) if legend else []
    if ax is None:
        heading = f"Forecasts from {shared}" if shared else "Forecasts"
        _finish(axes, heading if title is None else title, handles, remark)
    elif handles:
        style.legend_below(axes[-1], handles)
    figure: Any = axes[0].get_figure(root=True)
    return figure


def plot_volatility(
    fit: Fit,
    *,
    variables: str | Sequence[str] | None = None,
    credible: float = 0.9,
    title: str = "The size of shocks over time",
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> Figure:
    """Draw the standard deviation of each series' shocks, or their scale if they are Student t.

    Parameters
    ----------
    fit : Fit
        A fit with a ``volatility(credible)`` table, such as that of `BVAR` or `ForecastUpdates`.
    variables : str or sequence of str, optional
        The names to draw, in order; by default all.
    credible : float, default 0.9
        The posterior probability inside the band.
    title : str, default "The size of shocks over time"
        The title above all the panels.
    ax : sequence of Axes, optional
        Axes to draw on, one for each variable. The legend then goes under the last.

    Returns
    -------
    Figure
    """
    if not hasattr(fit, "volatility"):
        raise InputError(f"A {type(fit).__name__} has no volatility to draw.")
    table = fit.volatility(credible)
    names = chosen_variables(list(table["variable"].unique()), variables)
    axes, units = _panels(len(names), ax), getattr(fit.data, "units", None)
    for name, panel in zip(names, axes, strict=True):
        rows = table[table["variable"] == name]
        dates = pd.PeriodIndex(rows["date"])
        x, label = style.positions(dates), f"{100 * credible:g}% credible band"
        style.new_axes(panel)
        band = panel.fill_between(
            x, rows["low"], rows["high"], color=style.shades(2)[1], label=label
        )
        (line,) = panel.plot(x, rows["median"], color=style.colour(0), label="Posterior median")
        panel.set_ylim(bottom=0)
        panel.set_ylabel(style.plain(units.get(name) if isinstance(units, Mapping) else units))
        style.date_axis(panel, dates)
        style.titles(panel, style.display_name(name))
    if ax is None:
        _finish(axes, title, [line, band])
    else:
        style.legend_below(axes[-1], [line, band])
    figure: Any = axes[0].get_figure(root=True)
    return figure
