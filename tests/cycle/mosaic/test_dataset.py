import shutil
import tracemalloc
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import rasterio

from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.mosaic import composing
from assimilator.cycle.mosaic.live import LiveMosaic
from assimilator.export import Choice, formats
from assimilator.reading import NoForecastError
from assimilator.reading.fires_at_time import known_now
from assimilator.reading.mosaic import load_mosaic
from assimilator.service import integrity
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError
from state.store import Store
from state.writer import Writer
from tests.cycle.mosaic.conftest import END
from tests.cycle.mosaic.oracle import chances_of, open_mosaic
from tests.support import eventually, growing, run_replay


def cell(mosaic, lon, lat, row=-1):
    return mosaic.isel(init_time=row).sel(lon=lon, lat=lat, method="nearest")


@pytest.mark.parametrize(
    ("fires", "lon", "lat", "reach"),
    [(("alder", "birch"), -119.98, 40, 0.07), (("dateline",), 180, 40, 0.04), (("arctic",), 131.0, 69, 0.04)],
)
def test_a_cell_has_each_fires_largest_chance_and_fires_combine(season, fires, lon, lat, reach):
    mosaic, rng = open_mosaic(season), np.random.default_rng(0)
    assert mosaic.init_time.values.tolist() == np.array([END.replace(tzinfo=None)], "M8[ns]").tolist()
    centres = np.round(rng.uniform(-reach, reach, (2, 60)) * [[1], [0.3]] + [[lon], [lat]], 2) + 0.0025
    centres[0] = (centres[0] + 180) % 360 - 180
    lons, lats = (
        mosaic.indexes[n].get_indexer(c, "nearest") for n, c in zip(("lon", "lat"), centres, strict=True)
    )
    found = mosaic.burn_probability[0].isel(lon=np.unique(lons), lat=np.unique(lats)).load()
    found = np.array([found.sel(lon=x, lat=y, method="nearest") for x, y in centres.T]).T

    def largest(half):
        steps = np.linspace(-half, half, 19)
        x, y = (centres[:, :, None] + np.reshape(np.meshgrid(steps, steps), (2, 1, -1))).reshape(2, -1)
        each = [chances_of(season, fire, x, y, END, mosaic.lead_time.values) for fire in fires]
        return 1 - np.prod([1 - chance.reshape(6, 60, -1).max(axis=2) for chance in each], axis=0)

    assert ((found > 0.05) & (found < 0.95)).sum() > 10
    assert (largest(0.0025) <= found + 1e-4).all()
    assert (found <= np.maximum(largest(0.0026), largest(0.0029)) + 1e-4).all()


def test_far_ground_is_zero_and_takes_no_disk_but_unknown_is_not_zero(season):
    mosaic = open_mosaic(season)
    for lon, lat in [(10, -30), (-119.5, 40), (-114, 40)]:  # the last is a retired fire
        assert not cell(mosaic, lon, lat).burn_probability.values.any()
        assert cell(mosaic, lon, lat).no_forecast == 0
    assert cell(mosaic, -116.02, 40).burn_probability.isnull().all()
    assert cell(mosaic, -116.02, 40).no_forecast == 1
    assert (mosaic.fires.item(), mosaic.fires_without_forecast.item()) == (5, 1)
    files = [path for path in Path(season, "mosaic/burn_probability/0").rglob("*") if path.is_file()]
    assert len(files) == np.count_nonzero(mosaic.tiles) < 15


def test_gdal_reads_it_in_its_place(season):
    with rasterio.open(f'ZARR:"{season}/mosaic":/burn_probability:0:3') as raster:
        assert raster.crs.to_epsg() == 4326
        assert raster.bounds == pytest.approx((-180, -90, 180, 90))
        values = [value.item() for value in raster.sample([(-120.001, 40.001), (0, 0), (-116.001, 40.001)])]
    assert values == pytest.approx([1, 0, np.nan], nan_ok=True)


def test_a_replay_adds_a_mosaic_only_if_it_has_news(copy):
    run_replay(copy, growing("birch", (700, 900), -119.945, END - timedelta(hours=12)))
    assert Store(copy).rows("mosaic") == 1
    run_replay(copy, growing("elm", (500,), 20.0, END - timedelta(hours=3)))
    mosaic = open_mosaic(copy)
    assert [cell(mosaic, 20, 40, row).burn_probability[0] for row in (0, 1)] == [0, 1]
    assert mosaic.indexes["init_time"].is_monotonic_increasing


class Live:
    def __init__(self, writer):
        self.writer, self.mosaic, self.records = writer, LiveMosaic(writer), FireRecord.load_all(writer)

    def tend(self, minutes, busy=False, policy=None):
        """The number of mosaics afterwards."""
        arguments = self.records.values(), END + timedelta(minutes=minutes), policy, busy
        self.mosaic.tend(*arguments)
        eventually(lambda: self.mosaic._composing is None or self.mosaic.tend(*arguments))
        return self.writer.rows("mosaic")

    def retire(self, fire):
        self.records[fire] = replace(self.records[fire], status="retired")


@pytest.fixture
def live(copy):
    with Writer(copy) as writer:
        yield Live(writer)


def test_live_it_follows_changes_within_ten_minutes_and_redraws_only_those(live, copy, monkeypatch):
    assert live.tend(5) == 1
    live.retire("arctic")
    assert [live.tend(6, busy=True), live.tend(10, busy=True)] == [1, 2]
    drawn = []
    monkeypatch.setattr(composing, "chance_of", lambda forecast, time: drawn.append(forecast.fire_id))
    live.retire("expired")
    assert [live.tend(12), live.tend(40), drawn] == [3, 3, []]
    tile = next(Path(copy, "mosaic/burn_probability/2/0/20").iterdir())
    assert tile.samefile(str(tile).replace("probability/2/", "probability/1/"))
    assert cell(open_mosaic(copy), -116, 40).no_forecast == 0
    assert [live.tend(400), drawn] == [4, []]


def test_live_an_unchanged_fire_moves_on_in_time_as_if_it_were_read_again(live):
    later = END + timedelta(hours=9)
    fires = known_now(live.records.values(), later)
    first = composing.compose(live.writer, fires, END)
    moved, read = composing.compose(None, fires, later, first), composing.compose(live.writer, fires, later)
    for fire in (fire for fire in fires if fire.issue):
        before, found, exact = (each.layers[fire].chance.values for each in (first, moved, read))
        assert np.abs(exact - before).max() > 0.05
        assert -1e-6 < (found - exact).min() <= (found - exact).max() < 0.03
    ended = composing.compose(None, fires, later + timedelta(hours=80), moved)
    assert composing.compose(None, fires, later + timedelta(hours=82), ended).tiles == ended.tiles


def test_a_tile_that_is_kept_takes_little_memory(live):
    fires = [fire for fire in known_now(live.records.values(), END) if fire.id != "arctic"]
    tracemalloc.start()
    try:
        tiles = composing.compose(live.writer, fires, END).tiles
        assert tracemalloc.get_traced_memory()[0] / len(tiles) < 1e6
    finally:
        tracemalloc.stop()


def test_a_clock_that_was_set_back_does_not_stop_it(live):
    assert [live.tend(10**6), live.tend(20)] == [2, 3]
    assert load_mosaic(live.writer).fires_without_forecast == 1


def test_a_damaged_forecast_is_unknown_and_costs_no_other_fire(live, copy):
    shutil.rmtree(copy / "fires/dateline/forecast")
    assert live.tend(61) == 2
    mosaic = open_mosaic(copy)
    assert cell(mosaic, 179.99, 40).burn_probability.isnull().all()
    assert cell(mosaic, -120, 40).burn_probability[0] == 1


def test_retention_leaves_old_mosaics_unknown_and_never_safe(live, copy):
    policy = Retention(after=timedelta(days=4), keep_every=timedelta(days=1))
    live.tend(61), live.tend(122), live.tend(9000, policy=policy)
    assert cell(open_mosaic(copy), -120, 40, 1).burn_probability[0] == 1  # the clock alone ages nothing
    live.records["alder"].last_observed = "2024-07-09T00:00:00Z"
    live.tend(9100, policy=policy)
    mosaic = open_mosaic(copy)
    values = [cell(mosaic, -120, 40, row).burn_probability[0].item() for row in range(3)]
    assert values == pytest.approx([1, np.nan, np.nan], nan_ok=True)
    thinned = load_mosaic(live.writer, END + timedelta(minutes=70))
    with pytest.raises(NoForecastError, match="thinned"):
        thinned.cells(next(iter(thinned.contents)))
    assert list(integrity.problems(live.writer)) == []


def test_a_commit_that_is_cut_short_is_unseen_and_then_finished(copy, monkeypatch):
    with Writer(copy) as writer:
        put_all = writer.backend.put_all

        def die(files):
            put_all({key: content for key, content in files.items() if key.startswith("mosaic/burn")})
            raise OSError("killed")

        monkeypatch.setattr(writer.backend, "put_all", die)
        with pytest.raises(OSError, match="killed"):
            LiveMosaic(writer).catch_up(FireRecord.load_all(writer).values(), END + timedelta(hours=2), None)
    assert open_mosaic(copy).init_time.size == 1
    Writer(copy).close()
    assert cell(open_mosaic(copy), -120, 40, 1).burn_probability[0] == 1


def test_verify_names_a_lost_or_damaged_tile(copy):
    lost, damaged = sorted(Path(copy, "mosaic/burn_probability/0/0/20").iterdir())[:2]
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:-3])
    assert sorted(line.split(": ")[1] for line in integrity.problems(Store(copy))) == [
        "damaged",
        "missing",
    ]


def test_the_cog_has_the_mosaics_values_and_overviews_that_keep_small_fires(live, copy, tmp_path):
    live.retire("arctic"), live.retire("dateline")
    live.tend(20)
    formats.export(live.writer, tmp_path / "all.tif", Choice(mosaic=True))
    stored = open_mosaic(copy).burn_probability[-1].sel(lead_time=[24, 48, 72])
    with rasterio.open(tmp_path / "all.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.descriptions[0] == "burn_probability_24h"
        west, south, east, north = raster.bounds
        np.testing.assert_array_equal(
            raster.read(), stored.sel(lon=slice(west, east), lat=slice(north, south))
        )
        fine = np.nan_to_num(raster.read(1))
    with rasterio.open(tmp_path / "all.tif", overview_level=0) as raster:
        coarse = raster.read(1)
    assert np.isnan(coarse).any()
    np.testing.assert_array_equal(np.nan_to_num(coarse), fine.reshape(len(coarse), 2, -1, 2).max(axis=(1, 3)))
    for choice, cause in [({"lead": 30}, "leads are"), ({"fire": "alder"}, "--fire does not apply")]:
        with pytest.raises(InputError, match=cause):
            formats.export(live.writer, tmp_path / "no.tif", Choice(mosaic=True, **choice))
