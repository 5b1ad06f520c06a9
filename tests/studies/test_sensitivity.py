"""Power-scaling, grids and calibration, on a normal mean whose posterior has a closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from xarray import DataTree

import bayesdens as bd
from bayesdens.distributions.gaussian import normal
from bayesdens.exceptions import EstimationWarning
from bayesdens.forecast import ForecastSet, Mixture
from bayesdens.models import BayesianModel
from bayesdens.models.fit import TOTAL_LIKELIHOOD
from bayesdens.models.inference.tree import make_tree
from bayesdens.studies import prior_grid, simulation_calibration
from bayesdens.studies.verdicts import headline, judge, tug_of_war

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
]
DATA = np.array([0.5, 1.5, 0.0, 2.0])


def posterior(prior, data, power=1.0, likelihood=1.0):
    mu, sigma = prior.parameters.values()
    precision = power / sigma**2 + likelihood * len(data)
    return (power * mu / sigma**2 + likelihood * data.sum()) / precision, precision**-0.5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanFit(bd.Fit):
    def forecast(self, steps=None, *, seed=None):
        means = self.draws("mean")
        if not self.model.paths:
            return bd.Forecast(0, [1], [Mixture(normal(means, 1.0))], point=[0.0])
        paths = np.tile(means, 2) + self.rng(seed).standard_normal(2 * len(means))
        return ForecastSet({k: bd.Forecast.from_draws(s * paths) for k, s in (("x", 1), ("y", 10))})


class Mean(BayesianModel):
    paths: bool = False
    overconfidence: float = 1.0

    def default_priors(self):
        return {"mean": bd.Prior("Normal(0, 0.5)")}

    def build(self, data):
        raise NotImplementedError

    def sample_prior(self, data, *, draws=1000, seed=None):
        drawn = self.all_priors()["mean"].rvs((1, draws), seed)
        return make_tree({"posterior": {"mean": drawn}}, dims={}, coords={})

    def _fit(self, data, sampling):
        if self.overconfidence < 0:
            raise bd.InputError("The spread is negative.")
        prior, powers = self.all_priors()["mean"], sampling.powers
        mean, sd = posterior(prior, data, powers.get("mean", 1), powers.get("likelihood", 1))
        size = sampling.chains, sampling.draws
        draws = sampling.rng("fit").normal(mean, sd / self.overconfidence, size)
        total = -0.5 * ((draws[..., None] - data) ** 2).sum(axis=-1)
        groups = {
            "posterior": {"mean": draws},
            "log_prior": {"mean": prior.logpdf(draws)},
            "sample_stats": {TOTAL_LIKELIHOOD: total},
        }
        idata = make_tree(groups, dims={}, coords={})
        return MeanFit(model=self, data=data, sampling=sampling, idata=idata)


def exact(quantity, prior, **powers):
    mean, sd = posterior(bd.Prior(prior), DATA, **powers)
    predictive = norm(mean, np.hypot(sd, 1))
    return {
        "90% lower edge": predictive.ppf(0.05),
        "90% upper edge": predictive.ppf(0.95),
        "Balance of risks": predictive.sf(0),
        "High": predictive.sf(2),
    }[quantity]


def scaled_exactly(row):
    key = "power" if row.prior == "mean" else "likelihood"
    return exact(row.quantity, "Normal(0, 0.5)", **{key: row.power})


ASKED = {"levels": [0.9], "events": {"High": {"above": 2}}, "workers": 1}


@pytest.fixture(scope="module")
def fit():
    return Mean().fit(DATA, seed=1, draws=2000)


@pytest.fixture(scope="module")
def study(fit):
    return bd.prior_sensitivity(fit, **ASKED)


@pytest.mark.parametrize(("refit", "method"), [("auto", "reweighted"), (True, "refitted")])
def test_scaled_quantities_match_the_closed_form(fit, refit, method):
    study = bd.prior_sensitivity(fit, refit=refit, **ASKED)
    assert set(study.reliability["method"]) == {method}
    assert len(study.table) == 16
    for row in study.table.itertuples():
        change = scaled_exactly(row) - exact(row.quantity, "Normal(0, 0.5)")
        assert abs(row.change - change) < 4 * row.mcse
        assert row.mcse < 0.015
    assert study.means.loc["mean", ("mean", 2.0)] == pytest.approx(1 / 3, abs=0.015)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    options = {"priors": ["mean"], "powers": [2], **ASKED}
    fits = [Mean().fit(DATA, seed=seed, draws=250) for seed in range(30)]
    tables = [bd.prior_sensitivity(fit, **options).table for fit in fits]
    changes, errors = (np.array([table[name] for table in tables]) for name in ("change", "mcse"))
    ratio = np.sqrt(np.mean(errors**2, axis=0)) / changes.std(axis=0, ddof=1)
    assert ((ratio > 0.6) & (ratio < 1.6)).all()


def test_paths_of_several_variables_are_reweighted_alike():
    fit = Mean(paths=True).fit(DATA, seed=1, draws=2000)
    study = bd.prior_sensitivity(fit, priors=["mean"], region="central", **ASKED)
    x, y = (study.table.query("variable == @name and kind == 'edge'") for name in "xy")
    for row in x.itertuples():
        assert (
            abs(row.change - scaled_exactly(row) + exact(row.quantity, "Normal(0, 0.5)"))
            < 4 * row.mcse
        )
    np.testing.assert_allclose(y["change"], 10 * x["change"], rtol=1e-6)
    picked = bd.prior_sensitivity(
        fit, priors=["mean"], region="central", transform=lambda f: f["y"], **ASKED
    )
    np.testing.assert_allclose(picked.table.query("kind == 'edge'")["change"], y["change"])


def test_the_parameter_index_is_that_of_arviz(fit, study):
    from arviz_stats import psense

    tree = DataTree.from_dict({k: fit.idata[k].to_dataset() for k in ("posterior", "log_prior")})
    theirs = float(psense(tree, group="prior")["mean"])
    ours = study.parameters.loc["mean", "mean"]
    assert ours["index"] == pytest.approx(theirs, rel=0.02)
    # The prior gives half of the precision, and lies 1 / sqrt(0.5) sds from the data.
    assert ours["share"] == pytest.approx(0.5, abs=0.08)
    assert ours["pull"] == pytest.approx(-0.5 / np.sqrt(0.5), abs=0.05)
    assert ours["conflict"] == pytest.approx(np.sqrt(2), abs=0.2)


@pytest.mark.parametrize(
    ("prior", "verdict"),
    [
        ("Normal(-2, 0.5)", "conflicts with the data"),
        ("Normal(4, 0.2)", "conflicts with the data"),
        ("Normal(0, 0.5)", "shapes the fan"),
        ("Normal(1, 0.1)", "sets a parameter"),
        ("Normal(0, 5)", "harmless"),
    ],
)
def test_verdicts(prior, verdict):
    study = bd.prior_sensitivity(Mean(priors={"mean": prior}).fit(DATA, seed=1), **ASKED)
    assert study.verdicts.loc["mean", "verdict"] == verdict
    assert study.conflicts == (["mean"] if "conflicts" in verdict else [])
    assert f"{bd.Prior(prior)}: {verdict}" in repr(study)


def test_a_large_move_that_is_lost_in_noise_is_not_called_harmless(study):
    table = study.table.query("prior == 'mean'").assign(size=0.1, change=0.1, mcse=0.05)
    verdicts = judge(table, study._tug, {})
    assert verdicts.loc["mean", "verdict"] == "unknown"
    assert "up to 10.0%" in verdicts.loc["mean", "text"]
    assert headline(verdicts).startswith("Judging the prior on mean takes a refit or more draws.")


@pytest.mark.parametrize(("furthest", "flagged"), [(2.6, False), (6.0, True)])
def test_one_of_many_parameters_may_lie_far_out_by_chance(furthest, flagged):
    seen = np.sqrt(2) * np.r_[norm.ppf((np.arange(39) + 0.5) / 39), furthest]
    draws = np.random.default_rng(1).normal(seen / 2, np.sqrt(0.5), (20_000, 40))
    terms = {
        "all": norm.logpdf(draws).sum(axis=1),
        "likelihood": norm.logpdf(seen, draws).sum(axis=1),
    }
    tug = tug_of_war(pd.DataFrame(draws), terms).loc["all"]
    assert tug["conflict"].iloc[-1] == pytest.approx(furthest, rel=0.15)
    assert (tug["conflict"] >= tug["limit"]).any() == flagged


def test_unreliable_reweighting_is_shown_and_refitted():
    fit = Mean(priors={"mean": "Normal(-4, 0.25)"}).fit(DATA, seed=1)
    options = {"priors": ["mean"], "powers": [0.05], **ASKED}
    study = bd.prior_sensitivity(fit, **options)
    check = study.reliability.iloc[0]
    assert (check["method"], check["pareto_k"] > 0.7, check["ess"] < 100) == (
        "refitted",
        True,
        True,
    )
    for row in study.table.itertuples():
        assert row.value == pytest.approx(
            exact(row.quantity, "Normal(-4, 0.25)", power=0.05), abs=0.03
        )
    blank = bd.prior_sensitivity(fit, refit=False, **options)
    assert blank.table["value"].isna().all()
    assert "unknown without a refit" in blank.verdicts.loc["mean", "text"]


def test_a_grid_matches_the_closed_form(fit):
    grid = prior_grid(fit, {"mean": {"sigma": np.array([0.1, 2.0]), "mu": [0, 1]}}, **ASKED)
    assert list(grid.forecasts)[1] == "mean.sigma = 0.1, mean.mu = 1"
    assert grid.summary().shape == (4, 4)
    for row in grid.table.itertuples():
        sigma, mu = grid.settings.loc[row.point]
        assert abs(row.value - exact(row.quantity, f"Normal({mu}, {sigma})")) < 5 * row.mcse


def test_a_failed_point_is_reported_and_the_rest_are_kept(fit):
    with pytest.warns(EstimationWarning, match="1 of 2 refits failed.*negative"):
        grid = prior_grid(fit, {"overconfidence": [-1, 1]}, **ASKED)
    assert list(grid.forecasts) == ["overconfidence = 1"]


def test_a_grid_does_not_depend_on_its_workers():
    fit = bd.RollingRMSE().fit(bd.datasets.uk_gdp())
    distributed = pytest.importorskip("distributed")
    local = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    local |= {"host": "127.0.0.1", "protocol": "tcp"}
    with distributed.Client(n_workers=1, processes=False, **local) as client:
        there = prior_grid(fit, {"window": [8, 20]}, workers=client)
    pd.testing.assert_frame_equal(
        there.table, prior_grid(fit, {"window": [8, 20]}, workers=1).table
    )
    direct = bd.RollingRMSE(window=8).fit(bd.datasets.uk_gdp()).forecast().bands([0.9])
    assert there.summary()["90% upper edge"].iloc[0] == pytest.approx(direct["upper"].iloc[-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: bd.prior_sensitivity(f, priors=["men"]), "did you mean 'mean'"),
        (lambda f: bd.prior_sensitivity(f, powers=[0]), "positive"),
        (lambda f: bd.prior_sensitivity(f, horizons=[7]), "no horizon 7"),
        (lambda f: bd.prior_sensitivity(f, events={"High": 2}), "events must look like"),
        (lambda f: bd.prior_sensitivity(f, draw=10), "did you mean 'draws'"),
        (lambda f: bd.prior_sensitivity(f.model), "result of model.fit"),
        (
            lambda f: bd.prior_sensitivity(bd.RollingRMSE().fit(np.arange(40.0))),
            "RollingRMSE has no priors",
        ),
        (lambda f: prior_grid(f, {"path": [True]}), "did you mean 'paths'"),
        (lambda f: prior_grid(f, {"mean.sigm": [1]}), "did you mean 'sigma'"),
        (lambda f: prior_grid(f, {"mean.sigma": [1, -1]}), "positive"),
        (lambda f: prior_grid(f, {"mean": "Normal(0, 1)"}), "list of values"),
    ],
)
def test_mistakes_are_named(fit, call, message):
    with pytest.raises(bd.InputError, match=message):
        call(fit)


@pytest.mark.parametrize(("overconfidence", "passes"), [(1.0, True), (2.0, False)])
def test_calibration_tells_a_right_posterior_from_a_wrong_one(overconfidence, passes):
    result = simulation_calibration(
        Mean(overconfidence=overconfidence),
        DATA,
        lambda truth, rng: rng.normal(truth["mean"], 1, 4),
        simulations=150,
        seed=1,
        workers=1,
        chains=1,
        draws=99,
    )
    row = result.summary().loc["mean"]
    assert (row["pvalue"] > 0.001) == passes
    assert row["coverage"] == pytest.approx(2 * norm.cdf(1.645 / overconfidence) - 1, abs=0.1)


def test_a_floor_is_not_smeared_over_a_threshold():
    fit = Mean(paths=True).fit(DATA, seed=1)
    events = {"Below": {"below": 0}, "At most": {"below": 0, "inclusive": True}}
    options = {"priors": ["mean"], "powers": [2], "events": events, "refit": False}
    floored = bd.prior_sensitivity(fit, transform=lambda fans: fans["x"].clip(lower=0), **options)
    change = floored.table.set_index("quantity")["change"]
    before, after = (posterior(fit.priors()["mean"], DATA, power) for power in (1, 2))
    expected = norm.cdf(0, after[0], np.hypot(after[1], 1)) - norm.cdf(
        0, before[0], np.hypot(before[1], 1)
    )
    assert change["Below"] == 0
    assert change["At most"] == pytest.approx(expected, abs=0.01)


def test_a_verdict_names_a_fiscal_year_as_the_user_does():
    def dated(forecast):
        target = pd.Period("2026", "Y-MAR")
        return bd.Forecast("2024-10", [target], forecast.densities, target_style="{first}-{last2}")

    fit = Mean(priors={"mean": "Normal(-1, 0.5)"}).fit(DATA, seed=1)
    study = bd.prior_sensitivity(fit, transform=dated, priors=["mean"], powers=[0.8], refit=False)
    assert "for 2025-26 from" in study.verdicts.loc["mean", "text"]
    assert set(study.table["horizon"]) == {17}
