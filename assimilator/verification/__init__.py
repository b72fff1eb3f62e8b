"""How forecasts are scored. Knows no store, clock or dask."""
