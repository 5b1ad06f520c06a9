"""Errors that are rounded, or often exactly zero, for methods that assume neither."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from bayesdens.distributions.base import Array
from bayesdens.forecast.ties import rounding_unit

#: A model's `rounding` option: the unit to which errors were rounded, 0 for none, or "auto".
Rounding = Literal["auto"] | Annotated[float, Field(ge=0)]

#: Rounding matters once its unit is this share of the typical error.
_COARSE = 0.2
#: Zeros are more than chance once they are this share of the errors.
MANY_ZEROS = 0.25


def _cleaned(errors: Array) -> Array:
    """Make equal the errors that subtracting a forecast left unequal in their last bits."""
    size = np.quantile(np.abs(errors), 0.9, method="higher") or np.abs(errors).max() or 1.0
    unit = 10.0 ** np.floor(np.log10(size))
    return (errors / unit).round(5) * unit


def coarse_unit(errors: Array) -> float:
    """Return the unit of errors that are rounded coarsely for their size, and otherwise 0."""
    errors = _cleaned(errors)
    unit = rounding_unit(errors)
    return unit if unit and unit >= _COARSE * np.median(np.abs(errors[errors != 0])) else 0.0


def share_of_zeros(errors: Array) -> float:
    """Return the share of the errors that are zero."""
    return float(np.mean(_cleaned(errors) == 0))


def outer_sd(errors: Array) -> float:
    """Return the sd of the normal that fits the larger errors, whatever the zeros among them."""
    level = max(0.85, (1 + share_of_zeros(errors)) / 2)
    size = np.quantile(np.abs(unrounded(errors)), level)
    return float(size / ndtri((1 + min(level, 0.999)) / 2))


def _even_shares(count: int, stream: int = 0) -> Array:
    """Return evenly spaced numbers in (0, 1), in a fixed order that is unrelated to time."""
    return (np.random.default_rng([stream, count]).permutation(count) + 0.5) / count


def unrounded(errors: Array, unit: float | None = None, *, stream: int = 0) -> Array:
    """Spread equal errors evenly over the interval that rounds to them.

    `unit` is by default the errors' own `coarse_unit`. Series with the same ties are spread
    independently of each other if each has its own `stream`.
    """
    unit = coarse_unit(errors) if unit is None else unit
    if not unit:
        return errors
    result, cleaned = errors.copy(), _cleaned(errors)
    for value in np.unique(cleaned):
        rows = cleaned == value
        result[rows] = value + unit * (_even_shares(int(rows.sum()), stream) - 0.5)
    return result
