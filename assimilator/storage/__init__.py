"""How fires and regions are laid out in the store. The cycle writes it, and `reading` reads it."""
