"""Sweep file, chunk plan, Dask, Zarr. Knows no PLL theory."""
