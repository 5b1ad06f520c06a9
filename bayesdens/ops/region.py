"""The 1 - alpha region of a two-piece t, differentiable in every argument."""

from typing import Any

import pytensor.tensor as pt

from bayesdens.distributions.student_t_ops import tail_quantile
from bayesdens.distributions.two_piece_pymc import two_piece_quantile


def shortest_region(mu: Any, sigma: Any, gamma: Any, nu: Any, alpha: Any) -> tuple[Any, Any]:
    """Return the lower and upper bounds of the shortest region.

    The region leaves out the probability `alpha` of the two-piece t with mode `mu`, scale `sigma`,
    skew `gamma` and `nu` degrees of freedom. The arguments broadcast. The density is equally high
    at both bounds.
    """
    reach = sigma * tail_quantile(pt.as_tensor(alpha) / 2.0, 1.0 / pt.cast(nu, "float64"))
    return mu - reach * gamma, mu + reach / gamma


def central_region(mu: Any, sigma: Any, gamma: Any, nu: Any, alpha: Any) -> tuple[Any, Any]:
    """Return the lower and upper bounds of the region with equal tails.

    `mu`, `sigma`, `gamma`, `nu` and `alpha` are those of `shortest_region`.
    """
    gamma, nu, tail = (pt.cast(value, "float64") for value in (gamma, nu, alpha / 2))
    lower, upper = (two_piece_quantile(tail, skew, nu) for skew in (gamma, 1 / gamma))
    return mu + sigma * lower, mu - sigma * upper
