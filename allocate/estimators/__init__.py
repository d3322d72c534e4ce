"""Domain estimators. Each works on a batch of samples."""
