"""The prior of one named parameter, in whatever form a user gives it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Seed, Size
from bayesdens.exceptions import InputError
from bayesdens.models.priors import standard
from bayesdens.models.priors.standard import PARAMETERS
from bayesdens.models.priors.syntax import Call, parse, spell
from bayesdens.storage import Storable

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


class _PrelizDistribution(Protocol):
    def to_pymc(self) -> object: ...


#: Whatever `Prior.of` reads.
type PriorLike = Prior | str | float | Mapping[str, object] | TensorVariable | _PrelizDistribution

#: The families that can be checked without importing PyMC.
_KNOWN = PARAMETERS | {"Fixed": ("value",), "Dirichlet": ("a",)}
#: The parameters that are distributions to cut off or to mix, rather than numbers with a prior.
COMPONENTS = ("dist", "comp_dists")


@dataclass(frozen=True, init=False, repr=False)
class Prior(Storable):
    """The prior of one named parameter.

    Wherever a prior is expected, any of these will do:

    - text that names any continuous PyMC family, such as ``"Gamma(mu=2, sigma=1)"``;
    - a PyMC distribution, such as ``pm.Weibull.dist(2, 10)``, or a PreliZ distribution;
    - a prior whose parameters have priors, such as ``"Normal(0, HalfNormal(1))"``;
    - a number, which fixes the parameter.

    "LogLaplace" is a Laplace density on the parameter's log. A prior is cut off where its
    parameter cannot go.

    Parameters
    ----------
    family
        The name of the family, or the whole prior as text.
    parameters, **named
        The family's parameters under PyMC's names. Each is a number, a list or another prior.
    relative
        By default a prior is in the data's units. With True, or the text ``"... * scale"``, it is
        in units of the data's spread, as the default priors are.

    Examples
    --------
    >>> bd.Prior("Normal", mu=0, sigma="HalfNormal(1)", relative=True)
    Prior('Normal(mu=0, sigma=HalfNormal(sigma=1)) * scale')
    """

    family: str
    parameters: Mapping[str, Any]
    relative: bool

    def __init__(
        self,
        family: str,
        parameters: Mapping[str, object] | None = None,
        *,
        relative: bool = False,
        **named: object,
    ) -> None:
        call = parse(str(family))
        call.named |= {**(parameters or {}), **named}
        call.relative |= bool(relative)
        self._read(call)

    def _read(self, call: Call) -> None:
        name, given = _bound(call)
        object.__setattr__(self, "family", name)
        object.__setattr__(
            self, "parameters", {k: _parameter(name, k, v) for k, v in given.items()}
        )
        object.__setattr__(self, "relative", call.relative)
        if any(inner.relative for inner in self._inner()):
            raise InputError(f"Write '* scale' once, after the whole prior, not within {self}.")
        if self.relative and name in ("Beta", "Dirichlet"):
            raise InputError(f"A {name} prior has no units, so it cannot be relative to the data.")
        if self.standard:
            if self.support[0] >= self.support[1]:
                raise InputError(f"The prior {self} needs lower below upper.")
        elif name not in ("Fixed", "Dirichlet"):
            from bayesdens.models.priors.in_pymc import check

            check(self)

    @classmethod
    def of(cls, value: PriorLike) -> Prior:
        """Return the prior that `value` describes, in any of the forms that the class lists.

        Parameters
        ----------
        value
            A Prior, its text, its keywords, a number, or a distribution of PyMC or PreliZ.
        """
        if isinstance(value, Prior):
            return value
        if isinstance(value, str):
            return cls(value)
        if isinstance(value, Mapping) and "family" in value:
            return cls(**value)
        if isinstance(value, Real) and not isinstance(value, bool):
            return cls("Fixed", value=value)
        if isinstance(value, Call):
            prior = cls.__new__(cls)
            prior._read(value)
            return prior
        if hasattr(value, "owner") or hasattr(value, "to_pymc"):
            from bayesdens.models.priors.translation import call_of

            return cls.of(call_of(value))
        raise InputError(f"Cannot read the prior {value!r}. Write it like 'Normal(0, 1)'.")

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={spell(value)}" for key, value in self.parameters.items())
        text = spell(self.parameters["value"]) if self.fixed else f"{self.family}({arguments})"
        return text + (" * scale" if self.relative else "")

    def __repr__(self) -> str:
        return f"Prior({str(self)!r})"

    def __hash__(self) -> int:
        return hash(str(self))

    def replace(self, **parameters: object) -> Prior:
        """Return the prior with some of its `parameters` changed."""
        return Prior(self.family, {**self.parameters, **parameters}, relative=self.relative)

    def _inner(self) -> Iterator[Prior]:
        for value in self.parameters.values():
            for one in value if isinstance(value, tuple) else [value]:
                if isinstance(one, Prior):
                    yield one

    @property
    def standard(self) -> bool:
        """Whether the family is one of `PARAMETERS`, with a number for each of those."""
        numbers = all(isinstance(value, float) for value in self.parameters.values())
        return numbers and tuple(self.parameters) == PARAMETERS.get(self.family)

    @property
    def fixed(self) -> bool:
        """Whether the prior is a number that fixes the parameter."""
        return self.family == "Fixed"

    @property
    def nested(self) -> bool:
        """Whether any of its parameters has a prior."""
        own = (v for key, v in self.parameters.items() if key not in COMPONENTS)
        return any(isinstance(v, Prior) for v in own) or any(p.nested for p in self._inner())

    @property
    def improper(self) -> bool:
        """Whether the prior, or one within it, is flat, so that nothing can be drawn from it."""
        return self.family.endswith("Flat") or any(one.improper for one in self._inner())

    @cached_property
    def support(self) -> tuple[float, float]:
        """The interval on which the density is positive, in the prior's own units."""
        if self.fixed:
            return self.parameters["value"], self.parameters["value"]
        if self.standard:
            return standard.support(self.family, self.parameters)
        from bayesdens.models.priors.in_pymc import support

        return support(self)

    def unit(self, scale: Any) -> Any:
        """Return the prior's unit in the data's units, given the data's spread `scale`."""
        return scale if self.relative else 1.0

    def limits(
        self, name: str, scale: ArrayLike = 1.0, lower: float = -math.inf, upper: float = math.inf
    ) -> tuple[Array, Array]:
        """Return the part of (`lower`, `upper`) that the prior allows, in the data's units.

        `name` is the parameter's, for the error if there is none, and `scale` the data's spread.
        """
        low, high = (edge * np.asarray(self.unit(scale)) for edge in self.support)
        low, high = np.maximum(low, lower), np.minimum(high, upper)
        if self.fixed and np.any(low > high):
            raise InputError(
                f"{name} cannot be fixed at {self}: it lies in ({lower:g}, {upper:g})."
            )
        if not self.fixed and np.any(low >= high):
            raise InputError(f"The prior {self} rules out every {name} in ({lower:g}, {upper:g}).")
        return low, high

    def _in_units(self, scale: ArrayLike) -> dict[str, Any]:
        return standard.rescaled(self.family, self.parameters, self.unit(scale))

    def logpdf(
        self,
        x: ArrayLike,
        *,
        scale: ArrayLike = 1.0,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> Array:
        """Return the log density. A prior whose parameters have priors has none in closed form.

        Parameters
        ----------
        x
            Values of the parameter, in the data's units.
        scale
            The data's spread, 1 by default, which matters only to a relative prior.
        lower, upper
            Where the prior is cut off; by default nowhere.
        """
        x = np.asarray(x, dtype=float)
        low, high = self.limits("value", scale, lower, upper)
        if self.family == "Flat" or self.fixed:
            value = np.zeros(())
        elif self.standard:
            frozen = standard.in_scipy(self.family, self._in_units(scale))
            value = frozen.logpdf(x) - np.log(frozen.sf(low) - frozen.sf(high))
        else:
            from bayesdens.models.priors.in_pymc import log_density

            unit = self.unit(scale)
            value = log_density(self, x / unit, low / unit, high / unit) - np.log(unit)
        return np.where((x >= low) & (x <= high), value, -np.inf)

    def rvs(
        self,
        size: Size,
        seed: Seed = None,
        *,
        scale: ArrayLike = 1.0,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> Array:
        """Return independent draws, in the data's units.

        Parameters
        ----------
        size
            The shape of the result.
        seed
            Fixes the draws.
        scale, lower, upper
            As in `logpdf`.
        """
        rng, (low, high) = np.random.default_rng(seed), self.limits("value", scale, lower, upper)
        if self.fixed:
            return low * np.ones(size or ())
        if self.standard:
            frozen = standard.in_scipy(self.family, self._in_units(scale))
            return frozen.isf(rng.uniform(frozen.sf(high), frozen.sf(low), size))
        from bayesdens.models.priors.in_pymc import draws

        return draws(self, np.empty(size or ()).shape, rng, scale, lower, upper)

    def variable(
        self,
        name: str,
        *,
        scale: ArrayLike = 1.0,
        lower: float = -math.inf,
        upper: float = math.inf,
        prior: str | None = None,
        **options: Any,
    ) -> TensorVariable:
        """Add a variable with this prior to the current PyMC model, and return it.

        The prior's numbers become `pm.Data`, so that changing them needs no new compilation. A
        fixed parameter is a Deterministic. So is one with a relative prior that is not `standard`,
        whose free variable is called NAME_unscaled. A parameter KEY with a prior of its own is the
        variable NAME_KEY.

        Parameters
        ----------
        name
            The variable's name.
        scale, lower, upper
            As in `logpdf`.
        prior
            The name by which users know the prior, if that is not `name`.
        **options
            Keywords for PyMC, such as `dims`.
        """
        from bayesdens.models.priors.in_pymc import add_variable

        self.limits(name, scale, lower, upper)
        return add_variable(self, name, scale, lower, upper, prior or name, options)


def _bound(call: Call) -> tuple[str, dict[str, object]]:
    """Return the family's proper name, and its arguments by name in PyMC's order."""
    spelling = call.family.replace("_", "").lower()
    name = next((known for known in _KNOWN if known.lower() == spelling), "")
    wanted = _KNOWN.get(name, ())
    given = dict(zip(wanted, call.positional, strict=False)) | call.named
    count = len(call.positional) + len(call.named)
    if name and set(given) == set(wanted) and count == len(wanted):
        return name, {key: given[key] for key in wanted}
    # PyMC's defaults fill in for a parameter only if the others are named.
    other_form = call.named and not (call.positional and set(call.named) <= set(wanted))
    if name and (not other_form or name in ("Fixed", "LogLaplace")):
        raise InputError(f"A {name} prior takes exactly ({', '.join(wanted)}).")

    from bayesdens.models.priors.translation import bind

    return bind(call)


def _parameter(family: str, key: str, value: Any) -> Any:
    """Return a parameter as a float, a Prior, or a tuple of those."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple) and value and family != "Fixed":
        return tuple(_parameter(family, key, one) for one in value)
    try:
        prior = None if isinstance(value, Real) or family == "Fixed" else Prior.of(value)
    except InputError as error:
        raise InputError(f"{key} of a {family} prior: {error}") from None
    if prior and not prior.fixed:
        return prior
    try:
        number = float(prior.parameters["value"] if prior else value)
    except (TypeError, ValueError):
        number = math.nan
    low, high = standard.domain(family, key)
    if not (low < number < high or (family.startswith("Truncated") and number in (low, high))):
        kind = "a finite number" if low < 0 else "positive and finite"
        kind = f"between {low:g} and {high:g}" if high < math.inf else kind
        raise InputError(f"{key} of a {family} prior must be {kind}, not {spell(value)}.")
    return number
