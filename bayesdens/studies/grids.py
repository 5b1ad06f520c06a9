"""Refitting a model over a grid of priors or options."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from math import prod
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import LEVELS
from bayesdens.limits import check_limit
from bayesdens.models.fit import Fit
from bayesdens.models.priors import Prior
from bayesdens.studies.quantities import KEYS, Questions
from bayesdens.studies.refits import refit_each, require_fit
from bayesdens.studies.workers import Workers

MAX_GRID_POINTS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class PriorGrid:
    """The result of `prior_grid`. A point of the grid is labelled like "penalty = 4".

    Attributes
    ----------
    settings
        A row for each point that was fitted, and a column for each thing that was varied.
    table
        A row for each point, target and quantity, with its `value` and Monte Carlo error `mcse`.
        A quantity in a censored tail is NaN.
    forecasts
        The whole forecast at each point.
    parameters
        `Fit.summary` at each point.
    bounds
        The censoring bounds at each point, if the model has any.
    levels
        The bands whose edges are in `table`.
    notes
        The points that `"failed"` or gave `"warnings"`.
    """

    settings: pd.DataFrame
    table: pd.DataFrame
    forecasts: dict[str, Any]
    parameters: pd.DataFrame
    bounds: pd.DataFrame | None
    levels: tuple[float, ...]
    notes: dict[str, Any]

    def summary(self, horizon: int | None = None) -> pd.DataFrame:
        """Return the quantities at one horizon, with a row for each point.

        Parameters
        ----------
        horizon
            By default the last.
        """
        known = self.table["horizon"].unique().tolist()
        horizon = max(known) if horizon is None else horizon
        if horizon not in known:
            raise InputError(f"The grid has no horizon {horizon}, only {known}.")
        rows = self.table[self.table["horizon"] == horizon]
        index = ["variable", "point"] if rows["variable"].nunique() > 1 else ["point"]
        return rows.set_index([*index, "quantity"])["value"].unstack(sort=False)

    def _title(self) -> str:
        varied, horizon = " and ".join(self.settings), self.table["horizon"].max()
        return f"Grid over {varied}, {len(self.settings)} points. At horizon {horizon}:"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.3g}".format)
        return f"<p>{escape(self._title())}</p>{table}"


def _axes(grid: Any, prefix: str = "") -> dict[str, list[Any]]:
    """Return the values of each name. TOML reads the key ``nu.beta`` as a nested table."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"A grid must look like {{'penalty': [1, 4, 16]}}, not {grid!r}.")
    axes: dict[str, list[Any]] = {}
    for key, values in grid.items():
        if isinstance(values, Mapping):
            axes |= _axes(values, f"{prefix}{key}.")
        elif (
            isinstance(values, str)
            or not isinstance(values, Iterable)
            or not (values := list(values))
        ):
            raise InputError(f"Give a list of values for {prefix}{key}, not {values!r}.")
        else:
            axes[f"{prefix}{key}"] = [getattr(v, "tolist", lambda v=v: v)() for v in values]
    return axes


def _varied(model: Any, point: Mapping[str, Any]) -> Any:
    """Return the model with these options, priors and priors' parameters changed."""
    fields = [name for name in type(model).model_fields if name != "priors"]
    model = model.replace(**{key: value for key, value in point.items() if key in fields})
    for key, value in point.items():
        if key in fields:
            continue
        priors = {k: v for k, v in model.all_priors().items() if isinstance(v, Prior)}
        name, _, parameter = key.removeprefix("priors.").partition(".")
        if name not in priors:
            raise unknown_name("option or prior", key, [*fields, *priors])
        if parameter and parameter not in priors[name].parameters:
            raise unknown_name(
                f"parameter of the prior on {name}", parameter, priors[name].parameters
            )
        prior = priors[name].replace(**{parameter: value}) if parameter else value
        model = model.replace(priors=model.priors | {name: prior})
    return model


def _label(point: Mapping[str, Any], digits: int) -> str:
    shown = {k: f"{v:.{digits}g}" if isinstance(v, float) else v for k, v in point.items()}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def prior_grid(
    fit: Fit,
    grid: Mapping[str, Any],
    *,
    levels: ArrayLike = LEVELS,
    region: str | None = None,
    events: Mapping[str, Any] | None = None,
    horizons: Sequence[int] | Literal["all"] | None = None,
    transform: Callable[[Any], Any] | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    workers: Workers = None,
    progress: bool | None = None,
    **sampling: Any,
) -> PriorGrid:
    """Fit the model of `fit` again at each point of a grid over its priors or options.

    Parameters
    ----------
    fit
        The fit whose model, data, seed and sampling options every point starts from.
    grid
        Lists of values by name; several names are crossed. A name is an option of the model
        (``{"alpha": [0.05, 0.1]}``), a prior (``{"nu": ["Gamma(2, 0.1)", "Exponential(0.1)"]}``) or
        one parameter of a prior (``{"nu.beta": [0.05, 0.1]}``). Where an option and a prior have
        one name, "priors.NAME" is the prior.
    levels, region
        The bands whose edges are followed; by default those of the forecast's own chart.
    events
        Events by name, such as ``{"Above target": {"above": 2}}``; by default an outturn below 0.
    horizons
        By default three: a third of the way out, two thirds, and the last.
    transform
        A function to apply to each forecast, such as one that tilts it; by default none.
    forecast_options
        Options of `Fit.forecast`, such as `steps`; by default none.
    workers
        A number of local processes (by default, one a core), or a Dask client.
    progress
        Whether to show a progress bar; by default, only in a terminal.
    **sampling
        Options of `Model.fit` in which the refits differ from the fit, such as `draws`.

    Returns
    -------
    PriorGrid
        Every point is checked before any is fitted. A refit that fails is reported in `notes`, and
        the others are kept.
    """
    require_fit(fit, "prior_grid")
    if fit.detached:
        raise InputError(f"This fit cannot be refitted: {fit.detached}")
    axes, options = _axes(grid), dict(forecast_options or {})
    check_limit(prod(map(len, axes.values())), MAX_GRID_POINTS, "points in the grid")
    every = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    digits = next((d for d in range(4, 17) if len({_label(p, d) for p in every}) == len(every)), 6)
    points = {_label(point, digits): point for point in every}
    variants = {label: (_varied(fit.model, point), sampling) for label, point in points.items()}
    questions = Questions.of(
        levels, events, horizons, region=region, transform=transform, forecast_options=options
    )
    base = questions.measure(fit.forecast(**options), 0).rows
    refits, notes = refit_each(fit, variants, questions, base, workers=workers, progress=progress)
    if not refits:
        raise InputError("Every refit failed. {}: {}".format(*next(iter(notes["failed"].items()))))

    def stacked(part: str) -> pd.DataFrame | None:
        tables = {label: getattr(one, part) for label, one in refits.items()}
        tables = {label: table for label, table in tables.items() if table is not None}
        return pd.concat(tables, names=["point"]) if tables else None

    quantities = pd.concat({k: one.quantities for k, one in refits.items()}, names=["point"])
    return PriorGrid(
        pd.DataFrame([points[label] for label in refits], pd.Index(refits, name="point")),
        quantities.reset_index("point")[["point", *KEYS, "value", "mcse"]].reset_index(drop=True),
        {label: one.forecast for label, one in refits.items()},
        stacked("summary"),
        stacked("bounds"),
        questions.levels,
        notes,
    )
