"""The cycle for single fires."""
