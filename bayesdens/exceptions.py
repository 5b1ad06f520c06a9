"""The errors and warnings that bayesdens raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a user's data or options. The message names the cause and the place."""


class CensoredTailError(InputError):
    """A question that only the tails of a censored forecast could answer."""


class UnsavableError(InputError, TypeError):
    """An object of a kind that a saved file cannot hold."""


class BayesdensWarning(UserWarning):
    """The parent of every warning of this package."""


class DataWarning(BayesdensWarning):
    """Some of the data were left out, or may not mean what they seem to."""


class EstimationWarning(BayesdensWarning):
    """A result exists, but should not be taken at face value."""


class SamplingWarning(BayesdensWarning):
    """The posterior draws may not represent the posterior."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest right one."""
    choices = [str(choice) for choice in known]
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}."
    return InputError(f"Unknown {kind} {name!r}: {hint}")
