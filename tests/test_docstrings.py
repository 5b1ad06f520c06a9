"""`help` is enough to use a public name: its signature is true and each argument is described."""

import doctest
import importlib
import inspect
import pydoc
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.models.options import Options

ROOT = Path(bd.__file__).parent
PACKAGES = sorted(
    {".".join(stub.parent.relative_to(ROOT.parent).parts) for stub in ROOT.rglob("__init__.pyi")}
    | {"bayesdens.data.datasets"}
)
#: The names that a newcomer meets first. Each must show an example.
MAIN = """read_track_record TrackRecord Panel CensoredErrors RollingRMSE ForecastUpdates
WeightedSkewErrors BVAR Autoregression MIDAS SurveyCombination RiskAggregation Prior Forecast
annual_average path_probability published_fan tilt weigh_scenarios pool backtest evaluate
prior_sensitivity arima_record compare_families plot_fan load""".split()  # noqa: SIM905


def ours(value):
    return getattr(value, "__module__", "").startswith("bayesdens.")


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


def public_names():
    """Return the exported functions and classes, the fits of the models, and their methods."""
    found = set()
    for package in map(importlib.import_module, PACKAGES):
        found |= {one for name in package.__all__ if ours(one := getattr(package, name))}
    found |= set(filter(ours, descendants(bd.Fit)))
    named = {f"{one.__module__}.{one.__qualname__}": one for one in found}
    for kind in filter(inspect.isclass, found):
        for parent in filter(ours, kind.__mro__):
            for name in vars(parent):
                # An override, as of PyMC's `logp`, is described where the method is introduced.
                inherited = any(hasattr(base, name) for base in parent.__bases__)
                if inherited or name.startswith(("_", "model_")) or hasattr(kind, "rv_op"):
                    continue
                if inspect.isroutine(method := getattr(parent, name)) and callable(method):
                    named[f"{parent.__module__}.{parent.__qualname__}.{name}"] = method
        if "forecast" in vars(kind) and callable(kind.forecast):  # Each fit adds its own options.
            named[f"{kind.__module__}.{kind.__qualname__}.forecast"] = kind.forecast
    return dict(sorted(named.items()))


@pytest.fixture(scope="module")
def names():
    return public_names()


def arguments(value):
    if hasattr(value, "rv_op") and inspect.isclass(value):
        return [name for name in inspect.signature(value.dist).parameters if name != "kwargs"]
    if inspect.isclass(value) and issubclass(value, bd.Fit | Exception):
        return []  # The package constructs these.
    found = inspect.signature(value).parameters
    return [name for name in found if name not in ("self", "cls") and name[0] != "_"]


def listed(text):
    """Return the names that head the entries of a docstring's Parameters section."""
    sections = re.findall(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S)
    heads = re.findall(r"^([\w*, ]*\w)(?: :.*)?\n +\S", "".join(sections), re.M)
    return {name.strip(" *") for head in heads if head[0] != " " for name in head.split(",")}


def faults(value):
    """Yield what the help on `value` lacks, or has in excess."""
    text = inspect.cleandoc(value.__doc__ or "")
    if not text or (inspect.isclass(value) and text.startswith(f"{value.__name__}(")):
        yield "has no docstring"
        return
    names = arguments(value)
    described = listed(text.replace("\nAttributes\n", "\nParameters\n"))
    described |= set(re.findall(r"`\**(\w+)[`=]", text))
    if missing := [name for name in names if name not in described]:
        yield f"does not describe {', '.join(missing)}"
    takes_others = names and any(
        one.kind is one.VAR_KEYWORD for one in inspect.signature(value).parameters.values()
    )
    if names and not takes_others and (extra := listed(text) - set(names)):
        yield f"describes {', '.join(sorted(extra))}, which it does not take"


def test_an_undescribed_and_a_vanished_argument_are_noticed():
    def function(first, second, third, fourth):
        """Add `third`.

        Parameters
        ----------
        first, gone
            The second thing.
        """

    assert list(faults(function)) == [
        "does not describe second, fourth",
        "describes gone, which it does not take",
    ]


@pytest.mark.slow
def test_every_argument_is_described(names):
    found = [f"{path} {fault}" for path, value in names.items() for fault in faults(value)]
    assert not found, "\n".join(found)


@pytest.mark.slow
def test_help_shows_the_options_of_a_model(names):
    kinds = [one for one in names.values() if inspect.isclass(one) and issubclass(one, Options)]
    assert bd.CensoredErrors in kinds
    for kind in kinds:
        assert set(inspect.signature(kind).parameters) == set(kind.model_fields), kind
    heading = pydoc.plain(pydoc.render_doc(bd.CensoredErrors))[:1000]
    assert "alpha=0.1" in heading
    assert "priors=" in heading


@pytest.mark.slow
def test_the_main_names_have_an_example():
    without = [name for name in MAIN if ">>> " not in inspect.getdoc(getattr(bd, name))]
    assert not without, " ".join(without)


def modules_with_examples():
    for path in sorted(ROOT.rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(ROOT.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")
@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example may count on these three names alone, so that a reader can paste it.
    result = doctest.testmod(
        importlib.import_module(module),
        globs={"bd": bd, "np": np, "pd": pd},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert not result.failed
