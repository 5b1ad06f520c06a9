"""The point estimators of Mitchell & Weale (2022): maximum likelihood, plain or penalised."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesdens.censoring.estimation import likelihood_problem, objective, parameters, spread
from bayesdens.censoring.fixed_point import DIVERGENT_GAMMA, solve
from bayesdens.censoring.likelihood import LOWER, UPPER, censored_shares
from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.models.censored.fit_tables import ERROR_COLUMNS, censored_table
from bayesdens.models.censored.rounding import cleaned, ties_among
from bayesdens.models.error_table import Sample, samples_of
from bayesdens.models.lead_times import nearest_fitted
from bayesdens.models.projections import Points, projection_of

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

_PENALTIES = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)


@dataclass(frozen=True, eq=False, repr=False)
class CensoredEstimate:
    """The paper's estimate at each horizon.

    For bare errors, `params` is a dict and `bounds` a pair. For a track record, both are tables
    with a row for each horizon.
    """

    model: CensoredErrors
    data: TrackRecord | pd.Series
    _samples: list[Sample]
    _rows: list[dict[str, Any]]
    _shares: Array

    @cached_property
    def table(self) -> pd.DataFrame:
        """Everything that was estimated, with a row for each horizon."""
        return pd.DataFrame(
            self._rows, pd.Index([s.horizon for s in self._samples], name="horizon")
        )

    def _pick(self, *names: str) -> Any:
        if isinstance(self.data, pd.Series):
            return {name: self._rows[0][name] for name in names}
        return self.table[list(names)]

    @property
    def params(self) -> Any:
        """mu, sigma, gamma and nu."""
        return self._pick("mu", "sigma", "gamma", "nu")

    @property
    def bounds(self) -> Any:
        """The lower and upper censoring bounds."""
        bounds = self._pick("lower", "upper")
        return tuple(bounds.values()) if isinstance(bounds, dict) else bounds

    @property
    def penalty(self) -> Any:
        """The lambda that was given or chosen."""
        return self._pick("penalty")["penalty"]

    @property
    def log_likelihood(self) -> Any:
        """The censored log likelihood at the estimate, without the penalty."""
        return self._pick("log_likelihood")["log_likelihood"]

    @property
    def converged(self) -> bool:
        """Whether the fixed point was reached at every horizon."""
        return all(row["converged"] for row in self._rows)

    @property
    def divergent_skew(self) -> bool:
        """Whether gamma ran off toward zero or infinity at any horizon."""
        return any(row["divergent_skew"] for row in self._rows)

    @property
    def errors(self) -> pd.DataFrame:
        """For each error, whether it is censored and in which tail."""
        first, *others = self._samples
        horizons = np.concatenate([[s.horizon] * len(s.errors) for s in self._samples])
        targets = first.targets.append([s.targets for s in others])
        errors = np.concatenate([s.errors for s in self._samples])
        return censored_table(horizons, targets, errors, *self._shares.T)

    @property
    def censored(self) -> pd.DataFrame:
        """The rows of `errors` that lie beyond the bounds."""
        return self.errors.query("censored")

    def forecast(
        self,
        steps: int | None = None,
        *,
        projection: Points | None = None,
        origin: Origin | None = None,
    ) -> Forecast:
        """Return the plug-in fan. The arguments are those of `CensoredFit.forecast`."""
        fitted, densities = self.table.index.tolist(), []
        around = projection_of(self.data, fitted, steps, projection, origin)
        nearest = nearest_fitted(self.data, fitted, around.horizons)
        for point, (horizon, factor) in zip(around.points, nearest, strict=True):
            mu, sigma, gamma, nu = self.table.loc[horizon, list(ERROR_COLUMNS)]
            densities.append(TwoPiece(point + factor * mu, factor * sigma, gamma, nu))
        return around.forecast(densities, censoring=self.model.censoring)

    def __repr__(self) -> str:
        return f"Estimate of {self.model!r}\n{self.table.to_string(float_format='{:.4g}'.format)}"


def _estimate_one(
    model: CensoredErrors, sample: Sample, penalties: tuple[float, ...]
) -> tuple[dict[str, Any], Array]:
    if len(sample.errors) < model.fewest_errors:
        sample.require(model.fewest_errors)
    errors, unit = cleaned(sample.errors)
    cell, exact = ties_among(errors, unit, sample.place)
    if exact or not (scale := spread(errors)):
        raise InputError(
            f"The forecast errors{sample.place} are constant or too often exactly zero for the "
            "paper's estimator. fit gives the zeros a probability of their own."
        )
    problem, start = likelihood_problem(
        errors / scale,
        skewed=model.skewed,
        fat=model.fat_tailed,
        pinned=model.mode == "pinned",
        central=model.region == "central",
        joint_tails=model.likelihood == "B",
        cell=cell / scale,
    )
    candidates = []
    for penalty in penalties:
        point = solve(problem, start, model.alpha, penalty)
        shares = np.array(
            censored_shares(problem.errors, np.tile(point.edges, (len(errors), 1)), problem.cell)
        )
        fit, _ = objective(problem, point.edges, point.x, 1.0, 0.0)
        densities = 0.0 if cell else len(errors) - shares.sum()
        candidates.append((point, penalty, fit - densities * math.log(scale), shares))
    # Penalties that all hold gamma at one tie, and the first and smallest of them wins.
    point, penalty, fit, shares = max(
        candidates, key=lambda one: (one[0].converged, round(one[2], 7))
    )
    found = parameters(point.x, scale)
    row = {
        **found,
        "lower": float(point.edges[LOWER]) * scale,
        "upper": float(point.edges[UPPER]) * scale,
        "penalty": penalty,
        "log_likelihood": float(fit),
        "converged": point.converged,
        "divergent_skew": not 1 / DIVERGENT_GAMMA < found["gamma"] < DIVERGENT_GAMMA,
        "fixed_points": point.solutions,
    }
    return row, shares.T


def estimate(
    model: CensoredErrors, data: TrackRecord | pd.Series, penalty: Any
) -> CensoredEstimate:
    """Estimate each horizon on its own, and warn of any that should not be trusted."""
    if penalty != "auto" and not (isinstance(penalty, Real) and 0 <= float(penalty) < math.inf):
        raise InputError(f"penalty must be 'auto' or a number from 0 up, not {penalty!r}.")
    samples = samples_of(data, model.horizons)
    penalties = _PENALTIES if penalty == "auto" else (float(penalty),)
    rows, shares = zip(*(_estimate_one(model, s, penalties) for s in samples), strict=True)
    for sample, row in zip(samples, rows, strict=True):
        if row["divergent_skew"]:
            warnings.warn(
                f"The skew diverges{sample.place} (gamma = {row['gamma']:.3g}): the mode is at "
                "the edge of the errors. Use a larger penalty, or fit() with its prior.",
                EstimationWarning,
                stacklevel=3,
            )
        if row["fixed_points"] > 1:
            warnings.warn(
                f"The censoring bounds have {row['fixed_points']} fixed points{sample.place}. This "
                "is the one with the highest likelihood among those that have not degenerated.",
                EstimationWarning,
                stacklevel=3,
            )
        if not row["converged"]:
            warnings.warn(
                f"The censoring bounds did not settle{sample.place}.",
                EstimationWarning,
                stacklevel=3,
            )
    return CensoredEstimate(model, data, samples, list(rows), np.concatenate(shares))
