"""Fits behind `fit` and `fit-prior`, and refits of the shipped parameters."""
