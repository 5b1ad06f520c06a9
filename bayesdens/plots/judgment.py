"""What each risk contributes, what a tilt does to a density, and when judgment helped."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.risks.assessment import RiskAssessment
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.studies.judgment_value import JudgmentStudy

_HATCHES = ("", "///", "...", "\\\\\\", "xx", "--")


def plot_risks(
    risks: RiskAssessment | Fit,
    variable: str | None = None,
    *,
    measure: str = "mean",
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each input's contribution to a variable's mean effect, or to its variance.

    The bars add up to the black diamond. Beyond six inputs, the smallest are drawn together.

    Parameters
    ----------
    risks : RiskAssessment or Fit
        What `RiskAggregation.estimate` or `RiskAggregation.fit` returned.
    variable : str, optional
        The variable to draw; needed if there are several.
    measure : {"mean", "variance"}, default "mean"
        What the contributions add up to.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    risks = getattr(risks, "assessment", risks)
    if not isinstance(risks, RiskAssessment):
        raise InputError(f"plot_risks takes aggregated risks, not a {type(risks).__name__}.")
    forecasts = risks.forecast()
    if variable is None and len(forecasts) > 1:
        raise InputError(f"Choose a variable to draw from {', '.join(forecasts)}.")
    variable = next(iter(forecasts)) if variable is None else variable
    units, parts = forecasts[variable].units, risks.contributions(measure).loc[variable]
    total, sizes = parts.sum(axis=1), parts.abs().sum()
    ranked = sizes[sizes > 0].sort_values(ascending=False).index
    shown = ranked if len(ranked) <= len(_HATCHES) else ranked[: len(_HATCHES) - 1]
    parts = parts[[name for name in parts if name in shown]]
    if len(shown) < len(ranked):
        parts[f"{len(ranked) - len(shown)} others"] = total - parts.sum(axis=1)

    ax, x = style.new_axes(ax), np.arange(len(parts))
    above, below = np.zeros(len(x)), np.zeros(len(x))
    handles: list[Any] = []
    for i, ((name, part), hatch) in enumerate(zip(parts.items(), _HATCHES, strict=False)):
        values = part.to_numpy()
        look: dict[str, Any] = {"color": style.colour(i), "hatch": hatch, "edgecolor": "white"}
        start = np.where(values >= 0, above, below)
        label = style.display_name(name)
        handles.append(ax.bar(x, values, 0.6, bottom=start, label=label, **look))
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    ax.axhline(0, color=style.current_style().ink, linewidth=0.8)
    marks: dict[str, Any] = {
        "linestyle": "",
        "markeredgecolor": style.current_style().ink,
        "markersize": 8,
    }
    label = "Mean effect" if measure == "mean" else "Variance"
    handles += ax.plot(x, total, marker="D", color=style.current_style().ink, label=label, **marks)
    if measure == "mean":
        modes = risks.effects().loc[variable, "mode_effect"]
        handles += ax.plot(x, modes, marker="o", color="white", label="Mode effect", **marks)
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    every = -(-len(x) // 12)
    ax.set_xticks(x[::every], [style.plain(target) for target in parts.index[::every]])
    ax.set_xlabel(style.plain("Steps ahead" if parts.index.dtype.kind == "i" else ""))
    ax.set_ylabel(style.plain("Difference from the baseline" if measure == "mean" else "Variance"))
    what = "balance of risks" if measure == "mean" else "sources of uncertainty"
    units = f"({units}) squared" if units and measure == "variance" else units
    style.titles(ax, style.heading(variable, what) if title is None else title, units)
    style.legend_below(ax, handles, columns=4)
    return ax


def plot_tilt(
    original: Forecast,
    tilted: Forecast | Mapping[str, Forecast],
    *,
    target: pd.Period | str | int | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one target's density before and after tilting. A censored tail is left blank.

    Parameters
    ----------
    original : Forecast
        The forecast before tilting, from one origin.
    tilted : Forecast or mapping of str to Forecast
        The result of `tilt`, or several results by name.
    target : period or label, optional
        The period whose density is drawn; by default the last.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    several = tilted if isinstance(tilted, Mapping) else {"Tilted": tilted}
    named = {"Original": original, **several}
    for one in named.values():
        if not isinstance(one, Forecast):
            raise InputError(f"plot_tilt takes Forecasts, not a {type(one).__name__}.")
    target = original.targets[-1] if target is None else target
    rows = {name: one.select(origin=original.origin, target=target) for name, one in named.items()}
    ends = np.array([one.densities[0].ppf([0.002, 0.998]) for one in rows.values()])
    x = np.linspace(ends.min() - 0.08 * np.ptp(ends), ends.max() + 0.08 * np.ptp(ends), 400)
    ax, (first, *others) = style.new_axes(ax), rows.items()
    height = first[1].pdf(x).iloc[0]
    handles: list[Any] = [ax.fill_between(x, height, color="#d4d4d4", linewidth=0, label=first[0])]
    for i, (name, one) in enumerate(others):
        handles += ax.plot(x, one.pdf(x).iloc[0], label=str(name), **style.line(i))
    ax.set(
        xlabel=style.plain(original.units or "Outturn"),
        ylabel=style.plain("Density"),
        ylim=(0, None),
    )
    subject = style.display_name(original.name) or "The forecast"
    heading = f"{subject} in {first[1].index[0]}, before and after tilting"
    style.titles(ax, heading if title is None else title)
    style.legend_below(ax, handles)
    return ax


def plot_judgment(
    study: JudgmentStudy,
    horizon: int,
    *,
    approach: int | None = None,
    score: str | None = None,
    window: int | None = None,
    significance: float = 0.1,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fluctuation tests of a `judgment_study` at one horizon, a line for each tilt.

    Where a line is below the lower critical value, the tilted forecast scored significantly better
    than the model's own over the window that ends there.

    Parameters
    ----------
    study : JudgmentStudy
        The result of `judgment_study`.
    horizon : int
        The horizon to draw.
    approach : int, optional
        The way of applying the judgment; by default the study's first.
    score : str, optional
        The score that is compared; by default the study's first.
    window : int, optional
        The number of origins in each window, with the default of `fluctuation_test`.
    significance : float, default 0.1
        The size of the test.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    results = study.fluctuation(horizon, score=score, window=window, significance=significance)
    known = list(dict.fromkeys(number for number, _ in results))
    approach = known[0] if approach is None else approach
    if approach not in known:
        raise unknown_name("approach", approach, map(str, known))
    paths = {name: result.path for (number, name), result in results.items() if number == approach}
    ax, first = style.new_axes(ax), next(iter(results.values()))
    ax.axhline(0, color=style.current_style().ink, linewidth=0.8)
    for i, (name, path) in enumerate(paths.items()):
        ax.plot(style.positions(path.index), path, label=name, **style.line(i))
    look: dict[str, Any] = {
        "color": style.current_style().grey,
        "linestyle": (0, (2, 2)),
        "linewidth": 1.2,
    }
    ax.axhline(-first.critical_value, **look)
    ax.axhline(first.critical_value, label=f"{100 * significance:g}% critical values", **look)
    style.date_axis(ax, first.path.index)
    reach = 1.08 * np.abs(ax.get_ylim()).max()
    words = (score or study.table.index[0][0]).replace("_", " ").replace("crps", "CRPS")
    ax.set(ylim=(-reach, reach), ylabel=style.plain(f"t statistic of the difference in {words}"))
    ax.set_xlabel(style.plain(f"Last origin in a window of {first.window}"))
    heading = f"When judgment helped: horizon {horizon}, approach {approach}"
    subtitle = "Below the lower dashed line, the tilted forecast was significantly better."
    style.titles(ax, heading if title is None else title, subtitle)
    style.legend_below(ax)
    return ax
