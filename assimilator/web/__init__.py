"""The map and the JSON API."""
