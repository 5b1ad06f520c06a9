import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import (
    sgn_from_mode_quantile,
    sgn_from_moments,
    skewed_generalized_normal,
)

pytestmark = pytest.mark.slow

X = np.array([-9.0, -2.0, 0.0, 0.7, 3.0, 12.0])
RATE = 2 ** (1 / 3)


@pytest.mark.parametrize("theta", [0.3, 1.5, 20.0])
def test_it_is_scipys_exponnorm_and_its_mirror(theta):
    peer = stats.exponnorm(theta / RATE / 2, 1 - theta / RATE, 2)
    right, left = (skewed_generalized_normal(side, 2, side * theta) for side in (1, -1))
    assert right.logpdf(X) == pytest.approx(peer.logpdf(X)) == left.logpdf(-X)
    assert right.cdf(X) == pytest.approx(peer.cdf(X)) == left.sf(-X)
    assert right.sf(X) == pytest.approx(peer.sf(X)) == left.cdf(-X)
    assert right.ppf([0.001, 0.5, 0.99]) == pytest.approx(peer.ppf([0.001, 0.5, 0.99]))
    assert [right.mean(), right.var(), right.skewness()] == pytest.approx(peer.stats("mvs"))
    assert stats.kstest(-left.rvs(5000, seed=1), peer.cdf).pvalue > 0.01


def exact_logpdf(x, theta):
    """The density at mu = 0 and sigma = 1, in 80 digits."""
    with mpmath.workdps(80):
        k, side = abs(mpmath.mpf(theta)) / mpmath.cbrt(2), np.sign(theta)
        u = side * mpmath.mpf(x) + k
        return 1 / (2 * k**2) - u / k + mpmath.log(mpmath.ncdf(u - 1 / k) / k)


@pytest.mark.parametrize("theta", [1e-2, -1e-5, 1e-12])
def test_it_is_accurate_as_it_becomes_the_normal(theta):
    expected = [float(exact_logpdf(x, theta)) for x in X]
    assert skewed_generalized_normal(0, 1, theta).logpdf(X) == pytest.approx(expected, abs=1e-12)


def test_without_skew_it_is_the_normal():
    density = sgn_from_mode_quantile(1, 2, 0.5)
    assert density.logpdf(X) == pytest.approx(stats.norm(1, 2).logpdf(X))
    assert density.cdf([-np.inf, 0, np.inf]) == pytest.approx([0, stats.norm.cdf(-0.5), 1])
    assert density.interval(0.9) == pytest.approx(stats.norm(1, 2).interval(0.9))


def test_the_mode_sd_and_mode_quantile_are_as_asked():
    wanted = np.array([2e-6, 0.01, 0.3, 0.4999, 0.5 - 1e-9, 0.5, 0.55, 0.9, 0.9999])
    density = sgn_from_mode_quantile(1, 2, wanted)
    assert density.cdf(1) == pytest.approx(wanted, abs=1e-9)
    assert density.std() == pytest.approx(2)
    assert density.mode() == pytest.approx(1, abs=1e-8)
    step = 1e-3 * density.sigma
    assert (
        density.logpdf(1) > np.maximum(density.logpdf(1 - step), density.logpdf(1 + step))
    ).all()


def test_figure_5s_quantiles():
    density = sgn_from_mode_quantile(0, np.sqrt(0.75), 0.4)
    assert density.ppf([0.05, 0.95]) == pytest.approx([-0.83, 1.92], abs=0.005)


def test_shortest_intervals_of_a_batch_have_level_edges():
    density = sgn_from_moments(1, 4, [-1.99, -0.5, 0, 1e-6, 1.2])
    lower, upper = density.interval(0.7)
    assert density.cdf(upper) - density.cdf(lower) == pytest.approx(0.7)
    assert density.pdf(lower) == pytest.approx(density.pdf(upper))
    assert density.skewness() == pytest.approx([-1.99, -0.5, 0, 1e-6, 1.2])


def test_a_skew_out_of_reach_is_refused_with_the_range():
    with pytest.raises(bd.InputError, match=r"skewness.*between -2 and 2, not 2.5"):
        sgn_from_moments(0, 1, 2.5)
    with pytest.raises(bd.InputError, match=r"mode_quantile must lie between 1e-06 and 0.999999"):
        sgn_from_mode_quantile(0, 1, 1)


@pytest.fixture(scope="module")
def graph():
    p = pt.dvector()
    rv = bd.SkewedGeneralizedNormal.dist(p[0], p[1], p[2])
    logp = pm.logp(rv, X)
    outputs = [logp, pm.logcdf(rv, X), pm.logccdf(rv, X), pt.grad(logp.sum(), p)]
    return pytensor.function([p], outputs, mode="FAST_COMPILE")


@pytest.mark.parametrize("theta", [-6, -0.5, -0.04, 0, 1e-9, 0.03, 0.05, 2])
def test_the_graph_matches_numpy(graph, theta):
    twin = skewed_generalized_normal(0.3, 1.2, theta)
    logp, logcdf, logsf, _ = graph([0.3, 1.2, theta])
    assert logp == pytest.approx(twin.logpdf(X), rel=1e-10)
    assert logcdf == pytest.approx(np.log(twin.cdf(X)), rel=1e-8, abs=1e-12)
    assert logsf == pytest.approx(np.log(twin.sf(X)), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("theta", [-2, -0.04, -1e-7, 1e-3, 0.045, 0.5])
def test_the_gradient_is_right_through_zero(graph, theta):
    with mpmath.workdps(80):
        at, h = mpmath.mpf(theta), mpmath.mpf("1e-20")
        slope = sum(exact_logpdf(x, at + h) - exact_logpdf(x, at - h) for x in X) / (2 * h)
    assert graph([0, 1, theta])[3][2] == pytest.approx(float(slope), rel=1e-7, abs=1e-11)


def test_the_graph_refuses_a_negative_scale(graph):
    with pytest.raises(ParameterValueError):
        graph([0, -1, 1])


@pytest.mark.extended
def test_pymc_takes_a_mode_quantile_with_its_gradient_and_draws():
    q = pt.dscalar()
    rv = bd.SkewedGeneralizedNormal.dist(mode=1, sd=2, mode_quantile=q)
    logp = pm.logp(rv, X).sum()
    function = pytensor.function([q], [logp, pt.grad(logp, q)], mode="NUMBA")
    for at in (0.1, 0.45, 0.8):
        low, middle, high = (
            sgn_from_mode_quantile(1, 2, at + np.c_[[-1e-6, 0, 1e-6]]).logpdf(X).sum(1)
        )
        assert function(at) == pytest.approx([middle, (high - low) / 2e-6], rel=1e-6)
    assert np.isfinite(function(0.5)).all()
    rv = bd.SkewedGeneralizedNormal.dist(mode=1, sd=2, mode_quantile=[0.3, 0.8], size=(3000, 2))
    draws = pm.draw(rv, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(draws[:, 1], sgn_from_mode_quantile(1, 2, 0.8).cdf).pvalue > 0.01
    with pytest.raises(ValueError, match="not both"):
        bd.SkewedGeneralizedNormal.dist(mu=0, sd=1)
