"""The figures and tables of the report, as its template takes them."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesdens.exceptions import InputError
from bayesdens.files import PathLike
from bayesdens.plots.house_style import current_style, using_style
from bayesdens.plots.style import ChartFigure

DASH = "–"

#: What the template shows in one section. One that does not apply says why, under "absent".
type Section = dict[str, Any]

#: The width of a chart's axes in inches: narrow, so that its words can be read on a phone.
_WIDTH = 4.9
#: The charts use the words of the report's tables, unless the house style has its own.
_WORDING = {"Point forecast": "Projection", "{level}% shortest band": "{level}% band"}


class PrintedTable(NamedTuple):
    """A table's headings and rows, as text."""

    head: list[str]
    rows: list[list[str]]


def image(draw: Callable[[Axes], object], height: float) -> str:
    """Return a chart as a data URI. An image's SVG can neither run scripts nor fetch anything.

    `height` is that of the axes, in inches. The picture grows around them, which spares the
    layout engine, and that takes as long as the drawing.
    """
    figure, text = ChartFigure((_WIDTH, height)), StringIO()
    ax = figure.add_axes((0, 0, 1, 1))
    own = current_style().labels
    labels = own | {old: new for old, new in _WORDING.items() if old not in own}
    with using_style(font_size=9.5, labels=labels):
        draw(ax)
        box = (ax.get_tightbbox() or ax.bbox).transformed(figure.dpi_scale_trans.inverted())
        undated = {"Date": None, "Creator": None}
        figure.savefig(text, format="svg", bbox_inches=box.padded(0.06), metadata=undated)
    return "data:image/svg+xml;base64," + b64encode(text.getvalue().encode()).decode()


def png_image(path: PathLike) -> str:
    """Return a PNG file as a data URI."""
    try:
        contents = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    if not contents.startswith(b"\x89PNG"):
        raise InputError(f"{path} is not a PNG file.")
    return "data:image/png;base64," + b64encode(contents).decode()


def decimals(spread: float) -> int:
    """Return the decimal places that show `spread` to two figures or more."""
    return int(np.clip(1 - np.floor(np.log10(spread)), 0, 12)) if 0 < spread < np.inf else 2


def number(value: object, places: int | None = None) -> str:
    """Return a cell's text: with `places` decimals, or else to three significant figures."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return DASH
    if places is None and abs(float(value)) < 1000:
        text = f"{value:#.3g}".removesuffix(".")
    else:
        text = f"{value:z,.{places or 0}f}"
    return text.replace("-", "−").replace("inf", "∞")


def signed(value: float, places: int) -> str:
    """Return a change with its sign."""
    return ("+" if round(value, places) > 0 else "") + number(float(value), places)


def chance(low: float, high: float | None = None) -> str:
    """Return a probability in per cent, or the range that a censored tail leaves of it."""
    texts = [f"{100 * p:.0f}" for p in (low, low if high is None else high)]
    if texts[0] != texts[1]:
        return f"{texts[0]}{DASH}{texts[1]}%"
    # A committee would read 0% and 100% as certainties.
    return {"0": "<1%", "100": ">99%"}.get(texts[0], f"{texts[0]}%")


def listed(items: Sequence[str]) -> str:
    """Return "a", "a and b", or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def table(frame: pd.DataFrame) -> PrintedTable:
    """Return a frame as text, with its index as the first column."""
    frame = frame.reset_index(allow_duplicates=True)
    rows = [[number(cell) for cell in row] for row in frame.itertuples(index=False)]
    return PrintedTable([str(name) for name in frame.columns], rows)
