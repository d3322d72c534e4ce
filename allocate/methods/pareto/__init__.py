"""The three-term Pareto allocation and its front."""
