"""Several forecasts side by side, on the rows and the outcomes that all of them speak for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.integrals import Emphasis, crps_of
from bayesdens.evaluation.outturns import (
    Outturns,
    check_forecast,
    lag_of,
    outturns_for,
    overlap_among,
)
from bayesdens.evaluation.pits import limits_of
from bayesdens.evaluation.rounded import Rounding, on_atom
from bayesdens.evaluation.scores import DECILES, log_score_of, log_score_units, pinball
from bayesdens.evaluation.tabulated import tabulated
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ordinals
from bayesdens.forecast.several import ForecastSet
from bayesdens.limits import check_count

type Forecasts = Forecast | Mapping[str, Forecast]
type Horizons = int | Sequence[int] | Array | None

SCORES = ("quantile_score", "crps", "log_score")


def _keys(forecast: Forecast) -> Array:
    """Return a number for each pair of an origin and a target."""
    return (ordinals(forecast.origins).astype(np.int64) << 32) + ordinals(forecast.targets)


def _named(forecasts: Forecasts) -> dict[str, Forecast]:
    if isinstance(forecasts, ForecastSet) or not isinstance(forecasts, Mapping):
        if isinstance(forecasts, list | tuple):
            raise InputError("Name the forecasts in a dict, such as {'mine': one, 'rmse': other}.")
        return {"forecast": check_forecast(forecasts)}
    if not forecasts:
        raise InputError("There are no forecasts to evaluate.")
    for name, one in forecasts.items():
        check_forecast(one, repr(name))
    kinds = {_kind_of_dates(one): name for name, one in forecasts.items()}
    if len(kinds) > 1:
        each = ", ".join(f"{name!r} has {kind}" for kind, name in kinds.items())
        raise InputError(f"The forecasts have different kinds of date: {each}.")
    return dict(forecasts)


def _kind_of_dates(forecast: Forecast) -> str:
    origins, targets = forecast.origins.dtype, forecast.targets.dtype
    return str(targets) if origins == targets else f"origins of {origins} and targets of {targets}"


def _span(forecast: Forecast, column: str, rows: Array | slice = slice(None)) -> str:
    """Return the first and last origin, target or horizon of some rows, as they are labelled."""
    values = ordinals(getattr(forecast, f"{column}s"))[rows]
    labels = forecast.rows[column].array[rows]
    first, last = labels[values.argmin()], labels[values.argmax()]
    return str(first) if first == last else f"{first} to {last}"


def _certain_range(forecast: Forecast) -> tuple[float, float]:
    """Return the probabilities whose quantiles the forecast gives whatever its densities are."""
    rule = forecast.censoring
    if rule is None:
        return 0.0, 1.0
    if rule.left_tail is None and rule.region == "shortest":
        return rule.alpha, 1 - rule.alpha
    left = rule.alpha / 2 if rule.left_tail is None else rule.left_tail
    return left, left + 1 - rule.alpha


@dataclass(eq=False)
class AlignedForecasts:
    """Forecasts cut to the same rows, with an outturn for each.

    Attributes
    ----------
    forecasts, values
        The forecasts on the common rows, and the outturn of each row.
    absent
        By model, a table of the horizon of each row that was dropped, and the reason.
    lag
        The origins' periods from a target's end until its outturn is known.
    rounding
        As in `pit`.
    notes
        What a reader of the results must know, in words.
    """

    forecasts: dict[str, Forecast]
    values: Array
    absent: dict[str, pd.DataFrame]
    lag: int
    rounding: Rounding
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        forecasts: Forecasts,
        outturns: Outturns,
        release: Release | None,
        horizon: Horizons,
        publication_lag: int | None = None,
        rounding: Rounding = "auto",
    ) -> Self:
        """Match forecasts with one another and with their outturns, by origin and target."""
        given = _named(forecasts)
        keys = {name: _keys(one) for name, one in given.items()}
        if isinstance(outturns, list | tuple | np.ndarray):
            first = next(iter(keys.values()))
            if not all(np.array_equal(one, first) for one in keys.values()):
                raise InputError("The forecasts have different rows, so the outturns need dates.")
        values = {name: outturns_for(one, outturns, release) for name, one in given.items()}
        asked = {
            name: np.isin(
                keys[name], _keys(one if horizon is None else one.select(horizon=horizon))
            )
            for name, one in given.items()
        }
        scorable = {name: asked[name] & ~np.isnan(values[name]) for name in given}
        for name, one in given.items():
            if not scorable[name].any():
                raise InputError(f"No target of {name!r} ({_span(one, 'target')}) has an outturn.")
        common = reduce(np.intersect1d, (keys[name][scorable[name]] for name in given))
        if not common.size:
            each = "; ".join(
                f"{name!r} has origins {_span(one, 'origin')}, horizons {_span(one, 'horizon')}"
                for name, one in given.items()
            )
            raise InputError(f"The forecasts share no origin and target with an outturn: {each}.")

        kept = {name: np.isin(keys[name], common) for name in given}
        absent, notes = {}, []
        for name, one in given.items():
            lost, unknown = scorable[name] & ~kept[name], asked[name] & ~scorable[name]
            reasons = {"horizon": one.horizons, "left_out": lost, "no_outturn": unknown}
            absent[name] = pd.DataFrame(reasons)
            if lost.any():
                notes.append(
                    f"{lost.sum()} forecasts of {name!r} (origins {_span(one, 'origin', lost)}) "
                    "are left out, because another model lacks them."
                )
            if unknown.any():
                notes.append(
                    f"{unknown.sum()} forecasts of {name!r} (targets "
                    f"{_span(one, 'target', unknown)}) have no outturn."
                )
        if publication_lag is None:
            publication_lag = max(lag_of(one, outturns) for one in given.values())
        lag = check_count("publication_lag", publication_lag, least=0)
        cut = {
            name: one if kept[name].all() else one.take(kept[name]) for name, one in given.items()
        }
        return cls(cut, values[name][kept[name]], absent, lag, rounding, notes)

    @property
    def dates(self) -> Forecast:
        """One of the forecasts, for the origins, targets and horizons that they share."""
        return next(iter(self.forecasts.values()))

    @cached_property
    def origins(self) -> Array:
        """The ordinal of each row's origin."""
        return ordinals(self.dates.origins)

    @cached_property
    def quick(self) -> dict[str, Forecast]:
        """The forecasts with their `tabulated` densities, which all scores share."""
        return {name: tabulated(one) for name, one in self.forecasts.items()}

    @property
    def censored(self) -> bool:
        """Whether any of the forecasts is censored."""
        return any(one.censoring for one in self.forecasts.values())

    def overlap(self, rows: Array | slice = slice(None), *, by_origin: bool = False) -> Overlap:
        """Return the overlap among some rows, or among the totals of each origin's."""
        origins, horizons = self.origins[rows], self.dates.horizons[rows]
        return overlap_among(origins, horizons, self.lag, by_origin=by_origin)

    def benchmark(self, name: str | None) -> str:
        """Return the name of the benchmark: by default, the last forecast."""
        if name is not None and name not in self.forecasts:
            raise unknown_name("benchmark", name, self.forecasts)
        return list(self.forecasts)[-1] if name is None else name

    def column(self, score: str) -> str:
        """Return the label of a score, which says if it covers only the uncensored region."""
        if (bare := str(score).removeprefix("censored_")) not in SCORES:
            raise unknown_name("score", score, SCORES)
        return f"censored_{bare}" if self.censored and bare != "quantile_score" else bare

    @cached_property
    def region(self) -> tuple[Array, Array]:
        """For each row, the outcomes that lie between the censoring bounds of every forecast."""
        limits = [limits_of(one) for one in self.quick.values()]
        lower = np.max([one.lower for one in limits], axis=0)
        upper = np.min([one.upper for one in limits], axis=0)
        if self.censored:
            self.notes.append(
                "The censored CRPS and log score cover only the outcomes between the censoring "
                "bounds of every forecast, so they are comparable within this table alone."
            )
        if empty := np.sum(lower > upper):
            self.notes.append(
                f"In {empty} rows the forecasts' uncensored regions do not meet, so the censored "
                "scores are zero for all. The quantile score still tells them apart."
            )
        return np.minimum(lower, upper), upper

    def probabilities(self, wanted: ArrayLike | None) -> Array:
        """Return the probabilities of the quantile score.

        They are fixed by the rules of censoring and not by the densities, or a forecaster could
        choose which quantiles to be scored on, and the score would not be proper.
        """
        starts, ends = zip(*map(_certain_range, self.forecasts.values()), strict=True)
        start, end = max(starts), min(ends)
        asked = as_probabilities(DECILES if wanted is None else wanted, "probability")
        kept = asked[(asked > start - 1e-9) & (asked < end + 1e-9)]
        if not kept.size or (wanted is not None and len(kept) < len(asked)):
            raise InputError(
                f"The censored forecasts are sure to give quantiles only from {start:g} to "
                f"{end:g}: choose probabilities there, or call uncensored()."
            )
        if len(kept) < len(asked):
            self.notes.append(
                f"The quantile score covers the deciles from {kept[0]:g} to {kept[-1]:g}, since "
                "the others may lie in a censored tail."
            )
        return kept

    @cached_property
    def log_units(self) -> Array:
        """For each row, the rounding that every model's log score allows for."""
        densities = [one.densities for one in self.quick.values()]
        return log_score_units(densities, self.values, self.rounding)

    def unlike_scales(self, name: str, base: str, column: str) -> Array:
        """Say where one model's log score is of a probability, and the other's of a density."""
        unlike = np.zeros(len(self.values), dtype=bool)
        if "log" in column and name != base:
            pairs = zip(self.forecasts[name].densities, self.forecasts[base].densities, strict=True)
            for i, pair in enumerate(pairs):
                own, other = (on_atom(one, self.values[i]) in one.atoms for one in pair)
                unlike[i] = own != other and not self.log_units[i]
        if unlike.any():
            self.notes.append(
                f"In {unlike.sum()} rows, only one of {name!r} and {base!r} gives the outturn a "
                "probability of its own, so their log scores cannot be compared. Use the CRPS, or "
                "say how the outturns are rounded."
            )
        return unlike

    def scores(self, score: str, probabilities: ArrayLike | None = None) -> dict[str, Array]:
        """Return one of `SCORES` for each model and row."""
        score, found = self.column(score).removeprefix("censored_"), {}
        if score == "quantile_score":
            wanted = self.probabilities(probabilities)
            for name, one in self.quick.items():
                quantiles = np.array([density.ppf(wanted) for density in one.densities])
                found[name] = pinball(quantiles, self.values, wanted).mean(axis=1)
            return found
        for name, one in (self.quick if score == "crps" else self.forecasts).items():
            rows = list(zip(one.densities, self.values, *self.region, strict=True))
            if score == "crps":
                scores = [
                    crps_of(d, y, Emphasis(a, b) if self.censored else None) for d, y, a, b in rows
                ]
            else:
                pairs = zip(rows, self.log_units, strict=True)
                scores = [log_score_of(*row, unit) for row, unit in pairs]
            found[name] = np.array(scores)
            if broken := np.sum(~np.isfinite(found[name])):
                self.notes.append(
                    f"The {self.column(score)} of {name!r} is infinite or undefined in {broken} "
                    "rows, and so is its mean."
                )
        return found


def common_scores(
    forecasts: Forecasts,
    outturns: Outturns,
    score: str = "quantile_score",
    *,
    horizon: Horizons = None,
    probabilities: ArrayLike | None = None,
    release: Release | None = None,
    rounding: Rounding = "auto",
) -> pd.DataFrame:
    """Return the scores that `evaluate` averages: a row an origin and target, a column a model.

    Two columns can go straight into `diebold_mariano` or `fluctuation_test`.

    Parameters
    ----------
    forecasts, outturns, score, horizon, probabilities, release, rounding
        As in `evaluate`. So is ``attrs["notes"]`` of the result.
    """
    aligned = AlignedForecasts.of(forecasts, outturns, release, horizon, rounding=rounding)
    index = pd.MultiIndex.from_frame(aligned.dates.rows[["origin", "target"]])
    table = pd.DataFrame(aligned.scores(score, probabilities), index)
    for name in aligned.forecasts:
        aligned.unlike_scales(name, aligned.benchmark(None), score)
    table.attrs["notes"] = aligned.notes
    return table.rename_axis(columns=aligned.column(score))
