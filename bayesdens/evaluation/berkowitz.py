"""Likelihood-ratio tests on the normal scores of PITs: Berkowitz (2001)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from bayesdens.distributions.base import Array
from bayesdens.evaluation.results import TestResult, chi_squared
from bayesdens.evaluation.samples import Pits, as_pits, noting_overlap
from bayesdens.exceptions import InputError
from bayesdens.forecast.numbers import one_each


def _censored_ratio(inner: Array, below: Array, above: Array) -> float:
    """Return twice the gain in Mitchell & Weale's (2022) eq. A.17 from a free mean and sd.

    In terms of mean / sd and 1 / sd the log likelihood is concave (Olsen 1978), so Newton's
    method with halved steps finds its supremum.
    """
    count = len(inner)
    seen = np.column_stack([-np.ones(count), inner])
    squares = seen.T @ seen
    side = np.r_[np.ones(len(below)), -np.ones(len(above))]
    tails = np.column_stack([-side, side * np.r_[below, above]])

    def log_likelihood(theta: Array) -> float:
        if theta[1] <= 0:
            return -np.inf
        censored = log_ndtr(tails @ theta).sum()
        return float(count * np.log(theta[1]) - theta @ squares @ theta / 2 + censored)

    theta = np.array([0.0, 1.0])
    start = best = log_likelihood(theta)
    for _ in range(100):
        reach = tails @ theta
        hazard = np.exp(-(reach**2) / 2 - log_ndtr(reach)) / np.sqrt(2 * np.pi)
        slope = hazard @ tails - squares @ theta + [0.0, count / theta[1]]
        curvature = squares + (tails.T * hazard * (reach + hazard)) @ tails
        curvature[1, 1] += count / theta[1] ** 2
        step = np.linalg.lstsq(curvature, slope)[0]
        if slope @ step < 1e-10:
            break
        while (value := log_likelihood(theta + step)) < best and np.abs(step).max() > 1e-14:
            step /= 2
        if not value > best:
            break
        theta, best = theta + step, value
    return 2 * (best - start)


def _autoregressive_ratio(scores: Array) -> float:
    """Return twice the gain in log likelihood from a stationary AR(1) with a mean."""
    from scipy.optimize import minimize_scalar

    def deviance(rho: float) -> float:
        first = np.sqrt(1 - rho**2)
        shocks = np.r_[first * scores[0], scores[1:] - rho * scores[:-1]]
        constant = np.r_[first, np.full(len(scores) - 1, 1 - rho)]
        rest = shocks - constant * (constant @ shocks) / (constant @ constant)
        return float(len(scores) * (np.log(np.mean(rest**2) + 1e-300) + 1) - 2 * np.log(first))

    return float(scores @ scores - minimize_scalar(deviance, bounds=(-0.9999, 0.9999)).fun)


def berkowitz_test(
    pits: Pits,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    *,
    independence: bool = False,
    resolution: float = 1e-3,
) -> TestResult:
    """Test that the normal scores of PITs have mean 0 and variance 1, by a likelihood ratio.

    With thresholds, this is the two-sided censored test of Mitchell & Weale (2022, eq. A.18). The
    likelihood takes the PITs to be independent, so where forecasts overlap the test rejects too
    often: use `moment_test` with `overlap` there.

    Parameters
    ----------
    pits, lower, upper
        As in `moment_test`.
    independence
        Also test for no first-order autocorrelation, which is Berkowitz's original test with
        three degrees of freedom. It is for uncensored one-step forecasts, and off by default.
    resolution
        A PIT of exactly 0 or 1, as from an outturn beyond every draw, has no normal score. It
        counts as lying within this distance of its end: about one over the number of draws,
        and 0.001 by default.

    Returns
    -------
    TestResult
        A small `pvalue` says that the forecasts were biased, or of the wrong width.
    """
    sample = pits
    pits, lower, upper, _ = as_pits(sample, lower, upper)
    if not 0 < one_each(resolution, 1, "resolution")[0] < 0.5:
        raise InputError(f"resolution must lie between 0 and 0.5, not {resolution}.")
    censored = bool(lower.any() or (upper < 1).any())
    at_zero, at_one = (pits == 0) & (lower == 0), (pits == 1) & (upper == 1)
    ends, edge = int(np.sum(at_zero | at_one)), -ndtri(resolution)
    note = f"{ends} PITs of exactly 0 or 1 count as within {resolution:g} of it." if ends else ""
    null = "the normal scores of the PITs have mean 0 and variance 1"
    if independence:
        if censored:
            raise InputError("Berkowitz's test of independence needs uncensored PITs.")
        statistic = _autoregressive_ratio(np.select([at_zero, at_one], [-edge, edge], ndtri(pits)))
        null += ", and no autocorrelation."
        result = chi_squared("Berkowitz's test", null, statistic, 3, len(pits), note=note)
        return noting_overlap(result, sample)

    below, above = (pits < lower) | at_zero, (pits > upper) | at_one
    statistic = _censored_ratio(
        ndtri(pits[~(below | above)]),
        np.where(at_zero, -edge, ndtri(lower))[below],
        np.where(at_one, edge, ndtri(upper))[above],
    )
    name = "Berkowitz's censored test" if censored else "Berkowitz's test"
    return noting_overlap(chi_squared(name, f"{null}.", statistic, 2, len(pits), note=note), sample)
