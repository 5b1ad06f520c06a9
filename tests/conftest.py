import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
# The tests fill the cores between them, so a study starts no workers unless it is told how many.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--extended", action="store_true", help="Also run the extended tests.")


def pytest_runtest_setup(item):
    if item.get_closest_marker("extended") and not item.config.getoption("--extended"):
        pytest.skip("It compiles a model of its own: give --extended.")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of publishers' files, which the project may not ship."""
    if not os.environ.get("BAYESDENS_DATA"):
        pytest.skip("BAYESDENS_DATA does not name the folder of publishers' files")
    return Path(os.environ["BAYESDENS_DATA"])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def uk_fit():
    """The default fit of the UK GDP record, which many tests share."""
    import bayesdens as bd

    return bd.CensoredErrors().fit(bd.datasets.uk_gdp(), seed=1)
