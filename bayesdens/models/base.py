"""What every method has in common: a frozen specification with `fit`."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeVar,
    Unpack,
)

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from bayesdens.exceptions import InputError, SamplingWarning, unknown_name
from bayesdens.limits import check_count
from bayesdens.models.inference.marks import LIKELIHOOD
from bayesdens.models.options import Options
from bayesdens.models.priors import Prior
from bayesdens.models.sampling import Sampling, SamplingKeywords
from bayesdens.progress import compile_notice

if TYPE_CHECKING:
    import pymc as pm
    from xarray import Dataset, DataTree

    from bayesdens.distributions.base import Array
    from bayesdens.models.fit import Fit
    from bayesdens.models.inference.nuts import NutsSettings

#: The values of `sampler` that every Bayesian model takes. Both mean NUTS on the PyMC model.
NUTS = ("nuts", "pymc")

_DETACHED = (
    "its draws come from a PyMC model that was changed outside build. To fit that model again, "
    "put the change into the build of a subclass."
)

#: The dims after (chain, draw) of each variable in each group of a tree.
type GroupLayout = dict[str, dict[str, tuple[str, ...]]]

# Declared the long way, so that a subclass written in a notebook can be sent to a worker.
F = TypeVar("F", bound="Fit")


class Model(Options, Generic[F]):  # noqa: UP046
    """A forecasting method with its options. It holds no data and no results.

    A method of your own declares its options as annotated class attributes, and defines `_fit`.
    ``class Mine(Model[MyFit])`` tells an editor what `fit` returns. See docs/own-model.md.
    """

    #: The values that `sampler` may take.
    samplers: ClassVar[tuple[str, ...]] = ()

    def __class_getitem__(cls, fit_type: Any) -> Any:
        # The type of the fit is for editors. pydantic would make a class for each.
        generic = isinstance(fit_type, TypeVar)
        return super().__class_getitem__(fit_type) if generic else cls

    def prepare(self, data: Any) -> Any:
        """Return `data` in the form that the model works on; doing so twice changes nothing.

        To be backtested, the result needs `origins` and ``as_of(origin, window=)``.
        """
        return data

    def fit(
        self,
        data: Any,
        *,
        seed: int | np.random.Generator | None = None,
        **sampling: Unpack[SamplingKeywords],
    ) -> F:
        """Fit the model, and warn if the draws cannot be trusted.

        Parameters
        ----------
        data
            What the model learns from; its own documentation says which kinds it takes.
        seed
            Fixes every random step. Without one, a seed is drawn and recorded in the fit.
        **sampling
            `draws` (1000), `tune` (500), `chains` (4) and the other options of `Sampling`.
        """
        settings = Sampling.seeded(seed, sampling)
        self._check(settings)
        with compile_notice(show=settings.progress):
            fit = self._fit(self.prepare(data), settings)
        _warn_of_problems(fit)
        return _with_predictions(fit)

    def _check(self, sampling: Sampling) -> None:
        if sampling.sampler not in (None, *self.samplers):
            raise unknown_name("sampler", sampling.sampler, self.samplers)
        _check_powers(sampling.powers, list(self.all_priors()))

    @abstractmethod
    def _fit(self, data: Any, sampling: Sampling) -> F:
        """Fit prepared data."""

    def backtest_sampling(self) -> dict[str, int]:
        """Return the options of `fit` that `backtest` uses unless it is given others."""
        return {}

    def all_priors(self) -> dict[str, Prior | str]:
        """Return the priors in force by name. One that only options set is described in words."""
        return {}


def _check_powers(powers: Mapping[str, float], priors: list[str]) -> None:
    for name in powers:
        if name not in (known := [*dict.fromkeys(priors), LIKELIHOOD]):
            raise unknown_name("prior", name, known)


def _warn_of_problems(fit: Fit) -> None:
    if fit.health and fit.health.problems:
        warnings.warn(" ".join(fit.health.problems), SamplingWarning, stacklevel=3)


def _with_predictions[T: Fit](fit: T) -> T:
    if fit.sampling.posterior_only or fit.idata is None:
        return fit
    from bayesdens.models.inference.groups import with_predictions

    return with_predictions(fit)


def _finishing(build: Callable[..., pm.Model]) -> Callable[..., pm.Model]:
    """Wrap a `build` so that it gets prepared data, and the outermost one ends in `condition`."""

    @wraps(build)
    def finished(self: BayesianModel, data: Any = None) -> pm.Model:
        if type(self).build is finished:
            return self._conditioned(self.prepare(data), {})
        return build(self, self.prepare(data))

    finished.bare = build  # type: ignore[attr-defined]
    return finished


class BayesianModel(Model[F]):
    """A method that a PyMC model defines.

    `fit` calls `build`, samples what it returns, and hands the draws to `make_fit`. So a subclass
    that overrides `build` changes the fit, its backtests and its sensitivity studies. A method of
    your own defines `default_priors`, `build` and `make_fit`. See docs/own-model.md.

    Parameters
    ----------
    priors
        Replacements for any of `default_priors`, by name. `Prior` lists the forms that they take.
    """

    samplers: ClassVar[tuple[str, ...]] = NUTS

    priors: dict[str, Annotated[Any, PlainValidator(Prior.of), PlainSerializer(str)]] = Field(
        default_factory=dict
    )

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.build is not BayesianModel.build and not hasattr(cls.build, "bare"):
            cls.build = _finishing(cls.build)  # type: ignore[method-assign]

    @model_validator(mode="after")
    def _known_priors(self) -> Self:
        defaults = self.default_priors()
        for name in self.priors:
            if name not in defaults:
                raise unknown_name("prior", name, defaults)
            if isinstance(defaults[name], str):
                raise InputError(f"The prior of {name} is set through options: {defaults[name]}")
        return self

    def default_priors(self) -> dict[str, Any]:
        """Return the `Prior` of each parameter that these options leave free."""
        return {}

    def all_priors(self) -> dict[str, Any]:
        return self.default_priors() | self.priors

    @abstractmethod
    def build(self, data: Any) -> pm.Model:
        """Return the model of `data` as an ordinary PyMC model. An override gets prepared data."""

    @property
    def edited(self) -> bool:
        """Whether a subclass overrides the method's own `build`."""
        builds = [vars(kind)["build"] for kind in type(self).__mro__ if "build" in vars(kind)]
        return len({getattr(one, "bare", one) for one in builds} - {BayesianModel.build}) > 1

    def condition(self, graph: pm.Model, data: Any, powers: Mapping[str, float]) -> None:
        """Set the `pm.Data` that depend on the finished `graph` of `data`, or on the `powers`.

        It runs once, after the last override of `build` and before that `build` returns.
        """

    def _conditioned(self, data: Any, powers: Mapping[str, float]) -> pm.Model:
        """Return the conditioned PyMC model of prepared data."""
        import pymc as pm

        from bayesdens.models.inference.posteriors import prior_names

        build = type(self).build
        graph = getattr(build, "bare", build)(self, data)
        if not isinstance(graph, pm.Model):
            raise InputError(f"{type(self).__name__}.build must return its PyMC model.")
        _check_powers(powers, [*self.all_priors(), *prior_names(graph)])
        self.condition(graph, data, powers)
        return graph

    def nuts_settings(self, graph: pm.Model, data: Any) -> NutsSettings | None:
        """Return where NUTS starts on this `graph` of `data`, or None for the defaults."""
        return None

    def shortcut(self, data: Any, sampling: Sampling) -> DataTree:
        """Return the draws of a faster sampler, the first in `samplers`, if there is one.

        It gets prepared `data`, and the options of the fit as `sampling`.
        """
        raise NotImplementedError

    def shortcut_obstacle(self) -> str | None:
        """Return why `shortcut` cannot give this model's posterior, or None if it can."""
        return None

    def _takes_shortcut(self, sampler: str | None) -> bool:
        if (sampler or self.samplers[0]) in NUTS:
            return False
        obstacle = "build is overridden" if self.edited else self.shortcut_obstacle()
        if obstacle and sampler:
            raise InputError(f"sampler={sampler!r} does not apply: {obstacle}. Use sampler='nuts'.")
        return not obstacle

    def _check(self, sampling: Sampling) -> None:
        if sampling.sampler not in (None, *self.samplers, *NUTS):
            raise unknown_name("sampler", sampling.sampler, dict.fromkeys((*self.samplers, *NUTS)))

    def _fit(self, data: Any, sampling: Sampling) -> F:
        if self._takes_shortcut(sampling.sampler):
            _check_powers(sampling.powers, list(self.all_priors()))
            return self._finished(self.shortcut(data, sampling), data, sampling, None)

        from bayesdens.models.inference.posteriors import sample_graph

        graph = self._conditioned(data, sampling.powers)
        idata = sample_graph(graph, sampling, self.nuts_settings(graph, data))
        return self._finished(idata, data, sampling, graph)

    def make_fit(self, idata: DataTree, data: Any, sampling: Sampling, graph: pm.Model | None) -> F:
        """Return the Fit of the draws in `idata`, which keeps its `data` and its `sampling`.

        `graph` is the PyMC model that was sampled, or None if the draws come from `shortcut`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define make_fit.")

    def from_idata(
        self,
        idata: DataTree | Dataset | Mapping[str, Array],
        data: Any,
        *,
        graph: pm.Model | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> F:
        """Return the ordinary Fit of draws from `pm.sample`, or from any other sampler.

        Parameters
        ----------
        idata
            An ArviZ tree, its posterior, or arrays by name that lead with (chain, draw). It needs
            every free variable of ``build(data)``; the rest is computed from those.
        data
            The data that the model was built with.
        graph
            The PyMC model that was sampled, if you changed it after `build` returned it. Such a
            fit is `detached`: it forecasts as usual, but cannot be fitted again.
        seed
            Fixes the random steps that follow, such as a forecast's paths. By default one is drawn.

        Raises
        ------
        InputError
            If a variable is missing or misshapen, or the draws are of another model or other data.
        """
        from xarray import DataTree

        from bayesdens.models.inference.adoption import adopt_draws, is_of, posterior_of
        from bayesdens.models.inference.groups import completed_from

        data, posterior = self.prepare(data), posterior_of(idata)
        sizes = {"chains": posterior.sizes["chain"], "draws": posterior.sizes["draw"]}
        sampling = Sampling.seeded(seed, sizes)
        sampled = self._conditioned(data, {}) if graph is None else graph
        tree = adopt_draws(sampled, posterior, idata if isinstance(idata, DataTree) else None)
        fit = self._finished(tree, data, sampling, sampled)
        if graph is not None and fit.idata is not None:
            fit = completed_from(graph, fit)
        if graph is not None or not is_of(sampled, tree):
            fit = replace(fit, detached=_DETACHED)
        _warn_of_problems(fit)
        return _with_predictions(fit)

    def _finished(
        self, idata: DataTree, data: Any, sampling: Sampling, graph: pm.Model | None
    ) -> F:
        fit = self.make_fit(idata, data, sampling, graph)
        if graph is not None:
            from bayesdens.models.inference.posteriors import describe_priors

            if added := describe_priors(graph, known=self.all_priors()):
                fit = replace(fit, added_priors=added)
        if sampling.posterior_only or fit.idata is None:
            return fit
        return replace(fit, deferred=self.deferred_groups(fit, graph))

    def deferred_groups(self, fit: F, graph: pm.Model | None) -> GroupLayout:
        """Return the groups that the `fit` of a `graph` computes on demand, with their dims."""
        from bayesdens.models.inference.deferred import usual_layout

        return usual_layout(fit, graph)

    def log_likelihood(self, fit: F) -> Mapping[str, Array] | None:
        """Return the pointwise log likelihood of `fit` by (chain, draw), if faster than the graph.

        Like `posterior_predictive` and `draw_prior`, it is passed over when `build` is overridden,
        and None leaves the work to the graph.
        """
        return None

    def posterior_predictive(self, fit: F, rng: np.random.Generator) -> Mapping[str, Array] | None:
        """Return replicated observations of `fit`, drawn with `rng`, if faster than the graph."""
        return None

    def draw_prior(self, data: Any, draws: int, seed: int) -> DataTree | None:
        """Return `sample_prior` for these `data`, `draws` and `seed`, if faster than the graph."""
        return None

    def sample_prior(self, data: Any, *, draws: int = 1000, seed: int | None = None) -> DataTree:
        """Return draws from the prior alone, shaped as the posterior of a fit with one chain.

        ``dataclasses.replace(fit, idata=...)`` then forecasts from the prior.

        Parameters
        ----------
        data
            The data, from which priors take their scale.
        draws
            The number of draws, 1000 by default.
        seed
            Fixes the draws.
        """
        sampling, data = Sampling.seeded(seed, {"chains": 1}), self.prepare(data)
        sampling = sampling.model_copy(update={"draws": check_count("draws", draws)})
        tree = None if self.edited else self.draw_prior(data, draws, sampling.seed)
        if tree is not None:
            return tree

        from bayesdens.models.inference.posteriors import prior_draws

        return prior_draws(self._conditioned(data, {}), sampling)
