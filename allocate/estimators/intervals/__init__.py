"""Confidence intervals, for any estimator."""
