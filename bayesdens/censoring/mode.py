"""The penalised maximum at fixed bounds: step 1 of Mitchell & Weale (2022), eq. 11.

Newton's method on a box. The penalty's peak, at gamma = 1, is a wall like the box's own: gamma
stops there, and passes only if the gradient on the far side still points onward.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdens.censoring.estimation import LOG_GAMMA, Problem, objective
from bayesdens.distributions.base import Array
from bayesdens.distributions.student_t import inner

#: The step with which the exact gradient is differenced to get second derivatives.
NUDGE = 1e-7


class Ground(NamedTuple):
    """The objective around one point."""

    value: float
    gradient: Array
    side: float  # The half of the penalty that applies.
    walls: Array  # The lowest and the highest value that each parameter may step to.
    free: Array  # Whether it may move at all.


@inner
def largest(values: Array) -> float:
    """Return the largest absolute value, or infinity if any is NaN."""
    result = 0.0
    for value in values:
        result = math.inf if math.isnan(value) else max(result, abs(value))
    return result


@inner
def ground_at(problem: Problem, edges: Array, x: Array, penalty: float) -> Ground:
    """Return the objective at `x`, and where each parameter may go from there."""
    side = 1.0 if x[LOG_GAMMA] >= 0 else -1.0
    value, gradient = objective(problem, edges, x, side, penalty)
    if x[LOG_GAMMA] == 0 and gradient[LOG_GAMMA] <= 0:
        side = -1.0
        value, gradient = objective(problem, edges, x, side, penalty)
    walls, free = np.empty((len(x), 2)), np.empty(len(x), dtype=np.bool_)
    for k in range(len(x)):
        low, high = problem.low[k], problem.high[k]
        if k == LOG_GAMMA and penalty > 0:
            low, high = (0.0, high) if side > 0 else (low, 0.0)
        walls[k, 0], walls[k, 1] = low, high
        blocked = (x[k] <= low and gradient[k] <= 0) or (x[k] >= high and gradient[k] >= 0)
        free[k] = low < high and not blocked
    return Ground(value, gradient, side, walls, free)


@inner
def advance(x: Array, step: Array, length: float, walls: Array) -> Array:
    """Return ``x + length * step``, stopped at the walls."""
    moved = np.empty(len(x))
    for k in range(len(x)):
        moved[k] = min(max(x[k] + length * step[k], walls[k, 0]), walls[k, 1])
    return moved


@inner
def solve_free(matrix: Array, right: Array, free: Array, definite: bool) -> Array:
    """Solve a small linear system in the free parameters; the others get zero.

    The result is NaN if the matrix is singular or, with `definite`, not positive definite.
    Elimination is written out because at this size a call to LAPACK costs more than the work.
    """
    n = len(right)
    work = np.zeros((n, n + 1))
    for i in range(n):
        work[i, i], work[i, n] = 1.0, right[i] if free[i] else 0.0
        for j in range(n):
            if free[i] and free[j]:
                work[i, j] = matrix[i, j]
    solution = np.full(n, math.nan)
    for i in range(n):
        pivot = i
        for row in range(i + 1, 0 if definite else n):
            if abs(work[row, i]) > abs(work[pivot, i]):
                pivot = row
        for j in range(n + 1):
            work[i, j], work[pivot, j] = work[pivot, j], work[i, j]
        if not (work[i, i] if definite else abs(work[i, i])) > 0:
            return solution
        for row in range(n):
            factor = work[row, i] / work[i, i] if row != i else 0.0
            for j in range(i, n + 1):
                work[row, j] -= factor * work[i, j]
    for i in range(n):
        solution[i] = work[i, n] / work[i, i]
    return solution


@inner
def _ascent(curvature: Array, gradient: Array, x: Array, walls: Array, free: Array) -> Array:
    """Return Newton's step, with a ridge where the objective is not concave."""
    ridge, step = 0.0, np.zeros(len(x))
    for _ in range(60 + len(x)):
        damped = curvature.copy()
        for k in range(len(x)):
            damped[k, k] += ridge * (abs(curvature[k, k]) + 1e-6)
        step = solve_free(damped, gradient, free, True)
        if largest(step) == math.inf:
            ridge = max(4 * ridge, 1e-4)
            continue
        blocked = False
        for k in range(len(x)):
            if (x[k] <= walls[k, 0] and step[k] < 0) or (x[k] >= walls[k, 1] and step[k] > 0):
                free[k], blocked = False, True
        if not blocked:
            break
    return step


@inner
def find_mode(problem: Problem, edges: Array, x: Array, penalty: float) -> tuple[Array, bool]:
    """Return the local mode reached from `x`, and whether the search converged."""
    curvature = np.zeros((len(x), len(x)))
    for _ in range(300):
        value, gradient, side, walls, free = ground_at(problem, edges, x, penalty)
        for k in range(len(x)):
            if free[k]:
                nudged = x.copy()
                nudged[k] += NUDGE
                _, moved = objective(problem, edges, nudged, side, penalty)
                for j in range(len(x)):
                    curvature[j, k] = (gradient[j] - moved[j]) / NUDGE
        step = _ascent(curvature, gradient, x, walls, free)
        size = largest(step)
        if size == math.inf:
            return x, False
        if size < 1e-8:
            return advance(x, step, 1.0, walls), True
        length, floor = min(1.0, 1.0 / size), value - 1e-14 * (1 + abs(value))
        while True:
            trial = advance(x, step, length, walls)
            if objective(problem, edges, trial, side, penalty)[0] >= floor:
                break
            length /= 3
            if length * size < 1e-12:
                return x, size < 1e-5
        x = trial
    return x, False
