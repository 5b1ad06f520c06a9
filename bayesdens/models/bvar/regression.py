"""The BVAR as a regression on standardised series.

Each series is centred on its mean and divided by the residual sd of its own autoregression, and an
exogenous one by its sd. Priors and samplers work in these units, so a change of units changes
nothing else.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.data.panel import Panel, require_no_gaps
from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError, unknown_name
from bayesdens.models import lagged
from bayesdens.models.bvar.minnesota import Minnesota
from bayesdens.models.bvar.spans import named_periods, periods_within

if TYPE_CHECKING:
    from bayesdens.models.bvar.model import BVAR

#: A series is collinear with others if they explain all but this share of its sd.
_COLLINEAR = 1e-4
#: So many periods without a change pull a stochastic volatility towards zero.
_UNCHANGED = 12


@dataclass(frozen=True)
class Regression:
    """Standardised data and the prior of the coefficients.

    Attributes
    ----------
    x, y
        The regressors and the series, with a row for each date that the model explains. The
        regressors are a constant, the exogenous terms, all series at lag 1, at lag 2, and so on.
    centre, scale
        Each series is ``centre + scale * y``.
    terms, term_centre, term_scale
        The labels of the exogenous terms, and their units likewise.
    """

    x: Array
    y: Array
    prior: Minnesota
    centre: Array
    scale: Array
    names: list[str]
    dates: pd.Index
    terms: list[str] = field(default_factory=list)
    term_centre: Array = field(default_factory=lambda: np.empty(0))
    term_scale: Array = field(default_factory=lambda: np.empty(0))

    @property
    def lags(self) -> int:
        return (self.x.shape[1] - self.prior.fixed) // len(self.names)

    @property
    def pairs(self) -> tuple[Array, ...]:
        """The row and the column of each impact."""
        return np.tril_indices(len(self.names), -1)

    @property
    def regressors(self) -> list[str]:
        """The label of each column of `x`."""
        lags = [f"{name}(-{lag + 1})" for lag in range(self.lags) for name in self.names]
        return ["intercept", *self.terms, *lags]

    @property
    def observed(self) -> Array:
        """The explained series in their own units."""
        return self.centre + self.scale * self.y


def endogenous(model: BVAR, panel: Panel) -> list[str]:
    """Return the names of the series that the VAR explains."""
    return [name for name in panel.names if name not in model.exogenous]


def differenced(model: BVAR, names: list[str]) -> Array:
    """Return whether each series enters in first differences."""
    if isinstance(model.differences, bool):
        return np.array([model.differences and name not in model.exogenous for name in names])
    return np.isin(names, model.differences)


def modelled(model: BVAR, table: pd.DataFrame) -> pd.DataFrame:
    """Return the series as they enter the VAR. A first difference is blank in the first row."""
    flags = differenced(model, list(table.columns))
    return table - table.shift().where(np.broadcast_to(flags, table.shape), 0.0)


def exogenous_terms(model: BVAR, table: pd.DataFrame) -> pd.DataFrame:
    """Return each exogenous series in `table`, now and at each of its lags."""
    terms = {
        f"{name}(-{lag})" if lag else name: table[name].shift(lag)
        for lag in range(model.exogenous_lags + 1)
        for name in model.exogenous
    }
    return pd.DataFrame(terms, table.index)


def presample(model: BVAR, panel: Panel) -> int:
    """Return how many periods serve only as lags."""
    own = model.lags + differenced(model, endogenous(model, panel)).any()
    return int(max(own, model.exogenous_lags + differenced(model, list(model.exogenous)).any()))


def design_of(model: BVAR, panel: Panel) -> Regression:
    """Return the regression of a BVAR on these data, or say why there is none."""
    names, lags, start = endogenous(model, panel), model.lags, presample(model, panel)
    for name in () if isinstance(model.differences, bool) else model.differences:
        if name not in panel.names:
            raise unknown_name("series to difference", name, panel.names)
    sample = panel.shared(start)
    left_out = _left_out(model, sample.index, panel.target_style)
    for name, column in sample[~left_out].items():
        require_no_gaps(str(name), column, "name the period in leave_out")
    # Blanks spread to every row that has a period left out among its values or its lags.
    sample.loc[left_out, names] = np.nan
    table = modelled(model, sample)
    terms, table = exogenous_terms(model, table), table[names]
    complete = table.notna().all(axis=1)
    usable = (complete.rolling(lags + 1).sum() > lags) & terms.notna().all(axis=1)
    rows = np.flatnonzero(usable)
    fewest = max(lags + 1 + lagged.SPARE_OBSERVATIONS, len(names) + 2) + terms.shape[1]
    what = f"a BVAR of {len(names)} series with {lags} lags"
    if not left_out.any():
        lagged.require_length(sample.index, start + fewest, what)
    lagged.require_length(table.index[rows], fewest, f"{what}, without those in leave_out")

    table = table.where(complete)
    scale = np.array([lagged.own_residual_sd(name, table[name], lags) for name in names])
    centre = table[complete].to_numpy().mean(axis=0)
    values = (table.to_numpy() - centre) / scale
    outside = terms.to_numpy(dtype=float)[rows]
    term_centre, term_scale = outside.mean(axis=0), outside.std(axis=0)
    _require_variation(outside, list(terms), table.index[rows])
    x = lagged.lag_matrix(values, lags)[rows - lags]
    x = np.insert(x, [1], (outside - term_centre) / term_scale, axis=1)
    prior = _minnesota(model, names, values, x[0], centre / scale)
    units = centre, scale, names, table.index[rows], list(terms), term_centre, term_scale
    design = Regression(x, values[rows], prior, *units)
    _require_independent(design)
    return design


def _left_out(model: BVAR, dates: pd.PeriodIndex, style: str | None) -> Array:
    """Return whether each date is one of the periods to leave out."""
    own, found = dates[-1], []
    for label in model.leave_out:
        try:
            for period in named_periods(label, own, style):
                found.extend(periods_within(period, own))
        except InputError as error:
            raise InputError(f"leave_out: {error}") from None
    return dates.isin(found)


def _by_name(
    option: str, given: float | Mapping[str, float] | None, names: list[str], usual: Array
) -> Array:
    """Return an option's number for each series, with the `usual` one where it gives none."""
    if isinstance(given, float):
        return np.full(len(names), given)
    numbers = given if isinstance(given, Mapping) else {}
    for name in numbers:
        if name not in names:
            raise unknown_name(f"series in {option}", name, names)
    return np.array([numbers.get(name, one) for name, one in zip(names, usual, strict=True)])


def _minnesota(
    model: BVAR, names: list[str], values: Array, first: Array, centre: Array
) -> Minnesota:
    """Return the prior, given the scaled series, first row of regressors and centre."""
    count, lags = len(names), model.lags
    fixed = len(first) - count * lags
    pairs = np.isfinite(values[1:] + values[:-1]).all(axis=1)
    before, after = values[:-1][pairs], values[1:][pairs]
    before = before - before.mean(axis=0)
    slopes = np.clip(np.sum(before * after, axis=0) / np.sum(before**2, axis=0), 0, 1)
    mean = np.zeros((count, lags, count))
    mean[:, 0] = np.diag(_by_name("persistence", model.persistence, names, slopes))
    cross = 1.0 if model.volatility == "constant" else model.cross_tightness
    decay = np.arange(1, lags + 1)[:, None] ** model.decay
    sd = np.where(np.eye(count), 1.0, cross)[:, None] / decay

    # Sims & Zha (1998), with the weights of Giannone, Lenza & Primiceri (2015).
    initial, x, y = first[fixed:].reshape(lags, count).mean(axis=0), [], []
    looseness = _by_name(
        "sum_of_coefficients", model.sum_of_coefficients, names, np.full(count, np.inf)
    )
    if isinstance(model.sum_of_coefficients, float):
        looseness[differenced(model, names)] = np.inf
        if np.isinf(looseness).all():
            raise InputError("sum_of_coefficients is for series in levels, and here are none.")
    for row in np.diag((initial + centre) / looseness)[np.isfinite(looseness)]:
        x.append(np.r_[np.zeros(fixed), np.tile(row, lags)])
        y.append(row)
    if model.initial_observation is not None:
        x.append(np.r_[first[:fixed], np.tile(initial, lags)] / model.initial_observation)
        y.append(initial / model.initial_observation)
    return Minnesota(
        mean.reshape(count, -1),
        sd.reshape(count, -1),
        np.reshape(x, (-1, len(first))),
        np.reshape(y, (-1, count)),
    )


def _require_variation(terms: Array, labels: list[str], dates: pd.Index) -> None:
    for label, values in zip(labels, terms.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(
                f"The exogenous series {label} is constant in the periods that the model explains, "
                f"from {dates[0]} to {dates[-1]}, so its effect cannot be estimated: drop it."
            )


def _require_independent(design: Regression) -> None:
    """Refuse a series that the others determine, now or with a lag: it has no shock of its own."""
    x, y, names, fixed = design.x, design.y, design.names, design.prior.fixed
    for i, term in enumerate(design.terms, 1):
        beta = np.linalg.lstsq(x[:, :i], x[:, i])[0]
        if np.std(x[:, i] - x[:, :i] @ beta) < _COLLINEAR:
            used = np.compress(np.abs(beta[1:]) > 1e-3, design.terms[: i - 1])
            raise InputError(
                f"The exogenous term {term} is collinear with {', '.join(used)} and the intercept: "
                "leave one out."
            )
    enough = len(y) >= x.shape[1] + len(names) + lagged.SPARE_OBSERVATIONS
    for past in (x[:, :0], x[:, fixed:])[: 1 + enough]:
        for i, name in enumerate(names):
            others = np.column_stack([x[:, :fixed], y[:, :i], past])
            beta = np.linalg.lstsq(others, y[:, i])[0]
            if np.std(y[:, i] - others @ beta) < _COLLINEAR:
                lagged_names = [f"lagged {one}" for one in names] * (past.shape[1] // len(names))
                size, labels = np.abs(beta[1:]), design.terms + names[:i] + lagged_names
                used = np.compress(size > 1e-3 * size.max(), labels)
                raise InputError(
                    f"{name} is collinear with {', '.join(dict.fromkeys(used))}: leave one out."
                )


def warn_if_unchanged(design: Regression) -> None:
    """Warn of a series that stays put for long, as a policy rate may: it has no shocks to size."""
    for name, values in zip(design.names, design.y.T, strict=True):
        starts = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
        longest = np.diff(starts).argmax()
        first, last = starts[longest], starts[longest + 1] - 1
        if last - first >= _UNCHANGED:
            warnings.warn(
                f"{name} is unchanged from {design.dates[first]} to {design.dates[last]}, which "
                "pulls its volatility towards zero, so its fan may be far too narrow: leave it "
                "out, or use constant volatility.",
                EstimationWarning,
                stacklevel=4,
            )
