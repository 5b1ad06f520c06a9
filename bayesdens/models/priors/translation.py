"""Recognising PyMC's families, by name or in a distribution of PyMC or PreliZ."""

import inspect
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.op import RandomVariable

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.models.priors.syntax import Call

#: What PyMC lists among its distributions, but is no family of priors for a continuous parameter.
_UNSUITABLE = (
    *("Distribution", "Continuous", "CustomDist", "DensityDist", "Simulator", "Lognormal"),
    *("EulerMaruyama", "Censored", "Hurdle", "Ordered", "ZeroInflated", "LKJCholeskyCov"),
)
_RENAMED = {"InvGamma": "InverseGamma", "WeibullBeta": "Weibull"}
#: The multivariate families whose ops can be read back.
_VECTORS = ("Dirichlet", "MvNormal", "MvStudentT")
#: The inputs of a family's op, where they are not the first parameters of `dist`. "1/" marks a
#: reciprocal, and "" an input that follows from the others.
_INPUTS = {
    "AsymmetricLaplace": ("b", "kappa", "mu"),
    "Exponential": ("1/lam",),
    "Gamma": ("alpha", "1/beta"),
    "HalfNormal": ("", "sigma"),
    "Interpolated": ("x_points", "pdf_points", ""),
    "Rice": ("b", "sigma"),
    "SkewNormal": ("mu", "sigma", "alpha"),
    "Triangular": ("lower", "c", "upper"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "Wald": ("mu", "lam", "alpha"),
    "MvStudentT": ("nu", "mu", "scale"),
}


@cache
def families() -> dict[str, Any]:
    """Return PyMC's continuous families by name."""
    found = {name: getattr(pm.distributions, name) for name in pm.distributions.__all__}
    return {
        name: kind
        for name, kind in found.items()
        if isinstance(kind, type)
        and hasattr(kind, "dist")
        and not (issubclass(kind, pm.Discrete) or name.startswith(_UNSUITABLE))
    }


def _keywords(family: str) -> list[str]:
    parameters = inspect.signature(families()[family].dist).parameters.values()
    return [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def bind(call: Call) -> tuple[str, dict[str, object]]:
    """Return a PyMC family's proper name, and the call's arguments by name in PyMC's order."""
    spelling = call.family.replace("_", "").lower()
    name = next((known for known in families() if known.lower() == spelling), None)
    if name is None:
        if hasattr(pm.distributions, call.family):
            raise InputError(f"{call.family} cannot be the prior of a continuous parameter.")
        raise unknown_name("prior family", call.family, [*families(), "LogLaplace"])
    keywords = _keywords(name)
    given = dict(zip(keywords, call.positional, strict=False)) | call.named
    if len(given) < len(call.positional) + len(call.named) or not set(given) <= set(keywords):
        raise InputError(f"A {name} prior takes ({', '.join(keywords)}), each at most once.")
    return name, {key: given[key] for key in keywords if key in given}


def _is_random(variable: TensorVariable) -> bool:
    return bool(variable.owner) and isinstance(
        variable.owner.op, RandomVariable | pm.SymbolicRandomVariable
    )


def _argument(value: TensorVariable, inverted: bool = False) -> object:
    """Return a parameter of a distribution as numbers, or as the Call of its own prior."""
    if not any(map(_is_random, ancestors([value]))):
        numbers = np.asarray(value.eval(mode="FAST_COMPILE"), dtype=float)
        if value.dtype == "float32" or inverted:
            # Undoes the rounding in 1 / (1 / x).
            numbers = np.vectorize(lambda x: float(f"{1 / x if inverted else x:.15g}"))(numbers)
        return numbers.item() if numbers.size == 1 else numbers.tolist()
    while not _is_random(value):
        step = type(getattr(value.owner.op, "scalar_op", None)).__name__
        if step == "Reciprocal":
            inverted = not inverted
        elif step != "Cast" and not isinstance(value.owner.op, DimShuffle):
            break
        value = value.owner.inputs[0]
    if inverted or not _is_random(value):
        raise InputError(
            "A parameter of this distribution is computed from another distribution. Write the "
            "prior as text, such as 'Normal(mu=0, tau=Gamma(2, 1))', or override build."
        )
    return call_of(value)


def _from_preliz(distribution: Any) -> Call:
    name = type(distribution).__name__
    if name == "Mixture":
        parts = [_from_preliz(part) for part in distribution.dist]
        return Call(name, named={"w": np.asarray(distribution.weights), "comp_dists": parts})
    if not distribution.is_frozen:
        raise InputError(f"The PreliZ distribution {name} has no parameters yet.")
    if name == "Truncated":
        cuts = {key: float(getattr(distribution, key)) for key in ("lower", "upper")}
        return Call(name, named={"dist": _from_preliz(distribution.dist), **cuts})
    return Call(name, named={key: np.asarray(v) for key, v in distribution.params_dict.items()})


def call_of(distribution: Any) -> Call:
    """Return the family and parameters of a distribution of PyMC or PreliZ."""
    if hasattr(distribution, "to_pymc"):
        return _from_preliz(distribution)
    if not _is_random(distribution):
        raise InputError(
            "A prior must be one PyMC distribution, such as pm.Normal.dist(0, 1), not an "
            "expression. For anything else, override build."
        )
    node = distribution.owner
    name = type(node.op).__name__.removesuffix("RV").rpartition("_")[2]
    name = _RENAMED.get(name, name)
    if name == "Truncated":
        *inner, lower, upper = node.inputs
        base = node.op.base_rv_op.make_node(*inner).default_output()
        cuts = {"lower": _argument(lower), "upper": _argument(upper)}
        return Call(name, named={"dist": call_of(base), **cuts})
    if name == "Mixture":
        weights, *parts = (v for v in node.inputs if not _is_generator(v))
        calls = [call_of(part) for part in parts]
        return Call(
            name,
            named={"w": _argument(weights), "comp_dists": calls[0] if len(calls) == 1 else calls},
        )
    inputs = node.op.dist_params(node) if name in families() else None
    keys = _INPUTS.get(name, _keywords(name)[: len(inputs or ())]) if inputs is not None else ()
    if inputs is None or len(keys) != len(inputs) or (node.op.ndim_supp and name not in _VECTORS):
        raise InputError(
            f"The PyMC distribution {name} cannot be saved as a prior. Write a continuous family "
            "as text, such as 'Normal(0, 1)', or override build."
        )
    pairs = zip(keys, inputs, strict=True)
    return Call(
        name, named={k.removeprefix("1/"): _argument(v, k[:2] == "1/") for k, v in pairs if k}
    )


def _is_generator(variable: TensorVariable) -> bool:
    return type(variable.type).__name__ == "RandomGeneratorType"
