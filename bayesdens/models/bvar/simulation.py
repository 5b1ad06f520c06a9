"""The future of a fitted BVAR: paths, with or without restrictions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_DRAWS
from bayesdens.models.bvar.smoother import PARTICLES, Latent, Restriction, Smoother
from bayesdens.models.volatility import future_shocks, loadings

#: Weights are evened out until they are worth this many draws, or a tenth of all if that is less.
_FEWEST = 100
#: Uneven weights call for more paths: up to so many times the number asked for.
_MOST_COPIES = 8
#: The numbers in a block's covariance matrices, few enough to stay in the processor's cache.
_BLOCK = 150_000


class Simulation(NamedTuple):
    """Simulated futures.

    Attributes
    ----------
    values
        Shaped (path, step, series). Path i comes from posterior draw i modulo their number.
    weights
        Of the paths; None if they are equal.
    power
        The power to which the restrictions' density was raised, to even out the weights.
    """

    values: Array
    weights: Array | None = None
    power: float = 1.0


@dataclass(frozen=True)
class Future:
    """All that a VAR's future depends on.

    Attributes
    ----------
    posterior
        The draws of the parameters, in the data's units.
    recent
        The latest values as they enter the VAR, with a row for each lag.
    levels, differenced
        Each series' latest value, and whether the VAR is of its first differences.
    terms
        The exogenous terms, with a row for each step.
    """

    posterior: Mapping[str, Array]
    recent: Array
    levels: Array
    differenced: Array
    terms: Array

    @property
    def size(self) -> int:
        """The number of posterior draws."""
        return len(self.posterior["intercept"])

    def _paths(self, shocks: Iterator[Array], number: int) -> Array:
        posterior, count = self.posterior, len(self.levels)
        slopes = posterior["coefficients"].reshape(self.size, count, -1)
        # Shaped (repeat, draw, regressor), so that the coefficients need not be copied.
        state = np.tile(self.recent.ravel(), (number // self.size, self.size, 1))
        values = np.empty((number, len(self.terms), count))
        with np.errstate(over="ignore", invalid="ignore"):
            for step, terms in enumerate(self.terms):
                new = posterior["intercept"] + np.matvec(slopes, state)
                if len(terms):
                    new += posterior["exogenous"] @ terms
                new += next(shocks).reshape(new.shape)
                state = np.concatenate([new, state[..., :-count]], axis=-1)
                values[:, step] = new.reshape(number, -1)
            flags = self.differenced
            values[..., flags] = self.levels[flags] + values[..., flags].cumsum(axis=1)
        return values

    def unrestricted(self, owners: Array, rng: np.random.Generator) -> Simulation:
        """Return a path for each of `owners`, which repeats the positions of the draws."""
        return Simulation(self._paths(future_shocks(self.posterior, owners, rng), len(owners)))

    @cached_property
    def _loadings(self) -> Array:
        return loadings(self.posterior.get("impact"), self.size, len(self.levels))

    @cached_property
    def _without_shocks(self) -> Array:
        paths = self._paths(repeat(np.zeros((self.size, len(self.levels)))), self.size)
        if not np.isfinite(paths).all():
            raise InputError("Explosive draws make the paths overflow: forecast fewer steps.")
        return paths

    def _smoothers(
        self, restrictions: Sequence[Restriction], owners: Array, copies: int
    ) -> Iterator[tuple[slice, Smoother]]:
        """Yield a smoother for one block of `owners` after another."""
        posterior, count, lags = self.posterior, len(self.levels), len(self.recent)
        window = max(
            lags + bool(self.differenced.any()), *(len(one.weights) for one in restrictions)
        )
        expected = np.column_stack([one.of(self._without_shocks) for one in restrictions])
        step, nu = posterior.get("volatility_step"), posterior.get("nu")
        if step is None and nu is not None:
            step = np.zeros_like(nu)
        length = max(8, _BLOCK // (copies * (window * count) ** 2))
        for start in range(0, len(owners), length):
            own = owners[start : start + length]
            slopes = np.zeros((len(own), count, window, count))
            slopes[:, :, :lags] = posterior["coefficients"][own]
            if self.differenced.any():  # The same VAR, in levels.
                slopes[:, :, 1 : lags + 1] -= posterior["coefficients"][own] * self.differenced
                slopes[:, :, 0] += np.diag(self.differenced)
            smoother = Smoother(
                restrictions,
                slopes.reshape(len(own), count, -1),
                self._loadings[own],
                expected[own],
                posterior["latest_volatility"][own],
                None if step is None else step[own],
                None if nu is None else nu[own],
            )
            yield slice(start, start + length), smoother

    def _latent(
        self, restrictions: Sequence[Restriction], owners: Array, rng: np.random.Generator
    ) -> Latent:
        copies = PARTICLES if "volatility_step" in self.posterior else 1
        blocks = [one.latent(rng) for _, one in self._smoothers(restrictions, owners, copies)]
        return Latent(*map(np.concatenate, zip(*blocks, strict=True)))

    def restricted(
        self,
        restrictions: Sequence[Restriction],
        owners: Array,
        rng: np.random.Generator,
        *,
        update: bool = True,
        spread: Array | None = None,
    ) -> Simulation:
        """Return weighted paths that meet the restrictions, as many as `owners` or a multiple.

        With `update`, a posterior draw counts for more the likelier it makes the restrictions.
        `spread` is a factor of the covariance of the restrictions' values, with a row for each.
        """
        if not restrictions:
            return self.unrestricted(owners, rng)
        latent = self._latent(restrictions, owners, rng)
        weights, power = _weights(latent.log_density, self.size, update)
        wanted = int(np.ceil(len(owners) * np.sum(weights**2) / 2))
        copies = max(1, min(wanted, _MOST_COPIES, MAX_DRAWS // len(owners)))
        if copies > 1 and any(one.is_range for one in restrictions):
            # Copies would share their values within the ranges, so more are drawn afresh.
            more = self._latent(restrictions, np.tile(owners, copies - 1), rng)
            latent = Latent(*map(np.concatenate, zip(latent, more, strict=True)))
            owners, copies = np.tile(owners, copies), 1
            weights, power = _weights(latent.log_density, self.size, update)

        shocks = np.empty((latent.sd.shape[1], copies, len(owners), len(self.levels)))
        for rows, smoother in self._smoothers(restrictions, owners, 1):
            values = np.repeat(latent.values[rows, None], copies, axis=1)
            if spread is not None:
                values += rng.standard_normal((*values.shape[:2], spread.shape[1])) @ spread.T
            drawn = smoother.shocks(latent.sd[rows], values, rng) @ smoother.loadings.mT[:, None]
            shocks[:, :, rows] = drawn.transpose(2, 1, 0, 3)
        later = self._later_shocks(np.tile(owners, copies), latent.volatility[:, -1], rng)
        values = self._paths(chain(shocks, later), copies * len(owners))
        for one in restrictions:  # Rounding must not leave a known value with a spread.
            if len(one.weights) == 1 and not one.sd:
                limits = np.array([one.lower, one.upper]) / one.weights
                column = values[:, one.step, one.series]
                np.clip(column, *limits, out=column)
        weights = np.tile(weights, copies) / copies
        uneven = np.ptp(weights) > 1e-12 * weights.max()
        return Simulation(values, weights if uneven else None, power)

    def _later_shocks(
        self, owners: Array, volatility: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Yield the shocks after the last restriction, whose volatility goes on from there."""
        names = ("impact", "volatility_step", "nu")
        own = {name: self.posterior[name][owners] for name in names if name in self.posterior}
        own["latest_volatility"] = np.tile(volatility, (len(owners) // len(volatility), 1))
        yield from future_shocks(own, np.arange(len(owners)), rng)


def _weights(logs: Array, draws: int, update: bool) -> tuple[Array, float]:
    """Return the paths' weights, and the power that their densities were raised to: at most 1."""
    from scipy.optimize import brentq

    possible = np.isfinite(logs).reshape(-1, draws)
    if not possible.any():
        raise InputError(
            "No simulated path meets all of the conditions at once: widen the ranges that overlap."
        )
    logs = np.where(possible, logs.reshape(-1, draws), 0.0)

    def raised(power: float) -> Array:
        weights = np.exp(power * np.minimum(logs - logs[possible].max(), 0.0)) * possible
        return weights / weights.sum()

    def shortfall(power: float) -> float:
        weights = raised(power)
        return max(
            np.sum(one**2) * min(_FEWEST, np.count_nonzero(counted) / 10) - 1
            for one, counted in ((weights, possible), (weights.sum(axis=0), possible.any(axis=0)))
        )

    if not update:
        totals = logsumexp(logs, b=possible, axis=0)
        weights = np.exp(np.where(possible, logs - totals, -np.inf))
        return weights.ravel() / weights.sum(), 1.0
    power = 1.0 if shortfall(1.0) <= 0 else brentq(shortfall, 0.0, 1.0, rtol=1e-3)
    return raised(power).ravel(), power
