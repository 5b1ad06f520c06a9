"""The steps from one track record to its folder of outputs, for `bayesdens fan`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.cli.outputs import file_names, house_style, write_fit, write_outputs
from bayesdens.cli.shared_flags import ShowOptions
from bayesdens.data.periods import as_period
from bayesdens.data.readers.path_files import as_scenarios, paths_of
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.track_record import TrackRecord
from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import LEVELS, as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.scenarios import scenario_paths
from bayesdens.models.base import Sampling
from bayesdens.models.censored import CensoredErrors, CensoredFit
from bayesdens.models.projections import Projection, latest_horizons, projection_of
from bayesdens.plots.house_style import ChartStyle, using_style
from bayesdens.studies.briefing import Briefing, Forecasts, round_before
from bayesdens.studies.policy_targets import Target
from bayesdens.studies.round_inputs import (
    earlier_round,
    paths_for,
    projection_options,
    read_previous,
    typed_path,
)
from bayesdens.studies.spec_calls import at


def band_levels(levels: Sequence[float] | None, alpha: float) -> list[float]:
    """Return the bands to draw, which must stay within what `alpha` leaves uncensored."""
    usual = {min(level, round(1 - alpha, 9)) for level in LEVELS}
    shown = sorted(set(as_probabilities(levels or list(usual), "band level").tolist()))
    if shown[-1] > 1 - alpha + 1e-9:
        raise InputError(
            f"A {shown[-1]:g} band reaches into the tails that alpha {alpha:g} censors."
        )
    return shown


@dataclass(frozen=True)
class FanJob:
    """One record, with its inputs read and checked.

    Attributes
    ----------
    model, record
        What to fit.
    around
        The projection that the fan is drawn around.
    previous
        The previous round's forecast, or the record as it stood then, to be fitted too.
    """

    name: str
    model: CensoredErrors
    record: TrackRecord
    around: Projection
    previous: Forecast | TrackRecord | None
    scenarios: dict[str, pd.Series] | None

    @property
    def points(self) -> pd.Series:
        """The projection by target."""
        return pd.Series(self.around.points, self.around.targets)


@dataclass(frozen=True, kw_only=True)
class FanPlan:
    """The options of `bayesdens fan`, checked. `notation` holds how its files write numbers."""

    model: CensoredErrors
    sampling: dict[str, Any]
    projection: Path | list[str]
    origin: str | None
    covariate_values: dict[str, float]
    floor: float | None
    ceiling: float | None
    levels: list[float]
    target: Target
    title: str | None
    show: ShowOptions
    notation: dict[str, Any]
    style: ChartStyle = field(init=False)

    def __post_init__(self) -> None:
        Sampling(**self.sampling)
        if self.floor is not None and self.ceiling is not None and not self.floor < self.ceiling:
            raise InputError(f"--floor {self.floor:g} must be below --ceiling {self.ceiling:g}.")
        object.__setattr__(self, "style", house_style(self.show))

    @property
    def files(self) -> list[Path | None]:
        """The user's own files among the options."""
        given = self.projection if isinstance(self.projection, Path) else None
        return [given, self.show.scenarios, self.show.style]

    @cached_property
    def _saved_round(self) -> Forecasts:
        return read_previous(Path(self.show.previous or ""))

    def _around(self, record: TrackRecord, name: str, names: Collection[str]) -> Projection:
        wanted = self.model.horizons
        if not self.projection:
            fitted = sorted(wanted or latest_horizons(record))
            return projection_of(record, fitted, None, None, self.origin)
        if isinstance(self.projection, Path):
            paths = paths_for(self.projection, record, ReadOptions(**self.notation))
        else:
            paths = [typed_path(self.projection, record)]
        with at("--projection"):
            values, origin = projection_options(paths, record, self.origin, name, names)
            usual = sorted(wanted or latest_horizons(record))
            known = usual if isinstance(values, list) else sorted(set(record.table["horizon"]))
            around = projection_of(record, known, None, values, origin)
        if wanted and record.periods_per_target == 1:
            kept = pd.Series(around.points, around.targets)[pd.Index(around.horizons).isin(wanted)]
            around = projection_of(record, usual, None, kept, around.origin)
        return around

    def _previous(
        self, record: TrackRecord, name: str, names: Collection[str], shape: Forecast
    ) -> Forecast | TrackRecord | None:
        if (which := self.show.previous) is None:
            return None
        if not Path(which).exists():
            return earlier_round(record, which, shape.origins[0])
        if not name:
            return round_before(self._saved_round, shape, "")
        if (Path(which) / "forecast.nc").is_file() or Path(which).is_file():
            saved = self._saved_round
        elif (own := Path(which) / file_names(names, dots=False)[name]).is_dir():
            return round_before(read_previous(own), shape, name)
        else:
            saved = ForecastSet({})
        several = ForecastSet({saved.name or "": saved}) if isinstance(saved, Forecast) else saved
        return round_before(several, shape, name)

    def _with_covariates(self, record: TrackRecord, origin: pd.Period) -> TrackRecord:
        """Return the record with the covariates of the round `origin`, which its fan needs."""
        if record.covariates is None:
            return record
        known = record.covariates.reindex(record.covariates.index.union([origin]))
        for name, value in self.covariate_values.items():
            known.loc[origin, name] = value
        for name in (*self.model.scale_covariates, *self.model.mode_covariates):
            if pd.isna(known.loc[origin, name]):
                raise InputError(
                    f"The fan depends on {name}, which the record lacks for the round {origin}. "
                    f"Give it with --covariate-values.{name}."
                )
        return replace(record, covariates=known) if self.covariate_values else record

    def job(self, record: TrackRecord, name: str = "", names: Collection[str] = ()) -> FanJob:
        """Read and check all that the record called `name`, one of `names`, needs for its fan."""
        latest = record.origins[-1]
        if self.origin and not self.projection:
            if (asked := as_period(self.origin, latest.freqstr)) not in record.origins:
                raise InputError(
                    f"The record has no round {asked}; its latest is {latest}. For a new round, "
                    "give its --projection."
                )
            record = record.as_of(asked)
        around, model = self._around(record, name, names), self.model
        if around.origin < record.origins[-1]:
            record = record.as_of(around.origin)  # A past round's fan uses only what was known.
        record = self._with_covariates(record, around.origin)
        beyond = set(around.horizons.tolist()) - set(latest_horizons(record))
        if beyond and model.horizons is None and record.periods_per_target == 1:
            model = model.replace(horizons=tuple(around.horizons.tolist()))

        # A stand-in with the fan's dates lets the other inputs be refused before the wait.
        shape = around.forecast([Draws(np.array([point])) for point in around.points])
        scenarios = None
        if file := self.show.scenarios:
            paths = paths_for(file, record, ReadOptions(**self.notation))
            with at(str(file)):
                scenarios = as_scenarios(paths_of(paths, name or record.name or "", names)) or None
                if scenarios:
                    scenario_paths(shape, scenarios)
        previous = self._previous(record, name, names, shape)
        return FanJob(name, model, record, around, previous, scenarios)

    def _bounded(self, forecast: Forecast) -> Forecast:
        if self.floor is None and self.ceiling is None:
            return forecast
        return forecast.clip(lower=self.floor, upper=self.ceiling)

    def forecast(self, job: FanJob, fit: CensoredFit) -> Forecast:
        """Return the fan around the job's projection."""
        if not self.projection:
            return fit.forecast()
        return fit.forecast(projection=job.points, origin=job.around.origin)

    def briefing(self, job: FanJob, forecast: Forecast, earlier: Forecast | None) -> Briefing:
        """Return the forecast with all that is shown beside it. `earlier` is a refitted round."""
        previous = job.previous if isinstance(job.previous, Forecast) else None
        return Briefing(
            forecast=self._bounded(forecast),
            levels=self.levels,
            target=self.target,
            previous=previous if earlier is None else self._bounded(earlier),
            scenarios=job.scenarios,
            title=f"{self.title}: {job.name}" if self.title and job.name else self.title,
        )

    def write(self, briefing: Briefing, fit: CensoredFit, folder: Path, **report: Any) -> None:
        """Write one record's outputs. `report` holds options of `write_report`."""
        with using_style(self.style):
            write_outputs(fit, briefing, folder, formats=self.show.formats or (), **report)
        briefing.forecast.save(folder / "forecast.nc")
        if fit.part is None:  # A hierarchical fit is saved once, beside the records' folders.
            write_fit(fit, folder, everything=self.show.everything)
