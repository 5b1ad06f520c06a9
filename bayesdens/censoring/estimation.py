"""The paper's estimation problem for one set of errors: Mitchell & Weale (2022), eqs. 11-13.

Its coordinates `x` are (mu, log sigma, log gamma, log nu).
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdens.censoring.likelihood import censored_terms, region_edges
from bayesdens.distributions.base import Array
from bayesdens.distributions.student_t import jit

#: The limits of the search. An estimate on one of them is a likelihood with no interior maximum.
GAMMA_CAP = 100.0
NU_FLOOR, NU_CAP = 0.5, 1000.0
MU, LOG_SIGMA, LOG_GAMMA, LOG_NU = range(4)


class Problem(NamedTuple):
    """Errors whose spread is near one, and the box in which their parameters are sought."""

    errors: Array
    cell: Array  # The unit to which each error is rounded, or 0.
    low: Array  # A parameter that is not estimated has `low` equal to `high`.
    high: Array
    central: bool  # Equal tails, rather than the shortest region.
    joint_tails: bool  # L_B, rather than L_A.


@jit
def own_edges(problem: Problem, x: Array, alpha: float) -> Array:
    """Return the edges of the region of the density at `x`."""
    mu, sigma = np.full(1, x[MU]), np.full(1, math.exp(x[LOG_SIGMA]))
    gamma, tau = np.full(1, math.exp(x[LOG_GAMMA])), np.full(1, math.exp(-x[LOG_NU]))
    return region_edges(mu, sigma, gamma, tau, alpha, problem.central)[0]


@jit
def objective(
    problem: Problem, edges: Array, x: Array, side: float, penalty: float
) -> tuple[float, Array]:
    """Return the penalised log likelihood at fixed bounds, and its gradient.

    `side` is the sign of gamma - 1. It picks the half of the penalty, which is extended smoothly
    past its peak.
    """
    count, gamma, tau = len(problem.errors), math.exp(x[LOG_GAMMA]), math.exp(-x[LOG_NU])
    each = np.empty((count, 4))
    for i in range(count):
        for k in range(4):
            each[i, k] = edges[k]
    terms = censored_terms(
        problem.errors,
        np.full(count, x[MU]),
        np.full(count, x[LOG_SIGMA]),
        np.full(1, gamma),
        np.full(1, tau),
        each,
        problem.cell,
        np.zeros(count),
        problem.joint_tails,
    )
    totals = np.zeros(5)
    for k in range(5):
        for i in range(count):
            totals[k] += terms[k, i]
    gradient = totals[1:].copy()
    gradient[LOG_GAMMA] -= side * penalty / 2 * gamma
    gradient[LOG_NU] *= -tau
    return totals[0] - side * penalty / 2 * (gamma - 1), gradient


def spread(errors: Array) -> float:
    """Return a standard deviation that outliers do not move: the normal's, from the quartiles.

    If ties fill the middle half, it comes from the errors that differ from them.
    """
    low, middle, high = np.quantile(errors, [0.25, 0.5, 0.75])
    others = np.abs(errors - middle)[errors != middle]
    if high > low or not len(others):
        return float(high - low) / 1.349
    return float(np.median(others)) / 0.6745


def likelihood_problem(
    errors: Array,
    *,
    skewed: bool,
    fat: bool,
    pinned: bool,
    central: bool,
    joint_tails: bool,
    cell: float = 0.0,
) -> tuple[Problem, Array]:
    """Return the problem of errors with a spread near one, and a start that ignores outliers."""
    middle = float(np.median(errors))
    start = np.array([middle, 0.0, 0.0, math.log(5.0)])
    low = np.array([-1e12, math.log(1e-6), -math.log(GAMMA_CAP), math.log(NU_FLOOR)])
    high = np.array([1e12, math.log(1e12), math.log(GAMMA_CAP), math.log(NU_CAP)])
    if pinned:
        start[LOG_SIGMA] = math.log(math.hypot(1.0, middle))
    for k, value, fixed in (
        (MU, 0.0, pinned),
        (LOG_GAMMA, 0.0, not skewed),
        (LOG_NU, np.inf, not fat),
    ):
        if fixed:
            start[k] = low[k] = high[k] = value
    values = np.array(errors, dtype=float)
    return Problem(values, np.full(len(values), cell), low, high, central, joint_tails), start


def parameters(x: Array, scale: float = 1.0) -> dict[str, float]:
    """Return mu, sigma, gamma and nu at `x`, for errors that were divided by `scale`."""
    sigma, gamma, nu = np.exp(x[LOG_SIGMA:]).tolist()
    return {"mu": float(x[MU]) * scale, "sigma": sigma * scale, "gamma": gamma, "nu": nu}
