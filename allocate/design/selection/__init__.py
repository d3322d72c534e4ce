"""The ways of selecting units or clusters within strata: a file each."""
