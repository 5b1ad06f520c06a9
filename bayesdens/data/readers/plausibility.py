"""Signs that a table, though it can be read as a track record, does not mean what it seems to."""

import numpy as np
import pandas as pd

from bayesdens.data.horizons import months_in
from bayesdens.data.period_labels import period_label
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.track_record import TrackRecord

#: The most years that anyone forecasts ahead, by the months in a target.
_REACH = {12: 55, 3: 12, 1: 12}
#: With fewer outturns, chance could make them look like another series.
_ENOUGH = 8
_CHECK = (
    "Check with `bayesdens inspect` that the rounds, the targets and the outturns are read rightly"
)


def warn_if_implausible(grid: CellGrid, record: TrackRecord) -> None:
    """Warn of horizons that nobody forecasts, and of outturns too like or unlike the forecasts."""
    origins, targets, horizons, forecasts, outturns = (c.array for _, c in record.table.items())
    horizons, forecasts, outturns = map(np.asarray, (horizons, forecasts, outturns))
    years = horizons.max() * months_in(origins) / 12
    if years > _REACH[months_in(targets)]:
        grid.caution(
            f"{grid.name}: the forecasts reach {years:.0f} years ahead (horizon {horizons.max()}), "
            f"which is implausible. {_CHECK}."
        )
    known = ~np.isnan(outturns)
    if not known.any():
        grid.notes.append("There are no outturns; --outturns names a file of them.")
    forecasts, outturns, horizons = forecasts[known], outturns[known], horizons[known]
    exact = forecasts == outturns
    ahead = exact[horizons > 0] if (horizons > 0).any() else exact
    if len(ahead) >= 3 and ahead.mean() >= 0.9:
        grid.caution(
            f"{grid.name}: {exact.sum()} of the {len(exact)} forecasts with an outturn equal it "
            f"exactly, which is implausible. {_CHECK}."
        )
    elif len(np.unique(outturns)) >= _ENOUGH:
        nearest = horizons <= np.sort(horizons)[len(horizons) // 4]
        _compare(grid, forecasts[nearest], outturns[nearest])


def warn_if_contradicted(
    grid: CellGrid, outturns: pd.Series, reported: pd.Series, style: str | None
) -> None:
    """Warn if the outturns are far from what the rounds `reported` once those periods were over."""
    both = pd.concat([outturns, reported], axis=1).dropna()
    miss = (both.iloc[:, 0] - both.iloc[:, 1]).abs()
    far = miss > max(both.std().min(), 0.05 * both.abs().median().min())
    if len(both) >= _ENOUGH and far.sum() >= max(4, len(both) / 10):
        worst = miss.idxmax()
        grid.caution(
            f"{grid.name}: {far.sum()} of {len(both)} outturns are far from the figures that later "
            f"rounds give, such as {outturns[worst]:.3g} against {reported[worst]:.3g} for "
            f"{period_label(worst, style)}. If they are of another series or definition, ignore "
            "them with columns={'outturn': None} (--columns.outturn none)."
        )


def _compare(grid: CellGrid, forecasts: np.ndarray, outturns: np.ndarray) -> None:
    """Warn if even the forecasts of the shortest horizons look like those of another series."""
    *sizes, miss = np.median(np.abs([forecasts, outturns, outturns - forecasts]), axis=1)
    if miss < 0.25 * min(sizes) or (distinct := len(np.unique(outturns))) < 3:
        return
    spreads = np.std([forecasts, outturns], axis=1)
    other_units = max(sizes) > 5 * min(sizes) > 0 and miss > spreads.min()
    if other_units or (distinct > 3 and miss > 3 * spreads.max()):
        grid.caution(
            f"{grid.name}: at the shortest horizons the forecasts are about "
            f"{np.median(forecasts):.3g} and their outturns {np.median(outturns):.3g}. Are they of "
            "the same series, and in the same units?"
        )
