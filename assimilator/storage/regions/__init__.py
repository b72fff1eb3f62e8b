"""A region in the store: its record, its series of observations and its forecasts' rows."""
