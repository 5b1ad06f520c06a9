from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.exceptions import DataWarning, InputError
from bayesdens.models.base import Sampling
from bayesdens.models.error_paths import error_copula
from bayesdens.models.inference import make_tree
from bayesdens.models.updates import UpdatesFit
from bayesdens.models.updates.news import updates_of
from bayesdens.models.volatility import future_shocks
from benchmarks.simulated_records import (
    autoregressive_covariance,
    autoregressive_record,
    irregular_rounds,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")
slow = pytest.mark.slow
QUICK = {"seed": 2, "chains": 1, "tune": 100, "draws": 100}

SIZE = 80
ROUNDS = pd.period_range("2000Q1", periods=SIZE, freq="Q")


def simulate():
    """Return news by round (error, revision to horizon 0, to horizon 1) and its track record."""
    news = np.random.default_rng(0).normal(size=(SIZE + 3, 3)) * [2.0, 1.0, 0.5]
    news[SIZE // 2 :] *= 4
    news[:, 1] += 0.5 * news[:, 0]
    rows = []
    for target in range(2, SIZE + 2):
        path = 3 + np.cumsum([0, news[target - 1, 2], news[target, 1], news[target + 1, 0]])
        outturn = path[3] if target < SIZE - 1 else np.nan
        rows += [
            (ROUNDS[target - h], h, path[2 - h], outturn) for h in range(3) if target - h < SIZE
        ]
    return news, pd.DataFrame(rows, columns=["origin", "horizon", "forecast", "outturn"])


NEWS, TABLE = simulate()
RECORD = bd.TrackRecord(TABLE)


@pytest.fixture(scope="module")
def fit():
    return bd.ForecastUpdates().fit(
        RECORD, seed=1, chains=1, tune=300, draws=300, target_accept=0.97
    )


def test_the_updates_are_the_news_of_each_round():
    updates = updates_of(RECORD, None)
    assert updates.rounds.equals(ROUNDS[3:])
    np.testing.assert_allclose(updates.values, NEWS[3:SIZE])
    skipping = updates_of(RECORD, (0, 2))
    np.testing.assert_allclose(skipping.values[:, 1], NEWS[3:SIZE, 1] + NEWS[2 : SIZE - 1, 2])
    assert len(updates_of(RECORD.as_of(ROUNDS[-1], window=30), None).values) == 30


def fixed(horizons, leads, origin=None, **values):
    posterior = {name: np.array(value, dtype=float)[None, None] for name, value in values.items()}
    idata = make_tree({"posterior": posterior}, dims={}, coords={})
    fields = {"model": bd.ForecastUpdates(), "data": RECORD, "sampling": Sampling(seed=1)}
    fit = UpdatesFit(**fields, idata=idata, horizons=horizons, leads=leads)
    return fit.forecast(paths=200_000, origin=origin, projection=origin and [0] * len(horizons))


def test_errors_add_up_the_news_still_to_come():
    forecast = fixed((0, 1, 2), (-1, 0, 1), latest_volatility=[2, 1, 3], impact=[0.5, 0, 0])
    np.testing.assert_allclose(forecast.mean(), RECORD.projection(), atol=0.04)
    # The revision to horizon 0 has variance 1 + 1, and covariance 2 with the same round's error.
    np.testing.assert_allclose(
        forecast.paths()[0].cov(), [[4, 2, 0], [2, 6, 2], [0, 2, 15]], atol=0.15
    )
    skipping = fixed((0, 2), (-1, 0), latest_volatility=[2, 3])
    np.testing.assert_allclose(skipping.var(), [4, 13], rtol=0.015)


def test_future_volatilities_move_together():
    values = {"latest_volatility": [1, 1], "volatility_step": [2, 2]}
    posterior = {name: np.array([value], dtype=float) for name, value in values.items()}
    posterior["volatility_factor"] = np.array([[[1, 0], [0.8, 0.6]]])
    shocks = next(future_shocks(posterior, np.zeros(100_000, int), np.random.default_rng(0)))
    assert np.cov(np.log(shocks.T**2))[0, 1] == pytest.approx(4 * 0.8, abs=0.12)


@slow
def test_nuts_recovers_the_volatility_and_the_impact(fit):
    assert fit.health.divergences == 0
    sd = fit.volatility(0.99).set_index(["variable", "date"]).loc["error at 0"]
    assert sd.loc["2004Q1", "low"] < 2 < sd.loc["2004Q1", "high"] < 8
    assert 2 < sd.loc["2016Q1", "low"] < 8 < sd.loc["2016Q1", "high"]
    impact = fit.draws("impact")
    assert np.abs((impact.mean(0) - [0.5, 0, 0]) / impact.std(0)).max() < 3.5
    factor = fit.draws("volatility_factor")
    assert (factor @ factor.mT)[:, 0, 1].mean() > 0.3


@slow
def test_the_likelihood_and_the_replications_are_the_models(fit):
    values, impact, scale = NEWS[3:SIZE], fit.draws("impact"), fit.draws("volatility")
    mean = np.zeros(scale.shape)
    mean[..., 1] = impact[:, :1] * values[:, 0]
    mean[..., 2] = impact[:, 1:] @ values[:, :2].T
    ours = fit.idata["log_likelihood"]["updates"].to_numpy().reshape(scale.shape)
    np.testing.assert_allclose(ours, stats.norm.logpdf(values, mean, scale))
    drawn = fit.idata["posterior_predictive"]["updates"].to_numpy().reshape(scale.shape)
    assert stats.kstest(((drawn - mean) / scale).ravel(), "norm").pvalue > 0.001


@slow
def test_a_power_on_the_correlation_prior_acts_on_its_lkj_density(fit):
    assert np.ptp(fit.log_terms()["correlation"]) == 0  # It is uniform by default.
    quick = {"seed": 1, "chains": 1, "tune": 20, "draws": 10}
    powered = bd.ForecastUpdates(concentration=2).fit(RECORD, powers={"correlation": 3}, **quick)
    factor = bd.ForecastUpdates(concentration=4).fit(RECORD, **quick).draws("volatility_factor")
    np.testing.assert_array_equal(powered.draws("volatility_factor"), factor)
    determinant = np.linalg.det(factor @ factor.mT)
    np.testing.assert_allclose(powered.log_terms()["correlation"], np.log(determinant))
    study = bd.prior_sensitivity(fit, priors=["correlation"], refit=False)
    assert study.verdicts.loc["correlation", "verdict"] == "harmless"
    assert (study.parameters.loc["correlation", "index"] < 1e-6).all()


@slow
def test_units_saving_and_figures(fit, tmp_path):
    table = TABLE.assign(forecast=TABLE["forecast"] * 1000, outturn=TABLE["outturn"] * 1000)
    bd.ForecastUpdates().fit(table, seed=1, chains=1, tune=200, draws=300).save(tmp_path / "f.nc")
    scaled = bd.load(tmp_path / "f.nc")
    widths = [np.ptp(one.forecast().quantiles([0.25, 0.75]), axis=1) for one in (fit, scaled)]
    np.testing.assert_allclose(widths[1], 1000 * widths[0], rtol=0.1)
    assert len(bd.plot_volatility(scaled).axes) == 3


def test_missing_outturns_are_reported():
    holes = TABLE.assign(outturn=TABLE["outturn"].mask(TABLE.index // 3 % 4 == 1))
    with pytest.warns(DataWarning, match="updates are left out"):
        updates_of(bd.TrackRecord(holes), None)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones(40), {}, "needs the successive forecasts"),
        (RECORD.as_of("2002Q2"), {}, "Too few rounds have the error at 0"),
        (RECORD, {"horizons": (0, 7)}, "no forecast at horizon 7"),
        (TABLE.assign(forecast=1.0, outturn=1.0), {}, "ever revised or wrong"),
        (irregular_rounds(np.random.default_rng(0), 30), {}, "annual targets and rounds such as"),
        (TABLE[TABLE["origin"].dt.quarter % 2 == 0], {}, "rounds are 2 periods apart"),
        (TABLE.assign(outturn=np.nan), {}, "no outturns"),
    ],
)
def test_unusable_records_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        bd.ForecastUpdates(**options).fit(data)


def test_a_longer_publication_lag_delays_the_error():
    updates = updates_of(replace(RECORD, publication_lag=2), None)
    assert updates.leads == (-2, 0, 1)
    np.testing.assert_allclose(updates.values[-1], [NEWS[SIZE - 2, 0], *NEWS[SIZE - 1, 1:]])


def test_late_outturns_do_not_hide_the_latest_revisions_silently():
    late = bd.TrackRecord(
        TABLE.assign(outturn=TABLE["outturn"].mask(TABLE["origin"] + TABLE["horizon"] > ROUNDS[-4]))
    )
    with pytest.warns(DataWarning, match="from 2019Q3 on.* of 2019Q2 .*publication_lag to 3"):
        updates_of(late, None)
    updates = updates_of(replace(late, publication_lag=3), None)
    np.testing.assert_allclose(updates.values[-1, 1:], NEWS[SIZE - 1, 1:])


def test_a_later_release_delays_the_error_by_the_vintages_own_dates():
    record = bd.datasets.uk_cpi()
    first, third = (updates_of(record.with_outturns(r), (0, 1)) for r in ("first", "third"))
    assert (first.leads, third.leads) == ((-1, 0), (-3, 0))
    assert np.isfinite(third.values[-1]).all()
    assert third.overlapping and not first.overlapping


def test_volatility_wanders_until_a_later_round_and_is_unknown_at_an_earlier_one():
    values = {"latest_volatility": [1], "volatility_step": [0.5]}
    later = fixed((0,), (-1,), ROUNDS[-1] + 3, **values)
    assert later.var().item() == pytest.approx(np.exp(4 * 0.5**2 / 2), rel=0.03)
    with pytest.raises(InputError, match=r"as_of\('2019Q3'\)"):
        fixed((0,), (-1,), ROUNDS[-2], **values)


@slow
@pytest.mark.parametrize(("horizons", "lag"), [((1, 2, 3), 1), ((0, 2, 4), 1), ((0, 1, 2), 3)])
def test_updates_that_span_several_rounds_give_right_averages(horizons, lag):
    rng = np.random.default_rng(1)
    records = [
        autoregressive_record(rng, 120, range(5), rho=0.8, lag=lag, noise=0.1) for _ in range(10)
    ]
    fit = bd.ForecastUpdates(horizons=horizons).fit(records[0], **QUICK)
    truth = autoregressive_covariance(0.8, horizons, lag)

    def share_left_by_averaging(paths):
        return (paths / paths.std()).mean(axis=1).std()

    wanted = np.sqrt((truth / np.sqrt(np.outer(*[np.diag(truth)] * 2))).mean())
    # The paths have the record's own correlations, which are right on average over records.
    shares = [np.sqrt(error_copula(one, horizons).correlation.mean()) for one in records]
    assert share_left_by_averaging(fit.forecast().paths()[0]) == pytest.approx(shares[0], rel=0.02)
    assert np.mean(shares) == pytest.approx(wanted, rel=0.03)
    assert share_left_by_averaging(fit.forecast(dependence="model").paths()[0]) < 0.95 * wanted


@slow
def test_a_rate_that_moves_in_steps_and_is_known_at_once_gets_its_fan():
    rng = np.random.default_rng(0)
    rate = 3 + np.cumsum(rng.choice([-0.25, 0, 0.25], SIZE + 3, p=[0.2, 0.6, 0.2]))
    rows = [(t, h) for t in range(SIZE) for h in range(4)]
    table = pd.DataFrame(
        [(ROUNDS[t], h, rate[t], rate[t + h] if t + h < SIZE - 1 else np.nan) for t, h in rows],
        columns=TABLE.columns,
    )
    with pytest.raises(InputError, match="zero in most rounds"):
        bd.ForecastUpdates(rounding=0).fit(table)
    sd = bd.ForecastUpdates().fit(table, **QUICK).forecast().std().to_numpy()
    assert sd[0] == 0
    np.testing.assert_allclose(sd[1:], 0.25 * np.sqrt(0.4 * np.arange(1, 4)), rtol=0.3)


class Steady(bd.ForecastUpdates):
    """Holds every volatility at three times its update's root mean square."""

    def build(self, data):
        with super().build(data) as model:
            pm.set_data(
                {
                    "std_average_volatility_prior_mu": np.log(3),
                    "std_average_volatility_prior_sigma": 1e-3,
                    "volatility_step_prior_sigma": 1e-4,
                }
            )
        return model


@slow
def test_an_edit_to_build_moves_the_fan():
    sd = Steady().fit(RECORD, **QUICK).forecast(paths=20_000).std().iloc[0]
    assert sd == pytest.approx(3 * np.sqrt(np.mean(NEWS[3:SIZE, 0] ** 2)), rel=0.02)


@slow
def test_draws_of_the_free_variables_make_the_same_fit(fit):
    free = [rv.name for rv in fit.model.build(RECORD).free_RVs]
    draws = {name: fit.idata["posterior"][name].to_numpy()[:, ::2] for name in free}
    other = fit.model.from_idata(draws, RECORD, seed=5)
    widths = [np.ptp(one.forecast().quantiles([0.1, 0.9]), axis=1) for one in (fit, other)]
    np.testing.assert_allclose(*widths, rtol=0.08)


@slow
def test_updates_carry_their_horizon_and_dates(fit):
    revisions = fit.idata["observed_data"]["updates"].sel(horizon=2)
    np.testing.assert_allclose(revisions, NEWS[3:SIZE, 2])
    assert (revisions["origin"][-1], revisions["target"][-1]) == ("2019Q4", "2020Q1")
