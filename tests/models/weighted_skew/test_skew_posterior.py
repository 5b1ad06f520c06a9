import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesdens as bd
from bayesdens.distributions import weighted_skew_normal
from bayesdens.exceptions import EstimationWarning, InputError, SamplingWarning
from bayesdens.models.weighted_skew.modes import label_modes
from bayesdens.models.weighted_skew.untying import untied
from benchmarks.simulated_records import autoregressive_record

pytestmark = pytest.mark.slow

MODEL = bd.WeightedSkewErrors(tempering=1, scale=1)
ERRORS = weighted_skew_normal(-2.5, -0.6, sigma=2).rvs(200, 1)
QUICK = {"seed": 1, "chains": 2, "draws": 600}


def fitted(model, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # Few draws.
        return model.fit(data, **QUICK | options)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(ERRORS, seed=1, draws=500)


@pytest.fixture(scope="module")
def record_fit():
    model = bd.WeightedSkewErrors(horizons=(4, 8), priors={"rho": "Beta(30, 10)"})
    return fitted(model, bd.datasets.uk_cpi(), draws=150)


def test_recovers_known_parameters_from_dispersed_starts(fit):
    summary = fit.summary(0.99)
    for name, value in {"alpha[1]": -2.5, "beta[1]": -0.6, "sigma[1]": 2}.items():
        assert summary.loc[name, "low"] < value < summary.loc[name, "high"]
    assert summary.loc["alpha[1]", "sd"] < 0.25
    assert not fit.health.problems
    assert len(fit.modes) == 1


@pytest.mark.parametrize("powers", [{}, {"alpha": 3.0, "likelihood": 0.5}])
def test_the_posterior_is_that_of_quadrature(powers):
    errors = weighted_skew_normal(-0.2, -0.3).rvs(25, 2)
    steps = (np.arange(40) + 0.5) / 40
    alpha, beta, sigma = np.meshgrid(-6 * steps, -6 * steps, np.exp(3.5 * steps - 2.3))
    density = weighted_skew_normal(alpha[..., None], beta[..., None], sigma=sigma[..., None])
    log = powers.get("likelihood", 1) * density.logpdf(errors).sum(axis=-1)
    log += powers.get("alpha", 1) * stats.norm.logpdf(alpha, -0.75, 2)
    log += stats.norm.logpdf(beta, -0.75, 2) + stats.norm.logpdf(np.log(sigma))
    weights = np.exp(log - log.max())
    summary = fitted(MODEL, errors, draws=3000, powers=powers).summary()
    for name, grid in {"alpha[1]": alpha, "beta[1]": beta, "sigma[1]": sigma}.items():
        mean = np.average(grid, weights=weights)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=0.06 * sd)
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.06)


def test_twin_modes_are_weighed_evenly_and_reported():
    errors = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    fit = fitted(MODEL.replace(rho=0.9), errors, tune=200, posterior_only=True)
    alpha, beta = fit.draws("alpha"), fit.draws("beta")
    twinned = np.minimum(alpha, beta) > -1.8
    assert np.mean((alpha + beta)[twinned] < -1.8) == pytest.approx(0.5, abs=0.06)
    # No policy and its twin are both normal. A third mode, nearly so, lies halfway.
    assert_allclose(np.sort(fit.modes["alpha"]), [-1.8, -0.9, 0], atol=0.15)
    assert fit.modes["vruv"].min() < 1 < 2 < fit.modes["vruv"].max()
    assert "several modes at horizon 1" in repr(fit)
    for question in (fit.policy, lambda: fit.forecast(uncertainty="V")):
        with pytest.warns(EstimationWarning, match="several modes"):
            question()


@pytest.mark.parametrize("size", [200, 4000])
def test_noise_makes_no_modes(size):
    rng = np.random.default_rng(size)
    for x, y in (
        rng.normal(size=(2, size)),
        rng.random((2, size)),
        rng.exponential(size=(2, size)),
    ):
        assert label_modes(x, y).max() == 0
    x, y = rng.normal(size=(2, size)) + 7 * (np.arange(size) < 0.3 * size)
    assert np.mean(label_modes(x, y) == 1) == pytest.approx(0.3, abs=0.01)


def test_the_graph_has_the_density_that_is_sampled(record_fit):
    model = record_fit.model.build(record_fit.data)
    logp = model.compile_logp(jacobian=False, mode=pytensor.compile.Mode("py", None))
    terms = sum(record_fit.log_terms().values())
    for draw in (0, 200):
        point = {}
        for rv in model.free_RVs:
            value = model.rvs_to_transforms[rv].forward(
                record_fit.draws(rv.name)[draw], *rv.owner.inputs
            )
            point[model.rvs_to_values[rv].name] = value.eval(mode="FAST_COMPILE")
        assert logp(point) == pytest.approx(terms[draw])


@pytest.mark.extended
def test_nuts_on_the_graph_agrees_where_there_is_one_mode():
    model = MODEL.replace(tempering=0.3)
    fit, nuts = (fitted(model, ERRORS[:40], draws=4000, sampler=s) for s in (None, "pymc"))
    ours, theirs = fit.summary(), nuts.summary().loc[fit.summary().index]
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.25 * ours["sd"]).all()
    assert_allclose(ours["sd"], theirs["sd"], rtol=0.2)

    draws = {name: nuts.idata["posterior"][name].to_numpy() for name in ("alpha", "beta", "sigma")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        adopted = model.from_idata(draws, ERRORS[:40])
    assert_allclose(*(one.forecast().quantiles([0.1, 0.9]) for one in (fit, adopted)), rtol=0.03)
    assert set(adopted.deferred["prior"]) == {"alpha", "beta", "sigma"}
    with pytest.raises(InputError, match="lack the model's variable beta"):
        model.from_idata({"alpha": draws["alpha"]}, ERRORS[:40])


class Shifted(bd.WeightedSkewErrors):
    """Gives the errors a location, and the signal another correlation."""

    def build(self, data):
        with super().build(data) as model:
            pm.set_data({"mu": [10.0], "rho": 0.5})
        return model


@pytest.mark.extended
def test_an_edit_to_build_moves_the_fan():
    options = {"tempering": 0.3, "scale": 1, "priors": MODEL.replace(rho=0.5).all_priors()}
    edited = fitted(Shifted(**options), ERRORS[:40] + 10)
    plain = fitted(bd.WeightedSkewErrors(rho=0.5, **options), ERRORS[:40])
    for kind in "UM":
        ours, theirs = (f.forecast(uncertainty=kind).quantiles([0.1, 0.9]) for f in (edited, plain))
        assert_allclose(ours - 10, theirs, rtol=0.04)
    with pytest.raises(InputError, match="build is overridden"):
        Shifted().fit(ERRORS, sampler="metropolis")


@pytest.mark.parametrize("prior", [-1.0, "Normal(-1, HalfNormal(1))"])
def test_the_shortcut_steps_aside_for_other_priors(prior):
    with pytest.raises(InputError, match="the prior of alpha needs PyMC"):
        MODEL.replace(priors={"alpha": prior}).fit(ERRORS, sampler="metropolis")


def test_errors_carry_their_horizon_and_target(record_fit):
    found = record_fit.idata["log_likelihood"]["error"].sel(horizon=8)
    rows = bd.datasets.uk_cpi().errors().query("horizon == 8")
    assert found["target"].to_numpy().tolist() == rows["target"].astype(str).tolist()


@pytest.mark.parametrize(("unit", "zeros"), [(1.0, 0.0), (0.0, 0.45), (0.25, 0.7)])
def test_rounded_errors_and_exact_zeros_leave_the_outer_band_right(unit, zeros):
    rng = np.random.default_rng(4)
    errors = rng.normal(0, 0.6, 400) * (rng.random(400) >= zeros)
    errors = unit * np.round(errors / unit) if unit else errors
    fan = fitted(bd.WeightedSkewErrors(tempering=1), errors, draws=100, tune=200).forecast()
    outside = stats.norm.sf(np.abs(fan.quantiles([0.05, 0.95]).to_numpy()) / 0.6).sum()
    assert (1 - zeros) * outside == pytest.approx(0.1, abs=0.045)


@pytest.mark.parametrize("unit", [0.25, 0.5, 1.0])
def test_untying_gives_back_the_spread_before_rounding(unit):
    exact = 0.2 + 0.6 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    levels = [0.05, 0.95]
    found = untied(unit * np.round(exact / unit))
    assert_allclose(np.quantile(found, levels), np.quantile(exact, levels), 0.02)
    assert found.std() == pytest.approx(0.6, rel=0.03)


def test_a_step_that_is_always_known_has_a_fan_of_no_width():
    record = autoregressive_record(np.random.default_rng(0), 40, (0, 1), rho=0.3, lag=0)
    model = bd.WeightedSkewErrors()
    for result in (fitted(model, record, draws=50), model.estimate(record)):
        assert result.forecast().std().tolist() == [0, pytest.approx(1, rel=0.3)]


def test_the_tree_is_whole(fit):
    tree, density = fit.idata, fit.error_density(1)
    assert_allclose(
        tree["log_likelihood"]["error"][1, 3], density.each("logpdf", ERRORS)[:, 503], 1e-5
    )
    replicas = tree["posterior_predictive"]["error"].to_numpy()[..., 0].ravel()
    assert stats.kstest(replicas[::4], density.cdf).pvalue > 0.001


def test_u_v_and_m(fit):
    u, v, m = (fit.forecast(uncertainty=kind, centre="mean", projection=2) for kind in "UVM")
    assert_allclose([u.mean(), v.mean(), m.mean()], 2)
    policy = fit.policy().loc[1]
    assert (m.var() / u.var()).item() == pytest.approx(2.265406) == policy["vruv_max"]
    assert (v.var() / u.var()).item() == pytest.approx(policy["vruv"], rel=0.02)
    assert policy["vruv_low"] < policy["vruv"] < policy["vruv_high"]
    assert fit.forecast(projection=2).mean().item() == pytest.approx(2 + ERRORS.mean(), abs=0.3)


def test_bands_have_credible_limits_and_overlap_is_discounted(record_fit):
    bands = record_fit.forecast().bands([0.6])
    assert (bands["lower_low"] < bands["lower"]).all() and (
        bands["lower"] < bands["lower_high"]
    ).all()
    assert (record_fit.table["eta"] < 0.6).all()


def test_the_errors_can_be_drawn_beside_their_density(record_fit):
    assert_allclose(record_fit.errors["error"], record_fit.idata["observed_data"]["error"])
    assert "errors at horizon 8" in bd.plot_errors(record_fit, 8).get_title(loc="left")


def test_prior_draws_obey_the_sign_restrictions():
    prior = MODEL.sample_prior(ERRORS, draws=2000, seed=1)["posterior"]
    wanted = stats.truncnorm(-np.inf, 0.75 / 2, loc=-0.75, scale=2)
    assert stats.kstest(prior["alpha"].to_numpy().ravel(), wanted.cdf).pvalue > 0.001


def test_units_scale_the_fan():
    small, large = (
        fitted(bd.WeightedSkewErrors(), ERRORS[:40] * unit, draws=100) for unit in (1e-3, 1e3)
    )
    assert_allclose(
        1e6 * small.forecast().quantiles([0.1, 0.9]), large.forecast().quantiles([0.1, 0.9]), 1e-5
    )


def test_saving(record_fit, tmp_path):
    record_fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    assert loaded.model == record_fit.model
    loaded.forecast(uncertainty="M").save(tmp_path / "fan.nc")
    assert_allclose(
        bd.load(tmp_path / "fan.nc").cdf(3), record_fit.forecast(uncertainty="M").cdf(3)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 1}, "rho should be less than 1"),
        ({"m": -1}, "m should be greater than or equal to 0"),
        ({"k": 0.5}, "k should be less than or equal to 0"),
        ({"rho": 0.5, "priors": {"rho": "Beta(2, 2)"}}, "both a value and a prior"),
        ({"priors": {"alpha": "HalfNormal(1)"}}, "rules out every alpha"),
        ({"priors": {"sigma": "Flat"}}, "proper prior"),
    ],
)
def test_options_outside_their_domain(options, message):
    with pytest.raises(InputError, match=message):
        bd.WeightedSkewErrors(**options)


def test_other_mistakes(fit):
    with pytest.raises(InputError, match="Too few forecast errors: 6"):
        MODEL.fit(ERRORS[:6])
    with pytest.raises(InputError, match="Unknown uncertainty 'W'"):
        fit.forecast(uncertainty="W")
