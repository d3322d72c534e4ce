"""Moved."""

from allocate.solvers.knapsack.table import best_within

__all__ = ["best_within"]
