"""How a fire with no perimeter may grow, from what has been reported of it and the heat that has been seen."""
