"""Moved."""

from allocate.solvers.bisection import first_true_above

__all__ = ["first_true_above"]
