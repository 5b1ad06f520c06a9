"""Running the Gibbs sampler of the BVAR with stochastic volatility."""

from collections.abc import Mapping

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.exceptions import InputError
from bayesdens.models.base import LIKELIHOOD, Sampling
from bayesdens.models.bvar import kernels
from bayesdens.models.bvar.regression import Regression
from bayesdens.models.priors import Prior
from bayesdens.models.volatility import LOWER
from bayesdens.progress import progress_bar

#: The sweeps between kept draws. Four leave a draw worth about a third of an independent one.
SWEEPS = 4
#: Outliers and volatility can stand in for each other, so t shocks need more.
T_SWEEPS = 8
_BLOCK = 50  # Draws between returns to Python, where Ctrl-C is heard.
_TYPICAL = {"tightness": 0.2, "average_volatility": 1.0, "volatility_step": 0.15, "nu": 10.0}
#: A positive parameter's prior is tabulated on so many points, between these limits at most.
_POINTS, _LIMITS = 2**14, (1e-9, 1e6)


def tabulate(prior: Prior, name: str, power: float) -> Array:
    """Return the row that `kernels.log_prior` reads, for a prior of any family."""
    low, high = np.log(np.clip(prior.limits(name, lower=LOWER[name]), *_LIMITS))
    # A density may be zero or infinite at the very ends of its support.
    points = np.exp(np.linspace(low + 1e-9, high - 1e-9, _POINTS))
    logs = np.maximum(prior.logpdf(points, lower=LOWER[name]), -1e300)
    return np.r_[low, high, power * logs]


class Chain:
    """The state of one chain, in standardised units."""

    def __init__(
        self,
        design: Regression,
        priors: Mapping[str, Prior],
        tightness: float | None,
        powers: dict[str, float],
        rng: np.random.Generator,
    ) -> None:
        size, count = design.y.shape
        self.rng = rng
        self.xt, self.yt = np.ascontiguousarray(design.x.T), np.array(design.y.T, order="C")
        self.power = powers.get(LIKELIHOOD, 1.0)
        self.free = ("nu" in priors, tightness is None)
        self.interweave = "nu" in priors

        def normal(name: str) -> tuple[float, float]:
            values = priors[name].parameters
            return values["mu"], powers.get(name, 1.0) / values["sigma"] ** 2

        prior, self.impact_prior = design.prior, np.array(normal("impact"))
        self.mean, self.precision = prior.mean, prior.sd(1.0) ** -2
        for name, columns in (("intercept", slice(1)), ("exogenous", slice(1, prior.fixed))):
            if name in priors:
                self.mean[:, columns], self.precision[:, columns] = normal(name)
        self.dummies = (prior.dummy_x.T.copy(), prior.dummy_y.T.copy(), prior.fixed)
        self.surprises = np.array([np.r_[0.0, part.ravel()] for part in prior.surprises[:2]])
        self.scalars = np.zeros((len(kernels.SCALARS), 2 + _POINTS))
        start = {"nu": np.full(count, np.inf), "tightness": np.full(count, tightness)}
        for row, name in enumerate(kernels.SCALARS):
            if name in priors:
                low, high = priors[name].limits(name, lower=LOWER[name])
                self.scalars[row] = tabulate(priors[name], name, powers.get(name, 1.0))
                # Chains start apart, so that R-hat means something.
                spread = _TYPICAL[name] * np.exp(rng.uniform(-0.7, 0.7, count))
                inside = low + rng.uniform(0.2, 0.8, count) * np.minimum(high - low, _TYPICAL[name])
                start[name] = np.where((spread > low) & (spread < high), spread, inside)

        self.beta, self.impact = self.mean.copy(), np.zeros((count, count))
        self.log_variance = np.outer(2 * np.log(start["average_volatility"]), np.ones(size))
        self.step, self.nu = start["volatility_step"], start["nu"]
        self.tightness = start["tightness"][:1].astype(float)

    def advance(self, sweeps: int) -> None:
        """Make this many sweeps."""
        kernels.advance(
            sweeps,
            self.xt,
            self.yt,
            self.power,
            (self.mean, self.precision, self.impact_prior, self.scalars, self.surprises),
            self.dummies,
            self.free,
            self.interweave,
            (self.beta, self.impact, self.log_variance, self.step, self.nu, self.tightness),
            kernels.indicator_tables(),
            self.rng,
        )


def sample(
    design: Regression, priors: Mapping[str, Prior], tightness: float | None, sampling: Sampling
) -> dict[str, Array]:
    """Return the draws of all chains, named as `posterior.to_tree` expects."""
    size, (dates, count) = sampling.chains * sampling.draws, design.y.shape
    beta = np.empty((size, count, design.x.shape[1]))
    impact, paths = np.empty((size, count, count)), np.empty((size, dates, count))
    step, nu, tight = np.empty((size, count)), np.empty((size, count)), np.empty(size)
    length, sweeps = sampling.tune + sampling.draws, T_SWEEPS if "nu" in priors else SWEEPS
    with progress_bar("Sampling", sampling.chains * length, show=sampling.progress) as show:
        for number in range(sampling.chains):
            rng = sampling.rng(f"gibbs {number}")
            chain = Chain(design, priors, tightness, sampling.powers, rng)
            for done in range(0, sampling.tune, _BLOCK):
                chain.advance(sweeps * min(_BLOCK, sampling.tune - done))
                show(number * length + done)
            for draw in range(sampling.draws):
                chain.advance(sweeps)
                i = number * sampling.draws + draw
                beta[i], impact[i], paths[i] = chain.beta, chain.impact, chain.log_variance.T
                step[i], nu[i], tight[i] = chain.step, chain.nu, chain.tightness[0]
                show(number * length + sampling.tune + draw + 1)
    paths /= 2
    draws = {
        "beta": beta,
        "impact": impact[:, design.pairs[0], design.pairs[1]],
        "volatility": np.exp(paths, out=paths),
        "volatility_step": step,
    }
    if not np.isfinite(beta).all():
        name = design.names[int(np.argmin(np.fmin.reduce(paths, axis=(0, 1))))]
        raise InputError(
            f"The volatility of {name} collapsed to zero, as it does when a series stays unchanged "
            "for long: use constant volatility, or tighten the prior of volatility_step."
        )
    draws |= {"nu": nu} if "nu" in priors else {}
    return draws | ({"tightness": tight} if tightness is None else {})
