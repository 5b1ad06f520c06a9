"""Labels that are no date, or not of the kind of the others: which to leave out, and why."""

import re
from collections import Counter

import numpy as np

from bayesdens.data.calendar import read_moment
from bayesdens.data.frequencies import calendar_of
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.date_labels import Labels, is_aside, read_round
from bayesdens.data.readers.refusals import allowance, and_more

_LONG_RUN = re.compile(r"(?i)long(er)?[ _-]?(run|term)\W*|lr")
_KINDS = {12: "a year", 3: "a quarter", 1: "a month"}
_FREQUENCIES = {12: "annual", 3: "quarterly", 1: "monthly"}


def usable_rounds(grid: CellGrid, rounds: Labels, filled: np.ndarray | None = None) -> np.ndarray:
    """Say which entries have a round that can be dated. Only `filled` ones deserve a warning.

    Memo items, and a few odd labels in a long table, are left out. Any more are kept, for the
    dating to refuse.
    """
    odd = np.array([read_round(value) is None for value in rounds.values])
    if not odd.any():
        return np.ones(len(rounds.codes), dtype=bool)
    aside = odd & np.array(list(map(is_aside, rounds.values)))
    keep = ~_left_out(grid, rounds, aside, filled, "is not a round, so it is left out", always=True)
    problem = "is not the date of a round, so it is left out"
    return keep & ~_left_out(grid, rounds, odd & ~aside, filled, problem)


def usable_targets(grid: CellGrid, targets: Labels, filled: np.ndarray | None = None) -> np.ndarray:
    """Say which entries have a target of the frequency that is asked for, or that most have."""
    moments = list(map(read_moment, targets.values))
    keep = np.ones(len(targets.codes), dtype=bool)
    if None in moments:
        odd = np.array([moment is None for moment in moments])
        endless = np.array([bool(_LONG_RUN.fullmatch(str(value))) for value in targets.values])
        problem = "is not a period, so it is left out"
        keep &= ~_left_out(grid, targets, endless, filled, problem, always=True)
        keep &= ~_left_out(grid, targets, odd & ~endless, filled, problem)
    fiscal = any(moment and moment.fiscal and moment.span == 12 for moment in moments)
    # Beside 2012-13, 2005-06 is a year too. A date or a month may stand for any period.
    spans = np.array(
        [12 if m and m.fiscal and m.span == 1 and fiscal else m.span if m else 0 for m in moments]
    )
    counts = Counter(spans[targets.codes].tolist()) if len(set(spans.tolist()) - {0}) > 1 else {}
    if counts := {span: count for span, count in counts.items() if span}:
        asked = grid.options.freq and calendar_of(grid.options.freq).span
        usual = asked or max(counts, key=counts.__getitem__)
        others = (
            (spans != usual)
            & (spans > 0)
            & ((spans > 1) | (not asked) | (counts.get(usual, 0) > 0))
        )
        problem = f"is not {_KINDS[usual]} like the other targets"
        if asked and usual in counts:
            keep &= ~others[targets.codes]
            grid.notes.append(f"Only the {_FREQUENCIES[usual]} targets are read.")
        elif (
            dropped := _left_out(grid, targets, others, filled, f"{problem}, so it is left out")
        ).any():
            keep &= ~dropped
        elif not asked:
            advice = "choose one frequency with freq= (--freq)"
            row, column = targets.cells[int(others.argmax())]
            raise grid.error(row, column, f"{problem}: {advice}", freq=_FREQUENCIES[usual])
    if fiscal:
        bare = np.array([bool(m and m.span == 12 and not m.fiscal) for m in moments])
        problem = "is not a fiscal year like the other targets, so it is left out"
        keep &= ~_left_out(grid, targets, bare, filled, problem)
    return keep


def _left_out(
    grid: CellGrid,
    labels: Labels,
    odd: np.ndarray,
    filled: np.ndarray | None,
    problem: str,
    *,
    always: bool = False,
) -> np.ndarray:
    """Return the entries with an `odd` label, after a warning; or none, if they are too many."""
    entries = odd[labels.codes]
    matter = entries if filled is None else entries & filled
    if not matter.any():
        return entries
    if matter.all() or (not always and matter.sum() > allowance(len(entries))):
        return entries & ~matter
    row, column = labels.cells[labels.codes[matter.argmax()]]
    count = int(matter.sum())
    grid.warn_of(row, column, f"{problem}{and_more(count)}", left_out=count)
    return entries


def misplaced_rounds(
    grid: CellGrid, rounds: Labels, days: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Say which of a wide table's rounds are mislabelled, given their dates and longest horizons.

    Such a round breaks the order of the others, and repeats one or reaches as none of them does.
    """
    wrong = np.zeros(len(days), dtype=bool)
    steps = np.diff(days) * (1 if days[-1] >= days[0] else -1)
    breaks = np.flatnonzero(steps <= 0)
    if not 0 < len(breaks) <= allowance(len(days)):
        return wrong
    sign = 1 if days[-1] >= days[0] else -1
    for i in breaks.tolist():
        # Either this label is too late or the next is too early: it is the one that fits nowhere.
        suspect = i if i == 0 or sign * (days[i + 1] - days[i - 1]) > 0 else i + 1
        if i == 0 and sign * (days[2] - days[0]) > 0:
            suspect = 1
        others = np.delete(reach, suspect)
        repeated = (days == days[suspect]).sum() > 1
        if repeated or not others.min() <= reach[suspect] <= others.max():
            wrong[suspect] = True
            fault = "repeats the label of another round" if repeated else "is out of order"
            grid.warn_of(*rounds.cells[suspect], f"{fault}, so it is left out", left_out=1)
    return wrong
