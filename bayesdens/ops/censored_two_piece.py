"""The censored two-piece t as a PyMC distribution, whose log density is one fused op."""

from hashlib import sha256
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.pytensorf import normalize_rng_param
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from bayesdens.censoring.likelihood import LOWER, UPPER, Terms, censored_terms
from bayesdens.compiled import source_key
from bayesdens.distributions.base import Array


def _run(
    errors: Array,
    mu: Array,
    log_sigma: Array,
    gamma: Array,
    tau: Array,
    edges: Array,
    cell: Array,
    exact: Array,
    joint_tails: Array,
) -> tuple[Array, ...]:
    # Copies, because the kernel is compiled for writable, contiguous arrays.
    density = mu.copy(), log_sigma.copy(), gamma.copy(), tau.copy()
    known = edges.copy(), cell.copy(), exact.copy()
    terms = censored_terms(errors.copy(), *density, *known, joint_tails.item() != 0)
    return terms[0], terms[1], terms[2], terms[3], terms[4]


class CensoredLikelihood(Op):
    """Maps the arguments of `censored_terms` to the fields of `Terms`."""

    __props__ = ()

    def make_node(self, *arguments: Any) -> Apply:
        inputs = [pt.as_tensor(value).astype("float64") for value in arguments]
        return Apply(self, inputs, [pt.dvector() for _ in Terms._fields])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        errors, *_ = arguments[-1]
        return [errors] * len(Terms._fields)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, _run(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True] * len(Terms._fields) for _ in node.inputs]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        result = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        weight, *others = cotangents
        if all(isinstance(other.type, DisconnectedType) for other in others):
            terms, (_, _, _, gamma, tau, *_) = Terms(*outputs), inputs

            def shaped(slope: TensorVariable, like: TensorVariable) -> TensorVariable:
                return pt.dot(weight, slope)[None] if like.type.shape == (1,) else weight * slope

            result[1:5] = (
                weight * terms.by_mu,
                weight * terms.by_log_sigma,
                shaped(terms.by_log_gamma, gamma) / gamma,
                shaped(terms.by_tau, tau),
            )
        return result


@register_funcify_and_cache_key(CensoredLikelihood)
def _to_numba(op: CensoredLikelihood, node: Any = None, **_: Any) -> Any:
    key = sha256(f"bayesdens {source_key(_run)} {op}".encode()).hexdigest()
    return numba_njit(_run, fastmath=False), key


class CensoredTwoPieceRV(SymbolicRandomVariable):
    """Draws from the two-piece t, rounded as the errors are and held at their bounds."""

    name = "censored_two_piece_t"
    extended_signature = "[rng],[size],(),(),(),(),(k),(),(),()->[rng],()"
    _print_name = ("CensoredTwoPiece", "\\operatorname{CensoredTwoPiece}")

    @classmethod
    def rv_op(cls, *parameters: Any, size: Any = None, rng: Any = None) -> Any:
        inputs = [pt.as_tensor(value).astype("float64") for value in parameters]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        # Stand-ins keep the parameters' own graphs out of this one.
        inner = [value.type() for value in inputs]
        mu, log_sigma, gamma, nu, edges, cell, exact, _ = inner
        shape = mu.shape
        # NumPy's t is NaN at infinity; at 1e20 it is the normal to rounding.
        after, t = pt.random.t(pt.minimum(nu, 1e20), size=shape, rng=rng, return_next_rng=True)
        after, side = pt.random.uniform(size=shape, rng=after, return_next_rng=True)
        after, luck = pt.random.uniform(size=shape, rng=after, return_next_rng=True)
        skew = pt.switch(side < gamma**2 / (1 + gamma**2), -gamma, 1 / gamma)
        draws = mu + pt.exp(log_sigma) * abs(t) * skew
        lower, upper, unit = edges[:, LOWER], edges[:, UPPER], pt.switch(cell > 0, cell, 1.0)
        cells = pt.clip(
            pt.round(draws / unit), pt.floor(lower / unit - 0.5), pt.ceil(upper / unit + 0.5)
        )
        draws = pt.switch(cell > 0, cells * cell, pt.clip(draws, lower, upper))
        draws = pt.switch(luck < exact, 0.0, draws)
        return cls(inputs=[rng, size, *inner], outputs=[after, draws])(rng, size, *inputs)


class CensoredTwoPiece(Continuous):
    """Forecast errors from a two-piece t, of which those beyond their bounds are only counted.

    The parameters are `mu`, `log_sigma`, `gamma`, `nu`, `edges`, `cell`, `exact` and `joint_tails`,
    as in `censored_terms`. `gamma` and `nu` are scalars or have a value for each error. A censored
    error is drawn as its bound, and has the same log probability anywhere beyond it.
    """

    rv_type = CensoredTwoPieceRV
    rv_op = CensoredTwoPieceRV.rv_op

    @classmethod
    def dist(cls, *parameters: Any, **options: Any) -> Any:
        return super().dist(list(parameters), **options)

    def support_point(rv: Any, size: Any, mu: Any, *_: Any) -> Any:
        return mu

    def logp(value: Any, mu: Any, log_sigma: Any, gamma: Any, nu: Any, *known: Any) -> Any:
        shape = pt.atleast_1d(gamma), 1 / pt.atleast_1d(nu)
        return Terms(*CensoredLikelihood()(value, mu, log_sigma, *shape, *known)).value
