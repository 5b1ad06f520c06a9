"""The weighted skew model's posterior and prior without its graph, one horizon at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.models.base import Sampling
from bayesdens.models.inference.marks import TOTAL_LIKELIHOOD
from bayesdens.models.weighted_skew.horizon import AllHorizons
from bayesdens.models.weighted_skew.independence_chain import run_chain
from bayesdens.progress import progress_bar

if TYPE_CHECKING:
    from xarray import DataTree


def _tree(horizons: AllHorizons, groups: Mapping[str, Mapping[str, Array]]) -> DataTree:
    from bayesdens.models.inference import make_tree

    dims = dict.fromkeys(groups["posterior"], ("horizon",))
    dims |= dict.fromkeys(("error", "likelihood_power"), ("observation",))
    labels = {"observation": horizons.labels}
    return make_tree(groups, dims=dims, coords=horizons.coords, labels=labels)


def metropolis_draws(horizons: AllHorizons, sampling: Sampling) -> DataTree:
    """Return the tree that NUTS would. The horizons share no parameter, so each has its chains."""

    def by_chain(blocks: Sequence[Array]) -> Array:
        return np.column_stack(blocks).reshape(sampling.chains, sampling.draws, -1)

    values, priors, likelihoods, rates = [], [], [], []
    with progress_bar("Sampling", len(horizons.each), show=sampling.progress) as show:
        for one in horizons.each:
            streams = sampling.rng(f"horizon {one.sample.horizon}").spawn(sampling.chains)
            chains = [run_chain(one, sampling.draws, sampling.tune, rng) for rng in streams]
            values.append(one.values(np.vstack([rows for rows, _ in chains])))
            priors.append(one.log_priors(values[-1]))
            likelihoods.append(one.log_likelihood(values[-1]))
            rates.append(np.repeat([rate for _, rate in chains], sampling.draws))
            show(len(values))
    groups = {
        "posterior": {name: by_chain([v[name] for v in values]) for name in values[0]},
        "log_prior": {name: by_chain([p[name] for p in priors]).sum(axis=2) for name in values[0]},
        "sample_stats": {
            TOTAL_LIKELIHOOD: by_chain(likelihoods).sum(axis=2),
            "acceptance_rate": by_chain(rates).mean(axis=2),
        },
        "observed_data": {"error": horizons.errors},
        "constant_data": {"likelihood_power": horizons.powers},
    }
    return _tree(horizons, groups)


def independent_prior_draws(horizons: AllHorizons, draws: int, seed: int) -> DataTree:
    """Return draws from the prior, shaped as a posterior with one chain."""
    rng = np.random.default_rng(seed)
    each = [one.prior_values(draws, rng) for one in horizons.each]
    values = {name: np.column_stack([one[name] for one in each])[None] for name in each[0]}
    return _tree(horizons, {"posterior": values})
