"""A Loop in, a Dataset out."""
