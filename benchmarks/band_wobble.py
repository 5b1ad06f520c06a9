"""How far the edges of shortest bands of draws lie from the true ones, by Monte Carlo.

python benchmarks/band_wobble.py [--draws 4000] [--samples 200]
"""

import argparse

import numpy as np
import pandas as pd

import bayesdens as bd
from bayesdens.distributions import normal
from bayesdens.distributions.two_piece import TwoPiece
from bayesdens.forecast import Mixture

LEVELS = [0.3, 0.6, 0.9]


def shapes() -> dict[str, bd.Forecast]:
    densities = {
        "normal": normal(0, 1),
        "Student t, 4 degrees": TwoPiece(0, 1, 1, 4),
        "two-piece normal": TwoPiece(0, 1, 1.4, np.inf),
        "two-piece t": TwoPiece(0, 1, 1.4, 5),
        "a shoulder": Mixture([normal(0, 1), normal(-2.5, 1.5)], [0.8, 0.2]),
        "calm or rough": Mixture([normal(0, 1), normal(0, 3)], [0.8, 0.2]),
        "slight skew": TwoPiece(0, 1, 1.05, 10),
    }
    forecasts = {name: bd.Forecast(0, [1], [one]) for name, one in densities.items()}
    return forecasts | {
        "lognormal": forecasts["normal"].transform(lambda x: np.exp(x / 2)),
        "a floor": forecasts["normal"].clip(lower=-1.2),
    }


def edges(forecast: bd.Forecast) -> np.ndarray:
    by_level = forecast.bands(LEVELS).groupby("level")
    return np.c_[by_level["lower"].min(), by_level["upper"].max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=4000)
    parser.add_argument("--samples", type=int, default=200)
    options, rows = parser.parse_args(), {}
    for name, truth in shapes().items():
        seeds = range(options.samples)
        drawn = [bd.Forecast.from_draws(truth.draws(options.draws, seed=s)) for s in seeds]
        for method, steady in {"smooth fit": True, "kernel estimate": False}.items():
            errors = np.array([edges(one.steadied(steady)) for one in drawn]) - edges(truth)
            rows[name, method] = np.sqrt(np.mean(errors**2, axis=(0, 2))) / truth.std().item()
    print("Root mean squared error of a band's edges, in standard deviations")
    print(pd.DataFrame(rows, LEVELS).T.round(3))


if __name__ == "__main__":
    main()
