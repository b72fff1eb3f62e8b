"""Streaming data assimilation for wildfire."""
