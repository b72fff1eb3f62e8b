"""Small fires, as series and as the scenes that the service would make of them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from assimilator.cycle.fires.history import scenes
from assimilator.models.spread.level_set.lattice import Lattice
from assimilator.models.spread.level_set.series import Series
from assimilator.storage.fires.steps import group_steps
from state import geometry
from state.observations import Perimeter

START = datetime(2024, 7, 1, tzinfo=UTC)
CRS = geometry.local_crs(-120, 38)


def disc(hour, radius, east=0.0, basis="mapped"):
    shape = geometry.to_degrees(shapely.Point(east, 0).buffer(radius), CRS)
    return Perimeter("disc", START + timedelta(hours=hour), shape, time_basis=basis)


def history(perimeters, rasters=()):
    """Kinds and scenes, with the perimeters arriving in the order given."""
    return list(scenes([step for p in perimeters for step in group_steps([p])], rasters))


def simulated(times, size=6, basis=2, coefficient=0.4, noise=0.3, process=0.3, seed=0):
    """A draw from the model itself, with one covariate."""
    rng, lattice, times = np.random.default_rng(seed), Lattice(0, 0, 5, 4, size), np.array(times, float)
    covariate, functions = rng.normal(size=size**2).astype(np.float32), lattice.basis(basis)[0]
    field, weights = rng.normal(size=size**2), np.ones(basis)
    distances = [field]
    for gap in np.diff(times):
        weights = 0.7 * weights + rng.normal(0, 0.5, basis)
        speed = functions @ weights + coefficient * covariate
        field = field - gap * speed + rng.normal(0, process * gap**0.5, field.size)
        distances.append(field + rng.normal(0, noise, field.size))
    return Series(lattice, times, np.array(distances), {"slope": covariate})
