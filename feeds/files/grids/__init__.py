"""Gridded files: NetCDF, HDF5, GRIB and ZIPs of them, in the names and units of docs/gridded-inputs.md."""

from feeds.files.grids.axes import cell_area_m2
from feeds.files.grids.reader import is_grid, read_grids

__all__ = ["cell_area_m2", "is_grid", "read_grids"]
