"""Tables 1 to 4 of Ganics, Rossi & Sekhposyan (2019), from the Philadelphia Fed's files."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning

pytestmark = pytest.mark.slow

ORIGINS = pd.period_range("1997Q4", "2017Q2", freq="Q")
#: KS, CvM, coverage of the central 50% and 70%, CRPS, and the Brier score of "1% or less".
TABLE = {
    ("PRGDP", "normal", "almon"): (0.93, 0.19, 49.4, 67.1, 0.75, 0.072),
    ("PRGDP", "normal", "ad_hoc"): (0.96, 0.26, 41.8, 57.0, 0.79, 0.076),
    ("PRPGDP", "normal", "almon"): (1.16, 0.40, 55.7, 73.4, 0.34, 0.124),
    ("PRPGDP", "normal", "ad_hoc"): (1.68, 0.90, 63.3, 81.0, 0.33, 0.115),
    ("PRGDP", "jones_faddy", "almon"): (0.94, 0.25, 48.1, 63.3, 0.75, 0.073),
    ("PRGDP", "jones_faddy", "ad_hoc"): (1.03, 0.29, 41.8, 57.0, 0.79, 0.076),
    ("PRPGDP", "jones_faddy", "almon"): (0.91, 0.30, 53.2, 73.4, 0.34, 0.122),
    ("PRPGDP", "jones_faddy", "ad_hoc"): (1.71, 0.82, 60.8, 81.0, 0.33, 0.113),
}
#: One unit in the last printed digit, and 0.03 on KS.
TOLERANCE = (0.03, 0.01, 0.1, 0.1, 0.01, 0.001)


@cache
def rounds_of(folder, variable, family):
    return bd.SurveyCombination(family=family).prepare(survey_of(folder, variable))


@cache
def survey_of(folder, variable):
    with pytest.warns(DataWarning, match="1985Q1 and 1986Q1"):
        survey = bd.read_us_spf(folder / "us/prob.xlsx", variable)
    levels = {"PRGDP": "us/ROUTPUTQvQd.xlsx", "PRPGDP": "us/PQvQd.xlsx"}[variable]
    return survey.attach_outturns(bd.data.read_vintages(folder / levels).growth())


@pytest.mark.parametrize(("variable", "family", "weights"), TABLE)
def test_the_out_of_sample_table(data_dir, variable, family, weights):
    rounds = rounds_of(data_dir, variable, family)
    model = bd.SurveyCombination(family=family, weights=weights)
    past = bd.Forecast.concat(
        [model.estimate(rounds.as_of(o, window=60)).forecast() for o in ORIGINS]
    )
    outturns = rounds.history[past.targets].to_numpy()
    pits = past.cdf_range(outturns)[0]
    ours = (
        np.sqrt(79) * stats.kstest(pits, "uniform").statistic,
        stats.cramervonmises(pits, "uniform").statistic,
        100 * np.mean(np.abs(pits - 0.5) < 0.25),
        100 * np.mean(np.abs(pits - 0.5) < 0.35),
        bd.evaluation.crps(past, rounds.history).mean(),
        np.mean((past.probability(below=1)["low"] - (outturns <= 1)) ** 2),
    )
    np.testing.assert_array_less(
        np.abs(np.subtract(ours, TABLE[variable, family, weights])), TOLERANCE
    )


@pytest.mark.parametrize("family", ["normal", "jones_faddy"])
def test_growth_from_2009q2_is_bimodal(data_dir, family):
    known = rounds_of(data_dir, "PRGDP", family).as_of("2009Q2", window=60)
    forecast = bd.SurveyCombination(family=family).estimate(known).forecast()
    bands, density = forecast.bands([0.5, 0.7]), forecast.densities[0]
    assert bands["level"].tolist() == [0.5, 0.5, 0.7, 0.7]
    for level, pieces in bands.groupby("level"):
        edges = pieces[["lower", "upper"]].to_numpy()
        assert edges[0, 1] < -1 < edges[1, 0]
        assert np.diff(density.cdf(edges)).sum() == pytest.approx(level)
        np.testing.assert_allclose(density.pdf(edges), density.pdf(edges[0, 0]), rtol=1e-5)
