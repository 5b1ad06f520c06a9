"""The one compiled likelihood, against SciPy and against its own differences."""

import numpy as np
import pytest
from scipy import stats

from bayesdens.censoring.likelihood import Terms, censored_terms, region_edges
from benchmarks import plain_censored

ERRORS = np.round(np.random.default_rng(0).standard_t(3, 200) * 1.5, 1)
SHAPES = [(0.2, -0.1, 0.4, 1 / 4), (-0.5, 0.3, -0.3, 1 / 1.2), (0.0, 0.0, 0.1, 1e-5)]


def terms_at(shape, edges, cell=0.0, exact=0.0, joint=False):
    mu, log_sigma, log_gamma, tau = (np.full(len(ERRORS), value) for value in shape)
    known = np.tile(edges, (len(ERRORS), 1)), cell + 0 * mu, exact + 0 * mu
    return Terms(*censored_terms(ERRORS, mu, log_sigma, np.exp(log_gamma), tau, *known, joint))


def edges_of(shape, alpha=0.1):
    mu, log_sigma, log_gamma, tau = np.array(shape)[:, None]
    return region_edges(mu, np.exp(log_sigma), np.exp(log_gamma), tau, alpha, False)[0]


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_the_papers_likelihood(shape, joint):
    theta, edges = np.r_[shape[:3], -np.log(shape[3])], edges_of(SHAPES[0])
    assert edges_of(shape) == pytest.approx(plain_censored.region(theta, 0.1))
    assert terms_at(shape, edges, joint=joint).value.sum() == pytest.approx(
        plain_censored.log_likelihood(theta, ERRORS, edges, joint)
    )


def test_a_rounded_error_has_the_probability_of_its_cell():
    t, everywhere = stats.t(4, 0.2, 1.0), np.array([-np.inf, -np.inf, np.inf, np.inf])
    cells = t.cdf(ERRORS + 0.05) - t.cdf(ERRORS - 0.05)
    found = terms_at((0.2, 0.0, 0.0, 0.25), everywhere, cell=0.1, exact=0.3).value
    assert np.exp(found) == pytest.approx(0.7 * cells + 0.3 * (ERRORS == 0))


@pytest.mark.parametrize("known", [{}, {"joint": True}, {"cell": 0.1}, {"cell": 0.1, "exact": 0.2}])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_derivatives_match_differences(shape, known):
    edges, shape = edges_of(SHAPES[0]), np.add(shape, [0.013, 0, 0, 0])
    for slope, nudge in zip(terms_at(shape, edges, **known)[1:], 1e-6 * np.eye(4), strict=True):
        up, down = (terms_at(shape + sign * nudge, edges, **known).value for sign in (1, -1))
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5)
