"""Moved."""

from allocate.jobs.python_code import python_for

__all__ = ["python_for"]
