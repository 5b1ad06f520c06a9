"""The report: one self-contained page for a reader who has no Python."""

from bayesdens.plots.report.page import write_report

__all__ = ["write_report"]
