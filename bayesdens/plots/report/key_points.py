"""The sentences of the report's first screen, for a reader who is no statistician."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdens.data.track_record import TrackRecord
from bayesdens.models.base import LIKELIHOOD
from bayesdens.models.fit import Fit
from bayesdens.plots.report.exhibits import chance, listed
from bayesdens.plots.report.outlook import Outlook
from bayesdens.plots.wording import display_name, round_name
from bayesdens.studies.sensitivity import Sensitivity
from bayesdens.studies.verdicts import MATERIAL

#: A fan is said to be as wide as another while they differ by less than this share.
SAME_WIDTH = 0.05
_MOST_NAMED = 3


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + "."


def _projection(outlook: Outlook) -> str:
    rows = sorted({0, *outlook.quoted})
    return _sentence(
        listed([f"{outlook.amount(outlook.centre[r])} {outlook.when(r)}" for r in rows])
    )


def _range(outlook: Outlook) -> str | None:
    level = outlook.widest
    if level is None or not outlook.widths.any():
        return None
    spans = ", and ".join(f"{outlook.span(level, r)} {outlook.when(r)}" for r in outlook.quoted)
    return f"There is a {100 * level:g}% chance of {spans}."


def _balance(outlook: Outlook) -> str | None:
    first, last = (outlook.balance(row) for row in (outlook.focus, outlook.quoted[-1]))
    if first is None:
        return None
    text = _sentence(f"{first.side} {outlook.when(outlook.focus)}: {first.evidence}")
    if last is not None and last.side != first.side:
        text += " " + _sentence(f"{outlook.when(outlook.quoted[-1])} they are {last.side}")
    return text


def _chances(outlook: Outlook) -> str | None:
    row = outlook.focus
    found = [f"{name} ({chance(*values[row])})." for name, values in outlook.chances.items()]
    return " ".join(found) or None


def _moved(outlook: Outlook, before: float, row: int) -> str:
    """Return how the central line at a row compares with an earlier value."""
    now, places = outlook.centre[row], outlook.rounded
    subject = f"the {outlook.centre_name.lower()} {outlook.when(row)}"
    if round(now, places) == round(before, places):
        return f"{subject} is unchanged"
    way = "risen" if now > before else "fallen"
    return f"{subject} has {way} from {outlook.amount(before)} to {outlook.amount(now)}"


def compared_width(ratio: float) -> str:
    """Return "12% wider than", "about as wide as" or the like."""
    if abs(ratio - 1) < SAME_WIDTH:
        return "about as wide as"
    if ratio >= 2:
        return f"{ratio:.1f} times as wide as"
    return f"{abs(ratio - 1):.0%} {'wider' if ratio > 1 else 'narrower'} than"


def _against(outlook: Outlook, other: pd.Series) -> tuple[int, float] | None:
    """Return the row nearest to the focus at which `other` has a value, and that value."""
    values = other.reindex(outlook.forecast.targets).to_numpy()
    shared = np.flatnonzero(~np.isnan(values))
    if not shared.size:
        return None
    row = int(shared[np.argmin(np.abs(shared - outlook.focus))])
    return row, float(values[row])


def what_changed(outlook: Outlook, record: TrackRecord | None) -> str | None:
    """Return how the forecast differs from the previous one, or from the record's last round."""
    previous, forecast = outlook.previous, outlook.forecast
    if previous is None:
        return None if record is None else _revised(outlook, record)
    since = f"Since {round_name(previous.origin) or 'the previous round'}"
    shared = forecast.targets.isin(previous.targets)
    if not shared.any():
        return "The previous forecast has no period in common with this one."
    found = _against(outlook, outlook.previous_centre)
    parts = [] if found is None else [_moved(outlook, found[1], found[0])]
    row = int(np.flatnonzero(shared)[0]) if found is None else found[0]
    if outlook.widest is not None:
        region = forecast.band_region(outlook.region)
        band = previous.select(target=forecast.targets[row]).bands([outlook.widest], region=region)
        width = np.ptp(band[["lower", "upper"]].to_numpy())
        if width > 0:
            there = "there" if parts else outlook.when(row)
            parts.append(f"the fan {there} is {compared_width(outlook.widths[row] / width)} it was")
    return f"{since}, {', and '.join(parts)}." if parts else None


def _revised(outlook: Outlook, record: TrackRecord) -> str | None:
    forecast = outlook.forecast
    if forecast.point is None or forecast.origins.dtype != record.origins.dtype:
        return None
    earlier = record.origins[record.origins < forecast.origin]
    found = _against(outlook, record.projection(earlier[-1])) if len(earlier) else None
    if found is None:
        return None
    return f"Since {round_name(earlier[-1])}, {_moved(outlook, found[1], found[0])}."


def _scenarios(outlook: Outlook) -> str | None:
    paths = outlook.scenarios
    if paths is None or not outlook.widths.any():
        return None
    parts = []
    for name in list(paths)[:_MOST_NAMED]:
        values = paths[name].to_numpy()
        # A scenario is judged where it strays furthest for the fan's width.
        strays = np.abs(values - outlook.centre) / np.where(
            outlook.widths > 0, outlook.widths, np.inf
        )
        row = int(np.nanargmax(np.where(np.isnan(values), np.nan, np.nan_to_num(strays))))
        side = "above" if values[row] >= outlook.centre[row] else "below"
        odds = outlook.forecast.take([row]).probability(**{side: values[row]}).iloc[0]
        parts.append(
            f"“{name}” reaches {outlook.amount(values[row])} {outlook.when(row)}; the chance of "
            f"an outturn {side} that is {chance(*odds)}."
        )
    if paths.shape[1] > _MOST_NAMED:
        parts.append(f"A table below has all {paths.shape[1]}.")
    return " ".join(parts)


def _judgment(outlook: Outlook) -> str | None:
    """Return how far a tilt or conditions moved the fan."""
    forecast, baseline = outlook.forecast, outlook.forecast.baseline
    if baseline is None or not outlook.widths.any():
        return None
    row, cause = outlook.focus, forecast.notes.get("change")
    before = baseline.take(baseline.origins == forecast.origin)
    if forecast.targets[row] not in before.targets:
        return None
    old = before.select(target=forecast.targets[row]).median().iloc[0]
    new = forecast.take([row]).median().iloc[0]
    without = {"tilt": "Without the judgment", "conditions": "Without the conditions"}
    start = f"{without.get(cause or '', 'In the baseline')}, the median {outlook.when(row)}"
    if outlook.amount(old) == outlook.amount(new):
        return f"{start} would be the same."
    return f"{start} would be {outlook.amount(old)} instead of {outlook.amount(new)}."


def _outturns(outlook: Outlook, release: str | None) -> str | None:
    forecast, parts = outlook.forecast, []
    history = pd.Series() if forecast.history is None else forecast.history.dropna()
    if len(history) and len(known := history[history.index < forecast.targets[0]]):
        when = forecast.label(known.index[-1])
        parts.append(f"The last is {outlook.amount(known.iloc[-1])} in {when}.")
    return " ".join(filter(None, [*parts, release])) or None


def key_points(
    outlook: Outlook, record: TrackRecord | None, width: str | None, release: str | None
) -> dict[str, str]:
    """Return what a committee is told about one variable, by heading."""
    known = not outlook.widths.any()
    points = {
        "Assumed path" if known else outlook.centre_name: _projection(outlook),
        "Range": _range(outlook),
        "Balance of risks": _balance(outlook),
        f"Chances {outlook.when(outlook.focus)}": None if known else _chances(outlook),
        "What changed": what_changed(outlook, record),
        "Scenarios": _scenarios(outlook),
        "Effect of the assumptions": _judgment(outlook),
        "Uncertainty": width,
        "Outturns": _outturns(outlook, release),
    }
    return {heading: text for heading, text in points.items() if text}


def assumptions(outlooks: Sequence[Outlook]) -> list[str]:
    """Return sentences that say that the forecast is not the model's alone."""
    sentences, notes = [], outlooks[0].forecast.notes
    tilted = [
        one.name
        for one in outlooks
        if "tilted" in np.asarray(one.forecast.notes.get("tilt", {}).get("status", ()))
    ]
    if tilted:
        about = f" about {listed(tilted)}" if len(outlooks) > 1 else ""
        sentences.append(f"The forecast includes judgment: it was tilted to meet a view{about}.")
    if "conditions" in notes and len(notes["conditions"]):
        names = [display_name(name) for name in notes["conditions"]["series"].unique()]
        sentences.append(f"The forecast is conditional on assumptions about {listed(names)}.")
        if np.isfinite(surprise := notes.get("surprise", np.nan)):
            sentences[-1] += (
                f" Left to itself, the model gives a chance of {chance(surprise)} to a path at "
                "least as unusual as the one assumed."
            )
    return sentences


def checks(fit: Fit | None, study: Sensitivity | str) -> tuple[list[str], list[str]]:
    """Return what the technical part found, in plain words: reassurances, and then warnings."""
    good, bad = [], []
    if fit is not None and fit.health is not None:
        if fit.health.problems:
            bad.append(
                "The computation failed some of its checks, so treat these numbers with care."
            )
        else:
            good.append("The computation passed its checks.")
    if isinstance(study, Sensitivity):
        verdicts = study.verdicts.drop(LIKELIHOOD, errors="ignore")
        if study.conflicts:
            bad.append("One of the model's starting assumptions conflicts with the data.")
        if (verdicts["size"] >= MATERIAL).any():
            good.append(
                "The fan rests partly on the model's starting assumptions, not on data alone."
            )
        elif not (verdicts["verdict"] == "unknown").any():
            good.append("The model's starting assumptions were not found to move the fan much.")
    return good, bad
