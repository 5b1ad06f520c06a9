"""`RiskAggregation`: from risks to the inputs of a forecast to a fan around it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.judgment.risks.assessment import RiskAssessment
from bayesdens.judgment.risks.data import RiskData
from bayesdens.judgment.risks.fit import RiskFit
from bayesdens.judgment.risks.inputs import Block, ByPeriod, Risk, as_tuples
from bayesdens.judgment.risks.linear import LinearModel
from bayesdens.judgment.risks.risk_layout import Layout
from bayesdens.limits import MAX_DRAWS
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.models.priors import Prior
from bayesdens.models.tempering import Tempering

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

#: A baseline, with or without past errors; None for the fans of the errors themselves.
type RiskInput = RiskData | pd.DataFrame | pd.Series | Mapping[str, object] | None
type Method = Literal[
    "correlated", "bank", "two_piece_moments", "sgn_moments", "copula", "two_piece_copula"
]


class RiskAggregation(BayesianModel[RiskFit]):
    """Aggregates judged risks to a forecast's inputs, after Novo & Pinheiro (2003).

    Each variable's error is a linear combination of the inputs' errors in that period and before.
    `estimate` takes the sds, correlations and mode quantiles as known, as the paper does. `fit`
    carries the uncertainty about them into the fans. Both take a baseline, or a `RiskData` that
    has past errors as well.

    Parameters
    ----------
    inputs
        A `Risk`, or its keywords, for each input by name.
    multipliers
        By variable and then by input, the responses after 0, 1, 2, ... periods. The rest are zero.
    linear_model
        A `LinearModel`, or its keywords, from which to derive multipliers. Its shocks are pure
        errors, and any of its inputs that `inputs` leaves out is symmetric.
    blocks
        Each a `Block`, or its keywords. An input in no block is independent of all others, and of
        itself in other periods.
    method
        "correlated", the default, is the paper's own: skewed generalized normal (sgn) inputs
        joined by Theorems 1 and 2, or by Theorem 3 as a last resort.
        "bank" is the Bank of England's, which keeps the
        baseline as the mode. "two_piece_moments" and "sgn_moments" match three moments. These
        three treat all inputs as independent. "copula" and "two_piece_copula" simulate paths from
        sgn or two-piece normal inputs joined by a Gaussian copula.
    mode_quantile_sd
        The prior sd of each mode quantile other than 0.5, unless its `Risk` has its own; 0.05 by
        default.
    search_limit
        About the most matrices that the search checks in a block; 20,000 by default.
    paths
        The number of paths that a copula simulates; 20,000 by default.
    tempering
        The power on the likelihood of the past errors; "auto" takes it from their overlap.
        That is the default.
    priors
        Replacements for any of `default_priors`, by name.

    Examples
    --------
    >>> model = bd.RiskAggregation(
    ...     inputs={"oil": {"sd": 16, "mode_quantile": 0.3}, "other": {"sd": 0.5}},
    ...     multipliers={"inflation": {"oil": [0.04, 0.01], "other": [1, 0.5]}},
    ... )
    >>> risks = model.estimate(pd.Series({"2025": 2.4, "2026": 2.0}))
    >>> risks.effects()["mean_effect"].round(2).tolist()
    [0.38, 0.48]
    """

    inputs: dict[str, Risk] = Field(default_factory=dict)
    multipliers: dict[str, dict[str, ByPeriod]] = Field(default_factory=dict)
    linear_model: LinearModel | None = None
    blocks: tuple[Block, ...] = ()
    method: Method = "correlated"
    mode_quantile_sd: float = Field(default=0.05, ge=0, lt=0.5)
    search_limit: int = Field(default=20_000, ge=1)
    paths: int = Field(default=20_000, ge=100, le=MAX_DRAWS)
    tempering: Tempering = "auto"

    @field_validator("inputs", mode="before")
    @classmethod
    def _risks(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        risks = dict(given)
        for name, risk in given.items():
            try:
                risks[name] = Risk(**risk) if isinstance(risk, Mapping) else risk
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return risks

    @field_validator("multipliers", mode="before")
    @classmethod
    def _responses(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        tables = Mapping | pd.DataFrame
        return {
            variable: {k: as_tuples(v) for k, v in one.items()} if isinstance(one, tables) else one
            for variable, one in given.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        risks, linear = self.risks(), self.linear_model
        if not (self.multipliers or linear):
            raise InputError("Give multipliers, or a linear_model to derive them from.")
        moved = [name for responses in self.multipliers.values() for name in responses]
        blocked = [name for block in self.blocks for name in block.inputs]
        for name in [*moved, *blocked]:
            if name not in risks:
                raise unknown_name("input", name, risks)
            if blocked.count(name) > 1:
                raise InputError(f"The input {name} appears twice in the blocks.")
        moved += [*linear.conditioning, *linear.shocks] if linear else []
        for name, risk in risks.items():
            risk.check(name)
            if name not in moved:
                raise InputError(
                    f"The input {name} has no multipliers, so it would have no effect."
                )
            if name in self.multipliers or (linear and name in linear.variables):
                raise InputError(f"{name} is the name of both an input and a variable.")
        periods = self.periods()
        for block in self.blocks:
            if block.stated:
                block.matrix(periods or 1)
        return self

    def risks(self) -> dict[str, Risk]:
        """Return every input by name, with those that the linear model implies."""
        linear = self.linear_model
        if linear is None:
            return self.inputs
        risks = dict.fromkeys([*linear.conditioning, *linear.shocks], Risk()) | self.inputs
        return risks | {name: risks[name].replace(pure=True) for name in linear.shocks}

    def periods(self) -> int | None:
        """Return the number of periods that the risks and the blocks state, if they state one."""
        counts = {
            f"the {key} of {name}": count
            for name, risk in self.inputs.items()
            for key, count in risk.lengths().items()
        }
        for block in self.blocks:
            size = len(block.correlation) if isinstance(block.correlation, tuple) else 0
            if size > len(block.inputs) and size % len(block.inputs) == 0:
                counts[f"the correlation of {block.title}"] = size // len(block.inputs)
        first, periods = next(iter(counts.items()), ("", None))
        for what, count in counts.items():
            if count != periods or not count:
                raise InputError(f"There are {count} periods in {what}, and {periods} in {first}.")
        return periods

    @property
    def correlates(self) -> bool:
        """Whether the method uses the blocks' correlations."""
        return self.method == "correlated" or "copula" in self.method

    def default_priors(self) -> dict[str, Prior | str]:
        return {
            "sd": Prior("LogNormal", mu=0, sigma=1, relative=True),
            "correlation": Prior("Beta", alpha=2, beta=2),
            "mode_quantile": "a beta with the mean mode_quantile and the sd mode_quantile_sd",
        }

    def prepare(self, data: RiskInput = None) -> RiskData:
        return data if isinstance(data, RiskData) else RiskData(data)

    def _layout(self, data: RiskInput) -> Layout:
        layout = Layout(self, self.prepare(data))
        layout.check()
        return layout

    def past_inputs(self, data: RiskData) -> pd.DataFrame:
        """Return the inputs' errors in each complete past round of `data`, pure ones too."""
        layout = Layout(self, self.prepare(data))
        if layout.past.empty:
            raise InputError("There are no past errors: give them as RiskData(errors=...).")
        table = layout.past.iloc[:, layout.observed].stack("target")
        origin = getattr(layout.origin, "ordinal", 0)
        horizons = [getattr(target, "ordinal", target) - origin for _, target in table.index]
        return table.droplevel("target").set_index(pd.Index(horizons, name="horizon"), append=True)

    def estimate(self, data: RiskInput = None, *, seed: int | None = None) -> RiskAssessment:
        """Aggregate the risks as stated, with sample moments for what is left to past errors.

        Those are taken about zero, so a bias counts as uncertainty. `data` is the baseline, or a
        `RiskData` that has past errors as well. `seed` fixes a copula's paths.
        """
        layout = self._layout(data)
        seed = int(np.random.default_rng(seed).integers(2**32))
        return RiskAssessment(layout, layout.plug_in(), seed).checked()

    def build(self, data: RiskInput = None) -> pm.Model:
        """Return the PyMC model: `sd`, `correlation`, `mode_quantile` and the past `errors`."""
        from bayesdens.judgment.risks.risk_graph import build

        return build(self._layout(data))

    def _fit(self, data: RiskData, sampling: Sampling) -> RiskFit:
        layout = self._layout(data)
        if len(layout.observed) or layout.doubt.any() or self.edited:
            return super()._fit(data, sampling)
        return self.make_fit(None, data, sampling, None)

    def make_fit(
        self, idata: DataTree | None, data: RiskData, sampling: Sampling, graph: pm.Model | None
    ) -> RiskFit:
        if idata is not None and "posterior" not in idata.children:
            idata = None
        power = 1.0 if graph is None or "power" not in graph else float(graph["power"].get_value())
        fit = RiskFit(model=self, data=data, sampling=sampling, idata=idata, power=power)
        if not sampling.posterior_only:
            fit.assessment.checked()
        return fit

    def posterior_predictive(self, fit: RiskFit, rng: np.random.Generator) -> dict[str, Array]:
        return {"errors": fit.replicate(rng)}
