"""The posterior of a censored model, and its fan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesdens.data.track_record import Origin, TrackRecord
from bayesdens.data.track_records import TrackRecords
from bayesdens.distributions.base import Array, Density, Seed
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.censored import explanation
from bayesdens.models.censored.exact_hits import WithExactHits
from bayesdens.models.censored.fit_tables import ERROR_COLUMNS, known_at_fan
from bayesdens.models.error_paths import error_copula
from bayesdens.models.fit import Fit
from bayesdens.models.inference.power_scaling import PowerScaling
from bayesdens.models.priors import Prior
from bayesdens.models.projections import Points, Projection, projection_of

if TYPE_CHECKING:
    from bayesdens.models.censored.model import CensoredErrors


@dataclass(frozen=True)
class _Fan:
    """The errors' densities at some horizons, with a column for each in the draws."""

    draws: Mapping[str, Array]
    at_mode: pd.DataFrame

    def _with_hits(self, density: Density, column: int, shift: float) -> Density:
        share = self.at_mode["exact"].iloc[column] if "exact" in self.at_mode else 0.0
        return WithExactHits(density, float(shift), float(share)) if share else density

    def density(self, column: int, shift: float) -> Density:
        values = {name: self.at_mode[name].iloc[column] for name in ERROR_COLUMNS}
        values |= {name: v[:, column] if v.ndim == 2 else v for name, v in self.draws.items()}
        mixture = Mixture(TwoPiece(**values | {"mu": values["mu"] + shift}))
        return self._with_hits(mixture, column, shift)

    def plug_in(self, column: int, shift: float) -> Density:
        mu, *rest = (self.at_mode[name].iloc[column] for name in ERROR_COLUMNS)
        return self._with_hits(TwoPiece(mu + shift, *rest), column, shift)

    def take(self, columns: Array) -> _Fan:
        draws = {name: v[:, columns] if v.ndim == 2 else v for name, v in self.draws.items()}
        return _Fan(draws, self.at_mode.iloc[columns])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CensoredFit(Fit):
    """A fit of `CensoredErrors`.

    A fit of several records has the record first in every table, and ``fit["CAN"]`` is one
    record's part of it.

    Attributes
    ----------
    table
        For each horizon: the errors there are (`n`) and those `censored`; what an error is worth
        as a share of an independent one (`eta`), and so all of them (`effective_n`); the censoring
        bounds `lower` and `upper`, and whether they `converged`; and the posterior mode. Bounds
        and parameters are those of the latest origin.
    errors
        For each error: whether it is `censored`, and in which `tail`. `share` is 1 beyond a bound,
        and a fraction for an error just inside one. Then come its own bounds, its density at the
        posterior mode, and the probability `pit` that this gave to a lower error.
    today
        The drivers and covariates at the latest origin, for each horizon; None if there are none.
    failures
        For each of several records that had to be left out, the reason.
    joint
        Whether its forecasts have joint paths unless told otherwise.
    part
        The record's name, if this is one record's part of a fit of several.
    """

    model: CensoredErrors
    table: pd.DataFrame
    errors: pd.DataFrame
    today: pd.DataFrame | None = None
    failures: Mapping[str, str] = field(default_factory=dict)
    joint: bool = False
    part: str | None = None

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        errors = fields["errors"]
        if "pit" not in errors:  # All the errors at one horizon had the same density.
            own = fields["table"].loc[errors["horizon"], ["lower", "upper", *ERROR_COLUMNS]]
            pit = TwoPiece(*(own[name].to_numpy() for name in ERROR_COLUMNS)).cdf(errors["error"])
            origin = errors["target"] - errors["horizon"]
            errors = errors.assign(origin=origin).join(own.set_axis(errors.index)).assign(pit=pit)
        return cls(**fields | {"errors": errors})

    @property
    def pooled(self) -> bool:
        """Whether this is a fit of several records."""
        return isinstance(self.data, TrackRecords)

    @property
    def parameters(self) -> list[str]:
        posterior = self.idata["posterior"].data_vars
        return [name for name, values in posterior.items() if "fan" not in values.dims]

    def priors(self) -> dict[str, Prior | str]:
        priors = self.model.for_data(self.data).all_priors() | self.added_priors
        # Which priors are in force depends on the data: one record has no spread among records.
        sampled = self.idata["log_prior"].data_vars if "log_prior" in self.idata else priors
        return {k: prior for k, prior in priors.items() if k in sampled or k in self.model.priors}

    @property
    def censored(self) -> pd.DataFrame:
        """The rows of `errors` that lie beyond the bounds."""
        return self.errors[self.errors["censored"]]

    @property
    def bounds(self) -> pd.DataFrame:
        """The censoring bounds of an error at each horizon, at the latest origin."""
        return self.table[["lower", "upper"]]

    def _columns_of(self, name: str) -> Array:
        """Return the rows of `table` that are one record's."""
        if not self.pooled:
            return np.arange(len(self.table))
        names = self.table.index.get_level_values("record")
        if name in self.failures:
            raise InputError(f"{name} was left out: {self.failures[name]}")
        if name not in names:
            raise unknown_name("record", name, list(names.unique()))
        return np.flatnonzero(names == name)

    def __getitem__(self, name: str) -> CensoredFit:
        if not self.pooled:
            raise InputError("This is the fit of one record, so it has no parts by name.")
        columns, tree = self._columns_of(name), self.stored_tree()
        table = self.table.iloc[columns].droplevel("record")
        posterior = tree["posterior"].to_dataset().isel(fan=columns).sel(record=name, drop=True)
        groups = {g: tree[g].to_dataset() for g in ("sample_stats", "log_prior") if g in tree}
        groups["posterior"] = posterior.rename(fan="horizon").assign_coords(
            horizon=table.index.to_numpy()
        )
        errors = self.errors[self.errors["record"] == name].drop(columns="record")
        return replace(
            self,
            data=self.data[name],
            data_hash="",
            idata=type(tree).from_dict(groups),
            deferred={},
            table=table,
            errors=errors.reset_index(drop=True),
            today=None if self.today is None else self.today.iloc[columns].droplevel("record"),
            failures={},
            part=name,
        )

    def _one_record(self, what: str) -> None:
        if self.pooled:
            name = self.table.index[0][0]
            raise InputError(
                f"This fit has several records. Choose one, as in fit[{name!r}].{what}."
            )

    def _latest_fan(self) -> _Fan:
        posterior = self.idata["posterior"].data_vars
        return _Fan(
            {name: self.draws(name) for name in ERROR_COLUMNS if name in posterior}, self.table
        )

    def error_density(self, horizon: int, *, shift: float = 0.0) -> Density:
        """Return the posterior predictive density of an error at the latest origin.

        Parameters
        ----------
        horizon
            One of the horizons in `table`.
        shift
            A number to add, such as the point forecast; 0 by default.
        """
        self._one_record("error_density")
        if horizon not in self.table.index:
            raise InputError(f"The fit has no horizon {horizon}, only {self.table.index.tolist()}.")
        return self._latest_fan().density(self.table.index.get_loc(horizon), shift)

    def _stored_columns(self, name: str, data: Any, around: Projection) -> Array | None:
        """Return where the posterior holds this round's fan, or None if it does not."""
        columns = self._columns_of(name)
        found = self.table.index.get_level_values("horizon")[columns].get_indexer(around.horizons)
        moves = self.today is not None or (self.model.edited and self.model.term_structure)
        latest = not isinstance(data, TrackRecord) or around.origin == data.origins[-1]
        return columns[found] if (found >= 0).all() and (latest or not moves) else None

    def _fans_at(self, rounds: Mapping[str, Projection]) -> dict[str, _Fan]:
        """Return the fans at other rounds, by putting the draws through the model again."""
        from bayesdens.models.inference.compiled_model import compile_model

        if self.part is not None:
            raise InputError(
                f"This is only {self.part}'s part of a fit of several records. Ask the whole fit "
                "for a fan at another round."
            )
        model = self.model.at_rounds(rounds)
        compiled, design = compile_model(model.build(self.data)), model.design(self.data)
        if lost := set(self.log_terms()) - set(compiled.totals):
            raise InputError(
                f"The fit has {', '.join(sorted(lost))}, which build does not make. Put the change "
                "into a subclass, so that the model can be built for another round."
            )
        draws = {name: self.draws(name) for name in compiled.slices}
        values, _ = compiled.record(compiled.positions(draws, [len(self.draws("sigma"))]))
        values = {name: values[name] for name in ERROR_COLUMNS if name in values}
        middles = {name: self.table[name].iloc[0] for name in ERROR_COLUMNS}
        middles |= {
            name: np.median(values[name], axis=0) for name in values.keys() & {"mu", "sigma"}
        }
        whole = _Fan(values, design.fan[["exact"]].assign(**middles))
        return {name: whole.take(np.flatnonzero(design.fan["record"] == name)) for name in rounds}

    def _pits(self, name: str, record: TrackRecord) -> Array:
        """Return `pit` for each row of the record's own errors, and NaN for those not fitted."""
        errors = self.errors[self.errors["record"] == name] if self.pooled else self.errors
        keys = ["origin", "horizon"]
        fitted = errors[[*keys, "pit"]].astype({"origin": record.table["origin"].dtype})
        return record.errors()[keys].merge(fitted, how="left")["pit"].to_numpy()

    def forecast(
        self,
        steps: int | None = None,
        *,
        seed: Seed = None,
        projection: Points | Mapping[str, Points] | None = None,
        origin: Origin | None = None,
        joint: bool | None = None,
    ) -> Forecast:
        """Return the fan: the mixture over posterior draws, censored at its own region.

        A fit of several records gives a `ForecastSet`, with a fan for each.

        Parameters
        ----------
        steps
            The longest horizon to include; by default all.
        seed
            Fixes the joint paths. The densities are exact given the draws.
        projection
            The point forecasts: a Series by target, or a number for each fitted horizon. The
            default is the record's projection at `origin`, or zero for bare errors. With several
            records it is a mapping of their names to each. If it is from a later round than the
            record's latest, its revisions count as news.
        origin
            When the projection was made: by default the record's latest round, or the round that
            the targets of `projection` imply.
        joint
            False leaves out the joint paths, whose dependence is learnt from the record.
        """
        given: Any = {"": projection}
        records = {"": self.data}
        if self.pooled:
            given = {} if projection is None else projection
            if not isinstance(given, Mapping):
                raise InputError(
                    "With several records, projection is a mapping of their names to each."
                )
            for name in given:
                self._columns_of(name)
            records = {name: self.data[name] for name in self.table.index.unique("record")}
        horizons = self.table.index.get_level_values("horizon")
        rounds = {
            name: projection_of(
                data, horizons[self._columns_of(name)].tolist(), steps, given.get(name), origin
            )
            for name, data in records.items()
        }
        stored = {
            name: self._stored_columns(name, records[name], one) for name, one in rounds.items()
        }
        latest = self._latest_fan()
        fans = {name: latest.take(at) for name, at in stored.items() if at is not None}
        if others := {name: one for name, one in rounds.items() if name not in fans}:
            fans |= self._fans_at(others)

        forecasts, rng = {}, self.rng(seed)
        for name, around in rounds.items():
            copula, data, points = None, records[name], list(enumerate(around.points))
            if isinstance(data, TrackRecord) and (self.joint if joint is None else joint):
                pits, own_seed = self._pits(name, data), int(rng.integers(2**32))
                copula = error_copula(data, around.horizons, pits=pits, seed=own_seed)
            forecasts[name] = around.forecast(
                [fans[name].density(*point) for point in points],
                censoring=self.model.censoring,
                plug_in=[fans[name].plug_in(*point) for point in points],
                copula=copula,
            )
        return ForecastSet(forecasts) if self.pooled else forecasts[""]  # type: ignore[return-value]

    def _situation(self, forecast: Forecast | None) -> explanation.Situation:
        """Return what was known at the round of `forecast`, by default the latest."""
        scale = pd.Series(np.median(self.draws("sigma"), axis=0), self.table.index)
        if forecast is None:
            return explanation.Situation(self.today, scale)
        self._one_record("width")
        points = np.zeros(len(forecast)) if forecast.point is None else np.asarray(forecast.point)
        around = Projection(forecast.origin, forecast.targets, forecast.horizons, points, {})
        if (at := self._stored_columns("", self.data, around)) is not None:
            return explanation.Situation(
                None if self.today is None else self.today.iloc[at], scale.iloc[at]
            )
        sigma = self._fans_at({"": around})[""].draws["sigma"]
        return explanation.Situation(
            known_at_fan(self.model.at_rounds({"": around}).design(self.data)),
            pd.Series(np.median(sigma, axis=0), pd.Index(around.horizons, name="horizon")),
        )

    def width(self, forecast: Forecast | None = None) -> pd.DataFrame:
        """Return today's scale against the long run's, for each horizon.

        Parameters
        ----------
        forecast
            A fan that this fit gave for another round, to explain in the place of the latest.

        Returns
        -------
        DataFrame
            The posterior medians of the `scale` at the latest origin, of the `long_run` scale that
            it would be with every driver and covariate at its average, and their `ratio`. A ratio
            of 1.2 means that the fan is a fifth wider than usual.
        """
        return explanation.width(self, self._situation(forecast))

    def drivers(self, horizon: int | None = None, forecast: Forecast | None = None) -> pd.DataFrame:
        """Return what has moved the fan away from its long-run shape.

        Parameters
        ----------
        horizon
            The horizon to explain. By default the figures are averages over all horizons.
        forecast
            A fan that this fit gave for another round, to explain in the place of the latest.

        Returns
        -------
        DataFrame
            For each driver and covariate: its `value`, which is 0 when it is neutral or average;
            the `scale_factor` by which it multiplies the fan's width; and the `mode_shift` that it
            adds to the mode, in the data's units. It is empty if the fan does not move over time.
        """
        return explanation.drivers(self, self._situation(forecast), horizon)

    def past_fans(self, horizon: int | None = None) -> Forecast:
        """Return the fans that this fit gives to the record's past rounds, at the posterior mode.

        Each follows what was known at its origin, but the parameters have seen every error. For an
        honest record, use `backtest`.

        Parameters
        ----------
        horizon
            The horizon to keep; by default all. Where rounds move between months, each target has
            the round that is nearest to it.
        """
        self._one_record("past_fans")
        return explanation.past_fans(self, horizon)

    def power_scaling(self) -> PowerScaling:
        from bayesdens.models.censored.sensitivity import CensoredScaling

        return CensoredScaling(self)

    def _describe(self) -> list[str]:
        table = self.table
        lines = [f"{table['n'].sum()} errors, {table['censored'].sum()} of them censored."]
        if (table["eta"] < 1).any():
            low, high = (f"{eta:.2f}" for eta in (table["eta"].min(), table["eta"].max()))
            lines.append(
                "A generalised posterior: since errors overlap, each counts as "
                f"{low if low == high else f'{low} to {high}'} of an independent one."
            )
        if self.today is not None and not self.pooled:
            lines.append(f"The fan is {self.width()['ratio'].mean():.2f} times as wide as usual.")
        return [*super()._describe(), " ".join(lines)]
