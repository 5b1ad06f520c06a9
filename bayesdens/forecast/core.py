"""The Forecast, in which every method ends."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens import storage
from bayesdens.data.horizons import horizons_between
from bayesdens.data.period_labels import period_label
from bayesdens.distributions.base import Array, Density, Seed
from bayesdens.exceptions import CensoredTailError, InputError
from bayesdens.files import PathLike
from bayesdens.forecast import arrays, display, selection, transforms
from bayesdens.forecast import bands as banding
from bayesdens.forecast import probabilities as chances
from bayesdens.forecast.censoring import Censoring, Region, as_region
from bayesdens.forecast.copula import Copula
from bayesdens.forecast.dates import ByRow, Date, Dates, labelled, matched
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.numbers import one_each
from bayesdens.forecast.parts import checked_parts
from bayesdens.forecast.paths import Copulas, path_values, random_values
from bayesdens.limits import MAX_DRAWS, check_count, check_limit

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(storage.Storable):
    """Predictive densities, one for each pair of origin and target.

    Results have a row for each target, or for each (origin, target) if there are several origins.
    A censored forecast says nothing about its tails: there, a quantile is NaN and a probability
    is a range, and moments are refused. `uncensored` completes the tails.

    Attributes
    ----------
    origins, targets
        Periods with an entry for each density, or integers if the forecast is undated. The origins
        may be the finer periods, as when monthly rounds forecast years.
    densities
        The complete densities, tails included.
    censoring
        The part that the forecast speaks for; None for all of it.
    history
        The outturns to draw before the fan.
    name, units
        What is forecast, and in what, for charts.
    point
        The point forecast that each density was built around, if any.
    plug_in
        The same densities at one estimate of the parameters, without its uncertainty.
    joint
        Whether the densities are `Draws` that line up as paths through an origin's targets.
    notes
        Facts about how the forecast was made, such as the origins at which a backtest failed.
    target_style
        How the targets are written in results, such as ``"{first}-{last2}"`` for 2024-25. These
        labels are also accepted wherever a target is asked for.
    copula
        The `Copula` that joins the densities of an origin into paths, or one for each origin.
    baseline
        The forecast that a tilted or conditional one came from.

    Examples
    --------
    >>> densities = [bd.distributions.normal(2.0, 0.5), bd.distributions.normal(2.5, 1.0)]
    >>> forecast = bd.Forecast("2024Q4", ["2025Q1", "2025Q2"], densities, name="Inflation")
    >>> forecast.probability(above=3)["low"].round(2).tolist()
    [0.02, 0.31]
    """

    origins: pd.Index
    targets: pd.Index
    densities: Sequence[Density]
    _: KW_ONLY
    censoring: Censoring | None = None
    history: pd.Series | None = None
    name: str | None = None
    units: str | None = None
    point: Any = None
    plug_in: Sequence[Density] | None = None
    joint: bool = False
    notes: dict[str, Any] = field(default_factory=dict)
    target_style: str | None = None
    copula: Copulas = None
    baseline: Forecast | None = None

    def __post_init__(self) -> None:
        for name, value in checked_parts(self).items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_draws(
        cls,
        draws: ArrayLike,
        origin: Date | None = None,
        *,
        weights: ArrayLike | None = None,
        history: pd.Series | None = None,
        first_step: int = 1,
        name: str | None = None,
        units: str | None = None,
    ) -> Forecast:
        """Make a forecast from simulated paths.

        Parameters
        ----------
        draws
            An array shaped (draw, step) or (chain, draw, step), a DataFrame or a DataArray. Dates
            or horizons among the labels are followed, whichever axis they are on.
        origin
            When the forecast was made. By default it is the last period of `history`, or else
            `first_step` periods before the first date. With no dates, the forecast is undated.
        weights
            One for each path; equal by default.
        history
            The outturns to draw before the fan.
        first_step
            The horizon of the first step, where the labels do not say; 1 by default.
        name, units
            What is forecast, and in what, for charts.

        Examples
        --------
        >>> bd.Forecast.from_draws(np.ones((4, 100, 2)), "2024Q4").index.astype(str).tolist()
        ['2025Q1', '2025Q2']
        """
        fields = arrays.fields_from_draws(draws, origin, weights, history, first_step)
        fields.update(name=name or fields["name"], units=units or fields["units"])
        return cls(**fields)

    @classmethod
    def concat(cls, forecasts: Sequence[Forecast]) -> Forecast:
        """Join `forecasts` from different origins. History and labels come from the last."""
        return selection.concat(forecasts)

    def __len__(self) -> int:
        return len(self.densities)

    @property
    def horizons(self) -> Array:
        """For each row, the origin's periods up to the target's last one: target minus origin."""
        return horizons_between(self.origins, self.targets)

    @property
    def copulas(self) -> tuple[Copula, ...]:
        """The copula of each origin; empty if the forecast has none."""
        return (self.copula,) if isinstance(self.copula, Copula) else self.copula or ()

    @property
    def has_paths(self) -> bool:
        """Whether joint draws or a copula say how the targets of an origin move together."""
        drawn = self.joint and all(isinstance(density, Draws) for density in self.densities)
        return drawn or self.copula is not None

    def label(self, target: pd.Period | int) -> str:
        """Return `target` as this forecast writes it."""
        return period_label(target, self.target_style)

    @property
    def origin_style(self) -> str | None:
        """How the origins are written: like the targets, if they are the same kind of period."""
        return self.target_style if self.origins.dtype == self.targets.dtype else None

    @cached_property
    def _labels(self) -> dict[str, pd.Index]:
        origins = labelled(self.origins, self.origin_style)
        return {"origin": origins, "target": labelled(self.targets, self.target_style)}

    @property
    def origin(self) -> pd.Period:
        """The origin of a forecast that has only one."""
        if self.origins[0] != self.origins[-1]:
            raise InputError(
                f"This forecast has {self.origins.nunique()} origins: choose one with "
                f"select(origin='{self.origins[-1]}')."
            )
        return self.origins[0]

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows of results."""
        if self.origins[0] == self.origins[-1]:
            return self._labels["target"]
        return pd.MultiIndex.from_arrays(list(self._labels.values()))

    @property
    def rows(self) -> pd.DataFrame:
        """The origin, target and horizon of each density."""
        return pd.DataFrame({**self._labels, "horizon": self.horizons})

    @property
    def alpha(self) -> float:
        """The probability in the censored tails; 0 if there are none."""
        return self.censoring.alpha if self.censoring else 0.0

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The censoring bounds `lower` and `upper`, and the cdf there: `p_lower`, `p_upper`."""
        rule = self.censoring
        rows = [rule.limits(d) if rule else (-np.inf, np.inf, 0.0, 1.0) for d in self.densities]
        return pd.DataFrame(rows, self.index, ["lower", "upper", "p_lower", "p_upper"])

    def take(self, positions: ArrayLike) -> Forecast:
        """Return the rows at these `positions`, or where a mask is true."""
        return selection.take(self, positions)

    def by_origin(self) -> list[Forecast]:
        """Return the forecast made at each origin, earliest first."""
        origins = self.origins.unique()
        return [self] if len(origins) == 1 else [self.take(self.origins == o) for o in origins]

    def latest(self) -> Forecast:
        """Return the forecast made at the last origin."""
        last = self.origins == self.origins[-1]
        return self if last.all() else self.take(last)

    def select(
        self,
        *,
        origin: Dates | None = None,
        target: Dates | None = None,
        horizon: Dates | None = None,
    ) -> Forecast:
        """Return the rows with this `origin`, `target` and `horizon`, each one value or a list."""
        return self.take(selection.chosen_rows(self, origin=origin, target=target, horizon=horizon))

    def by_row(self, values: ByRow, what: str = "values") -> Array:
        """Return a number for each row, from `values` that are one for all, a list or a Series.

        A Series or a dict is matched by target, or by origin and target, and gives NaN where it
        has none. `what` names the values in messages.
        """
        if isinstance(values, Mapping | pd.Series):
            values = pd.Series(values)
            values = matched(values, self.origins, self.targets, what, self.target_style)
        return one_each(values, len(self), what)

    def uncensored(self) -> Forecast:
        """Return the forecast with its tails completed by the fitted densities."""
        return replace(self, censoring=None, baseline=self.baseline and self.baseline.uncensored())

    def censored(self, alpha: float, region: str = "shortest") -> Forecast:
        """Return the forecast with the outer `alpha` of each density left undescribed.

        What remains is the "shortest" `region` (the default) or the "central" one. If the forecast
        is already censored, that must lie within the old region.
        """
        result = replace(self, censoring=Censoring(alpha, as_region(region)) if alpha else None)
        if self.censoring and result.censoring != self.censoring:
            (low, high), (start, end) = (one.limits.to_numpy().T[:2] for one in (self, result))
            margin = 1e-6 * (end - start) if alpha else 0.0
            if alpha < self.alpha or np.any((start < low - margin) | (end > high + margin)):
                raise self._tail_error(f"a {region} {1 - alpha:.0%} region")
        return result

    def reweighted(self, weights: ArrayLike) -> Forecast:
        """Return the forecast with `weights` on its posterior draws, or on its paths."""
        densities = [density.reweighted(weights) for density in self.densities]
        return replace(self, densities=densities, plug_in=None)

    def steadied(self, steady: bool = True) -> Forecast:
        """Return the forecast with the shortest bands of any draws placed by a smooth fit.

        New forecasts are like that already. With `steady` false the kernel estimate places them,
        as in release 0.1, and they wobble more from one sample to the next.
        """
        densities = [density.steadied(steady) for density in self.densities]
        baseline = self.baseline and self.baseline.steadied(steady)
        return replace(self, densities=densities, baseline=baseline)

    def transform(self, function: transforms.Function, *, units: str | None = None) -> Forecast:
        """Return the forecast of a function of the variable, with its history and its paths.

        Parameters
        ----------
        function
            Any function that rises throughout or falls throughout, such as ``np.exp``. Or the name
            "exp", "log", "from_log_level" (100 log z to z), "from_log_change" (to per cent) or
            "annualise_quarterly".
        units
            The units of the result; by default it has none.

        Examples
        --------
        >>> logs = bd.Forecast.from_draws([0.0, 1.0, 2.0], "2024Q4")
        >>> logs.transform(np.exp).median().round(3).tolist()
        [2.718]
        """
        return transforms.transform(self, function, units)

    def clip(self, lower: ByRow | None = None, upper: ByRow | None = None) -> Forecast:
        """Return the forecast with a floor `lower` or a ceiling `upper`, matched as in `by_row`.

        The probability beyond a bound is held at the bound, and all else is left as it is.
        """
        return transforms.clip(self, lower, upper)

    def _tail_error(self, what: str) -> CensoredTailError:
        return CensoredTailError(
            f"This forecast says nothing about its outer {100 * self.alpha:g}%, so it cannot give "
            f"{what}. Call uncensored() to complete the tails with the fitted family."
        )

    def pdf(self, x: ArrayLike) -> pd.DataFrame:
        """Return the density, with a column for each `x`; NaN in a censored tail."""
        return chances.in_region(self, "pdf", np.ravel(x).astype(float))

    def cdf(self, x: ArrayLike) -> pd.DataFrame:
        """Return the cdf, with a column for each `x`; NaN in a censored tail."""
        return chances.in_region(self, "cdf", np.ravel(x).astype(float))

    def quantiles(self, probabilities: ArrayLike) -> pd.DataFrame:
        """Return a column of quantiles for each of the `probabilities`; NaN in a censored tail."""
        return chances.in_region(
            self, "ppf", banding.as_probabilities(probabilities, "probability")
        )

    def cdf_range(self, x: ByRow) -> tuple[Array, Array]:
        """Return the least and the most that the cdf can be at `x`, matched as in `by_row`."""
        return chances.cdf_range(self, self.by_row(x), strict=False)

    def percentiles(self, values: ByRow) -> pd.DataFrame:
        """Return where `values`, matched as in `by_row`, stand in the fan, from 0 to 100.

        In a censored tail the `percentile` is NaN, and lies between `low` and `high`. On an atom,
        these are its two ends and the percentile is its middle.
        """
        return chances.percentiles(self, values)

    def probability(
        self, *, above: ByRow | None = None, below: ByRow | None = None, inclusive: bool = False
    ) -> pd.DataFrame:
        """Return the probability of an outturn `above` one value, `below` another, or between.

        The thresholds are matched as in `by_row`, and an outturn equal to one counts only if
        `inclusive`. The columns `low` and `high` are equal unless the event reaches into a
        censored tail.
        """
        return chances.probability(self, above, below, inclusive)

    def band_region(self, region: str | None = None) -> Region:
        """Return `region`, or the kind of band that this forecast has by default."""
        if region is None and self.censoring:
            return self.censoring.region if self.censoring.left_tail is None else "central"
        return as_region(region or "shortest")

    def bands(
        self,
        levels: ArrayLike = banding.LEVELS,
        *,
        region: str | None = None,
        credible: float = 0.9,
    ) -> pd.DataFrame:
        """Return the bands of the fan, with a row for each target, level and piece.

        Parameters
        ----------
        levels
            The probability inside each band; 0.3, 0.6 and 0.9 by default.
        region
            "shortest" or "central". The default is shortest, unless the forecast is censored at a
            central region. The shortest band of a multimodal density may have several pieces.
        credible
            The posterior probability between `lower_low` and `lower_high`, and between
            `upper_low` and `upper_high`; 0.9 by default. These limits are NaN unless the density
            is a mixture over posterior draws.

        An edge in a censored tail is NaN.
        """
        kind, wanted = self.band_region(region), banding.as_probabilities(levels, "band level")
        banding.as_probabilities(credible, "credible level")
        return banding.band_table(self, wanted, kind, credible)

    def _summarise(self, name: str, of: Callable[[Density], Any]) -> pd.Series:
        return pd.Series([float(of(d)) for d in self.densities], self.index, name=name)

    def _moment(self, name: str, what: str) -> pd.Series:
        if self.censoring:
            raise self._tail_error(what)
        return self._summarise(name, lambda density: getattr(density, name)())

    def median(self) -> pd.Series:
        """Return the medians."""
        return self.quantiles(0.5)[0.5].rename("median")

    def mode(self) -> pd.Series:
        """Return the points of highest density; NaN in a censored tail."""
        modes = self._summarise("mode", lambda density: density.mode())
        return modes.where(modes.between(self.limits["lower"], self.limits["upper"]))

    def mean(self) -> pd.Series:
        """Return the means of an uncensored forecast."""
        return self._moment("mean", "a mean")

    def var(self) -> pd.Series:
        """Return the variances of an uncensored forecast."""
        return self._moment("var", "a variance")

    def std(self) -> pd.Series:
        """Return the standard deviations of an uncensored forecast."""
        return self._moment("std", "a standard deviation")

    def skewness(self) -> pd.Series:
        """Return the third standardised moments of an uncensored forecast."""
        return self._moment("skewness", "a skewness")

    def draws(self, size: int = 1000, *, seed: Seed = None) -> pd.DataFrame:
        """Return `size` random draws of an uncensored forecast, with a column for each target.

        If the forecast has paths, the columns of one origin are a path. All others are
        independent. `seed` fixes the draws.
        """
        if self.censoring:
            raise self._tail_error("draws")
        check_limit(check_count("size", size), MAX_DRAWS, "draws")
        rng = np.random.default_rng(seed)
        blocks = [random_values(one, size, rng) for one in self.by_origin()]
        return pd.DataFrame(np.column_stack(blocks), columns=self.index)

    def paths(self) -> tuple[pd.DataFrame, Array]:
        """Return the joint paths, with a row a path and a column a target, and their weights."""
        if not self.has_paths:
            raise InputError(
                "This forecast has a density for each target but no joint paths, so it cannot "
                "answer questions about several targets at once, such as annual averages."
            )
        if self.censoring:
            raise self._tail_error("paths")
        values, weights = path_values(self.select(origin=self.origin))
        return pd.DataFrame(values, columns=self.index), weights

    def to_xarray(
        self, *, chains: int = 1, draws: int | None = None, seed: Seed = 0
    ) -> xr.DataArray:
        """Return one origin's uncensored draws with dimensions chain, draw and target.

        `draws` is the number in each of the `chains`: by default all the paths, or else 1,000.
        Weighted paths are resampled with `seed`. Each target also has a `horizon` and a `date`,
        its first day, and `from_draws` reads the result back.
        """
        return arrays.to_xarray(self, chains, draws, seed)

    def save(self, path: PathLike) -> None:
        """Write the forecast to `path` as netCDF, for `bayesdens.load`."""
        storage.save(self, path)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
