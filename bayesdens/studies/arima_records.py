"""A track record made from a bare series: Charemza, Díaz & Makarova (2014), section 3."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesdens.data import TrackRecord
from bayesdens.data.periods import as_period, dated, frequency_name
from bayesdens.data.readers.cell_grids import listed
from bayesdens.data.track_record import Origin
from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.limits import MAX_HORIZONS
from bayesdens.models.arima.forecasts import Arima
from bayesdens.models.arima.orders import choose_orders
from bayesdens.models.options import Options
from bayesdens.studies.workers import Workers, run_tasks

_PER_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12}
_FEWEST = 20


@dataclass(frozen=True, eq=False, repr=False)
class ArimaRecord(TrackRecord):
    """A `TrackRecord` of ARIMA forecasts.

    Attributes
    ----------
    models
        For each origin: the `model` that was used and when it was `estimated`, or the `failure`.
    """

    models: pd.DataFrame = field(default=None, kw_only=True)

    def as_of(self, origin: Origin, *, window: int | None = None) -> Self:
        past = super().as_of(origin, window=window)
        return past._with(models=self.models.loc[: as_period(origin, self.origins.freq)])


class Recursion(Options):
    """The options of `arima_record`."""

    steps: int = Field(ge=1, le=MAX_HORIZONS)
    initial: int = Field(ge=_FEWEST)
    refit_every: int = Field(ge=1)
    reselect_every: int = Field(ge=1)
    max_order: int = Field(ge=0, le=3)
    max_d: int = Field(ge=0, le=2)
    season: int
    drift: bool

    def __call__(self, task: tuple[Array, int]) -> dict[int, Any]:
        """Forecast from each position from `first` on, under one choice of orders.

        A position gets its forecasts, model and position of estimation, or why it failed. After
        a failure, the next position chooses and estimates afresh.
        """
        (values, first), orders = task, None
        results: dict[int, Any] = {}
        at = first
        while at < len(values):
            known = values[: at + 1]
            count = min(self.refit_every - (at - first) % self.refit_every, len(values) - at)
            try:
                if np.ptp(known) == 0:
                    raise InputError("The series has been constant so far.")
                orders = orders or choose_orders(
                    known, self.season, self.max_order, self.max_d, self.drift
                )
                paths = Arima.fitted(known, orders).forecasts(
                    values[: at + count], count, self.steps
                )
                results |= {at + i: (path, str(orders), at) for i, path in enumerate(paths)}
            except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
                results[at], orders, count = " ".join(str(error).split()), None, 1
            at += count
        return results


def _checked(series: Any) -> pd.Series:
    if isinstance(series, pd.DataFrame):
        if series.shape[1] != 1:
            raise InputError(f"Give one series, not a table of {listed(series.columns)}.")
        series = series.iloc[:, 0]
    series = dated(series, what="the series")
    numbers = pd.to_numeric(series, errors="coerce").astype(float)
    if series.isna().all():
        raise InputError("The series has no values.")
    numbers = numbers.loc[series.first_valid_index() : series.last_valid_index()]
    if len(gaps := numbers.index[~np.isfinite(numbers)]):
        date = gaps[-1]
        raise InputError(
            f"The series at {date} is {series[date]}, not a finite number. Fill it in, or start "
            "the series after it."
        )
    return numbers


def arima_record(
    series: pd.Series,
    *,
    steps: int = 12,
    initial: int | None = None,
    refit_every: int = 1,
    reselect_every: int | None = None,
    seasonal: bool = True,
    drift: bool = True,
    max_order: int = 2,
    max_d: int = 1,
    name: str | None = None,
    units: str | None = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> ArimaRecord:
    """Return the forecasts that a seasonal ARIMA would have made at each date of a series.

    Every choice and estimate uses only the data up to its origin. An origin at which the ARIMA
    fails is left out, with a warning; `models` says why. docs/arima-records.md gives the method.

    Parameters
    ----------
    series
        Dated values without gaps, such as `inflation_rate` of a price index.
    steps
        The longest horizon, 12 by default.
    initial
        How many values the first origin has; by default the paper's, the larger of 80 and a
        fifth of the series.
    refit_every
        How many origins share one estimate of the coefficients. By default each has its own.
    reselect_every
        How many origins share one choice of differences and orders; by default a year's, or
        `refit_every` if that is more. The paper chooses at every origin.
    seasonal
        Whether monthly and quarterly series may have seasonal terms.
    drift
        Whether a differenced series may have a mean, or seasonal means. Turn it off for a rate
        whose past trend will not last, such as inflation after a disinflation.
    max_order, max_d
        The highest ordinary AR and MA order, and the most ordinary differences.
    name, units
        For titles and axes.
    workers
        A number of processes, or a Dask client. The result does not depend on it.
    progress
        Whether to show a progress bar; by default, only in a terminal.

    Examples
    --------
    >>> inflation = bd.datasets.us_macro()["inflation"]
    >>> record = bd.arima_record(inflation, steps=2, initial=190, refit_every=20, workers=1)
    >>> record.errors()["horizon"].unique().tolist()
    [1, 2]
    """
    series = _checked(series)
    year = _PER_YEAR[frequency_name(series.index.freq)]
    options = {"steps": steps, "refit_every": refit_every, "max_order": max_order, "max_d": max_d}
    plan = Recursion(
        **options,
        initial=max(80, len(series) // 5) if initial is None else initial,
        reselect_every=year if reselect_every is None else reselect_every,
        season=year if seasonal else 1,
        drift=drift,
    )
    if plan.initial < 3 * plan.season:
        raise InputError(f"initial must cover three years ({3 * year}), or seasonal be False.")
    if len(series) < plan.initial + plan.steps:
        raise InputError(
            f"The series is too short: it has {len(series)} values, but the first estimate takes "
            f"{plan.initial} and an error at horizon {plan.steps} needs {plan.steps} more. Lower "
            "initial or steps."
        )
    block = max(plan.reselect_every, plan.refit_every if reselect_every is None else 1)
    values = series.to_numpy()
    tasks = {at: (values[: at + block], at) for at in range(plan.initial - 1, len(values), block)}
    results: dict[int, Any] = {}
    for done in run_tasks(plan, tasks, workers=workers, progress=progress, description="ARIMA"):
        results |= done.value or dict.fromkeys(range(done.key, len(tasks[done.key][0])), done.error)
    label = name or (None if series.name is None else str(series.name))
    return _assemble(series, dict(sorted(results.items())), label, units)


def _assemble(
    series: pd.Series, results: dict[int, Any], name: str | None, units: str | None
) -> ArimaRecord:
    dates = series.index
    failed = {at: why for at, why in results.items() if isinstance(why, str)}
    made = {at: one for at, one in results.items() if at not in failed}
    if failed:
        last = max(failed)
        cause = f"At {dates[last]}: {failed[last]}"
        if not made:
            raise InputError(f"The ARIMA failed at every origin. {cause}")
        warnings.warn(
            f"The ARIMA failed at {len(failed)} of {len(results)} origins "
            f"({listed(dates[list(failed)])}), which are left out. {cause}",
            EstimationWarning,
            stacklevel=3,
        )
    paths, models, estimated = zip(*made.values(), strict=True)
    origins, steps = dates[list(made)], len(paths[0])
    table = pd.DataFrame(
        {
            "origin": origins.repeat(steps),
            "horizon": np.tile(np.arange(1, steps + 1), len(origins)),
            "forecast": np.concatenate(paths),
        }
    )
    used = pd.DataFrame({"model": models, "estimated": dates[list(estimated)]}, origins)
    used = used.reindex(dates[list(results)].rename("origin")).fillna({"model": ""})
    used["failure"] = [failed.get(at, "") for at in results]
    return ArimaRecord(
        table, history=series, name=name, units=units, publication_lag=0, models=used
    )
