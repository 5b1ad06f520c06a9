import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from bayesdens.distributions import general_weighted_skew_normal, weighted_skew_normal
from bayesdens.distributions.solvers import narrowest_interval
from bayesdens.exceptions import InputError

pytestmark = pytest.mark.slow

REFERENCE = (-1.6, -0.5, 1, -0.7, 0.75, 1)


@st.composite
def densities(draw):
    alpha, beta = draw(st.floats(-8, 3)), draw(st.floats(-8, 3))
    lower = draw(st.floats(-3, 1.5))
    upper = lower + draw(st.floats(0, 4))
    return general_weighted_skew_normal(
        alpha,
        beta,
        upper,
        lower,
        draw(st.floats(-0.98, 0.98)),
        mu_x=draw(st.floats(-5, 5)),
        mu_y=draw(st.sampled_from([0.0, 0.8, -1.5])),
        sigma_x=draw(st.floats(0.5, 3)),
        sigma_y=draw(st.floats(0.5, 2)),
    )


def fine_grid(density):
    widest = density.sigma * (1 + max(abs(density.alpha), abs(density.beta)))
    return density.mu + widest * 3 * np.sinh(np.linspace(-2.4, 2.4, 30_001))


def test_reference_moments():
    density = weighted_skew_normal(*REFERENCE)
    moments = [density.moment(order) for order in (1, 2, 3, 4)]
    assert_allclose(moments, [-0.231026, 0.833829, -0.739403, 2.395430], atol=5e-7)


@settings(max_examples=40)
@given(densities())
def test_density_agrees_with_its_cdf_moments_and_mgf(density):
    x = fine_grid(density)
    pdf = np.exp(density.logpdf(x))
    area = integrate.cumulative_simpson(pdf, x=x, initial=0)
    assert area[-1] == pytest.approx(1, abs=1e-7)
    assert_allclose(density.pdf(x[::100]), pdf[::100], rtol=1e-9, atol=1e-270)
    assert_allclose(density.cdf(x[::100]), area[::100], atol=1e-7)
    assert_allclose(density.sf(x[::100]), 1 - area[::100], atol=2e-7)

    z = (x - density.mean()) / density.std()
    central = [integrate.simpson(pdf * z**n, x=x) for n in (1, 2, 3, 4)]
    wanted = [0, 1, density.skewness(), density.kurtosis() + 3]
    assert_allclose(central, wanted, rtol=1e-5, atol=1e-6)
    assert density.moment(3) == pytest.approx(integrate.simpson(pdf * x**3, x=x), 1e-5, 1e-5)
    u = 3 / (x[-1] - density.mu)
    assert density.mgf(u) == pytest.approx(integrate.simpson(pdf * np.exp(u * x), x=x), 1e-6)


@settings(max_examples=40)
@given(densities())
def test_draws_and_quantiles_follow_the_cdf(density):
    assert stats.kstest(density.rvs(4000, 1), density.cdf).pvalue > 1e-4
    p = np.array([1e-12, 1e-4, 0.2, 0.5, 0.9])
    assert_allclose(density.cdf(density.ppf(p)), p, rtol=1e-4, atol=1e-15)
    assert density.sf(density.ppf(1 - 2.0**-40)) == pytest.approx(2.0**-40, rel=1e-3, abs=0)


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.95])
def test_azzalini_special_case(rho):
    ours, theirs = weighted_skew_normal(-2 * rho, 0, 0, 0, rho, 2), stats.skewnorm
    theirs, x = theirs(-rho / np.sqrt(1 - rho**2), scale=2), np.linspace(-9, 9, 19)
    assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-10)
    assert_allclose(ours.cdf(x), theirs.cdf(x), atol=1e-13)
    assert_allclose(
        [ours.mean(), ours.var(), ours.skewness(), ours.kurtosis()], theirs.stats("mvsk")
    )


def test_no_response_is_the_normal_far_into_both_tails():
    density, x = weighted_skew_normal(0, 0), np.array([-300.0, -40, -7, 0, 7, 40])
    assert_allclose(density.logpdf(x), stats.norm.logpdf(x), rtol=1e-12)
    assert_allclose(density.logcdf(x), stats.norm.logcdf(x), rtol=1e-7, atol=1e-15)
    assert_allclose(density.logsf(-x), stats.norm.logcdf(x), rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("x", [-60, -12, 5, 40])
def test_tails_against_integration_over_the_signal(x):
    alpha, beta, m, k, rho, _ = REFERENCE
    noise, sign = np.sqrt(1 - rho**2), 1 if x < 0 else -1

    def log_integral(inner):
        # Each piece is narrow, and Y's best value is within |x| of zero.
        ends = np.unique(
            np.r_[np.arange(-abs(x) - 8, abs(x) + 8, 0.5), m, k, k - 0.5 ** np.arange(8)]
        )
        ends = np.unique(np.r_[ends, k + 0.5 ** np.arange(8), m - 0.5 ** np.arange(8)])
        nodes, weights = np.polynomial.legendre.leggauss(8)
        y = (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
        w = (np.diff(ends)[:, None] * weights / 2).ravel()
        z = (x - y * (rho + alpha * (y > m) + beta * (y < k))) / noise
        return np.logaddexp.reduce(np.log(w) + stats.norm.logpdf(y) + inner(z))

    density = weighted_skew_normal(*REFERENCE)
    log_pdf = log_integral(stats.norm.logpdf) - np.log(noise)
    assert density.logpdf(x) == pytest.approx(log_pdf, abs=1e-6)
    ours = density.logcdf(x) if x < 0 else density.logsf(x)
    assert ours == pytest.approx(log_integral(lambda z: stats.norm.logcdf(sign * z)), abs=1e-6)


def test_infinite_and_missing_points():
    density, x = weighted_skew_normal(*REFERENCE), [-np.inf, np.inf, np.nan]
    assert_allclose(density.cdf(x), [0, 1, np.nan])
    assert_allclose(density.logpdf(x), [-np.inf, -np.inf, np.nan])
    assert_allclose(density.ppf([0, 1, 1.5]), x)


def test_general_form_against_its_definition():
    rng = np.random.default_rng(3)
    x, y = rng.multivariate_normal([1, 0.5], [[4, 0.72], [0.72, 0.36]], 50_000).T
    draws = x - 3 * y * (y > 0.9) + 1.5 * y * (y < 0.2)
    density = general_weighted_skew_normal(
        -3, 1.5, 0.9, 0.2, 0.6, mu_x=1, mu_y=0.5, sigma_x=2, sigma_y=0.6
    )
    assert stats.kstest(draws, density.cdf).pvalue > 0.001


def test_components_add_up():
    density, x = weighted_skew_normal(*REFERENCE[:5], 2, mu=1), np.linspace(-6, 6, 13)
    parts = density.components()
    weights = [weight for weight, _ in parts.values()]
    assert_allclose(weights, [0.158655, 0.241964, 0.599381], atol=1e-6)
    assert_allclose(sum(w * part.pdf(x) for w, part in parts.values()), density.pdf(x))
    assert_allclose(sum(w * part.cdf(x) for w, part in parts.values()), density.cdf(x))
    for _, part in parts.values():
        draws = part.rvs(20_000, 2)
        assert stats.kstest(draws, part.cdf).pvalue > 0.001
        sample = [draws.mean(), draws.std(), stats.skew(draws)]
        assert_allclose([part.mean(), part.std(), part.skewness()], sample, atol=0.06)
    assert list(weighted_skew_normal(-1, 0, 0, 0).components()) == ["above", "below"]


@pytest.mark.parametrize("level", [0.3, 0.9])
def test_a_batch_has_each_members_narrowest_interval(level):
    rng = np.random.default_rng(4)
    batch = weighted_skew_normal(*-rng.uniform(0, 8, (2, 2, 3)), rho=rng.uniform(0, 0.9, 3))
    lower, upper = batch.interval(level)
    assert_allclose(batch.cdf(upper) - batch.cdf(lower), level, atol=1e-9)
    for at in np.ndindex(2, 3):
        assert_allclose(
            [lower[at], upper[at]], narrowest_interval(batch.take(at), level), atol=1e-4
        )


def test_strong_responses_split_the_shortest_band():
    density = weighted_skew_normal(-10, -10, rho=0.9)
    pieces = density.shortest(0.9)
    assert len(pieces) == 3
    assert np.diff(density.cdf(pieces)).sum() == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rho": 1}, "rho must be strictly between -1 and 1, not 1"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"k": 2}, "k must be at most m, not 2"),
        ({"alpha": np.inf}, "alpha must be finite"),
        ({"beta": np.nan}, "beta must be a number"),
    ],
)
def test_parameters_outside_the_domain(change, message):
    with pytest.raises(InputError, match=message):
        weighted_skew_normal(**{"alpha": -1, "beta": -1} | change)


def test_the_general_form_names_its_own_arguments():
    with pytest.raises(InputError, match="sigma_y must be positive"):
        general_weighted_skew_normal(-1, -1, 1, -1, 0.5, sigma_y=0)
    with pytest.raises(InputError, match="lower must be at most upper"):
        general_weighted_skew_normal(-1, -1, -1, 1, 0.5)
