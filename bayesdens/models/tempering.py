"""How much to discount overlapping errors.

Errors at long horizons share most of their shocks, and so do errors at different horizons for
one target. A likelihood that treats them as independent is overconfident. Raising it to the
power eta = (variance of the scores) / (their long-run variance) gives a generalised posterior
with about the right spread.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from bayesdens.distributions.base import Array

#: A horizon's own ratio is averaged with that of all horizons, which counts as this many errors.
_BORROWED_ERRORS = 10


def _from_switch(value: Any) -> Any:
    return ("auto" if value else 1.0) if isinstance(value, bool) else value


#: A model's `tempering` option: a power, or "auto". True and False stand for "auto" and 1.
Tempering = Annotated[
    Literal["auto"] | Annotated[float, Field(gt=0, le=1)], BeforeValidator(_from_switch)
]


def bartlett_weights(total: Array) -> Array:
    """Return two-sided Bartlett weights, with Andrews's (1991) AR(1) bandwidth for `total`."""
    rho = np.clip(np.sum(total[1:] * total[:-1]) / (np.sum(total**2) or 1), 0.0, 0.97)
    bandwidth = 1.1447 * (len(total) * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    bandwidth = max(min(1 + bandwidth, len(total) / 3), 1.0)
    lags = np.arange(-int(bandwidth), int(bandwidth) + 1)
    return 1 - np.abs(lags) / bandwidth


def smoothed(total: Array, weights: Array) -> Array:
    """Return the weighted sums of nearby rows, whose products with `total` are long-run variances.

    Centring the scores removed a share of their long-run variance, which this puts back.
    """
    reach, nearby = len(weights) // 2, np.zeros(total.shape)
    padded = np.pad(total, ((reach, reach), (0, 0)))
    for lag, weight in enumerate(weights):
        nearby += weight * padded[lag : lag + len(total)]
    return nearby / max(1 - weights.sum() / len(total), 0.5)


def neighbouring(times: Array) -> Array:
    """Return periods counted from the first, in the longest steps that they all take."""
    return (times - times.min()) // (np.gcd.reduce(times - times.min()) or 1)


def likelihood_powers(scores: Sequence[Array], times: Sequence[Array]) -> Array:
    """Return the power, at most one, for each of several horizons that are fitted together.

    Parameters
    ----------
    scores
        For each horizon, an array with a row an error and a column a parameter.
    times
        For each horizon, the period of each error's target, as increasing integers.

    A horizon's ratio is the long-run covariance of its standardised scores with the sum over all
    horizons at the same target. It counts how many errors repeat each of its own.
    """
    # Targets that are all several periods apart are still neighbours.
    times = np.split(
        neighbouring(np.concatenate(times)), np.cumsum([len(t) for t in times[:-1]], dtype=int)
    )
    total = np.zeros((max(t[-1] for t in times) + 1, scores[0].shape[1]))
    standard = []
    for score, time in zip(scores, times, strict=True):
        # Scores are constant if every error is censored on one side, and then say nothing.
        varies = np.ptp(score, axis=0) > 0
        standard.append((score - score.mean(axis=0)) / np.where(varies, score.std(axis=0), np.inf))
        total[time] += standard[-1]
    if not total.any():
        return np.ones(len(scores))

    nearby = smoothed(total, bartlett_weights(total))
    repeats = np.array([np.sum(s * nearby[t]) for s, t in zip(standard, times, strict=True)])
    counts = np.array([s.size for s in standard])
    borrowed = _BORROWED_ERRORS * total.shape[1]
    ratios = (repeats + borrowed * repeats.sum() / counts.sum()) / (counts + borrowed)
    return 1 / np.maximum(ratios, 1.0)
