"""The censoring bounds and the weight of the errors, which the posterior is conditioned on.

Bounds that moved with the parameters would make the likelihood unbounded (Mitchell & Weale 2022,
section 4.1). So they are fixed first, at the fixed point of the posterior mode: the mode given the
bounds has those bounds as its own region. The mode is that of the finished PyMC model, so it
follows every prior and every edit. The results go into the model's `pm.Data`.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm

from bayesdens.censoring.likelihood import LOWER, UPPER, Terms, censored_terms, region_edges
from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.censored.design import Design
from bayesdens.models.censored.fit_tables import ERROR_COLUMNS
from bayesdens.models.censored.mode_search import LogDensity, ModeSearch
from bayesdens.models.censored.observations import at_their_bounds, fingerprint
from bayesdens.models.censored.overlap import Shapes, Weighing, directions_of
from bayesdens.models.inference.compiled_model import compile_model
from bayesdens.models.inference.marks import LIKELIHOOD
from bayesdens.models.tempering import likelihood_powers
from bayesdens.ops.censored_two_piece import CensoredTwoPieceRV

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors

#: The bounds have settled once none moves by this share of its region's width.
TOLERANCE = 1e-3
#: Up to this many parameters, Newton's method then finds the fixed point exactly.
_POLISHED = 80
#: Rounding drops all trace of the search's route, so moving a censored error changes no draw.
_DECIMALS = 6
#: A hierarchy's mode shrinks every record to one, so its spread is held at its prior's centre.
_HELD = "record_spread"
#: With less censoring, outliers rule the scores' variance, so the directions would ignore them.
_BY_DIRECTION = 0.1


class BoundSearch:
    """The search for the fixed point of one PyMC model. Positions are in `units`."""

    def __init__(
        self, model: CensoredErrors, design: Design, graph: pm.Model, powers: Mapping[str, float]
    ) -> None:
        observed = graph.named_vars.get("error")
        if observed is None or not isinstance(observed.owner.op, CensoredTwoPieceRV):
            raise InputError(
                f"{type(model).__name__}.build must keep the observed variable 'error' of "
                "CensoredErrors. To change its mode or scale, override mode_terms or scale_terms."
            )
        self.model, self.design, self.graph, self.powers = model, design, graph, powers
        self.compiled = compile_model(graph)
        self.errors, self.cell, self.exact = (
            graph[name].get_value() for name in ("errors", "rounding", "exact_share")
        )
        # A graph that has been here before holds its censored errors at their bounds.
        own = design.past["error"].to_numpy()
        if len(own) != len(self.errors):
            raise InputError("For another number of errors, call build on the other data.")
        before = at_their_bounds(own, graph["bounds"].get_value(), self.cell, self.exact)
        self.errors = own.copy() if np.array_equal(before, self.errors) else self.errors
        self._fan_names = [name for name in ERROR_COLUMNS if name in graph.named_vars]
        past = observed.owner.op.dist_params(observed.owner)[:4]
        self._evaluate = self.compiled.evaluator(*past, *self._fan_names)
        self.directions = directions_of(design) if "overlap_root" in graph.named_vars else None
        self.units = np.ones(len(self.compiled.start))
        self.units, self.free = self._probe(self.compiled.start)
        self.search = ModeSearch(self.density(likelihood=0.0), self.compiled.start / self.units)
        self.weighing: Weighing | None = None
        self.horizon_powers = np.ones(len(design.fan))

    def _put(self, **values: Array | float) -> None:
        for name, value in values.items():
            self.graph[name].set_value(np.asarray(value, dtype=float))

    def shapes(self, x: Array) -> Shapes:
        """Return the density of each past error."""
        mu, log_sigma, gamma, nu, *_ = self._evaluate(x * self.units)
        one = np.ones(len(self.errors))
        return Shapes(mu * one, log_sigma * one, gamma * one, one / nu)

    def _probe(self, start: Array) -> tuple[Array, Shapes]:
        """Return the step in each coordinate that matters, and which shapes any of them moves."""
        base, moves = self.shapes(start), np.zeros((len(start), 4))
        for k, nudge in enumerate(1e-6 * (1 + np.abs(start))):
            moved = start.copy()
            moved[k] += nudge
            change = np.abs(np.subtract(self.shapes(moved), base)) / nudge
            change[0] /= np.exp(base.log_sigma)
            moves[k] = change.max(axis=1)
        size = moves[:, :2].max(axis=1, initial=0.0)
        return 2.0 ** -np.round(np.log2(np.where(size > 0, size, 1.0))), Shapes(*moves.any(axis=0))

    def density(self, likelihood: float = 1.0) -> LogDensity:
        """Return the log posterior at the model's present data, with a power on the likelihood."""
        powers = {**self.powers, LIKELIHOOD: likelihood * self.powers.get(LIKELIHOOD, 1.0)}
        plain = self.compiled.density(powers, jacobian=False)

        def in_units(x: Array) -> tuple[float, Array]:
            value, gradient = plain(x * self.units)
            return value, gradient * self.units

        return in_units

    def own_edges(self, shapes: Shapes) -> Array:
        """Return the edges of each error's own region."""
        central, sigma = self.model.region == "central", np.exp(shapes.log_sigma)
        return region_edges(shapes.mu, sigma, shapes.gamma, shapes.tau, self.model.alpha, central)

    def _by_horizon(self, terms: Terms) -> Array:
        """Return the one power of each horizon's likelihood."""
        past = self.design.past
        cuts = np.flatnonzero(np.diff(past["horizon"].to_numpy())) + 1
        # The scores of location and scale carry the band edges, and every family has both.
        scores = np.split(np.column_stack([terms.by_mu, terms.by_log_sigma]), cuts)
        times = np.split(past["end"].to_numpy(), cuts)
        if self.model.term_structure:
            return likelihood_powers(scores, times)
        return np.concatenate(
            [likelihood_powers([s], [t]) for s, t in zip(scores, times, strict=True)]
        )

    def impose(self, shapes: Shapes, edges: Array, *, weigh: bool) -> None:
        """Put these bounds into the model, and with `weigh` the overlap at these densities."""
        self._put(bounds=edges)
        if not isinstance(self.model.tempering, str):
            self.horizon_powers[:] = self.model.tempering
            self._put(likelihood_power=np.full(len(edges), self.model.tempering))
            return
        joint = self.model.likelihood == "B"
        terms = Terms(*censored_terms(self.errors, *shapes, edges, self.cell, self.exact, joint))
        if self.directions is None:
            if weigh:
                self.horizon_powers = self._by_horizon(terms)
                at = np.unique(self.design.past["horizon"].to_numpy(), return_inverse=True)[1]
                self._put(likelihood_power=self.horizon_powers[at])
            return
        if weigh or self.weighing is None:
            self.weighing = self.directions.weigh(shapes, terms, self.free)
            if self.model.alpha < _BY_DIRECTION:
                self.weighing = self.weighing.with_one_power()
            self.horizon_powers[:] = self.weighing.horizon_powers
            self._put(likelihood_power=np.full(len(edges), self.weighing.power))
            self._put(overlap_root=self.weighing.root, overlap_lost=self.weighing.lost)
        target = self.weighing.root @ self.directions.summaries(shapes)
        target += self.weighing.reach @ self.directions.scores(shapes, terms)
        self._put(overlap_target=target, overlap_precision=np.exp(-shapes.log_sigma))

    def _hold(self, *names: str) -> None:
        self.search.free[:], self.search.curvature = True, None
        for name in self.compiled.slices.keys() & names:
            self.search.free[self.compiled.slices[name]] = False

    def first_guess(self) -> Array:
        """Return the mode and scale that fit the errors once the outer ones are pulled in."""
        start, past = self.compiled.start / self.units, self.design.past
        inner = _pulled_in(self.errors, [past["record"], past["horizon"] // self.design.span])
        self._put(errors=inner, likelihood_power=np.ones(len(inner)))
        self._put(bounds=np.tile([-np.inf, -np.inf, np.inf, np.inf], (len(inner), 1)))
        if self.directions is not None:
            self._put(overlap_errors=-1.0)
        self._hold("gamma", "nu", _HELD)
        # The power keeps a prior that is tight about zero from hiding a large bias.
        density = self.density(likelihood=10.0)
        if not np.isfinite(density(self.search.beside(start))[0]):
            raise InputError("There is no point to start from: the priors rule out the data.")
        x = self.search.climb(density, start, 0.3)
        self._put(errors=self.errors)
        if self.directions is not None:
            self._put(overlap_errors=fingerprint(self.errors))
        return x

    def _off_the_limits(self, x: Array) -> Array:
        """Return `x` with a skew or tails that ran to a limit of their prior back at the start.

        The first bounds can send them there, where no gradient is left to bring them back.
        """
        x, start = x.copy(), self.compiled.start / self.units
        for name in self.compiled.slices.keys() & {"gamma", "nu"}:
            own = self.compiled.slices[name]
            if (far := np.abs(x[own] - start[own]) > 4).any():
                x[own], self.search.curvature = np.where(far, start[own], x[own]), None
        return x

    def alternate(self, x: Array, first: float) -> tuple[Array, float]:
        """Run the paper's iteration, and return its closest point with how far that still moves.

        Each bound moves the share `first` of the way, and less once it has turned back.
        """
        self._hold(_HELD)
        shapes = self.shapes(x)
        edges, best = self.own_edges(shapes), (x, np.inf)
        pace, last = np.full((len(edges), 2), first), np.zeros((len(edges), 2))
        for step in range(80):
            self.impose(shapes, edges, weigh=step < 40)
            x = self._off_the_limits(x) if step in (1, 3, 6) else x
            x = self.search.climb(self.density(), x, 2e-3)
            before, shapes = shapes, self.shapes(x)
            new = self.own_edges(shapes)
            if not self.model.alpha:
                gap = np.abs(
                    np.subtract(shapes[:2], before[:2])
                    / [np.exp(shapes.log_sigma), 1 + 0 * shapes.mu]
                ).max()
            else:
                move = (new - edges)[:, [LOWER, UPPER]]
                gap = (np.abs(move).max(axis=1) / (new[:, UPPER] - new[:, LOWER])).max()
                pace = np.where(move * last < 0, pace / 2, np.minimum(1.2 * pace, first))
                edges, last = edges + np.repeat(pace, 2, axis=1) * (new - edges), move
            best = min(best, (x, gap), key=lambda point: point[1])
            if gap < TOLERANCE and step:
                break
        return best

    def own_gradient(self, x: Array, *, weigh: bool = False) -> Array:
        """Return the gradient of the log posterior at the bounds that `x` itself implies."""
        shapes = self.shapes(x)
        self.impose(shapes, self.own_edges(shapes), weigh=weigh)
        return self.density()(x)[1]

    def polish(self, x: Array) -> Array | None:
        """Return the exact fixed point near `x`, or None if Newton's method does not find it."""
        start, fall, last = self.shapes(x), None, np.inf
        for _ in range(40):
            self.own_gradient(x, weigh=True)
            if fresh := fall is None:
                fall = self.search.fall(self.own_gradient, x)
            x, size = self.search.root(self.own_gradient, fall, x)
            if size < 1e-9:
                return x if np.abs(self.shapes(x).log_sigma - start.log_sigma).max() < 0.2 else None
            if fresh and not np.isfinite(size):
                break
            # The Jacobian is kept for as long as the steps shrink fast.
            fall, last = fall if size < last / 4 else None, size
        return None

    def fixed_points(self, start: Array) -> list[tuple[Array, bool]]:
        """Return the fixed points that are found, the best first, or else the closest miss.

        Under L_B there may be several, and the iteration can spiral about them.
        """
        found: list[tuple[Array, float]] = []
        closest = (start, np.inf)
        for attempt in range(6 if len(start) <= _POLISHED else 1):
            shifted = start + 0.2 * np.sin(attempt * np.arange(1, len(start) + 1))
            x, gap = self.alternate(
                np.where(self.search.free, shifted, start), 0.3 if attempt else 1.0
            )
            exact = self.polish(x) if len(x) <= _POLISHED else None
            closest = min(closest, (x, gap), key=lambda point: point[1])
            if exact is not None or gap < TOLERANCE:
                x = x if exact is None else exact
                self.own_gradient(x, weigh=True)
                if all(np.abs(x - other).max() > 0.05 for other, _ in found):
                    found.append((x, self.density()(x)[0]))
                if self.model.likelihood == "A" or not self.model.alpha or attempt >= 2:
                    break
        found.sort(key=lambda point: -point[1])
        return [(x, True) for x, _ in found] or [(closest[0], False)]

    def finish(self, x: Array, *, converged: bool) -> None:
        """Leave the fixed point `x` in the model's data, with what a fit reports of it."""
        x = x.round(_DECIMALS) + 0.0
        self.own_gradient(x, weigh=True)
        shapes, held = (
            self.shapes(x),
            at_their_bounds(self.errors, self.graph["bounds"].get_value(), self.cell, self.exact),
        )
        self._put(errors=held)
        if self.directions is not None:
            self._put(overlap_errors=fingerprint(held))
        values = {"mu": 0.0, "gamma": shapes.gamma[0], "nu": np.inf}
        values |= dict(zip(self._fan_names, self._evaluate(x * self.units)[4:], strict=True))
        fan = [values[name] * np.ones(len(self.design.fan)) for name in ERROR_COLUMNS]
        edges = self.own_edges(Shapes(fan[0], np.log(fan[1]), fan[2], 1 / fan[3]))
        edge = np.abs(x * self.units - self.compiled.start) > 8
        for variable in self.graph.free_RVs:
            if self.graph.rvs_to_transforms[variable] is None:
                edge[self.compiled.slices[variable.name]] = False
        self._put(
            fan_at_mode=np.column_stack([*fan, self.horizon_powers, edges[:, [LOWER, UPPER]]]),
            errors_at_mode=np.column_stack(
                [shapes.mu, np.exp(shapes.log_sigma), shapes.gamma, 1 / shapes.tau]
            ),
            bounds_converged=converged,
            # A mode on the edge of a prior's support is far out in the unbounded coordinates.
            posterior_mode=np.where(edge, self.compiled.start, x * self.units),
            posterior_root=self.units[:, None] * self.search.spread(self.density(), x),
        )


def _pulled_in(errors: Array, keys: list[pd.Series]) -> Array:
    """Return the errors with the outermost of each group pulled in to the rest."""
    groups = pd.Series(errors).groupby(keys)
    low, high = (
        groups.transform("quantile", p, interpolation=way)
        for p, way in ((0.15, "higher"), (0.85, "lower"))
    )
    spare = (high > low).to_numpy()
    return np.where(spare, errors.clip(low.to_numpy(), high.to_numpy()), errors)


def settle(
    model: CensoredErrors, design: Design, graph: pm.Model, powers: Mapping[str, float]
) -> None:
    """Find the fixed point of `graph`, and put it into the graph's data."""
    with np.errstate(all="ignore"):
        search = BoundSearch(model, design, graph, powers)
        (x, converged), *others = search.fixed_points(search.first_guess())
        search.finish(x, converged=converged)
    if others:
        warnings.warn(
            f"The censoring bounds have {1 + len(others)} fixed points under likelihood B. The fit "
            "uses the most probable. Likelihood A seldom has more than one.",
            EstimationWarning,
            stacklevel=2,
        )
    if not converged:
        warnings.warn(
            "The censoring bounds did not settle. The fit uses the closest that were found.",
            EstimationWarning,
            stacklevel=2,
        )
