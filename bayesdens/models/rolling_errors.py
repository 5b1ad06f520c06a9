"""The classical fans, which take their width from the size of recent errors."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtri, stdtr

from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array, Density, Seed
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.quantiles import Quantiles
from bayesdens.models.base import Sampling
from bayesdens.models.error_paths import error_copula
from bayesdens.models.error_table import Sample, samples_of
from bayesdens.models.fit import Fit
from bayesdens.models.lead_times import rising
from bayesdens.models.projections import Points, projection_of
from bayesdens.models.separate_fits import OneRecordAtATime
from bayesdens.models.tied_errors import MANY_ZEROS, outer_sd, share_of_zeros, unrounded

#: With fewer errors than this, a fit warns of how little its bands cover.
_FEW = 5
#: The central bands whose half-widths `RollingQuantiles` estimates.
_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RollingFit(Fit):
    """A fit of `RollingRMSE`, `RollingMedianError` or `RollingQuantiles`.

    Attributes
    ----------
    table
        For each horizon, the size of the errors and their number `n`.
    joint
        Whether its forecasts have joint paths unless told otherwise.
    """

    saved_as: ClassVar[str] = "RMSEFit"

    model: RollingErrors
    data: TrackRecord | pd.Series
    table: pd.DataFrame
    joint: bool = False

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        """Return `table`. These methods have no credible limits, so `credible` is unused."""
        return self.table.copy()

    def forecast(
        self,
        steps: int | None = None,
        *,
        seed: Seed = None,
        projection: Points | None = None,
        origin: Origin | None = None,
        joint: bool | None = None,
    ) -> Forecast:
        """Return the fan around a projection.

        Parameters
        ----------
        steps
            The longest horizon to include; by default all.
        seed
            Fixes the joint paths; by default the fit's own. The densities do not depend on it.
        projection
            The point forecasts: a Series by target, or a number for each fitted horizon. The
            default is the record's projection at `origin`, or zero for bare errors.
        origin
            When the projection was made: by default the record's latest round, or the round that
            the targets of `projection` imply.
        joint
            False leaves out the joint paths, whose dependence is learnt from the record.
        """
        fitted = self.table.index.tolist()
        around = projection_of(self.data, fitted, steps, projection, origin)
        table = self.table
        if not set(around.horizons) <= set(fitted):
            table = self.model.sizes(self.data, around.horizons.tolist())
        rows = table.loc[around.horizons].drop(columns="n").to_numpy()
        densities = [
            self.model.density(point, row) if row.any() else Draws(np.full(2, point))
            for point, row in zip(around.points, rows, strict=True)
        ]
        copula = None
        if self.joint if joint is None else joint:
            number = int(self.rng(seed).integers(2**32))
            copula = error_copula(self.data, around.horizons, seed=number)
        return around.forecast(densities, copula=copula)


class RollingErrors(OneRecordAtATime[RollingFit]):
    """What the classical fans share. Each is centred on the point forecast."""

    window: int | None = Field(default=40, ge=2)
    horizons: tuple[int, ...] | None = Field(default=None, min_length=1)

    def sizes(self, data: TrackRecord | pd.Series, horizons: Sequence[int] | None) -> pd.DataFrame:
        """Return the table of a fit to `data` at these `horizons`."""
        samples = [one.latest(self.window) for one in samples_of(data, horizons, blended=True)]
        for one in samples:
            one.require_count(self.fewest_errors)
        if not any(one.errors.any() for one in samples):
            raise InputError(f"There are no forecast errors{samples[0].place} other than zero.")
        counts = np.array([one.targets.nunique() for one in samples])
        index = pd.Index([one.horizon for one in samples], name="horizon")
        return pd.DataFrame(self._measure(samples) | {"n": counts}, index)

    @abstractmethod
    def _measure(self, samples: list[Sample]) -> dict[str, Array]:
        """Return the columns of the table, which are all zero at a horizon without errors."""

    def density(self, point: float, sizes: Array) -> Density:
        """Return the density around `point`, given `sizes`, a row of the table."""
        return normal(point, sizes[-1])

    def _fit(self, data: TrackRecord | pd.Series, sampling: Sampling) -> RollingFit:
        table = self.sizes(data, self.horizons)
        if (count := table["n"].min()) < min(_FEW, self.window or _FEW):
            covered = 2 * stdtr(count, ndtri(0.95)) - 1
            warnings.warn(
                f"There are only {count} errors at horizon {table['n'].idxmin()}. This fan takes "
                f"their size for the truth, so its 90% band will cover about {covered:.0%}.",
                EstimationWarning,
                stacklevel=4,
            )
        return RollingFit(model=self, data=data, sampling=sampling, table=table, joint=True)


def _size_quantiles(sample: Sample, levels: Array) -> Array:
    """Return quantiles of the absolute errors that a new one has those chances of staying within.

    The k-th smallest of n is placed at k / (n + 1). Beyond the largest, the tail is a normal's.
    """
    if not sample.errors.any():
        return np.zeros(len(levels))
    sizes = np.abs(unrounded(sample.errors))
    order = np.argsort(sizes)
    weights = sample.weights[order]
    places = (np.cumsum(weights) + (1 - weights) / 2) / (weights.sum() + 1)
    inside = np.interp(levels, np.append(0.0, places), np.append(0.0, sizes[order]))
    return inside * np.maximum(ndtri((1 + levels) / 2) / ndtri((1 + places[-1]) / 2), 1.0)


class RollingMedianError(RollingErrors):
    """A normal centred on the point forecast, whose sd comes from the median absolute error.

    The sd is that median over 0.6745, as for a normal. Unlike `RollingRMSE`, it is not widened for
    years by one wild error. Rounded errors are spread over their intervals. Where a quarter or
    more are exactly zero the median says little, and the 85th percentile is used instead. The
    fit's `table` has the `median_error`, the `sd` and the number of errors `n` at each horizon.

    Parameters
    ----------
    window
        How many of the latest errors to use at each horizon: 40 by default, or None for all.
    horizons
        The horizons to fit; by default those of the latest projection.

    Examples
    --------
    >>> bd.RollingMedianError().fit([0.31, -0.62, 0.97, -1.44, 25.0]).table.round(2)
             median_error    sd  n
    horizon
    1                0.97  1.44  5
    """

    def _measure(self, samples: list[Sample]) -> dict[str, Array]:
        medians = np.array([_size_quantiles(one, np.array([0.5]))[0] for one in samples])
        spreads = [
            outer_sd(one.errors)
            if share_of_zeros(one.errors) >= MANY_ZEROS
            else median / ndtri(0.75)
            for one, median in zip(samples, medians, strict=True)
        ]
        return {"median_error": medians, "sd": np.array(spreads)}


class RollingQuantiles(RollingErrors):
    """A symmetric fan whose bands are the quantiles of recent absolute errors.

    The 80% band is the point forecast plus or minus the size that 80% of the errors stayed within.
    Horizons at which a band would narrow share their mean, so that the fan widens throughout, as in
    Becker, Krüger & Schienle (2024). Between the bands and beyond the largest error the shape is a
    normal's. The fit's `table` has the half-width of each band, and the number of errors `n`.

    Parameters
    ----------
    window
        How many of the latest errors to use at each horizon: 40 by default, or None for all.
    horizons
        The horizons to fit; by default those of the latest projection.

    Examples
    --------
    >>> errors = [0.11, -0.23, 0.37, -0.41, 0.59, -0.61, 0.73, -0.89, 2.0]
    >>> bd.RollingQuantiles().fit(errors).table[["50%", "80%", "n"]]
              50%   80%  n
    horizon
    1        0.59  0.89  9
    """

    def _measure(self, samples: list[Sample]) -> dict[str, Array]:
        widths = np.array([_size_quantiles(one, _LEVELS) for one in samples])
        # Equal weights at every level keep the bands in order.
        return {
            f"{level:.0%}": rising(column, np.ones(len(column)))
            for level, column in zip(_LEVELS, widths.T, strict=True)
        }

    def density(self, point: float, sizes: Array) -> Density:
        levels = np.concatenate([-_LEVELS[::-1], _LEVELS])
        return Quantiles((1 + levels) / 2, point + np.concatenate([-sizes[::-1], sizes]))
