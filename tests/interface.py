"""What a program can rely on: names, arguments, flags and output columns.

To record them for a release, run this file with that release installed:

    python tests/interface.py tests/fixtures/interface-VERSION.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import typing
import warnings
from functools import cached_property
from pathlib import Path

import pandas as pd

import bayesdens as bd
from bayesdens.cli import app, main

FITS = Path(__file__).parent / "fixtures" / "format-1"
COMMANDS = ("fan", "inspect", "evaluate", "run", "backtest", "sensitivity")
#: What the manual names beyond the packages' stubs.
DOCUMENTED = {
    "bayesdens.data.datasets": "uk_cpi uk_gdp us_macro",
    "bayesdens.data.us_spf": "BINS",
    "bayesdens.exceptions": "InputError CensoredTailError BayesdensWarning DataWarning "
    "EstimationWarning SamplingWarning",
    "bayesdens.limits": "MAX_FILE_BYTES MAX_UNPACKED_BYTES MAX_ROWS MAX_CELLS MAX_HORIZONS "
    "MAX_DRAWS",
    "bayesdens.models.weighted_skew": "DistanceEstimate WeightedSkewFit max_vruv policy_strength "
    "vruv",
    "bayesdens.plots.style": "positions",
    "bayesdens.cli": "main",
}
SPEC = """
model = { type = "RollingRMSE" }
data.dataset = "uk_gdp"
forecast.steps = 1
backtest = { start = "2020Q1", workers = 1 }
"""


def import_paths():
    paths = [f"{module}:{name}" for module, names in DOCUMENTED.items() for name in names.split()]
    root = Path(bd.__file__).parent
    for stub in sorted(root.rglob("__init__.pyi")):
        package = ".".join(stub.parent.relative_to(root.parent).parts)
        for module, name in re.findall(r"from \.(\S*) import (\w+)", stub.read_text()):
            paths += [f"{package}:{name}", *[f"{package}.{module}:{name}"] * bool(module)]
    return sorted(set(paths))


def find(path):
    """Return what a path such as "bayesdens.data:Panel" or "autoregression.nc" stands for."""
    if path.endswith(".nc"):
        return type(bd.load(FITS / path))
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def arguments(function):
    """Return the arguments in order: "*" precedes a keyword, and "=" follows an optional one."""
    if hasattr(function, "model_fields"):
        return [f"*{k}{'' if v.is_required() else '='}" for k, v in function.model_fields.items()]
    found = []
    with contextlib.suppress(TypeError, ValueError):
        for name, one in inspect.signature(function).parameters.items():
            if one.kind is one.VAR_KEYWORD and "Unpack" in str(one.annotation):
                (table,) = typing.get_args(typing.get_type_hints(function)[name])
                found += [f"*{key}=" for key in table.__annotations__]
            elif one.kind is one.VAR_KEYWORD:
                found.append("**")
            elif one.kind is not one.VAR_POSITIONAL and name not in ("self", "cls"):
                keyword, optional = one.kind is one.KEYWORD_ONLY, one.default is not one.empty
                found.append("*" * keyword + name + "=" * optional)
    return found


def members(value):
    """Return the arguments of `value` under "", and those of each of its public attributes."""
    found = {"": arguments(value)}
    if not isinstance(value, type):
        return found
    for parent in value.__mro__:
        if parent.__module__.startswith("bayesdens."):
            for name in [*vars(parent), *inspect.get_annotations(parent)]:
                if not name.startswith(("_", "model_")):
                    found[name] = arguments(getattr(value, name, None))
    return found


def flags(command):
    collection = app[command].assemble_argument_collection()
    return sorted({name for one in collection if one.show for name in one.names if name[0] == "-"})


def _own_tables(name, result):
    """Yield the tables that a result holds, and those that it gives without an argument."""
    fields = [one.name for one in dataclasses.fields(result) if one.name[0] != "_"]
    for member in sorted({*fields, *members(type(result))} - {"", "scalar_draws"}):
        attribute = inspect.getattr_static(type(result), member, None)
        with contextlib.suppress(bd.InputError):
            if member in fields or isinstance(attribute, property | cached_property):
                yield f"{name}.{member}", getattr(result, member)
            elif member in ("summary", "errors", "bands", "volatility", "weights", "policy"):
                method = getattr(result, member)
                if all(one[-1] in "=*" for one in arguments(method)):
                    yield f"{name}.{member}()", method()


def _tables():
    ev, record = bd.evaluation, bd.datasets.uk_gdp()
    fan = bd.load(FITS / "forecast_censored.nc")
    past = bd.backtest(bd.RollingRMSE(), record, start="2018Q1", steps=1, workers=1)
    survey = bd.simulate_survey(rounds=8, seed=1)
    results = {path.stem: bd.load(path) for path in sorted(FITS.glob("[!f]*.nc"))}
    results |= {"updates": bd.load(FITS / "forecast_updates.nc"), "fan": fan, "record": record}
    for name, result in (results | {"survey": survey}).items():
        yield from _own_tables(name, result)
    yield "fan.probability", fan.probability(below=0)
    yield "fan.cdf_range", fan.cdf_range(0)
    yield "survey.to_table", survey.to_table()
    yield "evaluate", bd.evaluate({"one": past, "other": past.censored(0.1)}, record)
    for function in (ev.pit, ev.covered, ev.forecast_pvalues, ev.common_scores):
        yield function.__name__, function(past, record)
    yield "equiprobable_bands", ev.equiprobable_bands(past)
    yield "leaving_probability", ev.leaving_probability(past, 1, 3)
    yield "tilt_diagnostics", bd.judgment.tilt_diagnostics(bd.load(FITS / "forecast_tilted.nc"))
    yield "bank_parameters", bd.judgment.bank_parameters(bd.load(FITS / "forecast_published.nc"))
    scaled = bd.prior_sensitivity(results["bvar_constant"], refit=False, horizons=[1], workers=1)
    yield from _own_tables("prior_sensitivity", scaled)


def columns():
    """Return the index's names and the columns of each table that Python gives."""
    return {
        name: [label for label in [*table.index.names, *table.columns] if isinstance(label, str)]
        for name, table in _tables()
        if isinstance(table, pd.DataFrame)
    }


def files():
    """Return each file that the commands write, with its columns if it is a table."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("uk.toml").write_text(SPEC)
        bd.datasets.uk_gdp().table.to_csv("record.txt", index=False)
        Path("set.toml").write_text(
            f"data = {{ reader = 'load', path = '{FITS / 'forecast_paths.nc'}' }}"
        )
        scoring = "evaluate uk-backtest/backtest.nc record.txt --out scored"
        for line in ("run uk.toml", "run set.toml", "backtest uk.toml", scoring):
            assert main(line.split()) == 0
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main(["inspect", "record.txt"]) == 0
        Path("inspect.csv").write_text(printed.getvalue())
        return {
            path.as_posix(): list(pd.read_csv(path)) if path.suffix == ".csv" else []
            for path in sorted(Path().rglob("*.*"))
            if path.suffix not in (".toml", ".txt")
        }


def describe():
    seen, names = {}, {}
    for path in [*import_paths(), *sorted(path.name for path in FITS.glob("*.nc"))]:
        # The first path to an object holds its description, and the others point to that path.
        first = seen.setdefault(id(value := find(path)), path)
        names[path] = members(value) if first == path else first
        if path.endswith(".nc") and first == path:
            del names[path][""]  # A model makes its fit, so no program constructs one.
    commands = {command: flags(command) for command in COMMANDS}
    return {"names": names, "flags": commands, "columns": columns(), "files": files()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in describe().items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")
