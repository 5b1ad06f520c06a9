"""Calibration tests on the raw moments of PITs: Knüppel (2015), Mitchell & Weale (2022)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array, Seed
from bayesdens.evaluation.coverage import frequency_score
from bayesdens.evaluation.dependence import Overlap, as_overlap, as_seed
from bayesdens.evaluation.hac import automatic_or_newey_west, long_run_covariance
from bayesdens.evaluation.results import TestResult, chi_squared
from bayesdens.evaluation.samples import (
    Pits,
    as_pits,
    check_one_method,
    check_within,
    noting_overlap,
)
from bayesdens.evaluation.simulated import PitRange, moment_outcomes

_SHAPE = "the PITs between the thresholds are uniform."
_TAILS = "outturns fall in the censored tails as often as forecast."
_CENSORED = "the PITs are uniform between the thresholds, and the right share lies outside them."


def _shape_statistic(uniform: Array, moments: int, lags: int | None) -> float:
    """Mitchell & Weale, eq. 17 to 19, with the odd and the even moments apart."""
    powers = np.arange(1, moments + 1)
    expected = np.where(powers % 2, 0.0, 3.0 ** (powers / 2) / (powers + 1))
    standard = np.sqrt(12) * (uniform - 0.5)
    gaps = np.vander(standard, moments + 1, increasing=True)[:, 1:] - expected
    kernel, statistic = automatic_or_newey_west(lags), 0.0
    lags = None if lags is None else min(lags, len(uniform) - 1)
    for block in (gaps[:, 0::2], gaps[:, 1::2])[:moments]:
        # About the null's moments: about the sample's, the test rejects 14% of the time at n=50.
        covariance = long_run_covariance(block, kernel=kernel, lags=lags, demean=False)
        mean = block.mean(axis=0)
        statistic += len(block) * mean @ np.linalg.lstsq(covariance, mean, rcond=1e-12)[0]
    return statistic


def _coverage_part(
    pits: Array, lower: Array, upper: Array, separate_tails: bool, lags: int | None
) -> TestResult:
    """Mitchell & Weale, eq. 20 and 21."""
    alpha, outside = lower + (1 - upper), (pits < lower) | (pits > upper)
    statistic = frequency_score(outside - alpha, np.mean(alpha * (1 - alpha)), lags) ** 2
    null, df = _TAILS, 1
    share = np.divide(lower, alpha, out=np.zeros_like(alpha), where=alpha > 0)
    if separate_tails and (variance := np.mean(alpha * share * (1 - share))) > 1e-12:
        # Which tail an outturn falls in is uncorrelated with whether it falls in either.
        statistic += frequency_score((pits < lower) - share * outside, variance, lags) ** 2
        null, df = "outturns fall in each censored tail as often as forecast.", 2
    return chi_squared("Coverage of the uncensored region", null, statistic, df, len(pits))


def _published_test(
    pits: Array, lower: Array, upper: Array, moments: int, separate_tails: bool, lags: int | None
) -> TestResult:
    if lags is not None:
        check_within("lags", lags, 0, len(pits) - 1)
    if not (lower.any() or (upper < 1).any()):
        statistic = _shape_statistic(pits, moments, lags)
        null = f"the PITs have the first {moments} moments of a uniform."
        return chi_squared("Knüppel's moment test", null, statistic, moments, len(pits))

    uniform = ((pits - lower) / (upper - lower))[(pits >= lower) & (pits <= upper)]
    parts, note = {}, ""
    if len(uniform) > moments:
        statistic = _shape_statistic(uniform, moments, lags)
        name = "Moments of the uncensored PITs"
        parts["shape"] = chi_squared(name, _SHAPE, statistic, moments, len(uniform))
    else:
        note = f"Only {len(uniform)} PITs lie between the thresholds, so this tests coverage alone."
    parts["coverage"] = _coverage_part(pits, lower, upper, separate_tails, lags)
    return chi_squared(
        "Mitchell & Weale's censored moment test",
        _CENSORED,
        sum(part.statistic for part in parts.values()),
        sum(part.df or 0 for part in parts.values()),
        len(pits),
        parts=parts,
        note=note,
    )


def _simulated_test(
    pits: Array, seen: PitRange, overlap: Overlap, seed: Seed, moments: int, separate_tails: bool
) -> TestResult:
    options = pits[None], seen, overlap, as_seed(seed), moments, separate_tails

    def result(name: str, null: str, part: slice) -> TestResult:
        statistic, pvalue = moment_outcomes(*options, part)
        return TestResult(name, null, statistic.item(), pvalue.item(), len(pits))

    if seen.mass.min() == 1:
        null = f"the PITs have the first {moments} moments of a uniform."
        return replace(result("Moment test", null, slice(None)), note=overlap.note)
    parts = {
        "shape": result("Moments of the uncensored PITs", _SHAPE, slice(moments)),
        "coverage": result("Coverage of the uncensored region", _TAILS, slice(moments, None)),
    }
    whole = result("Censored moment test", _CENSORED, slice(None))
    return replace(whole, parts=parts, note=overlap.note)


def moment_test(
    pits: Pits,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    *,
    moments: int = 4,
    separate_tails: bool = False,
    lags: int | None = None,
    overlap: int | Overlap | None = None,
    seed: Seed = 0,
) -> TestResult:
    """Test that PITs have the moments of a uniform, allowing for serial correlation.

    Without censoring this is Knüppel's (2015) test. With it, it is Mitchell & Weale's (2022,
    eq. 22): the sum of ``parts["shape"]``, the same test on the PITs between the thresholds, and
    ``parts["coverage"]``, a test of how many lie outside them.

    Parameters
    ----------
    pits
        The PITs at one horizon, in time order, or the table from `pit`, which brings its own
        thresholds. NaN is a missing outturn, and is dropped. An outturn in a censored tail may
        have any value in that tail.
    lower, upper
        The forecast's cdf at its censoring bounds: one number, or one for each PIT. By default 0
        and 1, which is no censoring.
    moments
        How many raw moments to test; 4 by default.
    separate_tails
        Test the frequency of each tail, with two degrees of freedom, instead of their total. False
        by default.
    lags
        The lags of a Newey-West estimate. By default the kernel is the quadratic spectral, with
        Andrews's bandwidth.
    overlap
        How many later forecasts are made before the outturn of one is known, as
        `bayesdens.evaluation.overlap` counts them. With it the p-value is simulated for right
        forecasts with that overlap, as in `evaluate`. By default it is the published test's.
    seed
        Fixes that simulation; 0 by default.

    Returns
    -------
    TestResult
        A small `pvalue` says that the forecasts were biased, or of the wrong width or shape.

    Examples
    --------
    >>> pits = np.random.default_rng(1).random(200)
    >>> bd.evaluation.moment_test(pits, 0.05, 0.95).pvalue > 0.05
    True
    >>> bd.evaluation.moment_test(pits**2).pvalue > 0.05
    False
    """
    values, lower, upper, known = as_pits(pits, lower, upper)
    check_within("moments", moments, 1, 8)
    check_one_method(overlap, lags=lags)
    if overlap is not None:
        seen, among = PitRange.of(lower, upper), as_overlap(overlap, known)
        return _simulated_test(values, seen, among, seed, moments, separate_tails)
    return noting_overlap(
        _published_test(values, lower, upper, moments, separate_tails, lags), pits
    )


def randomised(pits: Array, lower: Array, upper: Array, seed: Seed) -> Array:
    """Return the PITs with each censored one drawn uniformly from its tail."""
    share = np.random.default_rng(seed).random(len(pits))
    tails = [share * lower, upper + share * (1 - upper)]
    return np.select([pits < lower, pits > upper], tails, pits)


def randomised_test(
    pits: Pits,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    *,
    moments: int = 4,
    lags: int | None = None,
    overlap: int | Overlap | None = None,
    seed: Seed = 0,
) -> TestResult:
    """Draw each censored PIT uniformly from its tail, then apply Knüppel's test to them all.

    This is the test of Mitchell & Weale's (2022) appendix A.5. It has less power than
    `moment_test`.

    Parameters
    ----------
    pits, lower, upper, moments, lags, overlap
        As in `moment_test`.
    seed
        Fixes the draws, on which the answer depends; 0 by default.

    Returns
    -------
    TestResult
        A small `pvalue` says that the forecasts were biased, or of the wrong width or shape.
    """
    given = as_pits(pits, lower, upper)
    filled = np.full(len(given.known), np.nan)
    filled[given.known] = randomised(given.values, given.lower, given.upper, seed)
    result = moment_test(filled, moments=moments, lags=lags, overlap=overlap, seed=seed)
    result = noting_overlap(result, pits) if overlap is None else result
    return replace(result, name="Randomised-PIT test")
