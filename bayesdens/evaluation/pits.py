"""Where each outturn fell in its forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array, Density
from bayesdens.evaluation.outturns import Outturns, outturns_for
from bayesdens.evaluation.rounded import RoundedOutturns, Rounding, cell, rounding_into
from bayesdens.evaluation.tabulated import tabulated
from bayesdens.forecast.bands import LEVELS, as_probabilities, band_pieces
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.mixture import Mixture
from bayesdens.limits import check_count

#: A band of plain draws holds a draw or two more than its level, which is no atom.
_SPARE_MASS = 0.02


class Limits(NamedTuple):
    """Each row's censoring bounds, and the PITs at which its censored tails begin."""

    lower: Array
    upper: Array
    p_lower: Array
    p_upper: Array


class BandRecord(NamedTuple):
    """How one band fared in each row. `hit` is NaN where that is unknown.

    The band holds the probability `mass`, and `below` lies beneath it. The mass differs from the
    band's level where an edge is an atom, or the outturn is rounded.
    """

    hit: Array
    below: Array
    mass: Array


def limits_of(forecast: Forecast) -> Limits:
    """Return the columns of `Forecast.limits`, computed the quick way."""
    limits = (tabulated(forecast) if forecast.censoring else forecast).limits
    return Limits(*(limits[name].to_numpy() for name in Limits._fields))


def is_censored(pits: pd.DataFrame) -> Array:
    """Say which rows of a table from `pit` have their outturn in a censored tail."""
    return np.asarray((pits["pit"] < pits["p_lower"]) | (pits["pit"] > pits["p_upper"]))


def _shares(horizons: Array, seed: int | None) -> Array:
    """Return a uniform number for each row, the same whichever other horizons are present."""
    entropy = np.random.SeedSequence(None if seed is None else check_count("seed", seed, least=0))
    shares = np.empty(len(horizons))
    for horizon in np.unique(horizons).tolist():
        stream = np.random.SeedSequence(entropy.entropy, spawn_key=(horizon % 2**32,))
        rows = horizons == horizon
        shares[rows] = np.random.default_rng(stream).random(rows.sum())
    return shares


def _pit_range(density: Density, start: float, end: float) -> tuple[float, float]:
    high = float(density.cdf(end))
    if start == end and isinstance(density, Mixture) and density.over_draws:
        return high, high  # It has no atoms, and its cdf is too costly to take twice.
    return float(density.cdf_below(start)), high


def pit_table(
    forecast: Forecast, outturns: RoundedOutturns, limits: Limits, seed: int | None
) -> pd.DataFrame:
    """Return `pit`, given the outturn and the limits of each row."""
    starts, ends = cell(*outturns)
    below, above = ends < limits.lower, starts > limits.upper
    low, high = np.full((2, len(forecast)), np.nan)
    for i in np.flatnonzero(~(np.isnan(starts) | below | above)).tolist():
        low[i], high[i] = _pit_range(forecast.densities[i], starts[i], ends[i])
    drawn = low + _shares(forecast.horizons, seed) * (high - low) if np.any(high > low) else low
    # An atom or a rounded outturn that straddles a bound is in the tail with its share there.
    below |= (high > low) & (drawn < limits.p_lower) & (limits.p_lower > 0)
    above |= (high > low) & (drawn > limits.p_upper) & (limits.p_upper < 1)
    low, high, drawn = np.clip([low, high, drawn], limits.p_lower, limits.p_upper)
    low = np.select([below, above], [0.0, limits.p_upper], low)
    high = np.select([below, above], [limits.p_lower, 1.0], high)
    columns = {"pit": np.where(below | above, (low + high) / 2, drawn), "low": low, "high": high}
    columns |= {"p_lower": limits.p_lower, "p_upper": limits.p_upper}
    return pd.DataFrame(columns, forecast.index)


def pit(
    forecast: Forecast,
    outturns: Outturns,
    *,
    release: Release | None = None,
    rounding: Rounding = "auto",
    seed: int | None = 0,
) -> pd.DataFrame:
    """Return the probability integral transforms (PITs): each forecast's cdf at its outturn.

    The PITs of right forecasts are uniform between 0 and 1.

    Parameters
    ----------
    forecast
        The forecast, usually from many origins.
    outturns
        A TrackRecord, Vintages, a table from `read_releases` or a dated Series, which are matched
        by target; or one number for each row.
    release
        The release to use: "first", "second", "third" or "latest". By default a track record's
        own, and otherwise the latest.
    rounding
        The unit to which the outturns are rounded, such as 0.1, or 0 to take them as exact. The
        default, "auto", finds the unit from ten or more outturns, or from a rounded forecast, and
        allows for it where it exceeds a tenth of a density's interquartile range.
    seed
        Fixes the PITs that are drawn from an interval; 0 by default.

    Returns
    -------
    DataFrame
        The PIT lies from `low` to `high`. They differ where the outturn is rounded or is a value
        with probability of its own, such as a floor. There `pit` is drawn uniformly between them,
        which keeps it uniform (Brockwell 2007). They also differ in a censored tail, where `pit`
        is the middle of the tail. All three are NaN without an outturn. `p_lower` and `p_upper`
        are the PITs at which the tails begin. The calibration tests take the whole table.

    Examples
    --------
    >>> forecast = bd.Forecast.from_draws([0, 0, 0, 1], "2024Q4")
    >>> bd.evaluation.pit(forecast, [0.0])[["low", "high"]].to_numpy().tolist()
    [[0.0, 0.75]]
    """
    values = outturns_for(forecast, outturns, release)
    rounded = RoundedOutturns.against(forecast.densities, values, rounding)
    return pit_table(forecast, rounded, limits_of(forecast), seed)


def band_record(
    forecast: Forecast, outturns: RoundedOutturns, limits: Limits, level: float, region: str | None
) -> BandRecord:
    """Return the record of one band of a `tabulated` forecast."""
    kind, found = forecast.band_region(region), BandRecord(*np.full((3, len(forecast)), np.nan))
    rule = forecast.censoring
    whole_region = rule is not None and rule.left_tail is None and kind == forecast.band_region()
    whole_region = whole_region and abs(level + forecast.alpha - 1) < 1e-9
    known: dict[Density, Array] = {}
    for i in np.flatnonzero(~np.isnan(outturns.values)).tolist():
        density, value, unit = forecast.densities[i], outturns.values[i], outturns.units[i]
        lower, upper = limits.lower[i], limits.upper[i]
        if density not in known:
            own = np.array([[lower, upper]])
            known[density] = own if whole_region else band_pieces(density, level, kind)
        pieces, margin = known[density], 1e-8 * (upper - lower)
        if not (lower - margin <= pieces.min() and pieces.max() <= upper + margin):
            continue
        starts, ends = rounding_into(pieces[:, 0], pieces[:, 1], value, unit)
        found.hit[i] = np.any((starts <= value) & (value <= ends))
        below = density.cdf_below(starts)
        mass = np.maximum(density.cdf(ends) - below, 0.0).sum()
        lumpy = unit or len(density.atoms) or mass > level + _SPARE_MASS
        found.mass[i] = min(mass, 1.0) if lumpy else level
        found.below[i] = min(below.min(), 1 - found.mass[i])
    return found


def covered(
    forecast: Forecast,
    outturns: Outturns,
    levels: ArrayLike = LEVELS,
    *,
    region: str | None = None,
    release: Release | None = None,
    rounding: Rounding = "auto",
) -> pd.DataFrame:
    """Return 1 where a band held the outturn and 0 where not, with a column for each level.

    An outturn on an edge is inside. The answer is NaN without an outturn, and for a band that
    reaches into a censored tail.

    Parameters
    ----------
    forecast, outturns, release, rounding
        As in `pit`.
    levels, region
        The bands, as in `Forecast.bands`. By default the forecast's own 30%, 60% and 90% bands.

    Examples
    --------
    >>> from bayesdens.distributions import normal
    >>> fan = bd.Forecast("2024Q4", ["2025Q1"], [normal(0, 1)])
    >>> bd.evaluation.covered(fan, [1.0], [0.5, 0.9]).to_numpy().tolist()
    [[0.0, 1.0]]
    """
    values = outturns_for(forecast, outturns, release)
    wanted, fast = as_probabilities(levels, "band level"), tabulated(forecast)
    rounded, limits = RoundedOutturns.against(fast.densities, values, rounding), limits_of(fast)
    hits = [band_record(fast, rounded, limits, level, region).hit for level in wanted]
    return pd.DataFrame(np.column_stack(hits), forecast.index, wanted)
