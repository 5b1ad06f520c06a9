"""The cells of xlsx, xls, xlsb and ods workbooks, as a spreadsheet shows them."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import chain
from typing import Any
from xml.etree import ElementTree

from bayesdens.data.readers.cells import clean
from bayesdens.exceptions import InputError
from bayesdens.limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_limit

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BUILT_IN_PERCENT = {"9", "10"}
# pandas ends a quarter at 23:59:59.999999, which calamine rounds into the next quarter.
_LAST_INSTANT = ".99999"


class Workbook:
    """A workbook whose sheets are read when they are asked for."""

    def __init__(self, contents: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.name = name
        with self._reading():
            self._zip = zipfile.ZipFile(io.BytesIO(contents)) if contents[:4] == ZIP else None
            if self._zip is not None:
                size = sum(part.file_size for part in self._zip.infolist())
                check_limit(size, MAX_UNPACKED_BYTES, f"bytes in {name} when unpacked")
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(contents))
        self.sheets = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]

    def rows(self, sheet: str) -> list[list[Any]]:
        """Return the cells from A1 on. Blanks and error values are None."""
        with self._reading():
            self._check_extent(sheet)
            cells = self._book.get_sheet_by_name(sheet)
            if cells.end is None:
                return []
            size = (cells.end[0] + 1) * (cells.end[1] + 1)
            check_limit(size, MAX_CELLS, f"cells in sheet {sheet!r} of {self.name}")
            cleaned = cache(clean)
            rows = [
                [cleaned(cell) if type(cell) is str else cell for cell in row]
                for row in cells.to_python(skip_empty_area=False)
            ]
            has_times = dt.datetime in set(map(type, chain.from_iterable(rows)))
            for row, column, style, stored in self._stored_cells(sheet, has_times):
                value = rows[row][column]
                if style in self._percent_styles and isinstance(value, float | int):
                    rows[row][column] = float(f"{100 * value:.15g}")
                elif isinstance(value, dt.datetime) and _LAST_INSTANT in stored:
                    rows[row][column] = value - dt.timedelta(seconds=1)
            # A label merged down several rows belongs to each of them.
            for (top, left), (bottom, right) in cells.merged_cell_ranges or []:
                if left == right and left < len(rows[0]):
                    for below in rows[top + 1 : bottom + 1]:
                        below[left] = rows[top][left]
        return rows

    def _check_extent(self, sheet: str) -> None:
        """Name a stray cell so far out that the rectangle up to it would fill the memory."""
        if self._zip is None or "xl/workbook.xml" not in self._zip.namelist():
            return
        with self._zip.open(self._parts[sheet]) as part:
            stated = re.search(rb'<dimension ref="\w+:([A-Z]+\d+)"', part.read(2000))
        if stated is None or _area(stated[1].decode()) <= MAX_CELLS:
            return
        filled = re.findall(rb'<c r="([A-Z]+\d+)"[^>]*(?<!/)><[vi]', self._zip.read(part.name))
        farthest = max((address.decode() for address in filled), key=_area, default="A1")
        if _area(farthest) > MAX_CELLS:
            raise InputError(
                f"{self.name}, sheet {sheet!r}: cell {farthest} is filled, which makes the sheet "
                f"larger than the limit of {MAX_CELLS:,} cells. Delete that cell if it is a stray."
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError, PasswordError

        try:
            yield
        except PasswordError:
            raise InputError(f"{self.name} has a password: save a copy without one.") from None
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
            raise InputError(f"{self.name} is damaged, cut short or not a workbook.") from error

    def _xml(self, part: str) -> ElementTree.Element:
        assert self._zip is not None
        return ElementTree.fromstring(self._zip.read(part))

    @cached_property
    def _percent_styles(self) -> set[str]:
        """The styles that show 0.025 as 2.5%. Calamine gives values without their formats."""
        if self._zip is None or "xl/styles.xml" not in self._zip.namelist():
            return set()
        contents = self._zip.read("xl/styles.xml")
        # Named styles pile up by the ten thousand in old workbooks, and no cell refers to them.
        for tag in (b"cellStyleXfs", b"cellStyles"):
            start, end = contents.find(b"<" + tag), contents.find(b"</" + tag + b">")
            if 0 <= start < end:
                contents = contents[:start] + contents[end + len(tag) + 3 :]
        styles = ElementTree.fromstring(contents)
        formats = _BUILT_IN_PERCENT | {
            entry.attrib["numFmtId"]
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", entry.get("formatCode", ""))
        }
        return {
            str(position)
            for position, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if style.get("numFmtId") in formats
        }

    def _stored_cells(self, sheet: str, has_times: bool) -> Iterator[tuple[int, int, str, str]]:
        """Yield the position, style and stored text of each value, if any needs correcting."""
        if self._zip is None or "xl/workbook.xml" not in self._zip.namelist():
            return
        if not (has_times or self._percent_styles):
            return
        contents = self._zip.read(self._parts[sheet])
        in_percent = any(f' s="{style}"'.encode() in contents for style in self._percent_styles)
        if not in_percent and not (has_times and re.search(rb">\d{5}\.99999", contents)):
            return
        row = -1
        for line in ElementTree.fromstring(contents).iterfind("{*}sheetData/{*}row"):
            row, column = int(line.get("r", row + 2)) - 1, -1
            for cell in line.iterfind("{*}c"):
                address = cell.get("r")
                column = _column_number(address) if address else column + 1
                stored = cell.findtext("{*}v")
                if stored and cell.get("t", "n") == "n":
                    yield row, column, cell.get("s", "0"), stored

    @cached_property
    def _parts(self) -> dict[str, str]:
        """The file within the workbook that holds each sheet."""
        links = {e.get("Id"): e.attrib["Target"] for e in self._xml("xl/_rels/workbook.xml.rels")}
        parts = {}
        for entry in self._xml("xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
            link = next((links.get(v, "") for k, v in entry.items() if k.endswith("}id")), "")
            parts[entry.attrib["name"]] = link[1:] if link.startswith("/") else f"xl/{link}"
        return parts


def _area(address: str) -> int:
    """Return the number of cells from A1 to `address`."""
    return (_column_number(address) + 1) * int(re.sub(r"\D", "", address))


def _column_number(address: str) -> int:
    number = 0
    for letter in address.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(column: int) -> str:
    """Return "A" for 0 and "AA" for 26."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
