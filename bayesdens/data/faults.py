"""Finding the first fault among many values, to name it in a message."""

import numpy as np
from numpy.typing import ArrayLike


def first_fault(faults: ArrayLike) -> int | None:
    """Return the position of the first true value, or None if there is none."""
    mask = np.asarray(faults)
    return int(mask.argmax()) if mask.any() else None
