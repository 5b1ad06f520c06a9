"""The posterior of the model of forecast updates, and its paths."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.models.error_paths import error_copula
from bayesdens.models.fit import Fit
from bayesdens.models.lagged import path_owners
from bayesdens.models.parameter_values import values_in_force
from bayesdens.models.projections import Points, projection_of
from bayesdens.models.volatility import future_shocks, volatility_table

if TYPE_CHECKING:
    from bayesdens.models.updates.model import ForecastUpdates

_PARAMETERS = ("volatility_step", "nu", "latest_volatility", "impact", "volatility_factor")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UpdatesFit(Fit):
    """A fit of `ForecastUpdates`.

    Attributes
    ----------
    horizons
        The horizons that were fitted.
    leads
        For each update, its target minus the round in which it is learnt.
    overlapping
        Whether an update holds the news of several rounds, as the error of a record without a
        nowcast does.
    """

    model: ForecastUpdates
    data: TrackRecord
    horizons: tuple[int, ...]
    leads: tuple[int, ...]
    overlapping: bool = False

    @property
    def parameters(self) -> list[str]:
        return [name for name in _PARAMETERS if name in self.idata["posterior"]]

    def in_force(self) -> dict[str, Array]:
        """Return by draw the parameters that the fan rests on, whether sampled or set."""
        found = {name: values_in_force(self.idata, name) for name in _PARAMETERS}
        return {name: np.concatenate(v) for name, v in found.items() if v is not None}

    def volatility(self, credible: float = 0.9) -> pd.DataFrame:
        """Return the sd of each update by round: its `median`, and its limits `low` and `high`.

        It lies between these with the probability `credible`, 0.9 by default. With t shocks it is
        their scale, which leaves out the outliers.
        """
        paths = self.idata["posterior"]["volatility"]
        dates = pd.PeriodIndex(paths["time"].to_numpy(), freq=self.data.origins.freq)
        names, impact = paths["update"].to_numpy().tolist(), self.in_force().get("impact")
        return volatility_table(self.draws("volatility"), impact, dates, names, credible)

    def forecast(
        self,
        steps: int | None = None,
        *,
        seed: Seed = None,
        projection: Points | None = None,
        origin: Origin | None = None,
        paths: int | None = None,
        dependence: Literal["model", "record"] | None = None,
    ) -> Forecast:
        """Return the fan around a projection, with joint paths.

        Parameters
        ----------
        steps
            The longest horizon to include; by default all.
        seed
            Fixes the paths; by default the fit's own.
        projection
            The point forecasts: a Series by target, or a number for each fitted horizon. The
            default is the record's latest projection.
        origin
            When the projection was made: by default the record's latest round, or the later round
            that the targets of `projection` imply.
        paths
            The least number of paths. By default there are some thousands.
        dependence
            How the targets move together. "model" adds up each path's simulated updates. "record"
            gives the same densities the correlations that the record's errors show. That is the
            default if the updates are `overlapping`, since the model then understates them.
        """
        if dependence not in (None, "model", "record"):
            raise unknown_name("dependence", dependence, ("model", "record"))
        around = projection_of(self.data, self.horizons, steps, projection, origin)
        latest, rng = self.data.origins[-1], self.rng(seed)
        if around.origin < latest:
            raise InputError(
                f"This fit has the volatility of {latest}. For the fan of {around.origin}, fit the "
                f"model to record.as_of('{around.origin}')."
            )
        posterior = self.in_force()
        owners = path_owners(len(posterior["latest_volatility"]), paths)
        # The volatility also wanders over any rounds between the record and the projection.
        news = islice(future_shocks(posterior, owners, rng), (around.origin - latest).n, None)
        values = np.tile(around.points[:, None], len(owners))
        for ahead in range(1, around.horizons.max() - self.leads[0] + 1):
            updates = next(news)
            for column, lead in enumerate(self.leads):
                values[around.horizons == ahead + lead] += updates[:, column]
        densities = [Draws(row) for row in values]
        if dependence == "record" or (dependence is None and self.overlapping):
            copula = error_copula(self.data, around.horizons, seed=int(rng.integers(2**32)))
            return around.forecast(densities, copula=copula, joint=copula is None)
        return self._as_saved(around.forecast(densities, joint=True))
