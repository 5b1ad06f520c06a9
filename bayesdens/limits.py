"""The largest inputs that bayesdens accepts.

Each is far above real use. They turn a slip, such as a year in the horizon column, into a quick
refusal instead of a run that fills the memory.
"""

from numbers import Integral

from bayesdens.exceptions import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 40_000_000
MAX_HORIZONS = 400
MAX_DRAWS = 1_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of `what`, a plural such as "rows in forecasts.csv"."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, where the limit is {limit:,}.")


def check_count(name: str, value: object, *, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`, and refuse it otherwise."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
