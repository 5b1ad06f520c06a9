"""Finding the options with which a refused file can be read, by trying them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from bayesdens.data.readers.cell_grids import Book
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.refusals import ReadError
from bayesdens.exceptions import InputError

_ATTEMPTS = 6


@contextmanager
def advising(book: Book, read: Callable[[Book], object]) -> Iterator[None]:
    """Tell a refusal within the block the options under which `read` succeeds, if some do."""
    try:
        yield
    except ReadError as error:
        with warnings.catch_warnings(action="ignore"):
            error.working = _working(book, read, error.fix)
        if error.working:
            shown = ", ".join(f"{name}={value!r}" for name, value in error.working.items())
            error.add_note(f"It can be read with {shown}, if that is what you mean.")
        raise


def _working(
    book: Book, read: Callable[[Book], object], fix: Mapping[str, object]
) -> dict[str, object]:
    added = ReadOptions()
    for _ in range(_ATTEMPTS):
        if added == (added := added.including(fix)):
            break
        try:
            read(book.with_options(book.options.including(added.given())))
        except ReadError as error:
            fix = error.fix
        except InputError:
            break
        else:
            return added.given()
    return {}
