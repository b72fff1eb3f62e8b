"""The effect on `front` of hot spots, wind, slope and unburnable ground, on simulated and on real fires.

    python -m benchmarks.front_inputs [SHARED] [--work DIR]

Each figure is the Brier skill, on unburnt ground, of the forecast issued at each perimeter or, for
"latest", of the last one issued before the next. The prior is fitted without Thomas and Maria.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio
import shapely

from assimilator.fires.knowledge import scenes
from assimilator.fires.steps import group_steps
from assimilator.models.front import Front, FrontState
from assimilator.models.front.model import outcome_on
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change, Scene
from benchmarks.front_simulation import DRIVERS, simulate
from benchmarks.skill_fires import Fires, parser_of, show
from feeds.files import ReadOptions, read
from state import geometry
from state.observations import Detections, Perimeter, Raster, Weather, to_datetime, to_datetime64


def skill(
    model: Front, observations: Sequence, rasters: Sequence[Raster] = (), least_hours: float = 3
) -> dict:
    rng, state, before, issued = np.random.default_rng(0), None, None, []
    totals, steps = np.zeros((2, 2)), 0
    for kind, scene in scenes(group_steps(observations), rasters):
        if kind == "perimeter" and issued:
            if least_hours <= scene.hour - issued[0][0].hour <= 72:
                totals += [errors_of(model, *issue, scene) for issue in (issued[0], *issued[1:][-1:])]
                steps += 1
            issued = []
        state = model.update(state, Change(kind, before, scene), rng) if before else model.start(scene, rng)
        issued.append((before := scene, state))
    at_perimeter, latest = 1 - totals[:, 0] / totals[:, 1]
    return {"steps": steps, "skill": at_perimeter, "latest": latest}


def errors_of(model: Front, scene: Scene, state: FrontState, later: Scene) -> np.ndarray:
    """In ha, of the forecast and of no growth. Growth off the forecast's grid is a miss."""
    cube = model.forecast(state, Outlook(scene, scene.hour), np.random.default_rng(0)).burn_probability
    weights = [np.interp(later.hour - scene.hour, LEAD_HOURS, row) for row in np.eye(len(cube))]
    chance, outcome = weights @ cube[:, ~scene.burnt], outcome_on(scene, later)[~scene.burnt]
    off_grid_ha = later.outlines[-1].shape.difference(shapely.box(*scene.grid.bounds)).area / 1e4
    return np.array([((chance - outcome) ** 2).sum(), outcome.sum()]) * scene.grid.cell_ha + off_grid_ha


def overpasses(spots: Detections) -> list[Detections]:
    spots = spots[np.argsort(spots.time, kind="stable")]
    number = np.r_[0, np.cumsum(np.diff(spots.time) > np.timedelta64(20, "m"))]
    return [spots[number == n] for n in range(number[-1] + 1)]


def simulated(model: Front) -> dict[str, dict]:
    rows = {}
    for driver in DRIVERS:
        fires = [simulate(driver, np.random.default_rng(seed)) for seed in range(8)]
        for label, results in (
            ("without", [skill(model, fire.perimeters) for fire in fires]),
            ("with", [skill(model, [*fire.perimeters, *fire.inputs], fire.rasters) for fire in fires]),
        ):
            rows[f"simulated, {label} {driver}"] = {
                key: np.mean([r[key] for r in results]) for key in results[0]
            }
    return rows


def thomas(model: Front, data: Path) -> dict[str, dict]:
    tables = [read(data / "thomas" / name).detections for name in ("viirs.csv", "modis.csv")]
    mapped, rows = read(data / "fires/agency/thomas-ca-2017.geojson").perimeters, {}
    timed = [perimeter for perimeter in mapped if perimeter.time_basis != "day"]
    for label, perimeters in (("Thomas", mapped), ("Thomas, timed perimeters", timed)):
        last = max(perimeter.time for perimeter in perimeters)
        spots = [one for table in tables for one in overpasses(table) if to_datetime(one.time.max()) <= last]
        rows[f"{label}, no input"] = skill(model, perimeters)
        rows[f"{label}, hot spots"] = skill(model, [*perimeters, *spots])
    return rows


def with_each(
    model: Front, name: str, observations: list, inputs: dict[str, list], least_hours: float
) -> dict:
    choices = {"no input": [], **inputs, "all of them": [item for items in inputs.values() for item in items]}
    return {
        f"{name}, {label}": skill(
            model,
            observations + [item for item in items if not isinstance(item, Raster)],
            [item for item in items if isinstance(item, Raster)],
            least_hours,
        )
        for label, items in choices.items()
    }


def layers(elevation: Path, fuel: Path) -> dict[str, list]:
    return {
        "slope": list(read(elevation, ReadOptions(layer="elevation")).rasters),
        "unburnable ground": list(read(fuel, ReadOptions(layer="fuel")).rasters),
    }


def hulls(passes: list[Detections]) -> list[Perimeter]:
    """For a fire with no perimeters: outlines around its hot spots up to each overpass."""
    crs, burn = geometry.local_crs(passes[0].lon.mean(), passes[0].lat.mean()), shapely.Polygon()
    perimeters = []
    for spots in passes:
        points = shapely.points(*geometry.projection(crs)(spots.lon, spots.lat))
        burn = shapely.union_all([burn, *shapely.buffer(points, 700, quad_segs=3)])
        shape = geometry.to_degrees(burn.buffer(-500, quad_segs=2), crs)
        perimeters.append(Perimeter("hull", to_datetime(spots.time.max()), shape, origin="tracked"))
    return perimeters


def creek(model: Front, folder: Path) -> dict[str, dict]:
    passes = overpasses(read(folder / "viirs.csv.gz").detections)
    perimeters = hulls(passes)
    return {
        "Creek, no input": skill(model, perimeters),
        "Creek, hot spots": skill(model, [*perimeters, *passes]),
    }


def tubbs(model: Front, folder: Path) -> dict[str, dict]:
    passes = overpasses(read(folder / "viirs.csv").detections)
    lon, lat = float(passes[0].lon.mean()), float(passes[0].lat.mean())
    with (
        rasterio.open(folder / "wind_speed.tif") as speed,
        rasterio.open(folder / "wind_direction.tif") as source,
    ):
        mph, angle = speed.read(masked=True), np.radians(source.read(masked=True))
    bearing = np.degrees(np.arctan2(np.sin(angle).mean((1, 2)), np.cos(angle).mean((1, 2)))).data
    first, unknown = datetime(2017, 10, 9, 4, tzinfo=UTC), np.full(len(mph), np.nan, "f4")
    hours = to_datetime64(first) + np.arange(len(mph)).astype("timedelta64[h]")
    at_10_m = mph.mean((1, 2)).data * 0.447 * 1.15  # from mph at 20 ft
    wind = Weather(first - timedelta(hours=1), lon, lat, hours, at_10_m, bearing, unknown, unknown)
    inputs = {"hot spots": passes, "wind": [wind]} | layers(folder / "dem.tif", folder / "fuel_model.tif")
    return with_each(model, "Tubbs", hulls(passes), inputs, 1)


def main() -> None:
    arguments = parser_of(__doc__).parse_args()
    fires, data = Fires(arguments.shared, arguments.work), arguments.shared / "data"
    model = Front(fires.front_prior("inputs", {"thomas-ca-2017", "maria-ca-2019"}), members=2)
    maria = list(read(fires.files["maria-ca-2019"]).perimeters)
    show(thomas(model, data) | creek(model, data / "creek") | tubbs(model, data / "tubbs"))
    show(with_each(model, "Maria", maria, layers(data / "maria/elevation.tif", data / "maria/fuel.tif"), 0))
    show(simulated(model))


if __name__ == "__main__":
    main()
