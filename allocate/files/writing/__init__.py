"""Saving results and tables."""
