"""Writes the `mosaic` dataset: all fires on one worldwide grid. `reading.mosaic` defines the grid, and reads it."""
