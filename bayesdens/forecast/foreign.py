"""Forecasts from a file: saved by bayesdens, or made elsewhere as draws or quantiles."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens import storage
from bayesdens.data.readers.cell_grids import Source, listed
from bayesdens.data.readers.draw_files import Entries, entries_from, find_forecasts, usable
from bayesdens.data.readers.headed_tables import open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.distributions.base import Density
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.censoring import Censoring
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.quantiles import Quantiles
from bayesdens.forecast.several import ForecastSet
from bayesdens.forecast.ties import rounding_unit

_HDF5 = b"\x89HDF"


def is_saved(source: Source) -> bool:
    """Say whether `source` is meant to be a file that bayesdens saved."""
    if isinstance(source, pd.DataFrame):
        return False
    try:
        with Path(source).open("rb") as file:
            return file.read(4) == _HDF5 or Path(source).suffix.lower() == ".nc"
    except (OSError, TypeError):
        return False  # The table reader says what is wrong.


def _choose[T](found: Mapping[str, T], kind: str, name: str | None, source: str) -> T:
    if name is None and len(found) > 1:
        option = f"{kind}= (--{kind})" if kind == "variable" else f"{kind}="
        raise InputError(f"{source} has several {kind}s ({listed(found)}): choose with {option}.")
    if name is not None and name not in found:
        raise unknown_name(kind, name, found)
    return next(iter(found.values())) if name is None else found[name]


def _saved(path: Any, variable: str | None, several: bool) -> Forecast | ForecastSet:
    found = storage.load(path)
    found = found.forecast() if callable(getattr(found, "forecast", None)) else found
    if isinstance(found, Mapping):
        if several and len(found) > 1:
            return ForecastSet(found)
        found = _choose(found, "variable", variable, Path(path).name)
    if not isinstance(found, Forecast):
        raise InputError(f"{Path(path).name} holds a {type(found).__name__}, not a forecast.")
    return found


def _density(rows: pd.DataFrame, unit: float) -> Density:
    values = rows["value"].to_numpy()
    if "probability" not in rows:
        return Draws(values, rows.get("weight"))
    # The whole table shows better than one row to what unit tied quantiles were rounded.
    tied = unit and rounding_unit(values)
    return Quantiles(rows["probability"].to_numpy(), values, unit if tied else None)


def _forecast(entries: Entries, frame: pd.DataFrame, name: str | None) -> Forecast:
    table = entries.table
    keys, densities, unit = [], [], rounding_unit(frame["value"]) if "probability" in frame else 0
    for key, rows in usable(table, frame).groupby(["origin", "target"]):
        try:
            densities.append(_density(rows, unit))
        except InputError as error:
            place = table.place(rows["row"].iloc[0])
            raise InputError(f"{place}, {key[1]} from {key[0]}: {error}") from None
        keys.append(key)
    censoring = None
    if given := [one.probabilities for one in densities if isinstance(one, Quantiles)]:
        left, right = max(p[0] for p in given), min(p[-1] for p in given)
        if left >= right:
            raise InputError(f"The rows of {table.grid.name} share no range of probabilities.")
        censoring = Censoring(float(np.round(left + 1 - right, 12)), "central", float(left))
    origins, targets = (list(dates) for dates in zip(*keys, strict=True))
    joint = entries.paths and bool(frame["value"].notna().all())
    return Forecast(
        origins,
        targets,
        densities,
        censoring=censoring,
        name=name,
        joint=joint,
        target_style=entries.style,
    )


def read_models(
    source: Source,
    *,
    variable: str | None = None,
    several: bool = False,
    **options: Unpack[TableOptions],
) -> dict[str, Any]:
    """Return each forecast in a file: by its ``model`` column, or else under the file's name.

    With `several` and no `variable`, a file of several variables gives a `ForecastSet` of each.
    """
    stem = "forecast" if isinstance(source, pd.DataFrame) else Path(source).stem
    several = several and variable is None
    if is_saved(source):
        return {stem: _saved(source, variable, several)}
    entries = entries_from(open_book(source, **options).find(find_forecasts))
    frame, name = entries.frame, None

    def models(rows: pd.DataFrame) -> Any:
        return rows.groupby("model", sort=False) if "model" in rows else [(stem, rows)]

    def by_variable(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        return dict(list(rows.groupby("variable", sort=False)))

    if several and "variable" in frame and frame["variable"].nunique() > 1:
        return {
            model: ForecastSet(
                {n: _forecast(entries, own, n) for n, own in by_variable(rows).items()}
            )
            for model, rows in models(frame)
        }
    if "variable" in frame:
        frame = _choose(by_variable(frame), "variable", variable, entries.table.grid.name)
        name = frame["variable"].iloc[0]
    return {model: _forecast(entries, rows, name) for model, rows in models(frame)}


def read_forecast(
    source: Source,
    *,
    variable: str | None = None,
    model: str | None = None,
    **options: Unpack[TableOptions],
) -> Forecast:
    """Read a saved fit or forecast, or a table of draws or quantiles that was made elsewhere.

    A table has an ``origin`` column, and one of these layouts:

    - ``target`` or ``horizon``, and ``value``: a row a draw. ``draw`` and ``weight`` are
      optional; rows with the same ``draw`` make one path.
    - ``target`` or ``horizon``, ``quantile`` and ``value``: a row a quantile.
    - ``target`` or ``horizon``, and a column a quantile (``q05``, ``0.05``, ``5%``, ``median``)
      or a column a draw (``draw_1``, ``draw_2``, ...).
    - A column a target (``2025Q1``, ...), with a row for each simulated path.

    Quantiles say nothing beyond the outermost, so they give a censored forecast. Between them
    the density is interpolated, in a way that is exact for a normal.

    Parameters
    ----------
    source
        A netCDF file from `save`, a text file, a workbook, a Parquet file or a DataFrame.
    variable, model
        Which to read, where the file holds several.
    **options
        ``sheet``, ``columns``, ``freq``, ``dayfirst``, ``decimal``, ``delimiter``, ``encoding``.
    """
    name = "The DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    return _choose(read_models(source, variable=variable, **options), "model", model, name)
