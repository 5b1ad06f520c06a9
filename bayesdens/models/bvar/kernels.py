"""One sweep of the Gibbs sampler, compiled. Its cost is linear in the length of the sample.

Arrays have time on their last axis. The likelihood may be raised to a `power`.
"""

import math
from functools import cache

import numpy as np
from numpy.random import Generator

from bayesdens.compiled import kernel
from bayesdens.distributions.base import Array

#: The rows of the table of priors, each of which `log_prior` reads.
SCALARS = ("volatility_step", "nu", "tightness", "average_volatility")
_STEP, _NU, _TIGHTNESS, _AVERAGE = range(4)
_WOVEN = 4  # The step again, but with the shape of the path held fixed.

# Omori, Chib, Shephard & Nakajima (2007), table 1: ten normals that imitate log chi-squared.
# fmt: off
WEIGHTS = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])  # noqa: E501
MEANS = np.array([1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65])  # noqa: E501
VARIANCES = np.array([0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342])  # noqa: E501
# fmt: on
_FIRST, _PER_UNIT, _CELLS = -26.0, 128, 128 * 32

_compiled = kernel()
# Reordered sums can use vector instructions. NaN and infinity keep their meaning.
_vectorised = kernel(fastmath={"reassoc", "contract"})


@cache
def indicator_tables() -> tuple[Array, Array]:
    """Return the components' cumulative and log probabilities, in cells of log(shock²).

    Looking them up saves twenty exponentials an observation. Neither the cells nor the mixture
    leave an error, since `_draw_volatility` accepts or rejects against the exact likelihood.
    """
    middles = _FIRST + (np.arange(_CELLS)[:, None] + 0.5) / _PER_UNIT
    logs = np.log(WEIGHTS / np.sqrt(VARIANCES)) - (middles - MEANS) ** 2 / (2 * VARIANCES)
    logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
    return np.exp(logs).cumsum(axis=1), logs


@_compiled
def log_prior(row: Array, log: float) -> float:
    """Return a positive parameter's log prior density at exp(`log`), by interpolation.

    `row` holds the two ends of an even grid of logs, and then the log density at its points.
    """
    place = (log - row[0]) / (row[1] - row[0]) * (len(row) - 3)
    if not 0 < place < len(row) - 3:
        return -math.inf
    cell = int(place)
    return row[2 + cell] + (place - cell) * (row[3 + cell] - row[2 + cell])


@_compiled
def _cell(gap: float) -> int:
    place = (gap - _FIRST) * _PER_UNIT
    return int(min(place, _CELLS - 1.0)) if place > 0 else 0


@_vectorised
def _regress(
    xt: Array,
    weights: Array,
    weighted: Array,
    mean: Array,
    precision: Array,
    out: Array,
    rng: Generator,
) -> None:
    """Draw the coefficients of a weighted regression on the first `len(mean)` rows of `xt`.

    `weighted` is the weights times the dependent variable; the prior is independent normal.
    """
    count, size = len(mean), len(weights)
    scaled = np.empty((count, size))
    for i in range(count):
        total = precision[i] * mean[i]
        for t in range(size):
            scaled[i, t] = xt[i, t] * weights[t]
            total += xt[i, t] * weighted[t]
        out[i] = total
    root = np.dot(scaled, xt[:count].T)
    for i in range(count):
        root[i, i] += precision[i]
        for j in range(i + 1):
            total = root[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(total) if i == j else total / root[j, j]
        for k in range(i):
            out[i] -= root[i, k] * out[k]
        out[i] /= root[i, i]
    for i in range(count):
        out[i] += rng.standard_normal()
    for i in range(count - 1, -1, -1):
        out[i] /= root[i, i]
        for k in range(i):
            out[k] -= root[i, k] * out[i]


@_vectorised
def _subtract(y: Array, xt: Array, beta: Array, out: Array) -> None:
    """Set `out` to y minus the first `len(beta)` rows of `xt` times `beta`."""
    for t in range(len(y)):
        out[t] = y[t]
    for k in range(len(beta)):
        for t in range(len(y)):
            out[t] -= beta[k] * xt[k, t]


@_compiled
def _factorise(step: float, work: Array) -> float:
    """Factorise a path's tridiagonal precision; return the log likelihood with the path summed out.

    Rows 0 and 1 of `work` hold each observation's precision and linear term. Rows 2 and 3 get the
    factor and the forward solution, in a form that stays accurate as `step` goes to zero.
    """
    variance, size = step * step, work.shape[1]
    information, linear, product, total = 0.0, 0.0, 1.0, 0.0
    for t in range(size - 1):
        information += work[0, t]
        linear += work[1, t]
        keep = 1 / (1 + variance * information)
        work[2, t], work[3, t] = keep, linear
        total += linear * linear * variance * keep
        information *= keep
        linear *= keep
        product *= keep
        if product < 1e-200:
            total += math.log(product)
            product = 1.0
    information += work[0, size - 1]
    linear += work[1, size - 1]
    work[2, size - 1], work[3, size - 1] = information, linear
    return 0.5 * (total + math.log(product / information) + linear * linear / information)


@_compiled
def _log_target(kind: int, log: float, priors: Array, work: Array, power: float) -> float:
    """Return the conditional log density of the log of a scalar parameter."""
    x = math.exp(log)
    value = log_prior(priors[_STEP if kind == _WOVEN else kind], log) + log
    if value == -math.inf:
        return value
    if kind == _STEP:
        return value + _factorise(x, work)
    if kind == _TIGHTNESS:
        # `work` holds the number of coefficients and their sum of squares. Its other columns are
        # `Minnesota.surprises`, which make the prior with dummy observations integrate to one.
        for k in range(1, work.shape[1]):
            variance = 1 + x * x * work[0, k]
            value += (math.log(variance) + work[1, k] ** 2 / variance) / 2
        return value - work[0, 0] * log - work[1, 0] / (2 * x * x)
    # What is left is a t likelihood. `work` holds the squared shocks, the path's shape and nu.
    size, product, total = work.shape[1], 1.0, 0.0
    nu = work[2, 0] if kind == _WOVEN else x
    for t in range(size):
        product *= 1 + work[0, t] / nu * (math.exp(-x * work[1, t]) if kind == _WOVEN else 1.0)
        if product > 1e200:
            total += math.log(product)
            product = 1.0
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2
    return value + power * (size * constant - (nu + 1) / 2 * (total + math.log(product)))


@_compiled
def _slice(kind: int, x: float, priors: Array, work: Array, power: float, rng: Generator) -> float:
    """Make a reversible slice move (Neal 2003) in the log of x. `work` is left at the result."""
    start = math.log(x)
    level = _log_target(kind, start, priors, work, power) + math.log(rng.random())
    low = start - 2.5 * rng.random()
    high = low + 2.5
    for _ in range(200):
        trial = low + (high - low) * rng.random()
        if _log_target(kind, trial, priors, work, power) >= level:
            return math.exp(trial)
        if trial < start:
            low = trial
        else:
            high = trial
    return x


@_compiled
def _draw_volatility(
    squares: Array,
    path: Array,
    inverse: Array,
    step: float,
    power: float,
    priors: Array,
    tables: tuple[Array, Array],
    rng: Generator,
) -> float:
    """Update a path of log variances, `inverse` = exp(-path), and the step's sd, which is returned.

    Given mixture indicators, the step is drawn with the path summed out, and then the path in one
    block. That move is reversible for the mixture model, so a Metropolis test makes it exact.
    """
    cumulative, logs = tables
    size = len(path)
    work, component = np.empty((7, size)), np.empty(size, np.int64)
    before, mean = 0.0, 0.0
    for t in range(size):
        work[4, t] = math.log(squares[t] + 1e-300)
        gap = work[4, t] - path[t]
        cell, chance, k = _cell(gap), rng.random(), 0
        for j in range(9):
            k += chance > cumulative[cell, j]
        component[t] = k
        work[0, t] = 1 / VARIANCES[k]
        work[1, t] = (work[4, t] - MEANS[k]) * work[0, t] + (1 - power) / 2
        before += (
            logs[cell, k] + (gap - squares[t] * inverse[t] + (gap - MEANS[k]) ** 2 * work[0, t]) / 2
        )
        mean += path[t]
    # The prior is on the geometric mean of the sd, so its log carries a Jacobian.
    before += log_prior(priors[_AVERAGE], mean / (2 * size)) + mean / (2 * size)

    proposal = _slice(np.int64(_STEP), step, priors, work, power, rng)
    after, mean, value = 0.0, 0.0, 0.0
    for t in range(size - 1, -1, -1):
        if t == size - 1:
            value = work[3, t] / work[2, t] + rng.standard_normal() / math.sqrt(work[2, t])
        else:
            value = work[2, t] * (value + proposal * proposal * work[3, t])
            value += proposal * math.sqrt(work[2, t]) * rng.standard_normal()
        work[5, t], work[6, t] = value, math.exp(-value)
        gap, k = work[4, t] - value, component[t]
        after += (
            logs[_cell(gap), k]
            + (gap - squares[t] * work[6, t] + (gap - MEANS[k]) ** 2 * work[0, t]) / 2
        )
        mean += value
    after += log_prior(priors[_AVERAGE], mean / (2 * size)) + mean / (2 * size)
    if not math.log(rng.random()) < after - before:
        return step
    for t in range(size):
        path[t], inverse[t] = work[5, t], work[6, t]
    return proposal


@_compiled
def _interweave(
    shocks: Array,
    path: Array,
    inverse: Array,
    step: float,
    nu: float,
    power: float,
    priors: Array,
    rng: Generator,
) -> float:
    """Stretch a path about its mean together with its step, under the t likelihood itself.

    This is the non-centred half of Yu & Meng's (2011) interweaving. It pays under t shocks, whose
    gamma weights otherwise hold the path in place.
    """
    size, mean = len(path), 0.0
    for t in range(size):
        mean += path[t] / size
    work, level = np.empty((3, size)), math.exp(-mean)
    for t in range(size):
        work[0, t], work[1, t], work[2, t] = shocks[t] ** 2 * level, (path[t] - mean) / step, nu
    step = _slice(np.int64(_WOVEN), step, priors, work, power, rng)
    for t in range(size):
        path[t] = mean + step * work[1, t]
        inverse[t] = math.exp(-path[t])
    return step


@_compiled
def advance(
    sweeps: int,
    xt: Array,
    yt: Array,
    power: float,
    priors: tuple[Array, Array, Array, Array, Array],
    dummies: tuple[Array, Array, int],
    free: tuple[bool, bool],
    interweave: bool,
    state: tuple[Array, ...],
    tables: tuple[Array, Array],
    rng: Generator,
) -> None:
    """Make `sweeps` sweeps, changing `state` in place. `gibbs.Chain` lays out the arguments."""
    mean, precision, impact_prior, scalars, surprises = priors
    dummy_xt, dummy_yt, fixed = dummies
    beta, impact, paths, step, nu, tightness = state
    (count, size), width = yt.shape, len(xt)
    residuals, shocks = np.empty((count, size)), np.empty((count, size))
    inverse, weights = np.empty((count, size)), np.empty((count, size))
    work, prior = np.empty((3, size)), np.empty((3, width))
    # In the coefficients' regressions, the dummy observations follow the data, with unit weights.
    stacked = np.concatenate((xt, dummy_xt), axis=1)
    weight_of, weighted = np.ones(stacked.shape[1]), np.empty(stacked.shape[1])
    for i in range(count):
        _subtract(yt[i], xt, beta[i], residuals[i])
        _subtract(residuals[i], residuals, impact[i, :i], shocks[i])
        prior[1, i], prior[2, i] = impact_prior[0], impact_prior[1]
        for t in range(size):
            inverse[i, t] = math.exp(-paths[i, t])

    for _ in range(sweeps):
        for i in range(count):
            if interweave:
                step[i] = _interweave(
                    shocks[i], paths[i], inverse[i], step[i], nu[i], power, scalars, rng
                )
            if free[0]:
                # A t shock is a normal one with a gamma weight, summed out while nu is drawn.
                for t in range(size):
                    work[0, t] = shocks[i, t] ** 2 * inverse[i, t]
                nu[i] = _slice(np.int64(_NU), nu[i], scalars, work, power, rng)
            for t in range(size):
                weight = power
                if free[0]:
                    weight = 2 * rng.standard_gamma(power * (nu[i] + 1) / 2) / (nu[i] + work[0, t])
                weights[i, t], work[1, t] = weight, weight * shocks[i, t] ** 2
            step[i] = _draw_volatility(
                work[1], paths[i], inverse[i], step[i], power, scalars, tables, rng
            )
            for t in range(size):
                weights[i, t] *= inverse[i, t]

        # An equation's residual enters the shocks of all later equations, which must count too:
        # Carriero, Chan, Clark & Marcellino (2022).
        for j in range(count):
            for t in range(size):
                weight_of[t], weighted[t] = 0.0, 0.0
            for t in range(dummy_yt.shape[1]):
                weighted[size + t] = dummy_yt[j, t]
            for i in range(j, count):
                entry = 1.0 if i == j else -impact[i, j]
                for t in range(size):
                    shocks[i, t] -= entry * residuals[j, t]
                    weight_of[t] += entry * entry * weights[i, t]
                    weighted[t] += entry * weights[i, t] * (shocks[i, t] + entry * yt[j, t])
            for k in range(width):
                prior[0, k] = precision[j, k] / (tightness[0] ** 2 if k >= fixed else 1.0)
            _regress(stacked, weight_of, weighted, mean[j], prior[0], beta[j], rng)
            _subtract(yt[j], xt, beta[j], residuals[j])
            for i in range(j, count):
                entry = 1.0 if i == j else -impact[i, j]
                for t in range(size):
                    shocks[i, t] += entry * residuals[j, t]

        for i in range(1, count):
            for t in range(size):
                work[1, t] = weights[i, t] * residuals[i, t]
            _regress(residuals, weights[i], work[1], prior[1, :i], prior[2, :i], impact[i, :i], rng)
            _subtract(residuals[i], residuals, impact[i, :i], shocks[i])

        if free[1]:
            surprises[0, 0], surprises[1, 0] = count * (width - fixed), 0.0
            for j in range(count):
                for k in range(fixed, width):
                    surprises[1, 0] += precision[j, k] * (beta[j, k] - mean[j, k]) ** 2
            kind = np.int64(_TIGHTNESS)
            tightness[0] = _slice(kind, tightness[0], scalars, surprises, power, rng)
