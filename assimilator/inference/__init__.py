"""Numerical building blocks that the models share."""
