"""Pooling any forecasts."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import Release, Vintages
from bayesdens.distributions.base import Array
from bayesdens.exceptions import (
    DataWarning,
    InputError,
    SamplingWarning,
    unknown_name,
)
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.weights import normalised
from bayesdens.limits import check_count
from bayesdens.models.base import Sampling
from bayesdens.models.pooling.evidence import Evidence
from bayesdens.models.pooling.members import Members
from bayesdens.models.pooling.model import BayesianPool
from bayesdens.progress import progress_bar

_SCHEMES = ("equal", "log_score", "bayesian")
#: The window of Galvão, Garratt & Mitchell (2021), appendix B.1.4.
_LOG_SCORE_WINDOW = 12


def _given(weights: Any, names: list[str]) -> Array:
    if isinstance(weights, pd.Series) and not isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_dict()
    if isinstance(weights, Mapping):
        weights = {str(name): value for name, value in weights.items()}
        if strays := [name for name in weights if name not in names]:
            raise unknown_name("forecast", strays[0], names)
        if absent := [name for name in names if name not in weights]:
            raise InputError(f"There is no weight for {absent[0]!r}.")
        weights = [weights[name] for name in names]
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"weights must be numbers or one of {_SCHEMES}, not {weights!r}."
        ) from None
    return normalised(values, len(names))


def _log_score_shares(members: Members, window: int | None) -> dict[int, Array]:
    """Return the weights of Galvão, Garratt & Mitchell (2021), appendix eq. 3."""
    shares, first = {}, members.first
    for origin in members.origins:
        known = members.as_of(origin, window=window)
        for row in np.flatnonzero(first.origins == origin).tolist():
            if len(past := known.training_rows(first.horizons[row])):
                scores = known.log_scores(past)
                shares[row] = softmax(np.sum(scores - scores.max(axis=1, keepdims=True), axis=0))
    return shares


def _posterior_shares(
    members: Members, model: BayesianPool, window: int | None, sampling: Sampling
) -> tuple[dict[int, Array], dict[str, str]]:
    """Return draws of each row's weights, and the sampler's complaints by origin."""
    shares: dict[int, Array] = {}
    complaints = {}
    with progress_bar("Pool weights", len(members.origins), show=sampling.progress) as show:
        for done, origin in enumerate(members.origins, 1):
            evidence = Evidence(members.as_of(origin, window=window), model.method)
            if len(evidence.rows):
                # The seed depends on the origin alone, so later origins change nothing.
                seed = int(sampling.rng(str(origin)).integers(2**32))
                own = sampling.replace(seed=seed, posterior_only=True, progress=False)
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", SamplingWarning)
                    fit = model.fit(evidence.members, **dict(own))
                shares |= dict(
                    zip(evidence.latest, fit.draws("weight").swapaxes(0, 1), strict=True)
                )
                if fit.health and fit.health.problems:
                    complaints[str(origin)] = " ".join(fit.health.problems)
            show(done)
    return shares, complaints


def pool(
    forecasts: Sequence[Forecast] | Mapping[str, Forecast],
    weights: str | ArrayLike | Mapping[str, float] | BayesianPool | None = "equal",
    *,
    method: str | None = None,
    outturns: pd.Series | Vintages | TrackRecord | Forecast | None = None,
    window: int | str | None = "auto",
    release: Release | None = None,
    publication_lag: int | None = None,
    seed: int | None = None,
    **sampling: Any,
) -> Forecast:
    """Combine forecasts, at each origin and target that they all have.

    Parameters
    ----------
    forecasts
        A list of Forecasts, or a dict of them by name.
    weights
        "equal"; a list or a dict of numbers, which are rescaled to sum to one; "log_score", for
        weights in proportion to each forecast's likelihood over the window; or "bayesian" or a
        `BayesianPool`, for a posterior on the simplex. The last two are learnt anew for each origin
        and horizon, from the outturns known at that origin, and are equal until there is one.
    method
        "linear" (the default) averages the densities. "log" takes their geometric mean.
    outturns
        A dated Series, `Vintages` or a `TrackRecord`; or a Forecast, for its history.
    window
        How many of the latest outturns count; None for all. By default 12 for "log_score", and
        all for Bayesian weights.
    release
        Which release of vintages is the outturn; by default a record's own, and otherwise the
        latest at each origin.
    publication_lag
        The periods that pass before a Series' figure is known; by default a record's own, and
        otherwise 1. Where an origin is the last period of the forecasts' own data, 0 is right and
        uses one more outturn.
    seed, **sampling
        Options of `Model.fit`, for Bayesian weights.

    Returns
    -------
    Forecast
        `pool_weights` and `plot_weights` show its weights. It has no joint paths. A linear pool of
        censored forecasts is censored wherever any of them is; a log pool refuses them.

    Examples
    --------
    >>> low, high = (bd.Forecast.from_draws([m - 1.0, m + 1.0], "2024Q4") for m in (0, 4))
    >>> bd.pool({"low": low, "high": high}, {"low": 0.75, "high": 0.25}).mean().tolist()
    [1.0]
    """
    model = weights if isinstance(weights, BayesianPool) else None
    stated = {"method": method, "release": release, "publication_lag": publication_lag}
    stated = {name: value for name, value in stated.items() if value is not None}
    if method not in (None, "linear", "log"):
        raise unknown_name("method", method, ["linear", "log"])
    options = (model or BayesianPool()).replace(**stated)
    scheme = "bayesian" if model else "equal" if weights is None else weights
    if not isinstance(scheme, str):
        scheme = "given"
    elif scheme not in _SCHEMES:
        raise unknown_name("weights", scheme, _SCHEMES)
    if sampling and scheme != "bayesian":
        raise InputError(f"pool has no option {next(iter(sampling))!r} for {scheme} weights.")
    if window == "auto":
        window = _LOG_SCORE_WINDOW if scheme == "log_score" else None
    window = None if window is None else check_count("window", window)

    if model is not None:
        release, publication_lag = options.release, options.publication_lag
    members = Members.of(forecasts, outturns, release=release, lag=publication_lag)
    if options.method == "log":
        members.require_tails()
    fixed = _given(weights if scheme == "given" else [1] * len(members.names), members.names)
    learnt: dict[int, Array] = {}
    notes: dict[str, Any] = {"method": options.method, "weights": scheme}
    if scheme == "log_score":
        learnt = _log_score_shares(members, window)
    elif scheme == "bayesian":
        settings = Sampling(**(sampling if seed is None else sampling | {"seed": seed}))
        learnt, complaints = _posterior_shares(members, options, window, settings)
        notes |= {"seed": settings.seed, "warnings": complaints}
        if complaints:
            origin, message = next(iter(complaints.items()))
            count = f"{len(complaints)} of {len(members.origins)} origins gave warnings"
            message = f"{count}; see .notes['warnings']. {origin}: {message}"
            warnings.warn(message, SamplingWarning, stacklevel=2)
    if scheme in ("log_score", "bayesian") and not learnt:
        warnings.warn(
            "No outturn of an earlier forecast was known at any origin, so the weights are equal. "
            "Learnt weights need forecasts from many origins, such as backtests.",
            DataWarning,
            stacklevel=2,
        )
    shares = dict.fromkeys(range(len(members.first)), fixed) | learnt
    return replace(members.combined(shares, options.method), notes=notes)
