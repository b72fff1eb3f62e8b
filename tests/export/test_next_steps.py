"""What we hand out survives NetCDF, Zarr, rioxarray and pandas, in stores of this format and of the first."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401  (registers `.rio`)
import xarray as xr

import assimilator
from assimilator.service import integrity
from state import migrations
from state.store import FORMAT_VERSION, Store
from state.writer import Writer
from tests.support import ROOT, growing

pytestmark = pytest.mark.filterwarnings("ignore:.*(Zarr V3|Zarr format 3|endian)")
FIRE = "fires/alder/forecast/persistence/0"
ALDER = (-120.0, 40.0)


def survives(dataset, name, place, folder, plain=False):
    dataset.to_netcdf(folder / "copy.nc")
    (dataset.drop_encoding() if plain else dataset).to_zarr(folder / "copy.zarr")
    for copy in ("copy.nc", "copy.zarr"):
        with xr.open_dataset(folder / copy, decode_timedelta=False) as read:
            xr.testing.assert_allclose(read, dataset)
    layer = dataset[name][(-1,) * (dataset[name].ndim - 2)]
    assert len(layer.to_dataframe()) == layer.size
    layer.rio.to_raster(folder / "copy.tif")
    for source in (folder / "copy.tif", f"NETCDF:{folder}/copy.nc:{name}"):
        with rasterio.open(source) as raster:
            assert raster.lnglat() == pytest.approx(place, abs=0.02)
    assert layer.rio.reproject("EPSG:3857").rio.crs.to_epsg() == 3857


@pytest.fixture
def first_format(tmp_path):
    shutil.unpack_archive(ROOT / "tests/state/format_1.zip", tmp_path / "store")
    return tmp_path / "store"


def test_a_forecast_from_run_model(tmp_path):
    forecast = assimilator.run_model([(p.time, p.geometry) for p in growing()[:2]], "persistence")
    survives(forecast, "burn_probability", ALDER, tmp_path)


def test_a_forecast_read_from_a_store(store, tmp_path):
    survives(assimilator.read_forecast(store.location, "alder"), "burn_probability", ALDER, tmp_path)


def test_a_forecast_read_from_a_store_that_no_writer_has_migrated(first_format, tmp_path):
    survives(assimilator.read_forecast(first_format, "alder"), "burn_probability", ALDER, tmp_path)


@pytest.mark.parametrize(
    ("path", "name", "place"),
    [
        ("fires/alder/forecast/buffer/0", "arrival_time_quantile", ALDER),
        ("regions/test/forecast/fire_days/climatology", "fire_days_probability", (10.75, -0.5)),
        ("regions/test/forecast/burned_fraction/climatology", "burned_fraction_quantile", (10.75, -0.5)),
        ("regions/test/observations/burned_fraction", "value", (10.75, -0.5)),
    ],
)
def test_maps_opened_with_plain_xarray(store, tmp_path, path, name, place):
    dataset = xr.open_zarr(Path(store.location, path), decode_timedelta=False)
    survives(dataset, name, place, tmp_path, plain=True)


@pytest.mark.parametrize("path", ["fires/alder/scores", "fires/alder/observations/perimeters"])
def test_tables_opened_with_plain_xarray(store, tmp_path, path):
    table = xr.open_zarr(Path(store.location, path))
    table.to_netcdf(tmp_path / "copy.nc")
    table.drop_encoding().to_zarr(tmp_path / "copy.zarr")
    for copy in ("copy.nc", "copy.zarr"):
        read = xr.load_dataset(tmp_path / copy)[list(table)]
        assert read.to_dataframe().to_csv() == table.to_dataframe().to_csv()


def test_a_writer_migrates_the_first_format_and_changes_no_value(first_format, tmp_path):
    before = xr.open_zarr(first_format / FIRE, decode_timedelta=False).load()
    assert "_CRS" in before.burn_probability.attrs
    Writer(first_format).close()
    after = xr.open_zarr(first_format / FIRE, decode_timedelta=False)
    xr.testing.assert_equal(after, before)
    survives(after, "burn_probability", ALDER, tmp_path, plain=True)
    with rasterio.open(f'ZARR:"{first_format / FIRE}":/burn_probability:0:0') as raster:
        assert raster.lnglat() == pytest.approx(ALDER, abs=0.02)
    assert Store(first_format).json(".zattrs")["format_version"] == FORMAT_VERSION


def test_a_migration_that_was_cut_short_is_finished(first_format, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(migrations._STEPS, 1, lambda writer: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            Writer(first_format)
    with Writer(first_format) as writer:
        migrations._STEPS[1](writer)
        assert "_CRS" not in writer.layout(FIRE).attrs("burn_probability")
        assert list(integrity.problems(writer)) == []


def test_a_region_of_the_first_format_gains_a_grid_mapping(store, first_format):
    path = "regions/test/forecast/fire_days/climatology"
    folder = shutil.copytree(Path(store.location, path), first_format / path)
    shutil.rmtree(folder / "spatial_ref")
    consolidated = json.loads((folder / ".zmetadata").read_text())
    documents = {key: d for key, d in consolidated["metadata"].items() if not key.startswith("spatial_ref")}
    for document in documents.values():
        if document.pop("grid_mapping", None):
            del document["coordinates"]
            document["_CRS"] = {"url": "http://www.opengis.net/def/crs/EPSG/0/4326"}
    (folder / ".zmetadata").write_text(json.dumps(consolidated | {"metadata": documents}))

    Writer(first_format).close()
    xr.testing.assert_identical(xr.open_zarr(folder), xr.open_zarr(Path(store.location, path)))
    with rasterio.open(f'ZARR:"{folder}":/expected_fire_days:0') as raster:
        assert pyproj.CRS(raster.crs).equals("EPSG:4326", ignore_axis_order=True)
        assert np.isfinite(raster.read()).all()
