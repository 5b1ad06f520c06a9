import pandas as pd
import pytest

import bayesdens as bd
from tests.examples import EXAMPLES, SAMPLING, first, fitted, quartiles

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.SamplingWarning"),
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.EstimationWarning"),
]


def test_every_public_model_has_an_example():
    public = [getattr(bd, name) for name in bd.__all__]
    models = {one for one in public if isinstance(one, type) and issubclass(one, bd.Model)}
    assert {type(example()[0]) for example in EXAMPLES.values()} == models - {
        bd.Model,
        bd.BayesianModel,
    }


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_works_with_everything_downstream(name, tmp_path):
    fit = fitted(name)
    model, forecast = fit.model, first(fit.forecast()).uncensored()
    assert type(model).__name__ in repr(fit)
    assert "<table" in fit._repr_html_()

    fit.save(tmp_path / "fit.nc")
    loaded = bd.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == repr(model)
    assert quartiles(loaded) == pytest.approx(quartiles(fit), rel=1e-12)

    options = {key: value for key, value in SAMPLING.items() if key != "posterior_only"}
    origins = fit.data.origins[-2:]
    past = bd.backtest(model, fit.data, start=origins[0], workers=1, transform=first, **options)
    assert past.origins.unique().tolist() == origins.tolist()

    # Outturns at each target's latest median score better than those far from it.
    medians = past.median().groupby("target").last()
    near, far = (bd.evaluate(past, medians + shift, pooled=True) for shift in (0, 50))
    assert near["n"].item() == len(past)
    assert near["quantile_score"].item() < far["quantile_score"].item() / 5

    one = forecast.take([0])
    wanted = one.quantiles(0.6).iloc[0, 0]
    tilted = bd.tilt(one, mean=wanted)
    assert tilted.mean().item() == pytest.approx(wanted, abs=1e-6)
    pooled = bd.pool([one, tilted], weights=[0.25, 0.75])
    assert pooled.mean().item() == pytest.approx(0.25 * one.mean().item() + 0.75 * wanted)
    assert bd.pool([one, tilted], method="log").median().item() > one.quantiles(0.4).iloc[0, 0]

    if isinstance(model, bd.models.BayesianModel):
        study = bd.prior_sensitivity(fit, powers=[0.9], refit=False)
        assert set(study.verdicts.index) & set(model.all_priors())
        assert pd.notna(study.table["change"]).any()
    else:
        with pytest.raises(bd.InputError, match="no priors"):
            bd.prior_sensitivity(fit)
