"""Tilting weighted points to views of one or more of their coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.judgment.tilting.dual import Solution, solve_dual, solve_symmetric
from bayesdens.judgment.tilting.view import View, raw_moments, standard_moments


class InfeasibleTiltError(InputError):
    """No reweighting of a forecast can meet the targets."""


@dataclass(eq=False)
class Margin:
    """A view, with the value that each point gives to the variable that it is about.

    `powers` has the first four powers of (x - centre) / scale, a row each. A point that stands
    for a whole tail has that tail's averages. Moments count only the points in `counted`, if given.
    """

    view: View
    x: Array
    centre: float
    scale: float
    powers: Array
    counted: Array | None = None
    noise: float = 0.0
    own: Array = field(init=False)
    wanted: Array = field(init=False)

    def standardise(self, prior: Array) -> None:
        """Set the moments before and after the tilt in standard units. NaN marks a free one."""
        weights = prior if self.counted is None else prior * self.counted / (prior @ self.counted)
        self.own = standard_moments(self.powers @ weights)
        self.wanted = self.view.moments - [self.centre, 0, 0, 0]
        self.wanted /= [self.scale, self.scale**2, 1, 1]
        held = np.isnan(self.wanted) & (np.arange(4) < self.view.hold)
        self.wanted[held] = self.own[held]


def powers_of(x: Array, centre: float, scale: float) -> Array:
    """Return the first four powers of the standardised points."""
    powers = np.empty((4, len(x)))
    np.multiply(x - centre, 1 / scale, out=powers[0])
    for k in range(1, 4):
        np.multiply(powers[k - 1], powers[0], out=powers[k])
    return powers


class TiltProblem:
    """The conditions of some margins as features of the points, with the means that they need.

    Given the lower moments, each moment is a linear condition. So where the mean or the variance
    is free beneath a higher target, an outer search finds the value with the least divergence.
    """

    def __init__(self, margins: Sequence[Margin], log_prior: Array, prior: Array) -> None:
        self.margins, self.log_prior = margins, log_prior
        rows: list[Array] = []
        #: The margin behind each feature, and its moment's position or its event.
        self.labels: list[tuple[int, object]] = []
        self.free: list[tuple[int, int]] = []
        for i, margin in enumerate(margins):
            margin.standardise(prior)
            for k in range(margin.view.order):
                if np.isnan(margin.wanted[k]):
                    self.free.append((i, k))
                rows.append(margin.powers[k])
                self.labels.append((i, k))
            for event in margin.view.events:
                rows.append(1.0 * event.holds(margin.x, margin.noise))
                self.labels.append((i, event))
        self.features = np.array(rows)
        self._own_means = self.features @ prior

    def start(self) -> Array:
        """Return the free moments as they stand. A free variance is searched on the log scale."""
        own = [(k, self.margins[i].own[k]) for i, k in self.free]
        return np.array([np.log(value) if k == 1 else value for k, value in own])

    def moments(self, free: Array, share: float = 1.0) -> list[Array]:
        """Return each margin's moments, `share` of the way to its targets."""
        moments = [m.wanted + (1 - share) * (m.own - m.wanted) for m in self.margins]
        for (i, k), value in zip(self.free, free, strict=True):
            moments[i][k] = np.exp(value) if k == 1 else value
        return moments

    def means(self, free: Array, share: float = 1.0) -> Array:
        """Return the means that the features need."""
        means: list[float] = []
        for margin, moments in zip(self.margins, self.moments(free, share), strict=True):
            means.extend(raw_moments(moments)[: margin.view.order])
            for event in margin.view.events:
                own = self._own_means[len(means)]
                means.append(event.probability + (1 - share) * (own - event.probability))
        return np.array(means)

    def conditions(self, free: Array, share: float = 1.0) -> tuple[Array, Array]:
        """Return the features, and the means that they need."""
        features, means = self.features, self.means(free, share)
        for row, (i, label) in enumerate(self.labels):
            if (counted := self.margins[i].counted) is not None and isinstance(label, int):
                # Points that do not count sit on the target, so their weight cannot disturb it.
                features[row, ~counted] = means[row]
        return features, means

    def _normal_guess(self, free: Array) -> Array:
        """Return the multipliers that would be exact for one normal margin."""
        guess = np.zeros(len(self.labels))
        if len(self.margins) == 1 and (order := self.margins[0].view.order):
            (mean, variance), own = self.moments(free)[0][:2], self.margins[0].own
            variance = variance if order > 1 else own[1]
            guess[0] = mean / variance - own[0] / own[1]
            if order > 1:
                guess[1] = (1 / own[1] - 1 / variance) / 2
        return guess

    def _at(self, free: Array, share: float, guess: Array) -> Solution | None:
        return solve_dual(*self.conditions(free, share), self.log_prior, guess)

    def _descend(self, free: Array, share: float, best: Solution) -> tuple[Array, Solution]:
        """Minimise the divergence over the free moments. Its gradient is the multipliers."""

        def jacobian(at: Array) -> Array:
            return np.array([self.means(at + h, share) - self.means(at - h, share) for h in steps])

        steps = 1e-4 * np.eye(len(free))
        for _ in range(40):
            slopes = jacobian(free) / 2e-4
            gradient = slopes @ best.multipliers
            if np.abs(gradient).max() < 1e-10:
                break
            hessian = slopes @ solve_symmetric(best.covariance, slopes.T)
            if len(free) <= 8:
                bends = [(jacobian(free + h) / 2e-4 - slopes) @ best.multipliers for h in steps]
                whole = hessian + np.array(bends) / 1e-4
                hessian = whole if np.linalg.eigvalsh(whole)[0] > 0 else hessian
            step = -solve_symmetric(hessian, gradient)
            step /= max(1.0, np.abs(step).max())
            for _ in range(8):
                trial = self._at(free + step, share, best.multipliers)
                if trial and trial.divergence <= best.divergence + 1e-13:
                    break
                step /= 3
            else:
                break
            free, best = free + step, trial
            if np.abs(step).max() < 1e-9:
                break
        return free, best

    def solve(self, *, patient: bool = True) -> Solution | None:
        """Return the tilt, or None if it is infeasible.

        If the free moments cannot stay as they are, a `patient` search moves the targets in
        stages and lets them follow.
        """
        free, reached, stride = self.start(), 0.0, 1.0
        guess = self._normal_guess(free)
        if not self.free:
            return self._at(free, 1.0, guess)
        while stride > (0.004 if patient else 0.5):
            share = min(reached + stride, 1.0)
            if (solution := self._at(free, share, guess)) is None:
                stride = (share - reached) / 2
                continue
            free, solution = self._descend(free, share, solution)
            if share == 1:
                return solution
            reached, guess = share, solution.multipliers
        return None
