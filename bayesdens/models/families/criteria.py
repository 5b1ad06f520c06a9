"""Maximum likelihood over many families, ranked by information criteria."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError, unknown_name
from bayesdens.models.error_table import MIN_ERRORS, ErrorData, as_errors, samples_of
from bayesdens.models.weighted_skew.batch_likelihood import maximise, maximum_likelihood
from bayesdens.models.weighted_skew.policy import twin_responses
from bayesdens.models.weighted_skew.space import PAPER, WeightedSkewSpace, typical_size

_WEIGHTED = "weighted_skew_normal"
_STARTS = 5


def _at_limit(row: Array, box: Array) -> bool:
    return bool(np.any(np.abs(row - box) < 1e-3 * np.abs(box).clip(1, 1e4)))


def _fit(name: str, z: Array, done: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Fit standardised errors, from a grid and from the fits of the families that this nests."""
    from bayesdens.models.families.densities import CANDIDATES, SHAPES

    if name in done:
        return done[name]
    family = CANDIDATES[name]
    names = ("mu", "sigma", *family.shapes)
    limits = np.array([(-1e6, 1e6), (1e-3, 1e6), *(SHAPES[one][0] for one in family.shapes)]).T
    positive = limits[0] > 0

    def to_rows(values: Any) -> Array:
        return np.where(positive, np.log(np.where(positive, values, 1.0)), values)

    def to_values(rows: Array) -> Array:
        return np.where(positive, np.exp(np.where(positive, rows, 0.0)), rows)

    def mean_logpdf(rows: Array) -> Array:
        mu, sigma, *shapes = to_values(rows).T[..., None]
        terms = family.logpdf((z - mu) / sigma, **dict(zip(family.shapes, shapes, strict=True)))
        return terms.mean(axis=1) - np.log(sigma[:, 0])

    shapes = list(product(*(SHAPES[one][1] for one in family.shapes)))
    frames = list(product((-1.0, -0.3, 0.3, 1.0), (0.4, 0.8, 1.6, 4.0)))
    grid = to_rows([[(*frame, *shape) for frame in frames] for shape in shapes])
    with np.errstate(all="ignore"):
        heights = np.nan_to_num([mean_logpdf(block) for block in grid], nan=-np.inf)
    # Each start has another shape, at the location and scale that suit it.
    starts = list(grid[np.arange(len(grid)), heights.argmax(1)][np.argsort(-heights.max(1))])
    starts = starts[:_STARTS]
    for smaller, reducing in family.nests.items():
        known = _fit(smaller, z, done) | dict(reducing)
        if "skew" in names and "gamma" in known:
            gamma = known["gamma"]
            known["skew"] = (gamma**2 - 1) / (gamma**2 + 1)
            known["sigma"] *= (gamma + 1 / gamma) / 2
        starts.append(to_rows([known[one] for one in names]))
    for one in {"gamma", "slant"}.intersection(names):
        # The likelihood may be highest where one half of the density has vanished.
        for limit in SHAPES[one][0]:
            side = np.sign(limit) if one == "slant" else -np.sign(np.log(limit))
            edge = side * (np.min(side * z) - 1e-3)
            sigma = np.sqrt(np.mean((z - edge) ** 2)) / (100 if one == "gamma" else 1)
            half = {"mu": edge, "sigma": sigma, "nu": 10.0, one: limit}
            starts.append(to_rows([half[name] for name in names]))
    box = to_rows(limits)
    row, height = maximise(mean_logpdf, np.array(starts), box)
    estimates = dict(zip(names, to_values(row), strict=True))
    done[name] = {"k": len(row), "height": height, "at_limit": _at_limit(row, box), **estimates}
    return done[name]


def _fit_weighted(errors: Array) -> dict[str, Any]:
    space, scale = WeightedSkewSpace(PAPER), typical_size(errors)
    row, height = maximum_likelihood(errors / scale, space, starts=6)
    alpha, beta = row[:2]
    if (twin := np.array(twin_responses(alpha, beta, PAPER["rho"])))[0] < alpha and twin.max() <= 0:
        alpha, beta = twin
    # A response of zero is a restriction of the model, and no limit of the search.
    limits = np.where(space.box == 0, np.nan, space.box)
    found = {"k": 3, "height": height - np.log(scale), "at_limit": _at_limit(row, limits)}
    return found | {"sigma": scale * np.exp(row[2]), "alpha": alpha, "beta": beta}


def compare_families(
    data: ErrorData, *, horizon: int | None = None, families: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return maximum likelihood estimates, AIC and BIC for thirteen families, the best AIC first.

    They are those of Mitchell & Weale (2022), Table A1, and the weighted skew normal.
    docs/families.md defines their parameters. The criteria treat the errors as independent, so
    for overlapping errors they overstate the case for more parameters.

    Parameters
    ----------
    data
        Errors at one horizon, or a track record.
    horizon
        The horizon to take from a track record.
    families
        The names of the families to fit; by default all.

    Returns
    -------
    DataFrame
        A row a family: its number of parameters `k`, `log_likelihood`, `aic`, `bic`, whether a
        parameter is `at_limit` of the search, and the estimates.

    Examples
    --------
    >>> table = bd.compare_families(bd.datasets.uk_gdp(), horizon=4, families=["normal", "t"])
    >>> table.index.tolist()
    ['t', 'normal']
    """
    from bayesdens.models.families.densities import CANDIDATES, SHAPES

    known = [*CANDIDATES, _WEIGHTED]
    wanted = [families] if isinstance(families, str) else families or known
    for name in wanted:
        if name not in known:
            raise unknown_name("family", name, known)
    data = as_errors(data)
    if horizon is None and not isinstance(data, pd.Series):
        if len(data.horizons) > 1:
            first, last = data.horizons[0], data.horizons[-1]
            raise InputError(f"Choose one horizon of the record, from {first} to {last}.")
        horizon = data.horizons[0]
    (sample,) = samples_of(data, None if horizon is None else (horizon,))
    sample.require(MIN_ERRORS)

    errors, centre = sample.errors, np.median(sample.errors)
    scale, rows = typical_size(errors - centre), {}
    done: dict[str, dict[str, Any]] = {}
    for name in wanted:
        if name == _WEIGHTED:
            rows[name] = _fit_weighted(errors)
        else:
            row = _fit(name, (errors - centre) / scale, done)
            in_units = {"mu": centre + scale * row["mu"], "sigma": scale * row["sigma"]}
            rows[name] = row | in_units | {"height": row["height"] - np.log(scale)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("family")
    table["log_likelihood"] = len(errors) * table["height"]
    table["aic"] = 2 * table["k"] - 2 * table["log_likelihood"]
    table["bic"] = np.log(len(errors)) * table["k"] - 2 * table["log_likelihood"]
    order = [
        "k",
        "log_likelihood",
        "aic",
        "bic",
        "at_limit",
        "mu",
        "sigma",
        *SHAPES,
        "alpha",
        "beta",
    ]
    return table[[column for column in order if column in table]].sort_values("aic")
