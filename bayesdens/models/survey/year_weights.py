"""The weight on the current year in each quarter, and the search for the best."""

from collections.abc import Callable
from itertools import product

import numpy as np

from bayesdens.distributions.base import Array

QUARTERS = (1, 2, 3, 4)
#: Ganics, Rossi & Sekhposyan (2019), eq. 11.
AD_HOC = np.array([1.0, 0.75, 0.5, 0.25])
#: Their eq. 6 is w = first_weight ** ALMON[0] * decay ** ALMON[1], where first_weight is w1 and
#: decay is w4 / w3. Their four constraints then say that neither exceeds one.
ALMON = np.array([[1, 5 / 3, 2, 2], [0, 1 / 3, 1, 2]])

_HALVINGS = 16


def almon_weights(first_weight: Array, decay: Array) -> Array:
    """Return the four quarters' weights, on a new last axis."""
    return (
        np.asarray(first_weight)[..., None] ** ALMON[0] * np.asarray(decay)[..., None] ** ALMON[1]
    )


def almon_theta(first_weight: float, decay: float) -> tuple[float, float]:
    """Return the paper's theta_1 and theta_2."""
    a, b = np.log([first_weight, decay])
    return float(7 * a - b) / 6, float(b - a) / 6


def global_minimum(loss: Callable[[Array], Array], dimensions: int) -> tuple[Array, float]:
    """Return the point of the unit interval or square where `loss` is least, and its value.

    A loss on sorted PITs has a kink wherever two of them swap places, and so has many local
    minima. The search covers a lattice, then halves its spacing again and again around the best
    few dozen points.
    """
    cells = 32 if dimensions == 2 else 256
    lattice = np.array(list(product(range(cells + 1), repeat=dimensions)))
    around = np.array(list(product((-1, 0, 1), repeat=dimensions)))
    for level in range(_HALVINGS + 1):
        values = loss(lattice / cells)
        order = np.argsort(values, kind="stable")[: max(64 - 8 * level, 12)]
        if level < _HALVINGS:
            cells *= 2
            near = np.clip(2 * lattice[order, None] + around, 0, cells).reshape(-1, dimensions)
            _, distinct = np.unique(near @ (cells + 1) ** np.arange(dimensions), return_index=True)
            lattice = near[distinct]
    return lattice[order[0]] / cells, float(values[order[0]])


def best_almon(loss: Callable[[Array], Array], quarters: Array) -> tuple[float, float, float]:
    """Return the first weight and the decay that minimise `loss`, and its value there."""

    # The second weight goes with the cube root of the decay, so the lattice is even in that.
    def parameters(points: Array) -> tuple[Array, Array]:
        positive = np.maximum(points, 1e-9)
        return positive[..., 0], positive[..., 1] ** 3

    point, value = global_minimum(lambda p: loss(almon_weights(*parameters(p))[:, quarters - 1]), 2)
    first_weight, decay = parameters(point)
    return float(first_weight), float(decay), value
