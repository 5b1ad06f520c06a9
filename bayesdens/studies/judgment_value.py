"""Does judgment help? The study of Galvão, Garratt & Mitchell (2021), sections 4 and 5."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.data.vintages import Release
from bayesdens.evaluation.aligned import Horizons
from bayesdens.evaluation.comparison import FluctuationResult, fluctuation_test
from bayesdens.evaluation.dependence import FEWEST_FORECASTS, FEWEST_INDEPENDENT, Overlap
from bayesdens.evaluation.horizon_groups import horizon_groups, natural_width
from bayesdens.evaluation.outturns import (
    Outturns,
    check_forecast,
    lag_of,
    outturns_for,
    overlap_among,
)
from bayesdens.evaluation.pvalues import Tests, check_tests, equal_accuracy
from bayesdens.evaluation.scores import crps, log_score, quantile_score, threshold_crps
from bayesdens.exceptions import EstimationWarning, InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import ordinals
from bayesdens.judgment.tilting.core import tilt, tilt_diagnostics
from bayesdens.judgment.tilting.targets import by_row, moment_of

_MOMENTS = ("mean", "variance", "skewness")
_SCORES = {"crps": crps, "quantile_score": quantile_score, "log_score": log_score}
#: The sd with which the paper's weights rise at each threshold (eq. 10).
_SOFTNESS = 0.2**0.5

type Judged = Forecast | TrackRecord | pd.Series


@dataclass(frozen=True, eq=False, repr=False)
class JudgmentStudy:
    """The result of `judgment_study`.

    Attributes
    ----------
    table
        A row for each score, approach, tilted moments and horizon. Where rounds move between
        months, horizons are grouped as in `evaluate`, under their shortest. `model` and `tilted`
        are mean scores over `n` origins; a `ratio` below 1 means that judgment helped. For the log
        score it is the exponential of their difference. `statistic` and `pvalue` are Diebold and
        Mariano's, two-sided. `infeasible` counts the origins at which the model's own forecast
        stood in, and `ess` is the median effective sample size of the rest.
    scores
        A row for each origin and horizon, and a column for each score, approach and moments.
        Approach 0 is the model alone.
    lags
        The overlap between forecasts at each horizon, which the tests allow for.
    notes
        What a reader of the table must know, in words.
    overlaps
        By horizon, the overlap that simulated tests allow for. Empty for the paper's tests.
    """

    table: pd.DataFrame
    scores: pd.DataFrame
    lags: dict[int, int]
    notes: list[str]
    overlaps: dict[int, Overlap] = field(default_factory=dict)

    def ratios(self, score: str | None = None) -> pd.DataFrame:
        """Return the score ratios, with a column for each horizon.

        Parameters
        ----------
        score
            One of the study's scores; by default its first.
        """
        ratios = self.table["ratio"].xs(self._score(score))
        return ratios.unstack("horizon").reindex(ratios.index.droplevel("horizon").unique())

    def summary(self, significance: float = 0.1) -> pd.DataFrame:
        """Return the shares of horizons and scores at which judgment helped, and significantly.

        Parameters
        ----------
        significance
            A p-value below it counts as clear; 0.1 by default, as in the paper.
        """
        helped, clear = (
            self.table["tilted"] < self.table["model"],
            self.table["pvalue"] < significance,
        )
        shares = {"helped": helped, "clearly_helped": helped & clear}
        shares["clearly_hurt"] = ~helped & clear
        return pd.DataFrame(shares).groupby(["approach", "moments"], sort=False).mean()

    def fluctuation(
        self,
        horizon: int,
        *,
        score: str | None = None,
        window: int | None = None,
        significance: float = 0.1,
    ) -> dict[tuple[int, str], FluctuationResult]:
        """Return the fluctuation test of each approach and moments. Below zero, judgment helped.

        Parameters
        ----------
        horizon
            One of the study's horizons.
        score
            One of its scores; by default the first.
        window, significance
            As in `fluctuation_test`: by default a third of the origins, and 0.1.
        """
        if horizon not in self.lags:
            raise unknown_name("horizon", horizon, map(str, self.lags))
        scores = self.scores.xs(self._score(score), axis=1).xs(horizon, level="horizon")
        options: dict[str, Any] = {"kernel": "rectangular", "lags": self.lags[horizon]}
        if self.overlaps:
            options = {"overlap": self.overlaps[horizon]}
        return {
            key: fluctuation_test(
                one, scores[0, "model"], window=window, significance=significance, **options
            )
            for key, one in scores.items()
            if key[0]
        }

    def _score(self, score: str | None) -> str:
        known = list(self.table.index.unique("score"))
        if score not in (None, *known):
            raise unknown_name("score", score, known)
        return score or known[0]

    def __repr__(self) -> str:
        table = self.ratios().to_string(float_format="{:.2f}".format)
        return "\n".join([f"Tilted over untilted {self._score(None)}", table, *self.notes])


def _judged(judgment: Judged | Mapping[str, Judged], forecast: Forecast) -> pd.DataFrame:
    """Return the judged moments of each row of the forecast; NaN where there is none."""
    if not isinstance(judgment, Mapping):
        judgment = dict.fromkeys(_MOMENTS if isinstance(judgment, Forecast) else ["mean"], judgment)
    columns = {}
    for name, source in judgment.items():
        if name not in _MOMENTS:
            raise unknown_name("moment", name, _MOMENTS)
        if isinstance(source, Forecast):
            source = moment_of(source, name, forecast)
        elif isinstance(source, TrackRecord):
            if name != "mean":
                raise InputError(f"A track record has point forecasts, so it gives no {name}.")
            source = source.table.set_index(["origin", "target"])["forecast"]
        columns[name] = by_row(forecast, source, name, np.ones(len(forecast), dtype=bool))
    if not columns:
        raise InputError("The judgment has no moments.")
    return pd.DataFrame(columns)[[name for name in _MOMENTS if name in columns]]


def _scorers(
    scores: Sequence[str], thresholds: Sequence[float] | None
) -> dict[str, Callable[..., pd.Series]]:
    scorers: dict[str, Callable[..., pd.Series]] = {}
    for name in [scores] if isinstance(scores, str) else scores:
        if name not in _SCORES:
            raise unknown_name("score", name, _SCORES)
        scorers[name] = _SCORES[name]
    if thresholds is not None:
        if np.shape(thresholds) not in ((2,), (3,)):
            raise InputError(f"thresholds are (lower, upper), not {thresholds!r}.")
        lower, upper, softness, *_ = [*np.ravel(thresholds), _SOFTNESS]
        scorers["threshold_crps"] = partial(
            threshold_crps, lower=lower, upper=upper, outside=True, softness=softness
        )
    if not scorers:
        raise InputError("Name at least one score.")
    return scorers


def _compare(
    tilted: pd.Series, model: pd.Series, overlap: Overlap, tests: Tests
) -> dict[str, float]:
    row = {"n": len(model), "model": model.mean(), "tilted": tilted.mean()}
    # A log score has no natural zero, so its ratio is that of the densities' geometric means.
    logs = model.name[0] == "log_score"
    row["ratio"] = np.exp(row["tilted"] - row["model"]) if logs else row["tilted"] / row["model"]
    row["statistic"] = row["pvalue"] = np.nan
    if overlap.testable and np.isfinite([tilted, model]).all():
        test = equal_accuracy(tilted.to_numpy(), model.to_numpy(), overlap, tests, 0)
        row["statistic"], row["pvalue"] = test.statistic, test.pvalue
    return row


def judgment_study(
    forecast: Forecast,
    judgment: Judged | Mapping[str, Judged],
    outturns: Outturns,
    *,
    approaches: Sequence[int] = (1, 2),
    hold: int = 4,
    scores: Sequence[str] = ("crps",),
    thresholds: Sequence[float] | None = None,
    horizon: Horizons = None,
    release: Release | None = None,
    tests: Tests = "simulated",
) -> JudgmentStudy:
    """Tilt a model's past forecasts to a forecaster's moments, and test whether they improve.

    This is the study of Galvão, Garratt & Mitchell (2021, sections 4 and 5). Each density is tilted
    on its own. Every comparison uses the same rows: those that have an outturn and all of the
    judged moments.

    Parameters
    ----------
    forecast
        The model's forecasts from many origins, uncensored: usually a `backtest`.
    judgment
        A `Forecast`, for its mean, variance and skewness; a `TrackRecord`, whose point forecasts
        stand for means; or a dict from "mean", "variance" and "skewness" to either, or to a Series
        by origin and target.
    outturns, release
        A TrackRecord, Vintages or dated Series, and the release to score against, as in
        `evaluate`.
    approaches
        1 tilts one moment and keeps the model's others. 2 leaves the others free, and tilts each
        moment alone and then together with those below it. Both by default.
    hold
        The highest moment that approach 1 keeps: 3, or by default 4.
    scores
        Any of "crps" (the default), "quantile_score" and "log_score".
    thresholds
        (lower, upper) adds the CRPS weighted to the tails beyond them; the paper's are (0, 4) for
        GDP growth and (1, 4) for inflation. A third number sets `threshold_crps`'s softness.
    horizon
        One horizon or several; by default all.
    tests
        "simulated" by default, or "papers", as in `evaluate`.

    Returns
    -------
    JudgmentStudy
        Its `ratios` are below 1 where judgment helped.

    Examples
    --------
    A forecaster who knows half of each surprise improves the model's forecasts:

    >>> origins = pd.period_range("2015Q1", periods=20, freq="Q")
    >>> from bayesdens.distributions import normal
    >>> model = bd.Forecast(origins, origins + 1, [normal(0, 1)] * 20)
    >>> outturns = pd.Series(np.random.default_rng(1).standard_normal(20), origins + 1)
    >>> study = bd.judgment_study(model, outturns / 2, outturns, approaches=[2])
    >>> bool(study.ratios().iloc[0, 0] < 1)
    True
    """
    check_forecast(forecast)
    check_tests(tests)
    if not approaches or set(approaches) - {1, 2}:
        raise InputError(f"approaches must be 1, 2 or both, not {approaches!r}.")
    if hold not in (3, 4):
        raise InputError(f"hold must be 3 or 4, not {hold!r}.")
    scorers, lag = _scorers(scores, thresholds), lag_of(forecast, outturns)
    forecast = forecast if horizon is None else forecast.select(horizon=horizon)
    judged, values = _judged(judgment, forecast), outturns_for(forecast, outturns, release)
    kept = judged.notna().all(axis=1).to_numpy() & ~np.isnan(values)
    if not kept.any():
        raise InputError("No forecast has both an outturn and all of the judged moments.")
    forecast, judged, values = forecast.take(kept), judged[kept], values[kept]
    first, last = forecast.rows["origin"].iloc[[0, -1]]
    notes = [
        f"{kept.sum()} of {len(kept)} forecasts, from {first} to {last}, "
        "have an outturn and a judgment."
    ]

    names = list(judged)
    alone, together = [[name] for name in names], [names[: k + 1] for k in range(1, len(names))]
    variants = [(a, m) for a in sorted(set(approaches)) for m in (alone, alone + together)[a - 1]]
    origins, horizons, overlaps = ordinals(forecast.origins), forecast.horizons.copy(), {}
    for group in horizon_groups(horizons, natural_width(forecast)):
        overlaps[group.shortest] = overlap_among(origins[group.rows], horizons[group.rows], lag)
        horizons[group.rows] = group.shortest
    index = pd.MultiIndex.from_arrays([forecast.origins, horizons], names=["origin", "horizon"])
    found = {(name, 0, "model"): score(forecast, values) for name, score in scorers.items()}
    moved = {}
    for approach, moments in variants:
        targets = {name: judged[name].to_numpy() for name in moments}
        with warnings.catch_warnings():
            # The table and its notes report what these warnings would, for all rows at once.
            warnings.simplefilter("ignore", EstimationWarning)
            held = hold if approach == 1 else None
            tilted = tilt(forecast, **targets, hold=held, joint=False, infeasible="keep")
        key = approach, " + ".join(moments)
        moved[key] = tilt_diagnostics(tilted).set_axis(index)
        found |= {(name, *key): score(tilted, values) for name, score in scorers.items()}
    columns = pd.MultiIndex.from_tuples(found, names=["score", "approach", "moments"])
    every = pd.DataFrame(np.column_stack(list(found.values())), index, columns)

    rows = {}
    for name in scorers:
        for key, diagnostics in moved.items():
            for h, overlap in overlaps.items():
                at, status = every.xs(h, level="horizon"), diagnostics.xs(h, level="horizon")
                row = _compare(at[name, *key], at[name, 0, "model"], overlap, tests)
                row["infeasible"] = int((status["status"] == "infeasible").sum())
                ess = status["ess"].dropna()
                rows[name, *key, h] = row | {"ess": ess.median() if len(ess) else np.nan}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis([*columns.names, "horizon"])

    tilts = pd.concat(moved.values())
    doubts = {
        "were infeasible, so the model's forecast stood in": tilts["status"] == "infeasible",
        "have an effective sample size under 100": tilts["ess"] < 100,
        "pile weight on a far tail": tilts["tails"] == "piled",
        "leave out tails too heavy to have moments": tilts["tails"] == "trimmed",
    }
    notes += [f"{bad.sum()} of {len(bad)} tilts {why}." for why, bad in doubts.items() if bad.any()]
    if len(notes) > 1:
        warnings.warn(" ".join(notes[1:]), EstimationWarning, stacklevel=2)
    if table["pvalue"].isna().any():
        notes.append(
            f"A test needs finite scores at {FEWEST_FORECASTS} origins, whose overlapping errors "
            f"are worth {FEWEST_INDEPENDENT} independent ones."
        )
    lags = {h: min(overlap.lags, len(overlap) // 3) for h, overlap in overlaps.items()}
    return JudgmentStudy(table, every, lags, notes, overlaps if tests == "simulated" else {})
