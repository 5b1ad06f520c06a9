"""An index of uncertainty from forecast errors: Charemza, Díaz & Makarova (2014), section 3."""

import numpy as np
import pandas as pd

from bayesdens.data import TrackRecord
from bayesdens.data.periods import dated, frequency_name
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.limits import check_count, check_limit

_FEWEST = 20


def uncertainty_index(record: TrackRecord, *, window: int = 24, smooth: int = 1) -> pd.DataFrame:
    """Return the moving standard deviation of a record's errors, with a column for each horizon.

    This is the index of Charemza, Díaz & Makarova (2014, section 3). A value is dated by the last
    target in its window, so it uses nothing from later. It is blank if an error in the window is
    missing.

    Parameters
    ----------
    record
        The track record.
    window
        The number of periods in the standard deviation; 24 by default.
    smooth
        The number of periods in a trailing mean of the errors, taken first. The paper smooths
        without saying how. The default, 1, does not smooth.
    """
    if not isinstance(record, TrackRecord):
        raise InputError("Give a track record. arima_record makes one from a series.")
    check_count("window", window, least=2)
    check_count("smooth", smooth)
    errors = record.errors().pivot(index="target", columns="horizon", values="error")
    if len(errors):
        errors = errors.reindex(pd.period_range(errors.index[0], errors.index[-1], name="date"))
    index = errors.rolling(smooth).mean().rolling(window).std().dropna(how="all")
    if index.empty:
        raise InputError(
            f"No horizon has the {window + smooth - 1} errors in a row that are needed."
        )
    return index


def _spearman(x: Array, y: Array) -> Array:
    from scipy.stats import rankdata

    x, y = (rankdata(v, axis=-1) - (v.shape[-1] + 1) / 2 for v in (x, y))
    with np.errstate(invalid="ignore"):
        return (x * y).sum(axis=-1) / np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))


def rank_correlation(
    index: pd.DataFrame | pd.Series,
    other: pd.Series,
    *,
    block: int = 24,
    draws: int = 1000,
    seed: Seed = None,
) -> pd.DataFrame:
    """Return Spearman's correlation of each column of `index` with `other`, on common dates.

    Indices of uncertainty are persistent, so resampling single dates would make almost any
    correlation look significant.

    Parameters
    ----------
    index
        A dated Series, or a table such as `uncertainty_index` gives.
    other
        Another index at the same frequency. Taking its log changes no rank.
    block, draws
        The length of the blocks of a circular bootstrap, at most a quarter of the dates, and the
        number of resamples; 24 and 1,000 by default.
    seed
        Fixes the resamples. By default they are random.

    Returns
    -------
    DataFrame
        `correlation`; its bootstrap standard error `se`; `pvalue`, the share of the circular
        shifts of one series against the other that correlate as strongly; and the dates `n`.
    """
    check_count("block", block)
    check_count("draws", draws, least=2)
    check_limit(draws, 100_000, "bootstrap draws")
    table = pd.DataFrame(dated(index, allow_gaps=True, what="the index"))
    others = pd.DataFrame(dated(other, allow_gaps=True, what="the other index"))
    if others.shape[1] != 1:
        raise InputError("The other index has several columns: pick one.")
    if table.index.freq != others.index.freq:
        ours, theirs = frequency_name(table.index.freq), frequency_name(others.index.freq)
        raise InputError(f"The index is {ours}, but the other is {theirs}.")
    rng, rows = np.random.default_rng(seed), []
    for name, column in table.items():
        pairs = pd.concat([column, others], axis=1).dropna()
        try:
            x, y = pairs.to_numpy(float).T
        except ValueError as error:
            raise InputError(f"An index is not all numbers: {error}.") from error
        if (n := len(x)) < _FEWEST:
            raise InputError(f"The indices share {n} dates for {name}, where {_FEWEST} are needed.")
        if np.ptp(x) == 0 or np.ptp(y) == 0:
            raise InputError(f"An index is constant over the common dates for {name}.")
        length = min(block, n // 4)
        starts = rng.integers(n, size=(draws, -(-n // length), 1))
        picks = (starts + np.arange(length)).reshape(draws, -1)[:, :n] % n
        shifted = _spearman(x, y[(np.arange(n) + np.arange(n)[:, None]) % n])
        rows.append(
            {
                "correlation": shifted[0],
                "se": np.nanstd(_spearman(x[picks], y[picks]), ddof=1),
                "pvalue": np.mean(np.abs(shifted) >= np.abs(shifted[0]) - 1e-12),
                "n": n,
            }
        )
    return pd.DataFrame(rows, table.columns)
