"""One 72-hour run of pyretechnics. Runs in that package's own environment, for `front_speed`.

Reads the side of the grid, its cell size, the burn's radius and the growth wanted, both in cells, as JSON.
"""

import json
import sys
import time

import numpy as np
from pyretechnics.eulerian_level_set import SpreadState, spread_fire_with_phi_field
from pyretechnics.space_time_cube import SpaceTimeCube

UNIFORM = {
    "slope": 0.0,
    "aspect": 0.0,
    "fuel_model": 122.0,
    "canopy_cover": 0.0,
    "canopy_height": 0.0,
    "canopy_base_height": 0.0,
    "canopy_bulk_density": 0.0,
    "wind_speed_10m": 10.0,
    "upwind_direction": 225.0,
    "fuel_moisture_dead_1hr": 0.05,
    "fuel_moisture_dead_10hr": 0.08,
    "fuel_moisture_dead_100hr": 0.12,
    "fuel_moisture_live_herbaceous": 0.6,
    "fuel_moisture_live_woody": 0.9,
    "foliar_moisture": 0.9,
}


def run(side: int, cell: float, radius: float, pace: float) -> tuple[float, int]:
    """Seconds, and the cells that it added."""
    shape = (73, side, side)
    cubes = {
        name: SpaceTimeCube(shape, v) for name, v in (UNIFORM | {"fuel_spread_adjustment": pace}).items()
    }
    phi = (np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) - radius).clip(-1, 1).astype("f4")
    state = SpreadState(shape).ignite_cells((0, 0), phi)
    began = time.process_time()
    result = spread_fire_with_phi_field(cubes, state, (60.0, cell, cell), 0.0, 72 * 60.0)
    seconds = time.process_time() - began
    return seconds, int((result["spread_state"].get_full_matrices()["phi"] < 0).sum() - (phi < 0).sum())


def main() -> None:
    side, cell, radius, growth = json.loads(sys.argv[1])
    pace = 0.1
    for _ in range(8):  # scales the rate of spread until the growth is the one wanted
        pace *= (growth / max(run(side, cell, radius, pace)[1], 1)) ** 0.8
    print(json.dumps(min(run(side, cell, radius, pace) for _ in range(5))))


if __name__ == "__main__":
    main()
