"""Named alternative paths beside a fan, and the weights on them that best match it."""

from bayesdens.judgment.scenarios.alternatives import scenario_paths
from bayesdens.judgment.scenarios.synthesis import Scenarios, weigh_scenarios

__all__ = ["Scenarios", "scenario_paths", "weigh_scenarios"]
