import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import two_piece_normal, two_piece_t

pytestmark = pytest.mark.slow

X = np.array([-1e9, -40.0, -2.0, 0.3, 0.31, 1.0, 25.0, 1e7])
P = np.array([1e-30, 0.01, 0.5, 0.9, 1 - 1e-9])


@pytest.fixture(scope="module")
def functions():
    theta = pt.dvector()
    rv = bd.TwoPieceStudentT.dist(*(theta[i] for i in range(4)))
    outputs = [pm.logp(rv, X), pm.logcdf(rv, X), pm.logccdf(rv, X), pm.icdf(rv, P)]
    return pytensor.function([theta], outputs, mode="NUMBA")


@pytest.mark.parametrize("nu", [0.8, 5, 29, 31, 1e5, 1e15, np.inf])
def test_graph_matches_the_numpy_distribution(functions, nu):
    twin = two_piece_t(0.3, 2, 1.5, nu)
    expected = twin.logpdf(X), twin.logcdf(X), twin.logsf(X), twin.ppf(P)
    for ours, theirs in zip(functions([0.3, 2, 1.5, nu]), expected, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("theta", [[0, -1, 1, 5], [0, 1, 0, 5], [0, 1, 1, -2]])
def test_parameters_outside_the_domain_are_refused(functions, theta):
    with pytest.raises(ParameterValueError):
        functions(theta)


@pytest.mark.extended
def test_under_pm_censored_the_density_and_its_gradient_are_right():
    observed = np.array([-3.0, -1.0, 0.5, 2.0, 2.0])
    theta = pt.dvector()
    rv = bd.TwoPieceStudentT.dist(*(theta[i] for i in range(4)))
    logp = pm.logp(pm.Censored.dist(rv, lower=-3.0, upper=2.0), observed).sum()
    function = pytensor.function([theta], [logp, pt.grad(logp, theta)], mode="NUMBA")

    def expected(values):
        twin = two_piece_t(*values)
        return twin.logcdf(-3) + twin.logpdf([-1, 0.5]).sum() + 2 * twin.logsf(2)

    for point in np.array([[0.2, 1.3, 1.5, 4.0], [2.5, 1.0, 0.7, 80.0]]):
        value, gradient = function(point)
        slopes = [
            (expected(point + step) - expected(point - step)) / 2e-5 for step in 1e-5 * np.eye(4)
        ]
        assert value == pytest.approx(expected(point))
        assert gradient == pytest.approx(slopes, rel=1e-5)
    assert np.isfinite(function([0.2, 1.3, 1.5, np.inf])[1]).all()


def test_draws_follow_the_cdf_and_the_support_point_is_the_mode():
    with pm.Model() as model:
        t = bd.TwoPieceStudentT("t", mu=1, sigma=2, gamma=1.5, nu=4, shape=5000)
        normal = bd.TwoPieceNormal("normal", mu=[0, 10], sigma=1, gamma=0.5, shape=(5000, 2))
    t_draws, normal_draws = pm.draw([t, normal], random_seed=3, mode="FAST_COMPILE")
    assert stats.kstest(t_draws, two_piece_t(1, 2, 1.5, 4).cdf).pvalue > 0.01
    assert stats.kstest(normal_draws[:, 1], two_piece_normal(10, 1, 0.5).cdf).pvalue > 0.01
    assert model.initial_point()["normal"][0].tolist() == [0, 10]
