"""Each horizon's errors, with the scale and the power that the model gives them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdens.data.period_labels import period_labels
from bayesdens.distributions.base import Array
from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.models.error_table import Sample
from bayesdens.models.inference.marks import LIKELIHOOD
from bayesdens.models.tempering import likelihood_powers
from bayesdens.models.weighted_skew.batch_likelihood import maximum_likelihood, pointwise
from bayesdens.models.weighted_skew.policy import twin_responses
from bayesdens.models.weighted_skew.space import DOMAIN, PAPER, WeightedSkewSpace, typical_size

if TYPE_CHECKING:
    from bayesdens.models.weighted_skew.model import WeightedSkewErrors


@dataclass(frozen=True)
class Horizon:
    """The posterior at one horizon.

    A row is one of `WeightedSkewSpace`, except that log sigma is sheared to follow the spread of
    the errors. That straightens the ridge along which stronger responses offset a smaller sigma.
    """

    model: WeightedSkewErrors
    sample: Sample
    powers: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def space(self) -> WeightedSkewSpace:
        return WeightedSkewSpace(self.model.fixed)

    @cached_property
    def scale(self) -> float:
        """The size of the errors, to which relative priors refer."""
        return self.model.scale or typical_size(self.sample.errors)

    @cached_property
    def eta(self) -> float:
        """The power on the likelihood, from the scores at its maximum."""
        if self.model.tempering != "auto":
            return self.model.tempering
        errors = self.sample.errors / typical_size(self.sample.errors)
        space = WeightedSkewSpace(PAPER | self.model.fixed)
        row, _ = maximum_likelihood(errors, space)
        terms = space.density(row - np.vstack([np.zeros(3), 1e-5 * np.eye(3)])).logpdf(errors)
        return float(likelihood_powers([(terms[0] - terms[1:]).T], [self.sample.times])[0])

    def _prior_options(self, name: str) -> dict[str, Any]:
        return {"scale": self.scale, "lower": DOMAIN[name][0], "upper": DOMAIN[name][1]}

    @cached_property
    def _limits(self) -> Array:
        priors, limits = self.model.all_priors(), {}
        for name in self.space.names:
            limits[name] = priors[name].limits(name, **self._prior_options(name))
        return np.array(list((limits | {"sigma": (-200.0, 200.0)}).values())).T

    def _shear(self, rows: Array) -> Array:
        rho = self._rho(rows)
        return np.log1p(((rows[:, 0] + rho) ** 2 + (rows[:, 1] + rho) ** 2) / 2) / 4

    def _rho(self, rows: Array) -> float | Array:
        return self.model.fixed["rho"] if "rho" in self.model.fixed else rows[:, 3]

    def values(self, rows: Array) -> dict[str, Array]:
        """Return the free parameters by name, in the data's units."""
        sigma = self.scale * np.exp(rows[:, 2] - self._shear(rows))
        return dict(zip(self.space.names, rows.T, strict=True)) | {"sigma": sigma}

    def log_priors(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return each prior's log density."""
        priors = self.model.all_priors()
        return {n: priors[n].logpdf(v, **self._prior_options(n)) for n, v in values.items()}

    def log_likelihood(self, values: Mapping[str, Array]) -> Array:
        """Return the tempered log likelihood."""
        batch = WeightedSkew(**self.model.fixed, **values)
        return self.eta * pointwise(batch, self.sample.errors, total=True)

    def prior_values(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        """Return draws of the free parameters from their priors."""
        priors = self.model.all_priors()
        return {n: priors[n].rvs(size, rng, **self._prior_options(n)) for n in self.space.names}

    def draw_prior(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        values = self.prior_values(size, rng)
        rows = np.column_stack(list(values.values()))
        with np.errstate(divide="ignore"):
            rows[:, 2] = np.log(values["sigma"] / self.scale) + self._shear(rows)
        rows = rows[self.allows(rows)]
        values = self.values(rows)
        return rows, sum(self.log_priors(values).values()) + np.log(values["sigma"])

    def allows(self, rows: Array) -> Array:
        return np.all((rows > self._limits[0]) & (rows < self._limits[1]), axis=1)

    def log_density(self, rows: Array) -> Array:
        values = self.values(rows)
        terms = self.log_priors(values) | {LIKELIHOOD: self.log_likelihood(values)}
        total = sum(self.powers.get(name, 1.0) * term for name, term in terms.items())
        return total + np.log(values["sigma"])

    def mirror(self, rows: Array) -> Array:
        responses = twin_responses(rows[:, 0], rows[:, 1], self._rho(rows))
        return np.column_stack([*responses, rows[:, 2:]])


@dataclass(frozen=True)
class AllHorizons:
    """All the horizons of a fit, with their errors end to end as one list of observations."""

    each: tuple[Horizon, ...]
    target_style: str | None

    @property
    def model(self) -> WeightedSkewErrors:
        return self.each[0].model

    @property
    def errors(self) -> Array:
        return np.concatenate([one.sample.errors for one in self.each])

    @property
    def positions(self) -> Array:
        """The position of each error's horizon."""
        return np.repeat(np.arange(len(self.each)), [len(one.sample.errors) for one in self.each])

    @property
    def powers(self) -> Array:
        """The power on each error's likelihood."""
        return np.array([one.eta for one in self.each])[self.positions]

    @property
    def coords(self) -> dict[str, Array]:
        horizons = np.array([one.sample.horizon for one in self.each])
        return {"horizon": horizons, "observation": np.arange(len(self.positions))}

    @property
    def labels(self) -> dict[str, Array]:
        """The horizon and the target of each error."""
        targets = [target for one in self.each for target in one.sample.targets]
        return {
            "horizon": self.coords["horizon"][self.positions],
            "target": np.array(period_labels(targets, self.target_style)),
        }
