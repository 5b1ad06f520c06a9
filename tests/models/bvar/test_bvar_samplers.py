"""The samplers against closed forms, the PyMC graph and one another."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesdens as bd
from bayesdens.models.base import Sampling
from bayesdens.models.bvar import conjugate, gibbs, kernels, posterior
from bayesdens.models.bvar.regression import design_of
from benchmarks.bvar_calibration import NARROW, geweke

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning"),
]

DATA = bd.datasets.us_macro().loc["1976Q1":"1985Q4", ["gdp", "inflation", "interest_rate"]]
CONSTANT = bd.BVAR(lags=2, volatility="constant")
DESIGN = design_of(CONSTANT, bd.Panel(DATA))
LEVELS = {"sum_of_coefficients": 0.7, "initial_observation": 1.5}


@pytest.mark.parametrize("dummies", [0, 2])
def test_gibbs_passes_gewekes_test(dummies):
    priors = NARROW | {"tightness": "Gamma(8, 30)", "nu": "Gamma(3, 0.5)"}
    scores = geweke(bd.BVAR(shocks="t", priors=priors), 4000, seed=1, dummies=dummies)
    assert np.abs(scores).max() < 4
    assert np.mean(scores**2) < 1.7


def test_the_mixture_imitates_log_chi_squared():
    x = np.linspace(-15, 2.5, 200)
    mixture = (
        stats.norm.pdf(x[:, None], kernels.MEANS, np.sqrt(kernels.VARIANCES)) @ kernels.WEIGHTS
    )
    np.testing.assert_allclose(mixture, stats.chi2.pdf(np.exp(x), 1) * np.exp(x), atol=1e-3)


@pytest.mark.parametrize("step", [1e-7, 0.3, 4.0])
def test_the_banded_likelihood_matches_dense_algebra(step):
    rng, size = np.random.default_rng(0), 9
    precision, y = rng.uniform(0.2, 3, size), rng.normal(size=size)
    work = np.vstack([precision, precision * y, np.zeros((2, size))])

    def dense(sd):  # Differences are free of the path's level.
        difference = np.diff(np.eye(size), axis=0)
        covariance = difference / precision @ difference.T + sd**2 * np.eye(size - 1)
        return stats.multivariate_normal(cov=covariance).logpdf(np.diff(y))

    gap = kernels._factorise(step, work) - kernels._factorise(1.0, work)
    assert gap == pytest.approx(dense(step) - dense(1.0))


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        ("HalfNormal(0.2)", stats.halfnorm(scale=0.2)),
        ("Gamma(2, 10)", stats.gamma(2, scale=0.1)),
        ("Uniform(0.1, 0.95)", stats.uniform(0.1, 0.85)),
        ("HalfCauchy(0.3)", stats.halfcauchy(scale=0.3)),
    ],
)
def test_tabulated_priors_match_scipy(prior, reference):
    row, x = gibbs.tabulate(bd.Prior.of(prior), "volatility_step", 2.0), np.array([0.2, 0.5, 0.9])
    ours = [kernels.log_prior(row, log) for log in np.log(x)]
    np.testing.assert_allclose(ours, 2 * reference.logpdf(x), atol=1e-4)


def textbook(tightness):
    """Return the normal-inverse-Wishart prior's mean and row covariance, and the log evidence."""
    x, y = DESIGN.x, DESIGN.y
    mean = DESIGN.prior.mean.T
    omega = np.diag(np.r_[10.0, tightness / np.repeat([1, 2], 3)] ** 2)
    density = stats.matrix_t(x @ mean, np.eye(len(x)) + x @ omega @ x.T, np.eye(3), df=3)
    return mean, omega, density.logpdf(y) - len(y) * np.log(DESIGN.scale).sum()


def test_tightness_maximises_the_matrix_t_density():
    fit = CONSTANT.fit(DATA, seed=1, draws=10, chains=1)
    best = textbook(fit.tightness)[2]
    assert fit.log_marginal_likelihood() == pytest.approx(best)
    assert all(textbook(fit.tightness * factor)[2] < best for factor in (0.2, 0.99, 1.01, 5))


def test_conjugate_draws_have_the_textbook_moments():
    (mean, omega, _), x, y = textbook(0.3), DESIGN.x, DESIGN.y
    prior = np.linalg.inv(omega)
    rows = np.linalg.inv(prior + x.T @ x)
    beta = rows @ (prior @ mean + x.T @ y)
    squares = (
        np.eye(3) + (y - x @ beta).T @ (y - x @ beta) + (beta - mean).T @ prior @ (beta - mean)
    )
    covariance = squares / (len(y) + 5 - 3 - 1)

    draws = conjugate.sample(DESIGN, {}, 0.3, Sampling(seed=1, draws=10_000))
    sd = np.sqrt(np.outer(np.diag(covariance), np.diag(rows)))
    np.testing.assert_allclose((draws["beta"].mean(0) - beta.T) / sd, 0, atol=0.02)
    np.testing.assert_allclose(draws["beta"].std(0), sd, rtol=0.02)
    np.testing.assert_allclose(np.cov(draws["beta"][..., 1].T) / rows[1, 1], covariance, atol=0.03)
    assert draws["impact"][:, 0].mean() == pytest.approx(squares[1, 0] / squares[0, 0], abs=0.004)


def test_the_posterior_of_tightness_matches_quadrature():
    grid = np.linspace(0.005, 1.5, 200)
    logs = np.array([textbook(one)[2] for one in grid]) + stats.gamma.logpdf(grid, 2, scale=0.1)
    density = np.exp(logs - logs.max())
    fit = CONSTANT.replace(priors={"tightness": "Gamma(2, 10)"}).fit(DATA, seed=1)
    mean = integrate.trapezoid(grid * density) / integrate.trapezoid(density)
    assert fit.draws("tightness").mean() == pytest.approx(mean, abs=0.005)


@pytest.mark.parametrize(
    "model",
    [CONSTANT.replace(tightness="prior"), bd.BVAR(lags=2, shocks="t", tightness="prior")],
    ids=["constant", "stochastic"],
)
def test_powers_match_importance_sampling(model):
    priors = model.all_priors()
    design = design_of(model, bd.Panel(DATA))

    def terms(powers):
        sampling = Sampling(seed=1, chains=1, draws=6000, powers=powers, posterior_only=True)
        draws = model._draw(design, None, sampling)
        logs = posterior.log_priors(draws, design, priors, None)
        return logs | {"likelihood": posterior.total_log_likelihood(draws, design)}

    powers = dict.fromkeys(priors, 1.3) | {"likelihood": 0.85, "coefficients": 1.15}
    plain, powered = terms({}), terms(powers)
    logs = sum((power - 1) * plain[name] for name, power in powers.items())
    for name, values in plain.items():
        wanted = np.average(values, weights=np.exp(logs - logs.max()))
        assert powered[name].mean() == pytest.approx(wanted, abs=0.15 * values.std()), name
    assert (
        plain["likelihood"].mean() - powered["likelihood"].mean() > 0.3 * plain["likelihood"].std()
    )


@pytest.mark.parametrize(
    "model",
    [
        CONSTANT.replace(tightness="prior", **LEVELS),
        bd.BVAR(lags=2, shocks="t", tightness="prior", exogenous="inflation"),
        bd.BVAR(lags=2, tightness="prior", leave_out=[1980], **LEVELS),
    ],
    ids=["constant", "t", "levels"],
)
def test_the_shortcut_describes_the_pymc_model(model):
    """At the shortcut's draws, its parameters, likelihood and priors are the graph's."""
    import pymc as pm
    from pytensor.compile import Mode

    fit = model.fit(DATA, seed=1, chains=1, tune=10, draws=4)
    graph = pm.model.transform.conditioning.remove_value_transforms(model.build(DATA))
    outputs = {one.name: one for one in graph.replace_rvs_by_values(graph.deterministics)}
    outputs["y"] = graph.logp(graph["y"], sum=False)[0]
    outputs["prior"] = graph.logp(graph["std_coefficients"])
    evaluate = graph.compile_fn(
        list(outputs.values()),
        inputs=graph.value_vars,
        mode=Mode("py", None),
        on_unused_input="ignore",
    )
    points = [{rv.name: fit.draws(rv.name)[i] for rv in graph.free_RVs} for i in range(4)]
    found = dict(zip(outputs, np.array([*map(evaluate, points)], dtype=object).T, strict=True))
    for one in graph.deterministics:
        np.testing.assert_allclose(np.stack(found[one.name]), fit.draws(one.name), atol=1e-9)
    np.testing.assert_allclose(np.stack(found["y"]), fit.idata["log_likelihood"]["y"][0])
    # The tree leaves out the part of the coefficients' density that normalises it.
    design, normaliser = fit.design, []
    for i, tightness in enumerate(fit.draws("tightness")):
        precision = np.eye(design.x.shape[1]) / design.prior.sd(tightness)[:, None] ** 2
        precision += design.prior.dummy_x.T @ design.prior.dummy_x
        normaliser.append(np.linalg.slogdet(precision)[1].sum() / 2)
        if model.volatility == "constant":
            normaliser[i] -= design.x.shape[1] / 2 * np.log(fit.draws("std_variance")[i]).sum()
    ours = fit.log_terms()["coefficients"] + normaliser
    np.testing.assert_allclose(np.diff(ours), np.diff(found["prior"].astype(float)), rtol=1e-6)


def test_the_graphs_paths_are_random_walks():
    built = bd.BVAR(lags=2).build(DATA)
    basis = built["wave_basis"].get_value()
    steps = np.diff(basis, axis=0)
    np.testing.assert_allclose(steps @ steps.T, np.eye(len(steps)), atol=1e-10)
    np.testing.assert_allclose(basis.mean(axis=0), 0, atol=1e-12)
