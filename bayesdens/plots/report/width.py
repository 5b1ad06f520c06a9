"""Why a fan is as wide as it is, as far as its fit can say."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.exceptions import InputError
from bayesdens.models.censored.drivers import MODE_DRIVERS, SCALE_DRIVERS
from bayesdens.models.fit import Fit
from bayesdens.models.rolling_errors import RollingFit
from bayesdens.plots.past_fans import plot_past_fans
from bayesdens.plots.report.exhibits import DASH, PrintedTable, image, listed, signed, table
from bayesdens.plots.report.key_points import SAME_WIDTH, compared_width
from bayesdens.plots.report.outlook import Outlook
from bayesdens.plots.wording import display_name

#: A driver is named as a reason if it changes the width, or moves the centre, by this share of it.
_NOTABLE = 0.02
#: What each driver says when it is above its neutral value, and when it is below.
_REASONS = {
    SCALE_DRIVERS["memory"]: (
        "errors and revisions in recent years have been large",
        "errors and revisions in recent years have been small",
    ),
    SCALE_DRIVERS["news"]: (
        "the latest revisions and errors have been large",
        "the latest revisions and errors have been small",
    ),
    MODE_DRIVERS["bias"]: (
        "outturns in recent years have tended to be above the projections",
        "outturns in recent years have tended to be below the projections",
    ),
    MODE_DRIVERS["nowcast_bias"]: (
        "the latest outturns were higher than expected",
        "the latest outturns were lower than expected",
    ),
    MODE_DRIVERS["momentum"]: (
        "the projections have lately been revised up",
        "the projections have lately been revised down",
    ),
}


@dataclass(frozen=True)
class Width:
    """A sentence for the first screen, and the evidence for a section further down, if any."""

    brief: str
    text: str | None = None
    by_period: PrintedTable | None = None
    drivers: PrintedTable | None = None
    image: str | None = None


def _reason(name: str, value: float) -> str:
    own = [f"{display_name(name)} is {side} its average" for side in ("above", "below")]
    return _REASONS.get(name, own)[int(value < 0)]


def _reasons(drivers: pd.DataFrame, effects: pd.Series) -> str:
    """Return the drivers with notable positive `effects` in words, the largest first."""
    names = effects[effects >= _NOTABLE].sort_values(ascending=False).index
    return listed([_reason(name, drivers.loc[name, "value"]) for name in names[:2]])


def _because(drivers: pd.DataFrame, ratio: float) -> str:
    """Return the end of a sentence that says why the fan is `ratio` times as wide as usual."""
    effects = np.log(drivers["scale_factor"]) * (1 if ratio >= 1 else -1)
    towards, against = _reasons(drivers, effects), _reasons(drivers, -effects)
    if abs(ratio - 1) < SAME_WIDTH:
        return f": {towards}, but {against}" if towards and against else ""
    return (f", because {towards}" if towards else "") + (f", although {against}" * bool(against))


def _lean(drivers: pd.DataFrame, outlook: Outlook) -> str:
    """Return a sentence on what has moved the fan's centre, if anything has."""
    total = drivers["mode_shift"].sum()
    shares = drivers["mode_shift"] * np.sign(total) / outlook.widths[outlook.focus]
    if not (shares.sum() >= _NOTABLE and (why := _reasons(drivers, 2 * shares))):
        return ""
    size = outlook.difference(abs(total))
    return f" Its centre is {size} {'higher' if total > 0 else 'lower'} than usual, because {why}."


def _per_cent(factor: float) -> str:
    return signed(100 * (factor - 1), 0) + "%"


def _following_the_times(fit: Any, outlook: Outlook, chart: bool) -> Width:
    """Explain the fan of a fit that has `width`, `drivers` and `past_fans`."""
    forecast = outlook.forecast
    ratios = fit.width(forecast)["ratio"]
    nearest = ratios.index[np.abs(ratios.index.to_numpy()[:, None] - forecast.horizons).argmin(0)]
    horizon = int(nearest[outlook.focus])
    drivers, ratio = fit.drivers(horizon, forecast), float(ratios[horizon])
    picture = (
        image(lambda ax: plot_past_fans(fit, horizon, outlook.levels, ax=ax), 2.3)
        if chart
        else None
    )
    if drivers.empty:
        brief = "The fan's width reflects all past errors alike, however long ago they were made."
        return Width(brief, brief if chart else None, image=picture)

    when = outlook.when(outlook.focus)
    brief = f"The fan {when} is {compared_width(ratio)} usual{_because(drivers, ratio)}."
    effects = {
        "Effect on the width": [DASH if k == 1 else _per_cent(k) for k in drivers["scale_factor"]],
        "Effect on the centre": [
            signed(shift, outlook.places) if shift else DASH for shift in drivers["mode_shift"]
        ],
    }
    names = pd.Index(drivers.index.map(display_name), name=f"What moves the fan {when}")
    rows = sorted({0, *outlook.quoted})
    widths = {str(outlook.index[row]): [_per_cent(ratios[nearest[row]])] for row in rows}
    return Width(
        brief,
        brief + _lean(drivers, outlook),
        table(pd.DataFrame(widths, pd.Index(["Width against the usual"], name=""))),
        table(pd.DataFrame(effects, names)),
        picture,
    )


def _from_recent_errors(fit: RollingFit, outlook: Outlook) -> Width:
    gaps = np.abs(fit.table.index - outlook.forecast.horizons[outlook.focus])
    count = fit.table["n"].iloc[np.argmin(gaps)]
    return Width(
        f"The fan's width {outlook.when(outlook.focus)} reflects the last {count} errors of "
        "forecasts made as far ahead."
    )


def _from_volatility(fit: Any, outlook: Outlook) -> Width | None:
    paths = fit.volatility()
    path = paths[paths["variable"] == outlook.key]
    if path["median"].nunique() < 2:
        return None
    ratio = path["median"].iloc[-1] / path["median"].median()
    size = compared_width(ratio).replace("wider", "larger").replace("narrower", "smaller")
    return Width(
        f"The model finds that shocks to this series are at present "
        f"{size.replace('wide', 'large')} usual since {path['date'].iloc[0].year}."
    )


def explain_width(fit: Fit | None, outlook: Outlook, *, chart: bool) -> Width | None:
    """Return what one variable's own `fit` says of its fan's width; None if it says nothing."""
    if not outlook.widths.any():
        return None
    if hasattr(fit, "drivers"):
        try:
            return _following_the_times(fit, outlook, chart)
        except InputError:  # The forecast on show is not one that this fit could have made.
            return None
    if isinstance(fit, RollingFit):
        return _from_recent_errors(fit, outlook)
    return _from_volatility(fit, outlook) if hasattr(fit, "volatility") else None
