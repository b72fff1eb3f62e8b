import numpy as np
import pytest
import shapely

from assimilator.inference.distance import signed_distance

X, Y = np.linspace(-4, 14, 37), np.linspace(13, -3, 33)


def patches(seed):
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(0, 10, (12, 2))), rng.uniform(0.1, 2, 12))
    return shapely.union_all(discs[:9]).difference(shapely.union_all(discs[9:]))


@pytest.mark.parametrize(
    "shape",
    [
        *map(patches, range(4)),
        shapely.box(0, 0, 10, 10).difference(shapely.box(2, 2, 5, 5)),  # edges run through nodes
        shapely.Polygon([(0.1, 0.1), (0.2, 0.1), (0.2, 0.1), (0.1, 0.2)]),  # between nodes; a repeated vertex
    ],
)
def test_distances_match_geos(shape):
    nodes = shapely.points(*np.meshgrid(X, Y))
    expected = shapely.distance(shape.boundary, nodes) * np.where(shapely.contains(shape, nodes), -1, 1)
    np.testing.assert_allclose(signed_distance(shape, X, Y), expected, atol=1e-12)
    np.testing.assert_allclose(signed_distance(shape, X, Y, limit=0.7), expected.clip(-0.7, 0.7), atol=1e-12)


def test_everything_is_far_from_an_empty_shape():
    assert np.isposinf(signed_distance(shapely.MultiPolygon(), X, Y)).all()
