import warnings

import arviz as az
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesdens as bd
from bayesdens.distributions import two_piece_t, weighted_skew_normal
from bayesdens.exceptions import InputError, SamplingWarning
from bayesdens.models import compare_loo
from bayesdens.models.families.densities import CANDIDATES

pytestmark = pytest.mark.slow

RANGES = {"gamma": (0.2, 5), "nu": (2, 100), "delta": (0.3, 4), "skew": (-0.9, 0.9)}
RANGES |= {"zeta": (-0.6, 0.6), "epsilon": (-2, 2), "slant": (-10, 10)}
RANGES |= {"left": (0.05, 20), "right": (0.05, 20)}


@pytest.mark.parametrize("name", CANDIDATES)
@settings(max_examples=8)
@given(data=st.data())
def test_each_density_integrates_to_one(name, data):
    family, t = CANDIDATES[name], np.linspace(-30, 30, 8001)
    shapes = {shape: data.draw(st.floats(*RANGES[shape])) for shape in family.shapes}
    height = np.exp(family.logpdf(0.1 * np.sinh(t), **shapes))
    assert integrate.simpson(height * 0.1 * np.cosh(t), x=t) == pytest.approx(1, abs=1e-5)


def simulate(name, rng, n):
    """Draw by each family's own construction, and return the shapes that were used."""
    z, other = rng.standard_normal((2, n))
    match name:
        case "jones_pewsey":
            return np.sinh((np.arcsinh(z) - 0.4) / 0.7), {"delta": 0.7, "epsilon": -0.4}
        case "normal_laplace":
            down, up = rng.exponential(size=(2, n))
            return z + 0.8 * up - 2 * down, {"left": 2, "right": 0.8}
        case "skew_t":
            slanted = (-2 * np.abs(z) + other) / np.sqrt(5)
            return slanted / np.sqrt(rng.chisquare(4, n) / 4), {"slant": -2, "nu": 4}
        case "two_piece_t":
            return two_piece_t(0, 1, 1.5, 4).rvs(n, rng), {"gamma": 1.5, "nu": 4}
    # Equation A.7, with a sinh-arcsinh's peak proportional to its delta.
    (left, right), deltas = (1.3, 0.7), (0.9 * 0.8, 0.9 * 1.2)
    below = rng.random(n) < left * deltas[1] / (left * deltas[1] + right * deltas[0])
    size = np.sinh(np.arcsinh(np.abs(z)) / np.where(below, *deltas))
    return size * np.where(below, -left, right), {"delta": 0.9, "skew": 0.3, "zeta": -0.2}


@pytest.mark.parametrize(
    "name", ["jones_pewsey", "normal_laplace", "skew_t", "two_piece_t", "double_two_piece_sas"]
)
def test_densities_match_their_constructions_and_are_recovered(name):
    draws, shapes = simulate(name, np.random.default_rng(1), 40_000)
    x = np.sinh(np.linspace(-6, 6, 4001))
    cdf = integrate.cumulative_trapezoid(np.exp(CANDIDATES[name].logpdf(x, **shapes)), x, initial=0)
    assert stats.kstest(draws, lambda at: np.interp(at, x, cdf)).pvalue > 0.001

    row = bd.compare_families(3 + 2 * draws[:600], families=[name]).loc[name]
    at_truth = CANDIDATES[name].logpdf(draws[:600], **shapes).sum() - 600 * np.log(2)
    assert 0 <= 2 * (row["log_likelihood"] - at_truth) < stats.chi2.ppf(0.999, row["k"])


@pytest.fixture(scope="module")
def gdp_errors():
    errors = bd.datasets.uk_gdp().errors()
    return errors.query("horizon == 8 and target < '2020Q1'")["error"].to_numpy()


@pytest.fixture(scope="module")
def table(gdp_errors):
    return bd.compare_families(gdp_errors)


def test_the_table_agrees_with_scipys_fits(table, gdp_errors):
    assert len(table) == 13 and table["aic"].is_monotonic_increasing
    for name, family in {"normal": stats.norm, "t": stats.t}.items():
        theirs = family.fit(gdp_errors)
        height = family.logpdf(gdp_errors, *theirs).sum()
        assert_allclose(table.loc[name, ["mu", "sigma"]].astype(float), theirs[-2:], atol=2e-3)
        assert table.loc[name, "aic"] == pytest.approx(2 * len(theirs) - 2 * height, abs=1e-3)
        assert table.loc[name, "bic"] == pytest.approx(
            np.log(len(gdp_errors)) * len(theirs) - 2 * height, abs=1e-3
        )
    row = table.loc["weighted_skew_normal"]
    density = weighted_skew_normal(row["alpha"], row["beta"], sigma=row["sigma"])
    assert row["log_likelihood"] == pytest.approx(density.logpdf(gdp_errors).sum())


def test_no_family_fits_worse_than_one_that_it_nests(table):
    for name, family in CANDIDATES.items():
        for smaller in family.nests:
            assert table.loc[name, "log_likelihood"] >= table.loc[smaller, "log_likelihood"] - 1e-6


def test_a_divergent_skew_is_found_and_flagged(table, gdp_errors):
    # These errors have a local maximum too, at a slant of -12.
    half_normal = stats.halfnorm.logpdf(-gdp_errors, *stats.halfnorm.fit(-gdp_errors)).sum()
    for name in ("skew_normal", "two_piece_normal"):
        assert table.loc[name, "at_limit"]
        assert table.loc[name, "log_likelihood"] == pytest.approx(half_normal, abs=0.05)
    errors = stats.skewnorm.ppf((np.arange(60) + 0.5) / 60, 2)
    row = bd.compare_families(errors, families=["skew_normal"]).iloc[0]
    assert_allclose(
        row[["slant", "mu", "sigma"]].astype(float), stats.skewnorm.fit(errors), atol=2e-3
    )
    assert not row["at_limit"]


def test_mistakes(gdp_errors):
    with pytest.raises(InputError, match="Choose one horizon"):
        bd.compare_families(bd.datasets.uk_gdp())
    with pytest.raises(InputError, match="did you mean 'skew_t'"):
        bd.compare_families(gdp_errors, families=["skewt"])


def fitted(model, errors, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # Few draws.
        return model.fit(errors, **{"seed": 1, "chains": 2, "draws": 500} | options)


@pytest.mark.extended
def test_loo_prefers_the_true_family_and_refuses_unlike_fits():
    errors = weighted_skew_normal(-4, -0.5).rvs(120, 1)
    normal = bd.CensoredErrors(family="normal", alpha=0, tempering=1)
    fits = {"normal": fitted(normal, errors), "skew": fitted(bd.WeightedSkewErrors(), errors)}
    table = compare_loo(fits)
    assert table.index.tolist() == ["skew", "normal"]
    height = bd.compare_families(errors, families="weighted_skew_normal")["log_likelihood"].item()
    assert table.loc["skew", "elpd"] == pytest.approx(height - 3, abs=1.5)

    with pytest.raises(InputError, match="skew cannot be compared with a censored fit"):
        compare_loo(fits | {"cut": fitted(normal.replace(alpha=0.1), errors, draws=20)})
    with pytest.raises(InputError, match="different errors"):
        compare_loo(fits | {"short": fitted(normal, errors[1:], draws=20)})


@pytest.mark.extended
def test_censoring_more_earns_nothing_on_the_common_region():
    errors = np.random.default_rng(1).normal(0, 0.2, 200)
    normal = bd.CensoredErrors(family="normal", tempering=1)
    fits = {str(alpha): fitted(normal.replace(alpha=alpha), errors) for alpha in (0.05, 0.5)}
    table = compare_loo(fits)
    arviz = [az.loo(fit.idata).elpd for fit in fits.values()]
    assert abs(arviz[0] - arviz[1]) > 50
    lower = max(fit.errors["lower"].iloc[0] for fit in fits.values())
    upper = min(fit.errors["upper"].iloc[0] for fit in fits.values())
    truth = stats.norm(0, 0.2)
    tails = truth.logcdf(lower), truth.logsf(upper)
    exact = np.select([errors < lower, errors > upper], tails, truth.logpdf(errors)).sum()
    assert table["elpd"].tolist() == pytest.approx([exact, exact], abs=3)


@pytest.mark.extended
def test_loo_of_a_tempered_fit_is_that_of_refitting():
    errors = weighted_skew_normal(-2.5, -0.5).rvs(12, 2)
    model = bd.CensoredErrors(family="normal", alpha=0, tempering=0.5, scale=1.0)
    fit = fitted(model, errors, draws=2000)
    refits = [
        fitted(model, np.delete(errors, i), posterior_only=True, chains=1, tune=200)
        for i in range(12)
    ]
    exact = sum(one.error_density(1).logpdf(e) for one, e in zip(refits, errors, strict=True))
    assert compare_loo({"a": fit, "b": fit}).loc["a", "elpd"] == pytest.approx(exact, abs=0.25)


def test_tails_heavier_than_the_search_allows_are_flagged():
    errors = stats.t.ppf((np.arange(100) + 0.5) / 100, 0.6)
    row = bd.compare_families(errors, families=["t"]).iloc[0]
    assert row["nu"] == pytest.approx(1)
    assert row["at_limit"]
