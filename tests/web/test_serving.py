import io
import math
import re
import subprocess

import pytest
from PIL import Image

from assimilator.export import coastlines
from assimilator.service import config
from assimilator.web.tiles import Tiles
from state.errors import InputError
from tests.support import cli, command
from tests.web.stores import Site

LAND, WATER = (241, 239, 233), (205, 221, 230)


def test_serve_answers_until_it_is_told_to_stop(folder):
    tiles = "https://{s}.tiles.example.org/{z}/{x}/{y}.png"
    arguments = command("serve", folder, "--listen", "127.0.0.1:0", "--tiles", tiles)
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            site = Site(re.search(r"http://[\d.:]+", server.stdout.readline())[0])
            policy = site.get("/").headers["Content-Security-Policy"]
            assert "default-src 'none'; script-src 'self';" in policy
            assert "img-src 'self' data: https://*.tiles.example.org;" in policy
            assert site.api("health")["state"] == "never run"
            assert site.get("/metrics").ok
        finally:
            server.terminate()
        assert (server.communicate(timeout=60)[1], server.returncode) == ("", 0)


def test_serve_needs_a_store(tmp_path):
    result = cli("serve", tmp_path / "absent")
    assert (result.returncode, result.stderr) == (1, f"error: {tmp_path}/absent: there is no store here\n")


@pytest.mark.parametrize(
    "url",
    [
        "tiles/{z}/{x}/{y}.png",
        "https://example.org/{z}/{x}.png",
        "https://example.org/{z}/{x}/{y}.png?key={key}",
        "https://example.org; script-src */{z}/{x}/{y}.png",
    ],
)
def test_a_tile_url_must_be_a_template_on_a_plain_host(tmp_path, url):
    path = tmp_path / "config.toml"
    text = 'store = "s"\n[[feeds]]\nkind = "folder"\npath = "in"\n[http.tiles]\nurl = "{}"\n'
    path.write_text(text.format(good := "http://localhost:81/{z}/{x}/{-y}{r}.png"))
    assert config.load(path).http.tiles == Tiles(url=good)
    path.write_text(text.format(url))
    with pytest.raises(InputError, match="expected a URL such as"):
        config.load(path)


@pytest.mark.parametrize(
    ("zoom", "lon", "lat", "colour"),
    [
        (1, 5, 25, LAND),  # the Sahara
        (1, -30, 30, WATER),
        (3, 100, -80, LAND),
        (6, 32.8, -1.6, WATER),  # Lake Victoria
        (9, 178.1, -17.75, LAND),  # Viti Levu
        (9, 133, -25, LAND),  # far from any coast
    ],
)
def test_the_built_in_tiles_put_land_and_water_in_their_places(site, zoom, lon, lat, colour):
    x = (lon + 180) / 360 * 2**zoom
    y = (1 - math.log(math.tan(math.pi / 4 + math.radians(lat) / 2)) / math.pi) / 2 * 2**zoom
    tile = Image.open(io.BytesIO(site.get(f"/basemap/{zoom}/{int(x)}/{int(y)}.png").content))
    assert tile.getpixel((int(x % 1 * tile.width), int(y % 1 * tile.height))) == colour


def test_coasts_run_on_past_the_antimeridian():
    assert any((line[:, 0] > 187).all() for line in coastlines.lines((176, -20, 190, -12)))  # Samoa


@pytest.mark.parametrize(
    "path",
    ["/basemap/99999999/0/0.png", "/basemap/1/2/0.png", "/static/%2E%2E/app.py", "/leaflet/..%2F__init__.py"],
)
def test_only_the_maps_own_files_are_served(site, path):
    assert site.get(path).status_code == 404
