"""What `SurveyCombination` learns: a point estimate, or a posterior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.models.fit import Fit
from bayesdens.models.survey.rounds import Rounds
from bayesdens.models.survey.year_weights import QUARTERS

if TYPE_CHECKING:
    from bayesdens.models.survey.model import SurveyCombination

_INDEX = pd.Index(QUARTERS, name="quarter")


@dataclass(frozen=True, eq=False, repr=False)
class SurveyEstimate:
    """The weights that minimise a loss.

    Attributes
    ----------
    params
        For Almon weights, the paper's `theta_1` and `theta_2`, and `first_weight` and `decay`.
    loss
        The minimum. Scores are summed over the rounds, and distances scaled as test statistics.
    rounds
        The rounds that the weights were learnt from.
    """

    model: SurveyCombination
    data: Rounds
    _weights: Array
    params: dict[str, float]
    loss: float
    rounds: pd.PeriodIndex

    @property
    def weights(self) -> pd.Series:
        """The weight on the current year in each quarter; NaN for a free one with no rounds."""
        return pd.Series(self._weights, _INDEX, name="weight")

    def forecast(self, steps: int | None = None) -> Forecast:
        """Return the latest round's fixed-horizon density under these weights."""
        origin = self.data.origins[-1]
        if np.isnan(self._weights[origin.quarter - 1]):
            raise InputError(f"No earlier round gives a weight for the quarter of round {origin}.")
        return self.data.forecast(self._weights, None, steps)

    def __repr__(self) -> str:
        weights = ", ".join(f"Q{q} {w:.3f}" for q, w in self.weights.items())
        basis = f" from {len(self.rounds)} rounds" if len(self.rounds) else ""
        return f"Estimate of {self.model!r}{basis}\nWeight on the current year: {weights}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurveyFit(Fit):
    """A fit of `SurveyCombination`.

    Attributes
    ----------
    point
        The four weights that maximise the likelihood, or the ad hoc ones.
    power
        The power to which the likelihood was raised.
    rounds
        The rounds that the weights were learnt from.
    """

    model: SurveyCombination
    data: Rounds
    point: Array
    power: float
    rounds: pd.PeriodIndex

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        if self.idata is None:
            return pd.DataFrame({"mean": self.point}, [f"weight[{q}]" for q in QUARTERS])
        return super().summary(credible)

    def forecast(self, steps: int | None = None, *, seed: Seed = None) -> Forecast:
        """Return the latest round's fixed-horizon density, averaged over the weights' posterior.

        The credible limits of its bands show how far the weights' uncertainty moves the edges.
        `steps`, if given, must reach the model's horizon. Nothing is random, so `seed` is unused.
        """
        if self.idata is None:
            return self.data.forecast(self.point, None, steps)
        known = not np.isnan(self.point[self.data.quarters[-1] - 1])
        return self.data.forecast(self.draws("weight"), self.point if known else None, steps)

    def _describe(self) -> list[str]:
        lines = super()._describe()
        if len(self.rounds):
            lines.append(
                f"{len(self.rounds)} rounds from {self.rounds[0]} to {self.rounds[-1]}, worth "
                f"{self.power * len(self.rounds):.0f} independent ones (power {self.power:.2f})"
            )
        return lines
