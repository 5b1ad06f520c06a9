import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayesdens

SOURCES = {
    "__init__": "",
    "constants": "SHIFT = 10.0",
    "deep": "from bayesdens.compiled import kernel\n@kernel()\ndef base(x):\n    return 2 * x",
    "middle": """
import numba
from toy.constants import SHIFT
from toy.deep import base
@numba.njit
def shifted(x):
    return base(x) + SHIFT
""",
    "plain": "def describe():\n    return 'a'",
    "top": """
import numba
from bayesdens.compiled import kernel, keyed
from toy import middle
from toy.plain import describe
@kernel()
def scalar(x):
    return middle.shifted(x)
@numba.vectorize(cache=True)
@keyed
def many(x):
    return middle.shifted(x)
""",
}
SCRIPT = "from toy.top import *; print(scalar(1.0), many(1.0), len(scalar.stats.cache_hits))"


@pytest.mark.slow
def test_machine_code_follows_its_sources_and_no_others(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    paths = os.pathsep.join([str(tmp_path), str(Path(bayesdens.__file__).parents[1])])

    def after(name, old, new):
        (tmp_path / "toy" / f"{name}.py").write_text(SOURCES[name].replace(old, new))
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}, text=True)

    assert after("plain", "", "").split() == ["12.0", "12.0", "0"]
    assert after("plain", "'a'", "'b'").split() == ["12.0", "12.0", "1"]
    assert after("deep", "2 * x", "3 * x").split() == ["13.0", "13.0", "0"]
    assert after("constants", "10", "20").split() == ["23.0", "23.0", "0"]


def test_every_cached_function_of_the_package_is_keyed():
    package = Path(bayesdens.__file__).parent
    for path in package.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if re.search(r"\bcache\W+True", text):
            assert re.search(r"\bkeyed\b", text), f"{path.name} must use bayesdens.compiled"
