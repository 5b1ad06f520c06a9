"""A pool whose weights have a posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.models.fit import Fit
from bayesdens.models.pooling.evidence import Evidence
from bayesdens.models.pooling.members import Members
from bayesdens.models.priors import Prior
from bayesdens.models.tempering import Tempering

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

#: The pair (forecasts, outturns), or what `BayesianPool.prepare` makes of it.
type PoolData = Members | tuple[Sequence[Forecast] | Mapping[str, Forecast], object]


class BayesianPool(BayesianModel["PoolFit"]):
    """A pool with Dirichlet weights at each horizon, learnt from how past outturns fell.

    The likelihood is the pool's own density at the outturns. The data are the pair
    ``(forecasts, outturns)``, where the forecasts are a list or a dict with many origins, and a fit
    forecasts from the latest of them. `pool` refits the model at every origin.

    Parameters
    ----------
    method
        "linear", the default, averages the densities. "log" takes their geometric average.
    concentration
        The Dirichlet prior's parameter. The default, 1, is flat over all sets of weights, and more
        leans to equal weights.
    tempering
        The power on the likelihood, in (0, 1]. The default, "auto", takes it from the overlap of
        the targets.
    release
        Which release is the outturn: by default a track record's own, or else the latest at each
        origin.
    publication_lag
        How many periods pass before an outturn is known: by default a track record's own, or 1.
    priors
        A replacement for the prior named "weight", such as ``"Dirichlet([4, 1])"``. Any other
        family is the prior of each forecast's strength, and the weights are the strengths' shares.
    """

    method: Literal["linear", "log"] = "linear"
    concentration: float = Field(default=1.0, gt=0)
    tempering: Tempering = "auto"
    release: Literal["first", "second", "third", "latest"] | None = None
    publication_lag: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_prior(self) -> Self:
        if "weight" in self.priors and self.concentration != 1:
            raise InputError("concentration sets the prior of weight, so give one or the other.")
        return self

    def default_priors(self) -> dict[str, Prior | str]:
        return {"weight": Prior("Dirichlet", a=self.concentration)}

    def prepare(self, data: PoolData) -> Members:
        if not isinstance(data, Members):
            if not (isinstance(data, tuple) and len(data) == 2) or isinstance(data[0], Forecast):
                raise InputError("BayesianPool takes the pair (forecasts, outturns).")
            data = Members.of(*data, release=self.release, lag=self.publication_lag)
        if len(data.names) < 2:
            raise InputError("Weights can be learnt only for two or more forecasts.")
        if self.method == "log":
            data.require_tails()
        return data

    def _powers(self, evidence: Evidence) -> Array:
        if self.tempering == "auto":
            return evidence.powers()
        return np.full(len(evidence.horizons), float(self.tempering))

    def build(self, data: PoolData) -> pm.Model:
        """Return the PyMC model: `weight` by horizon and part, and each case's `outturn`."""
        from bayesdens.models.pooling.pool_graph import build_graph

        evidence = Evidence(self.prepare(data), self.method)
        if not len(evidence.rows):
            latest = evidence.members.origins[-1]
            raise InputError(f"At {latest}, no earlier forecast had a known outturn to learn from.")
        prior, count = self.all_priors()["weight"], len(evidence.members.names)
        if prior.family == "Dirichlet" and np.size(prior.parameters["a"]) not in (1, count):
            raise InputError(
                f"The prior {prior} needs one number, or one for each of {count} forecasts."
            )
        return build_graph(self, evidence, self._powers(evidence))

    def make_fit(
        self, idata: DataTree, data: Members, sampling: Sampling, graph: pm.Model | None
    ) -> PoolFit:
        evidence = Evidence(data, self.method)
        powers = self._powers(evidence)
        if graph is not None and "power" in graph:  # An edit may have changed them.
            powers[evidence.groups] = graph["power"].get_value()
        return PoolFit(model=self, data=data, sampling=sampling, idata=idata, powers=powers)

    def posterior_predictive(self, fit: PoolFit, rng: np.random.Generator) -> dict[str, Array]:
        evidence, weight = Evidence(fit.data, self.method), fit.idata["posterior"]["weight"]
        return {"outturn": as_observed(evidence, evidence.simulate(weight.to_numpy(), rng))}


def as_observed(evidence: Evidence, outturns: Array) -> Array:
    """Return the cases' outturns as the likelihood sees them: in a censored tail, at its bound."""
    bounds = np.array([evidence.members.known_region(row) for row in evidence.rows])
    return np.clip(outturns, *bounds.T)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoolFit(Fit):
    """A fit of `BayesianPool`. `powers` holds the power on each horizon's likelihood."""

    model: BayesianPool
    data: Members
    powers: Array

    @property
    def parameters(self) -> list[str]:
        return ["weight"]

    def forecast(self, steps: int | None = None, *, seed: Seed = None) -> Forecast:
        """Return the pool at the latest origin, averaged over the posterior of the weights.

        `steps` is the longest horizon; by default all. Nothing is random, so `seed` is unused.
        """
        evidence, weight = Evidence(self.data, self.model.method), self.draws("weight")
        shares = {
            row: weight[:, i]
            for i, row in enumerate(evidence.latest)
            if steps is None or evidence.horizons[i] <= steps
        }
        if not shares:
            raise InputError(
                f"The shortest horizon is {evidence.horizons[0]}, beyond steps={steps}."
            )
        return self.data.combined(shares, self.model.method)

    def _describe(self) -> list[str]:
        powers = ", ".join(f"{power:.2f}" for power in self.powers)
        return [*super()._describe(), f"Power on the likelihood, by horizon: {powers}"]
