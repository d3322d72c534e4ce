"""How a real sample was drawn: its design, strata, clusters, weights and ids."""
