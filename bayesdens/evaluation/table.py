"""One table of scores, coverage and tests, by model and horizon."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.data.vintages import Release
from bayesdens.distributions.base import Array
from bayesdens.evaluation.aligned import SCORES, AlignedForecasts, Forecasts, Horizons
from bayesdens.evaluation.dependence import FEWEST_FORECASTS, FEWEST_INDEPENDENT, Overlap
from bayesdens.evaluation.horizon_groups import HorizonGroup, horizon_groups, natural_width
from bayesdens.evaluation.outturns import Outturns
from bayesdens.evaluation.pits import BandRecord, band_record, limits_of, pit_table
from bayesdens.evaluation.pvalues import Tests, calibration_pvalues, check_tests, equal_accuracy
from bayesdens.evaluation.rounded import RoundedOutturns, Rounding
from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.several import ForecastSet
from bayesdens.limits import check_count

type ManyOutturns = Mapping[str, Outturns] | pd.DataFrame

_COUNTS = ["to_horizon", "n", "left_out", "no_outturn"]
_CALIBRATION = ["p_coverage", "p_moments", "p_ks", "p_cvm"]


@dataclass(frozen=True)
class _Request:
    """The options of `evaluate` that shape the table."""

    benchmark: str | None
    score: str
    levels: Array
    region: str | None
    probabilities: ArrayLike | None
    pooled: bool
    group: int | None
    tests: Tests
    seed: int | None


@dataclass(frozen=True)
class _Sample:
    """A group of horizons, with the overlap among its forecasts and among their origins."""

    group: HorizonGroup
    by_row: Overlap
    by_origin: Overlap


def evaluate(
    forecasts: Forecasts | ForecastSet | Mapping[str, ForecastSet],
    outturns: Outturns | ManyOutturns,
    *,
    release: Release | None = None,
    benchmark: str | None = None,
    score: str = "quantile_score",
    horizon: Horizons = None,
    levels: ArrayLike = (0.5, 0.9),
    region: str | None = None,
    probabilities: ArrayLike | None = None,
    pooled: bool = False,
    group: int | None = None,
    tests: Tests = "simulated",
    publication_lag: int | None = None,
    rounding: Rounding = "auto",
    seed: int | None = 0,
) -> pd.DataFrame:
    """Score forecasts, test their calibration and compare them, on the origins that they share.

    Parameters
    ----------
    forecasts
        One Forecast, or several in a dict by name: usually backtests. A ForecastSet, or a dict of
        them, is evaluated variable by variable.
    outturns
        A TrackRecord, Vintages, a table from `read_releases`, or a dated Series. For a
        ForecastSet: TrackRecords, a dict by variable, or a DataFrame with a column for each.
    release
        The release to score against: "first", "second", "third" or "latest". The default is the
        latest, unless a track record has chosen another.
    benchmark
        The name of the forecast that the others are compared with; by default the last.
    score
        The score of that comparison: "quantile_score" (the default), "crps" or "log_score".
    horizon
        One horizon or several; by default all.
    levels, region
        The bands whose coverage is shown, as in `Forecast.bands`. By default, each forecast's own
        50% and 90% bands.
    probabilities
        Those of the quantile score. By default, the deciles that no forecast may censor.
    pooled
        Give one row for each model, over all horizons, without the calibration tests. False by
        default.
    group
        The number of adjoining horizons that share a row. By default each has its own, except
        where rounds move between months: those are grouped by quarter, half-year or year.
    tests
        "simulated", the default, takes each p-value from simulated right forecasts that overlap as
        these do. "papers" gives the tests as published, which reject right forecasts far too often
        when there are few origins for each period of overlap.
    publication_lag
        The number of the origins' periods from a target's end until its outturn is known, which
        lengthens the overlap. By default it is read from the outturns and the forecasts.
    rounding
        The unit to which the outturns are rounded, as in `pit`; "auto" by default.
    seed
        Fixes the simulations; 0 by default.

    Returns
    -------
    DataFrame
        Indexed by model and horizon, and for sets first by variable. ``attrs["notes"]`` says in
        words what was left out, and why any cell is blank.

        - `to_horizon`, if horizons are grouped, is the row's longest; its label is the shortest.
        - `n` forecasts were scored. `left_out` were not, because another model lacks them, and
          `no_outturn` because their outturn is unknown.
        - `quantile_score`, `crps` and `log_score` are means, and lower is better. If any
          forecast is censored, `censored_crps` and `censored_log_score` replace the last two,
          and cover the outcomes for which every forecast speaks.
        - `coverage_90` and the like are the shares of outturns inside each band.
        - `p_coverage` (of the widest band that the model gives), `p_moments`, `p_ks` and `p_cvm`
          are p-values of calibration. A small one says that the forecasts were not right.
        - `difference` and `ratio` set the mean `score` against the benchmark's, and `p_equal` is
          the two-sided p-value of Diebold & Mariano's (1995) test that the two are equally good.

    Examples
    --------
    Eighty forecasts made a year ahead, whose fans are a quarter as wide as they should be:

    >>> import bayesdens as bd
    >>> origins = pd.period_range("2000Q1", periods=80, freq="Q")
    >>> fans = bd.Forecast(origins, origins + 4, [bd.distributions.normal(0, 0.5)] * 80)
    >>> shocks = np.random.default_rng(1).standard_normal(83)
    >>> outturns = pd.Series(np.convolve(shocks, np.ones(4), "valid"), fans.targets)
    >>> row = bd.evaluate(fans, outturns).iloc[0]
    >>> bool(row["coverage_90"] < 0.75), bool(row["p_coverage"] < 0.05)
    (True, True)
    """
    if group is not None:
        check_count("group", group)
    request = _Request(
        benchmark,
        score,
        np.unique(as_probabilities(levels, "band level")),
        region,
        probabilities,
        pooled,
        1 if group is None and horizon is not None and np.ndim(horizon) == 0 else group,
        check_tests(tests),
        None if seed is None else check_count("seed", seed, least=0),
    )
    align = partial(
        AlignedForecasts.of,
        release=release,
        horizon=horizon,
        publication_lag=publication_lag,
        rounding=rounding,
    )
    if sets := _named_sets(forecasts):
        return _by_variable(sets, outturns, lambda *given: _table(align(*given), request))
    return _table(align(forecasts, outturns), request)  # type: ignore[arg-type]


def _named_sets(forecasts: object) -> dict[str, ForecastSet]:
    """Return the ForecastSets by model, or nothing unless all the forecasts are sets."""
    if isinstance(forecasts, ForecastSet):
        return {"forecast": forecasts}
    named = dict(forecasts) if isinstance(forecasts, Mapping) else {}
    return named if all(isinstance(one, ForecastSet) for one in named.values()) else {}


def _by_variable(
    sets: dict[str, ForecastSet],
    outturns: Outturns | ManyOutturns,
    table_of: Callable[[Forecasts, Outturns], pd.DataFrame],
) -> pd.DataFrame:
    """Return a table for each variable, stacked. One that fails is noted, and the rest are kept."""
    if not isinstance(outturns, Mapping | pd.DataFrame):
        raise InputError(
            "A ForecastSet needs outturns for each of its variables: TrackRecords, a dict or a "
            "DataFrame. Or pick a variable, as in forecasts[name]."
        )
    tables, failures = {}, {}
    said: dict[str, list[str]] = {}
    for variable in dict.fromkeys(name for one in sets.values() for name in one):
        if lacking := [model for model, one in sets.items() if variable not in one]:
            failures[variable] = f"{lacking[0]!r} has no forecast of it."
        elif variable not in outturns:
            reason = getattr(outturns, "failures", {}).get(variable)
            failures[variable] = reason or "There are no outturns of that name."
        else:
            chosen = {model: one[variable] for model, one in sets.items()}
            try:
                tables[variable] = table_of(chosen, outturns[variable])
            except InputError as error:
                failures[variable] = str(error)
    notes = [f"{variable} is left out. {reason}" for variable, reason in failures.items()]
    if not tables:
        raise InputError(f"No variable could be evaluated. {notes[0] if notes else ''}".strip())
    for variable, table in tables.items():
        for note in table.attrs.pop("notes"):
            said[note] = [*said.get(note, []), variable]
    notes += [
        note if len(names) == len(tables) else f"{', '.join(names)}: {note}"
        for note, names in said.items()
    ]
    if any("to_horizon" in table for table in tables.values()):
        for table in tables.values():
            if "to_horizon" not in table:
                table.insert(0, "to_horizon", table.index.get_level_values("horizon"))
    result = pd.concat(tables, names=["variable"])
    result.attrs["notes"] = notes
    return result


def _calibration(
    aligned: AlignedForecasts, name: str, samples: list[_Sample], request: _Request
) -> list[dict[str, float]]:
    """Return one model's coverage in each sample, and its p-values where there can be any."""
    quick, notes = aligned.quick[name], aligned.notes
    outturns = RoundedOutturns.against(quick.densities, aligned.values, aligned.rounding)
    limits = limits_of(quick)
    # The error of a tabulated PIT is far below that of a simulated p-value.
    exact = request.tests == "papers"
    pits = pit_table(aligned.forecasts[name] if exact else quick, outturns, limits, request.seed)
    bands = {p: band_record(quick, outturns, limits, p, request.region) for p in request.levels}
    known = [level for level, band in bands.items() if not np.isnan(band.hit).any()]
    for level, band in bands.items():
        words = f"The {100 * level:g}% band of {name!r}"
        if level not in known:
            notes.append(f"{words} reaches into a censored tail, so its coverage is unknown.")
        elif abs(band.mass.mean() - level) > 0.01:
            notes.append(
                f"{words} should hold {band.mass.mean():.0%} of the outturns, because of rounding "
                "or of values that have probability of their own."
            )
    if outturns.units.any():
        unit = outturns.units.max()
        notes.append(f"The PITs of {name!r} allow for rounding to the nearest {unit:g}.")
    if len(pits) >= FEWEST_FORECASTS and not pits["pit"].between(0.2, 0.8).any():
        notes.append(f"No outturn is near the middle of {name!r}: are they in the same units?")

    found = []
    for sample in samples:
        rows = sample.group.rows
        row = {_coverage(level): float(band.hit[rows].mean()) for level, band in bands.items()}
        if not request.pooled and sample.by_origin.testable:
            widest = BandRecord(*(part[rows] for part in bands[known[-1]])) if known else None
            row |= calibration_pvalues(
                pits[rows], widest, sample.by_row, request.tests, request.seed
            )
            if "p_ks" not in row:
                notes.append(
                    f"At horizon {sample.group}, no probability is uncensored in every forecast of "
                    f"{name!r}, so p_ks and p_cvm are blank."
                )
        found.append(row)
    return found


def _coverage(level: float) -> str:
    return f"coverage_{100 * level:g}"


def _comparison(
    own: Array, other: Array, origins: Array, overlap: Overlap, request: _Request
) -> dict[str, float]:
    if not np.isfinite([own, other]).all():
        return {}
    found: dict[str, float] = {"difference": own.mean() - other.mean()}
    if other.mean() > 0:
        found["ratio"] = own.mean() / other.mean()
    if overlap.testable:
        positions = np.unique(origins, return_inverse=True)[1]
        totals = np.bincount(positions, own), np.bincount(positions, other)
        found["p_equal"] = equal_accuracy(*totals, overlap, request.tests, request.seed).pvalue
    return found


def _table(aligned: AlignedForecasts, request: _Request) -> pd.DataFrame:
    base, compared = aligned.benchmark(request.benchmark), aligned.column(request.score)
    scores = {aligned.column(one): aligned.scores(one, request.probabilities) for one in SCORES}
    width = None if request.pooled else request.group or natural_width(aligned.dates)
    samples = [
        _Sample(group, aligned.overlap(group.rows), aligned.overlap(group.rows, by_origin=True))
        for group in horizon_groups(aligned.dates.horizons, width)
    ]

    table = {}
    for name, absent in aligned.absent.items():
        unlike = aligned.unlike_scales(name, base, compared)
        calibration = _calibration(aligned, name, samples, request)
        for sample, found in zip(samples, calibration, strict=True):
            (shortest, longest, rows), dropped = sample.group, absent
            if width is not None:
                dropped = absent[absent["horizon"].to_numpy() // width == shortest // width]
            row = {"to_horizon": longest, "n": rows.sum(), **found}
            row |= {reason: dropped[reason].sum() for reason in ("left_out", "no_outturn")}
            row |= {column: values[name][rows].mean() for column, values in scores.items()}
            if name != base and not unlike[rows].any():
                own, other = scores[compared][name][rows], scores[compared][base][rows]
                row |= _comparison(own, other, aligned.origins[rows], sample.by_origin, request)
            table[name, shortest] = row

    grouped = width is not None and width > 1
    counts = _COUNTS if grouped else _COUNTS[1:]
    columns = [*counts, *scores, *map(_coverage, request.levels)]
    columns += [] if request.pooled else _CALIBRATION
    if grouped:
        aligned.notes.append(
            f"Horizons are grouped {width} at a time: a row runs from its horizon to to_horizon."
        )
    if len(aligned.forecasts) > 1:
        # A log score moves with the units of the data, so a ratio of two means nothing.
        columns += ["difference", *([] if "log" in compared else ["ratio"]), "p_equal"]
        aligned.notes.append(f"The comparison is of the {compared} with that of {base!r}.")
    short = [str(sample.group) for sample in samples if not sample.by_origin.testable]
    if short and (not request.pooled or "p_equal" in columns):
        where = "" if request.pooled else f" at horizon {', '.join(short)}"
        aligned.notes.append(
            f"There are too few origins for p-values{where}: a test needs {FEWEST_FORECASTS}, and "
            f"their overlapping errors must be worth {FEWEST_INDEPENDENT} independent ones."
        )
    index = pd.MultiIndex.from_tuples(table, names=["model", "horizon"])
    result = pd.DataFrame(
        {
            column: np.array([row.get(column, np.nan) for row in table.values()], kind)
            for column, kind in ((c, int if c in counts else float) for c in columns)
        },
        index.droplevel("horizon") if request.pooled else index,
    )
    result.attrs["notes"] = aligned.notes
    return result
