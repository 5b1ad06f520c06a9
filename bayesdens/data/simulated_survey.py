"""A made-up survey whose true weights are known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesdens.data.periods import as_period
from bayesdens.data.survey import Survey
from bayesdens.distributions.base import Seed
from bayesdens.exceptions import InputError
from bayesdens.limits import check_limit

_EDGES = np.r_[-np.inf, np.arange(-6.0, 10.5), np.inf]


def simulate_survey(
    weights: Sequence[float] = (0.9, 0.67, 0.4, 0.2),
    *,
    rounds: int = 140,
    start: str = "1985Q1",
    seed: Seed = None,
) -> Survey:
    """Return a simulated survey of growth, with outturns three quarters after each round.

    Its histograms are binned normals. The current year's follows a business cycle and narrows
    through the year, and the next year's lies nearer the trend. Each outturn is drawn
    independently from their mixture, with the weight on the current year that `weights` gives for
    the round's quarter. As in real time, the last four rounds' outturns are still to come.

    Parameters
    ----------
    weights
        The true weight in each quarter; by default 0.9, 0.67, 0.4 and 0.2.
    rounds
        The number of quarterly rounds; by default 140.
    start
        The first round; by default 1985Q1.
    seed
        Fixes the random draws. By default they differ on each call.
    """
    truth = np.asarray(weights, dtype=float)
    if truth.shape != (4,) or not ((truth >= 0) & (truth <= 1)).all():
        raise InputError(f"weights must be four numbers from 0 to 1, not {weights!r}.")
    if not isinstance(rounds, int | np.integer) or rounds < 5:
        raise InputError(f"rounds must be a whole number, 5 or more, not {rounds!r}.")
    check_limit(rounds, 1600, "rounds")
    rng = np.random.default_rng(seed)
    origins = pd.period_range(as_period(start, "Q"), periods=rounds)
    quarter = origins.quarter.to_numpy() - 1
    cycle = np.convolve(rng.normal(0, 0.8, rounds + 29), 0.85 ** np.arange(30), "valid")
    cycle = np.clip(cycle, -5, 5)
    means = np.array([1.8 + cycle, 2.6 + 0.2 * cycle + rng.normal(0, 0.2, rounds)])
    spreads = np.array([0.9 - 0.12 * quarter, 1.3 - 0.05 * quarter])
    chosen = (rng.random(rounds) >= truth[quarter]).astype(int), np.arange(rounds)
    outturns = pd.Series(rng.normal(means[chosen], spreads[chosen]), origins + 3)

    mass = np.diff(ndtr((_EDGES - means[..., None]) / spreads[..., None]))
    year, row, place = np.indices(mass.shape).reshape(3, -1)
    table = {
        "origin": origins[row],
        "target": origins.year.to_numpy()[row] + year,
        "lower": _EDGES[place],
        "upper": _EDGES[place + 1],
        "probability": mass.ravel(),
    }
    survey = Survey(pd.DataFrame(table), name="Simulated growth", units="Per cent (simulated)")
    return survey.attach_outturns(outturns.iloc[:-4])
