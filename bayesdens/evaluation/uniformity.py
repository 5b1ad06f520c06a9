"""Tests on the empirical cdf of PITs, with a block bootstrap: Rossi & Sekhposyan (2019)."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Seed
from bayesdens.evaluation.dependence import Overlap, as_overlap, as_seed
from bayesdens.evaluation.results import TestResult
from bayesdens.evaluation.samples import (
    Pits,
    as_pits,
    check_one_method,
    check_within,
    noting_overlap,
)
from bayesdens.evaluation.simulated import PitRange, cdf_gaps, uniformity_outcomes
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_DRAWS

_MOST_STEPS = 400  # The bootstrap follows the empirical cdf at no more points than this.
_NAMES = ("Kolmogorov-Smirnov test", "Cramér-von Mises test")
_HELD = 2_000_000  # Random numbers held at once.


def default_block(count: int) -> int:
    """Return the whole part of the cube root of the number of PITs."""
    return int(count ** (1 / 3) + 1e-9)


def _bootstrap(pits: Array, edges: Array, block: int, draws: int, seed: Seed) -> Array:
    """Return draws of both statistics under the null, as two rows."""
    if len(edges) > _MOST_STEPS:
        edges = edges[np.linspace(0, len(edges) - 1, _MOST_STEPS).astype(int)]
    below = pits[:, None] <= edges[:-1]
    running = np.cumsum(np.vstack([np.zeros(len(edges) - 1), below - below.mean(axis=0)]), axis=0)
    blocks = (running[block:] - running[:-block]) / np.sqrt(len(pits) * block)
    rng, batch, found = np.random.default_rng(seed), max(_HELD // len(blocks), 1), []
    for done in range(0, draws, batch):
        paths = rng.standard_normal((min(batch, draws - done), len(blocks))) @ blocks
        found.append([np.abs(paths).max(axis=1), paths**2 @ np.diff(edges)])
    return np.concatenate(found, axis=1)


def uniformity_tests(
    pits: Pits,
    lower: ArrayLike,
    upper: ArrayLike,
    block: int | None,
    draws: int,
    seed: Seed,
    overlap: int | Overlap | None = None,
) -> tuple[TestResult, TestResult]:
    """Return `ks_test` and `cvm_test` from one bootstrap or simulation."""
    sample = pits
    pits, lower, upper, known = as_pits(sample, lower, upper)
    count, start, end = len(pits), lower.max(), upper.min()
    if start >= end:
        raise InputError("No range of probabilities lies between the thresholds of every PIT.")
    check_within("draws", draws, 1, MAX_DRAWS)
    check_one_method(overlap, block=block)
    if overlap is None:
        block = default_block(count) if block is None else block
        check_within("block", block, 1, count // 2)
        edges = np.unique(np.r_[start, np.clip(pits, start, end), end])
        observed = cdf_gaps(pits[None], PitRange((start,), (end,)))[0]
        beyond = np.sum(_bootstrap(pits, edges, block, draws, seed) >= observed[:, None], axis=1)
        found = np.column_stack([observed, (1 + beyond) / (1 + draws)])
        note = f"{draws} bootstrap draws, in blocks of {block}."
    else:
        seen, among = PitRange.of(lower, upper), as_overlap(overlap, known)
        outcomes = uniformity_outcomes(pits[None], seen, among, as_seed(seed), draws)
        found, note = np.reshape(outcomes, (2, 2)), among.note
    where = "" if end - start == 1 else f" from {start:.3g} to {end:.3g}"
    null = f"the PITs have the cdf of a uniform{where}."
    ks, cvm = (
        TestResult(name, null, float(statistic), float(pvalue), count, note=note)
        for name, (statistic, pvalue) in zip(_NAMES, found, strict=True)
    )
    if overlap is None:
        return noting_overlap(ks, sample), noting_overlap(cvm, sample)
    return ks, cvm


def ks_test(
    pits: Pits,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    *,
    block: int | None = None,
    draws: int = 10_000,
    seed: Seed = 0,
    overlap: int | Overlap | None = None,
) -> TestResult:
    """Test uniformity by the largest gap between the PITs' cdf and the diagonal, times root n.

    The p-value comes from Rossi & Sekhposyan's (2019) weighted block bootstrap. That allows for
    serial correlation in long samples, but rejects too often in short ones: give `overlap` there.

    Parameters
    ----------
    pits, lower, upper
        As in `moment_test`. The gap is measured between the highest `lower` and the lowest
        `upper`, where the cdf of censored PITs is known.
    block
        The length of the blocks; by default the cube root of n. Make it longer than the overlap
        between forecasts.
    draws
        The number of bootstrap or simulated samples; 10,000 by default.
    seed
        Fixes them; 0 by default.
    overlap
        How many later forecasts are made before the outturn of one is known, as
        `bayesdens.evaluation.overlap` counts them. With it the p-value is simulated for right
        forecasts with that overlap, as in `evaluate`. By default it is the published test's.
        The simulated test also discounts part of any shift that all the PITs share.

    Returns
    -------
    TestResult
        A small `pvalue` says that the forecasts were not right.

    Examples
    --------
    >>> pits = np.random.default_rng(1).random(100)
    >>> [bd.evaluation.ks_test(one, overlap=0).pvalue > 0.05 for one in (pits, pits**2)]
    [True, False]
    """
    return uniformity_tests(pits, lower, upper, block, draws, seed, overlap)[0]


def cvm_test(
    pits: Pits,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    *,
    block: int | None = None,
    draws: int = 10_000,
    seed: Seed = 0,
    overlap: int | Overlap | None = None,
) -> TestResult:
    """Test uniformity by n times the integrated squared gap of the PITs' cdf from the diagonal.

    This is the Cramér-von Mises test of Rossi & Sekhposyan (2019).

    Parameters
    ----------
    pits, lower, upper, block, draws, seed, overlap
        As in `ks_test`, which also says how to read the result.
    """
    return uniformity_tests(pits, lower, upper, block, draws, seed, overlap)[1]
