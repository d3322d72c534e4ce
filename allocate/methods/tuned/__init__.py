"""The allocation that minimises the simulated error."""
