"""The specification of a survey combination."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from bayesdens.data.survey import Survey
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.base import BayesianModel, GroupLayout, Sampling
from bayesdens.models.inference import NutsSettings, make_tree
from bayesdens.models.priors import Prior
from bayesdens.models.survey.estimator import estimate_weights, overlap_power, training_rows
from bayesdens.models.survey.fit import SurveyEstimate, SurveyFit
from bayesdens.models.survey.histogram_fits import FamilyName
from bayesdens.models.survey.losses import LossName
from bayesdens.models.survey.rounds import Rounds
from bayesdens.models.tempering import Tempering

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

_WHOLE = ((0.0, 1.0),)


class SurveyCombination(BayesianModel[SurveyFit]):
    """A fixed-horizon density, as a mixture of a survey's densities for this year and the next.

    The weight on the current year depends on the quarter of the round. `fit` gives its posterior,
    and `estimate` the estimator of Ganics, Rossi & Sekhposyan (2019). Both take a `Survey` with
    outturns. docs/surveys.md gives the model and its priors.

    Parameters
    ----------
    family
        What is fitted to each histogram: "normal" (the default), "jones_faddy", "azzalini" or
        "beta".
    weights
        "almon", the default, falls through the year, with two parameters; "free" has one for each
        quarter; "ad_hoc" is fixed at 1, 3/4, 1/2 and 1/4.
    horizon
        The target less the round. The default, 3, is the paper's "four quarters ahead", which
        counts from the last quarter that the panel had a figure for.
    likelihood
        What `fit` learns from: the "mixture" density of the outturns (the default), or the
        "anderson_darling" loss of their PITs.
    tempering
        The power on the likelihood, in (0, 1]. The default, "auto", takes it from the overlap of
        the targets.
    loss
        What `estimate` minimises: "anderson_darling" (the default), "cramer_von_mises",
        "kolmogorov_smirnov", "log_score" or "crps". Two more need no outturns:
        "match_fixed_horizon" imitates the survey's own fixed-horizon histograms, and
        "match_fourth_quarter" the current-year histogram of each year's last round, which stands
        for horizon 0.
    pit_range
        The part of [0, 1] over which distances are taken: a pair, or several. By default, all.
    priors
        Replacements by name: "first_weight" and "decay" for Almon weights, or "weight" for free.

    Examples
    --------
    >>> import bayesdens as bd
    >>> survey = bd.simulate_survey(rounds=40, seed=1)
    >>> bd.SurveyCombination(weights="ad_hoc").estimate(survey).weights.tolist()
    [1.0, 0.75, 0.5, 0.25]
    """

    family: FamilyName = "normal"
    weights: Literal["almon", "free", "ad_hoc"] = "almon"
    horizon: int = Field(default=3, ge=0, le=7)
    likelihood: Literal["mixture", "anderson_darling"] = "mixture"
    tempering: Tempering = "auto"
    loss: LossName = "anderson_darling"
    pit_range: tuple[tuple[float, float], ...] = Field(default=_WHOLE, min_length=1)

    @field_validator("pit_range", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        lone = isinstance(value, list | tuple) and len(value) == 2 and np.isscalar(value[0])
        return [value] if lone else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ends = [end for pair in self.pit_range for end in pair]
        if ends[0] < 0 or ends[-1] > 1 or any(a >= b for a, b in pairwise(ends)):
            raise InputError(f"pit_range must be separate, rising intervals in [0, 1], not {ends}.")
        scored = self.loss in ("log_score", "crps") and self.likelihood == "mixture"
        if scored and self.pit_range != _WHOLE:
            raise InputError(f"pit_range applies to distances between PITs, not to {self.loss}.")
        if self.weights == "ad_hoc" and self.horizon != 3:
            raise InputError("The ad hoc weights are defined for horizon 3 only.")
        if self.loss == "match_fourth_quarter" and self.horizon != 0:
            raise InputError(
                "loss='match_fourth_quarter' imitates forecasts of the round's own quarter, so it "
                "needs horizon=0."
            )
        return self

    def default_priors(self) -> dict[str, Prior | str]:
        if self.weights == "almon":
            # Their mean weights, 0.80, 0.61, 0.44 and 0.33, fall much as the ad hoc ones do.
            return {"first_weight": Prior("Beta(4, 1)"), "decay": Prior("Beta(2, 1)")}
        return {"weight": Prior("Beta(1, 1)")} if self.weights == "free" else {}

    def prepare(self, data: Survey | Rounds) -> Rounds:
        if isinstance(data, Survey):
            return Rounds.of(data, self.family, self.horizon)
        if not isinstance(data, Rounds):
            raise InputError(
                f"SurveyCombination takes a Survey, not a {type(data).__name__}: see read_us_spf, "
                "read_ecb_spf and read_survey."
            )
        if (data.family, data.horizon) != (self.family, self.horizon):
            raise InputError(
                f"These rounds were prepared for the family {data.family!r} at horizon "
                f"{data.horizon}: pass the Survey itself."
            )
        return data

    def estimate(self, data: Survey | Rounds) -> SurveyEstimate:
        """Return the weights that minimise `loss` on `data`, a survey, by a global search."""
        return estimate_weights(self, self.prepare(data), self.loss)

    def _peak(self, data: Rounds) -> tuple[SurveyEstimate, float]:
        """Return the likelihood's maximum, and the power that it is raised to."""
        if (key := repr(self)) not in data.peaks:
            data.peaks[key] = self._search_peak(data)
        return data.peaks[key]

    def _search_peak(self, data: Rounds) -> tuple[SurveyEstimate, float]:
        if self.weights == "ad_hoc":
            return self.estimate(data), 1.0
        loss = "log_score" if self.likelihood == "mixture" else self.likelihood
        peak = estimate_weights(self, data, loss)
        if self.tempering != "auto":
            return peak, self.tempering
        return peak, overlap_power(self, data, peak.weights.to_numpy())

    def build(self, data: Survey | Rounds) -> pm.Model:
        """Return the PyMC model: `weight` by quarter, and the observed `outturn` of each round."""
        from bayesdens.models.survey.mixture_graph import build_graph

        if self.weights == "ad_hoc":
            raise InputError("The ad hoc weights are fixed, so they have no PyMC model.")
        rounds = self.prepare(data)
        return build_graph(self, rounds, training_rows(rounds), self._peak(rounds)[1])

    def nuts_settings(self, graph: pm.Model, data: Rounds) -> NutsSettings:
        return NutsSettings(jitter=1.0)

    def _fit(self, data: Rounds, sampling: Sampling) -> SurveyFit:
        if self.weights == "ad_hoc" and not self.edited:
            return self.make_fit(None, data, sampling, None)
        if self.loss.startswith("match"):
            raise InputError(f"loss={self.loss!r} has no posterior: call estimate() instead.")
        return super()._fit(data, sampling)

    def make_fit(
        self, idata: DataTree | None, data: Rounds, sampling: Sampling, graph: pm.Model | None
    ) -> SurveyFit:
        peak, power = self._peak(data)
        if graph is not None and "power" in graph:  # An edit may have changed it.
            power = float(graph["power"].get_value())
        if idata is not None and "observed_data" not in idata.children:
            # A loss is no density of the outturns, so the graph does not observe them.
            rows = training_rows(data)
            idata["observed_data"] = make_tree(
                {"observed_data": {"outturn": data.realised[rows]}},
                dims={"outturn": ["round"]},
                coords={"round": data.origins[rows]},
                labels={"round": data.labels(rows)},
            )["observed_data"]
        return SurveyFit(
            model=self,
            data=data,
            sampling=sampling,
            idata=idata,
            point=peak.weights.to_numpy(),
            power=power,
            rounds=peak.rounds,
        )

    def deferred_groups(self, fit: SurveyFit, graph: pm.Model | None) -> GroupLayout:
        layout = super().deferred_groups(fit, graph)
        return layout if self.edited else layout | {"posterior_predictive": {"outturn": ("round",)}}

    def posterior_predictive(self, fit: SurveyFit, rng: np.random.Generator) -> dict[str, Array]:
        rows = training_rows(fit.data)
        weight = fit.idata["posterior"]["weight"].to_numpy()[..., fit.data.quarters[rows] - 1]
        return {"outturn": fit.data.simulate(rows, weight, rng)}
