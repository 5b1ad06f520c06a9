"""Checking the tables of a spec file, before anything is read or fitted."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import LEVELS, as_probabilities
from bayesdens.limits import MAX_FILE_BYTES, check_limit
from bayesdens.models.base import Model, Sampling
from bayesdens.models.options import Options
from bayesdens.studies.events import as_events
from bayesdens.studies.policy_targets import check_target
from bayesdens.studies.spec_calls import Calls, as_table, at, check_calls, check_keys
from bayesdens.studies.spec_names import public_names

#: The name of the only model in a spec with [model], and of the combination of several.
ONLY, POOL = "model", "pool"
BACKTEST = ("window", "start", "end", "release", "min_errors", "estimate", "workers", "checkpoint")
_SENSITIVITY = ("powers", "horizons", "priors", "refit", "workers", "grid", "model")
_WITH_CALLS = ("model", "models", "data", "forecast", "pool", "backtest", "scenarios")
_TABLES = (*_WITH_CALLS, "sampling", "sensitivity", "outputs", "style")
_NO_MODEL = 'Name the model with a line such as type = "CensoredErrors".'


class Outputs(Options):
    """What the figures, tables and report of a spec show: its [outputs] table."""

    title: str | None = None
    name: str | None = None
    units: str | None = None
    levels: tuple[float, ...] = LEVELS
    region: Literal["shortest", "central"] | None = None
    target: float | list[float] | dict[str, float | list[float]] | None = None
    events: dict[str, Any] | None = None
    path_events: dict[str, dict[str, Any]] | None = None
    previous: str | dict[str, Any] | None = None
    formats: tuple[Literal["png", "svg", "pdf"], ...] = ()
    everything: bool = False

    @field_validator("levels")
    @classmethod
    def _levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(as_probabilities(levels, "band level").tolist())))

    @field_validator("target")
    @classmethod
    def _target(cls, target: Any) -> Any:
        check_target(target)
        return target

    @field_validator("events")
    @classmethod
    def _events(cls, events: Any) -> Any:
        return events and as_events(events)


@dataclass(frozen=True)
class Member:
    """One model of a spec, with its tables. Without a model, its data are already a forecast."""

    place: str
    model: Model | None
    data: Any
    forecast: dict[str, Any]
    sampling: dict[str, Any]


def parse(path: Path) -> tuple[str, dict[str, Any]]:
    """Return the text of a spec and its tables, refusing unknown tables, keys and calls."""
    try:
        check_limit(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path}")
        text = path.read_text(encoding="utf-8-sig")
        tables = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"Cannot read {path}: a spec must be TOML text in UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        hint = " Write Windows paths with / or in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    with at(str(path)):
        check_keys(tables, _TABLES)
        if "model" in tables and "models" in tables:
            raise InputError("Give either [model] or several [models.NAME], not both.")
    known = {"backtest": (*BACKTEST, "outturns"), "sensitivity": _SENSITIVITY}
    for key, table in tables.items():
        if key in ("style", "scenarios") and isinstance(table, str):
            continue  # The name of a file.
        with at(f"{path}, [{key}]"):
            check_keys(table, known.get(key, as_table(table)))
            if key == "models":
                check_calls(list(table.values()))
            elif key in (*_WITH_CALLS, "outputs"):
                check_calls(table.get("previous") if key == "outputs" else table)
    study = tables.get("sensitivity", {})
    if not isinstance(study.get("grid", []), list):
        study["grid"] = [study["grid"]]
    return text, tables


def _model(table: dict[str, Any], calls: Calls) -> Model | None:
    if "type" not in table:
        if table:
            raise InputError(_NO_MODEL)
        return None
    name, names = table.pop("type"), public_names()

    def model_class(name: object) -> type[Model] | None:
        kind = getattr(names[name], name) if isinstance(name, str) and name in names else None
        return kind if isinstance(kind, type) and issubclass(kind, Model) else None

    if (kind := model_class(name)) is None:
        raise unknown_name("model", name, [n for n in names if n[0].isupper() and model_class(n)])
    return kind(**calls.options(table))


def _member(
    place: str, table: Any, tables: dict[str, Any], calls: Calls, overrides: dict[str, Any]
) -> Member:
    options = as_table(table)
    data = options.pop("data", tables.get("data"))
    forecast, sampling = (
        tables.get(key, {}) | as_table(options.pop(key, {})) for key in ("forecast", "sampling")
    )
    sampling = {"seed": calls.seed} | sampling | overrides
    Sampling(**sampling)
    model = _model(options, calls)
    if model is None and data is None:
        raise InputError(_NO_MODEL)
    return Member(place, model, data, forecast, sampling)


def members_of(
    path: Path, tables: dict[str, Any], calls: Calls, overrides: dict[str, Any]
) -> dict[str, Member]:
    """Return the spec's models by name. `overrides` replace their options of sampling."""
    members: dict[str, Member] = {}
    for name, table in (tables.get("models") or {ONLY: tables.get("model", {})}).items():
        place = f"[models.{name}]" if "models" in tables else "[model]"
        with at(f"{path}, {place}"):
            taken = [POOL, *map(str.lower, members)]
            if not re.fullmatch(r"\w[\w-]*", name) or name.lower() in taken:
                raise InputError(
                    "A model's name becomes a file name, so it must be its own, of letters, "
                    f"digits, _ and -, and not {POOL!r}."
                )
            members[name] = _member(place, table, tables, calls, overrides)
    if POOL in tables and len(members) < 2:
        raise InputError(f"{path}, [pool]: A pool needs two or more [models.NAME].")
    return members


def inside(folder: Path, name: object) -> Path:
    """Return the subfolder `name` of the output folder, refusing one that leads out of it."""
    if not isinstance(name, str):
        raise InputError(f"A path must be text in quotes, not {name!r}.")
    path = folder / name
    if name.startswith(("~", "$")) or not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"A spec writes only inside its output folder, {folder}, and {name} is outside it. "
            'Give a plain name such as "checkpoint", and choose the folder with --out.'
        )
    return path
