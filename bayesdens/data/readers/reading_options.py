"""The options of the readers. The command line shows them too, so this module stays light."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, TypedDict

from bayesdens.exceptions import InputError, unknown_name

type Rounds = Literal["down", "across"]
type RoundPeriod = Literal["month", "quarter", "year"]

#: In the option ``columns``, this says that no column has the role.
NO_COLUMN = "none"


class TableOptions(TypedDict, total=False):
    """The keywords that every reader takes. `ReadOptions` describes them."""

    sheet: str | int | None
    columns: Mapping[str, str | Sequence[str] | None] | None
    where: Mapping[str, object] | None
    freq: str | None
    year_end: str | int | None
    dayfirst: bool | None
    timezone: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None


class RecordOptions(TableOptions, total=False):
    """The further keywords of the readers of track records."""

    outturn_rows: Mapping[str, object] | None
    covariates: str | Sequence[str] | None
    rounds: Rounds | None
    last_round: RoundPeriod | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Each option is worked out from the file unless it is given.

    Parameters
    ----------
    sheet
        The sheet of a workbook, or the file in a zip archive that holds several.
    columns
        The heading of a column that has an unusual one, as in --columns.forecast "Staff view".
        Join the parts of a date with a plus sign, as in --columns.origin year+season. Ignore a
        column with --columns.horizon none.
    where
        Read only the rows with this value in a column, as in --where.country CAN.
    variable
        The variable to read from a file that holds several.
    outturns
        A separate file of outturns: a dated series, releases or vintages.
    outturn_rows
        The column and the value that mark a row as an outturn, as in --outturn-rows.type H.
        Words such as "actual" are recognised without it.
    release
        The release that counts as the outturn, where there are several.
    publication_lag
        How many periods pass before an outturn is known, where there are no vintages.
    covariates
        The heading of a column with something else that was known at each round, on which the fan
        may depend. Repeat the option for several.
    rounds
        Whether the rounds of a wide table run down the rows or across the columns.
    last_round
        Keep only the last round of each month, quarter or year.
    freq
        The frequency of the periods that are measured or forecast: annual, quarterly or monthly.
    year_end
        The month in which a fiscal year ends, such as March or 3.
    dayfirst
        Whether 01/04/2020 is in April.
    timezone
        The time zone, such as Europe/Berlin, of dates that were stored in UTC.
    decimal
        The decimal mark: a point or a comma.
    delimiter
        The character between the fields of a text file, or "tab".
    encoding
        The encoding of a text file, such as cp1250.
    """

    sheet: str | None = None
    columns: dict[str, str] | None = None
    where: dict[str, list[str]] | None = None
    variable: str | None = None
    outturns: Path | None = None
    outturn_rows: dict[str, list[str]] | None = None
    release: Literal["first", "second", "third", "latest"] | None = None
    publication_lag: int | None = None
    covariates: list[str] | None = None
    rounds: Literal["down", "across"] | None = None
    last_round: Literal["month", "quarter", "year"] | None = None
    freq: str | None = None
    year_end: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}.")
        if self.rounds not in (None, "down", "across"):
            raise unknown_name("direction of rounds", self.rounds, ["down", "across"])
        if self.last_round not in (None, "month", "quarter", "year"):
            raise InputError(
                f"last_round must be 'month', 'quarter' or 'year', not {self.last_round!r}."
            )
        for name, example in _MAPPINGS.items():
            if (given := getattr(self, name)) is None:
                continue
            if not isinstance(given, Mapping):
                raise InputError(f"{name} must be a dict such as {example}.")
            tidy = _heading if name == "columns" else texts
            object.__setattr__(self, name, {str(key): tidy(value) for key, value in given.items()})
        if self.release not in (None, "first", "second", "third", "latest"):
            raise unknown_name("release", self.release, ["first", "second", "third", "latest"])
        if self.covariates is not None:
            object.__setattr__(self, "covariates", texts(self.covariates))

    def given(self) -> dict[str, Any]:
        """Return the options that are set, as keywords for `read_track_record`."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def including(self, more: Mapping[str, Any]) -> "ReadOptions":
        """Return these options with `more`, whose dicts add to those that are set."""
        merged: dict[str, Any] = {
            name: {**(getattr(self, name) or {}), **value} if name in _MAPPINGS else value
            for name, value in more.items()
        }
        return replace(self, **merged)


_MAPPINGS = {
    "columns": "{'forecast': 'Staff view'}",
    "where": "{'country': 'CAN'}",
    "outturn_rows": "{'type': 'history'}",
}


def texts(given: object) -> list[str]:
    """Return one value or several as a list of text."""
    if isinstance(given, Collection) and not isinstance(given, str):
        return [str(one) for one in given]
    return [str(given)]


def _heading(given: object) -> str:
    return NO_COLUMN if given is None else "+".join(texts(given))
