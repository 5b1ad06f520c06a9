"""Whether one forecast scores better than another: on average, or at any time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from bayesdens.distributions.base import Array
from bayesdens.evaluation.dependence import Overlap, as_overlap, as_seed
from bayesdens.evaluation.hac import Kernel, long_run_covariance
from bayesdens.evaluation.results import TestResult
from bayesdens.evaluation.samples import (
    as_series,
    check_enough,
    check_one_method,
    check_within,
    has_several_horizons,
    noting_overlap,
)
from bayesdens.evaluation.simulated import mean_outcomes, ratio, window_extremes, window_ratios
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import as_probabilities

type Scores = pd.Series | ArrayLike
type Alternative = Literal["two-sided", "less", "greater"]

_NULLS = {
    "two-sided": "the two forecasts have the same expected score",
    "less": "the first forecast's expected score is no lower than the second's",
    "greater": "the first forecast's expected score is no higher than the second's",
}
_PATHS, _STEPS = 20_000, 1000  # The simulation of the fluctuation test's limiting distribution.


def score_differences(first: Scores, second: Scores | None = None) -> pd.Series:
    """Return `first` less `second` for each origin, or NaN where no pair is known.

    Series are matched by label, and several horizons from one origin are pooled.
    """
    given, index = [first] if second is None else [first, second], None
    series = [one for one in given if isinstance(one, pd.Series)]
    if len(series) == len(given):
        if not series[0].index.equals(series[-1].index):
            if any(one.index.has_duplicates for one in series):
                raise InputError("The scores cannot be matched, because their labels repeat.")
            series = [one.sort_index() for one in series[0].align(series[1], join="inner")]
        index, given = series[0].index, [one.to_numpy() for one in series]
    scores = [as_series(one, "scores") for one in given]
    if len(scores[0]) != len(scores[-1]):
        raise InputError(f"One forecast has {len(scores[0])} scores, the other {len(scores[-1])}.")
    for one in scores:
        if np.isinf(one).any():
            i = np.isinf(one).argmax()
            place = f"position {i}" if index is None else index[i]
            raise InputError(f"The score at {place} is infinite, so means cannot be compared.")
    other = 0.0 if second is None else scores[1]
    # Rounding is no evidence, however steadily it favours one side.
    tied = np.isclose(scores[0], other, rtol=1e-10, atol=0)
    gaps = pd.Series(np.where(tied, 0.0, scores[0] - other), index)
    if has_several_horizons(gaps.index):
        # Every row counts alike, as in the mean score, though some origins have fewer of them.
        totals = gaps.groupby(level="origin").sum(min_count=1)
        return totals * totals.count() / max(gaps.count(), 1)
    by_origin = isinstance(gaps.index, pd.MultiIndex) and "origin" in gaps.index.names
    return gaps.set_axis(gaps.index.get_level_values("origin")) if by_origin else gaps


def _spread(gaps: Array, kernel: Kernel, lags: int | None) -> tuple[float, Kernel, str]:
    """Return the long-run standard deviation, the kernel that gave it, and a note."""
    variance, note = long_run_covariance(gaps, kernel=kernel, lags=lags), ""
    if gaps.std() <= 1e-12 * np.abs(gaps).max():
        return 0.0, kernel, "The difference between the scores never varies."
    if variance <= 1e-12 * gaps.var():
        # One of the remedies in Harvey, Leybourne & Whitehouse (2017).
        kernel = "bartlett"
        variance = long_run_covariance(gaps, kernel=kernel, lags=lags)
        note = "The rectangular kernel's variance is not positive, so Bartlett's stands in."
    return float(np.sqrt(variance)), kernel, note


def _null(alternative: str) -> str:
    if alternative not in _NULLS:
        raise unknown_name("alternative", alternative, _NULLS)
    return _NULLS[alternative]


def diebold_mariano(
    first: Scores,
    second: Scores | None = None,
    *,
    lags: int | None = None,
    kernel: Kernel = "bartlett",
    alternative: Alternative = "two-sided",
    overlap: int | Overlap | None = None,
    seed: int | None = 0,
) -> TestResult:
    """Test that two forecasts have the same expected score. A negative statistic favours `first`.

    Parameters
    ----------
    first, second
        Scores in time order, lower being better; or their difference alone. Series are matched
        by label, missing scores are dropped, and the horizons of an origin are pooled.
    lags
        The autocovariances to include: h - 1 for forecasts made h steps beyond the data. By
        default, Andrews's bandwidth.
    kernel
        "bartlett", the default, gives Newey & West's variance and a normal p-value. "rectangular"
        needs `lags`, and has Harvey, Leybourne & Newbold's (1997) correction and a p-value from
        Student's t. If its variance is not positive, Bartlett's stands in and `note` says so.
    alternative
        "two-sided" by default. "less" is the alternative that `first` has the lower expected
        score, and "greater" that it has the higher.
    overlap
        How many later forecasts are made before the outturn of one is known, as
        `bayesdens.evaluation.overlap` counts them. With it the p-value is simulated for that
        overlap, as in `evaluate`. By default it is that of Diebold & Mariano (1995), which rejects
        too often when there are few origins for each period of overlap.
    seed
        Fixes that simulation; 0 by default.

    Returns
    -------
    TestResult
        A small `pvalue` says that the difference in mean score is unlikely to be luck.

    Examples
    --------
    >>> first, second = np.random.default_rng(1).exponential([[1.0], [3.0]], (2, 60))
    >>> result = bd.evaluation.diebold_mariano(first, second, overlap=3)
    >>> result.statistic < 0, result.pvalue < 0.05
    (True, True)
    """
    null, every = _null(alternative), score_differences(first, second)
    gaps, name = every.dropna().to_numpy(), "Diebold-Mariano test"
    count = len(gaps)
    check_enough(count, "pairs of scores")
    check_one_method(overlap, lags=lags, kernel=None if kernel == "bartlett" else kernel)
    if overlap is not None:
        among = as_overlap(overlap, every.notna().to_numpy())
        statistic, both = (x.item() for x in mean_outcomes(gaps[None], among, as_seed(seed)))
        low = both / 2 if statistic < 0 else 1 - both / 2
        pvalue = {"less": low, "greater": 1 - low}.get(alternative, both)
        return TestResult(name, f"{null}.", statistic, pvalue, count, note=among.note)
    if kernel == "rectangular" and lags is not None:
        check_within("lags", lags, 0, count - 2)
    spread, used, note = _spread(gaps, kernel, lags)
    statistic = float(ratio(np.sqrt(count) * gaps.mean(), spread))
    df = count - 1 if kernel == "rectangular" else None
    if used == "rectangular" and lags is not None:
        statistic *= float(np.sqrt((count - lags - 1) * (count - lags)) / count)
    less, greater = (ndtr(x) if df is None else stdtr(df, x) for x in (statistic, -statistic))
    pvalue = {"less": less, "greater": greater}.get(alternative, 2 * min(less, greater))
    result = TestResult(name, f"{null}.", statistic, float(pvalue), count, df=df, note=note)
    return noting_overlap(result, first)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FluctuationResult(TestResult):
    """The outcome of `fluctuation_test`. The `statistic` is the most extreme value of `path`.

    Attributes
    ----------
    path
        The statistic of each window, labelled with the window's last origin.
    critical_value
        The distance from zero that `path` exceeds with probability `significance` under the null.
    window, significance
        Those of the test.
    name, null, pvalue, n, df, parts, note
        As in `TestResult`.
    """

    path: pd.Series
    critical_value: float
    window: int
    significance: float

    def _figures(self) -> str:
        level = f"{100 * self.significance:g}%"
        return f"{super()._figures()}, {level} critical value {self.critical_value:.2f}"


@lru_cache(maxsize=32)
def _extremes(span: int, steps: int, seed: int | None) -> tuple[Array, Array]:
    """Simulate the highest and lowest standardised rise of a Brownian motion over `span` steps."""
    rng, batch, highest, lowest = np.random.default_rng(seed), 500, [], []
    walks = np.zeros((batch, steps + 1), dtype=np.float32)
    for _ in range(_PATHS // batch):
        np.cumsum(rng.standard_normal((batch, steps), dtype=np.float32), axis=1, out=walks[:, 1:])
        rises = walks[:, span:] - walks[:, :-span]
        highest.append(rises.max(axis=1))
        lowest.append(rises.min(axis=1))
    return np.concatenate(highest) / np.sqrt(span), np.concatenate(lowest) / np.sqrt(span)


def fluctuation_test(
    first: Scores,
    second: Scores | None = None,
    *,
    window: int | None = None,
    significance: float = 0.1,
    lags: int | None = None,
    kernel: Kernel = "bartlett",
    alternative: Alternative = "two-sided",
    seed: int | None = 0,
    overlap: int | Overlap | None = None,
) -> FluctuationResult:
    """Test that two forecasts were equally good at all times: Giacomini & Rossi (2010).

    The path is the Diebold-Mariano statistic of each rolling window, with the long-run variance
    of the whole sample. Its distribution is simulated, so any window will do: the limiting one, or
    with `overlap` the one for these forecasts.

    Parameters
    ----------
    first, second, lags, kernel, alternative, overlap
        As in `diebold_mariano`.
    window
        The number of origins in each window; by default a third of them.
    significance
        The significance level of the critical value; 0.1 by default.
    seed
        Fixes the simulation; 0 by default.

    Returns
    -------
    FluctuationResult
        Where its `path` is below minus the `critical_value`, `first` was significantly better.
    """
    null, every = _null(alternative), score_differences(first, second)
    gaps = every.dropna()
    count = len(gaps)
    check_enough(count, "pairs of scores")
    window = max(round(count / 3), 2) if window is None else window
    check_within("window", window, 2, count)
    as_probabilities(significance, "significance level")
    check_one_method(overlap, lags=lags, kernel=None if kernel == "bartlett" else kernel)
    if overlap is None:
        spread, _, note = _spread(gaps.to_numpy(), kernel, lags)
        ratios = ratio(np.convolve(gaps, np.ones(window), mode="valid") / np.sqrt(window), spread)
        # A window that is a small share of the sample needs finer steps.
        steps = max(_STEPS, min(count, 20 * count // window))
        highest, lowest = _extremes(round(steps * window / count), steps, seed)
    else:
        among = as_overlap(overlap, every.notna().to_numpy())
        dependence, note = among.fitted_to(gaps.to_numpy()), among.note
        ratios = window_ratios(gaps.to_numpy()[None], window, dependence.undecayed)[0]
        highest, lowest = window_extremes(gaps.to_numpy(), window, dependence, as_seed(seed)).T
    path = pd.Series(ratios, gaps.index[window - 1 :])
    if alternative == "two-sided":
        simulated, reach = np.maximum(highest, -lowest), path.abs().to_numpy()
    else:
        simulated, reach = highest, (path if alternative == "greater" else -path).to_numpy()
    result = FluctuationResult(
        "Fluctuation test",
        f"{null} in every window of {window} origins.",
        float(path.iloc[reach.argmax()]),
        float((1 + np.sum(simulated >= reach.max())) / (1 + len(simulated))),
        count,
        note=note,
        path=path.rename("fluctuation"),
        critical_value=float(np.quantile(simulated, 1 - significance)),
        window=window,
        significance=significance,
    )
    return noting_overlap(result, first) if overlap is None else result
