"""Forecast models, each three pure methods over a frozen state."""
