"""Power-scaling the censored model, whose bounds move with its priors."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.inference.marks import LIKELIHOOD
from bayesdens.models.inference.power_scaling import PowerScaling

if TYPE_CHECKING:
    import pymc as pm

#: The change in the log of a power across which the bounds are differenced.
_STEP = 1e-2


class CensoredScaling(PowerScaling):
    """Ratios to the posterior that a refit would sample: at its own bounds and overlap."""

    @cached_property
    def _graph(self) -> pm.Model:
        if self.fit.part is not None:
            raise InputError(
                f"This is only {self.fit.part}'s part of a fit of several records. Study the whole "
                "fit, or pass hold_bounds=True."
            )
        return self.fit.model.build(self.fit.data)

    def _settle(self, powers: Mapping[str, float]) -> None:
        """Move the graph's bounds to those of a refit with these powers."""
        self.fit.model.condition(self._graph, self.fit.data, self.combined(powers))

    @cached_property
    def _positions(self) -> Array:
        from bayesdens.models.inference.compiled_model import compile_model

        compiled = compile_model(self._graph)
        draws = {name: self.fit.draws(name) for name in compiled.slices}
        return compiled.positions(draws, [len(self.terms[LIKELIHOOD])])

    def _log_likelihood(self, powers: Mapping[str, float]) -> Array:
        from bayesdens.models.inference.compiled_model import compile_model

        self._settle(powers)
        _, totals = compile_model(self._graph).record(self._positions)
        return self.combined(powers).get(LIKELIHOOD, 1.0) * totals[LIKELIHOOD]

    def log_ratios(self, powers: Mapping[str, float], *, hold_bounds: bool = False) -> Array:
        if hold_bounds:
            return super().log_ratios(powers)
        change = self._log_likelihood(powers) - self.terms[LIKELIHOOD]
        return change + super().log_ratios({k: v for k, v in powers.items() if k != LIKELIHOOD})

    def bound_slopes(self) -> pd.DataFrame | None:
        """Return the derivative of each bound in the log of each power, by central differences."""
        if not self.fit.model.alpha or self.fit.pooled or self.fit.part is not None:
            return None

        def bounds(name: str, step: float) -> Array:
            self._settle({name: float(np.exp(step))})
            return self._graph["fan_at_mode"].get_value()[:, -2:]

        priors = [name for name in self.terms if name != LIKELIHOOD]
        slopes = {n: (bounds(n, _STEP) - bounds(n, -_STEP)) / (2 * _STEP) for n in priors}
        # Raising the priors and the likelihood alike leaves the mode where it is.
        slopes[LIKELIHOOD] = -np.sum(list(slopes.values()), axis=0)
        index = pd.MultiIndex.from_product(
            [slopes, self.fit.table.index], names=["prior", "horizon"]
        )
        return pd.DataFrame(np.concatenate(list(slopes.values())), index, ["lower", "upper"])
