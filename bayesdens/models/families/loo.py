"""Leave-one-out comparison of Bayesian fits to the same observations."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.models.fit import Fit
from bayesdens.models.inference.marks import LIKELIHOOD, LIKELIHOOD_POWER

if TYPE_CHECKING:
    from xarray import DataArray

    from bayesdens.models.censored.fit import CensoredFit

_MAX_PARETO_K = 0.7


def _is_censored(fit: Fit) -> bool:
    return bool(getattr(fit.model, "censoring", None))


def _pointwise(name: str, fit: Fit) -> DataArray:
    """Return the log likelihood of each observation at each draw, or say why there is none."""
    groups = fit.idata.children if isinstance(fit, Fit) and fit.idata is not None else {}
    if "observed_data" not in groups:
        raise InputError(f"{name} is not a Bayesian fit to observations.")
    if "log_likelihood" not in groups:
        hint = "fit it without posterior_only" if fit.sampling.posterior_only else "it uses a loss"
        raise InputError(f"{name} has no pointwise likelihood: {hint}.")
    terms, *others = groups["log_likelihood"].data_vars.values()
    if others:
        raise InputError(f"{name} observes several variables. Use arviz.loo with var_name.")
    return terms


def _observations(fit: Any, variable: str) -> Array:
    # A censored fit's tree holds each censored error at its bound.
    seen = fit.errors["error"] if _is_censored(fit) else fit.idata["observed_data"][variable]
    return np.asarray(seen, dtype=float)


def _on_common_region(fits: Mapping[str, CensoredFit]) -> dict[str, Array]:
    """Return each fit's pointwise log likelihood when all are censored at the same bounds.

    This is the censored likelihood score of Diks, Panchenko & van Dijk (2011), on the region where
    every fit claims to know the density. It is proper, so censoring more earns nothing.
    """
    from bayesdens.models.censored.model import CensoredErrors
    from bayesdens.models.inference.posteriors import pointwise_log_likelihood

    for name, fit in fits.items():
        if not isinstance(fit.model, CensoredErrors):
            raise InputError(
                f"{name} cannot be compared with a censored fit. Fit that one with alpha=0."
            )
        if fit.detached:
            raise InputError(f"{name} has no common region with the others: {fit.detached}")
    lower = np.max([fit.errors["lower"] for fit in fits.values()], axis=0)
    upper = np.min([fit.errors["upper"] for fit in fits.values()], axis=0)
    if not (lower < upper).all():
        raise InputError("For some errors, these fits have no uncensored region in common.")
    terms = {}
    for name, fit in fits.items():
        graph = fit.model.build(fit.data)
        common = {
            "bounds": np.column_stack([lower, lower, upper, upper]),
            "errors": fit.errors["error"].to_numpy(copy=True),
            "joint_tails": np.array(0.0),
        }
        for key, values in common.items():
            graph[key].set_value(values)
        terms[name] = pointwise_log_likelihood(graph, fit.idata["posterior"].to_dataset())["error"]
    return terms


def _loo(fit: Fit, own: DataArray, scored: Array | None) -> Any:
    """Leaving an observation out of a tempered posterior removes only that power of its density."""
    import arviz_stats
    from xarray import DataTree

    own = own.astype(float)
    power: Array | float = fit.sampling.powers.get(LIKELIHOOD, 1.0)
    if "constant_data" in fit.idata.children:
        power = power * np.asarray(fit.idata["constant_data"].get(LIKELIHOOD_POWER, 1.0))
    weights, k = (own * power).azstats.psislw(dim=["chain", "draw"])
    terms = own if scored is None else own.copy(data=scored)
    tree = DataTree.from_dict(
        {"posterior": fit.idata["posterior"].to_dataset(), "log_likelihood": terms.to_dataset()}
    )
    return arviz_stats.loo(tree, pointwise=True, reff=1.0, log_weights=weights, pareto_k=k)


def compare_loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits by how well each predicts an observation that is left out.

    Use it in place of `arviz.compare` for fits that are censored or tempered. ArviZ would score
    each censored fit on its own region, which rewards the one that censors most. Here all are
    scored on the region that they share, with the censored likelihood score of Diks, Panchenko &
    van Dijk (2011). The left-out posteriors come from Pareto-smoothed importance sampling
    (Vehtari, Gelman & Gabry 2017).

    Parameters
    ----------
    fits
        Two or more Bayesian fits to the same observations, by name. If any is censored, all must
        be fits of `CensoredErrors`.

    Returns
    -------
    DataFrame
        ArviZ's table, best first. `elpd` is the total log score of the left-out observations. A
        `max_pareto_k` above 0.7 means that one of them has too much influence for the
        approximation, and brings a warning. Where errors overlap, the neighbours of each stay in
        the sample, so the standard errors are too small and flexible models are flattered.
    """
    import arviz_stats

    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("Give two or more fits in a dict, by name.")
    terms = {name: _pointwise(name, fit) for name, fit in fits.items()}
    seen = {name: _observations(fit, str(terms[name].name)) for name, fit in fits.items()}
    first = next(iter(fits))
    for name, values in seen.items():
        if not np.array_equal(values, seen[first], equal_nan=True):
            what = "errors" if terms[name].name == "error" else "observations"
            raise InputError(f"{name} and {first} were fitted to different {what} or horizons.")
    scored = _on_common_region(fits) if any(map(_is_censored, fits.values())) else {}  # type: ignore[arg-type]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")  # Said below, by name.
        results = {name: _loo(fit, terms[name], scored.get(name)) for name, fit in fits.items()}
        table = arviz_stats.compare(results, round_to="none")
    table["max_pareto_k"] = [float(results[name].pareto_k.max()) for name in table.index]
    if len(doubtful := table.index[table["max_pareto_k"] > _MAX_PARETO_K]):
        warnings.warn(
            f"The leave-one-out density of {', '.join(map(str, doubtful))} is unreliable, and "
            f"probably too high: an outlying observation has a Pareto k above {_MAX_PARETO_K}.",
            EstimationWarning,
            stacklevel=2,
        )
    return table.rename_axis("fit")
