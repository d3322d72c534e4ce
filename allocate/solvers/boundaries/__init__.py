"""Cutting sorted values into the strata of least variance."""
