"""The report in a real browser: on a laptop, at a phone's width, and printed on A4."""

import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import bayesdens as bd
from bayesdens.data.track_records import TrackRecords
from tests.plots.charts import ODD_NAME, fiscal_record

pytestmark = pytest.mark.slow

LAPTOP, PHONE = {"width": 1280, "height": 720}, {"width": 360, "height": 740}
#: The width inside the margins of an A4 page, in CSS pixels.
PAPER = {"width": 680, "height": 1000}
LONG_NAME = "Public_sector_net_borrowing_excluding_public_sector_banks_and_the_Bank"
#: The elements that reach beyond the page, other than those in a table that can slide.
TOO_WIDE = """sliding => [...document.querySelectorAll('body *')]
    .filter(e => !(sliding && e.closest('.scroll table')))
    .filter(e => e.getBoundingClientRect().right > document.documentElement.clientWidth + 1)
    .map(e => e.outerHTML.slice(0, 80))"""


def program(*names):
    """Return the path of the first of these programs that is installed, or skip the test."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None and os.environ.get("BAYESDENS_BROWSER") == "required":
        pytest.fail(f"{names[0]} is not installed")
    return found or pytest.skip(f"{names[0]} is not installed")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        # The browser can find no host, so nothing leaves the machine.
        yield playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.fixture(scope="module")
def reports(uk_fit, tmp_path_factory):
    """A whole round of the default fan, and several records with awkward names."""
    folder, forecast = tmp_path_factory.mktemp("reports"), uk_fit.forecast()
    bd.write_report(
        uk_fit,
        folder / "round.html",
        forecast=forecast,
        target=(1, 2, 3),
        previous=bd.RollingRMSE().fit(uk_fit.data).forecast(origin="2025Q3"),
        scenarios={"Oil shock": forecast.point - 1.5, "Productivity": forecast.point + 1},
    )
    records = TrackRecords({ODD_NAME: fiscal_record(), LONG_NAME: fiscal_record(seed=1)})
    fit = replace(bd.RollingRMSE().fit(records), spec="x" * 300)
    events = {f"Above {level} per cent": {"above": level} for level in range(6)}
    bd.write_report(fit, folder / "records.html", events=events)
    return {path.stem: path.as_uri() for path in folder.iterdir()}


@pytest.fixture
def visit(browser, reports):
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url),
    )

    def go(name, size):
        page.set_viewport_size(size)
        page.goto(reports[name])
        return page

    yield go
    page.close()
    assert trouble == []


def test_a_laptop_s_first_screen_holds_the_fan_and_the_key_points(visit):
    page = visit("round", LAPTOP)
    headings = page.locator("dt").all_inner_texts()
    assert {"Projection", "Range", "Balance of risks", "What changed", "Outturns"} <= set(headings)
    box = page.locator(".lead").bounding_box()
    assert box["y"] + box["height"] <= LAPTOP["height"]
    assert page.locator("#technical").bounding_box()["y"] > LAPTOP["height"]


@pytest.mark.parametrize("name", ["round", "records"])
def test_on_a_phone_only_wide_tables_slide_and_every_picture_loads(visit, name):
    page = visit(name, PHONE)
    assert page.evaluate(TOO_WIDE, True) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    shown = page.evaluate("[...document.images].map(i => i.width / i.naturalWidth)")
    assert len(shown) >= 2
    assert all(0.6 < scale < 1.1 for scale in shown)


def test_names_are_shown_as_they_were_written(visit):
    page = visit("records", LAPTOP)
    assert page.locator("main h2").all_inner_texts() == [ODD_NAME, LONG_NAME]
    assert page.locator("main b").count() == 0


@pytest.mark.parametrize("name", ["round", "records"])
def test_on_paper_nothing_is_cut_off(visit, name):
    page = visit(name, PAPER)
    page.emulate_media(media="print")
    assert page.evaluate(TOO_WIDE, False) == []


def test_it_prints_on_a4_with_the_committee_s_part_first(visit, tmp_path):
    path = tmp_path / "report.pdf"
    visit("round", LAPTOP).pdf(path=path, prefer_css_page_size=True)
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", path.read_bytes())
    assert {(round(float(w) * 25.4 / 72), round(float(h) * 25.4 / 72)) for w, h in sizes} == {
        (210, 297)
    }
    command = [program("pdftotext"), "-layout", path, "-"]
    pages = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")
    assert len(sizes) <= 6
    for words in ("Balance of risks", "Outturns", "90% band", "2028Q4"):
        assert words in pages[0]
    (technical,) = (i for i, text in enumerate(pages) if text.lstrip().startswith("Technical part"))
    assert "R-hat" not in "".join(pages[:technical])
