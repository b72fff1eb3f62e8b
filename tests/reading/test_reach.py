import numpy as np
import pytest
import shapely

from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.reading import place_of, reach
from assimilator.reading.places import cells_of, is_near
from assimilator.storage.fires.summary import box_of_grid
from state.errors import InputError
from tests.reading.forecasts import forecast_of, grid_at, in_degrees

GRIDS = [grid_at(), grid_at(179.999, -17), grid_at(-179.995, 68), grid_at(0, 0)]


def ask(forecast, metres):
    return reach(forecast, place_of(in_degrees(metres, forecast.grid)))


def test_a_polygon_counts_members_and_does_not_multiply_cells():
    members = np.full((4, 40, 40), NEVER, np.uint8)
    members[0, :20], members[1, 20:] = 10, 30  # one runs north and one south; two stay put
    forecast = forecast_of(members, grid_at())
    north, both = ask(forecast, shapely.box(0, 500, 900, 900)), ask(forecast, shapely.box(0, -900, 900, 900))
    assert list(north.chance.values()) == [0, 0, 0, 0.25, 0.25, 0.25, 0.25, 0.25]
    assert list(both.chance.values()) == [0, 0, 0, 0.25, 0.25, 0.5, 0.5, 0.5]
    assert both.arrival_hours == {0.05: 7.2, 0.1: 8.4, 0.25: 12, 0.5: 36, 0.75: None, 0.9: None, 0.95: None}
    assert both.chance_by(30) == 0.375
    assert both.as_json()["arrival"][3] == {"quantile": 0.5, "hours": 36, "time": "2024-07-02T12:00:00Z"}


@pytest.mark.parametrize("grid", GRIDS)
def test_a_place_never_has_less_chance_than_one_inside_it(grid):
    rng = np.random.default_rng(1)
    chance = np.sort(rng.random((LEAD_HOURS.size, 40, 40)) ** 6, axis=0)
    members = np.where(rng.random((5, 40, 40)) < 0.1, rng.integers(0, 73, (5, 40, 40)), NEVER)
    forecast = forecast_of(members.astype(np.uint8), grid, chance)  # they disagree, as few members may
    for row, column in rng.integers(0, 40, (10, 2)):
        point = shapely.Point(grid.x[column] + rng.uniform(-40, 40), grid.y[row] + rng.uniform(-40, 40))
        places = [point, *(point.buffer(radius) for radius in (2, 80, 300, 5000))]
        curves = np.array([list(ask(forecast, place).chance.values()) for place in places])
        assert curves[:2] == pytest.approx(np.tile(chance[:, row, column], (2, 1)), abs=6e-5)
        assert (np.diff(curves, axis=0) >= 0).all()
        assert (np.diff(curves, axis=1) >= 0).all()
        assert curves.max() <= 1


@pytest.mark.parametrize("grid", GRIDS)
def test_the_cells_of_a_place_are_those_whose_squares_it_meets(grid):
    rng, (x, y) = np.random.default_rng(2), np.meshgrid(grid.x, grid.y)
    squares = shapely.box(x - 50, y - 50, x + 50, y + 50)
    for kind in [shapely.Polygon, shapely.LineString, shapely.MultiPoint] * 5:
        shape = kind(rng.uniform(-2300, 2300, (3, 2)))
        place = place_of(in_degrees(shape.segmentize(100), grid))
        cells, coverage = cells_of(place, grid)
        distance = shapely.distance(squares, shape)
        assert cells[shapely.intersects(shapely.buffer(squares, -1), shape)].all()
        assert not cells[distance > 1].any()
        assert (coverage == "inside") == shapely.box(*grid.bounds).covers(shape)
        assert is_near(place, box_of_grid(grid)) or not cells.any()


@pytest.mark.parametrize(
    ("place", "coverage"),
    [
        ((179.999, -17), "inside"),
        ((180.001, -17), "inside"),
        (shapely.box(179.995, -17.001, -179.995, -17), "inside"),
        (shapely.box(179.995, -17.001, -179.995, -17).exterior, "inside"),
        (shapely.box(-180, -90, 180, 90), "partly"),
        (shapely.box(-180, -90, 180, 90).difference(shapely.box(10, 0, 20, 10)), "partly"),
        (shapely.box(170, -20, -170, -10), "partly"),
        (shapely.MultiPoint([(179.999, -17), (0, 0)]), "partly"),
        ((179.9, -17), "outside"),
        ((-0.001, 17), "outside"),  # the antipode, which the projection cannot take
        (shapely.box(170, -20, 179, -10), "outside"),
        (shapely.Point(180, -17).buffer(2).difference(shapely.Point(180, -17).buffer(1)), "outside"),
    ],
)
def test_beyond_the_grid_the_chance_is_unknown_and_not_zero(place, coverage):
    answer = reach(forecast_of(np.zeros((1, 40, 40), np.uint8), GRIDS[1]), place_of(place))
    assert answer.coverage == coverage
    assert answer.chance_by(24) == (None if coverage == "outside" else 1)
    assert ("beyond the forecast's grid" in answer.note) == (coverage != "inside")


@pytest.mark.parametrize(
    "given",
    [
        (40, -120),
        (float("nan"), 0),
        (1, 2, 3),
        "12",
        None,
        {"type": "Polygon"},
        {"type": "Point", "coordinates": ["a", 1]},
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]},
        {"type": "Feature", "properties": {}, "geometry": None},
        {"type": "FeatureCollection", "features": []},
        shapely.Point(500_000, 4_400_000),
    ],
)
def test_what_is_no_place_is_refused(given):
    with pytest.raises(InputError, match="a place"):
        place_of(given)


def test_a_feature_that_crosses_itself_is_still_a_place():
    bow_tie = shapely.Polygon([(-120, 40), (-119.99, 40.01), (-119.99, 40), (-120, 40.01)])
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(bow_tie)}
    cells, coverage = cells_of(place_of(feature), grid_at())
    assert coverage == "inside"
    assert 47 < cells.sum() < 9 * 12
