import json
from pathlib import Path

import numpy as np
import pytest

import bayesdens as bd
from bayesdens.storage import FORMAT_VERSION
from scripts.save_fixtures import SINCE_FORMAT_2, USUAL, VARIANTS
from tests.examples import band_edges, quartiles

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning")
@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_file_from_an_earlier_release_gives_the_same_forecast(path):
    saved = bd.load(path)
    forecast = saved.forecast() if isinstance(saved, bd.Fit) else saved
    expected = json.loads(path.with_suffix(".json").read_text())
    assert quartiles(forecast) == pytest.approx(np.array(expected), rel=1e-6)
    expected = json.loads(path.parent.with_suffix(".bands.json").read_text())[path.stem]
    assert band_edges(forecast) == pytest.approx(np.array(expected), abs=1e-5)


def test_every_kind_has_a_fixture_in_the_current_format():
    folder = FIXTURES / f"format-{FORMAT_VERSION}"
    assert {path.stem for path in folder.glob("*.nc")} >= {*USUAL, *VARIANTS, *SINCE_FORMAT_2}
