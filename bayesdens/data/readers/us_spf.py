"""The histograms of the Philadelphia Fed's Survey of Professional Forecasters."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdens.data.faults import first_fault
from bayesdens.data.periods import as_period
from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.cells import as_text
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.survey import Survey, list_rounds
from bayesdens.exceptions import DataWarning, InputError, unknown_name

type Bins = Mapping[str, Sequence[float]] | Sequence[float]

#: The interior edges of each variable's bins, by the first round that used them.
BINS: dict[str, dict[str, Sequence[float]]] = {
    "PRGDP": {
        "1981Q3": range(-2, 7, 2),
        "1992Q1": range(-2, 7),
        "2009Q2": range(-3, 7),
        "2020Q2": (-12, -6, -3, 0, 1.5, 2.5, 4, 7, 10, 16),
        "2024Q2": (-5.1, -3, -1.5, 0, 1.5, 2.5, 4, 5.5, 7, 9),
    },
    "PRPGDP": {
        "1981Q3": range(4, 13, 2),
        "1985Q2": range(2, 11, 2),
        "1992Q1": range(9),
        "2014Q1": tuple(half / 2 for half in range(9)),
    },
}
#: The last round that `BINS` is known to hold for.
LAST_KNOWN = "2024Q2"

_NAMES = {"PRGDP": "US real GDP growth", "PRPGDP": "US GDP price inflation"}
_DOUBTFUL = dict.fromkeys(("1985Q1", "1986Q1"), "the years that it asked about are uncertain")
_FIRST_BIN = re.compile(r"(pr[a-z]+)1")


def find_us_spf(grid: CellGrid, variable: str | None = None) -> tuple[Table, str]:
    """Return the table of probabilities in a grid, and its variable."""
    for header, keys in grid.top.items():
        found = [match[1].upper() for match in map(_FIRST_BIN.fullmatch, keys) if match]
        if found and {"year", "quarter"} <= set(keys):
            if variable not in (None, found[0]):
                raise LayoutError(f"{grid.name} holds {found[0]}, not {variable}.")
            columns = {key: i for i, key in enumerate(keys) if key in ("year", "quarter", "id")}
            return Table.below(grid, header, columns["year"], columns), found[0]
    raise LayoutError(f"{grid.name} has no headings such as YEAR, QUARTER, PRGDP1, PRGDP2.")


def _rounds(table: Table) -> pd.PeriodIndex:
    year, quarter = table.numbers("year"), table.numbers("quarter")
    for name, wrong in (
        ("year", ~np.isin(year, range(1900, 2200))),
        ("quarter", ~np.isin(quarter, (1, 2, 3, 4))),
    ):
        if (i := first_fault(wrong)) is not None:
            raise table.grid.error(table.rows[i], table.columns[name], f"is not a {name}")
    return pd.PeriodIndex.from_ordinals(((year - 1970) * 4 + quarter - 1).astype(int), freq="Q")


def _eras(variable: str, bins: Bins | None, first: pd.Period) -> dict[pd.Period, np.ndarray]:
    """Return the edges, infinite ends included, by the round from which they hold."""
    if bins is None and variable not in BINS:
        raise InputError(
            f"The bins of {variable} are not built in: give them from the survey's documentation, "
            "as bins={'2007Q1': [0, 0.5, 1, ...]}."
        )
    if bins is None or isinstance(bins, Mapping):
        given = BINS.get(variable, {}) | dict(bins or {})
    else:
        given = {str(first): bins}
    eras = {}
    for start, edges in given.items():
        try:
            values = np.asarray(edges, dtype=float)
        except (TypeError, ValueError):
            values = np.array([])
        values = values[~np.isinf(values)] if values.ndim == 1 else np.array([])
        if len(values) < 2 or not (np.diff(values) > 0).all():
            raise InputError(
                f"Wrong bins from round {start}: list two or more edges, lowest first."
            )
        eras[as_period(start, "Q")] = np.r_[-np.inf, values, np.inf]
    return dict(sorted(eras.items()))


def _round_table(origin: pd.Period, block: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Lay out one round, whose columns run from the highest bin down, a block for each year."""
    filled, count = np.flatnonzero(~np.isnan(block).all(axis=0))[-1] + 1, len(edges) - 1
    if filled % count:
        raise InputError(
            f"Wrong bins for round {origin}: its {filled} probabilities do not make whole years of "
            f"{count} bins. Give its edges with bins={{'{origin}': [...]}}."
        )
    ahead, place = np.divmod(np.tile(np.arange(filled), len(block)), count)
    return {
        "origin": np.full(len(place), origin.ordinal),
        "target": origin.year + ahead,
        "lower": edges[count - 1 - place],
        "upper": edges[count - place],
        "probability": block[:, :filled].ravel(),
    }


def us_spf_from(table: Table, variable: str, bins: Bins | None = None) -> Survey:
    """Read the table that `find_us_spf` found."""
    keys = table.grid.top[table.header]
    columns: list[int] = []
    while (key := f"{variable.lower()}{len(columns) + 1}") in keys:
        columns.append(keys.index(key))
    values, rounds = table.grid.numbers(table.rows, columns), _rounds(table)
    replied = ~np.isnan(values).all(axis=1)
    if not replied.any():
        raise InputError(f"{table.grid.name} holds no probabilities.")
    eras = _eras(variable, bins, rounds[replied].min())
    ids = np.array([as_text(cell) for cell in table.cells("id")]) if "id" in table.columns else None

    origins = rounds[replied & (rounds >= min(eras))].unique().sort_values()
    omitted = {k: why for k, why in _DOUBTFUL.items() if k in origins.astype(str)}
    parts = []
    for origin in origins[~origins.astype(str).isin(list(omitted))]:
        own = replied & (rounds.asi8 == origin.ordinal)
        part = _round_table(origin, values[own], eras[max(e for e in eras if e <= origin)])
        if ids is not None:
            part["forecaster"] = np.repeat(ids[own], len(part["origin"]) // own.sum())
        parts.append(part)
    if not parts:
        raise InputError(
            f"{table.grid.name} has no usable round from {min(eras)}, where the bins begin."
        )
    tidy = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    tidy["origin"] = pd.PeriodIndex.from_ordinals(tidy["origin"], freq="Q")
    survey = Survey(tidy, name=_NAMES.get(variable, variable), units="Per cent", omitted=omitted)

    if omitted:
        message = (
            f"Left out, since their target years are uncertain: rounds {' and '.join(omitted)}."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    later = origins[origins > LAST_KNOWN]
    own_bins = bins is not None and (not isinstance(bins, Mapping) or variable not in BINS)
    if len(later) and not own_bins and max(eras) <= as_period(LAST_KNOWN):
        warnings.warn(
            f"The bins are known up to {LAST_KNOWN}, and were assumed unchanged in rounds "
            f"{list_rounds(later)}. Check them, and state them with bins={{'{later[0]}': [...]}}.",
            DataWarning,
            stacklevel=3,
        )
    return survey.warn_of_gaps()


def read_us_spf(
    source: Source,
    variable: str | None = None,
    *,
    bins: Bins | None = None,
    **options: Unpack[TableOptions],
) -> Survey:
    """Read the US SPF's mean histograms (``prob.xlsx``) or its ``Individual_*.xlsx`` replies.

    The rounds begin in 1981Q3, before which the questions were different. 1985Q1 and 1986Q1 are
    left out with a warning, since it is uncertain which years they asked about.

    Parameters
    ----------
    source
        A text file, a workbook, a Parquet file or a DataFrame.
    variable
        "PRGDP" (real GDP growth) or "PRPGDP" (GDP price inflation), where the file has several.
        Any other needs `bins`.
    bins
        The interior edges from the lowest up, by the first round that they hold for, as in
        ``{"2025Q1": [-3, 0, 1.5, 2.5, 4]}``. Each entry holds until the next, whether yours or
        built in. A plain list holds for every round. By default the built-in bins are used.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    book, wanted = open_book(source, **options), variable and variable.upper()
    sheets = [sheet for sheet in book.sheets if sheet.upper().startswith("PR")]
    sheet = None
    if len(sheets) > 1 and book.options.sheet is None:
        if wanted is None:
            raise InputError(f"{book.name} holds {', '.join(sheets)}: choose one with variable=.")
        sheet = next((name for name in sheets if name.upper() == wanted), None)
        if sheet is None:
            raise unknown_name("variable", wanted, sheets)
    return us_spf_from(*book.find(lambda grid: find_us_spf(grid, wanted), sheet), bins)
