"""Forecasts from arrays, DataFrames and DataArrays of paths, and back to xarray."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_string_dtype

from bayesdens.data.period_labels import label_style
from bayesdens.data.periods import as_period, as_periods, dated, frequency_name, is_period
from bayesdens.data.readers.cells import read_horizon
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.forecast.dates import Date, as_dates, as_origin, like, ordinals
from bayesdens.forecast.draws import Draws
from bayesdens.limits import MAX_DRAWS, MAX_HORIZONS, check_count, check_limit

if TYPE_CHECKING:
    import xarray as xr

    from bayesdens.forecast.core import Forecast

_SAMPLE_DIMS = ("chain", "draw", "sample")
_STEP_NAMES = ("horizon", "step", "target")
#: An array with more steps than this, and fewer draws than steps, has probably been transposed.
_MANY_STEPS = 60


class _Paths(NamedTuple):
    """Values shaped (draw, step), the labels of any axis that has them, and what else is known."""

    values: Array
    draws: pd.Index | None = None
    steps: pd.Index | None = None
    attrs: dict[str, Any] | None = None


def _is_dated(labels: pd.Index) -> bool:
    if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex):
        return True
    if labels.dtype.kind in "iuf":
        # The numbers of thousands of draws pass through the years, but do not stay among them.
        return 0 < len(labels) <= MAX_HORIZONS and labels.min() > 1800 and labels.max() < 2200
    return 0 < len(labels) <= MAX_HORIZONS and all(map(is_period, labels))


def _numbers(draws: Any) -> Array:
    try:
        return np.asarray(draws, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Draws must be numbers, shaped (draw, step): {error}") from None


def _from_frame(frame: pd.DataFrame) -> _Paths:
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            "The columns have several levels. Make one forecast for each origin and variable, "
            "with a column for each target, and join them with Forecast.concat."
        )
    down, across = (
        axis.name in _STEP_NAMES or (axis.name not in _SAMPLE_DIMS and _is_dated(axis))
        for axis in (frame.index, frame.columns)
    )
    if down and across and frame.index.dtype.kind not in "iu":
        raise InputError(
            "Both the rows and the columns are dated, so neither can be the draws. For forecasts "
            "from several origins, use read_forecast."
        )
    frame = frame.T if down and not across else frame
    if down and not across and len(frame) == 1:
        raise InputError("This is one path through time. A forecast needs many draws of each date.")
    labels = (str(label).lower() for label in frame.columns)
    if stray := [label for label in labels if label in (*_SAMPLE_DIMS, "weight", "origin")]:
        raise InputError(
            f"The column {stray[0]!r} is not a step of the paths. Drop it, or use read_forecast."
        )
    return _Paths(_numbers(frame), frame.index, frame.columns, {})


def _from_xarray(array: xr.DataArray) -> _Paths:
    samples = [dim for dim in _SAMPLE_DIMS if dim in array.dims]
    attrs = dict(array.attrs, name=array.name)
    if array.ndim == 3 and not array.coords and array.dims == ("dim_0", "dim_1", "dim_2"):
        return _unpacked(array.to_numpy())._replace(attrs=attrs)
    if not samples and array.ndim <= 2:
        return _unpacked(array.to_pandas())._replace(attrs=attrs)
    array = array.squeeze([d for d in array.dims if d not in samples and array.sizes[d] == 1])
    others = [dim for dim in array.dims if dim not in samples]
    if not samples or len(others) > 1:
        raise InputError(
            f"Draws must have the dimensions chain, draw and one for the steps, not {array.dims}. "
            "Choose among the others with .sel()."
        )
    values = _numbers(array.transpose(*samples, *others))
    values = values.reshape(-1, values.shape[-1] if others else 1)
    along = {
        str(name): pd.Index(np.atleast_1d(coord), name=name)
        for name, coord in array.coords.items()
        if list(coord.dims) == others and name != "origin"
    }
    # Dates say more than horizons, which say more than the numbers along a dimension.
    ranked = [
        *([along["date"]] if "date" in along and "freq" in attrs else []),
        *filter(_is_dated, along.values()),
        *(along[name] for name in (*_STEP_NAMES, *others) if name in along),
    ]
    return _Paths(values, None, ranked[0] if ranked else None, attrs)


def _unpacked(draws: Any) -> _Paths:
    if hasattr(draws, "data_vars"):
        raise InputError(f"Choose one variable of the Dataset: {', '.join(draws.data_vars)}.")
    if hasattr(draws, "dims"):
        return _from_xarray(draws)
    if isinstance(draws, pd.Series):
        if draws.index.nlevels > 1 and not set(draws.index.names) <= set(_SAMPLE_DIMS):
            raise InputError("The Series has several levels: unstack() it to a column a target.")
        draws = draws.to_frame(draws.name if is_period(draws.name) else 0)
    if isinstance(draws, pd.DataFrame):
        return _from_frame(draws)
    values = _numbers(draws)
    if values.ndim not in (1, 2, 3) or values.size == 0:
        raise InputError(
            f"Draws must be shaped (draw, step) or (chain, draw, step), not {values.shape}."
        )
    values = values.reshape(-1, values.shape[-1] if values.ndim > 1 else 1)
    if max(len(values), _MANY_STEPS) < values.shape[1] <= MAX_HORIZONS:
        warnings.warn(
            f"The array is read as {len(values)} draws of {values.shape[1]} steps. If each row is "
            "a step, transpose it.",
            DataWarning,
            stacklevel=4,
        )
    return _Paths(values)


def _horizons(steps: pd.Index | None, count: int, first_step: int, unit: str) -> list[int]:
    """Return the horizons that undated labels state, or else count from `first_step`."""
    counted = list(range(first_step, first_step + count))
    if steps is None:
        return counted
    read = [one for label in steps.tolist() if (one := read_horizon(label))]
    if len(read) < count:
        if count > 1 and not any(letter.isdigit() for label in steps for letter in str(label)):
            warnings.warn(
                f"The labels {steps[0]!r} to {steps[-1]!r} are neither dates nor horizons, so they "
                "are taken as the steps of one variable, in their order.",
                DataWarning,
                stacklevel=4,
            )
        return counted
    if unit and (others := [i for i, (_, own) in enumerate(read) if own not in ("", unit)]):
        raise InputError(
            f"The origin is {frequency_name(unit)}, but the draws are for {steps[others[0]]!r}."
        )
    stated = [number for number, _ in read]
    if steps.name != "horizon" and steps.dtype.kind in "iu":
        # Numbers from 0 are positions, and so are any that first_step overrules.
        if min(stated) == 0:
            return [first_step + number for number in stated]
        return stated if first_step == 1 else [first_step + n - min(stated) for n in stated]
    if first_step not in (1, min(stated)):
        raise InputError(f"The draws begin at horizon {min(stated)}, but first_step={first_step}.")
    return stated


def _dated_targets(
    steps: pd.Index, origin: Date | None, history: pd.Series | None, freq: str | None
) -> pd.PeriodIndex:
    """Return the periods of dated labels. What they leave open comes from the other inputs."""
    if isinstance(steps, pd.PeriodIndex):
        return as_dates(steps, "target")
    if freq is None and isinstance(steps, pd.DatetimeIndex) and len(steps) == 1:
        given = history.index[-1] if history is not None else origin
        freq = None if given is None else as_period(given).freqstr
    if freq is None and history is not None and history.index.freqstr[2:] not in ("", "DEC"):
        freq = history.index.freqstr
    return as_periods(steps, freq, where=lambda i: f"Step {i + 1} of the draws")


def _dated_origin(
    targets: pd.PeriodIndex, origin: Date | None, history: pd.Series | None, first_step: int
) -> pd.Period:
    if history is not None and history.index.dtype != targets.dtype:
        ours, theirs = (frequency_name(index.freq) for index in (targets, history.index))
        raise InputError(f"The draws are {ours} ({targets[0]}), but the history is {theirs}.")
    if origin is None:
        start = targets.min() - first_step if history is None else history.index[-1]
    else:
        start = as_origin(origin, targets)
    if origin is None and start.start_time > targets.max().end_time + pd.Timedelta(days=1):
        raise InputError(f"The history runs beyond the draws, to {start}: give their origin.")
    if start.freq == targets.freq and first_step not in (1, (targets.min() - start).n):
        raise InputError(
            f"The draws begin in {targets.min()}, which is not {first_step} periods after {start}. "
            "Leave out first_step."
        )
    return start


def _weights(weights: Any, paths: _Paths) -> Array | None:
    if isinstance(weights, pd.Series) and paths.draws is not None:
        if not weights.index.equals(paths.draws):
            if weights.index.has_duplicates or not paths.draws.isin(weights.index).all():
                raise InputError("The weights are not labelled like the draws.")
            weights = weights.reindex(paths.draws)
    elif hasattr(weights, "dims"):
        weights = weights.transpose(*(dim for dim in _SAMPLE_DIMS if dim in weights.dims), ...)
    return None if weights is None else np.ravel(_numbers(weights))


def fields_from_draws(
    draws: ArrayLike, origin: Any, weights: Any, history: pd.Series | None, first_step: int
) -> dict[str, Any]:
    """Return the fields of the forecast that `Forecast.from_draws` makes."""
    paths = _unpacked(draws)
    values, attrs = paths.values, paths.attrs or {}
    if values.size == 0:
        raise InputError(f"Draws must be shaped (draw, step), not {values.shape}.")
    check_limit(values.shape[0], MAX_DRAWS, "draws")
    check_limit(values.shape[1], MAX_HORIZONS, "steps (draws are shaped (draw, step))")
    if not np.isfinite(values).all():
        draw, step = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"Draw {draw} is missing or infinite at step {step + first_step}.")
    labels = [paths.steps, None if history is None else getattr(history, "index", None)]
    texts = [index for index in labels if isinstance(index, pd.Index) and is_string_dtype(index)]
    style = attrs.get("target_style") or next(filter(None, map(label_style, texts)), None)
    if history is not None:
        history = dated(history, allow_gaps=True, what="the history").dropna()
        history = history if len(history) else None
    if origin is None and "origin_freq" in attrs:
        origin = pd.Period(attrs["origin"], attrs["origin_freq"])
    if paths.steps is not None and _is_dated(paths.steps):
        targets = _dated_targets(paths.steps, origin, history, attrs.get("freq"))
        start = _dated_origin(targets, origin, history, first_step)
    else:
        if history is not None:
            origin = history.index[-1] if origin is None else like(origin, history.index)
        start = 0 if origin is None else origin
        start = start if origin is None or isinstance(start, pd.Period) else as_period(start)
        unit = start.freqstr[0] if isinstance(start, pd.Period) else ""
        targets = [start + h for h in _horizons(paths.steps, values.shape[1], first_step, unit)]
    shares = _weights(weights, paths)
    return {
        "origins": start,
        "targets": targets,
        "densities": [Draws(column, shares) for column in values.T.copy()],
        "history": history,
        "joint": bool(attrs.get("joint", True)),
        "name": attrs.get("name"),
        "units": attrs.get("units"),
        "target_style": style,
    }


def to_xarray(forecast: Forecast, chains: int, draws: int | None, seed: Seed) -> xr.DataArray:
    """Return the result of `Forecast.to_xarray`."""
    import xarray as xr

    origin, targets = forecast.origin, forecast.targets
    check_count("chains", chains)
    size = None if draws is None else chains * check_count("draws", draws)
    own, weights = forecast.paths() if forecast.has_paths else (None, np.empty(0))
    size = size or len(weights) or 1000 * chains
    if size % chains:
        raise InputError(f"{size} paths cannot be shared equally among {chains} chains.")
    if own is None or size > len(own) or np.ptp(weights) > 0:
        own = forecast.draws(size, seed=seed)
    values = own.to_numpy()[:size].reshape(chains, -1, len(forecast))

    coords: dict[str, Any] = {
        "chain": np.arange(chains),
        "draw": np.arange(values.shape[1]),
        "target": ordinals(targets),
        "horizon": ("target", forecast.horizons),
    }
    attrs = {"units": forecast.units, "target_style": forecast.target_style}
    attrs = {key: value for key, value in attrs.items() if value is not None}
    if isinstance(targets, pd.PeriodIndex):
        # netCDF and ArviZ have no periods, so each target has a label and a first day.
        coords["target"] = [forecast.label(target) for target in targets]
        coords["date"] = ("target", targets.to_timestamp())
        attrs |= {"freq": targets.freqstr, "origin": str(origin), "origin_freq": origin.freqstr}
    dims = ("chain", "draw", "target")
    attrs_with_paths = attrs | {"joint": int(forecast.has_paths)}
    return xr.DataArray(values, coords, dims, forecast.name or "forecast", attrs_with_paths)
