import numpy as np
import pytest
import shapely
from rasterio.features import rasterize

from state import geometry
from state.grid import Grid


def test_a_bow_tie_keeps_both_halves():
    assert geometry.repair(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])).area == pytest.approx(2)


def test_a_patch_sent_as_a_hole_is_burnt_ground_and_a_real_hole_is_not():
    rings = [shapely.box(*box).exterior.coords for box in ((0, 0, 3, 3), (1, 1, 2, 2), (5, 5, 7, 7))]
    assert geometry.repair(shapely.Polygon(rings[0], rings[1:])).area == pytest.approx(9 - 1 + 4)


def test_overlapping_parts_are_joined_not_cancelled():
    parts = shapely.MultiPolygon([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1)])
    assert geometry.repair(parts).area == pytest.approx(3)


@pytest.mark.parametrize(("west", "east"), [(179.9, -179.9), (179.9, 180.1), (-180.1, -179.9)])
def test_a_shape_across_the_antimeridian_stays_small(west, east):
    shape = geometry.repair(shapely.Polygon([(west, 0), (east, 0), (east, 0.1), (west, 0.1)]))
    assert geometry.area_ha(shape) == pytest.approx(geometry.area_ha(shapely.box(0, 0, 0.2, 0.1)))
    assert geometry.box_of(shape) == pytest.approx((179.9, 0, -179.9, 0.1))
    assert abs(geometry.box_centre(geometry.box_of(shape))[0]) == pytest.approx(180)


def test_the_digest_ignores_winding_and_the_first_vertex():
    ring = [(0, 0), (1, 0), (1, 1), (0, 2)]
    digests = [geometry.digest(shapely.Polygon(r)) for r in (ring, ring[::-1], ring[2:] + ring[:2], ring[:3])]
    assert digests[0] == digests[1] == digests[2] != digests[3]


def test_a_mask_equals_gdals():
    rng, grid = np.random.default_rng(1), Grid("", -50.0, 40.0, 2.0, 37, 45)
    shape = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(-60, 60, (30, 2))), 9))
    np.testing.assert_array_equal(grid.mask(shape), rasterize([shape], grid.shape, transform=grid.transform))
