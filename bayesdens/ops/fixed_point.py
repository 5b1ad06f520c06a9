"""The censoring fixed point as a PyTensor op, with its implicit gradient."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor import TensorLike, TensorVariable

from bayesdens.censoring.estimation import (
    LOG_GAMMA,
    LOG_SIGMA,
    MU,
    Problem,
    likelihood_problem,
    spread,
)
from bayesdens.censoring.fixed_point import slopes_at, solve
from bayesdens.censoring.likelihood import LOWER, UPPER
from bayesdens.compiled import source_key
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError


def _run(
    alpha: Array,
    penalty: Array,
    start: Array,
    errors: Array,
    cell: Array,
    low: Array,
    high: Array,
    central: Array,
    joint_tails: Array,
) -> tuple[Array, ...]:
    # Copies, because the kernels are compiled for writable, contiguous arrays.
    arrays = errors.copy(), cell.copy(), low.copy(), high.copy()
    problem = Problem(*arrays, central.item(), joint_tails.item())
    point = solve(problem, start.copy(), alpha.item(), penalty.item())
    slopes = slopes_at(problem, point.x, alpha.item(), penalty.item())
    return point.edges, point.x, slopes.edges, slopes.x, np.array(point.converged)


class CensoringFixedPoint(Op):
    """Maps alpha, the penalty, a starting point and a `Problem` to the fixed point.

    The outputs are the edges, the coordinates, the derivatives of both, and whether the search
    converged.
    """

    __props__ = ()

    def make_node(self, alpha: Any, penalty: Any, *arrays: Any) -> Apply:
        scalars = [pt.as_tensor(value, ndim=0).astype("float64") for value in (alpha, penalty)]
        outputs = [pt.dvector(), pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.scalar(dtype="bool")]
        return Apply(self, [*scalars, *map(pt.as_tensor, arrays)], outputs)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, _run(*map(np.asarray, inputs)), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True] * 4 + [False] for _ in node.inputs]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        absent = [isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        result = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        if absent[2] and absent[3]:
            terms = [(outputs[2 + k] * cotangents[k]).sum(axis=1) for k in (0, 1) if not absent[k]]
            total = pt.add(pt.zeros(2), *terms)
            result[:2] = total[0], total[1]
        return result


@register_funcify_default_op_cache_key(CensoringFixedPoint)
def _to_numba(op: CensoringFixedPoint, node: Any = None, **_: Any) -> Any:
    return numba_njit(_run, fastmath=False), int(source_key(_run), 16)


def censoring_fixed_point(
    errors: ArrayLike,
    alpha: TensorLike,
    penalty: TensorLike = 0.0,
    *,
    skewed: bool = True,
    fat_tailed: bool = True,
    pinned: bool = False,
    central: bool = False,
    joint_tails: bool = False,
) -> tuple[TensorVariable, TensorVariable]:
    """Return the penalised estimator of `CensoredErrors.estimate` as part of a PyTensor graph.

    Parameters
    ----------
    errors
        The forecast errors at one horizon.
    alpha, penalty
        The probability in the censored tails, and the weight on symmetry, which is 0 by default.
        Both may be symbolic, and the results are differentiable in them.
    skewed, fat_tailed
        Whether gamma and nu are estimated, as they are by default.
    pinned
        Whether the mode is held at zero. By default it is estimated.
    central
        Whether the region has equal tails. By default it is the shortest.
    joint_tails
        Whether the likelihood is L_B of Mitchell & Weale (2022). By default it is their L_A.

    Returns
    -------
    bounds, estimate
        The vectors (lower, upper) and (mu, sigma, gamma, nu). They are NaN if the search fails.
    """
    values = np.asarray(errors, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all() or not (scale := spread(values)) > 0:
        raise InputError("The errors must be a flat list of finite numbers that vary.")
    problem, start = likelihood_problem(
        values / scale,
        skewed=skewed,
        fat=fat_tailed,
        pinned=pinned,
        central=central,
        joint_tails=joint_tails,
    )
    op = CensoringFixedPoint()
    edges, x, _, _, converged = op(alpha, penalty, start, *map(np.asarray, problem))
    nu = pt.exp(x[-1]) if fat_tailed else np.inf
    estimate = pt.stack([x[MU] * scale, pt.exp(x[LOG_SIGMA]) * scale, pt.exp(x[LOG_GAMMA]), nu])
    bounds = edges[[LOWER, UPPER]] * scale
    return pt.switch(converged, bounds, np.nan), pt.switch(converged, estimate, np.nan)
