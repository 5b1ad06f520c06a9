"""A forecast and its rounded, reordered, relabelled or saved copy give the same answers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdens as bd
from bayesdens import evaluation as ev

pytestmark = pytest.mark.slow

SEEDS, STEPS, SIZE = st.integers(0, 2**16), 3, 300
TARGETS = pd.period_range("2025Q1", periods=STEPS, freq="Q")
few = settings(max_examples=20)


@st.composite
def simulated(draw):
    """Paths in any units, which may be skewed, floored or known at first."""
    rng = np.random.default_rng(draw(SEEDS))
    paths = rng.standard_normal((SIZE, STEPS)).cumsum(axis=1)
    shape = draw(st.sampled_from(["plain", "skewed", "floored", "known"]))
    if shape == "skewed":
        paths = np.exp(paths / 3) * 3
    elif shape == "floored":
        paths = np.maximum(paths, -0.5)
    elif shape == "known":
        paths[:, 0] = 0.5
    return draw(st.sampled_from([0.01, 1.0, 1000.0])) * (paths + draw(st.sampled_from([0, 4, 100])))


def answers(forecast, paths):
    """Return figures in the variable's units, and probabilities."""
    middle = np.median(paths, axis=0)
    amounts = [
        forecast.quantiles([0.1, 0.5, 0.9]),
        forecast.mean(),
        forecast.bands(0.8, region="central")[["lower", "upper"]],
        ev.crps(forecast, list(paths[0])),
    ]
    chances = [forecast.probability(above=middle), bd.path_probability(forecast, above=middle)]
    return [np.concatenate([np.ravel(one) for one in part]) for part in (amounts, chances)]


def assert_same(copy, paths):
    original = bd.Forecast.from_draws(paths, "2024Q4")
    assert copy.targets.equals(TARGETS)
    for found, right in zip(answers(copy, paths), answers(original, paths), strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-9, atol=1e-12)
    edges = [one.bands(0.6)[["lower", "upper"]] for one in (copy, original)]
    np.testing.assert_allclose(*edges, rtol=1e-9)


@few
@given(simulated(), st.sampled_from([0.01, 0.1, 0.25]))
def test_a_rounded_copy_agrees_within_the_rounding(paths, share):
    unit = share * 10 ** np.round(np.log10(paths[:, -1].std()))
    rounded = unit * np.round(paths / unit)
    copy, original = (bd.Forecast.from_draws(one, "2024Q4") for one in (rounded, paths))
    np.testing.assert_allclose(answers(copy, paths)[0], answers(original, paths)[0], atol=unit)
    middle = np.quantile(rounded, 0.5, axis=0, method="lower")
    for inclusive, edge in ((False, middle + unit / 2), (True, middle - unit / 2)):
        found = copy.probability(above=middle, inclusive=inclusive)["low"]
        sure, maybe = (np.mean(paths > edge + gap * unit, axis=0) for gap in (1e-6, -1e-6))
        assert np.all((sure - 1e-9 <= found) & (found <= maybe + 1e-9))
    widths = [np.diff(one.densities[-1].interval(0.8)).item() for one in (copy, original)]
    assert widths[0] == pytest.approx(widths[1], abs=2 * unit, rel=0.1)


@few
@given(simulated(), SEEDS, st.sampled_from(["wide", "across", "long", "xarray"]))
def test_a_reordered_copy_is_the_same(paths, seed, layout):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(paths, columns=TARGETS).iloc[rng.permutation(SIZE), rng.permutation(STEPS)]
    if layout == "long":
        rows = table.rename_axis(index="draw", columns="target").stack().rename("value")
        copy = bd.read_forecast(
            rows.reset_index().assign(origin="2024Q4").sample(frac=1, random_state=rng)
        )
    elif layout == "xarray":
        coords = {"target": table.columns.astype(str)}
        copy = bd.Forecast.from_draws(xr.DataArray(table.to_numpy().T, coords, ("target", "draw")))
    else:
        copy = bd.Forecast.from_draws(table if layout == "wide" else table.T)
    assert_same(copy, paths)


LABELS = {
    "text": TARGETS.astype(str),
    "words": pd.Index([f"Q{one.quarter} {one.year}" for one in TARGETS]),
    "starts": TARGETS.to_timestamp(),
    "ends": TARGETS.to_timestamp(how="end"),
    "Tokyo": TARGETS.to_timestamp().tz_localize("Asia/Tokyo"),
    "Berlin in UTC": TARGETS.to_timestamp().tz_localize("Europe/Berlin").tz_convert("UTC"),
    "fiscal": TARGETS.asfreq("Q-MAR"),
}


@settings(max_examples=40)
@given(simulated(), st.sampled_from(list(LABELS)), st.sampled_from([None, "2024Q4", "2024Q3"]))
def test_a_relabelled_copy_is_the_same_or_is_refused(paths, labels, origin):
    try:
        copy = bd.Forecast.from_draws(pd.DataFrame(paths, columns=LABELS[labels]), origin)
    except (bd.InputError, bd.exceptions.DataWarning):
        assert labels in ("Berlin in UTC", "fiscal")
        return
    assert copy.targets.start_time.equals(TARGETS.start_time)
    np.testing.assert_allclose(copy.paths()[0], paths)
    # Values that are labelled in the same way find their own targets.
    middle = np.median(paths, axis=0)
    found = copy.probability(above=pd.Series(middle, LABELS[labels]).iloc[::-1])["low"]
    np.testing.assert_allclose(found, np.mean(paths > middle, axis=0))


CHANGES = {
    "none": lambda one: one,
    "floor": lambda one: one.clip(lower=one.quantiles(0.3)[0.3]),
    "transform": lambda one: one.transform(lambda x: -np.cbrt(x + 1e4)),
    "tilt": lambda one: bd.tilt(one, mean={STEPS: one.quantiles(0.6).iloc[-1, 0]}),
    "pool": lambda one: bd.pool([one, one.transform(lambda x: 1.01 * x)]),
    "censor": lambda one: one.censored(0.1),
    "kernel bands": lambda one: one.steadied(False),
}


@few
@given(simulated(), st.sampled_from(list(CHANGES)))
def test_a_saved_copy_is_the_same(tmp_path_factory, paths, change):
    original, path = CHANGES[change](bd.Forecast.from_draws(paths, "2024Q4")), "copy.nc"
    original.save(path := tmp_path_factory.getbasetemp() / path)
    copy = bd.load(path)
    pd.testing.assert_frame_equal(copy.bands(), original.bands(), rtol=1e-12)
    pd.testing.assert_frame_equal(copy.percentiles(paths[0]), original.percentiles(paths[0]))
    assert copy.has_paths == original.has_paths


@few
@given(simulated())
def test_a_copy_that_went_through_xarray_is_the_same(paths):
    array = bd.Forecast.from_draws(paths, "2024Q4").to_xarray(chains=2)
    assert_same(bd.Forecast.from_draws(array), paths)
