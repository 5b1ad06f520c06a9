"""The forecasts of a pool, lined up by origin and target."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.known_outturns import KnownOutturns
from bayesdens.data.periods import frequency_name
from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import CensoredTailError, DataWarning, InputError
from bayesdens.forecast.censoring import Censoring
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import like
from bayesdens.forecast.linear_pool import LinearPool
from bayesdens.forecast.log_pool import log_pool
from bayesdens.forecast.several import ForecastSet
from bayesdens.forecast.smoothing import smoothed
from bayesdens.forecast.ties import rounding_unit
from bayesdens.models.pooling.units import warn_of_outturn_units, warn_of_stated_units
from bayesdens.storage import Storable

#: The log score of an outturn that a forecast rules out. It loses to any finite score that occurs.
WORST_SCORE = -1e12


def _named(forecasts: Any) -> dict[str, Forecast]:
    if not isinstance(forecasts, Mapping | Sequence) or isinstance(forecasts, str):
        raise InputError(f"Give a list or a dict of Forecasts, not a {type(forecasts).__name__}.")
    if isinstance(forecasts, ForecastSet):
        raise InputError("A ForecastSet holds different variables: pool one variable at a time.")
    if not forecasts:
        raise InputError("There are no forecasts to pool.")
    if not isinstance(forecasts, Mapping):
        forecasts = {f"forecast {i + 1}": one for i, one in enumerate(forecasts)}
    for name, one in forecasts.items():
        if not isinstance(one, Forecast):
            raise InputError(
                f"{name!r} is a {type(one).__name__}, not a Forecast: call fit.forecast(), and "
                "pick a variable if there are several."
            )
    return {str(name): one for name, one in forecasts.items()}


def _aligned(forecasts: dict[str, Forecast]) -> dict[str, Forecast]:
    """Return the forecasts cut to the origins and targets that they all have."""
    first, model = next(iter(forecasts.items()))
    for name, one in forecasts.items():
        for dates in ("targets", "origins"):
            ours, theirs = getattr(one, dates).dtype, getattr(model, dates).dtype
            if ours != theirs:
                raise InputError(
                    f"The {dates} of {name!r} are {ours}, but those of {first!r} are {theirs}."
                )
    pairs = {k: pd.MultiIndex.from_arrays([f.origins, f.targets]) for k, f in forecasts.items()}
    common = reduce(pd.MultiIndex.intersection, pairs.values())
    if common.empty:
        spans = "; ".join(
            f"{name!r} has origins {f.origins[0]} to {f.origins[-1]}, horizons "
            f"{f.horizons.min()} to {f.horizons.max()}"
            for name, f in forecasts.items()
        )
        raise InputError(f"The forecasts share no origin and target: {spans}.")
    every = reduce(pd.MultiIndex.union, pairs.values())
    if len(every) > len(common):
        origin, target = lost = every.difference(common)[0]
        name = next(name for name, own in pairs.items() if lost not in own)
        warnings.warn(
            f"The pool keeps the {len(common)} of {len(every)} origins and targets that every "
            f"forecast has. For one, {name!r} lacks {target} from {origin}.",
            DataWarning,
            stacklevel=4,
        )
    return {name: one.take(pairs[name].isin(common)) for name, one in forecasts.items()}


def _log_likelihoods(parts: list[Density], outturn: float, unit: float) -> Array:
    """Return the log likelihood of an outturn that is rounded to `unit` under each part.

    A probability and a density cannot be compared. So where only some parts have an atom at the
    outturn, each is scored by its probability of all that would round to it.
    """
    on_atom = [bool(part.is_atom(outturn)) for part in parts]
    near = any(np.any(np.abs(part.atoms - outturn) < unit / 2) for part in parts)
    if all(on_atom) or not (near or any(on_atom)):
        return np.array([part.log_likelihood(outturn) for part in parts])
    half = max(unit, *(part.resolution for part in parts)) / 2
    each = map(smoothed, parts)
    masses = np.array([p.cdf(outturn + half) - p.cdf_below(outturn - half) for p in each])
    return np.log(np.maximum(masses, 0.0))


@dataclass(frozen=True, eq=False, repr=False)
class Members(Storable):
    """Named forecasts with the same rows, and the outturns that their weights may learn from.

    `window` is how many of the latest known outturns count at each horizon; None for all.
    """

    forecasts: dict[str, Forecast]
    outturns: KnownOutturns | None = None
    window: int | None = None
    #: Work on single rows that the `as_of` copies share, since windows overlap.
    cache: dict[Any, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, forecasts: Any, outturns: Any = None, *, release: Release | None, lag: int | None
    ) -> Self:
        """Line up a list or a dict of forecasts."""
        if isinstance(outturns, Forecast):
            if outturns.history is None:
                raise InputError("The forecast given as outturns has no history.")
            outturns = outturns.history
        members = cls(
            _aligned(_named(forecasts)),
            None if outturns is None else KnownOutturns(outturns, release, lag),
        )
        warn_of_stated_units(members.forecasts)
        if members.outturns is not None:
            series = members.outturns.series
            dates, targets = series.index, members.first.targets
            if not isinstance(targets, pd.PeriodIndex):
                raise InputError("Undated forecasts cannot be matched with outturns.")
            if dates.dtype != targets.dtype:
                ours, theirs = (frequency_name(index.freq) for index in (dates, targets))
                raise InputError(f"The outturns are {ours}, but the forecasts are {theirs}.")
            warn_of_outturn_units(members.first.densities, series.reindex(targets).to_numpy())
        return members

    @property
    def names(self) -> list[str]:
        """The forecasts' names."""
        return list(self.forecasts)

    @property
    def first(self) -> Forecast:
        """The first forecast, whose rows are those of all."""
        return next(iter(self.forecasts.values()))

    @property
    def origins(self) -> pd.Index:
        """The distinct origins, oldest first."""
        return self.first.origins.unique()

    def parts(self, row: int) -> list[Density]:
        """Return each forecast's density in this row."""
        return [one.densities[row] for one in self.forecasts.values()]

    def as_of(self, origin: Any, *, window: int | None = None) -> Self:
        """Return the forecasts made up to `origin`, and the outturns that were known then."""
        origin = like(origin, self.origins)
        if origin not in self.origins:
            raise InputError(f"The forecasts do not all have the origin {origin}.")
        kept = self.first.origins <= origin
        result = type(self)(
            {name: one.take(kept) for name, one in self.forecasts.items()},
            self.outturns and self.outturns.as_of(origin),
            window,
        )
        # Rows are sorted by origin, so their positions do not change.
        object.__setattr__(result, "cache", self.cache)
        return result

    @cached_property
    def realised(self) -> Array:
        """Each row's outturn; NaN unless it was made before the latest origin and known by then."""
        if self.outturns is None:
            raise InputError("These weights are learnt from outturns: give outturns=.")
        rows, latest = self.first, self.origins[-1]
        known = self.outturns.as_of(latest).series.reindex(rows.targets).to_numpy()
        # What the latest round still forecasts was not known to it, whatever the lag says.
        pending = rows.targets.isin(rows.targets[rows.origins == latest])
        return np.where(pending, np.nan, known)

    def training_rows(self, horizon: int) -> Array:
        """Return the positions of the rows in the window at this horizon."""
        rows = np.flatnonzero((self.first.horizons == horizon) & ~np.isnan(self.realised))
        return rows[-(self.window or 0) :]

    def known_region(self, row: int, counted: Any = True) -> tuple[float, float]:
        """Return the outcomes that every forecast speaks for, among those `counted`."""
        lower, upper = -np.inf, np.inf
        for i, one in enumerate(self.forecasts.values()):
            if one.censoring and np.broadcast_to(counted, len(self.forecasts))[i]:
                if ("limits", i, row) not in self.cache:
                    self.cache["limits", i, row] = one.censoring.limits(one.densities[row])
                low, high, *_ = self.cache["limits", i, row]
                lower, upper = max(lower, low), min(upper, high)
        if lower > upper:
            raise CensoredTailError(
                f"For {self.place(row)}, the censored forecasts describe no outcome in common. "
                "Call uncensored() to complete their tails."
            )
        return lower, upper

    def place(self, row: int) -> str:
        """Return the words that name a row."""
        return f"{self.first.label(self.first.targets[row])} from {self.first.origins[row]}"

    def log_scores(self, rows: Array) -> Array:
        """Return the log density of each row's outturn under each forecast.

        Beyond the region that they all speak for, it is the log probability of that whole tail:
        the censored likelihood score, which is proper and treats the forecasts alike.
        """
        scores = np.empty((len(rows), len(self.forecasts)))
        unit = rounding_unit(self.realised[rows])
        for i, row in enumerate(rows):
            outturn = self.realised[row]
            if (key := ("score", row, outturn, unit if self._has_atoms else 0)) not in self.cache:
                (lower, upper), parts = self.known_region(row), self.parts(row)
                with np.errstate(divide="ignore"):
                    if lower <= outturn <= upper:
                        logs = _log_likelihoods(parts, outturn, unit)
                    else:
                        tails = [
                            p.cdf_below(lower) if outturn < lower else p.sf(upper) for p in parts
                        ]
                        logs = np.log(tails)
                self.cache[key] = np.maximum(logs, WORST_SCORE)
            scores[i] = self.cache[key]
        return scores

    @cached_property
    def _has_atoms(self) -> bool:
        return any(len(d.atoms) for one in self.forecasts.values() for d in one.densities)

    def require_tails(self) -> None:
        """Refuse censored forecasts, as a log pool must."""
        for name, one in self.forecasts.items():
            if one.censoring:
                raise CensoredTailError(
                    f"{name!r} says nothing about its tails, and every probability in a log pool "
                    "depends on them. Call uncensored() to complete them, or use method='linear'."
                )

    def density(self, row: int, shares: Array, method: str) -> Density:
        """Return a row's pool under one share for each forecast, or a row of them a draw."""
        if method == "linear":
            return LinearPool.of(self.parts(row), shares, self.names)
        try:
            return log_pool(self.parts(row), shares, self.names)
        except InputError as error:
            reason = str(error).rstrip(".")
            raise InputError(f"There is no log pool for {self.place(row)}: {reason}.") from None

    def combined(self, shares: Mapping[int, Array], method: str) -> Forecast:
        """Return the pool of the rows that `shares` has weights for."""
        if method == "log":
            self.require_tails()
        rows = sorted(shares)
        densities = [self.density(row, shares[row], method) for row in rows]
        # The pool's cdf is free of the unknown tails only where every forecast speaks. A Forecast
        # has one rule for all its rows, so the row with the most in a tail sets that tail.
        left = right = 0.0
        for row, density in zip(rows, densities, strict=True):
            lower, upper = self.known_region(row, np.atleast_2d(shares[row]).any(axis=0))
            left = max(left, float(density.cdf_below(lower)) if lower > -np.inf else 0.0)
            right = max(right, float(density.sf(upper)) if upper < np.inf else 0.0)
        if left + right >= 1:
            raise CensoredTailError(
                "The censored forecasts leave no range of probabilities known in every row. Pool "
                "fewer rows, or call uncensored() to complete their tails."
            )

        def given(name: str) -> Any:
            values = (getattr(one, name) for one in self.forecasts.values())
            return next((value for value in values if value is not None), None)

        return replace(
            self.first.take(rows),
            densities=densities,
            censoring=Censoring(left + right, "central", left) if left + right else None,
            **{name: given(name) for name in ("history", "name", "units", "target_style")},
            point=None,
            plug_in=None,
            joint=False,
            copula=None,
            baseline=None,
            notes={},
        )
