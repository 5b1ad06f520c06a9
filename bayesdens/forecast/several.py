"""The forecasts of several variables from one model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdens import storage
from bayesdens.distributions.base import Seed
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.files import PathLike
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ByRow
from bayesdens.forecast.transforms import Function

if TYPE_CHECKING:
    import xarray as xr


class UnknownVariableError(InputError, KeyError):
    """A name that is not among the variables of a `ForecastSet`."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class ForecastSet(Mapping[str, Forecast], storage.Storable):
    """A Forecast for each variable. Where they are joint, path i of each is the same future.

    Parameters
    ----------
    forecasts
        The forecasts by the name of their variable, as `self["gdp"]` gives them back.
    """

    forecasts: Mapping[str, Forecast]

    def __getitem__(self, name: str) -> Forecast:
        if name not in self.forecasts:
            raise UnknownVariableError(*unknown_name("variable", name, self.forecasts).args)
        return self.forecasts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.forecasts)

    def __len__(self) -> int:
        return len(self.forecasts)

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.values()))

    def _repr_html_(self) -> str:
        return "".join(forecast._repr_html_() for forecast in self.values())

    def reweighted(self, weights: ArrayLike) -> "ForecastSet":
        """Return the forecasts with `weights` on the posterior draws, or on the paths."""
        return ForecastSet({name: one.reweighted(weights) for name, one in self.items()})

    def _by_variable(self, given: Any) -> Mapping[str, Any]:
        """Return a setting for each variable, from a dict of some or from one for all."""
        if not isinstance(given, Mapping):
            return {} if given is None else dict.fromkeys(self, given)
        if unknown := [name for name in given if name not in self]:
            raise unknown_name("variable", unknown[0], self.forecasts)
        return given

    def latest(self) -> "ForecastSet":
        """Return each variable's forecast from its last origin."""
        return ForecastSet({name: one.latest() for name, one in self.items()})

    def uncensored(self) -> "ForecastSet":
        """Return the forecasts with their tails completed by the fitted densities."""
        return ForecastSet({name: one.uncensored() for name, one in self.items()})

    def steadied(self, steady: bool = True) -> "ForecastSet":
        """Return the forecasts after `Forecast.steadied`, which describes `steady`."""
        return ForecastSet({name: one.steadied(steady) for name, one in self.items()})

    def transform(
        self,
        function: Function | Mapping[str, Function],
        *,
        units: str | Mapping[str, str] | None = None,
    ) -> "ForecastSet":
        """Return the forecasts after `Forecast.transform`.

        `function` and `units` are each one for all the variables, or a dict for some of them.
        """
        functions, named = self._by_variable(function), self._by_variable(units)
        changed = {n: self[n].transform(one, units=named.get(n)) for n, one in functions.items()}
        return ForecastSet({**self, **changed})

    def clip(
        self,
        lower: ByRow | Mapping[str, ByRow] | None = None,
        upper: ByRow | Mapping[str, ByRow] | None = None,
    ) -> "ForecastSet":
        """Return the forecasts after `Forecast.clip`, such as ``lower={"interest_rate": 0}``.

        `lower` and `upper` are each one for all the variables, or a dict for some of them. The
        other variables do not respond to a bound.
        """
        floors, ceilings = self._by_variable(lower), self._by_variable(upper)
        if not floors and not ceilings:
            raise InputError("Give a floor with lower=, a ceiling with upper=, or both.")
        changed = {n: self[n].clip(floors.get(n), ceilings.get(n)) for n in {*floors, *ceilings}}
        return ForecastSet({**self, **changed})

    def to_xarray(
        self, *, chains: int = 1, draws: int | None = None, seed: Seed = 0
    ) -> "xr.Dataset":
        """Return each variable's `Forecast.to_xarray`, with NaN at any target that it lacks.

        `chains`, `draws` and `seed` are as they are there.
        """
        import xarray as xr

        # One seed keeps joint paths together when they are resampled.
        shared = int(np.random.default_rng(seed).integers(2**32))
        arrays = [
            one.to_xarray(chains=chains, draws=draws, seed=shared + i * (not one.joint)).rename(
                name
            )
            for i, (name, one) in enumerate(self.items())
        ]
        if len({array.attrs.get("freq") for array in arrays}) > 1:
            raise InputError("The variables have different frequencies: convert each by itself.")
        if len({array.attrs.get("origin") for array in arrays}) > 1:
            arrays = [array.drop_vars("horizon") for array in arrays]
        merged = xr.merge(
            arrays, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts"
        )
        return merged.sortby("date" if "date" in merged.coords else "target")

    def save(self, path: PathLike) -> None:
        """Write the forecasts to `path` as netCDF, for `bayesdens.load`."""
        storage.save(self, path)
