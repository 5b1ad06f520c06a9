"""The normal fan that central banks draw from the size of their recent errors."""

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.models.error_table import Sample
from bayesdens.models.rolling_errors import RollingErrors, RollingFit

#: The type of a fit of `RollingRMSE`.
RMSEFit = RollingFit


class RollingRMSE(RollingErrors):
    """A normal centred on the point forecast, whose sd is the root mean square of recent errors.

    This is the PFE benchmark of Ganics, Rossi & Sekhposyan (2019). The fit's `table` has the `rmse`
    and the number of errors `n` at each horizon.

    Parameters
    ----------
    window
        How many of the latest errors to use at each horizon: 40 by default, or None for all.
    horizons
        The horizons to fit; by default those of the latest projection.

    Examples
    --------
    >>> bd.RollingRMSE().fit([1.0, -7.0, 5.0, 7.0, -1.0]).table
             rmse  n
    horizon
    1         5.0  5
    """

    def _measure(self, samples: list[Sample]) -> dict[str, Array]:
        return {"rmse": np.sqrt([np.average(s.errors**2, weights=s.weights) for s in samples])}
