import re

import numpy as np
import pytest
from rasterio.transform import Affine

from feeds.conformance import check_feed
from feeds.interface import FeedError, FireSite, Poll
from feeds.services.terrain import TerrainFeed
from state.geometry import box_centre, projection
from tests.feeds.services.geotiffs import write_geotiff
from tests.feeds.services.polling import NOW, Poller
from tests.feeds.services.server import Answer

PIXELS = 300


def height(lon, lat):
    return 1000 + 800 * np.sin(np.radians(lon) * 40) + 5 * lat


def site(box, name="a"):
    return FireSite(name, *box_centre(box), box)


def places(raster):
    rows, columns = np.indices(raster.values.shape) + 0.5
    return projection(raster.crs)(*(Affine(*raster.transform) @ (columns, rows)), inverse=True)


def ranged(content, seen):
    start, end = map(int, re.findall(r"\d+", seen.headers["Range"]))
    part = content[start : end + 1]
    return Answer(part, 206, {"Content-Range": f"bytes {start}-{start + len(part) - 1}/{len(content)}"})


@pytest.fixture
def tiles(server, tmp_path):
    """Serves any tile by its name. Add to the list a pattern of paths to answer with 404."""
    absent, made = [], {}

    def tile(path):
        ns, south, ew, west = re.search(r"([NS])(\d\d)(?:_00_)?([EW])(\d{3})", path).groups()
        west, south = int(west) * (1 if ew == "E" else -1), int(south) * (1 if ns == "N" else -1)
        side = 3 if "worldcover" in path else 1
        steps = (np.arange(PIXELS) + 0.5) * side / PIXELS
        lon, lat = np.meshgrid(west + steps, south + side - steps)
        values = (
            np.where(lat > 38.5, 80, 20).astype("uint8") if side == 3 else height(lon, lat).astype("float32")
        )
        return write_geotiff(
            tmp_path / "tile.tif", values, (west, south, west + side, south + side)
        ).read_bytes()

    def answer(seen):
        if any(re.search(pattern, seen.path) for pattern in absent):
            return Answer(status=404)
        if seen.path not in made:
            made[seen.path] = tile(seen.path)
        return ranged(made[seen.path], seen)

    server.answer(answer)
    return absent


@pytest.mark.parametrize(
    "box",
    [(-123.1, 37.9, -122.9, 38.1), (179.9, -17.1, -179.9, -16.9), (-0.1, -0.1, 0.1, 0.1)],
    ids=["four tiles", "antimeridian", "four hemispheres"],
)
def test_a_window_across_tiles_has_the_true_heights(server, tiles, box):
    (raster,) = Poller(TerrainFeed(url=server.url, land_cover=""), fires=(site(box),))().rasters
    assert (raster.layer, raster.fire_id) == ("elevation", "a")
    assert 350 < np.sqrt(raster.values.size) < 450
    np.testing.assert_allclose(raster.values, height(*places(raster)), atol=1.5)
    assert len({seen.path for seen in server.seen}) == 4


def test_land_cover_becomes_burnable(server, tiles):
    poll = Poll(NOW, fires=(site((-122.7, 38.4, -122.5, 38.6)),))
    _, raster = check_feed(TerrainFeed(url=server.url), poll).rasters
    _, lat = places(raster)
    np.testing.assert_allclose(raster.values[lat > 38.51], 0)
    np.testing.assert_allclose(raster.values[lat < 38.49], 1)
    assert {seen.path for seen in server.seen} == {
        "/copernicus-dem-30m/{0}/{0}.tif".format("Copernicus_DSM_COG_10_N38_00_W123_00_DEM"),
        "/esa-worldcover/v200/2021/map/ESA_WorldCover_10m_2021_v200_N36W123_Map.tif",
    }


def test_a_missing_tile_is_sought_at_90_m_before_it_is_taken_for_sea(server, tiles):
    tiles += ["dem-30m", "W124"]
    feed = TerrainFeed(url=server.url, land_cover="")
    (raster,) = Poller(feed, fires=(site((-123.1, 38.4, -122.9, 38.6)),))().rasters
    lon, lat = places(raster)
    np.testing.assert_allclose(raster.values, np.where(lon < -123, 0, height(lon, lat)), atol=1.5)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(Answer(status=503), "HTTP 503"), (Answer(status=404), "no tile"), ("<html>Hello</html>", "GeoTIFF")],
)
def test_an_outage_is_never_sea(server, answer, message):
    server.answer(answer)
    with pytest.raises(FeedError, match=message):
        Poller(TerrainFeed(url=server.url), fires=(site((10.4, 45.4, 10.6, 45.6)),))()


def test_an_outage_in_the_middle_of_a_tile(server, tmp_path):
    content = write_geotiff(
        tmp_path / "dem.tif", np.ones((600, 600), "float32"), (10, 45, 11, 46)
    ).read_bytes()
    server.answer(lambda seen: ranged(content, seen), Answer(status=500))
    with pytest.raises(FeedError, match="HTTP 500"):
        Poller(TerrainFeed(url=server.url, land_cover=""), fires=(site((10.4, 45.4, 10.6, 45.6)),))()


def test_only_a_small_part_of_a_large_file_is_fetched(server, tmp_path):
    noise = np.random.default_rng(0).integers(0, 999, (3000, 3000)).astype("int16")
    content = write_geotiff(tmp_path / "dem.tif", noise, (10, 45, 11, 46), tiled=True).read_bytes()
    server.answer(lambda seen: ranged(content, seen))
    feed = TerrainFeed(url=server.url, elevation=f"{server.url}/own.tif", land_cover="")
    (raster,) = Poller(feed, fires=(site((10.5, 45.5, 10.55, 45.55)),))().rasters
    assert raster.values.mean() == pytest.approx(499, abs=10)
    assert sum(len(ranged(content, seen).body) for seen in server.seen) < len(content) / 8


def test_a_window_is_fetched_again_only_when_the_fire_leaves_it(server, tiles):
    poller, counts = Poller(TerrainFeed(url=server.url)), []
    for east in (10.5, 10.5, 10.51, 10.6):
        poller.context["fires"] = (site((10.4, 45.4, east, 45.5)),)
        counts.append(len(poller(minutes=2).rasters))
    assert counts == [2, 0, 0, 2]


def test_one_layer_arrives_without_the_other_which_is_tried_later(server, tiles):
    tiles.append("worldcover")
    poller = Poller(TerrainFeed(url=server.url), fires=(site((10.4, 45.4, 10.5, 45.5)),))
    batch = poller()
    assert ([raster.layer for raster in batch.rasters], "land-cover" in batch.degraded) == (
        ["elevation"],
        True,
    )
    tiles.clear()
    assert [raster.layer for raster in poller(hours=1).rasters] == ["burnable"]


def test_local_rasters_in_a_projection(server, shared):
    feed = TerrainFeed(url=server.url, elevation="elevation.tif", fuel="fuel.tif", canopy="cover.tif")
    fires = (site((-119.09, 34.28, -119.03, 34.32)), site((10.4, 45.4, 10.5, 45.5), "elsewhere"))
    batch = Poller(feed, fires=fires, base=shared / "data" / "maria")()
    layers = {raster.layer: raster.values for raster in batch.rasters if raster.fire_id == "a"}
    assert list(layers) == ["elevation", "burnable", "canopy"]
    assert np.nanmax(layers["elevation"]) == pytest.approx(700, abs=30)  # South Mountain
    assert (len(batch.set_aside), server.seen) == (3, [])
