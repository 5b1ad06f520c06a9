"""What people decide on: band edges, the balance of risks and event probabilities.

A study needs these under a hundred or more weightings of the same draws. So each is found exactly
once, and its changes are read from one table of all the weightings on a common grid.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import BayesdensWarning, InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.mixture import Mixture
from bayesdens.studies.events import Event, as_events

BALANCE = "Balance of risks"
#: The columns that say which quantity a row of a study's table is about.
KEYS = ["variable", "target", "horizon", "quantity"]
_REPLICATES = 7
_NUDGE = 0.5


def edge_name(level: float, side: str) -> str:
    """Return the name of the "lower" or "upper" edge of a band."""
    return f"{100 * level:g}% {side} edge"


def by_variable(forecast: Any) -> dict[str, Forecast]:
    """Return the forecasts of a `ForecastSet`, or one Forecast under its own name."""
    return dict(forecast) if isinstance(forecast, Mapping) else {forecast.name or "": forecast}


def few_horizons(horizons: Sequence[int]) -> list[int]:
    """Return up to three horizons: a third of the way out, two thirds, and the last."""
    count = len(horizons)
    return sorted({int(horizons[-(-third * count // 3) - 1]) for third in (1, 2, 3)})


def _replicates(count: int) -> Array:
    """Return factors that weigh half of the draws up and half down, in long runs.

    The spread of a quantity over these is its Monte Carlo error times `_NUDGE` (Fay's balanced
    replication). Long runs keep the chains' autocorrelation in it.
    """
    from scipy.linalg import hadamard

    blocks = np.arange(count) * (_REPLICATES + 1) // count
    return 1 + _NUDGE * hadamard(_REPLICATES + 1)[1:, blocks]


def _tabulate(densities: Sequence[Any]) -> tuple[Array, Array, Array]:
    """Return a grid, and on it the pdf and cdf of each of several similar densities."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d

    first = densities[0]
    if isinstance(first, Draws):
        step = first.bandwidth / 4
        low, high = np.clip(first.ppf([0.0, 1.0]), *(first.median() + np.array([-1e3, 1e3]) * step))
        x = low + step * np.arange(-17, (high - low) / step + 18)
        bins = [np.rint((np.clip(d.values, low, high) - x[0]) / step) for d in densities]
        pairs = zip(bins, densities, strict=True)
        mass = np.array([np.bincount(b.astype(int), d.weights, len(x)) for b, d in pairs])
        mass = gaussian_filter1d(mass, 4.0, axis=1)
        return x, mass / step, np.cumsum(mass, axis=1) - mass / 2

    knots = first.outline[0]
    middle = knots[len(knots) // 2]
    if all(isinstance(d, Mixture) and d.components is first.components for d in densities):
        weights = np.array([d.weights for d in densities])
        heights, anchors = weights @ first.each("pdf", knots).T, weights @ first.each("cdf", middle)
    else:
        heights = np.array([d.pdf(knots) for d in densities])
        anchors = np.array([d.cdf(middle) for d in densities])
    x = np.interp(np.linspace(0, len(knots) - 1, 600), np.arange(len(knots)), knots)
    spline = CubicSpline(knots, heights, axis=1)
    area = spline.antiderivative()
    cdf = area(x) + (anchors - area(middle))[:, None]
    return x, spline(x), np.maximum.accumulate(cdf, axis=1)


def _interval(x: Array, pdf: Array, cdf: Array, level: float, region: str) -> Array:
    tail = (1 - level) / 2
    if region == "shortest":
        left = np.arange(1, 200) * ((1 - level) / 200)
        lower, upper = np.interp(left, cdf, x), np.interp(left + level, cdf, x)
        best = np.argmin(upper - lower)
        # The width is flat at its least, so equal heights at the edges place the band better.
        rise = np.interp(left, cdf, pdf) - np.interp(left + level, cdf, pdf)
        crossings, tail = np.flatnonzero((rise[:-1] < 0) & (rise[1:] >= 0)), left[best]
        if crossings.size:
            i = crossings[np.argmin(np.abs(crossings - best))]
            tail = np.interp(0, rise[i : i + 2], left[i : i + 2])
    return np.interp([tail, tail + level], cdf, x)


def _with_ties(
    density: Density, levels: Sequence[float], region: str, events: Sequence[Event]
) -> Array:
    edges = [density.interval(level, region) for level in levels]
    alone = Forecast(0, [1], [density])
    return np.concatenate([*edges, [event.probability(alone).iloc[0, 0] for event in events]])


@dataclass(frozen=True)
class Measured:
    """The quantities of one fit: a row each in `rows`, a column each in the arrays."""

    rows: pd.DataFrame  # With the value, and its Monte Carlo error.
    changes: Array  # (weighting, quantity)
    errors: Array  # The Monte Carlo errors of the changes.


@dataclass(frozen=True)
class Questions:
    """What a study asks of each fit."""

    levels: tuple[float, ...]
    region: str | None
    events: dict[str, Event]
    horizons: Any
    transform: Callable[[Any], Any] | None
    forecast_options: dict[str, Any]

    @classmethod
    def of(cls, levels: Any, events: Any, horizons: Any, **rest: Any) -> "Questions":
        """Check a study's options."""
        if horizons is not None and not (isinstance(horizons, str) and horizons == "all"):
            horizons = np.ravel(horizons).tolist()
            if not horizons or not all(isinstance(h, Integral) for h in horizons):
                raise InputError(f"horizons must be whole numbers or 'all', not {horizons}.")
        levels = tuple(sorted(set(as_probabilities(levels, "band level").tolist())))
        return cls(levels=levels, events=as_events(events), horizons=horizons, **rest)

    def finished(self, forecast: Any) -> Any:
        """Return a fit's forecast as the user sees it."""
        return self.transform(forecast) if self.transform else forecast

    def _positions(self, forecast: Forecast) -> Array:
        known = forecast.select(origin=forecast.origin).horizons.tolist()
        wanted = known if self.horizons == "all" else self.horizons or few_horizons(known)
        if lacking := sorted(set(wanted) - set(known)):
            raise InputError(f"The forecast has no horizon {lacking[0]}, only {known}.")
        return np.flatnonzero(np.isin(known, wanted))

    def _exact(self, row: Forecast, centre: float) -> tuple[dict[str, float], list[Event]]:
        """Return the quantities of a one-row forecast, NaN where a censored tail hides one."""
        (density,), values = row.densities, {}
        lower, upper = row.limits.to_numpy()[0, :2]
        margin = 1e-8 * (upper - lower)
        for level in self.levels:
            edges = density.interval(level, row.band_region(self.region))
            for side, edge in zip(("lower", "upper"), edges, strict=True):
                known = lower - margin <= edge <= upper + margin
                values[edge_name(level, side)] = float(edge) if known else np.nan
        events = {BALANCE: Event(above=centre)} | self.events
        for name, event in events.items():
            low, high = event.probability(row).to_numpy()[0]
            values[name] = low if high - low < 1e-12 else np.nan
        return values, list(events.values())

    def _tabled(self, densities: Sequence[Density], region: str, events: list[Event]) -> Array:
        """Return the quantities of each density, approximately, in the order of `_exact`."""
        first = densities[0]
        if len(densities) == 1 or (isinstance(first, Draws) and np.ptp(first.ppf([0, 1])) == 0):
            return np.zeros((len(densities), 2 * len(self.levels) + len(events)))
        if len(first.atoms) or first.resolution:  # A grid would smear the ties over a threshold.
            return np.array([_with_ties(one, self.levels, region, events) for one in densities])
        x, pdfs, cdfs = _tabulate(densities)
        starts = [-np.inf if event.above is None else event.above for event in events]
        ends = [np.inf if event.below is None else event.below for event in events]
        values = []
        for pdf, cdf in zip(pdfs, cdfs, strict=True):
            edges = [_interval(x, pdf, cdf, level, region) for level in self.levels]
            chances = np.interp(ends, x, cdf, 0, 1) - np.interp(starts, x, cdf, 0, 1)
            values.append(np.concatenate([*edges, chances]))
        return np.array(values)

    def measure(
        self,
        forecast: Any,
        count: int,
        weights: Sequence[Array] = (),
        centres: Mapping[tuple[str, Any], float] | None = None,
    ) -> Measured:
        """Measure a fit's forecast, and its change under each of `weights` on its `count` draws.

        With `count` 0 there are no draws, and so no Monte Carlo errors. `centres` gives the
        central forecast by variable and target, where that should not be this forecast's own.
        """
        factors = np.vstack([np.ones(count), _replicates(count)]) if count else np.ones((1, 0))
        every = [base * factor for base in (np.ones(count), *weights) for factor in factors][1:]
        others = []
        # Untransformed, only the rows that are asked about need reweighting.
        if self.transform:
            with warnings.catch_warnings():
                # The transform warns once, below, of the fit's own forecast.
                warnings.simplefilter("ignore", BayesdensWarning)
                others = [by_variable(self.transform(forecast.reweighted(w))) for w in every]
        rows, blocks = [], []
        for variable, whole in by_variable(self.finished(forecast)).items():
            for i in self._positions(whole):
                row, density, target = whole.take([i]), whole.densities[i], whole.targets[i]
                centre = (centres or {}).get((variable, target))
                if centre is None:
                    centre = float(density.median() if whole.point is None else whole.point[i])
                values, events = self._exact(row, centre)
                label = {"variable": variable, "target": target, "horizon": row.horizons[0]}
                label["when"] = whole.label(target) if isinstance(target, pd.Period) else None
                rows += [
                    label | {"quantity": name, "value": value, "centre": centre}
                    for name, value in values.items()
                ]
                weighted = [one[variable].densities[i] for one in others]
                weighted = weighted or [density.reweighted(w) for w in every]
                blocks.append(
                    self._tabled([density, *weighted], row.band_region(self.region), events)
                )

        tabled = np.hstack(blocks).reshape(1 + len(weights), len(factors), -1)
        changes = tabled[1:] - tabled[0]
        table = pd.DataFrame(rows)
        table["mcse"] = np.where(table["value"].isna(), np.nan, _spread(tabled[:1])[0])
        return Measured(table, changes[:, 0], _spread(changes))


def _spread(values: Array) -> Array:
    """Return Monte Carlo errors from values shaped (weighting, 1 + replicate, quantity)."""
    if values.shape[1] == 1:
        return np.full(values[:, 0].shape, np.nan)
    return np.sqrt(np.mean((values[:, 1:] - values[:, :1]) ** 2, axis=1)) / _NUDGE
