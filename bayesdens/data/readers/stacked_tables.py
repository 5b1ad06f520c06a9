"""Wide tables that stand one below another on a sheet, such as one for each variable."""

from dataclasses import replace

from bayesdens.data.periods import is_period
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text, read_number
from bayesdens.data.readers.date_labels import read_round
from bayesdens.data.readers.headings import is_outturn_label


def stacked_tables(grid: CellGrid, header: int, key: int) -> dict[str, range]:
    """Return the rows of each table by its title, or nothing if there is only the one.

    The first has its headings in the row `header`, and its labels in the column `key`.
    """
    headers = [header]
    for row in grid.filled(header + 1):
        if _heads_a_table(grid, row, key, header):
            headers.append(row)
    labels = [
        {grid.rows[row][key] for row in range(start + 1, end)} - {None}
        for start, end in zip(headers, [*headers[1:], len(grid.rows)], strict=True)
    ]
    # Headings are also repeated within one table, for the reader's convenience.
    alike = all(grid.rows[row] == grid.rows[header] for row in headers)
    if alike and sum(map(len, labels)) - len(set().union(*labels)) < 2:
        return {}
    starts = [_first_title(grid, row) for row in headers]
    tables: dict[str, range] = {}
    for start, row, end in zip(starts, headers, [*starts[1:], len(grid.rows)], strict=True):
        title = next((cell for cell in grid.rows[start] if cell is not None), None)
        name = as_text(title if start < row else grid.rows[row][key])
        tables[f"{name} ({grid.row_name(row)})".strip() if name in (*tables, "") else name] = range(
            start, end
        )
    return tables


def _heads_a_table(grid: CellGrid, row: int, key: int, header: int) -> bool:
    cells = grid.rows[row]
    if cells == grid.rows[header]:
        return True
    if read_round(cells[key]) is not None or is_outturn_label(cells[key]):
        return False
    dates = [
        cell for cell in cells if is_period(cell) or (read_round(cell) and not read_number(cell))
    ]
    others = [cell for cell in cells if cell not in dates and read_number(cell)]
    apart = not any(map(read_number, grid.rows[row - 1]))
    return len(set(dates)) == len(dates) > 1 and not others and apart


def _first_title(grid: CellGrid, header: int) -> int:
    """Return the first of the rows of words above a row of headings, up to a blank one."""
    row = header
    while row and not any(grid.rows[row - 1]) and header - row < 2:
        row -= 1
    start = header
    while row and any(grid.rows[row - 1]) and not any(map(read_number, grid.rows[row - 1])):
        row = start = row - 1
    return start


def only_rows(grid: CellGrid, rows: range) -> CellGrid:
    """Return the grid with all other rows blank, so that cells keep their addresses."""
    kept = [list(grid.rows[row]) if row in rows else [] for row in range(rows.stop)]
    part = replace(grid, rows=kept)
    part.lengths = grid.lengths
    return part
