"""The options and priors of `ForecastUpdates`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.models.error_table import MIN_ERRORS, ErrorData, as_errors
from bayesdens.models.priors import Prior
from bayesdens.models.separate_fits import OneRecordAtATime
from bayesdens.models.tied_errors import Rounding
from bayesdens.models.updates.fit import UpdatesFit
from bayesdens.models.updates.news import Updates, updates_of
from bayesdens.models.volatility import (
    impact_matrix,
    log_density,
    require_relative,
    volatility_priors,
)

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree


class ForecastUpdates(OneRecordAtATime[UpdatesFit], BayesianModel[UpdatesFit]):
    """A fan whose width follows the size of recent revisions to the forecast.

    This is the model of Clark, McCracken & Mertens (2020). Each round brings one newly known error
    and a revision at every horizon. These updates have no mean, and their volatilities are random
    walks. A forecast's error is the sum of the updates still to come, so the fan has joint paths.
    It is fitted to a `TrackRecord` with a round in every period, or to each of several.

    Parameters
    ----------
    horizons
        The horizons to fit; by default those of the latest projection. They need not be adjacent.
    shocks
        "normal", the default, or "t" to treat extreme rounds as outliers rather than as lasting
        volatility.
    concentration
        The parameter of the LKJ prior on the correlation of the volatilities' steps. The default,
        1, is uniform over correlation matrices, and more favours independence.
    rounding
        The unit to which the updates are rounded. Equal updates are spread over the interval that
        rounds to them. The default, "auto", finds the unit, and 0 takes the updates as they are.
    priors
        Replacements for the priors of "impact", "average_volatility", "volatility_step" and "nu".

    Examples
    --------
    >>> import bayesdens as bd
    >>> graph = bd.ForecastUpdates(horizons=(0, 1, 2)).build(bd.datasets.uk_cpi())
    >>> graph.coords["update"]
    ('error at 0', 'revision 1 to 0', 'revision 2 to 1')
    """

    fewest_errors: ClassVar[int] = MIN_ERRORS

    horizons: tuple[int, ...] | None = Field(default=None, min_length=1)
    shocks: Literal["normal", "t"] = "normal"
    concentration: float = Field(default=1.0, gt=0)
    rounding: Rounding = "auto"

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        return super().from_saved({"rounding": 0.0} | fields)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_relative(self.priors, "impact", "average_volatility")
        return self

    def default_priors(self) -> dict[str, Any]:
        impact = Prior("Normal", mu=0, sigma=1, relative=True)
        return {"impact": impact, "correlation": "LKJ, by concentration"} | volatility_priors(
            self.shocks
        )

    def prepare(self, data: ErrorData | TrackRecords) -> TrackRecord | TrackRecords:
        if not isinstance(data, TrackRecord | pd.DataFrame | Mapping):
            raise InputError(
                "ForecastUpdates needs the successive forecasts of a track record (see "
                f"read_track_record), not this {type(data).__name__}."
            )
        return super().prepare(data)

    def _updates(self, data: TrackRecord, *, warn: bool = False) -> Updates:
        return updates_of(as_errors(data), self.horizons, self.rounding, warn=warn)

    def build(self, data: TrackRecord) -> pm.Model:
        """Return the PyMC model of the record `data`, in which `updates` is observed.

        The fan follows any edit to `latest_volatility`, `volatility_step`, `volatility_factor`,
        `impact` and `nu`, or to what they are made of.
        """
        from bayesdens.models.updates.updates_graph import updates_model

        return updates_model(self._updates(data, warn=True), self.all_priors(), self.concentration)

    def condition(self, graph: pm.Model, data: TrackRecord, powers: Mapping[str, float]) -> None:
        from bayesdens.models.updates.updates_graph import set_concentration

        # An LKJ density raised to a power is another LKJ density.
        if (power := powers.get("correlation", 1.0)) != 1:
            concentration = 1 + power * (self.concentration - 1)
            if concentration <= 0:
                raise InputError(f"The prior of correlation is improper at the power {power:g}.")
            set_concentration(graph, concentration)

    def make_fit(
        self, idata: DataTree, data: TrackRecord, sampling: Sampling, graph: pm.Model | None
    ) -> UpdatesFit:
        if "volatility_factor" in idata["posterior"]:
            # The density of the correlations themselves, not of the coordinates that NUTS uses.
            roots = np.diagonal(idata["posterior"]["volatility_factor"], axis1=2, axis2=3)
            density = 2 * (self.concentration - 1) * np.log(roots).sum(axis=-1)
            terms = idata["log_prior"].to_dataset()
            idata["log_prior"] = terms.assign(correlation=(("chain", "draw"), density))
        updates = self._updates(data)
        return UpdatesFit(
            model=self,
            data=data,
            sampling=sampling,
            idata=idata,
            horizons=updates.horizons,
            leads=updates.leads,
            overlapping=updates.overlapping,
        )

    def _given_earlier(self, fit: UpdatesFit) -> tuple[Array, Array, Array | None]:
        """Return each known update's mean, scale and nu, given those before it in its round."""
        values, scale = self._updates(fit.data).values, fit.draws("volatility")
        known, found = np.isfinite(values), fit.in_force()
        impact = impact_matrix(found.get("impact"), len(scale), known.shape[1])
        nu = found["nu"][:, np.nonzero(known)[1]] if "nu" in found else None
        return (np.nan_to_num(values) @ impact.mT)[:, known], scale[:, known], nu

    def log_likelihood(self, fit: UpdatesFit) -> dict[str, Array]:
        mean, scale, nu = self._given_earlier(fit)
        observed = fit.idata["observed_data"]["updates"].to_numpy()
        return {"updates": log_density(observed - mean, scale, nu)}

    def posterior_predictive(self, fit: UpdatesFit, rng: np.random.Generator) -> dict[str, Array]:
        mean, scale, nu = self._given_earlier(fit)
        noise = rng.standard_normal(scale.shape) if nu is None else rng.standard_t(nu)
        return {"updates": mean + scale * noise}
