"""Future shocks of a VAR, drawn so that its path meets linear restrictions.

Given the parameters and the future volatilities, a path is jointly normal. A Kalman filter then
gives the restrictions' density, and the simulation smoother of Durbin & Koopman (2002) draws the
shocks. Volatilities, and values within a range, are drawn beforehand by a small particle filter for
each posterior draw. Every pass costs time in proportion to the number of steps.

The state is the latest values of all series, newest first, less their path without shocks. Arrays
lead with (draw, copy), where a copy is a particle or one of a draw's several paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from bayesdens.distributions.base import Array

#: The particles that each posterior draw gets, and the Gibbs sweeps that follow them.
PARTICLES, SWEEPS = 12, 3


@dataclass(frozen=True, eq=False)
class Restriction:
    """A weighted sum of one series' future values, which lies from `lower` to `upper`.

    Attributes
    ----------
    series, step
        The positions of the series and of the last period in the sum.
    weights
        Of that period, of the one before, and so on.
    sd
        The spread around a single value; 0 if it is exact.
    implied
        Whether the restrictions before it leave the sum no freedom, so that it is only checked.
    """

    series: int
    step: int
    weights: Array
    lower: float
    upper: float
    sd: float = 0.0
    implied: bool = False

    @property
    def is_range(self) -> bool:
        return self.lower < self.upper

    def of(self, paths: Array) -> Array:
        """Return the sum in paths shaped (..., step, series)."""
        return paths[..., self.step - np.arange(len(self.weights)), self.series] @ self.weights


class Latent(NamedTuple):
    """What makes each draw's future jointly normal.

    Attributes
    ----------
    log_density
        The log of an unbiased estimate of the restrictions' density or probability.
    volatility, sd
        Shaped (draw, step, series). The second includes a t shock's own factor.
    values
        The value of each restriction's sum.
    """

    log_density: Array
    volatility: Array
    sd: Array
    values: Array


class _Gain(NamedTuple):
    """How the state moves with a surprise in one restriction, and that surprise's variance."""

    vector: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class Smoother:
    """A block of posterior draws of a VAR in levels, and restrictions in the order of their steps.

    Attributes
    ----------
    slopes
        Shaped (draw, series, state), with zeros for lags that only the restrictions need.
    loadings
        The response of the series to each orthogonal shock.
    expected
        Each restriction's sum on the path without shocks.
    volatility, volatility_step, nu
        The latest volatility and, if the model has them, its step's sd and the degrees of freedom.
    """

    restrictions: Sequence[Restriction]
    slopes: Array
    loadings: Array
    expected: Array
    volatility: Array
    volatility_step: Array | None
    nu: Array | None

    @property
    def _steps(self) -> list[list[tuple[int, Restriction]]]:
        """The restrictions that end at each step, with their positions."""
        steps: list[list[tuple[int, Restriction]]] = [
            [] for _ in range(self.restrictions[-1].step + 1)
        ]
        for i, one in enumerate(self.restrictions):
            steps[one.step].append((i, one))
        return steps

    def _places(self, one: Restriction) -> Array:
        return one.series + self.slopes.shape[1] * np.arange(len(one.weights))

    def _next_state(self, state: Array, shocks: Array | float = 0.0) -> Array:
        """Move a state on a period. It grows from nothing, since the past holds no surprises."""
        new = state @ self.slopes[..., : state.shape[-1]].mT + shocks
        return np.concatenate([new, state], axis=-1)[..., : self.slopes.shape[-1]]

    def _next_covariance(self, covariance: Array, sd: Array) -> Array:
        (draws, count, width), old = self.slopes.shape, covariance.shape[-1]
        slopes, kept = self.slopes[..., :old], min(old, width - count)
        copies = covariance.shape[1]
        cross = covariance.reshape(draws, copies * old, old) @ slopes.mT
        cross = cross.reshape(draws, copies, old, count)
        root = self.loadings[:, None] * sd[..., None, :]
        result = np.empty((*sd.shape[:2], count + kept, count + kept))
        result[..., :count, :count] = slopes[:, None] @ cross + root @ root.mT
        result[..., count:, :count] = cross[..., :kept, :]
        result[..., :count, count:] = cross[..., :kept, :].mT
        result[..., count:, count:] = covariance[..., :kept, :kept]
        return result

    def _observe(self, covariance: Array, one: Restriction, noise: float) -> _Gain:
        """Update `covariance` in place for a sum that is seen with an error of this sd."""
        places = self._places(one)
        shared = np.einsum("...ij,i->...j", covariance[..., places, :], one.weights)
        variance = shared[..., places] @ one.weights + noise**2
        gain = shared / variance[..., None]
        covariance -= np.einsum("...i,...j->...ij", gain, shared)
        return _Gain(gain, variance)

    def shocks(
        self, sd: Array, values: Array, rng: np.random.Generator, *, noisy: bool = False
    ) -> Array:
        """Return orthogonal shocks, shaped (draw, copy, step, series), that lead to `values`.

        `values` is shaped (draw, copy, restriction). If `noisy`, a value with a spread is taken as
        a measurement with that error, and otherwise it is met exactly.
        """
        (draws, copies, _), count = values.shape, self.slopes.shape[1]
        shocks = sd[:, None] * rng.standard_normal((draws, copies, *sd.shape[1:]))
        state, covariance = np.empty((draws, copies, 0)), np.empty((draws, 1, 0, 0))
        seen: list[list[tuple[Restriction, Array, Array]]] = []
        for step, restrictions in enumerate(self._steps):
            state = self._next_state(state, shocks[:, :, step] @ self.loadings.mT)
            covariance = self._next_covariance(covariance, sd[:, None, step])
            seen.append([])
            for i, one in restrictions:
                if one.implied:
                    continue
                gain = self._observe(covariance, one, one.sd if noisy else 0.0)
                gap = values[..., i] - self.expected[:, None, i]
                gap -= state[..., self._places(one)] @ one.weights
                if noisy and one.sd:
                    gap += one.sd * rng.standard_normal(gap.shape)
                state += gain.vector * gap[..., None]
                seen[-1].append((one, gain.vector, gap / gain.variance))

        # Backwards, `pull` is the gradient of the restrictions' log density in the state.
        pull = np.zeros((draws, copies, self.slopes.shape[-1]))
        for step in reversed(range(len(seen))):
            for one, vector, scaled in reversed(seen[step]):
                left = scaled - np.vecdot(vector, pull[..., : vector.shape[-1]])
                pull[..., self._places(one)] += left[..., None] * one.weights
            shocks[:, :, step] += pull[..., :count] @ self.loadings * sd[:, None, step] ** 2
            earlier = pull[..., :count] @ self.slopes
            earlier[..., :-count] += pull[..., count:]
            pull = earlier
        return shocks

    def latent(self, rng: np.random.Generator) -> Latent:
        """Draw the volatilities and the values within ranges, and weigh each posterior draw."""
        latent = self._filter(rng)
        if self.volatility_step is None:
            return latent
        # A few particles cannot reach the volatility that a very large shock calls for.
        volatility, sd = latent.volatility, latent.sd
        for _ in range(SWEEPS):
            shocks = self.shocks(sd, latent.values[:, None], rng, noisy=True)[:, 0]
            sd = volatility = self._redraw_volatility(volatility, self.volatility_step, shocks, rng)
            if self.nu is not None:
                nu, squares = self.nu[:, None], (shocks / volatility) ** 2
                sd = volatility * np.sqrt((nu + squares) / rng.chisquare(nu + 1, squares.shape))
        return latent._replace(volatility=volatility, sd=sd)

    def _filter(self, rng: np.random.Generator) -> Latent:
        draws, count = self.volatility.shape
        random = self.volatility_step is not None or any(r.is_range for r in self.restrictions)
        particles, rows = PARTICLES if random else 1, np.arange(draws)[:, None]
        state, covariance = np.empty((draws, particles, 0)), np.empty((draws, 1, 0, 0))
        volatility, total = self.volatility[:, None], np.zeros(draws)
        values = np.empty((draws, particles, len(self.restrictions)))
        history = []
        for restrictions in self._steps:
            if self.volatility_step is not None:
                moves = rng.standard_normal((draws, particles, count))
                volatility = volatility * np.exp(self.volatility_step[:, None] * moves / 2)
            sd = volatility
            if self.nu is not None:
                sd = sd * np.sqrt(self.nu[:, None] / rng.chisquare(self.nu[:, None], sd.shape))
            state, covariance = self._next_state(state), self._next_covariance(covariance, sd)
            logs = np.zeros((draws, particles))
            for i, one in restrictions:
                mean = self.expected[:, None, i] + state[..., self._places(one)] @ one.weights
                if one.implied:
                    values[..., i] = mean
                    logs[(mean < one.lower) | (mean > one.upper)] = -np.inf
                    continue
                gain = self._observe(covariance, one, one.sd)
                values[..., i], log = _meet(one, mean, np.sqrt(gain.variance), rng)
                state += gain.vector * (values[..., i] - mean)[..., None]
                logs += log
            log_mean, parents = _resample(logs, rng)
            total += log_mean
            history.append((volatility, sd, parents))
            if restrictions and random:
                state = state[rows, parents]
                if self.volatility_step is not None:
                    volatility, covariance = volatility[rows, parents], covariance[rows, parents]

        # Each draw keeps one particle, whose ancestors give its earlier steps.
        chosen, rows = rng.integers(particles, size=draws), rows[:, 0]
        paths, kept = np.empty((2, draws, len(history), count)), np.empty_like(values[:, 0])
        for step, restrictions in reversed(list(enumerate(self._steps))):
            *scales, parents = history[step]
            chosen = parents[rows, chosen]
            paths[:, :, step] = [one[rows, chosen % one.shape[1]] for one in scales]
            for i, _ in restrictions:
                kept[:, i] = values[rows, chosen, i]
        return Latent(total, paths[0], paths[1], kept)

    def _redraw_volatility(
        self, volatility: Array, step: Array, shocks: Array, rng: np.random.Generator
    ) -> Array:
        """Move each series' path by elliptical slice sampling (Murray, Adams & MacKay 2010)."""
        draws, steps, count = volatility.shape
        start = self.volatility[:, None]
        walk = np.log(volatility / start).mT.reshape(-1, steps)
        squares = ((shocks / start) ** 2).mT.reshape(-1, steps)
        other = (step.reshape(-1, 1) / 2 * rng.standard_normal(walk.shape)).cumsum(axis=1)

        def log_likelihood(logs: Array, rows: Array) -> Array:
            ratio = squares[rows] * np.exp(-2 * logs)
            if self.nu is not None:
                nu = self.nu.reshape(-1, 1)[rows]
                ratio = (nu + 1) * np.log1p(ratio / nu)
            return -np.sum(logs + ratio / 2, axis=1)

        rows = np.arange(len(walk))
        level = log_likelihood(walk, rows) - rng.standard_exponential(len(rows))
        angle = rng.uniform(0, 2 * np.pi, len(rows))
        low, high = angle - 2 * np.pi, angle
        while len(rows):
            trial = walk[rows] * np.cos(angle)[:, None] + other[rows] * np.sin(angle)[:, None]
            outside = log_likelihood(trial, rows) < level[rows]
            walk[rows[~outside]] = trial[~outside]
            low = np.where(angle < 0, angle, low)[outside]
            high = np.where(angle < 0, high, angle)[outside]
            rows, angle = rows[outside], rng.uniform(low, high)
        return start * np.exp(walk.reshape(draws, count, steps).mT)


def _meet(
    one: Restriction, mean: Array, sd: Array, rng: np.random.Generator
) -> tuple[Array | float, Array]:
    """Return a value of a normal sum that meets `one`, and the log density or probability of it."""
    low, high = (one.lower - mean) / sd, (one.upper - mean) / sd
    if not one.is_range:
        return one.lower, -0.5 * (low**2 + np.log(2 * np.pi)) - np.log(sd)
    # Only the lower tail's probabilities keep their digits, so an upper range is mirrored.
    sign = np.where(low > -high, -1.0, 1.0)
    below, up_to = log_ndtr(np.sort([sign * low, sign * high], axis=0))
    share = -np.expm1(below - up_to)
    drawn = ndtri_exp(up_to + np.log1p(-share * rng.random(mean.shape)))
    return np.clip(mean + sign * sd * drawn, one.lower, one.upper), up_to + np.log(share)


def _resample(logs: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the log of each draw's mean weight, and systematic draws of the parents."""
    draws, particles = logs.shape
    if particles == 1:
        return logs[:, 0], np.zeros((draws, 1), dtype=int)
    total = logsumexp(logs, axis=1, keepdims=True)
    shares = np.exp(logs - np.where(np.isfinite(total), total, 0.0)).cumsum(axis=1)
    points = (np.arange(particles) + rng.uniform(1e-9, 1 - 1e-9, (draws, 1))) / particles
    parents = (shares[:, None, :-1] < points[..., None]).sum(axis=-1)
    return total[:, 0] - np.log(particles), parents
