"""Validated, immutable inputs, keyed by area label."""
