"""Saying which target of an infeasible tilt is out of reach, and what is within it."""

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.judgment.tilting.dual import solve_dual
from bayesdens.judgment.tilting.problem import InfeasibleTiltError, TiltProblem
from bayesdens.judgment.tilting.view import MOMENTS, EventView, raw_moments


def _reach(feature: Array, others: Array, means: Array) -> Array:
    """Return the least and the greatest mean of a feature, given the means of the others."""
    from scipy.optimize import linprog

    if not len(others):
        return np.array([feature.min(), feature.max()])
    matrix, right = np.vstack([np.ones(len(feature)), others]), np.r_[1.0, means]
    ends = []
    for sign in (1, -1):
        best = linprog(sign * feature, A_eq=matrix, b_eq=right, options={"presolve": False})
        ends.append(sign * best.fun if best.success else np.nan)
    return np.array(ends)


def refusal(problem: TiltProblem, what: str) -> InfeasibleTiltError:
    """Return the error for the first condition that cannot join those before it.

    `what` names the points, such as "its 1,000 draws".
    """
    free = problem.start()
    features, means = problem.conditions(free)
    labels = problem.labels
    if problem.margins[0].counted is not None:
        # The events that hold trimmed tails in place are no target of the user's, so they lead.
        rows = np.argsort([not isinstance(label, EventView) for _, label in labels], kind="stable")
        features, means, labels = features[rows], means[rows], [labels[i] for i in rows]
    row, last = 0, len(means) - 1
    while row < last:
        middle = (row + last) // 2
        if solve_dual(features[: middle + 1], means[: middle + 1], problem.log_prior):
            row = middle + 1
        else:
            last = middle
    i, label = labels[row]
    margin, ends = problem.margins[i], _reach(features[row], features[:row], means[:row])
    given = " given the other conditions" if row else ""
    if isinstance(label, EventView):
        name, value = str(label), label.probability
        x = margin.x[np.isfinite(margin.x)]
        given += f" (they run from {x.min():.4g} to {x.max():.4g})"
    else:
        assert isinstance(label, int)
        moments = problem.moments(free)[i]
        # A raw moment is linear in the moment of its own order.
        order = np.arange(4) == label
        base, unit = (raw_moments(np.where(order, v, moments))[label] for v in (0.0, 1.0))
        shift, stretch = (margin.centre, 0, 0, 0)[label], margin.scale ** (1, 2, 0, 0)[label]
        ends = shift + stretch * (ends - base) / (unit - base)
        name, value = f"the {MOMENTS[label]}", shift + stretch * moments[label]
        if np.isnan(margin.view.moments[label]):
            name += ", which is held,"
    low, high = np.where(np.abs(ends) < 1e-9 * np.abs(ends).max(), 0.0, ends)
    if low < value < high:
        given += ", and weights that come so near an end could not be found"
    return InfeasibleTiltError(
        f"Cannot tilt {margin.view.place}: {name} cannot be {value:.6g}. With {what}, "
        f"the feasible range is {low:.4g} to {high:.4g}{given}."
    )
