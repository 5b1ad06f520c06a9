"""The house style: colours, font, size and wording that are set once for every chart."""

import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from matplotlib.colors import is_color_like, to_hex
from pydantic import Field, field_validator

from bayesdens.exceptions import BayesdensWarning, InputError
from bayesdens.files import PathLike
from bayesdens.models.options import Options

#: Okabe & Ito's palette without its blue, which is the fan's. It survives colour blindness.
_LINE_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00")
_GENERIC_FONTS = ("serif", "sans-serif", "monospace")


def _as_colour(value: object) -> str:
    if not is_color_like(value):
        raise InputError(f"{value!r} is not a colour. Write one like '#0b5a96' or 'darkred'.")
    return to_hex(value)  # type: ignore[arg-type]


class ChartStyle(Options):
    """The look of every chart and of the report. `set_style` puts one in force.

    Parameters
    ----------
    colour : str, default "#0b5a96"
        The colour of the fan. Its bands are tints of it.
    colours : sequence of str, default five that survive colour blindness
        The colours of further lines, such as scenarios, in order.
    ink : str, default "#1a1a1a"
        The colour of the outturns, the central line and the text.
    grey : str, default "#6e6e6e"
        The colour of notes and reference lines.
    font : str or sequence of str, default Matplotlib's
        A font family, or several of which the first that is installed is used.
    font_size : float, default Matplotlib's
        The size of axis labels in points. Titles are larger and legends smaller.
    width, height : float, default 9 and 5
        The size of a fan chart in inches. Other charts scale with it.
    dpi : int, default 150
        The dots per inch of a PNG file.
    grid : bool, default True
        Whether to draw horizontal grid lines.
    y_axis : {"left", "right"}, default "left"
        The side on which the values are marked.
    x_axis : {"dates", "years"}, default "dates"
        What a plain number means on a date axis: Matplotlib's date number, or a decimal year such
        as 2025.25. Dates and periods can be drawn on either.
    limits : {"lines", "whiskers", "none"}, default "lines"
        How a fan shows the credible limits of its outer edges.
    history : int, optional
        How many past periods a fan chart shows; by default 12, or as many as the fan has.
    plug_in : bool, default False
        Whether a fan outlines the outer band that it would have without parameter uncertainty.
    source : str, optional
        A line to print under each chart, such as "Source: Monetary Analysis."
    names : mapping of str to str, optional
        The name to print for a variable or a record, such as ``{"gdp": "Real GDP growth"}``.
    labels : mapping of str to str, optional
        Your own wording for any title, axis label or legend entry, keyed by the text that it
        replaces. A word in braces stands for a part that varies, as in
        ``{"{level}% shortest band": "{level}% probability"}``.

    Examples
    --------
    >>> bd.ChartStyle(colour="darkred", labels={"Outturns": "Data"}).colour
    '#8b0000'
    """

    colour: str = "#0b5a96"
    colours: tuple[str, ...] = Field(default=_LINE_COLOURS, min_length=1)
    ink: str = "#1a1a1a"
    grey: str = "#6e6e6e"
    font: tuple[str, ...] = ()
    font_size: float | None = Field(default=None, ge=4, le=40)
    width: float = Field(default=9.0, ge=2, le=40)
    height: float = Field(default=5.0, ge=1.5, le=40)
    dpi: int = Field(default=150, ge=30, le=1200)
    grid: bool = True
    y_axis: Literal["left", "right"] = "left"
    x_axis: Literal["dates", "years"] = "dates"
    limits: Literal["lines", "whiskers", "none"] = "lines"
    history: int | None = Field(default=None, ge=0)
    plug_in: bool = False
    source: str | None = None
    names: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)

    @field_validator("colour", "ink", "grey", mode="before")
    @classmethod
    def _colour(cls, value: object) -> str:
        return _as_colour(value)

    @field_validator("colours", mode="before")
    @classmethod
    def _colours(cls, values: object) -> list[str]:
        return [_as_colour(v) for v in (values if isinstance(values, list | tuple) else [values])]

    @field_validator("font", mode="before")
    @classmethod
    def _installed(cls, fonts: object) -> list[str]:
        from matplotlib.font_manager import get_font_names

        wanted = [str(one) for one in (fonts if isinstance(fonts, list | tuple) else [fonts])]
        known = {name.lower() for name in (*get_font_names(), *_GENERIC_FONTS)}
        found = [name for name in wanted if name.lower() in known]
        if wanted and not found:
            # A style travels between machines, and a missing font is no reason to lose a fit.
            warnings.warn(
                f"The font {' or '.join(wanted)} is not installed, so the default font is used.",
                BayesdensWarning,
                stacklevel=2,
            )
        return found


type StyleLike = ChartStyle | Mapping[str, Any] | PathLike | None

_in_force = ChartStyle()


def current_style() -> ChartStyle:
    """Return the house style that is in force."""
    return _in_force


def _read(path: Path) -> ChartStyle:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        options = table.get("style", table)
        if not isinstance(options, dict):
            raise InputError("style must be a table of options.")
        return ChartStyle(**options)
    except OSError as error:
        raise InputError(f"Cannot open the style {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"The style {path} is not valid TOML: {error}.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _changed(base: ChartStyle, style: StyleLike, options: Mapping[str, Any]) -> ChartStyle:
    if isinstance(style, Mapping):
        options = {**style, **options}
    elif style is not None:
        base = style if isinstance(style, ChartStyle) else _read(Path(style))
    return base.replace(**options) if options else base


def set_style(style: StyleLike = None, **options: Any) -> ChartStyle:
    """Set the house style of all later charts and reports.

    Parameters
    ----------
    style : ChartStyle, mapping or path, optional
        A style, its options, or a TOML file of them. The default is the package's own look, so
        ``set_style()`` undoes any earlier call.
    **options
        Options of `ChartStyle`, which override those of `style`.

    Returns
    -------
    ChartStyle
        The style that is in force from here on.

    Examples
    --------
    >>> bd.set_style(colour="#a6192e", width=6.3, height=3.8).width
    6.3
    >>> bd.set_style().width
    9.0
    """
    global _in_force
    _in_force = _changed(ChartStyle(), style, options)
    return _in_force


@contextmanager
def using_style(style: StyleLike = None, **options: Any) -> Iterator[ChartStyle]:
    """Use a house style for the charts and reports that are made in a ``with`` block.

    Parameters
    ----------
    style : ChartStyle, mapping or path, optional
        As in `set_style`, except that options change the style in force rather than the default.
    **options
        Options of `ChartStyle`, which override those of `style`.

    Examples
    --------
    >>> with bd.using_style(limits="none") as style:
    ...     style.limits
    'none'
    """
    global _in_force
    before, _in_force = _in_force, _changed(_in_force, style, options)
    try:
        yield _in_force
    finally:
        _in_force = before
