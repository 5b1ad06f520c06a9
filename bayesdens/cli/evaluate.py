"""``bayesdens evaluate``: score saved or foreign forecasts, and test their calibration."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.exceptions import InputError

_Several = Parameter(consume_multiple=True, negative=())


def _forecasts(files: list[Path], variable: str | None, options: dict[str, Any]) -> dict[str, Any]:
    from bayesdens.forecast.foreign import read_models

    read = [(file, read_models(file, variable=variable, **options)) for file in files]
    names = [name for _, models in read for name in models]
    forecasts = {}
    for file, models in read:
        for name, forecast in models.items():
            # Two backtests are often both called backtest.nc, in folders of their own.
            longer = str(file) if len(models) == 1 else f"{file}:{name}"
            label = name if names.count(name) == 1 else longer
            if label in forecasts:
                raise InputError(f"{file} is given twice.")
            forecasts[label] = forecast
    return forecasts


def _write_figures(forecasts: dict[str, Any], known: Any, folder: Path, **compared: Any) -> None:
    """Draw calibration.png, and comparison.png if there are several forecasts."""
    from matplotlib.figure import Figure

    from bayesdens.evaluation.aligned import AlignedForecasts
    from bayesdens.evaluation.samples import FEWEST
    from bayesdens.plots.calibration import horizon_words, plot_pit, plot_pit_histogram
    from bayesdens.plots.comparison import plot_fluctuation, plot_score_difference

    panel = AlignedForecasts.of(forecasts, known, None, compared["horizon"])
    if len(panel.values) >= FEWEST:
        figure = Figure(figsize=(13, 5.2 * len(forecasts)), layout="constrained")
        rows = figure.subplots(len(forecasts), 2, squeeze=False)
        for (name, forecast), axes in zip(panel.forecasts.items(), rows, strict=True):
            title = f"{name}, {horizon_words(forecast.horizons)}"
            plot_pit(forecast, known, title=title, ax=axes[0])
            plot_pit_histogram(forecast, known, title=title, ax=axes[1])
        figure.savefig(folder / "calibration.png", dpi=120)
    if len(forecasts) > 1 and panel.dates.origins.nunique() >= FEWEST:
        figure = Figure(figsize=(9, 10), layout="constrained")
        top, bottom = figure.subplots(2)
        try:
            plot_score_difference(forecasts, known, ax=top, **compared)
            plot_fluctuation(forecasts, known, ax=bottom, **compared)
        except InputError as error:
            print(f"comparison.png is left out. {error}", file=sys.stderr)
        else:
            figure.savefig(folder / "comparison.png", dpi=120)


def evaluate(
    forecast: Path,
    outturns: Path,
    *,
    against: Annotated[list[Path] | None, _Several] = None,
    out: Path | None = None,
    release: Literal["first", "second", "third", "latest"] = "latest",
    benchmark: str | None = None,
    score: Literal["quantile_score", "crps", "log_score"] = "quantile_score",
    horizon: Annotated[list[int] | None, _Several] = None,
    levels: Annotated[list[float] | None, _Several] = None,
    region: Literal["shortest", "central"] | None = None,
    pooled: bool = False,
    uncensored: bool = False,
    variable: str | None = None,
    sheet: str | None = None,
    columns: dict[str, str] | None = None,
    freq: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    year_end: str | None = None,
    seed: int = 0,
    record: Annotated[ReadOptions | None, Parameter(group="Reading the file of outturns")] = None,
) -> None:
    """Score saved or foreign forecasts, and test their calibration.

    Prints a table by model and horizon: aligned on a terminal, and as CSV otherwise. What was left
    out goes to standard error.

    Parameters
    ----------
    forecast
        A saved fit, forecast or backtest, or a table of draws or quantiles by origin and target.
    outturns
        A dated series, a track record, or a table of releases or vintages.
    against
        More forecasts, to compare on the origins that all share.
    out
        A folder for evaluation.csv, calibration.png and comparison.png.
    release
        The release to score against.
    benchmark
        The forecast that the others are compared with; by default the last.
    score
        The score of that comparison.
    horizon
        The horizons to evaluate; by default all.
    levels
        The bands whose coverage is shown; by default 0.5 and 0.9.
    region
        The kind of band; by default each forecast's own.
    pooled
        Give one row for each model, over all horizons.
    uncensored
        Complete the tails of censored forecasts, and score them whole.
    variable
        The variable to read from files that hold several.
    sheet
        The sheet of a workbook of forecasts; or of the outturns, if the forecasts are saved ones.
    columns
        The heading of a column of forecasts that has an unusual one, as in --columns.value gdp.
    freq
        The frequency of the periods: annual, quarterly or monthly.
    dayfirst
        Whether 01/04/2020 is in April.
    decimal
        The decimal mark: a point or a comma.
    year_end
        The month in which a fiscal year ends, such as March or 3.
    seed
        The seed of the bootstrap.
    """
    from bayesdens import evaluation
    from bayesdens.data.readers.record_files import read_any_outturns
    from bayesdens.files import csv_text, whole_folder, write_csv
    from bayesdens.forecast.foreign import is_saved

    files = [forecast, *(against or [])]
    shared = {"freq": freq, "year_end": year_end, "dayfirst": dayfirst, "decimal": decimal}
    own, saved = {"sheet": sheet, "columns": columns}, all(map(is_saved, files))
    options = shared if saved else shared | own
    forecasts = _forecasts(files, variable, {k: v for k, v in options.items() if v is not None})
    if uncensored:
        forecasts = {name: one.uncensored() for name, one in forecasts.items()}
    reading: dict[str, Any] = shared | (own if saved else {}) | {"variable": variable}
    dates = next(iter(forecasts.values())).targets
    if year_end is None and not getattr(dates, "freqstr", "M").endswith(("M", "-DEC")):
        reading["year_end"] = dates.freqstr[-3:]  # The outturns are of the same fiscal years.
    given = ReadOptions(**reading, release=release).including(record.given() if record else {})
    known = read_any_outturns(outturns, given)
    compared: dict[str, Any] = {"benchmark": benchmark, "score": score, "horizon": horizon}
    bands: dict[str, Any] = {"region": region} | ({"levels": levels} if levels else {})
    table = evaluation.evaluate(forecasts, known, pooled=pooled, seed=seed, **compared, **bands)
    if out is not None:
        with whole_folder(out) as scratch:
            write_csv(table.reset_index(), scratch / "evaluation.csv")
            _write_figures(forecasts, known, scratch, **compared)
    if sys.stdout.isatty():
        print(table.to_string(float_format="{:.3f}".format, na_rep="-"))
    else:
        print(csv_text(table.reset_index()), end="")
    for note in table.attrs["notes"]:
        print(note, file=sys.stderr)
