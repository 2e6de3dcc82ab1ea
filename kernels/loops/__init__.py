"""Batches of loops in dimensionless form, and what algebra alone says about them."""
