"""What a model believed before it saw the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from numpy.typing import ArrayLike

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import LEVELS
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.plots.fan import plot_fan
from bayesdens.plots.fan_bands import drawn_bands, outline

_MOST_PANELS = 9


def _from_prior(fit: Fit, draws: int, seed: int | None) -> Fit:
    """Return the fit with draws from its prior in place of the posterior."""
    sample_prior = getattr(getattr(fit, "model", None), "sample_prior", None)
    if sample_prior is None:
        raise InputError(f"This needs the fit of a model with priors, not a {type(fit).__name__}.")
    seed = fit.sampling.seed if seed is None else seed
    return replace(fit, idata=sample_prior(fit.data, draws=draws, seed=seed))


def _representative(labels: pd.Index, priors: Any) -> list[str]:
    """Return the last element of each parameter, those named after a prior first."""
    last = {label.partition("[")[0]: label for label in labels}
    return [last[name] for name in [n for n in last if n in priors] or last][:_MOST_PANELS]


def _panel(ax: Axes, prior: np.ndarray, posterior: np.ndarray) -> None:
    from scipy.ndimage import gaussian_filter1d

    # A vague prior would squeeze the posterior to a line, so the axis follows the posterior.
    low, high = np.quantile(posterior, [0.005, 0.995])
    first, last = np.quantile(prior, [0.02, 0.98])
    reach = (high - low) or 1.0
    start = min(low, max(first, low - reach), np.median(prior))
    end = max(high, min(last, high + reach), np.median(prior))
    edges = np.linspace(start, end if end > start else start + 1, 201)
    x, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]

    def height(draws: np.ndarray) -> np.ndarray:
        width = 0.45 * np.ptp(np.quantile(draws, [0.25, 0.75])) * len(draws) ** -0.2
        counts = np.histogram(draws, edges)[0] / (len(draws) * step)
        return gaussian_filter1d(counts, float(np.clip(width / step, 0.5, 30)))

    ax.fill_between(x, height(posterior), color=style.shades(3)[1], label="Posterior")
    ax.plot(x, height(prior), color=style.colour(1), linestyle="--", label="Prior")
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def plot_prior_posterior(
    fit: Fit,
    parameters: str | Sequence[str] | None = None,
    *,
    draws: int = 4000,
    seed: int | None = None,
    ax: FigureBase | Axes | Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Draw the prior and the posterior of parameters, a panel each.

    A posterior that repeats its prior has learnt little from the data.

    Parameters
    ----------
    fit : Fit
        The fit of a model with priors.
    parameters : str or sequence of str, optional
        Labels from `Fit.summary`, such as "sigma[4]". The default is the last element of each
        parameter that has a prior, up to nine.
    draws : int, default 4000
        The number of draws from the prior.
    seed : int, optional
        Fixes the draws from the prior; by default the fit's own seed.
    ax : array of Axes or Figure, optional
        Axes to draw on, one for each parameter, or a figure to fill.

    Returns
    -------
    array of Axes
    """
    prior, posterior = _from_prior(fit, draws, seed).scalar_draws(), fit.scalar_draws()
    known = posterior.columns[posterior.columns.isin(prior.columns)]
    if parameters is None:
        parameters = _representative(known, fit.model.all_priors())
    labels = [parameters] if isinstance(parameters, str) else list(parameters)
    for label in labels or [""]:
        if label not in known:
            raise unknown_name("parameter", label, known)

    if ax is None or isinstance(ax, FigureBase):
        columns = 2 if len(labels) == 4 else min(len(labels), 3)
        rows = -(-len(labels) // columns)
        figure = ax or style.shown_figure(style.figure_size((9, 0.6 + 2.2 * rows)))
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(len(labels))]
    axes = np.array(ax, dtype=object).ravel()
    if len(axes) != len(labels):
        raise InputError(f"There are {len(axes)} axes for {len(labels)} parameters.")
    for one, label in zip(axes, labels, strict=True):
        _panel(style.new_axes(one), prior[label].to_numpy(), posterior[label].to_numpy())
        style.titles(one, label if len(label) < 20 else label.replace("[", " ["))
    handles = axes[0].get_legend_handles_labels()[0]
    axes[0].legend(**style.legend_options(handles, 200, 1))
    return axes


def plot_prior_fan(
    fit: Fit,
    levels: ArrayLike = LEVELS,
    *,
    variable: str | None = None,
    steps: int | None = None,
    draws: int = 1000,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fan that the priors give by themselves, and the fitted fan's outermost band.

    The priors' fan should be the wider by far. Priors that are relative to the data still take
    their scale from them.

    Parameters
    ----------
    fit : Fit
        The fit of a model with priors.
    levels : sequence of float, default (0.3, 0.6, 0.9)
        The probability inside each central band.
    variable : str, optional
        The variable to draw, if there are several; by default the first.
    steps : int, optional
        The longest horizon; by default that of ``fit.forecast()``.
    draws : int, default 1000
        The number of draws from the prior.
    seed : int, optional
        Fixes the draws from the prior; by default the fit's own seed.
    ax : Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
    """
    prior, fitted = (one.forecast(steps) for one in (_from_prior(fit, draws, seed), fit))
    if hasattr(prior, "keys"):
        variable = next(iter(prior)) if variable is None else variable
        prior, fitted = prior[variable], fitted[variable]
    title = style.heading(prior.name, "the fan from the priors alone")
    # A vague prior's density is so flat that noise would break up its shortest bands.
    plain: dict[str, Any] = {"credible": None, "plug_in": False, "region": "central"}
    grey = style.current_style().grey
    ax = plot_fan(prior.uncensored(), levels, title=title, colour=grey, ax=ax, **plain)
    handles = style.take_legend(ax)
    level = float(np.asarray(levels).max())
    label = f"{100 * level:g}% {fitted.band_region()} band given the data"
    band = drawn_bands(fitted, [level], None)
    line = outline(ax, band, label, color=style.colour(0), linestyle="--")
    style.legend_below(ax, [*handles, line])
    return ax
