"""Numba kernels whose cached machine code is never stale.

Numba checks only the file that defines a cached function. The machine code also holds the
functions that it calls and the constants that it reads, and those may come from other files.
Numba names a cache entry after the function's qualified name, so `keyed` puts a digest of all
those sources in that name. tests/test_compiled.py checks that Numba still behaves so.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np


def _module_name(value: object) -> str:
    return (
        value.__name__
        if isinstance(value, ModuleType)
        else getattr(value, "__module__", None) or ""
    )


def _uses_numba(module: ModuleType) -> bool:
    names = (_module_name(one) for value in vars(module).values() for one in (value, type(value)))
    return any(name.partition(".")[0] == "numba" for name in names)


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    return isinstance(value, int | float | complex | str | np.generic)


def _ingredients(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """Yield the source of `module`, its constants, and the same for what its kernels can call."""
    seen.add(module.__name__)
    yield Path(inspect.getfile(module)).read_bytes()
    package = module.__name__.partition(".")[0]
    for name, value in list(vars(module).items()):
        if name.startswith("__"):
            continue
        if _is_constant(value):
            with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
                yield repr((name, value)).encode()
            continue
        home = sys.modules.get(_module_name(value))
        if home is None or home.__name__ in seen or home.__name__.partition(".")[0] != package:
            continue
        # A package's contents depend on what else is imported; its kernels are in its modules.
        reachable = value is home or hasattr(value, "_fields") or _uses_numba(home)
        if reachable and not hasattr(home, "__path__"):
            yield from _ingredients(home, seen)


def source_key(function: Callable[..., Any]) -> str:
    """Return a digest of every source that can be compiled into `function`.

    Those are its own module, and, from the same package, the constants, named tuples, whole
    modules and compiled modules that this imports, and theirs in turn. Use it in the cache key of
    a PyTensor op that wraps the function.
    """
    digest = hashlib.sha256()
    for part in _ingredients(sys.modules[function.__module__], set()):
        digest.update(part)
    return digest.hexdigest()[:16]


def keyed[F: Callable[..., Any]](function: F) -> F:
    """Key the cache of `function` on `source_key`. Put it beneath any Numba decorator."""
    function.__qualname__ = f"{function.__name__}_{source_key(function)}"
    return function


def kernel(*signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like ``numba.njit(...)``, cached on disk and `keyed`.

    Division by zero follows NumPy and does not raise, unless `options` say otherwise.
    """
    compile_ = numba.njit(*signature, **{"cache": True, "error_model": "numpy"} | options)
    return lambda function: compile_(keyed(function))
