"""Optimisation, on arrays alone. Each module states its problem.

They share these words:

- An *item* is what gets a size: an area or a stratum. There are D of them, and x_d is its n_d.
- An *option* is one size that an item could get, or in two stages a number of clusters and a take.
- The *resource* is the total sample size, or the budget.
- An objective is *separable* if it is a sum of one term per item.
- A *price* is a Lagrange multiplier: what one more unit of the resource, or of a limit, is worth.
- An option's *reduced cost* is by how much it is worse than its item's best, at the given prices.
- A *bound* is a value below which no feasible solution lies. Where one reaches it, it is optimal.
"""
