"""One record's rows of a design: its errors and its fan, with their drivers and their ties."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.censoring.estimation import spread
from bayesdens.data.horizons import months_in, target_ends
from bayesdens.data.period_labels import period_labels
from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.dates import ordinals
from bayesdens.limits import MAX_HORIZONS, check_limit
from bayesdens.models.censored.drivers import Forecasts, drivers_of
from bayesdens.models.censored.horizon_curves import HorizonCurves
from bayesdens.models.censored.rounding import cleaned, ties_among
from bayesdens.models.error_table import MIN_ERRORS
from bayesdens.models.projections import Projection, latest_horizons, projection_of

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

#: The fewest targets with an outturn, where each has errors at several lead times.
FEWEST_TARGETS = 5


def _too_few(count: int, fewest: int, place: str = "") -> InputError:
    return InputError(
        f"Too few forecast errors{place}: {count}, where at least {fewest} are needed."
    )


def bare_rows(model: CensoredErrors, errors: pd.Series) -> pd.DataFrame:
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
    wanted = set(model.horizons or latest)
    if record.periods_per_target > 1 and (absent := wanted - set(latest)):
        raise InputError(
            f"The latest round has no horizon {min(absent)}. Its horizons, which count the rounds' "
            f"own periods to the end of each target, are {latest}."
        )
    return sorted(wanted)


def record_rows(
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


def check_enough(model: CensoredErrors, rows: pd.DataFrame, *, regular: bool) -> None:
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


def with_ties(rows: pd.DataFrame, span: int, *, bare: bool) -> tuple[pd.DataFrame, pd.Series]:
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
