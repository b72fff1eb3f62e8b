import io
import logging
import threading

import numpy as np
import pytest
import requests
from PIL import Image, ImageColor

import assimilator
from assimilator import plugins
from assimilator.reading.contours import LEVELS
from assimilator.service import config
from assimilator.web import mosaic_tiles
from assimilator.web.access import Access
from assimilator.web.app import create_app
from assimilator.web.server import serving
from state import changes
from state.errors import InputError
from state.store import Store
from state.writer import Writer
from tests.cycle.mosaic.oracle import log_of, open_mosaic
from tests.support import ROOT
from tests.web.stores import Site, site_of

RGBA = [ImageColor.getcolor(colour, "RGBA") for colour in mosaic_tiles.COLOURS]


@pytest.fixture(scope="module")
def site(season):
    with site_of(season) as site:
        yield site


def pixel(site, zoom, lon, lat, **query):
    x, y = np.array([lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(lat))) / 2 / np.pi]) * (256 << zoom)
    reply = site.get(f"/api/mosaic/tiles/{zoom}/{int(x) // 256}/{int(y) // 256}.png", **query)
    return RGBA.index(Image.open(io.BytesIO(reply.content)).getpixel((int(x) % 256, int(y) % 256)))


def test_tiles_colour_each_cell_by_its_chance_and_keep_small_fires_in_sight(site, season):
    row = (
        open_mosaic(season)
        .burn_probability[0]
        .sel(lead_time=48, lat=40.0025, lon=slice(-120.07, -120.0))
        .load()
    )
    expected = [sum(value >= level - 1e-6 for level in LEVELS) for value in row.values]
    assert len(set(expected)) > 3
    assert [pixel(site, 11, lon, 40.0025, lead=48) for lon in row.lon.values] == [
        n + (n > 0) for n in expected
    ]
    for zoom in (0, 4, 8, 18):
        assert [pixel(site, zoom, lon, 40.001) for lon in (179.997, -116.001, 10)] == [8, 1, 0]
    assert all(
        colour in (ROOT / "assimilator/web/static/js/colours.js").read_text()
        for colour in mosaic_tiles.COLOURS[2:]
    )


def test_the_mosaic_is_described_and_wrong_requests_are_refused(site):
    assert site.api("mosaic").items() >= {"issued": "2024-07-02T16:00:00Z", "fires": 5}.items()
    paths = [
        "mosaic?at=2024-07-01",
        "mosaic/tiles/1/2/0.png",
        "mosaic/tiles/0/0/0.png?lead=5",
        "changes?cursor=999",
    ]
    assert [site.get(f"/api/{path}").status_code for path in paths] == [404, 404, 422, 422]


def test_an_upload_and_a_point_get_what_python_gets(site, season):
    (expected,) = assimilator.exposure(season, [(-119.965, 40)]).to_dict("records")
    assert 0 < expected["chance_24h"] < 1
    (feature,) = site.post("/api/exposure", data="site,lon,lat\na,-119.965,40").json()["features"]
    assert [feature["properties"][key] for key in ("site", "chance_24h")] == ["a", expected["chance_24h"]]
    combined = site.api("chance", lon=-119.965, lat=40)["combined"]
    assert (combined["fire"], combined["chance"][4]["probability"]) == (
        expected["fire"],
        expected["chance_24h"],
    )
    unknown = site.api("chance", lon=-116, lat=40)["combined"]
    assert (unknown["coverage"], unknown["chance"]) == ("no_forecast", [])
    assert site.post("/api/exposure?format=gpkg", data="lon,lat\n1,2").content.startswith(b"SQLite")
    refusal = site.post("/api/exposure?name=mine.csv", data="a,b\n1,2")
    assert (refusal.status_code, refusal.json()["detail"][:19]) == (422, "mine.csv: it has no")


def test_the_log_names_every_stored_forecast_once(site, season):
    seen, cursor = [], 0
    while page := (reply := site.api("changes", cursor=cursor, limit=3))["changes"]:
        seen, cursor = seen + page, reply["cursor"]
    assert seen == log_of(season)
    assert (seen[-1]["kind"], cursor) == ("mosaic", reply["newest"])
    store = Store(season)
    told = [(row["path"], row["row"]) for entry in seen[:-1] for row in entry["forecasts"].values()]
    folders = [
        f"fires/{fire}/forecast/{model}" for fire in store.fire_ids() for model in ("buffer", "persistence")
    ]
    paths = [f"{folder}/{number}" for folder in folders for number in store.children(folder)]
    assert sorted(told) == [(path, row) for path in paths for row in range(store.rows(path))]


def test_a_reader_beside_restarting_writers_misses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "SEGMENT", 4)
    Writer(tmp_path).close()

    def write():
        for first in range(0, 60, 6):
            with Writer(tmp_path) as writer:
                for numbers in ([first], range(first + 1, first + 6)):
                    with writer.commit() as commit:
                        for number in numbers:
                            changes.append(commit, {"number": number})

    (thread := threading.Thread(target=write)).start()
    store, seen = Store(tmp_path), []
    while thread.is_alive() or len(seen) < changes.newest_cursor(store):
        seen += changes.after(store, len(seen), 7)
        thread.join(0.002)
    assert seen == [{"cursor": number + 1, "number": number} for number in range(60)]


def test_a_damaged_log_goes_on_after_a_gap(copy):
    last = changes.newest_cursor(Store(copy))
    (copy / changes.NEWEST).write_bytes(b"\0\0")
    with Writer(copy) as writer, writer.commit() as commit:
        changes.append(commit, {"kind": "mosaic"})
    assert [entry["kind"] for entry in changes.after(Store(copy), last, 9)] == ["gap", "mosaic"]


def test_a_token_guards_all_but_the_health_check_and_cors_names_its_origins(season, site):
    access, page = (
        Access(token="s3cret", cors_origins=["https://Maps.example/"]),
        {"Origin": "https://maps.example"},
    )
    with serving(create_app(Store(season), lambda: None, None, access), "127.0.0.1", 0) as url:
        guarded = Site(url)
        for path in (
            "/",
            "/metrics",
            "/api/fires",
            "/api/fires?token=wrong%C3%A9",
            "/api/mosaic/tiles/0/0/0.png",
        ):
            assert guarded.get(path, {"Authorization": "Basic é"}).status_code == 401
        assert guarded.get("/").headers["WWW-Authenticate"].startswith("Basic")
        assert guarded.get("/healthz").status_code != 401
        assert guarded.get("/", token="s3cret").ok
        assert requests.get(url, auth=("anyone", "s3cret"), timeout=60).ok
        reply = guarded.get("/api/mosaic", page | {"Authorization": "Bearer s3cret"})
        assert (reply.ok, reply.headers["Access-Control-Allow-Origin"]) == (True, page["Origin"])
        asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        origins = [page, {"Origin": "https://other.example"}]
        assert [
            requests.options(f"{url}/api/exposure", headers=o | asking, timeout=60).ok for o in origins
        ] == [True, False]
    assert "Access-Control-Allow-Origin" not in site.get("/api/mosaic", page).headers


def test_only_an_open_server_beyond_loopback_warns(caplog):
    caplog.set_level(logging.WARNING)
    for host in ("127.0.0.1", "::1", "localhost"):
        Access().warn_if_open(host)
    Access(token="s3cret").warn_if_open("0.0.0.0")
    assert not caplog.records
    Access().warn_if_open("0.0.0.0")
    assert "no token" in caplog.text


def test_a_bad_token_setting_never_opens_the_server_nor_is_quoted(monkeypatch):
    for table in [
        {"token": ""},
        {"token": "s3cret x"},
        {"token": "s3cret", "token_env": "A"},
        {"cors_origins": ["a.b"]},
    ]:
        with pytest.raises(InputError) as refusal:
            plugins.configure(config.HttpOptions, table)
        assert "s3cret" not in str(refusal.value)
    with pytest.raises(InputError, match="not set"):
        Access(token_env="MAP_TOKEN").revealed_token()
    monkeypatch.setenv("MAP_TOKEN", "s3cret\n")
    assert Access(token_env="MAP_TOKEN").revealed_token() == "s3cret"
