"""The options of `Model.fit`, which are the same for every method."""

import secrets
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from bayesdens.limits import MAX_DRAWS, check_limit
from bayesdens.models.options import Options


class Sampling(Options):
    """How a fit is drawn. `Model.fit` takes these as keywords.

    Parameters
    ----------
    seed
        Fixes every random step. Without one, a seed is drawn and recorded in the fit.
    draws, tune, chains
        The draws kept from each chain (1000 by default), the warm-up steps before them (500), and
        the number of chains (4).
    target_accept
        NUTS's acceptance rate, 0.9 by default. Raise it to get rid of divergences.
    sampler
        "nuts", or its synonym "pymc", samples the PyMC model that `build` returns. Some models
        have a faster sampler of their own, named in their `samplers`. By default that one is used
        whenever it gives the same posterior.
    powers
        Powers to which priors are raised, by name, and the likelihood under "likelihood". By
        default every power is 1.
    posterior_only
        Leave out the groups of `idata` that forecasts do not need: the prior, the pointwise log
        likelihood, the posterior predictive and the predictions. By default they are there, and
        are computed when first read.
    progress
        Whether to show a progress bar; by default, only in a terminal.
    """

    seed: int = Field(default_factory=lambda: secrets.randbits(32), ge=0)
    draws: int = Field(default=1000, ge=4)
    tune: int = Field(default=500, ge=10)
    chains: int = Field(default=4, ge=1)
    target_accept: float = Field(default=0.9, gt=0, lt=1)
    sampler: str | None = None
    powers: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    posterior_only: bool = False
    progress: bool | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        check_limit(self.chains * max(self.draws, self.tune), MAX_DRAWS, "draws over all chains")
        return self

    @classmethod
    def seeded(cls, seed: int | np.random.Generator | None, options: Mapping[str, Any]) -> Self:
        """Return these `options` with a `seed` that is given, taken from a generator, or drawn."""
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**32))
        return cls(**options if seed is None else {**options, "seed": seed})

    def rng(self, purpose: str) -> np.random.Generator:
        """Return the seed's own stream of random numbers for this `purpose`."""
        return np.random.default_rng([self.seed, *purpose.encode()])


class SamplingKeywords(TypedDict, total=False):
    """The keywords of `Model.fit`, which `Sampling` describes."""

    draws: int
    tune: int
    chains: int
    target_accept: float
    sampler: str | None
    powers: Mapping[str, float]
    posterior_only: bool
    progress: bool | None
