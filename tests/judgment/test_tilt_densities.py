from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesdens as bd
from bayesdens.distributions import normal, sgn_from_moments, two_piece_normal, two_piece_t
from bayesdens.exceptions import CensoredTailError, EstimationWarning
from bayesdens.forecast.grid import Grid
from bayesdens.forecast.mixture import Mixture
from bayesdens.judgment import InfeasibleTiltError, tilt_diagnostics

P = np.array([1e-6, 0.05, 0.5, 0.9, 0.9999])


def one(density):
    return bd.Forecast("2024Q4", ["2025Q1"], [density])


def integral(density, function):
    """Integrate the pdf by adaptive quadrature, which shares nothing with the tilt's own rule."""
    edges = density.edges
    near = edges[np.abs(edges - density.centre) < 500 * density.scale]
    cuts = np.unique(np.r_[-np.inf, edges[0], near[:: len(near) // 12], edges[-1], np.inf])
    options = {"epsabs": 1e-11, "limit": 200}
    return sum(
        quad(lambda x: function(x) * density.pdf(x), *piece, **options)[0]
        for piece in pairwise(cuts)
    )


@pytest.mark.parametrize(
    ("options", "mu", "sigma"),
    [
        ({"mean": 4}, 4, 2),
        ({"mean": 4, "hold": 4}, 4, 2),
        ({"variance": 25}, 1, 5),
        ({"variance": 9, "hold": 4}, 1, 3),
        ({"mean": -1, "variance": 0.09}, -1, 0.3),
        ({"to": one(normal(2, 3))}, 2, 3),
    ],
)
def test_a_tilted_normal_is_its_closed_form(options, mu, sigma):
    tilted = bd.tilt(one(normal(1, 2)), **options)
    density, exact = tilted.densities[0], stats.norm(mu, sigma)
    x = exact.ppf(P)
    assert density.logpdf(x) == pytest.approx(exact.logpdf(x), abs=1e-8)
    assert density.cdf(x) == pytest.approx(P, abs=1e-9)
    assert density.ppf(P) == pytest.approx(x, abs=1e-8)
    assert density.interval(0.9) == pytest.approx(exact.interval(0.9), abs=1e-6)
    divergence = np.log(2 / sigma) + (sigma**2 + (mu - 1) ** 2) / 8 - 0.5
    assert tilt_diagnostics(tilted)["divergence"].item() == pytest.approx(divergence, abs=1e-8)


def test_a_far_mean_is_met_with_a_warning_and_the_share_is_the_closed_form():
    with pytest.warns(EstimationWarning, match="far tail"):
        assert bd.tilt(one(normal()), mean=10).median().item() == pytest.approx(10, abs=1e-8)
    share = tilt_diagnostics(bd.tilt(one(normal()), mean=1))["ess_share"].item()
    assert share == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    "density",
    [
        normal(),
        two_piece_normal(0.5, 1, 1.4),
        two_piece_t(0, 1, 0.8, 6),
        sgn_from_moments(0, 1, 1.0),
        Mixture([normal(-1, 0.5), two_piece_t(1, 0.7, 1, 8)]),
        Mixture(normal(np.linspace(-0.5, 0.5, 30), np.linspace(0.7, 1.3, 30))),
    ],
    ids=["normal", "two-piece normal", "t", "sgn", "bimodal", "posterior"],
)
@pytest.mark.slow
def test_three_moments_are_met_by_every_kind_of_density(density):
    tilted = bd.tilt(one(density), mean=0.3, variance=1.2, skewness=0.4).densities[0]
    assert [tilted.mean(), tilted.var(), tilted.skewness()] == pytest.approx(
        [0.3, 1.2, 0.4], abs=1e-8
    )
    third = integral(tilted, lambda x: 1 + (x - 0.3) + (x - 0.3) ** 2 + (x - 0.3) ** 3)
    assert third == pytest.approx(1 + 1.2 + 0.4 * 1.2**1.5, abs=1e-7)


def test_a_uniform_histogram_becomes_a_truncated_exponential():
    exact = stats.truncexpon(2, scale=0.5)
    tilted = bd.tilt(one(Grid([0, 0.4, 0.4, 1], [1, 1, 1, 1])), mean=exact.mean())
    x = [-1, 0.1, 0.5, 0.99, 2]
    assert tilted.cdf(x).iloc[0].tolist() == pytest.approx(exact.cdf(x), abs=1e-9)
    with pytest.raises(InfeasibleTiltError, match=r"mean cannot be 1.5.*range is .* to (1|0.9999)"):
        bd.tilt(one(Grid([0, 1], [1, 1])), mean=1.5)


def test_a_gap_between_bins_stays_empty():
    tilted = bd.tilt(one(Grid([0, 1, 1, 2, 2, 3], [1, 1, 0, 0, 1, 1])), quantiles={0.1: 0.5})
    assert tilted.pdf([0.25, 0.75, 1.5]).iloc[0].tolist() == pytest.approx([0.2, 0.6, 0])


def test_events_rescale_a_cauchy_exactly_and_leave_it_without_moments():
    tilted = bd.tilt(one(two_piece_t(0, 1, 1, 1)), probabilities={(None, 0): 0.2})
    x = np.array([-1e8, -2.0, 3.0, 1e6])
    assert tilted.pdf(x).iloc[0].tolist() == pytest.approx(
        stats.cauchy.pdf(x) * [0.4, 0.4, 1.6, 1.6], rel=1e-8, abs=0
    )
    assert tilted.cdf(x[:2]).iloc[0].tolist() == pytest.approx(
        0.4 * stats.cauchy.cdf(x[:2]), rel=1e-7
    )
    assert np.isnan(tilted.mean().item())
    assert tilted.bands(0.5)["lower"].item() == pytest.approx(0, abs=1e-6)


def test_a_mean_met_by_a_far_tail_is_warned_of_and_holding_the_variance_cures_it():
    heavy = one(two_piece_t(0, 1, 1, 3))
    with pytest.warns(EstimationWarning, match="piling weight on a far tail"):
        assert bd.tilt(heavy, mean=1).var().item() > 10
    held = bd.tilt(heavy, mean=1, hold=2)
    assert [held.mean().item(), held.var().item()] == pytest.approx([1, 3], abs=1e-8)


def test_trimmed_tails_cannot_absorb_an_infeasible_target():
    with pytest.raises(InfeasibleTiltError, match="kurtosis cannot be 2"):
        bd.tilt(one(two_piece_t(0, 1, 1, 3)), mean=0, variance=1, skewness=1.5, kurtosis=2)


def test_an_infinite_variance_stays_infinite_when_the_mean_is_tilted():
    with pytest.warns(EstimationWarning, match="piling"):
        tilted = bd.tilt(one(two_piece_t(0, 1, 1, 1.8)), mean=0.3)
    assert tilted.mean().item() == pytest.approx(0.3, abs=1e-8)
    assert tilted.var().item() == np.inf
    assert tilt_diagnostics(tilted)["tails"].item() == "piled"


def test_a_slowly_converging_variance_is_kept():
    tilted = bd.tilt(one(two_piece_t(0, 1, 1, 2.1)), quantiles={0.5: 0})
    assert tilted.var().item() == pytest.approx(21, rel=1e-6)


def test_moments_that_do_not_exist_are_held_for_the_centre_with_a_warning():
    with pytest.warns(EstimationWarning, match="central 98% only"):
        tilted = bd.tilt(one(two_piece_t(0, 1, 1, 1.8)), mean=0.5, hold=2, tail=0.01)
    density, (low, high) = tilted.densities[0], stats.t(1.8).ppf([0.01, 0.99])
    mass, first, second = (
        quad(lambda x, k=k: x**k * density.pdf(x), low, high)[0] for k in range(3)
    )
    assert first / mass == pytest.approx(0.5, abs=1e-7)
    assert second / mass - 0.25 == pytest.approx(
        stats.t(1.8).expect(np.square, lb=low, ub=high, conditional=True)
    )
    assert density.var() == np.inf


@pytest.mark.parametrize("region", ["shortest", "central"])
def test_a_censored_fan_is_tilted_within_its_bounds(region, tmp_path):
    fan = bd.published_fan(2, 1, 0.4, origin="2025Q1").uncensored().censored(0.1, region)
    bd.tilt(fan, quantiles={0.5: 1.5}).save(tmp_path / "fan.nc")
    tilted = bd.load(tmp_path / "fan.nc")
    assert tilted.median().item() == pytest.approx(1.5, abs=1e-8)
    assert tilted.limits.to_numpy() == pytest.approx(fan.limits.to_numpy(), abs=1e-8)
    bands = tilted.bands([0.3, 0.6, 0.9])
    masses = np.diff(tilted.densities[0].cdf(bands[["lower", "upper"]].to_numpy()))[:, 0]
    assert np.bincount(bands["level"].factorize()[0], masses) == pytest.approx([0.3, 0.6, 0.9])
    assert tilted.quantiles(0.99).isna().all(axis=None)


def test_a_censored_fan_refuses_what_needs_its_tails():
    fan = bd.published_fan(2, 1, origin="2025Q1")
    with pytest.raises(CensoredTailError, match="uncensored"):
        bd.tilt(fan, mean=2.5)
    with pytest.raises(CensoredTailError, match=r"range is 0.3551 to 3.645"):
        bd.tilt(fan, probabilities={(None, 0): 0.1})
    with pytest.raises(InfeasibleTiltError, match=r"range is 0.05 to 0.95"):
        bd.tilt(fan, probabilities={(None, 2): 0.99})


def test_censored_draws_keep_their_bounds():
    fan = bd.Forecast.from_draws(np.random.default_rng(1).standard_normal(4000)).censored(0.2)
    tilted = bd.tilt(fan, quantiles={0.5: 0.5})
    assert tilted.median().item() == pytest.approx(0.5, abs=1e-8)
    assert tilted.limits.to_numpy() == pytest.approx(fan.limits.to_numpy(), abs=0.05)


def test_a_tilt_can_be_undone_and_drawn_from():
    back = bd.tilt(
        bd.tilt(one(normal()), probabilities={(1, 2): 0.4}),
        probabilities={(1, 2): np.diff(stats.norm.cdf([1, 2]))[0]},
    )
    assert back.quantiles(P[1:]).iloc[0].tolist() == pytest.approx(stats.norm.ppf(P[1:]), abs=1e-7)
    assert stats.kstest(back.draws(2000, seed=1).iloc[:, 0], "norm").pvalue > 0.01
