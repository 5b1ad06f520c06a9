"""Tilting a density that has a formula, by quadrature.

A polynomial exponent often has no solution on the whole line: a cubic term, or any term against
a Student t, sends a vanishing mass to infinity. Draws hide this by having a largest value. Here
the whole line is tried first. Failing that, each far tail keeps its shape and moves as one point.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import CensoredTailError
from bayesdens.forecast.censoring import Censoring
from bayesdens.judgment.tilting.density import NODES, TO_SERIES, Tilted, quadrature
from bayesdens.judgment.tilting.dual import Solution
from bayesdens.judgment.tilting.outcome import TiltOutcome, Unreachable
from bayesdens.judgment.tilting.problem import Margin, TiltProblem, powers_of
from bayesdens.judgment.tilting.view import EventView, View

_MAX_PANELS = 4000
#: If the weight that a tail gains adds this share to the variance, the result hangs on the cut.
_PILED = 0.25


@np.errstate(all="ignore")
def _log_density(density: Density, x: Array) -> Array:
    """Return the log density at the nodes. A panel with a zero in it counts as empty."""
    logs = density.logpdf(x)
    return np.where(np.isfinite(logs).all(axis=-1, keepdims=True), logs, -np.inf)


@np.errstate(all="ignore")
def _tail(density: Density, edge: float, side: int, centre: float, scale: float) -> Array:
    """Return the integrals of the standardised powers 0 to 4 beyond `edge`; some may be infinite.

    The panels double in width, so a power law gives a geometric series, which is summed.
    """
    knots = density.outline[0]
    steps = edge + side * scale * np.r_[0.0, 2.0 ** np.arange(-5, 55)]
    total = np.zeros(5)
    for first in range(0, 60, 12):
        block = np.sort(steps[first : first + 13])
        block = np.union1d(block, knots[(knots > block[0]) & (knots < block[-1])])[::side]
        x, weights = quadrature(block[:-1], block[1:])
        z, masses = (x - centre) / scale, weights * np.exp(_log_density(density, x))
        parts = np.array([np.sum(masses * z**k, axis=1) for k in range(5)])
        total += parts.sum(axis=1)
        if parts[4, -1] < 1e-40:
            return total
    ratio = parts[:, -1] / parts[:, -2]
    rest = np.where(ratio < 1 - 1e-6, ratio / (1 - ratio), np.inf)
    return total + parts[:, -1] * rest


@dataclass(eq=False)
class _Panels:
    """A density on panels between two limits, with a point for each tail beyond them."""

    density: Density
    view: View
    centre: float
    scale: float
    edges: Array
    tails: Array
    _known: dict[float, Array] = field(default_factory=dict)

    def _logs(self, x: Array) -> Array:
        """Return the log density at each panel's nodes. A mixture is slow, so none is repeated."""
        keys = x[:, 0].tolist()
        if fresh := [i for i, key in enumerate(keys) if key not in self._known]:
            found = _log_density(self.density, x[fresh])
            self._known.update(zip((keys[i] for i in fresh), found, strict=True))
        return np.array([self._known[key] for key in keys])

    def problem(self) -> tuple[TiltProblem, Array, Array]:
        """Return the problem, the log density at the nodes, and which points have mass."""
        x, weights = quadrature(self.edges[:-1], self.edges[1:])
        logs = self._logs(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_prior = np.r_[(logs + np.log(weights)).ravel(), np.log(self.tails[:, 0])]
            averages = (self.tails[:, 1:] / self.tails[:, :1]).T
        alive = np.isfinite(log_prior)
        powers = np.hstack([powers_of(x.ravel(), self.centre, self.scale), averages])
        powers[~np.isfinite(powers)] = 0.0
        points = np.r_[x.ravel(), np.nextafter(self.edges[[0, -1]], [-np.inf, np.inf])]
        counted = (np.arange(len(points)) < x.size)[alive] if self.trimmed else None
        margin = Margin(
            self.view, points[alive], self.centre, self.scale, powers[:, alive], counted
        )
        total = np.logaddexp.reduce(log_prior[alive])
        log_prior = log_prior[alive] - total
        return TiltProblem([margin], log_prior, np.exp(log_prior)), logs - total, alive

    @property
    def trimmed(self) -> bool:
        """Whether the view involves a moment that the tails make infinite."""
        return not np.isfinite(self.tails[:, self.view.order]).all()

    def solve(self, *, patient: bool) -> tuple[Tilted, Solution]:
        """Tilt, halving the panels that are too coarse for the result until none is."""
        for attempt in range(10):
            problem, logs, alive = self.problem()
            if (solution := problem.solve(patient=patient)) is None:
                raise Unreachable(problem)
            ratio, masses = np.full(len(alive), -np.inf), np.zeros(len(alive))
            ratio[alive], masses[alive] = solution.log_ratio, solution.weights
            logs = logs + ratio[:-2].reshape(logs.shape)
            mass = masses[:-2].reshape(logs.shape).sum(axis=1)
            series = np.abs(np.where(np.isfinite(logs), logs, 0.0) @ TO_SERIES)
            # The rule's error for an exponential trend and a bend, and what the series leaves out.
            error = 1e-17 * series[:, 1] ** 16 + 1e-9 * series[:, 2] ** 8 + 1e-3 * series[:, -1]
            coarse = (mass > 1e-14) & (mass * error > 1e-12)
            if not coarse.any() or attempt == 9 or len(logs) > _MAX_PANELS:
                break
            self.edges = np.union1d(self.edges, (self.edges[:-1] + self.edges[1:])[coarse] / 2)
        assert solution is not None
        moved = (masses[-2:] > 0)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            tails = np.where(moved, masses[-2:, None] * self.tails / self.tails[:, :1], 0.0)
        factors = np.where(alive[-2:], ratio[-2:], ratio[[0, -3]])
        tilted = Tilted(self.density, self.edges, logs, factors, tails, self.centre, self.scale)
        return tilted, solution


def _panels(density: Density, view: View, low: float, high: float, *, tails: bool) -> _Panels:
    """Lay panels from `low` to `high`, with an edge wherever the density or the tilt may bend."""
    knots = density.outline[0]
    first, middle, third = density.ppf([0.25, 0.5, 0.75])
    spread = (third - first) / 1.349
    ladder = middle + spread * np.sinh(np.arange(-120, 121) / 6)
    edges = np.r_[knots, ladder[(ladder < knots[0]) | (ladder > knots[-1])], density.mode()]
    edges = np.unique(np.r_[edges[(edges > low) & (edges < high)], low, high, view.cuts])
    centre = middle if np.isnan(view.moments[0]) else view.moments[0]
    scale = spread if np.isnan(view.moments[1]) else np.sqrt(view.moments[1])
    beyond = np.zeros((2, 5))
    if tails:
        beyond[0] = _tail(density, edges[0], -1, centre, scale)
        beyond[1] = _tail(density, edges[-1], 1, centre, scale)
    return _Panels(density, view, float(centre), float(scale), edges, beyond)


def _whole_line(density: Density, view: View) -> TiltOutcome | None:
    """Return the tilt if it dies away in both tails, and so is the exact solution."""
    first, middle, third = density.ppf([0.25, 0.5, 0.75])
    spread = (third - first) / 1.349
    ladder = middle + spread * np.sinh(np.arange(-64, 65) / 10)
    with np.errstate(all="ignore"):
        logs = density.logpdf(ladder)
    # Against heavy tails, only a falling even power can hold the mass in.
    if (view.hold or view.order % 2) and logs[[0, -1]].min() > np.nanmax(logs) - 30:
        return None
    seen = ladder[logs > np.nanmax(logs) - 300]
    aim = middle if np.isnan(view.moments[0]) else view.moments[0]
    reach = 12 * np.fmax(spread, np.sqrt(view.moments[1]))
    knots = density.outline[0]
    low, high = min(seen[0], aim - reach, knots[0]), max(seen[-1], aim + reach, knots[-1])
    panels = _panels(density, view, low, high, tails=view.hold > 0)
    # A held moment is that of the whole density, which heavy tails beyond the panels would alter.
    if view.hold and np.abs(panels.tails[:, view.hold]).sum() > 1e-11:
        return None
    panels.tails = np.zeros((2, 5))
    try:
        tilted, solution = panels.solve(patient=False)
    except Unreachable:
        return None
    z = (tilted.edges[[0, -1]] - tilted.centre) / tilted.scale
    ends = tilted.logs[[0, -1], [0, len(NODES) - 1]]
    if np.any(np.exp(ends) * tilted.scale * (1 + z**2) ** 2.5 > 1e-13):
        return None
    # With a lone far point the dual can converge to a spike too thin to show in that test.
    if np.any(ends > tilted.logs[[1, -2], [0, len(NODES) - 1]]):
        return None
    return TiltOutcome.of(tilted, solution, tails="tilted")


def tilt_density(density: Density, view: View, tail: float) -> TiltOutcome:
    """Tilt an uncensored density. `tail` is the mass at each end that may keep its shape."""
    if view.order and (outcome := _whole_line(density, view)):
        return outcome
    low, high = density.ppf([tail, 1 - tail])
    panels = _panels(density, view, low, high, tails=True)
    if panels.trimmed:
        # Tails that count in no moment would otherwise soak up whatever weight is in the way.
        (start, end), (below, above) = panels.edges[[0, -1]], panels.tails[:, 0]
        kept = EventView(-np.inf, start, below), EventView(end, np.inf, above)
        panels.view = replace(view, events=(*kept, *view.events))
        return TiltOutcome.of(*panels.solve(patient=True), tails="trimmed")
    tilted, solution = panels.solve(patient=True)
    cuts = (panels.edges[[0, -1]] - panels.centre) / panels.scale
    added = (tilted.tails[:, 0] - panels.tails[:, 0]) * cuts**2
    treatment = "piled" if added.max() > _PILED else "rescaled"
    return TiltOutcome.of(tilted, solution, tails=treatment if view.order else "tilted")


def tilt_censored(density: Density, view: View, censoring: Censoring) -> TiltOutcome:
    """Tilt within the bounds of a censored density. Its tails keep their place and their mass."""
    low, high, p_low, p_high = censoring.limits(density)
    if view.order:
        raise CensoredTailError(
            f"Cannot tilt or hold the moments of {view.place}: it says nothing about its outer "
            f"{100 * censoring.alpha:g}%. Tilt its quantiles or probabilities, or call "
            "uncensored() to complete the tails with the fitted family."
        )
    for cut in view.cuts:
        if not low < cut < high:
            raise CensoredTailError(
                f"Cannot tilt {view.place} at {cut:g}, which is in a censored tail: the feasible "
                f"range is {low:.4g} to {high:.4g}. Call uncensored() to complete the tails."
            )
    kept = [EventView(-np.inf, low, p_low), EventView(high, np.inf, 1 - p_high)]
    view = replace(view, events=(*(e for e in kept if e.probability > 0), *view.events))
    low, high = np.where(np.isfinite([low, high]), [low, high], density.ppf([1e-12, 1 - 1e-12]))
    tilted, solution = _panels(density, view, low, high, tails=True).solve(patient=True)
    return TiltOutcome.of(replace(tilted, censored=True), solution, tails="censored")
