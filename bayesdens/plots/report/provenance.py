"""What the forecast was made from: the data that were read, and the release of the outturns."""

from collections.abc import Mapping

import pandas as pd

from bayesdens.data.panel import Panel
from bayesdens.data.period_labels import period_label
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.data.vintages import Vintages
from bayesdens.forecast.core import Forecast
from bayesdens.models.fit import Fit
from bayesdens.plots.report.exhibits import DASH, Section, table
from bayesdens.plots.wording import display_name, round_name

_AS_GIVEN = "They are the figures in the data as given, which do not say which release they are."


def fit_behind(fit: Fit | None, key: str) -> Fit | None:
    """Return one record's part of a fit of several, and any other fit as it is."""
    if fit is None or not isinstance(fit.data, TrackRecords):
        return fit
    return fit[key] if key in fit.data and hasattr(fit, "__getitem__") else None


def record_behind(fit: Fit | None, forecast: Forecast) -> TrackRecord | None:
    """Return the track record of one variable's fit, unless the forecast has left its units."""
    record = None if fit is None else fit.data
    if not isinstance(record, TrackRecord) or forecast.history is None:
        return None
    known = forecast.history.dropna()
    same_periods = known.index.dtype == record.history.index.dtype
    return record if same_periods and known.equals(record.history.reindex(known.index)) else None


def _published(vintages: Vintages) -> str:
    return f"They are the latest release, as known in {round_name(vintages.origins[-1])}."


def release_text(fit: Fit | None, key: str) -> str | None:
    """Return a sentence on which release a variable's outturns are, where the data are at hand."""
    data = None if fit is None else fit.data
    if isinstance(data, Panel):
        data = data.series.get(key)
    if isinstance(data, Vintages):
        return _published(data)
    if isinstance(data, TrackRecord) and data.vintages is not None:
        errors = f" Past errors are measured against the {data.release} release."
        return _published(data.vintages) + (errors if data.release != "latest" else "")
    return _AS_GIVEN if isinstance(data, TrackRecord | pd.Series) else None


def method_text(fit: Fit | None) -> str:
    """Return a sentence on where the fan comes from."""
    if fit is None:
        return ""
    data = fit.data
    if isinstance(data, TrackRecord):
        rounds = data.errors()["origin"]
        if len(rounds):
            return (
                f"The fan comes from the errors of {rounds.nunique()} past rounds, since "
                f"{round_name(rounds.iloc[0])}."
            )
    if isinstance(data, TrackRecords):
        return f"The fans come from the past errors of {len(data)} track records."
    return f"It comes from the {type(fit.model).__name__} model."


def _record_facts(record: TrackRecord) -> dict[str, str]:
    origins, targets = record.origins, record.table["target"]
    first, last = (period_label(t, record.target_style) for t in (targets.min(), targets.max()))
    release = "not stated" if record.vintages is None else record.release
    return {
        "Rounds": f"{len(origins)}, {origins[0]} to {origins[-1]}",
        "Targets": f"{first} to {last}",
        "Horizons": f"{record.horizons[0]} to {record.horizons[-1]}",
        "Forecasts": f"{len(record.table):,}",
        "With an outturn": f"{record.table['outturn'].notna().sum():,}",
        "Release": release,
    }


def _series_facts(panel: Panel, name: str) -> dict[str, str]:
    known = panel.known(name).dropna()
    return {
        "From": str(known.index[0]) if len(known) else DASH,
        "To": str(known.index[-1]) if len(known) else DASH,
        "Values": f"{len(known):,}",
        "Units": panel.units.get(name, DASH),
    }


def left_out(fit: Fit | None) -> dict[str, str]:
    """Return the reason for each of several records that could not be read or fitted."""
    if fit is None or not isinstance(fit.data, TrackRecords):
        return {}
    return {**fit.data.failures, **getattr(fit, "failures", {})}


def data_section(fit: Fit | None, reading: list[str]) -> Section:
    """Return a row for each record or series that the model was given, and notes on reading it."""
    data = None if fit is None else fit.data
    rows: Mapping[str, dict[str, str]] = {}
    if isinstance(data, TrackRecord):
        rows = {data.name or "The record": _record_facts(data)}
    elif isinstance(data, TrackRecords):
        rows = {name: _record_facts(record) for name, record in data.items()}
        reading = reading + [f"{name} was left out. {why}" for name, why in left_out(fit).items()]
    elif isinstance(data, Panel):
        rows = {name: _series_facts(data, name) for name in data.names}
    frame = pd.DataFrame(list(rows.values()), pd.Index(map(display_name, rows), name=""))
    return {"table": table(frame) if rows else None, "notes": reading}
