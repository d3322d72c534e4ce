"""Choosing the sizes and the estimator together."""
