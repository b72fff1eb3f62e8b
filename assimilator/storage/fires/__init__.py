"""A fire in the store: its record, its observations and its forecasts' rows."""
