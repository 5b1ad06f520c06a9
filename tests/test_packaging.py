import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import bayesdens as bd

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = {canonicalize_name(one.name): one for one in map(Requirement, PROJECT["dependencies"])}
#: Imported only to use an object that the caller made with them.
OPTIONAL = {"distributed", "preliz"}


def imported():
    for path in (ROOT / "bayesdens").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


@pytest.mark.slow
def test_every_package_that_is_imported_is_declared():
    others = {name.partition(".")[0] for name in imported()} - sys.stdlib_module_names
    providers = packages_distributions()
    undeclared = {
        name
        for name in others - {"bayesdens", *OPTIONAL}
        if not NEEDED.keys() & set(map(canonicalize_name, providers[name]))
    }
    assert not undeclared


def test_ci_tries_the_lowest_version_of_each_dependency():
    text = (ROOT / ".ci" / "lowest-versions.txt").read_text()
    tried = dict(re.findall(r"^(\S+)==(\S+)", text, re.MULTILINE))
    for name, requirement in NEEDED.items():
        (lowest,) = (one.version for one in requirement.specifier if one.operator == ">=")
        assert Version(tried[name]) == Version(lowest), name


def test_the_package_knows_its_version():
    assert bd.__version__ == PROJECT["version"]


def test_every_model_reader_and_chart_is_at_the_top_level():
    guessed = {name for name in bd.data.__all__ if name.startswith("read_")}
    guessed |= {name for name in bd.plots.__all__ if name.startswith("plot_")}
    for package in (bd.models, bd.judgment):
        for name in package.__all__:
            if isinstance(kind := getattr(package, name), type) and issubclass(kind, bd.Model):
                guessed.add(name)
    assert not guessed - set(bd.__all__)
