import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from bayesdens.distributions import WeightedSkewNormal, weighted_skew_normal

pytestmark = pytest.mark.slow

CASES = [
    (-1.6, -0.5, 1, -0.7, 0.75, 1, 0),
    (-6, 2, 0.3, -2, -0.4, 0.5, 1),
    (-1.5, 0, 0, 0, 0.75, 2, 0),
]
X = np.array([-90.0, -9, -2, 0, 0.4, 3, 12, 70])
UNCOMPILED = pytensor.compile.Mode("py", None)


@pytest.fixture(autouse=True)
def _inner_graphs_uncompiled():
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
        yield


def twin(values):
    return weighted_skew_normal(*values[:-1], mu=values[-1])


def evaluator(expression):
    theta, x = pt.dvector(), pt.dvector()
    density = WeightedSkewNormal.dist(*(theta[i] for i in range(7)))
    return pytensor.function([theta, x], expression(density, x, theta), mode=UNCOMPILED)


@pytest.mark.parametrize(
    ("symbolic", "method", "points"),
    [
        (pm.logp, "logpdf", [*X, np.inf]),
        (pm.logcdf, "logcdf", [*X, -np.inf, np.inf]),
        (pm.logccdf, "logsf", X),
        (pm.icdf, "ppf", [0, 1e-9, 0.3, 0.5, 0.99, 1]),
    ],
)
def test_agrees_with_numpy(symbolic, method, points):
    function = evaluator(lambda density, x, _: symbolic(density, x))
    for case in CASES:
        with np.errstate(all="ignore"):
            ours = function(np.array(case, float), np.array(points, float))
        assert_allclose(ours, getattr(twin(case), method)(points), rtol=1e-6, atol=1e-8)


def test_gradient_far_into_the_tails():
    function = evaluator(lambda density, x, theta: pt.grad(pm.logp(density, x).sum(), theta))
    for case in np.array(CASES[:2], float):
        numeric = [
            (twin(case + step).logpdf(X) - twin(case - step).logpdf(X)).sum() / 2e-6
            for step in 1e-6 * np.eye(7)
        ]
        assert_allclose(function(case, X), numeric, rtol=1e-5, atol=1e-4)


def test_censoring_a_batch():
    batch = WeightedSkewNormal.dist(np.array([-1.0, -3.0]), -0.5)
    logp = pm.logp(pm.Censored.dist(batch, lower=-2, upper=None), -2.0).eval(mode=UNCOMPILED)
    assert_allclose(logp, weighted_skew_normal([-1, -3], -0.5).logcdf(-2))


def test_draws_follow_the_cdf():
    draws = pm.draw(WeightedSkewNormal.dist(*CASES[1], size=20_000), random_seed=1, mode=UNCOMPILED)
    assert stats.kstest(draws, twin(CASES[1]).cdf).pvalue > 0.001


@pytest.mark.parametrize("change", [{"rho": 1.2}, {"k": 2.0}, {"sigma": -1.0}])
def test_parameters_outside_the_domain(change):
    logp = pm.logp(WeightedSkewNormal.dist(-1, -1, **change), 0.0)
    with pytest.raises(ParameterValueError, match="k <= m"), np.errstate(all="ignore"):
        logp.eval(mode=UNCOMPILED)
