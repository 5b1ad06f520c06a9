"""Simulation-based calibration of the default fan, with drivers and a covariate, untempered.

python benchmarks/calibration_censored.py [SIMULATIONS]

The drivers are those of one simulated record, held fixed, and the errors are drawn anew from the
model. The censoring bounds are found from the errors that they then censor, as in any fit.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from simulated_errors import with_covariate

import bayesdens as bd
from bayesdens.studies import simulation_calibration

# A fixed scale keeps the priors from depending on the data.
OPTIONS: dict[str, Any] = {"tempering": 1, "scale": 1.0, "scale_covariates": ["stress"]}
RECORD = with_covariate(np.random.default_rng(0), 60, on_scale=0.4, on_mode=0.0)
DESIGN = bd.CensoredErrors(**OPTIONS).design(RECORD)
PARAMETERS = ["sigma_level", "sigma_slope", "gamma", "nu", "mu_level"]
PARAMETERS += ["scale_drivers", "mode_drivers", "scale_covariates"]


class GivenDrivers(bd.CensoredErrors):
    """Puts a record's errors into the fixed design."""

    def design(self, data: bd.TrackRecord) -> Any:
        errors = DESIGN.rows[["origin", "horizon"]].merge(data.errors(), how="left")["error"]
        return replace(DESIGN, rows=DESIGN.rows.assign(error=errors))


def simulate(truth: dict, rng: np.random.Generator) -> bd.TrackRecord:
    """Return the record with errors drawn from the model, which is written out again here."""
    drivers = DESIGN.drivers.to_numpy()
    columns = [DESIGN.slope, DESIGN.bends, drivers[:, :2], DESIGN.covariates]
    names = ["sigma_slope", "sigma_bend", "scale_drivers", "scale_covariates"]
    shape = np.exp(np.column_stack(columns) @ np.hstack([truth[name] for name in names]))
    sigma = truth["sigma_level"] * shape
    mu = shape * (truth["mu_level"] + truth["mu_slope"] * DESIGN.slope)
    mu += sigma * (drivers[:, 2:] @ truth["mode_drivers"])
    errors = bd.distributions.two_piece_t(0, 1, truth["gamma"], truth["nu"]).rvs(len(mu), rng)
    rows = DESIGN.rows.assign(forecast=-(mu + sigma * errors), outturn=0 * DESIGN.rows["error"])
    return replace(RECORD, table=rows[["origin", "horizon", "forecast", "outturn"]])


if __name__ == "__main__":
    result = simulation_calibration(
        GivenDrivers(**OPTIONS),
        RECORD,
        simulate,
        simulations=int(sys.argv[1]) if sys.argv[1:] else 200,
        parameters=PARAMETERS,
        seed=1,
        workers=1,
        chains=1,
        draws=300,
        tune=100,
    )
    print(result)
