"""Every score of a forecast. Reads no store, and knows no clock or dask."""
