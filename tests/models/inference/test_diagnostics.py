import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayesdens.models.inference.diagnostics import diagnose


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (1, 50), (3, 13), (2, 4)])
@pytest.mark.slow
def test_the_figures_are_those_of_arviz(shape):
    rng = np.random.default_rng(0)
    columns = [lfilter([1], [1, -rho], rng.normal(size=shape)) for rho in np.linspace(-0.9, 1, 20)]
    apart = columns[9] + np.arange(shape[0])[:, None]
    draws = np.stack([*columns, apart, columns[12].round(), rng.standard_cauchy(shape)], axis=2)
    ours, axes = diagnose(draws), {"chain_axis": 0, "draw_axis": 1}
    np.testing.assert_allclose(ours["ess_bulk"], array_stats.ess(draws, method="bulk", **axes))
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    np.testing.assert_allclose(ours["ess_tail"], tail)
    np.testing.assert_allclose(ours["r_hat"], array_stats.rhat(draws, **axes))


def test_constants_and_infinities_have_none():
    draws = np.random.default_rng(0).normal(size=(2, 50, 3))
    draws[..., 0], draws[0, 0, 2] = 1.0, np.inf
    assert all(np.isnan(one).tolist() == [True, False, True] for one in diagnose(draws).values())
