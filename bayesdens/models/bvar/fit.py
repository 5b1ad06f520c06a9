"""A fitted BVAR and its forecasts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdens.data.panel import Panel
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.forecast.several import ForecastSet
from bayesdens.models import lagged
from bayesdens.models.bvar import layout
from bayesdens.models.bvar.conditions import PathsByName
from bayesdens.models.bvar.conjugate import Conjugate
from bayesdens.models.bvar.dated_forecasts import forecasts_of
from bayesdens.models.bvar.regression import Regression, endogenous
from bayesdens.models.fit import Fit
from bayesdens.models.inference.label_index import with_label_index
from bayesdens.models.inference.tree import with_second_names
from bayesdens.models.volatility import volatility_table

if TYPE_CHECKING:
    from xarray import DataTree

    from bayesdens.models.bvar.model import BVAR

#: The share of explosive draws is counted among about this many, since eigenvalues are slow.
_ROOTS_CHECKED = 500
_PARAMETERS = (
    "tightness",
    "volatility_step",
    "nu",
    "latest_volatility",
    "impact",
    "intercept",
    "exogenous",
    "coefficients",
)


def with_labels(tree: DataTree) -> DataTree:
    """Return the tree with `variable` as a second name for `series`, and `date` for `time`."""
    return with_second_names(tree, variable="series", date="time")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BVARFit(Fit):
    """A fit of `BVAR`.

    Attributes
    ----------
    tightness
        The tightness that was given or chosen; None if it is in the posterior.
    """

    model: BVAR
    data: Panel
    tightness: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "idata", with_labels(self.idata))
        posterior = self.idata["posterior"]
        if "observed_data" in self.idata.children and "std_coefficients" not in posterior:
            # PyMC's own functions need the model's free variables.
            shape, priors = posterior["intercept"].shape[:2], self.model.all_priors()
            coords = layout.coords_of(self.design, priors)
            coords["wave"] = np.arange(1, len(self.design.dates))
            arrays = {
                name: (("chain", "draw", *layout.DIMS[name]), one.reshape(*shape, *one.shape[1:]))
                for name, one in self._auxiliary().items()
            }
            data = posterior.to_dataset().assign(arrays)
            posterior.dataset = data.assign_coords(
                {dim: coords[str(dim)] for dim in data.dims if dim not in data.indexes}
            )
        super().__post_init__()
        object.__setattr__(self, "idata", with_label_index(self.idata, "time", "date", "equation"))

    @cached_property
    def design(self) -> Regression:
        """The standardised regression that was estimated."""
        return self.model._design(self.data)

    def standard_draws(self) -> layout.Standard:
        """Return the draws in the units of `design`."""
        names = [name for name in (*_PARAMETERS, "volatility") if name in self.idata["posterior"]]
        return layout.standardised({name: self.draws(name) for name in names}, self.design)

    def _auxiliary(self) -> dict[str, Array]:
        return layout.auxiliary(self.standard_draws(), self.design, self.model.all_priors())

    def stored_tree(self, *, everything: bool = False) -> DataTree:
        """Return `idata` as a file holds it: by default, without what loading computes again."""
        tree = super().stored_tree(everything=everything).copy()
        posterior = tree["posterior"]
        if everything or self.model.edited or "std_coefficients" not in posterior:
            return tree
        again = self._auxiliary()
        if all(name in posterior and np.allclose(self.draws(name), again[name]) for name in again):
            posterior.dataset = posterior.to_dataset().drop_vars(again)
        return tree

    @property
    def parameters(self) -> list[str]:
        """The model's parameters, and any that an edit of `build` adds."""
        found = list(self.idata["posterior"].data_vars)
        hidden = (*_PARAMETERS, *layout.AUXILIARY, "volatility")
        return [n for n in _PARAMETERS if n in found] + [n for n in found if n not in hidden]

    def largest_roots(self) -> Array:
        """Return the largest root of each draw. Above 1 is explosive.

        ``forecast.reweighted(fit.largest_roots() < 1)`` keeps the stationary draws alone.
        """
        return lagged.largest_roots(self.draws("coefficients"))

    @cached_property
    def _some_roots(self) -> Array:
        draws = self.draws("coefficients")
        return lagged.largest_roots(draws[:: max(1, len(draws) // _ROOTS_CHECKED)])

    @property
    def explosive_share(self) -> float:
        """The share of draws with a root above 1, among 500 or more that are evenly spaced."""
        return float(np.mean(self._some_roots > 1))

    def log_marginal_likelihood(self) -> float:
        """Return the log density of the sample at the fit's tightness, under constant volatility.

        It is conditional on the first lags, so compare only fits that explain the same periods.
        """
        if self.model.volatility != "constant" or self.tightness is None:
            raise InputError("The marginal likelihood needs constant volatility and one tightness.")
        if self.model.edited:
            raise InputError("The marginal likelihood is known only for the BVAR's own build.")
        return float(Conjugate(self.design).log_marginal(self.tightness)[0])

    def volatility(self, credible: float = 0.9) -> pd.DataFrame:
        """Return the sd of each series' one-step shock by date: `median`, `low` and `high`.

        With t shocks it is their scale, which leaves out the outliers.

        Parameters
        ----------
        credible
            The posterior probability between `low` and `high`, 0.9 by default.
        """
        posterior = self.idata["posterior"]
        observed = self.idata["observed_data"]["time"].to_numpy()
        dates = pd.PeriodIndex(observed, freq=self.data.freq).unique()
        if "volatility" in posterior:
            paths = self.draws("volatility")
        else:
            paths = self.draws("latest_volatility")[:, None]
        impact = self.draws("impact") if "impact" in posterior else None
        return volatility_table(paths, impact, dates, endogenous(self.model, self.data), credible)

    def forecast(
        self,
        steps: int | None = None,
        *,
        seed: Seed = None,
        paths: int | None = None,
        conditions: PathsByName | None = None,
        exogenous: PathsByName | None = None,
        update_parameters: bool = True,
    ) -> ForecastSet:
        """Return joint paths of every series, given any conditions on their future.

        Parameters
        ----------
        steps
            The longest horizon, 8 by default.
        seed
            Fixes the paths; by default the fit's own seed does.
        paths
            The least number of paths, 4000 by default. Every posterior draw gives as many.
        conditions
            A path for each of some series; by default none. A path is a Series or a mapping by
            period, a list from the first step on, or one number for all steps. A year's label
            means its average. An entry is a number, ``{"value": 2, "sd": 0.5}``, or a range such
            as ``{"lower": 1, "upper": 3}``; those keys may also hold whole paths. Spreads are
            correlated as the model's own forecasts are, unless ``"independent": True``.
        exogenous
            A path for each exogenous series. By default it is what the data hold of the future.
        update_parameters
            Whether the conditions and a ragged edge also count as evidence on the parameters, as
            they do by default. Future volatilities respond to them either way.

        Returns
        -------
        ForecastSet
            A Forecast for each series, whose paths have weights if there are conditions or a
            ragged edge. Under conditions, its `baseline` is the forecast without them.
            ``notes["conditions"]`` then gives each condition's percentile in the baseline, and
            ``notes["surprise"]`` the share of the baseline's paths that are further out than the
            conditions as a whole. A small share means that the model finds them unlikely.

        References
        ----------
        Waggoner & Zha (1999), Conditional forecasts in dynamic multivariate models.

        Examples
        --------
        >>> import bayesdens as bd
        >>> fit = bd.BVAR(lags=2, volatility="constant").fit(bd.datasets.us_macro(), seed=1)
        >>> given = {"interest_rate": {"2009Q4 to 2010Q2": 0.25}, "inflation": {2010: (1, 3)}}
        >>> forecasts = fit.forecast(8, conditions=given)
        >>> forecasts["gdp"].notes["conditions"]["condition"].tolist()
        ['0.25', '0.25', '0.25', 'from 1 to 3']
        """
        rng = self.rng(seed)
        return self._as_saved(
            forecasts_of(self, steps, paths, conditions, exogenous, update_parameters, rng)
        )

    def _describe(self) -> list[str]:
        chosen = "" if self.tightness is None else f"Tightness {self.tightness:.3g}. "
        return [*super()._describe(), f"{chosen}{self.explosive_share:.1%} of draws are explosive."]
