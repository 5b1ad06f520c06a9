import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from bayesdens import InputError
from bayesdens import distributions as d


def test_the_banks_parameters_give_the_known_scales_and_median():
    density = d.bank_of_england(2.15, 0.5569, -0.20)
    values = d.two_piece_parameters(density)
    assert [values["left"], values["right"]] == pytest.approx([0.720811, 0.470148], abs=5e-7)
    assert density.median() == pytest.approx(1.9917, abs=5e-5)


def test_a_published_skew_above_one_is_the_mean_minus_the_mode():
    density = d.bank_of_england(10.79, 1.55, 1.08)
    assert density.mean() == pytest.approx(11.87, abs=1e-12)
    assert density.median() == pytest.approx(11.6543, abs=5e-5)


@pytest.mark.parametrize("skew", [1e-5, 1e-7, 1e-8, -1e-8, 0.0])
def test_a_tiny_skew_does_not_cancel(skew):
    assert d.bank_of_england(0, 1, skew).mean() == pytest.approx(skew, abs=1e-15)


def test_the_reported_moments_are_those_of_the_density():
    density = d.two_piece_from_scales(1, 0.3, 0.8)
    values = d.two_piece_parameters(density)

    def moment(k):
        return quad(lambda x: (x - values["mean"]) ** k * density.pdf(x), -5, 12, points=[1])[0]

    assert moment(1) == pytest.approx(0, abs=1e-10)
    assert moment(2) == pytest.approx(values["variance"])
    assert moment(3) / moment(2) ** 1.5 == pytest.approx(values["skewness"])
    assert density.cdf(1) == pytest.approx(values["mode_quantile"]) == pytest.approx(3 / 11)


@given(st.floats(-10, 10), st.floats(0.05, 20), st.floats(0.05, 20))
@pytest.mark.slow
def test_every_parameterisation_leads_back_to_the_same_density(mode, left, right):
    p = d.two_piece_parameters(d.two_piece_from_scales(mode, left, right))
    for again in (
        d.two_piece_normal(p["mode"], p["sigma"], p["gamma"]),
        d.bank_of_england(p["mode"], p["uncertainty"], p["skew"]),
        d.two_piece_from_mode_quantile(p["mode"], p["sd"], p["mode_quantile"]),
        d.two_piece_from_mean(p["mode"], p["mean"], p["variance"]),
        d.two_piece_from_moments(p["mean"], p["variance"], p["skewness"]),
    ):
        q = d.two_piece_parameters(again)
        assert [q["mode"], q["left"], q["right"]] == pytest.approx([mode, left, right], abs=1e-8)


def test_figure_5s_two_piece_normal():
    density = d.two_piece_from_mode_quantile(0, np.sqrt(0.75), 0.4)
    assert density.ppf([0.05, 0.95]) == pytest.approx([-1.05, 1.78], abs=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: d.two_piece_from_moments(0, 1, 1.2), r"skewness.*-0.995272 and 0.995272, not 1.2"),
        (lambda: d.two_piece_from_mean(0, 2, 1), r"-1.32361 and 1.32361, not 2"),
        (
            lambda: d.two_piece_from_mode_quantile(0, 1, 60),
            "mode_quantile must lie between 0 and 1",
        ),
        (lambda: d.bank_of_england(0, [1, 0], 0), "uncertainty must be positive"),
        (lambda: d.two_piece_parameters(d.two_piece_t(0, 1, 1, 5)), "Only a two-piece normal"),
    ],
)
def test_what_the_family_cannot_reach_is_refused_with_its_range(call, message):
    with pytest.raises(InputError, match=message):
        call()
