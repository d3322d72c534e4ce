"""The estimators whose variance comes from the sampling design, and those variances."""
