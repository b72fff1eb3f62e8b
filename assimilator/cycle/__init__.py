"""The engine, and the work that it schedules on dask: fires, regions and the mosaic."""
