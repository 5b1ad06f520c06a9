"""The interface that every density shares."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesdens.distributions.solvers import highest_density_region, invert_cdf, narrowest_interval
from bayesdens.exceptions import InputError
from bayesdens.storage import Storable

type Array = NDArray[Any]
type Seed = int | np.random.Generator | np.random.SeedSequence | None
type Size = int | tuple[int, ...] | None

#: Probabilities whose quantiles outline a density: even in the middle, denser in the tails.
OUTLINE = 0.5 + 0.5 * np.sin(np.linspace(-0.5, 0.5, 131)[1:-1] * np.pi)
_MODAL_ATOM = 0.1


class Density(Storable, ABC):
    """A distribution on the real line. Every method is vectorised over its argument."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density at `x`."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of a value at or below `x`."""

    @abstractmethod
    def mean(self) -> Any:
        """Return the mean, or NaN where there is none."""

    @abstractmethod
    def var(self) -> Any:
        """Return the variance, which may be infinite."""

    @abstractmethod
    def skewness(self) -> Any:
        """Return the third standardised moment, or NaN where there is none."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a batch of distributions, or () for a single one."""
        return ()

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density at `x`."""
        return np.exp(self.logpdf(x))

    def sf(self, x: ArrayLike) -> Array:
        """Return the probability of a value above `x`."""
        return 1 - self.cdf(x)

    def cdf_below(self, x: ArrayLike) -> Array:
        """Return the probability of a value strictly below `x`, which leaves out an atom there."""
        return self.cdf(x)

    def mass(self, x: ArrayLike) -> Array:
        """Return the probability of exactly `x`, which is zero unless `x` is an atom."""
        return np.maximum(self.cdf(x) - self.cdf_below(x), 0.0)

    @property
    def atoms(self) -> Array:
        """The sorted values that hold probability of their own, which `pdf` leaves out.

        A floor and a step that is already known are atoms. The values of a rounded density are
        not: `pdf` spreads each over the interval that rounds to it.
        """
        return np.empty(0)

    @property
    def resolution(self) -> float:
        """The unit to which the values are rounded, or 0 if they are not."""
        return 0.0

    @property
    def tie_margin(self) -> float:
        """The gap within which a number counts as equal to an atom or a rounded value."""
        return 0.0

    @property
    def floor_and_ceiling(self) -> tuple[float, float]:
        """The floor and the ceiling, if they are atoms; otherwise infinite."""
        if not len(self.atoms):
            return -np.inf, np.inf
        first, last = self.atoms[[0, -1]].tolist()
        beyond = self.cdf_below(first), self.sf(last)
        return first if beyond[0] == 0 else -np.inf, last if beyond[1] < 1e-15 else np.inf

    def is_atom(self, x: ArrayLike) -> Array:
        """Say whether `x` is one of the `atoms`."""
        gaps = np.abs(np.asarray(x, dtype=float)[..., None] - self.atoms)
        return (gaps <= self.tie_margin).any(axis=-1)

    def log_likelihood(self, x: ArrayLike) -> Array:
        """Return the log probability of `x` if it is an atom, and otherwise its log density."""
        if not len(self.atoms):
            return self.logpdf(x)
        with np.errstate(divide="ignore"):
            return np.where(self.is_atom(x), np.log(self.mass(x)), self.logpdf(x))[()]

    def many_quantiles(self, p: ArrayLike) -> Array:
        """Return `ppf` at thousands of probabilities `p`, interpolated where `ppf` is costly."""
        return self.ppf(p)

    def ppf(self, p: ArrayLike) -> Array:
        """Return the quantile at probability `p`, or NaN outside [0, 1]."""
        return invert_cdf(self, p, start=self.mean(), scale=self.std())

    def median(self) -> Any:
        """Return the median."""
        return self.ppf(0.5)

    def mode(self) -> Any:
        """Return the point of highest density, or an atom that holds a tenth or more."""
        from scipy.optimize import minimize_scalar

        if len(self.atoms) and (masses := self.mass(self.atoms)).max() >= _MODAL_ATOM:
            return float(self.atoms[np.argmax(masses)])
        x, height = self.outline
        top = int(np.argmax(height))
        low, high = x[max(top - 1, 0)], x[min(top + 1, len(x) - 1)]
        best = minimize_scalar(
            lambda share: -float(self.pdf(low + share * (high - low))),
            bounds=(0, 1),
            options={"xatol": 1e-9},
        )
        return float(low + best.x * (high - low))

    def std(self) -> Any:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    def rvs(self, size: Size = None, seed: Seed = None, *, random_state: Seed = None) -> Array:
        """Return random draws.

        Parameters
        ----------
        size
            The shape of the result. By default there is one draw for each member of the batch.
        seed, random_state
            Fixes the draws. The second is SciPy's name for the first.
        """
        shape = self.shape if size is None else (size,) if np.ndim(size) == 0 else size
        return self._draw(np.random.default_rng(random_state if seed is None else seed), shape)

    def _draw(self, rng: np.random.Generator, size: Any) -> Array:
        return self.ppf(rng.random(size))

    def knots(self) -> Array:
        """Return sorted points that are close enough together to show every mode."""
        return np.union1d(self.ppf(OUTLINE), self.atoms)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """The knots, and the density at them."""
        x = self.knots()
        return x, self.pdf(x)

    def shortest(self, level: float) -> Array:
        """Return the shortest region with probability `level`: a (lower, upper) row a piece.

        With atoms it is the narrowest unbroken interval that holds at least `level`.
        """
        if len(self.atoms):
            return np.array([narrowest_interval(self, level)])
        return highest_density_region(self, level)

    def interval(self, level: float, region: str = "shortest") -> tuple[Any, Any]:
        """Return the lower and upper ends of an unbroken interval.

        Parameters
        ----------
        level
            The probability that it holds.
        region
            "shortest", the default, or "central" for equal probabilities in the two tails.
        """
        if region == "central":
            return self.ppf((1 - level) / 2), self.ppf((1 + level) / 2)
        pieces = self.shortest(level)
        if len(pieces) > 1:
            return narrowest_interval(self, level)
        return pieces[0, 0], pieces[0, 1]

    def steadied(self, steady: bool) -> Density:
        """Return the density with `steady` set on any simulated draws in it."""
        return self

    def reweighted(self, weights: ArrayLike) -> Density:
        """Return the density with the posterior draws behind it weighted by `weights`."""
        raise InputError(f"A {type(self).__name__} density has no posterior draws to reweight.")


@dataclasses.dataclass(frozen=True, eq=False)
class Family(Density):
    """A parametric density. Its fields are its parameters, which broadcast to a batch."""

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            array = np.asarray(value, dtype=float)[()]
            self.require(name, ~np.isnan(array), "a number")
            object.__setattr__(self, name, array)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(value) for value in self.parameters.values()))

    def take(self, index: Any) -> Self:
        """Return the members of the batch at `index`."""
        shape = self.shape
        return type(self)(
            **{name: np.broadcast_to(v, shape)[index] for name, v in self.parameters.items()}
        )

    def require(self, name: str, holds: Any, condition: str) -> None:
        """Refuse the parameter `name` wherever `holds` is false, since it must be `condition`."""
        if not np.all(holds):
            value, holds = np.broadcast_arrays(getattr(self, name), holds)
            raise InputError(f"{name} must be {condition}, not {value[~holds].flat[0]}.")

    def require_scale(self, *names: str) -> None:
        """Refuse the parameters in `names` unless they are positive and finite."""
        for name in names:
            value = getattr(self, name)
            self.require(name, (value > 0) & np.isfinite(value), "positive and finite")
