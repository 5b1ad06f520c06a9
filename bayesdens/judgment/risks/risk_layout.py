"""A risk exercise as arrays over its elements: each input in each period, period by period."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.judgment.risks.data import RiskData
from bayesdens.judgment.risks.inputs import Block, Risk
from bayesdens.limits import MAX_HORIZONS, check_limit

if TYPE_CHECKING:
    from bayesdens.judgment.risks.model import RiskAggregation

MAX_BLOCK = 400
_MIN_ROUNDS = 4


class Judged(NamedTuple):
    """The inputs' distributions. Each array leads with an axis of draws, which may be one."""

    sd: Array
    mode_quantile: Array
    correlations: list[Array]  # One for each block.


@dataclass(frozen=True, eq=False)
class Layout:
    """A model with its data."""

    model: RiskAggregation
    data: RiskData

    @cached_property
    def risks(self) -> dict[str, Risk]:
        """The inputs by name."""
        return self.model.risks()

    @cached_property
    def periods(self) -> int:
        """The number of periods ahead."""
        stated, baseline = self.model.periods(), self.data.baseline
        if baseline is not None:
            if stated not in (None, len(baseline)):
                raise InputError(
                    f"The risks are for {stated} periods, the baseline for {len(baseline)}."
                )
            stated = len(baseline)
        elif stated is None and self.data.errors is not None:
            stated = self.data.errors["horizon"].nunique()
        elif stated is None:
            given = self.model.multipliers.values()
            stated = max((np.size(lags) for one in given for lags in one.values()), default=1)
        check_limit(stated, MAX_HORIZONS, "periods")
        return stated

    @cached_property
    def multipliers(self) -> dict[str, dict[str, Any]]:
        """The responses by variable and input."""
        linear = self.model.linear_model
        merged: dict[str, dict[str, Any]] = linear.multipliers(self.periods) if linear else {}
        for variable, responses in self.model.multipliers.items():
            merged[variable] = merged.get(variable, {}) | responses
        return merged

    @property
    def variables(self) -> list[str]:
        """The names of what is forecast."""
        return list(self.multipliers)

    @cached_property
    def origin(self) -> Any:
        """The round; without a baseline, the step before the first horizon."""
        if self.data.baseline is not None:
            return self.data.origin
        return 0

    @cached_property
    def targets(self) -> pd.Index:
        """The periods forecast, or their horizons if there is no baseline."""
        if self.data.baseline is not None:
            return self.data.baseline.index.rename("target")
        first = 1 if self.data.errors is None else self.data.errors["horizon"].min()
        return pd.Index(first + np.arange(self.periods), name="target")

    def column(self, frame: pd.DataFrame | None, variable: str) -> pd.Series | None:
        """Return a variable's column. A lone variable takes a lone column whatever its name."""
        if frame is not None and frame.shape[1] == len(self.variables) == 1:
            return frame.iloc[:, 0]
        return None if frame is None else frame.get(variable)

    @cached_property
    def baseline(self) -> Array:
        """The modal projection, shaped (variable, period)."""
        paths = np.zeros((len(self.variables), self.periods))
        for p, variable in enumerate(self.variables if self.data.baseline is not None else ()):
            if (path := self.column(self.data.baseline, variable)) is None:
                raise InputError(f"The baseline has no column for {variable}.")
            paths[p] = path
        return paths

    @cached_property
    def elements(self) -> pd.MultiIndex:
        """The target and the input of each element."""
        return pd.MultiIndex.from_product([self.targets, self.risks], names=["target", "input"])

    @cached_property
    def labels(self) -> Array:
        """Each element's name, such as "oil 2025"."""
        return np.array([f"{name} {target}" for target, name in self.elements])

    @cached_property
    def period(self) -> Array:
        """The period of each element, from 0."""
        return np.repeat(np.arange(self.periods), len(self.risks))

    @cached_property
    def horizons(self) -> Array:
        """The horizon of each element."""
        first = self.targets[0] - self.origin
        return self.period + getattr(first, "n", first)

    @cached_property
    def loadings(self) -> Array:
        """The coefficients of eq. 7, shaped (variable, period, element)."""
        names, count = list(self.risks), self.periods
        loadings: Array = np.zeros((len(self.variables), count, count, len(names)))
        for p, responses in enumerate(self.multipliers.values()):
            for name, lags in responses.items():
                for lag, value in enumerate(np.ravel(lags)[:count]):
                    loadings[p, :, :, names.index(name)] += value * np.eye(count, k=-lag)
        loadings = loadings.reshape(len(self.variables), count, -1)
        if len(unmoved := np.argwhere(~loadings.any(axis=2))):
            p, h = unmoved[0]
            raise InputError(
                f"No input moves {self.variables[p]} in period {h + 1}, so it has no fan there."
            )
        return loadings

    def stated(self, key: str) -> Array:
        """Return an option of the risks for each element; NaN where it is not given."""
        columns = [np.asarray(getattr(risk, key), dtype=float) for risk in self.risks.values()]
        return np.column_stack([np.broadcast_to(c, self.periods) for c in columns]).ravel()

    def _positions(self, names: Any) -> Array:
        own = [list(self.risks).index(name) for name in names]
        return np.add.outer(len(self.risks) * np.arange(self.periods), own).ravel().astype(int)

    @cached_property
    def blocks(self) -> list[tuple[Block, Array]]:
        """Each block, with its elements in the order of its correlation matrix."""
        for block in self.model.blocks:
            what = f"inputs times periods in the block of {block.title}"
            check_limit(len(block.inputs) * self.periods, MAX_BLOCK, what)
        return [(block, self._positions(block.inputs)) for block in self.model.blocks]

    @cached_property
    def alone(self) -> Array:
        """Whether each element is in no block, and so is independent of all others."""
        blocked = self._positions(name for block in self.model.blocks for name in block.inputs)
        return ~np.isin(np.arange(len(self.period)), blocked)

    @cached_property
    def doubt(self) -> Array:
        """The prior sd of each element's mode quantile; zero if it is taken as known."""
        centre, own = self.stated("mode_quantile"), self.stated("mode_quantile_sd")
        # This sd keeps both of the beta's parameters at 2 or more, so its density ends at zero.
        near = np.minimum(centre, 1 - centre)
        most = np.sqrt(centre * (1 - centre) * near / (2 + near))
        if (own > most).any():
            i = np.argmax(own > most)
            raise InputError(
                f"The mode_quantile_sd of {self.labels[i]} is {own[i]:g}, but at a mode quantile "
                f"of {centre[i]:g} the feasible range is 0 to {most[i]:.4g}."
            )
        usual = np.minimum(self.model.mode_quantile_sd, most) * (centre != 0.5)
        return np.where(np.isnan(own), usual, own)

    @cached_property
    def past(self) -> pd.DataFrame:
        """The inputs' errors: a row for each complete past round, a column for each element.

        Pure errors are recovered as in footnote 7. An input without a past is NaN.
        """
        errors = self.data.errors
        if errors is None:
            return pd.DataFrame(columns=self.elements, dtype=float)
        for name in errors.columns[2:]:
            if name not in (known := [*self.risks, *self.variables]):
                raise unknown_name("column of the past errors", name, known)
        if self.data.baseline is not None and errors["origin"].dtype != self.targets.dtype:
            raise InputError("The past errors and the baseline have different frequencies.")
        seen = [name for name in self.risks if name in errors]
        pure = [name for name, risk in self.risks.items() if risk.pure and name not in seen]
        pure = pure if set(self.variables) & set(errors) else []
        needed = [*seen, *(self.variables if pure else ())]
        if lacking := [name for name in needed if name not in errors]:
            raise InputError(f"To recover the pure errors, the past errors need {lacking[0]} too.")
        if unused := [name for name in errors.columns[2:] if name not in needed and needed]:
            warnings.warn(
                f"The past errors of {', '.join(unused)} are left out. A variable's errors serve "
                "only to recover an input that is marked pure=True and has no errors of its own.",
                DataWarning,
                stacklevel=2,
            )
        if not needed:
            raise InputError("The past errors have no input, and no input is marked pure=True.")
        undated = self.data.baseline is None
        horizons = self.targets if undated else self.targets.asi8 - self.origin.ordinal
        wide = errors.pivot(index="origin", columns="horizon", values=needed)
        wide = wide.reindex(columns=pd.MultiIndex.from_product([needed, horizons]))
        whole = wide.dropna()
        if len(whole) < _MIN_ROUNDS:
            raise InputError(
                f"Only {len(whole)} past rounds have every error at horizons {horizons[0]} to "
                f"{horizons[-1]}, and {_MIN_ROUNDS} are needed."
            )
        # The latest rounds are bound to be incomplete; earlier ones are worth a word.
        if len(lost := wide.index.difference(whole.index)) and lost[0] < whole.index[-1]:
            message = f"Past rounds with missing errors are left out, the first being {lost[0]}."
            warnings.warn(message, DataWarning, stacklevel=2)
        values = np.full((len(whole), len(self.period)), np.nan)
        for name in seen:
            values[:, self._positions([name])] = whole[name]
        if pure:
            values[:, self._positions(pure)] = self._recover(values, whole[self.variables], pure)
        if len(exact := self.labels[~values.any(axis=0)]):
            raise InputError(f"Every past error of {exact[0]} is zero.")
        return pd.DataFrame(values, whole.index, self.elements)

    def _recover(self, values: Array, errors: pd.DataFrame, pure: list[str]) -> Array:
        loadings = self.loadings.reshape(-1, len(self.period))
        own = loadings[:, self._positions(pure)]
        if own.shape[0] != own.shape[1] or np.linalg.matrix_rank(own) < len(own):
            raise InputError(
                f"Cannot recover the pure errors {', '.join(pure)}: there must be one for each "
                "variable, and their multipliers at lag 0 must form an invertible matrix."
            )
        return np.linalg.solve(own, (errors.to_numpy() - np.nan_to_num(values) @ loadings.T).T).T

    @cached_property
    def observed(self) -> Array:
        """The elements that have past errors."""
        return np.flatnonzero(self.past.notna().any().to_numpy())

    @cached_property
    def pairs(self) -> Array:
        """The (row, column) among the observed elements of each correlation that can be learnt."""
        group = -1 - np.arange(len(self.period))
        for number, (_, positions) in enumerate(self.blocks):
            group[positions] = number
        group = group[self.observed]
        return np.array(np.nonzero(np.tril(group[:, None] == group, -1)))

    def check(self) -> None:
        """Refuse an sd or a correlation that is neither stated nor open to learning."""
        unseen = ~np.isin(np.arange(len(self.period)), self.observed)
        if len(unknown := self.elements[unseen & np.isnan(self.stated("sd"))]):
            name = unknown.get_level_values("input")[0]
            raise InputError(f"The input {name} needs an sd, or past errors to learn it from.")
        for block, positions in self.blocks:
            if block.stated:
                block.matrix(self.periods)
            elif unseen[positions].any():
                raise InputError(
                    f"The block of {block.title} needs a correlation, or past errors of all its "
                    "inputs to learn it from."
                )
        _ = self.baseline, self.loadings, self.doubt

    def judged(self, sd: Array, pairs: Array, mode_quantile: Array) -> Judged:
        """Put what is stated over what was learnt about the observed elements and their pairs."""
        learnt = np.ones((len(mode_quantile), len(self.period)))
        learnt[:, self.observed] = sd
        sd = np.where(np.isnan(self.stated("sd")), learnt, self.stated("sd"))
        correlations, (rows, columns) = [], self.observed[self.pairs]
        for block, positions in self.blocks:
            if block.stated:
                correlations.append(block.matrix(self.periods)[None])
                continue
            place = np.full(len(self.period), -1)
            place[positions] = np.arange(len(positions))
            own = place[rows] >= 0
            matrix = np.tile(np.eye(len(positions)), (len(sd), 1, 1))
            i, j = place[rows[own]], place[columns[own]]
            matrix[:, i, j] = matrix[:, j, i] = pairs[:, own]
            correlations.append(matrix)
        return Judged(sd * self.stated("sd_factor"), mode_quantile, correlations)

    def plug_in(self) -> Judged:
        """Return the stated values, and for the rest the past errors' moments about zero."""
        errors = self.past.to_numpy()[:, self.observed]
        second = errors.T @ errors / max(len(errors), 1)
        sd = np.sqrt(second.diagonal())
        pairs = (second / np.outer(sd, sd))[*self.pairs]
        return self.judged(sd[None], pairs[None], self.stated("mode_quantile")[None])
