"""Inflation from a price index."""

import numpy as np
import pandas as pd

from bayesdens.data.periods import dated, frequency_name
from bayesdens.exceptions import InputError, unknown_name


def inflation_rate[T: (pd.Series, pd.DataFrame)](prices: T, *, over: str = "year") -> T:
    """Return the percentage change of a price index over a year, or over one period.

    Parameters
    ----------
    prices
        A dated Series or DataFrame of positive index numbers.
    over
        "year", the default, or "period" for the change on the month or quarter before.
    """
    if over not in ("year", "period"):
        raise unknown_name("span", over, ("year", "period"))
    prices = dated(prices, what="the price index")
    if (wrong := np.asarray(prices <= 0).reshape(len(prices), -1).any(axis=1)).any():
        raise InputError(f"The price index at {prices.index[wrong][0]} is not positive.")
    year = {"annual": 1, "quarterly": 4, "monthly": 12}[frequency_name(prices.index.freq)]
    lag = year if over == "year" else 1
    if len(prices) <= lag:
        raise InputError(f"The price index has {len(prices)} values, but this needs {lag + 1}.")
    return (100 * (prices / prices.shift(lag) - 1)).iloc[lag:]
