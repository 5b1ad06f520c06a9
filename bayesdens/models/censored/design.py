"""The censored model's data: a row for each past error, then one for each forecast of the fan."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.data.horizons import months_in
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS
from bayesdens.models.censored.horizon_curves import HorizonCurves
from bayesdens.models.censored.rows import bare_rows, check_enough, record_rows, with_ties
from bayesdens.models.projections import Projection
from bayesdens.models.separate_fits import for_each_record

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

type Errors = TrackRecord | TrackRecords | pd.Series


@dataclass(frozen=True, eq=False)
class Design:
    """What the mode and the scale of each error may depend on.

    Attributes
    ----------
    rows
        The past errors and then the forecasts of the fan, with the columns ``record``, ``origin``,
        ``target``, ``horizon`` and ``error``, which is blank for the fan. ``cell`` is the unit of
        rounding where it matters, and ``exact`` the probability of an error of exactly zero.
    count
        The number of past errors.
    scale
        The spread of the errors, which relative priors refer to. Without a term structure there
        is one for each horizon.
    slope, bends
        The curves of the term structure at each row's horizon.
    drivers, covariates
        What was known at each row's origin. The covariates and the drivers of the scale are
        centred on their means over the past errors.
    span
        How many of the origins' periods a target is long.
    pooled
        Whether the rows come from several records.
    failures
        For each of several records that is left out, the reason.
    """

    rows: pd.DataFrame
    count: int
    scale: float | Array
    slope: Array
    bends: pd.DataFrame
    drivers: pd.DataFrame
    covariates: pd.DataFrame
    span: int
    pooled: bool
    failures: dict[str, str]

    @cached_property
    def past(self) -> pd.DataFrame:
        """The rows of the past errors."""
        return self.rows.iloc[: self.count]

    @cached_property
    def fan(self) -> pd.DataFrame:
        """The rows of the fan."""
        return self.rows.iloc[self.count :]

    @cached_property
    def names(self) -> list[str]:
        """The names of the records."""
        return self.fan["record"].unique().tolist()

    @cached_property
    def record(self) -> Array:
        """The position of each row's record among the `names`."""
        return pd.Index(self.names).get_indexer(self.rows["record"])

    @property
    def horizon(self) -> Array:
        """The position of each row's horizon among all the horizons."""
        return np.unique(self.rows["horizon"].to_numpy(), return_inverse=True)[1]

    @property
    def fan_dim(self) -> str:
        """The dim along which the fan's parameters lie."""
        return "fan" if self.pooled else "horizon"

    def coords(self) -> dict[str, Array | list[str]]:
        """Return the labels of the model's dims."""
        rows = self.rows
        names = (rows["record"] + ", ").to_numpy() if self.pooled else ""
        ends = (", h=" + rows["horizon"].astype(str)).to_numpy()
        labels = names + rows["label"].to_numpy(dtype=object) + ends
        coords = {"observation": labels[: self.count].tolist()}
        if self.pooled:
            return coords | {"fan": labels[self.count :].tolist(), "record": self.names}
        return coords | {"horizon": self.fan["horizon"].to_numpy()}


def _centred_covariates(rows: pd.DataFrame, names: list[str], count: int) -> pd.DataFrame:
    table = pd.DataFrame({name: rows[f"covariate {name}"] for name in names}, index=rows.index)
    for name, values in table.iloc[:count].items():
        if values.nunique() < 2:
            raise InputError(f"The covariate {name} does not vary over the rounds with an outturn.")
        if values.isna().any():
            rounds = rows["origin"].iloc[:count][values.isna()]
            warnings.warn(
                f"The covariate {name} has no value for {rounds.nunique()} of the rounds, first "
                f"for {rounds.min()}. It counts as average there.",
                DataWarning,
                stacklevel=2,
            )
    return (table - table.iloc[:count].mean()).fillna(0.0)


def _lengths(record: TrackRecord) -> tuple[int, int]:
    return months_in(record.table["origin"].array[0]), record.periods_per_target


def members(data: TrackRecord | TrackRecords) -> Mapping[str, TrackRecord]:
    """Return the records by name. One on its own has the name ""."""
    return data if isinstance(data, TrackRecords) else {"": data}


def design_of(
    model: CensoredErrors, data: Errors, rounds: Mapping[str, Projection] | None = None
) -> Design:
    """Return the design of `data`, with the fan at the given `rounds` or else at the latest."""
    pooled, bare = isinstance(data, TrackRecords), isinstance(data, pd.Series)
    failures: dict[str, str] = {}
    if isinstance(data, pd.Series):
        if model.covariates:
            raise InputError("Covariates need a track record, which dates each error's origin.")
        span, parts = 1, [with_ties(bare_rows(model, data), 1, bare=True)]
    else:
        span = next(iter(members(data).values())).periods_per_target
        if not model.term_structure and (pooled or span > 1):
            raise InputError(
                "term_structure=False fits each horizon alone, so it takes one record whose "
                "rounds all have the same horizons."
            )
        lengths = _lengths(next(iter(members(data).values())))

        def rows_of(name: str, record: TrackRecord) -> tuple[pd.DataFrame, pd.Series]:
            if _lengths(record) != lengths:
                raise InputError("Its rounds or targets are not as long as the first record's.")
            rows = record_rows(model, name, record, (rounds or {}).get(name), alone=not pooled)
            return with_ties(rows, span, bare=False)

        if isinstance(data, TrackRecords):
            found, failures = for_each_record(data, rows_of)
            parts = list(found.values())
        else:
            parts = [rows_of("", data)]
    rows, spreads = (
        pd.concat([part for part, _ in parts], ignore_index=True),
        [one for _, one in parts],
    )
    if not bare:
        check_enough(model, rows, regular=span == 1 and not pooled)
    rows = rows.iloc[np.argsort(rows["error"].isna().to_numpy(), kind="stable")].reset_index(
        drop=True
    )
    count = int(rows["error"].notna().sum())

    typical = [np.exp(np.log(one[one > 0]).mean()) for one in spreads if one.any()]
    if not typical or not (model.term_structure or spreads[0].all()):
        raise InputError("The forecast errors are constant, so they say nothing of their spread.")
    scale = float(np.median(typical)) if model.term_structure else spreads[0].to_numpy()
    horizons = rows["horizon"].to_numpy()
    drivers = rows[[name for name in (*SCALE_DRIVERS, *MODE_DRIVERS) if name in rows]].copy()
    for name in SCALE_DRIVERS.keys() & drivers.columns:
        drivers[name] -= drivers[name].iloc[:count].mean()
    covariates = _centred_covariates(rows, model.covariates, count)
    curves = HorizonCurves(np.unique(horizons[:count]), span)(horizons)
    return Design(
        rows=rows.drop(columns=[*drivers, *(f"covariate {name}" for name in covariates)]),
        count=count,
        scale=scale if model.scale is None else model.scale + 0 * scale,
        slope=curves[:, :1].sum(axis=1),
        bends=pd.DataFrame(curves, rows.index).iloc[:, 1:],
        drivers=drivers,
        covariates=covariates,
        span=span,
        pooled=pooled,
        failures=failures,
    )
