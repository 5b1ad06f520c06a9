"""Whether a sampler's draws can be trusted, in numbers and in words."""

from dataclasses import dataclass
from typing import Any

#: The customary limits for rank-normalised diagnostics.
MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Health:
    """The worst diagnostics over all parameters, and a sentence for each that is out of bounds."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    problems: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:.0f}, tail ESS {self.ess_tail:.0f}, "
            f"{self.divergences} divergences"
        )


def assess(diagnostics: Any, divergences: int) -> Health:
    """Judge a table of `diagnose`'s columns that has a row for each parameter."""
    r_hat, bulk, tail = (diagnostics[name] for name in ("r_hat", "ess_bulk", "ess_tail"))
    problems = []
    if divergences:
        problems.append(
            f"{divergences} of the draws diverged, so the sampler may have missed part of the "
            "posterior: raise target_accept, or tighten the priors."
        )
    if r_hat.max() > MAX_R_HAT:
        problems.append(
            f"The chains disagree about {r_hat.idxmax()} (R-hat {r_hat.max():.3f}, above "
            f"{MAX_R_HAT}): raise tune and draws."
        )
    if bulk.min() < MIN_ESS:
        problems.append(
            f"The draws of {bulk.idxmin()} are worth only {bulk.min():.0f} independent ones, below "
            f"{MIN_ESS}: raise draws."
        )
    worst = float(r_hat.max()), float(bulk.min()), float(tail.min())
    return Health(*worst, divergences, tuple(problems))
