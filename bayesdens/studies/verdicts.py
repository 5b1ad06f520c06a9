"""Which priors matter, and which conflict with the data, in numbers and in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array
from bayesdens.models.base import LIKELIHOOD

ALL_PRIORS = "all priors"
CONFLICTS = "conflicts with the data"
#: A change matters from this share of the widest band's width, or this much probability.
MATERIAL = 0.025
UNMOVED = (
    f"No band edge is seen to move by {MATERIAL:.1%} of the fan's width, nor a probability by "
    f"{100 * MATERIAL:g} points."
)
#: Prior and data conflict when they lie this many sds apart, for a prior on one parameter.
CONFLICT = 2.0
#: A prior dominates a parameter when it gives this share of its posterior precision.
DOMINANT = 0.8
#: A prior is not called harmless while noise could hide a change of this size.
_NOISY = 2 * MATERIAL
_BLOCKS = 20


def _normal_scores(draws: Array) -> Array:
    """Return the normal quantiles of each column's ranks, which no change of scale affects."""
    from scipy.special import ndtri

    scores, quantiles = np.empty(draws.shape), ndtri((np.arange(len(draws)) + 0.5) / len(draws))
    np.put_along_axis(scores, np.argsort(draws, axis=0), quantiles[:, None], axis=0)
    return scores


def _slope(values: Array, term: Array) -> tuple[Array, Array]:
    """Return the derivative of each column's mean in the power of `term`, and its error."""
    products = (values - values.mean(axis=0)) * (term - term.mean())[:, None]
    blocks = np.array_split(products, min(_BLOCKS, len(term)))
    means = np.array([block.mean(axis=0) for block in blocks])
    return products.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(len(means))


def tug_of_war(draws: pd.DataFrame, terms: Mapping[str, Array]) -> pd.DataFrame:
    """Return, by prior and parameter, the prior's `pull`, its `share` and its `conflict`.

    With a normal prior and likelihood, raising the prior's power moves the mean by
    ``z sqrt(w (1 - w))`` posterior sds and the log variance by ``-w``, where w is the prior's
    share of the precision and z the distance between prior and data in sds of their difference.
    The likelihood pulls equally the other way. Solving for z gives `conflict`, from the weaker of
    the two pulls less twice its Monte Carlo error.
    """
    from scipy.special import ndtr, ndtri

    draws = draws.loc[:, np.isfinite(draws).all() & (draws.max() > draws.min())]
    scores = _normal_scores(draws.to_numpy())
    data_pull, data_error = _slope(scores, terms[LIKELIHOOD])
    tables = {}
    for name, term in terms.items():
        pull, error = _slope(scores, term)
        share, share_error = _slope(-(scores**2), term)
        sure = np.minimum(np.abs(pull) - 2 * error, np.abs(data_pull) - 2 * data_error)
        sure = np.where(pull * data_pull < 0, np.maximum(sure, 0), 0.0)
        # Beyond these limits, noise in w would decide the answer.
        w = np.clip(share, 0.2, 0.95)
        # Among many parameters, some lie far out by chance. Twice the variance of a log density
        # counts those that it governs, and Bonferroni's rule raises the limit to match.
        governed = np.clip(2 * term.var(), 1, max(draws.shape[1], 1))
        columns = {
            "pull": pull,
            "share": np.clip(share, 0, 1),
            "conflict": sure / np.sqrt(w * (1 - w)),
            "limit": -ndtri(ndtr(-CONFLICT) / governed),
            "sure_share": share - 2 * share_error,
        }
        tables[name] = pd.DataFrame(columns, draws.columns)
    return pd.concat(tables, names=["prior"])


def _movement(row: Any, several: bool) -> str:
    subject = "their" if row["prior"] == ALL_PRIORS else "its"
    verb = {2.0: "Doubling", 0.5: "Halving"}.get(row["power"])
    action = f"{verb} {subject} weight" if verb else f"{row['power']:g} times {subject} weight"
    when = row.get("when", row["target"])  # The user's own label, as of a fiscal year.
    when = when if isinstance(row["target"], pd.Period) else f"step {row['target']}"
    of = f" of {row['variable']}" if several else ""
    if row["kind"] == "edge":
        digits = int(np.clip(1 - np.floor(np.log10(abs(row["change"]) or 1)), 0, 8))
        return (
            f"{action} moves the {row['quantity']}{of} for {when} from {row['base']:.{digits}f} to "
            f"{row['value']:.{digits}f}, which is {row['size']:.1%} of the fan's width."
        )
    return (
        f'{action} moves the probability "{row["quantity"]}"{of} for {when} from '
        f"{row['base']:.1%} to {row['value']:.1%}."
    )


def _judge(name: str, changes: pd.DataFrame, tug: pd.DataFrame, several: bool) -> dict[str, Any]:
    known = changes.dropna(subset="size")
    # Many quantities are searched, so the largest must stand well clear of its own noise.
    clear = known[known["change"].abs() > 3 * known["mcse"].fillna(0)]
    largest = clear.loc[clear["size"].idxmax()] if len(clear) else None
    size = 0.0 if largest is None else float(largest["size"])
    missing = sorted(set(changes["power"]) - set(known["power"]))
    verdict, words = "harmless", []
    if largest is not None and size >= MATERIAL:
        verdict = "shapes the fan"
        words.append(_movement(largest, several))
    elif known["size"].max() >= _NOISY:
        verdict = "unknown"
        words.append(
            f"Moves of up to {known['size'].max():.1%} of the fan's width, or of probability, "
            "cannot be told from Monte Carlo noise: use more draws."
        )
    elif len(known):
        words.append(UNMOVED)
    if missing:
        verdict = "unknown" if verdict == "harmless" else verdict
        powers = " and ".join(f"{power:g}" for power in missing)
        words.append(f"The effect of {powers} times the weight is unknown without a refit.")
    if name not in (ALL_PRIORS, LIKELIHOOD) and len(tug):
        worst, firmest = tug["conflict"].idxmax(), tug["sure_share"].idxmax()
        if tug.loc[worst, "conflict"] >= tug.loc[worst, "limit"]:
            ways = ("up", "down") if tug.loc[worst, "pull"] > 0 else ("down", "up")
            verdict = CONFLICTS
            words.insert(0, f"It pulls {worst} {ways[0]}, while the data pull it {ways[1]}.")
        elif tug.loc[firmest, "sure_share"] >= DOMINANT:
            verdict = "sets a parameter" if verdict == "harmless" else verdict
            words.append(f"{firmest} comes almost wholly from this prior, not from the data.")
    return {"verdict": verdict, "size": size if len(known) else np.nan, "text": " ".join(words)}


def judge(changes: pd.DataFrame, tug: pd.DataFrame, priors: Mapping[str, Any]) -> pd.DataFrame:
    """Return a verdict and its reason for each prior, for all together and for the likelihood."""
    several, rows = changes["variable"].nunique() > 1, {}
    for name, own in changes.groupby("prior", sort=False):
        pulls = tug[tug.index.get_level_values("prior") == name].droplevel("prior")
        rows[name] = {"definition": str(priors.get(name, ""))} | _judge(name, own, pulls, several)
    if LIKELIHOOD in rows and rows[LIKELIHOOD]["verdict"] == "harmless":
        rows[LIKELIHOOD]["verdict"] = "hardly matters"
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("prior")


def headline(verdicts: pd.DataFrame) -> str:
    """Return the answer to "how much of this fan is my prior?" in a sentence or two."""
    priors = verdicts.drop([ALL_PRIORS, LIKELIHOOD], errors="ignore")

    def named(chosen: pd.Series) -> str:
        *rest, last = priors.index[chosen]
        return f"priors on {', '.join(rest)} and {last}" if rest else f"prior on {last}"

    conflicting, shaping = priors["verdict"] == CONFLICTS, priors["size"] >= MATERIAL
    sentences = [
        f"The {named(chosen)} {verb}{'s' if chosen.sum() == 1 else ''} {what}."
        for chosen, verb, what in (
            (conflicting, "conflict", "with the data"),
            (shaping, "shape", "the fan"),
        )
        if chosen.any()
    ]
    unknown = priors["verdict"] == "unknown"
    together = ALL_PRIORS in verdicts.index and verdicts.loc[ALL_PRIORS, "size"] >= MATERIAL
    if not (shaping.any() or unknown.any()):
        sentences.append(
            "No prior alone was found to move the fan much"
            + (", but together they do." if together else ".")
        )
    elif together and not shaping.any():
        sentences.append("The priors together shape the fan.")
    if unknown.any():
        sentences.append(f"Judging the {named(unknown)} takes a refit or more draws.")
    if not conflicting.any():
        sentences.append("No conflict between a prior and the data was found.")
    return " ".join(sentences)
