"""Newton's method for the mode of any PyMC model, whose priors may have a sharp peak.

The peak of a Laplace prior is a wall: a coordinate stops there, and passes only if the gradient on
the far side still points onward. Coordinates here are measured in their `units`.
"""

from collections.abc import Callable

import numpy as np

from bayesdens.distributions.base import Array

type LogDensity = Callable[[Array], tuple[float, Array]]

#: The step with which a gradient is differenced, and how far from a peak a coordinate rests.
_NUDGE, _BESIDE = 1e-7, 1e-11


class ModeSearch:
    """Climbs densities that share one prior, and remembers their curvature between climbs.

    Parameters
    ----------
    prior
        The log prior and its gradient, which are searched for peaks near `start`.
    start
        A position at which the prior is positive.
    """

    def __init__(self, prior: LogDensity, start: Array) -> None:
        low, high = start - 8, start + 8
        for _ in range(46):
            middle = (low + high) / 2
            rising = prior(middle)[1] > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        drop = prior(middle - _BESIDE)[1] - prior(middle + _BESIDE)[1]
        self.peaks = np.where(drop > 1e-4, middle, np.nan)
        self._drops = np.where(drop > 1e-4, drop, 0.0)
        self.free = np.ones(len(start), dtype=bool)
        self.curvature: Array | None = None

    def _sides(self, x: Array) -> Array:
        return np.where(x < self.peaks, -1.0, 1.0)

    def _at_peak(self, x: Array) -> Array:
        return np.abs(x - self.peaks) < 2 * _BESIDE

    def beside(self, x: Array) -> Array:
        """Return `x` with any coordinate that is on a peak moved just to one side of it."""
        return np.where(self._at_peak(x), self.peaks + self._sides(x) * _BESIDE, x)

    def fall(self, gradient_of: Callable[[Array], Array], x: Array) -> Array:
        """Return minus the Jacobian of a gradient, differenced away from any peak."""
        gradient, fall = gradient_of(x), np.eye(len(x))
        for k, nudge in zip(
            np.flatnonzero(self.free), _NUDGE * self._sides(x)[self.free], strict=True
        ):
            moved = x.copy()
            moved[k] += nudge
            fall[:, k] = (gradient - gradient_of(moved)) / nudge
        return fall

    def step(self, fall: Array, gradient: Array, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return Newton's step, with the position, gradient and moving coordinates that it is for.

        A coordinate that is to pass a peak starts from its far side.
        """
        sides, at_peak = self._sides(x), self._at_peak(x)
        onward = gradient + sides * self._drops
        passes = at_peak & (sides * onward < 0)
        x = np.where(passes, self.peaks - sides * _BESIDE, x)
        gradient, sides = np.where(passes, onward, gradient), np.where(passes, -sides, sides)
        moving = self.free & ~(at_peak & (sides * gradient <= 0))
        while True:
            step = np.zeros(len(x))
            step[moving] = np.linalg.solve(fall[np.ix_(moving, moving)], gradient[moving])
            if not (blocked := at_peak & (sides * step < 0)).any():
                return step, x, gradient, moving
            moving &= ~blocked

    def advance(self, x: Array, step: Array) -> Array:
        """Return ``x + step``, stopped at the peaks."""
        sides = self._sides(x)
        crossed = sides * (x + step - self.peaks) < _BESIDE
        return np.where(crossed, self.peaks + sides * _BESIDE, x + step)

    def climb(self, density: LogDensity, x: Array, tolerance: float) -> Array:
        """Return the mode near `x`, to within `tolerance` of its own standard deviations."""
        x, fresh = self.beside(x), False
        value, gradient = density(x)
        for _ in range(200):
            if self.curvature is None:
                fall, fresh = self.fall(lambda at: density(at)[1], x), True
                fall[~self.free] = np.eye(len(x))[~self.free]
                sizes, axes = np.linalg.eigh(np.nan_to_num(fall + fall.T) / 2)
                self.curvature = axes * np.maximum(np.abs(sizes), 1e-6) @ axes.T
            step, x, gradient, _ = self.step(self.curvature, gradient, x)
            if not (gain := gradient @ step) > tolerance**2:
                break
            length = min(1.0, 1 / np.abs(step).max())
            while length * gain > 1e-6 * tolerance**2:
                trial = self.advance(x, length * step)
                reached, slope = density(trial)
                if reached >= value - 1e-13 * abs(value) and np.isfinite(slope).all():
                    break
                length /= 3
            else:
                if fresh:
                    break
                self.curvature = None
                continue
            # The update of Broyden, Fletcher, Goldfarb and Shanno.
            move, change = trial - x, np.where(self.free, gradient - slope, 0.0)
            expected = self.curvature @ move
            if change @ move > 1e-3 * (expected @ move) > 0:
                self.curvature += np.outer(change, change) / (change @ move)
                self.curvature -= np.outer(expected, expected) / (expected @ move)
            x, value, gradient, fresh = trial, reached, slope, False
        return x

    def spread(self, density: LogDensity, x: Array) -> Array:
        """Return a square root of the covariance of a normal that is like the density near `x`."""
        fall = self.fall(lambda at: density(at)[1], self.beside(x))
        fall[~self.free] = np.eye(len(x))[~self.free]
        # A Laplace peak has no curvature, so its variance stands in for that.
        precision = np.nan_to_num(fall + fall.T) / 2 + np.diag(self._drops**2 / 8)
        sizes, axes = np.linalg.eigh(precision)
        return axes / np.sqrt(np.maximum(sizes, 1.0)) @ axes.T

    def root(
        self, gradient_of: Callable[[Array], Array], fall: Array, x: Array
    ) -> tuple[Array, float]:
        """Return one damped Newton step toward a zero of any gradient, and its full size."""
        try:
            step, x, _, moving = self.step(fall, gradient_of(x), x)
        except np.linalg.LinAlgError:
            return x, np.inf
        size = np.abs(step).max()
        for length in min(1.0, 1 / (size or 1.0)) / 2.0 ** np.arange(10):
            trial = self.advance(x, length * step)
            rest = np.linalg.solve(fall[np.ix_(moving, moving)], gradient_of(trial)[moving])
            if np.abs(rest).max(initial=0) <= size:
                return trial, size
        return x, np.inf
