"""Spec files: a whole study in one TOML file. docs/spec-files.md gives the format."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.exceptions import BayesdensWarning, InputError, unknown_name
from bayesdens.files import PathLike
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.base import Sampling
from bayesdens.models.fit import Fit
from bayesdens.studies.briefing import Forecasts, events_for
from bayesdens.studies.policy_targets import targets_by_variable
from bayesdens.studies.quantities import by_variable
from bayesdens.studies.round_inputs import (
    as_forecasts,
    earlier_round,
    projection_keywords,
    read_previous,
    read_scenarios,
)
from bayesdens.studies.spec_calls import Calls, as_steps, at
from bayesdens.studies.spec_tables import (
    BACKTEST,
    ONLY,
    POOL,
    Member,
    Outputs,
    inside,
    members_of,
    parse,
)


@dataclass(frozen=True)
class SpecRun:
    """The fits of a spec and their forecasts by name, with any combination last, as "pool"."""

    fits: dict[str, Fit]
    forecasts: dict[str, Any]

    @property
    def forecast(self) -> Any:
        """The spec's final forecast: the pool if there is one, and otherwise the last model's."""
        return list(self.forecasts.values())[-1]


@dataclass(frozen=True, repr=False)
class Spec:
    """A checked spec file. `read_spec` makes one.

    Parameters
    ----------
    path, text
        The file and its contents.
    seed
        The seed of every random step: the file's, or one that was drawn for this reading.
    members
        Each model by name, with its data and its options of sampling and forecasting.
    tables
        The file's tables, as they are written.
    outputs
        Its [outputs] table, checked.
    replaced
        The options of sampling that the file does not fix, which a report must state.
    files
        The files that it has named so far, which no output may replace. At first there are none.
    """

    path: Path
    text: str
    seed: int
    members: dict[str, Member]
    tables: dict[str, Any]
    outputs: Outputs
    replaced: dict[str, Any]
    _read: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        models = ", ".join(repr(member.model) for member in self.members.values())
        return f"Spec({self.path.name}: {models}; seed {self.seed})"

    def _calls(self, forecasts: Mapping[str, Any] | None = None) -> Calls:
        return Calls(
            self.path.absolute().parent, self.seed, forecasts or {}, self._read, self.files
        )

    def data(self, name: str = ONLY) -> Any:
        """Read the data of the model `name`; None if it has none."""
        table = self.members[name].data
        with at(f"{self.path}, the data of {self.members[name].place}"):
            return None if table is None else self._calls().source(table)

    def _finish(self, name: str, forecasts: Mapping[str, Any], forecast: Any) -> Any:
        """Take a model's forecast through its `variable` and `then`."""
        table, calls = self.members[name].forecast, self._calls(forecasts)
        if "variable" in table and isinstance(forecast, ForecastSet):
            forecast = calls.then(forecast, {"pick": table["variable"]})
        return self._labelled(calls.then(forecast, table.get("then", [])))

    def _labelled(self, forecast: Any) -> Any:
        if isinstance(forecast, ForecastSet):
            return forecast
        if not isinstance(forecast, Forecast):
            raise InputError(f"This ends in a {type(forecast).__name__}, not in a forecast.")
        name, units = self.outputs.name or forecast.name, self.outputs.units or forecast.units
        return replace(forecast, name=name, units=units)

    def _pooled(self, forecasts: dict[str, Any]) -> dict[str, Any]:
        if POOL not in self.tables:
            return forecasts
        options = dict(self.tables[POOL])
        steps = options.pop("then", [])
        with at(f"{self.path}, [pool]"):
            calls = self._calls(forecasts)
            pooled = calls.then(dict(forecasts), {**options, "call": "pool"})
            return forecasts | {POOL: self._labelled(calls.then(pooled, steps))}

    def _forecast_options(self, name: str) -> dict[str, Any]:
        table = self.members[name].forecast
        options = {key: value for key, value in table.items() if key not in ("variable", "then")}
        if (file := self._file(options.get("projection"))) is not None:
            options |= projection_keywords(file, self.data(name), options.get("origin"))
        return options

    def _file(self, value: Any) -> Path | None:
        """Return the file that text or ``{ path = ... }`` names, and None for any other value."""
        if isinstance(value, Mapping) and value.keys() == {"path"}:
            value = value["path"]
        return self._calls().path(value) if isinstance(value, str) else None

    @property
    def style(self) -> Mapping[str, Any] | Path | None:
        """The house style: its options, or the file that holds them."""
        return self._file(self.tables.get("style")) or self.tables.get("style")

    def scenarios(self, forecast: Forecasts, forecasts: Mapping[str, Any]) -> Any:
        """Return the scenarios for `forecast`, which may be among the run's `forecasts`."""
        if (table := self.tables.get("scenarios")) is None:
            return None
        with at(f"{self.path}, [scenarios]"):
            if (file := self._file(table)) is not None:
                return read_scenarios(file, forecast)
            return self._calls(forecasts).value(table)

    def previous(
        self, name: str, forecast: Forecasts, which: str | None = None
    ) -> Forecasts | None:
        """Return the round before `forecast`, which is the model `name`'s.

        `which` replaces the spec's own choice: a file, a folder, "last" or a round's date.
        """
        given = self.outputs.previous if which is None else which
        if given is None:
            return None
        with at(f"{self.path}, the previous round"):
            file = self._file(given) if which is None else Path(which)
            if file is None:
                return as_forecasts(self._calls().source(given), "It")
            if file.exists() or not isinstance(given, str):
                # A spec of several models writes each one's outputs into a folder of its name.
                return read_previous(file / name if (file / name).is_dir() else file)
            return self._refitted(name, forecast, given)

    def _refitted(self, name: str, forecast: Forecasts, which: str) -> Forecasts:
        """Return the forecast that the model `name` gives from its track record at a past round."""
        member = self.members.get(name)
        data = self.data(name) if member else None
        steps = member.forecast.get("then", []) if member else []
        judged = any(step.get("call") == "tilt" for step in as_steps(steps))
        if not (member and member.model and isinstance(data, TrackRecord | TrackRecords)) or judged:
            raise InputError(
                f"There is no file or folder {which!r}. Only one model of a track record, without "
                "judgment, can be fitted again for a past round: give that round's output folder."
            )
        if isinstance(data, TrackRecord):
            origin = next(iter(by_variable(forecast).values())).origins[-1]
            past: Any = earlier_round(data, which, origin)
        else:
            shown = by_variable(forecast)
            own = {k: shown.get(k, next(iter(shown.values()))).origins[-1] for k in data}
            past = TrackRecords({k: earlier_round(one, which, own[k]) for k, one in data.items()})
        fit = member.model.fit(past, **member.sampling)
        return self._finish(name, {}, fit.forecast(member.forecast.get("steps")))

    def _fitted(self) -> tuple[dict[str, Fit], dict[str, Any]]:
        """Return each model's fit to all of its data, and its forecast."""
        fits: dict[str, Fit] = {}
        forecasts: dict[str, Any] = {}
        data = {name: self.data(name) for name in self.members}
        for name, member in self.members.items():
            with at(f"{self.path}, [forecast]"):
                options = self._forecast_options(name)
            made = data[name]
            with at(f"{self.path}, {member.place}"):
                if member.model is not None:
                    fit = member.model.fit(made, **member.sampling)
                    fits[name] = fit = replace(fit, spec=self.text)
                    # The seed is left to the fit, so that a saved fit gives this very forecast.
                    step = {"seed": None, **options, "call": "forecast"}
                    made = self._calls(forecasts).then(fit, step)
                forecasts[name] = self._finish(name, forecasts, made)
        return fits, forecasts

    def run(self, out: PathLike | None = None) -> SpecRun:
        """Fit each model, make its forecast, and combine them. Each fit records the spec.

        Where a pool's weights need a backtest, any checkpoint is kept inside the folder `out`.
        """
        checkpoints = self._checkpoints(out, "")
        fits, forecasts = self._fitted()
        learnt = self.tables.get(POOL, {}).get("weights", "equal")
        if not (isinstance(learnt, str) and learnt != "equal" and "backtest" in self.tables):
            return SpecRun(fits, self._pooled(forecasts))
        # Weights that are learnt need each model's past forecasts behind its latest.
        past = self._backtests(checkpoints)
        with at(f"{self.path}, [pool]"):
            records = {name: _continued(past[name], one) for name, one in forecasts.items()}
        pooled = self._pooled(records)[POOL]
        return SpecRun(fits, forecasts | {POOL: pooled.select(origin=pooled.origins[-1])})

    def backtest(self, out: PathLike | None = None) -> dict[str, Any]:
        """Return each model's forecasts from past origins by name, and their pool as "pool".

        Any checkpoint is kept inside the folder `out`; by default, SPEC-backtest.
        """
        return self._pooled(self._backtests(self._checkpoints(out, "-backtest")))

    def folder(self, suffix: str = "") -> Path:
        """Return the default output folder: the spec's name and `suffix`, in the current one."""
        return Path((self.path.stem.strip(".") or "spec") + suffix)

    def _checkpoints(self, out: PathLike | None, suffix: str) -> dict[str, Path]:
        """Return the folder in which each model's backtest keeps its finished origins, if any."""
        if "checkpoint" not in (options := self.tables.get("backtest", {})):
            return {}
        folder = self.folder(suffix) if out is None else Path(out)
        with at(f"{self.path}, [backtest]"):
            inside(folder, own := options["checkpoint"])
            return {name: inside(folder, f"{own or '.'}/{name}") for name in self.members}

    def _backtests(self, checkpoints: Mapping[str, Path]) -> dict[str, Any]:
        from bayesdens.studies.backtesting import backtest

        forecasts: dict[str, Any] = {}
        data = {name: self.data(name) for name in self.members}
        for name, member in self.members.items():
            options = {k: v for k, v in self.tables.get("backtest", {}).items() if k in BACKTEST}
            with at(f"{self.path}, the backtest of {member.place}"):
                finish = partial(self._finish, name, forecasts)
                if member.model is None:
                    forecasts[name] = finish(data[name])
                    continue
                options["checkpoint"] = checkpoints.get(name)
                # A new round's projection has no place at a past origin.
                own = self._forecast_options(name).items()
                usual = {key: value for key, value in own if key not in ("projection", "origin")}
                extra = self._calls(forecasts).options(usual)
                forecasts[name] = backtest(
                    member.model,
                    data[name],
                    steps=extra.pop("steps", None),
                    forecast_options=extra,
                    transform=finish,
                    **options,
                    **member.sampling,
                )
        return forecasts

    def outturns(self, forecast: Forecast, variable: str | None = None) -> Any:
        """Return what a backtest's `forecast`, perhaps one `variable` of several, is scored on."""
        options = self.tables.get("backtest", {})
        with at(f"{self.path}, [backtest]"):
            if "outturns" in options:
                return self._calls().source(options["outturns"])
            name, member = next(iter(self.members.items()))
            data = self.data(name)
            stepped = "then" in member.forecast or "then" in self.tables.get(POOL, {})
            if isinstance(data, TrackRecords):
                data = data.get(str(member.forecast.get("variable", variable)), data)
            if hasattr(data, "with_outturns") and (not stepped or _still_about(data, forecast)):
                return data.with_outturns(options.get("release", data.release))
            if forecast.history is None:
                raise InputError("These forecasts have no history to be scored on: give outturns.")
            if "end" not in options or "then" in self.tables.get(POOL, {}):
                return forecast.history
        # A backtest's history stops at its last origin, short of the outturns of its last targets.
        latest = self._latest
        return (latest[str(forecast.name)] if isinstance(latest, ForecastSet) else latest).history

    @cached_property
    def _latest(self) -> Any:
        """The last model's forecast from all of its data, of which only the history is used."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesdensWarning)
            return list(self._fitted()[1].values())[-1]

    def studied(self) -> str:
        """Return the name of the model whose priors `sensitivity` studies."""
        bayesian = [k for k, one in self.members.items() if one.model and one.model.all_priors()]
        fitted = [k for k, one in self.members.items() if one.model]
        with at(f"{self.path}, [sensitivity]"):
            if not fitted:
                raise InputError("The spec has no model to study.")
            name = self.tables.get("sensitivity", {}).get("model", (bayesian or fitted)[0])
            if name not in fitted:
                raise unknown_name("model", name, fitted)
        return name

    def sensitivity(self, run: SpecRun) -> tuple[Any, list[Any]]:
        """Return the `prior_sensitivity` of `run` (None without priors), and each `prior_grid`."""
        from bayesdens.studies.grids import prior_grid
        from bayesdens.studies.sensitivity import prior_sensitivity

        name, options = self.studied(), dict(self.tables.get("sensitivity", {}))
        options.pop("model", None)
        fit, grids, shown = run.fits[name], options.pop("grid", []), self.outputs
        # The study follows the same events in every variable, so only a lone one has a target's.
        targets = targets_by_variable(shown.target, by_variable(run.forecasts[name]))
        target = next(iter(targets.values())) if len(targets) == 1 else None
        common = {
            "levels": shown.levels,
            "region": shown.region,
            "events": events_for(shown.events, target),
            "workers": options.pop("workers", None),
            "transform": partial(self._finish, name, run.forecasts),
            "forecast_options": self._calls(run.forecasts).options(self._forecast_options(name)),
        }
        with at(f"{self.path}, [sensitivity]"):
            has_priors = fit.idata is not None and fit.model.all_priors()
            if not (grids or has_priors):
                kind = type(fit.model).__name__
                raise InputError(f"This {kind} has no priors to vary, and there is no grid.")
            scaled = prior_sensitivity(fit, **options, **common) if has_priors else None
            return scaled, [prior_grid(fit, grid, **common) for grid in grids]


def _still_about(record: Any, forecast: Forecast) -> bool:
    """Return whether a backtest's steps left it a forecast of the track record's own variable."""
    if forecast.history is None:
        return False
    own = record.as_of(forecast.origins[-1]).history
    return bool(forecast.history.dropna().equals(own.loc[: forecast.history.index[-1]].dropna()))


def _continued(past: Any, latest: Any) -> Forecast:
    """Return `latest`, preceded by the forecasts in `past` from earlier origins."""
    if not isinstance(latest, Forecast):
        raise InputError("Weights are learnt for one variable: name it in [forecast].")
    earlier = past.origins < latest.origins[0]
    return Forecast.concat([past.take(earlier), latest]) if earlier.any() else latest


def read_spec(path: PathLike, **sampling: Any) -> Spec:
    """Read and check a spec file, which holds a whole study in TOML.

    Parameters
    ----------
    path
        The spec. The manual's page on spec files gives its format.
    **sampling
        Options of `Model.fit`, such as `seed` and `draws`, that replace the file's.

    Returns
    -------
    Spec
        Its `run`, `backtest` and `sensitivity` methods do what the commands of those names do,
        but return the results instead of writing them.

    Raises
    ------
    InputError
        Naming the table and the key of a mistake, and the nearest right spelling.
    """
    path, overrides = Path(path), {k: v for k, v in sampling.items() if v is not None}
    text, tables = parse(path)
    with at(f"{path}, [sampling]"):
        seed = Sampling(**tables.get("sampling", {}) | overrides).seed
    with at(f"{path}, [outputs]"):
        outputs = Outputs(**tables.get("outputs", {}))
    members = members_of(path, tables, Calls(path.absolute().parent, seed), overrides)
    drawn = {} if "seed" in tables.get("sampling", {}) else {"seed": seed}
    return Spec(path, text, seed, members, tables, outputs, drawn | overrides)
