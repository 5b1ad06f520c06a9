"""The default fan against three classical fans, in real time, on 18 records.

python benchmarks/real_time.py [FOLDER [PASSES]]

It needs BAYESDENS_DATA. Each of the five PASSES takes every fifth origin, so all five take every
origin. FOLDER keeps finished passes.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
from yardstick import SAMPLING, against, classical, remembered, scored, show

import bayesdens as bd
from bayesdens.studies.answerable import answerable

FEWEST, WINDOW, STRIDE = 12, 40, 5
GREENBOOK = "gRGDP gPGDP UNEMP gPCPI gPCPIX gNGDP gRPCE gRBF gRRES gRGOVF gRGOVSL gIP HSTART"


def records() -> dict[str, bd.TrackRecord]:
    """Return the records by their institution and variable."""
    us = Path(os.environ["BAYESDENS_DATA"]) / "us"
    found = {
        "UK GDP": bd.datasets.uk_gdp().with_outturns("first"),
        "UK CPI": bd.datasets.uk_cpi().with_outturns("first"),
    }
    for name in GREENBOOK.split():
        path = us / "gbweb_row_format.xlsx"
        found[f"Greenbook {name}"] = bd.data.read_greenbook(path, name, horizons=range(7))
    for name, levels in (("RGDP", "ROUTPUTQvQd"), ("PGDP", "PQvQd")):
        path, outturns = us / f"mean_{name}_level.xlsx", us / f"{levels}.xlsx"
        found[f"SPF {name}"] = bd.data.read_spf_forecasts(path, outturns=outturns)
    found["SPF TBILL"] = bd.data.read_spf_forecasts(us / "Mean_TBILL_Level.xlsx")
    return found


def rounds(record: bd.TrackRecord, origins: pd.PeriodIndex) -> Iterator[bd.TrackRecord]:
    """Yield the record as it stood at each origin at which some horizon had enough errors."""
    for origin in origins:
        with suppress(bd.InputError):
            yield answerable(record.as_of(origin), origin, FEWEST, apart=True)


def one_pass(record: bd.TrackRecord, offset: int) -> pd.DataFrame:
    """Return the scores of every fan at every fifth origin. A refusal stops the benchmark."""
    tables = []
    for known in rounds(record, record.origins[offset::STRIDE]):
        fits = {name: model.fit(known) for name, model in classical(WINDOW).items()}
        fits["default"] = bd.CensoredErrors().fit(known, seed=1, posterior_only=True, **SAMPLING)
        tables += [scored(f.forecast(joint=False), record).assign(fan=k) for k, f in fits.items()]
    return pd.concat(tables)


def main(folder: Path, passes: int) -> None:
    found = records()
    scores: dict[str, list[pd.DataFrame]] = {name: [] for name in found}
    for done in range(passes):
        offset = 2 * done % STRIDE
        for name, record in found.items():
            make = partial(one_pass, record, offset)
            scores[name].append(remembered(folder / f"{name} {offset}.parquet", make))
        print(f"At {done + 1} of every {STRIDE} origins")
        show({name: against(pd.concat(parts)) for name, parts in scores.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = dict(enumerate(sys.argv))
        main(Path(arguments.get(1, scratch)), int(arguments.get(2, STRIDE)))
