"""Turns services and files into observations."""
