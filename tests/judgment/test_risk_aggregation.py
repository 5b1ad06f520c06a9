import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import sgn_from_mode_quantile, two_piece_from_scales
from bayesdens.exceptions import DataWarning, EstimationWarning
from bayesdens.judgment import LinearModel

RISKS = {
    "a": {"sd": [1, 2], "mode_quantile": [0.42, 0.46]},
    "b": {"sd": [2, 3], "mode_quantile": [0.45, 0.5]},
    "c": {"sd": 0.5, "mode_quantile": [0.53, 0.48]},
}
WITHIN = [[1, 0.5, 0.1], [0.5, 1, 0], [0.1, 0, 1]]


def sum_of_two(method, correlation=None, **options):
    """Two of the paper's tpn(0, 0.3, 0.8), added."""
    risk = {"sd": float(two_piece_from_scales(0, 0.3, 0.8).std()), "mode_quantile": 3 / 11}
    blocks = [] if correlation is None else [{"inputs": ["a", "b"], "correlation": correlation}]
    return bd.RiskAggregation(
        inputs={"a": risk, "b": risk},
        multipliers={"y": {"a": 1, "b": 1}},
        blocks=blocks,
        method=method,
        **options,
    )


@pytest.fixture(scope="module")
def three():
    return bd.RiskAggregation(
        inputs=RISKS,
        multipliers={"y": {"a": [1, 0.5], "b": [0.5, -0.2], "c": [-2, 1]}},
        blocks=[{"inputs": ["a", "b", "c"], "correlation": WITHIN, "persistence": 0.3}],
    )


@pytest.mark.parametrize(
    ("method", "mode", "bands"),
    [
        ("two_piece_moments", 0.414, [[-0.163, 1.490], [-0.501, 2.121]]),
        ("bank", 0.0, [[-0.249, 1.286], [-0.396, 2.040]]),
    ],
)
def test_the_papers_sum_of_two_inputs(method, mode, bands):
    forecast = sum_of_two(method).estimate().forecast()["y"]
    assert forecast.mode().item() == pytest.approx(mode, abs=5e-4)
    found = forecast.bands([0.7, 0.9])[["lower", "upper"]].to_numpy()
    # To the last printed digit: the paper has -0.501 for -0.50150.
    assert found == pytest.approx(np.array(bands), abs=1e-3)


def test_table_3s_input_means_and_table_6s_mean_effects(euro_area):
    risks = euro_area.estimate()
    means = risks.inputs()["mean"]
    assert means[means != 0].tolist() == pytest.approx(
        [-0.44, 9.63, -0.18, 0.13, -0.51, 8.5], abs=0.005
    )
    effects = risks.effects()["mean_effect"].unstack("variable")[["output", "inflation"]]
    # To the last printed digit: from the rounded multipliers, period 2 has -0.236 and 0.255.
    printed = [-0.13, 0.47, -0.23, 0.25, 0.02, -0.2]
    assert effects.to_numpy().ravel() == pytest.approx(printed, abs=0.01)
    second = means.to_numpy()[:10] @ [
        -0.0489,
        0.388,
        -0.001,
        0.0045,
        0.0065,
        0,
        -0.1406,
        0.0426,
        0,
        0,
    ]
    assert effects.loc[2, "inflation"] == pytest.approx(second)


def test_contributions_add_up(three):
    risks = three.estimate()
    effects = risks.effects()
    assert risks.contributions().sum(axis=1).tolist() == pytest.approx(
        effects["mean_effect"].tolist()
    )
    assert risks.contributions("variance").sum(axis=1).tolist() == pytest.approx(
        (effects["sd"] ** 2).tolist()
    )


def test_one_input_comes_through_every_method_around_the_baseline():
    for method in ("bank", "two_piece_moments", "sgn_moments", "correlated"):
        inputs = {"a": {"sd": 2, "mode_quantile": 0.3, "sd_factor": 1.5}}
        model = bd.RiskAggregation(inputs=inputs, multipliers={"y": {"a": -2}}, method=method)
        risks = model.estimate(pd.Series({"2025Q1": 5.0}))
        row = risks.effects().iloc[0]
        found = row[["mode_effect", "mode_quantile", "baseline_quantile", "sd"]].tolist()
        assert found == pytest.approx([0, 0.7, 0.7, 6], abs=1e-7)
        forecast = risks.forecast()["y"]
        assert (str(forecast.origin), forecast.mode().item()) == ("2024Q4", pytest.approx(5))


@pytest.mark.parametrize("method", ["correlated", "copula"])
@pytest.mark.slow
def test_simulated_inputs_have_the_stated_marginals_and_correlations(three, method):
    risks = three.replace(method=method, paths=100).estimate(seed=1)
    draws = risks.simulate_inputs(60_000)
    for (step, name), column in draws.items():
        risk = {key: np.broadcast_to(value, 2)[step - 1] for key, value in RISKS[name].items()}
        assert stats.kstest(column, sgn_from_mode_quantile(0, **risk).cdf).pvalue > 0.001
    assert draws.corr().to_numpy() == pytest.approx(
        np.kron([[1, 0.3], [0.3, 1]], WITHIN), abs=0.015
    )


@pytest.mark.slow
def test_theorem_2s_moments_are_those_of_its_construction(three):
    risks = three.estimate(seed=1)
    assert risks.search().iloc[0][["theorem", "complete"]].tolist() == [2, True]
    assert risks.inputs()["source"].isna().tolist() == [False] * 4 + [True, False]
    formula, simulated = risks.forecast()["y"], risks.paths(300_000)["y"]
    assert simulated.mean().tolist() == pytest.approx(formula.mean().tolist(), abs=0.02)
    assert simulated.std().tolist() == pytest.approx(formula.std().tolist(), rel=0.007)
    assert simulated.skewness().tolist() == pytest.approx(formula.skewness().tolist(), abs=0.025)


def test_under_theorem_1_the_sum_is_exactly_sgn():
    risks = sum_of_two("correlated", 0.95).estimate(seed=1)
    assert risks.search()["theorem"].item() == 1
    draws = risks.simulate_inputs(50_000).sum(axis=1)
    assert stats.kstest(draws, risks.forecast()["y"].densities[0].cdf).pvalue > 0.01


def test_the_last_resort_is_reported_and_warned_about():
    with pytest.warns(EstimationWarning, match="last resort widens the fans"):
        risks = sum_of_two("correlated", -0.8).estimate(seed=1)
    sd = risks.inputs()["sd"].iloc[0]
    slant_squared = (risks.inputs()["skewness"].iloc[0] / 2) ** (2 / 3)
    # With a source each, the normal part of the sum has a negative variance, which is set to 0.
    row = risks.effects().iloc[0]
    assert row["adjustment_factor"] == pytest.approx(np.sqrt(slant_squared / 0.2))
    assert row["sd"] == pytest.approx(row["adjustment_factor"] * sd * np.sqrt(0.4))
    assert risks.paths(100_000)["y"].std().item() == pytest.approx(row["sd"], rel=0.015)
    assert risks.forecast()["y"].notes["adjustment_factors"] == [row["adjustment_factor"]]


def test_a_last_resort_that_leaves_no_normal_part_gives_an_exponential():
    with pytest.warns(EstimationWarning, match="last resort"):
        forecast = sum_of_two("correlated", 0.85).estimate().forecast()["y"]
    exact = stats.expon(forecast.mean().item() - forecast.std().item(), forecast.std().item())
    band = forecast.bands(0.9)[["lower", "upper"]].to_numpy()[0]
    assert band == pytest.approx(exact.ppf([0, 0.9]), abs=1e-3)


def test_a_failure_in_a_later_period_leaves_the_earlier_fan_exact():
    model = bd.RiskAggregation(
        inputs={"a": {"sd": 1, "mode_quantile": [0.3, 0.7]}},
        multipliers={"y": {"a": [1, -1]}},
        blocks=[{"inputs": ["a"], "persistence": 0.7}],
    )
    with pytest.warns(EstimationWarning, match="last resort"):
        factors = model.estimate().effects()["adjustment_factor"]
    assert factors.iloc[0] == 1 < factors.iloc[1]


def test_a_search_that_is_cut_short_says_so(three):
    with pytest.warns(EstimationWarning) as caught:
        three.replace(search_limit=1).estimate()
    assert "of the allocations settled" in str(caught[0].message)


def test_independent_methods_say_that_they_ignore_correlations():
    with pytest.warns(EstimationWarning, match="ignores the blocks' correlations"):
        sum_of_two("bank", 0.5).estimate()


@pytest.mark.parametrize("latent", [-0.8, 0.8])
@pytest.mark.slow
def test_the_copula_matches_quadrature_of_the_papers_equation_19(latent):
    z = np.linspace(-7, 7, 701)
    x = two_piece_from_scales(0, 0.3, 0.8).ppf(stats.norm.cdf(z))
    mass = np.exp(-(z[:, None] ** 2 - 2 * latent * z[:, None] * z + z**2) / (2 - 2 * latent**2))
    mass /= mass.sum()
    x -= mass.sum(axis=0) @ x
    correlation, total = x @ mass @ x / (mass.sum(axis=0) @ x**2), x[:, None] + x
    second, third = np.sum(mass * total**2), np.sum(mass * total**3)
    risks = sum_of_two("two_piece_copula", float(correlation), paths=200_000).estimate(seed=1)
    forecast = risks.forecast()["y"]
    assert forecast.var().item() == pytest.approx(second, rel=0.01)
    assert forecast.skewness().item() == pytest.approx(third / second**1.5, abs=0.02)


A0 = np.array([[1, 0], [-0.3, 1]])
LAGS = np.array([[[0.5, -0.1], [0.2, 0.6]], [[0.2, 0], [0.1, -0.3]]])
IMPACTS = np.array([[[0.4], [0.1]], [[-0.2], [0.3]]])
LINEAR = {
    "variables": ["y", "p"],
    "conditioning": ["oil"],
    "contemporaneous": A0,
    "lags": LAGS,
    "impacts": IMPACTS,
}


def run_linear_model(oil, shocks):
    y, oil = [np.zeros(2)] * 2, np.r_[0, oil]
    for t, shock in enumerate(shocks, start=1):
        driven = IMPACTS[0, :, 0] * oil[t] + IMPACTS[1, :, 0] * oil[t - 1] + shock
        y.append(np.linalg.solve(A0, LAGS[0] @ y[-1] + LAGS[1] @ y[-2] + driven))
    return np.array(y[2:])


def test_multipliers_are_the_responses_of_a_model_with_two_lags():
    found = LinearModel(**LINEAR).multipliers(5)
    pulse = np.eye(5)[0]
    assert found["p"]["oil"] == pytest.approx(run_linear_model(pulse, np.zeros((5, 2)))[:, 1])
    assert found["y"]["p_shock"] == pytest.approx(
        run_linear_model(0 * pulse, np.c_[0 * pulse, pulse])[:, 0]
    )


@pytest.fixture
def past():
    inputs = np.random.default_rng(1).standard_normal((12, 3, 3)) * [5, 1, 0.5]
    errors = np.array([np.c_[one[:, 0], run_linear_model(one[:, 0], one[:, 1:])] for one in inputs])
    index = pd.MultiIndex.from_product([range(2000, 2012), [1, 2, 3]], names=["origin", "horizon"])
    return inputs, pd.DataFrame(errors.reshape(-1, 3), index, ["oil", "y", "p"])


def test_pure_errors_are_recovered_and_give_back_the_variables_own_rmse(past):
    inputs, errors = past
    model = bd.RiskAggregation(
        linear_model=LINEAR, blocks=[{"inputs": ["oil", "y_shock", "p_shock"]}]
    )
    data = bd.RiskData(errors=errors)
    recovered = model.past_inputs(data)
    assert recovered.index.get_level_values("horizon")[:4].tolist() == [1, 2, 3, 1]
    assert recovered[["oil", "y_shock", "p_shock"]].to_numpy() == pytest.approx(
        inputs.reshape(-1, 3)
    )
    rmse = np.sqrt((errors["p"] ** 2).groupby("horizon").mean())
    assert model.estimate(data).forecast()["p"].std().tolist() == pytest.approx(rmse.tolist())


def test_gaps_and_strays_in_the_past_errors_are_named(past):
    model, errors = bd.RiskAggregation(linear_model=LINEAR), past[1]
    with pytest.warns(DataWarning, match="first being 2001"):
        model.estimate(bd.RiskData(errors=errors.drop((2001, 2))))
    with pytest.raises(bd.InputError, match="need p too"):
        model.estimate(bd.RiskData(errors=errors.drop(columns="p")))
    with pytest.raises(bd.InputError, match="did you mean 'oil'"):
        model.estimate(bd.RiskData(errors=errors.rename(columns={"oil": "oill"})))


def block(correlation):
    return {"blocks": [{"inputs": ["a", "b", "c"], "correlation": correlation}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (block([[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]), "gives c and b 0, .*range is 0.62 to 1"),
        (block([[1, 1.2, 0], [1.2, 1, 0], [0, 0, 1]]), "gives a and b 1.2, .*range is -1 to 1"),
        (block([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]]), "a and b 0.2, .*symmetric"),
        (block([[4, 0, 0], [0, 1, 0], [0, 0, 1]]), "a and itself 4"),
        (block([[1, 0], [0, 1]]), "3 by 3 or 6 by 6"),
        (block(None), "needs a correlation"),
        (
            {"inputs": RISKS | {"c": {"sd": 1, "mode_quantile": [0.5, 60]}}},
            "of c in period 2 must lie between",
        ),
        ({"inputs": RISKS | {"c": {"sd": [1, 2, 3]}}}, "3 periods in the sd of c, and 2 in"),
        ({"inputs": RISKS | {"c": {}}}, "c needs an sd"),
        ({"inputs": RISKS | {"c": {"mode_quantil": 0.4}}}, "c: .*did you mean 'mode_quantile'"),
        ({"inputs": RISKS | {"c": {"sd": 1, "mode_quantile_sd": 0.4}}}, "range is 0 to 0.2236"),
        ({"inputs": RISKS | {"d": {"sd": 1}}}, "d has no multipliers"),
        ({"multipliers": {"y": {"aa": 1}}}, "did you mean 'a'"),
    ],
)
def test_mistakes_name_the_input_and_the_range(three, changes, message):
    with pytest.raises(bd.InputError, match=message):
        three.replace(**changes).estimate()


def test_a_skew_that_the_banks_method_cannot_reach_is_refused():
    inputs = {f"x{i}": {"sd": 1, "mode_quantile": 0.2} for i in range(6)}
    model = bd.RiskAggregation(
        inputs=inputs, multipliers={"y": dict.fromkeys(inputs, 1)}, method="bank"
    )
    with pytest.raises(bd.InputError, match=r"cannot describe y for 2025.*-1.32361 and 1.32361"):
        model.estimate({"2025": 1.0})


def test_a_correlation_that_the_skews_rule_out_is_refused():
    with pytest.raises(bd.InputError, match=r"correlation -0.95: .*range is -0.\d+ to 1"):
        sum_of_two("copula", -0.95).estimate()


def test_labels_are_followed_or_refused(three):
    with pytest.raises(bd.InputError, match="labelled 2026, 2025"):
        three.replace(inputs=RISKS | {"c": {"sd": pd.Series({"2026": 2, "2025": 1})}})

    def block(table):
        return three.replace(blocks=[{"inputs": ["c", "a", "b"], "correlation": table}]).blocks[0]

    table = pd.DataFrame(WITHIN, columns=["a", "b", "c"])
    assert block(table).correlation == ((1, 0.1, 0), (0.1, 1, 0.5), (0, 0.5, 1))
    with pytest.raises(bd.InputError, match="labelled A, b, c"):
        block(table.rename(columns={"a": "A"}))


def test_a_default_round_that_passes_over_the_nowcast_errors_is_warned_of():
    errors = pd.DataFrame({"origin": "2020", "horizon": [0, 1], "oil": [1.0, 2.0]})
    baseline = pd.Series({"2025": 2.0})
    with pytest.warns(DataWarning, match="If the round is 2025, give origin"):
        bd.RiskData(baseline, errors=errors)
    assert str(bd.RiskData(baseline, errors=errors, origin="2025").origin) == "2025"
