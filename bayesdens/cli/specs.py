"""`bayesdens run`, `backtest` and `sensitivity`: any method, from a spec file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesdens.cli.shared_flags import ShowOptions, SpecOptions
from bayesdens.exceptions import DataWarning, EstimationWarning, InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bayesdens.models.fit import Fit
    from bayesdens.studies import PriorGrid, Sensitivity
    from bayesdens.studies.briefing import Briefing
    from bayesdens.studies.spec import Spec, SpecRun


def _open(path: Path, options: SpecOptions | None, suffix: str = "") -> tuple[Spec, Path]:
    """Return the checked spec and its output folder."""
    from bayesdens.cli.outputs import house_style
    from bayesdens.studies.spec import read_spec
    from bayesdens.studies.spec_calls import at

    given = options or SpecOptions()
    study = read_spec(path, seed=given.seed, draws=given.draws)
    with at(f"{path}, [style]"):
        house_style(ShowOptions(), study.style)
    return study, given.out or study.folder(suffix)


def _briefing(study: Spec, result: SpecRun, name: str, show: ShowOptions) -> Briefing:
    """Return the forecast called `name`, with all that the spec and the options show beside it."""
    from bayesdens.studies.briefing import Briefing
    from bayesdens.studies.round_inputs import read_scenarios

    forecast, shown = result.forecasts[name].latest(), study.outputs
    title = shown.title
    if len(result.forecasts) > 1:  # Otherwise nothing would tell the models' charts apart.
        title = ": ".join(filter(None, [title or getattr(forecast, "name", None), name]))
    if show.scenarios:
        scenarios = read_scenarios(show.scenarios, forecast)
    else:
        scenarios = study.scenarios(forecast, result.forecasts)
    return Briefing(
        forecast=forecast,
        levels=shown.levels,
        region=shown.region,
        target=shown.target,
        events=shown.events,
        path_events=shown.path_events,
        previous=study.previous(name, forecast, show.previous),
        scenarios=scenarios,
        title=title,
    )


def run(
    spec: Path, /, *, options: SpecOptions | None = None, show: ShowOptions | None = None
) -> None:
    """Fit the model in a spec file, and write its fan, tables, saved fit and report.

    Parameters
    ----------
    spec
        The spec file, in TOML.
    """
    from bayesdens.cli import outputs
    from bayesdens.plots.house_style import using_style
    from bayesdens.studies.spec_calls import at
    from bayesdens.studies.spec_tables import ONLY, POOL

    (study, out), show = _open(spec, options), show or ShowOptions()
    shown = study.outputs
    formats = [*shown.formats, *(show.formats or ())]
    with (
        outputs.output_folder(out, study.files, [show.scenarios, show.style]) as scratch,
        using_style(outputs.house_style(show, study.style)),
        outputs.noting_warnings() as noted,
    ):
        result = study.run(out)
        for name, forecast in result.forecasts.items():
            folder = scratch if name == POOL or list(result.forecasts) == [ONLY] else scratch / name
            fit, briefing = result.fits.get(name), _briefing(study, result, name, show)
            with at(str(spec)):
                _ = briefing.tables  # Its warnings belong in the report too.
            cautions = outputs.cautions(noted, fit)
            outputs.write_outputs(
                fit, briefing, folder, formats=formats, spec=study, cautions=cautions
            )
            forecast.save(folder / "forecast.nc")
            if fit is not None:
                outputs.write_fit(fit, folder, everything=show.everything or shown.everything)


def _scores(study: Spec, forecasts: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    from bayesdens.evaluation import evaluate

    said: set[str] = set()

    def score(chosen: dict[str, Any], variable: str | None = None) -> pd.DataFrame:
        about = {name: f"{one.name} ({one.units})" for name, one in chosen.items()}
        if len(set(about.values())) > 1:
            listing = "; ".join(f"{name} forecasts {what}" for name, what in about.items())
            message = f"All models are scored on the same outturns, but {listing}."
            warnings.warn(message, DataWarning, stacklevel=2)
        table = evaluate(chosen, study.outturns(list(chosen.values())[-1], variable))
        for note in table.attrs["notes"]:
            if note not in said:
                print(note)
                said.add(note)
        return table.reset_index()

    sets = [one for one in forecasts.values() if isinstance(one, Mapping)]
    if not sets:
        return score(forecasts)
    shared = [name for name in sets[0] if all(name in one for one in sets)]
    if len(sets) < len(forecasts) or not shared or "outturns" in study.tables.get("backtest", {}):
        raise InputError(f"{study.path}, [forecast]: Name the variable to score.")
    by_name = {name: {model: one[name] for model, one in forecasts.items()} for name in shared}
    return pd.concat([score(one, name).assign(variable=name) for name, one in by_name.items()])


def backtest(spec: Path, /, *, options: SpecOptions | None = None) -> None:
    """Forecast from each past origin with what was known at the time, and score the forecasts.

    Parameters
    ----------
    spec
        The spec file, in TOML. Its [backtest] table gives the window and the span.
    """
    from bayesdens.cli.outputs import output_folder
    from bayesdens.files import write_csv

    study, out = _open(spec, options, "-backtest")
    unscored = None
    with output_folder(out, study.files) as scratch:
        forecasts = study.backtest(out)
        for name, forecast in forecasts.items():
            stem = "backtest" if len(forecasts) == 1 else f"backtest-{name}"
            forecast.save(scratch / f"{stem}.nc")
        try:
            scores = _scores(study, forecasts)
        except InputError as error:
            unscored = error  # The forecasts took the time, so they are kept all the same.
        else:
            write_csv(scores, scratch / "scores.csv")
            print(scores.to_string(index=False, float_format="{:.3g}".format))
    if unscored:
        raise unscored


def _save_figure(draw: Callable[[Figure], object], path: Path, height: float) -> None:
    from bayesdens.plots.style import new_figure, save_chart

    draw(figure := new_figure(height))
    save_chart(figure, path)


def _write_scaling(scaled: Sensitivity, fit: Fit, study: Spec, folder: Path) -> None:
    from bayesdens.files import write_csv
    from bayesdens.plots.priors import plot_prior_fan, plot_prior_posterior
    from bayesdens.plots.sensitivity import plot_sensitivity

    write_csv(scaled.table, folder / "sensitivity.csv")
    write_csv(scaled.parameters.reset_index(), folder / "parameter-sensitivity.csv")
    write_csv(scaled.reliability.reset_index(), folder / "reliability.csv")
    if scaled.bounds is not None:
        write_csv(scaled.bounds.reset_index(), folder / "bound-slopes.csv")
    table = study.members[study.studied()].forecast
    own: dict[str, Any] = {"steps": table.get("steps"), "variable": table.get("variable")}
    figures: dict[str, Callable[[Figure], object]] = {
        "sensitivity": lambda figure: plot_sensitivity(scaled, ax=figure.subplots()),
        "prior-posterior": lambda figure: plot_prior_posterior(fit, ax=figure),
        "prior-fan": lambda f: plot_prior_fan(fit, study.outputs.levels, ax=f.subplots(), **own),
    }
    for name, draw in figures.items():
        try:
            _save_figure(draw, folder / f"{name}.png", 5.6)
        except InputError as error:
            warnings.warn(f"{name}.png is left out: {error}", EstimationWarning, stacklevel=2)


def _write_grid(grid: PriorGrid, number: int, region: str | None, folder: Path) -> None:
    from bayesdens.files import write_csv
    from bayesdens.plots.sensitivity import plot_edges, plot_grid_fans

    stem = f"grid-{number}-" + re.sub(r"\W", "_", "_".join(grid.settings))[:40]
    write_csv(grid.table, folder / f"{stem}.csv")
    _save_figure(
        lambda f: plot_grid_fans(grid, region=region, ax=f.subplots()),
        folder / f"{stem}-fans.png",
        5,
    )
    _save_figure(lambda f: plot_edges(grid, ax=f.subplots()), folder / f"{stem}-edges.png", 5)


def sensitivity(spec: Path, /, *, options: SpecOptions | None = None) -> None:
    """Find out how much of a spec's forecast is its prior, and refit it over the spec's grids.

    Parameters
    ----------
    spec
        The spec file, in TOML. Its [sensitivity] table gives the powers and the grids.
    """
    from bayesdens.cli import outputs
    from bayesdens.plots.house_style import using_style
    from bayesdens.plots.report import write_report

    study, out = _open(spec, options, "-sensitivity")
    name = study.studied()
    with outputs.output_folder(out, study.files) as scratch, using_style(study.style):
        with outputs.noting_warnings() as noted:
            result = study.run(out)
            briefing = _briefing(study, result, name, ShowOptions())
        (scaled, grids), fit = study.sensitivity(result), result.fits[name]
        if scaled is not None:
            _write_scaling(scaled, fit, study, scratch)
        for number, grid in enumerate(grids, start=1):
            _write_grid(grid, number, briefing.region, scratch)
        fit.save(scratch / "fit.nc", everything=study.outputs.everything)
        write_report(
            fit,
            scratch / "report.html",
            **outputs.report_options(briefing),
            sensitivity=scaled or True,
            grids=grids,
            spec=study,
            cautions=outputs.cautions(noted, fit),
        )
        print(*filter(None, [scaled, *grids]), sep="\n\n", end="\n\n")
