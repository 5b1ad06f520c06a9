import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.models.error_paths import error_copula
from benchmarks.simulated_records import (
    annual_error_covariance,
    autoregressive_covariance,
    autoregressive_record,
    irregular_rounds,
)


def correlation(covariance):
    return covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))


@pytest.mark.parametrize(
    ("rho", "horizons", "lag"),
    [(1.0, range(9), 1), (1.0, range(1, 5), 0), (0.6, range(1, 5), 2), (1.0, (0, 4, 8), 1)],
)
def test_the_correlations_are_those_of_an_autoregression(rho, horizons, lag):
    record = autoregressive_record(np.random.default_rng(0), 300, horizons, rho=rho, lag=lag)
    truth = correlation(autoregressive_covariance(rho, horizons, lag))
    np.testing.assert_allclose(error_copula(record, horizons).correlation, truth, atol=0.05)


def test_rounds_that_move_between_months_give_the_correlations_of_years():
    record = irregular_rounds(np.random.default_rng(0), 250)
    horizons = [9, 21, 33]
    truth = correlation(annual_error_covariance(horizons))
    np.testing.assert_allclose(error_copula(record, horizons).correlation, truth, atol=0.1)


def test_a_forecaster_whose_revisions_are_foreseeable_is_judged_by_the_errors():
    rng = np.random.default_rng(0)
    table = autoregressive_record(rng, 300, range(4), rho=0.0).table
    # A mood moves all of a round's forecasts alike, and is gone by the next round.
    moody = table.assign(forecast=np.repeat(rng.normal(0, 2, 300), 4))
    found = error_copula(bd.TrackRecord(moody), range(4)).correlation
    np.testing.assert_allclose(found[np.triu_indices(4, 1)], 0.8, atol=0.05)


def test_a_wild_outturn_moved_further_out_changes_little():
    table = autoregressive_record(np.random.default_rng(0), 80, range(5)).table
    wild = table["target"] == pd.Period("2020Q2")
    plain, far = (
        error_copula(bd.TrackRecord(table.assign(outturn=table["outturn"] + size * wild)), range(5))
        for size in (0, 500)
    )
    np.testing.assert_allclose(far.correlation, plain.correlation, atol=0.1)


@pytest.mark.parametrize("rounds", [1, 2, 4, 7])
def test_a_record_of_few_rounds_still_has_paths(rounds):
    record = autoregressive_record(np.random.default_rng(0), rounds, range(4))
    assert np.linalg.eigvalsh(error_copula(record, range(4)).correlation)[0] > 0
