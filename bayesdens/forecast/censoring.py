"""Which part of each density a censored forecast speaks for."""

from dataclasses import dataclass
from typing import Literal

from bayesdens.distributions.base import Density
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.storage import Storable

type Region = Literal["shortest", "central"]

#: A value this close to a censoring limit, relative to the region, is on it.
MARGIN = 1e-8


def as_region(name: str) -> Region:
    """Check the name of a kind of band. "equal_tailed" is another name for "central"."""
    if name == "shortest":
        return "shortest"
    if name in ("central", "equal_tailed", "equal-tailed"):
        return "central"
    raise unknown_name("region", name, ["shortest", "central"])


@dataclass(frozen=True)
class Censoring(Storable):
    """Leaves the outer `alpha` of every density undescribed.

    Parameters
    ----------
    alpha
        The probability in the two tails together.
    region
        Whether what remains is the "shortest" interval or the "central" one.
    left_tail
        The probability in the lower tail, where it is fixed in advance, as it is by the first
        column of a table of quantiles. It overrides `region`.
    """

    alpha: float
    region: Region = "shortest"
    left_tail: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, not {self.alpha}.")
        if self.left_tail is not None and not 0 <= self.left_tail <= self.alpha:
            raise InputError(f"left_tail must lie between 0 and alpha, not {self.left_tail}.")
        object.__setattr__(self, "region", as_region(self.region))

    def limits(self, density: Density) -> tuple[float, float, float, float]:
        """Return the two bounds of `density`, then the probability below one and up to the other.

        The region includes its bounds, so with an atom on one it holds more than 1 - alpha.
        """
        if self.left_tail is None and self.region == "shortest":
            lower, upper = density.interval(1 - self.alpha)
            left = min(float(density.cdf(lower)), self.alpha)
        else:
            left = self.alpha / 2 if self.left_tail is None else self.left_tail
            lower, upper = density.ppf([left, min(left + (1 - self.alpha), 1.0)])
        right = min(left + (1 - self.alpha), 1.0)
        if density.tie_margin or len(density.atoms):
            left, right = float(density.cdf_below(lower)), float(density.cdf(upper))
        return float(lower), float(upper), left, right
