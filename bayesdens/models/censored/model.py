"""`CensoredErrors`: its options, its priors and its PyMC model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import InputError
from bayesdens.forecast.censoring import Censoring, as_region
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.models.censored.design import Design, Errors, design_of
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS
from bayesdens.models.censored.estimate import CensoredEstimate, estimate
from bayesdens.models.censored.fit import CensoredFit
from bayesdens.models.censored.fit_tables import fit_tables
from bayesdens.models.error_table import MIN_ERRORS, as_errors
from bayesdens.models.inference.marks import mark_prior
from bayesdens.models.inference.nuts import NutsSettings
from bayesdens.models.priors import Prior
from bayesdens.models.projections import Projection
from bayesdens.models.tempering import Tempering

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    from pytensor.tensor import TensorLike, TensorVariable
    from xarray import DataTree

#: The default weights on symmetry. Where times change, a record's past skew seldom lasts.
_PENALTY, _ADAPTIVE_PENALTY = 10.0, 50.0
#: The posterior keeps nu above this, so that a completed forecast has a mean.
LEAST_NU = 1.0
#: Records differ at least this much in their log scales, which keeps the sampler out of a funnel.
_LEAST_SPREAD = 0.15
#: The chains start at the mode and know its curvature, so they need few steps to warm up.
_WARM_UP: dict[str, float] = {"tune": 200}
#: The firmer priors of a fan that adapts leave its posterior close to a normal.
_LONG_STEPS = {"target_accept": 0.8}
_WITH_UNITS = ("mu", "mu_slope", "sigma", "scale_covariates", "mode_covariates")

#: The last design with its model and data. One fit asks for it several times.
_latest_design: list[tuple[CensoredErrors, Errors, Design]] = []


class CensoredErrors(BayesianModel[CensoredFit]):
    """A density for forecast errors that counts the outermost ones but ignores their size.

    The errors inside the 1 - `alpha` region shape the density. Those outside say only that they
    fell outside, so a pandemic moves the fan no more than any other miss. By default the fan also
    follows the times: it widens after large revisions and errors, and leans the way they pointed.

    `fit` takes a `TrackRecord`, the errors at one horizon as a Series or a list, or `TrackRecords`,
    which are fitted together and borrow strength from one another. The method is that of Mitchell
    & Weale (2022), and docs/censored-errors.md gives the model and its priors.

    Parameters
    ----------
    priors
        Replacements for any of `default_priors`, by name, such as ``{"nu": "Gamma(4, 1)"}``.
    family
        "two_piece_t" (the default), "two_piece_normal", "t" or "normal".
    alpha
        The probability in the censored tails: 0.1 by default, and 0 for none.
    region
        "shortest" (the default), or "central" for equal tails.
    likelihood
        "A" (the default) knows which tail a censored error fell in; "B" does not.
    mode
        "estimated" (the default), or "pinned" to the point forecast.
    penalty
        The weight on symmetry: the prior of gamma - 1 is Laplace with scale 2 / `penalty`. The
        default, None, means 50 for a fan that follows the times, and otherwise 10.
    tempering
        How overlapping errors are discounted: "direction" by direction, with one power for each
        "horizon", or with a given power in (0, 1]. The default, "auto", is by direction unless
        `adaptive` or `term_structure` is False. Below an `alpha` of 0.1, every direction gets the
        same weight.
    term_structure
        Whether the horizons share a smooth scale, one skew and one tail weight, with the mode
        shrunk toward the point forecast, as they do by default. Otherwise each horizon is fitted
        alone, and does not change over time.
    horizons
        The horizons to fit; by default those of the latest projection.
    scale
        The spread that relative priors refer to; by default the errors' own, from their quartiles.
    adaptive
        Whether the mode and the scale follow recent errors and revisions, as they do by default.
    scale_covariates, mode_covariates
        The columns of the record's `covariates` that move the log scale, and the mode. By default
        there are none.

    Examples
    --------
    >>> import bayesdens as bd
    >>> fit = bd.CensoredErrors().fit(bd.datasets.uk_gdp(), seed=1)
    >>> fit.forecast().bands(0.9).shape
    (13, 10)
    """

    family: Literal["two_piece_t", "two_piece_normal", "t", "normal"] = "two_piece_t"
    alpha: float = Field(default=0.1, ge=0, lt=1)
    region: Annotated[Literal["shortest", "central"], BeforeValidator(as_region)] = "shortest"
    likelihood: Literal["A", "B"] = "A"
    mode: Literal["estimated", "pinned"] = "estimated"
    penalty: float | None = Field(default=None, gt=0)
    tempering: Tempering | Literal["direction", "horizon"] = "auto"
    term_structure: bool = True
    horizons: tuple[int, ...] | None = Field(default=None, min_length=1)
    scale: float | None = Field(default=None, gt=0)
    adaptive: bool = True
    scale_covariates: tuple[str, ...] = ()
    mode_covariates: tuple[str, ...] = ()

    _rounds: Mapping[str, Projection] | None = PrivateAttr(default=None)

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields | {"adaptive": fields.get("adaptive", False)})

    @model_validator(mode="after")
    def _usable_options(self) -> Self:
        if "gamma" in self.priors and self.penalty not in (None, _PENALTY):
            raise InputError("penalty sets the prior of gamma, so give one or the other.")
        for name, prior in self.priors.items():
            if name in ("gamma", "nu") and prior.improper:
                raise InputError(f"A flat prior on {name} leaves the posterior improper.")
            if prior.relative and name in CensoredErrors.default_priors(self).keys() - _WITH_UNITS:
                raise InputError(f"{name} has no units, so its prior cannot be relative.")
        if not self.term_structure and (self.covariates or self.tempering == "direction"):
            raise InputError("Covariates and tempering by direction need term_structure=True.")
        if self.mode_covariates and self.mode == "pinned":
            raise InputError("A mode that is pinned to the point forecast takes no covariates.")
        return self

    @property
    def skewed(self) -> bool:
        """Whether gamma is free."""
        return self.family.startswith("two_piece")

    @property
    def fat_tailed(self) -> bool:
        """Whether nu is free."""
        return self.family.endswith("t")

    @property
    def adapts(self) -> bool:
        """Whether the fan of a track record follows its recent errors and revisions."""
        return self.adaptive and self.term_structure

    @property
    def covariates(self) -> list[str]:
        """The covariates of the scale and of the mode together."""
        return list(dict.fromkeys((*self.scale_covariates, *self.mode_covariates)))

    @property
    def censoring(self) -> Censoring | None:
        """The censoring of this model's forecasts."""
        return Censoring(self.alpha, self.region) if self.alpha else None

    @property
    def fewest_errors(self) -> int:
        """The errors needed to fit a horizon alone: enough to leave five uncensored."""
        return max(MIN_ERRORS, round(5 / (1 - self.alpha)))

    @property
    def edited(self) -> bool:
        parts = ("scale_terms", "mode_terms", "design")
        kind = type(self)
        return super().edited or any(
            getattr(kind, p) is not getattr(CensoredErrors, p) for p in parts
        )

    def default_priors(self) -> dict[str, Prior]:
        shared, moves = self.term_structure, self.mode == "estimated"
        penalty = self.penalty or (_ADAPTIVE_PENALTY if self.adapts else _PENALTY)
        # Heavy tails let a large bias overrule the shrinkage. Drivers take up a passing one.
        bias = f"StudentT(3, 0, {0.04 if self.adapts else 0.1 if shared else 2}) * scale"
        priors = {
            "mu": moves and bias,
            "mu_slope": moves and shared and bias,
            "sigma": f"LogNormal(0, {0.5 if self.adapts else 1}) * scale",
            "sigma_slope": shared and "Normal(0, 1)",
            "sigma_bend": shared and f"Normal(0, {0.5 if self.adapts else 0.2})",
            "gamma": self.skewed and f"Laplace(1, {2 / penalty!r})",
            # A scale that moves accounts for part of the fat tails.
            "nu": self.fat_tailed and f"Gamma(2, {0.05 if self.adapts else 0.1})",
            # One record says little about these, so they are centred on what many records show.
            "scale_drivers": self.adapts and "Normal(0.5, 0.17)",
            "mode_drivers": self.adapts and moves and "Normal(0.12, 0.08)",
            "scale_covariates": bool(self.scale_covariates) and "Normal(0, 0.5) * scale",
            "mode_covariates": bool(self.mode_covariates) and "Normal(0, 0.5) * scale",
            "record_spread": shared and "LogNormal(-0.7, 0.7)",
            "record_slope": shared and "Normal(0, 0.15)",
        }
        return {name: Prior(text) for name, text in priors.items() if isinstance(text, str)}

    def for_data(self, data: Errors) -> Self:
        """Return the model that applies to prepared `data`: bare errors have no times to follow."""
        bare = not isinstance(data, TrackRecord | TrackRecords)
        return self.model_copy(update={"adaptive": False}) if bare and self.adaptive else self

    def prepare(self, data: Any) -> Errors:
        if (
            isinstance(data, Mapping)
            and data
            and all(isinstance(one, TrackRecord) for one in data.values())
        ):
            return data if isinstance(data, TrackRecords) else TrackRecords(data)
        return as_errors(data)

    def design(self, data: Any) -> Design:
        """Return a row for each error in `data` and each forecast of the fan, with its drivers."""
        data = self.prepare(data)
        for model, known, design in list(_latest_design):
            if model is self and known is data:
                return design
        design = design_of(self, data, self._rounds)
        _latest_design[:] = [(self, data, design)]
        return design

    def at_rounds(self, rounds: Mapping[str, Projection]) -> Self:
        """Return a copy whose `build` has its fan at these `rounds`, for draws already made."""
        copy = self.model_copy()
        copy._rounds = rounds
        return copy

    def _variable(self, prior: str, name: str | None = None, **options: Any) -> TensorVariable:
        return self.all_priors()[prior].variable(name or prior, prior=prior, **options)

    def _effects(self, prior: str, columns: pd.DataFrame, scale: Any = 1.0) -> TensorLike:
        """Return the sum of the columns, each times a coefficient with this prior."""
        import pymc as pm

        if columns.empty:
            return 0.0
        dim = prior.removesuffix("s").removeprefix("sigma_")
        pm.modelcontext(None).add_coord(dim, list(columns))
        values = pm.Data(f"{prior}_values", np.ascontiguousarray(columns.to_numpy().T))
        return self._variable(prior, dims=dim, scale=scale) @ values

    def _covariate_effects(self, prior: str, design: Design) -> TensorLike:
        columns = design.covariates[list(dict.fromkeys(getattr(self, prior)))]
        # A relative prior is that of the effect of one standard deviation.
        return self._effects(prior, columns, 1 / columns.iloc[: design.count].std().to_numpy())

    def scale_terms(self, design: Design) -> TensorLike:
        """Return the log scale of each row of `design`, less its level. Override to add a term."""
        import pymc as pm

        from bayesdens.models.censored.observations import keep_widening

        terms = self._effects("sigma_bend", design.bends)
        terms += self._effects("scale_drivers", design.drivers.filter(list(SCALE_DRIVERS)))
        terms += self._covariate_effects("scale_covariates", design)
        if design.slope.any():
            slope = self._variable("sigma_slope")
            if design.pooled:
                slope += self._variable("record_slope", dims="record")[
                    pm.Data("slope_of", design.record)
                ]
            terms += slope * pm.Data("sigma_slope_values", design.slope)
        if design.pooled:
            spread = self._variable("record_spread", lower=_LEAST_SPREAD)
            # Heavy tails leave a record of hyperinflation, or in other units, to its own errors.
            level = pm.StudentT("record_level", nu=4, sigma=spread, dims="record")
            terms += mark_prior(level, None)[pm.Data("level_of", design.record)]
        if not design.drivers.empty and design.slope.any():
            keep_widening(design, terms)
        return terms

    def mode_terms(self, design: Design) -> TensorLike:
        """Return the moving part of the mode of each row of `design`, in units of its scale."""
        if self.mode == "pinned":
            return 0.0
        terms = self._effects("mode_drivers", design.drivers.filter(list(MODE_DRIVERS)))
        return terms + self._covariate_effects("mode_covariates", design)

    def build(self, data: Any) -> pm.Model:
        """Return the PyMC model of `data`. Its bounds are found once any override has returned."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdens.models.censored.observations import describe_fan, observe

        design, shared = self.design(data), self.term_structure
        variable = self.for_data(data)._variable
        each, suffix = ({}, "_level") if shared else ({"dims": "horizon"}, "")
        in_units: dict[str, Any] = {"scale": design.scale, **each}
        with pm.Model(coords=design.coords()) as model:
            sigma = variable("sigma", f"sigma{suffix}", lower=0.0, **in_units)
            mu = variable("mu", f"mu{suffix}", **in_units) if self.mode == "estimated" else 0.0
            gamma = variable("gamma", lower=0.0, **each) if self.skewed else 1.0
            nu = variable("nu", lower=LEAST_NU, **each) if self.fat_tailed else math.inf
            if shared:
                if self.mode == "estimated" and design.slope.any():
                    slope = pm.Data("mu_slope_values", design.slope)
                    mu += variable("mu_slope", **in_units) * slope
                each_row = pm.Data("offset", np.zeros(len(design.rows)))
                log_sigma = pt.log(sigma) + self.scale_terms(design) + each_row
                mu = pt.exp(log_sigma) * (mu / sigma + self.mode_terms(design))
            else:
                at = pm.Data("horizon_of", design.horizon)
                given: list[Any] = [mu, sigma, gamma, nu]
                mu, sigma, gamma, nu = (p[at] if np.ndim(p) else p for p in given)
                log_sigma = pt.log(sigma)
            observe(self.for_data(data), design, mu, log_sigma, gamma, nu)
            describe_fan(self, design, mu, log_sigma, gamma, nu)
        return model

    def condition(self, graph: pm.Model, data: Any, powers: Mapping[str, float]) -> None:
        """Find the censoring bounds and the overlap at the mode of the finished graph."""
        from bayesdens.models.censored.bounds import settle

        if self._rounds is None:
            settle(self, self.design(data), graph, powers)

    def _fit(self, data: Errors, sampling: Sampling) -> CensoredFit:
        if not isinstance(data, TrackRecords):
            usual = _WARM_UP | (_LONG_STEPS if self.for_data(data).adapts else {})
            own = {k: v for k, v in usual.items() if k not in sampling.model_fields_set}
            sampling = sampling.model_copy(update=own)
        return super()._fit(data, sampling)

    def backtest_sampling(self) -> dict[str, int]:
        # The draws are nearly independent, so these fix a band's edge to a few parts in a thousand.
        return {"chains": 2, "draws": 600} if self.adapts else {}

    def nuts_settings(self, graph: pm.Model, data: Any) -> NutsSettings:
        start, basis = (graph[name].get_value() for name in ("posterior_mode", "posterior_root"))
        return NutsSettings(start=start, basis=basis, jitter=1.0)

    def make_fit(
        self, idata: DataTree, data: Any, sampling: Sampling, graph: pm.Model | None
    ) -> CensoredFit:
        tables = fit_tables(self.design(data), idata["constant_data"].to_dataset())
        return CensoredFit(
            model=self, data=data, sampling=sampling, idata=idata, joint=True, **tables
        )

    def estimate(self, data: Any, *, penalty: float | Literal["auto"] = 0.0) -> CensoredEstimate:
        """Return the paper's estimate for each horizon: no priors, tempering or shared strength.

        Parameters
        ----------
        data
            A track record, or the errors at one horizon.
        penalty
            The lambda of the penalised estimator. The default, 0, gives maximum likelihood. "auto"
            chooses it, as the paper does, by the censored likelihood at the resulting fixed point.
        """
        return estimate(self, as_errors(data), penalty)
