"""Checking the series that the tests take."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.horizons import target_ends
from bayesdens.distributions.base import Array
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.results import TestResult
from bayesdens.exceptions import InputError
from bayesdens.forecast.numbers import as_numbers, one_each
from bayesdens.limits import check_count

type Pits = pd.DataFrame | pd.Series | ArrayLike

#: No test gives an answer on fewer observations.
FEWEST = 5


def as_series(values: ArrayLike, what: str) -> Array:
    """Return one value for each origin, refusing a stack of several horizons."""
    index = getattr(values, "index", None)
    if has_several_horizons(index):
        raise InputError(
            f"These {what} mix several horizons, which is not a time series: "
            "choose one with forecast.select(horizon=...)."
        )
    array = as_numbers(values, what)
    if array.ndim != 1:
        raise InputError(f"The {what} must be one series, not the shape {array.shape}.")
    return array


def has_several_horizons(index: object) -> bool:
    """Say whether `index` labels rows by origin and target, with some origin repeated."""
    return (
        isinstance(index, pd.MultiIndex)
        and "origin" in index.names
        and index.get_level_values("origin").has_duplicates
    )


def check_enough(count: int, what: str) -> None:
    """Refuse a sample that is too short to test."""
    if count < FEWEST:
        raise InputError(f"A test needs at least {FEWEST} {what}, and there are {count}.")


def check_within(name: str, value: object, least: int, most: int) -> None:
    """Refuse an option that is not a whole number from `least` to `most`."""
    if check_count(name, value, least=least) > most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


def check_one_method(overlap: object, **options: object) -> None:
    """Refuse the options of a published test together with the `overlap` of a simulated one."""
    given = [name for name, value in options.items() if value is not None]
    if overlap is not None and given:
        raise InputError(f"Give overlap or {given[0]}, not both: they are different tests.")


def noting_overlap[T: TestResult](result: T, sample: object) -> T:
    """Return a published test's result, with a caution if the sample's labels show an overlap."""
    index = getattr(sample, "index", None)
    if not isinstance(index, pd.MultiIndex) or list(index.names) != ["origin", "target"]:
        return result
    origins, targets = map(index.sort_values().get_level_values, index.names)
    if not (isinstance(origins, pd.PeriodIndex) and isinstance(targets, pd.PeriodIndex)):
        return result
    ends = pd.Series(target_ends(origins, targets)).groupby(origins.asi8).max()
    if not (lags := Overlap.between(ends.index.to_numpy(), ends.to_numpy()).lags):
        return result
    caution = (
        f"These forecasts overlap by at least {lags}, so this p-value may be far too small. "
        "evaluate(), and the tests that are given overlap=, allow for that."
    )
    return replace(result, note=f"{result.note} {caution}".strip())


class KnownPits(NamedTuple):
    """The PITs that are known, their thresholds, and a mask of where they stood among all."""

    values: Array
    lower: Array
    upper: Array
    known: Array


def as_pits(pits: Pits, lower: ArrayLike, upper: ArrayLike) -> KnownPits:
    """Return the known PITs and the thresholds of each. A table from `pit` brings its own."""
    if isinstance(pits, pd.DataFrame):
        if not {"pit", "p_lower", "p_upper"} <= set(pits.columns):
            raise InputError("A table of PITs needs the columns pit, p_lower and p_upper.")
        lower = np.maximum(one_each(lower, len(pits), "lower threshold"), pits["p_lower"])
        upper = np.minimum(one_each(upper, len(pits), "upper threshold"), pits["p_upper"])
        pits = pits["pit"]
    values = as_series(pits, "PITs")
    lower = one_each(lower, len(values), "lower threshold")
    upper = one_each(upper, len(values), "upper threshold")
    known = ~np.isnan(values)
    # A sum of weights may overshoot by rounding.
    if (wrong := np.abs(values - 0.5) > 0.5 + 1e-9).any():
        i = wrong.argmax()
        raise InputError(f"A PIT must lie from 0 to 1, but position {i} has {values[i]:g}.")
    if (wrong := known & ~((lower >= 0) & (lower < upper) & (upper <= 1))).any():
        i = wrong.argmax()
        raise InputError(
            "The thresholds are probabilities with lower below upper, but position "
            f"{i} has {lower[i]:g} and {upper[i]:g}."
        )
    check_enough(int(known.sum()), "PITs")
    return KnownPits(np.clip(values[known], 0.0, 1.0), lower[known], upper[known], known)
