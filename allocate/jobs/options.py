"""Moved."""

from allocate.jobs.requests.options import Dialect

__all__ = ["Dialect"]
