import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import integrate, stats

import bayesdens as bd
from bayesdens import InputError, Prior

STANDARD = [
    *("Normal(1, 2)", "StudentT(3, 1, 2)", "Laplace(1, 2)", "HalfNormal(2)", "HalfStudentT(3, 2)"),
    *("LogNormal(0.3, 0.5)", "LogLaplace(0.3, 0.5)", "Exponential(2)", "Gamma(3, 2)"),
    *("InverseGamma(3, 2)", "Uniform(-1, 2)"),
]
OTHERS = {
    "HalfCauchy(1)": stats.halfcauchy(0, 1),
    "Gamma(mu=2, sigma=1)": stats.gamma(4, scale=0.5),
    "Weibull(2, 3)": stats.weibull_min(2, scale=3),
    "SkewNormal(3, 1, 2)": stats.skewnorm(3, 1, 2),
    "Truncated(Cauchy(0, 1), lower=0)": stats.halfcauchy(0, 1),
    "Mixture([0.3, 0.7], [Normal(1, 2), Normal(1, 2)])": stats.norm(1, 2),
}


@pytest.mark.parametrize("text", STANDARD)
@pytest.mark.slow
def test_a_relative_prior_is_a_rescaled_density_in_numpy_and_in_pymc(text):
    plain, prior, x = Prior(text), Prior(f"{text} * scale"), np.array([0.6, 1.9])
    assert prior.logpdf(5 * x, scale=5) == pytest.approx(plain.logpdf(x) - np.log(5))
    with pm.Model():
        variable = prior.variable("x", scale=5.0, lower=1.0)
    cut = {"scale": 5, "lower": 1}
    assert pm.logp(variable, 5 * x).eval(mode="FAST_COMPILE") == pytest.approx(
        prior.logpdf(5 * x, **cut)
    )
    grid = np.linspace(1, 4, 301)
    mass = integrate.simpson(np.exp(prior.logpdf(grid, **cut)), x=grid)
    assert stats.binomtest(int(np.sum(prior.rvs(4000, 1, **cut) < 4)), 4000, mass).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [pytest.param(t, marks=[pytest.mark.extended] * ("Mixture" in t)) for t in OTHERS]
)
def test_any_family_is_rescaled_and_cut_off_like_scipys(text):
    prior, peer, x = Prior(f"{text} * scale"), OTHERS[text], np.array([0.6, 1.9])
    cut, expected = {"scale": 5.0, "lower": 1.0}, peer.logpdf(x) - peer.logsf(0.2)
    assert prior.logpdf(5 * x, **cut) == pytest.approx(expected - np.log(5))
    with pm.Model() as model:
        prior.variable("x", **cut)
    assert pm.logp(model["x_unscaled"], x).eval(mode="FAST_COMPILE") == pytest.approx(expected)
    tails = peer.sf(prior.rvs(1000, 1, **cut) / 5) / peer.sf(0.2)
    assert stats.kstest(tails, "uniform").pvalue > 0.001


@pytest.mark.extended
def test_a_pymc_distribution_keeps_its_density():
    for distribution in [
        pm.AsymmetricLaplace.dist(kappa=2, mu=1, b=3),
        pm.Exponential.dist(0.3),
        pm.Gamma.dist(mu=2, sigma=1),
        pm.HalfNormal.dist(tau=2),
        pm.InverseGamma.dist(3, 2),
        pm.LogitNormal.dist(1, 2),
        pm.NormalMixture.dist([0.3, 0.7], [0, 1], [1, 2]),
        pm.Pareto.dist(3, 0.2),
        pm.Rice.dist(1, 2),
        pm.SkewNormal.dist(alpha=3, mu=1, sigma=2),
        pm.Triangular.dist(0, 3, 1),
        pm.Truncated.dist(pm.Weibull.dist(2, 0.5), lower=0.1),
        pm.TruncatedNormal.dist(1, 2, lower=0),
        pm.Wald.dist(1, 2),
    ]:
        prior = Prior(str(Prior.of(distribution)))
        expected = pm.logp(distribution, 0.6).eval(mode="FAST_COMPILE")
        assert prior.logpdf(0.6) == pytest.approx(expected), prior


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (pm.Gamma.dist(2, 0.1), "Gamma(alpha=2, beta=0.1)"),
        (pm.Gamma.dist(2, pm.Exponential.dist(3)), "Gamma(alpha=2, beta=Exponential(lam=3))"),
        (pz.Gamma(mu=2, sigma=1), "Gamma(mu=2, sigma=1)"),
        (
            pz.Truncated(pz.Cauchy(0, 1), 0, 2),
            "Truncated(dist=Cauchy(alpha=0, beta=1), lower=0, upper=2)",
        ),
        ("pm.HalfCauchy.dist(1/2)", "HalfCauchy(beta=0.5)"),
        (7, "7"),
    ],
)
@pytest.mark.slow
def test_every_form_is_shown_and_saved(given, text, tmp_path):
    model = bd.ForecastUpdates(priors={"volatility_step": given})
    assert str(model.priors["volatility_step"]) == text
    bd.storage.save(model, tmp_path / "model.nc")
    assert bd.load(tmp_path / "model.nc").priors == {"volatility_step": Prior(text)}


def test_a_parameter_can_have_a_prior():
    # A normal whose precision is gamma(nu / 2, nu / 2) is Student's t.
    draws = Prior("Normal(mu=0, tau=Gamma(1.5, 1.5))").rvs(1500, 1)
    assert stats.kstest(draws, stats.t(3).cdf).pvalue > 0.001
    assert stats.kstest(draws, stats.norm.cdf).pvalue < 0.001


def test_a_number_fixes_the_parameter():
    with pm.Model(coords={"series": ["a", "b"]}) as model:
        value = Prior("2 * scale").variable("x", scale=[1.0, 3.0], dims="series")
        with pytest.raises(InputError, match="sigma cannot be fixed at -1"):
            Prior.of(-1).variable("sigma", lower=0)
    assert value.eval(mode="FAST_COMPILE").tolist() == [2, 6]
    assert not model.free_RVs


def test_every_spelling_gives_the_same_prior():
    prior = Prior("StudentT", nu=3, mu=0, sigma=0.25, relative=True)
    table = {"family": "student_t", "nu": 3, "mu": 0, "sigma": 0.25, "relative": True}
    assert (
        prior == Prior(str(prior)) == Prior("student_t(3, 0, sigma=.25)*scale") == Prior.of(table)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Normel(0, 1)", "did you mean 'Normal'"),
        ("Normal(0)", r"exactly \(mu, sigma\)"),
        ("Normal(0, 1, 2)", r"exactly \(mu, sigma\)"),
        ("Normal(0, -1)", "sigma of a Normal prior must be positive"),
        ("HalfCauchy(-1)", "beta of a HalfCauchy prior must be positive"),
        ("Uniform(2, 1)", "lower below upper"),
        ("Triangular(0, 1, 5)", "lower <= c <= upper"),
        ("Gamma(alpha=1, mu=2, sigma=1)", "mixes two forms"),
        ("Poisson(3)", "continuous parameter"),
        ("Normal(0, HalfNormal(1) * scale)", "after the whole prior"),
        ("1 + Normal(0, 1)", "Cannot read"),
        ("print('run').real", "Cannot read"),
        (pm.Normal.dist() + 1, "not an expression"),
        (pz.Normal(), "no parameters"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Prior.of(given)
