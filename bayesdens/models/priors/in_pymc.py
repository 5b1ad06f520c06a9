"""Any prior as PyMC variables, and PyMC's density and draws for the families that SciPy's lack."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions import transforms
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor import TensorVariable

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.inference.marks import mark_prior, unrecorded
from bayesdens.models.priors import standard
from bayesdens.models.priors.prior import COMPONENTS, Prior
from bayesdens.models.priors.translation import families

_POSITIVE = ("ChiSquared", "LogLaplace")
_UNIT = ("LogitNormal", "Dirichlet", "StickBreakingWeights")


def _log_laplace(mu: TensorVariable, b: TensorVariable, size: TensorVariable) -> TensorVariable:
    return pt.exp(pm.Laplace.dist(mu, b, size=size))


def _made(family: str, values: Mapping[str, Any], *name: str, **options: Any) -> TensorVariable:
    """Return a distribution, or with a `name` a variable of the current model."""
    if family == "LogLaplace":
        if name:
            options.setdefault("default_transform", transforms.log)
        make = pm.CustomDist if name else pm.CustomDist.dist
        return make(*name, values["mu"], values["b"], dist=_log_laplace, **options)
    kind = families()[family]
    return (kind if name else kind.dist)(*name, **values, **options)


def _values(prior: Prior, name: str, leaf: Callable[[Prior, str, str], Any]) -> dict[str, Any]:
    """Return the family's keywords, which ``leaf(prior, name, key)`` gives one by one."""

    def component(one: Prior, own: str) -> TensorVariable:
        return _made(one.family, _values(one, own, leaf))

    values = {}
    for key, value in prior.parameters.items():
        if key not in COMPONENTS:
            values[key] = leaf(prior, name, key)
        elif isinstance(value, tuple):
            values[key] = [component(one, f"{name}_{i}") for i, one in enumerate(value)]
        else:
            values[key] = component(value, f"{name}_{key}")
    return values


def _distribution(prior: Prior) -> TensorVariable:
    """Return the prior as a distribution outside any model."""

    def leaf(owner: Prior, _: str, key: str) -> Any:
        value = owner.parameters[key]
        return _distribution(value) if isinstance(value, Prior) else np.asarray(value, dtype=float)

    return _made(prior.family, _values(prior, "", leaf))


def check(prior: Prior) -> None:
    """Refuse parameters that PyMC refuses, or that give no density."""
    both = {"alpha", "beta"} & set(prior.parameters) and {"mu", "sigma"} & set(prior.parameters)
    if both and prior.family in ("Gamma", "InverseGamma", "Beta"):
        raise InputError(
            f"The prior {prior} mixes two forms: give alpha and beta, or mu and sigma."
        )
    try:
        distribution = _distribution(prior)
        if prior.nested or prior.improper:
            return
        density = pm.logp(distribution, support_point(distribution)).eval(mode="FAST_COMPILE")
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"PyMC refuses the prior {prior}: {reason}.") from None
    if np.isnan(density).any():
        raise InputError(f"The prior {prior} has no density: check its parameters.")


def support(prior: Prior) -> tuple[float, float]:
    """Return the widest interval on which the prior's density can be positive."""
    given = prior.parameters
    low, high = -math.inf, math.inf
    for key in set(COMPONENTS) & set(given):
        parts = given[key] if isinstance(given[key], tuple) else [given[key]]
        low, high = min(p.support[0] for p in parts), max(p.support[1] for p in parts)
    bases = {kind.__name__ for kind in families().get(prior.family, object).__mro__}
    if "PositiveContinuous" in bases or prior.family in _POSITIVE:
        low = 0.0
    elif "UnitContinuous" in bases or prior.family in _UNIT:
        low, high = 0.0, 1.0
    elif "CircularContinuous" in bases:
        low, high = -math.pi, math.pi

    def edge(value: Any, side: int) -> float:
        if isinstance(value, Prior):
            return value.support[side]
        return float(np.max(value) if side else np.min(value))

    for key in {"lower", "m", "x_points"} & set(given):
        low = max(low, edge(given[key], 0))
    for key in {"upper", "x_points"} & set(given):
        high = min(high, edge(given[key], 1))
    if prior.family in ("Uniform", "Triangular"):  # PyMC's own default limits.
        low, high = low if "lower" in given else 0.0, high if "upper" in given else 1.0
    return low, high


def _cut(
    family: str, values: dict[str, Any], name: str, cuts: dict[str, Any], options: dict[str, Any]
) -> TensorVariable:
    """Add a variable of this family that is cut off at `cuts`."""
    if family in ("Truncated", "TruncatedNormal", "Uniform"):
        tighter = {"lower": pt.maximum, "upper": pt.minimum}
        cuts = {k: tighter[k](v, values[k]) if k in values else v for k, v in cuts.items()}
        return _made(family, values | cuts, name, **options)
    if family == "HalfStudentT":  # PyMC has no cdf for the half.
        family, cuts = "StudentT", {"lower": 0.0} | cuts
    return pm.Truncated(name, _made(family, values), **cuts, **options)


def _truncates(prior: Prior) -> bool:
    if prior.family in ("Truncated", "TruncatedNormal", "HalfStudentT") or prior.standard:
        return True
    try:
        pm.logcdf(pm.Truncated.dist(_distribution(prior), upper=1.0), 0.0, warn_rvs=False)
    except NotImplementedError:
        return False
    return True


@cache
def _many_draws(prior: Prior) -> Array:
    """Return enough ordered draws to stand for the quantile function."""
    many = change_dist_size(_distribution(prior), 200_000)
    return np.sort(pm.draw(many, random_seed=0, mode="FAST_COMPILE"))


def _cut_by_quadrature(
    prior: Prior, name: str, low: Array, high: Array, options: dict[str, Any]
) -> TensorVariable:
    """Add a variable of a family that PyMC cannot cut off, by integrating its density."""
    if prior.nested or _distribution(prior).ndim:
        raise InputError(
            f"The prior {prior} reaches where {name} cannot go, and PyMC cannot cut it off. Choose "
            "a family that stays within the parameter's range."
        )

    def random(low: Array, high: Array, _: Array, rng: np.random.Generator, size: Any) -> Array:
        ordered = _many_draws(prior)
        places = rng.uniform(
            ordered.searchsorted(low), ordered.searchsorted(high) - 1, size or None
        )
        return np.interp(places, np.arange(len(ordered)), ordered)

    def logp(value: Any, low: Any, high: Any, log_mass: Any) -> TensorVariable:
        inside = (value >= low) & (value <= high)
        return pt.switch(inside, pm.logp(_distribution(prior), value) - log_mass, -np.inf)

    finite = [bool(np.isfinite(edge).all()) for edge in (low, high)]

    def middle(rv: Any, size: Any, low: Any, high: Any, _: Any) -> TensorVariable:
        point = (low + high) / 2 if all(finite) else low + 1 if finite[0] else high - 1
        return pt.full_like(rv, point)

    data = {"lower": low, "upper": high, "log_mass": _log_mass(prior, low, high)}
    inputs = [pm.Data(f"{name}_cut_{key}", np.asarray(v, dtype=float)) for key, v in data.items()]
    edges = [edge if known else None for edge, known in zip(inputs, finite, strict=False)]
    transform = transforms.Interval(bounds_fn=lambda *_: edges)
    return pm.CustomDist(
        name,
        *inputs,
        random=random,
        logp=logp,
        support_point=middle,
        default_transform=transform,
        **options,
    )


def add_variable(
    prior: Prior,
    name: str,
    scale: ArrayLike,
    lower: float,
    upper: float,
    role: str,
    options: dict[str, Any],
) -> TensorVariable:
    """Do the work of `Prior.variable`. `role` is the name under which the prior is power-scaled."""
    model, dims = pm.modelcontext(None), options.get("dims")
    if prior.fixed:
        value = pm.Data(f"{name}_fixed", np.asarray(prior.limits(name, scale)[0], dtype=float))
        shape = [model.dim_lengths[dim] for dim in np.ravel(dims or ())]
        shape = options.get("shape", options.get("size", shape or value.shape))
        return pm.Deterministic(
            name, pt.broadcast_to(value, [shape] if isinstance(shape, int) else shape), dims=dims
        )
    if prior.family.endswith("Flat"):
        lower = max(lower, prior.support[0])
        if (lower, upper) not in ((-math.inf, math.inf), (0, math.inf)):
            raise InputError(f"{name} cannot have a flat prior. Use Uniform(lower, upper).")
        return mark_prior((pm.HalfFlat if lower == 0 else pm.Flat)(name, **options), role)

    # A standard family absorbs the unit in its parameters. Any other is multiplied by it.
    unit = np.asarray(1.0 if prior.standard else prior.unit(scale), dtype=float)
    own = f"{name}_unscaled" if prior.relative and not prior.standard else name
    numbers = (
        standard.rescaled(prior.family, prior.parameters, prior.unit(scale))
        if prior.standard
        else {}
    )

    def leaf(owner: Prior, path: str, key: str) -> TensorVariable:
        value = numbers.get(key, owner.parameters[key])
        if owner.family == "Interpolated":  # PyMC fits its spline when the variable is made.
            return np.asarray(value)
        if not isinstance(value, Prior):
            return unrecorded(pm.Data(f"{path}_prior_{key}", np.asarray(value, dtype=float)))
        low, high = standard.domain(owner.family, key)
        return value.variable(f"{path}_{key}", lower=low, upper=high, prior=role)

    low, high = (edge * np.asarray(prior.unit(scale)) for edge in prior.support)
    cuts = {"lower": lower} if np.any(lower > low) else {}
    cuts |= {"upper": upper} if np.any(upper < high) else {}
    if cuts and not _truncates(prior):
        low, high = prior.limits(name, scale, lower, upper)
        variable = _cut_by_quadrature(prior, own, low / unit, high / unit, options)
    elif cuts:
        if own != name:
            cuts = {key: pm.Data(f"{name}_cut_{key}", edge / unit) for key, edge in cuts.items()}
        # PyMC's Truncated takes the whole line for the support of what it cuts.
        for key, edge in zip(("lower", "upper"), prior.support, strict=True):
            if math.isfinite(edge) and key not in prior.parameters:
                cuts.setdefault(key, edge)
        variable = _cut(prior.family, _values(prior, name, leaf), own, cuts, options)
    else:
        variable = _made(prior.family, _values(prior, name, leaf), own, **options)
    # Only the top of a hierarchy is power-scaled (Kallioinen et al. 2024). A power on a density
    # below it would also reweight its parameters, and could leave the posterior improper.
    mark_prior(variable, None if prior.nested else role)
    if own == name:
        return variable
    return pm.Deterministic(name, variable * pm.Data(f"{name}_unit", unit), dims=dims)


@cache
def _log_density(prior: Prior) -> Callable[[Array], Array]:
    distribution = _distribution(prior)
    if prior.nested or distribution.ndim:
        raise InputError(f"The prior {prior} has no density of one number in closed form.")
    x = pt.dvector("x")
    return pytensor.function([x], pm.logp(distribution, x), mode="FAST_COMPILE")


def _log_mass(prior: Prior, low: ArrayLike, high: ArrayLike) -> Array:
    from scipy.integrate import quad

    centre = float(support_point(_distribution(prior)).eval(mode="FAST_COMPILE"))

    def density(x: float) -> float:
        return math.exp(_log_density(prior)(np.array([x]))[0])

    @cache
    def mass(low: float, high: float) -> float:
        if prior.improper or (low, high) == prior.support:
            return 1.0
        middle = min(max(centre, low), high)
        return quad(density, low, middle)[0] + quad(density, middle, high)[0]

    return np.log(np.vectorize(mass)(low, high))


def log_density(prior: Prior, x: Array, low: Array, high: Array) -> Array:
    """Return the log density in the prior's own units, when it is cut off at `low` and `high`."""
    with np.errstate(all="ignore"):
        values = _log_density(prior)(np.ravel(x)).reshape(np.shape(x))
    return values - _log_mass(prior, low, high)


def draws(
    prior: Prior,
    size: tuple[int, ...],
    rng: np.random.Generator,
    scale: ArrayLike,
    lower: float,
    upper: float,
) -> Array:
    """Do the work of `Prior.rvs`, for a prior that is not standard."""
    if prior.improper:
        raise InputError("A flat prior is improper, so nothing can be drawn from it.")
    shape = np.broadcast_shapes(np.shape(scale), tuple(_distribution(prior).type.shape))
    # Each draw of a nested prior needs parameters of its own.
    shape = size[len(size) - len(shape) :] if prior.nested else size
    with pm.Model(model=None):
        variable = prior.variable("x", scale=scale, lower=lower, upper=upper, shape=shape)
    count = math.prod(size) // math.prod(shape)
    return np.reshape(pm.draw(variable, count, rng, mode="FAST_COMPILE"), size)
