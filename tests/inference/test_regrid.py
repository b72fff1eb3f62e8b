import numpy as np
import pyproj
import pytest

from assimilator.inference.regrid import regrid, regrid_raster
from feeds.files.grids import cell_area_m2
from state.observations import Raster


def centres(low, high, step):
    return np.arange(low + step / 2, high, step)


def test_area_weighting_conserves_the_total_across_conventions():
    lat, lon = centres(-90, 90, 2), centres(0, 360, 3)
    to_lat, to_lon = centres(-90, 90, 5), centres(-180, 180, 8)
    values = np.random.default_rng(0).random((2, lat.size, lon.size))
    moved = regrid(values, lat, lon, to_lat, to_lon)
    assert (moved * cell_area_m2(to_lat, to_lon)).sum() == pytest.approx(
        (values * cell_area_m2(lat, lon)).sum()
    )


def test_the_same_grid_comes_back_with_its_gaps():
    lat, lon = centres(0, 2, 0.1), centres(10, 12, 0.1)
    values = np.random.default_rng(1).random((20, 20))
    values[3, 4] = np.nan
    for method in ("area", "linear"):
        np.testing.assert_allclose(regrid(values, lat, lon, lat, lon, method), values)


def test_a_coarse_source_is_interpolated_across_the_antimeridian():
    lat, lon = centres(-30, 30, 10), centres(-180, 180, 10)
    to_lat, to_lon = centres(-5, 5, 1), centres(170, 190, 1)
    moved = regrid(lat[:, None] + lon % 360, lat, lon, to_lat, to_lon)
    np.testing.assert_allclose(moved, to_lat[:, None] + to_lon)


def test_gaps_are_left_out_and_the_outside_is_missing():
    values = np.array([[1.0, np.nan], [1.0, np.nan]])
    moved = regrid(values, [0.25, 0.75], [0.25, 0.75], [0.5], [0.5, 1.5])
    np.testing.assert_allclose(moved, [[1, np.nan]])


def test_a_geographic_raster_is_read_north_up():
    raster = Raster("elevation", np.array([[1, 1], [5, 5]], "f4"), (1, 0, 10, 0, -1, 2), "EPSG:4326")
    np.testing.assert_allclose(regrid_raster(raster, [0.5, 1.5], [10.5, 11.5]), [[5, 5], [1, 1]])


def test_a_projected_raster_is_averaged_across_the_antimeridian():
    crs = "+proj=laea +lat_0=-17 +lon_0=180 +datum=WGS84"
    x = centres(-2e5, 2e5, 2e3)
    lon, lat = pyproj.Proj(crs)(*np.meshgrid(x, x[::-1]), inverse=True)
    raster = Raster("elevation", (lon % 360 + lat).astype("f4"), (2e3, 0, -2e5, 0, -2e3, 2e5), crs)
    to_lat, to_lon = centres(-18, -16, 0.5), centres(179, 184, 0.5)
    moved = regrid_raster(raster, to_lat, to_lon)
    np.testing.assert_allclose(moved[:, :4], to_lat[:, None] + to_lon[:4], atol=0.02)
    assert np.isnan(moved[:, -1]).all()
