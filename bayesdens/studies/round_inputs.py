"""What a forecast round reads besides its data: a projection, the round before, and scenarios."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from bayesdens import storage
from bayesdens.data.periods import as_period, as_periods
from bayesdens.data.readers.path_files import (
    NamedPath,
    as_scenarios,
    paths_of,
    read_paths,
    the_projection,
)
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.foreign import is_saved, read_forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.fit import Fit
from bayesdens.studies.briefing import Forecasts
from bayesdens.studies.spec_calls import at

#: Stands for the record's own round before this one.
LAST = "last"


def paths_for(
    file: Path, like: TrackRecord | Forecast, options: ReadOptions | None = None
) -> list[NamedPath]:
    """Read a file of paths whose dates are like those of a record or a forecast."""
    if not isinstance(like.targets, pd.PeriodIndex):
        raise InputError(f"The forecast is undated, so it cannot take the dated paths in {file}.")
    return read_paths(file, like.origins[-1], like.targets[-1], like.target_style, options)


def typed_path(words: Sequence[str], record: TrackRecord) -> NamedPath:
    """Read a projection from the command line: 2026Q1=1.2 2026Q2=1.4, or the numbers alone."""
    labels, _, numbers = zip(*(word.rpartition("=") for word in words), strict=True)
    try:
        values = [float(number) for number in numbers]
    except ValueError:
        raise InputError(
            f"The projection {' '.join(words)!r} is neither a file nor numbers such as "
            "2026Q1=1.2 2026Q2=1.4."
        ) from None
    if not any(labels):
        return NamedPath((), pd.Series(values))
    targets = as_periods(labels, record.targets.freqstr, style=record.target_style)
    return NamedPath((), pd.Series(values, targets))


def projection_options(
    paths: list[NamedPath],
    record: TrackRecord,
    origin: str | pd.Period | None,
    name: str = "",
    names: Collection[str] = (),
) -> tuple[pd.Series | list[float], pd.Period | None]:
    """Return the projection among `paths` for the record called `name`, and its round if known."""
    latest = record.origins[-1]
    asked = None if origin is None else as_period(origin, latest.freqstr)
    found = the_projection(paths_of(paths, name or record.name or "", names), asked, latest)
    if isinstance(found.values.index, pd.PeriodIndex):
        return found.values, found.origin
    if asked is None:
        raise InputError(
            f"Numbers alone do not say which round they are from. Add --origin {latest + 1}, for "
            f"instance; the latest round in the record is {latest}."
        )
    return found.values.tolist(), asked


def projection_keywords(file: Path, data: object, origin: str | None) -> dict[str, object]:
    """Return the keywords of a fit's `forecast` for the projection in a file."""
    if isinstance(data, TrackRecord):
        values, own = projection_options(paths_for(file, data), data, origin)
        return {"projection": values, "origin": own}
    if not isinstance(data, TrackRecords):
        raise InputError("A file with a projection needs a track record as the data.")
    found = {
        name: projection_options(paths_for(file, record), record, origin, name, data)
        for name, record in data.items()
    }
    if len(rounds := {own for _, own in found.values()}) > 1:
        raise InputError(f"The projections in {file} are from different rounds. Keep one round.")
    return {"projection": {k: values for k, (values, _) in found.items()}, "origin": rounds.pop()}


def read_scenarios(
    file: Path, forecast: Forecasts, options: ReadOptions | None = None
) -> dict[str, pd.Series] | dict[str, dict[str, pd.Series]]:
    """Return each scenario's path; for several variables, its path for each."""
    if isinstance(forecast, Forecast):
        paths = paths_for(file, forecast, options)
        with at(str(file)):
            return as_scenarios(paths_of(paths, forecast.name or "", ()))
    paths = paths_for(file, next(iter(forecast.values())), options)
    scenarios: dict[str, dict[str, pd.Series]] = {}
    with at(str(file)):
        for variable in forecast:
            for name, path in as_scenarios(paths_of(paths, variable, forecast)).items():
                scenarios.setdefault(name, {})[variable] = path
    return scenarios


def as_forecasts(value: object, source: object) -> Forecasts:
    """Return a forecast, or that of a fit."""
    value = value.forecast() if isinstance(value, Fit) else value
    if not isinstance(value, Forecast | ForecastSet):
        raise InputError(f"{source} holds a {type(value).__name__}, not a forecast or a fit.")
    return value


def read_previous(path: Path) -> Forecasts:
    """Read an earlier round from its output folder, a saved fit or forecast, or a table."""
    if path.is_dir():
        saved = [one for name in ("forecast.nc", "fit.nc") if (one := path / name).is_file()]
        if not saved:
            raise InputError(f"The folder {path} has no forecast.nc or fit.nc of an earlier round.")
        path = saved[0]
    elif path.name == "fit.nc" and path.is_file() and path.with_name("forecast.nc").is_file():
        # The fit alone does not know the projection, floor or judgment that the round showed.
        path = path.with_name("forecast.nc")
    return as_forecasts(storage.load(path), path) if is_saved(path) else read_forecast(path)


def earlier_round(record: TrackRecord, which: str, origin: pd.Period) -> TrackRecord:
    """Return the record as it stood at the round `which`, which is `LAST` or a date."""
    earlier = record.origins[record.origins < origin]
    if not len(earlier):
        raise InputError(f"The record has no round before {origin}.")
    try:
        chosen = earlier[-1] if which == LAST else as_period(which, origin.freqstr)
    except InputError:
        chosen = None
    if chosen not in earlier:
        raise InputError(
            f"The previous round {which!r} is no file, no folder and no earlier round of the "
            f"record. The last before this one is {earlier[-1]}, or simply {LAST!r}."
        )
    return record.as_of(chosen)
