"""The simulated forecast errors that benchmarks and tests share."""

import numpy as np
import pandas as pd
from scipy import signal

import bayesdens as bd


def with_outliers(rng: np.random.Generator, count: int, gamma: float = 1.5) -> np.ndarray:
    """Mitchell & Weale's Table 1: a two-piece t whose outer tenth is uniform out to 10."""
    density = bd.distributions.two_piece_t(0, 1, gamma, 5)
    errors, (lower, upper) = density.rvs(count, rng), density.interval(0.9)
    outliers = [rng.uniform(-10, lower, count), rng.uniform(upper, 10, count)]
    return np.select([errors < lower, errors > upper], outliers, errors)


def overlapping(rng: np.random.Generator, count: int) -> np.ndarray:
    """Their equation A.13: standard normal errors that follow an MA(3)."""
    return np.convolve(rng.normal(size=count + 3), np.full(4, 0.5), "valid")


def track_record(
    rng: np.random.Generator, rounds: int, horizons: int
) -> tuple[bd.TrackRecord, np.ndarray]:
    """Return an efficient forecaster's record of four-quarter growth, and the true error sds.

    Each normal shock stays in the growth rate for four quarters and then fades by halves.
    """
    impact = np.minimum(0.5 ** (np.arange(horizons) - 3.0), 1.0)
    shocks = rng.normal(size=rounds + 2 * horizons)
    outturns = np.convolve(shocks, impact)[horizons : horizons + rounds + horizons]
    ahead = np.lib.stride_tricks.sliding_window_view(shocks[horizons:], horizons)[:rounds]
    origin, horizon = np.divmod(np.arange(rounds * horizons), horizons)
    errors = ahead @ np.triu(impact[np.abs(np.subtract.outer(*[np.arange(horizons)] * 2))])
    table = {
        "origin": pd.period_range(end="2024Q4", periods=rounds, freq="Q")[origin],
        "horizon": horizon,
        "forecast": outturns[origin + horizon] - errors.ravel(),
        "outturn": np.where(origin + horizon < rounds - 1, outturns[origin + horizon], np.nan),
    }
    return bd.TrackRecord(pd.DataFrame(table)), np.sqrt(np.cumsum(impact**2))


def with_covariate(
    rng: np.random.Generator, rounds: int, *, on_scale: float, on_mode: float
) -> bd.TrackRecord:
    """Return three horizons of independent errors that depend on a persistent "stress".

    The log of their sd is `on_scale` times the stress at the origin, whose own sd is one, and their
    mean is `on_mode` times the stress, in units of that sd.
    """
    stress = signal.lfilter([0.6], [1, -0.8], rng.normal(size=rounds + 20))[20:]
    origins = pd.period_range(end="2024Q4", periods=rounds, freq="Q")
    origin, horizon = np.divmod(np.arange(rounds * 3), 3)
    errors = rng.normal(on_mode * stress[origin]) * np.exp(on_scale * stress[origin])
    table = {
        "origin": origins[origin],
        "horizon": horizon,
        "forecast": -errors,
        "outturn": np.where(origin + horizon < rounds - 1, 0.0, np.nan),
    }
    return bd.TrackRecord(pd.DataFrame(table), covariates=pd.DataFrame({"stress": stress}, origins))
