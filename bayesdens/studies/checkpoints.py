"""A folder that keeps each finished origin of a backtest, so that a killed run can resume."""

import hashlib
import inspect
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

import bayesdens
from bayesdens import storage
from bayesdens.exceptions import InputError
from bayesdens.files import PathLike, whole_file

_MANIFEST = "backtest.json"


@dataclass(frozen=True)
class Finished(storage.Storable):
    """One origin's forecast, and the warnings that came with it."""

    forecast: Any
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Checkpoint:
    """The folder, and the seed of the backtest that it belongs to."""

    folder: Path
    seed: int

    @classmethod
    def open(cls, folder: PathLike, study: Any, seed: int, *, seed_given: bool) -> "Checkpoint":
        """Claim `folder` for `study`, or check that it is already that study's."""
        manifest = Path(folder) / _MANIFEST
        mine = {
            "release": bayesdens.__version__,
            "source": _source_digest(),
            "study": storage.fingerprint(study),
            "own_code": _own_code_digest(type(study.model)),
            "seed": seed,
        }
        if not manifest.exists():
            if any(Path(folder).glob("[12]*.nc")):
                raise InputError(
                    f"The checkpoint {folder} has forecasts but no {_MANIFEST} to say how they "
                    "were made. Choose another folder."
                )
            with whole_file(manifest) as scratch:
                scratch.write_text(json.dumps(mine))
        found = {}
        with suppress(ValueError, TypeError):
            found = dict(json.loads(manifest.read_text()))
        differs = {name for name in mine if found.get(name) != mine[name]}
        reason = None
        if "study" in found and differs & {"release", "source"}:
            reason = (
                f"was made by another version of bayesdens ({found.get('release', '0.1.0')}), "
                "whose forecasts may differ from this one's"
            )
        elif "study" in differs or (seed_given and "seed" in differs):
            reason = "belongs to a backtest with another model, data, options or seed"
        elif "own_code" in differs:
            reason = f"was made before the code of {type(study.model).__name__} was changed"
        if reason:
            raise InputError(
                f"The checkpoint {folder} {reason}. Choose another folder, or delete that one."
            )
        return cls(Path(folder), found["seed"])

    def read(self, origin: Any) -> Finished | None:
        """Return the origin's result, or None if it is absent or damaged."""
        with suppress(InputError):
            return storage.load(self.folder / f"{origin}.nc")
        return None

    def write(self, origin: Any, finished: Finished) -> None:
        """Keep the origin's result."""
        storage.save(finished, self.folder / f"{origin}.nc")


@cache
def _source_digest() -> str:
    """Return a digest of the code that computes forecasts, which can change within a version."""
    root, digest = Path(bayesdens.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        if path.relative_to(root).parts[0] not in ("cli", "plots"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _own_code_digest(model: type) -> str:
    """Return a digest of what a user's subclass does, which need not be in any file."""
    seen: set[int] = set()
    parts = [
        part
        for kind in model.__mro__
        if not kind.__module__.startswith(("bayesdens.", "pydantic", "builtins", "typing"))
        for name, value in sorted(vars(kind).items())
        if not name.startswith(("__", "model_"))
        for part in _ingredients(value, kind.__module__, seen)
    ]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _ingredients(value: object, module: str, seen: set[int]) -> Iterator[str]:
    """Yield a function's instructions, with the constants and its module's helpers that it uses."""
    value = inspect.unwrap(getattr(value, "fget", None) or getattr(value, "__func__", value))  # type: ignore[arg-type]
    if isinstance(value, FunctionType) and value.__module__ == module and id(value) not in seen:
        seen.add(id(value))
        used = inspect.getclosurevars(value)
        for part in (
            value.__code__,
            value.__defaults__,
            *used.nonlocals.values(),
            *used.globals.values(),
        ):
            yield from _ingredients(part, module, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names}"
        for constant in value.co_consts:
            yield from _ingredients(constant, module, seen)
    elif isinstance(value, Number | str | tuple | np.ndarray | pd.Series | pd.DataFrame):
        with suppress(TypeError, InputError):
            yield storage.fingerprint(value)
