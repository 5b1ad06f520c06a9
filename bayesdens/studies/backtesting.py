"""Refitting a model at each past origin, on what was known at the time."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Unpack, overload

import numpy as np
import pandas as pd

from bayesdens.data.periods import as_period
from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.data.vintages import Release
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.files import PathLike
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.limits import check_count
from bayesdens.models.base import Model, Sampling
from bayesdens.models.error_table import MIN_ERRORS
from bayesdens.models.sampling import SamplingKeywords
from bayesdens.models.separate_fits import for_each_record
from bayesdens.storage import Storable
from bayesdens.studies.answerable import answerable
from bayesdens.studies.checkpoints import Checkpoint, Finished
from bayesdens.studies.workers import Outcome, Workers, run_tasks

type Result = Forecast | ForecastSet


@dataclass(frozen=True)
class _Study(Storable):
    """Everything but the seed that decides the forecast at an origin."""

    model: Any
    data: Any
    window: int | None
    steps: int | None
    min_errors: int
    estimate: bool
    sampling: Mapping[str, Any]
    forecast_options: Mapping[str, Any]

    def __call__(self, task: tuple[pd.Period, int]) -> Result:
        origin, seed = task
        known = self.data.as_of(origin, window=self.window)
        if isinstance(known, TrackRecord | TrackRecords):
            apart = self.estimate or getattr(self.model, "fits_records_apart", False)
            known = answerable(known, origin, self.min_errors, apart=apart)
        if self.estimate and isinstance(known, TrackRecords):
            return ForecastSet(for_each_record(known, lambda _, one: self._plug_in(one))[0])
        if self.estimate:
            return self._plug_in(known)
        # The seed depends on the origin alone, so neither the workers nor the span matter.
        own = np.random.default_rng([seed, origin.year, origin.month])
        options = {**self.sampling, "posterior_only": True, "progress": False}
        fit = self.model.fit(known, seed=own, **options)
        forecast = fit.forecast(self.steps, **self.forecast_options)
        if isinstance(known, TrackRecords):
            # A record without this round lends its errors to the others, but has no fan.
            return ForecastSet({name: f for name, f in forecast.items() if f.origin == origin})
        return forecast

    def _plug_in(self, known: Any) -> Forecast:
        return self.model.estimate(known).forecast(self.steps, **self.forecast_options)


def _origins(data: Any, start: Origin | None, end: Origin | None) -> pd.PeriodIndex:
    if not hasattr(data, "as_of"):
        raise InputError(
            f"A {type(data).__name__} does not say what was known when, so it cannot be "
            "backtested. For forecast errors, give the track record."
        )
    origins = data.origins
    first = origins[0] if start is None else as_period(start, origins.freqstr)
    last = origins[-1] if end is None else as_period(end, origins.freqstr)
    chosen = origins[(origins >= first) & (origins <= last)]
    if chosen.empty:
        raise InputError(
            f"No origin lies from {first} to {last}: the data run from {origins[0]} to "
            f"{origins[-1]}."
        )
    return chosen


def _join(forecasts: list[Any], notes: dict[str, Any]) -> Result:
    if isinstance(forecasts[0], ForecastSet):
        names = dict.fromkeys(name for one in forecasts[::-1] for name in one)
        parts: dict[str, Any] = {
            name: _join([one[name] for one in forecasts if name in one], notes) for name in names
        }
        return ForecastSet(parts)
    return replace(Forecast.concat(forecasts), notes=notes)


def _check_transform(transform: object) -> None:
    advice = "transform must be a function of one forecast, such as lambda f: f.uncensored()"
    if not callable(transform):
        raise InputError(f"{advice}, not {transform!r}.")
    try:
        inspect.signature(transform).bind(None)
    except TypeError as error:
        raise InputError(f"{advice}, but it cannot be called so: {error}.") from None
    except ValueError:
        pass  # Some compiled functions do not tell their arguments.


def _transformed(transform: Callable[[Any], Result] | None, one: Result, origin: Origin) -> Result:
    if transform is None:
        return one
    try:
        result = transform(one)
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"transform failed on the forecast of {origin}. {kind}{error}") from error
    if not isinstance(result, Forecast | ForecastSet):
        raise InputError(f"transform must return a forecast, not a {type(result).__name__}.")
    return result


def _with_release(data: Any, release: Release | None) -> Any:
    if release is not None and isinstance(data, TrackRecord | TrackRecords):
        return data.with_outturns(release)
    if release not in (None, "latest"):
        raise InputError("release applies to track records. Other data use each origin's vintage.")
    return data


def _notes(
    finished: Mapping[pd.Period, Finished], failures: list[Outcome], *, start_given: bool
) -> dict[str, Any]:
    notes: dict[str, Any] = {"skipped": {}, "failed": {}}
    for failure in failures:
        early = not start_given and failure.refused and failure.key < min(finished)
        notes["skipped" if early else "failed"][str(failure.key)] = failure.error
    said = {str(k): " ".join(one.warnings) for k, one in finished.items() if one.warnings}
    return notes | {"warnings": said}


def _report(notes: dict[str, Any], total: int) -> None:
    for key, what in (("failed", "failed and are left out"), ("warnings", "gave warnings")):
        if notes[key]:
            origin, message = next(iter(notes[key].items()))
            warnings.warn(
                f"{len(notes[key])} of {total} origins {what}; see .notes[{key!r}]. "
                f"{origin}: {message}",
                EstimationWarning,
                stacklevel=3,
            )


def _report_absent(records: TrackRecords, forecasts: Any) -> None:
    if absent := [name for name in records if name not in forecasts]:
        warnings.warn(
            f"{len(absent)} of {len(records)} records have no forecast at any origin, for want of "
            f"rounds or of errors: {', '.join(absent[:8])}{', ...' * (len(absent) > 8)}.",
            EstimationWarning,
            stacklevel=3,
        )


class _Keywords(SamplingKeywords, total=False):
    """The keywords of `backtest`, for the overloads that tell an editor what it returns."""

    window: int | None
    start: Origin | None
    end: Origin | None
    steps: int | None
    release: Release | None
    min_errors: int
    estimate: bool
    forecast_options: Mapping[str, Any] | None
    seed: int | None
    workers: Workers
    checkpoint: PathLike | None


@overload
def backtest[R: Result](
    model: Model, data: object, *, transform: Callable[[Any], R], **options: Unpack[_Keywords]
) -> R: ...
@overload
def backtest(model: Model, data: TrackRecord, **options: Unpack[_Keywords]) -> Forecast: ...
@overload
def backtest(model: Model, data: TrackRecords, **options: Unpack[_Keywords]) -> ForecastSet: ...
@overload
def backtest(model: Model, data: object, **options: Any) -> Any: ...
def backtest(
    model: Model,
    data: Any,
    *,
    window: int | None = None,
    start: Origin | None = None,
    end: Origin | None = None,
    steps: int | None = None,
    release: Release | None = None,
    min_errors: int = MIN_ERRORS,
    estimate: bool = False,
    forecast_options: Mapping[str, Any] | None = None,
    transform: Callable[[Any], Result] | None = None,
    seed: int | None = None,
    workers: Workers = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **sampling: Any,
) -> Any:
    """Forecast from each origin of `data`, using only what had been published by then.

    Parameters
    ----------
    model
        Any model, a subclass of your own included.
    data
        What the model is fitted to, such as a `TrackRecord`, `TrackRecords` or a `Panel`.
    window
        The number of latest observations to fit (errors at each horizon, for a track record). The
        default, None, uses all that were known.
    start, end
        The first and last origins. By default, the backtest starts when there are enough data.
    steps
        The longest horizon, in the origins' periods; by default the model's own.
    release
        The release that a track record's errors are measured against: "first", "second", "third",
        or "latest", meaning the latest at each origin. By default the record's own.
    min_errors
        A track record's horizon is forecast once this many targets, 10 by default, have an error
        there. For a model in which records share strength, the targets of all records count.
    estimate
        True uses the plug-in forecast of `model.estimate` instead of the posterior's.
    forecast_options
        Other options of the fit's `forecast`.
    transform
        A function to apply to each origin's forecast, such as one that picks a variable. If it
        fails, the backtest stops at once.
    seed
        Fixes every random step. Without one, a seed is drawn and recorded in the notes.
    workers
        A number of local processes (by default, one a core), or a Dask client.
    checkpoint
        A folder for finished origins. The same call resumes from it, to the same result.
    progress
        Whether to show a progress bar; by default, only in a terminal.
    **sampling
        Options of `Model.fit`, such as `draws`. The default `CensoredErrors` takes 2 chains of 600
        draws here, and every other model the same as in `fit`.

    Returns
    -------
    Forecast
        With a row for each origin and target; a `ForecastSet` for several variables or records.
        Its `notes` give, by origin, what was `"skipped"` for want of early data, what `"failed"`
        and what gave `"warnings"`, and also the `"seed"`.

    Examples
    --------
    >>> import bayesdens as bd
    >>> record = bd.datasets.uk_cpi()
    >>> past = bd.backtest(bd.RollingRMSE(), record, start="2025Q1", steps=1, workers=1)
    >>> past.origins.nunique(), len(past)
    (4, 8)
    """
    if not isinstance(model, Model):
        given = f"class {model.__name__}" if isinstance(model, type) else type(model).__name__
        raise InputError(f"backtest takes a model first, such as RollingRMSE(), not the {given}.")
    min_errors = check_count("min_errors", min_errors)
    window = None if window is None else check_count("window", window)
    if transform is not None:
        _check_transform(transform)
    if estimate and not hasattr(model, "estimate"):
        raise InputError(
            f"{type(model).__name__} has no point estimator, so estimate must be False."
        )
    if taken := {"origin", "projection", "steps"} & set(forecast_options or ()):
        raise InputError(f"A backtest sets {min(taken)} itself, so it is no forecast option.")
    sampling = model.backtest_sampling() | sampling
    number = Sampling.seeded(seed, sampling).seed
    data = _with_release(model.prepare(data), release)
    origins = _origins(data, start, end)
    study = _Study(
        model,
        data,
        window,
        steps,
        max(min(min_errors, window or min_errors), getattr(model, "fewest_errors", 1)),
        estimate,
        dict(sorted(sampling.items())),
        dict(sorted((forecast_options or {}).items())),
    )

    store, finished = None, {}
    if checkpoint is not None:
        store = Checkpoint.open(checkpoint, study, number, seed_given=seed is not None)
        number = store.seed
        finished = {origin: found for origin in origins if (found := store.read(origin))}
    results = {key: _transformed(transform, one.forecast, key) for key, one in finished.items()}
    tasks = {origin: (origin, number) for origin in origins if origin not in finished}
    failures: list[Outcome] = []
    running = run_tasks(study, tasks, workers=workers, progress=progress, description="Backtest")
    with closing(running):
        for outcome in running:
            if outcome.error is not None:
                failures.append(outcome)
                continue
            finished[outcome.key] = Finished(outcome.value, outcome.warnings)
            if store:
                store.write(outcome.key, finished[outcome.key])
            results[outcome.key] = _transformed(transform, outcome.value, outcome.key)

    failures.sort(key=lambda outcome: outcome.key)
    if not finished:
        raise InputError(f"Every origin failed. {failures[-1].key}: {failures[-1].error}")
    finished = dict(sorted(finished.items()))
    notes: dict[str, Any] = _notes(finished, failures, start_given=start is not None) | {
        "seed": number
    }
    _report(notes, len(origins) - len(notes["skipped"]))
    joined = _join([results[origin] for origin in finished], notes)
    if isinstance(data, TrackRecords) and transform is None:
        _report_absent(data, joined)
    return joined
