"""The predictors under a model, with their MSEs. The models are fitted in `allocate.models`."""
