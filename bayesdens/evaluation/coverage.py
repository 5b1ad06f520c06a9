"""Whether bands hold the outturn as often as they claim to."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bayesdens.distributions.base import Array, Seed
from bayesdens.evaluation.dependence import Overlap, as_overlap, as_seed
from bayesdens.evaluation.hac import automatic_or_newey_west, long_run_covariance
from bayesdens.evaluation.results import TestResult
from bayesdens.evaluation.samples import as_series, check_enough, check_one_method, noting_overlap
from bayesdens.evaluation.simulated import PitRange, coverage_outcomes
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import as_probabilities


def frequency_score(surprises: Array, null_variance: float, lags: int | None) -> float:
    """Return the z statistic of events less their probabilities.

    The variance is the null's (Mitchell & Weale 2022, footnote 25), times the factor by which
    serial correlation raises the sample's. The sample's own variance would vanish when the event
    is rare, and reject too often. Overlap makes events cluster, so a factor below one is noise.
    """
    factor = 1.0
    if (variance := surprises.var()) > 1e-20:
        long_run = long_run_covariance(surprises, kernel=automatic_or_newey_west(lags), lags=lags)
        factor = max(float(long_run / variance), 1.0)
    return float(surprises.mean() / np.sqrt(null_variance * factor / len(surprises)))


def coverage_test(
    hits: ArrayLike,
    level: float,
    *,
    lags: int | None = None,
    variance: Literal["null", "sample"] = "null",
    overlap: int | Overlap | None = None,
    seed: Seed = 0,
) -> TestResult:
    """Test that a band holds the outturn with probability `level`.

    The published test estimates the serial correlation from the hits, and rejects too often in a
    short sample of overlapping forecasts: give `overlap` there.

    Parameters
    ----------
    hits
        In time order, 1 or True where the band held the outturn, as `covered` gives them.
    level
        The probability that the band claims, such as 0.9.
    lags
        The lags of a Newey-West estimate. By default the kernel is the quadratic spectral, with
        an automatic bandwidth.
    variance
        "null", the default, takes ``level * (1 - level)`` and raises it for serial correlation.
        "sample" is the t test of Ganics, Rossi & Sekhposyan (2019), which rejects too often when
        misses are rare.
    overlap
        How many later forecasts are made before the outturn of one is known. With it the p-value
        is simulated for errors that are as dependent as that overlap allows. `evaluate` has more
        power, since it sees the PITs. By default the p-value is the published test's.
    seed
        Fixes that simulation; 0 by default.

    Returns
    -------
    TestResult
        The statistic is a z score, negative where the band held the outturn too seldom.

    Examples
    --------
    A 90% band that never misses in 60 rounds is a surprise one step ahead, but not eight:

    >>> [bd.evaluation.coverage_test([1] * 60, 0.9, overlap=lags).pvalue < 0.05 for lags in (0, 7)]
    [True, False]
    """
    if variance not in ("null", "sample"):
        raise unknown_name("variance", variance, ["null", "sample"])
    level = float(as_probabilities(level, "band level")[0])
    values = as_series(hits, "hits")
    known = ~np.isnan(values)
    if (wrong := known & (values != 0) & (values != 1)).any():
        i = wrong.argmax()
        raise InputError(f"A hit is 0 or 1, but position {i} has {values[i]:g}.")
    values = values[known]
    check_enough(len(values), "hits or misses")
    note = f"The band held {values.mean():.1%} of the outturns."
    null = f"the band holds the outturn with probability {level:g}."
    check_one_method(overlap, lags=lags, variance=None if variance == "null" else variance)
    if overlap is not None:
        among, tail = as_overlap(overlap, known), np.full(len(values), (1 - level) / 2)
        band, count = PitRange.of(tail, 1 - tail), values.sum(keepdims=True)
        z, p = coverage_outcomes(count, band, among, None, as_seed(seed))
        note = f"{note} {among.note}"
        return TestResult("Coverage test", null, z.item(), p.item(), len(values), note=note)
    if variance == "sample" and np.ptp(values) > 0:
        long_run = long_run_covariance(values, kernel=automatic_or_newey_west(lags), lags=lags)
        score = float((values.mean() - level) / np.sqrt(long_run / len(values)))
    else:
        score = frequency_score(values - level, level * (1 - level), lags)
        if variance == "sample":
            note += " The sample has no variance, so the null's stands in."
    pvalue = float(2 * ndtr(-abs(score)))
    result = TestResult("Coverage test", null, score, pvalue, len(values), note=note)
    return noting_overlap(result, hits)
