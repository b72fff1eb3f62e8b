"""The level above the single fire: what a source's other fires say of the next forecast."""
