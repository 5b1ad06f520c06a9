"""The posterior of the weighted skew model, and its fans."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.distributions.base import Array, Seed
from bayesdens.distributions.weighted_skew import WeightedSkew
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import labelled
from bayesdens.forecast.mixture import Mixture
from bayesdens.models.error_table import samples_of
from bayesdens.models.fit import Fit
from bayesdens.models.parameter_values import values_in_force
from bayesdens.models.projections import Points, projection_of
from bayesdens.models.weighted_skew.fans import Centre, Uncertainty, skew_fan
from bayesdens.models.weighted_skew.modes import label_modes
from bayesdens.models.weighted_skew.policy import measures, vruv
from bayesdens.models.weighted_skew.space import DOMAIN

if TYPE_CHECKING:
    from xarray import DataTree

    from bayesdens.models.weighted_skew.model import WeightedSkewErrors


def family_of(idata: DataTree, fixed: Mapping[str, float | Array]) -> WeightedSkew:
    """Return the density of the errors by (chain, draw, horizon). `fixed` fills in for `idata`."""
    values: dict[str, float | Array] = dict(fixed)
    for name in (*DOMAIN, "mu"):
        if (found := values_in_force(idata, name)) is not None:
            values[name] = np.atleast_3d(found)
    return WeightedSkew(**values)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightedSkewFit(Fit):
    """A fit of `WeightedSkewErrors`.

    Attributes
    ----------
    table
        For each horizon: the errors there are (`n`), the tempering `eta`, and the independent
        errors that they are worth (`effective_n`).
    exact
        The horizons whose errors were all zero. They have no parameters, and a fan of no width.
    joint
        Whether its forecasts have joint paths unless told otherwise.
    """

    model: WeightedSkewErrors
    data: TrackRecord | pd.Series
    table: pd.DataFrame
    exact: tuple[int, ...] = ()
    joint: bool = False

    @property
    def parameters(self) -> list[str]:
        return [name for name in super().parameters if not name.endswith("_unscaled")]

    @cached_property
    def errors(self) -> pd.DataFrame:
        """The `horizon`, `target` and `error` of each error that was fitted, ties unspread."""
        style = getattr(self.data, "target_style", None)
        return pd.concat(
            [
                pd.DataFrame(
                    {"horizon": s.horizon, "target": labelled(s.targets, style), "error": s.errors}
                )
                for s in samples_of(self.data, self.table.index.tolist())
            ],
            ignore_index=True,
        )

    def at(self, horizon: int) -> WeightedSkew:
        """Return the density of the error at a fitted `horizon`, with a member for each draw."""
        if horizon not in self.table.index:
            raise InputError(f"The fit has no horizon {horizon}, only {self.table.index.tolist()}.")
        family = family_of(self.idata, self.model.fixed)
        chain, draw = np.indices(family.shape[:2]).reshape(2, -1)
        return family.take((chain, draw, self.table.index.get_loc(horizon)))

    def error_density(self, horizon: int) -> Mixture:
        """Return the posterior predictive density of the error at a fitted `horizon`."""
        return Mixture(self.at(horizon))

    @cached_property
    def modes(self) -> pd.DataFrame:
        """The separate modes of alpha and beta at each horizon, the largest first.

        Each has its `probability`, and the medians of the draws in it. With ``sampler="nuts"``
        the probability only counts the chains that settled there.
        """
        rows = {}
        for horizon in self.table.index:
            batch = self.at(horizon)
            ones = np.ones(batch.shape)
            draws = {name: getattr(batch, name) * ones for name in ("alpha", "beta", "sigma")}
            labels = label_modes(draws["alpha"], draws["beta"])
            draws["vruv"] = vruv(batch)
            for label in range(labels.max() + 1):
                medians = {name: np.median(v[labels == label]) for name, v in draws.items()}
                rows[horizon, label + 1] = {"probability": np.mean(labels == label), **medians}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["horizon", "mode"])

    def _several_modes(self, horizons: Iterable[int]) -> str:
        several = [str(horizon) for horizon in horizons if (horizon, 2) in self.modes.index]
        if not several:
            return ""
        return (
            f"The posterior of alpha and beta has several modes at horizon {', '.join(several)}, "
            "so the errors do not settle the V fan or the policy measures: see fit.modes."
        )

    def _warn_of_modes(self, horizons: Iterable[int]) -> None:
        if message := self._several_modes(horizons):
            warnings.warn(message, EstimationWarning, stacklevel=3)

    def policy(self, credible: float = 0.9) -> pd.DataFrame:
        """Return the posterior of the policy measures, with a row for each horizon.

        `vruv`, `vruv_max` and `strength` are medians. Each has limits under `_low` and `_high`,
        between which it lies with the probability `credible`, 0.9 by default. `p_narrowed` is the
        probability that VRUV exceeds 1.
        """
        as_probabilities(credible, "credible level")
        self._warn_of_modes(self.table.index)
        rows, levels = [], [0.5, (1 - credible) / 2, (1 + credible) / 2]
        for horizon in self.table.index:
            row: dict[str, float] = {}
            draws = measures(self.at(horizon))
            for name, values in draws.items():
                labels = name, f"{name}_low", f"{name}_high"
                row |= dict(zip(labels, np.quantile(values, levels), strict=True))
            rows.append(row | {"p_narrowed": np.mean(draws["vruv"] > 1)})
        return pd.DataFrame(rows, self.table.index)

    def forecast(
        self,
        steps: int | None = None,
        *,
        seed: Seed = None,
        uncertainty: Uncertainty = "U",
        centre: Centre = None,
        projection: Points | None = None,
        origin: Origin | None = None,
        joint: bool | None = None,
    ) -> Forecast:
        """Return the fan: the mixture over posterior draws.

        Parameters
        ----------
        steps
            The longest horizon to include; by default all.
        seed
            Fixes the joint paths; by default the fit's own. The densities do not depend on it.
        uncertainty
            "U", the default, is the error as it has been, and the only kind that outturns can test.
            "V" takes out the part that the signal foretold. "M" is U widened by the largest VRUV.
        centre
            None, the default, adds the error to the point forecast, bias and all. "mean", as in the
            paper's figures, or "median" moves each draw's density to have the point forecast there.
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
        return skew_fan(
            self.data,
            projection_of(self.data, sorted([*fitted, *self.exact]), steps, projection, origin),
            {horizon: self.at(horizon) for horizon in fitted},
            self.exact,
            uncertainty=uncertainty,
            centre=centre,
            paths=self.rng(seed) if (self.joint if joint is None else joint) else None,
            warn_of_v=self._warn_of_modes,
        )

    def _describe(self) -> list[str]:
        table = self.table
        line = f"{table['n'].sum()} errors."
        if (table["eta"] < 1).any():
            low, high = (f"{eta:.2f}" for eta in (table["eta"].min(), table["eta"].max()))
            line += (
                f" A generalised posterior: the likelihood has the power {low}"
                f"{'' if low == high else f' to {high}'}, as if from "
                f"{table['effective_n'].sum():.0f} independent errors."
            )
        return list(filter(None, [*super()._describe(), line, self._several_modes(table.index)]))
