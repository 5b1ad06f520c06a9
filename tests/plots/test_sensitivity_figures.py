"""The figures of priors and of sensitivity studies."""

import numpy as np
import pytest

import bayesdens as bd
from bayesdens.plots.priors import plot_prior_fan, plot_prior_posterior
from bayesdens.plots.sensitivity import plot_edges, plot_grid_fans, plot_sensitivity
from bayesdens.studies import prior_grid

pytestmark = pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning")


@pytest.fixture(scope="module")
def grid():
    fit = bd.RollingRMSE().fit(bd.datasets.uk_gdp())
    return prior_grid(fit, {"window": [40, 8, 20]}, workers=1)


def test_grid_figures_draw_the_grid_s_edges(grid):
    bands = grid.forecasts["window = 8"].bands([0.9])
    np.testing.assert_allclose(plot_grid_fans(grid).lines[3].get_ydata(), bands["upper"])
    x, y = plot_edges(grid).containers[-1].lines[0].get_data()
    assert list(x) == [8, 20, 40]
    assert y[0] == pytest.approx(bands["upper"].iloc[-1])


@pytest.mark.slow
def test_the_bars_show_the_largest_moves(uk_fit):
    options = {"horizons": [4], "hold_bounds": True}
    study = bd.prior_sensitivity(uk_fit, **options, priors=["sigma"], powers=[1.5], refit=False)
    (bar,) = plot_sensitivity(study).patches
    assert bar.get_width() == study.table.query("kind == 'edge'")["size"].max()


@pytest.mark.slow
@pytest.mark.extended
def test_the_prior_is_drawn_as_it_was_specified():
    model = bd.CensoredErrors(
        family="normal", alpha=0, priors={"mu": "Normal(1, 0.5)", "sigma": "LogNormal(0, 0.001)"}
    )
    fit = model.fit(np.random.default_rng(1).normal(size=30), seed=1, draws=200, chains=1)
    (ax,) = plot_prior_posterior(fit, "mu[1]", draws=20_000)
    x, height = ax.lines[0].get_data()
    np.testing.assert_allclose(height, np.exp(model.priors["mu"].logpdf(x)), atol=0.08)
    heights = plot_prior_fan(fit, [0.9], draws=4000).collections[0].get_paths()[0].vertices[:, 1]
    edges = 1 + np.array([-1.645, 1.645]) * np.hypot(1, 0.5)
    np.testing.assert_allclose([heights.min(), heights.max()], edges, atol=0.05)
    with pytest.raises(bd.InputError, match=r"did you mean 'mu\[1\]'"):
        plot_prior_posterior(fit, "mu[2]")
