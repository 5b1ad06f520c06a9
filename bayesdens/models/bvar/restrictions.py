"""From conditions and late data to restrictions that a filter can meet one after another."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.bvar.conditions import Condition, Timeline
from bayesdens.models.bvar.smoother import Restriction

#: Two statements of one figure agree if they differ by less than this share of its size.
_AGREE = 1e-8


def restriction_of(
    one: Condition, history: pd.DataFrame, timeline: Timeline
) -> tuple[Restriction, float]:
    """Return a condition as a restriction on the future, and what `history` adds to its sum."""
    periods, start = timeline.within(one.period), timeline.periods[0]
    past = history[one.series].reindex(periods[periods < start])
    if past.isna().any():
        raise InputError(
            f"The average of {one.series} in {timeline.label(one.period)} needs its value in "
            f"{timeline.label(past.index[past.isna()][0])}, which the data lack."
        )
    known = past.sum() / len(periods)
    restriction = Restriction(
        series=list(history).index(one.series),
        step=periods[-1].ordinal - start.ordinal,
        weights=np.full(len(periods) - len(past), 1 / len(periods)),
        lower=one.lower - known,
        upper=one.upper - known,
        sd=one.sd,
    )
    return restriction, known


def restrictions_of(
    conditions: list[Condition], edge: list[Condition], history: pd.DataFrame, timeline: Timeline
) -> tuple[list[Restriction], dict[Restriction, Condition]]:
    """Return restrictions in the filter's order, and the condition behind each that has a spread.

    `edge` holds the values that the data already have. Conditions that repeat others are dropped,
    and those that contradict others are refused.
    """
    found: list[Restriction] = []
    soft: dict[Restriction, Condition] = {}
    for name in history:
        own = [one for one in [*edge, *conditions] if one.series == name]
        if not own:
            continue
        parts = [restriction_of(one, history, timeline)[0] for one in own]
        words = [
            f"{one.text} in {timeline.label(one.period)}"
            + (" on average" if len(timeline.within(one.period)) > 1 else "")
            + (" in the data" if any(one is known for known in edge) else "")
            for one in own
        ]
        found += _reduced(name, parts, words)
        soft |= {part: one for part, one in zip(parts, own, strict=True) if one.sd}
    return sorted(found, key=lambda one: one.step), soft


def _rows(parts: list[Restriction], steps: int) -> Array:
    rows = np.zeros((len(parts), steps))
    for row, one in zip(rows, parts, strict=True):
        row[one.step - np.arange(len(one.weights))] = one.weights
    return rows


def _reduced(name: str, parts: list[Restriction], words: list[str]) -> list[Restriction]:
    """Return one series' restrictions with exact values first, and none that says nothing new."""
    steps = 1 + max(one.step for one in parts)
    rows = _rows(parts, steps)
    hard = [i for i, one in enumerate(parts) if not one.sd]
    # Only restrictions that share a period can clash, and most share none.
    shared = (rows != 0) @ ((rows != 0).sum(axis=0) > 1)
    if not shared.any():
        return parts
    if clash := _clash(rows, parts, [i for i in hard if shared[i]]):
        raise InputError(
            f"The conditions on {name} contradict each other: it cannot be "
            f"{' and '.join(words[i] for i in clash)}."
        )
    exact = _echelon([parts[i] for i in hard if not parts[i].is_range], steps)

    def is_new(one: Restriction, others: list[Restriction]) -> bool:
        before = np.linalg.matrix_rank(_rows(others, steps)) if others else 0
        return np.linalg.matrix_rank(_rows([*others, one], steps)) > before

    merged: dict[tuple[float, ...], Restriction] = {}
    for one in parts:
        if one.is_range and is_new(one, exact):
            other = merged.get(key := (one.step, len(one.weights), one.weights[0]), one)
            lower, upper = max(one.lower, other.lower), min(one.upper, other.upper)
            merged[key] = replace(one, lower=lower, upper=upper)
    kept = list(exact)
    for _, one in sorted(merged.items()):
        kept.append(replace(one, implied=not is_new(one, kept)))
    for one, text in zip(parts, words, strict=True):
        if one.sd:
            if not is_new(one, kept):
                raise InputError(
                    f"The conditions on {name} contradict each other: it cannot be {text}, since "
                    "the data or the other conditions already settle that figure."
                )
            kept.append(one)
    return kept


def _clash(rows: Array, parts: list[Restriction], among: list[int]) -> list[int]:
    """Return some restrictions that cannot all hold, none of them needless; none if all can."""
    from scipy.optimize import LinearConstraint, milp

    limits = np.array([(one.lower, one.upper) for one in parts])
    limits /= np.abs(limits[np.isfinite(limits)]).max() or 1.0

    def can_hold(chosen: list[int]) -> bool:
        lower, upper = limits[chosen].T * 1e-7 / _AGREE  # The solver's own tolerance is 1e-7.
        inside = LinearConstraint(rows[chosen], lower, upper)
        return bool(
            milp(np.zeros(rows.shape[1]), constraints=inside, bounds=(-np.inf, np.inf)).success
        )

    if len(among) < 2 or can_hold(among):
        return []
    for i in list(among):
        if not can_hold(rest := [j for j in among if j != i]):
            among = rest
    return among


def _echelon(exact: list[Restriction], steps: int) -> list[Restriction]:
    """Return the same exact restrictions in a form in which no two end in the same period.

    Each then leaves the filter something to decide, and a period that they settle stands alone.
    """
    table = np.column_stack([_rows(exact, steps), [one.lower for one in exact]])
    pivots: dict[int, int] = {}
    for step in reversed(range(steps)):
        free = [i for i, row in enumerate(table) if abs(row[step]) > 1e-9 and i not in pivots]
        if free:
            # The shortest sum keeps the figure that was typed, without rounding.
            i = min(free, key=lambda i: np.count_nonzero(table[i, :-1]))
            pivot = table[i] / table[i, step]
            table -= np.outer(table[:, step], pivot)
            table[i], pivots[i] = pivot, step
    result = []
    for i, step in pivots.items():
        first = np.flatnonzero(np.abs(table[i, :-1]) > 1e-9)[0]
        weights, value = table[i, first : step + 1][::-1], float(table[i, -1])
        result.append(Restriction(exact[0].series, step, weights, value, value))
    return result
