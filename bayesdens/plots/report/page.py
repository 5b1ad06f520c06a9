"""Putting the report together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from bayesdens import __version__
from bayesdens.data.track_record import TrackRecord
from bayesdens.exceptions import InputError
from bayesdens.files import PathLike, whole_file
from bayesdens.forecast.bands import LEVELS, as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.judgment.scenarios.by_variable import ScenarioPaths, scenarios_by_variable
from bayesdens.models.fit import Fit
from bayesdens.plots import style
from bayesdens.plots.fan import plot_fan
from bayesdens.plots.overlays import (
    previous_by_variable,
)
from bayesdens.plots.report import key_points, provenance, round_tables, technical
from bayesdens.plots.report.exhibits import Section, image, listed, png_image
from bayesdens.plots.report.outlook import Outlook
from bayesdens.plots.report.pit_section import pit_section
from bayesdens.plots.report.width import explain_width
from bayesdens.plots.series import chosen_variables
from bayesdens.storage import fingerprint
from bayesdens.studies.events import Event, Events, PathEvents, as_events
from bayesdens.studies.grids import PriorGrid
from bayesdens.studies.policy_targets import PolicyTarget, Target, targets_by_variable
from bayesdens.studies.quantities import by_variable
from bayesdens.studies.sensitivity import Sensitivity, prior_sensitivity
from bayesdens.studies.spec import Spec

#: Beyond this many variables the rest have only their row in the overview, unless asked for.
MOST_IN_FULL = 12
#: A default event is not worth a column if it is less likely than this at every target.
_NEGLIGIBLE = 0.005
_JARGON = re.compile(r"R-hat|Pareto|\bESS\b|divergen|effective sample", re.IGNORECASE)
_TEMPLATES = Environment(
    loader=PackageLoader("bayesdens.plots.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _spec_options(fit: Fit | None, spec: Spec | None) -> str:
    """Return the options that repeat this run of a spec, whose text may give another seed."""
    if spec:
        return "".join(f" --{k} {v}" for k, v in spec.replaced.items() if k in ("seed", "draws"))
    if fit is None:
        return ""
    draws = "" if fit.idata is None else f" --draws {fit.sampling.draws}"
    return f" --seed {fit.sampling.seed}{draws}"


def _same(own: Any, shown: Any) -> bool:
    """Return whether the forecast on show has the densities of the fit's own."""

    def contents(forecast: Any) -> str:
        return fingerprint([list(one.densities) for one in by_variable(forecast).values()])

    return own is shown or contents(own) == contents(shown)


def _sensitivity(
    fit: Fit | None, wanted: Sensitivity | bool, forecast: Any, is_own: bool, **shown: Any
) -> Sensitivity | str:
    """Return the study to show, or the reason that there is none."""
    if isinstance(wanted, Sensitivity):
        return wanted
    if fit is None:
        return technical.NO_FIT
    if not wanted:
        return "It was not asked for."
    if fit.idata is None and fit.model.all_priors():
        return "Nothing was estimated, so no prior had a part in the fan."
    if len(by_variable(forecast)) > MOST_IN_FULL:
        return "With so many fans it is slow, so it is shown only if a study is given."
    try:
        own = forecast if is_own else fit.forecast()
        # The forecast on show remembers its bands.
        base = forecast if _same(own, forecast) else own
        study = prior_sensitivity(fit, refit=False, hold_bounds=True, forecast=base, **shown)
    except InputError as error:
        return str(error)
    study.notes["quick"] = {"own_forecast": base is forecast}
    return study


def _events(
    events: Events | None, target: PolicyTarget | None, forecast: Forecast
) -> dict[str, Event]:
    """Return the events that were asked for, or else those worth a column by default."""
    if events is not None:
        return as_events(events)
    negative = forecast.uncensored().probability(below=0)["high"]
    in_doubt = negative.max() >= _NEGLIGIBLE and negative.min() <= 1 - _NEGLIGIBLE
    return (target.events() if target else {}) | (as_events(None) if in_doubt else {})


def _variable(outlook: Outlook, fit: Fit | None, chart: PathLike | None, alone: bool) -> Section:
    """Return all that the main part shows of one variable."""
    forecast, fit = outlook.forecast, provenance.fit_behind(fit, outlook.key)
    record = provenance.record_behind(fit, forecast)
    # A fit explains its own fan, and not one that was carried into other units.
    moved = fit is not None and isinstance(fit.data, TrackRecord) and record is None
    width = None if moved else explain_width(fit, outlook, chart=alone)
    release = provenance.release_text(fit, outlook.key)
    options: dict[str, Any] = {
        "region": outlook.region,
        "target": outlook.target,
        "previous": outlook.previous,
        "scenarios": outlook.scenarios,
        "title": None if alone else outlook.name,
    }
    return {
        "name": outlook.name,
        "units": forecast.units,
        "region": forecast.band_region(outlook.region),
        "alpha": f"{100 * forecast.alpha:g}%" if forecast.alpha else None,
        "points": key_points.key_points(outlook, record, width.brief if width else None, release),
        "image": png_image(chart)
        if chart
        else image(lambda ax: plot_fan(forecast, outlook.levels, ax=ax, **options), 2.9),
        "tables": round_tables.bands_tables(outlook),
        "changes": round_tables.changes_table(outlook),
        "scenarios": round_tables.scenario_table(outlook),
        "width": width if width and width.text else None,
    }


def _look() -> dict[str, str]:
    """Return the house style as the page's style sheet takes it."""
    house = style.current_style()
    names = [re.sub(r"[^\w -]", "", name) for name in house.font]
    fonts = [name if name.islower() else f'"{name}"' for name in names]
    red, green, blue = (1 - 0.3 * (1 - part) for part in style.shades(2)[1])
    return {
        "accent": house.colour,
        "ink": house.ink,
        "tint": to_hex((red, green, blue)),
        "fonts": "".join(f"{name}, " for name in fonts),
    }


def write_report(
    fit: Fit | None,
    path: PathLike,
    *,
    forecast: Forecast | Mapping[str, Forecast] | None = None,
    levels: ArrayLike = LEVELS,
    region: str | None = None,
    events: Events | None = None,
    path_events: PathEvents | None = None,
    target: Target = None,
    previous: Forecast | Mapping[str, Forecast] | None = None,
    scenarios: ScenarioPaths | None = None,
    variables: Sequence[str] | None = None,
    title: str | None = None,
    sensitivity: Sensitivity | bool = True,
    grids: Sequence[PriorGrid] = (),
    backtest: Forecast | Mapping[str, Forecast] | None = None,
    spec: Spec | None = None,
    charts: Sequence[PathLike] | None = None,
    cautions: Sequence[str] = (),
    reading: Sequence[str] = (),
) -> None:
    """Write a forecast as one HTML page that can be mailed, read on a phone or printed on A4.

    The first screen is for a committee: the fan, the projection, its range, the balance of risks
    and what changed. Tables follow, and then a technical part with the checks of the fit and what
    is needed to rerun it. A check that does not apply is left out, and the page says why.

    Parameters
    ----------
    fit : Fit or None
        Any fit; or None for a `forecast` that has no single fit behind it, such as a pool.
    path : path
        The file to write.
    forecast : Forecast or ForecastSet, optional
        The forecast to show, from its last origin; by default ``fit.forecast()``.
    levels : sequence of float, default (0.3, 0.6, 0.9)
        The probability inside each band.
    region : {"shortest", "central"}, optional
        The kind of band; by default as in `Forecast.bands`.
    events : mapping, optional
        Events by name, such as ``{"Recession": {"below": 0}}``. The default is an outturn above
        any `target`, and one below zero if that is in doubt.
    path_events : mapping, optional
        Events over several periods by name, each with the keywords of `path_probability`, such as
        ``{"Recession": {"below": 0, "periods": 2}}``.
    target : float, sequence of float or mapping, optional
        A policy target or range, as in `plot_fan`; for several variables, targets by name.
    previous : Forecast or ForecastSet, optional
        Last round's forecast, to draw beside the fan and to compare with it. Without it, a track
        record's projection is compared with that of the record's round before.
    scenarios : mapping, DataFrame or Scenarios, optional
        Alternative paths by name, as in `plot_fan` and `plot_fans`, or the result of
        `weigh_scenarios`.
    variables : sequence of str, optional
        Which of several variables get a chart and tables; by default the first twelve. All have a
        row in the overview.
    title : str, optional
        The heading of the page; by default the names of the variables.
    sensitivity : Sensitivity or bool, default True
        The result of `prior_sensitivity`. True makes a quick study without refits; False, none.
    grids : sequence, optional
        Results of `prior_grid` to draw.
    backtest : Forecast or ForecastSet, optional
        A backtest of the model. Its PITs against its `history` replace the in-sample ones.
    spec : Spec, optional
        The result of `read_spec`, for a forecast whose `fit` is None.
    charts : sequence of path, optional
        PNG files to show instead of the fan charts, one for each variable.
    cautions : sequence of str, optional
        Warnings that the reader should see, at the top of the page.
    reading : sequence of str, optional
        Notes on how the data were read, such as the file's name and the rows left out.

    Examples
    --------
    >>> import bayesdens as bd, pathlib, tempfile
    >>> fit = bd.RollingRMSE().fit(bd.datasets.uk_cpi())
    >>> path = pathlib.Path(tempfile.mkdtemp(), "report.html")
    >>> bd.write_report(fit, path, target=2, previous=fit.forecast(origin="2025Q3"))
    >>> "What changed" in path.read_text(encoding="utf-8")
    True
    """
    if not (isinstance(fit, Fit) or (fit is None and forecast is not None)):
        raise InputError(
            f"write_report takes a Fit, or None and a forecast, not {type(fit).__name__}."
        )
    is_own = forecast is None
    whole = fit.forecast() if fit is not None and forecast is None else forecast
    parts = whole.values() if isinstance(whole, Mapping) else [whole]
    if not (parts and all(isinstance(one, Forecast) for one in parts)):
        raise InputError(
            f"forecast must be a Forecast or a ForecastSet, not {type(whole).__name__}."
        )
    fans = {key: one.latest() for key, one in by_variable(whole).items()}
    if charts is not None and len(charts) != len(fans):
        raise InputError(f"There are {len(charts)} charts for {len(fans)} variables.")
    wanted = sorted(set(as_probabilities(levels, "band level").tolist()))
    goals, earlier = targets_by_variable(target, fans), previous_by_variable(previous, fans)
    paths, pictures = (
        scenarios_by_variable(scenarios, fans),
        dict(zip(fans, charts or (), strict=False)),
    )
    outlooks = {
        key: Outlook(
            key=key,
            forecast=one,
            levels=wanted,
            region=region,
            events=_events(events, goals[key], one),
            target=goals[key],
            previous=earlier.get(key),
            scenarios=paths.get(key),
        )
        for key, one in fans.items()
    }
    in_full = chosen_variables(list(fans), variables)
    in_full = in_full if variables or charts else in_full[:MOST_IN_FULL]
    alone, first = len(fans) == 1, next(iter(outlooks.values()))
    studied = first.events if alone else as_events(events)
    study = _sensitivity(
        fit, sensitivity, whole, is_own, levels=wanted, region=region, events=studied
    )
    risks = getattr(fit, "assessment", None)
    warned = list(dict.fromkeys([*cautions, *(risks.cautions() if risks else ())]))
    found, failed = key_points.checks(fit, study)
    if any(map(_JARGON.search, warned)):
        failed.append("The technical part begins with a warning about the computation.")
    if missing := [style.display_name(name) for name in provenance.left_out(fit)]:
        named = listed(missing) if len(missing) <= 6 else f"{len(missing)} of the records"
        failed.append(f"There is no fan for {named}. The technical part says why.")
    names = [one.name for one in outlooks.values()]
    made = {style.round_name(one.origin) for one in fans.values()}
    context = {
        "title": title or (listed(names) if len(names) <= 4 else "") or "Density forecast",
        "origin": made.pop() if len(made) == 1 else None,
        "method": provenance.method_text(fit),
        "look": _look(),
        "source": style.current_style().source,
        "cautions": [text for text in warned if not _JARGON.search(text)] + failed,
        "assumptions": key_points.assumptions(list(outlooks.values())),
        "checks": found,
        "overview": None if alone else round_tables.overview_table(list(outlooks.values())),
        "count": len(fans),
        "fans": [_variable(outlooks[key], fit, pictures.get(key), alone) for key in in_full],
        "weights": round_tables.scenario_weights(fans, scenarios),
        "path_events": round_tables.path_events_table(fans, path_events),
        "conditions": round_tables.conditions_table(first),
        "warnings": [text for text in warned if _JARGON.search(text)],
        "draws": technical.effective_draws(fans),
        "data": provenance.data_section(fit, [reading] if isinstance(reading, str) else [*reading]),
        "errors": technical.errors(fit),
        "pits": pit_section(fit, backtest),
        "health": technical.health(fit),
        "sensitivity": technical.sensitivity(study, fit),
        "grids": [technical.grid(one, region) for one in grids],
        "parameters": technical.parameters(fit),
        "rerun": technical.rerun(fit),
        "spec": spec.text if spec else fit and fit.spec,
        "spec_options": _spec_options(fit, spec),
        "version": __version__,
    }
    with whole_file(path) as scratch:
        page = _TEMPLATES.get_template("page.html.jinja").render(context)
        scratch.write_text(page, encoding="utf-8", errors="replace")
