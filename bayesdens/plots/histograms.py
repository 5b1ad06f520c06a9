"""A survey's histogram beside the densities fitted to it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesdens.data.histogram import Histogram
from bayesdens.distributions.base import Density
from bayesdens.exceptions import InputError
from bayesdens.plots import style

_FAMILIES = {
    "normal": "Normal",
    "jones_faddy": "Jones-Faddy skew t",
    "azzalini": "Azzalini-Capitanio skew t",
    "beta": "Generalised beta",
}


def plot_histogram(
    histogram: Histogram,
    fits: str | Sequence[str] | Mapping[str, Density] = ("normal", "jones_faddy"),
    *,
    cumulative: bool = False,
    units: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a survey's histogram with densities fitted to it.

    An open-ended bin is hatched, and drawn as wide as its neighbour.

    Parameters
    ----------
    histogram : Histogram
        One round's probabilities, from `Survey.histogram`.
    fits : str, sequence of str or mapping, default ("normal", "jones_faddy")
        Families for `fit_histogram`, or any densities by name.
    cumulative : bool, default False
        Draw the cumulative probabilities at the bins' edges, which are what the fits aim at.
    units : str, optional
        The label of the x axis.
    title : str, optional
        Replaces the chart's own title.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(histogram, Histogram):
        raise InputError(
            f"plot_histogram takes a Histogram, not a {type(histogram).__name__}: "
            "call survey.histogram(round)."
        )
    if not isinstance(fits, Mapping):
        from bayesdens.models.survey.histogram_fits import fit_histogram

        names = [fits] if isinstance(fits, str) else fits
        fits = {_FAMILIES.get(name, name): fit_histogram(histogram, name) for name in names}
    ax, edges = style.new_axes(ax, (7.5, 4.5)), histogram.closed_edges()
    widths, is_open = np.diff(edges), np.isinf(np.diff(histogram.edges))
    handles: list[Any] = []
    if cumulative:
        handles += ax.plot(
            *histogram.cumulative(), "o", color=style.current_style().ink, zorder=3, label="Survey"
        )
    else:
        look: dict[str, Any] = {
            "align": "edge",
            "color": "#dcdcdc",
            "edgecolor": style.current_style().grey,
            "linewidth": 0.6,
        }
        for own, hatch, label in ((~is_open, "", "Survey"), (is_open, "///", "Open-ended bin")):
            if histogram.probabilities[own].any():
                heights = (histogram.probabilities / widths)[own]
                bars = ax.bar(edges[:-1][own], heights, widths[own], hatch=hatch, **look)
                bars.set_label(label)
                handles.append(bars)
    ends = np.array([edges[[0, -1]], *(density.ppf([0.005, 0.995]) for density in fits.values())])
    x = np.linspace(ends.min(), ends.max(), 500)
    for i, (name, density) in enumerate(fits.items()):
        y = density.cdf(x) if cumulative else density.pdf(x)
        handles += ax.plot(x, y, label=style.plain(name), **style.line(i))
    ax.set_ylim(bottom=0 if not cumulative else -0.02)
    ax.set_xlabel(style.plain(units))
    ax.set_ylabel(style.plain("Cumulative probability" if cumulative else "Probability density"))
    style.titles(ax, histogram.label[:1].upper() + histogram.label[1:] if title is None else title)
    style.legend_below(ax, handles)
    return ax
