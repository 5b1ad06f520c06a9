"""How far a target lies from its origin, also where the origin is the finer period.

The horizon counts the origin's periods up to the target's last one. From the round 2024-10, the
year 2025 is 14 months away. With one frequency this is target minus origin.
"""

import numpy as np
import pandas as pd

from bayesdens.exceptions import InputError

_MONTHS = {"Y": 12, "Q": 3, "M": 1}


def months_in(dates: pd.PeriodIndex | pd.Period) -> int:
    """Return the length of these periods in months."""
    return _MONTHS[dates.freqstr[0]]


def periods_per_target(origins: pd.Index, targets: pd.Index) -> int:
    """Return how many of the origins' periods one target spans: 1 if the forecast is undated."""
    if not isinstance(origins, pd.PeriodIndex) or not isinstance(targets, pd.PeriodIndex):
        return 1
    if months_in(origins) > months_in(targets):
        raise InputError(
            f"An origin such as {origins[0]} is longer than a target such as {targets[0]}. "
            "Date each round by the quarter or month in which it was made."
        )
    return months_in(targets) // months_in(origins)


def target_ends(origins: pd.Index, targets: pd.Index) -> np.ndarray:
    """Return the ordinal of each target's last period, counted in the origins' periods."""
    if not isinstance(targets, pd.PeriodIndex):
        return np.asarray(targets)
    periods_per_target(origins, targets)
    return np.asarray(targets.asfreq(origins.freq, how="end").asi8)


def horizons_between(origins: pd.Index, targets: pd.Index) -> np.ndarray:
    """Return the horizon of each pair of an origin and a target."""
    starts = origins.asi8 if isinstance(origins, pd.PeriodIndex) else np.asarray(origins)
    return np.asarray(target_ends(origins, targets) - starts)


def targets_at(origin: pd.Period, horizons: np.ndarray, targets: pd.PeriodIndex) -> pd.PeriodIndex:
    """Return the periods of the kind of `targets` that are under way `horizons` after `origin`."""
    ends = pd.PeriodIndex.from_ordinals(origin.ordinal + np.asarray(horizons), freq=origin.freq)
    candidates = ends.asfreq(targets.freq, how="end")
    if months_in(origin) == months_in(targets) and origin.freq != targets.freq:
        # A fiscal year that ends within a calendar year is the one before that year's last.
        return candidates - 1 * (target_ends(ends, candidates) > ends.asi8)
    return candidates
