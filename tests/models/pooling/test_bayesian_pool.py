import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.exceptions import InputError
from bayesdens.models.pooling.evidence import Evidence

pytestmark = pytest.mark.slow

ORIGINS = pd.period_range("1980Q1", periods=120, freq="Q")
MU, SIGMA = np.array([0.0, 2.0]), np.array([1.0, 0.7])
RNG = np.random.default_rng(1)
CHOSEN = (RNG.random(120) < 0.3).astype(int)
OUTTURNS = pd.Series(RNG.normal(MU[CHOSEN], SIGMA[CHOSEN]), ORIGINS)
SAMPLING = {"chains": 2, "draws": 1000, "tune": 200}


def members(origins=ORIGINS, horizons=(1, 2)):
    pairs = [(origin, origin + h) for origin in origins for h in horizons]
    return {
        name: bd.Forecast(*zip(*pairs, strict=True), [normal(mu, sigma)] * len(pairs))
        for name, mu, sigma in zip(("calm", "boom"), MU, SIGMA, strict=True)
    }


def log_pool(shares):
    precision = shares / SIGMA**2
    return stats.norm(precision @ MU / precision.sum(), precision.sum() ** -0.5)


@pytest.fixture(scope="module")
def fit():
    return bd.BayesianPool(concentration=2, tempering=0.7).fit(
        (members(), OUTTURNS), seed=1, **SAMPLING
    )


def test_the_posterior_is_that_of_quadrature_and_covers_the_truth(fit):
    w, mass = quadrature(0.7)
    mean = mass @ w
    sd = np.sqrt(mass @ (w - mean) ** 2)
    draws = fit.draws("weight")[:, 0, 0]
    assert draws.mean() == pytest.approx(mean, abs=0.15 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.1)
    assert abs(mean - 0.7) < 3 * sd
    assert fit.forecast().mean().iloc[0] == pytest.approx(2 * (1 - draws.mean()))
    replicas = fit.idata["posterior_predictive"]["outturn"]
    assert float(replicas.mean()) == pytest.approx(fit.forecast().mean().mean(), abs=0.02)


def test_a_saved_fit_gives_the_same_forecast(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bd.load(tmp_path / "fit.nc").forecast(1)
    pd.testing.assert_frame_equal(again.bands([0.5]), fit.forecast(1).bands([0.5]))


def test_pool_refits_on_what_each_origin_knew():
    def weights(outturns, count):
        options = {"outturns": outturns, "seed": 1, **SAMPLING}
        return bd.pool_weights(bd.pool(members(ORIGINS[:count]), "bayesian", **options))

    short = weights(OUTTURNS.where(OUTTURNS.index < ORIGINS[2], 9.0), 3)
    pd.testing.assert_frame_equal(weights(OUTTURNS, 4)[: len(short)], short)
    assert short["low"].isna().tolist() == [True] * 8 + [False] * 4
    # The longer horizon has no outturn yet, so its weight is still uniform.
    assert short.iloc[-1][["low", "high"]].tolist() == pytest.approx([0.05, 0.95], abs=0.03)


def test_the_log_pools_likelihood_and_replicas_are_the_closed_form():
    model, shares = bd.BayesianPool(method="log"), np.array([[0.3, 0.7], [0.95, 0.05]])
    data = model.prepare((members(ORIGINS[:12]), OUTTURNS))
    graph, evidence = model.build(data), Evidence(data, "log")
    logp = pm.logp(graph["outturn"], graph["outturns"])
    ours = logp.eval({graph["weight"]: shares}, mode="FAST_COMPILE")
    exact = [log_pool(shares[h - 1]).logpdf(OUTTURNS.iloc[h:11]) for h in (1, 2)]
    np.testing.assert_allclose(ours, np.concatenate(exact), atol=1e-5)
    replicas = evidence.simulate(np.tile(shares, (400, 1, 1)), np.random.default_rng(1))
    assert stats.kstest(replicas[:, :10].ravel(), log_pool(shares[0]).cdf).pvalue > 0.001


@pytest.mark.parametrize("method", ["linear", "log"])
def test_the_power_counts_repeated_outturns_once(method):
    repeated = OUTTURNS.where(OUTTURNS.index.quarter == 1).ffill()
    model, forecasts = bd.BayesianPool(method=method), members(horizons=[1])
    iid, overlapping = (
        Evidence(model.prepare((forecasts, one)), method).powers()[0]
        for one in (OUTTURNS, repeated)
    )
    assert iid > 0.7
    assert 0.15 < overlapping < 0.5


def test_data_that_cannot_be_fitted():
    with pytest.raises(InputError, match=r"the pair \(forecasts, outturns\)"):
        bd.BayesianPool().fit(members(ORIGINS[:2]))
    with pytest.raises(InputError, match="At 1980Q1, no earlier forecast had a known outturn"):
        bd.BayesianPool().fit((members(ORIGINS[:1]), OUTTURNS))


def quadrature(power):
    """Return a grid over the first forecast's weight at horizon 1, and its posterior mass."""
    w = (np.arange(500) + 0.5) / 500
    heights = stats.norm(MU, SIGMA).pdf(OUTTURNS.to_numpy()[1:-1, None])
    logs = power * np.log(heights @ [w, 1 - w]).sum(axis=0)
    mass = np.exp(logs - logs.max()) * w * (1 - w)
    return w, mass / mass.sum()


def test_an_edit_to_build_moves_the_fan_as_quadrature_says(fit):
    class Sceptical(bd.BayesianPool):
        def build(self, data):
            with super().build(data) as model:
                pm.set_data({"power": model["power"].get_value() / 35})
            return model

    edited = Sceptical(concentration=2, tempering=0.7).fit(fit.data, seed=1, **SAMPLING)
    w, mass = quadrature(0.02)
    assert edited.forecast().mean().iloc[0] == pytest.approx(2 * (1 - mass @ w), abs=0.05)
    assert edited.forecast().mean().iloc[0] > fit.forecast().mean().iloc[0] + 0.1
    assert edited.powers == pytest.approx(0.02)


def test_draws_by_quadrature_give_the_fan_of_the_fit(fit):
    rng, (w, mass) = np.random.default_rng(1), quadrature(0.7)
    calm = rng.choice(w, (2, 1000, 2), p=mass)
    strength = np.stack([calm, 1 - calm], axis=-1) * rng.gamma(4, size=(2, 1000, 2, 1))
    adopted = fit.model.from_idata({"strength": strength}, fit.data)
    ours, theirs = (one.forecast(1).quantiles([0.1, 0.5, 0.9]).to_numpy() for one in (fit, adopted))
    assert theirs == pytest.approx(ours, abs=0.02)
