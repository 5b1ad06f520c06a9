"""Running `bayesdens fan` on one track record, or on each of several."""

import shutil
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bayesdens.cli.fan_steps import FanJob, FanPlan
from bayesdens.cli.outputs import (
    cautions,
    file_names,
    noting_warnings,
    output_folder,
    write_fit,
    write_summary,
)
from bayesdens.data import datasets
from bayesdens.data.period_labels import period_labels
from bayesdens.data.readers.reading import Reading, record_reading
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.record_files import read_record, read_records
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.censored import CensoredFit
from bayesdens.studies.briefing import stacked
from bayesdens.studies.spec_calls import at
from bayesdens.studies.workbook import describe
from bayesdens.studies.workers import run_tasks

#: Each further process has to load and compile the model, which pays only for this many records.
_MANY = 6
_BUNDLED = "The Bank of England's record for UK GDP growth"


@dataclass(frozen=True)
class _Fitted:
    """A record's fit and its fan, and the previous round's fan if that was fitted too."""

    fit: CensoredFit
    forecast: Forecast
    earlier: Forecast | None


@dataclass(frozen=True)
class _RecordJob:
    """One record's work. `said` and `cautions` tell of its reading; a joint fit is `fitted`."""

    job: FanJob
    folder: Path
    said: Sequence[str]
    cautions: Sequence[str] = ()
    fitted: _Fitted | None = None


@dataclass(frozen=True)
class _Drawn:
    """What one record's fan adds to the summary of all."""

    tables: dict[str, pd.DataFrame]
    notes: list[tuple[str, str]]
    health: str
    warnings: list[str]


def _round_line(job: FanJob) -> str:
    first, last = period_labels(job.around.targets[[0, -1]], job.record.target_style)
    targets = first if first == last else f"{first} to {last}"
    line = f"The fan is for {targets}, around the projection of {job.around.origin}."
    if job.around.targets[-1] in job.record.history.index:
        line += " The record has outturns for that already; --projection gives a later round."
    return line


def _fit_alone(plan: FanPlan, job: FanJob) -> _Fitted:
    options: dict[str, Any] = plan.sampling | {"progress": not job.name}
    fit, earlier = job.model.fit(job.record, **options), None
    if isinstance(job.previous, TrackRecord):
        with at("The previous round"):
            earlier = plan.model.fit(job.previous, **options).forecast()
    return _Fitted(fit, plan.forecast(job, fit), earlier)


def _draw(plan: FanPlan, task: _RecordJob, noted: list[Warning | str]) -> _Drawn:
    job = task.job
    fitted = task.fitted or _fit_alone(plan, job)
    if not job.name:
        print("Drawing the fan and writing the report.", file=sys.stderr)
    fit, briefing = fitted.fit, plan.briefing(job, fitted.forecast, fitted.earlier)
    tables = briefing.tables  # Their warnings belong in the report too.
    warned = [*task.cautions, *cautions(noted, fit)]
    plan.write(briefing, fit, task.folder, reading=task.said, cautions=warned)
    notes = [(job.name or subject, note) for subject, note in describe(briefing)[-1:]]
    return _Drawn(tables, notes, str(fit.health), list(map(str, noted)))


def _draw_one_of_many(plan: FanPlan, task: _RecordJob) -> _Drawn:
    try:
        with noting_warnings(show=False) as noted:
            return _draw(plan, task, noted)
    except Exception:
        shutil.rmtree(task.folder, ignore_errors=True)
        raise


def _fit_together(
    plan: FanPlan, jobs: Mapping[str, FanJob], scratch: Path, failures: dict[str, str]
) -> dict[str, _Fitted]:
    """Fit the hierarchical model, and return each record's part of it."""
    # A projection that reaches further than the record's last one asks for more horizons.
    horizons = Counter(job.model.horizons for job in jobs.values()).most_common(1)[0][0]
    for name, job in jobs.items():
        if job.model.horizons != horizons:
            failures[name] = "Its projection has other horizons than those of the other records."
    records = TrackRecords({name: job.record for name, job in jobs.items() if name not in failures})
    joint = plan.model.replace(horizons=horizons).fit(records, **plan.sampling, progress=True)
    print(f"Sampler: {joint.health}.")
    write_fit(joint, scratch, everything=plan.show.everything)
    failures |= joint.failures

    jobs = {name: job for name, job in jobs.items() if name not in failures}
    if plan.projection:
        origins = {job.around.origin for job in jobs.values()}
        fans = joint.forecast(
            projection={name: job.points for name, job in jobs.items()},
            origin=origins.pop() if len(origins) == 1 else None,
        )
    else:
        fans = joint.forecast()
    past = {k: job.previous for k, job in jobs.items() if isinstance(job.previous, TrackRecord)}
    earlier: Mapping[str, Forecast] = {}
    if past:
        with at("The previous round"):
            before = plan.model.fit(TrackRecords(past), **plan.sampling, progress=True)
        failures |= {name: f"The previous round: {why}" for name, why in before.failures.items()}
        earlier = cast(ForecastSet, before.forecast())
    kept = [name for name in jobs if name not in failures]
    return {
        name: _Fitted(joint[name], cast(ForecastSet, fans)[name], earlier.get(name))
        for name in kept
    }


def _all_failed(failures: Mapping[str, str]) -> InputError:
    name, reason = next(iter(failures.items()))
    return InputError(f"None of the {len(failures)} records gave a fan. {name}: {reason}")


def _draw_many(
    plan: FanPlan,
    records: TrackRecords,
    readings: Mapping[str, Reading[TrackRecord]],
    scratch: Path,
    *,
    hierarchical: bool,
    workers: int | None,
) -> None:
    failures, jobs = dict(records.failures), {}
    names = [*records, *records.failures]
    for name, record in records.items():
        try:
            jobs[name] = plan.job(record, name, names)
        except InputError as error:
            failures[name] = str(error)
    if not jobs:
        raise _all_failed(failures)
    fits = _fit_together(plan, jobs, scratch, failures) if hierarchical else {}
    folders = file_names(names, dots=False)
    tasks = {
        name: _RecordJob(
            job,
            scratch / folders[name],
            readings[name].summary(name).splitlines(),
            readings[name].cautions,
            fits.get(name),
        )
        for name, job in jobs.items()
        if name not in failures
    }
    drawn: dict[str, _Drawn] = {}
    count = 1 if workers is None and len(tasks) < _MANY else workers
    outcomes = run_tasks(partial(_draw_one_of_many, plan), tasks, workers=count, progress=False)
    with closing(outcomes):
        for done, outcome in enumerate(outcomes, start=1):
            if outcome.error is not None:
                failures[outcome.key] = outcome.error
                continue
            drawn[outcome.key] = one = outcome.value
            health = "" if hierarchical else f" Sampler: {one.health}."
            line = _round_line(jobs[outcome.key]) + health
            print(f"[{done}/{len(tasks)}] {outcome.key}: {line}", flush=True)
            for warning in one.warnings:
                print(f"warning: {outcome.key}: {warning}", file=sys.stderr)
    if not drawn:
        raise _all_failed(failures)

    kept = {name: drawn[name] for name in records if name in drawn}
    tables = stacked({name: one.tables for name, one in kept.items()})
    if failures:
        tables["failures"] = pd.DataFrame(failures.items(), columns=["variable", "reason"])
    write_summary(tables, [note for one in kept.values() for note in one.notes], scratch)
    for name, reason in failures.items():
        print(f"warning: {name} has no fan: {reason}", file=sys.stderr)
    lacking = f"; failures.csv says why {len(failures)} did not" if failures else ""
    print(f"{len(kept)} of the {len(names)} records gave a fan{lacking}.")


def _read_many(
    file: Path, by: list[str], options: ReadOptions
) -> tuple[TrackRecords, dict[str, Reading[TrackRecord]]]:
    """Return the records in a file, and say what was read: of the first in full."""
    records, readings = read_records(file, by[0] if len(by) == 1 else by, options)
    lacking = f", and {len(records.failures)} that cannot be read" if records.failures else ""
    print(f"{file.name} has {len(records)} track records by {' and '.join(by)}{lacking}.")
    for number, (name, reading) in enumerate(readings.items()):
        print((replace(reading, notes=()) if number else reading).summary(name), flush=True)
    return records, readings


def draw_fans(
    plan: FanPlan,
    file: Path | None,
    options: ReadOptions,
    out: Path,
    *,
    by: list[str],
    hierarchical: bool,
    workers: int | None,
) -> None:
    """Read the record or records in `file`, say what was read, and write each one's outputs."""
    inputs = [file, options.outturns, *plan.files]
    if file and by:
        records, readings = _read_many(file, by, options)
        with output_folder(out, inputs) as scratch:
            _draw_many(plan, records, readings, scratch, hierarchical=hierarchical, workers=workers)
        return
    with noting_warnings() as noted:
        reading = read_record(file, options) if file else record_reading(datasets.uk_gdp())
        said = reading.summary(file.name if file else _BUNDLED).splitlines()
        print(*said, sep="\n", flush=True)
        job = plan.job(reading.data)
        print(_round_line(job), flush=True)
        with output_folder(out, inputs) as scratch:
            drawn = _draw(plan, _RecordJob(job, scratch, said), noted)
            print(f"Sampler: {drawn.health}.")
