"""Would the default priors have been chosen without the records that they are judged on?

python benchmarks/left_out.py

It needs BAYESDENS_DATA. For each institution in turn, the priors' constants are chosen by the
real-time scores of the other institutions' records, and then scored on its own. Thousands of
backtests would be needed, so each origin's likelihood is replaced by a normal approximation.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from real_time import WINDOW, records, rounds
from scipy import special, stats
from yardstick import LEVELS

import bayesdens as bd
from bayesdens.censoring.likelihood import Terms, censored_terms, region_edges
from bayesdens.models.censored.overlap import Directions, Shapes

#: The parameters are 7 of the log scale, 5 of the mode over the scale, log gamma and 1 / nu.
SCALE, MODE, SKEW, TAILS = slice(7), slice(7, 12), 12, 13
#: The values that each constant may take, the default first.
CHOICES = {
    "memory": [0.5, 0.0, 0.25, 0.75],
    "news": [0.5, 0.0, 0.25, 0.75],
    "bias": [0.12, 0.0, 0.25],
    "nowcast_bias": [0.12, 0.0, 0.25],
    "momentum": [0.12, 0.0, 0.25],
    "sd of lasting bias": [0.05, 0.02, 0.12],
    "sd of skew": [0.05, 0.02, 0.2],
    "sd of bends": [0.5, 0.2],
    "tails": [0.05, 0.1],
    "sd of level": [0.5, 1.0],
}
DEFAULT = {name: values[0] for name, values in CHOICES.items()}
P = np.array(LEVELS)


def prior(constants: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the precision of normal stand-ins for the priors."""
    memory, news, bias, nowcast, momentum, lasting, skew, bends, tails, level = constants.values()
    mean = [0, 0, 0, 0, 0, memory, news, 0, 0, bias, nowcast, momentum, 0, tails]
    sd = [level, 1, *[bends] * 3, 0.17, 0.17, lasting, lasting, 0.08, 0.08, 0.08, skew, 0.9 * tails]
    return np.array(mean), np.diag(np.array(sd) ** -2.0)


def approximated(design: Any) -> dict[str, np.ndarray]:
    """Return the score and the information of the errors at the default mode, with the fan's rows.

    The errors are in units of the design's scale.
    """
    n, one, drivers = design.count, np.ones(len(design.rows)), design.drivers.to_numpy()
    errors, cell = (design.past[name].to_numpy() / design.scale for name in ("error", "cell"))
    exact, bends = design.past["exact"].to_numpy(copy=True), design.bends.reindex(columns=[1, 2, 3])
    scale = np.column_stack([one, design.slope, bends.fillna(0), drivers[:, :2]])
    mode = np.column_stack([one, design.slope, drivers[:, 2:]])
    directions, (mean, precision) = Directions(design), prior(DEFAULT)
    along, cut = np.zeros((directions.size, 14)), len(directions.mode_basis)
    along[:cut, MODE] = directions.mode_basis @ mode[:n]
    along[cut + 1 : -1, SCALE] = directions.scale_basis @ scale[:n]
    along[cut, SKEW] = along[-1, TAILS] = 1
    x, pace, last = mean.copy(), 0.5, np.zeros(14)
    x[:2] = np.linalg.lstsq(scale[:n, :2], np.log(np.abs(errors) + 0.15) + 0.3)[0]
    for turn in range(24):
        sigma = np.exp(scale[:n] @ x[SCALE])
        mu, gamma, tau = sigma * (mode[:n] @ x[MODE]), np.exp(x[SKEW]) * one[:n], x[TAILS] * one[:n]
        shapes, edges = (
            Shapes(mu, np.log(sigma), gamma, tau),
            region_edges(mu, sigma, gamma, tau, 0.1, False),
        )
        terms = Terms(*censored_terms(errors, *shapes, edges, cell, exact, False))
        by_scale, by_mode = terms.by_log_sigma[:, None], (terms.by_mu * sigma)[:, None]
        each = np.column_stack([scale[:n] * by_scale, mode[:n] * by_mode, *terms[3:]])
        if turn in (0, 4, 8, 14):
            weighing = directions.weigh(shapes, terms, Shapes(1, 1, 1, 1))
            root = weighing.root @ along
            information = weighing.power * each.T @ each + root.T @ root
        score = weighing.power * each.sum(axis=0)
        score += root.T @ weighing.reach @ directions.scores(shapes, terms)
        score[SCALE] += weighing.lost * scale[:n].mean(axis=0)
        found = {"shift": score + information @ x, "information": information}
        step = np.linalg.solve(information + precision, score - precision @ (x - mean))
        pace = pace / 2 if step @ (information + precision) @ last < 0 else min(0.7, 1.2 * pace)
        x, last = x + pace * step.clip(-0.4, 0.4), step
        x[TAILS] = max(x[TAILS], 0.01)
    return found | {"scale": scale[n:], "mode": mode[n:], "exact": design.fan["exact"].to_numpy()}


def prepared(record: bd.TrackRecord) -> dict[str, np.ndarray]:
    """Return the approximations at every origin, with the errors that followed and the RMSEs."""
    truth, parts = record.errors().set_index(["origin", "horizon"])["error"], []
    for known in rounds(record, record.origins):
        design = bd.CensoredErrors().design(known)
        recent = design.past.groupby("horizon").tail(WINDOW)
        rmse = np.sqrt((recent["error"] ** 2).groupby(recent["horizon"]).mean())
        errors = truth.reindex(pd.MultiIndex.from_frame(design.fan[["origin", "horizon"]]))
        rows = {"error": errors, "rmse": rmse, "unit": design.scale + 0 * rmse}
        parts.append(approximated(design) | rows | {"origin": [len(parts)] * len(rmse)})
    whole = ("shift", "information")
    return {
        k: (np.stack if k in whole else np.concatenate)([p[k] for p in parts]) for k in parts[0]
    }


def ratios(data: dict[str, np.ndarray], constants: dict[str, float]) -> list[float]:
    """Return a record's quantile and interval scores over the RMSE fan's, and its coverage."""
    mean, precision = prior(constants)
    covariance = np.linalg.inv(data["information"] + precision)
    x = np.einsum("oij,oj->oi", covariance, data["shift"] + precision @ mean)[data["origin"]]

    def moments(name: str, part: slice) -> tuple[np.ndarray, np.ndarray]:
        rows, within = data[name], covariance[data["origin"], part, part]
        variance = np.einsum("oi,oij,oj->o", rows, within, rows)
        return (rows * x[:, part]).sum(axis=1, keepdims=True), variance[:, None]

    (log_sigma, unsure_scale), (mu, unsure_mode) = moments("scale", SCALE), moments("mode", MODE)
    gamma, exact = np.exp(x[:, [SKEW]]), data["exact"][:, None]
    # Doubt about the scale fattens the tails, and doubt about the mode widens the fan.
    nu, left = 1 / (x[:, [TAILS]].clip(0.03, 1) + 1.6 * unsure_scale), gamma**2 / (1 + gamma**2)
    p = (np.where(P > 0.5, P - exact, P) / (1 - exact)).clip(1e-3, 1 - 1e-3)
    t = special.stdtrit(nu, np.where(p < left, p / left, (1 - p) / (1 - left)) / 2)
    z = np.where(p < left, gamma * t, -t / gamma) * np.sqrt(1 + unsure_mode)
    fan = data["unit"][:, None] * np.exp(log_sigma) * (mu + z) * (np.abs(P - 0.5) >= exact / 2)
    known = ~np.isnan(data["error"])
    misses = (data["error"][:, None] - [fan, data["rmse"][:, None] * stats.norm.ppf(P)])[:, known]
    ours, theirs = np.maximum(P * misses, (P - 1) * misses).mean(axis=1)
    covered = np.mean((misses[0, :, 0] >= 0) & (misses[0, :, -1] <= 0))
    return [*(ours[k].sum() / theirs[k].sum() for k in (slice(1, -1), [0, -1])), covered]


def chosen_on(others: list[dict[str, np.ndarray]]) -> dict[str, float]:
    """Return the best constants for these records, found one at a time from the last values."""
    best = {name: values[-1] for name, values in CHOICES.items()}
    for name, values in [*CHOICES.items()] * 2:
        losses = [np.mean([ratios(one, best | {name: v})[:2] for one in others]) for v in values]
        best[name] = values[np.argmin(losses)]
    return best


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    data = {name: prepared(record) for name, record in records().items()}
    best = {
        left: chosen_on([one for name, one in data.items() if not name.startswith(left)])
        for left in ("UK", "Greenbook", "SPF")
    }
    print(pd.DataFrame({"default": DEFAULT} | {f"without {k}": v for k, v in best.items()}))
    table = pd.DataFrame(
        {k: ratios(one, DEFAULT) + ratios(one, best[k.split()[0]]) for k, one in data.items()},
        pd.MultiIndex.from_product([["default", "left out"], ["quantile", "interval", "covers"]]),
    ).T
    print(table.groupby(table.index.str.split().str[0]).mean().round(3), table.mean(), sep="\n")
