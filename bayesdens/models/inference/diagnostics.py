"""Rank-normalised R-hat and effective sample sizes, for all parameters at once.

The figures are ArviZ's. It takes one parameter at a time, which for a BVAR costs more than the fit.
Arrays here are shaped (parameter, chain, draw).
"""

import numpy as np

from bayesdens.distributions.base import Array

_BLOCK = 500_000  # Draws handled at once, which bounds the memory.
_TAILS = (0.05, 0.95)


def _halves(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(len(draws), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """Return the variance within chains, and the estimate of the posterior's."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: Array) -> Array:
    within, pooled = _variances(draws)
    return np.sqrt(pooled / within)


def _effective_size(draws: Array) -> Array:
    """Sum the autocorrelations in pairs, while the pairs are positive, and never let them rise."""
    from scipy import fft

    count, chains, length = draws.shape
    within, pooled = _variances(draws)
    padded = fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = np.mean(waves.real**2 + waves.imag**2, axis=1)
    covariances = fft.irfft(power, padded)[:, : 2 * max((length - 1) // 2, 1)] / length
    correlations = 1 - (within[:, None] - covariances) / pooled[:, None]
    correlations[:, 0] = 1
    even = correlations[:, ::2]
    pairs = even + correlations[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    total = np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1), axis=1, where=counted)
    stop = np.arange(count), counted.sum(axis=1)
    last = np.where(pairs[stop] < 0, np.maximum(even[stop], 0), even[stop])
    size = chains * length
    return np.where(pooled > 0, size / np.maximum(2 * total + last - 1, 1 / np.log10(size)), size)


def _figures(draws: Array) -> list[Array]:
    halves = _halves(draws)
    scores = _normal_scores(halves)
    cuts = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    tail = np.minimum(*(_effective_size(1.0 * (halves <= cut)) for cut in cuts))
    r_hat = np.full(len(draws), np.nan)
    if draws.shape[1] > 1:
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(folded)))
    return [_effective_size(scores), tail, r_hat]


@np.errstate(all="ignore")
def diagnose(draws: Array) -> dict[str, Array]:
    """Return the diagnostics of draws shaped (chain, draw, parameter); NaN for a constant."""
    varies = (draws != draws[:1, :1]).any(axis=(0, 1)) & np.isfinite(draws).all(axis=(0, 1))
    chains, length, count = draws.shape
    figures, places = np.full((3, count), np.nan), np.flatnonzero(varies & (length >= 4))
    width = max(_BLOCK // (chains * length), 1)
    for start in range(0, len(places), width):
        block = places[start : start + width]
        figures[:, block] = _figures(np.moveaxis(draws, 2, 0)[block].astype(float, order="C"))
    return dict(zip(("ess_bulk", "ess_tail", "r_hat"), figures, strict=True))
