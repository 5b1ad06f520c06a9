"""Interim multipliers of a linear model: Novo & Pinheiro (2003), section 2.1."""

from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from bayesdens.exceptions import InputError
from bayesdens.judgment.risks.inputs import as_tuples
from bayesdens.models.options import Options

type Matrix = tuple[tuple[float, ...], ...]


class LinearModel(Options):
    """The model ``A0 y[t] = A1 y[t-1] + ... + B0 x[t] + B1 x[t-1] + ... + shock[t]``.

    Attributes
    ----------
    variables, conditioning
        The names of y and of x. The shock in the equation of "gdp" is the input "gdp_shock".
    contemporaneous
        A0; by default the identity.
    lags
        A1, A2 and so on, each with a row and a column for each variable.
    impacts
        B0, B1 and so on, each with a row a variable and a column a conditioning variable.
    """

    variables: tuple[str, ...] = Field(min_length=1)
    conditioning: tuple[str, ...] = ()
    contemporaneous: Matrix | None = None
    lags: tuple[Matrix, ...] = ()
    impacts: tuple[Matrix, ...] = ()

    _plain = field_validator("*", mode="before")(as_tuples)

    @model_validator(mode="after")
    def _conformable(self) -> Self:
        names = [*self.variables, *self.conditioning, *self.shocks]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{name} is named twice.")
        count = len(self.variables)
        own = () if self.contemporaneous is None else (self.contemporaneous,)
        for key, matrices, width in (
            ("contemporaneous", own, count),
            ("lags", self.lags, count),
            ("impacts", self.impacts, len(self.conditioning)),
        ):
            if any(len(m) != count or {len(row) for row in m} != {width} for m in matrices):
                raise InputError(f"Each matrix of {key} must be {count} by {width}.")
        if self.conditioning and not self.impacts:
            raise InputError("The conditioning variables need impacts.")
        if own and np.linalg.matrix_rank(own[0]) < count:
            raise InputError("The contemporaneous matrix is singular.")
        return self

    @property
    def shocks(self) -> list[str]:
        """The names of the structural shocks."""
        return [f"{name}_shock" for name in self.variables]

    def multipliers(self, periods: int) -> dict[str, dict[str, tuple[float, ...]]]:
        """Return the response of each variable to each input in each of so many `periods`.

        The recursion sums over all lags; that of the paper's footnote 6 holds for one only.
        """
        count, width = len(self.variables), len(self.conditioning)
        responses = np.zeros((periods, count, width + count))
        responses[0, :, width:] = np.eye(count)
        for h in range(periods):
            if h < len(self.impacts):
                responses[h, :, :width] = self.impacts[h]
            for lag, matrix in enumerate(self.lags[:h], start=1):
                responses[h] += np.array(matrix) @ responses[h - lag]
            if self.contemporaneous is not None:
                responses[h] = np.linalg.solve(self.contemporaneous, responses[h])
        inputs = [*self.conditioning, *self.shocks]
        return {
            variable: dict(zip(inputs, as_tuples(responses[:, p].T), strict=True))
            for p, variable in enumerate(self.variables)
        }
