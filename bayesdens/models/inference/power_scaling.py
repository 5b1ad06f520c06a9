"""How a posterior changes when its priors or its likelihood are raised to a power."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array


class PowerScaling:
    """The importance ratios of a fit whose posterior is simply its priors times its likelihood.

    A model that conditions on something estimated under its priors extends this.
    """

    def __init__(self, fit: Any) -> None:
        self.fit = fit
        powers = fit.sampling.powers
        #: Each prior's and the likelihood's part of the log posterior, at each draw.
        self.terms = {name: powers.get(name, 1.0) * v for name, v in fit.log_terms().items()}

    def combined(self, powers: Mapping[str, float]) -> dict[str, float]:
        """Return the `Sampling.powers` of a refit that applies `powers` on top of the fit's."""
        own = self.fit.sampling.powers
        return own | {name: power * own.get(name, 1.0) for name, power in powers.items()}

    def log_ratios(self, powers: Mapping[str, float], *, hold_bounds: bool = False) -> Array:
        """Return the log of the power-scaled posterior over the fit's, up to a constant."""
        return np.sum([(power - 1) * self.terms[name] for name, power in powers.items()], axis=0)

    def bound_slopes(self) -> pd.DataFrame | None:
        """Return how the censoring bounds move with each power, if the model has any."""
        return None
