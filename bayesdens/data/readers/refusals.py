"""The errors of the readers, and the pieces of their messages."""

from collections.abc import Iterable, Mapping
from itertools import islice

from bayesdens.data.readers.cells import as_text
from bayesdens.exceptions import InputError


class ReadError(InputError):
    """A file cannot be read as it stands.

    `fix` holds options that may get past the fault, and `working` further options with which the
    whole file was in fact read. They are only ever suggested to the user.
    """

    def __init__(self, message: str, fix: Mapping[str, object] | None = None) -> None:
        super().__init__(message)
        self.fix = dict(fix or {})
        self.working: dict[str, object] = {}


class LayoutError(ReadError):
    """A sheet does not have the layout that a reader looks for, though another may."""


def allowance(count: int, *, grave: bool = False) -> int:
    """Return how many of `count` cells or rows may be odd ones, to be left out with a warning.

    In a short table, or where many are odd, it is likelier that the layout is misunderstood.
    A `grave` fault, such as a duplicate or an infinity, is only borne with in a whole archive.
    """
    return 0 if count < (200 if grave else 16) else 1 + count // 50


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the first few `names`, quoted, for a message."""
    shown = [repr(as_text(name)[:40]) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def and_more(count: int) -> str:
    """End a message about the first of `count` rows."""
    return f", like {count - 1} more below" if count > 1 else ""


def column_option(role: str) -> str:
    """Spell the option that names the column of `role`, for a message."""
    return f"columns={{'{role}': ...}} (--columns.{role})"
