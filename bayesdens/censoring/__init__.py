"""Compiled numerics of the censored two-piece t: its likelihood, and the paper's estimator.

Nothing here imports PyMC. `bayesdens.ops` wraps it for graphs.
"""
