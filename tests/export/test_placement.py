"""GDAL, asked about places on Earth, must find the fire there: in each export, and in the store itself."""

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from rasterio.warp import transform

from assimilator.export import Choice
from assimilator.export.formats import export
from assimilator.reading import load_forecast
from tests.cycle.regions import bench
from tests.export.conftest import BUSY, PLACES
from tests.support import at

GEOD = pyproj.Geod(ellps="WGS84")


def around(fire, metres):
    """Eight points at a distance from the centre of the last perimeter, whose radius is 2100 m."""
    lon, lat, _ = GEOD.fwd(*PLACES[fire], 90, 600)
    return GEOD.fwd([lon] * 8, [lat] * 8, list(range(0, 360, 45)), [metres] * 8)[:2]


def sample(source, lon, lat, band=1):
    with rasterio.open(source) as raster:
        points = zip(*transform("EPSG:4326", raster.crs, lon, lat), strict=True)
        return np.array(list(raster.sample(points, band))).ravel() * raster.scales[band - 1]


def written(store, path, **choice):
    export(store, path, Choice(**choice))
    return path


@pytest.mark.parametrize("fire", PLACES)
@pytest.mark.parametrize("kind", ["zarr", "tif", "nc"])
def test_rasters_of_a_fire(store, tmp_path, fire, kind):
    if kind == "zarr":
        forecast = load_forecast(store, fire)
        source = f'ZARR:"{store.location}/{forecast.path}":/burn_probability:{forecast.row}:0'
    else:
        path = written(store, tmp_path / f"a.{kind}", fire=fire)
        source = path if kind == "tif" else f"NETCDF:{path}:burn_probability"
    assert sample(source, *around(fire, 2030)) == pytest.approx(1)
    assert sample(source, *around(fire, 2170)) == pytest.approx(0)


@pytest.mark.parametrize("fire", PLACES)
@pytest.mark.parametrize("kind", ["geojson", "kml"])
@pytest.mark.parametrize("choice", [{"lead": 0}, {"arrival": 0.5}])
def test_contours_of_a_fire(store, tmp_path, fire, kind, choice):
    meta, _, wkb, _ = pyogrio.raw.read(written(store, tmp_path / f"a.{kind}", fire=fire, **choice))
    shapes = shapely.from_wkb(wkb)
    assert pyproj.CRS(meta["crs"]).is_geographic
    assert shapely.is_valid(shapes).all()
    burnt = shapes[0] if "arrival" in choice else shapely.union_all(shapes)
    assert shapely.intersects_xy(burnt, *around(fire, 2000)).all()
    assert not shapely.intersects_xy(burnt, *around(fire, 2200)).any()


def test_a_geotiff_is_cloud_optimised_and_says_what_it_holds(store, tmp_path):
    forecast = load_forecast(store, "alder", issued=at(12))
    with rasterio.open(written(store, tmp_path / "a.tif", fire="alder", issued=at(13))) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.tags().items() >= {"model": "buffer", "issued": "2024-07-01T12:00:00Z"}.items()
        assert raster.descriptions[4] == "burn_probability_24h"
        assert (raster.read() == forecast.burn_probability).all()
    with rasterio.open(
        written(store, tmp_path / "a.tif", fire="alder", issued=at(12), arrival=0.1)
    ) as raster:
        np.testing.assert_array_equal(raster.read(1), forecast.arrival_time_quantile[1])
    with rasterio.open(written(store, tmp_path / "a.tif", fire="alder", issued=at(12), lead=18)) as raster:
        np.testing.assert_allclose(raster.read(1), forecast.burn_probability[3:5].mean(axis=0), atol=1e-6)


def test_netcdf_holds_the_stored_row_unchanged(store, tmp_path):
    forecast = load_forecast(store, "alder")
    with xr.open_dataset(written(store, tmp_path / "a.nc", fire="alder"), decode_timedelta=False) as dataset:
        xr.testing.assert_equal(dataset, store.open(forecast.path).isel(init_time=[forecast.row]))


@pytest.mark.parametrize(
    ("region", "kind"), [("test", "zarr"), ("test", "tif"), ("test", "nc"), ("fiji", "tif"), ("fiji", "nc")]
)
def test_rasters_of_a_region(store, tmp_path, region, kind):
    if kind == "zarr":
        path = f"regions/{region}/forecast/fire_days/climatology"
        source = f'ZARR:"{store.location}/{path}":/expected_fire_days:{store.rows(path) - 1}'
    else:
        path = written(store, tmp_path / f"a.{kind}", region=region, target="fire_days")
        source = path if kind == "tif" else f"NETCDF:{path}:expected_fire_days"
    lon, lat = BUSY[region][0] % 360, BUSY[region][1]
    with rasterio.open(source) as raster:
        assert raster.crs.is_geographic
        days = np.ravel(list(raster.sample([(lon - 0.2, lat - 0.2), (lon - 0.3, lat), (lon, lat - 0.3)], 1)))
    assert days[0] > 15
    assert days[1:].max() < 5


@pytest.mark.parametrize("region", BUSY)
def test_cells_of_a_region(store, tmp_path, region):
    path = written(store, tmp_path / "a.geojson", region=region, target="fire_days")
    _, _, wkb, (days,) = pyogrio.raw.read(path, columns=["expected_fire_days"])
    assert len(wkb) == 6
    assert shapely.from_wkb(wkb[days.argmax()]).centroid.coords[0] == pytest.approx(BUSY[region])


def test_a_past_year_of_burned_fraction(store, tmp_path):
    path = written(
        store, tmp_path / "a.tif", region="test", target="burned_fraction", issued=bench.utc("2018-06-01")
    )
    stored = store.open("regions/test/forecast/burned_fraction/climatology").sel(init_time="2018-01-01")
    expected = stored.burned_fraction_quantile.sel(lon=10.75, lat=-0.25)
    assert sample(path, [10.75], [-0.25]) == pytest.approx(float(expected.mean()))
    assert sample(path, [10.75], [-0.25], band=4) == pytest.approx(float(expected[-1]))
