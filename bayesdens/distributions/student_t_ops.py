"""The standard Student t for PyTensor graphs, in ``tau = 1 / nu``.

PyTensor's own t cdf underflows in the left tail, and its quantile has no gradient in nu. These
ops wrap the compiled functions of `student_t`, which have neither fault.
"""

import math
from hashlib import sha256
from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.elemwise import Elemwise

from bayesdens.compiled import source_key
from bayesdens.distributions import student_t

_log_tail, _tail_quantile = student_t.log_tail, student_t.tail_quantile


def _value(t: float, tau: float) -> float:
    return _log_tail(float(t), float(tau))[0]


def _slope_in_t(t: float, tau: float) -> float:
    return _log_tail(float(t), float(tau))[1]


def _slope_in_tau(t: float, tau: float) -> float:
    return _log_tail(float(t), float(tau))[2]


def _quantile(tail: float, tau: float) -> float:
    return _tail_quantile(float(tail), float(tau))


class _CompiledScalar(ps.BinaryScalarOp):
    """A scalar op that one plain function implements for both Python and Numba."""

    impl: Any

    def resolve_dtypes(self, input_dtypes: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return ("float64", "float64"), ("float64",)


class TLogTailSlope(_CompiledScalar):
    """The derivative of `TLogTail` in t."""

    impl = staticmethod(_slope_in_t)


class TLogTailTauSlope(_CompiledScalar):
    """The derivative of `TLogTail` in tau."""

    impl = staticmethod(_slope_in_tau)


class TLogTail(_CompiledScalar):
    """log P(T > t) for t >= 0."""

    impl = staticmethod(_value)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * slope()(*inputs) for slope in (TLogTailSlope, TLogTailTauSlope)]


class TTailQuantile(_CompiledScalar):
    """The t >= 0 with P(T > t) equal to a given tail probability."""

    impl = staticmethod(_quantile)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        # Differentiate log P(T > t) = log(tail) implicitly.
        (tail, tau), (t,) = inputs, outputs
        share = cotangents[0] / TLogTailSlope()(t, tau)
        return [share / tail, -share * TLogTailTauSlope()(t, tau)]


@register_funcify_and_cache_key(_CompiledScalar)
def _to_numba(op: _CompiledScalar, node: Any = None, **_: Any) -> Any:
    # The key keeps PyTensor's disk cache from serving code compiled from other sources.
    return numba_njit(op.impl, fastmath=False), sha256(
        f"bayesdens {source_key(op.impl)} {op}".encode()
    ).hexdigest()


log_tail = Elemwise(TLogTail())
tail_quantile = Elemwise(TTailQuantile())


def log_pdf(t: Any, tau: Any) -> Any:
    """Return the log density. It uses only PyTensor's own ops, so every backend can run it."""
    # Each switch gives its unused branch a harmless argument, which keeps the gradient finite.
    few = tau > 1 / student_t.STIRLING_NU
    nu, small = 1 / pt.switch(few, tau, 1.0), pt.switch(few, 0.0, tau)
    series = 0.0
    for coefficient in reversed(student_t.STIRLING):
        series = coefficient + series * small**2
    exact = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - pt.log(nu / 2) / 2
    constant = pt.switch(few, exact, series * small) - math.log(2 * math.pi) / 2

    near = pt.eq(tau, 0) | (tau * t**2 < 1e-4)
    x = pt.switch(near & pt.neq(tau, 0), tau * t**2, 0.0)
    far_tau = pt.switch(near, 1.0, tau)
    expanded = t**2 * (1 - x / 2 + x**2 / 3 - x**3 / 4)
    return constant - (1 + tau) / 2 * pt.switch(near, expanded, pt.log1p(far_tau * t**2) / far_tau)
