"""Does the Monetary Policy Committee's judgment improve an AR(2)? And are its fans calibrated?

    pip download --no-deps forecast-evaluation==0.1.13
    python benchmarks/judgment_uk.py forecast_evaluation-0.1.13-py3-none-any.whl

As in Galvão, Garratt & Mitchell's (2021) appendix B.1.1, the model is fitted to each round's own
vintage of quarterly log growth, and its 5,000 paths are turned into four-quarter rates. The levels
come from the Bank of England's package, from which the bundled records are derived. The means are
the Committee's central projections. Its variances and skews are those of the CPI fans in
uk/cpiinternet.xls, which is looked for in the folder that BAYESDENS_DATA names.
"""

import argparse
import io
import os
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.data import Vintages, read_fan_parameters
from bayesdens.distributions import bank_of_england
from bayesdens.exceptions import EstimationWarning
from bayesdens.studies import JudgmentStudy, judgment_study

HORIZONS = [0, 3, 7]  # One, four and eight quarters beyond the data: the paper's 1, 4 and 8.


def quarterly_growth(wheel: Path, variable: str) -> Vintages:
    """Return the vintages of 400 times the change in the log level."""
    with zipfile.ZipFile(wheel) as archive:
        contents = archive.read("forecast_evaluation/data/files/fer_outturns.parquet")
    rows = pd.read_parquet(io.BytesIO(contents)).query("variable == @variable")
    levels = rows.pivot(index="date", columns="vintage_date", values="value")
    levels = levels.to_period("Q").to_period("Q", axis=1)
    print(f"{variable}: levels from {levels.index[0]}, vintages from {levels.columns[0]}")
    return Vintages(400 * np.log(levels).diff().iloc[1:])


def past_forecasts(growth: Vintages, start: str, end: str | None = None) -> bd.Forecast:
    def four_quarter(forecasts: bd.ForecastSet) -> bd.Forecast:
        return bd.year_on_year(forecasts["y"], measure="log_annualised")

    options = {
        "start": start,
        "end": end,
        "steps": 7,
        "seed": 1,
        "chains": 1,
        "draws": 5000,
        "workers": 1,
    }
    return bd.backtest(bd.Autoregression(lags=2), {"y": growth}, transform=four_quarter, **options)


def show(title: str, study: JudgmentStudy) -> None:
    table = study.table
    cells = table["ratio"].map("{:.2f}".format) + np.where(table["pvalue"] < 0.1, "*", "")
    cells += table["infeasible"].map(lambda count: f" ({count})" if count else "")
    print(f"\n{title}; * marks p < 0.1, and infeasible tilts are counted in brackets")
    print(cells.unstack(["score", "horizon"], sort=False).to_string(), *study.notes, sep="\n")
    print("The model's own CRPS:", *table["model"].xs("crps").iloc[:3].map("{:.2f}".format))
    rejected = [key for key, test in study.fluctuation(3, window=20).items() if test.pvalue < 0.1]
    print("The fluctuation test of the CRPS at horizon 3 rejects for:", rejected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path, help="the wheel of forecast-evaluation")
    wheel = parser.parse_args().wheel
    warnings.simplefilter("ignore", EstimationWarning)  # The notes repeat them.
    gdp, cpi = bd.datasets.uk_gdp(), bd.datasets.uk_cpi()
    # The paper's last round is 2016Q1. An AR fitted to GDP up to 2020Q2 is explosive.
    growth = past_forecasts(quarterly_growth(wheel, "gdpkp"), "2003Q3", "2016Q1")
    inflation = past_forecasts(quarterly_growth(wheel, "cpisa"), "2006Q3")
    options = {"horizon": HORIZONS, "release": "second"}
    early = inflation.take(inflation.origins <= "2016Q1")
    for title, forecast, record, low in (
        ("GDP growth, to the paper's last round", growth, gdp, 0),
        ("CPI inflation, to the paper's last round", early, cpi, 1),
        ("CPI inflation", inflation, cpi, 1),
    ):
        show(title, judgment_study(forecast, record, record, thresholds=(low, 4), **options))
    if "BAYESDENS_DATA" not in os.environ:
        return
    path = Path(os.environ["BAYESDENS_DATA"]) / "uk" / "cpiinternet.xls"
    both = pd.concat([read_fan_parameters(path, rates=rates) for rates in ("market", "constant")])
    skewed = both[both["skew"] != 0]
    medians = bank_of_england(skewed["mode"], skewed["uncertainty"], skewed["skew"]).median()
    near = np.sum(np.abs(medians - skewed["median"]) <= 0.01)
    print(f"\n{near} of the workbook's {len(skewed)} skewed medians are within 0.01")

    fans = bd.published_fan(path)
    study = judgment_study(inflation, fans.uncensored(), cpi, thresholds=(1, 4), **options)
    show("CPI inflation, tilted to the fans", study)
    for tests in ("simulated", "papers"):
        table = bd.evaluate(fans, cpi, horizon=HORIZONS, tests=tests)
        print(f"\nThe 40 fans as censored forecasts, with tests={tests!r}")
        print(table.T.to_string(float_format="{:.3f}".format), *table.attrs["notes"], sep="\n")


if __name__ == "__main__":
    main()
