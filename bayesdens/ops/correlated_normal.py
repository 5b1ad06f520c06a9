"""The zero-mean normal likelihood in sds and partial correlations, as one op with its gradient.

The same likelihood through `pm.MvNormal` takes several times as long to compile.

The partial correlation at (i, j) is that of i and j given the elements before j. Any values in
(-1, 1) give a correlation matrix, and those that are not listed are zero.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdens.compiled import kernel, source_key
from bayesdens.distributions.base import Array


@kernel("UniTuple(f8[::1], 4)(f8[:, ::1], f8[::1], f8[::1], i8[::1], f8[::1])")
def _kernel(errors: Array, sd: Array, partial: Array, places: Array, weights: Array) -> Any:
    rounds, size = errors.shape
    share, rest = np.zeros((size, size)), np.zeros((size, size))
    root, slope = np.zeros((size, size)), np.zeros((size, size))
    for k in range(len(places)):
        share[places[k] // size, places[k] % size] = partial[k]
    constant = -size * math.log(2 * math.pi) / 2
    for i in range(size):
        left = 1.0
        for j in range(i):
            rest[i, j], root[i, j] = left, left * share[i, j]
            left *= math.sqrt(1 - share[i, j] ** 2)
        root[i, i] = left
        constant -= math.log(left * sd[i])

    logp, by_sd, z, back = np.zeros(rounds), np.zeros(size), np.zeros(size), np.zeros(size)
    for t in range(rounds):
        logp[t] = constant
        for i in range(size):
            total = errors[t, i] / sd[i]
            for j in range(i):
                total -= root[i, j] * z[j]
            z[i] = back[i] = total / root[i, i]
            logp[t] -= z[i] ** 2 / 2
        for i in range(size - 1, -1, -1):
            back[i] /= root[i, i]
            for j in range(i):
                back[j] -= root[i, j] * back[i]
                slope[i, j] += weights[t] * back[i] * z[j]
            slope[i, i] += weights[t] * (back[i] * z[i] - 1 / root[i, i])
            by_sd[i] += weights[t] * (back[i] * errors[t, i] / sd[i] - 1) / sd[i]

    correlation, by_partial = np.zeros(len(places)), np.zeros(len(places))
    for k in range(len(places)):
        i, j, later = places[k] // size, places[k] % size, 0.0
        for m in range(j + 1):
            correlation[k] += root[i, m] * root[j, m]
        for m in range(j + 1, i + 1):
            later += slope[i, m] * root[i, m]
        by_partial[k] = slope[i, j] * rest[i, j] - later * partial[k] / (1 - partial[k] ** 2)
    return logp, correlation, by_sd, by_partial


def _run(errors: Array, sd: Array, partial: Array, places: Array, weights: Array) -> Any:
    # Copies, because the kernel is compiled for writable, contiguous arrays.
    return _kernel(errors.copy(), sd.copy(), partial.copy(), places.copy(), weights.copy())


class CorrelatedNormal(Op):
    """Returns each row's log density, the correlations, and the weighted sum's two gradients."""

    __props__ = ()

    def make_node(self, errors: Any, sd: Any, partial: Any, places: Any, weights: Any) -> Apply:
        kinds = ("float64", "float64", "float64", "int64", "float64")
        given = zip((errors, sd, partial, places, weights), kinds, strict=True)
        inputs = [pt.as_tensor(value).astype(kind) for value, kind in given]
        return Apply(self, inputs, [pt.dvector() for _ in range(4)])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        errors, sd, partial = arguments[-1][:3]
        return [errors[:1], partial, sd, partial]

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, _run(*inputs), strict=True):
            output[0] = value

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        result = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        if all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            result[1:3] = self(*inputs[:4], cotangents[0])[2:]
            result[3:] = DisconnectedType()(), DisconnectedType()()
        return result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True] * 4] * 3 + [[False] * 4, [False, False, True, True]]


@register_funcify_and_cache_key(CorrelatedNormal)
def _to_numba(op: CorrelatedNormal, node: Any = None, **_: Any) -> Any:
    return numba_njit(_run, fastmath=False), f"correlated_normal_{source_key(_run)}"


def correlated_normal(errors: Any, sd: Any, partial: Any, places: Any) -> tuple[Any, Any]:
    """Return the log density of each row of `errors`, and the correlations at `places`.

    `places` are positions below the diagonal of the flattened matrix. Only the log density has a
    gradient, in `sd` and `partial`.
    """
    errors = pt.as_tensor(errors)
    # The weights affect only the gradients, so any vector of the right length will do here.
    logp, correlation, _, _ = CorrelatedNormal()(errors, sd, partial, places, errors[:, 0])
    return logp, correlation
