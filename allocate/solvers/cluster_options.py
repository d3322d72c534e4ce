"""Moved."""

from allocate.solvers.knapsack.options import Options

__all__ = ["Options"]
