"""Rounds that are named after a season, or numbered within their year, as plain dates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text
from bayesdens.data.readers.date_labels import SEASONS, Labels, Numbered, Season, read_round

_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-:/ ]?0?([1-8])|0?([1-8])[-/.](\d{4})")


def with_plain_dates(grid: CellGrid, rounds: Labels, *, numbered: bool) -> Labels:
    """Return the labels of rounds as dates or periods. One that names no time is left as it is.

    With `numbered`, 2020/1 and 2020/2 in every year are its first and second round, not months.
    """
    values = [read_round(value) or value for value in rounds.values]
    if numbered or any(isinstance(value, Numbered) for value in values):
        values = _spread_over_the_year(grid, rounds, values)
    if seasons := [value for value in values if isinstance(value, Season)]:
        late = _winter_is_late(grid, rounds, values)
        others = (read_moment(value) for value in values if not isinstance(value, Season))
        by_month = any(moment and moment.span < 3 for moment in others)
        placed = {season: _place(season, late=late, by_month=by_month) for season in seasons}
        values = [placed[value] if isinstance(value, Season) else value for value in values]
        examples = {season.name: season for season in seasons}.values()
        shown = ", ".join(f"{season} as {placed[season]}" for season in examples)
        grid.notes.append(f"Rounds are dated by their season: {shown}.")
    return replace(rounds, values=values)


def _place(season: Season, *, late: bool, by_month: bool) -> pd.Period:
    """Where winter ends the year, as it does for December forecasts, each season is earlier."""
    quarter = (SEASONS.index(season.name) - late) % 4
    period = pd.Period(year=season.year, quarter=quarter + 1, freq="Q")
    return period.asfreq("M", how="end" if late else "start") if by_month else period


def _winter_is_late(grid: CellGrid, rounds: Labels, values: list[object]) -> bool:
    """Say whether "Winter 2020" follows that year's autumn, from the order of the file."""
    seasons = [value for value in values if isinstance(value, Season)]
    winters = [season for season in seasons if season.name == "winter"]
    if not winters or any(season.late for season in winters):
        return bool(winters)

    def turns(*, late: bool) -> int:
        steps = np.diff([_place(season, late=late, by_month=False).ordinal for season in seasons])
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    early, late = turns(late=False), turns(late=True)
    if early == late or min(early, late) > len(winters) / 4:
        problem = (
            "is taken to open its year, since the order of the rounds does not tell. If it is at "
            f"the year's end, write it as 'Winter {winters[0].year}/{winters[0].year + 1}'"
        )
        grid.warn_of(*rounds.cells[values.index(winters[0])], problem)
        return False
    return late < early


def _as_numbered(value: object) -> Numbered | None:
    if isinstance(value, Numbered):
        return value
    if isinstance(value, str | int | float) and (
        found := _YEAR_AND_NUMBER.fullmatch(as_text(value))
    ):
        return Numbered(int(found[1] or found[4]), int(found[2] or found[3]))
    return None


def _spread_over_the_year(grid: CellGrid, rounds: Labels, values: list[object]) -> list[object]:
    """Date the second of a year's four rounds in its second quarter, and so on."""
    found = [one for one in map(_as_numbered, values) if one]
    if len(found) < len(values):
        return values
    numbers = {one.number for one in found}
    counts = {one.year: one.number for one in sorted(found)}
    if not any(isinstance(value, Numbered) for value in values):
        # They can also be read as months or quarters, unless the same few open each year.
        iso = all(re.fullmatch(r"\d{4}-\d\d", as_text(value)) for value in values)
        from_one = numbers == set(range(1, max(numbers) + 1)) and max(numbers) > 1
        if not from_one or (len(counts) < 2 and max(numbers) != 4) or (iso and len(counts) < 3):
            return values
    # The last year may not be over, and any year may lack a round.
    usual = max(int(np.median(list(counts.values())[:-1] or [max(numbers)])), 2)
    months = [12 * one.number // max(counts[one.year], usual) for one in found]
    dated: list[object] = [
        pd.Period(year=one.year, month=month, freq="M")
        for one, month in zip(found, months, strict=True)
    ]
    if all(month % 3 == 0 for month in months):
        dated = [pd.Period(period, "Q") for period in dated]
    if usual != 4 or max(numbers) > 4:
        problem = (
            f"is taken to be round {found[0].number} of its year, and is dated {dated[0]} as "
            "though the rounds were evenly spaced. Write the months of the rounds if they are not"
        )
        grid.warn_of(*rounds.cells[0], problem)
    return dated
