import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesdens.distributions import two_piece_t
from bayesdens.ops import central_region, shortest_region


def by_scipy(mu, sigma, gamma, nu, alpha):
    q = stats.t.isf(alpha / 2, nu)
    central = two_piece_t(mu, sigma, gamma, nu).ppf([alpha / 2, 1 - alpha / 2])
    return np.array([mu - sigma * gamma * q, mu + sigma * q / gamma, *central])


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
@pytest.mark.slow
def test_regions_and_their_gradients_match_differences(mode):
    theta, mix = pt.dvector(), np.array([1.0, 2.0, -0.5, 0.7])
    arguments = [theta[i] for i in range(5)]
    edges = pt.stack([*shortest_region(*arguments), *central_region(*arguments)])
    function = pytensor.function([theta], [edges, pt.grad(edges @ mix, theta)], mode=mode)
    for point in np.array([[0, 1, 1.5, 5, 0.1], [1, 2, 0.2, 1.3, 0.3], [0, 1, 1, 300, 0.01]]):
        value, gradient = function(point)
        steps = np.diag(1e-5 * np.maximum(point, 0.01))
        slopes = [
            (by_scipy(*point + s) - by_scipy(*point - s)) @ mix / (2 * s.sum()) for s in steps
        ]
        assert value == pytest.approx(by_scipy(*point), rel=1e-10)
        assert gradient == pytest.approx(slopes, rel=1e-5)
    value, gradient = function([0, 1, 1, np.inf, 0.1])
    assert value == pytest.approx(stats.norm.ppf([0.05, 0.95] * 2))
    assert gradient[3] == 0
