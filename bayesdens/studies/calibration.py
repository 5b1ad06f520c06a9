"""Simulation-based calibration (Talts et al. 2018): does a model's sampler find its posterior?"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError, unknown_name
from bayesdens.limits import check_count
from bayesdens.models.base import BayesianModel, Sampling
from bayesdens.studies.workers import Workers, run_tasks

#: Takes one draw of the parameters by name and a random generator, and returns a data set.
type Simulator = Callable[[dict[str, Array], np.random.Generator], Any]

#: Each posterior is thinned to this many draws, so that ranks run from 0 to 99.
THINNED = 99
_LIMIT = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `simulation_calibration`.

    Attributes
    ----------
    ranks
        How many of 99 posterior draws lie below the true value, with a row for each simulation
        and a column for each parameter. For a correct posterior, they are uniform on 0 to 99.
    notes
        The `"seed"`, and the simulations that `"failed"` or gave `"warnings"`.
    """

    ranks: pd.DataFrame
    notes: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """Return, by parameter, the `mean_rank` (0.5 is right) and the tests of uniformity.

        `coverage` is that of central 90% credible intervals. `pvalue` is from the chi-squared test
        on ten equal bins of ranks; `adjusted` is Bonferroni's, for all the parameters together.
        """
        from scipy.stats import chisquare

        shares = (self.ranks + 0.5) / (THINNED + 1)
        counts = np.array([np.histogram(column, 10, (0, 1))[0] for _, column in shares.items()])
        pvalues = chisquare(counts, axis=1).pvalue
        columns = {
            "mean_rank": shares.mean(),
            "coverage": ((shares - 0.5).abs() < _LIMIT / 2).mean(),
            "pvalue": pvalues,
            "adjusted": np.minimum(pvalues * len(pvalues), 1.0),
        }
        return pd.DataFrame(columns).rename_axis("parameter")

    def __repr__(self) -> str:
        return (
            f"Calibration over {len(self.ranks)} simulations ({len(self.notes['failed'])} more "
            f"failed, {len(self.notes['warnings'])} gave warnings)\n"
            + self.summary().to_string(float_format="{:.3f}".format)
        )


@dataclass(frozen=True)
class _Simulation:
    model: BayesianModel
    simulate: Simulator
    parameters: Sequence[str] | None
    sampling: Mapping[str, Any]

    def __call__(self, task: tuple[dict[str, Array], list[int]]) -> dict[str, int]:
        truth, seed = task
        rng = np.random.default_rng(seed)
        fit = self.model.fit(self.simulate(truth, rng), seed=rng, **self.sampling)
        ranks = {}
        for name in self.parameters or [name for name in fit.parameters if name in truth]:
            draws, variable = fit.draws(name), fit.idata["posterior"][name]
            kept = draws[np.linspace(0, len(draws) - 1, THINNED).round().astype(int)]
            below, ties = (kept < truth[name]).sum(axis=0), (kept == truth[name]).sum(axis=0)
            for place in np.ndindex(below.shape):
                if ties[place] < THINNED:
                    pairs = zip(variable.dims[2:], place, strict=True)
                    at = ", ".join(str(variable[dim].to_numpy()[i]) for dim, i in pairs)
                    rank = below[place] + rng.integers(ties[place] + 1)
                    ranks[f"{name}[{at}]" if at else name] = int(rank)
        return ranks


def simulation_calibration(
    model: BayesianModel,
    data: Any,
    simulate: Simulator,
    *,
    simulations: int = 500,
    parameters: Sequence[str] | None = None,
    seed: int | None = None,
    workers: Workers = None,
    progress: bool | None = None,
    **sampling: Any,
) -> Calibration:
    """Draw parameters from the prior, simulate data, fit them, and rank the truth in the draws.

    Parameters
    ----------
    model
        Its priors must not depend on the simulated data, and its likelihood must be untempered.
    data
        Any data set of the shape that `simulate` returns, for `model.sample_prior`.
    simulate
        ``simulate(truth, rng)`` returns data drawn from the model, given a dict of the parameters.
    simulations
        The number of data sets, 500 by default.
    parameters
        The variables of the posterior to rank; by default those of `Fit.summary`.
    seed
        Fixes every random step. Without one, a seed is drawn and recorded in `notes`.
    workers
        A number of local processes (by default, one a core), or a Dask client.
    progress
        Whether to show a progress bar; by default, only in a terminal.
    **sampling
        Options of `Model.fit`. The draws should be worth well over 99 independent ones.

    Returns
    -------
    Calibration
        The ranks, which are uniform if the sampler is right (Talts et al. 2018).
    """
    check_count("simulations", simulations)
    settings = Sampling.seeded(seed, sampling)
    if settings.chains * settings.draws < THINNED:
        raise InputError(f"Calibration needs at least {THINNED} draws over all chains.")
    prior = model.sample_prior(data, draws=simulations, seed=settings.seed)["posterior"]
    values = {str(name): variable.to_numpy()[0] for name, variable in prior.data_vars.items()}
    for name in parameters or ():
        if name not in values:
            raise unknown_name("parameter", name, values)
    tasks = {
        i: ({name: column[i] for name, column in values.items()}, [settings.seed, i + 1])
        for i in range(simulations)
    }
    quiet = {"posterior_only": True, **sampling, "progress": False}
    task = _Simulation(model, simulate, parameters, quiet)
    running = run_tasks(task, tasks, workers=workers, progress=progress, description="Simulations")
    outcomes = sorted(running, key=lambda outcome: outcome.key)
    failed = {one.key: one.error for one in outcomes if one.error is not None}
    if failed:
        message = (
            f"{len(failed)} of {simulations} simulations failed: {next(iter(failed.values()))}"
        )
        if len(failed) == simulations:
            raise InputError(message)
        warnings.warn(
            f"{message} Leaving them out may bias the ranks.", EstimationWarning, stacklevel=2
        )
    ranks = {one.key: one.value for one in outcomes if one.error is None}
    doubts = {one.key: " ".join(one.warnings) for one in outcomes if one.warnings}
    return Calibration(
        pd.DataFrame.from_dict(ranks, orient="index").rename_axis("simulation"),
        {"seed": settings.seed, "failed": failed, "warnings": doubts},
    )
