import numpy as np
import pytest

from feeds.files import ReadOptions
from feeds.files.rasters import read_raster
from state.errors import InputError
from tests.feeds.services.geotiffs import write_geotiff

NAN = np.nan


@pytest.mark.parametrize(
    ("name", "stored", "tags", "layer", "expected"),
    [
        ("DEM_30m", np.int16([[120, -9999, -3000]]), {}, "elevation", [120, NAN, 0]),
        ("x", np.float32([[1000]]), {"long_name": "Elevation", "units": "ft"}, "elevation", [304.8]),
        ("treecover2000", np.uint8([[0, 1, 200]]), {}, "canopy", [0, 0.01, NAN]),
        ("canopy_cover", np.float32([[0.25, 1]]), {}, "canopy", [0.25, 1]),
        ("LF2023_FBFM40", np.int16([[102, 98, 91, 32767]]), {}, "burnable", [1, 0, 0.3, NAN]),
        ("ESA_WorldCover_10m", np.uint8([[10, 80, 0]]), {}, "burnable", [1, 0, NAN]),
        ("nlcd_land_cover", np.uint8([[11, 42]]), {}, "burnable", [0, 1]),
        ("ndvi", np.float32([[-0.2, 0.7]]), {}, "vegetation", [-0.2, 0.7]),
    ],
)
def test_the_layer_is_told_from_metadata_or_name(tmp_path, name, stored, tags, layer, expected):
    (raster,) = read_raster(write_geotiff(tmp_path / f"{name}.tif", stored, tags=tags)).rasters
    assert raster.layer == layer
    np.testing.assert_allclose(raster.values, [expected], rtol=1e-6)


@pytest.mark.parametrize("name", ["x", "fuel_type", "dem_and_fuel", "cover"])
def test_an_unclear_layer_asks_for_the_option(tmp_path, name):
    path = write_geotiff(tmp_path / f"{name}.tif", np.uint8([[10, 80]]))
    with pytest.raises(InputError, match=rf"{name}\.tif: .*--layer"):
        read_raster(path)
    assert read_raster(path, ReadOptions(layer="land-cover")).rasters[0].values.tolist() == [[1, 0]]


@pytest.mark.parametrize("name", ["canopy_height", "dem_slope", "density", "LC20_Asp_220", "wind_speed"])
def test_a_raster_of_no_use_is_set_aside_and_fails_nothing(tmp_path, name):
    path = write_geotiff(tmp_path / f"{name}.tif", np.uint8([[10, 80]]), crs=None)
    batch = read_raster(path)
    assert (batch.rasters, [item.where for item in batch.set_aside]) == ((), [str(path)])
    assert read_raster(path, ReadOptions(layer="canopy", crs="EPSG:4326")).rasters[0].layer == "canopy"


def test_a_missing_crs_asks_for_the_option(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", np.int16([[5]]), crs=None)
    with pytest.raises(InputError, match="--crs"):
        read_raster(path)
    assert read_raster(path, ReadOptions(crs="EPSG:4326")).rasters[0].crs == "EPSG:4326"


@pytest.mark.parametrize(("name", "message"), [("fuel", "not a code"), ("canopy", "outside 0 to 100")])
def test_values_that_cannot_be_the_layer_are_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_raster(write_geotiff(tmp_path / f"{name}.tif", np.int16([[777]])))


def test_a_file_cut_short_is_refused(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", np.ones((200, 200), "float32"))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a whole GeoTIFF"):
        read_raster(path)


@pytest.mark.parametrize(
    ("name", "layer", "most"),
    [
        ("tubbs/dem", "elevation", 722),
        ("tubbs/canopy_cover", "canopy", 0.95),
        ("tubbs/fuel_model", "burnable", 1),
        ("maria/elevation", "elevation", 929),
        ("maria/cover", "canopy", 0.95),
        ("maria/fuel", "burnable", 1),
    ],
)
def test_real_rasters(shared, name, layer, most):
    (raster,) = read_raster(shared / "data" / f"{name}.tif").rasters
    assert (raster.layer, np.nanmax(raster.values)) == (layer, pytest.approx(most))
