"""Track records of efficient forecasters, whose errors have a known distribution."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import bayesdens as bd

#: The weight in a year's outturn of the shock that comes this many months before the year ends.
_BY_LEAD = np.concatenate([np.arange(1, 13) / 12, 0.94 ** np.arange(1, 61)])
#: The sd of what is still unknown when the year has ended.
_NOISE = 0.25


def annual_error_sd(horizons: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return the true sd of the errors of `irregular_rounds` at these numbers of months."""
    return np.sqrt(_NOISE**2 + np.cumsum(_BY_LEAD**2)[np.asarray(horizons)])


def annual_error_covariance(horizons: Sequence[int]) -> np.ndarray:
    """Return the true covariance of one round's errors in `irregular_rounds`."""
    leads = np.asarray(horizons)[:, None] - np.arange(max(horizons) + 1)
    loadings = np.where(leads >= 0, _BY_LEAD[leads], 0.0)
    return loadings @ loadings.T + _NOISE**2 * np.eye(len(horizons))


def irregular_rounds(
    rng: np.random.Generator,
    years: int,
    months: Sequence[Sequence[int]] = ((2, 3, 4), (9, 10, 11)),
    *,
    ahead: int = 3,
    freq: str = "Y-DEC",
    every_outturn: bool = False,
) -> bd.TrackRecord:
    """Return forecasts of `ahead` years, made in one month of each group, which moves each year.

    One round in ten is skipped, and in one year of ten a round is added in July. A round knows the
    shocks of earlier months. Outturns end at the last round, unless `every_outturn` is wanted.
    """
    rounds = []
    for year in range(2025 - years, 2025):
        chosen = [rng.choice(group) for group in months if rng.random() > 0.1 or year == 2024]
        chosen += [7] * (rng.random() < 0.1)
        rounds += [pd.Period(year=year, month=month, freq="M") for month in sorted(set(chosen))]
    origins = pd.PeriodIndex(rounds).repeat(ahead)
    targets = origins.asfreq(freq) + np.tile(np.arange(ahead), len(rounds))
    ends, first = targets.asfreq("M", how="end").asi8, origins.asi8[0] - len(_BY_LEAD)
    shocks = rng.normal(size=ends.max() - first + 1)
    parts = shocks[(ends - first)[:, None] - np.arange(len(_BY_LEAD))] * _BY_LEAD
    unknown = np.arange(len(_BY_LEAD)) <= (ends - origins.asi8)[:, None]
    noise = rng.normal(0, _NOISE, len(shocks))[ends - first]
    published = every_outturn | (ends + 4 <= origins.asi8[-1])
    table = {
        "origin": origins,
        "target": targets,
        "forecast": 2 + (parts * ~unknown).sum(axis=1),
        "outturn": np.where(published, 2 + parts.sum(axis=1) + noise, np.nan),
    }
    return bd.TrackRecord(pd.DataFrame(table))


def autoregressive_covariance(rho: float, horizons: Sequence[int], lag: int = 1) -> np.ndarray:
    """Return the true covariance of one round's errors in `autoregressive_record`."""
    steps = np.asarray(horizons)[:, None] + lag - np.arange(1, max(horizons) + lag + 1)
    loadings = np.where(steps >= 0, rho ** np.abs(steps), 0.0)
    return loadings @ loadings.T


def autoregressive_record(
    rng: np.random.Generator,
    rounds: int,
    horizons: Sequence[int],
    *,
    rho: float = 1.0,
    lag: int = 1,
    noise: float = 0.0,
    every_outturn: bool = False,
) -> bd.TrackRecord:
    """Return the best forecasts of a quarterly AR(1), by default a random walk, ending in 2024Q4.

    A round knows the series up to `lag` quarters before. `noise` is the sd of a slip that is added
    to each forecast, without which the revisions at all horizons are collinear.
    """
    values = np.zeros(50 + rounds + max(horizons))
    for t, shock in enumerate(rng.normal(size=len(values) - 1), start=1):
        values[t] = rho * values[t - 1] + shock
    origin, horizon = np.repeat(np.arange(rounds), len(horizons)), np.tile(horizons, rounds)
    published = every_outturn | (origin + horizon + lag < rounds)
    table = {
        "origin": pd.period_range(end="2024Q4", periods=rounds, freq="Q")[origin],
        "horizon": horizon,
        "forecast": rho ** (horizon + lag) * values[50 + origin - lag]
        + noise * rng.normal(size=len(origin)),
        "outturn": np.where(published, values[50 + origin + horizon], np.nan),
    }
    return bd.TrackRecord(pd.DataFrame(table), publication_lag=lag)
