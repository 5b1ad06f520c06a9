"""The likelihood of a batch of parameters, and its maximum."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesdens.distributions.base import Array, Family
from bayesdens.models.weighted_skew.distance import best_starts

_BLOCK = 30_000  # Values at a time, so that NumPy's temporaries stay in the processor's cache.


def pointwise(batch: Family, errors: Array, *, total: bool = False) -> Array:
    """Return the log density by (member, error), or its `total` for each member."""
    step, blocks = max(_BLOCK // len(errors), 1), []
    for start in range(0, batch.shape[0], step):
        terms = batch.take((slice(start, start + step), None)).logpdf(errors)
        blocks.append(terms.sum(axis=1) if total else terms)
    return np.concatenate(blocks)


def maximise(
    mean_logpdf: Callable[[Array], Array], starts: Array, box: Array
) -> tuple[Array, float]:
    """Return the best row that L-BFGS-B reaches from any start, and the function there.

    `mean_logpdf` takes a batch of rows, so that a gradient costs one call.
    """
    from scipy.optimize import minimize

    nudges = 1e-5 * np.eye(box.shape[1])

    def loss(row: Array) -> tuple[float, Array]:
        up, down = np.minimum(row + nudges, box[1]), np.maximum(row - nudges, box[0])
        with np.errstate(all="ignore"):
            values = np.nan_to_num(-mean_logpdf(np.vstack([row, up, down])), nan=np.inf)
        # Far from the maximum, a log keeps the line search among finite numbers.
        values = np.where(values > 50, 50 + 50 * np.log(np.maximum(values, 50) / 50), values)
        return values[0], np.subtract(*np.split(values[1:], 2)) / np.diag(up - down)

    options = {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 300}
    results = [
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=box.T, options=options)
        for start in np.clip(starts, *box)
    ]
    best = min(results, key=lambda result: result.fun).x
    return best, float(mean_logpdf(best[None])[0])


def maximum_likelihood(errors: Array, space: Any, starts: int = 3) -> tuple[Array, float]:
    """Return the best row of `space` for errors of unit spread, and the mean log density."""

    def mean_logpdf(rows: Array) -> Array:
        return space.density(rows).logpdf(errors).mean(axis=-1)

    grid = space.starts()
    return maximise(mean_logpdf, best_starts(grid, -mean_logpdf(grid), starts), space.box)
