"""A table with one row of headings, found among the titles and notes of a `CellGrid`."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.frequencies import Frequency
from bayesdens.data.readers.cell_grids import Book, CellGrid, Source
from bayesdens.data.readers.cells import as_text, heading_key, is_missing, read_number
from bayesdens.data.readers.date_labels import Labels, joined_label, read_round
from bayesdens.data.readers.headings import SYNONYMS as SYNONYMS
from bayesdens.data.readers.headings import (
    Synonyms,
    check_named_columns,
    column_headed,
    find_columns,
    no_column,
    parts_of,
)
from bayesdens.data.readers.reading_options import ReadOptions, TableOptions
from bayesdens.data.readers.refusals import LayoutError, allowance, and_more, listed
from bayesdens.exceptions import InputError, unknown_name

_NOTE = re.compile(r"(sources?|notes?|footnotes?|nb)\b|[#*†©]|\(\w\)|\[\w\]", re.IGNORECASE)
_SUMMARIES = {"total", "grandtotal", "sum", "mean", "average", "median"}


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The headings and the rows of data in a grid.

    Its methods take a column as a role that was looked for, or as a position.
    """

    grid: CellGrid
    header: int
    rows: list[int]
    columns: dict[str, int] = field(default_factory=dict)

    @classmethod
    def find(
        cls,
        grid: CellGrid,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        synonyms: Synonyms = SYNONYMS,
    ) -> "Table":
        """Return the table under the first row that has a heading for each `required` role.

        Raises
        ------
        LayoutError
            If no row has them all.
        """
        nearest: tuple[int, dict[str, int]] | None = None
        for header in grid.top:
            columns = find_columns(grid, header, [*required, *optional], synonyms)
            if all(role in columns for role in required):
                check_named_columns(grid, header)
                return cls.below(grid, header, columns[required[0]], columns)
            if nearest is None or len(columns) > len(nearest[1]):
                nearest = header, columns
        if nearest is None:
            raise LayoutError(f"{grid.name} is empty.")
        raise no_column(grid, nearest[0], next(r for r in required if r not in nearest[1]))

    @classmethod
    def below(
        cls,
        grid: CellGrid,
        header: int,
        key: int,
        columns: Mapping[str, int] | None = None,
        *,
        skip: Collection[int] = (),
        spared: Callable[[object], bool] | None = None,
    ) -> "Table":
        """Return the table under the row `header`, whose rows are labelled in the column `key`.

        Blank rows and rows in `skip` are passed over. So are rows of text alone and repeats of
        the headings, with a note, and totals, with a warning. Any other row is data, so that a
        mistyped one does not vanish. The option ``where`` then chooses among the rows, and a cell
        that is `spared` passes for any value.
        """
        coded = grid.coded(key)
        is_data = np.array([read_round(cell) is not None for cell in coded.cells])[coded.codes]
        is_data[[*range(header + 1), *skip]] = False
        passed, totals = [row for row in grid.top if row < header], []
        for row in (np.flatnonzero(~is_data[header + 1 :]) + header + 1).tolist():
            cells = grid.rows[row]
            if row in skip or cells.count(None) == grid.width:
                continue
            if cells == grid.rows[header] or _is_note(grid, row, header):
                passed.append(row)
            elif cells[key] is None and any(map(read_moment, cells)):
                is_data[row] = True
            elif any(heading_key(cell) in _SUMMARIES for cell in cells):
                totals.append(row)
            else:
                is_data[row] = True
        if not is_data.any():
            raise InputError(f"{grid.place(header)}: there are no data under the headings.")
        table = cls(grid, header, np.flatnonzero(is_data).tolist(), dict(columns or {}))
        for name, wanted in (grid.options.where or {}).items():
            table = table.select(table.having(name, wanted, spared))
        if unchosen := is_data.sum() - len(table.rows):
            grid.notes.append(f"Rows that where= (--where) did not choose: {unchosen:,}.")
        if totals:
            problem = f"a total or an average is left out{and_more(len(totals))}"
            grid.warn(totals[0], problem, left_out=len(totals))
        if passed:
            where = ", ".join(map(grid.row_name, passed[:8])) + (", ..." * (len(passed) > 8))
            grid.notes.append(f"Passed over as titles or notes: {where}.")
        return table._within_headings(key)

    def _within_headings(self, key: int) -> "Table":
        """Deal with numbers to the right of the headings, which may show that a row has slipped."""
        grid = self.grid
        last = max([key, *(i for i, heading in enumerate(self.headings) if heading)])
        strays = sorted(
            (row, column)
            for column in range(last + 1, grid.width)
            for row in self.rows
            if read_number(grid.rows[row][column]) is not None
        )
        if not strays:
            return self
        rows = {row for row, _ in strays}
        if (
            grid.delimiter is None
            or max(grid.lengths[r] for r in rows) <= grid.lengths[self.header]
        ):
            grid.warn_of(*strays[0], f"is under no heading and is left out{and_more(len(strays))}")
            return self
        if len(rows) > allowance(len(self.rows)):
            hint = "; is a decimal comma unquoted?" if grid.delimiter == "," else "."
            shown = as_text(grid.rows[strays[0][0]][strays[0][1]])
            raise InputError(f"{grid.place(*strays[0])}: {shown!r} is under no heading{hint}")
        problem = f"is under no heading, so its row is left out{and_more(len(rows))}"
        grid.warn_of(*strays[0], problem, left_out=len(rows))
        return self.select([row not in rows for row in self.rows])

    @cached_property
    def index(self) -> np.ndarray:
        """The rows, as an array."""
        return np.array(self.rows, dtype=np.int64)

    def headed(self, name: str) -> int:
        """Return the position of the column with the heading, or else the role, `name`."""
        if (column := column_headed(self.grid, self.header, name)) is not None:
            return column
        if name in self.columns:
            return self.columns[name]
        known = list(filter(None, self.headings))
        raise LayoutError(f"{self.grid.place(self.header)}: {unknown_name('heading', name, known)}")

    def matches(self, column: int, test: Callable[[Any], object]) -> np.ndarray:
        """Say for each row whether its cell in a column passes `test`."""
        codes, cells = self.grid.coded(column)
        present, inverse = np.unique(codes[self.index], return_inverse=True)
        return np.array([bool(test(cells[code])) for code in present.tolist()], dtype=bool)[inverse]

    def having(
        self, name: str, wanted: Sequence[str], spared: Callable[[object], bool] | None = None
    ) -> np.ndarray:
        """Say for each row whether the column headed `name` has one of the values `wanted`."""
        column, chosen = self.headed(name), np.zeros(len(self.rows), dtype=bool)
        for value in wanted:
            found = self._equal_to(column, value)
            if not found.any() and "," in value:
                found = self.having(name, [part.strip() for part in value.split(",")])
            if not found.any():
                known = list(dict.fromkeys(self.text(column)))
                nearest = get_close_matches(value, known[:1000], n=1)
                hint = (
                    f"did you mean {nearest[0]!r}?" if nearest else f"it has {listed(known, 20)}."
                )
                raise InputError(
                    f"{self.grid.name}: no row has {value!r} under "
                    f"{self.headings[column] or name!r}: {hint}"
                )
            chosen |= found
        return chosen | self.matches(column, spared) if spared else chosen

    def _equal_to(self, column: int, value: str) -> np.ndarray:
        if (exact := self.matches(column, lambda cell: as_text(cell) == value)).any():
            return exact
        text, number, moment = as_text(value).casefold(), read_number(value), read_moment(value)
        return self.matches(
            column,
            lambda cell: (
                as_text(cell).casefold() == text
                or (number and (own := read_number(cell)) and own[0] == number[0] is not None)
                or (moment and (date := read_moment(cell)) and date[:5] == moment[:5])
            ),
        )

    def labels(self, column: str | int) -> Labels:
        """Return the dates in a column, or in the columns over which a role is split."""
        parts = parts_of(self.columns, column) if isinstance(column, str) else [column]
        key = tuple(parts)
        if key not in self._labels:
            self._labels[key] = self._labels_in(parts)
        return self._labels[key]

    @cached_property
    def _labels(self) -> dict[tuple[int, ...], Labels]:
        return {}

    def _carried_down(self, parts: list[int]) -> np.ndarray:
        """Return the codes of a date's first column, with a label repeated where it is implied.

        A year is often written only beside its first quarter, and a round beside its first target.
        """
        grid = self.grid
        is_round = "forecast" in self.columns and parts == [self.columns.get("origin")]
        if len(parts) == 1 and not is_round:
            return grid.coded(parts[0]).codes

        def carry() -> np.ndarray:
            codes, cells = grid.coded(parts[0])
            written = np.array([cell is not None for cell in cells])[codes]
            below, rows = codes[self.header + 1 :], written[self.header + 1 :]
            if is_round and (rows.mean() > 0.6 or (rows[1:] & (below[1:] == below[:-1])).any()):
                return codes
            above = codes[np.maximum.accumulate(np.arange(len(codes)) * written)]
            if is_round:
                return np.asarray(above)
            finer = grid.coded(parts[1])
            return np.where(np.array([c is None for c in finer.cells])[finer.codes], codes, above)

        return grid.remember(("carried", self.header, is_round, *parts), carry)

    def _labels_in(self, parts: list[int]) -> Labels:
        coded = [self.grid.coded(part) for part in parts]
        codes = [self._carried_down(parts), *(one.codes for one in coded[1:])]
        codes = [own[self.index] for own in codes]
        key = np.ravel_multi_index(codes, [len(one.cells) for one in coded])
        _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
        order = np.argsort(first)
        first = first[order]
        cells = [
            [one.cells[i] for i in own[first].tolist()]
            for one, own in zip(coded, codes, strict=True)
        ]
        values = cells[0]
        if len(parts) > 1:
            headings = tuple(as_text(self.grid.rows[self.header][part]) for part in parts)
            values = [joined_label(cell, headings) for cell in zip(*cells, strict=True)]
        places = [(row, parts[0]) for row in self.index[first].tolist()]
        return Labels(np.argsort(order)[inverse], values, places)

    @cached_property
    def headings(self) -> list[str]:
        """The heading of every column, empty where there is none."""
        return [as_text(cell) for cell in self.grid.rows[self.header]]

    def position(self, column: str | int) -> int:
        """Return the position of a column."""
        return self.columns[column] if isinstance(column, str) else column

    def place(self, i: int) -> str:
        """Name the `i`th row of data, to begin a message."""
        return self.grid.place(self.rows[i])

    def cells(self, column: str | int) -> list[Any]:
        """Return a column as it stands."""
        position = self.position(column)
        return [self.grid.rows[row][position] for row in self.rows]

    def text(self, column: str | int) -> list[str]:
        """Return a column as text."""
        return [as_text(cell) for cell in self.cells(column)]

    def numbers(self, column: str | int) -> np.ndarray:
        """Return a column as finite numbers, NaN where missing."""
        return self.grid.numbers(self.index, [self.position(column)])[:, 0]

    def periods(self, column: str | int, freq: Frequency | None = None) -> pd.PeriodIndex:
        """Return a column, or the columns over which a role is split, as periods."""
        labels = self.labels(column)
        return labels.periods(self.grid, freq)[labels.codes]

    def split_periods(self, year: str, part: str, freq: Frequency | None = None) -> pd.PeriodIndex:
        """Return the periods in a column of years and one of quarters or months."""
        columns = {"date": self.columns[year], "date 2": self.columns[part]}
        return replace(self, columns=columns).periods("date", freq)

    def distinct_periods(self, column: str | int, freq: Frequency | None = None) -> pd.PeriodIndex:
        """Return a column as periods, of which none may be repeated."""
        periods = self.periods(column, freq)
        self.check_distinct(periods)
        return periods

    def check_distinct(self, labels: pd.Index) -> None:
        """Refuse a label that two rows share, naming both."""
        if labels.has_duplicates:
            i = int(labels.duplicated().argmax())
            first = self.grid.row_name(self.rows[labels.tolist().index(labels[i])])
            shown = " ".join(map(str, labels[i])) if labels.nlevels > 1 else labels[i]
            raise InputError(f"{self.place(i)}: {shown} is a duplicate of {first}.")

    def has_numbers(self, column: str | int) -> bool:
        """Say whether any cell of a column is a number."""
        position = self.position(column)
        if (stored := self.grid.stored_numbers(position)) is not None:
            return not np.isnan(stored[self.index - 1]).all()
        codes, cells = self.grid.coded(position)
        return any(read_number(cells[code]) for code in np.unique(codes[self.index]).tolist())

    @cached_property
    def text_columns(self) -> list[int]:
        """The columns with a heading and no numbers."""
        return [c for c, heading in enumerate(self.headings) if heading and not self.has_numbers(c)]

    def is_like_a_key(self, column: int) -> bool:
        """Say whether a column holds names or codes, and no measurements."""

        def is_measurement(cell: object) -> bool:
            number = read_number(cell)
            return bool(number and (number.with_point or number.with_comma or 0) % 1)

        return not self.matches(column, is_measurement).any()

    def select(self, keep: Sequence[bool] | np.ndarray) -> "Table":
        """Return the table of some of the rows."""
        rows = self.index[np.asarray(keep)]
        return self if len(rows) == len(self.rows) else replace(self, rows=rows.tolist())

    def note_unused(self, used: Collection[int | None]) -> list[int]:
        """Note the columns that have a heading or data but are not in `used`, and return them."""
        headings = self.headings
        unused = [
            column
            for column in range(self.grid.width)
            if column not in used and (headings[column] or self.has_numbers(column))
        ]
        if unused:
            self.grid.notes.append(f"Columns not used: {listed(headings[i] for i in unused)}.")
        return unused


def _is_note(grid: CellGrid, row: int, header: int) -> bool:
    filled = {i: cell for i, cell in enumerate(grid.rows[row]) if not is_missing(cell)}
    if not filled:
        return True
    first, keys = min(filled), [heading_key(cell) for cell in grid.rows[header]]
    opens_row = first <= min((i for i, key in enumerate(keys) if key), default=0)
    if opens_row and isinstance(filled[first], str) and _NOTE.match(filled[first]):
        # A data row may begin with a remark, or with a spreadsheet's error such as #REF!.
        return sum(read_number(cell) is not None for cell in filled.values()) < 2
    if any(read_number(cell) or read_moment(cell) for cell in filled.values()):
        return False
    moved = [i for i, cell in filled.items() if heading_key(cell) in set(keys) - {"", keys[i]}]
    if len(moved) > 1:
        raise InputError(f"{grid.place(row)}: a second table begins, with other headings.")
    return True


def read_table(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    synonyms: Synonyms = SYNONYMS,
    **options: Unpack[TableOptions],
) -> Table:
    """Open a file and find the table that has the `required` columns.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    required, optional
        The roles of the columns. Rows are told from notes by the first required one.
    synonyms
        The other headings that each role goes by.

    Examples
    --------
    >>> table = read_table("draws.csv", ["target", "value"], ["origin"])  # doctest: +SKIP
    >>> table.periods("target"), table.numbers("value"), "origin" in table.columns  # doctest: +SKIP
    """
    book = open_book(source, **options)
    return book.find(lambda grid: Table.find(grid, required, optional, synonyms=synonyms))


def open_book(source: Source, **options: Any) -> Book:
    """Open a file under a reader's keyword options."""
    if unknown := options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise unknown_name("option", min(unknown), ReadOptions.__dataclass_fields__)
    return Book(source, ReadOptions(**options))
