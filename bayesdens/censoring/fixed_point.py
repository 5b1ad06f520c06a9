"""Bounds that the maximum at those bounds gives back: Mitchell & Weale (2022), eqs. 11-12.

The paper's alternation, damped, finds the neighbourhood. Newton's method then finishes the job
on the equivalent equation: the fixed-bounds score is zero when the bounds are the parameters' own
region. That equation also gives the implicit derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdens.censoring.estimation import LOG_GAMMA, LOG_SIGMA, Problem, objective, own_edges
from bayesdens.censoring.likelihood import LOWER, UPPER
from bayesdens.censoring.mode import NUDGE, advance, find_mode, ground_at, largest, solve_free
from bayesdens.distributions.base import Array
from bayesdens.distributions.student_t import inner, jit

#: The most that a bound may move in one more step, as a share of the region's width.
TOLERANCE = 1e-7
#: Beyond this gamma, or its inverse, under 1% of the mass lies on one side of the mode.
DIVERGENT_GAMMA = 10.0
_RESTARTS = 12


class FixedPoint(NamedTuple):
    """The result of the search. If it did not converge, this is the closest point seen."""

    x: Array
    edges: Array
    converged: bool
    solutions: int  # How many different fixed points were found.


class Slopes(NamedTuple):
    """The derivatives of a fixed point, with a row for alpha and a row for the penalty."""

    x: Array
    edges: Array


@inner
def _score(problem: Problem, x: Array, side: float, alpha: float, penalty: float) -> Array:
    _, gradient = objective(problem, own_edges(problem, x, alpha), x, side, penalty)
    return gradient


@inner
def _score_fall(problem: Problem, x: Array, side: float, alpha: float, penalty: float) -> Array:
    """Return minus the Jacobian of `_score` in `x`."""
    score, fall = _score(problem, x, side, alpha, penalty), np.empty((len(x), len(x)))
    for k in range(len(x)):
        nudged = x.copy()
        nudged[k] += NUDGE / 10
        moved = _score(problem, nudged, side, alpha, penalty)
        for j in range(len(x)):
            fall[j, k] = (score[j] - moved[j]) / (NUDGE / 10)
    return fall


@inner
def _gap(old: Array, new: Array) -> float:
    """Return the larger move of the two bounds, as a share of the region's width."""
    move = max(abs(new[LOWER] - old[LOWER]), abs(new[UPPER] - old[UPPER]))
    share = move / (old[UPPER] - old[LOWER])
    return math.inf if math.isnan(share) else share


@inner
def _find_root(problem: Problem, x: Array, alpha: float, penalty: float) -> tuple[Array, bool]:
    """Run Newton's method on `_score`, halving any step after which the next would be longer."""
    for _ in range(25):
        _, score, side, walls, free = ground_at(problem, own_edges(problem, x, alpha), x, penalty)
        fall = _score_fall(problem, x, side, alpha, penalty)
        step = solve_free(fall, score, free, False)
        size = largest(step)
        if size < 1e-10:
            return advance(x, step, 1.0, walls), True
        if size == math.inf:
            break
        length = min(1.0, 1.0 / size)
        for _ in range(12):
            trial = advance(x, step, length, walls)
            rest = solve_free(fall, _score(problem, trial, side, alpha, penalty), free, False)
            if largest(rest) < size:
                break
            length /= 2
        x = trial
    return x, False


@inner
def _search(problem: Problem, x: Array, alpha: float, penalty: float, first: float) -> FixedPoint:
    """Alternate from `x`, moving each bound the share `first` of the way at the outset."""
    edges = own_edges(problem, x, alpha)
    pace, last = np.full(2, first), np.zeros(2)
    best, least = x, math.inf
    for step in range(1, 81):
        x, found = find_mode(problem, edges, x, penalty)
        new = own_edges(problem, x, alpha)
        if alpha == 0:
            return FixedPoint(x, new, found, int(found))
        gap = _gap(edges, new)
        if gap < least:
            best, least = x, gap
        if gap < 1e-3 or step % 4 == 0:
            root, solved = _find_root(problem, x, alpha, penalty)
            if solved or (found and gap < TOLERANCE):
                # A root counts only if it is a maximum that the paper's own step leaves in place.
                root = root if solved else x
                own = own_edges(problem, root, alpha)
                mode, found = find_mode(problem, own, root, penalty)
                if found and _gap(own, own_edges(problem, mode, alpha)) < TOLERANCE:
                    return FixedPoint(root, own, True, 1)
        for side, bound in enumerate((LOWER, UPPER)):
            move = new[bound] - edges[bound]
            pace[side] = pace[side] / 2 if move * last[side] < 0 else min(1.2 * pace[side], first)
            last[side] = move
            for j in range(2 * side, 2 * side + 2):
                edges[j] += pace[side] * (new[j] - edges[j])
    return FixedPoint(best, own_edges(problem, best, alpha), False, 0)


@inner
def _merit(problem: Problem, point: FixedPoint, penalty: float) -> tuple[bool, float]:
    """Rank fixed points: first those that have not collapsed, then by their likelihood."""
    x = point.x
    sound = abs(x[LOG_GAMMA]) < math.log(DIVERGENT_GAMMA) and x[LOG_SIGMA] > math.log(0.01)
    value, _ = objective(problem, point.edges, x, math.copysign(1.0, x[LOG_GAMMA]), penalty)
    return sound, value


@jit
def solve(problem: Problem, start: Array, alpha: float, penalty: float) -> FixedPoint:
    """Return the fixed point reached from `start`; with `alpha` 0, the uncensored maximum.

    Under L_B there may be several, and the alternation can spiral about them. So the search is
    repeated with shorter moves from other starts, and the best fixed point is returned.
    """
    best = _search(problem, start, alpha, penalty, 1.0)
    seen, count = np.empty((_RESTARTS + 2, 4)), 0
    if best.converged:
        seen[0], count = best.edges, 1
    for attempt in range(_RESTARTS + 1):
        if alpha == 0 or (best.converged and not problem.joint_tails):
            break
        x = start.copy()
        for k in range(len(x)):
            x[k] += 0.4 * math.sin(attempt * (k + 1))
            x[k] = min(max(x[k], problem.low[k]), problem.high[k])
        if attempt == _RESTARTS:  # The paper's own start, the uncensored maximum.
            x, _ = find_mode(problem, own_edges(problem, start, 0.0), start, penalty)
        point = _search(problem, x, alpha, penalty, 0.3 / (1 + attempt % 3))
        new = point.converged
        for k in range(count):
            new = new and _gap(seen[k], point.edges) > 1e-4
        if new:
            seen[count], count = point.edges, count + 1
            if count == 1 or _merit(problem, point, penalty) > _merit(problem, best, penalty):
                best = point
    return FixedPoint(best.x, best.edges, best.converged, count)


@jit
def slopes_at(problem: Problem, x: Array, alpha: float, penalty: float) -> Slopes:
    """Return the derivatives of the fixed point `x`.

    By the implicit function theorem, the parameters move so as to keep `_score` at zero.
    """
    edges = own_edges(problem, x, alpha)
    _, score, side, _, free = ground_at(problem, edges, x, penalty)
    fall = _score_fall(problem, x, side, alpha, penalty)
    d_x, d_edges = np.zeros((2, 4)), np.zeros((2, 4))
    for which in range(0 if alpha > 0 else 1, 2):
        size = NUDGE * alpha if which == 0 else 1e-5
        new_alpha, new_penalty = (alpha + size, penalty) if which == 0 else (alpha, penalty + size)
        push = _score(problem, x, side, new_alpha, new_penalty)
        for k in range(len(x)):
            push[k] -= score[k]
        moved = solve_free(fall, push, free, False)
        for k in range(len(x)):
            d_x[which, k] = moved[k] / size
            moved[k] += x[k]
        new_edges = own_edges(problem, moved, new_alpha)
        for k in range(4 if alpha > 0 else 0):
            d_edges[which, k] = (new_edges[k] - edges[k]) / size
    return Slopes(d_x, d_edges)
