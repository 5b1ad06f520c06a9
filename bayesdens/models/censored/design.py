"""The censored model's data: a row for each past error, then one for each forecast of the fan."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.censoring.problem import spread
from bayesdens.data.horizons import months_in, target_ends
from bayesdens.data.period_labels import period_labels
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.forecast.dates import ordinals
from bayesdens.limits import MAX_HORIZONS, check_limit
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS, Forecasts, drivers_of
from bayesdens.models.censored.rounding import cleaned, ties_among
from bayesdens.models.error_table import MIN_ERRORS
from bayesdens.models.projections import Projection, latest_horizons, projection_of
from bayesdens.models.separate_fits import for_each_record

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

type Errors = TrackRecord | TrackRecords | pd.Series

#: The fewest targets with an outturn, where each has errors at several lead times.
FEWEST_TARGETS = 5
_BENDS = 3


@dataclass(frozen=True)
class HorizonCurves:
    """A slope and up to three bends, as smooth functions of the horizon.

    They are Legendre polynomials in the log of the lead time, in which a random walk's log scale
    is a straight line. The k-th bend is divided by k squared, so that one prior makes wiggles
    smaller the faster they are. Past the fitted `horizons` the slope goes on; before, nothing.
    """

    horizons: Array
    span: int = 1  # How many of the origins' periods a target is long.

    def distance(self, horizons: Array) -> Array:
        """Return the log lead time. Within a long target, it is counted in quarters of that."""
        lead = (horizons - self.horizons[0]) * (4 / self.span if self.span > 1 else 1)
        return np.sign(lead) * np.log1p(np.abs(lead))

    def _raw(self, horizons: Array) -> Array:
        degree = min(1 + _BENDS, len(self.horizons) - 1)
        place = 2 * self.distance(horizons) / (self.distance(self.horizons)[-1] or 1) - 1
        curves = np.polynomial.legendre.legvander(place.clip(-1, 1), degree)[:, 1:]
        curves[:, :1] = np.maximum(place, -1)[:, None]
        return curves / np.maximum(np.arange(degree), 1) ** 2

    def __call__(self, horizons: Array) -> Array:
        """Return the curves as columns, each centred over the fitted horizons."""
        return self._raw(horizons) - self._raw(self.horizons).mean(axis=0)


@dataclass(frozen=True, eq=False)
class Design:
    """What the mode and the scale of each error may depend on.

    Attributes
    ----------
    rows
        The past errors and then the forecasts of the fan, with the columns ``record``, ``origin``,
        ``target``, ``horizon`` and ``error``, which is blank for the fan. ``cell`` is the unit of
        rounding where it matters, and ``exact`` the probability of an error of exactly zero.
    count
        The number of past errors.
    scale
        The spread of the errors, which relative priors refer to. Without a term structure there
        is one for each horizon.
    slope, bends
        The curves of the term structure at each row's horizon.
    drivers, covariates
        What was known at each row's origin. The covariates and the drivers of the scale are
        centred on their means over the past errors.
    span
        How many of the origins' periods a target is long.
    pooled
        Whether the rows come from several records.
    failures
        For each of several records that is left out, the reason.
    """

    rows: pd.DataFrame
    count: int
    scale: float | Array
    slope: Array
    bends: pd.DataFrame
    drivers: pd.DataFrame
    covariates: pd.DataFrame
    span: int
    pooled: bool
    failures: dict[str, str]

    @cached_property
    def past(self) -> pd.DataFrame:
        """The rows of the past errors."""
        return self.rows.iloc[: self.count]

    @cached_property
    def fan(self) -> pd.DataFrame:
        """The rows of the fan."""
        return self.rows.iloc[self.count :]

    @cached_property
    def names(self) -> list[str]:
        """The names of the records."""
        return self.fan["record"].unique().tolist()

    @cached_property
    def record(self) -> Array:
        """The position of each row's record among the `names`."""
        return pd.Index(self.names).get_indexer(self.rows["record"])

    @property
    def horizon(self) -> Array:
        """The position of each row's horizon among all the horizons."""
        return np.unique(self.rows["horizon"].to_numpy(), return_inverse=True)[1]

    @property
    def fan_dim(self) -> str:
        """The dim along which the fan's parameters lie."""
        return "fan" if self.pooled else "horizon"

    def coords(self) -> dict[str, Array | list[str]]:
        """Return the labels of the model's dims."""
        rows = self.rows
        names = (rows["record"] + ", ").to_numpy() if self.pooled else ""
        ends = (", h=" + rows["horizon"].astype(str)).to_numpy()
        labels = names + rows["label"].to_numpy(dtype=object) + ends
        coords = {"observation": labels[: self.count].tolist()}
        if self.pooled:
            return coords | {"fan": labels[self.count :].tolist(), "record": self.names}
        return coords | {"horizon": self.fan["horizon"].to_numpy()}


def _too_few(count: int, fewest: int, place: str = "") -> InputError:
    return InputError(
        f"Too few forecast errors{place}: {count}, where at least {fewest} are needed."
    )


def _bare_rows(model: CensoredErrors, errors: pd.Series) -> pd.DataFrame:
    """Return the rows of errors at one horizon, which is 1 unless the model names another."""
    horizon, *others = model.horizons or (1,)
    if others:
        raise InputError(f"A list of errors has one horizon, but horizons is {model.horizons}.")
    if len(errors) < model.fewest_errors:
        raise _too_few(len(errors), model.fewest_errors)
    targets = errors.index.append(errors.index[-1:] + horizon)
    columns = {"origin": targets - horizon, "target": targets, "horizon": horizon}
    # Bare errors show their overlap only by their correlation, so each has a period to itself.
    dates = {"start": ordinals(targets), "end": ordinals(targets), "label": targets.astype(str)}
    return pd.DataFrame({"record": "", **columns, "error": np.r_[errors, np.nan], **dates})


def _record_drivers(record: TrackRecord, around: Projection, errors: Array) -> pd.DataFrame:
    """Return the drivers of each row of the record's table, and then of each forecast `around`."""
    table, new = record.table, len(around.horizons)
    origins, horizons = table["origin"].array.asi8, table["horizon"].to_numpy()
    origin = ordinals(pd.Index([around.origin]))[0]
    known = np.zeros(len(table), dtype=np.int64)
    known[~np.isnan(errors)] = record.known_at()
    # A round that the record holds keeps its own news, whatever the fan is drawn around.
    points = around.points if origin > origins[-1] else np.full(new, np.nan)
    if origin > origins[-1] or origin in origins:
        when = origin
    elif origin < origins[0]:
        raise InputError(f"The record starts in {record.origins[0]}, after {around.origin}.")
    else:
        when = origins[origins < origin][-1]
    leads = np.r_[horizons, around.horizons]
    curves = HorizonCurves(np.unique(horizons), record.periods_per_target)
    # Forecasts that add no news are kept apart from the record's own targets.
    ends = origin + around.horizons if origin > origins[-1] else -(10**9) - np.arange(new)
    forecasts = Forecasts(
        origin=np.r_[origins, np.full(new, when)],
        end=np.r_[origins + horizons, ends],
        forecast=np.r_[table["forecast"].to_numpy(), points],
        error=np.r_[errors, np.full(new, np.nan)],
        known=np.r_[known, np.zeros(new, dtype=np.int64)],
        distance=curves.distance(leads),
        curves=curves(leads),
        quarters=months_in(around.origin) / 3,
        rounds=len(np.unique(origins)),
    )
    return pd.DataFrame(drivers_of(forecasts)._asdict())


def fitted_horizons(model: CensoredErrors, record: TrackRecord) -> list[int]:
    """Return the horizons of a record's own fan."""
    latest = latest_horizons(record)
    if model.horizons and record.periods_per_target > 1:
        for horizon in set(model.horizons) - set(latest):
            raise InputError(
                f"The latest round has no horizon {horizon}. Its horizons, which count the rounds' "
                f"own periods to the end of each target, are {latest}."
            )
    return sorted(set(model.horizons or latest))


def _record_rows(
    model: CensoredErrors, name: str, record: TrackRecord, around: Projection | None, *, alone: bool
) -> pd.DataFrame:
    """Return the rows of one record, with its drivers and covariates."""
    table, fitted = record.table, fitted_horizons(model, record)
    if around is None:
        origin = table["origin"].array[-1]
        if record.periods_per_target == 1:
            targets = pd.PeriodIndex([origin + horizon for horizon in fitted])
            around = Projection(origin, targets, np.array(fitted), np.zeros(len(fitted)), {})
        else:
            whole = projection_of(record, latest_horizons(record), None, None, None)
            kept = np.isin(whole.horizons, fitted)
            around = Projection(
                origin, whole.targets[kept], np.array(fitted), whole.points[kept], {}
            )
    errors = (table["outturn"] - table["forecast"]).to_numpy()
    used = ~np.isnan(errors)
    if record.periods_per_target == 1 and (alone or model.horizons):
        used &= table["horizon"].isin(fitted).to_numpy()
    past = np.flatnonzero(used)
    past = past[np.argsort(table["horizon"].to_numpy()[past], kind="stable")]
    origins = pd.PeriodIndex(table["origin"].array[past])
    origins = origins.append(pd.PeriodIndex([around.origin] * len(around.horizons)))
    targets = pd.PeriodIndex(table["target"].array[past]).append(around.targets)
    ends, distinct = target_ends(origins, targets), targets.unique()
    labels = np.array(period_labels(distinct, record.target_style), dtype=object)
    columns = {
        "record": name,
        "origin": origins,
        "target": targets,
        "horizon": ends - origins.asi8,
        "error": np.r_[errors[past], np.full(len(around.horizons), np.nan)],
        "start": np.minimum(origins.asi8, ends),
        "end": ends,
        "label": labels[distinct.get_indexer(targets)],
    }
    if model.adapts:
        drivers = _record_drivers(record, around, errors)
        kept = np.r_[past, len(table) : len(drivers)]
        columns |= {driver: values.to_numpy()[kept] for driver, values in drivers.items()}
    for covariate in model.covariates:
        if record.covariates is None or covariate not in record.covariates:
            if record.covariates is None:
                raise InputError(
                    f"The model uses the covariate {covariate}, but {name or 'the record'} has "
                    "none. Give them as TrackRecord(covariates=) or read_track_record(covariates=)."
                )
            raise unknown_name("covariate", covariate, list(record.covariates))
        values = record.covariates[covariate].reindex(origins).to_numpy(dtype=float)
        if np.isnan(values[-1]):
            raise InputError(
                f"The covariate {covariate}{name and f' of {name}'} has no value for the round "
                f"{around.origin}, whose fan depends on it."
            )
        columns[f"covariate {covariate}"] = values
    return pd.DataFrame(columns)


def _check_enough(model: CensoredErrors, rows: pd.DataFrame, *, regular: bool) -> None:
    """Refuse errors that are too few to fit."""
    past, fewest = rows[rows["error"].notna()], model.fewest_errors
    if not regular:
        if len(past) < fewest:
            raise _too_few(len(past), fewest)
        if (count := len(past[["record", "end"]].drop_duplicates())) < FEWEST_TARGETS:
            raise InputError(
                f"Too few targets have an outturn: {count}, where at least {FEWEST_TARGETS} are "
                "needed."
            )
        return
    counts = rows["error"].notna().groupby(rows["horizon"]).sum()
    check_limit(len(counts), MAX_HORIZONS, "horizons")
    if not counts.all():
        raise InputError(
            f"Horizon {counts.idxmin()} has no history: no forecast at that horizon has an "
            "outturn. Leave it out with the horizons option."
        )
    horizon = counts.idxmax() if model.term_structure else counts.idxmin()
    if counts[horizon] < fewest:
        raise _too_few(counts[horizon], fewest, f" at horizon {horizon}")


def _with_ties(rows: pd.DataFrame, span: int, *, bare: bool) -> tuple[pd.DataFrame, pd.Series]:
    """Return one record's rows with their ties, and the spread of each group of horizons."""
    errors, groups = rows["error"].to_numpy().copy(), rows["horizon"].to_numpy() // span
    seen, spreads = ~np.isnan(errors), {}
    errors[seen], unit = cleaned(errors[seen])
    cell, exact = np.zeros((2, len(rows)))
    for group in np.unique(groups[seen]):
        within = groups == group
        sample = errors[within & seen]
        place = "" if bare else f" at horizon {rows['horizon'].to_numpy()[within][0]}"
        cell[within], exact[within] = ties_among(sample, unit, place)
        if len(sample) >= MIN_ERRORS:
            spreads[group] = spread(
                sample[sample != 0] if exact[within].any() and sample.any() else sample
            )
    if not any(spreads.values()) and seen.sum() > 1:
        spreads = {0: spread(errors[seen])}
    # An error that is off the others' grid is not rounded.
    cell[seen & (errors != np.round(errors / (unit or 1)) * unit)] = 0.0
    return rows.assign(error=errors, cell=cell, exact=exact), pd.Series(spreads, dtype=float)


def _centred_covariates(rows: pd.DataFrame, names: list[str], count: int) -> pd.DataFrame:
    table = pd.DataFrame({name: rows[f"covariate {name}"] for name in names}, index=rows.index)
    for name, values in table.iloc[:count].items():
        if values.nunique() < 2:
            raise InputError(f"The covariate {name} does not vary over the rounds with an outturn.")
        if values.isna().any():
            rounds = rows["origin"].iloc[:count][values.isna()]
            warnings.warn(
                f"The covariate {name} has no value for {rounds.nunique()} of the rounds, first "
                f"for {rounds.min()}. It counts as average there.",
                DataWarning,
                stacklevel=2,
            )
    return (table - table.iloc[:count].mean()).fillna(0.0)


def _lengths(record: TrackRecord) -> tuple[int, int]:
    return months_in(record.table["origin"].array[0]), record.periods_per_target


def members(data: TrackRecord | TrackRecords) -> Mapping[str, TrackRecord]:
    """Return the records by name. One on its own has the name ""."""
    return data if isinstance(data, TrackRecords) else {"": data}


def design_of(
    model: CensoredErrors, data: Errors, rounds: Mapping[str, Projection] | None = None
) -> Design:
    """Return the design of `data`, with the fan at the given `rounds` or else at the latest."""
    pooled, bare = isinstance(data, TrackRecords), isinstance(data, pd.Series)
    failures: dict[str, str] = {}
    if isinstance(data, pd.Series):
        if model.covariates:
            raise InputError("Covariates need a track record, which dates each error's origin.")
        span, parts = 1, [_with_ties(_bare_rows(model, data), 1, bare=True)]
    else:
        span = next(iter(members(data).values())).periods_per_target
        if not model.term_structure and (pooled or span > 1):
            raise InputError(
                "term_structure=False fits each horizon alone, so it takes one record whose "
                "rounds all have the same horizons."
            )
        lengths = _lengths(next(iter(members(data).values())))

        def rows_of(name: str, record: TrackRecord) -> tuple[pd.DataFrame, pd.Series]:
            if _lengths(record) != lengths:
                raise InputError("Its rounds or targets are not as long as the first record's.")
            rows = _record_rows(model, name, record, (rounds or {}).get(name), alone=not pooled)
            return _with_ties(rows, span, bare=False)

        if isinstance(data, TrackRecords):
            found, failures = for_each_record(data, rows_of)
            parts = list(found.values())
        else:
            parts = [rows_of("", data)]
    rows, spreads = (
        pd.concat([part for part, _ in parts], ignore_index=True),
        [one for _, one in parts],
    )
    if not bare:
        _check_enough(model, rows, regular=span == 1 and not pooled)
    rows = rows.iloc[np.argsort(rows["error"].isna().to_numpy(), kind="stable")].reset_index(
        drop=True
    )
    count = int(rows["error"].notna().sum())

    typical = [np.exp(np.log(one[one > 0]).mean()) for one in spreads if one.any()]
    if not typical or not (model.term_structure or spreads[0].all()):
        raise InputError("The forecast errors are constant, so they say nothing of their spread.")
    scale = float(np.median(typical)) if model.term_structure else spreads[0].to_numpy()
    horizons = rows["horizon"].to_numpy()
    drivers = rows[[name for name in (*SCALE_DRIVERS, *MODE_DRIVERS) if name in rows]].copy()
    for name in SCALE_DRIVERS.keys() & drivers.columns:
        drivers[name] -= drivers[name].iloc[:count].mean()
    covariates = _centred_covariates(rows, model.covariates, count)
    curves = HorizonCurves(np.unique(horizons[:count]), span)(horizons)
    return Design(
        rows=rows.drop(columns=[*drivers, *(f"covariate {name}" for name in covariates)]),
        count=count,
        scale=scale if model.scale is None else model.scale + 0 * scale,
        slope=curves[:, :1].sum(axis=1),
        bends=pd.DataFrame(curves, rows.index).iloc[:, 1:],
        drivers=drivers,
        covariates=covariates,
        span=span,
        pooled=pooled,
        failures=failures,
    )
