import json

import numpy as np
import pytest
import shapely

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import arrival_contours, probability_contours
from state import geometry
from state.errors import InputError
from tests.reading.forecasts import forecast_of, grid_at, in_degrees

NO_MEMBERS = np.zeros((1, 40, 40), np.uint8)


def shapes(collection):
    return [shapely.from_geojson(json.dumps(feature)) for feature in collection["features"]]


def cone(grid):
    """The chance falls from 1 to 0 over 25 m for each hour of lead, about a point off centre."""
    distance = np.hypot(grid.x - 200, grid.y[:, None] + 100)
    return forecast_of(NO_MEMBERS, grid, (1 - distance / (25 * LEAD_HOURS[:, None, None] + 1)).clip(0))


@pytest.mark.parametrize("grid", [grid_at(), grid_at(179.999, 65)])
def test_the_bands_of_a_cone_are_rings_in_the_right_place(grid):
    collection = probability_contours(cone(grid), 72, levels=(0.5, 0.1))
    assert [(f["properties"]["low"], f["properties"]["high"]) for f in collection["features"]] == [
        (0.1, 0.5),
        (0.5, 1),
    ]
    ring, disc = (geometry.to_metres(shape, grid.crs) for shape in shapes(collection))
    assert disc.area == pytest.approx(np.pi * 900**2, rel=0.02)
    assert ring.area == pytest.approx(np.pi * (1620**2 - 900**2), rel=0.02)
    assert disc.centroid.distance(shapely.Point(200, -100)) < 5


def test_arrival_bands_follow_the_leads():
    collection = arrival_contours(cone(grid_at()), 0.5)
    last = collection["features"][-1]["properties"]
    assert (last["from_hours"], last["to_hours"]) == (48, 72)
    assert geometry.area_ha(shapes(collection)[-1]) == pytest.approx(np.pi * (9**2 - 6**2), rel=0.03)


@pytest.mark.parametrize("grid", [grid_at(), grid_at(-179.999, -40)])
def test_bands_of_noise_are_valid_wound_and_apart_and_fill_the_grid(grid):
    chance = np.random.default_rng(0).choice([0.01, 0.1, 0.5, 0.52, 1], (8, 10, 10)).repeat(4, 1).repeat(4, 2)
    bands = shapes(probability_contours(forecast_of(NO_MEMBERS, grid, chance)))
    assert shapely.is_valid(bands).all()
    assert all(polygon.exterior.is_ccw for polygon in shapely.get_parts(bands))
    assert np.abs(shapely.get_coordinates(bands)[:, 0]).max() <= 180
    assert sum(map(geometry.area_ha, bands)) == pytest.approx(1600, rel=0.005)
    assert shapely.union_all(bands).contains(in_degrees(shapely.Point(1990, 1900), grid))


def test_no_chance_anywhere_gives_no_features_and_a_bad_question_an_error():
    forecast = forecast_of(NO_MEMBERS + 255, grid_at())
    assert probability_contours(forecast)["features"] == arrival_contours(forecast)["features"] == []
    with pytest.raises(InputError, match="0 to 72"):
        probability_contours(forecast, 73)
    with pytest.raises(InputError, match="no contour"):
        arrival_contours(forecast, 0)
