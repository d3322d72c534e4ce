"""What all methods share: the problem, prices, precision limits and the plan."""
