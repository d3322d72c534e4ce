"""The models, each with its fit to a batch of samples."""
