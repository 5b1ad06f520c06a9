"""A block of cells as numbers: its decimal mark, and the odd cells in it."""

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bayesdens.data.readers.cells import Number, is_missing, read_number, repaired_number
from bayesdens.data.readers.refusals import allowance, and_more

if TYPE_CHECKING:
    from bayesdens.data.readers.cell_grids import Address, CellGrid

_DECIMAL_OPTION = "say decimal='.' or ',' (--decimal)"
_MISSING_CODES = (-999, -9999, -99999)


def read_block(grid: "CellGrid", rows: np.ndarray, columns: list[int]) -> np.ndarray:
    """Return finite numbers, NaN where missing, shaped (row, column). See `CellGrid.numbers`."""
    faults: dict[int, str] = {}
    block = _stored_numbers(grid, rows, columns)
    if block is None:
        block = _parsed(grid, rows.tolist(), columns, faults)
    faults |= dict.fromkeys(np.flatnonzero(np.isinf(block)).tolist(), "is infinite")
    if faults:
        first = min(faults)
        row, column = int(rows[first // len(columns)]), columns[first % len(columns)]
        error = grid.error(row, column, faults[first])
        count, grave = np.isfinite(block).sum() + len(faults), bool(np.isinf(block).any())
        if len(faults) > allowance(count, grave=grave):
            raise error
        block.flat[list(faults)] = np.nan
        grid.warn_of(row, column, f"{faults[first]}, so it is left out{and_more(len(faults))}")
    if (block <= _MISSING_CODES[0]).any() and len(
        at := np.argwhere(np.isin(block, _MISSING_CODES))
    ):
        i, j = at[0]
        if np.nanmedian(np.abs(block[:, j])) < 100:
            grid.warn(rows[i], f"{block[i, j]:g} is read as a number; blank it if missing")
    return block


def _stored_numbers(grid: "CellGrid", rows: np.ndarray, columns: list[int]) -> np.ndarray | None:
    if not (columns and rows.all()):
        return None
    block = np.empty((len(rows), len(columns)))
    for j, column in enumerate(columns):
        if (numbers := grid.stored_numbers(column)) is None:
            return None
        block[:, j] = numbers[rows - 1]
    return block


def _parsed(
    grid: "CellGrid", rows: list[int], columns: list[int], faults: dict[int, str]
) -> np.ndarray:
    """Read the cells one by one, and enter in `faults` where those that are no number stand."""
    cells = [line[column] for line in map(grid.rows.__getitem__, rows) for column in columns]

    def address(i: int) -> "Address":
        return rows[i // len(columns)], columns[i % len(columns)]

    # Text repeats, so each distinct cell is read once, and remembered where it first stands.
    texts: dict[str, tuple[int, Number]] = {}
    repairs: list[str] = []
    odd: dict[str, str] = {}
    values: dict[str, float] = {}
    forgiving = allowance(len(cells) - cells.count(None)) > 0
    for i, cell in enumerate(cells):
        if type(cell) is float or cell is None:
            continue
        if not isinstance(cell, str):
            if read_number(cell) is None:
                faults[i], cells[i] = "is not a number", None
        elif cell not in values:
            values[cell] = math.nan
            if number := read_number(cell):
                texts[cell] = i, number
            elif forgiving and (number := repaired_number(cell)):
                texts[cell] = i, number
                repairs.append(cell)
            elif not is_missing(cell):
                odd[cell] = "is not a number"

    mark = _decimal_mark(grid, [(address(i), number) for i, number in texts.values()])
    for text, (_, number) in texts.items():
        value = number.with_point if mark == "." else number.with_comma
        if value is None:
            kind = "point" if mark == "." else "comma"
            odd[text] = f"is not a number in a table with a decimal {kind}"
        else:
            values[text] = value
    if odd:
        faults |= {i: odd[c] for i, c in enumerate(cells) if isinstance(c, str) and c in odd}
    if repairs := [text for text in repairs if text not in odd]:
        more = and_more(sum(map(set(repairs).__contains__, cells)))
        grid.warn_of(*address(texts[repairs[0]][0]), f"is read as {values[repairs[0]]:g}{more}")
    block = np.array(list(map(values.get, cells, cells)), dtype=float)
    return block.reshape(len(rows), len(columns))


def _decimal_mark(grid: "CellGrid", cells: list[tuple["Address", Number]]) -> str:
    if mark := grid.options.decimal or _shown_mark(number for _, number in cells):
        return mark
    doubtful = [address for address, n in cells if n.with_point != n.with_comma]
    if not doubtful:
        return "."
    if mark := grid.remember("decimal mark", _mark_elsewhere, grid):
        return mark
    row, column = doubtful[0]
    if "," in grid.rows[row][column]:
        # Semicolons part the fields where commas are decimal marks.
        if grid.delimiter == ";":
            return ","
    elif grid.delimiter == "," or not any(100 <= abs(n.with_comma or 0) < 1000 for _, n in cells):
        return "."
    raise grid.error(row, column, f"may have decimals or thousands: {_DECIMAL_OPTION}")


def _mark_elsewhere(grid: "CellGrid") -> str | None:
    others = (cell for cells in grid.rows for cell in cells if isinstance(cell, str))
    # 2020.1 may be a quarter, which says nothing about the decimal mark.
    numbers = (read_number(cell) for cell in others if not re.fullmatch(r"\d{4}\.[1-4]", cell))
    return _shown_mark(number for number in numbers if number)


def _shown_mark(numbers: Iterable[Number]) -> str | None:
    """Return the decimal mark of most of the numbers that can be read in only one way."""
    votes = [number.with_comma is None for number in numbers if None in number]
    return None if not votes else "." if 2 * sum(votes) >= len(votes) else ","
