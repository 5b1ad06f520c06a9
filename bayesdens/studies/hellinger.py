"""The weighted skew normal against the two-piece normal, across many series."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bayesdens.data import TrackRecord
from bayesdens.data.readers.cell_grids import listed
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.weighted_skew import WeightedSkewErrors
from bayesdens.studies.arima_records import arima_record
from bayesdens.studies.workers import Workers, run_tasks


def _compare(model: Any, bins: Any, arima: dict[str, Any], data: Any) -> pd.DataFrame:
    if not isinstance(data, TrackRecord):
        options: dict[str, Any] = {"steps": max(model.horizons), "workers": 1, "progress": False}
        data = arima_record(data, **options | arima)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* estimate ran to a limit")  # The table shows it.
        ours = model.estimate(data, bins=bins).table
        other = model.estimate(data, bins=bins, family="two_piece_normal").table
    distances = {"weighted_skew_normal": ours["distance"], "two_piece_normal": other["distance"]}
    table = ours[["n", "bins"]].assign(**distances)
    table = table.join(ours[["alpha", "beta", "sigma", "vruv", "has_twin"]])
    return table.assign(converged=ours["converged"] & other["converged"])


def compare_hellinger(
    data: pd.DataFrame | Mapping[str, Any],
    *,
    horizons: Sequence[int] = (1, 4),
    model: WeightedSkewErrors | None = None,
    bins: int | None = None,
    arima: Mapping[str, Any] | None = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Return both families' least Hellinger distances: the paper's figures 3 and 4 as a table.

    Parameters
    ----------
    data
        Series or track records by name. A series first gets its `arima_record`, under the
        options in `arima`.
    horizons
        The horizons to compare, 1 and 4 by default.
    model
        Sets rho and the thresholds; by default those of Charemza, Díaz & Makarova (2014).
    bins
        The number of bins of each histogram; by default as in `WeightedSkewErrors.estimate`.
    arima
        Options of `arima_record`; by default none.
    workers
        A number of processes, or a Dask client. Each series is one task.
    progress
        Whether to show a progress bar; by default, only in a terminal.

    Returns
    -------
    DataFrame
        A row for each series and horizon; the smaller distance is the better fit. A series that
        cannot be fitted is left out with a warning, and ``attrs["failed"]`` gives the reason.
    """
    if not isinstance(data, pd.DataFrame | Mapping) or not len(tasks := dict(data.items())):
        raise InputError("Give a DataFrame of series, or a dict of series or track records.")
    model = (model or WeightedSkewErrors()).replace(horizons=horizons)
    work = partial(_compare, model, bins, dict(arima or {}))
    done = {one.key: one for one in run_tasks(work, tasks, workers=workers, progress=progress)}
    failed = {name: done[name].error for name in tasks if done[name].error}
    if failed:
        cause = "{}: {}".format(*next(iter(failed.items())))
        if len(failed) == len(tasks):
            raise InputError(f"Every series failed. {cause}")
        warnings.warn(f"Left out: {listed(failed)}. {cause}", EstimationWarning, stacklevel=2)
    for name in tasks:
        for message in done[name].warnings:
            warnings.warn(f"{name}: {message}", EstimationWarning, stacklevel=2)
    table = pd.concat({n: done[n].value for n in tasks if n not in failed}, names=["series"])
    table.attrs["failed"] = failed
    return table
