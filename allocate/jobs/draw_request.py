"""Moved."""

from allocate.jobs.requests import DrawRequest

__all__ = ["DrawRequest"]
