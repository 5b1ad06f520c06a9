"""The result of fitting a model."""

from __future__ import annotations

import platform
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from html import escape
from importlib.metadata import version
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesdens import __version__, storage
from bayesdens.distributions.base import Array, Seed
from bayesdens.exceptions import InputError
from bayesdens.files import PathLike
from bayesdens.models.inference.diagnostics import diagnose
from bayesdens.models.inference.health import Health, assess
from bayesdens.models.inference.marks import LIKELIHOOD, TOTAL_LIKELIHOOD
from bayesdens.models.inference.power_scaling import PowerScaling
from bayesdens.models.priors import Prior
from bayesdens.models.sampling import Sampling

if TYPE_CHECKING:
    from bayesdens.forecast.core import Forecast
    from bayesdens.forecast.several import ForecastSet
    from bayesdens.models.base import Model


@cache
def _versions() -> dict[str, str]:
    packages = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
    found = {name: version(name) for name in packages}
    return {"bayesdens": __version__, "python": platform.python_version(), **found}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(storage.Storable, ABC):
    """A model, its data and what was learnt from them.

    Attributes
    ----------
    model, data, sampling
        All that is needed to fit it again.
    idata
        The draws as an ArviZ `DataTree`, or None for a method that makes none.
    versions
        The versions of the software that made the fit.
    spec
        The text of the spec file that it came from, if any.
    deferred
        The groups of `idata` that are computed when they are first read, and left out of saved
        files, with the dims of their variables.
    added_priors
        In words, the priors that `build` has beyond the model's `all_priors`.
    detached
        Why fitting `model` to `data` would not give this posterior again, or None if it would.
    """

    model: Model
    data: Any
    sampling: Sampling
    idata: Any = None
    versions: dict[str, str] = field(default_factory=lambda: dict(_versions()))
    spec: str | None = None
    data_hash: str = ""
    deferred: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    added_priors: dict[str, str] = field(default_factory=dict)
    detached: str | None = None

    def __post_init__(self) -> None:
        if not self.data_hash:
            object.__setattr__(self, "data_hash", storage.fingerprint(self.data))
        if self.deferred and self.idata is not None:
            from bayesdens.models.inference.deferred import with_deferred
            from bayesdens.models.inference.groups import compute_group

            compute = partial(compute_group, fit=self)
            object.__setattr__(self, "idata", with_deferred(self.idata, self.deferred, compute))

    def stored_tree(self, *, everything: bool = False) -> Any:
        """Return `idata` as a file holds it: with the deferred groups only for `everything`."""
        if self.idata is None:
            return None
        from bayesdens.models.inference.deferred import computed, without_deferred

        return computed(self.idata) if everything else without_deferred(self.idata)

    @abstractmethod
    def forecast(self, steps: int | None = None, *, seed: Seed = None) -> Any:
        """Return a `Forecast` up to `steps` periods ahead, or a `ForecastSet` of several variables.

        Member ``i`` of each density (a mixture component or a path) comes from posterior draw
        ``i % n`` in the order of `draws`, so that a forecast can be reweighted.

        Parameters
        ----------
        steps
            The longest horizon. Each method has its own default.
        seed
            Fixes any simulation; by default the fit's own seed does.
        """

    def rng(self, seed: Seed = None) -> np.random.Generator:
        """Return the generator for a forecast: from `seed`, or else from the fit's own."""
        return self.sampling.rng("forecast") if seed is None else np.random.default_rng(seed)

    def _as_saved[T: (Forecast, ForecastSet)](self, forecast: T) -> T:
        """Return a forecast of simulated paths with the bands of the release that made this fit."""
        first_release = self.versions.get("bayesdens", "").startswith("0.1.")
        return forecast.steadied(False) if first_release else forecast

    @property
    def parameters(self) -> list[str]:
        """The variables of the posterior that `summary` and `health` cover."""
        return [] if self.idata is None else list(self.idata["posterior"].data_vars)

    @property
    def summarised(self) -> list[str]:
        """The `parameters`, and any that an overridden `build` added."""
        added = [name for name in self.added_priors if name in self.idata["posterior"]]
        return list(dict.fromkeys([*self.parameters, *added]))

    def priors(self) -> dict[str, Prior | str]:
        """Return every prior by name, those that an overridden `build` added included."""
        return {**self.model.all_priors(), **self.added_priors}

    def draws(self, name: str) -> Array:
        """Return a variable's posterior draws, with the chains end to end on the first axis.

        Parameters
        ----------
        name
            A variable of ``idata["posterior"]``.
        """
        values = self.idata["posterior"][name].to_numpy()
        return values.reshape(-1, *values.shape[2:])

    def log_terms(self) -> dict[str, Array]:
        """Return each prior's log density at each draw, and the tempered likelihood's."""
        if self.idata is None or "log_prior" not in self.idata.children:
            raise InputError(f"{type(self.model).__name__} has no priors.")
        terms = dict(self.idata["log_prior"].data_vars)
        terms[LIKELIHOOD] = self.idata["sample_stats"][TOTAL_LIKELIHOOD]
        count = terms[LIKELIHOOD].size
        return {
            name: term.to_numpy().reshape(count, -1).sum(axis=1) for name, term in terms.items()
        }

    def power_scaling(self) -> PowerScaling:
        """Return what `prior_sensitivity` reweights the draws with."""
        return PowerScaling(self)

    def scalar_draws(self) -> pd.DataFrame:
        """Return the draws of `parameters`, with a column for each row of `summary`."""
        labels, draws = self._columns
        return pd.DataFrame(draws.reshape(-1, len(labels)), columns=labels)

    @cached_property
    def _columns(self) -> tuple[pd.Index, Array]:
        """The label of each scalar parameter, and draws shaped (chain, draw, parameter)."""
        labels, blocks = [], []
        for name in self.summarised:
            variable = self.idata["posterior"][name]
            for place in product(*(variable[dim].to_numpy() for dim in variable.dims[2:])):
                labels.append(f"{name}[{', '.join(map(str, place))}]" if place else name)
            blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
        return pd.Index(labels, name="parameter"), np.concatenate(blocks, axis=2)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        labels, draws = self._columns
        return pd.DataFrame(diagnose(draws), labels)

    def summary(self, credible: float = 0.9) -> pd.DataFrame:
        """Return each parameter's mean, sd, median, central credible limits and diagnostics.

        Parameters
        ----------
        credible
            The posterior probability between the columns `low` and `high`, 0.9 by default.

        Returns
        -------
        DataFrame
            A row for each parameter. `ess_bulk` and `ess_tail` say how many independent draws
            these are worth, and `r_hat` is near 1 if the chains agree (Vehtari et al. 2021).
        """
        if not 0 < credible < 1:
            raise InputError(f"credible must lie between 0 and 1, not {credible}.")
        labels, draws = self._columns
        low, median, high = np.quantile(
            draws, [0.5 - credible / 2, 0.5, 0.5 + credible / 2], (0, 1)
        )
        moments = {"mean": draws.mean(axis=(0, 1)), "sd": draws.std(axis=(0, 1), ddof=1)}
        table = pd.DataFrame(moments | {"median": median, "low": low, "high": high}, labels)
        return table.join(self._diagnostics)

    @cached_property
    def health(self) -> Health | None:
        """The sampler's diagnostics, or None for a method without a Markov chain."""
        if self.idata is None or "sample_stats" not in self.idata.children:
            return None
        stats = self.idata["sample_stats"]
        return assess(
            self._diagnostics, int(stats["diverging"].sum()) if "diverging" in stats else 0
        )

    def save(self, path: PathLike, *, everything: bool = False) -> None:
        """Write the fit as netCDF, for `bayesdens.load`. ArviZ can open the file too.

        Parameters
        ----------
        path
            The file to write, usually ending in ".nc".
        everything
            Also write the groups of `idata` that `load` can compute again: the prior, the pointwise
            log likelihood, the posterior predictive and the predictions. They are left out by
            default, being most of the size.
        """
        storage.save(self, path, everything=everything)

    def _describe(self) -> list[str]:
        lines = [f"Fit of {self.model!r}"]
        if self.health:
            chains, draws, _ = self._columns[1].shape
            lines.append(
                f"{chains} chains of {draws} draws, seed {self.sampling.seed}: {self.health}"
            )
            lines.extend(self.health.problems)
        if self.detached:
            lines.append(f"This fit is detached: {self.detached}")
        return lines

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format, max_rows=20)
        return "\n".join([*self._describe(), table])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, max_rows=20)
        return f"<p>{'<br>'.join(map(escape, self._describe()))}</p>{table}"
