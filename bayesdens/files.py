"""Writing files whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bayesdens.exceptions import InputError

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]

_SCRATCH = ".partial-"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is read-only. Nothing was changed.")


def _keep(path: Path, copy: Path) -> None:
    """Keep a second name for `path`, which stays in place in case it cannot be replaced."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, copy, follow_symlinks=False)


def _make_folder(folder: Path, created: list[Path]) -> None:
    """Make `folder`, and put it and any new parents at the front of `created`."""
    created[:0] = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)


def _put_back(names: list[Path], new: Path, folder: Path, earlier: Path) -> None:
    """Undo the moves of those of `names` that have left `new`."""
    stuck = []
    for name in names:
        try:
            if (new / name).exists():
                continue
            if os.path.lexists(earlier / name):
                (earlier / name).replace(folder / name)
            else:
                (folder / name).unlink()
        except OSError:
            stuck.append(str(name))
    if stuck:
        rescued = folder / earlier.parent.name.replace(_SCRATCH, "earlier-")
        earlier.rename(rescued)
        raise InputError(
            f"Writing to {folder} failed, and {', '.join(stuck)} could not be put back. "
            f"The earlier files are in {rescued}."
        )


def _move_in(new: Path, folder: Path, earlier: Path, created: list[Path]) -> None:
    """Move every file under `new` to its place under `folder`, or else none of them."""
    names = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
    name = Path()
    earlier.mkdir()
    try:
        for name in names:
            _check_replaceable(folder / name)
            with (new / name).open("rb+") as file:
                os.fsync(file.fileno())
            if os.path.lexists(folder / name):
                _keep(folder / name, earlier / name)
        for name in names:
            _make_folder((folder / name).parent, created)
            (new / name).replace(folder / name)
    except BaseException as error:
        _put_back(names, new, folder, earlier)
        if not isinstance(error, OSError):
            raise
        hint = " Close it if another program has it open." * isinstance(error, PermissionError)
        raise InputError(
            f"Cannot write {folder / name}: {_reason(error)}.{hint} Nothing was changed."
        ) from error


@contextmanager
def whole_folder(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files and subfolders move into `folder` if the block succeeds.

    A failure, an interrupt or a file that cannot be replaced leaves `folder` as it was, and
    removes it if it was new.
    """
    folder = Path(folder)
    created: list[Path] = []
    # Not tempfile.mkdtemp: on Windows, files keep its private permissions when they leave it.
    scratch = folder / f"{_SCRATCH}{secrets.token_hex(4)}"
    try:
        _make_folder(folder, created)
        (scratch / "new").mkdir(parents=True)
        yield scratch / "new"
        _move_in(scratch / "new", folder, scratch / "earlier", created)
        created = []
    except OSError as error:
        # A block inside another writes to a scratch folder, which means nothing to a user.
        shown = str(folder).split(os.sep + _SCRATCH)[0]
        raise InputError(f"Cannot write to {shown}: {_reason(error)}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    path = Path(path)
    with whole_folder(path.parent) as scratch:
        yield scratch / path.name


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame) -> str:
    """Return the columns of `table` as CSV, with no text that a spreadsheet would evaluate."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O" and not str(dtype).startswith("period"):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write the columns of `table` as UTF-8 CSV, whole or not at all."""
    text = csv_text(table)
    with whole_file(path) as scratch:
        # Without a byte-order mark, Excel reads a CSV file in the machine's legacy code page.
        scratch.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
