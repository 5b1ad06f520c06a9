"""What changed in a forecast since the last round."""

import numpy as np
import pandas as pd

from bayesdens.data.periods import frequency_name
from bayesdens.exceptions import InputError
from bayesdens.forecast.bands import as_probabilities
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.several import ForecastSet


def _figures(forecast: Forecast, level: float, region: str) -> pd.DataFrame:
    """Return the projection, the median and the outer edges of a band, by target."""
    bands = forecast.bands(level, region=region).set_index("target")
    lower = bands["lower"][~bands.index.duplicated(keep="first")].to_numpy()
    upper = bands["upper"][~bands.index.duplicated(keep="last")].to_numpy()
    columns = {
        "projection": np.nan if forecast.point is None else forecast.point,
        "median": forecast.median().to_numpy(),
        "lower": lower,
        "upper": upper,
        "width": upper - lower,
    }
    return pd.DataFrame(columns, forecast.targets)


def _check_comparable(forecast: Forecast, previous: Forecast) -> None:
    if forecast.targets.dtype != previous.targets.dtype:
        ours, theirs = (
            f"{frequency_name(one.targets.freq)} ({one.label(one.targets[0])})"
            if isinstance(one.targets, pd.PeriodIndex)
            else "undated"
            for one in (forecast, previous)
        )
        raise InputError(f"The forecast is {ours}, but the previous one is {theirs}.")
    if not forecast.targets.isin(previous.targets).any():
        ours, theirs = (
            f"{one.label(one.targets[0])} to {one.label(one.targets[-1])}"
            for one in (forecast, previous)
        )
        raise InputError(f"The forecast is for {ours}, and the previous one for {theirs}.")
    if _begins(previous) > _begins(forecast):
        raise InputError(
            f"The previous forecast, from {previous.origin}, is later than this one, from "
            f"{forecast.origin}. Give the newer one first."
        )


def _begins(forecast: Forecast) -> int:
    origin = forecast.origin
    return origin.asfreq("M", how="start").ordinal if isinstance(origin, pd.Period) else origin


def changes(
    forecast: Forecast | ForecastSet,
    previous: Forecast | ForecastSet,
    *,
    level: float = 0.9,
    region: str | None = None,
) -> pd.DataFrame:
    """Return what changed since the previous round, target by target.

    Parameters
    ----------
    forecast, previous
        This round's forecast and an earlier one, or a `ForecastSet` of each. Of several origins,
        the latest is used; for `previous`, the latest before this round.
    level
        The probability in the band that is compared; 0.9 by default.
    region
        "shortest" or "central", for both forecasts. The default is that of `forecast`.

    Returns
    -------
    DataFrame
        A row for each `target` of this round, with its `horizon`, and its `variable` for sets. The
        `projection`, the `median`, and the band's `lower` edge, `upper` edge and `width` each have
        three columns, such as `previous_median`, `median` and `median_change`. The last column,
        `percentile_in_previous`, says where the median would have stood in the previous fan, from
        0 to 100. What the previous round did not forecast, or left in a censored tail, is NaN.

    Notes
    -----
    A target comes nearer from one round to the next, so its band narrows even if nothing else
    has changed.

    Examples
    --------
    >>> from bayesdens import published_fan
    >>> may = published_fan([2.0, 2.1, 2.2], [0.4, 0.6, 0.8], origin="2024Q2")
    >>> august = published_fan([2.4, 2.3, 2.1], [0.4, 0.6, 0.8], origin="2024Q3")
    >>> bd.changes(august, may)["projection_change"].round(1).tolist()
    [0.3, 0.1, nan]
    """
    if isinstance(forecast, ForecastSet) and isinstance(previous, ForecastSet):
        if not (shared := [name for name in forecast if name in previous]):
            raise InputError("The two rounds have no variable in common.")
        tables = {n: changes(forecast[n], previous[n], level=level, region=region) for n in shared}
        return pd.concat(tables, names=["variable"]).reset_index(0).reset_index(drop=True)
    if not (isinstance(forecast, Forecast) and isinstance(previous, Forecast)):
        kinds = " and a ".join(type(one).__name__ for one in (forecast, previous))
        raise InputError(f"Give two Forecasts or two ForecastSets, not a {kinds}.")
    level = float(as_probabilities(level, "band level")[0])
    forecast, rounds = forecast.latest(), previous.by_origin()
    earlier = [one for one in rounds if _begins(one) < _begins(forecast)]
    previous = earlier[-1] if earlier else rounds[0]
    _check_comparable(forecast, previous)

    region = forecast.band_region(region)
    now = _figures(forecast, level, region)
    before = _figures(previous, level, region).reindex(now.index)
    table = forecast.rows[["target", "horizon"]]
    for name in now:
        old, new = before[name].to_numpy(), now[name].to_numpy()
        table = table.assign(**{f"previous_{name}": old, name: new, f"{name}_change": new - old})
    medians = now["median"].reindex(previous.targets).to_numpy()
    shares = pd.Series(previous.percentiles(medians)["percentile"].to_numpy(), previous.targets)
    return table.assign(percentile_in_previous=shares.reindex(now.index).to_numpy())
