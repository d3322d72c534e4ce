"""Drawing samples, one or a batch."""
