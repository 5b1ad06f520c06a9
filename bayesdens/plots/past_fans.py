"""The fans that a fit gives to past rounds, against the outturns that followed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesdens.data.horizons import months_in
from bayesdens.data.track_record import TrackRecord
from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import LEVELS
from bayesdens.forecast.core import Forecast
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.plots.calibration import plot_bands_over_time
from bayesdens.plots.errors import usual_horizon


def _lead_time(past: Forecast, horizon: int) -> str:
    """Return "4 quarters ahead", or the like."""
    if past.origins.dtype.kind == "i":
        return f"at horizon {horizon}"
    unit = {1: "month", 3: "quarter", 12: "year"}[months_in(past.origins)]
    count = f"{horizon} {unit}{'s' * (horizon != 1)}"
    if past.origins.dtype != past.targets.dtype:
        return f"about {count} before the period's end"
    return f"{count} ahead" if horizon > 0 else f"at horizon {horizon}"


def _leave_out_wild_outturns(ax: Axes) -> None:
    """Fit the y axis to the bands, and give the values of the outturns that fall far off it."""
    bars = np.array([[bar.get_y(), bar.get_y() + bar.get_height()] for bar in ax.patches])  # type: ignore[attr-defined]
    reach = 0.75 * np.ptp(bars)
    outturns = next(line for line in ax.lines if line.get_label() == "Outturns")
    x, y = np.asarray(outturns.get_xydata()).T
    wild = (y < bars.min() - reach) | (y > bars.max() + reach)
    if not wild.any():
        return
    kept = np.r_[bars.ravel(), y[~wild & ~np.isnan(y)]]
    low, high = kept.min() - 0.1 * np.ptp(kept), kept.max() + 0.1 * np.ptp(kept)
    ax.set_ylim(low, high)
    for beyond, edge, way, side in ((y < low, low, 1, "bottom"), (y > high, high, -1, "top")):
        if beyond.any():
            at = np.nanargmin(way * y)
            text = f"to {y[at]:.3g}".replace("-", "−")
            place: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": side}
            ax.annotate(text, (x[at], edge), (-8, 2 * way), **place, **style.note())


def plot_past_fans(
    fit: Fit,
    horizon: int | None = None,
    levels: ArrayLike = LEVELS,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fan that a fit gives to each past round at one horizon, with the outturns.

    The chart shows when the fan widened and narrowed. Each fan follows what was known at its
    origin, but the model's parameters have seen every outturn. For the fans that could have been
    drawn at the time, give a `backtest` to `plot_bands_over_time`. An outturn far from all the
    fans runs off the chart, with its value beside it.

    Parameters
    ----------
    fit : Fit
        A fit of `CensoredErrors` to one record. From a fit of several, take ``fit[name]``.
    horizon : int, optional
        By default, a third of the way along the fan. Where rounds move between months, each
        target has the round that was nearest to this horizon.
    levels : sequence of float, default (0.3, 0.6, 0.9)
        The probability inside each band.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    if not hasattr(fit, "past_fans"):
        raise InputError(
            f"A {type(fit).__name__} has no past fans. Give a backtest to plot_bands_over_time."
        )
    horizon = usual_horizon(fit) if horizon is None else horizon
    past = fit.past_fans(horizon)
    about = f"past fans, {_lead_time(past, horizon)}"
    ax = plot_bands_over_time(
        past,
        fit.data if isinstance(fit.data, TrackRecord) else fit.errors.set_index("target")["error"],  # type: ignore[attr-defined]
        levels,
        horizon=np.unique(past.horizons).tolist(),
        title=style.heading(past.name, about) if title is None else title,
        ax=ax,
    )
    ax.set_xlabel("")
    _leave_out_wild_outturns(ax)
    return ax
