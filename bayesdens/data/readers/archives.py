"""The bytes of a file, taken out of gzip, bzip2, xz or zip if need be."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_FILE_BYTES, check_limit

_PACKED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PARTS_OF_WORKBOOKS = {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml"}


def file_contents(source: object) -> bytes:
    """Return what the file at the path `source` holds, decompressed."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path.name}")
        # A pipe has no size to check beforehand.
        with path.open("rb") as file:
            contents = file.read(-1 if path.is_file() else MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    check_limit(len(contents), MAX_FILE_BYTES, f"bytes in {path.name}")
    for mark, unpack in _PACKED.items():
        if re.match(mark, contents):
            with _unpacking(path.name), unpack(io.BytesIO(contents)) as packed:
                contents = packed.read(MAX_FILE_BYTES + 1)
            check_limit(len(contents), MAX_FILE_BYTES, f"bytes in {path.name} when unpacked")
    return contents


def zip_members(contents: bytes, name: str) -> dict[str, bytes] | None:
    """Return the files in a zip archive by name, or None if it is a workbook or no archive."""
    if not (contents.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(contents))):
        return None
    with _unpacking(name), zipfile.ZipFile(io.BytesIO(contents)) as archive:
        if _PARTS_OF_WORKBOOKS & set(archive.namelist()):
            return None
        files = [
            entry
            for entry in archive.infolist()
            if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
        ]
        size = sum(entry.file_size for entry in files)
        check_limit(size, MAX_FILE_BYTES, f"bytes in {name} when unpacked")
        if any(entry.flag_bits & 1 for entry in files):
            raise InputError(f"{name} has a password: unpack it first.")
        if not files:
            raise InputError(f"{name} is empty.")
        return {entry.filename: archive.read(entry) for entry in files}


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise InputError(f"{name} is packed in an unusual way: unpack it first.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is a damaged or cut short archive.") from error
