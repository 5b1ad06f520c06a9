"""Size and power of the p-values that `evaluate` prints, and of the PIT figures' envelopes.

    python benchmarks/overlap_tests.py [--samples 2000] [--papers 300] [--seed 0]

Each figure is the per cent of samples that are rejected at the 5% level. All the samples of a cell
go through the functions behind `evaluate` at once, and the first few must get the same p-values
from `evaluate` itself. `p_equal` compares two equally good forecasts, biased up and down; `skewed`
compares a narrow one with an equally good wide one, and `log` does so by the log score, whose
difference is a squared error less its mean.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.evaluation.aligned import AlignedForecasts
from bayesdens.evaluation.dependence import Overlap
from bayesdens.evaluation.horizon_groups import horizon_groups, natural_width
from bayesdens.evaluation.pvalues import simulated_pvalues
from bayesdens.evaluation.simulated import PitRange, bin_envelope, cdf_envelope, mean_outcomes

DECILES = np.arange(1, 10) / 10
CHECKED = 2
RNG = np.random.default_rng(0)


def expected_score(sd: float) -> float:
    """Return the expected quantile score of N(0, sd**2) for a standard normal outturn."""
    q = sd * ndtri(DECILES)
    return float(np.mean(q * (ndtr(q) - DECILES) + np.exp(-(q**2) / 2) / np.sqrt(2 * np.pi)))


#: Pairs of forecasts, as a bias and a width in standard deviations.
RIVALS = {
    "p_equal": ((0.5, 1.0), (-0.5, 1.0)),
    "skewed": (
        (0.0, 0.6),
        (0.0, brentq(lambda sd: expected_score(sd) - expected_score(0.6), 1, 3)),
    ),
}


@dataclass(frozen=True)
class World:
    """Forecasts whose errors are `weights` (a row a forecast, a column a shock) times shocks."""

    origins: pd.PeriodIndex
    targets: pd.PeriodIndex
    weights: np.ndarray
    lag: int | None = None

    @property
    def sd(self) -> np.ndarray:
        return np.linalg.norm(self.weights, axis=1)

    def forecast(self, bias: float = 0.0, width: float = 1.0) -> bd.Forecast:
        each = {sd: normal(bias * sd, width * sd) for sd in set(self.sd)}
        densities = [each[sd] for sd in self.sd]
        return bd.Forecast(self.origins, self.targets, densities)

    def errors(self, samples: int, fat: bool = False) -> np.ndarray:
        """Return errors in standard deviations. Those of fat shocks are made normal by rank."""
        shape = samples, self.weights.shape[1]
        z = (RNG.standard_t(3, shape) if fat else RNG.standard_normal(shape)) @ self.weights.T
        if fat:
            return ndtri((z.ravel().argsort().argsort() + 0.5) / z.size).reshape(z.shape)
        return z / self.sd


def quarterly(count: int, horizons: range | list[int], decay: float) -> World:
    """Return forecasts of an autoregression. The overlap is the horizon less one."""
    starts, steps = np.repeat(np.arange(count), len(horizons)), np.tile(horizons, count)
    age = (starts + steps)[:, None] - np.arange(count + max(horizons))
    weights = np.where((age >= 0) & (age < steps[:, None]), decay ** np.abs(age), 0.0)
    origins = pd.period_range("1980Q1", periods=count, freq="Q")[starts]
    return World(origins, origins + steps, weights)


def annual(years: int) -> World:
    """Return forecasts of annual average growth, this year and two more, from irregular rounds."""
    rounds = [
        12 * year + RNG.choice(months)
        for year in range(1, years + 1)
        for months, share in (([2, 3, 4], 1.0), ([6, 7], 0.25), ([9, 10, 11], 0.9))
        if RNG.random() < share
    ]
    starts = np.repeat(rounds, 3)
    year = starts // 12 + np.tile(np.arange(3), len(rounds))
    months = np.arange(12 * (years + 3))
    # A month's growth enters two annual averages. It is known a month later, and then revised.
    weights = np.maximum(12 - np.abs(months - 12 * year[:, None]), 0) * (months >= starts[:, None])
    revisions = 5.0 * (np.arange(years + 3) == year[:, None])
    origins = pd.PeriodIndex.from_ordinals(starts, freq="M")
    targets = pd.PeriodIndex.from_ordinals(year, freq="Y")
    return World(origins, targets, np.hstack([weights, revisions]), lag=4)


def losses(z: np.ndarray, bias: float, width: float) -> np.ndarray:
    gaps = ((z - bias - width * ndtri(p), p) for p in DECILES)
    return sum(gap * (p - (gap < 0)) for gap, p in gaps) / len(DECILES)


def envelope_misses(pits: np.ndarray, overlap: Overlap, alpha: float) -> dict[str, np.ndarray]:
    """Return 0 where the cdf leaves its envelope, and where the first bar leaves its own."""
    grid, edges = np.linspace(alpha / 2, 1 - alpha / 2, 101), np.linspace(0, 1, 11)
    found = {"cdf": np.ones(len(pits)), "bar": np.ones(len(pits))}
    shares = np.array([np.searchsorted(row, grid, "right") for row in np.sort(pits)]) / len(overlap)
    for dependence, rows in overlap.fitted(pits):
        low, high = cdf_envelope(grid, 0.95, dependence, 0)
        found["cdf"][rows] = np.all((shares[rows] >= low) & (shares[rows] <= high), axis=1)
        low, high = bin_envelope(edges, 0.95, dependence, 0)[:, 0]
        bar = np.mean(pits[rows] <= 0.1, axis=1)
        found["bar"][rows] = (bar >= low) & (bar <= high)
    return found


def cell(
    world: World, z: np.ndarray, alpha: float = 0.0, rivals: dict = RIVALS, pooled: bool = False
) -> dict[int, dict[str, float]]:
    """Return the rejection rates in each row of the table, given errors in standard deviations."""
    fan = world.forecast().censored(alpha)
    aligned = AlignedForecasts.of(fan, z[0] * world.sd, None, None, world.lag)
    options = {"publication_lag": world.lag, "pooled": pooled}
    pair = enumerate(rivals.get("p_equal", ()))
    models = {"fan": fan} | {f"p_equal {i}": world.forecast(*rival) for i, rival in pair}
    base = {"benchmark": "p_equal 1"} if rivals else {}
    tables = [bd.evaluate(models, row * world.sd, **options, **base) for row in z[:CHECKED]]
    rates = {}
    for h, _, rows in horizon_groups(fan.horizons, None if pooled else natural_width(fan)):
        overlap, by_origin = aligned.overlap(rows), aligned.overlap(rows, by_origin=True)
        if not by_origin.testable:
            continue
        pits, ones = ndtr(z[:, rows]), np.ones(rows.sum())
        pits = np.select([pits < alpha / 2, pits > 1 - alpha / 2], [alpha / 4, 1 - alpha / 4], pits)
        seen, band = (PitRange.of(tail * ones, 1 - tail * ones) for tail in (alpha / 2, 0.05))
        found = {}
        if not pooled:
            found = simulated_pvalues(pits, seen, band.holds(pits).sum(axis=1), band, overlap, 0)
        firsts = np.unique(aligned.origins[rows], return_index=True)[1]
        for name, (one, other) in rivals.items():
            gaps = (losses(z[:, rows], *one) - losses(z[:, rows], *other)) * world.sd[rows]
            found[name] = mean_outcomes(np.add.reduceat(gaps, firsts, axis=1), by_origin, 0).pvalue
        if "skewed" in rivals:
            squares = np.add.reduceat(z[:, rows] ** 2 - 1, firsts, axis=1)
            found["log"] = mean_outcomes(squares, by_origin, 0).pvalue
        for column in found.keys() & set(tables[0].columns):
            model = "p_equal 0" if column == "p_equal" else "fan"
            own = [table.loc[model if pooled else (model, h), column] for table in tables]
            np.testing.assert_allclose(found[column][:CHECKED], own, atol=1e-3, err_msg=column)
        found |= envelope_misses(pits, overlap, alpha)
        rates[h] = {name: 100 * np.mean(pvalues < 0.05) for name, pvalues in found.items()}
    return rates


def show(title: str, rows: dict, names: list[str]) -> None:
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(names)
    print(f"\n{title}\n{table.to_string(float_format='{:.1f}'.format)}", flush=True)
    if title.startswith("Size"):
        for name, ends in (("Least", table.min()), ("Most", table.max())):
            print(f"{name}:", ", ".join(f"{k} {v:.1f}" for k, v in ends.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--papers", type=int, default=300, help="samples for the papers' tests")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    RNG.bit_generator.state = np.random.default_rng(options.seed).bit_generator.state
    samples, names = options.samples, ["origins", "overlap", "decay"]
    cells = [
        (count, lags, decay)
        for count in (40, 80, 160)
        for lags in (0, 3, 7, 12)
        for decay in ((1.0, 0.7) if lags else (1.0,))
    ]
    whole, censored, pooled, fat = {}, {}, {}, {}
    for count, lags, decay in cells:
        world, key = quarterly(count, [lags + 1], decay), (count, lags, decay)
        z = world.errors(samples)
        whole[key] = cell(world, z)[lags + 1]
        censored[key] = cell(world, z, alpha=0.1, rivals={})[lags + 1]
        if lags and decay == 1:
            fat[key] = cell(world, world.errors(samples, fat=True))[lags + 1]
        if lags and count < 160:
            every = quarterly(count, range(1, lags + 2), decay)
            pooled[key] = cell(every, every.errors(samples), pooled=True)[1]
    show("Size", whole, names)
    show("Size, with the outer 10% censored", censored, names)
    show("Size, pooled over all horizons up to the overlap", pooled, names)
    show("Size, with shocks from a t with 3 degrees of freedom", fat, names)

    world, rows = annual(25), {}
    for pool in (False, True):
        found = cell(world, world.errors(samples), pooled=pool)
        rows |= {"pooled" if pool else str(h): rates for h, rates in found.items()}
    show("Size, with 25 years of annual targets from irregular rounds", rows, ["horizon"])
    world = quarterly(80, [1], 1.0)
    world = replace(world, weights=quarterly(80, [4], 0.7).weights)
    show(
        "Size, with dependence that the overlap does not explain",
        cell(world, world.errors(samples)),
        ["horizon"],
    )

    power = {}
    for decay in (1.0, 0.7):
        world = quarterly(80, [4], decay)
        z = world.errors(samples)
        faults = {"half the width": (0, 0.5), "twice the width": (0, 2), "biased 0.5 sd": (0.5, 1)}
        for fault, (bias, width) in faults.items():
            # The fan is the standard one, and the rival knows the errors' true distribution.
            rivals = {"p_equal": ((0.0, 1.0), (bias / width, 1 / width))}
            power[fault, decay] = cell(world, (z + bias) / width, rivals=rivals)[4]
    show("Power at 80 origins and an overlap of 3", power, ["fault", "decay"])

    papers = {}
    for count, lags in ((80, 3), (80, 7), (40, 12)) if options.papers else ():
        world = quarterly(count, [lags + 1], 1.0)
        models = {"up": world.forecast(0.5), "fan": world.forecast(), "down": world.forecast(-0.5)}
        tables = [
            bd.evaluate(models, row * world.sd, tests="papers", levels=0.9).filter(like="p_")
            for row in world.errors(options.papers)
        ]
        rates = 100 * (pd.concat(tables) < 0.05).groupby("model").mean()
        papers[count, lags] = dict(rates.loc["fan"], p_equal=rates.loc["up", "p_equal"])
    if papers:
        show(f"The papers' tests, in {options.papers} samples", papers, names[:2])
    print(f"\n{samples} samples a cell, in {time.process_time():.0f} CPU seconds.")


if __name__ == "__main__":
    main()
