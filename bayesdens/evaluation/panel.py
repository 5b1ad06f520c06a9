"""Another import path for `common_scores`."""

from bayesdens.evaluation.aligned import common_scores

__all__ = ["common_scores"]
