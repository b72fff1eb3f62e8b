"""Fits of priors to the fires of a store."""
