import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment import InfeasibleTiltError, tilt_diagnostics

EVEN = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)


def moments(forecast, row=0):
    draws = forecast.densities[row]
    x, w = draws.values - draws.weights @ draws.values, draws.weights
    return [w @ draws.values, w @ x**2, w @ x**3 / (w @ x**2) ** 1.5, w @ x**4 / (w @ x**2) ** 2]


@pytest.fixture(scope="module")
def walk():
    steps = np.random.default_rng(1).standard_normal((20_000, 4))
    return bd.Forecast.from_draws(steps.cumsum(axis=1), "2024Q4", name="walk")


@pytest.fixture(scope="module")
def skewed():
    return bd.Forecast.from_draws(np.random.default_rng(2).gamma(9, size=5000))


def test_normal_draws_take_the_closed_form_weights():
    tilted = bd.tilt(bd.Forecast.from_draws(EVEN), mean=0.5, variance=0.49)
    expected = stats.norm(0.5, 0.7).pdf(EVEN) / stats.norm.pdf(EVEN) / len(EVEN)
    assert tilted.densities[0].weights == pytest.approx(expected, rel=1e-3)
    row = tilt_diagnostics(tilted).iloc[0]
    assert row["divergence"] == pytest.approx(-np.log(0.7) + (0.49 + 0.25 - 1) / 2, rel=1e-4)
    assert row["ess"] == pytest.approx(1 / np.sum(expected**2), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_four_moments_are_met_in_any_units(skewed, unit):
    forecast = bd.Forecast.from_draws(unit * (1000 + skewed.densities[0].values))
    wanted = [1010 * unit, 11 * unit**2, 0.2, 3.1]
    tilted = bd.tilt(
        forecast, **dict(zip(["mean", "variance", "skewness", "kurtosis"], wanted, strict=True))
    )
    assert moments(tilted) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("hold", [3, 4])
@pytest.mark.parametrize(
    ("name", "at", "value"), [("mean", 0, 10), ("variance", 1, 12), ("skewness", 2, 0.3)]
)
def test_approach_1_holds_the_other_moments(skewed, hold, name, at, value):
    wanted = moments(skewed)
    wanted[at] = value
    found = moments(bd.tilt(skewed, hold=hold, **{name: value}))
    assert found[:hold] == pytest.approx(wanted[:hold], abs=1e-8)
    assert hold == 4 or abs(found[3] - wanted[3]) > 0.01


@pytest.mark.parametrize(("name", "at", "value"), [("variance", 1, 1.6), ("skewness", 2, -0.5)])
@pytest.mark.slow
def test_free_lower_moments_go_where_the_primal_optimum_has_them(name, at, value):
    x = stats.gamma(4, scale=0.5).ppf((np.arange(40) + 0.5) / 40)
    tilted = bd.tilt(bd.Forecast.from_draws(x), **{name: value})

    def gaps(w):
        centred = x - w @ x
        found = [None, w @ centred**2, w @ centred**3 / (w @ centred**2) ** 1.5]
        return [w.sum() - 1, found[at] - value]

    primal = optimize.minimize(
        lambda w: w @ np.log(40 * w),
        np.full(40, 1 / 40),
        bounds=[(1e-9, 1)] * 40,
        constraints={"type": "eq", "fun": gaps},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert moments(tilted)[at] == pytest.approx(value, abs=1e-8)
    assert tilt_diagnostics(tilted)["divergence"].item() == pytest.approx(primal.fun, abs=1e-7)


def test_a_variance_that_needs_the_mean_to_move_is_reached():
    x = np.r_[np.linspace(0, 1, 900), np.linspace(9, 10, 100)]
    with pytest.warns(EstimationWarning, match="Few draws"):
        tilted = bd.tilt(bd.Forecast.from_draws(x), variance=24.5)
    assert tilted.var().item() == pytest.approx(24.5, abs=1e-8)


def test_quantiles_and_events_scale_each_piece_evenly():
    tilted = bd.tilt(
        bd.Forecast.from_draws(EVEN), quantiles={0.3: 0}, probabilities={(1, None): 0.25}
    )
    weights = tilted.densities[0].weights
    for piece, mass in ((EVEN <= 0, 0.3), ((EVEN > 0) & (EVEN <= 1), 0.45), (EVEN > 1, 0.25)):
        assert weights[piece] == pytest.approx(mass / piece.sum(), rel=1e-8)


def test_an_event_can_be_ruled_out_and_conditions_may_repeat():
    events = [{"below": -1, "probability": 0}, {"above": -1, "probability": 1}]
    tilted = bd.tilt(bd.Forecast.from_draws(EVEN), probabilities=events, mean=0.4)
    assert tilted.cdf(-1).iloc[0, 0] < 1e-10
    assert tilted.mean().item() == pytest.approx(0.4, abs=1e-8)


def test_a_joint_tilt_moves_the_whole_path_and_keeps_its_correlation(walk, tmp_path):
    bd.tilt(walk, mean={"2025Q4": 1.0}).save(tmp_path / "tilted.nc")
    tilted = bd.load(tmp_path / "tilted.nc")
    assert tilted.mean().tolist() == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.03)
    paths, weights = tilted.paths()
    covariance = np.cov(paths.T, aweights=weights)
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(
        0.707, abs=0.015
    )
    assert tilt_diagnostics(tilted)["status"].tolist() == ["moved"] * 3 + ["tilted"]


def test_several_free_means_are_found_jointly(walk):
    tilted = bd.tilt(walk, variance=[0.8, 1.5, None, 5], skewness={2: 0.3})
    assert tilted.var().iloc[[0, 1, 3]].tolist() == pytest.approx([0.8, 1.5, 5], abs=1e-8)
    assert tilted.skewness().iloc[1] == pytest.approx(0.3, abs=1e-8)


def test_one_horizon_at_a_time_gives_up_the_paths(walk):
    tilted = bd.tilt(walk, mean=1.0, horizon=4, joint=False)
    assert tilted.mean().tolist() == pytest.approx([*walk.mean()[:3], 1], abs=1e-8)
    with pytest.raises(bd.InputError, match="no joint paths"):
        tilted.paths()


def test_other_variables_move_too(walk):
    paths = walk.paths()[0].to_numpy()
    both = ForecastSet({"up": walk, "down": bd.Forecast.from_draws(-2 * paths, "2024Q4")})
    tilted = bd.tilt(both, mean={"up": {4: 1.0}})
    assert tilted["down"].mean().iloc[-1] == pytest.approx(-2, abs=1e-8)
    assert tilt_diagnostics(tilted).loc["down", "status"].eq("moved").all()
    apart = bd.tilt(both, mean={"up": {4: 1.0}}, joint=False)
    assert apart["down"].mean().equals(both["down"].mean())
    with pytest.raises(bd.InputError, match="several variables"):
        bd.tilt(both, mean=1)


def test_origins_are_tilted_apart_and_matched_by_label():
    past = bd.Forecast.concat(
        [bd.Forecast.from_draws(EVEN, origin) for origin in ("2020Q1", "2020Q2", "2020Q3")]
    )
    view = pd.DataFrame(
        {"origin": ["2020Q3", "2020Q1", "2019Q4"], "horizon": 1, "mode": [0.3, -0.2, 9]}
    )
    fan = bd.published_fan(view.assign(uncertainty=0.9, skew=0.1), alpha=0)
    tilted = bd.tilt(past, to=fan)
    assert tilted.mean().tolist() == pytest.approx([-0.1, 0, 0.4], abs=1e-8)
    assert moments(tilted, 2)[1:3] == pytest.approx([fan.var().iloc[2], fan.skewness().iloc[2]])
    assert tilt_diagnostics(tilted.select(origin="2020Q2"))["status"].item() == "unchanged"


def test_a_pool_of_draws_is_tilted_as_its_draws():
    parts = [bd.Forecast.from_draws(EVEN + shift).densities[0] for shift in (0, 3)]
    tilted = bd.tilt(
        bd.Forecast(0, [1], [Mixture(parts, [0.8, 0.2])]), probabilities={(1.5, None): 0.5}
    )
    assert tilted.cdf(1.5).iloc[0, 0] == pytest.approx(0.5, abs=1e-9)


def test_an_infeasible_mean_is_refused_with_the_range():
    x = np.random.default_rng(0).standard_normal(1000)
    message = f"gdp for 2025Q1: the mean cannot be 10.*range is {x.min():.4g} to {x.max():.4g}"
    with pytest.raises(InfeasibleTiltError, match=message):
        bd.tilt(bd.Forecast.from_draws(x, "2024Q4", name="gdp"), mean=10)


def test_the_range_of_a_higher_moment_is_given_the_lower_ones():
    uniform = bd.Forecast.from_draws(np.linspace(0, 4, 401))
    with pytest.raises(InfeasibleTiltError, match=r"variance cannot be 3.5.*range is 0 to 3 given"):
        bd.tilt(uniform, mean=1, variance=3.5)
    with pytest.raises(InfeasibleTiltError, match=r"skewness cannot be 2.*range is -1.5 to 1.5"):
        bd.tilt(uniform, mean=2, variance=1, skewness=2)
    with pytest.raises(InfeasibleTiltError, match=r"outturn below 1 cannot be 0.3.*0.6 to 1"):
        bd.tilt(uniform, quantiles={0.6: 0.5, 0.3: 1})


def test_infeasible_rows_can_be_kept(walk):
    with pytest.warns(EstimationWarning, match="walk for 2025Q2 are infeasible"):
        tilted = bd.tilt(walk, mean=[0.1, 50, None, None], joint=False, infeasible="keep")
    assert tilt_diagnostics(tilted)["status"].tolist()[:3] == ["tilted", "infeasible", "unchanged"]


def test_it_warns_when_few_draws_carry_the_weight():
    with pytest.warns(EstimationWarning, match=r"effective sample size is \d\d?,"):
        bd.tilt(bd.Forecast.from_draws(EVEN), mean=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a target"),
        ({"mean": [1, 2]}, "2 values for 4 densities"),
        ({"mean": {"2030Q1": 1}}, "given for 2030Q1, but the forecast runs from 2025Q1"),
        ({"mean": "high"}, "must be numbers"),
        ({"variance": -1}, "variance of walk for 2025Q1 must be above 0"),
        ({"quantiles": {50: 1}}, "between 0 and 1, not 50"),
        ({"probabilities": {(2, 1): 0.5}}, "low below high"),
        ({"probabilities": {(0, 1): 25}}, "between 0 and 1, not 25"),
        ({"mean": 0, "hold": 5}, "from 1 to 4"),
        ({"to": bd.published_fan(0, 1, origin="2025Q1")}, "uncensored"),
    ],
)
def test_mistakes_are_named(walk, options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.tilt(walk, **options)


#: Galvão, Garratt & Mitchell's Figure A7: the model's four moments; the MPC's variance and skew.
FIGURE_A7 = [
    ((-5.03, 0.31, 0.05, 2.97), 0.69, -0.13),
    ((2.23, 2.86, -0.61, 3.4), 5.4, -0.54),
    ((1.89, 0.10, 0.09, 3.00), 0.26, 0.45),
    ((0.73, 1.47, -0.10, 2.58), 1.33, 0.07),
]


def draws_with(mean, variance, skewness, kurtosis):
    """Bend normal scores by the sinh-arcsinh map until the sample has these moments."""

    def bent(p):
        return np.sinh(p[1] * np.arcsinh(EVEN) + p[0])

    def gaps(p):
        return [stats.skew(bent(p)) - skewness, stats.kurtosis(bent(p)) + 3 - kurtosis]

    return mean + np.sqrt(variance) * stats.zscore(bent(optimize.fsolve(gaps, [0, 1], xtol=1e-12)))


@pytest.mark.filterwarnings("ignore:Few draws")
@pytest.mark.parametrize(("own", "variance", "skewness"), FIGURE_A7)
def test_the_examples_of_figure_a7(own, variance, skewness):
    forecast = bd.Forecast.from_draws(draws_with(*own))
    assert moments(forecast) == pytest.approx(own, abs=1e-8)
    wider, leaning = (
        bd.tilt(forecast, variance=variance, hold=4),
        bd.tilt(forecast, skewness=skewness, hold=4),
    )
    assert moments(wider) == pytest.approx([own[0], variance, *own[2:]], abs=1e-8)
    assert moments(leaning) == pytest.approx([*own[:2], skewness, own[3]], abs=1e-8)


def test_an_unlabelled_column_is_a_list_and_not_horizons_from_zero(walk):
    column = pd.Series([0.1, 0.2, 0.3, 0.4])
    assert bd.tilt(walk, mean=column).mean().tolist() == pytest.approx(column.tolist())
    by_horizon = bd.tilt(walk, mean=column.rename_axis("horizon"))
    assert by_horizon.mean().tolist()[:3] == pytest.approx([0.2, 0.3, 0.4])
