"""A PyMC model as fast functions of one flat vector, compiled once for each form of graph.

A model's `pm.Data` and the lengths of its dims are arguments of the compiled functions. So a fit
to other data, or under other hyperparameters or powers, reuses them, provided that `build` puts
everything that varies into `pm.Data`.

A position is the flat vector of the free variables, in PyMC's unbounded coordinates.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import accumulate

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.pytensorf import rewrite_pregrad
from pytensor import config
from pytensor.compile import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor import TensorVariable

from bayesdens.compiled import source_key
from bayesdens.distributions.base import Array
from bayesdens.models.inference.machine_code import Function, graph_key, machine_code
from bayesdens.models.inference.marks import LIKELIHOOD

type LogDensity = Callable[[Array], tuple[float, Array]]
type Evaluator = Callable[[Array], list[Array]]


@dataclass(eq=False)
class _Form:
    """Outputs as a function of some variables, packed in one vector, and of further arguments."""

    variables: list[TensorVariable]
    arguments: list[TensorVariable]
    outputs: list[TensorVariable]
    gradient: bool

    def matches(self, other: "_Form") -> bool:
        ours, theirs = self.variables + self.arguments, other.variables + other.arguments
        return (
            (self.gradient, len(self.variables), len(self.outputs))
            == (other.gradient, len(other.variables), len(other.outputs))
            and [v.type for v in ours] == [v.type for v in theirs]
            and equal_computations(self.outputs, other.outputs, ours, theirs)
        )

    @cached_property
    def function(self) -> Function:
        """The compiled function of the vector, of `_Bound.layout` and of the arguments."""
        recipe = f"{source_key(_Form)} {len(self.variables)} {self.gradient}"
        key = graph_key(self.variables + self.arguments, self.outputs, recipe)
        return machine_code(key, cache(self._compile))

    def _compile(self) -> Function:
        x, layout = pt.dvector("x"), pt.lvector("layout")
        stand_ins = {argument: argument.type() for argument in self.arguments}
        inputs, outputs = [x, layout, *stand_ins.values()], self.outputs
        if self.gradient:
            # The rewrite works in place, and `matches` needs the graph as it was built.
            logp = rewrite_pregrad(clone_replace(outputs[0]))
            slopes = pt.grad(logp, self.variables, disconnected_inputs="ignore")
            outputs = [logp, pt.concatenate([slope.ravel() for slope in slopes])]
        axis = len(self.variables) + 1
        for i, variable in enumerate(self.variables):
            piece = x[layout[i] : layout[i + 1]] if variable.ndim else x[layout[i]]
            if variable.ndim > 1:
                piece = piece.reshape([layout[axis + k] for k in range(variable.ndim)])
            stand_ins[variable] = variable.type.filter_variable(piece.astype(variable.dtype))
            axis += variable.ndim
        outputs = graph_replace(outputs, stand_ins, strict=False)
        # With fast mathematics, fresh and cached code round differently, and so draw differently.
        with config.change_flags(numba__fastmath=False):
            function = pm.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
        # The bare Numba function keeps no state and costs far less to call. PyTensor does not
        # publish it, so pyproject.toml bounds PyTensor's version and a test checks it.
        return function.vm.jit_fn


_forms: deque[_Form] = deque(maxlen=64)


class _Bound:
    """A compiled form, with the shapes and the `pm.Data` of one model."""

    def __init__(
        self,
        shapes: Mapping[TensorVariable, tuple[int, ...]],
        outputs: list[TensorVariable],
        weights: TensorVariable | None = None,
    ) -> None:
        self.data = [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable)]
        extra = [] if weights is None else [weights]
        wanted = _Form(list(shapes), self.data + extra, outputs, gradient=bool(extra))
        self.form = next((known for known in list(_forms) if known.matches(wanted)), wanted)
        if self.form is wanted:
            _forms.appendleft(wanted)
        ends = accumulate((int(np.prod(shape)) for shape in shapes.values()), initial=0)
        #: Where each variable begins and the last ends, and then the length of every axis.
        self.layout = np.array([*ends, *(n for shape in shapes.values() for n in shape)], np.int64)

    def arguments(self) -> tuple[Array, ...]:
        return self.layout, *(np.array(v.get_value(borrow=True), order="C") for v in self.data)

    def __call__(self, vectors: Array) -> list[Array]:
        function, arguments = self.form.function, self.arguments()
        leading = np.shape(vectors)[:-1]
        rows = np.array(vectors, dtype=float, order="C").reshape(int(np.prod(leading)), -1)
        first = [np.asarray(value) for value in function(rows[0], *arguments)]
        results = [np.empty((len(rows), *value.shape), value.dtype) for value in first]
        for i, row in enumerate(rows):
            for result, value in zip(results, function(row, *arguments) if i else first):  # noqa: B905
                result[i] = value
        return [result.reshape(leading + result.shape[1:]) for result in results]


class CompiledModel:
    """The log density and any other quantity of a PyMC model, as functions of a position.

    Get one from `compile_model`. Each function is compiled when it is first used, unless a graph
    of the same form has been compiled already, and reads the current values of `pm.Data`.

    Attributes
    ----------
    graph
        The PyMC model.
    start
        PyMC's initial point, as a position.
    slices
        The part of a position that belongs to each free variable, by name.
    log_likelihood
        Each observed variable's pointwise, untempered log likelihood, as a tensor.
    totals
        The log density of each prior by name, and of the tempered "likelihood", as tensors.
    """

    def __init__(self, graph: pm.Model) -> None:
        self.graph = graph
        point = graph.initial_point(random_seed=0)
        self._shapes = {value: np.shape(point[value.name]) for value in graph.value_vars}
        self.start = np.concatenate([[], *(np.ravel(point[v.name]) for v in graph.value_vars)])
        # PyMC can start a truncated variable on its limit, which lies at infinity here.
        self.start[~np.isfinite(self.start)] = 0.0
        ends = list(accumulate((int(np.prod(s)) for s in self._shapes.values()), initial=0))
        self.slices = {rv.name: slice(*ends[i : i + 2]) for i, rv in enumerate(graph.free_RVs)}

        tempering = [part for part in graph.potentials if hasattr(part.tag, "tempers")]
        parts = [*graph.free_RVs, *graph.observed_RVs]
        parts += [part for part in graph.potentials if part not in tempering]
        terms = dict(zip(parts, graph.logp(parts, jacobian=False, sum=False), strict=True))
        self.log_likelihood = {rv.name: terms[rv] for rv in graph.observed_RVs}
        for part in tempering:  # Its own copy of the likelihood would be computed a second time.
            name, power = part.tag.tempers
            (power,) = graph.replace_rvs_by_values([pt.as_tensor(power)])
            terms[graph[name]] += (power - 1) * self.log_likelihood[name]
        sums: dict[str | None, list[TensorVariable]] = {LIKELIHOOD: [], None: []}
        for part, term in terms.items():
            sums.setdefault(role_of(part, graph), []).append(term.sum())
        self._latent = _total(sums.pop(None))
        self.totals = {str(name): _total(found) for name, found in sums.items()}

    @cached_property
    def _density(self) -> _Bound:
        graph, weights = self.graph, pt.dvector("weights")
        jacobians = [
            transform.log_jac_det(graph.rvs_to_values[rv], *rv.owner.inputs).sum()
            for rv in graph.free_RVs
            if (transform := graph.rvs_to_transforms[rv]) is not None
        ]
        parts = [*graph.replace_rvs_by_values([_total(jacobians)]), *self.totals.values()]
        logp = _total([self._latent, *(weights[i] * part for i, part in enumerate(parts))])
        return _Bound(self._shapes, [logp], weights)

    def density(
        self, powers: Mapping[str, float] | None = None, *, jacobian: bool = True
    ) -> LogDensity:
        """Return the log density and its gradient as a function of a position.

        The function keeps the values that `pm.Data` has at this call. `powers` are those of
        `Sampling`. Without the `jacobian`, its maximum is the mode in the variables' own units.
        """
        weights = [float(jacobian), *((powers or {}).get(name, 1.0) for name in self.totals)]
        function = self._density.form.function
        arguments = (*self._density.arguments(), np.array(weights, dtype=float))

        def evaluate(position: Array) -> tuple[float, Array]:
            value, gradient = function(np.ascontiguousarray(position, float), *arguments)
            return float(value), gradient

        return evaluate

    def evaluator(self, *outputs: str | TensorVariable) -> Evaluator:
        """Return a function from positions, shaped (..., coordinate), to a list of the `outputs`.

        An output is a variable's name, or any tensor made from the model's variables.
        """
        tensors = [self.graph[one] if isinstance(one, str) else one for one in outputs]
        return _Bound(self._shapes, self.graph.replace_rvs_by_values(tensors))

    @cached_property
    def recorded(self) -> list[str]:
        """The names of the variables in a fit's posterior."""
        return [v.name for v in self.graph.unobserved_RVs if not hasattr(v.tag, "unrecorded")]

    @cached_property
    def _record(self) -> Evaluator:
        values = self.graph.replace_rvs_by_values([self.graph[name] for name in self.recorded])
        return _Bound(self._shapes, [*values, *self.totals.values()])

    def record(self, positions: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return the `recorded` variables and the `totals` at `positions`, each by name."""
        values, count = self._record(positions), len(self.recorded)
        return (
            dict(zip(self.recorded, values[:count], strict=True)),
            dict(zip(self.totals, values[count:], strict=True)),
        )

    @cached_property
    def at_start(self) -> dict[str, Array]:
        """The `recorded` variables at `start`, which shows their shapes."""
        return self.record(self.start)[0]

    @cached_property
    def _unbounded(self) -> Evaluator:
        graph = self.graph
        given = {rv: rv.type() for rv in graph.free_RVs}
        values = [
            rv
            if (way := graph.rvs_to_transforms[rv]) is None
            else way.forward(rv, *rv.owner.inputs)
            for rv in graph.free_RVs
        ]
        flat = pt.concatenate([value.ravel().astype("float64") for value in values])
        shapes = {stand_in: self.at_start[rv.name].shape for rv, stand_in in given.items()}
        return _Bound(shapes, [clone_replace(flat, given)])

    def positions(self, values: Mapping[str, ArrayLike], leading: Sequence[int] = ()) -> Array:
        """Return the positions at which the free variables take these `values` in their own units.

        Every value has the `leading` axes, such as (chain, draw), or is broadcast to them. A
        variable that is left out keeps its value at `start`.
        """
        if not self.slices:
            return np.empty((*leading, 0))
        blocks = [
            np.broadcast_to(values.get(name, first), (*leading, *first.shape)).reshape(*leading, -1)
            for name, first in self.at_start.items()
            if name in self.slices
        ]
        return self._unbounded(np.concatenate(blocks, axis=-1))[0]


def _total(terms: Sequence[TensorVariable]) -> TensorVariable:
    return sum(terms[1:], terms[0]) if terms else pt.constant(0.0, dtype="float64")


def role_of(part: TensorVariable, graph: pm.Model) -> str | None:
    """Return the prior that a variable or Potential belongs to, "likelihood", or None if latent."""
    if hasattr(part.tag, "prior"):
        return part.tag.prior
    if part in graph.free_RVs:
        return part.name
    observed = {*graph.observed_RVs, *(graph.rvs_to_values[rv] for rv in graph.observed_RVs)}
    return part.name if observed.isdisjoint(ancestors([part], graph.free_RVs)) else LIKELIHOOD


def compile_model(graph: pm.Model) -> CompiledModel:
    """Return a PyMC model's fast functions. Asking again for the same model costs nothing.

    Parameters
    ----------
    graph
        Any PyMC model.
    """
    parts = [*graph.basic_RVs, *graph.potentials, *graph.deterministics]
    used = graph_inputs([*parts, *(graph.rvs_to_values[rv] for rv in graph.observed_RVs)])
    shapes = [np.shape(v.get_value(borrow=True)) for v in used if isinstance(v, SharedVariable)]
    return _remembered(graph, len(graph.named_vars), *shapes)


@lru_cache(maxsize=2)
def _remembered(graph: pm.Model, *state: object) -> CompiledModel:
    return CompiledModel(graph)
