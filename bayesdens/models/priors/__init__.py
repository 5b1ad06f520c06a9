"""Priors that a user can name, replace, save and write in a spec file."""

from bayesdens.models.inference.marks import mark_prior
from bayesdens.models.priors.prior import Prior, PriorLike
from bayesdens.models.priors.standard import PARAMETERS

__all__ = ["PARAMETERS", "Prior", "PriorLike", "mark_prior"]
