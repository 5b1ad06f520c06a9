import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bayesdens import InputError
from bayesdens.distributions import Density, normal, two_piece_t
from bayesdens.forecast import Draws, Grid, Mixture

RNG = np.random.default_rng(0)
BIMODAL = Mixture([normal(-3, 0.5), normal(2, 1)], [0.3, 0.7])
POSTERIOR = Mixture(two_piece_t(RNG.normal(0, 0.3, 300), RNG.lognormal(0, 0.2, 300), 1.4, 6))
HEAVY = Mixture(two_piece_t(RNG.normal(0, 0.3, 50), 1, 0.6, RNG.uniform(1, 3, 50)))
TRIANGLE = Grid([0, 1, 4], [0, 5, 0])


@pytest.mark.parametrize("density", [BIMODAL, POSTERIOR, HEAVY, TRIANGLE])
def test_quantiles_invert_the_cdf(density):
    p = np.array([1e-8, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
    assert density.cdf(density.ppf(p)) == pytest.approx(p, rel=1e-7)


@pytest.mark.parametrize("density", [BIMODAL, POSTERIOR, TRIANGLE])
@pytest.mark.slow
def test_moments_match_quadrature_and_draws_match_the_cdf(density):
    x = np.sinh(np.linspace(-8, 8, 20_001))
    pdf, mean, sd = density.pdf(x), density.mean(), density.std()
    for power, expected in enumerate([1, 0, 1, density.skewness()]):
        moment = integrate.simpson(((x - mean) / sd) ** power * pdf, x=x)
        assert moment == pytest.approx(expected, abs=1e-5)
    assert stats.kstest(density.rvs(2000, seed=1), density.cdf).pvalue > 0.01
    assert density.mode() == pytest.approx(x[pdf.argmax()], abs=2e-3)


@pytest.mark.parametrize("density", [POSTERIOR, HEAVY, TRIANGLE])
@pytest.mark.parametrize("level", [0.05, 0.6, 0.9, 0.999])
def test_shortest_band_is_the_narrowest_interval(density, level):
    def imbalance(p):
        return np.diff(density.pdf(density.ppf([p, p + level])))[0]

    left = optimize.brentq(imbalance, 1e-9, 1 - level - 1e-9, xtol=1e-14)
    assert density.shortest(level)[0] == pytest.approx(
        density.ppf([left, left + level]), rel=1e-5, abs=1e-6
    )


def test_a_bimodal_band_comes_apart():
    pieces = BIMODAL.shortest(0.8)
    assert pieces.shape == (2, 2)
    assert np.diff(BIMODAL.cdf(pieces)).sum() == pytest.approx(0.8)
    assert BIMODAL.pdf(pieces) == pytest.approx(BIMODAL.pdf(pieces[0, 0]), rel=1e-6)
    assert np.diff(BIMODAL.cdf(BIMODAL.interval(0.8))) == pytest.approx(0.8)
    assert Draws(BIMODAL.rvs(20_000, seed=2)).shortest(0.8) == pytest.approx(pieces, abs=0.1)


def test_the_general_search_finds_the_closed_form():
    density = two_piece_t(0, 1, 1.5, 5)
    assert Density.shortest(density, 0.9) == pytest.approx(density.shortest(0.9), abs=1e-6)


@pytest.mark.parametrize("level", [0.3, 0.5, 0.9])
def test_a_histogram_has_a_band_with_the_right_mass(level):
    histogram = Grid([0, 1, 1, 2, 2, 4], [1, 1, 3, 3, 0.5, 0.5])
    assert np.diff(histogram.cdf(histogram.shortest(level))).sum() == pytest.approx(level, abs=1e-6)


def test_weighted_draws_are_their_empirical_distribution():
    draws = Draws([3, 1, 2, 9], [0.5, 0.2, 0.3, 0])
    assert draws.cdf([0, 1, 2.5, 3, 10]) == pytest.approx([0, 0.2, 0.5, 1, 1])
    assert draws.ppf([0.1, 0.2, 0.21, 1]).tolist() == [1, 1, 2, 3]
    assert (draws.mean(), draws.var()) == pytest.approx((2.3, 0.61))


def test_bands_of_unimodal_draws_stay_whole_and_nested():
    draws = Draws(stats.t(3).rvs(4000, random_state=3))
    bands = np.array([draws.shortest(level) for level in (0.3, 0.6, 0.9, 0.99)])[:, 0]
    assert (np.diff(bands[:, 0]) < 0).all()
    assert (np.diff(bands[:, 1]) > 0).all()
    assert bands[2] == pytest.approx(stats.t(3).interval(0.9), abs=0.25)


def test_kernel_density_matches_scipy():
    draws = Draws(RNG.normal(size=500))
    kernel = stats.gaussian_kde(draws.values, draws.bandwidth / draws.values.std(ddof=1))
    assert draws.logpdf([0, 2, 30]) == pytest.approx(kernel.logpdf([0, 2, 30]))


def test_reweighting_follows_the_posterior_draws():
    assert Mixture(normal([0, 10], 1)).reweighted([3, 1]).mean() == pytest.approx(2.5)
    assert Draws([0, 10, 0, 10]).reweighted([3, 1]).mean() == pytest.approx(2.5)
    with pytest.raises(InputError, match="no posterior draws"):
        BIMODAL.reweighted([1, 1])
