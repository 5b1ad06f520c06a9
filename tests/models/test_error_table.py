import numpy as np
import pandas as pd
import pytest

import bayesdens as bd

ROWS = [(year, h, 0.0, np.sin(year + h)) for year in range(2000, 2021) for h in (0, 1)]
ANNUAL = bd.RollingRMSE().fit(
    pd.DataFrame(ROWS, columns=["origin", "horizon", "forecast", "outturn"])
)


@pytest.mark.parametrize(
    "projection",
    [
        pd.Series({2021: 2.0, 2020: 1.0}),
        pd.Series({1: 2.0, 0: 1.0}),
        {"2021": 2, "2020": 1},
        pd.Series({40: 1.0, 41: 2.0}),
        [1, 2],
    ],
)
def test_a_projection_is_matched_by_its_labels_if_they_are_targets_or_horizons(projection):
    means = ANNUAL.forecast(projection=projection).mean()
    assert means.rename(str).to_dict() == {"2020": 1, "2021": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"projection": {2021: 1.0, 2022: 2.0}, "origin": 2020}, "reaches horizon 2"),
        ({"projection": {2021: 1.0}}, "Say in which round.*origin='2021'"),
        ({"projection": [1, 2, 3]}, "3 values for 2 horizons"),
        ({"projection": ["a", "b"]}, "must be numbers"),
        ({"steps": "two"}, "whole number"),
    ],
)
def test_a_bad_projection_is_named(options, message):
    with pytest.raises(bd.InputError, match=message):
        ANNUAL.forecast(**options)


def test_the_next_rounds_projection_gets_the_next_origin():
    forecast = ANNUAL.forecast(projection={2021: 1.0, 2022: 2.0})
    assert (str(forecast.origin), forecast.horizons.tolist()) == ("2021", [0, 1])


def test_errors_that_differ_only_by_rounding_are_constant():
    outturns = np.geomspace(1, 1000, 40)
    errors = outturns - (outturns - 0.1)
    assert np.unique(errors, return_counts=True)[1].max() < 20
    with pytest.raises(bd.InputError, match=r"40 of 40 equal 0\.1"):
        bd.WeightedSkewErrors().estimate(errors)


def test_dates_are_not_errors():
    with pytest.raises(bd.InputError, match="list of numbers"):
        bd.RollingRMSE().fit(pd.Series(pd.date_range("2020", periods=30)))


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning")
@pytest.mark.slow
def test_the_tempering_does_not_depend_on_how_errors_are_labelled():
    rows = bd.datasets.uk_cpi().errors().query("horizon == 8")
    errors = rows["error"]
    months = pd.period_range("2000-01", periods=3 * len(errors), freq="M")[::3]
    newest_first = errors.set_axis(rows["target"].astype(str))[::-1]
    plain, *others = (
        bd.WeightedSkewErrors().fit(data, seed=1, chains=1, draws=10).table["eta"].item()
        for data in (errors.to_numpy(), errors, errors.set_axis(months), newest_first)
    )
    assert plain < 0.5
    assert others == [plain] * 3
