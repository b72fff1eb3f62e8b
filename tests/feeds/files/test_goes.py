from datetime import UTC, datetime

import netCDF4
import numpy as np
import pyproj
import pytest

from assimilator.cycle.replay import read_all
from feeds.files import ReadOptions, read
from feeds.files.goes import read_goes
from feeds.files.summary import summarise
from state.errors import InputError
from state.geostationary import Viewpoint
from tests.feeds.files.goes_scans import CALIFORNIA, HEIGHT_M, STEP, pixel_of, projection, write_scan
from tests.feeds.services.geotiffs import write_geotiff

TIME = datetime(2026, 8, 15, 11, 1, 18, tzinfo=UTC)
GEOD = pyproj.Geod(ellps="GRS80")


def test_positions_agree_with_pyproj_over_the_whole_disk():
    x, y = np.random.default_rng(0).uniform(-0.152, 0.152, (2, 2000))
    view = Viewpoint(-137.0)
    lon, lat = view.ground(x, y)
    expected = np.array(projection()(x * HEIGHT_M, y * HEIGHT_M, inverse=True))
    seen = np.isfinite(expected[0])
    assert (np.isfinite(lon) == seen).all()
    assert GEOD.inv(lon[seen], lat[seen], *expected[:, seen])[2].max() < 1
    assert np.allclose(view.angles(lon[seen], lat[seen]), [x[seen], y[seen]], atol=1e-9)
    assert np.isnan(view.angles(40.0, 10.0)).all()


def test_a_corrected_place_lies_on_the_line_of_sight():
    lon, lat = np.array([-106.0, -120.0]), np.array([39.0, 48.0])
    true = Viewpoint(-137.0).on_terrain(lon, lat, lambda lon, _: np.full(lon.shape, 3000.0))
    to_space = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True).transform
    satellite = np.array(to_space(-137.0, 0, HEIGHT_M))[:, None]
    sight, peak = to_space(lon, lat, np.zeros(2)) - satellite, to_space(*true, np.full(2, 3000.0)) - satellite
    assert (np.linalg.norm(np.cross(sight.T, peak.T), axis=1) / np.linalg.norm(sight, axis=0) < 1).all()
    assert (GEOD.inv(lon, lat, *true)[2] > 4000).all()


def test_a_real_scan_lies_where_its_own_metadata_say(shared):
    (path,) = (shared / "data" / "hot-spots").glob("OR_ABI*.nc")
    (scan,) = read(path).scans
    x = scan.corner[0] + scan.step[0] * np.array([0, scan.shape[1] - 1])
    with netCDF4.Dataset(path) as dataset:
        stated, quality = vars(dataset["geospatial_lat_lon_extent"]), dataset["DQF"][:]
    lon, lat = scan.viewpoint.ground(x, scan.corner[1])
    assert lon == pytest.approx(
        [stated[f"geospatial_{s}bound_longitude"] for s in ("west", "east")], abs=1e-3
    )
    assert lat[0] == pytest.approx(stated["geospatial_northbound_latitude"], abs=1e-3)
    summary = summarise(path, ReadOptions())
    assert (summary["kind"], summary["records"], summary["first_time"]) == (
        "detections",
        0,
        "2025-01-13T14:11:18Z",
    )
    assert (summary["clear_pixels"], summary["cloudy_pixels"]) == ((quality == 1).sum(), (quality == 2).sum())


def test_fire_pixels_become_hot_spots(tmp_path):
    fires = [(10, 20, 10, 250.0), (11, 20, 31, -9), (200, 300, 15, 30.0), (5, 5, 40, -9)]
    spots = read(write_scan(tmp_path / "scan", TIME, fires)).detections
    row, column = np.array(fires)[:3, :2].T
    x, y = CALIFORNIA["corner"][0] + column * STEP, CALIFORNIA["corner"][1] - row * STEP
    assert np.allclose(
        [spots.lon, spots.lat], projection()(x * HEIGHT_M, y * HEIGHT_M, inverse=True), atol=1e-5
    )
    np.testing.assert_array_equal(spots.frp, [250, np.nan, 30])
    assert spots.confidence.tolist() == [2, 2, 0]
    assert spots.geostationary.all()
    dx, dy = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) * STEP / 2
    corners = projection()((x[0] + dx) * HEIGHT_M, (y[0] + dy) * HEIGHT_M, inverse=True)
    assert spots.pixel_m[0] == pytest.approx(abs(GEOD.polygon_area_perimeter(*corners)[0]) ** 0.5, rel=0.01)


def test_only_the_area_is_read_and_cloud_is_not_clear(tmp_path):
    places = np.array([(-120.5, 38.5), (-120.2, 38.2), (-120.8, 38.8), (-118.0, 36.0), (-117.5, 36.0)])
    codes = [10, 201, 100, 10, 100]
    fires = [(*pixel_of(*place), code, 90.0) for place, code in zip(places, codes, strict=True)]
    content = write_scan(tmp_path / "scan", TIME, fires).read_bytes()
    batch = read_goes(content, (-121, 38, -120, 39))
    assert batch.detections.lon == pytest.approx([-120.5], abs=0.02)
    assert max(batch.scans[0].shape) < 70
    clear, cloud = batch.scans[0].sky(*places.T)
    assert (np.flatnonzero(clear).tolist(), np.flatnonzero(cloud).tolist()) == ([2], [1])
    assert not read_goes(content, (10, 40, 20, 50)).scans


def test_a_replay_corrects_scans_by_the_elevation_beside_them(tmp_path):
    scan = write_scan(tmp_path / "scan.nc", TIME, [(*pixel_of(-120.5, 38.5), 10, 90.0)])
    write_geotiff(tmp_path / "dem.tif", np.full((20, 20), 2000, np.float32))
    flat, raised = read(scan).detections, read_all([tmp_path], ReadOptions())[0].detections
    bearing, _, metres = GEOD.inv(flat.lon[0], flat.lat[0], raised.lon[0], raised.lat[0])
    assert bearing == pytest.approx(GEOD.inv(flat.lon[0], flat.lat[0], -137, 0)[0], abs=0.5)
    assert metres == pytest.approx(2000 * np.tan(np.radians(48)), rel=0.03)


def test_another_goes_product_and_a_cut_file_are_refused_by_name(tmp_path):
    path = write_scan(tmp_path / "cloud.nc", TIME)
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.renameVariable("Power", "Height")
    with pytest.raises(InputError, match=r"cloud\.nc: it is not GOES's fire product.*no Power"):
        read(path)
    with pytest.raises(InputError, match=r"cut\.nc"):
        read(tmp_path / "cut.nc")
