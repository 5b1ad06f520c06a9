"""What a `build` can say about its variables, beyond what PyMC records."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from pytensor.tensor import TensorLike, TensorVariable

#: The name under which the likelihood stands beside the priors in `Sampling.powers`.
LIKELIHOOD = "likelihood"
#: The entry of `sample_stats` with the whole log likelihood as the posterior uses it.
TOTAL_LIKELIHOOD = "tempered_log_likelihood"
#: The entry of `constant_data` with the power that `temper` put on each observation.
LIKELIHOOD_POWER = "likelihood_power"


def mark_prior(variable: TensorVariable, prior: str | None) -> TensorVariable:
    """Say which prior a random variable or a Potential belongs to, and return it.

    Without a mark, each is a prior of its own name, except that a Potential of the observed data
    is part of the likelihood.

    Parameters
    ----------
    variable
        A free variable or a Potential of a PyMC model.
    prior
        The name under which sensitivity studies raise its density to a power. "likelihood" counts
        it with the data. None leaves it alone, as suits a latent state.
    """
    variable.tag.prior = prior
    return variable


def temper(observed: TensorVariable, power: TensorLike) -> None:
    """Raise the likelihood of an observed variable of the current model to a power.

    The pointwise log likelihood that ArviZ sees stays untempered.

    Parameters
    ----------
    observed
        The observed variable.
    power
        One power, or one for each observation.
    """
    import pymc as pm

    value = pm.modelcontext(None).rvs_to_values[observed]
    rest = ((power - 1) * pm.logp(observed, value)).sum()
    potential = mark_prior(pm.Potential(f"{observed.name}_tempering", rest), LIKELIHOOD)
    potential.tag.tempers = observed.name, power


def label(variable: TensorVariable, dim: str, **labels: ArrayLike) -> TensorVariable:
    """Give a dim further coordinates in the fit's `idata`, and return the variable.

    Parameters
    ----------
    variable
        Any named variable of the model, usually the observed one.
    dim
        One of the model's dims.
    **labels
        A value for each position along the dim. With ``horizon=...``, for instance,
        ``.sel(horizon=4)`` picks the observations at that horizon. Periods become text.
    """
    variable.tag.labels = getattr(variable.tag, "labels", {}) | {dim: labels}
    return variable


def unrecorded(variable: TensorVariable) -> TensorVariable:
    """Keep a large Deterministic or `pm.Data` out of a fit's `idata`, and return it.

    Parameters
    ----------
    variable
        It keeps its name in the graph, where edits can use it.
    """
    variable.tag.unrecorded = True
    return variable
