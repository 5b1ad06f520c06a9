"""Figures that follow one horizon across origins: weights, event probabilities and bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.evaluation.outturns import Outturns, outturns_for
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.pooled_weights import pool_weights
from bayesdens.plots import style
from bayesdens.plots.fan_bands import drawn_bands, shaded_levels


def _one_horizon(forecast: object, horizon: int | None) -> Forecast:
    """Return one horizon across origins, or any forecast with one density for each target."""
    if not isinstance(forecast, Forecast):
        raise InputError(f"Expected a Forecast, not a {type(forecast).__name__}.")
    if horizon is not None:
        return forecast.select(horizon=horizon)
    if forecast.targets.has_duplicates:
        low, high = forecast.horizons.min(), forecast.horizons.max()
        raise InputError(f"The forecast has horizons {low} to {high}: choose one with horizon=.")
    return forecast


def _when(forecast: Forecast) -> str:
    low, high = forecast.horizons.min(), forecast.horizons.max()
    if low == high:
        return f"Horizon {low}, by target"
    if forecast.origins.nunique() > 1:
        return f"Horizons {low} to {high}, by target"
    return f"Made in {style.round_name(forecast.origin) or 'one round'}, by target"


def _outturns(forecast: Forecast, outturns: Any, release: Release | None) -> pd.Series:
    known = forecast.history if outturns is None else outturns
    values = np.nan if known is None else outturns_for(forecast, known, release)
    return pd.Series(values, forecast.targets).sort_index()


def _line(ax: Axes, x: Any, y: Any, band: tuple[Any, Any], position: int, label: Any) -> list[Any]:
    look = style.line(position)
    if len(x) > 1:
        ax.fill_between(x, *band, color=look["color"], alpha=0.16, linewidth=0)
    else:
        ax.vlines(x, *band, color=look["color"], alpha=0.3, linewidth=8)
    return ax.plot(x, y, marker="o" * (len(x) < 30), markersize=3, label=str(label), **look)


def plot_weights(
    forecast: Forecast,
    *,
    horizon: int | None = None,
    by_quarter: bool = False,
    credible: float = 0.9,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the weights of a pool or a survey combination over time, with any credible bands.

    Parameters
    ----------
    forecast : Forecast
        A pooled forecast, or a backtest of a combination.
    horizon : int, optional
        The horizon to follow; needed if several origins forecast the same target.
    by_quarter : bool, default False
        Draw the first part's weight alone, with a line for each quarter of the year in which the
        forecasts were made. This suits `SurveyCombination`.
    credible : float, default 0.9
        The posterior probability inside the band around each weight.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    forecast = _one_horizon(forecast, horizon)
    table = pool_weights(forecast, credible=credible)
    date, heading = "origin" if forecast.origins.nunique() > 1 else "target", "weights"
    rows = table.groupby(["origin", "target"], sort=False).ngroup()
    table = table.assign(origin=forecast.origins[rows], target=forecast.targets[rows])
    lines = table["part"]
    if by_quarter:
        if not isinstance(forecast.origins, pd.PeriodIndex):
            raise InputError("An undated forecast has no quarters.")
        table = table[lines == lines.iloc[0]]
        heading = f"weight on {'the ' * ('year' in lines.iloc[0])}{lines.iloc[0]}"
        lines = "Q" + table["origin"].dt.quarter.astype(str) + " rounds"
    ax, handles = style.new_axes(ax), []
    for i, (name, rows) in enumerate(table.groupby(lines, sort=by_quarter)):
        band = rows["low"], rows["high"]
        handles += _line(ax, style.positions(rows[date]), rows["weight"], band, i, name)
    if table["low"].notna().any():
        handles.append(
            Patch(
                color=style.current_style().grey,
                alpha=0.25,
                label=f"{100 * credible:g}% credible band",
            )
        )
    ax.set_ylim(-0.02, 1.02)
    ax.set_ylabel(style.plain("Weight"))
    style.date_axis(ax, table[date], forecast.target_style if date == "target" else None)
    heading = style.heading(forecast.name, heading)
    style.titles(ax, heading if title is None else title, _when(forecast).replace("target", date))
    style.legend_below(ax, handles, columns=5)
    return ax


def plot_event(
    forecasts: Forecast | Mapping[str, Forecast],
    *,
    above: float | None = None,
    below: float | None = None,
    outturns: Outturns | None = None,
    release: Release | None = None,
    horizon: int | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the probability of an event by target date, and shade the periods when it happened.

    A probability that reaches into a censored tail is drawn as a range.

    Parameters
    ----------
    forecasts : Forecast or mapping of str to Forecast
        A forecast, or several by name.
    above, below : float, optional
        The event: an outturn above one value, below another, or between them.
    outturns : Series, TrackRecord or Vintages, optional
        What happened, as in `evaluate`; by default the forecast's own history.
    release : {"first", "second", "third", "latest"}, optional
        The release of the outturns, as in `evaluate`.
    horizon : int, optional
        The horizon to follow; needed if several origins forecast the same target.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    named = forecasts if isinstance(forecasts, Mapping) else {"Probability": forecasts}
    chosen = {name: _one_horizon(one, horizon) for name, one in named.items()}
    if not chosen:
        raise InputError("There are no forecasts to draw.")
    ranges = {name: one.probability(above=above, below=below) for name, one in chosen.items()}
    ax, handles, first = style.new_axes(ax), [], next(iter(chosen.values()))
    for i, (name, one) in enumerate(chosen.items()):
        low, high = ranges[name].to_numpy().T
        x, exact = style.positions(one.targets), np.isclose(low, high, atol=1e-9)
        band = (low, high) if not exact.all() else (np.nan, np.nan)
        handles += _line(ax, x, np.where(exact, low, np.nan), band, i, name)
        if not exact.all():
            label = f"{name}: range left by the censored tails"
            handles.append(Patch(color=style.line(i)["color"], alpha=0.16, label=label))
    actual = _outturns(first, outturns, release)
    happened = actual.between(
        -np.inf if above is None else above, np.inf if below is None else below, inclusive="right"
    )
    half = style.period_width(first.targets) / 2
    for x in style.positions(happened.index[happened.to_numpy()]):
        ax.axvspan(x - half, x + half, color="#dcdcdc", linewidth=0, zorder=0)
    if happened.any():
        handles.append(Patch(color="#dcdcdc", label="The event happened"))
    ax.set_ylim(-0.01, 1.01)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(style.plain("Probability"))
    style.date_axis(ax, first.targets, first.target_style)
    ends = [f"{word} {x:g}" for word, x in (("above", above), ("below", below)) if x is not None]
    heading = style.heading(first.name, f"probability of an outturn {' and '.join(ends)}")
    style.titles(ax, heading if title is None else title, _when(first))
    style.legend_below(ax, handles)
    return ax


def plot_regions(
    forecast: Forecast,
    levels: ArrayLike = (0.5, 0.7, 0.9),
    *,
    region: str | None = None,
    outturns: Outturns | None = None,
    release: Release | None = None,
    horizon: int | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each origin's bands as a column at its target, with the outturns.

    A shortest band that comes apart is drawn in its pieces. An edge in a censored tail stops at the
    censoring bound.

    Parameters
    ----------
    forecast : Forecast
        Forecasts from several origins, such as a backtest.
    levels : sequence of float, default (0.5, 0.7, 0.9)
        The probability inside each band.
    region : {"shortest", "central"}, optional
        The kind of band; by default as in `Forecast.bands`.
    outturns : Series, TrackRecord or Vintages, optional
        What happened, as in `evaluate`; by default the forecast's own history.
    release : {"first", "second", "third", "latest"}, optional
        The release of the outturns, as in `evaluate`.
    horizon : int, optional
        The horizon to follow; needed if several origins forecast the same target.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    forecast = _one_horizon(forecast, horizon)
    bands = drawn_bands(forecast, levels, region)
    ax, width = style.new_axes(ax), style.period_width(forecast.targets)
    handles: list[Any] = []
    for band, key in shaded_levels(bands, forecast.band_region(region)):
        x, height = style.positions(band["target"]), band["upper"] - band["lower"]
        shade = key.get_facecolor()
        ax.bar(x, height, width, band["lower"], color=shade, edgecolor=shade, linewidth=0.3)
        handles.insert(0, key)
    actual = _outturns(forecast, outturns, release)
    if actual.notna().any():
        x = style.positions(actual.index)
        handles += ax.plot(x, actual, label="Outturns", **style.dotted_path())
    ax.use_sticky_edges = False
    ax.set_ylabel(style.plain(forecast.units))
    style.date_axis(ax, forecast.targets, forecast.target_style)
    heading = style.heading(forecast.name, "forecasts and outturns")
    style.titles(ax, heading if title is None else title, _when(forecast))
    style.legend_below(ax, handles, columns=4)
    return ax
