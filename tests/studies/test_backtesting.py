from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayesdens as bd
from bayesdens.exceptions import EstimationWarning
from benchmarks.simulated_errors import track_record

UK = bd.datasets.uk_gdp()
RECORD = track_record(np.random.default_rng(0), 30, 3)[0]
QUICK = {"seed": 1, "chains": 1, "draws": 30, "tune": 30}
short_chains = pytest.mark.filterwarnings("ignore:.*gave warnings")


def numbers(forecast):
    return forecast.quantiles([0.2, 0.7])


class Fragile(bd.RollingRMSE):
    """Fails at one origin."""

    def _fit(self, data, sampling):
        if str(data.origins[-1]) == "2023Q1":
            raise ZeroDivisionError("no luck")
        return super()._fit(data, sampling)


@pytest.mark.parametrize(("window", "kept"), [(None, 100), (12, 12)])
@pytest.mark.slow
def test_each_origin_uses_the_errors_known_by_then(window, kept):
    past = bd.backtest(bd.RollingRMSE(window=None), RECORD, window=window, workers=1)
    known = RECORD.errors().query("horizon == 2")
    known = known[known["target"] <= "2022Q4"]["error"].iloc[-kept:]
    row = past.select(origin="2023Q1", horizon=2)
    assert row.std().item() == pytest.approx(np.sqrt(np.mean(known**2)))
    assert row.mean().item() == RECORD.projection("2023Q1").iloc[2]
    # Horizon h has its tenth error 10 + h rounds in.
    assert past.rows.groupby("horizon").size().tolist() == [20, 19, 18]
    assert len(past.notes["skipped"]) == 10


@short_chains
@pytest.mark.parametrize("release", ["first", "second", "latest"])
@pytest.mark.slow
def test_corrupting_the_future_changes_nothing(release):
    origin = pd.Period("2015Q2")
    vintages = UK.vintages.table.copy()
    vintages.loc[:, vintages.columns > origin] += 99
    table = UK.table.drop(columns="outturn")
    table.loc[table["origin"] > origin, "forecast"] = -99
    corrupt = replace(UK, table=table, vintages=bd.Vintages(vintages))
    options = {"start": origin, "end": origin, "release": release, **QUICK}
    honest, other = (bd.backtest(bd.CensoredErrors(), data, **options) for data in (UK, corrupt))
    pd.testing.assert_frame_equal(numbers(honest), numbers(other), check_exact=True)
    assert honest.history.equals(other.history)


def test_the_release_option_chooses_the_outturn():
    errors = UK.outturns("first") - UK.table.query("horizon == 0").set_index("target")["forecast"]
    past = bd.backtest(bd.RollingRMSE(), UK, start="2025Q4", release="first", steps=0)
    assert past.std().item() == pytest.approx(np.sqrt(np.mean(errors.dropna().iloc[-40:] ** 2)))


@short_chains
@pytest.mark.extended
def test_the_result_is_the_same_on_any_workers():
    def run(workers, start="2024Q2"):
        return numbers(
            bd.backtest(bd.CensoredErrors(), RECORD, start=start, workers=workers, **QUICK)
        )

    alone = run(1)
    pd.testing.assert_frame_equal(run(2), alone, check_exact=True)
    pd.testing.assert_frame_equal(run(1, "2024Q3"), alone.iloc[3:], check_exact=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        Client(cluster) as client,
    ):
        pd.testing.assert_frame_equal(run(client), alone, check_exact=True)


@short_chains
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, monkeypatch):
    options = {"start": "2024Q1", "workers": 1, "chains": 1, "draws": 30, "tune": 30}
    fitted, fit = [], bd.CensoredErrors._fit

    def killed_at_the_third(model, data, sampling):
        fitted.append(str(data.origins[-1]))
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit(model, data, sampling)

    monkeypatch.setattr(bd.CensoredErrors, "_fit", killed_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        bd.backtest(bd.CensoredErrors(), RECORD, checkpoint=tmp_path, **options)
    (tmp_path / "2024Q1.nc").write_bytes(b"damaged")
    resumed = bd.backtest(bd.CensoredErrors(), RECORD, checkpoint=tmp_path, **options)
    assert fitted[3:] == ["2024Q1", "2024Q3", "2024Q4"]
    whole = bd.backtest(bd.CensoredErrors(), RECORD, seed=resumed.notes["seed"], **options)
    pd.testing.assert_frame_equal(numbers(resumed), numbers(whole), check_exact=True)
    with pytest.raises(bd.InputError, match="another model"):
        bd.backtest(bd.CensoredErrors(alpha=0.2), RECORD, checkpoint=tmp_path, **options)


@pytest.mark.slow
def test_a_failed_origin_is_reported_and_the_rest_are_kept(capsys):
    with pytest.warns(EstimationWarning, match="1 of 20 origins failed.*2023Q1: ZeroDivisionError"):
        past = bd.backtest(Fragile(), RECORD, workers=1, progress=True)
    assert past.origins.nunique() == 19
    assert list(past.notes["failed"]) == ["2023Q1"]
    assert "30/30" in capsys.readouterr().err


def test_the_plug_in_estimate_can_be_backtested():
    model = bd.CensoredErrors(family="normal")
    past = bd.backtest(
        model, RECORD, start="2024Q4", estimate=True, transform=bd.Forecast.uncensored
    )
    assert past.std().tolist() == pytest.approx(model.estimate(RECORD).params["sigma"].tolist())


@pytest.mark.parametrize("first", [bd.RollingRMSE, RECORD])
def test_the_first_argument_must_be_a_model(first):
    with pytest.raises(bd.InputError, match="takes a model first"):
        bd.backtest(first, RECORD)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.arange(30.0), {}, "give the track record"),
        (RECORD, {"start": "2030Q1"}, "No origin lies"),
        (RECORD, {"window": 0}, "window must be"),
        (RECORD, {"workers": 0}, "workers must be"),
        (RECORD, {"drawz": 5}, "did you mean 'draws'"),
        (RECORD, {"release": "first"}, "needs vintages"),
        (RECORD, {"min_errors": 99, "workers": 1}, "Every origin failed"),
    ],
)
def test_mistakes_are_named(data, options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.backtest(bd.RollingRMSE(), data, **options)
