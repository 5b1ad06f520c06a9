"""The weighted skew model in PyMC."""

import numpy as np
import pymc as pm

from bayesdens.distributions.weighted_skew_pymc import WeightedSkewNormal
from bayesdens.models.inference import label, temper
from bayesdens.models.weighted_skew.horizon import AllHorizons
from bayesdens.models.weighted_skew.space import DOMAIN


def skew_model(horizons: AllHorizons) -> pm.Model:
    """Return the model: each horizon's priors, then the tempered likelihood."""
    options, scales = horizons.model, np.array([one.scale for one in horizons.each])
    with pm.Model(coords=horizons.coords) as model:
        at = pm.Data("horizon_of_error", horizons.positions, dims="observation")
        parameters = {name: pm.Data(name, np.float64(v)) for name, v in options.fixed.items()}
        for name, prior in options.all_priors().items():
            lower, upper = DOMAIN[name]
            free = prior.variable(name, scale=scales, lower=lower, upper=upper, dims="horizon")
            parameters[name] = free[at]
        # The paper's family has no location. This zero is where an edit can put one.
        mu = pm.Data("mu", np.zeros(len(scales)), dims="horizon")

        observed = pm.Data("errors", horizons.errors, dims="observation")
        error = WeightedSkewNormal(
            "error", **parameters, mu=mu[at], observed=observed, dims="observation"
        )
        temper(error, pm.Data("likelihood_power", horizons.powers, dims="observation"))
        label(error, "observation", **horizons.labels)
    return model
