"""Growth rates of a series, and its conversion from months to quarters."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesdens.data.frequencies import Frequency
from bayesdens.data.periods import dated, frequency_name
from bayesdens.data.vintages import Vintages
from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name

type Measure = Literal[
    "annualised", "log_annualised", "percent_change", "log_change", "level", "log_level"
]

#: The ways of writing a series z, for quarterly data.
MEASURES = {
    "annualised": "100 ((z / z₋₁)⁴ - 1)",
    "log_annualised": "400 log(z / z₋₁)",
    "percent_change": "100 (z / z₋₁ - 1)",
    "log_change": "100 log(z / z₋₁)",
    "level": "z",
    "log_level": "100 log z",
}


def per_year(freq: Frequency) -> int:
    """Return the number of periods in a year."""
    return {"annual": 1, "quarterly": 4, "monthly": 12}[frequency_name(freq)]


def log_changes(values: Array, measure: Measure, periods: int) -> Array:
    """Return log(z / z₋₁) along the last axis, given z in `measure` and the periods in a year.

    It is NaN where the level before is unknown, or where a level would not be positive.
    """
    if measure not in MEASURES:
        raise unknown_name("measure", measure, MEASURES)
    with np.errstate(invalid="ignore", divide="ignore"):
        if measure in ("level", "log_level"):
            logs = np.log(values) if measure == "level" else values / 100
            changes = np.diff(logs, prepend=np.nan)
        else:
            changes = values / 100 if measure.startswith("log") else np.log1p(values / 100)
            changes = changes / (periods if measure.endswith("annualised") else 1)
    return np.where(np.isfinite(changes), changes, np.nan)


def from_levels[T: (pd.Series, pd.DataFrame, Vintages)](levels: T, measure: Measure) -> T:
    """Return a Series, DataFrame or `Vintages` of levels z in another measure.

    Parameters
    ----------
    levels
        Dated levels, which must be positive. Growth is taken within each vintage.
    measure
        For quarterly data, "annualised" is 100((z/z₋₁)⁴ - 1), "log_annualised" 400 log(z/z₋₁),
        "percent_change" 100(z/z₋₁ - 1), "log_change" 100 log(z/z₋₁), "log_level" 100 log z, and
        "level" z itself.
    """
    if measure not in MEASURES:
        raise unknown_name("measure", measure, MEASURES)
    if isinstance(levels, Vintages):
        return Vintages(from_levels(levels.table, measure), levels.name)
    levels = dated(levels, what="the levels")
    if measure == "level":
        return levels
    table = pd.DataFrame(levels)
    if len(wrong := np.argwhere(table.to_numpy(dtype=float) <= 0)):
        row, column = wrong[0]
        name = table.columns[column] or "the series"
        raise InputError(
            f"{measure} needs positive levels, but {name} is {table.iat[row, column]:g} at "
            f"{table.index[row]}."
        )
    if measure == "log_level":
        result = 100 * np.log(levels)
    else:
        power = per_year(levels.index.freq) if measure.endswith("annualised") else 1
        changes = power * np.log(levels).diff().iloc[1:]
        result = 100 * (changes if measure.startswith("log") else np.expm1(changes))
    result.attrs = {}  # The levels' units no longer apply.
    return result


def coarsen(data: Any, freq: str, how: str = "mean") -> Any:
    """Return dated data at the lower frequency `freq`, blank where a period is incomplete."""
    if how not in ("mean", "sum", "last"):
        raise unknown_name("conversion", how, ["mean", "sum", "last"])
    wide = data.index.asfreq(freq)
    whole = pd.period_range(
        wide[0].asfreq(data.index.freq, "start"), wide[-1].asfreq(data.index.freq)
    )
    groups = data.reindex(whole).groupby(whole.asfreq(freq))
    return getattr(groups, how)(skipna=False).rename_axis(data.index.name)


def to_quarterly[T: (pd.Series, pd.DataFrame, Vintages)](
    monthly: T, how: Literal["mean", "sum", "last"] = "mean"
) -> T:
    """Return a monthly Series, DataFrame or `Vintages` by quarter.

    A quarter is blank unless every month that it needs is known, and blank quarters at either end
    are dropped.

    Parameters
    ----------
    monthly
        The dated monthly figures.
    how
        Whether a quarter's figure is the "mean" of its months (the default), their "sum" or the
        "last".
    """
    if isinstance(monthly, Vintages):
        return Vintages(to_quarterly(monthly.table, how), monthly.name)
    monthly = dated(monthly, allow_gaps=True, what="the monthly data")
    if monthly.index.freqstr != "M":
        raise InputError(f"These data are {frequency_name(monthly.index.freq)}, not monthly.")
    quarters = coarsen(monthly, "Q-DEC", how)
    if quarters.first_valid_index() is None:
        raise InputError("The monthly data do not cover one whole quarter.")
    return quarters.loc[quarters.first_valid_index() : quarters.last_valid_index()]
