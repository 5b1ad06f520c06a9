"""Machine code for a PyTensor graph, found again on disk without rewriting the graph.

PyTensor caches machine code too, but only after it has differentiated and rewritten the graph,
which takes seconds in every process. Here Numba's cache is keyed on the graph as it was built, so
that work is done only when the code is missing. The function also releases Python's lock, which
lets chains run side by side.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaWarning
from numba.extending import overload
from pytensor import config
from pytensor.graph import Constant, Op, Type, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarOp

from bayesdens.compiled import source_key
from bayesdens.distributions.base import Array

type Function = Callable[..., tuple[Array, ...]]

_LIBRARIES = ("pytensor", "pymc", "numba", "numpy", "scipy")
_SETTINGS = ("floatX", "numba__fastmath", "optimizer_including", "optimizer_excluding")
#: What makes each keyed function, for as long as Numba may need to ask for it.
_makers: dict[str, Callable[[], Function]] = {}


class _UndescribedError(Exception):
    """A part of a graph could behave differently in another process, and look the same."""


def _described(value: object) -> str:
    """Return text that fixes what an op, one of its properties or a constant does."""
    kind = type(value)
    if value is None or isinstance(value, str | int | float | np.generic | np.dtype | Type):
        return f"{kind.__name__} {value!r}"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, slice):
        return f"slice {_described((value.start, value.stop, value.step))}"
    if isinstance(value, tuple | list | Mapping):
        parts = value.items() if isinstance(value, Mapping) else value
        return f"({', '.join(map(_described, parts))})"
    named = value if isinstance(value, type) else kind
    name, package = f"{named.__module__}.{named.__qualname__}", named.__module__.partition(".")[0]
    if package not in ("builtins", "bayesdens", *_LIBRARIES) or isinstance(value, HasInnerGraph):
        raise _UndescribedError
    if isinstance(value, type):
        return name
    if not (isinstance(value, ScalarOp) or (isinstance(value, Op) and hasattr(kind, "__props__"))):
        raise _UndescribedError
    source = source_key(kind) if package == "bayesdens" else ""
    return name + source + _described([getattr(value, p) for p in getattr(kind, "__props__", ())])


def _lines(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Iterator[str]:
    places = {variable: i for i, variable in enumerate(inputs)}

    def place(variable: Variable) -> str:
        if variable in places:
            return str(places[variable])
        if not isinstance(variable, Constant):
            raise _UndescribedError
        return _described((variable.type, variable.data))

    yield _described([variable.type for variable in inputs])
    for node in toposort(outputs, blockers=inputs):
        yield _described((node.op, [*map(place, node.inputs)], [v.type for v in node.outputs]))
        places.update({variable: len(places) + i for i, variable in enumerate(node.outputs)})
    yield _described([*map(place, outputs)])


def graph_key(inputs: Sequence[Variable], outputs: Sequence[Variable], recipe: str) -> str | None:
    """Return a digest of all that decides a graph's machine code, or None if that is not known.

    It is not known for a user's own op, or for one with a graph inside it. `recipe` stands for
    what is done to the graph before it is compiled.
    """
    settings = [getattr(config, name) for name in _SETTINGS]
    try:
        lines = [recipe, _described([*map(version, _LIBRARIES), *settings])]
        lines.extend(_lines(inputs, outputs))
    except _UndescribedError:
        return None
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:32]


def _run(key: str, arguments: tuple[Array, ...]) -> tuple[Array, ...]:
    return _makers[key]()(*arguments)


@overload(_run, prefer_literal=True, strict=False, inline="always")
def _compiled_run(key: Any, arguments: Any) -> Any:
    if not isinstance(key, numba.types.StringLiteral):
        return None
    # Numba comes here only when it finds nothing in its cache.
    function = _makers[key.literal_value]()
    return lambda key, arguments: function(*arguments)


def machine_code(key: str | None, make: Callable[[], Function]) -> Function:
    """Return the Numba function from `make`, which is called only if `key` is not on disk."""
    if key is None or not config.numba__cache:
        return make()
    _makers[key] = make

    def entry(*arguments: Array) -> tuple[Array, ...]:
        return _run(key, arguments)

    # Numba names a cache entry after the function, as `bayesdens.compiled` explains.
    entry.__qualname__ = f"graph_{key}"
    # A graph with a large constant cannot be cached, and is then compiled in each process.
    warnings.filterwarnings("ignore", '.*Cannot cache compiled function "entry', NumbaWarning)
    return numba.njit(entry, cache=True, nogil=True, no_cfunc_wrapper=True)
