"""Moved."""

from allocate.jobs.requests import EstimateRequest

__all__ = ["EstimateRequest"]
