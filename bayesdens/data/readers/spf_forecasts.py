"""The mean or median point forecasts of the US Survey of Professional Forecasters."""

import re
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from bayesdens.data.readers.cell_grids import CellGrid, LayoutError, Source
from bayesdens.data.readers.headed_tables import Table, open_book
from bayesdens.data.readers.outturn_files import Outturns, joined, read_outturns
from bayesdens.data.readers.reading_options import TableOptions
from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import Release, Vintages
from bayesdens.exceptions import InputError, unknown_name

type Growth = Literal["annualised", "year_on_year", "none"]

#: The variables that the survey asks for as rates. The rest are levels.
_RATES = re.compile(r"UNEMP|TBILL|TBOND|(BAA)?BOND|(CORE)?(CPI|PCE)|RECESS|SPR_.*|RR\d.*")
#: Levels that are not compounded: they may be negative.
_BALANCES = ("RCBI", "REXPORT")
_NAMES = {"RGDP": "US real GDP growth", "PGDP": "US GDP price inflation"}
_UNITS = {"annualised": "per cent, annual rate", "year_on_year": "per cent on a year earlier"}


def read_spf_forecasts(
    source: Source,
    *,
    outturns: Outturns | None = None,
    growth: Growth | None = None,
    release: Release | None = None,
    **options: Unpack[TableOptions],
) -> TrackRecord:
    """Read a file such as the Philadelphia Fed's ``mean_RGDP_level.xlsx`` as a track record.

    Its files of growth rates, with columns such as ``drgdp2``, are read too.

    Parameters
    ----------
    source
        The workbook, or its sheet as a text file or a DataFrame.
    outturns
        A file of vintages, whose levels are turned into the same growth as the forecasts; or a file
        of releases, a `Vintages` or a Series in the forecasts' own units. A rate's default is the
        figure for the quarter before that each survey reports. Growth has no default.
    growth
        "annualised" gives horizons 0 to 4, and is the default for a level. "year_on_year" gives
        horizons 3 and 4, which the survey's own levels span. "none" is the default for a rate.
    release
        The release that counts as the outturn; by default the first, which is what the next survey
        knows.
    **options
        What the file does not settle itself, such as ``sheet`` or ``decimal``, as in
        `read_track_record`. By default each is worked out.
    """
    table = open_book(source, **options).find(find_spf_forecasts)
    return spf_forecasts_from(table, outturns=outturns, growth=growth, release=release)


def find_spf_forecasts(grid: CellGrid) -> Table:
    """Return the table with YEAR, QUARTER and a variable's columns 1 to 6."""
    for header, keys in grid.top.items():
        stems = [key[:-1] for key in keys if key.endswith("6")]
        if "year" in keys and "quarter" in keys and "id" not in keys and len(stems) == 1:
            roles = {"year": "year", "quarter": "quarter"}
            roles |= {str(horizon): f"{stems[0]}{horizon + 2}" for horizon in range(-1, 5)}
            if stems[0].startswith("d") and roles["-1"] not in keys:
                del roles[
                    "-1"
                ]  # The files of growth rates, such as drgdp2, begin with the nowcast.
            if set(roles.values()) <= set(keys) and f"{stems[0]}7" not in keys:
                columns = {role: keys.index(key) for role, key in roles.items()}
                return Table.below(grid, header, columns["year"], columns)
    raise LayoutError(
        f"{grid.name} does not hold the SPF's mean or median levels: it needs YEAR, QUARTER and "
        "columns such as RGDP1 to RGDP6."
    )


def spf_forecasts_from(
    table: Table,
    *,
    outturns: Outturns | None = None,
    growth: Growth | None = None,
    release: Release | None = None,
    **fields: Any,
) -> TrackRecord:
    """Read the table that `find_spf_forecasts` found."""
    variable = table.headings[table.columns["0"]][:-1].upper()
    in_growth = "-1" not in table.columns
    if in_growth:
        if growth not in (None, "annualised"):
            raise InputError(f"{table.grid.name} holds annualised growth already.")
        variable = variable[1:]
    if growth is None:
        growth = "none" if _RATES.fullmatch(variable) or variable in _BALANCES else "annualised"
    if growth not in (*_UNITS, "none"):
        raise unknown_name("kind of growth", growth, [*_UNITS, "none"])
    rounds = table.split_periods("year", "quarter", "Q").rename("origin")
    table.check_distinct(rounds)
    wide = pd.DataFrame(
        {h: table.numbers(str(h)) for h in range(in_growth - 1, 5)}, rounds
    ).sort_index()
    if growth != "none" and not in_growth:
        if len(wrong := np.argwhere(wide.to_numpy() <= 0)):
            row, column = wrong[0]
            raise InputError(
                f"{table.grid.name}: {variable}{column + 1} of {wide.index[row]} is not positive, "
                "so it has no growth rate: pass growth='none'."
            )
        lag = 1 if growth == "annualised" else 4
        wide = 100 * ((wide / wide.shift(lag, axis=1)) ** (4 // lag) - 1)
    long = wide.rename_axis(columns="horizon").stack().dropna().rename("forecast").reset_index()
    long["target"] = long["origin"] + long["horizon"]
    forecasts = long[long["horizon"] >= 0]
    name = variable if growth == "none" else _NAMES.get(variable, f"{variable} growth")
    fields = {"name": name, "units": _UNITS.get(growth)} | fields

    if outturns is None:
        if release not in (None, "latest"):
            raise InputError(f"The {release} release needs outturns= with releases or vintages.")
        reported = long[long["horizon"] < 0].set_index("target")["forecast"]
        if reported.empty:
            return TrackRecord(forecasts.assign(outturn=np.nan), **fields)
        return joined(forecasts, reported, **fields)
    known = read_outturns(outturns, table.grid.options)
    if growth != "none" and isinstance(known, Vintages) and not isinstance(outturns, Vintages):
        known = known.growth(growth)
    if growth == "year_on_year" and isinstance(known, pd.DataFrame):
        raise InputError(
            "Releases are quarterly growth: for year_on_year, give a file of vintages."
        )
    default: Release = "latest" if isinstance(known, pd.Series) else "first"
    return joined(forecasts, known, release=release or default, **fields)
