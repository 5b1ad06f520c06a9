"""The default fan on simulated records, whose true bands are known.

python benchmarks/censored_coverage.py [SAMPLES [limits] [outliers] [rounds] [paths]]

A fan is drawn at each record's last round. The errors to come are normal with a known sd, so its
coverage and its expected score are computed, and not simulated.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from simulated_errors import overlapping, track_record, with_outliers
from simulated_records import (
    annual_error_sd,
    autoregressive_covariance,
    autoregressive_record,
    irregular_rounds,
)
from yardstick import SAMPLING

import bayesdens as bd

COUNT = 84
SKEWED = bd.distributions.two_piece_t(0, 1, 1.5, 5)
Z = stats.norm.ppf(0.95)
DECILES = np.arange(1, 10) / 10


def fitted(data: object, seed: int, **options: object) -> bd.Fit:
    # The limits are quantiles of the draws, so they need more draws than a score does.
    sampling = SAMPLING | {"draws": 1000}
    return bd.CensoredErrors(**options).fit(data, seed=seed, posterior_only=True, **sampling)


def limits_hold(fit: bd.Fit, edges: object) -> np.ndarray:
    """Return whether the 90% credible limits hold the true edge, shaped (edge, horizon)."""
    low, high = np.quantile([fit.draws("lower"), fit.draws("upper")], [0.05, 0.95], axis=1)
    truth = np.reshape(edges, (2, -1))
    return (low <= truth) & (truth <= high)


def error_quantiles(fan: bd.Forecast, levels: object) -> np.ndarray:
    return fan.uncensored().quantiles(levels).to_numpy() - np.asarray(fan.point)[:, None]


def coverage(fan: bd.Forecast, sds: np.ndarray) -> np.ndarray:
    """Return the probability of each central 90% band."""
    return np.diff(stats.norm.cdf(error_quantiles(fan, [0.05, 0.95]) / sds[:, None]))[:, 0]


def expected_score(fan: bd.Forecast, sds: np.ndarray) -> float:
    z = error_quantiles(fan, DECILES) / sds[:, None]
    return float(np.mean(sds[:, None] * (stats.norm.pdf(z) + z * (stats.norm.cdf(z) - DECILES))))


def limits(samples: int) -> None:
    """Print how often the credible limits hold, and what adapting costs when nothing changes."""
    rng, hits, scores = np.random.default_rng(0), [], []
    for seed in range(samples):
        record, sds = track_record(rng, COUNT, 13)
        fits = [fitted(record, seed, adaptive=adaptive) for adaptive in (True, False)]
        hits.append([limits_hold(fit, [-Z * sds, Z * sds]) for fit in fits])
        scores.append([expected_score(fit.forecast(joint=False), sds) for fit in fits])
    print(f"Credible limits of both edges at horizons 0 to 12, in {samples} records")
    for name, held in zip(("default", "adaptive=False"), np.mean(hits, axis=(0, 2)), strict=True):
        print(f"{name:<16}", held.round(2))
    cost = np.subtract(*np.transpose(scores)) / np.mean(scores, axis=0)[1]
    print(f"Adapting changes the quantile score by {cost.mean():.2%} (se {stats.sem(cost):.2%}).")


def outliers(samples: int) -> None:
    designs = {
        "two-piece t": (lambda rng: SKEWED.rvs(COUNT, rng), SKEWED.interval(0.9)),
        "with uniform outliers": (lambda rng: with_outliers(rng, COUNT), SKEWED.interval(0.9)),
        "MA(3)": (lambda rng: overlapping(rng, COUNT), (-Z, Z)),
    }
    print(f"Credible limits of the lower and upper edges, in {samples} samples of {COUNT} errors")
    for name, (simulate, edges) in designs.items():
        rng = np.random.default_rng(0)
        hits = [limits_hold(fitted(simulate(rng), seed), edges) for seed in range(samples)]
        print(f"{name:<24}", np.mean(hits, axis=0).ravel().round(3), flush=True)
    for alpha in (0.2, 0.3):
        rng, hits, truth = np.random.default_rng(0), [], np.array(SKEWED.interval(0.9))
        for seed in range(samples):
            fan = fitted(with_outliers(rng, COUNT), seed, alpha=alpha).forecast().uncensored()
            band = fan.bands(0.9).iloc[0]
            low, high = (band[[f"lower_{end}", f"upper_{end}"]] for end in ("low", "high"))
            hits.append((low.to_numpy() <= truth) & (truth <= high.to_numpy()))
        print(f"outliers, alpha={alpha:<8}", np.mean(hits, axis=0).round(3), flush=True)


def ending_in(month: int, rng: np.random.Generator, years: int) -> bd.TrackRecord:
    """Return irregular rounds of spring and autumn, and a last one in this month of 2024."""
    table = irregular_rounds(rng, years, ((2, 3, 4), (9, 10, 11), (month,))).table
    last, months = pd.Period(year=2024, month=month, freq="M"), table["origin"].dt.month
    usual = months.isin([2, 3, 4, 7, 9, 10, 11])
    return bd.TrackRecord(table[usual | (table["origin"] == last)]).as_of(last)


def rounds(samples: int) -> None:
    """Print the coverage in the rounds' usual months, and in three that the record lacks."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(samples):
        month = (3, 10, 1, 6, 12)[seed % 5]
        fan = fitted(ending_in(month, rng, (15, 25, 40)[seed % 3]), seed).forecast(joint=False)
        shares = coverage(fan, annual_error_sd(fan.horizons))
        rows += [(month, year, share) for year, share in enumerate(shares)]
    table = pd.DataFrame(rows, columns=["month", "years ahead", "covers"])
    print(f"Coverage of 90% bands in {samples} records of 15 to 40 years")
    print(table.pivot_table("covers", "month", "years ahead", margins=True).round(3).to_string())


def paths(samples: int) -> None:
    """Print the error in a random walk's correlations, and the coverage of an annual average."""
    rng, horizons, gaps, covered = np.random.default_rng(0), range(9), [], []
    covariance = autoregressive_covariance(1.0, horizons)
    truth = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    for seed in range(samples):
        fan = fitted(autoregressive_record(rng, COUNT, horizons), seed).forecast().uncensored()
        gaps.append(fan.paths()[0].corr().to_numpy() - truth)
        edges = bd.annual_average(fan).quantiles([0.05, 0.95]).to_numpy()[-2:]
        years = [slice(1, 5), slice(5, 9)]
        centres = [np.asarray(fan.point)[year].mean() for year in years]
        sds = [np.sqrt(covariance[year, year].mean()) for year in years]
        covered.append(np.diff(stats.norm.cdf(edges.T, centres, sds), axis=0)[0])
    largest = np.abs(gaps).max(axis=(1, 2))
    print(f"In {samples} random walks, the mean correlations are at most", end=" ")
    print(f"{np.abs(np.mean(gaps, axis=0)).max():.3f} from the truth.")
    print(f"One record's largest gap: median {np.median(largest):.3f}, most {largest.max():.3f}.")
    print("The next two years' 90% bands cover", np.mean(covered, axis=0).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.exceptions.BayesdensWarning)
    for study in (limits, outliers, rounds, paths):
        if study.__name__ in sys.argv[2:] or not sys.argv[2:]:
            study(int(sys.argv[1]) if sys.argv[1:] else 150)
