"""Any table file as grids of cells that know their addresses.

This is the one way into a file. A reader of an unusual layout works on a `CellGrid`; a table with
one row of headings is easier through `bayesdens.data.readers.headed_tables`.
"""

import copy
import io
import re
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.frequencies import Frequency
from bayesdens.data.readers import text_files
from bayesdens.data.readers.archives import file_contents, zip_members
from bayesdens.data.readers.cells import as_text, heading_key, read_number
from bayesdens.data.readers.dating import read_periods
from bayesdens.data.readers.frames import FrameRows
from bayesdens.data.readers.number_blocks import read_block
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.data.readers.refusals import LayoutError as LayoutError
from bayesdens.data.readers.refusals import ReadError
from bayesdens.data.readers.refusals import listed as listed
from bayesdens.data.readers.workbooks import OLE, ZIP, Workbook, column_letters
from bayesdens.exceptions import DataWarning, InputError, unknown_name
from bayesdens.files import PathLike
from bayesdens.limits import MAX_CELLS, MAX_ROWS, check_limit

type Source = PathLike | pd.DataFrame
type Address = tuple[int, int]

# Headings are looked for in this many rows, or until this many have held decimals.
_TITLE_ROWS, _ROWS_OF_DATA = 100, 8


class CodedColumn(NamedTuple):
    """A column with each distinct cell once: the cell of a row is ``cells[codes[row]]``."""

    codes: np.ndarray
    cells: list[Any]


@dataclass(eq=False, repr=False)
class CellGrid:
    """The cells of a text file, a sheet or a DataFrame, in rows of equal length.

    A cell is None if blank, and otherwise trimmed text, a number, a date or a period. Rows and
    columns count from 0.
    """

    rows: Sequence[list[Any]]
    source: str
    options: ReadOptions
    sheet: str | None = None
    labels: Sequence[Any] | None = None
    """What the user would call each row: its line in a text file, its label in a DataFrame."""
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    """What was assumed or passed over, for `bayesdens inspect` to show."""
    left_out: int = 0
    """How many rows of data were left out with a warning."""
    cautions: list[str] = field(default_factory=list)
    """The warnings of this reading."""
    quiet: bool = False
    """Whether warnings are only kept in `cautions`."""

    def __post_init__(self) -> None:
        self._memory: dict[Hashable, object] = {}
        self.lengths: list[int] = []
        if isinstance(self.rows, FrameRows):
            self.width = len(self.rows.columns)
            return
        self.lengths = list(map(len, self.rows))
        self.width = max(self.lengths, default=0)
        check_limit(self.width * len(self.rows), MAX_CELLS, f"cells in {self.name}")
        for row in self.rows:
            row.extend([None] * (self.width - len(row)))

    def afresh(self, options: ReadOptions | None = None, *, quiet: bool = False) -> Self:
        """Return the same cells for another reading, whose notes are its own."""
        other = copy.copy(self)
        other.options, other.notes, other.left_out = options or self.options, list(self.notes), 0
        other.cautions, other.quiet = [], quiet or self.quiet
        return other

    def remember[T](self, key: Hashable, work: Callable[..., T], *arguments: object) -> T:
        """Return ``work(*arguments)``, which is done once for a `key` in all readings."""
        if key not in self._memory:
            self._memory[key] = work(*arguments)
        return cast(T, self._memory[key])

    def once[T](self, key: Hashable, work: Callable[[], T]) -> T:
        """Return ``work()`` as `remember` does, and repeat the notes that it left.

        Work that gives a warning is done again, so that each warning names its own cell.
        """
        if key not in self._memory:
            notes, cautions = len(self.notes), len(self.cautions)
            result = work()
            if len(self.cautions) == cautions:
                self._memory[key] = result, self.notes[notes:]
            return result
        result, said = cast(tuple[T, list[str]], self._memory[key])
        self.notes.extend(said)
        return result

    def caution(self, message: str) -> None:
        """Give a warning, unless this reading has given it already."""
        if message not in self.cautions:
            self.cautions.append(message)
            if not self.quiet:
                warnings.warn(message, DataWarning, stacklevel=3)

    @property
    def name(self) -> str:
        """The file, and the sheet if there is one."""
        return self.source if self.sheet is None else f"{self.source}, sheet {self.sheet!r}"

    def row_name(self, row: int) -> str:
        """Name a row within the grid: "line 5" or "row 5"."""
        label = row + 1 if self.labels is None else self.labels[row]
        return f"{'line' if self.delimiter else 'row'} {label}"

    def place(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell, with its file, to begin a message."""
        if column is None:
            return f"{self.name}, {self.row_name(row)}"
        if self.sheet is not None:
            return f"{self.name}, cell {column_letters(column)}{row + 1}"
        return f"{self.place(row)}, column {column + 1}"

    def error(self, row: int, column: int, problem: str, **fix: object) -> ReadError:
        """Return the error that a cell, named and quoted, has a `problem`: "is not a bin"."""
        shown = as_text(self.rows[row][column])[:40]
        return ReadError(f"{self.place(row, column)}: {shown!r} {problem}.", fix)

    def warn(self, row: int, problem: str, *, left_out: int = 0) -> None:
        """Warn that data in a row are in doubt, or that `left_out` rows from it on are unused."""
        self.left_out += left_out
        self.caution(f"{self.place(row)}: {problem}.")

    def warn_of(self, row: int, column: int, problem: str, *, left_out: int = 0) -> None:
        """Warn that a cell, named and quoted, has a `problem`."""
        self.left_out += left_out
        self.caution(str(self.error(row, column, problem)))

    def coded(self, column: int) -> CodedColumn:
        """Return a whole column, for work that is done once for each distinct cell."""
        return self.remember(("coded", column), self._code, column)

    def _code(self, column: int) -> CodedColumn:
        if isinstance(self.rows, FrameRows):
            return CodedColumn(*self.rows.coded(column))
        seen: dict[object, int] = {}
        codes = [seen.setdefault(row[column], len(seen)) for row in self.rows]
        return CodedColumn(np.array(codes), list(seen))

    def stored_numbers(self, column: int) -> np.ndarray | None:
        """Return a DataFrame's column below its heading, if it is stored as numbers."""
        if not isinstance(self.rows, FrameRows):
            return None
        return self.remember(("numbers", column), self.rows.numbers, column)

    def filled(self, start: int = 0) -> Iterator[int]:
        """Yield the rows from `start` on that are not blank."""
        return (i for i in range(start, len(self.rows)) if self.rows[i].count(None) < self.width)

    @property
    def top(self) -> dict[int, list[str]]:
        """The rows among which headings may stand, each as the `heading_key` of its cells."""
        return self.remember("top", self._top)

    def _top(self) -> dict[int, list[str]]:
        rows, with_data = {}, 0
        for row in islice(self.filled(), _TITLE_ROWS):
            rows[row] = list(map(heading_key, self.rows[row]))
            numbers = filter(None, map(read_number, self.rows[row]))
            with_data += any((n.with_point or n.with_comma or 0) % 1 for n in numbers)
            if with_data == _ROWS_OF_DATA:
                break
        return rows

    def only_labels(self, row: int, labels: Collection[int]) -> bool:
        """Say whether a row has no number or period outside the columns `labels`.

        Levels near 2000 look like years, and codes like horizons, but not along a whole row.
        """
        others = (cell for column, cell in enumerate(self.rows[row]) if column not in labels)
        return not any(read_number(cell) or read_moment(cell) for cell in others)

    def periods(self, cells: Sequence[Address], freq: Frequency | None = None) -> pd.PeriodIndex:
        """Read the cells at (row, column) addresses as periods of one frequency."""
        values = [self.rows[row][column] for row, column in cells]
        return read_periods(
            values, self.options, freq, lambda i: self.place(*cells[i]), self.caution
        )

    def numbers(self, rows: Iterable[int], columns: Iterable[int]) -> np.ndarray:
        """Read a block as finite numbers, NaN where missing, shaped (row, column).

        In a long table, a few odd cells are repaired or left out, with a warning.

        Raises
        ------
        InputError
            Naming the first cell that is not a number, or whose decimal mark is in doubt.
        """
        index = rows if isinstance(rows, np.ndarray) else np.fromiter(rows, np.int64)
        return read_block(self, index, list(columns))


class Book:
    """A file or DataFrame as one `CellGrid` a sheet. What it is, is told from its contents.

    Examples
    --------
    >>> grid = Book("fans.xls", ReadOptions(sheet="CPI Forecast")).grid()  # doctest: +SKIP
    """

    def __init__(self, source: Source, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self._grids: dict[str | None, CellGrid] = {}
        self._members: dict[str, bytes] = {}
        self._quiet = False
        self.sheets: list[str] = []
        """The names of a workbook's sheets, or of the files in an archive of several."""
        if isinstance(source, pd.DataFrame):
            self.name = "The DataFrame"
            self._grids[None] = self._from_frame(source, self.name)
        else:
            contents = file_contents(source)
            self.name = Path(source).name
            members = zip_members(contents, self.name) or {}
            if len(members) == 1:
                contents = members.popitem()[1]
            if members:
                self._members, self.sheets = members, list(members)
            elif contents[:4] in (ZIP, OLE):
                self._workbook = Workbook(contents, self.name)
                self.sheets = self._workbook.sheets
            else:
                self._grids[None] = self._from_bytes(contents, self.name)
        if None in self._grids and self.options.sheet not in (None, 0):
            raise InputError(f"{self.name} has no sheet {self.options.sheet!r}: it is one table.")

    def with_options(self, options: ReadOptions, *, quiet: bool = False) -> Self:
        """Return the same cells under options that split and decode the text alike."""
        other = copy.copy(self)
        other.options, other._quiet = options, quiet
        return other

    def grids(self, sheet: str | int | None = None) -> Iterator[CellGrid]:
        """Yield the sheets that `sheet`, or else the option of that name, may mean; or all."""
        if None in self._grids:
            yield self._grids[None].afresh(self.options, quiet=self._quiet)
            return
        for name in self.matching(sheet):
            if name not in self._grids:
                self._grids[name] = self._open(name)
            yield self._grids[name].afresh(self.options, quiet=self._quiet)

    def _open(self, sheet: str) -> CellGrid:
        if not self._members:
            return CellGrid(self._workbook.rows(sheet), self.name, self.options, sheet)
        name, contents = f"{sheet} in {self.name}", self._members[sheet]
        if contents[:4] in (ZIP, OLE):
            raise InputError(f"{name} is a workbook among other files: unpack it first.")
        try:
            return self._from_bytes(contents, name)
        except InputError:
            if self.options.sheet is not None:
                raise
            return CellGrid([], name, self.options)  # Such as a manual beside the data.

    def grid(self, sheet: str | int | None = None) -> CellGrid:
        """Return the sheet of that name, or the only one that is not empty."""
        return self.find(lambda grid: grid, sheet)

    def find[T](self, locate: Callable[[CellGrid], T], sheet: str | int | None = None) -> T:
        """Return what `locate` makes of the one sheet for which it raises no `LayoutError`."""
        found: dict[str, T | InputError] = {}
        failures = {}
        for name, grid in zip(self.matching(sheet) or [""], self.grids(sheet), strict=True):
            if next(grid.filled(), None) is not None:
                try:
                    found[name] = locate(grid)
                except LayoutError as error:
                    failures[error] = len(grid.rows) * grid.width
                except InputError as error:
                    found[name] = error  # The layout fits, so this sheet too could be meant.
        if len(found) > 1:
            raise ReadError(
                f"{self.name} has {len(found)} sheets that could be meant ({listed(found)}): "
                "choose one with sheet= (--sheet).",
                {"sheet": min(found, key=lambda name: isinstance(found[name], InputError))},
            )
        if found:
            if isinstance(only := next(iter(found.values())), InputError):
                raise only
            return only
        if failures:
            # The largest sheet is the likeliest to be the one that the user has in mind.
            raise max(failures, key=failures.__getitem__)
        names = self.matching(sheet)
        which = f", sheet {names[0]!r}," if len(names) == 1 < len(self.sheets) else ""
        raise InputError(f"{self.name}{which} is empty.")

    def matching(self, sheet: str | int | None = None) -> list[str]:
        """Return the names of the sheets that `sheet`, or else the option, may mean; or all."""
        sheet = self.options.sheet if sheet is None else sheet
        if sheet is None or not self.sheets:
            return self.sheets
        if isinstance(sheet, int):
            if sheet not in range(len(self.sheets)):
                raise InputError(
                    f"{self.name} has sheets 0 to {len(self.sheets) - 1}, not {sheet}."
                )
            return [self.sheets[sheet]]
        if sheet in self.sheets:
            return [sheet]
        # "2. GDP growth" also answers to "gdp growth" and to "2".
        wanted = sheet.strip().casefold()
        matches = [
            name
            for name in self.sheets
            if wanted in (plain := name.strip().casefold(), *re.split(r"(?<=\d)\.\s+", plain))
        ]
        if not matches:
            raise unknown_name("sheet", sheet, self.sheets)
        return matches

    def _from_bytes(self, contents: bytes, name: str) -> CellGrid:
        if contents[:4] == b"PAR1":
            return self._from_parquet(contents, name)
        text, guess = text_files.decode(contents, name, self.options.encoding)
        rows, lines, delimiter = text_files.split(text, name, self.options.delimiter)
        grid = CellGrid(rows, name, self.options, labels=lines, delimiter=delimiter)
        if guess:
            grid.notes.append(f"The encoding was taken to be {guess}; --encoding sets another.")
        return grid

    def _from_parquet(self, contents: bytes, name: str) -> CellGrid:
        import pyarrow
        from pyarrow import parquet

        try:
            shape = parquet.read_metadata(io.BytesIO(contents))
            check_limit(shape.num_rows, MAX_ROWS, f"rows in {name}")
            check_limit(shape.num_rows * shape.num_columns, MAX_CELLS, f"cells in {name}")
            return self._from_frame(pd.read_parquet(io.BytesIO(contents)), name)
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"{name} is a damaged or cut short Parquet file.") from error

    def _from_frame(self, frame: pd.DataFrame, name: str) -> CellGrid:
        check_limit(len(frame), MAX_ROWS, f"rows in {name}")
        check_limit(frame.size, MAX_CELLS, f"cells in {name}")
        if frame.columns.nlevels > 1:
            raise InputError(f"{name} has {frame.columns.nlevels} rows of headings, not one.")
        labels = ["of headings", *frame.index.tolist()]
        return CellGrid(FrameRows(frame), name, self.options, labels=labels)
