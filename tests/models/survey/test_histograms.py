import numpy as np
import pytest
from scipy import optimize, stats

from bayesdens.data import Histogram
from bayesdens.distributions import azzalini, generalized_beta, jones_faddy, normal
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models import fit_histogram, fit_histograms

EDGES = np.arange(-3.0, 7.0)
FAMILIES = ("normal", "jones_faddy", "azzalini", "beta")
LUMPY = Histogram(EDGES, [3, 2, 6, 11, 19, 34, 17, 5, 2, 1, 0])


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", normal(-2.5, 1.4)),
        ("jones_faddy", jones_faddy(3, 1.1, 3, 7)),
        ("azzalini", azzalini(0, 1.8, 2.5, 6)),
        ("beta", generalized_beta(2, 4, -1, 5)),
        ("beta", generalized_beta(3, 2.5, -5, 4)),
    ],
)
def test_a_binned_density_is_recovered(family, truth):
    fitted = fit_histogram(Histogram(EDGES, np.diff(np.r_[0, truth.cdf(EDGES), 1])), family)
    assert fitted.parameters == pytest.approx(truth.parameters, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("family", "cdf", "start", "bounds"),
    [
        ("normal", stats.norm.cdf, [1, 1], ([-9, 0.01], [9, 9])),
        ("jones_faddy", stats.jf_skew_t.cdf, [4, 4, 1, 1], ([2, 2, -9, 0.01], [1e3, 1e3, 9, 9])),
    ],
)
def test_the_fit_is_as_close_as_scipys(family, cdf, start, bounds):
    x, below = LUMPY.cumulative()
    peer = optimize.least_squares(lambda p: cdf(x, *p) - below, start, bounds=bounds, ftol=1e-12)
    ours = np.sum((fit_histogram(LUMPY, family).cdf(x) - below) ** 2)
    assert ours == pytest.approx(2 * peer.cost, rel=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_and_neighbours_do_not_matter(family):
    scaled = Histogram(1000 * EDGES, LUMPY.probabilities)
    _, fitted = fit_histograms([Histogram([0, 1, 2], [10, 30, 40, 20]), scaled], family)
    alone = fit_histogram(LUMPY, family)
    np.testing.assert_allclose(fitted.cdf(1000 * EDGES), alone.cdf(EDGES), atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_bin_gets_a_triangles_moments(family):
    fitted = fit_histogram(Histogram([0, 1, 3, 4], [0, 0, 100, 0, 0]), family)
    assert (fitted.mean(), fitted.var()) == pytest.approx((2, 4 / 24))


@pytest.mark.parametrize("family", ["normal", "beta"])
@pytest.mark.parametrize("share", [1e-6, 0.2, 0.5, 0.9])
@pytest.mark.parametrize("edges", [[0, 1, 2], [0, 1, 1.1], [-4, 1, 2]])
def test_two_bins_keep_their_probabilities(family, share, edges):
    fitted = fit_histogram(Histogram(edges, [0, share, 1 - share, 0]), family)
    assert fitted.cdf(1) == pytest.approx(share)
    assert np.ptp(fitted.cdf([edges[0], edges[2]])) > 0.97


@pytest.mark.parametrize("family", FAMILIES)
def test_a_histogram_in_an_open_bin_warns(family):
    with pytest.warns(EstimationWarning, match="round 2020Q2 lies in an open bin"):
        fitted = fit_histogram(Histogram([0, 2, 3], [100, 0, 0, 0], "round 2020Q2"), family)
    assert fitted.mean() == pytest.approx(-1)


@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_ragged_replies_all_get_a_density(family):
    rng = np.random.default_rng(1)
    replies = [rng.multinomial(10, p) * 10 for p in rng.dirichlet(np.full(6, 0.3), 40)]
    histograms = [Histogram(range(5), reply) for reply in [*replies, [50, 0, 0, 0, 0, 50]]]
    for histogram, fitted in zip(histograms, fit_histograms(histograms, family), strict=True):
        x, below = histogram.cumulative()
        assert 0 < fitted.std() < np.inf
        assert np.abs(fitted.cdf(x) - below).max() < 0.35


def test_a_misspelt_family():
    with pytest.raises(InputError, match="did you mean 'jones_faddy'"):
        fit_histogram(LUMPY, "jones-faddy")
