"""A DataFrame as rows of cells, which are made only when they are asked for."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from bayesdens.data.periods import is_period
from bayesdens.data.readers.cells import clean

_CHUNK = 512


class FrameRows(Sequence[list[Any]]):
    """The headings of a DataFrame and then its rows, with an index that means something in front.

    A long table is read a column at a time, so most of its rows are never made.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        named = list(frame.items())
        index = frame.index
        counts_rows = index.dtype.kind in "iu" and not all(map(is_period, index))
        for level, name in reversed(list(enumerate(index.names))):
            if name not in frame.columns and (name is not None or not counts_rows):
                named.insert(0, (name, pd.Series(index.get_level_values(level))))
        self.columns = [column for _, column in named]
        self._headings = [_cell(name) for name, _ in named]
        self._length = len(frame) + 1
        self._chunks: dict[int, list[list[Any]]] = {}
        self._arrays: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, row: int) -> list[Any]: ...
    @overload
    def __getitem__(self, row: slice) -> list[list[Any]]: ...
    def __getitem__(self, row: int | slice) -> list[Any] | list[list[Any]]:
        if isinstance(row, slice):
            return [self[i] for i in range(self._length)[row]]
        row = range(self._length)[row]
        if row == 0:
            return self._headings
        chunk, offset = divmod(row - 1, _CHUNK)
        if chunk not in self._chunks:
            part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
            # Mostly only the first rows are looked at. Past them, whole columns are cheaper.
            cells = [
                self._column(i)[part] if chunk else _objects(column.iloc[part])
                for i, column in enumerate(self.columns)
            ]
            rows = [list(line) for line in zip(*(one.tolist() for one in cells), strict=True)]
            self._chunks[chunk] = rows or [[] for _ in range(_CHUNK)]
        return self._chunks[chunk][offset]

    def _column(self, column: int) -> np.ndarray:
        if column not in self._arrays:
            self._arrays[column] = _objects(self.columns[column])
        return self._arrays[column]

    def coded(self, column: int) -> tuple[np.ndarray, list[Any]]:
        """Return a code for the cell of each row, and the cell that each code stands for."""
        try:
            codes, distinct = self.columns[column].factorize()
        except TypeError:  # Cells such as lists.
            codes, distinct = self.columns[column].astype(str).factorize()
        cells = [self._headings[column], None, *map(_cell, distinct.tolist())]
        return np.concatenate([[0], codes + 2]), cells

    def numbers(self, column: int) -> np.ndarray | None:
        """Return a column below its heading, if it is stored as numbers."""
        series = self.columns[column]
        if series.dtype.kind not in "fiu":
            return None
        return np.asarray(series.to_numpy(dtype=float, na_value=np.nan))


def _cell(value: object) -> object:
    return clean(value) if isinstance(value, str) else value


def _objects(column: pd.Series) -> np.ndarray:
    cells = np.where(column.isna(), np.array(None), column.astype(object))
    if column.dtype.kind == "O":
        for i, cell in enumerate(cells):
            if isinstance(cell, str):
                cells[i] = clean(cell)
    return cells
