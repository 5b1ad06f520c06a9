"""Drawing the bands of a fan, the outline of one, and the credible limits of its edges."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.forecast.core import Forecast
from bayesdens.plots import style

_EDGES = ["lower", "upper"]
_LEAST_MASS, _MOST_ATOMS = 0.01, 2


class Column(NamedTuple):
    """A band at one place on the x axis, with a (lower, upper) row for each piece."""

    x: float
    pieces: Array


def drawn_bands(
    forecast: Forecast, levels: ArrayLike, region: str | None, credible: float = 0.9
) -> pd.DataFrame:
    """Return `Forecast.bands` for drawing, with targets as periods and no blank edge.

    An edge in a censored tail stops at the censoring bound, and its row is marked as ``cut``.
    ``row`` is the position of each piece's density in the forecast.
    """
    kind = forecast.band_region(region)
    bands = forecast.bands(np.unique(np.asarray(levels)), region=kind, credible=credible)
    rows = bands.groupby(["origin", "target"], sort=False).ngroup().to_numpy()
    bands = bands.assign(
        row=rows, target=forecast.targets[rows], cut=bands[_EDGES].isna().any(axis=1)
    )
    if not bands["cut"].any():
        return bands
    # A blank edge does not say which tail it is in, and a whole piece may lie in one.
    whole = forecast.uncensored().bands(np.unique(np.asarray(levels)), region=kind)[_EDGES]
    limits = forecast.limits.iloc[rows].set_axis(bands.index)
    return bands.fillna(whole.clip(limits["lower"], limits["upper"], axis=0))


def shaded_levels(
    bands: pd.DataFrame, region: str, colour: str | None = None
) -> Iterator[tuple[pd.DataFrame, Patch]]:
    """Yield each level's rows of `drawn_bands` with its legend entry, the widest band first."""
    groups = list(bands.groupby("level"))
    for (level, band), shade in zip(
        groups[::-1], style.shades(len(groups), colour)[::-1], strict=True
    ):
        cut = ", cut at the censoring bound" if band["cut"].any() else ""
        yield band, Patch(color=shade, label=f"{100 * level:.3g}% {region} band{cut}")


def _split(whole: Array, like: Array) -> Array:
    """Return a band of one piece, cut where the band `like` has its gaps."""
    cuts = np.clip((like[:-1, 1] + like[1:, 0]) / 2, *whole[0])
    return np.column_stack([np.r_[whole[0, 0], cuts], np.r_[cuts, whole[0, 1]]])


def _runs(columns: list[Column]) -> list[list[Column]]:
    """Return stretches within which each piece has a counterpart at the next target."""
    runs = [[columns[0]]]
    for left, right in pairwise(columns):
        if len(left.pieces) == len(right.pieces):
            runs[-1].append(right)
        elif len(left.pieces) == 1:
            runs.append([Column(left.x, _split(left.pieces, right.pieces)), right])
        elif len(right.pieces) == 1:
            runs[-1].append(Column(right.x, _split(right.pieces, left.pieces)))
            runs.append([right])
        else:
            middle = (left.x + right.x) / 2
            runs[-1].append(Column(middle, left.pieces))
            runs.append([Column(middle, right.pieces), right])
    return [run for run in runs if len(run) > 1]


def _columns(ax: Axes, band: pd.DataFrame, start: Column | None) -> list[Column]:
    targets = pd.Index(band["target"].unique())
    pieces = [rows[_EDGES].to_numpy() for _, rows in band.groupby("row")]
    columns = list(map(Column, style.positions(targets, ax), pieces))
    if start is not None:
        return [start, *columns]
    if len(columns) > 1:
        return columns
    half = style.period_width(targets, ax) / 2
    return [Column(columns[0].x + side * half, pieces[0]) for side in (-1, 1)]


def fill_bands(
    ax: Axes, bands: pd.DataFrame, region: str, colour: str | None, start: Column | None
) -> list[Artist]:
    """Shade the bands, opening from `start` if it is given, and return their legend entries."""
    handles: list[Artist] = []
    for band, key in shaded_levels(bands, region, colour):
        for run in _runs(_columns(ax, band, start)):
            x = [column.x for column in run]
            for lower, upper in np.transpose([column.pieces for column in run], (1, 2, 0)):
                # A piece without width holds probability at one value, as at a floor.
                thickness = 2.5 if np.array_equal(lower, upper) else 0.5
                ax.fill_between(x, lower, upper, color=key.get_facecolor(), linewidth=thickness)
        handles.insert(0, key)
    return handles


def draw_atoms(ax: Axes, forecast: Forecast, colour: str | None) -> list[Artist]:
    """Mark each value that holds probability of its own, such as a floor, as a heavy line."""
    masses = pd.DataFrame(
        [{atom: float(one.mass(atom)) for atom in one.atoms} for one in forecast.densities]
    )
    # A step that is known holds all of it, and the central line shows that.
    masses = masses.where((masses >= _LEAST_MASS) & (masses < 1 - 1e-9)).dropna(axis=1, how="all")
    x, handles = style.positions(forecast.targets, ax), []
    look: dict[str, Any] = {"color": colour or style.current_style().colour, "linewidth": 3}
    look |= {"marker": "_", "markersize": 8, "markeredgewidth": 3}
    for value, mass in masses[masses.max().nlargest(_MOST_ATOMS).index].items():
        label = f"Exactly {value:.4g}, with a chance of up to {mass.max():.0%}"
        handles += ax.plot(x, np.where(mass.isna(), np.nan, value), label=label, **look)
    return [*handles]


def outline(ax: Axes, band: pd.DataFrame, label: str, **look: Any) -> Line2D:
    """Draw the outer edges of one level's rows of `drawn_bands`, and return a legend entry."""
    edges = band.groupby("target").agg({"lower": "min", "upper": "max"})
    if len(edges) == 1:
        look |= {"linestyle": "none", "marker": "_", "markersize": 20}
    ax.plot(style.positions(edges.index, ax), edges.to_numpy(), **look)
    return Line2D([], [], label=label, **look)


def draw_limits(ax: Axes, band: pd.DataFrame, credible: float, colour: str | None) -> list[Artist]:
    """Draw the credible limits of a band's two edges, if it has any."""
    house, x = style.current_style(), style.positions(band["target"], ax)
    limits = band[["lower_low", "lower_high", "upper_low", "upper_high"]]
    if house.limits == "none" or limits.isna().all(axis=None):
        return []
    label = f"{100 * credible:g}% credible limits of the outer edges"
    look: dict[str, Any] = {"color": colour or house.colour, "alpha": 0.55, "linewidth": 0.8}
    if house.limits == "lines" and len(x) > 1:
        look["linestyle"] = (0, (1, 2.2))
        ax.plot(x, limits.to_numpy(), **look)
        return [Line2D([], [], label=label, **look)]
    if house.limits == "whiskers":
        look = {"color": house.ink, "linewidth": 0.7}
    for edge in _EDGES:
        low, high = band[f"{edge}_low"].to_numpy(), band[f"{edge}_high"].to_numpy()
        ax.errorbar(x, (low + high) / 2, (high - low) / 2, fmt="none", capsize=2, **look)
    return [Line2D([], [], marker="|", markersize=10, linestyle="none", label=label, **look)]
