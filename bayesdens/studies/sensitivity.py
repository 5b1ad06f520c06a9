"""How much of a forecast is its prior: power-scaling, after Kallioinen et al. (2024)."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.forecast.bands import LEVELS
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.base import LIKELIHOOD, Sampling
from bayesdens.models.fit import Fit
from bayesdens.models.inference.power_scaling import PowerScaling
from bayesdens.studies.quantities import KEYS, Questions, edge_name
from bayesdens.studies.refits import draws_behind, refit_each, require_fit
from bayesdens.studies.verdicts import ALL_PRIORS, CONFLICTS, headline, judge, tug_of_war
from bayesdens.studies.workers import Workers

#: Importance sampling cannot be trusted from this Pareto k up.
MAX_PARETO_K = 0.7
_FEWEST_EFFECTIVE = 100
_DELTA = 0.01  # ArviZ's step in the power, for its sensitivity index.


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `prior_sensitivity`. Printing it gives the findings in words.

    Attributes
    ----------
    verdicts
        By prior: its `definition`, a `verdict`, the `size` of its largest clear effect, and the
        reason as `text`.
    table
        A row for each prior, power, target and quantity: the fit's value (`base`), the `value`
        under the power, the `change` with its Monte Carlo error `mcse`, and its `size` as a share
        of the widest band's width or as a probability. NaN marks a quantity in a censored tail,
        or a power that could be neither reweighted nor refitted.
    reliability
        By prior and power: `pareto_k`, the effective sample size `ess`, and the `method`:
        "reweighted", "refitted" or "unreliable".
    means
        The posterior mean of each parameter, with a column for each prior and power.
    notes
        The refits that `"failed"` or gave `"warnings"`.
    """

    verdicts: pd.DataFrame
    table: pd.DataFrame
    reliability: pd.DataFrame
    means: pd.DataFrame
    notes: dict[str, Any]
    _scaling: PowerScaling
    _tug: pd.DataFrame

    @property
    def headline(self) -> str:
        """The findings in a sentence or two."""
        return headline(self.verdicts)

    @property
    def conflicts(self) -> list[str]:
        """The names of the priors that conflict with the data."""
        return self.verdicts.index[self.verdicts["verdict"] == CONFLICTS].tolist()

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The local effect of each prior, and of the likelihood, on each parameter.

        `index` is ArviZ's power-scaling sensitivity, for which 0.05 is the usual threshold. `pull`
        is the shift in posterior sds for a unit rise in the log power. `share` is the part of the
        posterior precision that the prior gives, and `conflict` its distance from the data in sds.
        """
        from arviz_stats.base import array_stats

        draws, indices = self._scaling.fit.scalar_draws(), []
        powers = 1 / (1 + _DELTA), 1 + _DELTA
        for name, rows in self._tug.groupby("prior", sort=False):
            term = self._scaling.terms[name]
            weights = [_smoothed((power - 1) * term, 1)[0][None] for power in powers]
            indices += [
                float(
                    array_stats.power_scale_sense(draws[label].to_numpy()[None], *weights, *powers)
                )
                for label in rows.index.get_level_values("parameter")
            ]
        return self._tug.assign(index=indices)[["index", "pull", "share", "conflict"]]

    @cached_property
    def bounds(self) -> pd.DataFrame | None:
        """The derivative of each censoring bound in the log of each power; None if uncensored."""
        return None if self._scaling.fit.detached else self._scaling.bound_slopes()

    def _method(self) -> str:
        counts = self.reliability["method"].value_counts()
        used = self.reliability[self.reliability["method"] == "reweighted"]
        line = ", ".join(f"{count} {method}" for method, count in counts.items())
        if len(used):
            line += (
                f". Where reweighted, Pareto k is at most {used['pareto_k'].max():.2f} and the "
                f"effective sample size at least {used['ess'].min():.0f}"
            )
        return f"Of {len(self.reliability)} changes of weight: {line}."

    def __repr__(self) -> str:
        lines = [textwrap.fill(self.headline, 100), ""]
        for name, row in self.verdicts.iterrows():
            definition = f" ~ {row['definition']}" if row["definition"] else ""
            lines.append(f"{name}{definition}: {row['verdict']}")
            lines.append(textwrap.indent(textwrap.fill(row["text"], 96), "    "))
        return "\n".join([*lines, "", textwrap.fill(self._method(), 100)])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.verdicts[["definition", "verdict", "text"]].to_html()
        return f"<p><b>{escape(self.headline)}</b></p>{table}<p>{escape(self._method())}</p>"


def _smoothed(log_ratios: Array, chains: int) -> tuple[Array, float, float]:
    """Return Pareto-smoothed weights, their k and their effective sample size."""
    from arviz_stats.base import array_stats

    count = len(log_ratios)
    even = np.full(count, 1 / count)
    if not np.isfinite(log_ratios).all():
        return even, np.inf, 0.0
    if np.ptp(log_ratios) < 1e-9:
        return even, -np.inf, float(count)
    efficiency = array_stats.ess(log_ratios.reshape(chains, -1), method="mean", relative=True)
    efficiency = float(np.clip(np.nan_to_num(efficiency, nan=1.0), 0.1, 1.0))
    try:
        with np.errstate(all="ignore"):
            # ArviZ takes log likelihoods, which are minus the log ratios of leaving a point out.
            log_weights, k = array_stats.psislw(-log_ratios, r_eff=efficiency)
    except ValueError:  # Too few distinct draws to fit a tail to.
        return even, np.inf, 0.0
    weights = np.exp(log_weights)
    return weights, float(k), efficiency / float(weights @ weights)


def _scalings(terms: Sequence[str], priors: Any, powers: Any) -> dict[tuple[str, float], Any]:
    """Return the powers of each term, for each (prior, power) to study."""
    own = [name for name in terms if name != LIKELIHOOD]
    groups = {name: [name] for name in own} | ({ALL_PRIORS: own} if len(own) > 1 else {})
    groups[LIKELIHOOD] = [LIKELIHOOD]
    names = list(groups) if priors is None else np.ravel(priors).tolist()
    for name in names or [None]:
        if name not in groups:
            raise unknown_name("prior", name, groups)
    values = np.ravel(powers)
    if values.dtype.kind not in "iuf" or not (
        values.size and np.all((values > 0) & (values < np.inf))
    ):
        raise InputError(f"powers must be positive numbers, not {powers!r}.")
    return {
        (name, power): dict.fromkeys(groups[name], power)
        for name in names
        for power in sorted(set(values.astype(float).tolist()))
    }


def _changes(base: pd.DataFrame, found: Mapping[Any, tuple[Any, Any]], levels: Any) -> pd.DataFrame:
    """Return the long table, given each (prior, power)'s changes and their errors."""
    edges = base["quantity"].isin([edge_name(p, s) for p in levels for s in ("lower", "upper")])
    spans = base["value"].where(edges).groupby([base["variable"], base["target"]])
    width = spans.transform("max") - spans.transform("min")
    rows = base[KEYS].assign(kind=np.where(edges, "edge", "probability"), base=base["value"])
    table = pd.concat([rows] * len(found), keys=found, names=["prior", "power", None])
    change, mcse = (np.concatenate([pair[i] for pair in found.values()]) for i in (0, 1))
    table["value"] = table["base"] + change
    table["change"] = table["value"] - table["base"]
    table["mcse"] = np.where(table["value"].isna(), np.nan, mcse)
    unit = width.where(width > 0).where(edges, 1.0)
    table["size"] = table["change"].abs() / np.tile(unit, len(found))
    return table.reset_index(["prior", "power"]).reset_index(drop=True)


def prior_sensitivity(
    fit: Fit,
    *,
    powers: ArrayLike = (0.5, 2.0),
    priors: Sequence[str] | None = None,
    levels: ArrayLike = LEVELS,
    region: str | None = None,
    events: Mapping[str, Any] | None = None,
    horizons: Sequence[int] | Literal["all"] | None = None,
    refit: bool | Literal["auto"] = "auto",
    hold_bounds: bool = False,
    transform: Callable[[Any], Any] | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    forecast: Forecast | ForecastSet | None = None,
    workers: Workers = None,
    progress: bool | None = None,
    **sampling: Any,
) -> Sensitivity:
    """Find out how much of a forecast is its prior, and whether prior and data conflict.

    Each prior, all of them together, and the likelihood are raised to each of `powers`. The fit's
    draws are reweighted to match, by Pareto-smoothed importance sampling, and the model is fitted
    again wherever that is unreliable. docs/sensitivity.md says how to read the result.

    Parameters
    ----------
    fit
        The fit of any Bayesian model. Priors that an overridden `build` added are studied too.
    powers
        The weights to try: by default 2, which makes a prior count double, and 0.5.
    priors
        The names to study, which may include "all priors" and "likelihood"; by default, all.
    levels, region
        The bands whose edges are followed; by default those of the forecast's own chart. A band
        that comes apart is followed as the shortest unbroken interval.
    events
        Events by name, such as ``{"Above target": {"above": 2}}``. The default is an outturn below
        zero. The balance of risks is always followed: the probability of an outturn above the
        point forecast, or without one above the fit's median.
    horizons
        By default three: a third of the way out, two thirds, and the last.
    refit
        The default, "auto", refits where Pareto k reaches 0.7 or few draws carry the weight. True
        always does. False never does, and leaves those results blank, as for a `detached` fit.
    hold_bounds
        Reweight a censored fit as if its bounds and tempering did not move with its priors, which
        is much quicker and less exact. The default is False.
    transform
        A function to apply to each forecast, such as one that picks a variable or tilts it.
        By default, none.
    forecast_options
        Options of `Fit.forecast`, such as `steps`; by default none.
    forecast
        ``fit.forecast(**forecast_options)``, if it is at hand, which spares making it again.
    workers
        For the refits: a number of local processes (by default, one a core), or a Dask client.
    progress
        Whether to show a progress bar; by default, only in a terminal.
    **sampling
        Options of `Model.fit` in which the refits differ from the fit.

    Returns
    -------
    Sensitivity
        Printing it gives a verdict on each prior in words. The method is that of Kallioinen,
        Paananen, Bürkner & Vehtari (2024).

    Examples
    --------
    >>> import bayesdens as bd
    >>> fit = bd.SurveyCombination().fit(bd.simulate_survey(rounds=60, seed=1), seed=1)
    >>> bd.prior_sensitivity(fit, refit=False).verdicts.index.tolist()
    ['first_weight', 'decay', 'all priors', 'likelihood']
    """
    require_fit(fit, "prior_sensitivity")
    if refit not in (True, False, "auto"):
        raise InputError(f"refit must be True, False or 'auto', not {refit!r}.")
    Sampling(**sampling)
    if fit.detached:
        if refit is True:
            raise InputError(f"This fit cannot be refitted: {fit.detached}")
        # Refits and moving bounds would both come from a model without the change.
        refit, hold_bounds = False, True
    scaling, options = fit.power_scaling(), dict(forecast_options or {})
    questions = Questions.of(
        levels, events, horizons, region=region, transform=transform, forecast_options=options
    )
    scalings = _scalings(list(scaling.terms), priors, powers)
    forecast = fit.forecast(**options) if forecast is None else forecast
    draws, count = fit.scalar_draws(), draws_behind(fit, forecast)

    weights, checks = {}, {}
    most_k = min(MAX_PARETO_K, 1 - 1 / np.log10(len(draws)))
    for key, scaled in scalings.items():
        ratios = scaling.log_ratios(scaled, hold_bounds=hold_bounds)
        smooth, k, ess = _smoothed(ratios, fit.idata["posterior"].sizes["chain"])
        sound = count and k < most_k and ess >= min(_FEWEST_EFFECTIVE, count / 10)
        if sound and refit is not True:
            weights[key] = smooth
        checks[key] = {
            "pareto_k": k,
            "ess": ess,
            "method": "reweighted" if key in weights else "unreliable",
        }
    measured = questions.measure(forecast, count, list(weights.values()))
    base = measured.rows

    blank = np.full(len(base), np.nan)
    found = dict.fromkeys(scalings, (blank, blank))
    found |= dict(zip(weights, zip(measured.changes, measured.errors, strict=True), strict=True))
    means = {key: weights[key] @ draws.to_numpy() if key in weights else np.nan for key in scalings}
    labels = {
        f"{key[0]} to the power {key[1]:g}": key for key in scalings if refit and key not in weights
    }
    variants = {
        label: (fit.model, sampling | {"powers": scaling.combined(scalings[key])})
        for label, key in labels.items()
    }
    refits, notes = refit_each(fit, variants, questions, base, workers=workers, progress=progress)
    for label, one in refits.items():
        new, key = one.quantities, labels[label]
        found[key] = new["value"] - base["value"], np.hypot(new["mcse"], base["mcse"])
        means[key], checks[key]["method"] = one.summary.get("mean", np.nan), "refitted"

    table, tug = _changes(base, found, questions.levels), tug_of_war(draws, scaling.terms)
    names = ["prior", "power"]
    return Sensitivity(
        judge(table.assign(when=np.tile(base["when"], len(found))), tug, fit.priors()),
        table,
        pd.DataFrame.from_dict(checks, orient="index").rename_axis(names),
        pd.DataFrame(means, draws.columns).rename_axis(columns=names),
        notes,
        scaling,
        tug,
    )
