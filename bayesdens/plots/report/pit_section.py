"""The report's PIT diagnostics: real-time ones from a backtest, or else in-sample ones."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.plots.report.exhibits import Section, image, table
from bayesdens.studies.quantities import by_variable

_EDGES = np.linspace(0, 1, 11)


class Pits(NamedTuple):
    """The range in which each outturn's PIT lies, and whether it is in a censored tail."""

    low: Array
    high: Array
    censored: Array


def in_sample_pits(fit: Fit | None) -> Pits | None:
    """Return each observation's place in its fitted density, or among its predictive draws."""
    errors = getattr(fit, "errors", None)
    if isinstance(errors, pd.DataFrame) and "pit" in errors:
        pits = errors["pit"].to_numpy()
        return Pits(pits, pits, errors["censored"].to_numpy(dtype=bool))
    groups = {} if fit is None or fit.idata is None else fit.idata.children
    if not {"posterior_predictive", "observed_data"} <= set(groups):
        return None
    ranges = [np.empty((2, 0))]
    for name, seen in groups["observed_data"].data_vars.items():
        if name in groups["posterior_predictive"]:
            draws, values = groups["posterior_predictive"][name].to_numpy(), seen.to_numpy()
            if draws.shape[2:] == values.shape:
                shares = [side.mean(axis=(0, 1)) for side in (draws < values, draws <= values)]
                ranges.append(np.array(shares)[:, np.isfinite(values)])
    low, high = np.concatenate(ranges, axis=1)
    return Pits(low, high, np.zeros(len(low), dtype=bool)) if low.size else None


def _real_time_pits(backtest: Forecast | Mapping[str, Forecast]) -> Pits:
    from bayesdens.evaluation.pits import is_censored, pit

    forecasts = by_variable(backtest).values()
    if any(one.history is None for one in forecasts):
        raise InputError("The backtest has no history to take its outturns from.")
    pits = pd.concat([pit(one, one.history) for one in forecasts]).dropna(subset="pit")
    if pits.empty:
        raise InputError("None of the backtest's targets has an outturn yet.")
    return Pits(pits["low"].to_numpy(), pits["high"].to_numpy(), is_censored(pits))


def _shares(low: Array, high: Array) -> Array:
    """Return each PIT's share in each bin. One known only as an interval is spread over it."""
    low = np.minimum(low, 1 - 1e-9)
    below = np.clip((_EDGES[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.diff(below, axis=0) / len(low)


def _histogram(ax: Axes, shares: Array, censored: Array, title: str) -> None:
    style.new_axes(ax)
    bars: dict[str, Any] = {"width": 0.1, "align": "edge", "edgecolor": "white"}
    seen, hidden = (100 * shares[:, chosen].sum(axis=1) for chosen in (~censored, censored))
    ax.bar(_EDGES[:-1], seen, color=style.shades(3)[1], label="Outturns", **bars)
    if censored.any():
        look: dict[str, Any] = {"color": style.colour(5), "hatch": "///", "bottom": seen}
        ax.bar(_EDGES[:-1], hidden, label="Outturns in a censored tail", **look, **bars)
    ink = style.current_style().ink
    ax.axhline(10, color=ink, linestyle="--", linewidth=1, label="A calibrated forecast")
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * (seen + hidden).max()))
    ax.set_ylabel(style.plain("Per cent of outturns"))
    ax.set_xlabel(style.plain("Forecast probability of a lower outturn (the PIT)"))
    style.titles(ax, title, f"{len(censored):,} outturns")
    style.legend_below(ax)


def pit_section(fit: Fit | None, backtest: Forecast | Mapping[str, Forecast] | None) -> Section:
    """Return the histogram of the PITs and a table of their shares, or why there are none."""
    pits = in_sample_pits(fit) if backtest is None else _real_time_pits(backtest)
    if pits is None:
        return {"absent": "No backtest was given, and there are no predictive draws of past data."}
    title = "Where outturns fell in real-time forecasts"
    title = "Where past outturns fall in the fitted densities" if backtest is None else title
    shares = _shares(pits.low, pits.high)
    bins = shares.sum(axis=1)
    parts = {"Lowest tenth": bins[:1], "Middle 40%": bins[3:7], "Middle 80%": bins[1:9]}
    parts["Highest tenth"] = bins[9:]
    rows = {k: [f"{len(part) / 10:.0%}", f"{part.sum():.0%}"] for k, part in parts.items()}
    frame = pd.DataFrame(rows, pd.Index(["Expected", "Found"], name="Share of outturns"))
    return {
        "absent": None,
        "real_time": backtest is not None,
        "image": image(lambda ax: _histogram(ax, shares, pits.censored, title), 1.9),
        "table": table(frame),
    }
