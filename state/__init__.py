"""Observation types, grids and the zarr store."""
