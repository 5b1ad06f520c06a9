"""Long-run covariances, which allow for the serial correlation of overlapping forecasts."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.evaluation.samples import check_within
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.numbers import as_numbers

type Kernel = Literal["quadratic_spectral", "bartlett", "rectangular"]

_KERNELS = ("quadratic_spectral", "bartlett", "rectangular")
_MOST_PERSISTENT = 0.97  # Andrews & Monahan's (1992) cap, which keeps the bandwidth finite.


def _andrews_bandwidth(series: Array, kernel: Kernel) -> float:
    """Andrews (1991), eq. 6.2 and 6.4, from an AR(1) for each column."""
    # Measured from zero, as Knüppel does, a large mean would pass for persistence and widen the
    # kernel until a grossly wrong forecast was accepted. So keep only what chance could explain.
    mean, chance = series.mean(axis=0), 4 * series.std(axis=0) / np.sqrt(len(series))
    centred = series - mean + np.clip(mean, -chance, chance)
    before, after = centred[:-1], centred[1:]
    spread = np.einsum("ti,ti->i", before, before)
    varies = spread > 1e-24 * np.einsum("ti,ti->i", series, series)
    rho = np.einsum("ti,ti->i", before, after)[varies] / spread[varies]
    rho = np.clip(rho, -_MOST_PERSISTENT, _MOST_PERSISTENT)
    shock = np.sum((after[:, varies] - rho * before[:, varies]) ** 2, axis=0)
    if not shock.any():
        return 0.0
    weight = (shock / shock.max()) ** 2 / (1 - rho) ** 4
    if kernel == "bartlett":
        curvature = weight @ (2 * rho / (1 - rho**2)) ** 2 / weight.sum()
        return float(1.1447 * (curvature * len(series)) ** (1 / 3))
    curvature = weight @ (2 * rho / (1 - rho) ** 2) ** 2 / weight.sum()
    return float(1.3221 * (curvature * len(series)) ** (1 / 5))


def _lag_weights(series: Array, kernel: Kernel, lags: int | None) -> Array:
    """Return the weights of the autocovariances at lags 1, 2, ..."""
    count = len(series)
    if lags is None and kernel == "rectangular":
        raise InputError("The rectangular kernel needs lags: the number of periods of overlap.")
    if lags is not None:
        check_within("lags", lags, 0, count - 1)
    bandwidth = _andrews_bandwidth(series, kernel) if lags is None else lags + 1
    if bandwidth < 1e-6 or lags == 0:
        return np.zeros(0)
    if kernel == "quadratic_spectral":
        x = 1.2 * np.pi * np.arange(1, count) / bandwidth
        return 3 * (np.sin(x) / x - np.cos(x)) / x**2
    share = np.arange(1, min(np.ceil(bandwidth), count)) / bandwidth
    return 1 - share if kernel == "bartlett" else np.ones_like(share)


def long_run_covariance(
    series: ArrayLike,
    *,
    kernel: Kernel = "bartlett",
    lags: int | None = None,
    demean: bool = True,
) -> Array:
    """Return the sum of the autocovariances at all leads and lags, weighted by a kernel.

    Divided by the number of observations, it estimates the variance of their mean.

    Parameters
    ----------
    series
        One series, which gives a number, or a column for each of several, which gives a matrix.
    kernel
        "bartlett" (Newey & West, the default), "quadratic_spectral" (Andrews) or "rectangular".
        Only the last can give a negative variance.
    lags
        The last lag with any weight; the bandwidth is one more. By default the bandwidth is
        Andrews's (1991), from a first-order autoregression.
    demean
        Whether to measure from the sample mean, as by default, or from zero.
    """
    if kernel not in _KERNELS:
        raise unknown_name("kernel", kernel, _KERNELS)
    values = as_numbers(series, "series")
    if values.ndim not in (1, 2) or len(values) < 2 or not np.isfinite(values).all():
        raise InputError("A long-run covariance needs two or more rows, and all must be finite.")
    columns = values.reshape(len(values), -1)
    columns = columns - columns.mean(axis=0) if demean else columns
    weights = _lag_weights(columns, kernel, lags)
    # Each column is smoothed with the kernel by FFT, since a kernel may span the whole sample.
    size = 1 << (len(columns) + len(weights)).bit_length()
    window = np.zeros(size)
    window[1 : len(weights) + 1] = weights
    gain = 1 + 2 * np.fft.rfft(window).real
    smooth = np.fft.irfft(np.fft.rfft(columns, size, axis=0) * gain[:, None], size, axis=0)
    covariance = columns.T @ smooth[: len(columns)] / len(columns)
    return covariance[0, 0] if values.ndim == 1 else (covariance + covariance.T) / 2


def automatic_or_newey_west(lags: int | None) -> Kernel:
    """Return the kernel of the calibration tests: Newey & West's if `lags` are given."""
    return "quadratic_spectral" if lags is None else "bartlett"
