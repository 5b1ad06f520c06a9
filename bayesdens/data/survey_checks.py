"""Checking a table of survey bins. Every message names the round."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.data.faults import first_fault
from bayesdens.data.histogram import ROUNDING, TOLERANCE
from bayesdens.data.periods import as_period, as_periods
from bayesdens.exceptions import DataWarning, InputError

_COLUMNS = ("origin", "target", "lower", "upper", "probability")
_QUESTION = ["origin", "target"]
#: Bins are printed to one decimal, so "2 to 2.9" stops this far short of the next.
_PRINTED_GAP = 0.1


def describe(origin: Any, target: Any, forecaster: Any = None) -> str:
    """Return the words that name a histogram."""
    who = "" if forecaster is None else f", forecaster {forecaster}"
    return f"round {origin} (target {target}{who})"


def target_label(target: Any) -> str:
    """Return a year, quarter or month as text, so that one column can hold all three."""
    return str(as_period(target))


def _place(row: pd.Series) -> str:
    return describe(row["origin"], row["target"], row.get("forecaster"))


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"A Survey takes a DataFrame of bins, not a {type(table).__name__}.")
    if absent := [name for name in _COLUMNS if name not in table]:
        raise InputError(f"The table of bins has no {absent[0]!r} column: it needs {_COLUMNS}.")
    table = table.reset_index(drop=True)
    typed = pd.DataFrame({"origin": as_periods(table["origin"], "Q", where=lambda i: f"Bin {i}")})
    for name in ("target", "forecaster"):
        if name in table and (blank := table[name].isna()).any():
            raise InputError(f"A bin of round {typed['origin'][blank].iloc[0]} has no {name}.")
    labels = {}
    for row, target in table["target"].drop_duplicates().items():
        try:
            labels[target] = target_label(target)
        except InputError as error:
            raise InputError(f"A target of round {typed['origin'][row]}: {error}") from None
    typed["target"] = table["target"].map(labels).astype(str)
    if "forecaster" in table:
        typed["forecaster"] = table["forecaster"].astype(str)
    for name, blank in (("lower", -np.inf), ("upper", np.inf), ("probability", np.nan)):
        numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
        if (row := first_fault(numbers.isna() & table[name].notna())) is not None:
            raise InputError(
                f"{table[name][row]!r} under {name!r} in {_place(typed.loc[row])} is not a number."
            )
        typed[name] = numbers.fillna(blank)
    return typed


def _tiled(table: pd.DataFrame) -> pd.DataFrame:
    """Return each question's bins, with `edge` where the next begins; refuse gaps and overlaps."""
    bins = table[[*_QUESTION, "lower", "upper"]].drop_duplicates()
    bins = bins.sort_values([*_QUESTION, "lower", "upper"], ignore_index=True)
    questions = bins.groupby(_QUESTION)
    following = questions["lower"].shift(-1)
    bins["edge"] = following.fillna(bins["upper"])
    gap = following - bins["upper"]
    # Any other gap with room for a bin is a missing bin, as it may be in a table of fractions.
    narrowest = (bins["upper"] - bins["lower"]).groupby(questions.ngroup()).transform("min")
    room = np.clip(narrowest - 1e-9, 1e-9, _PRINTED_GAP)
    finite = np.isfinite(bins[["lower", "edge"]])
    finite["edge"] &= following.isna()
    count = finite.sum(axis=1).groupby(questions.ngroup()).transform("sum")
    faults = {
        "is empty or upside down": (bins["lower"] > bins["upper"])
        | (bins["lower"] == bins["edge"]),
        "overlaps the next": gap < -1e-9,
        "stops short of the next": (gap > room) & ~np.isclose(gap, _PRINTED_GAP),
        "leaves fewer than two finite edges": count < 2,
    }
    faults["is empty or upside down"] &= ~faults["overlaps the next"]
    for fault, wrong in faults.items():
        if wrong.any():
            row = bins[wrong].iloc[0]
            raise InputError(
                f"Wrong bins in {_place(row)}: the bin from {row['lower']:g} to {row['upper']:g} "
                f"{fault}."
            )
    return bins


def _rescaled(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Make each histogram sum to one. One that cannot is an error, or a spoilt reply."""
    total = table.groupby(keys)["probability"].transform("sum")
    whole = 100 if total.median() > 10 else 1
    miss = (total / whole - 1).abs().round(12)

    def problem(wrong: pd.Series) -> str:
        rows = table[wrong].drop_duplicates(keys)
        more = f" ({len(rows) - 1} more are like it)" if len(rows) > 1 else ""
        found = total[rows.index[0]]
        return f"The probabilities of {_place(rows.iloc[0])} sum to {found:.4g}, not {whole}{more}"

    spoilt, rough = miss > TOLERANCE, miss.between(ROUNDING, TOLERANCE, inclusive="right")
    if spoilt.any():
        # One careless reply is no reason to refuse a file; a question that most got wrong is.
        common = spoilt.groupby([table[k] for k in _QUESTION]).transform("mean") > 0.5
        if common.any():
            raise InputError(f"{problem(spoilt & common)}: are these the right bins?")
        warnings.warn(f"{problem(spoilt)}: left out.", DataWarning, stacklevel=5)
    if rough.any():
        warnings.warn(f"{problem(rough)}: rescaled.", DataWarning, stacklevel=5)
    # Leaving exact totals alone makes the check change nothing the second time.
    shares = table["probability"] / total.mask((total - 1).abs() < 1e-12, 1.0)
    return table.assign(probability=shares)[~spoilt]


def _without_rounding_errors(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Set to zero the negative probabilities that are too small to be more than a remainder."""
    shares = table["probability"]
    if not (shares < 0).any():
        return table
    tiny = (shares < 0) & (shares > -0.001 * table.groupby(keys)["probability"].transform("sum"))
    if tiny.any():
        row = table[tiny].iloc[0]
        more = f", like {tiny.sum() - 1} more" * int(tiny.sum() > 1)
        message = f"In {_place(row)}, a probability of {row['probability']:g} is set to zero{more}."
        warnings.warn(message, DataWarning, stacklevel=5)
    return table.assign(probability=shares.mask(tiny, 0.0))


def checked_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table sorted, with adjoining bins and probabilities that sum to one.

    A blank probability is zero, and a histogram that is wholly blank is no reply.
    """
    table = _typed(table)
    keys = list(table.columns[:-3])
    table = _without_rounding_errors(table, keys)
    faults = {
        "has a negative probability": table["probability"] < 0,
        "has an infinite probability": np.isinf(table["probability"]),
        "appears twice": table.duplicated([*keys, "lower", "upper"]),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            row = table[wrong].iloc[0]
            raise InputError(
                f"In {_place(row)}, the bin from {row['lower']:g} to {row['upper']:g} {fault}."
            )
    table = table[table.groupby(keys)["probability"].transform("count") > 0]
    if table.empty:
        raise InputError("The survey holds no probabilities.")
    # Each reply gets all the bins of its question, with zero in those it did not mention.
    full = table[keys].drop_duplicates().merge(_tiled(table), on=_QUESTION)
    full = full.merge(table, how="left").fillna({"probability": 0.0})
    full = full.assign(upper=full["edge"]).drop(columns="edge")
    return _rescaled(full.sort_values([*keys, "lower"]), keys).reset_index(drop=True)
