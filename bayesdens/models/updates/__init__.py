"""Forecast revisions with stochastic volatility, after Clark, McCracken & Mertens (2020)."""

from bayesdens.models.updates.fit import UpdatesFit
from bayesdens.models.updates.model import ForecastUpdates

__all__ = ["ForecastUpdates", "UpdatesFit"]
