from contextlib import nullcontext

import numpy as np
import pymc as pm
import pytest

import bayesdens as bd
from bayesdens.models import Sampling, temper
from bayesdens.models.inference import run_nuts, sample_graph

pytestmark = pytest.mark.slow


def normal_means(values, prior_sd, power):
    with pm.Model(coords={"group": range(len(values))}) as model:
        mean = bd.Prior("Normal", mu=0, sigma=prior_sd).variable("mean", dims="group")
        observed = pm.Normal("y", mean, 1, observed=pm.Data("values", values), dims="group")
        temper(observed, pm.Data("power", power))
    return model


def test_one_compilation_serves_other_data_sizes_priors_and_powers(monkeypatch):
    for values, sd, power, scaling in [
        ([1.0, 4.0], 1.0, 1.0, 1.0),
        ([3.0, -2.0, 0.0], 2.0, 0.5, 4.0),
    ]:
        sampling = Sampling(seed=1, powers={"mean": scaling})
        tree = sample_graph(normal_means(np.array(values), sd, power), sampling)
        precision, draws = power + scaling / sd**2, tree["posterior"]["mean"].to_numpy()
        assert draws.mean((0, 1)) == pytest.approx(power * np.array(values) / precision, abs=0.06)
        assert draws.var((0, 1)) == pytest.approx(1 / precision, rel=0.12)
        total = -power * (np.log(2 * np.pi) + (draws - values) ** 2).sum(axis=2) / 2
        assert tree["sample_stats"]["tempered_log_likelihood"].values == pytest.approx(total)
        monkeypatch.setattr(pm, "compile", lambda *_, **__: pytest.fail("It compiled again."))


def test_a_basis_saves_steps_and_leaves_the_posterior_alone():
    """This also checks all that is assumed of nutpie's `from_pyfunc`."""
    centre, covariance = np.array([1.0, -3.0]), np.array([[1.0, 1.98], [1.98, 4.0]])
    precision, steps = np.linalg.inv(covariance), []

    def density(x):
        return -(x - centre) @ precision @ (x - centre) / 2, precision @ (centre - x)

    for basis in (None, np.linalg.cholesky(covariance)):
        draws, stats = run_nuts(density, np.zeros(2), Sampling(seed=1, chains=2), basis=basis)
        assert draws.shape == (2, 1000, 2)
        steps.append(stats["n_steps"].mean())
    assert draws.mean((0, 1)) == pytest.approx(centre, abs=0.15)
    assert np.cov(draws.reshape(-1, 2).T) == pytest.approx(covariance, rel=0.15)
    assert steps[1] < steps[0] / 2


def test_an_interrupt_is_not_a_short_posterior(monkeypatch):
    def interrupt(done):
        raise KeyboardInterrupt

    monkeypatch.setattr(
        "bayesdens.models.inference.nuts.progress_bar", lambda *_, **__: nullcontext(interrupt)
    )
    with pytest.raises(KeyboardInterrupt):
        run_nuts(lambda x: (-x @ x / 2, -x), np.zeros(2), Sampling(seed=1, draws=200_000))
