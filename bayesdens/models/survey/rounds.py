"""A survey's rounds with densities fitted to their histograms."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.known_outturns import KnownOutturns
from bayesdens.data.periods import as_period
from bayesdens.data.survey import Survey, find_round, list_rounds
from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.linear_pool import LinearPool, PoolDraws
from bayesdens.limits import check_count
from bayesdens.models.pooling.units import warn_of_outturn_units
from bayesdens.models.survey.histogram_fits import fit_histograms
from bayesdens.storage import Storable

YEARS = ("current year", "next year")


@dataclass(frozen=True, eq=False, repr=False)
class Rounds(Storable):
    """What `SurveyCombination` works on. The histograms are fitted once, for every origin.

    Attributes
    ----------
    current, following
        Each round's densities for its own calendar year and the next.
    rolling
        Each round's own density for the quarter `horizon` ahead, or None where it has none.
    window
        How many of the latest usable rounds the weights are learnt from; None for all.
    """

    origins: pd.PeriodIndex
    current: tuple[Density, ...]
    following: tuple[Density, ...]
    rolling: tuple[Density | None, ...]
    outturns: KnownOutturns | None
    family: str
    horizon: int
    name: str | None
    units: str | None
    omitted: dict[str, str]
    window: int | None = None

    @classmethod
    def of(cls, survey: Survey, family: str, horizon: int) -> Self:
        """Fit the average histograms of the rounds that ask about both years."""
        histograms = survey.mean().histograms()
        keys = {
            origin: [(origin, str(origin.year + ahead)) for ahead in (0, 1)]
            for origin in survey.origins
        }
        whole = np.array([all(key in histograms for key in pair) for pair in keys.values()])
        origins, lacking = survey.origins[whole], survey.origins[~whole]
        reason = "a histogram for the current year or the next is lacking"
        if not whole.any():
            raise InputError(f"In every round ({list_rounds(lacking)}), {reason}.")
        if len(lacking):
            message = f"These rounds are left out, since {reason}: {list_rounds(lacking)}."
            warnings.warn(message, DataWarning, stacklevel=4)
        # A fixed-horizon question names a quarter, or a month in it.
        rolling = {
            origin: (origin, target)
            for origin, target in histograms
            if not target.isdigit() and pd.Period(target).asfreq("Q") == origin + horizon
        }
        wanted = [key for origin in origins for key in keys[origin]] + list(rolling.values())
        densities = fit_histograms([histograms[key] for key in wanted], family)
        fitted = dict(zip(wanted, densities, strict=True))
        rounds = cls(
            origins,
            tuple(fitted[keys[origin][0]] for origin in origins),
            tuple(fitted[keys[origin][1]] for origin in origins),
            tuple(fitted[rolling[origin]] if origin in rolling else None for origin in origins),
            survey.outturns,
            family,
            horizon,
            survey.name,
            survey.units,
            survey.omitted | dict.fromkeys(lacking.astype(str), reason),
        )
        if survey.outturns is not None:
            warn_of_outturn_units(rounds.current, rounds.realised)
        return rounds

    def __repr__(self) -> str:
        span = f"{self.origins[0]} to {self.origins[-1]}"
        return f"<Rounds: {len(self.origins)} from {span}, with {self.family} densities>"

    def as_of(self, origin: Any, *, window: int | None = None) -> Self:
        """Return the rounds up to `origin`, and the outturns that were known then."""
        if window is not None:
            check_count("window", window)
        origin = find_round(origin, self.origins, self.omitted)
        count = self.origins.get_loc(origin) + 1
        return replace(
            self,
            origins=self.origins[:count],
            current=self.current[:count],
            following=self.following[:count],
            rolling=self.rolling[:count],
            outturns=self.outturns and self.outturns.as_of(origin),
            omitted={k: why for k, why in self.omitted.items() if as_period(k) < origin},
            window=window,
        )

    @cached_property
    def quarters(self) -> Array:
        """Each round's quarter, from 1 to 4."""
        return self.origins.quarter.to_numpy()

    @cached_property
    def history(self) -> pd.Series | None:
        """The outturns that the latest round knew."""
        return self.outturns and self.outturns.as_of(self.origins[-1]).series

    @cached_property
    def realised(self) -> Array:
        """Each round's outturn, or NaN if the latest round did not know it."""
        if self.history is None:
            raise InputError(
                "The weights are learnt from outturns: attach them with survey.attach_outturns(), "
                "or use weights='ad_hoc'."
            )
        # What the latest round forecasts was not known to it, whatever the lag says.
        return np.r_[self.history.reindex(self.origins[:-1] + self.horizon), np.nan]

    @cached_property
    def peaks(self) -> dict[str, Any]:
        """The likelihood's maximum for each model, which `build` and the fit both need."""
        return {}

    def years(self, rows: Array) -> tuple[list[Density], list[Density]]:
        """Return these rounds' densities for the current year and for the next."""
        return [self.current[i] for i in rows], [self.following[i] for i in rows]

    def labels(self, rows: Array) -> dict[str, Array]:
        """Return the coordinates of these rounds' outturns in a fit's `idata`."""
        origins = self.origins[rows]
        return {
            "horizon": np.full(len(origins), self.horizon),
            "origin": origins.astype(str).to_numpy(),
            "target": (origins + self.horizon).astype(str).to_numpy(),
        }

    def simulate(self, rows: Array, weight: Array, rng: np.random.Generator) -> Array:
        """Return an outturn for each weight on the current year, shaped (..., round)."""
        columns = [
            PoolDraws(np.stack([w, 1 - w], axis=-1), parts).rvs(seed=rng)
            for w, *parts in zip(np.moveaxis(weight, -1, 0), *self.years(rows), strict=True)
        ]
        return np.stack(columns, axis=-1)

    def forecast(self, weights: Array, point: Array | None, steps: int | None) -> Forecast:
        """Return the latest round's forecast, given the four quarters' weights or draws of them."""
        if steps is not None and steps < self.horizon:
            raise InputError(
                f"The weights are for horizon {self.horizon}, beyond steps={steps}: set the "
                "model's horizon instead."
            )

        def combined(by_quarter: Array) -> list[Density]:
            weight = by_quarter[..., self.quarters[-1] - 1]
            parts = self.current[-1], self.following[-1]
            return [LinearPool.of(parts, np.stack([weight, 1 - weight], axis=-1), YEARS)]

        origin = self.origins[-1]
        return Forecast(
            origin,
            [origin + self.horizon],
            combined(weights),
            history=self.history,
            name=self.name,
            units=self.units,
            plug_in=None if point is None else combined(point),
        )
