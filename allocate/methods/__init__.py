"""The allocation methods."""
