"""An independence Metropolis-Hastings chain for a few parameters with several modes.

NUTS stays in the mode where it starts, and so cannot weigh one mode against another. Here each
chain learns its own proposal, a mixture of t densities, by annealed importance sampling from the
prior. The proposal is then fixed, so the chain's stationary law is exactly the posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError

_NU, _COMPONENTS, _MAX_ROUNDS, _MAX_THIN = 6.0, 5, 30, 30


class Target(Protocol):
    """A density over rows of numbers."""

    def draw_prior(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return rows from the prior, and its log density at them."""

    def allows(self, rows: Array) -> Array:
        """Say which rows are valid parameters."""

    def log_density(self, rows: Array) -> Array:
        """Return the log density of valid rows, up to a constant."""

    def mirror(self, rows: Array) -> Array:
        """Reflect rows onto those that fit about as well, keeping volumes."""


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _effective_share(weights: Array) -> float:
    return float(1 / (len(weights) * weights @ weights))


def _distances(rows: Array, means: Array, roots: Array) -> tuple[Array, Array]:
    """Return squared Mahalanobis distances by (component, row), and each log root determinant."""
    whitened = (rows - means[:, None]) @ np.linalg.inv(roots).mT
    volume = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return np.einsum("knd,knd->kn", whitened, whitened), volume


@dataclass(frozen=True)
class _Proposal:
    """A mixture of t densities, half of it mirrored."""

    shares: Array
    means: Array
    roots: Array
    mirror: Callable[[Array], Array]

    @classmethod
    def fitted(
        cls, rows: Array, weights: Array, target: Target, rng: np.random.Generator
    ) -> "_Proposal":
        """Fit a normal mixture to weighted rows by EM, after folding them onto one side."""
        images = target.mirror(rows)
        rows = np.where(images[:, :1] < rows[:, :1], images, rows)
        size, worth = rows.shape[1], 1 / (weights @ weights)
        centre = weights @ rows
        whole = (rows - centre).T * weights @ (rows - centre) + 1e-14 * np.eye(size)
        shares = np.full(_COMPONENTS, 1 / _COMPONENTS)
        means = rows[rng.choice(len(rows), _COMPONENTS, p=weights)]
        roots = np.linalg.cholesky(np.tile(whole / 2, (_COMPONENTS, 1, 1)))
        for _ in range(12):
            squares, volume = _distances(rows, means, roots)
            logs = np.log(shares)[:, None] - volume - squares / 2
            belief = np.exp(logs - logs.max(axis=0))
            belief *= weights / belief.sum(axis=0)
            shares = belief.sum(axis=1) + 1e-12
            means = belief @ rows / shares[:, None]
            gaps = rows - means[:, None]
            # One imaginary row of the overall spread keeps a component from collapsing.
            scatter = worth * (gaps.mT * belief[:, None]) @ gaps + whole / 2
            roots = np.linalg.cholesky(scatter / (worth * shares[:, None, None] + 1))
        # A wide component reaches what the others missed.
        return cls(
            np.append(0.9 * shares / shares.sum(), 0.1),
            np.vstack([means, centre]),
            np.vstack([roots, [1.8 * np.linalg.cholesky(whole)]]),
            target.mirror,
        )

    def log_density(self, rows: Array) -> Array:
        squares, volume = _distances(np.vstack([rows, self.mirror(rows)]), self.means, self.roots)
        logs = np.log(self.shares)[:, None] - volume
        logs = logs - (_NU + rows.shape[1]) / 2 * np.log1p(squares / _NU)
        return np.logaddexp.reduce(logs.reshape(-1, len(rows)))

    def draw(self, size: int, target: Target, rng: np.random.Generator) -> Array:
        """Return valid rows. Discarding the others changes the density only by a constant."""
        kept = np.empty((0, self.means.shape[1]))
        for _ in range(1000):
            which = rng.choice(len(self.shares), 2 * size, p=self.shares)
            noise = rng.standard_normal((2 * size, kept.shape[1], 1))
            stretch = np.sqrt(_NU / rng.chisquare(_NU, (2 * size, 1)))
            rows = self.means[which] + (self.roots[which] @ noise)[..., 0] * stretch
            rows = np.where(rng.random((2 * size, 1)) < 0.5, self.mirror(rows), rows)
            kept = np.vstack([kept, rows[target.allows(rows)]])
            if len(kept) >= size:
                return kept[:size]
        raise InputError("The priors leave the sampler no room. Fix the parameter, or widen them.")


def _annealed(log_ratios: Array) -> tuple[Array, float]:
    """Return the weights to the highest power that leaves a quarter of the rows, and that power."""
    usable = np.isfinite(log_ratios)
    if usable.sum() < 10:
        raise InputError("The sampler found no point to start from: the priors rule out the data.")
    power = 1.0
    while True:
        weights = _normalised(np.where(usable, power * log_ratios, -np.inf))
        if _effective_share(weights) >= 0.25 * usable.mean():
            return weights, power
        power *= 0.8


def _learn(target: Target, size: int, rng: np.random.Generator) -> tuple[_Proposal, float]:
    """Return a proposal, and the share of its draws that count in importance sampling."""
    rows, log_proposal = target.draw_prior(size, rng)
    close: list[tuple[Array, Array]] = []
    for _ in range(_MAX_ROUNDS):
        log_ratios = target.log_density(rows) - log_proposal
        weights, power = _annealed(log_ratios)
        if power > 0.5:
            close.append((rows, weights))
        pool = close or [(rows, weights)]
        pooled = np.concatenate([w / (w @ w) for _, w in pool])
        proposal = _Proposal.fitted(
            np.vstack([r for r, _ in pool]), pooled / pooled.sum(), target, rng
        )
        if len(close) >= (rows.shape[1] if power == 1 else 2 * rows.shape[1]):
            break
        rows = proposal.draw(size, target, rng)
        log_proposal = proposal.log_density(rows)
    return proposal, _effective_share(_normalised(log_ratios))


def run_chain(
    target: Target, draws: int, tune: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return one chain's draws and its acceptance rate. Each round of learning uses `tune` rows."""
    proposal, efficiency = _learn(target, max(tune, 200), rng)
    # With more parameters the proposal misses more corners than its efficiency shows.
    steps = proposal.means.shape[1] ** 2 / 6 / efficiency
    thin, burn = int(np.clip(np.ceil(steps), 2, _MAX_THIN)), 50
    rows = proposal.draw(burn + draws * thin, target, rng)
    ratios = (target.log_density(rows) - proposal.log_density(rows)).tolist()
    path, here = [], 0
    for step, slack in enumerate(rng.exponential(size=len(rows)).tolist()):
        if ratios[step] + slack > ratios[here]:
            here = step
        path.append(here)
    return rows[path[burn::thin]], float(np.mean(np.diff(path) != 0))
