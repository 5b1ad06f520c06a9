import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.forecast import ForecastSet
from bayesdens.studies import read_spec, spec_calls
from bayesdens.studies.spec_calls import Calls

SPECS = sorted((Path(__file__).parents[2] / "models").glob("*.toml"))
LONG = ("bvar_stochastic_volatility", "forecast_updates", "warwick_suite")
RMSE = '[model]\ntype = "RollingRMSE"\n[data]\ndataset = "uk_gdp"\n'


@pytest.fixture
def spec_of(tmp_path):
    def write(text, **sampling):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return read_spec(tmp_path / "study.toml", **sampling)

    return write


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning")
@pytest.mark.parametrize(
    "path",
    [pytest.param(p, id=p.stem, marks=[pytest.mark.extended] * (p.stem in LONG)) for p in SPECS],
)
def test_every_shipped_spec_runs(path):
    text = path.read_text(encoding="utf-8")
    settings = json.dumps(tomllib.loads(text), default=str)
    if "${BAYESDENS_DATA}" in settings and not os.environ.get("BAYESDENS_DATA"):
        pytest.skip("BAYESDENS_DATA does not name the folder of publishers' files")
    spec = read_spec(path, draws=50, tune=50, chains=2)
    run = spec.run()
    assert text.startswith("#")
    assert all(fit.spec == text and fit.sampling.draws == 50 for fit in run.fits.values())
    final = run.forecast
    for forecast in final.values() if isinstance(final, ForecastSet) else [final]:
        bands = forecast.select(origin=forecast.origins[-1]).bands([0.5])
        assert np.isfinite(bands[["lower", "upper"]]).all(axis=None)
        assert (bands["lower"] <= bands["upper"]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RMSE + "[samplng]\nseed = 1", "Unknown key 'samplng': did you mean 'sampling'"),
        (RMSE + "[sampling]\ndraw = 9", r"\[sampling\].*did you mean 'draws'"),
        (RMSE + "[backtest]\nwindw = 9", r"\[backtest\].*did you mean 'window'"),
        (RMSE + "[outputs]\nlevels = [90]", "For 90%, write 0.9"),
        (RMSE + "[outputs.events]\nfall = { belo = 0 }", "did you mean 'below'"),
        (RMSE + "[forecast]\nstep = 4", "did you mean 'steps'"),
        (RMSE + "[forecast]\nsteps = 'four'", "steps must be a whole number"),
        (RMSE + "[forecast]\nthen = [{ call = 'uncensord' }]", "did you mean 'uncensored'"),
        (RMSE + "[forecast]\nthen = [{ cal = 'uncensored' }]", "did you mean 'call'"),
        (RMSE + "[forecast]\nthen = [{ call = 'mean' }]", "ends in a Series"),
        (RMSE + "[pool]", "two or more"),
        (RMSE + "[models.other]", "not both"),
        (RMSE.replace("RollingRMSE", "RollingRMS"), "did you mean 'RollingRMSE'"),
        (RMSE.replace("RollingRMSE", "Model"), "Unknown model 'Model'"),
        (RMSE.replace("uk_gdp", "uk_gpd"), "did you mean 'uk_gdp'"),
        (RMSE.replace("dataset", "datset"), "did you mean 'dataset'"),
        (RMSE.replace("type", "name"), "Name the model"),
        ("[model]\ntype = 'CensoredErrors'\nalpah = 0.1", r"\[model\].*did you mean 'alpha'"),
        ("[model]\ntype = 'CensoredErrors'\npriors.gama = 'Normal(1, 1)'", "mean 'gamma'"),
        ("[models.'../up']\ntype = 'RollingRMSE'", "becomes a file name"),
        ("[model\n", "not valid TOML.*line 1"),
        ("model = 3", "Expected a table"),
        ("", "Name the model"),
    ],
)
def test_a_mistake_is_named_in_one_line(spec_of, text, message):
    with pytest.raises(bd.InputError, match=f"study.toml.*{message}") as caught:
        spec_of(text).run()
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["save", "__class__", "os.system", "plot_fan", "to_pickle"])
def test_a_spec_reaches_only_harmless_public_names(tmp_path, name):
    calls = Calls(tmp_path, 1)
    for value in (bd.Forecast.from_draws([[1.0], [2.0]]), pd.Series([1.0])):
        with pytest.raises(bd.InputError, match="Unknown function"):
            calls.then(value, [{"call": name}])


def test_a_spec_gives_the_same_forecast_as_python(spec_of):
    steps = "then = [{ call = 'censored', alpha = 0.2 }]"
    spec = spec_of(f"{RMSE}[forecast]\nsteps = 4\n{steps}\n[outputs]\nunits = '%'")
    forecast = spec.run().forecast
    direct = bd.RollingRMSE().fit(bd.datasets.uk_gdp()).forecast(4).censored(0.2)
    pd.testing.assert_frame_equal(forecast.bands(), direct.bands())
    assert forecast.units == "%"


def test_steps_that_keep_the_variable_keep_the_release_to_score_on(spec_of):
    spec = spec_of(
        f"{RMSE}[forecast]\nsteps = 1\nthen = [{{ call = 'censored', alpha = 0.2 }}]\n"
        "[backtest]\nstart = '2015Q1'\nend = '2015Q2'\nrelease = 'first'\nworkers = 1"
    )
    past, first = spec.backtest()["model"], bd.datasets.uk_gdp().with_outturns("first")
    pd.testing.assert_frame_equal(spec.outturns(past).table, first.table)
    other = replace(past, history=past.history.diff().dropna())
    assert isinstance(spec.outturns(other), pd.Series)


@pytest.mark.slow
def test_a_backtest_that_ends_early_is_scored_on_later_outturns_too(spec_of):
    spec = spec_of(
        "model.type = 'Autoregression'\ndata.dataset = 'us_macro'\nforecast.steps = 4\n"
        "backtest = { start = '2000Q1', end = '2000Q2', workers = 1 }",
        draws=25,
    )
    past = spec.backtest()["model"]["inflation"]
    outturns = spec.outturns(past)
    expected = bd.Autoregression().prepare(bd.datasets.us_macro()).history("inflation")
    assert outturns[past.targets].tolist() == expected[past.targets].tolist()


def test_a_saved_fit_records_its_spec_seed_data_and_versions(spec_of, tmp_path):
    text = RMSE + "[sampling]\nseed = 3"
    spec_of(text, seed=7).run().fits["model"].save(tmp_path / "fit.nc")
    fit = bd.load(tmp_path / "fit.nc")
    assert (fit.spec, fit.sampling.seed) == (text, 7)
    assert fit.data_hash == bd.RollingRMSE().fit(bd.datasets.uk_gdp()).data_hash
    assert fit.versions["bayesdens"] == bd.__version__


def test_paths_are_relative_to_the_spec_or_to_the_data_folder(spec_of, tmp_path, monkeypatch):
    bd.Forecast.from_draws([[1.0], [3.0]]).save(tmp_path / "files" / "made.nc")
    monkeypatch.chdir(tmp_path / "files")
    assert spec_of("[data]\nreader = 'load'\npath = 'files/made.nc'").run().forecast.mean()[1] == 2
    spec = spec_of("[data]\nreader = 'load'\npath = '${BAYESDENS_DATA}/made.nc'")
    monkeypatch.setenv("BAYESDENS_DATA", ".")
    assert spec.run().forecast.mean()[1] == 2
    monkeypatch.delenv("BAYESDENS_DATA")
    with pytest.raises(bd.InputError, match="Set BAYESDENS_DATA"):
        spec.run()


def test_named_series_become_one_table(tmp_path):
    series = {
        name: {"dataset": name, "then": {"call": "outturns"}} for name in ("uk_gdp", "uk_cpi")
    }
    steps = [{"start": "2010Q1", "end": "2019"}, {"pick": ["uk_cpi"]}]
    table = Calls(tmp_path, 1).source({"series": series, "then": steps})
    expected = bd.datasets.uk_cpi().outturns().loc["2010Q1":"2019Q4"]
    assert list(table) == ["uk_cpi"]
    pd.testing.assert_series_equal(table["uk_cpi"], expected, check_names=False)


def test_a_variable_is_taken_from_a_forecast_of_several(spec_of, tmp_path):
    both = {name: bd.Forecast.from_draws([[x], [x + 2]]) for name, x in (("gdp", 0), ("cpi", 5))}
    ForecastSet(both).save(tmp_path / "both.nc")
    text = "[data]\nreader = 'load'\npath = 'both.nc'\n[forecast]\nvariable = '{}'"
    assert spec_of(text.format("cpi")).run().forecast.mean()[1] == 6
    with pytest.raises(bd.InputError, match="did you mean 'cpi'"):
        spec_of(text.format("cpih")).run()


@pytest.mark.slow
def test_several_models_reach_the_pool_by_name(spec_of, monkeypatch):
    seen = []

    class Package:
        @staticmethod
        def pool(forecasts, *, like, seed, weights=None):
            seen.append([one.origins.nunique() for one in forecasts.values()])
            return replace(like, notes={"names": list(forecasts), "seed": seed})

    names = spec_calls.public_names() | {"pool": Package}
    monkeypatch.setattr(spec_calls, "public_names", lambda: names)
    spec = spec_of(
        """
        data.dataset = "uk_gdp"
        sampling.seed = 5
        forecast.steps = 2
        backtest = { start = "2025Q3", workers = 1 }
        models.short = { type = "RollingRMSE", window = 8, forecast.steps = 1 }
        models.long = { type = "RollingRMSE", data.dataset = "uk_cpi" }
        pool.like = { forecast_of = "long" }
        """
    )
    run = spec.run()
    assert {name: len(one) for name, one in run.forecasts.items()} == {
        "short": 2,
        "long": 3,
        "pool": 3,
    }
    assert run.forecast.notes == {"names": ["short", "long"], "seed": 5}
    assert run.forecast.name == "UK CPI inflation"
    assert [len(one) for one in spec.backtest().values()] == [4, 6, 6]
    learnt = spec_of(spec.text + 'pool.weights = "log_score"').run().forecast
    assert seen == [[1, 1], [2, 2], [2, 2]]
    pd.testing.assert_frame_equal(learnt.bands(), run.forecast.bands())


def test_risks_that_are_taken_as_certain_can_still_be_studied_on_a_grid(spec_of):
    spec = spec_of(
        """
        sensitivity = { workers = 1, grid.method = ["bank", "sgn_moments"] }
        [model]
        type = "RiskAggregation"
        mode_quantile_sd = 0
        inputs.a = { sd = 2, mode_quantile = 0.3 }
        multipliers.y.a = 1
        """
    )
    scaled, (grid,) = spec.sensitivity(spec.run())
    assert scaled is None
    assert grid.summary()["Balance of risks"].tolist() == pytest.approx([0.7, 0.7])
