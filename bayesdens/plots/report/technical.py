"""The sections of the report's technical part."""

from typing import Any

import numpy as np
import pandas as pd

from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.models.fit import Fit
from bayesdens.models.inference.health import MAX_R_HAT, MIN_ESS
from bayesdens.plots.errors import plot_errors
from bayesdens.plots.report.exhibits import Section, image, number, table
from bayesdens.plots.sensitivity import plot_edges, plot_grid_fans
from bayesdens.storage import stored_fields
from bayesdens.studies.grids import PriorGrid
from bayesdens.studies.sensitivity import Sensitivity
from bayesdens.studies.verdicts import MATERIAL, UNMOVED

NO_FIT = "This forecast does not come from a single fit."
_MOST_PARAMETERS = 24
_ERROR_COLUMNS = {
    "n": "Errors",
    "censored": "Censored",
    "effective_n": "Worth, if independent",
    "lower": "Lower bound",
    "upper": "Upper bound",
}


def effective_draws(forecasts: dict[str, Forecast]) -> str | None:
    """Return what the draws of a tilted or conditional forecast are worth, if they are weighted."""
    sizes = [
        density.effective_size
        for one in forecasts.values()
        for density in one.densities
        if isinstance(density, Draws) and np.ptp(density.weights) > 0
    ]
    return (
        f"The forecast's reweighted draws are worth {min(sizes):,.0f} equal ones."
        if sizes
        else None
    )


def errors(fit: Fit | None) -> Section:
    """Return past errors beside their fitted density, and their counts by horizon."""
    if fit is None:
        return {"absent": NO_FIT}
    try:
        picture = image(lambda ax: plot_errors(fit, ax=ax), 2.2)
    except InputError:
        return {"absent": f"{type(fit.model).__name__} fits no density to past forecast errors."}
    counts = getattr(fit, "table", pd.DataFrame())
    censored = getattr(fit.model, "censoring", None)
    kept = [c for c in _ERROR_COLUMNS if c in counts and (censored or c in ("n", "effective_n"))]
    frame = counts[kept].rename(columns=_ERROR_COLUMNS).rename_axis("Horizon")
    return {"absent": None, "image": picture, "table": table(frame) if kept else None}


def health(fit: Fit | None) -> Section:
    """Return the sampler's worst diagnostics beside their limits."""
    if fit is None or fit.health is None:
        return {"absent": NO_FIT if fit is None else "The method runs no Markov chain."}
    found = fit.health
    rows = {
        "Disagreement between chains (largest R-hat)": [
            number(found.r_hat, 3),
            f"up to {MAX_R_HAT}",
        ],
        "Effective draws (least bulk ESS)": [number(found.ess_bulk, 0), f"{MIN_ESS} or more"],
        "Effective draws in the tails (least tail ESS)": [
            number(found.ess_tail, 0),
            f"{MIN_ESS} or more",
        ],
        "Divergent draws": [str(found.divergences), "0"],
    }
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["Found", "Wanted"])
    return {"absent": None, "problems": found.problems, "table": table(frame.rename_axis("Check"))}


def sensitivity(study: Sensitivity | str, fit: Fit | None) -> Section:
    """Return the verdict on each prior, and how far reweighting could be trusted."""
    if isinstance(study, str):
        return {"absent": study}
    longest, rows = max(study.verdicts["size"].max(), 4 * MATERIAL, key=np.nan_to_num), []
    for name, row in study.verdicts.iterrows():
        checks = [
            f"×{power:g}: "
            + ("" if one.method == "reweighted" else f"{one.method}, ")
            + f"k {number(one.pareto_k, 2)}, ESS {one.ess:,.0f}"
            for power, one in study.reliability.loc[name].iterrows()
        ]
        bar = round(100 * np.nan_to_num(row["size"]) / longest)
        text = row["text"].replace(UNMOVED, "The fan hardly moves.")
        rows.append({"name": name, "checks": checks, "bar": bar, **row, "text": text})
    quick = study.notes.get("quick")
    return {
        "absent": None,
        "headline": study.headline,
        "warn": bool(study.conflicts),
        "rows": rows,
        "horizons": ", ".join(map(str, sorted(set(study.table["horizon"])))),
        "material": f"{100 * MATERIAL:g}",
        "quick": quick,
        "held": bool(quick and fit and getattr(fit.model, "censoring", None)),
        "notes": [
            f"{k}: {v}" for key in ("failed", "warnings") for k, v in study.notes[key].items()
        ],
    }


def grid(study: PriorGrid, region: str | None) -> Section:
    """Return the two figures of a grid study."""
    return {
        "name": " and ".join(study.settings),
        "images": [
            image(lambda ax: plot_grid_fans(study, region=region, ax=ax), 2.4),
            image(lambda ax: plot_edges(study, ax=ax), 2.2),
        ],
        "notes": [f"{k}: {v}" for notes in study.notes.values() for k, v in notes.items()],
    }


def parameters(fit: Fit | None) -> Section:
    """Return the summary of the parameters; of a long one, the ends of each vector."""
    if fit is None:
        return {"absent": NO_FIT}
    if not fit.parameters and type(fit).summary is Fit.summary:
        return {"absent": f"{type(fit.model).__name__} reports no parameters."}
    summary = fit.summary().drop(columns=["ess_bulk", "ess_tail", "r_hat"], errors="ignore")
    total = len(summary)
    if total > _MOST_PARAMETERS and summary.index.name == "parameter":
        names = summary.index.astype(str).str.partition("[").get_level_values(0)
        summary = summary[~(names.duplicated() & names.duplicated("last"))]
    summary = summary.rename(columns={"low": "5% limit", "high": "95% limit"}).iloc[:60]
    summary = summary.rename(columns=lambda name: str(name).capitalize())
    summary = summary.rename_axis([str(name or "").capitalize() for name in summary.index.names])
    return {"absent": None, "table": table(summary), "shown": len(summary), "total": total}


def _keywords(options: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def rerun(fit: Fit | None) -> Section:
    """Return all that decides the result: the model, the data, the seed and the software."""
    if fit is None:
        return {"absent": NO_FIT}
    options = {k: v for k, v in stored_fields(fit.model).items() if k != "priors"}
    sampling = {k: v for k, v in stored_fields(fit.sampling).items() if v and k != "progress"}
    sampling = {"seed": fit.sampling.seed} | (sampling if fit.idata is not None else {})
    call = _keywords(sampling)
    priors = {} if fit.idata is None else fit.priors()
    facts = {
        "Model": f"{type(fit.model).__name__}({_keywords(options)})",
        "Priors": "\n".join(f"{name} ~ {prior}" for name, prior in priors.items()),
        "Sampling": call,
        "Data (SHA-256)": fit.data_hash,
        "Software": ", ".join(f"{name} {version}" for name, version in fit.versions.items()),
    }
    kind = type(fit.model)
    return {
        "absent": None,
        "facts": {k: v for k, v in facts.items() if v},
        "call": call,
        "own_class": None if kind.__module__.startswith("bayesdens.") else kind.__name__,
        "edited": getattr(fit.model, "edited", False),
    }
