"""A user's own model: a random walk with unit shocks, whose drift has a closed-form posterior."""

import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayesdens as bd

pytestmark = pytest.mark.slow

CHANGES = np.random.default_rng(1).normal(0.5, 1, 24)
SERIES = pd.Series(np.r_[0, CHANGES.cumsum()], pd.period_range("2000Q1", periods=25, freq="Q"))
DATA = {"y": SERIES}
SAMPLING = {"seed": 1, "chains": 2, "tune": 200}


class WalkFit(bd.Fit):
    def forecast(self, steps=None, *, seed=None):
        history, drift = self.data.history("y"), self.draws("drift")
        shocks = self.rng(seed).standard_normal((len(drift), steps or 8))
        paths = history.iloc[-1] + (drift[:, None] + shocks).cumsum(axis=1)
        return bd.Forecast.from_draws(paths, history=history, name="y")


class Walk(bd.BayesianModel[WalkFit]):
    shock: float = 1.0

    def default_priors(self):
        return {"drift": bd.Prior("Normal(0, 1)")}

    def prepare(self, data):
        return bd.Panel.of(data)

    def build(self, data):
        changes = data.history("y").diff().dropna()
        with pm.Model(coords={"time": changes.index.astype(str)}) as model:
            drift = self.all_priors()["drift"].variable("drift")
            observed = pm.Data("changes", changes.to_numpy(), dims="time")
            pm.Normal("change", drift, self.shock, observed=observed, dims="time")
        return model

    def make_fit(self, idata, data, sampling, graph):
        return WalkFit(model=self, data=data, sampling=sampling, idata=idata)


def add_view(model):
    with model:
        pm.Potential("view", -38 * (model["drift"] - 2) ** 2)
    return model


def viewed():
    """Return a subclass that, like one in a notebook, no other process can import."""

    class Viewed(Walk):
        def build(self, data):
            return add_view(super().build(data))

    return Viewed()


def exact(changes=CHANGES, view=0.0):
    precision = 1 + len(changes) + view
    return (changes.sum() + 2 * view) / precision, precision**-0.5


def exact_draws(size=(2, 1000)):
    return np.random.default_rng(2).normal(*exact(), size)


@pytest.fixture(scope="module")
def fit():
    return Walk().fit(DATA, **SAMPLING)


@pytest.fixture(scope="module")
def edited():
    return viewed().fit(DATA, **SAMPLING)


@pytest.fixture(scope="module")
def by_hand():
    """A graph that was changed outside build, and pm.sample's draws from it."""
    graph = add_view(Walk().build(DATA))
    with graph:
        step = pm.NUTS(compile_kwargs={"mode": "FAST_COMPILE"})
        options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
        return graph, pm.sample(600, tune=200, chains=2, step=step, random_seed=1, **options)


def test_the_fit_and_the_fan_follow_an_edit(fit, edited):
    for one, view in ((fit, 0), (edited, 76)):
        mean, sd = exact(view=view)
        assert one.draws("drift").mean() == pytest.approx(mean, abs=0.15 * sd)
        assert one.draws("drift").std() == pytest.approx(sd, rel=0.1)
        assert one.forecast().mean().iloc[-1] == pytest.approx(SERIES.iloc[-1] + 8 * mean, abs=0.3)
    assert edited.priors() == {"drift": bd.Prior("Normal(0, 1)"), "view": "a Potential in build"}


def test_the_prior_follows_an_edit(edited):
    prior = edited.idata["prior"]["drift"]
    assert [prior.mean(), prior.std()] == pytest.approx([152 / 77, 77**-0.5], abs=0.02)


@pytest.mark.parametrize("refit", [True, "auto"])
def test_a_sensitivity_study_follows_an_edit(edited, refit):
    study = bd.prior_sensitivity(edited, priors=["view"], powers=[0.9], refit=refit, workers=1)
    assert study.means.loc["drift"].item() == pytest.approx(exact(view=0.9 * 76)[0], abs=0.015)
    assert study.conflicts == ["view"]


def test_a_backtest_on_workers_follows_an_edit():
    past = bd.backtest(viewed(), DATA, start=SERIES.index[-2], workers=2, **SAMPLING)
    for origin, count in zip(past.origins.unique(), (23, 24), strict=True):
        expected = SERIES[origin] + 8 * exact(CHANGES[:count], 76)[0]
        assert past.select(origin=origin).mean().iloc[-1] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("sampler", ["nuts", "pymc"])
def test_both_names_of_the_sampler_mean_nuts_on_the_graph(fit, sampler):
    again = Walk().fit(DATA, sampler=sampler, **SAMPLING)
    np.testing.assert_array_equal(again.draws("drift"), fit.draws("drift"))


def test_a_number_fixes_the_only_parameter():
    fixed = Walk(priors={"drift": 3}).fit(DATA, **SAMPLING)
    assert fixed.forecast().mean().iloc[-1] == pytest.approx(SERIES.iloc[-1] + 24, abs=0.3)


def test_draws_from_any_sampler_make_an_ordinary_fit(fit):
    adopted = Walk().from_idata({"drift": exact_draws()}, DATA, seed=1)
    assert adopted.detached is None
    assert set(adopted.idata.children) == set(fit.idata.children)
    ours, theirs = (one.forecast().paths()[0] for one in (adopted, fit))
    error = np.hypot(ours.sem(), theirs.sem())
    assert (abs(ours.mean() - theirs.mean()) < 3 * error).all()
    assert az.loo(adopted.idata).elpd == pytest.approx(az.loo(fit.idata).elpd, abs=0.2)


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")
def test_a_graph_changed_by_hand_is_never_refitted_without_the_change(by_hand, edited):
    graph, idata = by_hand
    assert viewed().from_idata(idata, DATA).detached is None
    for options in ({}, {"graph": graph}):
        adopted = Walk().from_idata(idata, DATA, **options)
        assert adopted.draws("drift").mean() == pytest.approx(exact(view=76)[0], abs=0.02)
        assert "changed outside build" in repr(adopted)
        with pytest.raises(bd.InputError, match="changed outside build"):
            bd.prior_grid(adopted, {"shock": [1, 2]})
        with pytest.raises(bd.InputError, match="changed outside build"):
            bd.prior_sensitivity(adopted, refit=True)
    assert set(adopted.log_terms()) == set(edited.log_terms())


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"mean": exact_draws()}, "lack the model's variable drift. They have mean"),
        ({"drift": exact_draws((2, 50, 3))}, r"drift has the shape \(3,\)"),
        ({"drift": exact_draws(50)}, r"begin with the same \(chain, draw\)"),
        ({"drift": np.full((2, 50), np.nan)}, "Some draws of drift are missing"),
        (xr.Dataset({"drift": ("sample", exact_draws(50))}), "dims chain and draw"),
        (xr.DataTree.from_dict({"prior": xr.Dataset()}), "posterior"),
    ],
)
def test_what_is_wrong_with_draws_is_named(draws, message):
    with pytest.raises(bd.InputError, match=message):
        Walk().from_idata(draws, DATA)


def test_draws_of_other_data_are_refused(fit):
    with pytest.raises(bd.InputError, match="other values of change"):
        Walk().from_idata(fit.idata, {"y": 2 * SERIES})


def test_a_saved_fit_is_small_and_whole(fit, tmp_path):
    small, full = tmp_path / "small.nc", tmp_path / "full.nc"
    fit.save(small)
    fit.save(full, everything=True)
    assert small.stat().st_size < full.stat().st_size / 3
    loaded = bd.load(small)
    assert (type(loaded), loaded.model) == (WalkFit, fit.model)
    with xr.open_datatree(full) as written:
        for group in ("log_likelihood", "posterior_predictive", "prior", "predictions"):
            xr.testing.assert_equal(loaded.idata[group].to_dataset(), written[group].to_dataset())

    code = f"import bayesdens as bd; bd.load({str(small)!r})"
    elsewhere = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "needs the class WalkFit" in elsewhere.stderr
