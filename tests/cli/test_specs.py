import warnings

import pandas as pd
import pytest

import bayesdens as bd
from bayesdens.cli import main

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesdens.exceptions.BayesdensWarning"),
]
CENSORED = """
model = { type = "CensoredErrors", horizons = [1, 2, 4] }
data.dataset = "uk_cpi"
sampling = { seed = 1, chains = 1, tune = 100 }
sensitivity = { priors = ["gamma"], workers = 1, grid.penalty = [1, 30] }
outputs = { levels = [0.5], events."=HYPERLINK(1)" = { above = 2.5 } }
"""
TWO = """
data.dataset = "uk_gdp"
forecast.steps = 1
backtest = { start = "2020Q1", workers = 1 }
models.short = { type = "RollingRMSE", window = 8 }
models.long = { type = "RollingRMSE" }
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, text, *options):
        (tmp_path / "uk.toml").write_text(text)
        return main([name, "uk.toml", *options])

    return run


def test_run_writes_a_fit_that_gives_its_tables(command, tmp_path):
    assert command("run", CENSORED, "--seed", "4", "--draws", "120") == 0
    fit = bd.load("uk/fit.nc")
    assert (fit.spec, fit.sampling.seed, fit.sampling.draws) == (CENSORED, 4, 120)
    forecast, events = fit.forecast(), pd.read_csv("uk/events.csv")
    assert pd.read_csv("uk/bands.csv")["upper"].tolist() == pytest.approx(
        forecast.bands([0.5])["upper"].tolist()
    )
    assert events["low"].tolist() == pytest.approx(forecast.probability(above=2.5)["low"].tolist())
    assert set(events["event"]) == {"'=HYPERLINK(1)"}
    assert "--seed 4 --draws 120" in (tmp_path / "uk" / "report.html").read_text(encoding="utf-8")


@pytest.mark.extended
def test_sensitivity_writes_tables_figures_and_a_report(command, tmp_path, capsys):
    assert command("sensitivity", CENSORED, "--out", "out", "--draws", "200") == 0
    assert "gamma ~ Laplace" in capsys.readouterr().out
    assert set(pd.read_csv("out/grid-1-penalty.csv")["point"]) == {"penalty = 1", "penalty = 30"}
    assert set(pd.read_csv("out/sensitivity.csv")["power"]) == {0.5, 2}
    assert len(list((tmp_path / "out").glob("*.png"))) == 5
    assert "Other choices of penalty" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )


def test_backtest_scores_several_models_in_one_table(command):
    assert command("backtest", TWO) == 0
    scores, record = pd.read_csv("uk-backtest/scores.csv"), bd.datasets.uk_gdp()
    past = bd.backtest(bd.RollingRMSE(window=8), record, start="2020Q1", steps=1, workers=1)
    expected = bd.evaluate(past, record)["crps"].tolist()
    assert scores.query("model == 'short'")["crps"].tolist() == pytest.approx(expected)
    assert bd.load("uk-backtest/backtest-long.nc").origins.nunique() == 24


def test_several_models_get_a_folder_each(command):
    assert command("run", TWO) == 0
    assert [bd.load(f"uk/{name}/fit.nc").model.window for name in ("short", "long")] == [8, 40]


def test_a_mistake_is_one_line_and_writes_nothing(command, tmp_path, capsys):
    assert command("run", CENSORED.replace("horizons", "horizon")) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "did you mean 'horizons'" in line
    assert [path.name for path in tmp_path.iterdir()] == ["uk.toml"]


def test_run_draws_every_variable_of_a_bvar(command):
    spec = """
    model = { type = "BVAR", volatility = "constant", lags = 1, variables = ["gdp", "inflation"] }
    data.dataset = "us_macro"
    forecast.steps = 2
    """
    assert command("run", spec, "--seed", "1", "--draws", "50") == 0
    bands = pd.read_csv("uk/bands.csv")
    assert bands.groupby("variable")["target"].nunique().to_dict() == {"gdp": 2, "inflation": 2}


def test_a_warning_reaches_the_report_as_well_as_the_terminal(command, tmp_path, capsys):
    warnings.simplefilter("always")
    text = """
    [model]
    type = "RiskAggregation"
    mode_quantile_sd = 0
    inputs = { a = { sd = 1, mode_quantile = 0.3 }, b = { sd = 1, mode_quantile = 0.3 } }
    multipliers.y = { a = 1, b = 1 }
    blocks = [{ inputs = ["a", "b"], correlation = -0.8 }]
    [forecast]
    variable = "y"
    then = [{ call = "tilt", mean = -50 }]
    """
    assert command("run", text) == 0
    shown, page = capsys.readouterr().err, (tmp_path / "uk/report.html").read_text(encoding="utf-8")
    for words in ("the last resort widens the fans", "rests on the far tail"):
        assert shown.count(words) == page.count(words) == 1


def test_models_of_different_variables_are_not_scored_together_in_silence(command, capsys):
    warnings.simplefilter("always")
    text = TWO.replace("2020Q1", "2025Q1").replace("window = 8", 'data.dataset = "uk_cpi"')
    assert command("backtest", text) == 0
    assert "short forecasts UK CPI inflation" in capsys.readouterr().err


def test_a_round_from_a_spec(command, tmp_path):
    (tmp_path / "new.csv").write_text("target,cpi\n2026Q1,3\n2026Q2,2.5\n2026Q3,2\n")
    text = """
    model.type = "RollingRMSE"
    data.dataset = "uk_cpi"
    forecast = { projection = "new.csv", origin = "2026Q1" }
    scenarios.Oil = { 2026Q1 = 3.2, 2026Q2 = 3.3 }
    style = { colour = "#7a1f3d", limits = "none" }
    [outputs]
    previous = "last"
    formats = ["svg"]
    path_events.Running = { above = 2.5, periods = 2 }
    """
    assert command("run", text, "--seed", "1") == 0
    forecast, record = bd.load("uk/forecast.nc"), bd.datasets.uk_cpi()
    assert (str(forecast.origin), forecast.point.tolist()) == ("2026Q1", [3, 2.5, 2])
    change = pd.read_csv("uk/changes.csv").set_index("target")["projection_change"]
    assert change["2026Q2"] == pytest.approx(2.5 - record.projection()["2026Q2"])
    percentiles = pd.read_csv("uk/scenario-paths.csv")["percentile"]
    assert percentiles[1] == pytest.approx(100 * forecast.cdf(3.3).iloc[1, 0])
    paths = forecast.paths()[0].to_numpy() > 2.5
    running = (paths[:, 1] & (paths[:, 0] | paths[:, 2])).mean()
    assert pd.read_csv("uk/path-events.csv")["low"].item() == pytest.approx(running)
    assert "#7a1f3d" in (tmp_path / "uk/report.html").read_text(encoding="utf-8")
    assert (tmp_path / "uk/fan.svg").exists()


def test_an_output_never_replaces_an_input(command, tmp_path, capsys):
    bd.datasets.uk_gdp().table.to_csv("scores.csv", index=False)
    before = (tmp_path / "scores.csv").read_text()
    source = 'data = { reader = "read_track_record", path = "scores.csv" }'
    text = TWO.replace('data.dataset = "uk_gdp"', source).replace("2020Q1", "2025Q1")
    assert command("backtest", text, "--out", ".") == 2
    assert "would replace" in capsys.readouterr().err
    assert (tmp_path / "scores.csv").read_text() == before
