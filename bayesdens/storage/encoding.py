"""Turning an object into a JSON manifest and a list of arrays, and back. Nothing is pickled."""

import hashlib
import json
import math
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.exceptions import UnsavableError
from bayesdens.storage.storable import (
    Storable,
    class_at,
    is_ours,
    package_class,
    stored_fields,
    tag_of,
    user_class,
)


def _is_xarray(value: object, *names: str) -> bool:
    """Tell xarray's objects by name, so that a fingerprint need not wait for its import."""
    return type(value).__name__ in names and type(value).__module__.startswith("xarray.")


class Encoder:
    """Turns an object into JSON, setting aside its arrays and its ArviZ tree."""

    def __init__(self, *, everything: bool = False) -> None:
        self.everything = everything
        self.numbers: list[np.ndarray] = []
        self.size = 0
        self.tree: Any = None
        self._offsets: dict[bytes, int] = {}

    def encode(self, value: Any) -> Any:
        match value:
            case _ if value is pd.NaT or value is pd.NA:
                return {"missing": str(value)}
            case np.datetime64():
                return self.encode(pd.Timestamp(value))
            case np.generic():
                return self.encode(value.item())
            case float() if not math.isfinite(value):
                return {"float": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case Storable():
                given = stored_fields(value)
                if hasattr(value, "stored_tree"):  # A fit leaves out what it can compute again.
                    given["idata"] = value.stored_tree(everything=self.everything)
                fields = {name: self.encode(field) for name, field in given.items()}
                kind = type(value)
                home = {} if is_ours(kind) else {"defined_in": kind.__module__}
                return {"type": tag_of(kind), **home, "fields": fields}
            case list():
                return [self.encode(item) for item in value]
            case tuple():
                return {"tuple": [self.encode(item) for item in value]}
            case _ if _is_xarray(value, "DataTree"):
                if self.tree is None or self.tree is value:
                    self.tree = value
                    return {"tree": True}
                return {"groups": self.encode(value.to_dict())}
            case _ if _is_xarray(value, "Dataset", "DataArray"):
                return {type(value).__name__.lower(): self.encode(value.to_dict(data="array"))}
            case Mapping():
                return {"dict": [[self.encode(k), self.encode(v)] for k, v in value.items()]}
            case pd.Period():
                return {"period": value.ordinal, "freq": value.freqstr}
            case datetime():
                return {"timestamp": value.isoformat()}
            case date():
                return {"date": value.isoformat()}
            case np.ndarray():
                return self._array(value)
            case pd.Index():
                return self._index(value)
            case pd.Series():
                return {"series": self._index(pd.Index(value)), "index": self._index(value.index)}
            case pd.DataFrame():
                return {
                    "frame": [self._index(pd.Index(column)) for _, column in value.items()],
                    "index": self._index(value.index),
                    "columns": self._index(value.columns),
                }
        raise UnsavableError(
            f"A {type(value).__name__} cannot be saved. Options, data and results may hold "
            "numbers, text, dates, lists, dicts, NumPy, pandas and xarray objects, and "
            "dataclasses that inherit from bayesdens.Storable."
        )

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        if array.dtype.kind not in "fiubMm":
            items = [self.encode(item) for item in array.ravel().tolist()]
            return {"objects": items, "shape": array.shape}
        # 64-bit integers keep their bits, so that seeds and missing periods survive.
        wide = array.astype(np.float64 if array.dtype.kind == "f" else np.int64).ravel()
        offset = self._offsets.setdefault(wide.tobytes(), self.size)
        if offset == self.size:
            self.numbers.append(wide.view(np.float64))
            self.size += wide.size
        return {"array": offset, "shape": array.shape, "dtype": array.dtype.name}

    def _index(self, index: pd.Index) -> dict[str, Any]:
        if isinstance(index, pd.MultiIndex):
            return {
                "levels": [self._index(index.get_level_values(i)) for i in range(index.nlevels)]
            }
        dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
        values = self._array(index.asi8 if dated else index.to_numpy())
        return {"labels": values, "dtype": str(index.dtype), "name": self.encode(index.name)}


class Decoder:
    """Rebuilds what `Encoder` took apart."""

    def __init__(self, numbers: np.ndarray, tree: Any) -> None:
        self.numbers = numbers
        self.tree = tree

    def decode(self, node: Any) -> Any:
        import xarray as xr

        match node:
            case list():
                return [self.decode(item) for item in node]
            case {"type": tag, "defined_in": module, "fields": fields}:
                return self._object(user_class(tag, module), fields)
            case {"type": tag, "fields": fields}:
                return self._object(package_class(tag), fields)
            case {"class": path, "fields": fields}:
                return self._object(class_at(path), fields)
            case {"missing": text}:
                return pd.NaT if text == "NaT" else pd.NA
            case {"date": text}:
                return date.fromisoformat(text)
            case {"float": text}:
                return float(text)
            case {"tuple": items}:
                return tuple(self.decode(items))
            case {"dict": pairs}:
                return dict(self.decode(pairs))
            case {"period": ordinal, "freq": freq}:
                return pd.Period(ordinal=ordinal, freq=freq)
            case {"timestamp": text}:
                return pd.Timestamp(text)
            case {"array": offset, "shape": shape, "dtype": dtype}:
                wide = self.numbers[offset : offset + math.prod(shape)]
                values = wide if np.dtype(dtype).kind == "f" else wide.view(np.int64)
                return values.astype(dtype).reshape(shape)
            case {"objects": items, "shape": shape}:
                return np.fromiter(self.decode(items), dtype=object).reshape(shape)
            case {"levels": levels}:
                return pd.MultiIndex.from_arrays(self.decode(levels))
            case {"labels": labels, "dtype": dtype, "name": name}:
                values, name = self.decode(labels), self.decode(name)
                if dtype.startswith("period"):
                    return pd.PeriodIndex.from_ordinals(values, freq=dtype[7:-1], name=name)
                return pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
            case {"series": values, "index": index}:
                return pd.Series(self.decode(values), index=self.decode(index))
            case {"frame": values, "index": index, "columns": columns}:
                frame = pd.DataFrame(dict(enumerate(self.decode(values))), index=self.decode(index))
                return frame.set_axis(self.decode(columns), axis=1)
            case {"tree": _}:
                return self.tree
            case {"groups": groups}:
                return xr.DataTree.from_dict(self.decode(groups))
            case {"dataset": contents}:
                return xr.Dataset.from_dict(self.decode(contents))
            case {"dataarray": contents}:
                return xr.DataArray.from_dict(self.decode(contents))
        return node

    def _object(self, kind: type[Storable], fields: dict[str, Any]) -> Storable:
        return kind.from_saved({name: self.decode(node) for name, node in fields.items()})


def fingerprint(value: Any) -> str:
    """Return the SHA-256 of the contents of anything that can be saved."""
    encoder = Encoder()
    digest = hashlib.sha256(json.dumps(encoder.encode(value)).encode())
    if encoder.tree is not None:
        digest.update(json.dumps(encoder.encode(encoder.tree.to_dict())).encode())
    for numbers in encoder.numbers:
        digest.update(numbers.tobytes())
    return digest.hexdigest()
