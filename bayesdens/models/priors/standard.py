"""The common families, which need no PyMC to be read, evaluated or drawn from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.exceptions import InputError

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

#: Each family's parameters, named and ordered as in PyMC.
PARAMETERS = {
    "Normal": ("mu", "sigma"),
    "StudentT": ("nu", "mu", "sigma"),
    "Laplace": ("mu", "b"),
    "HalfNormal": ("sigma",),
    "HalfStudentT": ("nu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "LogLaplace": ("mu", "b"),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "Beta": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "Flat": (),
}

_SIGNED = {"mu", "lower", "upper", "c", "value", "x_points", "z", "cov", "chol", "w", "pdf_points"}
_OTHER_DOMAINS = {
    ("Cauchy", "alpha"): (-math.inf, math.inf),
    ("SkewNormal", "alpha"): (-math.inf, math.inf),
    ("Wald", "alpha"): (-math.inf, math.inf),
    ("Beta", "mu"): (0.0, 1.0),
    ("AsymmetricLaplace", "q"): (0.0, 1.0),
    ("Gamma", "mu"): (0.0, math.inf),
    ("InverseGamma", "mu"): (0.0, math.inf),
    ("Wald", "mu"): (0.0, math.inf),
}


def domain(family: str, key: str) -> tuple[float, float]:
    """Return the values that a parameter of any family can take."""
    return _OTHER_DOMAINS.get((family, key), (-math.inf if key in _SIGNED else 0.0, math.inf))


def support(family: str, parameters: Mapping[str, Any]) -> tuple[float, float]:
    """Return the interval on which the density is positive."""
    if family == "Uniform":
        return parameters["lower"], parameters["upper"]
    if family in ("Normal", "StudentT", "Laplace", "Flat"):
        return -math.inf, math.inf
    return 0.0, 1.0 if family == "Beta" else math.inf


def rescaled(family: str, parameters: Mapping[str, Any], unit: ArrayLike) -> dict[str, Any]:
    """Return the parameters of the variable times `unit`."""
    p = dict(parameters)
    match family:
        case "LogNormal" | "LogLaplace":
            return p | {"mu": p["mu"] + np.log(unit)}
        case "Gamma":
            return p | {"beta": p["beta"] / unit}
        case "Exponential":
            return {"lam": p["lam"] / unit}
    return {key: v if key in ("nu", "alpha") else v * unit for key, v in p.items()}


def in_scipy(family: str, p: Mapping[str, Any]) -> rv_frozen:
    """Return SciPy's distribution; for a half distribution, the whole one."""
    from scipy import stats

    match family:
        case "Normal" | "HalfNormal":
            return stats.norm(p.get("mu", 0.0), p["sigma"])
        case "StudentT" | "HalfStudentT":
            return stats.t(p["nu"], p.get("mu", 0.0), p["sigma"])
        case "Laplace":
            return stats.laplace(p["mu"], p["b"])
        case "LogNormal":
            return stats.lognorm(p["sigma"], scale=np.exp(p["mu"]))
        case "LogLaplace":
            return stats.loglaplace(1 / p["b"], scale=np.exp(p["mu"]))
        case "Exponential":
            return stats.expon(scale=1 / p["lam"])
        case "Gamma":
            return stats.gamma(p["alpha"], scale=1 / p["beta"])
        case "InverseGamma":
            return stats.invgamma(p["alpha"], scale=p["beta"])
        case "Beta":
            return stats.beta(p["alpha"], p["beta"])
        case "Uniform":
            return stats.uniform(p["lower"], p["upper"] - p["lower"])
    raise InputError("A flat prior is improper, so nothing can be drawn from it.")
