"""Write models/annual_record.csv, a simulated record of two forecasts a year of fiscal years.

Borrowing follows a monthly autoregression. Each round sees it up to the month before, with noise,
and projects each fiscal year's average from that. The figures describe no real country.
"""

from pathlib import Path

import numpy as np
import pandas as pd

MEAN, PERSISTENCE = 3.0, 0.97
rng = np.random.default_rng(1)
months = pd.period_range("2001-04", "2029-03", freq="M")
years = months.asfreq("Y-MAR")
gap = np.zeros(len(months))
for i in range(1, len(months)):
    gap[i] = PERSISTENCE * gap[i - 1] + 0.25 * rng.standard_t(5)

rows = {}
for year in range(2004, 2026):
    for month in (rng.choice([3, 3, 4]), rng.choice([10, 11, 11, 12])):
        origin = pd.Period(year=year, month=month, freq="M")
        now = months.get_loc(origin)
        expected = gap + rng.normal(0, 0.2)
        expected[now:] = expected[now - 1] * PERSISTENCE ** np.arange(1, len(months) - now + 1)
        first = origin.asfreq("Y-MAR")
        rows[origin.strftime("%B %Y")] = (
            pd.Series(expected).groupby(years).mean()[first : first + 3]
        )
outturns = pd.Series(gap).groupby(years).mean()
rows["Outturn"] = outturns[(outturns.index.year >= 2004) & (outturns.index.year <= 2025)]

table = (MEAN + pd.DataFrame(rows).T).round(1).rename_axis("Round")
table.columns = [f"{year.year - 1}-{year.year % 100:02d}" for year in table.columns]
text = "Government borrowing (simulated)\nPer cent of GDP\n" + table.to_csv(lineterminator="\n")
(Path(__file__).parents[1] / "models" / "annual_record.csv").write_text(text, encoding="utf-8")
