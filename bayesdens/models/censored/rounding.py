"""Errors that tie: because figures are rounded, or because a forecast is often exactly right."""

import math
from typing import NamedTuple

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.ties import rounding_unit

#: Rounding to less than this share of the errors' size widens their density by under 0.3%.
_FINE = 0.25
#: Zeros are an atom of their own if there are this many, and this share, beyond those of rounding.
_FEWEST_HITS, _LEAST_SHARE = 3, 0.1


class TiedErrors(NamedTuple):
    """How the errors at one horizon tie."""

    cell: float  # The unit of rounding, or 0 if it is too fine to matter.
    exact: float  # The probability of an error of exactly zero, beyond what rounding explains.


def cleaned(errors: Array) -> tuple[Array, float]:
    """Return the errors without the last bits that subtraction leaves, and their rounding unit."""
    sizes = np.abs(errors)
    if not sizes.any():
        return errors, 0.0
    # Those bits may be most of the errors, and wild errors more than a tenth of them.
    real = sizes > 1e-12 * np.quantile(sizes[sizes > 0], 0.9, method="lower")
    usual = np.quantile(sizes[real], 0.75, method="lower")
    errors = np.where(sizes < 1e-9 * usual, 0.0, errors)
    # Wild errors have no say, and nor has a stray figure with one more decimal.
    middle = errors[sizes <= 2 * usual]
    values, counts = np.unique((middle / usual).round(9), return_counts=True)
    tied = counts > 1
    unit = rounding_unit(np.r_[middle, 0.0])
    if not unit and tied.sum() > 2 and counts[tied].sum() > 0.8 * len(middle):
        unit = rounding_unit(np.r_[values[tied], values[tied], 0.0] * usual)
    if unit:
        nearest = np.round(errors / unit) * unit
        errors = np.where(np.abs(errors - nearest) < 1e-3 * unit, nearest, errors)
    return errors, unit


def ties_among(errors: Array, unit: float, place: str) -> TiedErrors:
    """Return how the `cleaned` errors of one horizon tie. `place` names it in a message."""
    misses = errors[errors != 0]
    count, hits = len(errors), len(errors) - len(misses)
    size = float(np.median(np.abs(misses))) / 0.6745 if len(misses) else 0.0
    cell = unit if unit > _FINE * size else 0.0
    if count >= 10 and len(misses) and not cell:
        values, ties = np.unique((misses / size).round(10), return_counts=True)
        if ties.max() >= count / 2:
            raise InputError(
                f"The forecast errors{place} are constant or nearly so: {ties.max()} of {count} "
                f"equal {size * values[ties.argmax()]:g}."
                + (" The option horizons can leave them out." if place else "")
            )
    # If most misses are by one unit, the zeros are simply the fullest of a few cells.
    if len(misses) and size < 2 * unit:
        return TiedErrors(cell, 0.0)
    rounded = math.erf(unit / (2 * math.sqrt(2) * size)) if size else 0.0
    expected = len(misses) * rounded / (1 - rounded)
    # Fat tails put up to twice as many in the middle cell as a normal does.
    if hits - 2 * expected < max(_FEWEST_HITS, _LEAST_SHARE * count, 3 * math.sqrt(expected)):
        return TiedErrors(cell, 0.0)
    return TiedErrors(cell, (hits - (expected if cell else 0.0)) / (count + 0.5))
