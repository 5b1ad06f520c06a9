"""Working out the tables of a spec file that name a data set, a reader or a function."""

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayesdens.data import datasets
from bayesdens.data.periods import as_period
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.storage import Storable
from bayesdens.studies.spec_names import (
    METHODS,
    PANDAS_METHODS,
    WRITING_OPTIONS,
    public_names,
)

DATA_VARIABLE = "BAYESDENS_DATA"
_SOURCES = ("dataset", "reader", "call", "series")
#: Options whose keys are the headings of a user's file, and so may be any word.
_HEADINGS = ("where", "columns", "outturn_rows")
_NOTHING: Any = object()


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def check_keys(table: Any, known: Iterable[str]) -> dict[str, Any]:
    """Return a copy of `table`, refusing anything but a table with these keys."""
    table, known = as_table(table), list(known)
    for key in table:
        if key not in known:
            raise unknown_name("key", key, known)
    return table


def as_table(value: Any) -> dict[str, Any]:
    """Return a copy of a TOML table."""
    if not isinstance(value, Mapping):
        raise InputError(f"Expected a table of keys and values, not {value!r}.")
    return dict(value)


def as_steps(value: Any) -> list[dict[str, Any]]:
    """Return copies of the steps under a `then`, which may be one table or a list of them."""
    return [as_table(step) for step in (value if isinstance(value, list) else [value])]


def check_calls(value: Any) -> None:
    """Refuse a call, anywhere inside `value`, that a spec may not make."""
    if isinstance(value, list):
        for item in value:
            check_calls(item)
    if not isinstance(value, Mapping):
        return
    if isinstance(value.get("dataset"), str):
        _function(value["dataset"], "dataset")
    for kind in ("reader", "call"):
        if not isinstance(name := value.get(kind), str):
            continue
        others = [*sorted(METHODS), *PANDAS_METHODS] if kind == "call" else []
        if name not in others:
            _function(name, kind, others)
        for option in WRITING_OPTIONS:
            if option in value:
                raise InputError(f"{name} cannot have a {option} here: put it under [backtest].")
    check_calls([item for key, item in value.items() if key not in _HEADINGS])


def _function(name: Any, kind: str, others: Iterable[str] = ()) -> Any:
    """Return the data set, reader or function of this name."""
    names = dict.fromkeys(datasets.__all__, datasets) if kind == "dataset" else public_names()
    if not isinstance(name, str) or name not in names:
        if isinstance(name, str) and name.startswith(("write", "save", "plot", "to_")):
            raise InputError(
                f"Unknown function {name!r}: a spec cannot call what draws or writes. Its command "
                "writes the charts, tables and report, into the output folder."
            )
        label = "function" if kind == "call" else kind
        fitting = [n for n in names if kind != "reader" or n.startswith("read_")]
        raise unknown_name(label, name, [*others, *fitting])
    return getattr(names[name], name)


def _methods(value: Any) -> list[str]:
    if isinstance(value, pd.Series | pd.DataFrame):
        return list(PANDAS_METHODS)
    if not (isinstance(value, Storable) or type(value).__module__.startswith("bayesdens.")):
        return []
    return sorted(name for name in METHODS if inspect.isfunction(getattr(type(value), name, None)))


def check_keywords(function: Any, options: Iterable[str], reserved: Iterable[str] = ()) -> None:
    """Refuse a keyword that `function` does not take, and offer the nearest that it does."""
    parameters = inspect.signature(function).parameters
    if all(one.kind is not one.VAR_KEYWORD for one in parameters.values()):
        check_keys(dict.fromkeys(options), [*parameters, *reserved])


def _pick(value: Any, key: Any) -> Any:
    if not isinstance(value, Mapping | pd.DataFrame):
        raise InputError(f"A {type(value).__name__} has no variables to pick {key!r} from.")
    keys = key if isinstance(key, list) else [key]
    for one in keys:
        if not isinstance(one, str | int) or one not in value:
            raise unknown_name("variable", one, value)
    if isinstance(key, list) and isinstance(value, Mapping):
        picked = {one: value[one] for one in keys}
        return type(value)(picked) if isinstance(value, ForecastSet | TrackRecords) else picked
    return value[key]


def _between(value: Any, start: Any = None, end: Any = None) -> Any:
    if not (isinstance(value, pd.Series | pd.DataFrame) and hasattr(value.index, "end_time")):
        raise InputError(f"start and end cut dated series, not this {type(value).__name__}.")
    if start is not None:
        value = value[value.index.start_time >= as_period(start).start_time]
    return value if end is None else value[value.index.end_time <= as_period(end).end_time]


def _with_function(options: dict[str, Any]) -> dict[str, Any]:
    """Turn a transform's `scale` and `shift`, which change a forecast's units, into a function."""
    if not options.keys() & {"scale", "shift"}:
        return options
    if "function" in options:
        raise InputError(
            "Give transform a function, or a scale and a shift. For both, use two steps."
        )
    scale, shift = options.pop("scale", 1), options.pop("shift", 0)
    return {"function": lambda x: shift + scale * x, **options}


def _side_by_side(series: dict[str, Any]) -> Any:
    """Return Series of one frequency as a table, and anything else as a dict."""
    kinds = {one.index.dtype if isinstance(one, pd.Series) else None for one in series.values()}
    if len(kinds) == 1 and None not in kinds:
        return pd.concat(series, axis=1, sort=True)
    return series


@dataclass(frozen=True)
class Calls:
    """Evaluates tables for the spec in `folder`.

    Attributes
    ----------
    seed
        Given to each function that takes a seed and has none in the spec.
    forecasts
        The forecasts made so far, which a table ``{ forecast_of = NAME }`` stands for.
    read
        What each call of a reader gave, since several models and series often share a file.
    paths
        Collects the paths that the spec names.
    """

    folder: Path
    seed: int
    forecasts: Mapping[str, Any] = field(default_factory=dict)
    read: dict[str, Any] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)

    def path(self, text: Any) -> Any:
        """Return the path that the spec means by `text`, or a list of them."""
        if isinstance(text, list):
            return [self.path(one) for one in text]
        if not isinstance(text, str):
            raise InputError(f"A path must be text in quotes, not {text!r}.")
        marker = f"${{{DATA_VARIABLE}}}"
        if marker in text:
            if not os.environ.get(DATA_VARIABLE):
                raise InputError(f"Set {DATA_VARIABLE} to the folder that holds {text}.")
            text = text.replace(marker, str(Path(os.environ[DATA_VARIABLE]).absolute()))
        elif "${" in text:
            raise InputError(f"The only variable that a path can use is {marker}, not {text}.")
        path = self.folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises on "~x")
        self.paths.append(path)
        return path

    def value(self, value: Any) -> Any:
        """Return an option's value, with any source or path inside it worked out."""
        if isinstance(value, list):
            return [self.value(item) for item in value]
        if not isinstance(value, dict):
            return value
        if value.keys() == {"path"}:
            return self.path(value["path"])
        if value.keys() == {"forecast_of"}:
            if str(value["forecast_of"]) not in self.forecasts:
                raise unknown_name("earlier model", value["forecast_of"], self.forecasts)
            return self.forecasts[value["forecast_of"]]
        if value.keys() & {"dataset", "reader", "call"} or isinstance(value.get("series"), Mapping):
            return self.source(value)
        return self.options(value)

    def options(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values of a table of keyword options."""
        return {k: one if k in _HEADINGS else self.value(one) for k, one in table.items()}

    def invoke(self, function: Any, first: Any, options: Mapping[str, Any]) -> Any:
        """Call `function` on `first`, or on the `path` among the options, or on them alone."""
        options, name = dict(options), function.__name__
        if first is _NOTHING and "path" in options:
            first = self.path(options.pop("path"))
        if name == "transform":
            options = _with_function(options)
        check_keywords(function, options, ("path", "pick", "then"))
        keywords = self.options(options)
        if "seed" in inspect.signature(function).parameters:
            keywords.setdefault("seed", self.seed)
        key = repr((name, first, options)) if isinstance(first, Path | list) else ""
        if key in self.read:
            return self.read[key]
        try:
            result = function(*(() if first is _NOTHING else (first,)), **keywords)
        except InputError:
            raise
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(f"{name} cannot use these options: {error}") from error
        if key:
            self.read[key] = result
        return result

    def source(self, table: Any) -> Any:
        """Return the data that a table describes."""
        options = as_table(table)
        pick, steps = options.pop("pick", None), options.pop("then", [])
        # A reader may itself have an option named "series".
        kinds = [key for key in _SOURCES[:3] if key in options] or list(options.keys() & _SOURCES)
        if not kinds:
            check_keys(dict.fromkeys(list(options)[:1]), (*_SOURCES, "path"))
        if len(kinds) != 1:
            raise InputError(f"Give exactly one of {', '.join(_SOURCES)}.")
        name = options.pop(kinds[0])
        if kinds == ["series"]:
            check_keys(options, ("series", "pick", "then"))
            series = {}
            for label, one in as_table(name).items():
                with at(f"series {label}"):
                    series[label] = self.source(one)
            value = _side_by_side(series)
        else:
            value = self.invoke(_function(name, kinds[0]), _NOTHING, options)
        return self.then(value if pick is None else _pick(value, pick), steps)

    def then(self, value: Any, steps: Any) -> Any:
        """Pass `value` through each step: a function, a method of its own, a pick or a span."""
        for options in as_steps(steps):
            pick = options.pop("pick", None)
            if "only" in options:
                value = self._on_some(value, options.pop("only"), options)
            elif "call" in options:
                name, methods = options.pop("call"), _methods(value)
                if name in methods:
                    value = self.invoke(getattr(value, name), _NOTHING, options)
                else:
                    value = self.invoke(_function(name, "call", methods), value, options)
            elif options:
                value = _between(value, **check_keys(options, ("call", "pick", "start", "end")))
            value = value if pick is None else _pick(value, pick)
        return value

    def _on_some(self, value: Any, names: Any, step: dict[str, Any]) -> ForecastSet:
        """Take some variables of a forecast through a step, and keep the others as they are."""
        if not isinstance(value, ForecastSet):
            raise InputError(
                f"only chooses among several forecasts, not in a {type(value).__name__}."
            )
        chosen = _pick(value, names if isinstance(names, list) else [names])
        changed = {name: self.then(one, step) for name, one in chosen.items()}
        for name, one in changed.items():
            if not isinstance(one, Forecast):
                raise InputError(f"This step turns {name} into a {type(one).__name__}.")
        return ForecastSet({**value, **changed})
