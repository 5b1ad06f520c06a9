"""Past forecast errors beside the density fitted to them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import InputError
from bayesdens.models.fit import Fit
from bayesdens.plots import style


def usual_horizon(fit: Any) -> int:
    """Return the horizon to show when none is asked for: a third of the way along the fan."""
    horizons = fit.table.index if hasattr(fit, "table") else fit.errors["horizon"].unique()
    return int(horizons[len(horizons) // 3])


def _errors_at(fit: Any, horizon: int) -> pd.DataFrame:
    """Return the errors at `horizon`; where rounds move about, each target's nearest to it."""
    table, record = fit.errors, fit.data
    gaps = (table["horizon"] - horizon).abs()
    origins = getattr(record, "origins", None)
    if origins is None or origins.dtype == table["target"].dtype:
        return table[gaps == 0]
    return table.loc[gaps.groupby(table["target"]).idxmin()]


def _histogram(ax: Axes, errors: Array, censored: Array, lower: float, upper: float) -> Array:
    """Draw the bars, with an edge at each bound, and return the edges."""
    width = upper - lower
    inner = int(np.clip(1.5 * np.sqrt(len(errors)), 6, 40))
    reach = (np.array([errors.min(), errors.max()]) - lower) / width * inner
    first = np.clip(np.floor(reach[0]), -inner, -2)
    last = np.clip(np.ceil(reach[1]), inner + 2, 2 * inner)
    edges = lower + width * np.arange(first, last + 1) / inner
    bars: dict[str, Any] = {"width": width / inner, "align": "edge", "edgecolor": "white"}
    looks: list[tuple[Array, dict[str, Any]]] = [
        (~censored, {"color": style.shades(3)[2], "label": "Errors"}),
        (censored, {"color": style.colour(5), "hatch": "///", "label": "Censored errors"}),
    ]
    for chosen, look in looks:
        if chosen.any():
            counts = np.histogram(errors[chosen], edges)[0]
            ax.bar(edges[:-1], counts / (len(errors) * width / inner), **bars, **look)
    for beyond, x, side in ((errors < edges[0], 0.01, "left"), (errors > edges[-1], 0.99, "right")):
        if beyond.any():
            furthest = errors[beyond][np.argmax(np.abs(errors[beyond]))]
            text = f"{beyond.sum()} more,\nout to {furthest:.3g}".replace("-", "−")
            ax.text(x, 0.2, text, transform=ax.transAxes, ha=side, **style.note())
    ax.set_xlim(edges[0], edges[-1])
    return edges


def _curve(ax: Axes, density: Density, edges: Array, bounds: tuple[float, float] | None) -> None:
    colour, ink = style.colour(0), style.current_style().ink
    low, high = bounds or (edges[0], edges[-1])
    x = np.linspace(low, high, 120)
    ax.plot(x, density.pdf(x), color=colour, linewidth=2, label="Fitted density")
    if bounds is None:
        return
    for end, bound, first in ((edges[0], bounds[0], True), (edges[-1], bounds[1], False)):
        x = np.linspace(end, bound, 25)
        ax.plot(x, density.pdf(x), ":", color=colour, label="Completed tails" * first)
        ax.axvline(bound, color=ink, ls="--", linewidth=0.9, label="Censoring bounds" * first)


def _over_time(ax: Axes, rows: pd.DataFrame, censored: Array, labels: str | None) -> None:
    house, x = style.current_style(), style.positions(rows["target"])
    band: dict[str, Any] = {"color": style.shades(3)[2], "step": "mid", "linewidth": 0}
    ax.fill_between(x, rows["lower"], rows["upper"], label="Between the bounds", **band)
    ax.axhline(0, color=house.grey, linewidth=0.8)
    for chosen, colour, marker, label in (
        (~censored, house.ink, "o", "Errors"),
        (censored, style.colour(1), "D", "Censored errors"),
    ):
        if chosen.any():
            ax.plot(x[chosen], rows["error"][chosen], marker, color=colour, ms=3.5, label=label)
    style.date_axis(ax, rows["target"], labels)
    if not isinstance(rows["target"].dtype, pd.PeriodDtype):
        ax.set_xlabel(style.plain("Position in the list of errors"))


def plot_errors(
    fit: Fit, horizon: int | None = None, *, over_time: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the past errors at one horizon, with the fitted density and its censoring bounds.

    The bars should follow the curve. Where the fan's width or centre has moved over time, each
    error is rescaled from its own bounds to today's, so that it can be compared with today's
    density. Errors far beyond a bound are counted at the ends of the axis, lest a pandemic
    squeeze the rest.

    Parameters
    ----------
    fit : Fit
        The fit of a model of forecast errors, such as `CensoredErrors`.
    horizon : int, optional
        By default, a third of the way along the fan. Where rounds move between months, each
        target's error comes from the round that was nearest to this horizon.
    over_time : bool, default False
        Draw each error at its date, unscaled and between its own bounds, instead of a histogram.
        A fit that censors nothing has the edges of its central 90% band as bounds.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    if not hasattr(fit, "error_density"):
        raise InputError(f"A {type(fit).__name__} has no fitted density of forecast errors.")
    fitted: Any = fit
    horizon = usual_horizon(fit) if horizon is None else horizon
    density, rows = fitted.error_density(horizon), _errors_at(fit, horizon)
    if rows.empty:
        raise InputError(f"The fit has no past errors at horizon {horizon}.")
    censoring = getattr(fit.model, "censoring", None)
    censored = rows["censored"].to_numpy() if censoring else np.zeros(len(rows), dtype=bool)
    lower, upper = fitted.bounds.loc[horizon] if censoring else density.interval(0.9, "central")
    own = censoring and {"lower", "upper"} <= set(rows)
    rows = rows if own else rows.assign(lower=lower, upper=upper)

    ax, units = style.new_axes(ax, (8.0, 4.5)), getattr(fit.data, "units", None)
    count = f"{len(rows)} errors" + (f", {censored.sum()} of them censored" if censoring else "")
    axis = style.plain("Outturn minus forecast" + (f" ({units})" if units else ""))
    if over_time:
        _over_time(ax, rows, censored, getattr(fit.data, "target_style", None))
        ax.set_ylabel(axis)
    else:
        errors = rows["error"].to_numpy()
        if not np.allclose(rows[["lower", "upper"]], [lower, upper]):
            place = (errors - rows["lower"]) / (rows["upper"] - rows["lower"])
            errors = lower + (upper - lower) * place.to_numpy()
            count += ", each rescaled to today's fan"
        edges = _histogram(ax, errors, censored, lower, upper)
        _curve(ax, density, edges, (lower, upper) if censoring else None)
        ax.set(xlabel=axis, ylabel=style.plain("Density"))
    near = "at" if (rows["horizon"] == horizon).all() else "near"
    about = f"errors {near} horizon {horizon}"
    style.titles(ax, style.heading(getattr(fit.data, "name", None), about), count)
    style.legend_below(ax, columns=3)
    return ax
