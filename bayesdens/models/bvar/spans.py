"""Labels that name one of the model's periods or several: 2020Q2, 2020, or 2020Q2 to 2021Q1."""

import pandas as pd

from bayesdens.data.calendar import read_moment
from bayesdens.data.horizons import months_in
from bayesdens.data.periods import as_period, frequency_name
from bayesdens.exceptions import InputError
from bayesdens.forecast.dates import like


def named_periods(label: object, own: pd.Period, style: str | None = None) -> list[pd.Period]:
    """Return the period that `label` names, or each of those from "FIRST to LAST".

    They may be longer than the model's periods, of which `own` is one. A year or a quarter is the
    model's own, fiscal if its periods are. A date stands for the model's period that holds it.
    """
    if isinstance(label, str) and " to " in label:
        first, last = (_named(part.strip(), own, style) for part in label.split(" to ", 1))
        if first.freq != last.freq or first > last:
            raise InputError(f"{label!r} must run from an earlier period to a later one like it.")
        return list(pd.period_range(first, last))
    return [_named(label, own, style)]


def periods_within(period: pd.Period, own: pd.Period) -> pd.PeriodIndex:
    """Return the model's periods, of which `own` is one, that make up `period`."""
    return pd.period_range(period.asfreq(own.freq, "start"), period.asfreq(own.freq, "end"))


def _named(label: object, own: pd.Period, style: str | None) -> pd.Period:
    moment = read_moment(label)
    if style is not None and isinstance(label, str):
        try:
            return like(label, pd.PeriodIndex([own]), style)
        except InputError:
            if moment is None:
                raise
    if isinstance(label, pd.Period) and moment is not None and moment.span:
        period = label
    elif moment is None or moment.span in (0, months_in(own)):
        return as_period(label, own.freqstr)
    else:
        year_end = own.freqstr.partition("-")[2] or "DEC"
        period = as_period(label, {12: f"Y-{year_end}", 3: f"Q-{year_end}", 1: "M"}[moment.span])
    within = periods_within(period, own)
    if len(within) * months_in(own) != months_in(period):
        raise InputError(
            f"{label} is not made of whole periods of the model, which is "
            f"{frequency_name(own.freq)}: name periods such as {own}."
        )
    return period
