"""Comparing a sample and its frame with the plan that they are said to follow."""
