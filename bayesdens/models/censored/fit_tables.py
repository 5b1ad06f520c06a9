"""The tables of a censored fit, from its design and from what the search for the bounds left."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.censoring.likelihood import LOWER, UPPER, censored_shares
from bayesdens.distributions.base import Array
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.models.censored.design import Design

#: The columns of the data "fan_at_mode" and "errors_at_mode".
FAN_COLUMNS = ("mu", "sigma", "gamma", "nu", "eta", "lower", "upper")
ERROR_COLUMNS = ("mu", "sigma", "gamma", "nu")


def censored_table(
    horizons: Array, targets: Any, errors: Array, below: Array, above: Array
) -> pd.DataFrame:
    """Return a row for each error, given the shares of it that are censored below and above."""
    return pd.DataFrame(
        {
            "horizon": horizons,
            "target": targets,
            "error": errors,
            "censored": below + above >= 1,
            "tail": np.select([below > 0, above > 0], ["lower", "upper"], ""),
            "share": below + above,
        }
    )


def _nearest_forecast(design: Design) -> Array:
    """Return, for each past error, the position of its record's forecast at the nearest horizon."""
    keys = design.record * 10**6 + design.rows["horizon"].to_numpy()
    past, fan = keys[: design.count], keys[design.count :]
    return np.searchsorted((fan[1:] + fan[:-1]) / 2, past)


def _fan_index(design: Design) -> pd.Index:
    return design.fan.set_index(["record", "horizon"] if design.pooled else "horizon").index


def known_at_fan(design: Design) -> pd.DataFrame | None:
    """Return the drivers and covariates of each forecast of the fan, or None if there are none."""
    known = pd.concat({"driver": design.drivers, "covariate": design.covariates}, axis=1)
    return known.iloc[design.count :].set_axis(_fan_index(design)) if known.size else None


def fit_tables(design: Design, data: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the fields of a `CensoredFit`, given the `pm.Data` of its conditioned graph."""
    past, fan, edges = design.past, design.fan, np.asarray(data["bounds"])
    values, cell, exact = (past[name].to_numpy(copy=True) for name in ("error", "cell", "exact"))
    shares = censored_shares(values, edges.copy(), cell)
    shares = tuple(np.where((exact > 0) & (values == 0), 0.0, share) for share in shares)
    fitted = dict(zip(ERROR_COLUMNS, np.asarray(data["errors_at_mode"]).T, strict=True))
    below, through = (TwoPiece(**fitted).cdf(values + side * cell / 2) for side in (-1, 1))
    errors = censored_table(past["horizon"], past["target"], values, *shares).assign(
        origin=past["origin"],
        lower=edges[:, LOWER],
        upper=edges[:, UPPER],
        **fitted,
        pit=(1 - exact) * (below + through) / 2 + exact * (1 + np.sign(values)) / 2,
    )

    at_mode = dict(zip(FAN_COLUMNS, np.asarray(data["fan_at_mode"]).T, strict=True))
    nearest = _nearest_forecast(design)
    counts = np.bincount(nearest, minlength=len(fan))
    columns = {
        "n": counts,
        "censored": np.bincount(nearest[errors["censored"]], minlength=len(fan)),
        "eta": at_mode["eta"],
        "effective_n": at_mode["eta"] * counts,
        "lower": at_mode["lower"],
        "upper": at_mode["upper"],
        "converged": bool(data["bounds_converged"]),
        **{name: at_mode[name] for name in ERROR_COLUMNS},
    }
    if fan["exact"].any():
        columns["exact"] = fan["exact"].to_numpy()
    if design.pooled:
        errors.insert(0, "record", past["record"])
    return {
        "table": pd.DataFrame(columns, _fan_index(design)),
        "errors": errors,
        "today": known_at_fan(design),
        "failures": design.failures,
    }
