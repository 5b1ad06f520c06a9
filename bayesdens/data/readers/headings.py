"""Which column of a table plays which role, by its heading or by the user's word."""

import re
from collections.abc import Collection, Mapping
from functools import cache

from bayesdens.data.readers.cell_grids import CellGrid
from bayesdens.data.readers.cells import as_text, heading_key
from bayesdens.data.readers.reading_options import NO_COLUMN
from bayesdens.data.readers.refusals import LayoutError, ReadError, column_option, listed
from bayesdens.exceptions import unknown_name

type Synonyms = Mapping[str, Collection[str]]

_SYNONYMS = {
    "origin": """vintage, vintage date, round, forecast round, forecast origin, origin date,
        origin period, origin quarter, forecast date, date of forecast, forecast made, made,
        date of publication, publication date, publication, published, report, report date,
        issue, issued, issue date, as of, as of date, survey date, cutoff, baseline date, edition,
        exercise, meeting, meeting date, policy round, projection date, projection round,
        forecast vintage, origin year, vintage year, release date, realtime start,
        realtime start date, prognosezeitpunkt, prognosedatum""",
    "target": """target date, target period, target quarter, target month, target year,
        forecast period, forecast target, reference period, reference date, reference year, for,
        event date, realization date, realisation date, projected year, projected fiscal year,
        target fiscal year, zieljahr""",
    "horizon": """h, forecast horizon, step, steps, steps ahead, ahead, lead, periods ahead,
        quarters ahead, months ahead, years ahead""",
    "forecast": """forecasts, point forecast, central forecast, forecast value, projection,
        central projection, projected, prediction, predicted, fcst, fcast, fc, yhat,
        prognose, prognos, prévision, previsión, previsione""",
    "outturn": """outturns, actual, actuals, actual value, outcome, observed, observation,
        realised, realized, realisation, realization, truth, true value, realised value,
        realized value, observed value""",
    "date": """dates, period, time, time period, observation date, year, quarter, month,
        year quarter, yq, fiscal year, financial year""",
    "variable": "series, indicator",
}
SYNONYMS: Synonyms = {role: names.split(",") for role, names in _SYNONYMS.items()}


_OUTTURN = re.compile(
    r"(?:(?:first|second|third|latest|final|initial|current|official)[ _-]+(?:release[ _-]+)?)?"
    r"(?:out-?turns?|actuals?|outcomes?|observed|observations?|reali[sz](?:ed|ations?)"
    r"|histor(?:y|ical)|(?:latest|final) (?:data|estimate|vintage)|utfall|"
    r"ist(?:-?werte?)?|réalis(?:é|ation)|realisatie)"
    r"(?:[ _-]+(?:data|values?|figures?|series|growth|rate))?\d?"
    r"(?:[ ,:]+(?:as (?:of|at)|first|latest).*)?"
)


def is_outturn_label(cell: object) -> bool:
    """Say whether a cell marks outturns, as "Actual" and "Outturn data*" do."""
    if not isinstance(cell, str) or len(cell) > 80:
        return False
    return bool(_OUTTURN.fullmatch(re.sub(r"\(.*\)|\[.*\]", "", cell).casefold().strip(" *†‡:¹²³")))


def find_columns(
    grid: CellGrid,
    header: int,
    roles: Collection[str],
    synonyms: Synonyms = SYNONYMS,
    *,
    ignored: Collection[int] = (),
) -> dict[str, int]:
    """Return the column of each of `roles` that has a heading in the row `header`.

    A heading named by the ``columns`` option comes first, then the role's own name, then its
    synonyms. Two that rank alike are an error, unless the row names no other role. The further
    columns of a date that the option splits are under the role's name and a number: see `parts_of`.
    """
    keys = grid.top.get(header) or list(map(heading_key, grid.rows[header]))
    taken: dict[str, list[int]] = {}
    parts: dict[str, int] = {}
    used = set(ignored)
    for role, name in named_columns(grid, {*roles, *synonyms}).items():
        if name.casefold() == NO_COLUMN:
            # The column of that heading is ignored or, if there is none, whichever has the role.
            if own := _named(grid, header, role):
                used.update(own)
            else:
                taken[role] = []
        elif whole := _named(grid, header, name):
            taken[role] = whole
            used.update(whole)
        else:
            split = _split(grid, header, name)
            taken[role] = split[:1]
            used.update(split)
            if role in roles:
                parts |= {f"{role} {i}": column for i, column in enumerate(split[1:], start=2)}
    free = [(i, key) for i, key in enumerate(keys) if key and i not in used]
    matches = {}
    for role in roles:
        own_key, others = heading_key(role), _keys(tuple(synonyms.get(role, ())))
        matches[role] = taken.get(
            role,
            [i for i, key in free if key == own_key] or [i for i, key in free if key in others],
        )
    found = {role: columns[0] for role, columns in matches.items() if columns}
    for role, columns in matches.items():
        if len(columns) > 1 and len(found) > 1:
            headings = [as_text(grid.rows[header][i]) for i in columns]
            raise ReadError(
                f"{grid.place(header)}: {listed(headings)} could each be the {role}: rename one, "
                f"or choose with {column_option(role)}.",
                {"columns": {role: headings[0]}},
            )
    return found | parts


def parts_of(columns: Mapping[str, int], role: str) -> list[int]:
    """Return the column of a role, and any further ones over which its date is split."""
    return [columns[name] for name in (role, f"{role} 2", f"{role} 3") if name in columns]


def column_headed(grid: CellGrid, header: int, name: str) -> int | None:
    """Return the column headed `name`, if need be without regard to spaces and punctuation."""
    key = heading_key(name)
    alike = [i for i, cell in enumerate(grid.rows[header]) if key and heading_key(cell) == key]
    columns = _named(grid, header, name) or alike
    return columns[0] if len(columns) == 1 else None


def _named(grid: CellGrid, header: int, name: str) -> list[int]:
    wanted, texts = as_text(name), [as_text(cell) for cell in grid.rows[header]]
    return [i for i, text in enumerate(texts) if text == wanted] or [
        i for i, text in enumerate(texts) if text.casefold() == wanted.casefold()
    ]


def _split(grid: CellGrid, header: int, name: str) -> list[int]:
    """Return the columns that a name such as "year+season" joins, if all of them are there."""
    columns = [_named(grid, header, part) for part in re.split("[+,]", name)]
    return [found[0] for found in columns] if all(columns) and len(columns) < 4 else []


@cache
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(heading_key, names))


def named_columns(grid: CellGrid, roles: Collection[str]) -> dict[str, str]:
    """Return the ``columns`` option as {role: heading}, whichever way round it was given."""
    given = grid.options.columns or {}
    ignored = {key: name for key, name in given.items() if name.casefold() == NO_COLUMN}
    named = {key: name for key, name in given.items() if key not in ignored}
    if all(role in roles for role in named):
        return ignored | named
    if all(role in roles for role in named.values()):
        return ignored | {role: heading for heading, role in named.items()}
    unknown = next(role for role in named if role not in roles)
    # The kind may be one that another reader knows.
    raise LayoutError(str(unknown_name("kind of column", unknown, sorted(roles))))


def check_named_columns(grid: CellGrid, header: int) -> None:
    """Refuse a ``columns`` option that names a heading which the table lacks."""
    for key, name in (grid.options.columns or {}).items():
        ignored = name.casefold() == NO_COLUMN
        if ignored and key in SYNONYMS:
            continue
        heading = key if ignored or (key not in SYNONYMS and name in SYNONYMS) else name
        if not (_named(grid, header, heading) or _split(grid, header, heading)):
            headings = [as_text(cell) for cell in grid.rows[header] if cell is not None]
            absent = next((p for p in heading.split("+") if not _named(grid, header, p)), heading)
            raise LayoutError(f"{grid.place(header)}: {unknown_name('heading', absent, headings)}")


def no_column(
    grid: CellGrid, header: int, role: str, guesses: Mapping[str, str] | None = None
) -> LayoutError:
    """Return the error that the row `header` has no heading for `role`."""
    check_named_columns(grid, header)
    headings = listed((cell for cell in grid.rows[header] if cell is not None), 16)
    return LayoutError(
        f"{grid.place(header)}: there is no {role} column among {headings}. "
        f"Name it with {column_option(role)}.",
        {"columns": guesses} if guesses else None,
    )
