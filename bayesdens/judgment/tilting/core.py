"""`tilt`, for any Forecast or ForecastSet."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdens.exceptions import CensoredTailError, EstimationWarning, InputError, unknown_name
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.dates import Dates, ordinals
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.grid import Grid
from bayesdens.forecast.selection import chosen_rows
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.tilting.continuous import tilt_censored, tilt_density
from bayesdens.judgment.tilting.feasibility import refusal
from bayesdens.judgment.tilting.outcome import TiltOutcome, Unreachable
from bayesdens.judgment.tilting.problem import InfeasibleTiltError
from bayesdens.judgment.tilting.targets import place_of, views_of
from bayesdens.judgment.tilting.tilted_draws import as_points, tilt_draws, with_drawn_paths
from bayesdens.judgment.tilting.view import View
from bayesdens.storage import stored_fields

#: A number, a list by row, or values by date, horizon or variable.
type Wanted = ArrayLike | Sequence[float | None] | pd.Series | Mapping[Any, Wanted | None]
type _Row = tuple[Any, int]  # A variable, and a row of its forecast.

_MEASURES: tuple[str, ...] = TiltOutcome._fields[1:]
#: Past this divergence the tilt keeps about a twentieth of the original density.
_FAR = 3.0


def tilt[F: (Forecast, ForecastSet)](
    forecast: F,
    *,
    mean: Wanted | None = None,
    variance: Wanted | None = None,
    skewness: Wanted | None = None,
    kurtosis: Wanted | None = None,
    quantiles: Mapping[Any, Wanted] | None = None,
    probabilities: Mapping[Any, Wanted] | Sequence[Mapping[str, Wanted]] | None = None,
    to: Forecast | Mapping[str, Forecast] | None = None,
    moments: Sequence[str] = ("mean", "variance", "skewness"),
    hold: int | None = None,
    joint: bool | None = None,
    target: Dates | None = None,
    horizon: int | Sequence[int] | None = None,
    tail: float = 1e-4,
    infeasible: Literal["raise", "keep"] = "raise",
) -> F:
    """Return the forecast nearest to `forecast`, in relative entropy, that meets the targets.

    A target is one number for every row; a list with one for each row, and None where it is free;
    or a dict or Series labelled by target, by horizon, or by origin and target. For a
    `ForecastSet`, each keyword takes a dict of these by variable.

    Parameters
    ----------
    forecast
        Any Forecast, or a `ForecastSet` of several variables.
    mean, variance, skewness, kurtosis
        Skewness and kurtosis are the standardised moments, 0 and 3 for a normal. Each is met
        about the tilted mean.
    quantiles
        Targets by probability: ``{0.5: 2.0}`` puts the median at 2.
    probabilities
        Targets by event ``(low, high)``: ``{(None, 0): 0.25}`` gives a fall a chance of a quarter.
        So does ``[{"below": 0, "probability": 0.25}]``, which suits a spec file.
    to, moments
        Another forecast, and which of its moments to take where no keyword gives them; by default
        the mean, the variance and the skewness.
    hold
        Keep the moments that have no target as they are, up to this order. 3 or 4 is approach 1
        of Galvão, Garratt & Mitchell (2021); None leaves them free, which is their approach 2.
    joint
        Whether to reweight whole paths, so that other horizons and variables move too. This is
        the default where there are paths, unless they come from a copula and every density has
        targets of its own. With False, each density is tilted on its own, and the result has paths
        only if it has a copula. Origins are always tilted apart.
    target, horizon
        Apply the targets to these rows only.
    tail
        Where a density has a formula and no exact tilt exists on the whole line, this much
        probability at each end keeps its shape and is only rescaled; 0.0001 by default.
    infeasible
        "raise" (the default) refuses a target that is out of reach. "keep" leaves that density as
        it is, with a warning.

    Returns
    -------
    Forecast or ForecastSet
        Its `baseline` is `forecast`. `tilt_diagnostics` gives its effective sample sizes and
        divergences.

    Raises
    ------
    InputError
        If a target is out of reach. The message gives the feasible range.
    CensoredTailError
        If a target needs the tails of a censored forecast, as every moment does. Its quantiles
        and probabilities are tilted within its bounds, and its tails stay as they are.

    Warns
    -----
    EstimationWarning
        If few draws or a far tail carry the weight, or if a moment is infinite, so that the
        targets can apply only to the part between the two `tail` quantiles.

    Examples
    --------
    >>> paths = np.random.default_rng(1).standard_normal((4000, 4)).cumsum(axis=1)
    >>> tilted = bd.tilt(bd.Forecast.from_draws(paths, "2024Q4"), mean={"2025Q4": 1.0})
    >>> round(float(tilted.mean().iloc[-1]), 8)
    1.0
    """
    if not isinstance(forecast, Forecast | ForecastSet):
        raise InputError(f"Expected a Forecast to tilt, not a {type(forecast).__name__}.")
    if hold not in (None, 0, 1, 2, 3, 4):
        raise InputError(f"hold is the highest moment to keep, from 1 to 4, not {hold!r}.")
    if not 1e-12 <= tail <= 0.1:
        raise InputError(f"tail must lie between 1e-12 and 0.1, not {tail}.")
    if infeasible not in ("raise", "keep"):
        raise unknown_name("value of infeasible", infeasible, ["raise", "keep"])
    asked = {"mean": mean, "variance": variance, "skewness": skewness, "kurtosis": kurtosis}
    asked |= {"quantiles": quantiles, "probabilities": probabilities, "to": to}
    forecasts: Mapping[Any, Forecast] = (
        {None: forecast} if isinstance(forecast, Forecast) else forecast
    )
    views: dict[_Row, View] = {}
    for name, own in _by_variable(asked, forecasts).items():
        # A date that the forecast lacks is a slip, but a range of horizons may run past its end.
        chosen_rows(forecasts[name], target=target, every=True)
        found = views_of(
            forecasts[name],
            own,
            moments=[moments] if isinstance(moments, str) else moments,
            hold=int(hold or 0),
            chosen=chosen_rows(forecasts[name], target=target, horizon=horizon),
            variable=name,
        )
        views |= {(name, row): view for row, view in found.items()}
    if not views:
        raise InputError(
            "Give a target to tilt to: mean, variance, skewness, kurtosis, quantiles, "
            "probabilities or to."
        )

    if joint and not all(one.has_paths and not one.censoring for one in forecasts.values()):
        raise InputError("A joint tilt needs uncensored paths, and this forecast has none.")
    shared = joint is not False and all(f.joint and not f.censoring for f in forecasts.values())
    # A copula joins the targets of one variable, and says nothing of the other variables.
    alone = [
        name
        for name, one in forecasts.items()
        if joint is not False and one.copula is not None and not one.censoring
        if 0 < sum(key == name for key, _ in views) < len(one) + bool(joint)
    ]
    drawn = {name: with_drawn_paths(f) if name in alone else f for name, f in forecasts.items()}
    groups = _origins(drawn) if shared else [[row] for row in views if row[0] not in alone]
    groups += [group for name in alone for group in _origins({name: drawn[name]})]
    outcomes: dict[_Row, TiltOutcome] = {}
    for group in groups:
        if any(row in views for row in group):
            results = _tilt_group(drawn, group, views, tail, infeasible)
            outcomes.update(zip(group, results, strict=True))
    _warn(forecasts, outcomes, tail)
    tilted = {
        name: _rebuilt(name, drawn[name], one, outcomes, shared or name in alone)
        for name, one in forecasts.items()
    }
    return tilted[None] if isinstance(forecast, Forecast) else ForecastSet(tilted)


def tilt_diagnostics(forecast: Forecast | ForecastSet) -> pd.DataFrame:
    """Return how far the last `tilt` moved each density of `forecast`.

    The columns are:

    status
        "tilted"; "moved" with the paths of another row; "unchanged"; or "infeasible".
    divergence
        The relative entropy from the original, in nats; of the whole paths if they moved.
    ess
        Kish's effective number of draws; NaN for a density that has a formula.
    ess_share
        The effective sample size as a share of what it was, or of any large sample.
    tails
        "draws"; "tilted" like the rest; "rescaled" with their shape kept; "piled" if one gained
        a great deal; "trimmed" from the moments and left alone; or "censored".
    """
    if isinstance(forecast, ForecastSet):
        tables = {name: tilt_diagnostics(one) for name, one in forecast.items()}
        return pd.concat(tables, names=["variable"])
    record = forecast.notes.get("tilt", {})
    known = {key: i for i, key in enumerate(zip(*record.get("rows", ()), strict=True))}
    rows = [known.get(key) for key in zip(*_keys(forecast), strict=True)]
    if None in rows:
        raise InputError("This forecast is not the result of one call of tilt.")
    return pd.DataFrame({m: [record[m][i] for i in rows] for m in _MEASURES}, forecast.index)


def _keys(forecast: Forecast) -> list[list[int]]:
    return [ordinals(forecast.origins).tolist(), ordinals(forecast.targets).tolist()]


def _by_variable(
    asked: dict[str, Any], forecasts: Mapping[Any, Forecast]
) -> dict[Any, dict[str, Any]]:
    """Split the keywords among the variables that they name."""
    if None in list(forecasts):
        return {None: asked}
    split: dict[Any, dict[str, Any]] = {}
    for keyword, given in asked.items():
        if given is None:
            continue
        if not isinstance(given, Mapping | pd.DataFrame):
            raise InputError(
                f"There are several variables, so name one: {keyword}="
                f"{{{next(iter(forecasts))!r}: ...}}."
            )
        for name, value in given.items():
            if name not in list(forecasts):
                raise unknown_name("variable", name, forecasts)
            split.setdefault(name, dict.fromkeys(asked))[keyword] = value
    return split


def _origins(forecasts: Mapping[Any, Forecast]) -> list[list[_Row]]:
    """Group the rows that share paths."""
    groups: dict[int, list[_Row]] = {}
    for name, one in forecasts.items():
        for row, origin in enumerate(ordinals(one.origins).tolist()):
            groups.setdefault(origin, []).append((name, row))
    return list(groups.values())


def _tilt_group(
    forecasts: Mapping[Any, Forecast],
    group: list[_Row],
    views: dict[_Row, View],
    tail: float,
    infeasible: str,
) -> list[TiltOutcome]:
    densities = [forecasts[name].densities[row] for name, row in group]
    columns = [draws for one in densities if (draws := as_points(one)) is not None]
    censoring = forecasts[group[0][0]].censoring
    try:
        if censoring:
            if len(densities[0].atoms):
                raise CensoredTailError(
                    f"Cannot tilt {views[group[0]].place}, which is censored and holds probability "
                    f"at {densities[0].atoms[0]:g}. Tilt before you clip, or call uncensored()."
                )
            # The bounds of draws would shift with their weights, so their smooth outline is used.
            density = Grid(*columns[0].outline) if columns else densities[0]
            return [tilt_censored(density, views[group[0]], censoring)]
        if columns:
            return tilt_draws(columns, [views.get(row) for row in group])
        return [tilt_density(densities[0], views[group[0]], tail)]
    except InfeasibleTiltError:
        if infeasible == "raise":
            raise
    except Unreachable as failure:
        if infeasible == "raise":
            what = f"the points of its central {100 * (1 - 2 * tail):g}%"
            what = f"its {len(columns[0].values):,} draws" if columns else what
            what = "the points within its censoring bounds" if censoring else what
            raise refusal(failure.problem, what) from None
    return [TiltOutcome(density, "infeasible") for density in densities]


def _warn(
    forecasts: Mapping[Any, Forecast], outcomes: dict[_Row, TiltOutcome], tail: float
) -> None:
    def say(rows: list[_Row], message: str) -> None:
        if rows:
            name, row = rows[0]
            more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
            text = message.format(place_of(forecasts[name], row, name) + more, outcomes[rows[0]])
            warnings.warn(text, EstimationWarning, stacklevel=4)

    tilted = {row: one for row, one in outcomes.items() if one.status == "tilted"}
    thin = [
        row
        for row, one in tilted.items()
        if (one.ess < 100 and one.ess_share < 0.5) or (one.ess < 1000 and one.ess_share < 0.05)
    ]
    say(
        sorted(thin, key=lambda row: tilted[row].ess),
        "Few draws carry the weight of {0}: the effective sample size is {1.ess:.0f}, "
        "{1.ess_share:.1%} of what it was. Use more draws, or a target nearer to the forecast.",
    )
    say(
        [row for row, one in tilted.items() if np.isnan(one.ess) and one.divergence > _FAR],
        "The tilt of {0} rests on the far tail of its density: the divergence is "
        "{1.divergence:.3g}.",
    )
    say(
        [row for row, one in tilted.items() if one.tails == "piled"],
        "The targets for {0} are met by piling weight on a far tail, so the result depends on "
        "the option tail. Hold the other moments (hold=2 or 4), or tilt quantiles instead.",
    )
    say(
        [row for row, one in tilted.items() if one.tails == "trimmed"],
        "The tails of {0} are too heavy for these moments to exist, so the targets are met by "
        f"its central {100 * (1 - 2 * tail):g}% only.",
    )
    say(
        [row for row, one in outcomes.items() if one.status == "infeasible"],
        "The targets for {0} are infeasible, so it was left as it is.",
    )


def _rebuilt(
    name: Any,
    forecast: Forecast,
    original: Forecast,
    outcomes: dict[_Row, TiltOutcome],
    together: bool,
) -> Forecast:
    """Return the forecast with its new densities, and the record of the tilt in its notes."""
    rows = [
        outcomes.get((name, row))
        or TiltOutcome(one, ess=one.effective_size if isinstance(one, Draws) else np.nan)
        for row, one in enumerate(forecast.densities)
    ]
    densities, *measures = map(list, zip(*rows, strict=True))
    record = dict(zip(_MEASURES, measures, strict=True), rows=_keys(forecast))
    changed = any(row.status in ("tilted", "moved") for row in rows)
    # The dates are unchanged, and checking them again would take as long as the tilt itself.
    result = object.__new__(Forecast)
    vars(result).update(
        stored_fields(forecast),
        densities=tuple(densities),
        plug_in=None if changed else forecast.plug_in,
        joint=forecast.joint and together,
        notes=forecast.notes | {"tilt": record, "change": "tilt"},
        baseline=original,
    )
    return result
