"""Carries what one fire teaches to the next, through the cycle and the store."""
