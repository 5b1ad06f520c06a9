"""The p-values of tables and figures: simulated under the overlap, or as the papers give them."""

from typing import Literal

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.evaluation.comparison import diebold_mariano
from bayesdens.evaluation.coverage import coverage_test
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.moments import moment_test
from bayesdens.evaluation.pits import BandRecord
from bayesdens.evaluation.results import TestResult
from bayesdens.evaluation.simulated import (
    PitRange,
    coverage_outcomes,
    moment_outcomes,
    uniformity_outcomes,
)
from bayesdens.evaluation.uniformity import default_block, uniformity_tests
from bayesdens.exceptions import unknown_name

type Tests = Literal["simulated", "papers"]

_BOOTSTRAP_DRAWS = 2000


def check_tests(tests: Tests) -> Tests:
    """Return the name of a kind of test, and refuse any other."""
    if tests not in ("simulated", "papers"):
        raise unknown_name("kind of test", tests, ["simulated", "papers"])
    return tests


def simulated_pvalues(
    pits: Array,
    seen: PitRange,
    counts: Array,
    band: PitRange | None,
    overlap: Overlap,
    seed: int | None,
) -> dict[str, Array]:
    """Return the calibration p-values of each row of PITs, `counts` of which fell in the band."""
    found = {"p_moments": moment_outcomes(pits, seen, overlap, seed).pvalue}
    if band is not None:
        found["p_coverage"] = coverage_outcomes(counts, band, overlap, pits, seed).pvalue
    if max(seen.lower) < min(seen.upper):
        ks, cvm = uniformity_outcomes(pits, seen, overlap, seed)
        found |= {"p_ks": ks.pvalue, "p_cvm": cvm.pvalue}
    return found


def calibration_pvalues(
    pits: pd.DataFrame, band: BandRecord | None, overlap: Overlap, tests: Tests, seed: int | None
) -> dict[str, float]:
    """Return the p-values of a table from `pit` and of one band, leaving out any that has none."""
    values, lower, upper = (pits[name].to_numpy() for name in ("pit", "p_lower", "p_upper"))
    if tests == "simulated":
        counts = np.array([0.0 if band is None else band.hit.sum()])
        inside = None if band is None else PitRange.of(band.below, band.below + band.mass)
        every = simulated_pvalues(
            values[None], PitRange.of(lower, upper), counts, inside, overlap, seed
        )
        return {name: float(pvalues[0]) for name, pvalues in every.items()}
    found = {"p_moments": moment_test(values, lower, upper).pvalue}
    if band is not None and 0 < band.mass.mean() < 1:
        found["p_coverage"] = coverage_test(band.hit, band.mass.mean()).pvalue
    if lower.max() < upper.min():
        block = min(max(default_block(len(pits)), overlap.lags + 1), len(pits) // 2)
        ks, cvm = uniformity_tests(values, lower, upper, block, _BOOTSTRAP_DRAWS, seed)
        found |= {"p_ks": ks.pvalue, "p_cvm": cvm.pvalue}
    return found


def equal_accuracy(
    first: Array, second: Array, overlap: Overlap, tests: Tests, seed: int | None
) -> TestResult:
    """Return the two-sided Diebold-Mariano test of two scores for each origin."""
    if tests == "simulated":
        return diebold_mariano(first, second, overlap=overlap, seed=seed)
    lags = min(overlap.lags, len(first) - 2)
    return diebold_mariano(first, second, kernel="rectangular", lags=lags)
