"""The BVAR's options and priors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from bayesdens.data.panel import Panel, PanelData
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models import lagged
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.models.bvar import conjugate, posterior
from bayesdens.models.bvar.fit import BVARFit, with_labels
from bayesdens.models.bvar.layout import USUAL_TIGHTNESS, Standard, ridge
from bayesdens.models.bvar.minnesota import FIXED_SD
from bayesdens.models.bvar.regression import (
    Regression,
    design_of,
    endogenous,
    presample,
    warn_if_unchanged,
)
from bayesdens.models.inference.marks import TOTAL_LIKELIHOOD
from bayesdens.models.priors import Prior
from bayesdens.models.volatility import require_relative, volatility_priors

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

    from bayesdens.models.inference.nuts import NutsSettings

_CROSS_TIGHTNESS = 0.5
_NORMAL_IN_GIBBS = ("intercept", "exogenous", "impact")

type _Positive = Annotated[float, Field(gt=0)]


def _labels(value: object) -> object:
    """Return one name or period, or several, as a tuple of text."""
    if isinstance(value, list | tuple | range | pd.Index | np.ndarray):
        return tuple(map(str, value))
    return (str(value),)


class BVAR(BayesianModel[BVARFit]):
    """A Bayesian vector autoregression: each series depends on the past of all.

    y = c + Σ Bₗ y₋ₗ + G z + A⁻¹ Λ^½ ε, where z are exogenous series and A is unit lower triangular.
    The logs of Λ's diagonal are random walks, or constant. The coefficients have a Minnesota prior,
    which shrinks each series toward its own autoregression.

    `fit` takes a dated DataFrame, a mapping of names to Series and `Vintages`, or a `Panel`. It
    samples the PyMC model of `build`, by a Gibbs sampler wherever that gives the same posterior.

    Parameters
    ----------
    lags
        The number of lags, 4 by default.
    volatility
        "stochastic", the default, or "constant" for the conjugate normal-inverse-Wishart model.
    shocks
        "normal", the default, or "t" to treat extreme periods as outliers rather than as lasting
        volatility.
    variables
        The series to explain, in order; by default all that are not exogenous. Under stochastic
        volatility the order matters.
    exogenous
        Series in the data that enter every equation but have none of their own; by default none.
        A forecast needs their future paths.
    exogenous_lags
        How many lags of those enter beside their current values, 0 by default.
    leave_out
        Periods that play no part in the estimates, such as ``["2020Q2 to 2020Q4"]`` or ``[2020]``;
        by default none. Nor do the periods that have them as lags.
    ragged_edge
        Whether forecasts use the latest values of series that are published before the others, as
        they do by default. False leaves those values out.
    differences
        True, or the names of the series, to model in first differences; by default none.
        Forecasts and conditions are of the series as given.
    tightness
        The prior sd of a first own lag: a number, "marginal_likelihood" to maximise that (constant
        volatility only), or "prior" to give it the prior named "tightness". By default it is 0.2
        under stochastic volatility and "marginal_likelihood" under constant.
    cross_tightness
        The factor on the prior sd of other series' lags, 0.5 by default. The conjugate prior has
        none.
    decay
        The prior sd falls with the lag to this power, 1 by default.
    persistence
        The prior mean of the first own lag: one number, or numbers by name. By default it is each
        series' AR(1) coefficient, kept between 0 and 1.
    sum_of_coefficients
        Adds the prior that a series which has stayed at one level stays there, whatever the others
        do. Give one number for all series in levels, or numbers by name: 1 is usual, and smaller
        is tighter. By default there is no such prior.
    initial_observation
        Adds the prior that the series stay at their first values if all have been there together,
        which allows common trends. 1 is usual, and smaller is tighter. By default there is none.
    priors
        Replacements for any of `default_priors`, by name.

    References
    ----------
    Ganics, Rossi & Sekhposyan (2019) for the model with stochastic volatility; Giannone, Lenza &
    Primiceri (2015) for the conjugate model and the two priors for levels.

    Examples
    --------
    >>> import bayesdens as bd
    >>> fit = bd.BVAR(lags=2, volatility="constant").fit(bd.datasets.us_macro(), seed=1)
    >>> forecasts = fit.forecast(4, conditions={"interest_rate": [0.25, 0.25, 0.5, 1.0]})
    >>> forecasts["interest_rate"].median().tolist()
    [0.25, 0.25, 0.5, 1.0]
    """

    samplers: ClassVar[tuple[str, ...]] = ("gibbs", "nuts", "pymc")

    lags: int = Field(default=4, ge=1, le=60)
    volatility: Literal["stochastic", "constant"] = "stochastic"
    shocks: Literal["normal", "t"] = "normal"
    variables: tuple[str, ...] | None = Field(default=None, min_length=1)
    exogenous: Annotated[tuple[str, ...], BeforeValidator(_labels)] = ()
    exogenous_lags: int = Field(default=0, ge=0, le=60)
    leave_out: Annotated[tuple[str, ...], BeforeValidator(_labels)] = ()
    ragged_edge: bool = True
    differences: bool | tuple[str, ...] = False
    tightness: _Positive | Literal["marginal_likelihood", "prior"] | None = None
    cross_tightness: float = Field(default=_CROSS_TIGHTNESS, gt=0)
    decay: float = Field(default=1.0, ge=0, le=10)
    persistence: float | dict[str, float] | None = None
    sum_of_coefficients: _Positive | dict[str, _Positive] | None = None
    initial_observation: _Positive | None = None

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        return cls(**{"ragged_edge": False, **fields})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.volatility == "stochastic":
            if self.tightness == "marginal_likelihood":
                raise InputError(
                    "only constant volatility has a marginal likelihood in closed form: give "
                    "tightness a number, or 'prior'."
                )
        elif self.shocks == "t":
            raise InputError("t shocks need volatility='stochastic'.")
        elif self.cross_tightness != _CROSS_TIGHTNESS:
            raise InputError("the conjugate prior of constant volatility has no cross_tightness.")
        if "nu" in self.priors and self.priors["nu"].family == "Flat":
            raise InputError("a flat prior on nu has no posterior: use Uniform(lower, upper).")
        if self.exogenous_lags and not self.exogenous:
            raise InputError("exogenous_lags needs exogenous series.")
        require_relative(self.priors, *_NORMAL_IN_GIBBS, "average_volatility")
        return self

    @property
    def _rule(self) -> float | str:
        """How the tightness is set."""
        if self.tightness is not None:
            return self.tightness
        if "tightness" in self.priors:
            return "prior"
        return "marginal_likelihood" if self.volatility == "constant" else USUAL_TIGHTNESS

    def default_priors(self) -> dict[str, Any]:
        dummies = bool(self.sum_of_coefficients or self.initial_observation)
        words = "Minnesota, by tightness, decay and persistence"
        priors: dict[str, Any] = {"coefficients": words + ", with dummy observations" * dummies}
        if self._rule == "prior":
            # Giannone, Lenza & Primiceri (2015): mode 0.2 and sd 0.4.
            priors["tightness"] = Prior("Gamma", alpha=1.64, beta=3.2)
        if self.volatility == "constant":
            return priors | {"covariance": "inverse Wishart about each series' residual variance"}
        # Dummy observations tie these to the lags, so that "coefficients" covers them.
        for name in [] if dummies else ["intercept", "exogenous"][: 1 + bool(self.exogenous)]:
            priors[name] = Prior("Normal", mu=0, sigma=FIXED_SD, relative=True)
        priors["impact"] = Prior("Normal", mu=0, sigma=1, relative=True)
        return priors | volatility_priors(self.shocks)

    def prepare(self, data: PanelData) -> Panel:
        names = self.variables or Panel.of(data).names
        explained = [name for name in names if name not in self.exogenous]
        if not explained:
            raise InputError("Every series is exogenous, so the BVAR has nothing to explain.")
        whole = not (self.variables or self.exogenous)
        return Panel.of(data, None if whole else [*explained, *self.exogenous])

    def _design(self, data: Panel) -> Regression:
        return design_of(self, data)

    def _tightness(self, design: Regression) -> float | None:
        """Return the tightness, or None if it is a parameter."""
        if self._rule == "marginal_likelihood":
            return conjugate.best_tightness(design)
        return None if self._rule == "prior" else float(self._rule)

    def build(self, data: PanelData) -> pm.Model:
        """Return the model of `data` as an ordinary PyMC model.

        `intercept`, `coefficients`, `exogenous`, `impact`, `volatility` and `latest_volatility` are
        in the data's units. A forecast is made from those, `volatility_step` and `nu`.
        """
        from bayesdens.models.bvar.bvar_graph import build_graph

        design = self._design(self.prepare(data))
        return build_graph(design, self.all_priors(), self._tightness(design))

    def condition(self, graph: pm.Model, data: Panel, powers: Mapping[str, float]) -> None:
        if "coefficients" in powers:
            graph.set_data("prior_power", powers["coefficients"])

    def nuts_settings(self, graph: pm.Model, data: Panel) -> NutsSettings | None:
        """Whiten the coefficients: lags are nearly collinear, which NUTS alone cannot undo."""
        from scipy import sparse

        from bayesdens.models.inference.compiled_model import compile_model
        from bayesdens.models.inference.nuts import NutsSettings

        compiled, design = compile_model(graph), self._design(data)
        estimate, roots = ridge(design, self.all_priors(), self._tightness(design))
        start, own = compiled.start.copy(), compiled.slices.get("std_coefficients", slice(0))
        if start[own].size != estimate.size:  # An edit has replaced them.
            return None
        start[own] = estimate.ravel()
        blocks = [sparse.eye_array(own.start), *roots, sparse.eye_array(len(start) - own.stop)]
        return NutsSettings(start=start, basis=sparse.block_diag(blocks, format="csr").toarray())

    def shortcut_obstacle(self) -> str | None:
        for name, prior in self.priors.items():
            if name in _NORMAL_IN_GIBBS and not (prior.standard and prior.family == "Normal"):
                return f"it needs a Normal prior on {name}"
            if not prior.standard:
                return f"it cannot take the prior {prior} on {name}"
        return None

    def _draw(self, design: Regression, tightness: float | None, sampling: Sampling) -> Standard:
        prior = design.prior.raised(sampling.powers.get("coefficients", 1.0))
        design = replace(design, prior=prior)
        if self.volatility == "constant":
            return conjugate.sample(design, self.all_priors(), tightness, sampling)
        from bayesdens.models.bvar import gibbs

        return gibbs.sample(design, self.all_priors(), tightness, sampling)

    def shortcut(self, data: Panel, sampling: Sampling) -> DataTree:
        design = self._design(data)
        tightness = self._tightness(design)
        draws = self._draw(design, tightness, sampling)
        return posterior.to_tree(draws, design, self.all_priors(), tightness, sampling)

    def make_fit(
        self, idata: DataTree, data: Panel, sampling: Sampling, graph: pm.Model | None
    ) -> BVARFit:
        fixed = idata["constant_data"].get("fixed_tightness")
        tightness = None if fixed is None else float(fixed.to_numpy())
        fit = BVARFit(model=self, data=data, sampling=sampling, idata=idata, tightness=tightness)
        if graph is not None and "std_coefficients" in graph.named_vars:
            term = posterior.coefficients_term(
                fit.standard_draws(), fit.design, self.all_priors(), tightness
            )
            by_chain = term.reshape(sampling.chains, sampling.draws)
            fit.idata["log_prior/coefficients"] = fit.idata["sample_stats"][TOTAL_LIKELIHOOD].copy(
                data=by_chain
            )
        late = [*(endogenous(self, data) if self.ragged_edge else ()), *self.exogenous]
        data.warn_of_unused(presample(self, data), used_later=late)
        if self.volatility == "stochastic":
            warn_if_unchanged(fit.design)
        remedy = "difference trending series, lower tightness, or use more data"
        lagged.warn_if_explosive(fit._some_roots, "the BVAR", remedy)
        return fit

    def log_likelihood(self, fit: BVARFit) -> dict[str, Array]:
        return {"y": posterior.pointwise_log_likelihood(fit.standard_draws(), fit.design)}

    def posterior_predictive(self, fit: BVARFit, rng: np.random.Generator) -> dict[str, Array]:
        return {"y": posterior.replicates(fit.standard_draws(), fit.design, rng)}

    def draw_prior(self, data: Panel, draws: int, seed: int) -> DataTree | None:
        if not all(prior.standard for prior in self.priors.values()):
            return None
        design, priors, rng = self._design(data), self.all_priors(), np.random.default_rng(seed)
        values = posterior.draw_prior(design, priors, self._tightness(design), draws, rng)
        return with_labels(posterior.prior_tree(values, design, priors))
