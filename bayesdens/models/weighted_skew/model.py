"""The options and priors of `WeightedSkewErrors`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array, Seed
from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.limits import MAX_HORIZONS, check_limit
from bayesdens.models.base import BayesianModel, GroupLayout, Sampling
from bayesdens.models.error_table import MIN_ERRORS, ErrorData, Sample, as_errors, samples_of
from bayesdens.models.inference.nuts import NutsSettings
from bayesdens.models.priors import Prior
from bayesdens.models.separate_fits import OneRecordAtATime
from bayesdens.models.tempering import Tempering
from bayesdens.models.tied_errors import Rounding
from bayesdens.models.weighted_skew.batch_likelihood import pointwise
from bayesdens.models.weighted_skew.distance import HELLINGER
from bayesdens.models.weighted_skew.estimate import DistanceEstimate, Estimator, estimate
from bayesdens.models.weighted_skew.fit import WeightedSkewFit, family_of
from bayesdens.models.weighted_skew.horizon import AllHorizons, Horizon
from bayesdens.models.weighted_skew.metropolis import independent_prior_draws, metropolis_draws
from bayesdens.models.weighted_skew.policy import measures
from bayesdens.models.weighted_skew.space import DOMAIN, PAPER
from bayesdens.models.weighted_skew.untying import untied

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

_OPTIONAL_PRIORS = {"rho": "Beta(6, 2)", "m": "Normal(1, 0.35)", "k": "Normal(-1, 0.35)"}


def _warn_of_bias(result: WeightedSkewFit | DistanceEstimate, samples: list[Sample]) -> None:
    """Warn where the fit misses the share of positive errors by 0.2 and three standard errors."""
    misses = {}
    for one in samples:
        found = np.mean(np.sign(one.errors) + 1) / 2
        fitted = float(result.error_density(one.horizon).sf(0.0))
        if abs(found - fitted) > max(0.2, 1.5 / np.sqrt(len(one.errors))):
            misses[str(one.horizon)] = f"{found:.0%}{one.place} are positive, not {fitted:.0%}"
    if misses:
        warnings.warn(
            f"The errors at horizon {', '.join(misses)} are more biased than the weighted skew "
            f"normal can be, since it has no location: {next(iter(misses.values()))}. Its fans and "
            "policy measures will mislead. Remove the bias, or use CensoredErrors.",
            EstimationWarning,
            stacklevel=3,
        )


class WeightedSkewErrors(OneRecordAtATime[WeightedSkewFit], BayesianModel[WeightedSkewFit]):
    """Forecast errors as shocks that policy partly offsets when an early signal is large.

    This is the weighted skew normal of Charemza, Díaz & Makarova (2014). At each horizon the error
    is ``X + alpha Y [Y > m sigma] + beta Y [Y < k sigma]``, with alpha and beta at most zero. It
    is fitted to a `TrackRecord`, to each of several `TrackRecords`, or to one horizon's errors.
    The manual says what must be assumed to read the responses as policy.

    Parameters
    ----------
    rho
        The correlation of the signal Y with the shock X, in [0, 1): 0.75 by default, as in the
        paper, or "estimated".
    m, k
        The upper and lower thresholds in units of sigma, with k <= 0 <= m: 1 and -1 by default, or
        "estimated". A prior for rho, m or k in `priors` also makes it estimated.
    tempering
        The power on the likelihood, in (0, 1]. The default, "auto", takes it from the overlap of
        the errors.
    horizons
        The horizons to fit; by default those of the latest projection.
    scale
        The size that relative priors refer to; by default the errors' own, from their median size.
    rounding
        The unit to which the errors are rounded. Equal errors are spread over the interval that
        rounds to them. The default, "auto", finds the unit, and 0 takes the errors as they are.
    priors
        Replacements for the priors of "alpha", "beta", "sigma", "rho", "m" and "k", by name.

    Examples
    --------
    >>> errors = np.random.default_rng(0).standard_t(5, 60)
    >>> fit = bd.WeightedSkewErrors(tempering=1).fit(errors, seed=1)
    >>> fit.forecast(projection=2.0, centre="mean").mean().round(2).tolist()
    [2.0]
    """

    fewest_errors: ClassVar[int] = MIN_ERRORS
    samplers: ClassVar[tuple[str, ...]] = ("metropolis", "nuts")

    rho: Annotated[float, Field(ge=0, lt=1)] | Literal["estimated"] = PAPER["rho"]
    m: Annotated[float, Field(ge=0, le=6)] | Literal["estimated"] = PAPER["m"]
    k: Annotated[float, Field(ge=-6, le=0)] | Literal["estimated"] = PAPER["k"]
    tempering: Tempering = "auto"
    horizons: tuple[int, ...] | None = Field(default=None, min_length=1)
    scale: float | None = Field(default=None, gt=0)
    rounding: Rounding = "auto"

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        return super().from_saved({"rounding": 0.0} | fields)

    @model_validator(mode="before")
    @classmethod
    def _freed_by_priors(cls, options: Any) -> Any:
        priors = options.get("priors") if isinstance(options, dict) else None
        for name in PAPER.keys() & priors if isinstance(priors, Mapping) else ():
            if options.get(name, "estimated") not in ("estimated", PAPER[name]):
                raise InputError(f"{name} has both a value and a prior: give one or the other.")
            options = options | {name: "estimated"}
        return options

    @model_validator(mode="after")
    def _usable_priors(self) -> Self:
        for name, prior in self.priors.items():
            if prior.family.endswith("Flat"):
                raise InputError(f"{name} needs a proper prior, such as Uniform(lower, upper).")
            if prior.relative and name != "sigma":
                raise InputError(f"{name} has no units, so its prior cannot be relative.")
            prior.limits(name, 1.0, *DOMAIN[name])
        return self

    @property
    def fixed(self) -> dict[str, float]:
        """Those of rho, m and k that are not estimated."""
        return {name: v for name in PAPER if (v := getattr(self, name)) != "estimated"}

    def default_priors(self) -> dict[str, Any]:
        # Centred on -rho, it favours neither of two responses that give the same errors.
        response = Prior("Normal", mu=-(PAPER | self.fixed)["rho"], sigma=2)
        priors = {"alpha": response, "beta": response, "sigma": Prior("LogNormal(0, 1) * scale")}
        return priors | {
            n: Prior(text) for n, text in _OPTIONAL_PRIORS.items() if n not in self.fixed
        }

    def _samples(self, data: ErrorData) -> tuple[list[Sample], tuple[int, ...]]:
        """Return the errors to fit at each horizon, and the horizons that have only zeros."""
        samples = samples_of(as_errors(data), self.horizons)
        check_limit(len(samples), MAX_HORIZONS, "horizons")
        exact = [one for one in samples if len(one.errors) >= MIN_ERRORS and not one.errors.any()]
        known = tuple(one.horizon for one in exact if len(exact) < len(samples))
        fitted = [
            replace(one, errors=untied(one.errors, self.rounding)) if len(one.errors) else one
            for one in samples
            if one.horizon not in known
        ]
        for sample in fitted:
            sample.require(MIN_ERRORS)
        return fitted, known

    def _horizons(self, data: ErrorData, powers: Mapping[str, float] | None = None) -> AllHorizons:
        each = tuple(Horizon(self, one, powers or {}) for one in self._samples(data)[0])
        return AllHorizons(each, getattr(data, "target_style", None))

    def build(self, data: ErrorData) -> pm.Model:
        """Return the PyMC model of `data`.

        It has `alpha`, `beta` and `sigma` by horizon, and the observed `error`. The fan follows any
        edit to those, to `rho`, `m` and `k`, and to the location `mu`, which is zero.
        """
        from bayesdens.models.weighted_skew.skew_graph import skew_model

        return skew_model(self._horizons(data))

    def nuts_settings(self, graph: pm.Model, data: ErrorData) -> NutsSettings:
        # Starts this far apart put the chains in different modes, if there are several.
        return NutsSettings(jitter=1.5)

    def shortcut_obstacle(self) -> str | None:
        unusual = [name for name, prior in self.all_priors().items() if not prior.standard]
        return f"the prior of {unusual[0]} needs PyMC" if unusual else None

    def shortcut(self, data: ErrorData, sampling: Sampling) -> DataTree:
        return metropolis_draws(self._horizons(data, sampling.powers), sampling)

    @staticmethod
    def _with_measures(idata: DataTree, fixed: Mapping[str, float | Array]) -> DataTree:
        """Add the policy measures to the posterior."""
        values = measures(family_of(idata, fixed))
        if not PAPER.keys() & idata["posterior"].data_vars:
            del values["vruv_max"]  # A constant is no part of a posterior.
        added = {name: (("chain", "draw", "horizon"), value) for name, value in values.items()}
        idata["posterior"] = idata["posterior"].to_dataset().assign(added)
        return idata

    def make_fit(
        self,
        idata: DataTree,
        data: TrackRecord | pd.Series,
        sampling: Sampling,
        graph: pm.Model | None,
    ) -> WeightedSkewFit:
        samples, exact = self._samples(data)
        counts = np.array([len(one.errors) for one in samples])
        powers = idata["constant_data"]["likelihood_power"].to_numpy()
        eta = np.array([part.mean() for part in np.split(powers, counts.cumsum()[:-1])])
        fit = WeightedSkewFit(
            model=self,
            data=data,
            sampling=sampling,
            idata=self._with_measures(idata, self.fixed),
            table=pd.DataFrame(
                {"n": counts, "eta": eta, "effective_n": counts * eta},
                pd.Index([one.horizon for one in samples], name="horizon"),
            ),
            exact=exact,
            joint=True,
        )
        _warn_of_bias(fit, samples)
        return fit

    def _by_horizon(self, fit: WeightedSkewFit) -> list[tuple[WeightedSkew, Array]]:
        """Return each horizon's density by draw, and its errors."""
        observed = fit.idata["observed_data"]["error"].to_numpy()
        errors = np.split(observed, fit.table["n"].cumsum().to_numpy()[:-1])
        return list(zip(map(fit.at, fit.table.index), errors, strict=True))

    def log_likelihood(self, fit: WeightedSkewFit) -> dict[str, Array]:
        return {"error": np.hstack([pointwise(*pair) for pair in self._by_horizon(fit)])}

    def posterior_predictive(
        self, fit: WeightedSkewFit, rng: np.random.Generator
    ) -> dict[str, Array]:
        drawn = [batch.rvs((len(seen), *batch.shape), rng) for batch, seen in self._by_horizon(fit)]
        return {"error": np.vstack(drawn).T}

    def draw_prior(self, data: ErrorData, draws: int, seed: int) -> DataTree | None:
        if self.shortcut_obstacle():
            return None
        return independent_prior_draws(self._horizons(data), draws, seed)

    def _constants(self, graph: pm.Model | None) -> dict[str, float | Array]:
        """Return the parameters that the options fix, or that an edited `graph` does."""
        held = [] if graph is None else graph.data_vars
        return self.fixed | {one.name: one.get_value() for one in held if one.name in DOMAIN}

    def sample_prior(
        self, data: ErrorData, *, draws: int = 1000, seed: int | None = None
    ) -> DataTree:
        tree = super().sample_prior(data, draws=draws, seed=seed)
        return self._with_measures(tree, self._constants(self.build(data) if self.edited else None))

    def deferred_groups(self, fit: WeightedSkewFit, graph: pm.Model | None) -> GroupLayout:
        layout = super().deferred_groups(fit, graph)
        if graph is not None and "prior" in layout:
            # The policy measures are computed outside the graph, so its prior has none.
            layout["prior"] = {n: d for n, d in layout["prior"].items() if n in graph.named_vars}
        return layout

    def estimate(
        self,
        data: ErrorData,
        *,
        family: Literal["weighted_skew_normal", "two_piece_normal"] = "weighted_skew_normal",
        method: Literal["exact", "simulated"] = "exact",
        power: float = HELLINGER,
        bins: int | Sequence[float] | None = None,
        replications: int = 100,
        draws: int = 1000,
        seed: Seed = None,
    ) -> DistanceEstimate:
        """Return the paper's minimum distance estimate at each horizon: no priors or tempering.

        Parameters
        ----------
        data
            A track record, or the errors at one horizon.
        family
            "weighted_skew_normal", the default, or "two_piece_normal". Both are fitted to the same
            bins, so their distances compare.
        method
            "exact", the default, takes each bin's probability from the cdf. "simulated" is the
            paper's: the median distance to simulated histograms.
        power
            The member of the Cressie-Read family: -1/2, the default, is Hellinger's distance, 0 the
            grouped likelihood, 1 Pearson's chi-squared and -2 Neyman's.
        bins
            A number of bins with equal counts, by default 2 n^0.4, or their inner edges.
        replications, draws, seed
            The number of simulated histograms (100), the draws in each (1,000), and their seed.
        """
        options = Estimator(
            family=family,
            method=method,
            power=power,
            bins=tuple(bins) if isinstance(bins, Sequence) else bins,
            replications=replications,
            draws=draws,
        )
        errors = as_errors(data)
        samples, exact = self._samples(errors)
        result = replace(estimate(errors, samples, self.fixed, options, seed), exact=exact)
        if family == "weighted_skew_normal":
            _warn_of_bias(result, samples)
        return result
