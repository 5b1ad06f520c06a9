"""What past outturns say about a pool's weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.forecast.linear_pool import PoolDraws
from bayesdens.forecast.log_pool import LOG_ZERO, atom_logs, is_spread, quadrature
from bayesdens.forecast.smoothing import smoothed
from bayesdens.models.pooling.members import WORST_SCORE, Members
from bayesdens.models.tempering import likelihood_powers

#: Fewer outturns than this say nothing about their own serial correlation.
_FEWEST_TO_TEMPER = 8


@dataclass(frozen=True, eq=False)
class Evidence:
    """The cases in the window at each horizon of the latest origin."""

    members: Members
    method: str

    @cached_property
    def latest(self) -> Array:
        """The positions of the latest origin's rows."""
        return np.flatnonzero(self.members.first.origins == self.members.origins[-1])

    @property
    def horizons(self) -> Array:
        """The latest origin's horizons."""
        return self.members.first.horizons[self.latest]

    @cached_property
    def rows(self) -> Array:
        """The positions of the cases."""
        return np.concatenate([self.members.training_rows(h) for h in self.horizons])

    @property
    def groups(self) -> Array:
        """The position of each case's horizon among `horizons`."""
        return np.searchsorted(self.horizons, self.members.first.horizons[self.rows])

    @cached_property
    def scores(self) -> Array:
        """The log score of each case under each forecast."""
        scores = self.members.log_scores(self.rows)
        ruled_out = scores <= WORST_SCORE
        if self.method == "log" and ruled_out.any():
            case, part = np.argwhere(ruled_out)[0]
            raise InputError(
                f"{self.members.names[part]!r} rules out the outturn for "
                f"{self.members.place(self.rows[case])}, and so does any log pool that includes it."
            )
        # An outturn that every forecast rules out favours none.
        return np.where(ruled_out.all(axis=1, keepdims=True), 0.0, scores)

    def _quadrature(self, row: int) -> tuple[Array, Array, Array]:
        """Return nodes, their log weights and the log densities there, for any weights."""
        if ("nodes", row) not in self.members.cache:
            parts = [smoothed(part) for part in self.members.parts(row)]
            atoms, at_atoms = atom_logs(parts)
            if not all(map(is_spread, parts)):
                return atoms, np.zeros(len(atoms)), at_atoms
            corners = np.eye(len(parts))
            shares = np.vstack(
                [corners, corners.mean(axis=0), (corners + corners.mean(axis=0)) / 2]
            )
            edges, log_weights, logs = quadrature(parts, shares, 1e-3)
            mass = np.exp(log_weights)
            x = edges[:-1, None] + np.cumsum(mass, axis=1) - mass / 2
            # A pool never exceeds its highest part, so nodes beyond all of them can go.
            kept = (logs.max(axis=-1) + log_weights > -20) | (
                softmax(logs.mean(axis=-1) + log_weights) > 1e-9
            )
            self.members.cache["nodes", row] = (
                np.r_[x[kept], atoms],
                np.r_[log_weights[kept], np.zeros(len(atoms))],
                np.vstack([logs[kept], at_atoms]),
            )
        return self.members.cache["nodes", row]

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Log weights shaped (case, node) and log densities shaped (case, node, part), padded."""
        found = [self._quadrature(row) for row in self.rows]
        count = max(len(x) for x, _, _ in found)
        log_weights = np.full((len(found), count), LOG_ZERO)
        logs = np.zeros((len(found), count, len(self.members.names)))
        for i, (x, own_weights, own_logs) in enumerate(found):
            log_weights[i, : len(x)], logs[i, : len(x)] = own_weights, own_logs
        return log_weights, logs

    def powers(self) -> Array:
        """Return for each horizon the power that offsets the overlap of its targets.

        The scores are the slopes of the log likelihood along the simplex, at equal weights.
        """
        if self.method == "linear":
            slopes = softmax(self.scores, axis=1)
        else:
            log_weights, logs = self.nodes
            mass = softmax(logs.mean(axis=-1) + log_weights, axis=1)
            slopes = self.scores - np.einsum("cn,cnk->ck", mass, logs)
        slopes = slopes - slopes.mean(axis=1, keepdims=True)
        times, powers = self.members.first.targets.asi8[self.rows], np.ones(len(self.horizons))
        for group in range(len(powers)):
            if (own := self.groups == group).sum() >= _FEWEST_TO_TEMPER:
                powers[group] = likelihood_powers([slopes[own]], [times[own]])[0]
        return powers

    def simulate(self, weight: Array, rng: np.random.Generator) -> Array:
        """Return an outturn for each case, given weights shaped (..., horizon, part)."""
        columns = []
        for row, group in zip(self.rows, self.groups, strict=True):
            shares = weight[..., group, :]
            if self.method == "linear":
                columns.append(PoolDraws(shares, self.members.parts(row)).rvs(seed=rng))
                continue
            # Each node stands for a short stretch around it, as wide as its weight.
            x, log_weights, logs = self._quadrature(row)
            below = np.cumsum(softmax(shares @ logs.T + log_weights, axis=-1), axis=-1)[..., :-1]
            node = np.sum(below < rng.random(shares.shape[:-1])[..., None], axis=-1)
            widths = np.exp(log_weights) * ~np.isin(x, atom_logs(self.members.parts(row))[0])
            columns.append(x[node] + widths[node] * (rng.random(node.shape) - 0.5))
        return np.stack(columns, axis=-1)
