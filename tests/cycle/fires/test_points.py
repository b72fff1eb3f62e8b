import json

import numpy as np
import pytest
import shapely
import xarray as xr

from assimilator import reading
from assimilator.export import fire_pictures, fires
from assimilator.export.options import Choice
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from benchmarks.stores import fingerprint
from state.observations import Batch, Detections, Incident, Perimeter, Weather, to_datetime64
from tests.support import at, disc, run_replay
from tests.web.stores import site_of

OAK = Incident("oak", at(0), -120.0, 40.0, "Oak", status="active", reported_ha=2.0)
GLOW = Detections.of(to_datetime64(at(1)), [-119.0], [40.0], 200, 2500, b"g18")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return run_replay(tmp_path_factory.mktemp("points") / "store", Batch(detections=GLOW, incidents=(OAK,)))


def catalog(store):
    return {f["id"]: f["properties"] for f in json.loads(store.get("catalog.geojson"))["features"]}


def test_a_point_has_a_forecast_at_once_that_says_what_it_lacks(store):
    oak = catalog(store)["oak"]
    assert (oak["has_perimeter"], oak["confirmed"], oak["area_ha"]) == (False, True, 2)
    data = xr.open_zarr(f"{store.location}/{oak['forecasts']['buffer']}", chunks=None).isel(init_time=0)
    assert data.init_time.values == to_datetime64(at(0))
    assert np.isnat(data.perimeter_time.values)
    assert data.lacked.item() == "perimeter"
    chance = data.burn_probability.values
    assert chance[0].max() < 0.5
    assert chance[0].sum() * 0.09 == pytest.approx(2, rel=0.1)
    assert (np.diff(chance, axis=0) >= 0).all()
    town = reading.reach(reading.load_forecast(store, "oak"), shapely.Point(-120.0, 40.045))
    assert town.coverage == "inside"
    assert 0 < town.chance_by(72) < 0.01


def test_an_unconfirmed_fire_says_so_in_the_api_and_in_exports(store, tmp_path):
    (id,) = (id for id, fire in catalog(store).items() if not fire["confirmed"])
    with site_of(store.location) as client:
        assert client.get(f"/api/fires/{id}").json()["confirmed"] is False
        assert client.get(f"/api/fires/{id}/forecast").json()["perimeter_time"] is None
        assert client.get(f"/api/fires/{id}/towns").json()["towns"]
    for write in (fires.geojson, fires.kml, fires.geotiff, fires.netcdf):
        write(store, Choice(id), path := tmp_path / write.__name__)
        assert b"unconfirmed" in path.read_bytes()
    fire_pictures.png(store, Choice("oak"), tmp_path / "oak.png")
    assert (tmp_path / "oak.png").read_bytes().startswith(b"\x89PNG")


def test_neither_a_guess_nor_an_outline_of_pixels_leaves_burnt_ground(tmp_path):
    steps = np.arange(3) * 0.004
    lon, lat = np.meshgrid(-120 + steps, 40 + steps)
    heat = Detections.of(to_datetime64(at(5)), lon.ravel(), lat.ravel(), 9, 375, b"noaa20")
    mapped = Perimeter("oak", at(12), disc(200, east_m=700))
    store = run_replay(tmp_path / "store", Batch((mapped,), heat, incidents=(OAK,)))
    assert list(catalog(store)) == ["oak"]
    assert reading.issue_times(store, "oak") == [at(0), at(5), at(12)]
    forecast, record = reading.load_forecast(store, "oak", "persistence"), FireRecord.load(store, "oak")
    assert record.has_perimeter
    assert reading.load_forecast(store, "oak", "buffer", at(0)).grid.crs == forecast.grid.crs
    assert forecast.burn_probability[0].sum() * forecast.grid.cell_ha == pytest.approx(12.6, rel=0.1)


def test_a_lost_tracker_and_record_are_rebuilt_for_a_point(tmp_path):
    run_replay(tmp_path, Batch(incidents=(OAK,)))
    (tmp_path / "tracker" / "checkpoint").write_bytes(b"damaged")
    larger = Incident("oak", at(6), -120.0, 40.0, reported_ha=30.0)
    run_replay(tmp_path, Batch(incidents=(larger,)))
    (tmp_path / "fires" / "oak" / "fire.json").write_bytes(b"damaged")
    store = run_replay(tmp_path, Batch(incidents=(Incident("oak", at(9), -120.0, 40.0, reported_ha=50.0),)))
    assert [(id, fire["area_ha"]) for id, fire in catalog(store).items()] == [("oak", 50)]
    assert reading.issue_times(store, "oak") == [at(0), at(6), at(9)]


def test_a_forecast_from_an_outline_of_pixels_is_not_scored_against_the_agencys_burn(tmp_path):
    lon, lat = np.meshgrid(-120 + np.arange(3) * 0.004, 40 + np.arange(3) * 0.004)
    heat = Detections.of(to_datetime64(at(5)), lon.ravel(), lat.ravel(), 9, 375, b"noaa20")
    mapped = tuple(
        Perimeter("oak", at(hour), disc(radius, east_m=700)) for hour, radius in ((12, 200), (20, 300))
    )
    store = run_replay(tmp_path / "store", Batch(mapped, heat, incidents=(OAK,)))
    assert set(store.read("fires/oak/scores")["lead_hours"]) == {8}


def test_weather_before_a_points_first_perimeter_comes_with_it_and_issues_nothing(tmp_path):
    weather = tuple(
        Weather(at(hour), -120, 40, np.array([to_datetime64(at(hour))]), *np.ones((4, 1), "f4"))
        for hour in (-3, 6, 12, 36)
    )
    batch = Batch((Perimeter("oak", at(30), disc(600)),), incidents=(OAK,), weather=weather)
    store = run_replay(tmp_path / "whole", batch)
    assert reading.issue_times(store, "oak", "buffer") == [at(0), at(30), at(36)]
    assert sum(step.weather is not None for step in archive.fire_steps(store, "oak")) == 4
    run_replay(tmp_path / "resumed", batch, until=at(20))
    run_replay(tmp_path / "resumed", batch)
    assert fingerprint(tmp_path / "resumed") == fingerprint(tmp_path / "whole")
