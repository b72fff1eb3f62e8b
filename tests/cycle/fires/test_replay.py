import json
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import xarray as xr

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import archive
from benchmarks.stores import fingerprint, read_newest_forecasts
from state.observations import Batch, Raster, Weather, to_datetime64
from tests.support import START, at, cli, disc, growing, model_set, run_replay, write_geojson
from tests.toy_models import Buffer, Faulty


def issue_hours(store, fire_id="alder", model="buffer"):
    folder = f"fires/{fire_id}/forecast/{model}"
    times = [
        time
        for n in store.children(folder)
        for time in store.read(f"{folder}/{n}", names=["init_time"])["init_time"]
    ]
    return sorted(int((time - np.datetime64("2024-07-01")) / np.timedelta64(1, "h")) for time in times)


def test_the_store_keeps_the_contract_for_a_plain_xarray_reader(tmp_path):
    run_replay(tmp_path, growing(radii=(1500, 1700, 4000)))
    (feature,) = json.loads((tmp_path / "catalog.geojson").read_text())["features"]
    facts = feature["properties"]
    assert (facts["id"], facts["status"], facts["last_observed"]) == (
        "alder",
        "active",
        "2024-07-02T00:00:00Z",
    )
    assert facts["area_ha"] == pytest.approx(np.pi * 40**2, rel=0.01)
    assert facts["forecasts"]["buffer"] == "fires/alder/forecast/buffer/1"
    data = xr.open_zarr(tmp_path / facts["forecasts"]["buffer"], decode_timedelta=True)
    assert data.burn_probability.dims == ("init_time", "lead_time", "y", "x")
    assert (data.lead_time / np.timedelta64(1, "h")).values.tolist() == [0, 3, 6, 12, 24, 36, 48, 72]
    to_grid = pyproj.Transformer.from_crs(4326, data.spatial_ref.attrs["crs_wkt"], always_xy=True)
    for lat, burnt in ((40.03, 1), (40.04, 0)):
        x, y = to_grid.transform(-120, lat)
        assert data.burn_probability[0, 0].sel(x=x, y=y, method="nearest") == burnt
    halfway = data.arrival_time_quantile[0].sel(quantile=0.5).values <= 24
    np.testing.assert_array_equal(halfway, data.burn_probability[0, 4].values >= 0.5)
    assert data.area_quantile[0, 0].values == pytest.approx(facts["area_ha"], abs=0.01)


def test_every_model_resumes_as_if_unbroken_on_any_number_of_workers(tmp_path):
    fire = SimulatedFire("sim", 23.0, 38.0, START, perimeters=4)
    batch = Batch.concatenate(
        [fire.observe(np.random.default_rng(0), with_inputs=True), Batch(growing()[:2])]
    )
    unbroken = run_replay(tmp_path / "unbroken", batch, ModelSet.named())
    assert store_summary.status(unbroken)["failures"] == []
    stopped = run_replay(tmp_path / "resumed", batch, ModelSet.named(), until=at(26))
    assert issue_hours(stopped, "sim", "blend") == [12, 18, 24]
    run_replay(tmp_path / "resumed", batch, ModelSet.named(), workers=2)
    assert fingerprint(tmp_path / "resumed") == fingerprint(tmp_path / "unbroken")
    assert read_newest_forecasts(tmp_path / "resumed") >= 10


def test_a_replay_run_again_repeats_nothing(tmp_path):
    run_replay(tmp_path, growing())
    before = fingerprint(tmp_path)
    store = run_replay(tmp_path, growing() + growing())
    assert fingerprint(tmp_path) == before
    assert issue_hours(store) == [0, 12, 24, 36]


def test_a_late_perimeter_is_kept_and_rewrites_no_forecast(tmp_path):
    first, second, third, fourth = growing()
    late = replace(second, geometry=disc(1800, east_m=1500))
    run_replay(tmp_path, [first, third])
    store = run_replay(tmp_path, [late, fourth])
    assert issue_hours(store) == [0, 24, 36]
    assert len(archive.fire_perimeters(store, "alder")) == 4
    assert store_summary.status(store)["fires"][0]["area_ha"] > 1.1 * np.pi * 25**2


@pytest.mark.parametrize("damaged", ["fires/alder/checkpoint", "tracker/checkpoint"])
def test_a_corrupt_checkpoint_is_rebuilt_from_the_observations(tmp_path, damaged):
    run_replay(tmp_path / "whole", growing())
    store = run_replay(tmp_path / "hurt", growing()[:3])
    (tmp_path / "hurt" / damaged).write_bytes(b"rubbish")
    assert [problem.partition(":")[0] for problem in integrity.problems(store)] == [damaged]
    run_replay(tmp_path / "hurt", growing())
    assert fingerprint(tmp_path / "hurt") == fingerprint(tmp_path / "whole")
    assert list(integrity.problems(store)) == []


def test_a_damaged_record_is_made_anew_and_no_forecast_is_lost_or_repeated(tmp_path):
    run_replay(tmp_path, growing()[:3])
    (tmp_path / "fires/alder/fire.json").write_bytes(b"rubbish")
    store = run_replay(tmp_path, growing())
    assert issue_hours(store) == [0, 12, 24, 36]
    assert list(integrity.problems(store)) == []


def test_fires_whose_outcomes_cannot_be_stored_do_not_retry_for_ever(tmp_path):
    perimeters = growing()[:3] + growing("east", lon=20)[:3]
    run_replay(tmp_path, perimeters, until=at(12))
    for chunk in tmp_path.glob("fires/*/scores/rps/0"):
        chunk.write_bytes(b"rubbish")
    failures = store_summary.status(run_replay(tmp_path, perimeters))["failures"]
    assert [(failure["fire"], failure["count"]) for failure in failures] == [("alder", 3), ("east", 3)]


def test_a_raster_that_is_nowhere_and_weather_long_after_a_fire_are_not_used(tmp_path):
    nowhere = Raster(
        "elevation", np.ones((2, 2), "f4"), (1, 0, 0, 0, -1, 0), 'LOCAL_CS["site",UNIT["metre",1]]'
    )
    issues = tuple(
        Weather(at(hours), -120, 40, np.array([to_datetime64(at(hours))]), *np.ones((4, 1), "f4"))
        for hours in (5, 4800)
    )
    store = run_replay(tmp_path, Batch(growing()[:1], weather=issues, rasters=(nowhere,)))
    assert issue_hours(store) == [0, 5]
    assert "does not place it on Earth" in store_summary.status(store)["set_aside"][0]["reason"]


@pytest.mark.parametrize(("fault", "cause"), [("throw", "the toy model broke"), ("diverge", "diverged")])
def test_a_failing_model_costs_only_itself_on_that_fire_and_comes_to_rest(tmp_path, fault, cause):
    radii = np.arange(1500, 2300, 100)
    perimeters = growing("west", radii) + growing("east", radii[:3], lon=20)
    store = run_replay(tmp_path, perimeters, model_set(faulty=Faulty(fault=fault), buffer=Buffer()))
    assert (len(issue_hours(store, "west")), issue_hours(store, "west", "faulty")) == (8, [])
    assert len(issue_hours(store, "east", "faulty")) == 3
    (failure,) = store_summary.status(store)["failures"]
    assert (failure["fire"], failure["model"], failure["count"]) == ("west", "faulty", 5)
    assert cause in failure["cause"]


def test_a_model_with_new_options_starts_a_dataset_that_fits_them(tmp_path):
    run_replay(tmp_path, growing(radii=(1500,)))
    store = run_replay(tmp_path, growing(radii=(1500, 1510)), model_set(buffer=Buffer(members=3)))
    assert [store.open(f"fires/alder/forecast/buffer/{n}").sizes["member"] for n in (0, 1)] == [8, 3]


def test_a_raster_reaches_the_fires_it_covers_on_every_grid(tmp_path):
    ramp = np.tile(np.arange(200, dtype="f4") - 99.5, (200, 1)) + 700
    raster = Raster("elevation", ramp, (0.005, 0, -120.5, 0, -0.005, 40.5), "EPSG:4326")
    store = run_replay(
        tmp_path, Batch(growing(radii=(1500, 4000)) + growing("far", (1500,), lon=20), rasters=(raster,))
    )
    for number in (0, 1):
        row = store.read(f"fires/alder/forecast/buffer/{number}", names=["elevation", "lacked"])
        assert (row["elevation"][0], row["lacked"][0]) == (pytest.approx(700, abs=0.5), "wind")
    assert store.read("fires/far/forecast/buffer/0", names=["lacked"])["lacked"][0] == "wind,terrain"


def test_verify_names_a_damaged_chunk_and_a_missing_one(tmp_path):
    store = run_replay(tmp_path, growing()[:2])
    chunk = tmp_path / "fires/alder/forecast/buffer/0/burn_probability/0.0.0.0"
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    (tmp_path / "fires/alder/observations/perimeters/geometry/0.0").unlink()
    assert [problem.split("/")[-2:] for problem in integrity.problems(store)] == [
        ["burn_probability", "0.0.0.0: damaged"],
        ["geometry", "0.0: missing"],
    ]


def test_an_unreadable_file_is_named_and_the_others_still_run(tmp_path):
    (tmp_path / "in").mkdir()
    write_geojson(tmp_path / "in/good.geojson", growing())
    (tmp_path / "in/broken.geojson").write_text('{"type": "FeatureCollection", "features": [')
    result = cli("replay", "in", "--store", "store", "--models", "persistence", "--workers", 0, cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "broken.geojson" in line
    assert "persistence" in result.stdout
    assert json.loads(cli("scores", tmp_path / "store", "--json").stdout)["fires"][0]["forecasts"] == 3
    assert "broken.geojson" in cli("status", tmp_path / "store").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--models", "frnot"], "did you mean 'front'"),
        (["--until", "soon"], "ISO 8601"),
        (["--region", "x=1,2,3"], "NAME=W,S,E,N"),
        ([], "absent.geojson"),
    ],
)
def test_bad_arguments_get_one_line_and_no_store(tmp_path, arguments, cause):
    result = cli("replay", "absent.geojson", "--store", "store", *arguments, cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, cause in line, (tmp_path / "store").exists()) == (1, True, False)
