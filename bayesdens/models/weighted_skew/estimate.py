"""The paper's estimator at each horizon, and its plug-in fans."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array, Family, Seed
from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.limits import MAX_DRAWS, check_limit
from bayesdens.models.error_table import Sample
from bayesdens.models.options import Options
from bayesdens.models.projections import Points, projection_of
from bayesdens.models.weighted_skew import distance
from bayesdens.models.weighted_skew.fans import Centre, ErrorFamily, Uncertainty, skew_fan
from bayesdens.models.weighted_skew.policy import measures, twin_responses
from bayesdens.models.weighted_skew.space import TwoPieceSpace, WeightedSkewSpace, typical_size


class Estimator(Options):
    """The options of `WeightedSkewErrors.estimate`."""

    family: Literal["weighted_skew_normal", "two_piece_normal"]
    method: Literal["exact", "simulated"]
    power: float = Field(ge=-5, le=5)
    bins: Annotated[int, Field(ge=5, le=1000)] | tuple[float, ...] | None
    replications: int = Field(ge=1)
    draws: int = Field(ge=100)

    @field_validator("bins")
    @classmethod
    def _increasing(cls, bins: Any) -> Any:
        if isinstance(bins, tuple) and any(a >= b for a, b in pairwise(bins)):
            raise InputError("The edges must increase.")
        return bins


@dataclass(frozen=True, eq=False, repr=False)
class DistanceEstimate:
    """A minimum distance estimate at each horizon.

    For bare errors `params` is a dict and `distance` a number. For a track record they have a row
    for each horizon.

    Attributes
    ----------
    data
        The record or the errors.
    exact
        The horizons whose errors were all zero. They have no estimate, and a fan of no width.
    """

    data: TrackRecord | pd.Series
    _densities: dict[int, ErrorFamily]
    _details: pd.DataFrame
    exact: tuple[int, ...] = ()

    def _pick(self, table: Any) -> Any:
        if not isinstance(self.data, pd.Series):
            return table
        return table.iloc[0].to_dict() if table.ndim == 2 else table.iloc[0].item()

    def _parameters(self) -> pd.DataFrame:
        rows = [one.parameters for one in self._densities.values()]
        table = pd.DataFrame(rows, self._details.index)
        return table.drop(columns=["mu", "signal_mean"] if "rho" in table else "nu")

    @property
    def params(self) -> Any:
        """alpha, beta, m, k, rho and sigma; for the two-piece normal, mu, sigma and gamma."""
        return self._pick(self._parameters())

    @property
    def distance(self) -> Any:
        """The exact distance at the estimate. Twice n times it is roughly chi-squared."""
        return self._pick(self._details["distance"])

    @property
    def converged(self) -> Any:
        """Whether the search settled inside its limits."""
        return self._pick(self._details["converged"])

    @property
    def table(self) -> pd.DataFrame:
        """The parameters, the policy measures and the fit, with a row for each horizon.

        `has_twin` says that other responses, those of `twin`, fit exactly as well.
        """
        table = self._parameters()
        if "rho" in table:
            table = table.assign(**measures(WeightedSkew(**table)))
            table["has_twin"] = [_twin(one) is not one for one in self._densities.values()]
        return table.join(self._details)

    def twin(self) -> DistanceEstimate:
        """Return the estimate with the other responses that give the same errors, where they exist.

        Its U and M fans are the same, but its V fan and VRUV are not.
        """
        return replace(self, _densities={h: _twin(one) for h, one in self._densities.items()})

    def error_density(self, horizon: int | None = None) -> Family:
        """Return the fitted density of the error at `horizon`, which bare errors need not name."""
        known = list(self._densities)
        if horizon not in known and (horizon is not None or len(known) > 1):
            raise InputError(f"The estimate has no horizon {horizon}, only {known}.")
        return self._densities[known[0] if horizon is None else horizon]

    def forecast(
        self,
        steps: int | None = None,
        *,
        uncertainty: Uncertainty = "U",
        centre: Centre = None,
        projection: Points | None = None,
        origin: Origin | None = None,
        seed: Seed = 0,
        joint: bool = True,
    ) -> Forecast:
        """Return the plug-in fan, which takes the estimate for the truth.

        Parameters
        ----------
        steps, uncertainty, centre, projection, origin, seed, joint
            As in `WeightedSkewFit.forecast`.
        """
        fitted = sorted([*self._densities, *self.exact])
        return skew_fan(
            self.data,
            projection_of(self.data, fitted, steps, projection, origin),
            self._densities,
            self.exact,
            uncertainty=uncertainty,
            centre=centre,
            paths=np.random.default_rng(seed) if joint else None,
            warn_of_v=self._warn_of_twins,
        )

    def _warn_of_twins(self, horizons: list[int]) -> None:
        if both := [h for h in horizons if _twin(self._densities[h]) is not self._densities[h]]:
            warnings.warn(
                f"At horizon {', '.join(map(str, both))}, other responses fit the errors exactly "
                "as well and give another V fan: see twin().",
                EstimationWarning,
                stacklevel=4,
            )

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.4g}".format)


def _twin(density: Any) -> Any:
    """Return the distinct twin that obeys the sign restrictions, or else `density` itself."""
    if not isinstance(density, WeightedSkew) or density.m != -density.k:
        return density
    alpha, beta = twin_responses(density.alpha, density.beta, density.rho)
    if max(alpha, beta) > 1e-12 or abs(alpha - density.alpha) < 0.01:
        return density
    return replace(density, alpha=min(alpha, 0.0), beta=min(beta, 0.0))


def _histogram(
    sample: Sample, options: Estimator, scale: float, free: int
) -> distance.BinnedErrors:
    bins = options.bins or math.ceil(2 * len(sample.errors) ** 0.4)
    edges: Array = (
        np.array(bins)
        if isinstance(bins, tuple)
        else distance.equal_count_edges(sample.errors, bins)
    )
    histogram = distance.BinnedErrors.of(sample.errors, edges, options.power)
    if (used := np.count_nonzero(histogram.shares)) < free + 2:
        raise InputError(
            f"The errors{sample.place} fill {used} bins, but {free} parameters need {free + 2}."
        )
    if options.power <= -1 and not histogram.shares.all():
        raise InputError(f"A bin is empty{sample.place}, so power must be above -1.")
    return replace(histogram, edges=edges / scale)


def estimate(
    data: TrackRecord | pd.Series,
    samples: list[Sample],
    fixed: dict[str, float],
    options: Estimator,
    seed: Seed,
) -> DistanceEstimate:
    """Minimise the distance at each horizon."""
    check_limit(options.replications * options.draws, 20 * MAX_DRAWS, "simulated draws")
    space = TwoPieceSpace() if options.family == "two_piece_normal" else WeightedSkewSpace(fixed)
    rng, densities, details = np.random.default_rng(seed), {}, []
    for sample in samples:
        scale = typical_size(sample.errors)
        histogram = _histogram(sample, options, scale, len(space.names))
        if options.method == "exact":
            row, settled = distance.minimise_exact(histogram, space)
        else:
            row, settled = distance.minimise_simulated(
                histogram, space, rng, options.replications, options.draws
            )
        density = space.density(row, scale).take(0)
        other = _twin(density)
        # Of two twins the stronger policy is reported, whichever the search came upon.
        stronger = isinstance(density, WeightedSkew) and other.alpha < density.alpha
        densities[sample.horizon] = other if stronger else density
        # Zero is a restriction of the model. Any other limit is only where the search stops.
        stopped = np.any((np.abs(row - space.box) < 0.01) & (space.box != 0))
        details.append(
            {
                "n": len(sample.errors),
                "bins": len(histogram.shares),
                "distance": float(histogram.distance(space, row)),
                "converged": bool(settled and not stopped),
            }
        )
    table = pd.DataFrame(details, pd.Index(list(densities), name="horizon"))
    if not table["converged"].all():
        warnings.warn(
            f"The {options.family} estimate ran to a limit of the search or did not settle at "
            f"horizon {', '.join(map(str, table.index[~table['converged']]))}.",
            EstimationWarning,
            stacklevel=3,
        )
    return DistanceEstimate(data, densities, table)
