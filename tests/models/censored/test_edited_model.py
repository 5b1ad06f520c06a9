"""Edits and covariates reach the fan, the bounds and the backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdens as bd
from bayesdens.models.inference import compile_model
from benchmarks.simulated_errors import with_covariate

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore:.*origins gave warnings"),
]
QUICK = {"seed": 1, "chains": 1, "draws": 1000, "tune": 150}
RECORD = with_covariate(np.random.default_rng(0), 200, on_scale=0.4, on_mode=-0.3)


class WithView(bd.CensoredErrors):
    """A normal view of the log scale, on top of a model with covariates."""

    scale_covariates: tuple[str, ...] = ("stress",)
    mode_covariates: tuple[str, ...] = ("stress",)
    centre: float = 0.0
    precision: float = 0.0

    def build(self, data):
        with super().build(data) as model:
            centre, precision = (pm.Data(k, getattr(self, k)) for k in ("centre", "precision"))
            gap = pm.math.log(model["sigma_level"]) - centre
            pm.Potential("view", -precision * gap**2 / 2)
        return model


@pytest.fixture(scope="module")
def fit():
    return WithView().fit(RECORD, **QUICK)


def test_the_effects_of_a_covariate_are_recovered(fit):
    for name, truth in (("scale_covariates", 0.4), ("mode_covariates", -0.3)):
        draws = fit.draws(name)
        assert draws.std() < 0.08
        assert draws.mean() == pytest.approx(truth, abs=3 * draws.std())
    assert "stress" in fit.drivers().index


def test_a_view_moves_the_scale_and_the_bounds_as_bayes_rule_says(fit):
    before = np.log(fit.draws("sigma_level"))
    view = WithView(centre=before.mean() + 0.06, precision=float(1 / before.var()))
    moved = view.fit(RECORD, **QUICK)
    # Two normals of equal precision meet half-way, with half the variance.
    after = np.log(moved.draws("sigma_level"))
    assert after.mean() - before.mean() == pytest.approx(0.03, abs=0.012)
    assert after.var() / before.var() == pytest.approx(0.5, abs=0.12)
    assert (moved.table["sigma"] > 1.015 * fit.table["sigma"]).all()
    assert not moved.bounds.equals(fit.bounds)
    assert "view" in moved.priors()


@pytest.mark.extended
def test_a_backtest_follows_the_edit_and_knows_only_past_covariates():
    origin, options = RECORD.origins[-8], {**QUICK, "draws": 100, "workers": 1}
    spoilt = RECORD.covariates.copy()
    spoilt[spoilt.index > origin] = 1e3

    def band(model, record):
        past = bd.backtest(model, record, start=origin, end=origin, **options)
        return np.ptp(past.uncensored().quantiles([0.25, 0.75]), axis=1)

    plain = band(WithView(), RECORD)
    assert band(WithView(), replace(RECORD, covariates=spoilt)).tolist() == plain.tolist()
    # The view is of the level, the geometric mean of the scale over the horizons.
    assert np.log(band(WithView(centre=1.0, precision=1e4), RECORD) / plain).mean() > 0.8


def test_draws_from_elsewhere_become_the_same_fit(fit):
    free = [variable.name for variable in fit.model.build(RECORD).free_RVs]
    draws = fit.idata["posterior"].to_dataset()[free]
    again = fit.model.from_idata(draws, RECORD, seed=1)
    pd.testing.assert_frame_equal(again.forecast().bands(0.9), fit.forecast().bands(0.9))
    with pytest.raises(bd.InputError, match="lack the model's variable gamma"):
        fit.model.from_idata(draws.drop_vars("gamma"), RECORD)


def test_the_graph_takes_other_errors(fit):
    graph = fit.model.build(RECORD)
    compiled, errors = compile_model(graph), graph["errors"].get_value()
    at = graph["posterior_mode"].get_value()
    scale = compiled.slices["sigma_level"]
    pm.set_data({"errors": errors / 2}, model=graph)
    assert compiled.density()(at)[1][scale] < -20


def test_a_covariate_that_is_missing_is_named():
    with pytest.raises(bd.InputError, match="uses the covariate stress, but the record has none"):
        WithView().fit(bd.datasets.uk_gdp())
    with pytest.raises(bd.InputError, match="stress has no value for the round 2024Q4"):
        WithView().fit(replace(RECORD, covariates=RECORD.covariates.iloc[:-1]))
