"""Draw the figures of the README and the tutorial with the commands that they show.

python -m scripts.draw_figures
"""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import bayesdens as bd
from bayesdens.cli import main

DOCS = Path(__file__).parents[1] / "docs"

if __name__ == "__main__":
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    (arguments,) = re.findall(r"^bayesdens (fan .*)", tutorial, re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        bd.datasets.uk_cpi().table.to_csv("forecasts.csv", index=False)
        if main(["fan"]) or main(shlex.split(arguments)):
            raise SystemExit(1)
        shutil.copyfile("bayesdens-output/fan.png", DOCS / "fan.png")
        shutil.copyfile("fan/fan.png", DOCS / "tutorial-fan.png")
