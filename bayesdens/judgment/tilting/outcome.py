"""One density after a tilt, with the measures of how far it moved."""

from typing import NamedTuple, Self

import numpy as np

from bayesdens.distributions.base import Density
from bayesdens.judgment.tilting.dual import Solution
from bayesdens.judgment.tilting.problem import TiltProblem


class Unreachable(Exception):
    """A problem without a solution. Finding the feasible range is left to whoever needs it."""

    def __init__(self, problem: TiltProblem) -> None:
        self.problem = problem


class TiltOutcome(NamedTuple):
    """A density, and its row of the table that `tilt` describes."""

    density: Density
    status: str = "unchanged"
    divergence: float = 0.0
    ess: float = np.nan
    ess_share: float = 1.0
    tails: str = ""

    @classmethod
    def of(cls, density: Density, solution: Solution, *, tails: str) -> Self:
        """Describe the tilt of a density that has no draws."""
        with np.errstate(divide="ignore"):
            second = np.logaddexp.reduce(np.log(solution.weights) + solution.log_ratio)
        return cls(density, "tilted", solution.divergence, np.nan, float(np.exp(-second)), tails)
