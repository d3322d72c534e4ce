"""The nested-error model, its MSE, and the variogram."""
