"""What a forecaster states: the risks to each input, and which inputs move together."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesdens.distributions.base import Array
from bayesdens.distributions.checks import between, positive
from bayesdens.distributions.sgn import MIN_MODE_QUANTILE
from bayesdens.exceptions import InputError
from bayesdens.models.options import Options

type ByPeriod = float | tuple[float, ...]


def as_tuples(value: Any) -> Any:
    """Return arrays, tables and lists as nested tuples, which options can hold and save."""
    if isinstance(value, pd.Series) and not value.index.is_monotonic_increasing:
        labels = ", ".join(map(str, value.index))
        raise InputError(f"Values are taken in order, but these are labelled {labels}: sort them.")
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    return tuple(map(as_tuples, value)) if isinstance(value, list | tuple) else value


class Risk(Options):
    """The distribution of one input's error about its baseline path, which is its mode.

    Each number is one for all periods, or a list with one for each.

    Attributes
    ----------
    sd
        The standard deviation. By default it is learnt from past errors.
    mode_quantile
        The probability of an error at or below zero. Under 0.5, the risks are on the upside.
    mode_quantile_sd
        How unsure the judgment is: the sd of the beta prior whose mean is `mode_quantile`. By
        default, the model's wherever the mode quantile is not 0.5.
    sd_factor
        A judgmental multiple of the standard deviation.
    pure
        Whether this is a pure error, whose past values are not observed but recovered from the
        errors of the variables.
    """

    sd: ByPeriod | None = None
    mode_quantile: ByPeriod = 0.5
    mode_quantile_sd: ByPeriod | None = None
    sd_factor: ByPeriod = 1.0
    pure: bool = False

    _plain = field_validator("*", mode="before")(as_tuples)

    def check(self, name: str) -> None:
        """Refuse values that no distribution has, citing the input's `name` and the period."""
        for key in ("sd", "sd_factor", "mode_quantile", "mode_quantile_sd"):
            given = getattr(self, key)
            for period, value in enumerate(np.ravel(() if given is None else given), start=1):
                what = f"The {key} of {name}" + f" in period {period}" * np.ndim(given)
                if key == "mode_quantile":
                    between(what, value, MIN_MODE_QUANTILE, 1 - MIN_MODE_QUANTILE)
                elif key != "mode_quantile_sd" or value != 0:
                    positive(what, value)

    def lengths(self) -> dict[str, int]:
        """Return the length of each option that is a list."""
        return {key: len(value) for key, value in self if isinstance(value, tuple)}


def _in_order(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return a table of correlations in the order of `names`, if it is labelled by name."""
    # A table read from a file often has names on one side only.
    sides = [side for side in table.axes if side.inferred_type == "string"]
    if not sides:
        return table
    for side in sides:
        if sorted(side) != sorted(names):
            raise InputError(
                f"The correlations are labelled {', '.join(side)}, but the block's inputs are "
                f"{', '.join(names)}."
            )
    return table.iloc[sides[0].get_indexer(names), sides[-1].get_indexer(names)]


class Block(Options):
    """Inputs that are correlated with one another and over time, and with no other input.

    Attributes
    ----------
    inputs
        Their names.
    correlation
        The matrix of linear correlations. It has a row for each input, or for each input in
        period 1, then each in period 2, and so on. For two inputs, a number will do. By default
        it is learnt from past errors, or is the identity if `persistence` is given.
    persistence
        With a row for each input: correlations between periods k apart are ``persistence**k`` times
        those within a period.
    """

    inputs: tuple[str, ...] = Field(min_length=1)
    correlation: float | tuple[tuple[float, ...], ...] | None = None
    persistence: float | None = Field(default=None, ge=-1, le=1)

    _plain = field_validator("persistence", mode="before")(as_tuples)

    def __init__(self, /, **options: Any) -> None:
        table, names = options.get("correlation"), list(options.get("inputs") or ())
        if isinstance(table, pd.DataFrame) and table.shape == (len(names), len(names)):
            table = _in_order(table, names)
        super().__init__(**options | {"correlation": as_tuples(table)})

    @property
    def stated(self) -> bool:
        """Whether the correlations are given rather than learnt."""
        return self.correlation is not None or self.persistence is not None

    @property
    def title(self) -> str:
        """The block's name in messages and tables."""
        return ", ".join(self.inputs[:3]) + f" and {len(self.inputs) - 3} more" * (
            len(self.inputs) > 3
        )

    def matrix(self, periods: int) -> Array:
        """Return the checked correlations of all inputs over so many `periods`, one by one."""
        count, what = len(self.inputs), f"The correlation matrix of {self.title}"
        rows: Any = np.eye(count) if self.correlation is None else self.correlation
        if isinstance(rows, float):
            rows = np.where(np.eye(count), 1.0, rows)
        sizes = {count, count * periods}
        if len(rows) not in sizes or any(len(row) != len(rows) for row in rows):
            shapes = " or ".join(f"{size} by {size}" for size in sorted(sizes))
            raise InputError(f"{what} must be {shapes}, for {periods} periods.")
        if len(rows) > count:
            if self.persistence is not None:
                raise InputError(f"{what} covers all periods, so leave out persistence.")
            labels = [f"{name} in period {h + 1}" for h in range(periods) for name in self.inputs]
            return checked_correlation(np.array(rows), labels, what)
        apart = np.abs(np.subtract.outer(range(periods), range(periods)))
        within = checked_correlation(np.array(rows), list(self.inputs), what)
        return np.kron((self.persistence or 0.0) ** apart, within)


def checked_correlation(matrix: Array, labels: list[str], what: str) -> Array:
    """Return a correlation matrix, or refuse its first impossible entry with that entry's range."""

    def refuse(i: int, j: int, wanted: str) -> InputError:
        other = "itself" if i == j else labels[j]
        return InputError(f"{what} gives {labels[i]} and {other} {matrix[i, j]:g}, but {wanted}.")

    if len(off := np.flatnonzero(np.abs(matrix.diagonal() - 1) > 1e-8)):
        raise refuse(off[0], off[0], "its diagonal must be 1")
    if len(beyond := np.argwhere(np.abs(matrix) > 1 + 1e-12)):
        i, j = beyond[0]
        raise refuse(i, j, "the feasible range is -1 to 1")
    if len(uneven := np.argwhere(np.abs(matrix - matrix.T) > 1e-8)):
        i, j = uneven[0]
        raise refuse(i, j, f"{matrix[j, i]:g} the other way round: it must be symmetric")
    if np.linalg.eigvalsh(matrix)[0] > -1e-10:
        return (matrix + matrix.T) / 2
    # Given the entries before it, an entry is feasible if its partial correlation is in [-1, 1].
    for i, j in zip(*np.tril_indices(len(matrix), -1), strict=True):
        cross = matrix[np.ix_([i, j], range(j))]
        explained = cross @ np.linalg.pinv(matrix[:j, :j], hermitian=True) @ cross.T
        reach = np.sqrt(np.prod(np.maximum(1 - explained.diagonal(), 0.0)))
        if abs(matrix[i, j] - explained[0, 1]) > reach + 1e-12:
            break
    raise refuse(
        i,
        j,
        f"with the entries before that, the feasible range is {explained[0, 1] - reach:.4g} to "
        f"{explained[0, 1] + reach:.4g}: the matrix is not positive semidefinite",
    )
