"""Stand-ins for rounded errors and exact zeros, to which a continuous density can be fitted."""

import numpy as np
from scipy.special import ndtri

from bayesdens.distributions.base import Array
from bayesdens.models.tied_errors import (
    MANY_ZEROS,
    Rounding,
    coarse_unit,
    share_of_zeros,
    unrounded,
)


def _before_rounding(errors: Array, unit: float) -> Array:
    """Spread equal errors over the interval that rounds to them, as a normal would lie in it.

    Rounding adds unit**2 / 12 to the variance (Sheppard's correction). Spreading the errors evenly
    would add as much again, where this takes it off.
    """
    from scipy.stats import truncnorm

    centre, sd = errors.mean(), np.sqrt(max(errors.var() - unit**2 / 12, unit**2 / 16))
    shares = np.clip((unrounded(errors, unit) - errors) / unit + 0.5, 1e-6, 1 - 1e-6)
    low = (errors - unit / 2 - centre) / sd
    return truncnorm.ppf(shares, low, low + unit / sd, centre, sd)


def untied(errors: Array, rounding: Rounding = "auto") -> Array:
    """Return errors without ties, or with `rounding` 0 these errors.

    Where many are zero, as with a policy rate on hold, those are spread over the middle of a normal
    that fits the rest. A spike then cannot draw the density in, so its outer bands are right and
    its inner ones too wide.
    """
    if rounding == 0:
        return errors
    unit = coarse_unit(errors) if rounding == "auto" else rounding
    result = _before_rounding(errors, unit) if unit else errors.copy()
    if MANY_ZEROS <= (share := share_of_zeros(errors)) < 1:
        count = round(share * len(errors))
        zeros = np.argsort(np.abs(errors), kind="stable")[:count]
        level = max(0.85, (1 + share) / 2)
        sd = np.quantile(np.abs(result), level) / ndtri((1 + level) / 2)
        # The order is fixed, and unrelated to time.
        places = (np.random.default_rng(count).permutation(count) + 0.5) / count
        spread = sd * ndtri(0.5 + share * (places - 0.5))
        if np.ptp(spread) > np.ptp(result[zeros]):
            result[zeros] = spread
    return result
