import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr

import assimilator
from assimilator import reading
from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.in_memory import last_forecast
from assimilator.models.spread.persistence import Persistence
from state.observations import Raster
from tests.support import START, at, disc, growing, model_set, run_replay, write_geojson
from tests.toy_models import Buffer, Faulty

PAIRS = [(perimeter.time, perimeter.geometry) for perimeter in growing()]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return run_replay(tmp_path_factory.mktemp("store"), growing(), model_set(Buffer=Buffer()))


def test_the_package_loads_nothing_until_used_and_never_dask():
    script = (
        "import sys, assimilator; assert 'numpy' not in sys.modules;"
        "assimilator.run_model; assert 'distributed' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_store_is_read(store):
    fire = assimilator.list_fires(store.location).loc["alder"]
    assert (fire.issued, fire.default_model, round(fire.area_ha, -1)) == (at(36), "Buffer", 1960)
    assert assimilator.issue_times(store.location, "alder") == [time for time, _ in PAIRS]
    for time in ("2024-07-01T05:00-07:00", np.datetime64("2024-07-01T12"), at(23).replace(tzinfo=None)):
        forecast = assimilator.read_forecast(store.location, "alder", issued=time)
        assert list(forecast.init_time.values) == [np.datetime64("2024-07-01T12")]


def test_an_empty_store_has_no_fires(tmp_path):
    assert assimilator.list_fires(run_replay(tmp_path, ()).location).area_ha.empty


@pytest.mark.parametrize("until", [None, at(30)])
def test_shapes_and_files_give_a_replays_forecast(store, tmp_path, until):
    stored = assimilator.read_forecast(store.location, "alder", issued=until)
    path = write_geojson(tmp_path / "two.geojson", growing() + growing("birch", lon=20))
    for observations in (PAIRS[::-1], path):
        forecast = assimilator.run_model(observations, Buffer(), fire="alder", until=until)
        xr.testing.assert_equal(forecast, stored)
        assert forecast.burn_probability.attrs == stored.burn_probability.attrs
    assert list(tmp_path.iterdir()) == [path]


def test_hot_spots_weather_and_terrain_are_used_as_in_a_replay(tmp_path):
    batch = SimulatedFire("cedar", 10, 45, START, perimeters=3).observe(np.random.default_rng(0), True)
    hill = Raster("elevation", np.full((9, 9), 700, np.float32), (0.1, 0, 9.5, 0, -0.1, 45.5), "EPSG:4326")
    batch, models = replace(batch, rasters=(hill,)), ModelSet({"buffer": Buffer()}, frozenset(["buffer"]))
    forecast = last_forecast(batch, models, None, None)
    assert (forecast.lacked.item(), forecast.elevation.item()) == ("", 700)
    xr.testing.assert_equal(
        forecast, assimilator.read_forecast(run_replay(tmp_path, batch, models).location, "cedar")
    )


def test_shapes_may_be_projected_and_an_installed_model_keeps_its_name():
    square = shapely.geometry.mapping(shapely.box(500_000, 4_400_000, 501_000, 4_401_000))
    forecast = assimilator.run_model([(START, square)], Persistence(), read_options={"crs": "EPSG:32611"})
    assert forecast.model == "persistence"
    assert assimilator.chance_of_reaching(forecast, (-116.995, 39.754)).chance[0] == 1


def test_a_dataset_or_a_window_of_it_gives_the_stores_chance(store):
    place, dataset = disc(150, east_m=2900), assimilator.read_forecast(store.location, "alder")
    expected = reading.reach(reading.load_forecast(store, "alder"), reading.place_of(place))
    assert 0 < expected.chance[12] < 1
    for forecast in (dataset, dataset.squeeze("init_time").sel(x=slice(0, None))):
        assert assimilator.chance_of_reaching(forecast, place) == expected
    for spoilt in (
        dataset.sel(lead_time=[24]),
        dataset.sortby("y"),
        xr.Dataset(),
        dataset.where(dataset.x > 0),
    ):
        with pytest.raises(assimilator.InputError):
            assimilator.chance_of_reaching(spoilt, place)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"observations": []}, "hold no fire"),
        ({"observations": "absent.geojson"}, "absent.geojson"),
        ({"observations": [disc(100)]}, "observation 0: expected a path, or a pair"),
        ({"observations": [("01/07/2024", disc(100))]}, "ISO 8601"),
        ({"observations": [(START, shapely.Point(0, 0))]}, "no polygon"),
        ({"model": "frnt"}, "did you mean 'front'"),
        ({"model": Buffer}, "an instance"),
        ({"options": {"speed": 1}}, "unknown key 'speed'"),
        ({"until": at(-1)}, "no perimeter by"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(assimilator.InputError, match=cause):
        assimilator.run_model(**{"observations": PAIRS, "model": "persistence"} | arguments)


def test_of_several_fires_one_must_be_chosen(tmp_path):
    path = write_geojson(tmp_path / "two.geojson", growing() + growing("Big Birch", lon=20))
    with pytest.raises(assimilator.InputError, match="2 fires; give `fire`"):
        assimilator.run_model(path, "persistence")
    assert assimilator.run_model(path, "persistence", fire="Big Birch").fire.startswith("big-birch")


def test_a_failing_model_is_heard_and_no_older_forecast_stands_in():
    class Tiring(Faulty):
        def forecast(self, state, outlook, rng):
            return (Faulty if len(outlook.scene.outlines) > 2 else Buffer).forecast(self, state, outlook, rng)

    with (
        pytest.warns(UserWarning, match="toy model broke"),
        pytest.raises(RuntimeError, match="toy model broke"),
    ):
        assimilator.run_model(PAIRS, Tiring())
