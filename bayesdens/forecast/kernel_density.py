"""Gaussian kernel estimates of the continuous part of some draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.forecast.ties import Ties


class Kernels(NamedTuple):
    """Normal kernels with one standard deviation, `width`, folded back at a floor and a ceiling.

    The `weights` sum to the probability outside the atoms.
    """

    centres: Array
    weights: Array
    width: float
    floor: float = -np.inf
    ceiling: float = np.inf

    def mirrored(self) -> tuple[Array, Array]:
        """Return the centres and their images in the bounds, with the weight of each."""
        bounds = [bound for bound in (self.floor, self.ceiling) if np.isfinite(bound)]
        centres = [self.centres, *(2 * bound - self.centres for bound in bounds)]
        return np.concatenate(centres), np.tile(self.weights, len(centres))

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log of the estimate at `x`."""
        from scipy.special import logsumexp

        x, (centres, weights) = np.asarray(x, dtype=float), self.mirrored()
        blocks = np.array_split(x.ravel(), 1 + x.size * len(centres) // 1_000_000)
        logs = [
            logsumexp(-0.5 * ((block[:, None] - centres) / self.width) ** 2, b=weights, axis=1)
            for block in blocks
        ]
        values = np.concatenate(logs).reshape(x.shape) - np.log(self.width * np.sqrt(2 * np.pi))
        return np.where((x < self.floor) | (x > self.ceiling), -np.inf, values)[()]


def kernels_of(ties: Ties, effective_size: float) -> Kernels | None:
    """Return kernels of Silverman's width, or None if all the probability is in atoms.

    A rounded value is spread evenly over the interval that rounds to it.
    """
    x, masses = ties.values[~ties.atom], ties.masses[~ties.atom]
    if not len(x):
        return None
    shares = masses / masses.sum()
    sd = np.sqrt(shares @ (x - shares @ x) ** 2)
    quartiles = x[np.searchsorted(np.cumsum(shares), np.array([0.25, 0.75]) - 1e-12)]
    spread = min(sd, np.ptp(quartiles) / 1.349) or sd or np.ptp(ties.values)
    # Draws that were resampled are worth no more than their distinct values.
    size = effective_size * masses.sum()
    size = min(size, 1 / (shares @ shares)) if ties.noise and not ties.unit else size
    width = max(0.9 * spread * size**-0.2, ties.unit / 6)
    if (parts := int(np.ceil(ties.unit / width - 1e-9))) > 1:
        x = np.ravel(x[:, None] + ties.unit * ((np.arange(parts) + 0.5) / parts - 0.5))
        masses = np.repeat(masses / parts, parts)
    floor, ceiling = np.where(ties.atom[[0, -1]], ties.values[[0, -1]], [-np.inf, np.inf])
    width = min(width, (ceiling - floor) / 6)
    return Kernels(x, masses, float(width), float(floor), float(ceiling))
