import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayesdens as bd
from bayesdens.ops import censoring_fixed_point

ERRORS = bd.distributions.two_piece_t(1, 2, 1.8, 5).rvs(120, seed=4)
MIX = np.array([1.0, -2.0, 0.5, 1.5, 1.0, 0.01])


def by_estimate(alpha, penalty):
    point = bd.CensoredErrors(alpha=alpha).estimate(ERRORS, penalty=penalty)
    return np.array([*point.bounds, *point.params.values()])


@pytest.mark.slow
@pytest.mark.parametrize(
    "mode", [pytest.param("NUMBA", marks=pytest.mark.extended), "FAST_COMPILE"]
)
def test_value_is_the_estimate_and_the_gradient_matches_refits(mode):
    alpha, penalty = pt.dscalars("alpha", "penalty")
    result = pt.concatenate(censoring_fixed_point(ERRORS, alpha, penalty))
    outputs = [result, *pt.grad(result @ MIX, [alpha, penalty])]
    function = pytensor.function([alpha, penalty], outputs, mode=mode)
    # At the last point the penalty holds gamma at one, so that it has no local effect.
    for a, p in [(0.1, 1.0), (0.13, 4.0), (0.25, 0.5), (0.1, 500.0)]:
        value, d_alpha, d_penalty = function(a, p)
        assert value == pytest.approx(by_estimate(a, p))
        slope = (by_estimate(a + 1e-6, p) - by_estimate(a - 1e-6, p)) @ MIX / 2e-6
        assert d_alpha == pytest.approx(slope, rel=1e-3)
        slope = (by_estimate(a, p + 1e-4) - by_estimate(a, p - 1e-4)) @ MIX / 2e-4
        assert d_penalty == pytest.approx(slope, rel=1e-3, abs=1e-6)


def test_unusable_errors_are_refused():
    with pytest.raises(bd.InputError, match="finite numbers that vary"):
        censoring_fixed_point(np.ones(20), 0.1)
