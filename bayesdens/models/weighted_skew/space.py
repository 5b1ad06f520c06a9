"""The parameters that an estimator searches over, as rows of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.distributions.selected_normal import quadrant
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.distributions.weighted_skew import WeightedSkew

#: The paper's sign restrictions.
DOMAIN = {
    "alpha": (-np.inf, 0.0),
    "beta": (-np.inf, 0.0),
    "sigma": (0.0, np.inf),
    "rho": (0.0, 1.0),
    "m": (0.0, np.inf),
    "k": (-np.inf, 0.0),
}
#: The paper's values, in section 4.
PAPER = {"rho": 0.75, "m": 1.0, "k": -1.0}

_LOG_SCALE = (-8.0, 8.0)
_BOX = {"alpha": (-30, 0), "beta": (-30, 0), "rho": (0, 0.99), "m": (0, 3), "k": (-3, 0)}
_RESPONSES = (-0.1, -0.6, -1.1, -1.6, -2.2, -3.0, -4.5, -8.0)


@dataclass(frozen=True)
class WeightedSkewSpace:
    """A row holds alpha, beta, log sigma, and then whichever of rho, m and k are not `fixed`."""

    fixed: Mapping[str, float]

    @property
    def names(self) -> list[str]:
        return [name for name in DOMAIN if name not in self.fixed]

    @property
    def box(self) -> Array:
        """The lower and the upper limits of a search, for errors of unit spread."""
        return np.array([_BOX.get(name, _LOG_SCALE) for name in self.names], dtype=float).T

    def starts(self) -> Array:
        """Return a grid of responses, each with the scale that gives quartiles of about ±0.67."""
        rest = [[PAPER[name] * share for share in (0.6, 1.15)] for name in self.names[3:]]
        rows = np.array(list(product(_RESPONSES, _RESPONSES, [0.0], *rest)))
        rows[:, 2] = -0.4 * np.log(self.density(rows).std()[:, 0])
        return rows

    def density(self, rows: Array, scale: float = 1.0) -> WeightedSkew:
        """Return the batch of these rows, with a last axis of length one for the points."""
        values = dict(zip(self.names, np.moveaxis(rows[..., None], -2, 0), strict=True))
        return WeightedSkew(**self.fixed, **values | {"sigma": scale * np.exp(values["sigma"])})

    def cdf(self, rows: Array, x: Array) -> Array:
        """Return ``density(rows).cdf(x)`` to 1e-16, without its checks and its care for tails."""
        p = {name: rows[..., i, None] for i, name in enumerate(self.names)} | dict(self.fixed)
        t, rho, noise = x * np.exp(-p["sigma"]), p["rho"], np.sqrt(1 - p["rho"] ** 2)
        slopes, edges = np.empty((2, 4, *rows.shape[:-1], 1))
        slopes[0], slopes[1], slopes[2:] = -rho - p["alpha"], rho + p["beta"], rho
        edges[0], edges[1], edges[2], edges[3] = -p["m"], p["k"], p["m"], p["k"]
        above, below, to_m, to_k = quadrant(t, slopes, noise, edges)
        return above + below + to_m - to_k


@dataclass(frozen=True)
class TwoPieceSpace:
    """A row holds the two-piece normal's mode, log sigma and log gamma."""

    names = ("mu", "sigma", "gamma")
    box = np.array([(-1e6, 1e6), _LOG_SCALE, (-np.log(20), np.log(20))]).T

    def starts(self) -> Array:
        """Return a grid of modes, scales and skews for errors of unit spread."""
        return np.array(list(product(np.linspace(-2, 2, 9), (-0.4, 0.1), (-0.6, 0.0, 0.6))))

    def density(self, rows: Array, scale: float = 1.0) -> TwoPiece:
        """Return the batch of these rows, with a last axis of length one for the points."""
        mu, log_sigma, log_gamma = np.moveaxis(rows[..., None], -2, 0)
        return TwoPiece(scale * mu, scale * np.exp(log_sigma), np.exp(log_gamma), np.inf)

    def cdf(self, rows: Array, x: Array) -> Array:
        """Return the cdf of each row at `x`."""
        return self.density(rows).cdf(x)


def typical_size(errors: Array) -> float:
    """Return a robust root mean square. It is about zero, since the family has no location."""
    return float(np.median(np.abs(errors[errors != 0])) / 0.6745)
