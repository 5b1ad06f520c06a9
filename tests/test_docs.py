"""The manual's examples run. Building the site checks its links and its headings."""

import re
import shlex
from pathlib import Path

import pytest

import bayesdens as bd
from bayesdens.cli import main

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted(set((ROOT / "docs").glob("*.md")) - {TUTORIAL})]
pytestmark = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run(examples, page):
    names = {}
    for number, code in enumerate(examples, start=1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Few draws serve to show that an example works.
    seeded, few = bd.Sampling.seeded, {"chains": 1, "draws": 400}
    monkeypatch.setattr(bd.Sampling, "seeded", lambda seed, given: seeded(seed, few | dict(given)))
    assert len(run(blocks(page, "python"), page)) > 1


@pytest.mark.slow
@pytest.mark.extended
def test_the_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (_, _, code), (_, *arguments) = map(shlex.split, blocks(TUTORIAL, "sh"))
    run([code], TUTORIAL)
    assert main(arguments) == 0
    assert blocks(TUTORIAL, "text")[-1] in capsys.readouterr().out
    assert "Why the fan is as wide as it is" in Path("fan/report.html").read_text(encoding="utf-8")

    # The one change: the backtest has three rounds, since its forty take over a minute.
    examples = [code.replace('"2016Q1"', '"2025Q2"') for code in blocks(TUTORIAL, "python")]
    assert run(examples, TUTORIAL)["scores"].loc[("default", 0), "n"] == 2


def test_the_readme_links_to_every_page_and_nowhere_else():
    links = set(re.findall(r"\]\((?!https?:|#)([^)#]+)", README.read_text(encoding="utf-8")))
    assert [link for link in links if not (ROOT / link).exists()] == []
    assert {f"docs/{page.name}" for page in PAGES[1:]} - links <= {"docs/index.md"}


def test_the_reference_has_every_kind_of_fit():
    def with_descendants(kind):
        return {kind}.union(*map(with_descendants, kind.__subclasses__()))

    exported = {getattr(one, name) for one in (bd.models, bd.judgment) for name in one.__all__}
    page = (ROOT / "docs" / "reference" / "fits.rst").read_text(encoding="utf-8")
    paths = {f"{k.__module__}.{k.__name__}" for k in with_descendants(bd.Fit) - exported}
    assert [path for path in paths if path.startswith("bayesdens.") and path not in page] == []
