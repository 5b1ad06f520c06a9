"""How the targets of one origin move together, apart from each target's own density."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_DRAWS, check_count, check_limit
from bayesdens.storage import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Copula(Storable):
    """The dependence across one origin's targets, which joins their densities into paths.

    Parameters
    ----------
    correlation
        The correlation matrix of the underlying normal or Student's t variables, with a row for
        each target in the order of the forecast's densities.
    df
        The degrees of freedom of a t copula, under which wild outturns come together. The default,
        None, is the normal copula.
    seed
        Fixes the paths, so that every question about one forecast is put to the same ones.
    size
        The number of paths; 10,000 by default.

    Examples
    --------
    >>> bd.forecast.Copula([[1.0, 0.8], [0.8, 1.0]], size=500).ranks().shape
    (500, 2)
    """

    correlation: Array
    df: float | None = None
    seed: int = 0
    size: int = 10_000

    def __post_init__(self) -> None:
        matrix = np.array(self.correlation, dtype=float, ndmin=2)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"A correlation matrix must be square, not shaped {matrix.shape}.")
        if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
            raise InputError("A correlation matrix must be symmetric, with ones on its diagonal.")
        if np.linalg.eigvalsh(matrix)[0] < -1e-8:
            raise InputError(
                "These correlations cannot all hold at once: the matrix has a negative eigenvalue."
            )
        if self.df is not None and not 0 < self.df < np.inf:
            raise InputError(f"df must be a positive number or None, not {self.df}.")
        check_count("seed", self.seed, least=0)
        check_limit(check_count("size", self.size), MAX_DRAWS, "paths")
        object.__setattr__(self, "correlation", matrix)

    def __len__(self) -> int:
        return len(self.correlation)

    def __repr__(self) -> str:
        family = "normal" if self.df is None else f"t with {self.df:.3g} degrees of freedom"
        return f"Copula({family}, {len(self)} targets, {self.size} paths)"

    def take(self, positions: ArrayLike) -> Copula:
        """Return the copula of the targets at these `positions`."""
        kept = np.asarray(positions)
        if np.array_equal(kept, np.arange(len(self))):
            return self
        return replace(self, correlation=self.correlation[np.ix_(kept, kept)])

    def _scores(self, size: int, rng: np.random.Generator) -> Array:
        # The symmetric root is unique, also where the matrix is singular.
        values, vectors = np.linalg.eigh(self.correlation)
        root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        scores = rng.standard_normal((size, len(self))) @ root
        if self.df is None:
            return scores
        return scores / np.sqrt(rng.chisquare(self.df, (size, 1)) / self.df)

    def ranks(self) -> Array:
        """Return the rank from 0 of each of the `size` paths at each target: (path, target)."""
        scores = self._scores(self.size, np.random.default_rng(self.seed))
        return scores.argsort(axis=0).argsort(axis=0)

    def uniforms(self, size: int, rng: np.random.Generator) -> Array:
        """Return `size` random paths from `rng`, as probabilities shaped (path, target)."""
        from scipy.special import ndtr, stdtr

        scores = self._scores(size, rng)
        values = ndtr(scores) if self.df is None else stdtr(self.df, scores)
        return np.clip(values, 1e-15, 1 - 1e-15)
