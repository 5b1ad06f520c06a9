"""Fitting a model again under other priors or options, on any workers."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.base import Sampling
from bayesdens.models.fit import Fit
from bayesdens.storage import stored_fields
from bayesdens.studies.quantities import Questions
from bayesdens.studies.workers import Outcome, run_tasks


@dataclass(frozen=True)
class Refit:
    """What a study keeps of a refit."""

    forecast: Any
    quantities: pd.DataFrame
    summary: pd.DataFrame
    bounds: pd.DataFrame | None


def require_fit(fit: Any, study: str) -> None:
    """Refuse anything but a Fit."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"{study} takes the result of model.fit(data), not a {type(fit).__name__}."
        )


def draws_behind(fit: Fit, forecast: Any) -> int:
    """Return the number of posterior draws by which `forecast` can be reweighted, or else 0."""
    if fit.idata is None:
        return 0
    count = fit.idata["posterior"].sizes["chain"] * fit.idata["posterior"].sizes["draw"]
    try:
        forecast.reweighted([1.0] * count)
    except InputError:
        return 0
    return count


@dataclass(frozen=True)
class _Refit:
    data: Any
    questions: Questions
    centres: Any

    def __call__(self, task: tuple[Any, dict[str, Any]]) -> Refit:
        model, sampling = task
        fit = model.fit(self.data, **sampling)
        forecast = fit.forecast(**self.questions.forecast_options)
        measured = self.questions.measure(forecast, draws_behind(fit, forecast), (), self.centres)
        bounds = getattr(fit, "bounds", None)
        return Refit(self.questions.finished(forecast), measured.rows, fit.summary(), bounds)


def refit_each(
    fit: Fit,
    variants: Mapping[str, tuple[Any, dict[str, Any]]],
    questions: Questions,
    base: pd.DataFrame,
    *,
    workers: Any,
    progress: bool | None,
) -> tuple[dict[str, Refit], dict[str, dict[str, str]]]:
    """Fit each (model, changes of sampling), and return the refits and notes by label.

    The refits keep the fit's seed, so they do not depend on the workers, and the central forecast
    in `base`, so that all of them measure the balance of risks about the same point.
    """
    common = stored_fields(fit.sampling) | {"posterior_only": True, "progress": False}
    tasks = {}
    for label, (model, changes) in variants.items():
        sampling: dict[str, Any] = common | changes
        Sampling(**sampling)
        tasks[label] = model, sampling
    task = _Refit(
        fit.data, questions, base.groupby(["variable", "target"])["centre"].first().to_dict()
    )
    done: dict[str, Outcome] = {}
    if tasks:
        running = run_tasks(task, tasks, workers=workers, progress=progress, description="Refits")
        done = {outcome.key: outcome for outcome in running}
    outcomes = [done[label] for label in tasks]
    notes = {
        "failed": {one.key: one.error for one in outcomes if one.error is not None},
        "warnings": {one.key: " ".join(one.warnings) for one in outcomes if one.warnings},
    }
    if failures := list(notes["failed"].items()):
        label, message = failures[0]
        warnings.warn(
            f"{len(failures)} of {len(tasks)} refits failed; see .notes. {label}: {message}",
            EstimationWarning,
            stacklevel=3,
        )
    if doubts := list(notes["warnings"].items()):
        label, message = doubts[0]
        warnings.warn(
            f"{len(doubts)} of {len(tasks)} refits gave warnings; see .notes. {label}: {message}",
            EstimationWarning,
            stacklevel=3,
        )
    return {one.key: one.value for one in outcomes if one.error is None}, notes
