"""The columns, such as a country and a variable, that tell apart the records in one table."""

from collections.abc import Sequence

import numpy as np

from bayesdens.data.readers.cells import as_text
from bayesdens.data.readers.headed_tables import Table
from bayesdens.data.readers.headings import is_outturn_label
from bayesdens.data.readers.refusals import ReadError, allowance, listed


def _combined(keys: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.asarray(np.unique(keys * (codes.max() + 1) + codes, return_inverse=True)[1])


def telling_columns(table: Table, keys: np.ndarray) -> list[int]:
    """Return few columns whose values tell apart the rows with the same key; none if none do."""
    keys, found = np.unique(keys, return_inverse=True)[1], []
    count, enough = keys.max() + 1, len(keys) - allowance(len(keys))
    if count >= enough:
        return []
    taken = {column for role, column in table.columns.items() if role != "variable"}
    codes = {
        column: table.grid.coded(column).codes[table.index]
        for column, heading in enumerate(table.headings)
        if heading and column not in taken and table.is_like_a_key(column)
    }
    # A key has each of its values many times.
    codes = {c: own for c, own in codes.items() if 1 < len(np.unique(own)) <= len(keys) / 2}
    while codes and count < enough:
        finer = {column: _combined(keys, own) for column, own in codes.items()}
        best = max(finer, key=lambda c: (finer[c].max(), c in table.text_columns))
        if finer[best].max() + 1 == count:
            break
        keys, count = finer[best], finer[best].max() + 1
        found.append(best)
        del codes[best]
    return sorted(found) if count >= enough else []


def check_one_record(table: Table, keys: np.ndarray) -> None:
    """Refuse a table of several records, whose rows share `keys`, and say how to choose."""
    if not (columns := telling_columns(table, keys)):
        return
    names = [table.headings[column] for column in columns]
    values = [list(dict.fromkeys(table.text(column))) for column in columns]
    each = " and ".join(f"{n!r} ({listed(v, 4)})" for n, v in zip(names, values, strict=True))
    where = {name: own[0] for name, own in zip(names, values, strict=True)}
    raise ReadError(
        f"{table.grid.name} holds several track records, one for each {each}. Choose one with "
        f"where={where} (--where), or take them all with read_track_records(by=...) (--by).",
        {"where": where},
    )


def split_by(table: Table, names: Sequence[str]) -> dict[str, tuple[Table, dict[str, list[str]]]]:
    """Return the rows for each value of the columns `names`, and the ``where`` that means them.

    Rows that one of these columns marks as outturns belong to all the others.
    """
    coded = [table.grid.coded(table.headed(name)) for name in names]
    keys, shared = np.zeros(len(table.rows), dtype=np.int64), []
    for codes, cells in coded:
        # 2 and "2" are the same value.
        alike = np.unique(list(map(as_text, cells)), return_inverse=True)[1]
        keys = _combined(keys, alike[codes[table.index]])
        marks = np.array(list(map(is_outturn_label, cells)))[codes[table.index]]
        shared.append(marks if not marks.all() else ~marks)
    order = np.argsort(keys, kind="stable")
    groups = sorted(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1), key=lambda g: g[0])
    outturns = np.any(shared, axis=0)
    parts = {}
    for group in groups:
        if outturns[group[0]]:
            continue
        own = [codes[table.rows[group[0]]] for codes, _ in coded]
        if outturns.any():
            fits = [
                (c[table.index] == o) | s for (c, _), o, s in zip(coded, own, shared, strict=True)
            ]
            group = np.union1d(group, np.flatnonzero(np.all(fits, axis=0)))
        values = [as_text(cells[code]) for (_, cells), code in zip(coded, own, strict=True)]
        name = " ".join(filter(None, values)) or "(blank)"
        while name in parts:
            name += "_"
        parts[name] = table.select(group), {n: [v] for n, v in zip(names, values, strict=True)}
    return parts
