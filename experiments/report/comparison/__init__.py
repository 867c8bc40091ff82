"""The report of an experiment."""

from experiments.report.comparison.page import write_comparison

__all__ = ["write_comparison"]
