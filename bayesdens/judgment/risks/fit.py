"""A fit of `RiskAggregation`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array, Seed
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.risks.assessment import RiskAssessment
from bayesdens.judgment.risks.risk_layout import Layout
from bayesdens.models.fit import Fit

if TYPE_CHECKING:
    from bayesdens.judgment.risks.data import RiskData
    from bayesdens.judgment.risks.model import RiskAggregation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskFit(Fit):
    """The posterior of the inputs' sds, correlations and mode quantiles.

    Attributes
    ----------
    power
        The power to which the likelihood of the past errors was raised.
    """

    model: RiskAggregation
    data: RiskData
    power: float = 1.0

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.model, self.data)

    @property
    def parameters(self) -> list[str]:
        return [name for name in super().parameters if not name.startswith("partial")]

    @cached_property
    def assessment(self) -> RiskAssessment:
        """The risks aggregated at every draw."""
        layout, seed = self._layout, int(self.rng().integers(2**32))
        if self.idata is None:
            return RiskAssessment(layout, layout.plug_in(), seed)
        count = len(self.draws(self.parameters[0]))
        sd, pairs, unsure = (
            self.draws(name) if name in self.parameters else np.empty((count, 0))
            for name in ("sd", "correlation", "mode_quantile")
        )
        quantiles = np.tile(layout.stated("mode_quantile"), (count, 1))
        quantiles[:, layout.doubt > 0] = unsure
        return RiskAssessment(layout, layout.judged(sd, pairs, quantiles), seed)

    @cached_property
    def _plug_in(self) -> ForecastSet:
        return RiskAssessment(self._layout, self._layout.plug_in(), 0).forecast()

    def forecast(self, steps: int | None = None, *, seed: Seed = None) -> ForecastSet:
        """Return each variable's fan around the baseline, mixed over the draws.

        Parameters
        ----------
        steps
            The longest horizon to include; by default all.
        seed
            Fixes the paths of a copula; by default the fit's own seed does.
        """
        result = self.assessment.forecast(steps, seed=seed)
        if self.idata is None or "copula" in self.model.method:
            return self._as_saved(result)
        return ForecastSet(
            {
                name: replace(one, plug_in=self._plug_in[name].densities[: len(one)])
                for name, one in result.items()
            }
        )

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        """Return the posterior's summary, or the inputs as stated if nothing was uncertain."""
        return self.assessment.inputs() if self.idata is None else super().summary(credible)

    def replicate(self, seed: Seed = None) -> Array:
        """Return past errors from the posterior predictive, shaped (draw, round, element).

        `seed` replaces the fit's own.
        """
        sd, (rows, columns) = self.draws("sd"), self._layout.pairs
        correlation = np.tile(np.eye(sd.shape[1]), (len(sd), 1, 1))
        if len(rows):
            correlation[:, rows, columns] = correlation[:, columns, rows] = self.draws(
                "correlation"
            )
        shape = (len(sd), len(self._layout.past), sd.shape[1])
        normal = np.random.default_rng(seed).standard_normal(shape)
        return normal @ np.linalg.cholesky(correlation).mT * sd[:, None, :]

    def _describe(self) -> list[str]:
        lines = super()._describe()
        lines[0] = f"Fit of RiskAggregation by the method {self.model.method!r}"
        if rounds := len(self._layout.past):
            lines.append(f"{rounds} complete past rounds, counted as {self.power * rounds:.1f}")
        return [*lines, *self.assessment.cautions()]
