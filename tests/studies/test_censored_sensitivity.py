"""Power-scaling a model whose censoring bounds move with its priors, against true refits."""

import numpy as np
import pytest

import bayesdens as bd
from bayesdens.studies import prior_grid
from tests.examples import UNUSUAL

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
]
ERRORS = bd.distributions.two_piece_t(0.3, 1, 1.6, 5).rvs(60, seed=1)
PRIORS = {"mu": "StudentT(30, 0, 0.5)", "sigma": "LogNormal(0, 0.5)", "nu": "Gamma(4, 0.5)"}
MODEL = bd.CensoredErrors(priors=PRIORS | {"gamma": "Laplace(1, 0.5)"}, tempering=0.5)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(ERRORS, seed=1, posterior_only=True)


@pytest.fixture(scope="module")
def study(fit):
    return bd.prior_sensitivity(fit, refit=False)


def test_reweighted_edges_agree_with_refits(fit, study):
    names = ["gamma", "sigma", "likelihood"]
    refits = bd.prior_sensitivity(fit, priors=names, refit=True, seed=2, workers=1).table
    both = study.table.merge(refits, on=["prior", "power", "quantity"]).dropna(subset="value_x")
    z = (both["value_x"] - both["value_y"]) / np.hypot(both["mcse_x"], both["mcse_y"])
    assert both.query("kind_x == 'edge'").groupby(["prior", "power"]).ngroups == 6
    assert np.sqrt(np.mean(z**2)) < 1.6
    assert z.abs().max() < 4.5
    # The comparison has power: some changes are many times the noise.
    assert (both["change_y"].abs() / both["mcse_y"]).max() > 8


def test_ratios_are_to_the_posterior_at_the_refitted_bounds(fit):
    refit = MODEL.fit(ERRORS, seed=1, draws=4, tune=10, chains=1, powers={"gamma": 2})
    assert (refit.bounds - fit.bounds).abs().to_numpy().max() > 0.01
    family = fit.error_density(1).components

    def log_likelihood(at):
        (lower, upper), errors = at.bounds.iloc[0], at.errors
        tails = np.where(errors[["tail"]] == "lower", family.logcdf(lower), family.logsf(upper))
        share = errors[["share"]].to_numpy()
        return 0.5 * (share * tails + (1 - share) * family.logpdf(ERRORS[:, None])).sum(axis=0)

    expected = fit.log_terms()["gamma"] + log_likelihood(refit) - log_likelihood(fit)
    assert np.ptp(fit.power_scaling().log_ratios({"gamma": 2}) - expected) < 1e-6


@pytest.mark.parametrize("shared", [True, pytest.param(False, marks=pytest.mark.extended)])
def test_the_gradient_of_the_bounds_agrees_with_refits(shared):
    model = (MODEL.replace(adaptive=False) if shared else UNUSUAL).replace(
        horizons=(1, 2, 4), tempering=0.3
    )
    brief = {"data": bd.datasets.uk_cpi(), "seed": 1, "draws": 4, "tune": 10, "chains": 1}
    slopes = model.fit(**brief).power_scaling().bound_slopes()
    assert slopes.abs().to_numpy().max() > 0.02
    for name in {"mu", "sigma", "gamma", "nu", "likelihood"} & set(slopes.index.unique("prior")):
        up, down = (model.fit(**brief, powers={name: np.exp(s)}).bounds for s in (0.002, -0.002))
        np.testing.assert_allclose(slopes.loc[name], (up - down) / 0.004, atol=1e-3, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "prior"), [("mu", "StudentT(300, 4, 0.3)"), ("sigma", "LogNormal(2, 0.2)")]
)
def test_a_conflicting_prior_is_flagged_and_a_harmless_one_is_not(study, name, prior):
    assert study.conflicts == []
    fit = MODEL.replace(priors=MODEL.priors | {name: prior}).fit(ERRORS, seed=1)
    assert name in bd.prior_sensitivity(fit, refit=False).conflicts


def test_a_censored_tail_stays_blank(fit):
    far = {"Crash": {"below": -50}}
    table = bd.prior_sensitivity(
        fit, priors=["nu"], levels=[0.5, 0.99], events=far, refit=False
    ).table
    blank = table.groupby("quantity")["value"].count() == 0
    assert set(blank.index[blank]) == {"99% lower edge", "99% upper edge", "Crash"}


@pytest.mark.filterwarnings("ignore:.*refits gave warnings")
def test_a_grid_point_is_the_fit_with_that_option(fit):
    few = {"draws": 100, "chains": 1}
    grid = prior_grid(fit, {"alpha": [0.05, 0.2]}, workers=1, **few)
    direct = MODEL.replace(alpha=0.2).fit(ERRORS, seed=1, **few)
    edges = grid.summary().loc["alpha = 0.2"]
    assert edges["60% upper edge"] == pytest.approx(direct.forecast().bands([0.6])["upper"].item())
    assert np.isnan(edges["90% upper edge"])
    np.testing.assert_array_equal(grid.bounds.loc["alpha = 0.2"], direct.bounds)
