"""The allocation methods and the Plan that they return."""
