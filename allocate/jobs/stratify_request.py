"""Moved."""

from allocate.jobs.requests import StratifyRequest

__all__ = ["StratifyRequest"]
