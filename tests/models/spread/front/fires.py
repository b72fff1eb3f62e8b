"""Small made-up fires, and a run of the model through them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from assimilator.cycle.fires.history import scenes
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change
from assimilator.models.spread.front import Front
from assimilator.storage.fires.steps import group_steps
from state import geometry
from state.observations import Detections, Perimeter, Weather, to_datetime64

LON, LAT = -120.0, 39.0
CRS = geometry.local_crs(LON, LAT)
FIRST = datetime(2024, 8, 1, 20, tzinfo=UTC)
DAY = list(LEAD_HOURS).index(24)
MODEL = Front()


def disc(radius, x=0.0, y=0.0):
    return shapely.Point(x, y).buffer(radius)


def perimeter(hours, shape, fire="fire", **fields):
    return Perimeter(fire, FIRST + timedelta(hours=hours), geometry.to_degrees(shape, CRS), **fields)


def rings(*radii, **fields):
    return [perimeter(24 * day, disc(radius), **fields) for day, radius in enumerate(radii)]


def spots(hours, x, y, frp=10.0):
    lon, lat = geometry.projection(CRS)(*np.broadcast_arrays(np.atleast_1d(x), y), inverse=True)
    return Detections.of(to_datetime64(FIRST + timedelta(hours=hours)), lon, lat, frp)


def wind(speed, source):
    time = to_datetime64(FIRST) + np.arange(240).astype("timedelta64[h]")
    return Weather(FIRST, LON, LAT, time, *(np.full(240, v, "f4") for v in (speed, source, 25, 0.2)))


def run(observations, model=MODEL):
    """The last state and scene."""
    rng, state, before = np.random.default_rng(0), None, None
    for kind, scene in scenes(group_steps(observations)):
        state = model.update(state, Change(kind, before, scene), rng) if before else model.start(scene, rng)
        before = scene
    return state, before


def forecast(state, scene, late=0.0, model=MODEL):
    return model.forecast(state, Outlook(scene, scene.hour + late), np.random.default_rng(1))


def growth(state, scene, lead=DAY, side=None, late=0.0):
    """Expected hectares, in all or on the "east" or "west" side."""
    chance = forecast(state, scene, late).burn_probability[lead] * ~scene.burnt
    columns = {None: slice(None), "east": scene.grid.x > 0, "west": scene.grid.x < 0}[side]
    return chance[:, columns].sum() * scene.grid.cell_ha
