"""The parts that all charts share, drawn in the house style: frame, colours, titles and legend."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox

from bayesdens.exceptions import InputError
from bayesdens.files import PathLike, whole_file
from bayesdens.plots.house_style import ChartStyle, current_style
from bayesdens.plots.time_axis import date_axis, period_width, positions
from bayesdens.plots.wording import display_name, heading, plain, round_name

__all__ = [
    "current_style",
    "date_axis",
    "display_name",
    "heading",
    "period_width",
    "plain",
    "positions",
    "round_name",
]

BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = COLOURS = (ChartStyle().colour, *ChartStyle().colours)
INK, GREY = "#1a1a1a", "#6e6e6e"
LINE_STYLES = ("-", "--", "-.", ":")

#: The sizes of titles and of notes, relative to the axis labels.
TITLE, SMALL = 1.2, 0.85
#: The mean width of a letter, relative to the font size.
_LETTER = 0.56
_SOURCE, _SUBTITLE = "_source", "_subtitle"
_KEEP_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "chart", "pdf.fonttype": 42}
#: The formats of `save_chart`, each without the date that would make two runs differ.
_METADATA: dict[str, Any] = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def _entries(legend: Legend) -> list[Artist]:
    handles: list[Any] = legend.legend_handles
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        handle.set_label(text.get_text().replace("\n", " "))
    return handles


class ChartAxes(Axes):
    """Axes whose legend stays below them when pandas, which redraws it, adds a series."""

    def legend(self, *args: Any, **kwargs: Any) -> Legend:
        was_below = isinstance(self.get_legend(), _LegendBelow)
        legend = super().legend(*args, **kwargs)
        if not (was_below and kwargs.get("loc") == "best"):
            return legend
        return _put_legend(self, _entries(legend), 3)


class ChartFigure(Figure):
    """A Matplotlib figure of `ChartAxes`, whose SVG and PDF files keep their words as text."""

    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        if not ({"axes_class", "projection", "polar"} & kwargs.keys()):
            kwargs["axes_class"] = ChartAxes
        return super().add_subplot(*args, **kwargs)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(_KEEP_TEXT):
            super().savefig(*args, **kwargs)


def figure_size(size: tuple[float, float] = (9.0, 5.0)) -> tuple[float, float]:
    """Return the house style's size for a figure that has `size` in the default style."""
    look = current_style()
    return size[0] * look.width / 9, size[1] * look.height / 5


def new_figure(height: float | None = None) -> Figure:
    """Return a figure of the house style's size that pyplot does not know of, for saving.

    `height` is in inches at the default size.
    """
    return ChartFigure(figure_size((9.0, height or 5.0)), layout="constrained")


def shown_figure(size: tuple[float, float]) -> Figure:
    """Return a figure of `size` inches that pyplot knows of, so that a notebook shows it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=ChartFigure)


def save_chart(chart: Axes | Figure | np.ndarray, path: PathLike) -> None:
    """Write a chart as PNG, SVG or PDF, whole or not at all.

    In SVG and PDF the words stay text, which can be searched, edited and translated.

    Parameters
    ----------
    chart : Axes, Figure or array of Axes
        What one of the plotting functions returned.
    path : path
        The file, whose ending gives the format. A PNG has the house style's `dpi`.
    """
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _METADATA:
        raise InputError(f"Cannot write a chart as {path}: end its name in .png, .svg or .pdf.")
    first = chart.flat[0] if isinstance(chart, np.ndarray) else chart
    figure = first.get_figure(root=True) if isinstance(first, Artist) else None
    if not isinstance(figure, Figure):
        raise InputError(f"save_chart takes a chart's Axes or Figure, not {type(chart).__name__}.")
    with whole_file(path) as scratch, rc_context({**_KEEP_TEXT, "savefig.bbox": "standard"}):
        figure.savefig(scratch, format=kind, dpi=current_style().dpi, metadata=_METADATA[kind])


def font(scale: float = 1.0) -> dict[str, Any]:
    """Return the keywords of a text in the house font, at `scale` times its size."""
    look = current_style()
    size = scale * (look.font_size or rcParams["font.size"])
    return {"fontsize": size, "fontfamily": list(look.font or rcParams["font.family"])}


def note() -> dict[str, Any]:
    """Return the keywords of a small grey remark on a chart."""
    return font(SMALL) | {"color": current_style().grey}


def colour(position: int) -> str:
    """Return the colour of a chart's n-th line. The first, 0, is the fan's."""
    colours = (current_style().colour, *current_style().colours)
    return colours[position % len(colours)]


def line(position: int) -> dict[str, Any]:
    """Return the colour and the dashes of a chart's n-th line, which differ in greyscale too."""
    return {"color": colour(position), "linestyle": LINE_STYLES[position % len(LINE_STYLES)]}


def dotted_path() -> dict[str, Any]:
    """Return the keywords of a thin line through hollow points, as for a point forecast."""
    marks = {"marker": "o", "markersize": 3.5, "markerfacecolor": "white"}
    return {"color": current_style().ink, "linewidth": 0.9, **marks}


def shades(count: int, base: str | None = None) -> list[tuple[float, float, float]]:
    """Return `count` tints of `base`, by default the fan's colour, from dark to light."""
    strengths = np.linspace(0.82, 0.22, count) if count > 1 else [0.45]
    depth = 1 - np.array(to_rgb(base or current_style().colour))
    return [tuple(1 - strength * depth) for strength in strengths]


def new_axes(ax: Axes | None = None, size: tuple[float, float] = (9.0, 5.0)) -> Axes:
    """Return `ax`, or the axes of a new figure, with the house style's frame, grid and font."""
    look, text = current_style(), font()
    if ax is None:
        ax = shown_figure(figure_size(size)).add_subplot()
    ax.spines[["top", "right" if look.y_axis == "left" else "left"]].set_visible(False)
    ax.spines[:].set_color(look.ink)
    if look.y_axis == "right":
        ax.yaxis.tick_right()
        ax.yaxis.set_label_position("right")
    if look.grid:
        ax.grid(axis="y", color="#e3e3e3", linewidth=0.6)
    ax.set_axisbelow(True)
    if isinstance(ax.yaxis.get_major_locator(), AutoLocator):
        rows = 72 * ax.bbox.height / ax.figure.dpi / (2.4 * text["fontsize"])
        ax.locator_params(axis="y", nbins=int(np.clip(rows, 4, 10)), steps=[1, 2, 5, 10])
    ax.tick_params(colors=look.ink, labelsize=text["fontsize"], labelfontfamily=text["fontfamily"])
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=look.ink, **text)
        axis.get_offset_text().set(**text)
    return ax


def wrapped(text: object, points: float, scale: float = 1.0) -> str:
    """Return `plain` text broken into lines that are no wider than `points`."""
    letters = max(int(points / (_LETTER * font(scale)["fontsize"])), 12)
    return "\n".join(textwrap.fill(part, letters) for part in plain(text).split("\n"))


def _width(ax: Axes) -> float:
    return float(72 * ax.bbox.width / ax.figure.dpi)


class _LegendBelow(Legend):
    """A legend that keeps clear of the x axis, also when a label is added to that later."""

    def get_bbox_to_anchor(self) -> Bbox:
        ax: Any = self.parent
        tick = ax.xaxis.get_major_ticks(1)[0].label1
        lines = 1.6 + 1.5 * bool(ax.get_xlabel()) + 1.4 * bool(tick.get_rotation())
        drop = (4 + lines * tick.get_fontsize()) * ax.figure.dpi / 72
        return Bbox.from_bounds(ax.bbox.x0, ax.bbox.y0 - drop, 0, 0)

    def remove(self) -> None:
        ax: Any = self.parent
        ax.legend_ = None


def legend_options(handles: Sequence[Any], points: float, columns: int) -> dict[str, Any]:
    """Return the keywords of a legend with as many `columns` as fit into a width of `points`."""
    text = font(SMALL)
    # A label that a caller has made plain is not escaped twice.
    labels = [str(one.get_label()).replace(r"\$", "$") for one in handles]
    labels = [wrapped(label, points - 4 * text["fontsize"], SMALL) for label in labels]
    widths = np.array([_LETTER * max(map(len, one.split("\n"))) + 4.2 for one in labels])

    def fits(count: int) -> bool:
        total = sum(part.max() for part in np.array_split(widths, count) if part.size)
        return bool(total * text["fontsize"] <= points)

    return {
        "handles": handles,
        "labels": labels,
        "ncols": next((count for count in range(columns, 1, -1) if fits(count)), 1),
        "prop": FontProperties(family=text["fontfamily"], size=text["fontsize"]),
        "labelcolor": current_style().ink,
        "frameon": False,
        "columnspacing": 1.4,
        "borderpad": 0,
    }


def _put_legend(ax: Axes, handles: Sequence[Any], columns: int) -> Legend:
    options = legend_options(handles, 1.1 * _width(ax), columns)
    ax.legend_ = legend = _LegendBelow(ax, loc="upper left", borderaxespad=0.3, **options)
    return legend


def legend_below(ax: Axes, handles: Sequence[Any] | None = None, *, columns: int = 3) -> None:
    """Put the legend under the axes, where it hides nothing, and the house style's source line."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    _put_legend(ax, handles, columns)
    source_line(ax)


def _remove_texts(ax: Axes, role: str) -> None:
    for text in list(ax.texts):
        if text.get_label() == role:
            text.remove()


def take_legend(ax: Axes) -> list[Artist]:
    """Remove a chart's legend and source line, and return the legend's entries for another."""
    _remove_texts(ax, _SOURCE)
    legend = ax.get_legend()
    if legend is None:
        return []
    legend.remove()
    return _entries(legend)


def source_line(ax: Axes) -> None:
    """Write the house style's source line under the axes, and under their legend if it is there."""

    def above(renderer: Any) -> Any:
        legend = ax.get_legend()
        box = (legend if isinstance(legend, _LegendBelow) else ax.xaxis).get_tightbbox(renderer)
        return Bbox.from_bounds(ax.bbox.x0, (box or ax.bbox).y0, 1, 1)

    if source := current_style().source:
        text = wrapped(source, _width(ax), SMALL)
        ax.annotate(
            text, (0, 0), (0, -5), above, "offset points", va="top", label=_SOURCE, **note()
        )


def titles(ax: Axes, title: object, subtitle: object = None) -> None:
    """Put a title at the top left, and a smaller line under it, in place of any before."""
    width, small = 1.05 * _width(ax), note()
    second = wrapped(subtitle, width, SMALL)
    pad = 8 + 1.35 * small["fontsize"] * len(second.splitlines())
    bold: dict[str, Any] = font(TITLE) | {"fontweight": "bold", "color": current_style().ink}
    ax.set_title(wrapped(title, width / 1.12, TITLE), loc="left", pad=pad, **bold)
    _remove_texts(ax, _SUBTITLE)
    if second:
        small["label"] = _SUBTITLE
        ax.annotate(second, (0, 1), (0, 6), "axes fraction", "offset points", **small)
