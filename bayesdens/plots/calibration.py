"""Whether outturns fall where a forecast said that they would."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from bayesdens.data.horizons import periods_per_target
from bayesdens.data.vintages import Release
from bayesdens.evaluation.aligned import AlignedForecasts, Horizons
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.moments import moment_test
from bayesdens.evaluation.outturns import Outturns, check_forecast, outturns_for
from bayesdens.evaluation.pits import band_record, is_censored, limits_of, pit_table
from bayesdens.evaluation.pvalues import Tests, check_tests
from bayesdens.evaluation.rounded import RoundedOutturns, Rounding
from bayesdens.evaluation.samples import FEWEST, check_within
from bayesdens.evaluation.simulated import bin_envelope, cdf_envelope
from bayesdens.evaluation.tabulated import tabulated
from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import LEVELS, as_probabilities, band_pieces
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ordinals
from bayesdens.plots import style

_PIT = "Forecast probability of a lower outturn (the PIT)"
_PALE = "#e4e4e4"
_STEPS = 100  # The envelope of the cdf is simulated at this many points.


def _select(
    forecast: Forecast, outturns: Outturns, horizon: Horizons, release: Release | None
) -> tuple[Forecast, np.ndarray]:
    """Return the rows at `horizon`, and their outturns."""
    values = outturns_for(forecast, outturns, release)
    if horizon is None:
        return forecast, values
    chosen = forecast.select(horizon=horizon)
    return chosen, values[np.isin(forecast.horizons, chosen.horizons)]


def horizon_words(horizons: ArrayLike) -> str:
    """Return "horizon 4" or "horizons 0 to 12"."""
    found = np.unique(horizons)
    if len(found) > 4 or (len(found) > 2 and np.all(np.diff(found) == 1)):
        return f"horizons {found[0]} to {found[-1]}"
    return f"horizon{'s' * (len(found) > 1)} {', '.join(map(str, found))}"


def _heading(forecast: Forecast, what: str) -> str:
    return style.heading(forecast.name, f"{what}, {horizon_words(forecast.horizons)}")


class _PitSample(NamedTuple):
    """The rows with an outturn, their PITs, and the dependence that an envelope allows for."""

    forecast: Forecast
    pits: pd.DataFrame
    dependence: Overlap
    subtitle: str
    allowance: str


def _pit_sample(aligned: AlignedForecasts, tests: Tests, seed: int | None) -> _PitSample:
    chosen, count = aligned.dates, len(aligned.values)
    if count < FEWEST:
        raise InputError(f"A figure of PITs needs {FEWEST} outturns, and there are {count}.")
    outturns = RoundedOutturns.against(chosen.densities, aligned.values, aligned.rounding)
    pits, overlap = pit_table(chosen, outturns, limits_of(chosen), seed), aligned.overlap()
    sample = [pits[name].to_numpy() for name in ("pit", "p_lower", "p_upper")]
    subtitle, simulated = f"{count} forecasts", check_tests(tests) == "simulated"
    if chosen.censoring:
        subtitle += f", {is_censored(pits).sum()} in a censored tail"
    if aligned.overlap(by_origin=True).testable and (simulated or not np.ptp(chosen.horizons)):
        pvalue = moment_test(*sample, overlap=overlap if simulated else None, seed=seed).pvalue
        subtitle += f". Moment test: p = {pvalue:.2f}".replace("= 0.00", "< 0.01")
    if simulated:
        dependence = overlap.fitted_to(sample[0])
        allowance = ", allowing for overlap" if dependence.lags else ""
    else:
        dependence, allowance = Overlap.regular(count, 0), " for independent PITs"
        allowance += ":\ntoo tight here, since these forecasts overlap" if overlap.lags else ""
    return _PitSample(chosen, pits, dependence, subtitle, allowance)


def plot_pit(
    forecast: Forecast,
    outturns: Outturns,
    *,
    horizon: Horizons = None,
    level: float = 0.95,
    difference: bool = False,
    release: Release | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    tests: Tests = "simulated",
    publication_lag: int | None = None,
    rounding: Rounding = "auto",
    seed: int | None = 0,
) -> Axes:
    """Draw the empirical cdf of the PITs, with an envelope that allows for overlap.

    The line of a right forecast stays near the diagonal. It is left out where censoring hides it.

    Parameters
    ----------
    forecast, outturns, release, publication_lag, rounding, seed
        As in `evaluate`.
    horizon
        One horizon or several; by default all, pooled.
    level
        The probability that the whole line of a right forecast stays inside the envelope; 0.95 by
        default.
    difference
        Draw the gap from the diagonal, which shows more detail. False by default.
    title, ax
        A title in the place of the usual one, and Axes to draw on instead of new ones.
    tests
        "simulated" by default. "papers" gives the envelope of independent PITs, which is too
        tight for forecasts that overlap, and the published moment test.

    Returns
    -------
    Axes
    """
    as_probabilities(level, "level")
    check_forecast(forecast)
    aligned = AlignedForecasts.of(forecast, outturns, release, horizon, publication_lag, rounding)
    chosen, pits, dependence, subtitle, allowance = _pit_sample(aligned, tests, seed)
    values, start, end = np.sort(pits["pit"]), pits["p_lower"].max(), pits["p_upper"].min()
    grid = np.linspace(start, end, _STEPS + 1) if start < end else np.linspace(0, 1, _STEPS + 1)
    low, high = cdf_envelope(grid, level, dependence, seed)
    # A cdf never falls, so between two points it lies above the one limit and below the next.
    grid, low, high = np.repeat(grid, 2)[1:-1], np.repeat(low[:-1], 2), np.repeat(high[1:], 2)
    ax, tilt = style.new_axes(ax, (6.5, 6.0)), float(difference)

    steps = (
        np.unique(np.r_[start, np.clip(values, start, end), end]) if start < end else np.zeros(0)
    )
    x = np.repeat(steps, 2)[1:]
    y = np.repeat(np.searchsorted(values, steps, side="right") / len(values), 2)[:-1]
    label = f"{100 * level:g}% envelope{allowance}"
    shade: dict[str, Any] = {"color": style.shades(3)[2], "linewidth": 0, "label": label}
    envelope = ax.fill_between(grid, low - tilt * grid, high - tilt * grid, **shade)
    look: dict[str, Any] = {"color": style.current_style().grey, "linestyle": "--", "linewidth": 1}
    handles: list[Any] = [
        *ax.plot(x, y - tilt * x, color=style.current_style().ink, label="Outturns"),
        *ax.plot([0, 1], [0, 1 - tilt], label="A calibrated forecast", **look),
        envelope,
    ]
    if chosen.censoring:
        hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": "#b5b5b5", "hatch": "///"}
        for span in ((0, start), (end, 1)):
            ax.axvspan(*span, linewidth=0, **hatched)
        handles.append(Patch(label="Censored in some forecasts", linewidth=0, **hatched))
    share = "Share of PITs at or below" + (", less the expected share" if difference else "")
    ax.set(xlim=(0, 1), xlabel=_PIT, ylabel=share)
    if not difference:
        ax.set_ylim(0, 1)
    style.titles(ax, _heading(chosen, "calibration") if title is None else title, subtitle)
    style.legend_below(ax, handles, columns=2)
    return ax


def plot_pit_histogram(
    forecast: Forecast,
    outturns: Outturns,
    *,
    horizon: Horizons = None,
    bins: int = 10,
    level: float = 0.95,
    release: Release | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    tests: Tests = "simulated",
    publication_lag: int | None = None,
    rounding: Rounding = "auto",
    seed: int | None = 0,
) -> Axes:
    """Draw the histogram of the PITs, which is flat for a calibrated forecast.

    A hump means that the fan was too wide, a U that it was too narrow, and a slope that it was
    biased. An outturn in a censored tail is spread evenly over that tail, and hatched.

    Parameters
    ----------
    forecast, outturns, horizon, release, title, ax, tests, publication_lag, rounding, seed
        As in `plot_pit`.
    bins
        The number of bars; 10 by default.
    level
        The probability that a right forecast's bar, taken alone, ends inside the envelope; 0.95 by
        default.

    Returns
    -------
    Axes
    """
    check_within("bins", bins, 2, 1000)
    as_probabilities(level, "level")
    check_forecast(forecast)
    aligned = AlignedForecasts.of(forecast, outturns, release, horizon, publication_lag, rounding)
    chosen, pits, dependence, subtitle, allowance = _pit_sample(aligned, tests, seed)
    edges, hidden = np.linspace(0, 1, bins + 1), is_censored(pits)
    seen = np.histogram(pits["pit"][~hidden], edges)[0] / len(pits)
    low, high = pits["low"].to_numpy()[hidden], pits["high"].to_numpy()[hidden]
    spread = np.diff(np.clip((edges[:, None] - low) / (high - low), 0, 1).sum(axis=1)) / len(pits)

    ax = style.new_axes(ax, (7.5, 5.0))
    bars: dict[str, Any] = {"width": 1 / bins, "align": "edge", "edgecolor": "white"}
    handles: list[Any] = [
        ax.bar(edges[:-1], seen, color=style.shades(3)[1], label="Outturns", **bars)
    ]
    if chosen.censoring:
        look: dict[str, Any] = {"color": style.colour(5), "hatch": "///", "bottom": seen}
        handles.append(ax.bar(edges[:-1], spread, label="In a censored tail", **look, **bars))
    line: dict[str, Any] = {"color": style.current_style().ink, "linestyle": "--", "linewidth": 1}
    handles.append(ax.axhline(1 / bins, label="A calibrated forecast", **line))
    least, most = bin_envelope(edges, level, dependence, seed)
    label = f"{100 * level:g}% envelope{allowance}"
    pale: dict[str, Any] = {"color": _PALE, "linewidth": 0, "zorder": 0, "label": label}
    handles.append(ax.stairs(most, edges, baseline=least, fill=True, **pale))
    # The bars hide the lower edge of the envelope.
    ax.stairs(least, edges, baseline=None, color=style.current_style().grey, linewidth=0.8)
    top = 1.08 * max(most.max(), np.max(seen + spread))
    ax.set(xlim=(0, 1), ylim=(0, top), xlabel=_PIT, ylabel="Share of outturns")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.titles(ax, _heading(chosen, "where outturns fell") if title is None else title, subtitle)
    style.legend_below(ax, handles, columns=2)
    return ax


def plot_bands_over_time(
    forecast: Forecast,
    outturns: Outturns,
    levels: ArrayLike = LEVELS,
    *,
    horizon: Horizons = None,
    region: str | None = None,
    release: Release | None = None,
    title: str | None = None,
    colour: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the bands that were forecast for each target at one horizon, and the outturns.

    Parameters
    ----------
    forecast, outturns, release
        As in `evaluate`.
    levels, region
        As in `Forecast.bands`; by default the forecast's own 30%, 60% and 90% bands. A band that
        reaches into a censored tail is cut at the bound.
    horizon
        Needed if the forecast has more than one. Where origins are finer than targets it may be
        several, such as ``range(6, 12)``, and each target shows the last of those forecasts.
    title, colour, ax
        A title in the place of the usual one, the colour of the bands, and Axes to draw on.

    Returns
    -------
    Axes
    """
    chosen, values = _select(forecast, outturns, horizon, release)
    if horizon is not None and periods_per_target(chosen.origins, chosen.targets) > 1:
        last = ~chosen.targets.duplicated(keep="last")
        chosen, values = chosen.take(last), values[last]
    elif np.ptp(chosen.horizons):
        raise InputError(f"Choose one of the {horizon_words(chosen.horizons)} with horizon=.")
    wanted, fast = np.unique(as_probabilities(levels, "band level")), tabulated(chosen)
    limits, kind = limits_of(fast), chosen.band_region(region)
    ax = style.new_axes(ax)
    x = style.positions(chosen.targets, ax)
    step = style.period_width(chosen.targets, ax)
    spacing = int(np.diff(np.sort(ordinals(chosen.targets))).min()) if len(x) > 1 else 1
    width = 1.01 * step * spacing  # Months differ in length, and must leave no gaps.

    handles: list[Any] = []
    for level, shade in zip(wanted[::-1], style.shades(len(wanted), colour)[::-1], strict=True):
        pieces = [band_pieces(density, level, kind) for density in fast.densities]
        row = np.repeat(np.arange(len(x)), [len(one) for one in pieces])
        whole = np.concatenate(pieces)
        edges = np.clip(whole, limits.lower[row, None], limits.upper[row, None])
        heights = np.diff(edges)[:, 0]
        ax.bar(x[row], heights, width, edges[:, 0], color=shade, edgecolor=shade, linewidth=0.3)
        cut = not np.allclose(heights, np.diff(whole)[:, 0], rtol=1e-6, atol=0)
        label = f"{100 * level:g}% {kind} band" + (", cut at the censoring bound" if cut else "")
        handles.insert(0, Patch(color=shade, label=label))
    ax.use_sticky_edges = False

    every = pd.Series(values, chosen.targets).sort_index()
    if isinstance(chosen.targets, pd.PeriodIndex) and spacing == 1:
        every = every.reindex(pd.period_range(every.index[0], every.index[-1]))
    look: dict[str, Any] = {
        "color": style.current_style().ink,
        "linewidth": 1.2,
        "marker": "o",
        "markersize": 2.5,
    }
    handles += ax.plot(style.positions(every.index, ax), every, label="Outturns", **look)
    rounded = RoundedOutturns.against(fast.densities, values, "auto")
    hits, subtitle = band_record(fast, rounded, limits, wanted[-1], region).hit, None
    if (known := ~np.isnan(hits)).any():
        band, missed = f"the {100 * wanted[-1]:g}% band", hits == 0
        look = {"color": style.colour(1), "linestyle": "none", "marker": "D", "markersize": 4.5}
        handles += ax.plot(x[missed], values[missed], label=f"Outside {band}", **look)
        subtitle = f"{hits[known].sum():.0f} of {known.sum()} outturns fell inside {band}."
    style.date_axis(ax, chosen.targets, chosen.target_style)
    ax.set(xlabel="Target", ylabel=style.plain(chosen.units))
    style.titles(ax, _heading(chosen, "bands and outturns") if title is None else title, subtitle)
    style.legend_below(ax, handles)
    return ax
