"""Why a censored fit's fan is as wide as it is, and how its fans have moved in the past."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.distributions.base import Array
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.exceptions import InputError
from bayesdens.forecast.core import Forecast
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS
from bayesdens.models.censored.fit_tables import ERROR_COLUMNS

if TYPE_CHECKING:
    from bayesdens.models.censored.fit import CensoredFit


class Situation(NamedTuple):
    """What was known at one round, and the scale that it gave. Both have a row a forecast."""

    known: pd.DataFrame | None
    scale: pd.Series


def _effects(fit: CensoredFit, now: Situation, part: str) -> dict[tuple[str, str], Array]:
    """Return what each thing that was known adds to the log "scale" or to the "mode"."""
    posterior = fit.idata["posterior"]
    effects: dict[tuple[str, str], Array] = {}
    for kind in ("driver", "covariate"):
        if now.known is not None and f"{part}_{kind}s" in posterior:
            medians = posterior[f"{part}_{kind}s"].median(["chain", "draw"]).to_series()
            effects |= {(kind, n): c * now.known[kind, n].to_numpy() for n, c in medians.items()}
    return effects


def width(fit: CensoredFit, now: Situation) -> pd.DataFrame:
    """Return the table of `CensoredFit.width`."""
    ratio = np.exp(sum(_effects(fit, now, "scale").values(), np.zeros(len(now.scale))))
    return pd.DataFrame({"scale": now.scale, "long_run": now.scale / ratio, "ratio": ratio})


def drivers(fit: CensoredFit, now: Situation, horizon: int | None) -> pd.DataFrame:
    """Return the table of `CensoredFit.drivers`."""
    horizons = now.scale.index.get_level_values("horizon")
    if horizon is not None and horizon not in horizons:
        raise InputError(f"The fit has no horizon {horizon}, only {horizons.unique().tolist()}.")
    scale, mode = _effects(fit, now, "scale"), _effects(fit, now, "mode")
    keys, figures = [*now.scale.index.names[:-1], "driver"], ["value", "scale_factor", "mode_shift"]
    tables = []
    for kind, name in scale | mode:
        columns = {
            "driver": (SCALE_DRIVERS | MODE_DRIVERS)[name] if kind == "driver" else name,
            "value": now.known[kind, name],  # type: ignore[index]
            "scale_factor": scale.get((kind, name), 0.0),
            "mode_shift": mode.get((kind, name), 0.0) * now.scale,
        }
        rows = pd.DataFrame(columns).reset_index()
        tables.append(rows if horizon is None else rows[rows["horizon"] == horizon])
    if not tables:
        return pd.DataFrame(columns=keys + figures, dtype=float).set_index(keys)
    table = pd.concat(tables).groupby(keys, sort=False)[figures].mean()
    if "record" in keys:
        table = table.loc[table.index.unique("record")]
    return table.assign(scale_factor=np.exp(table["scale_factor"]))


def past_fans(fit: CensoredFit, horizon: int | None) -> Forecast:
    """Return the forecast of `CensoredFit.past_fans`."""
    errors, record, labels = fit.errors, fit.data, {}
    span = record.periods_per_target if isinstance(record, TrackRecord) else 1
    if horizon is not None:
        away = (errors["horizon"] - horizon).abs()
        errors = errors.loc[away[away < span].sort_values(kind="stable").index].drop_duplicates(
            "target"
        )
    if errors.empty:
        place = "" if horizon is None else f" at horizon {horizon}"
        raise InputError(f"The fit has no past errors{place}.")
    points = np.zeros(len(errors))
    if isinstance(record, TrackRecord):
        keys = errors[["origin", "horizon"]].astype({"origin": record.table["origin"].dtype})
        points = keys.merge(record.table, how="left")["forecast"].to_numpy()
        labels = {key: getattr(record, key) for key in ("history", "name", "units", "target_style")}
    rows = errors[list(ERROR_COLUMNS)].to_numpy()
    densities = [
        TwoPiece(point + mu, *rest) for point, (mu, *rest) in zip(points, rows, strict=True)
    ]
    origins, targets = (pd.Index(errors[name].tolist()) for name in ("origin", "target"))
    return Forecast(
        origins, targets, densities, censoring=fit.model.censoring, point=points, **labels
    )
