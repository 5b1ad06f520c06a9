"""Rounded outturns, which are known only to lie in the interval that rounds to them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from bayesdens.distributions.base import Array, Density
from bayesdens.exceptions import InputError
from bayesdens.forecast.ties import noise_in, rounding_unit

type Rounding = float | Literal["auto"]

#: Figures are usually rounded to one of these, times a power of ten.
_ROUND_UNITS = (5.0, 2.5, 1.25, 1.0)
#: Fewer outturns, or fewer different ones, may be round numbers by chance.
_FEWEST, _FEWEST_DIFFERENT = 10, 3
#: Rounding is ignored where its unit is less than this share of a density's interquartile range.
_NEGLIGIBLE = 0.1


def outturn_unit(values: Array, rounding: Rounding) -> float:
    """Return the unit to which outturns are rounded, or 0 if they are not."""
    if rounding != "auto":
        if isinstance(rounding, str | bool) or rounding is None or not 0 <= rounding < np.inf:
            raise InputError(f"rounding is 'auto', 0 or a unit such as 0.1, not {rounding!r}.")
        return float(rounding)
    known = np.sort(values[~np.isnan(values)])
    if len(known) < _FEWEST:
        return 0.0
    steps = np.diff(known)[np.diff(known) > noise_in(known)]
    if len(steps) + 1 < _FEWEST_DIFFERENT:
        return 0.0
    decade = 10.0 ** np.floor(np.log10(1.001 * steps.min()))
    for unit in np.outer([decade, decade / 10, decade / 100], _ROUND_UNITS).ravel().tolist():
        if (
            unit <= 1.001 * steps.min()
            and np.abs(known / unit - np.rint(known / unit)).max() < 1e-4
        ):
            return float(f"{unit:.3g}")
    # Such as thirtieths, which are the quarterly means of monthly figures with one decimal.
    return rounding_unit(known) if len(steps) >= _FEWEST else 0.0


def interquartile_range(density: Density) -> float:
    """Return the distance between the quartiles."""
    return float(np.ptp(density.ppf([0.25, 0.75])))


def cell(centre: Array | float, unit: Array | float) -> tuple[Array, Array]:
    """Return the ends of the interval that rounds to `centre`. A half rounds up."""
    return np.subtract(centre, 0.500001 * unit), np.add(centre, 0.499999 * unit)


def on_atom(density: Density, value: float) -> float:
    """Return the atom that `value` equals but for floating-point error, or else `value`."""
    atoms = density.atoms
    near = atoms[np.abs(atoms - value) <= 1e-12 * max(abs(value), 1.0)]
    return float(near[0]) if len(near) else value


class RoundedOutturns(NamedTuple):
    """Outturns as they are set against densities: each is `values` to the nearest of its `units`.

    A unit of zero marks an exact outturn.
    """

    values: Array
    units: Array

    @classmethod
    def against(
        cls, densities: Sequence[Density], values: Array, rounding: Rounding
    ) -> "RoundedOutturns":
        """Give each outturn the precision that it shares with its density, where that matters."""
        unit = outturn_unit(values, rounding)
        values, units = values.copy(), np.zeros(len(values))
        for i in np.flatnonzero(~np.isnan(values)).tolist():
            density = densities[i]
            values[i] = on_atom(density, values[i])
            # A rounded forecast says nothing of where in its own intervals an outturn falls.
            coarser = density.resolution if rounding == "auto" else 0.0
            shared = max(unit, coarser)
            if shared and (
                rounding != "auto"
                or len(density.atoms)
                or shared > _NEGLIGIBLE * interquartile_range(density)
            ):
                units[i] = shared
                if coarser > unit:
                    values[i] = _nearest_step(density, values[i], shared)
        return cls(values, units)


def _nearest_step(density: Density, value: float, unit: float) -> float:
    """Round `value` to the steps of a rounded density, which need not be multiples of the unit."""
    step = float(density.ppf(0.5))
    start = step if density.mass(step) > 0 else 0.0
    return start + unit * np.floor((value - start) / unit + 0.5)


def rounding_into(lower: Array, upper: Array, value: float, unit: float) -> tuple[Array, Array]:
    """Return the range of outcomes that round to between `lower` and `upper`, as `value` did."""
    if not unit:
        return lower, upper
    first = value + unit * np.ceil((lower - value) / unit - 1e-6)
    last = value + unit * np.floor((upper - value) / unit + 1e-6)
    return cell(first, unit)[0], cell(last, unit)[1]
