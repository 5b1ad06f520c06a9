"""NUTS, by nutpie, on any log density."""

from __future__ import annotations

import multiprocessing
import timeit
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import joblib
import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.progress import progress_bar

if TYPE_CHECKING:
    from bayesdens.models.base import Sampling

#: With a density that takes fewer seconds, threads would spend their time on Python's lock.
_WORTH_A_THREAD = 4e-5
#: nutpie's names for the statistics that a fit keeps, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class NutsSettings:
    """Where a model's chains start, and how nutpie adapts to it.

    Attributes
    ----------
    start
        A position of the `CompiledModel`; by default PyMC's initial point.
    jitter
        Each chain begins within this distance of `start`: one number, or one for each coordinate.
        With a `basis`, the distance is measured along its columns.
    basis
        A square matrix B, such as the Cholesky factor of the posterior's approximate covariance.
        The sampler then moves in z, where the position is ``start + B @ z``. That leaves the
        posterior as it is, and saves steps where parameters are correlated. By default, none.
    nutpie
        Further keywords of `nutpie.sample`, such as ``{"adaptation": "low_rank"}``.
    """

    start: Array | None = None
    jitter: float | Array = 0.5
    basis: Array | None = None
    nutpie: Mapping[str, object] = field(default_factory=dict)


def _threads(density: Callable[[Array], object], start: Array, chains: int) -> int:
    """Return how many chains to run at once, which does not change their draws."""
    if multiprocessing.parent_process() is not None:  # A study gives each core a fit of its own.
        return 1
    quickest = min(timeit.repeat(lambda: density(start), number=1, repeat=5))
    return min(chains, joblib.cpu_count()) if quickest > _WORTH_A_THREAD else 1


def run_nuts(
    density: Callable[[Array], tuple[float, Array]],
    start: Array,
    sampling: Sampling,
    *,
    jitter: float | Array = 0.5,
    basis: Array | None = None,
    **settings: object,
) -> tuple[Array, dict[str, Array]]:
    """Return draws shaped (chain, draw, coordinate), and the sampler's statistics.

    Parameters
    ----------
    density
        Gives the log density and its gradient at a position.
    start, jitter
        Each chain begins within `jitter`, 0.5 by default, of `start`.
    sampling
        The seed, and the numbers of chains and draws.
    basis
        The directions in which the sampler moves, as in `NutsSettings`; by default the coordinates.
    **settings
        Further keywords of `nutpie.sample`.
    """
    if basis is not None:
        forth, back = np.ascontiguousarray(basis), np.ascontiguousarray(basis.T)

        def whitened(z: Array) -> tuple[float, Array]:
            value, gradient = density(start + forth.dot(z))
            with np.errstate(invalid="ignore", over="ignore"):  # nutpie steps back from these.
                return value, back.dot(gradient)

        origin = np.zeros(len(start))
        draws, stats = run_nuts(whitened, origin, sampling, jitter=jitter, basis=None, **settings)
        return start + draws @ back, stats

    import nutpie

    # nutpie's manual leaves this out, so pyproject.toml bounds its version and a test checks it.
    from nutpie.compiled_pyfunc import from_pyfunc

    done = 0

    def keep(x: Array) -> dict[str, Array]:
        nonlocal done
        done += 1
        return {"x": x}

    def first(seed: int) -> Array:
        return start + jitter * np.random.default_rng(seed).uniform(-1, 1, len(start))

    density(start)  # A first run compiles here, where Ctrl-C works.
    recorded = [np.dtype(float)], [(len(start),)], ["x"]
    compiled = from_pyfunc(
        len(start), lambda: density, lambda *_: keep, *recorded, make_initial_point_fn=first
    )
    # The blocking call answers Ctrl-C with a short trace that looks finished, so it is not used.
    sampler = nutpie.sample(
        compiled,
        draws=sampling.draws,
        tune=sampling.tune,
        chains=sampling.chains,
        cores=_threads(density, start, sampling.chains),
        seed=int(sampling.rng("nuts").integers(1, 2**63)),
        target_accept=sampling.target_accept,
        blocking=False,
        progress_bar=False,
        save_warmup=False,
        **settings,
    )
    total, trace = sampling.chains * (sampling.tune + sampling.draws), None
    try:
        with progress_bar("Sampling", total, show=sampling.progress) as show:
            while trace is None:
                try:
                    trace = sampler.wait(timeout=0.1)
                except TimeoutError:
                    pass
                except RuntimeError as error:
                    if "initialization" not in str(error).lower():
                        raise
                    raise InputError(
                        "The sampler found no point to start from: the priors rule out the data."
                    ) from error
                show(done)
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    stats = {ours: trace["sample_stats"][theirs].to_numpy() for theirs, ours in _STATS.items()}
    return trace["posterior"]["x"].to_numpy(), stats
