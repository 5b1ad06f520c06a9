"""The checks that a table must pass to be a track record."""

import numpy as np
import pandas as pd

from bayesdens.data.faults import first_fault
from bayesdens.data.horizons import horizons_between, months_in
from bayesdens.data.periods import Where, as_periods, dated, frequency_name
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_HORIZONS, MAX_ROWS, check_limit


def checked_table(table: pd.DataFrame, where: Where | None = None) -> pd.DataFrame:
    """Return the five columns of a track record, typed and sorted.

    `where` names the row at a position. By default that is its label in the table's index.
    """
    _check_columns(table)
    where = where or (lambda i: f"Row {table.index[i]}")
    origin, target = origins_and_targets(table, where)
    horizon = horizons_between(origin, target)

    def row(i: int) -> str:
        return f"{where(i)} (origin {origin[i]}, target {target[i]})"

    if (i := first_fault(np.abs(horizon) > MAX_HORIZONS)) is not None:
        raise InputError(f"{row(i)}: horizon {horizon[i]} is past the limit of {MAX_HORIZONS}.")
    if "horizon" in table and "target" in table:
        _check_horizons(_numbers(table["horizon"], where), origin, target, row)
    forecast = _numbers(table["forecast"], row)
    if (i := first_fault(np.isnan(forecast))) is not None:
        raise InputError(f"{row(i)}: the forecast is blank.")
    outturn = _numbers(table["outturn"], row) if "outturn" in table else forecast * np.nan

    order = np.lexsort([target.asi8, origin.asi8])
    repeated = (np.diff(origin.asi8[order]) == 0) & (np.diff(target.asi8[order]) == 0)
    if repeated.any():
        i = order[1:][repeated].min()
        j = int(((origin == origin[i]) & (target == target[i])).argmax())
        raise InputError(f"{row(i)} is a duplicate of {_within(where(j), where(i))}.")
    known = np.flatnonzero(~np.isnan(outturn))
    _, firsts, group = np.unique(target.asi8[known], return_index=True, return_inverse=True)
    first = known[firsts][group]
    differs = np.abs(outturn[known] - outturn[first]) > 1e-9 * np.abs(outturn[first])
    if (k := first_fault(differs)) is not None:
        i, j = known[k], first[k]
        raise InputError(
            f"{row(i)}: the outturn is {outturn[i]:.10g}, but {outturn[j]:.10g} in "
            f"{_within(where(j), where(i))}. A target has one outturn; revisions go in vintages."
        )
    columns = {
        "origin": origin.array,
        "target": target.array,
        "horizon": horizon,
        "forecast": forecast,
        "outturn": outturn,
    }
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, copy=False)


def origins_and_targets(table: pd.DataFrame, where: Where) -> tuple[pd.PeriodIndex, pd.PeriodIndex]:
    """Return the two columns as periods, the targets from horizons if need be.

    Origins that are pandas periods keep their frequency. Text and dates take that of the targets
    if each round then has a period to itself, and are otherwise months or quarters as written.
    """
    if "target" not in table:
        origin = _periods(table["origin"], where)
        horizon = _numbers(table["horizon"], where)
        if (i := first_fault(horizon != np.round(horizon))) is not None:
            shown = "blank" if np.isnan(horizon[i]) else f"{horizon[i]:g}"
            raise InputError(f"{where(i)}: the horizon is {shown}, not a whole number.")
        if (i := first_fault(np.abs(horizon) > MAX_HORIZONS)) is not None:
            raise InputError(
                f"{where(i)}: horizon {horizon[i]:g} is past the limit of {MAX_HORIZONS}."
            )
        return origin, origin + horizon.astype(np.int64)

    target = _periods(table["target"], where)
    if not isinstance(table["origin"].dtype, pd.PeriodDtype):
        return _written_origins(table["origin"], target, where), target
    origin = _periods(table["origin"], where)
    if months_in(origin) > months_in(target):
        raise InputError(
            f"The origins are {frequency_name(origin.freq)} and the targets "
            f"{frequency_name(target.freq)}. Date each round by the quarter or month in which it "
            "was made."
        )
    return origin, target


def checked_history(history: pd.Series, targets: pd.PeriodIndex) -> pd.Series:
    """Return the history as finite numbers on sorted periods, without its blanks."""
    if not isinstance(history, pd.Series):
        raise InputError(f"history must be a dated Series, not {type(history).__name__}.")
    if isinstance(history.index, pd.PeriodIndex) and history.dtype == np.float64:
        in_order = history.index.dtype == targets.dtype and (np.diff(history.index.asi8) > 0).all()
        if in_order and np.isfinite(history.to_numpy()).all():
            return history
    freq = None if isinstance(history.index, pd.PeriodIndex) else targets.freq
    history = dated(history, freq, allow_gaps=True, what="the history").dropna()
    numbers = pd.to_numeric(history, errors="coerce").astype(float)
    if (i := first_fault(~np.isfinite(numbers.to_numpy()))) is not None:
        raise InputError(
            f"The history at {history.index[i]} is {history.iloc[i]}, not a finite number."
        )
    return numbers


def checked_covariates(covariates: pd.DataFrame, origins: pd.PeriodIndex) -> pd.DataFrame:
    """Return the covariates as numbers by origin, oldest first. Blanks are kept."""
    if isinstance(covariates, pd.Series) and covariates.name is not None:
        covariates = covariates.to_frame()
    if not isinstance(covariates, pd.DataFrame):
        raise InputError(
            "covariates must be a DataFrame with a row for each origin and a named column for "
            f"each covariate, not this {type(covariates).__name__}."
        )
    names = pd.Index([str(name) for name in covariates.columns])
    if names.has_duplicates:
        raise InputError(f"There are two covariates named {names[names.duplicated()][0]!r}.")
    index = covariates.index
    if isinstance(index, pd.PeriodIndex) and index.freq != origins.freq:
        raise InputError(
            f"The covariates are dated like {index[0]}, but the rounds like {origins[0]}. Give "
            "the value that was known at each round."
        )
    rows = dated(covariates, origins.freq, allow_gaps=True, what="the covariates")
    values = {
        name: _numbers(column, lambda i: f"The covariates at {rows.index[i]}")
        for name, (_, column) in zip(names, rows.items(), strict=True)
    }
    return pd.DataFrame(values, index=rows.index.rename("origin"))


def _periods(column: pd.Series, where: Where) -> pd.PeriodIndex:
    if isinstance(column.dtype, pd.PeriodDtype):
        index = pd.PeriodIndex(column.array)
        if index.freqstr.partition("-")[0] in ("Y", "Q", "M") and not index.hasnans:
            return index
    return as_periods(column, where=where)


def _written_origins(column: pd.Series, target: pd.PeriodIndex, where: Where) -> pd.PeriodIndex:
    """Read origins that are text or dates."""
    for freq in ("M", "Q"):
        try:
            fine = as_periods(column, freq, where=where)
        except InputError:
            continue  # They name longer periods, or are wrong in a way that is reported below.
        if months_in(fine) >= months_in(target):
            break
        shared = fine.asfreq(target.freq).nunique() < fine.nunique()
        if shared or not target.freqstr.endswith("-DEC"):
            return fine
        break
    return as_periods(column, target.freq, where=where)


def _check_horizons(
    stated: np.ndarray, origin: pd.PeriodIndex, target: pd.PeriodIndex, row: Where
) -> None:
    """Refuse stated horizons that count neither the origins' periods nor whole targets ahead."""
    horizon = horizons_between(origin, target)
    ahead = target.asi8 - origin.asfreq(target.freq).asi8
    given = ~np.isnan(stated)
    if (stated == ahead)[given].all():
        return
    if (i := first_fault((stated != horizon) & given)) is not None:
        raise InputError(
            f"{row(i)}: the horizon is {stated[i]:g}, but target - origin is {horizon[i]} "
            "(0 is the nowcast). Correct it, or drop one of the two columns."
        )


def _check_columns(table: pd.DataFrame) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"A track record needs a DataFrame, not {type(table).__name__}: "
            "read_track_record opens files."
        )
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has two columns named {name!r}.")
    for names in (["origin"], ["target", "horizon"], ["forecast"]):
        if not any(name in table for name in names):
            raise InputError(
                f"A track record needs a column {' or '.join(map(repr, names))}, and this table "
                f"has {', '.join(map(str, table.columns[:12])) or 'none'}."
            )
    if table.empty:
        raise InputError("The track record has no rows.")
    check_limit(len(table), MAX_ROWS, "rows in the track record")


def _numbers(column: pd.Series, where: Where) -> np.ndarray:
    if column.dtype.kind in "mM":
        raise InputError(f"The {column.name} column holds dates, not numbers.")
    if column.dtype == np.float64:
        numbers = column.to_numpy()
    else:
        numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if (i := first_fault(np.isnan(numbers) & column.notna().to_numpy())) is not None:
            raise InputError(f"{where(i)}: the {column.name} is {column.iloc[i]!r}, not a number.")
    if (i := first_fault(np.isinf(numbers))) is not None:
        raise InputError(f"{where(i)}: the {column.name} is infinite.")
    return numbers


def _within(place: str, beside: str) -> str:
    """Shorten the second place in a message, by leaving out the file that both are in."""
    file, _, cell = place.rpartition(", ")
    short = cell if beside.startswith(file) else place
    return short[0].lower() + short[1:] if short.startswith("Row") else short
