"""An ensemble of pyretechnics from each outline. Runs in that package's own environment, for `simulator`.

Arguments: an .npz of inputs, whose row 0 is the northern edge, and the .npy to write. That gets, by
(step, member, y, x), the time of arrival as a share of the step, or inf.
"""

import sys
from statistics import NormalDist

import numpy as np
from pyretechnics.eulerian_level_set import SpreadState, spread_fire_with_phi_field
from pyretechnics.space_time_cube import SpaceTimeCube

LANDSCAPE = ("slope", "aspect", "fuel_model", "canopy_cover", "canopy_height", "canopy_base_height")
LANDSCAPE += ("canopy_bulk_density",)
MOISTURE = {  # the least and the most, for the end of a Californian dry season
    "fuel_moisture_dead_1hr": (0.03, 0.07),
    "fuel_moisture_dead_10hr": (0.04, 0.08),
    "fuel_moisture_dead_100hr": (0.06, 0.10),
    "fuel_moisture_live_herbaceous": (0.3, 0.6),
    "fuel_moisture_live_woody": (0.6, 0.9),
    "foliar_moisture": (0.9, 1.0),
}
UNKNOWN_WIND_KMH = (5, 35)
SPEED_SPREAD, BEARING_SPREAD, RATE_SPREAD = 0.2, 15.0, 0.4  # standard deviations: log, degrees, log


def arrival(given: dict, step: int, draws: np.ndarray, bearing: float) -> np.ndarray:
    """`draws` are the member's quantiles. `bearing` is its wind's wherever none is given."""
    start, hours = float(given["start"][step]), float(given["hours"][step])
    shape = (int(hours + start % 1) + 2, *given["slope"].shape)
    faster, turned, rate = (NormalDist().inv_cdf(draw) for draw in draws[:3])
    speed = np.full(shape, np.interp(draws[0], (0, 1), UNKNOWN_WIND_KMH))
    source = np.full(shape, bearing)
    known = slice(int(start), int(start) + shape[0])
    bands = len(given["wind_kmh"][known])
    speed[:bands] = given["wind_kmh"][known] * np.exp(SPEED_SPREAD * faster)
    source[:bands] = (given["wind_from"][known] + BEARING_SPREAD * turned) % 360
    fields = {name: given[name] for name in LANDSCAPE} | {"wind_speed_10m": speed, "upwind_direction": source}
    values = {name: np.ascontiguousarray(field[..., ::-1, :], "f4") for name, field in fields.items()}
    values |= {name: float(np.interp(draws[3], (0, 1), ends)) for name, ends in MOISTURE.items()}
    values["fuel_spread_adjustment"] = float(np.exp(RATE_SPREAD * rate))
    cubes = {name: SpaceTimeCube(shape, value) for name, value in values.items()}
    state = SpreadState(shape).ignite_cells((0, 0), np.where(given["burnt"][step, ::-1], -1, 1).astype("f4"))
    cell, first = float(given["cell"]), 60.0 * (start % 1)
    result = spread_fire_with_phi_field(cubes, state, (60.0, cell, cell), first, 60.0 * hours)
    burn = result["spread_state"].get_full_matrices()
    share = np.nan_to_num(burn["time_of_arrival"] - first) / (60 * hours)
    return np.where(burn["phi"] < 0, share.clip(0, 1), np.inf)[::-1].astype("f2")


def main() -> None:
    given = dict(np.load(sys.argv[1]))
    count, rng = int(given["members"]), np.random.default_rng(0)
    draws = (np.array([rng.permutation(count) for _ in range(4)]).T + 0.5) / count  # a Latin hypercube
    steps = range(given["hours"].size)
    np.save(
        sys.argv[2], [[arrival(given, s, draws[m], 360 * m / count) for m in range(count)] for s in steps]
    )


if __name__ == "__main__":
    main()
