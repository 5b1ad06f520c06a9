"""Fitting a model to each of several track records on its own."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Unpack, overload

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Seed
from bayesdens.exceptions import (
    BayesdensWarning,
    DataWarning,
    EstimationWarning,
    InputError,
    unknown_name,
)
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.base import F, Model, Sampling, SamplingKeywords
from bayesdens.models.error_table import ErrorData, as_errors
from bayesdens.models.fit import Fit


def for_each_record[T, R](
    items: Mapping[str, T], do: Callable[[str, T], R]
) -> tuple[dict[str, R], dict[str, str]]:
    """Return the result for each name and the reason for each refusal, with one warning."""
    results, failures = {}, {}
    for name, item in items.items():
        try:
            results[name] = do(name, item)
        except InputError as error:
            failures[name] = str(error)
    if failures:
        first = ": ".join(next(iter(failures.items())))
        if not results:
            raise InputError(f"Every record was refused. {first}")
        message = f"{len(failures)} of {len(items)} records are left out. {first}"
        warnings.warn(message, EstimationWarning, stacklevel=4)
    return results, failures


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeparateFits(Fit):
    """The fits of one model to each of several track records, which share nothing.

    ``fit["CAN"]`` is one record's own fit.

    Attributes
    ----------
    fits
        The fit of each record, by name.
    failures
        For each record that the model refused, the reason.
    """

    fits: Mapping[str, Fit]
    failures: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, records: TrackRecords, sampling: Sampling) -> SeparateFits:
        """Fit `model` to each of the `records`, with a seed from `sampling` and the name alone."""
        options = sampling.model_dump(exclude={"seed"})

        def fit(name: str, record: TrackRecord) -> Fit:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", BayesdensWarning)
                one = model.fit(record, seed=sampling.rng(f"record {name}"), **options)
            for said in caught:
                warnings.warn(f"{name}: {said.message}", said.category, stacklevel=5)
            return one

        fits, failures = for_each_record(records, fit)
        return cls(model=model, data=records, sampling=sampling, fits=fits, failures=failures)

    def __getitem__(self, name: str) -> Fit:
        if name in self.failures:
            raise InputError(f"{name} was not fitted: {self.failures[name]}")
        if name not in self.fits:
            raise unknown_name("record", name, self.fits)
        return self.fits[name]

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        """Return each fit's own summary, with its `credible` limits, under its record's name."""
        tables = {name: fit.summary(credible) for name, fit in self.fits.items()}
        return pd.concat(tables, names=["record"])

    def forecast(
        self, steps: int | None = None, *, seed: Seed = None, **options: Any
    ) -> ForecastSet:
        """Return each record's fan, by name.

        Parameters
        ----------
        steps, seed, **options
            As for one record's fit, except that `projection` is a mapping by name. A record that
            it does not name keeps its own latest round.
        """
        projections = options.pop("projection", None)
        projections = {} if projections is None else projections
        if not isinstance(projections, Mapping):
            raise InputError(
                "With several records, projection is a mapping of their names to each."
            )
        for name in projections:
            if name not in self.fits:
                raise unknown_name("record", name, self.fits)

        def forecast(name: str, fit: Any) -> Any:
            return fit.forecast(steps, seed=seed, projection=projections.get(name), **options)

        return ForecastSet(for_each_record(self.fits, forecast)[0])


class OneRecordAtATime(Model[F]):
    """A model of past errors that learns from each track record alone, and from no covariates."""

    #: Tells `backtest` that a record's fan needs errors of its own.
    fits_records_apart: ClassVar[bool] = True
    #: The fewest errors from which the model fits a horizon.
    fewest_errors: ClassVar[int] = 2

    def prepare(self, data: ErrorData | Mapping[str, TrackRecord]) -> Any:
        if isinstance(data, Mapping):
            return data if isinstance(data, TrackRecords) else TrackRecords(data)
        return as_errors(data)

    @overload
    def fit(
        self,
        data: Mapping[str, TrackRecord],
        *,
        seed: int | np.random.Generator | None = None,
        **sampling: Unpack[SamplingKeywords],
    ) -> SeparateFits: ...

    @overload
    def fit(
        self,
        data: ErrorData,
        *,
        seed: int | np.random.Generator | None = None,
        **sampling: Unpack[SamplingKeywords],
    ) -> F: ...

    def fit(
        self,
        data: ErrorData | Mapping[str, TrackRecord],
        *,
        seed: int | np.random.Generator | None = None,
        **sampling: Unpack[SamplingKeywords],
    ) -> F | SeparateFits:
        """Fit the model, and warn if the result cannot be trusted.

        Parameters
        ----------
        data
            A `TrackRecord`, or the errors at one horizon if the model can use them. Several records
            by name are each fitted alone, and give `SeparateFits`.
        seed
            Fixes every random step. Without one, a seed is drawn and recorded in the fit.
        **sampling
            `draws` (1000), `tune` (500), `chains` (4) and the other options of `Sampling`.
        """
        data = self.prepare(data)
        if isinstance(data, TrackRecords):
            settings = Sampling.seeded(seed, sampling)
            self._check(settings)
            return SeparateFits.of(self, data, settings)
        edited = getattr(self, "edited", False)  # A user's own build may use them.
        if isinstance(data, TrackRecord) and data.covariates is not None and not edited:
            warnings.warn(
                f"{type(self).__name__} leaves out the record's covariates "
                f"({', '.join(data.covariates.columns)}). CensoredErrors can use them.",
                DataWarning,
                stacklevel=2,
            )
        return super().fit(data, seed=seed, **sampling)
