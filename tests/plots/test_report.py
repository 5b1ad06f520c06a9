"""What the report says, against the numbers that it was given."""

import base64
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imsave
from scipy import stats

import bayesdens as bd
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions import normal, two_piece_normal
from bayesdens.forecast import ForecastSet
from bayesdens.plots.report.key_points import compared_width
from bayesdens.studies import prior_grid
from bayesdens.studies.briefing import Briefing
from tests.plots.charts import ODD_NAME, Page, fiscal_record, random_walk

JARGON = re.compile("R-hat|Pareto|ESS|PIT|posterior|prior|sigma|gamma|[Α-ω]")


@pytest.fixture
def report(tmp_path):
    def write(fit, **options):
        bd.write_report(fit, tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return write


def normal_fan(origin, points, sd, shift=0.0):
    targets = pd.period_range(origin, periods=len(points), freq="Q")
    densities = [normal(point + shift, sd) for point in points]
    return bd.Forecast(origin, targets, densities, point=points, name="cpi", units="per cent")


@pytest.mark.slow
def test_the_first_screen_gives_the_projection_range_risks_and_change(report):
    now = normal_fan("2025Q1", [3.0, 2.8, 2.6, 2.5, 2.4, 2.0], sd=1.0, shift=0.5)
    before = normal_fan("2024Q4", [3.0, 3.0, 2.6, 2.4, 2.2, 2.1], sd=0.8)
    page = report(None, forecast=now, previous=before, target=(1, 3))
    assert page.points == {
        "Projection": "3.0% in 2025Q1, 2.4% in 2026Q1 and 2.0% in 2026Q2.",
        "Range": "There is a 90% chance of 1.3% to 4.5% in 2026Q1, and 0.9% to 4.1% in 2026Q2.",
        "Balance of risks": "To the upside in 2026Q1: the chance of an outturn above the "
        f"projection is {stats.norm.cdf(0.5):.0%}.",
        "Chances in 2026Q1": "Within the target range of 1 to 3 (51%). Above the target range "
        "(46%). Below zero (<1%).",
        "What changed": "Since 2024Q4, the projection in 2026Q1 has risen from 2.1% to 2.4%, and "
        "the fan there is 25% wider than it was.",
    }
    assert ["2026Q1", "2.10", "2.40", "+0.30", "0.78 to 3.42", "1.26 to 4.54", "+0.66"] in page.rows
    assert "2024Q4 round" in page.figure_text(0)


@pytest.mark.parametrize(
    ("gamma", "sides"),
    [(1.0, {"Broadly balanced"}), ((0.6, 1.7), {"To the upside", "To the downside"})],
)
@pytest.mark.slow
def test_without_a_projection_the_risks_follow_the_skew(report, gamma, sides):
    found = set()
    for one in np.atleast_1d(gamma):
        density = two_piece_normal(0, 1, one)
        text = report(None, forecast=bd.Forecast(0, [1], [density])).points["Balance of risks"]
        assert ("upside" in text) == (density.mean() > 0.01)
        found.add(text.partition(" at step")[0])
    assert found == sides


@pytest.mark.slow
def test_a_fiscal_record_keeps_its_labels_and_says_what_changed(report):
    record = fiscal_record()
    page = report(bd.RollingRMSE(window=12).fit(record), reading=["Read from sheet PSNB."])
    now, before = (record.projection(origin).loc["2026"] for origin in ("2024-10", "2024-03"))
    assert "Forecast made in October 2024" in page.main
    assert [row[0] for row in page.rows[1:4]] == ["2024-25", "2025-26", "2026-27"]
    assert page.points["What changed"].startswith("Since March 2024, the projection in 2025-26")
    assert page.points["What changed"].endswith(f"from {before:.1f}% to {now:.1f}%.")
    assert f"{record.history['2024']:.1f}% in 2023-24" in page.points["Outturns"]
    assert "the last 12 errors" in page.points["Uncertainty"]
    assert "Read from sheet PSNB." in page.technical


@pytest.mark.slow
def test_the_report_names_the_release_of_the_outturns(report):
    record = bd.datasets.uk_gdp().with_outturns("second")
    assert "against the second release" in report(bd.RollingRMSE().fit(record)).points["Outturns"]


def test_scenarios_are_drawn_placed_and_weighed(report):
    forecast = normal_fan("2025Q1", [2.0, 2.0], sd=1.0)
    paths = {"High": pd.Series({"2025Q2": 3.0}), "Low": [1.5, 0.0]}
    page = report(None, forecast=forecast, scenarios=paths)
    assert "“High” reaches 3.0% in 2025Q2; the chance of an outturn above that is 16%." in page.main
    assert ["2025Q2", "3.00 (84)", "0.00 (2)"] in page.rows
    assert {"High", "Low", "Baseline"} <= {row[0] for row in page.rows}
    assert "High" in page.figure_text(0)


def test_a_floor_is_not_said_to_have_outturns_below_it(report):
    floored = bd.Forecast(0, [1], [normal(0.25, 1)]).clip(lower=0)
    page = report(None, forecast=floored, events={"At the floor": {"below": 0, "inclusive": True}})
    share = f"{stats.norm.cdf(-0.25):.0%}"
    assert f"a chance of {share} of an outturn exactly 0.0" in page.points["Balance of risks"]
    assert page.points["Chances at step 1"] == f"At the floor ({share})."


@pytest.mark.slow
def test_path_events_and_scenario_weights_are_those_of_the_tables(report):
    both = ForecastSet({"gdp": random_walk(), "rate": random_walk().transform(lambda x: 9 - x)})
    options = {
        "path_events": {"Slump": {"below": {"gdp": 2}, "above": {"rate": 6}, "periods": 2}},
        "scenarios": {"Weak": {"gdp": [2.0] * 8}, "Tight": {"rate": [4.0] * 8, "gdp": [4.0] * 8}},
    }
    page, tables = report(None, forecast=both, **options), Briefing(forecast=both, **options).tables
    paths = both["gdp"].paths()[0].to_numpy() < 2
    share = np.mean((paths[:, 1:] & paths[:, :-1]).any(axis=1))
    assert tables["path-events"]["low"].tolist() == pytest.approx([share])
    assert ["Slump", f"{share:.0%}"] in page.rows
    weights = tables["scenario-weights"].set_index("scenario")
    assert weights.index.tolist() == ["baseline", "Weak", "Tight"]
    assert ["Weak", *(f"{weights.loc['Weak', k]:.0%}" for k in ("support", "weight"))] in page.rows


@pytest.mark.slow
def test_names_stay_text_and_the_page_is_self_contained(report):
    fit = bd.RollingRMSE().fit(fiscal_record(name=ODD_NAME))
    forecast = fit.forecast()
    with bd.using_style(source=f"From {ODD_NAME}"):
        page = report(
            replace(fit, spec="# </pre><iframe>"),
            events={f"If {ODD_NAME}": {"above": 3}},
            scenarios={f"Or {ODD_NAME}": forecast.median() + 1},
            cautions=[f"Mind {ODD_NAME}"],
        )
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert not page.tags & {"script", "iframe", "link"}
    expected = {ODD_NAME, "# </pre><iframe>", *(f"{w} {ODD_NAME}" for w in ("If", "Or", "Mind"))}
    assert expected <= set(page.texts)
    assert f"Or {ODD_NAME}" in page.figure_text(0)


@pytest.mark.slow
def test_sections_that_do_not_apply_say_why(report):
    record, model = bd.datasets.uk_gdp(), bd.RollingRMSE()
    fit, past = model.fit(record), bd.backtest(model, record, start="2023Q1", steps=1, workers=1)
    page = report(fit, backtest=past, grids=[prior_grid(fit, {"window": [40, 8]}, workers=1)])
    assert "RollingRMSE has no priors." in page.technical
    assert "runs no Markov chain" in page.technical
    assert "Other choices of window" in page.technical
    assert "21 outturns" in page.figure_text(1)


@pytest.mark.slow
def test_a_set_of_records_has_an_overview_and_names_those_left_out(report):
    records = {
        "north": fiscal_record(),
        "south": fiscal_record(seed=1),
        "new": fiscal_record(first=2024),
    }
    with pytest.warns(bd.exceptions.EstimationWarning, match="left out"):
        fit = bd.RollingRMSE().fit(TrackRecords(records))
    page = report(fit, variables=["south"])
    for row, name in zip(page.rows[1:3], ("north", "south"), strict=True):
        point = records[name].projection().loc["2026"]
        assert row[:3] == [name.capitalize(), "2025-26", f"{point:.1f}%"]
    assert len(page.links) == 1
    assert "There is no fan for New." in page.main
    assert fit.failures["new"] in page.technical


def test_forecasts_of_several_variables_need_no_fit(report, tmp_path):
    both = ForecastSet({"gdp": random_walk(), "rate": random_walk().transform(lambda x: x + 50)})
    charts = [tmp_path / "a.png", tmp_path / "b.png"]
    for i, chart in enumerate(charts):
        imsave(chart, np.eye(2 + i))
    page = report(None, forecast=both, charts=charts, target={"rate": 50})
    assert base64.b64decode(page.links[1].partition(",")[2]) == charts[1].read_bytes()
    heads = [row for row in page.rows if row[0] == "Period" and "30% band" in row]
    assert [row[-1] for row in heads] == ["Below zero", "Above the target of 50"]
    assert "does not come from a single fit" in page.technical


@pytest.mark.slow
def test_the_page_says_what_a_tilt_did(report):
    draws = random_walk(steps=1)
    tilted = bd.tilt(draws, mean=3.5)
    page, (old, new) = report(None, forecast=tilted), (f.median().iloc[0] for f in (draws, tilted))
    assert "it was tilted to meet a view." in page.main
    assert f"would be {old:.1f} instead of {new:.1f}." in page.points["Effect of the assumptions"]
    assert f"worth {1 / np.sum(tilted.densities[0].weights ** 2):.0f} equal" in page.technical


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoChangeFit(bd.Fit):
    def forecast(self, steps=None, *, seed=None):
        return bd.Forecast(0, [1], [normal(self.data[-1], self.model.spread)])


class NoChange(bd.Model):
    spread: float = 1.0

    def _fit(self, data, sampling):
        return NoChangeFit(model=self, data=data, sampling=sampling)


def test_a_model_of_the_user_s_own_gets_a_report(report):
    page = report(NoChange(spread=2).fit(np.array([1.0, 10.0])))
    assert page.points["Range"] == "There is a 90% chance of 6.7 to 13.3 at step 1."
    assert "NoChange(spread=2.0)" in page.technical
    assert "NoChange is a class of your own" in page.technical


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "takes a Fit, or None and a forecast"),
        ({"forecast": [1.0]}, "must be a Forecast"),
        ({"forecast": random_walk(), "previous": "fit.nc"}, "previous must be one Forecast"),
        ({"forecast": random_walk(), "charts": ["missing.png"]}, "Cannot open missing.png"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_report(tmp_path, options, message):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(bd.InputError, match=message):
        bd.write_report(None, path, **options)
    assert path.read_text() == "old"


@pytest.fixture(scope="module")
def uk_page(uk_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    events = {"Boom": {"above": 3}, "Collapse": {"below": -20}}
    bd.write_report(replace(uk_fit, spec="# A spec"), path, events=events)
    return Page(path)


@pytest.mark.slow
def test_the_default_fit_s_report_keeps_its_jargon_for_the_technical_part(uk_fit, uk_page):
    assert not JARGON.search(uk_page.main)
    for words in ("Fit to past errors", "Calibration", "R-hat", "Pareto k", "nu ~ Gamma"):
        assert words in uk_page.technical
    assert "Left out" not in uk_page.texts
    assert uk_fit.data_hash in uk_page.technical
    assert "--seed 1 --draws 1000" in uk_page.technical


@pytest.mark.slow
def test_the_table_has_the_fit_s_own_numbers(uk_fit, uk_page):
    forecast = uk_fit.forecast()
    for row in forecast.bands([0.6]).itertuples():
        assert f"{row.lower:.2f} to {row.upper:.2f}".replace("-", "−") in uk_page.texts
    boom, tail = forecast.probability(above=3)["low"], forecast.limits["p_lower"]
    last = [row for row in uk_page.rows if row[0] == "2028Q4"][1]
    assert last[-2:] == [f"{boom.iloc[-1]:.0%}", f"0–{tail.iloc[-1]:.0%}"]


@pytest.mark.slow
def test_the_width_is_explained_for_the_round_on_show(uk_fit, report):
    forecast = uk_fit.forecast(origin="2020Q3")
    ratio = uk_fit.width(forecast).loc[4, "ratio"]
    assert ratio > 1.5 * uk_fit.width().loc[4, "ratio"]
    text = report(uk_fit, forecast=forecast, sensitivity=False).points["Uncertainty"]
    assert text.startswith(f"The fan in 2021Q3 is {compared_width(ratio)} usual")


@pytest.mark.slow
def test_the_code_on_the_page_repeats_the_fit(report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = bd.BVAR(lags=1, volatility="constant", variables=["gdp"])
    fit = model.fit(bd.datasets.us_macro(), chains=2, draws=900, seed=7)
    fit.save("fit.nc")
    texts, names = report(fit, sensitivity=False).texts, {}
    exec(next(text for text in texts if text.startswith("import bayesdens")), names)
    np.testing.assert_array_equal(names["fit"].draws("intercept"), fit.draws("intercept"))
