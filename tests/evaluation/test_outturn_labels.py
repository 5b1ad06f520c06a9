"""Outturns are matched by their labels and their release, or refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import bayesdens as bd
from bayesdens import evaluation as ev
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import InputError

TARGETS = pd.period_range("2010Q1", periods=24, freq="Q")
FORECAST = bd.Forecast(TARGETS - 1, TARGETS, [normal()] * 24)
NAMES = ["first", "second", "third", "latest"]
RELEASES = pd.DataFrame(np.random.default_rng(0).standard_normal((24, 4)), TARGETS, NAMES)
Y = RELEASES["latest"].rename("y")


def vintages():
    published = pd.period_range("2010Q2", periods=28, freq="Q")
    age = published.asi8 - TARGETS.asi8[:, None] - 1
    values = np.take_along_axis(RELEASES.to_numpy(), age.clip(0, 3), axis=1)
    return bd.Vintages(pd.DataFrame(np.where(age < 0, np.nan, values), TARGETS, published))


@pytest.fixture(scope="module")
def sources():
    rows = pd.DataFrame({"origin": TARGETS - 1, "target": TARGETS, "forecast": 0.3})
    return {
        "table": RELEASES,
        "vintages": vintages(),
        "record with vintages": bd.read_track_record(rows, outturns=vintages()),
    }


@pytest.mark.parametrize("release", NAMES)
def test_the_release_that_is_asked_for_is_the_one_scored(sources, release):
    y = RELEASES[release]
    for kind, outturns in sources.items():
        pits = ev.pit(FORECAST, outturns, release=release)["pit"]
        np.testing.assert_allclose(pits, ndtr(y), err_msg=kind)
        table = bd.evaluate(FORECAST, outturns, release=release, pooled=True)
        assert table["log_score"].item() == pytest.approx(np.mean(y**2 + np.log(2 * np.pi)) / 2)


def test_a_release_that_the_outturns_lack_is_refused():
    for outturns in (Y, RELEASES[["second", "latest"]]):
        with pytest.raises(InputError, match="first release"):
            ev.pit(FORECAST, outturns, release="first")


STARTS = TARGETS.to_timestamp()
SAME = {
    "shuffled": Y.sample(frac=1, random_state=0),
    "text": Y.set_axis(TARGETS.astype(str)),
    "first days": Y.set_axis(STARTS),
    "last days": Y.set_axis(TARGETS.to_timestamp(how="end").normalize()),
    "local time": Y.set_axis(STARTS.tz_localize("Asia/Tokyo")),
    "a column": Y.to_frame().iloc[::-1],
    "by origin and target": Y.set_axis(FORECAST.index).iloc[::-1],
    "by target and origin": Y.set_axis(FORECAST.index).swaplevel(),
}
DOUBTFUL = {
    "stored in UTC": Y.set_axis(STARTS.tz_localize("Asia/Tokyo").tz_convert("UTC")),
    "fiscal quarters": Y.set_axis(TARGETS.asfreq("Q-MAR")),
    "a row": Y.to_frame().T,
    "an array with dates": Y.set_axis(STARTS).rename_axis("target").iloc[::-1].to_xarray(),
    "a dict by date": Y.iloc[::-1].to_dict(),
    "dates in a column": Y.rename_axis("date").iloc[::-1].reset_index(),
}


@pytest.mark.parametrize("kind", [*SAME, *DOUBTFUL])
def test_relabelled_outturns_give_the_same_pits_or_a_refusal(kind):
    try:
        pits = ev.pit(FORECAST, (SAME | DOUBTFUL)[kind])["pit"]
    except InputError:
        assert kind in DOUBTFUL
    else:
        np.testing.assert_allclose(pits, ndtr(Y))


@pytest.mark.parametrize(
    "outturns",
    [
        Y.set_axis(pd.period_range("2010-01", periods=24, freq="M")),
        Y.set_axis(pd.date_range("2010-01-01", periods=24, freq="YS")),
        Y.set_axis(pd.date_range("2010-01-01", periods=24, freq="W")),
        pd.concat([Y, Y + 1]),
    ],
)
def test_outturns_of_other_periods_are_refused(outturns):
    with pytest.raises(InputError):
        bd.evaluate(FORECAST, outturns)


def test_calendar_years_do_not_pass_for_fiscal_ones():
    years = pd.period_range("2010", periods=24, freq="Y-MAR")
    forecast = bd.Forecast(years.asfreq("M") - 5, years, [normal()] * 24)
    np.testing.assert_allclose(ev.pit(forecast, Y.set_axis(years))["pit"], ndtr(Y))
    with pytest.raises(InputError):
        ev.pit(forecast, Y.set_axis(pd.period_range("2010", periods=24, freq="Y")))
